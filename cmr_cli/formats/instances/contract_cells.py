"""A register's contracts: how often a visit is due, from which date, within what tolerance, and how long it takes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta

from cmr_cli.errors import InputError, Routine, Warned, counted, listing, quote, typed
from cmr_cli.formats.moments import Cell, blank_placeholders, dates_in
from cmr_cli.formats.notation import BLANK, NO_DATE
from cmr_cli.formats.tolerances import SAME_MONTH, Tolerance, parse_tolerance
from cmr_cli.model.contracts import Contract
from cmr_cli.settings.table import Settings
from cmr_cli.tables.cells.dates import Moment
from cmr_cli.tables.cells.numbers import is_number
from cmr_cli.tables.cells.periods import as_period, is_frequency
from cmr_cli.tables.cells.units import units_in
from cmr_cli.tables.rows import Row
from cmr_cli.tables.schema import fold
from cmr_cli.tables.table import Table
from cmr_cli.tables.workbooks import Labelled, Percentage
from cmr_cli.time_units import converted

CONTRACT_KEYS = ("frequency", "next_due", "tolerance", "duration")
_NO_CONTRACT = (*BLANK, "ad hoc", "ad-hoc", "on demand", "on call", "as needed", "as required", "reactive")
_TIMES_A_YEAR = re.compile(r"(\d{1,2}) ?(?:x|×|times|visits)? ?(?:/|per|a|pro) ?(?:year|yr|annum|jahr)", re.IGNORECASE)
_COUNTED = re.compile(r"/|\b(per|pro|par|por|times|mal|fois|veces)\b|\b(a|each|x) (year|month|week)\b", re.IGNORECASE)
_OTHER_CLOCK = re.compile(
    r"\b(run(ning)?|operating|engine|work(ing)?|business)[ _]?(h|hrs|hours|days)\b", re.IGNORECASE
)
_MOST_YEARS = 40
_FREQUENCIES = "Write weekly, monthly, quarterly, half-yearly or annual, or a time such as 6M or 90 days."


def sift_contracts(table: Table) -> None:
    """These columns mean a contract only beside a frequency. Among costs, that must look like one."""
    if "frequency" in table and "frequency" not in table.declared and "c_pm" in table:
        column = table.column(table.columns["frequency"])
        says_when = any(is_frequency(cell) or as_period(cell) or _TIMES_A_YEAR.match(cell) for cell in column.distinct)
        if not (says_when or "next_due" in table or (column.filled and units_in(column.header, "", False))):
            del table.columns["frequency"]
    if "frequency" in table:
        if "next_due" not in table and "due_date" in table:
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
    table.columns = {key: index for key, index in table.columns.items() if key not in CONTRACT_KEYS}


def has_contract(table: Table, row: Row) -> bool:
    return table.text(row, "frequency").casefold() not in _NO_CONTRACT


def read_contracts(table: Table, rows: Sequence[Row]) -> dict[int, Contract]:
    """Find the contract of each line that has one."""
    if "frequency" not in table:
        return {}
    blank_placeholders(table, "next_due")
    firsts: dict[str, list[Row]] = {"next_due": [], "last_service": []}
    for row in rows:
        key = next((key for key in firsts if table.text(row, key).casefold() not in NO_DATE), None)
        if has_contract(table, row) and key:
            firsts[key].append(row)
        elif has_contract(table, row):
            cause, fix = "a contract needs a date to count from", "Give its Next due, or its Last service."
            table.reading.fail(InputError(cause, table.where(row, "next_due"), fix))
        elif key == "next_due" and not table.text(row, "frequency"):
            fix = "Fill it in. For a single visit, list the asset in --tasks."
            table.reading.fail(InputError("this has a due date but no frequency", table.where(row, "frequency"), fix))
    if any(firsts.values()) and table.reading.start is None:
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
    if moment.days > 1:
        raise InputError("this is a week, not a date", table.where(row, key), "Write it as in 2027-03-11.")
    tolerance, period = _tolerance(table, row), converted(count, unit, "day")
    if tolerance == SAME_MONTH and period < 28:
        cause = f"a visit every {count} days cannot be due in 'the same month'"
        raise InputError(cause, table.where(row, "tolerance"), "Give this row a tolerance in days.")
    contract = Contract(count, unit, datetime.combine(moment.at, time()), key == "next_due", tolerance.of(period))
    table.record(row, "frequency", f"every {counted(count, unit)}")
    table.record(row, "tolerance", str(Tolerance(contract.tolerance)))
    return contract


def _frequency(table: Table, row: Row) -> tuple[int, str]:
    """The whole days or months between two due dates."""
    text, unit = table.text(row, "frequency"), table.units.of(row, "frequency")
    if (found := _TIMES_A_YEAR.fullmatch(text)) and int(found[1]) in (1, 2, 3, 4, 6, 12):
        return 12 // int(found[1]), "month"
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
    text = table.text(row, "tolerance")
    if text.casefold() in set(BLANK) - {"none"}:
        return parse_tolerance(table.reading.tolerance)
    if isinstance(text, Percentage):
        return Tolerance(share=abs(float(text)))
    is_share = "%" in table.label("tolerance") or (isinstance(text, Labelled) and text.label == "%")
    unit = "%" if is_share else table.units.of(row, "tolerance")
    with table.at(row, "tolerance"):
        _refuse_other_clocks(table.label("tolerance"))
        return parse_tolerance(text, unit)


def _refuse_other_clocks(label: str) -> None:
    if found := _OTHER_CLOCK.search(label):
        raise InputError(f"a contract counts calendar time, not {found[0]}", fix="Give it in days, weeks or months.")


def _count_last_services(
    table: Table, rows: list[Row], dates: dict[Cell, Moment], contracts: dict[int, Contract]
) -> None:
    """An export's next due date may not have been moved on since the last service."""
    stale, close = [], []
    for row in rows:
        contract, served = contracts[row.line], dates[row.line, "last_service"].at
        if served >= contract.since:
            contracts[row.line] = replace(contract, served=served)
            stale.append(table.text(row, "id"))
        elif served >= contract.since - timedelta(min(contract.tolerance or 0, contract.days // 2)):
            close.append(table.text(row, "id"))
    if stale:
        table.notes.append(f"{table.source}: the last service of {listing(stale)} counts for the due dates up to it.")
    if close:
        cause = f"the last service of {listing(close)} is within the tolerance of the next due date"
        table.notes.append(Warned(f"{table.source}: {cause}, which still gets a visit. If it needs none, move it on."))


def _note_tolerances(table: Table, rows: list[Row], contracts: dict[int, Contract]) -> None:
    if rows and "tolerance" not in table and table.reading.tolerance == Settings().tolerance:
        fix = "--tolerance sets that, and --column tolerance=HEADER names a column."
        table.notes.append(f"{table.source}: a visit may miss its due date by a tenth of its frequency. {fix}")
    wide = [row for row in rows if 2 * (contracts[row.line].tolerance or 0) >= contracts[row.line].days]
    if wide:
        names = listing([table.text(row, "id") for row in wide])
        fact = f"the tolerance of {names} reaches halfway to the next due date, so each day counts for the nearer one"
        table.notes.append(Routine(f"{table.source}: {fact}."))
