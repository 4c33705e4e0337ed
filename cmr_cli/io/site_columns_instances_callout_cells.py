"""The columns about call-outs: which failures are reported, how soon someone must come, and who is on call."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from cmr_cli.errors import InputError, Warned, listing, quote
from cmr_cli.io.notation import BLANK, parse_shift
from cmr_cli.io.notation_formats_responses import parse_reported, parse_response
from cmr_cli.io.states import NO, YES
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.units import ANY_TIME, units_in
from cmr_cli.io.tables.workbooks import Labelled, Percentage
from cmr_cli.model.calendar_model_hours import Weekly
from cmr_cli.model.calendar_model_shifts import ROUND_THE_CLOCK, Shift
from cmr_cli.model.contracts_model_callouts import Response
from cmr_cli.model.instance import Machine
from cmr_cli.time_units import converted


def sift_callouts(table: Table) -> None:
    """These headers have other uses too. A column in which no cell has the right form is left unread."""
    parsers: dict[str, Callable[[str], object]] = {
        "reported": parse_reported,
        "response": lambda text: parse_response(_as_written(text), table.label("response")),
        "on_call": parse_on_call,
    }
    for key, parser in parsers.items():
        if key in table and key not in table.declared and "%" not in table.label(key):
            cells = table.column(table.columns[key]).filled
            if cells and not any(_has_form(cell, parser) for cell in cells[:1000]):
                if fold(table.label(key)) == "responsetime":
                    cause = f"no cell of {quote(table.label(key))} is a time such as '4 h', so that column is not used"
                    table.notes.append(Warned(f"{table.source}: {cause}."))
                del table.columns[key]


def parse_on_call(text: str) -> Shift | Weekly | None:
    if text.casefold() in BLANK or fold(text) in NO:
        return None
    if fold(text) in YES or text.casefold() == "always":
        return ROUND_THE_CLOCK
    with suppress(InputError):
        if ":" in text or any(map(str.isalpha, text)) or text == "24/7":
            return parse_shift(text)
    fix = "Write yes, no, or hours such as Sat-Sun 00:00-24:00."
    raise InputError(f"{quote(text)} does not say when someone is on call", fix=fix)


def reported_in(table: Table, row: Row) -> float | None:
    """The share that a row gives, if it gives one."""
    if (text := table.text(row, "reported")).casefold() in set(BLANK) - {"none"}:
        return None
    is_headed = "%" in table.label("reported") and not isinstance(text, Percentage)
    is_percent = is_headed or (isinstance(text, Labelled) and text.label == "%")
    return table.parse(
        row, "reported", lambda cell: parse_reported(f"{cell}%" if is_percent and cell[-1].isdigit() else cell)
    )


def with_callouts(table: Table, row: Row, machine: Machine, share: float | None) -> Machine:
    """Add what a row says of call-outs to its machine. Its own ``share`` beats that of --reported."""
    response = table.reading.attempt(None, _response, table, row)
    if machine.law:
        reported = table.reading.reported if share is None else share
        return replace(machine, reported=reported, response=response) if reported or response else machine
    c_cm, c_w, count = (_number(table, row, key) for key in ("c_cm", "c_w", "callouts"))
    rate = 0.0
    if count and share == 0:
        cause = "this asset has call-outs, but its failures are not reported"
        table.reading.fail(InputError(cause, table.where(row, "reported"), "Clear one of the two."))
    elif count:
        unit = table.reading.unit.require("call-outs are counted by the year", table.where(row, "callouts"))
        rate = converted(count, unit, table.reading.attempt("year", _counting_period, table, row))
    if count is None and share != 0:
        table.reading.unrated[machine.id] = table.text(row, "group")
    length = next((each for key in ("callout_time", "t_cm") if (each := _number(table, row, key)) is not None), None)
    machine = replace(machine, corrective_cost=c_cm or 0.0, downtime_cost=c_w or 0.0, reported=share or 0.0)
    return replace(machine, response=response, call_rate=rate, call_time=length)


def _counting_period(table: Table, row: Row) -> str:
    """Call-outs are counted by the year, unless their header or their number format names another unit."""
    cell = table.text(row, "callouts")
    label = f"{table.label('callouts')} ({cell.label})" if isinstance(cell, Labelled) else table.label("callouts")
    label = re.sub(r"(?i)\b12 months\b", "year", label)
    if re.search(rf"(?i)([2-9]|\d\d) ?({ANY_TIME})\b|quarter|total", label):
        cause, fix = f"{quote(label)} is not a count for one year, month or week", "Give the call-outs per year."
        raise InputError(cause, table.where(row, "callouts"), fix)
    return next((each.unit for each in units_in(label, "", rate=True)), "year")


def note_unused_rates(table: Table, rows: list[Row]) -> None:
    """These rows have a law."""
    for key, rule in (("callouts", "gives the call-outs, if they are Reported"), ("callout_time", "has its CM time")):
        if named := [table.text(row, "id") for row in rows if table.text(row, key).casefold() not in BLANK]:
            cause = f"{quote(table.label(key))} is not used for {listing(named)}, since a law {rule}"
            table.notes.append(Warned(f"{table.source}: {cause}."))


def _response(table: Table, row: Row) -> Response | None:
    if (text := table.text(row, "response")).casefold() in BLANK:
        return None
    with table.at(row, "response"):
        allowed = parse_response(_as_written(text), table.label("response"))
        table.record(row, "response", str(allowed))
        return allowed.response(table.reading.unit)


def _as_written(text: str) -> str:
    """A workbook may show a unit beside a number."""
    return f"{text} {text.label}" if isinstance(text, Labelled) else text


def _number(table: Table, row: Row, key: str) -> float | None:
    return None if table.text(row, key).casefold() in BLANK else table.reading.attempt(None, table.number, row, key)


def _has_form(cell: str, parser: Callable[[str], object]) -> bool:
    try:
        parser(cell)
    except InputError:
        return False
    return True
