"""The table of one-off tasks."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations, product

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, Routine, Warned, listing, quote
from cmr_cli.io.column_evidence import ADDRESS
from cmr_cli.io.draft import Draft
from cmr_cli.io.notation import BLANK, parse_skills
from cmr_cli.io.outcomes import WORDS
from cmr_cli.io.positions import point_in
from cmr_cli.io.site_columns import ASSET_NUMBERS, CUSTOMER_NAMES, SITES, TECHNICIAN_NAMES, Names, check_hours, hours_in
from cmr_cli.io.sites import read_ids
from cmr_cli.io.states import ACTIVE, AGREED, CALLED_OFF, States, filter_by_state, words
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.finding import unknown_columns
from cmr_cli.io.tables.schema import Schema, fold
from cmr_cli.io.tables.table import Table
from cmr_cli.io.times import Cell, When, as_days_if_all_midnight, blank_placeholders, calendar_of, join_clocks, times_in
from cmr_cli.model.commitments import DONE
from cmr_cli.model.contracts import NORMAL_PRIORITY, Task, is_callout
from cmr_cli.model.fleet import Need
from cmr_cli.model.instance import SKILL_SEPARATOR, Machine, Technician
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
_DATES = ("not_before", "due", "complete_by")
_NUMBERED = re.compile(r"[Pp]? ?(\d{1,3})(?:\.0+|(?: ?[-–:.=] ?| \(?)([^\W\d].*?)\)?)?")
_SAME_PLACE = 0.01


def _prepare_tasks(table: Table) -> None:
    filter_by_state(table, States(ACTIVE | AGREED | _OPEN, CALLED_OFF | _DONE))
    for row, index in product(table.rows, [table.columns[key] for key in _DATES if key in table]):
        if row.cell(index).casefold() in BLANK:
            row.put(index, "")
    blank_placeholders(table, *_DATES)
    join_clocks(table, "not_before", "complete_by" if "due" not in table and "complete_by" in table else "due")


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
        "due": "due date,due by,deadline,latest,latest date,not after,target date,required by,until",
        "complete_by": "finish by,completion deadline,target completion,target finish,latest finish,"
        "to be completed by,finish no later than",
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
    times=("duration", "setup", *_DATES),
    dates=_DATES,
    check_size=limits.check_tasks,
    prepare=_prepare_tasks,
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
    times = as_days_if_all_midnight(times_in(table, table.rows, calendar_of(table.reading), *_DATES))
    postal = [column for column in unknown_columns(table) if ADDRESS.fullmatch(fold(column.header))]
    table.roles |= {column.index: "address" for column in postal}
    priority_of = partial(_priority, by_word=_is_numbering_reversed(table))
    tasks, sites = [], {name: index for index, name in enumerate(draft.places)}
    for (name, where), row in zip(names.items(), table.rows, strict=True):
        with table.reading.tolerant():
            customer = _customer(draft, table, row, assets, sites)
            if is_callout(customer, name):
                raise InputError(f"cmr keeps the id {quote(name)} for a call-out", where, "Give the task another.")
            needs = parse_skills(table.text(row, "skill"))
            technician = "" if table.text(row, "technician").casefold() in _ANYONE else people.of(table, row)
            _check_crew(table, row, needs or skills.get(customer, frozenset()), technician, crew)
            not_before, due, due_to_end = _window(table, row, times, duration := table.number(row, "duration"))
            task = Task(
                *(name, customer, duration, not_before, due),
                *(SKILL_SEPARATOR.join(sorted(needs)), technician, table.parse(row, "priority", priority_of)),
                description=str(table.text(row, "description")),
                hours=hours_in(table, row),
                setup=table.number(row, "setup", setup),
                where=where,
                address=tuple((column.header, str(row.cell(column.index))) for column in postal),
                due_to_end=due_to_end,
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


def _window(table: Table, row: Row, times: Mapping[Cell, When], duration: float) -> tuple[float, float, bool]:
    """Find the time window for a task's start, and whether its completion deadline is what closes it.

    A date lasts to the end of its day, and a due time to the end of its minute.
    """
    first, closings = times.get((row.line, "not_before"), When(-math.inf)).time, {}
    for key, shortest, earlier in (("due", "minute", 0.0), ("complete_by", "second", duration)):
        last = times.get((row.line, key), When(math.inf))
        closings[key] = last.time - earlier
        if calendar := calendar_of(table.reading):
            closings[key] += converted(last.days, "day", calendar.unit) or converted(1.0, shortest, calendar.unit)
    key = min(closings, key=closings.__getitem__)
    if closings[key] <= first:
        cause = "this task is due before it may start" if key == "due" else "this task cannot be complete by then"
        raise InputError(cause, table.where(row, key), "Check its two dates.")
    return first, closings[key], key == "complete_by"


def _priority(text: str, by_word: bool) -> int:
    if text.casefold() in BLANK:
        return NORMAL_PRIORITY
    numbered = _NUMBERED.fullmatch(text[:100])
    if numbered and not by_word:
        return int(numbered[1])
    if rank := _rank_of(numbered[2] or "" if numbered else text):
        return rank
    if numbered:
        cause = f"{quote(text)} cannot be ranked, since the numbers of other priorities run against their words"
        raise InputError(cause, fix="Write urgent, high, normal or low.")
    fix = "Write urgent, high, normal or low, or a number, where 1 is the most important."
    raise InputError(f"{quote(text)} is not a priority", fix=fix)


def _rank_of(word: str) -> int | None:
    return next((rank for rank, spellings in _PRIORITIES.items() if fold(word) in spellings), None)


def _is_numbering_reversed(table: Table) -> bool:
    """Whether priorities such as ``1 - Low`` are numbered the other way round from cmr's."""
    cells = (_NUMBERED.fullmatch(text[:100]) for text in {table.text(row, "priority") for row in table.rows})
    pairs = {(int(cell[1]), rank) for cell in cells if cell and (rank := _rank_of(cell[2] or ""))}
    is_alone_and_high = len(pairs) == 1 and all(number >= NORMAL_PRIORITY > rank for number, rank in pairs)
    pairs.add((NORMAL_PRIORITY, NORMAL_PRIORITY))
    return is_alone_and_high or any((a - b) * (c - d) < 0 for (a, c), (b, d) in combinations(pairs, 2))


def _check_crew(table: Table, row: Row, needs: frozenset[str], technician: str, crew: Sequence[Technician]) -> None:
    if not any(map(Need(needs, technician).is_met_by, crew)):
        who, key = (f"{technician} lacks", "technician") if technician else ("every technician lacks", "skill")
        cause = f"{who} a skill that this task needs: {listing(sorted(map(quote, needs)))}"
        raise InputError(cause, table.where(row, key), "Correct the skill, or give the task to someone who has it.")
