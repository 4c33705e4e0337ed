"""Read what a replan starts from: the old plan, the register as it is today, the time, and the log."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path

from cmr_cli.errors import InputError, Warned, placed, quote, suggest
from cmr_cli.evaluation.feasibility import when_of
from cmr_cli.evaluation.ledger import LIVE
from cmr_cli.in_memory import Source, folder_of, resolved
from cmr_cli.io.amounts import horizon_of, reading_in, time_of
from cmr_cli.io.configs import parse_config, value_of
from cmr_cli.io.documents import Node
from cmr_cli.io.fingerprint import fingerprint
from cmr_cli.io.log_columns import log_table
from cmr_cli.io.logs import read_log
from cmr_cli.io.plan_reading import read_plan
from cmr_cli.io.saved_plans import edited_ledger, instance_of, settings_for, timed_visits
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.dates import settle_dates, wall_clock
from cmr_cli.io.tables.delimited import loose, matcher
from cmr_cli.io.tables.numbers import is_number
from cmr_cli.io.tables.units import as_duration
from cmr_cli.io.times import calendar_of
from cmr_cli.model.commitments import DONE, MENDED, MISSED, Appointment, Event, History
from cmr_cli.model.contracts import is_callout
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.replanning.situation import OldPlan
from cmr_cli.settings.kinds import Amount
from cmr_cli.settings.table import INSTANCE_KEYS, Settings

_COMPARED_KEYS = set(INSTANCE_KEYS) - {
    "seed",
    "corrective",
    "column",
    "ignore",
    "where",
    "means",
    "response",
    "callout_time",
}


def load_old_plan(
    file: Path, path: Path, given: Settings, now: str, notes: list[str], of_log: Sequence[str] = ()
) -> tuple[Instance, OldPlan, float]:
    """Return the instance as its files give it today, the old plan, and ``now`` as a time.

    The values of --where that are ``of_log`` need not apply to any of its files.
    """
    plan = read_plan(path, Reading(notes))
    saved, settings = parse_config(plan.settings, folder_of(file)), settings_for(plan, file, path, given, True, notes)
    if saved.start_date and len({wall_clock(each.start_date, settings.time_zone) for each in (saved, settings)}) > 1:
        raise InputError("a replan keeps the first plan's time 0", "--start-date", "Give today's date as --now.")
    if saved.time_unit and settings.time_unit != saved.time_unit:
        raise InputError(f"a replan keeps the first plan's unit, the {saved.time_unit}", "--time-unit")
    for name in ("absences", "appointments"):
        if (before := getattr(saved, name)) and resolved(before) != resolved(getattr(settings, name)):
            new = getattr(settings, name)
            notes.append(
                Warned(f"{new} takes the place of {before}, whose {name} no longer hold. Put both in one table.")
            )
    instance = instance_of(plan, file, settings, now=partial(parse_now, now), optional=of_log)
    time = parse_now(now, reading_in(instance))
    listed = timed_visits(plan, instance, path, notes, removed=True, now=time)
    visits, ledger = tuple(map(Appointment.of, listed)), edited_ledger(plan, instance, listed)
    horizon = instance.horizon
    if given.horizon or given.ahead:
        last = max((math.nextafter(visit.start, math.inf) for visit in visits), default=0.0)
        horizon = horizon_of(saved.horizon, reading_in(instance)) if saved.horizon else last
    known = tuple(dict.fromkeys((*plan.customers, *(visit.customer for visit in visits if not visit.task))))
    if not plan.customers:  # A work list names only the machines that it visits.
        known = tuple(dict.fromkeys((*known, *(machine.id for machine in instance.machines))))
    if visits and not {visit.customer for visit in visits} & {item.id for item in instance.items}:
        raise InputError(
            f"none of this plan's machines is in {file}", str(path), "Give the register that it was made for."
        )
    has_statuses = any(entry.status for entry in (*plan.entries, *(plan.past or ())))
    history, is_current = plan.history or History(known=known), None
    if plan.inputs:
        is_current = plan.inputs == fingerprint(instance)
    elif _differs(instance, known, saved, given) or not _bound_matches(instance, plan.scores.get("bound")):
        is_current = False
    old = OldPlan(visits, horizon, history, plan.method, has_statuses, is_current, saved.reserve or 0.0, ledger)
    tags = {(line.visit.key, line.tag) for line in ledger.lines_in(LIVE).values()}
    old = replace(
        old, deleted=tuple(v for v, line in plan.ledger.lines_in(LIVE).items() if (v.key, line.tag) not in tags)
    )
    return instance, old, time


def _differs(instance: Instance, known: Sequence[str], saved: Settings, given: Settings) -> bool:
    """Whether the inputs of a plan without a fingerprint have evidently changed."""
    changed = [name for name in _COMPARED_KEYS if given.has(name) and getattr(given, name) != getattr(saved, name)]
    return bool(changed and saved.given()) or set(known) != {machine.id for machine in instance.machines}


def _bound_matches(instance: Instance, bound: float | None) -> bool:
    """Whether the lower bound equals the stored one, if any. It changes with any law, cost or service time."""
    return bound is None or math.isclose(bound, Problem.of(instance, routed=False).bound, rel_tol=1e-6)


def parse_now(text: str, reading: Reading) -> float:
    """Read a date, or a time from time 0."""
    if is_number(text) or as_duration(text):
        with placed("--now"):
            if ":" in text:
                raise InputError(f"{quote(text)} has no date", fix="Write it as 2027-03-10 10:30.")
            return time_of(value_of(Amount("time"), Node(text, "--now"), "--now", Path()), reading, "--now")
    moment = copy(reading.zones).local(settle_dates({text: "--now"})[text], "--now")
    if not (calendar := calendar_of(reading)):
        fix = "Give the time from its time 0, or add --start-date and --time-unit."
        raise InputError("this is a date, but the old plan has no calendar", "--now", fix)
    return calendar.time(moment)


def check_now(now: float, instance: Instance, old: OldPlan) -> None:
    when = when_of(instance)
    if now < old.history.now:
        raise InputError(f"this is before the old plan begins, at {when(old.history.now)}", "--now")
    if now >= instance.horizon:
        fix = "Roll the plan on with cmr replan and --ahead '4 weeks', or give a later --horizon."
        raise InputError(f"nothing is left to plan, since the horizon is at {when(instance.horizon)}", "--now", fix)


def filters_of_log(path: Path, settings: Settings) -> tuple[str, ...]:
    """Pick the values of --where that name a column of the log."""
    reading = Reading([], settings.column, settings.ignore, filters=settings.where, doubts=[])
    if settings.where:
        log_table(path, reading)
    return tuple(text for text in settings.where if text in reading.matched)


def load_log(path: Source, instance: Instance, old: OldPlan, now: float, reading: Reading) -> list[Event]:
    """Read the log's events up to ``now``, matched to the instance's machines and tasks."""
    names = dict.fromkeys(machine.id for machine in instance.machines)
    others = {*old.history.known, *instance.left_out}
    tasks = {visit.task: visit.customer for visit in (*old.history.past, *old.visits) if visit.task}
    tasks |= {task.id: task.customer for task in instance.tasks}
    reading.tasks = frozenset(tasks)
    reading.mended = {loose(machine.id): machine.is_mended for machine in instance.machines}
    table, events = log_table(path, reading), []
    reading.unit.settle(table.units.stated)
    as_customer, when = matcher((*names, *others, *tasks)), when_of(instance)
    for event in read_log(table, lambda: instance.calendar).events:
        name = as_customer(event.customer)
        task = event.task or (name if name in tasks and name not in names else None)
        if is_callout(name, task):  # Its row in a work list.
            event, task = replace(event, status=MENDED if event.status == DONE else event.status), None
        if task in tasks:
            if name not in (task, tasks[task]):
                cause = f"the task {quote(task)} is at {quote(tasks[task])}, not at {quote(name)}"
                reading.fail(InputError(cause, event.where, "Correct the asset, or the task."))
            name = tasks[task]
        elif task:
            reading.fail(InputError(f"there is no task {quote(task)}", event.where, suggest(task, tasks)))
        elif name not in names and name not in others:
            reading.fail(InputError(f"{instance.name} has no machine {quote(name)}", event.where, suggest(name, names)))
        if (event.called_off and event.time > now) or (name, task) not in instance.row_of:
            continue
        if event.time > now and event.status == MISSED and _is_rescheduled(old, name, task, event.time):
            continue
        if event.time > now:
            fix = "Correct its time, clear its status, or give a later --now."
            raise InputError(f"{when(event.time)} is after --now, {when(now)}", event.where, fix)
        events.append(replace(event, customer=name, task=task))
    return events


def _is_rescheduled(old: OldPlan, customer: str, task: str | None, time: float) -> bool:
    """Whether a row marked as missed has also been given a new time or day."""
    return any(
        pin.key == (customer, task) and pin.start >= time - 1e-4 * abs(time) for pin in old.ledger.pins_from(0.0)
    )
