"""The work list: one row for each visit, by technician and day."""

import json
import re
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from datetime import date, datetime

from cmr_cli.evaluation.ledger import LATER, LIVE, PAST, Ledger, Line
from cmr_cli.evaluation.result import Result
from cmr_cli.io.briefs import KINDS, Brief
from cmr_cli.io.plan_reading import BY_APPOINTMENT, PINNED, PLAN, REMARK
from cmr_cli.io.tables.numbers import Stored
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.workbook_writing import Link
from cmr_cli.io.tables.workbooks import Padded, Percentage
from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.contracts_model_callouts import is_callout
from cmr_cli.model.instance import Instance
from cmr_cli.time_units import converted

IN_WORDS = "what", "where", "access", "break", "map"
Columns = dict[str, list[object]]


def work_list(result: Result, briefs: list[Brief], ledger: Ledger) -> Columns:
    """The cells under each header. New columns go at the end, since programs may read the others by position."""
    instance, calendar, visits = result.instance, result.instance.calendar, result.visits
    stops = [brief.stop for brief in briefs]
    columns: Columns = {
        "technician": [visit.technician for visit in visits],
        "customer": [visit.customer for visit in visits],
    }
    if calendar:
        columns["start_time"] = [calendar.moment(visit.start) for visit in visits]
        columns["end_time"] = [calendar.moment(visit.end) for visit in visits]
    columns |= {"start": [visit.start for visit in visits], "end": [visit.end for visit in visits]}
    if "shifts" in instance.extensions:
        columns["shift"] = [visit.shift for visit in visits]
    columns |= {name: [round(getattr(visit, name), 6) for visit in visits] for name in ("travel", "age", "failure")}
    lines = ledger.lines_in(LIVE)
    columns["late"] = ["late" if visit.late else "" for visit in visits]
    columns["status"] = [lines[Appointment.of(visit)].status for visit in visits]
    if calendar:
        columns["leave_depot"] = ["" if stop.leave is None else calendar.moment(stop.leave) for stop in stops]
        columns["drive_minutes"] = [round(converted(visit.travel, calendar.unit, "minute")) for visit in visits]
        columns["return_time"] = ["" if stop.back is None else calendar.moment(stop.back) for stop in stops]
    if calendar and "breaks" in instance.extensions:
        columns["break_start"] = [calendar.moment(stop.rest.start) if stop.rest else "" for stop in stops]
        columns["break_end"] = [calendar.moment(stop.rest.end) if stop.rest else "" for stop in stops]
    if "set-up times" in instance.extensions:
        name, scale = ("setup_minutes", converted(1.0, calendar.unit, "minute")) if calendar else ("setup", 1.0)
        columns[name] = [round(scale * visit.setup, 6) for visit in visits]
    if instance.has_dues:
        columns["due_by"] = ["" if brief.due is None else brief.due for brief in briefs]
    if instance.tasks or any(line.visit.task for line in outside_lines(ledger)):
        columns["task"] = [visit.task or "" for visit in visits]
        columns["task_description"] = [stop.description for stop in stops]
    for index, name in enumerate(register_headers(instance)):
        columns[name] = [stop.texts[index] for stop in stops]
    return columns


def register_headers(instance: Instance) -> list[str]:
    """Name the register's own columns so that the list reads back as a plan."""
    headers: dict[str, None] = {}
    for name in instance.text_columns:
        while PLAN.key_of(name) or name in headers:
            name = f"register {name}"
        headers[name] = None
    return list(headers)


def for_the_road(result: Result, briefs: list[Brief]) -> Columns:
    """The columns that say in words what a technician needs. Those that would be empty are left out."""
    calendar = result.instance.calendar
    if calendar is None:
        return {}

    def rest(brief: Brief) -> str:
        times = (brief.stop.rest.start, brief.stop.rest.end) if brief.stop.rest else ()
        return "-".join(f"{calendar.moment(time):%H:%M}" for time in times)

    def link(brief: Brief) -> str:
        return Link.to(brief.map_link, "{1:.4f},{0:.4f}".format(*brief.point)) if brief.point else ""

    taken = set(map(fold, result.instance.text_columns))
    rows = [(brief.work, brief.address, brief.hours, rest(brief), link(brief)) for brief in briefs]
    columns = zip(IN_WORDS, zip(*rows, strict=True), strict=False)
    return {f"cmr {name}" if name in taken else name: list(cells) for name, cells in columns if any(cells)}


def planners_columns(result: Result, ledger: Ledger, taken: Collection[str]) -> Columns:
    """The pins and the planner's own columns, for all the rows. Other headers are ``taken``."""
    live, agreed = ledger.lines_in(LIVE), defaultdict[Key, list[Appointment]](list)
    lines = [*(live[Appointment.of(visit)] for visit in result.visits), *outside_lines(ledger)]
    for each in result.instance.appointments:
        agreed[each.key].append(each)

    def pin(line: Line) -> str:
        if line.state != PAST and line.is_pinned:
            return PINNED
        return BY_APPOINTMENT if any(each.is_kept_by(line.visit) for each in agreed[line.visit.key]) else ""

    columns: Columns = {"pinned": list(map(pin, lines))}
    headers = [*ledger.headers, *(header for line in lines for header, _ in line.remarks)]
    for header in dict.fromkeys(headers or [REMARK] * bool(result.instance.calendar)):
        name = header
        while PLAN.key_of(name) or name in (*taken, *columns):
            name = f"my {name}"
        cells = (dict(line.remarks).get(header, "") for line in lines)
        columns[name] = list(map(_typed, cells))
    return columns


def _typed(cell: str) -> object:
    """A number or a date that came from a workbook goes back as one."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?", cell):
        with suppress(ValueError):
            return datetime.fromisoformat(cell) if " " in cell else date.fromisoformat(cell)
    if isinstance(cell, Percentage):
        return f"{100 * float(cell):g}%"
    return cell.zfill(cell.width) if isinstance(cell, Padded) else json.loads(cell) if type(cell) is Stored else cell


def outside_lines(ledger: Ledger) -> list[Line]:
    """The visits that are pinned beyond the horizon, and then the past ones that nobody has confirmed."""
    lines = (line for line in ledger.lines if line.state in (LATER, PAST))
    return sorted(lines, key=lambda line: (line.state, line.visit.technician, line.visit.start))


def outside_row(instance: Instance, line: Line) -> dict[str, object]:
    """The cells of one of the :func:`outside_lines`, by their headers."""
    visit, row = line.visit, instance.row_of.get((line.visit.customer, None))
    assert instance.calendar is not None
    moment, kind = instance.calendar.moment(visit.start), "callout" if is_callout(*visit.key) else "service"
    what = f"{line.state.capitalize()}: " + (f"Task {visit.task}" if visit.task and kind != "callout" else KINDS[kind])
    texts = zip(register_headers(instance), () if row is None else instance.items[row].texts, strict=False)
    cells: dict[str, object] = {"what": what, "cmr what": what, **dict(texts), "technician": visit.technician}
    cells |= {"customer": visit.customer, "start": visit.start, "start_time": moment, "as_saved": moment}
    return cells | {"status": line.status, "task": visit.task or "", "kind": line.state}
