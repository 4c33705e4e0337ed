"""The work list: one row for each visit, by technician and day."""

from cmr_cli.formats.plans.briefs import Brief
from cmr_cli.formats.plans.reading import PLAN
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.result import Result, ledger_of
from cmr_cli.tables.schema import fold
from cmr_cli.tables.workbook_writing import Link
from cmr_cli.time_units import converted


def work_list(result: Result, briefs: list[Brief]) -> list[list[object]]:
    """The header and the rows. New columns go at the end, since programs may read the others by position."""
    instance, calendar, visits = result.instance, result.instance.calendar, result.visits
    stops = [brief.stop for brief in briefs]
    columns: dict[str, list[object]] = {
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
    statuses = {line.visit: line.status for line in ledger_of(result).lines if line.is_live}
    columns["late"] = ["late" if visit.late else "" for visit in visits]
    columns["status"] = [statuses[Appointment.of(visit)] for visit in visits]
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
    if instance.tasks:
        columns["task"] = [visit.task or "" for visit in visits]
        columns["task_description"] = [stop.description for stop in stops]
    for index, name in enumerate(register_headers(instance)):
        columns[name] = [stop.texts[index] for stop in stops]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def register_headers(instance: Instance) -> list[str]:
    """Name the register's own columns so that the list reads back as a plan."""
    headers: dict[str, None] = {}
    for name in instance.text_columns:
        while PLAN.key_of(name) or name in headers:
            name = f"register {name}"
        headers[name] = None
    return list(headers)


def for_the_road(result: Result, briefs: list[Brief]) -> dict[str, list[object]]:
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
    columns: dict[str, list[object]] = {
        "what": [brief.work for brief in briefs],
        "where": [brief.address for brief in briefs],
        "access": [brief.hours for brief in briefs],
        "break": list(map(rest, briefs)),
        "map": list(map(link, briefs)),
    }
    return {f"cmr {name}" if name in taken else name: cells for name, cells in columns.items() if any(cells)}
