"""The table of one-off tasks."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, Routine, Warned, listing, quote
from cmr_cli.formats.addresses import ADDRESS
from cmr_cli.formats.clocks import join_clocks
from cmr_cli.formats.instances.commitments import CUSTOMER_NAMES, TECHNICIAN_NAMES, Names
from cmr_cli.formats.instances.draft import Draft
from cmr_cli.formats.instances.positions import point_in
from cmr_cli.formats.instances.site_columns import ASSET_NUMBERS, SITES
from cmr_cli.formats.instances.site_rules import check_hours, hours_in
from cmr_cli.formats.instances.sites import read_ids
from cmr_cli.formats.logs.words import WORDS
from cmr_cli.formats.moments import Cell, When, as_days_if_all_midnight, blank_placeholders, calendar_of, times_in
from cmr_cli.formats.notation import BLANK, parse_skills
from cmr_cli.formats.states import ACTIVE, AGREED, CALLED_OFF, States, sift_states, words
from cmr_cli.model.callouts import is_callout
from cmr_cli.model.contracts import NORMAL_PRIORITY, Task
from cmr_cli.model.fleet import Need
from cmr_cli.model.history import DONE
from cmr_cli.model.instance import SKILL_SEPARATOR, Machine, Technician
from cmr_cli.tables.rows import Row
from cmr_cli.tables.schema import Schema, fold
from cmr_cli.tables.table import Table
from cmr_cli.tables.unknown_columns import unknown_columns
from cmr_cli.time_units import converted

_OPEN = words("open,new,planned,scheduled,assigned,ready,to do,released,in progress,overdue,appr,rel,offen")
_DONE = frozenset(word for word, meaning in WORDS.items() if meaning == DONE) - words("ok,verified")
_PRIORITIES = {
    1: words("emergency,critical,immediate,highest,very high,urgent,p1"),
    2: words("high,important,major,hoch,haute,alta,p2"),
    3: words("normal,medium,standard,routine,moderate,mittel,moyenne,media,p3"),
    4: words("low,minor,niedrig,basse,baja,p4"),
    5: words("lowest,very low,p5"),
}
_ANYONE = (*BLANK, "unassigned", "not assigned", "anyone", "any", "tbd", "tbc")
_SAME_PLACE = 0.01


def _sift_tasks(table: Table) -> None:
    sift_states(table, States(ACTIVE | AGREED | _OPEN, CALLED_OFF | _DONE))
    for row, index in product(table.rows, [table.columns[key] for key in ("not_before", "due") if key in table]):
        if row.cell(index).casefold() in BLANK:
            row.put(index, "")
    blank_placeholders(table, "not_before", "due")
    join_clocks(table, "not_before", "due")


_PLACE = ("x", "y", "latitude", "longitude")
TASKS = Schema(
    "tasks",
    numbers={
        "duration": "time,hours,minutes,length,estimate,est time,"
        "estimated time,estimated duration,est duration,job duration,time needed",
        "setup": "setup time",
        **{key: SITES.numbers[key] for key in _PLACE},
    },
    texts={
        "id": "task,task id,task no,job,job id,job no,job number,work order,work order no,wo,wo no,wonum,ticket,ref,no",
        "customer": CUSTOMER_NAMES,
        "not_before": "earliest,earliest start,earliest date,available from,from,release date,start after,start date",
        "due": "due date,due by,deadline,latest,latest date,not after,target date,required by,complete by,until",
        "skill": SITES.texts["skill"],
        "technician": f"{TECHNICIAN_NAMES},assigned to,assignee",
        "priority": "prio,urgency,importance",
        "description": "work,summary,title,details,job description",
        "opening_hours": SITES.texts["opening_hours"],
    },
    example="id,asset,duration (min),not before,due date",
    weak=(
        "task",
        "job",
        "no",
        "ref",
        "site",
        "time",
        "from",
        "work",
        "title",
        "details",
        "summary",
        *words(ASSET_NUMBERS),
    ),
    weakest="site",
    times=("duration", "setup", "not_before", "due"),
    dates=("not_before", "due"),
    check_size=limits.check_sites,
    sift=_sift_tasks,
)
TASK_TITLES = ("tasks", "backlog")


def read_tasks(
    draft: Draft, table: Table, machines: Sequence[Machine], crew: Sequence[Technician], setup: float
) -> list[Task]:
    """Read the tasks, and add the places of those that are at no machine to the draft."""
    table.require("id", "duration")
    table.reading.unit.settle(table.units.stated)
    check_hours(table, "opening_hours")
    assets, people = Names("customer", (each.id for each in machines)), Names("technician", (each.id for each in crew))
    assets.leave_out_rows(table, "sites")
    names, skills = read_ids(table), {machine.id: machine.skills for machine in machines}
    times = as_days_if_all_midnight(times_in(table, table.rows, calendar_of(table.reading), "not_before", "due"))
    postal = [column for column in unknown_columns(table) if ADDRESS.fullmatch(fold(column.header))]
    table.roles |= {column.index: "address" for column in postal}
    tasks, sites = [], {name: index for index, name in enumerate(draft.places)}
    for (name, where), row in zip(names.items(), table.rows, strict=True):
        with table.reading.tolerant():
            customer = _customer(draft, table, row, assets, sites)
            if is_callout(customer, name):
                raise InputError(f"cmr keeps the id {quote(name)} for a call-out", where, "Give the task another.")
            needs = parse_skills(table.text(row, "skill"))
            technician = "" if table.text(row, "technician").casefold() in _ANYONE else people.of(table, row)
            _check_crew(table, row, needs or skills.get(customer, frozenset()), technician, crew)
            task = Task(
                *(name, customer, table.number(row, "duration"), *_window(table, row, times)),
                *(SKILL_SEPARATOR.join(sorted(needs)), technician, table.parse(row, "priority", _priority)),
                description=str(table.text(row, "description")),
                hours=hours_in(table, row),
                setup=table.number(row, "setup", setup),
                where=where,
                address=tuple((column.header, str(row.cell(column.index))) for column in postal),
            )
            tasks.append(task)
    if any(task.priority != NORMAL_PRIORITY for task in tasks):
        table.notes.append(
            Routine(f"{table.source}: priority 1 is the most important, and contracts have {NORMAL_PRIORITY}.")
        )
    table.note_unused()
    return tasks


def add_task_places(draft: Draft, table: Table) -> None:
    """Read no more of the tasks than the places of those that are at no machine."""
    assets, sites = Names("customer", draft.machines or ()), {name: index for index, name in enumerate(draft.places)}
    assets.leave_out_rows(table, "sites")
    read_ids(table)
    for row in table.rows:
        _customer(draft, table, row, assets, sites)


def _customer(draft: Draft, table: Table, row: Row, assets: Names, sites: Mapping[str, int]) -> str:
    """The task's asset, or else its own id, which then names its place."""
    name, asset, point = table.text(row, "id"), table.text(row, "customer"), point_in(draft, table, row)
    if asset.casefold() not in BLANK and (point is None or assets.match(asset) in assets.known):
        customer = assets.of(table, row)
        if point and draft.coordinates is not None:
            there = draft.coordinates[sites[customer]]
            if not np.allclose(point, there, rtol=0, atol=_SAME_PLACE):
                cause = f"these are not the coordinates of {customer}, whose own are used"
                table.notes.append(Warned(f"{table.where(row)}: {cause}."))
        return customer
    if asset.casefold() not in BLANK:
        cause = f"there is no asset {quote(asset)}, so this task is a place of its own, with no asset's skill or hours"
        table.notes.append(Warned(f"{table.where(row)}: {cause}."))
    if name in draft.places:
        cause = f"this task has a place of its own, but a site is called {quote(name)} too"
        raise InputError(cause, table.where(row, "id"), "Give the task another id, or name that site as its asset.")
    draft.add_place(str(name), table.where(row), point)
    return str(name)


def _window(table: Table, row: Row, times: Mapping[Cell, When]) -> tuple[float, float]:
    """A due date lasts to the end of its day, and a due time to the end of its minute."""
    first, last = times.get((row.line, "not_before"), When(-math.inf)), times.get((row.line, "due"), When(math.inf))
    due = last.time
    if calendar := calendar_of(table.reading):
        due += converted(last.days, "day", calendar.unit) or converted(1.0, "minute", calendar.unit)
    if due <= first.time:
        raise InputError("this task is due before it may start", table.where(row, "due"), "Check its two dates.")
    return first.time, due


def _priority(text: str) -> int:
    if text.casefold() in BLANK:
        return NORMAL_PRIORITY
    if number := re.fullmatch(r"[Pp]? ?(\d{1,3})(?:\.0+|(?: ?[-:] ?| )[^\W\d].*)?", text[:100]):
        return int(number[1])
    for priority, spellings in _PRIORITIES.items():
        if fold(text) in spellings:
            return priority
    fix = "Write urgent, high, normal or low, or a number, where 1 is the most important."
    raise InputError(f"{quote(text)} is not a priority", fix=fix)


def _check_crew(table: Table, row: Row, needs: frozenset[str], technician: str, crew: Sequence[Technician]) -> None:
    if not any(map(Need(needs, technician).is_met_by, crew)):
        who, key = (f"{technician} lacks", "technician") if technician else ("every technician lacks", "skill")
        cause = f"{who} a skill that this task needs: {listing(sorted(map(quote, needs)))}"
        raise InputError(cause, table.where(row, key), "Correct the skill, or give the task to someone who has it.")
