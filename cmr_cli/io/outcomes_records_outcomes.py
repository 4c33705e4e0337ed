"""Which records ended in a failure. Words say so under any header, and codes only under one that fixes their sense."""

from enum import Enum

from cmr_cli.errors import InputError, quote
from cmr_cli.io.outcomes import JOBS, KINDS, PREVENTIVE
from cmr_cli.io.states import NO, YES
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.delimited_cells_names import loose
from cmr_cli.io.tables.finding_tables_unknown_columns import naming, refuse, unknown_columns
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import Table


class Outcome(Enum):
    FAILED = "failed"  # It failed at its time, or between its two bounds.
    RUNNING = "running"
    FOUND = "found failed"  # It had failed at some time before it was looked at.


_SPELLINGS = {
    Outcome.FAILED: "f e i failed failure failures fail broken dead event exact complete uncensored interval "
    "intervalcensored ausfall ausgefallen defekt defaillance defaillant panne falla fallo fallado averia falha guasto",
    Outcome.RUNNING: "s c r running stillrunning censored censor suspended suspension "
    "suspensions suspend susp working ok "
    "right rightcensored survived survivor alive inservice operating notfailed nofailure unfailed zensiert intakt "
    "censure suspendu censurado suspendido suspensao censurato",
    Outcome.FOUND: "l left leftcensored foundfailed",
}
OUTCOME_WORDS = {word: outcome for outcome, words in _SPELLINGS.items() for word in words.split()}
# A life that a preventive job ended had not failed.
_JOBS = {
    word: Outcome.RUNNING if KINDS[word] == PREVENTIVE else Outcome.FAILED for word in KINDS if KINDS[word] in JOBS
}
OUTCOME_WORDS |= _JOBS
_FLAGS = dict.fromkeys((*YES - {"x"}, "t", "s"), True) | dict.fromkeys((*NO, "f"), False)


def outcomes_of(table: Table) -> list[Outcome] | None:
    """Read each row's outcome. Return None if no column gives one."""
    if "event" in table and "censored" in table:
        raise InputError("both an event and a censored column say who failed", table.where(table.header), "Keep one.")
    key = "censored" if "censored" in table else "event"
    if key not in table:
        return None
    outcomes = _read(table, key)
    for column in unknown_columns(table):
        if (
            _is_words(column)
            and not _JOBS.keys() & map(fold, column.distinct)
            and [OUTCOME_WORDS[fold(cell)] for cell in column.cells] != outcomes
        ):
            fix = f"To read it in place of {quote(table.label(key))}, add {naming(table, key, column)}."
            if key not in table.declared:
                refuse(table, column, f"gives other outcomes than {quote(table.label(key))}", fix=fix)
    return outcomes


def possible_outcome_mark(column: Column) -> str:
    """If a column could be the outcome, return one of its values to ask about."""
    values = sorted(column.distinct)
    codes = all(_code(value) in (*_FLAGS, "", "2", "x", "+", "*") for value in values)
    survivors = [value for value in values if len(value) > 2 and OUTCOME_WORDS.get(fold(value)) is Outcome.RUNNING]
    few = 2 <= len(values) <= min(3, max(2, len(column.cells) // 2))
    if not (survivors or (few and (codes or not column.is_harmless))):
        return ""
    return next(cell for cell in column.filled if cell.casefold() == (survivors or values)[-1])


def gives_outcomes(column: Column) -> bool:
    """A column of outcome words is the outcome, whatever its header. Left and right need a header that says so."""
    sides = {fold(cell)[:1] for cell in column.distinct} <= {"l", "r"}
    return _is_words(column) and (not sides or column.says("cens|type|stat|event|outcome|result"))


def may_give_jobs(column: Column) -> bool:
    """Whether a column tells several kinds of job apart, by its header or by a word such as Preventive."""
    cells = column.distinct - {""}
    has_job = any(_JOBS.keys() & {fold(cell), *map(fold, cell.split())} for cell in cells)
    is_named = column.says(r"\b(maintenance|work|job|order|wo) type\b")
    return 1 < len(cells) <= 12 and (is_named or (has_job and not column.is_harmless)) and not _is_words(column)


def _is_words(column: Column) -> bool:
    """Single letters may be mere grades or sizes, so they count only as the usual pairs."""
    words = {fold(cell) for cell in column.distinct}
    letters = {word for word in words if len(word) == 1}
    usual = not letters or ("f" in letters and "e" not in letters) or letters == {"l", "r"}
    return words <= OUTCOME_WORDS.keys() and usual and not (words <= {"left", "right", "l", "r"} and column.is_harmless)


def _read(table: Table, key: str) -> list[Outcome]:
    texts = [table.text(row, key) for row in table.rows]
    yes, no = (Outcome.FAILED, Outcome.RUNNING) if key == "event" else (Outcome.RUNNING, Outcome.FAILED)
    codes = {text: _code(text) for text in set(texts)}
    used = set(codes.values())
    if mark := table.declared.get(key):
        if _code(mark) not in used:
            raise InputError(f"no cell is {quote(mark)}", table.where(table.header, key), "Correct --column.")
        return [yes if codes[text] == _code(mark) else no for text in texts]
    if "2" in used and used <= {"1", "2"}:
        if key in table.declared:
            return [yes if codes[text] == "2" else no for text in texts]
        column = table.column(table.columns[key])
        fix = f"If 2 is a failure, add {naming(table, 'event', column, '2')}. If 1 is, add "
        fix += f"{naming(table, 'event', column, '1')}."
        raise InputError("the codes 1 and 2 do not say which is a failure", table.where(table.header, key), fix)
    # F is a failure beside S, but it is false beside T. S is a suspension beside F, but it is yes beside N.
    letters_are_words = used <= OUTCOME_WORDS.keys()
    meanings = {}
    for text, code in codes.items():
        if code in OUTCOME_WORDS and (letters_are_words or len(code) > 1):
            meanings[text] = OUTCOME_WORDS[code]
        elif code in _FLAGS and (code not in ("f", "s") or used <= {"t", "f"} or used <= {"s", "n"}):
            meanings[text] = yes if _FLAGS[code] else no
    doubtful = [(row, text) for row, text in zip(table.rows, texts, strict=True) if text not in meanings]
    for row, text in sorted(doubtful, key=lambda each: codes[each[1]] in OUTCOME_WORDS):
        fix = f"Write 'failed' or 'running', or say which value counts, as in --column {key}=HEADER=VALUE."
        table.reading.fail(InputError(f"{quote(text)} does not say whether it failed", table.where(row, key), fix))
    return [meanings.get(text, yes) for text in texts]


def _code(text: str) -> str:
    plain = loose(text.rstrip("0") + "0" if text[1:2] in (".", ",") else text)
    return plain if plain.lstrip("-").isdigit() or "." in plain else fold(plain) or plain
