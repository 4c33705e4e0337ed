"""The words by which logs and failure records say what happened.

In a log they give a job's kind and status. In failure records they give each lifetime's censoring: words are read
under any header, and codes only under a header that fixes their meaning.
"""

import re
from enum import Enum

from cmr_cli.errors import InputError, quote
from cmr_cli.io.states import CALLED_OFF, NO, YES, words
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.delimited import loose
from cmr_cli.io.tables.finding import column_flag, refuse, unknown_columns
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import Table
from cmr_cli.model.commitments import DONE, DOWN, MENDED, MISSED, REPAIRED

# A job of another kind, such as an inspection, neither renews a machine nor records a failure.
PREVENTIVE, CORRECTIVE, OTHER, OPEN = "preventive", "corrective", "other", "open"
JOBS = PREVENTIVE, CORRECTIVE
_MEANINGS = (*JOBS, OTHER, OPEN, DONE, REPAIRED, MENDED, MISSED, DOWN)

# These close a corrective job. On a service, they say that it found a failure.
REPAIR_DONE = words("repair completed,repair complete,repair done,repair closed,repair finished")
_PLAIN = {
    DONE: words("done,completed,complete,closed,finished,serviced"),
    REPAIRED: words("repaired,fixed,found failed"),
    MENDED: words("mended"),
    MISSED: words("missed,skipped,not done,cancelled,canceled,no show,no access"),
    DOWN: words("down,broken down,out of service,out of order"),
    PREVENTIVE: words("preventive,preventative,preventive maintenance,pm,ppm,service"),
    CORRECTIVE: REPAIR_DONE | words("corrective,corrective maintenance,cm,repair,breakdown,reactive,emergency"),
    OPEN: words("open,planned,scheduled,pending,in progress"),
}
# The codes are those of IBM Maximo and SAP. Tables of lifetimes use some of these words too.
_FURTHER = {
    DONE: words("ok,comp,close,clsd,teco,resolved,work completed,verified,invoiced,erledigt,abgeschlossen,terminé"),
    MISSED: CALLED_OFF | words("can,canc,not completed"),
    DOWN: words("broken"),
    PREVENTIVE: words(
        "preventative maintenance,planned maintenance,scheduled maintenance,routine,wartung,préventif,preventivo"
    ),
    CORRECTIVE: words(
        "em,damage,unplanned,unscheduled,fault,call-out,reactive maintenance,störung,reparatur,correctif,correctivo"
    ),
    OTHER: words("inspection,insp,calibration,cal,audit,survey,meter reading,administrative,inspektion"),
    OPEN: words(
        "wappr,appr,inprg,wmatl,wsch,wpcond,crtd,rel,new,requested,approved,assigned,dispatched,started,overdue,"
        "on hold,deferred,waiting,awaiting parts,waiting for parts,awaiting approval,waiting on approval,offen"
    ),
}
WORDS = {word: meaning for table in (_FURTHER, _PLAIN) for meaning, spellings in table.items() for word in spellings}
LOG_WORDS = frozenset().union(*_PLAIN.values())  # Any of these beside a date shows that a table is a log.
# As a kind of job, these two say that it was preventive.
KINDS = WORDS | dict.fromkeys(("planned", "scheduled"), PREVENTIVE)


class Outcome(Enum):
    FAILED = "failed"  # It failed at its time, or between its two bounds.
    RUNNING = "running"  # Right-censored.
    FOUND = "found failed"  # Left-censored: it had failed at some time before it was inspected.


_SPELLINGS = {
    Outcome.FAILED: "f e i failed failure failures fail broken dead event exact complete uncensored interval "
    "intervalcensored ausfall ausgefallen defekt defaillance defaillant panne falla fallo fallado averia falha guasto",
    Outcome.RUNNING: "s c r running stillrunning censored censor suspended suspension "
    "suspensions suspend susp working ok "
    "right rightcensored survived survivor alive inservice operating notfailed nofailure unfailed zensiert intakt "
    "censure suspendu censurado suspendido suspensao censurato",
    Outcome.FOUND: "l left leftcensored foundfailed",
}
_OUTCOME_WORDS = {word: outcome for outcome, words in _SPELLINGS.items() for word in words.split()}
# A lifetime that a preventive job ended is right-censored.
_JOBS = {
    word: Outcome.RUNNING if KINDS[word] == PREVENTIVE else Outcome.FAILED for word in KINDS if KINDS[word] in JOBS
}
_OUTCOME_WORDS |= _JOBS
_FLAGS = dict.fromkeys((*YES - {"x"}, "t", "s"), True) | dict.fromkeys((*NO, "f"), False)


# Logs.


def meaning_of(text: str, known: dict[str, str]) -> str | None:
    """Look up a cell. It may add a code to its words, as in "CM - Corrective", or be SAP's list of statuses."""
    if fold(text) in known:
        return known[fold(text)]
    if re.fullmatch(r"[A-Z]{3,4}( +[A-Z]{3,4})+", text) and text.split()[0] in ("CRTD", "REL", "TECO", "CLSD"):
        return MISSED if {"DLFL", "NCMP"} & set(text.split()) else known[fold(text.split()[0])]
    parts = [part for part in re.split(r" - |: ", text) if not part.isdecimal()]
    meanings = {known.get(fold(part)) for part in parts}
    return meanings.pop() if len(meanings) == 1 else None


def parse_meaning(text: str) -> tuple[str, str]:
    """Read ``WORD=MEANING`` as the folded word and its meaning."""
    word, _, meaning = text.rpartition("=")
    if not fold(word) or fold(meaning) not in _MEANINGS:
        raise InputError(
            f"{quote(text)} does not give a word and its meaning",
            fix=f"Write WORD=MEANING, with one of: {', '.join(_MEANINGS)}.",
        )
    return fold(word), fold(meaning)


# Failure records.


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
            and [_OUTCOME_WORDS[fold(cell)] for cell in column.cells] != outcomes
        ):
            fix = f"To read it in place of {quote(table.label(key))}, add {column_flag(table, key, column)}."
            if key not in table.declared:
                refuse(table, column, f"gives other outcomes than {quote(table.label(key))}", fix=fix)
    return outcomes


def possible_outcome_mark(column: Column) -> str:
    """If a column could be the outcome, return one of its values to ask about."""
    values = sorted(column.distinct)
    codes = all(_code(value) in (*_FLAGS, "", "2", "x", "+", "*") for value in values)
    survivors = [value for value in values if len(value) > 2 and _OUTCOME_WORDS.get(fold(value)) is Outcome.RUNNING]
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
    return (
        words <= _OUTCOME_WORDS.keys() and usual and not (words <= {"left", "right", "l", "r"} and column.is_harmless)
    )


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
        fix = f"If 2 is a failure, add {column_flag(table, 'event', column, '2')}. If 1 is, add "
        fix += f"{column_flag(table, 'event', column, '1')}."
        raise InputError("the codes 1 and 2 do not say which is a failure", table.where(table.header, key), fix)
    # F is a failure beside S, but it is false beside T. S is a suspension beside F, but it is yes beside N.
    letters_are_words = used <= _OUTCOME_WORDS.keys()
    meanings = {}
    for text, code in codes.items():
        if code in _OUTCOME_WORDS and (letters_are_words or len(code) > 1):
            meanings[text] = _OUTCOME_WORDS[code]
        elif code in _FLAGS and (code not in ("f", "s") or used <= {"t", "f"} or used <= {"s", "n"}):
            meanings[text] = yes if _FLAGS[code] else no
    doubtful = [(row, text) for row, text in zip(table.rows, texts, strict=True) if text not in meanings]
    for row, text in sorted(doubtful, key=lambda each: codes[each[1]] in _OUTCOME_WORDS):
        fix = f"Write 'failed' or 'running', or say which value counts, as in --column {key}=HEADER=VALUE."
        table.reading.fail(InputError(f"{quote(text)} does not say whether it failed", table.where(row, key), fix))
    return [meanings.get(text, yes) for text in texts]


def _code(text: str) -> str:
    plain = loose(text.rstrip("0") + "0" if text[1:2] in (".", ",") else text)
    return plain if plain.lstrip("-").isdigit() or "." in plain else fold(plain) or plain
