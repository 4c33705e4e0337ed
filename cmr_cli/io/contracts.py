"""A register's contracts: how often a visit is due, from which date, within what tolerance, and how long it takes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta

from cmr_cli.errors import InputError, Routine, Warned, counted, listing, quote, typed
from cmr_cli.io.notation import BLANK, DEADLINE, NO_DATE, NONE, SAME_MONTH, Side, Tolerance, parse_tolerance
from cmr_cli.io.tables.dates import Moment
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.numbers import is_number
from cmr_cli.io.tables.periods import as_period, is_frequency
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.units import units_in
from cmr_cli.io.tables.workbooks import Labelled, Percentage
from cmr_cli.io.times import Cell, blank_placeholders, dates_in
from cmr_cli.model.contracts import Contract
from cmr_cli.time_units import converted

_TOLERANCES = ("tolerance", "days_early", "days_late")
CONTRACT_KEYS = ("frequency", "next_due", "duration", *_TOLERANCES)
_NO_CONTRACT = (*BLANK, "ad hoc", "ad-hoc", "on demand", "on call", "as needed", "as required", "reactive")
_TIMES_A_YEAR = re.compile(r"(\d{1,2}) ?(?:x|×|times|visits)? ?(?:/|per|a|pro) ?(?:year|yr|annum|jahr)", re.IGNORECASE)
_COUNTED = re.compile(r"/|\b(per|pro|par|por|times|mal|fois|veces)\b|\b(a|each|x) (year|month|week)\b", re.IGNORECASE)
_OTHER_CLOCK = re.compile(
    r"\b(run(ning)?|operating|engine|work(ing)?|business)[ _]?(h|hrs|hours|days)\b", re.IGNORECASE
)
_PERIOD_BY_VISITS = {times: (12 // times, "month") for times in (1, 2, 3, 4, 6, 12)}  # Visits a year.
_PERIOD_BY_VISITS |= {times: (364 // times, "day") for times in (13, 26, 52)}
_MOST_YEARS = 40
_FREQUENCIES = "Write weekly, monthly, quarterly, half-yearly or annual, or a time such as 6M or 90 days."


def select_contract_columns(table: Table) -> None:
    """Keep the contract columns only if there is a frequency column.

    In a table with costs, that column must also look like a service frequency.
    """
    if "frequency" in table and "frequency" not in table.declared and "c_pm" in table:
        column = table.column(table.columns["frequency"])
        says_when = any(is_frequency(cell) or as_period(cell) or _TIMES_A_YEAR.match(cell) for cell in column.distinct)
        if not (says_when or "next_due" in table or (column.filled and units_in(column.header, "", False))):
            del table.columns["frequency"]
    if "frequency" in table:
        is_weak = fold(table.label("next_due")) in table.schema.weak and "next_due" not in table.declared
        if "due_date" in table and ("next_due" not in table or is_weak):
            table.columns["next_due"] = table.columns.pop("due_date")
        if "duration" not in table and "t_pm" not in table and "service_time" in table:
            table.columns["duration"] = table.columns.pop("service_time")
        return
    is_register = "latitude" in table or "last_service" in table
    if "c_pm" not in table and ("next_due" in table or ("duration" in table and is_register)):
        fix = (
            "Name it as in --column frequency=HEADER. A full header is: asset,lat,lon,frequency,next due,duration (min)"
        )
        table.reading.fail(InputError("the header has no column for frequency", table.where(table.header), fix))
    if "duration" in table and "t_pm" not in table and "c_pm" in table:
        table.columns["t_pm"] = table.columns["duration"]
    table.columns = {key: index for key, index in table.columns.items() if key not in CONTRACT_KEYS}


def has_contract(table: Table, row: Row) -> bool:
    return table.text(row, "frequency").casefold() not in _NO_CONTRACT


def tolerance_side(key: str, header: str) -> str:
    """A header such as Tolerance (days before) or Tolerance (+) gives one side."""
    if key != "tolerance":
        return key
    early = re.search(r"(?i)before|early|minus|[(\[/+] ?[-−]|[-−] ?([)\]]|$)", header[:200])
    late = re.search(r"(?i)after|late|plus|\+", header[:200])
    return key if bool(early) == bool(late) else "days_early" if early else "days_late"


def read_contracts(table: Table, rows: Sequence[Row]) -> dict[int, Contract]:
    """Find the contract of each line that has one."""
    if "frequency" not in table:
        return {}
    blank_placeholders(table, "next_due")
    firsts: dict[str, list[Row]] = {"next_due": [], "last_service": []}
    undated = []
    for row in rows:
        key = next((key for key in firsts if table.text(row, key).casefold() not in NO_DATE), None)
        if has_contract(table, row) and key:
            firsts[key].append(row)
        elif has_contract(table, row) and any(key in table for key in firsts):
            undated.append(row)
        elif has_contract(table, row):
            cause, fix = "a contract needs a date to count from", "Give its Next due, or its Last service."
            table.reading.fail(InputError(cause, table.where(row, "next_due"), fix))
        elif key == "next_due" and not table.text(row, "frequency"):
            fix = "Fill it in. For a single visit, list the asset in --tasks."
            table.reading.fail(InputError("this has a due date but no frequency", table.where(row, "frequency"), fix))
    if (undated or any(firsts.values())) and table.reading.start is None:
        fix = "Give --start-date, the date on which the plan begins."
        raise InputError("a contract needs a calendar", table.where(table.header, "frequency"), fix)
    contracts, served = (
        {},
        [row for row in firsts["next_due"] if table.text(row, "last_service").casefold() not in NO_DATE],
    )
    dates = dates_in(table, firsts["next_due"], "next_due")
    dates |= dates_in(table, sorted(served + firsts["last_service"], key=lambda row: row.line), "last_service")
    for key, dated in firsts.items():
        for row in dated:
            with table.reading.tolerant():
                contracts[row.line] = _contract(table, row, key, dates[row.line, key])
    for row in undated:
        assert table.reading.start is not None
        with table.reading.tolerant():
            contracts[row.line] = _contract(table, row, "next_due", Moment(table.reading.start, False))
    if undated:
        names = listing([table.text(row, "id") for row in undated])
        table.notes.append(f"{table.source}: with no due date and no last service, these are due at once: {names}.")
    _count_last_services(table, [row for row in served if row.line in contracts], dates, contracts)
    _note_tolerances(table, [row for row in rows if row.line in contracts], contracts)
    return contracts


def duration_in(table: Table, row: Row) -> float:
    """A visit's length is its Duration or its preventive time."""
    given = [key for key in ("t_pm", "duration") if table.text(row, key).casefold() not in BLANK]
    lengths = [table.number(row, key) for key in given] or [
        table.number(row, "t_pm" if "t_pm" in table else "duration")
    ]
    if max(lengths) > min(lengths) * (1 + 1e-9):
        cause, fix = "the duration and the preventive time differ", "Both are the length of a service. Keep one."
        raise InputError(cause, table.where(row, "duration"), fix)
    return lengths[0]


def _contract(table: Table, row: Row, key: str, moment: Moment) -> Contract:
    with table.at(row, "frequency"):
        count, unit = _frequency(table, row)
    assert table.reading.start is not None
    if abs((moment.at - table.reading.start).days) > 365 * _MOST_YEARS:
        raise InputError(f"this is over {_MOST_YEARS} years from the plan", table.where(row, key), "Correct the date.")
    if moment.days == 7:
        raise InputError("this is a week, not a date", table.where(row, key), "Write it as in 2027-03-11.")
    period = converted(count, unit, "day")
    tolerance = SAME_MONTH if moment.days > 7 else _tolerance(table, row)  # A month alone is due within that month.
    if tolerance == SAME_MONTH and period < 28:
        cause = f"a visit every {count} days cannot be due in 'the same month'"
        raise InputError(cause, table.where(row, "tolerance"), "Give this row a whole date, and a tolerance in days.")
    contract = Contract(count, unit, datetime.combine(moment.at, time()), key == "next_due", tolerance.days(period))
    table.record(row, "frequency", f"every {counted(count, unit)}")
    days = contract.tolerance
    table.record(row, "tolerance", str(Tolerance(Side(days[0]), Side(days[1])) if days else tolerance))
    return contract


def _frequency(table: Table, row: Row) -> tuple[int, str]:
    """The whole days or months between two due dates."""
    text, unit = table.text(row, "frequency"), table.units.of(row, "frequency")
    if (found := _TIMES_A_YEAR.fullmatch(text)) and int(found[1]) in _PERIOD_BY_VISITS:
        return _PERIOD_BY_VISITS[int(found[1])]
    if _COUNTED.search(label := table.label("frequency").replace("_", " ")):
        raise InputError("this column counts visits, and does not give the time between them", fix=_FREQUENCIES)
    _refuse_other_clocks(label)
    if not is_number(text):
        ambiguous = fold(text).startswith("bi") and is_frequency(text)
        cause = "can mean twice as often or half as often" if ambiguous else "is not a frequency"
        ignoring = f"If this column is something else, add --ignore {typed(table.label('frequency'))}."
        raise InputError(f"{quote(text)} {cause}", fix=f"{_FREQUENCIES} {ignoring}")
    if unit is None:
        raise InputError(f"{quote(text)} states no unit", fix=f"{_FREQUENCIES} The header may give the unit too.")
    whole = "month" if unit in ("month", "year") else "day"
    count = converted(table.number(row, "frequency", convert=False), unit, whole)
    if abs(count - round(count)) > 1e-6 or not 1 <= round(count) <= converted(_MOST_YEARS, "year", whole):
        raise InputError(f"a visit every {count:g} {whole}s is not a contract that cmr can keep", fix=_FREQUENCIES)
    return round(count), whole


def _tolerance(table: Table, row: Row) -> Tolerance:
    """A column for one side overrides the row's tolerance, which overrides --tolerance."""
    given = {}
    for key in (key for key in _TOLERANCES if table.text(row, key).casefold() not in set(BLANK) - {"none"}):
        text = table.text(row, key)
        is_share = "%" in table.label(key) or (isinstance(text, Labelled) and text.label == "%")
        with table.at(row, key):
            _refuse_other_clocks(table.label(key))
            text = f"{100 * float(text):g}%" if isinstance(text, Percentage) else "0" if fold(text) == "none" else text
            given[key] = parse_tolerance(text, "%" if is_share else table.units.of(row, key))
    whole = given.pop("tolerance", None) or parse_tolerance(table.reading.tolerance)
    if not given:
        return whole
    if any(each.name for each in given.values()):
        raise InputError(
            "one side of a tolerance must be a number of days",
            table.where(row, next(iter(given))),
            "Write it as in 14.",
        )
    sides = {key: max(each.early, each.late) for key, each in given.items()}  # The header gives the sign.
    usual = Tolerance(NONE, NONE) if whole.name else whole
    return Tolerance(sides.get("days_early", usual.early), sides.get("days_late", usual.late))


def _refuse_other_clocks(label: str) -> None:
    if found := _OTHER_CLOCK.search(label):
        raise InputError(f"a contract counts calendar time, not {found[0]}", fix="Give it in days, weeks or months.")


def _count_last_services(
    table: Table, rows: list[Row], dates: dict[Cell, Moment], contracts: dict[int, Contract]
) -> None:
    """Credit each last service to the due dates up to it, since an export's next due date may be stale."""
    stale, close = [], []
    for row in rows:
        contract, served = contracts[row.line], dates[row.line, "last_service"].at
        if served >= contract.since:
            contracts[row.line] = replace(contract, served=served)
            stale.append(table.text(row, "id"))
        elif served >= contract.since - timedelta(min((contract.tolerance or (0, 0))[0], contract.days // 2)):
            close.append(table.text(row, "id"))
    if stale:
        table.notes.append(f"{table.source}: the last service of {listing(stale)} counts for the due dates up to it.")
    if close:
        cause = f"the last service of {listing(close)} is within the tolerance of the next due date"
        table.notes.append(Warned(f"{table.source}: {cause}, which still gets a visit. If it needs none, move it on."))


def _note_tolerances(table: Table, rows: list[Row], contracts: dict[int, Contract]) -> None:
    if rows and not any(key in table for key in _TOLERANCES) and table.reading.tolerance == DEADLINE.name:
        rule = "a due date is a deadline, and its visit may be a tenth of the frequency early"
        table.notes.append(f"{table.source}: {rule}. --tolerance or a column of that name gives another window.")
    if wide := [row for row in rows if sum(contracts[row.line].tolerance or ()) >= contracts[row.line].days]:
        names = listing([table.text(row, "id") for row in wide])
        fact = f"the tolerance of {names} reaches into the next window, so each day counts for the nearer due date"
        table.notes.append(Routine(f"{table.source}: {fact}."))
