"""The work of ``cmr replan``."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, cast

from cmr_cli.analysis.advice import advise
from cmr_cli.api.observer import Observer
from cmr_cli.api.observer_tasks_reading import read_settings
from cmr_cli.api.plans import Outputs
from cmr_cli.api.solving import Solved, check_budget, saved_with_advice, watched, with_quick_simulation
from cmr_cli.errors import InputError, Warned, listing
from cmr_cli.evaluation.result import Result, ledger_of, with_pins_kept
from cmr_cli.evaluation.schedule import Visit
from cmr_cli.in_memory import Source, without_folders
from cmr_cli.io.amounts import reading_in, rolled_on, time_of
from cmr_cli.io.completion import with_settings
from cmr_cli.io.fingerprint import fingerprint
from cmr_cli.io.infer_columns import checked
from cmr_cli.io.log_columns import LOG
from cmr_cli.io.old_plans import check_now, filters_of_log, load_log, load_old_plan, parse_now
from cmr_cli.io.tables.context import without_table
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.workbooks_tables_frames import as_file
from cmr_cli.model.commitments import Absence, Appointment
from cmr_cli.model.commitments_model_history import Event, History
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.replanning.changes import Matching, with_novelty
from cmr_cli.replanning.changes_replanning_reasons import with_reasons
from cmr_cli.replanning.machine_state import as_registered
from cmr_cli.replanning.reoptimise import Terms, solve_again
from cmr_cli.replanning.situation import OldPlan, hand_over
from cmr_cli.settings.registry import is_own, method_of
from cmr_cli.settings.table import Settings
from cmr_cli.solvers import methods
from cmr_cli.solvers.options import Options


def replan_file(
    file: Path, plan: Path, now: str, log: Path | None, flags: Settings, outputs: Outputs, observer: Observer
) -> Solved:
    outputs = outputs.replacing(plan)
    takeover = from_files(file, plan, now, log, flags, outputs, observer)
    result = replan_from(takeover, observer)
    advice = advise(result, buffer=takeover.settings.buffer)
    return saved_with_advice(result, advice, outputs.showing(takeover.settings), observer)


class Takeover(NamedTuple):
    """What a new plan starts from."""

    instance: Instance  # As its files give it today, from time 0.
    old: OldPlan
    now: float
    logs: list[Source]
    settings: Settings


def from_files(
    file: Path,
    plan: Path,
    now: str,
    log: Path | None,
    flags: Settings,
    outputs: Outputs,
    observer: Observer,
    rolls_on: bool = True,
) -> Takeover:
    _check_one_end(flags)
    settings, notes = read_settings(flags, observer), list[str]()
    if flags.horizon or not rolls_on:  # A config may give both.
        settings = settings.changed(ahead=None)
    elif settings.ahead:
        settings = settings.changed(horizon=None)
    outputs.check([file, None if log == plan else log, *settings.files])  # --out may name the old plan.
    of_register = tuple(text for text in settings.column if not (log and _may_be_of(log, text)))
    of_log = filters_of_log(log, settings) if log else ()
    instance, old, time = load_old_plan(file, plan, settings.changed(column=of_register or None), now, notes, of_log)
    observer.notes([*notes, *instance.notes])
    outputs.showing(settings).check_for(instance)
    logs = [*([plan] if old.has_statuses else []), *([log] if log else [])]
    return Takeover(
        instance, old.with_later_visits(), time, list(dict.fromkeys(logs)), settings.changed(where=of_log or None)
    )


def _may_be_of(log: Path, column: str) -> bool:
    name = without_table(column.partition("=")[0], str(log))
    return ":" not in name and fold(name) in LOG.names


def _check_one_end(given: Settings) -> None:
    if given.ahead and given.horizon:
        raise InputError("--ahead and --horizon both say where the plan ends", fix="Give one of them.")


def from_result(plan: Result, now: str, log: Source | None, today: Instance | None, settings: Settings) -> Takeover:
    """Start from a plan that is in memory. ``today`` is its instance, if that has changed."""
    first, instance = plan.instance, as_registered(today or plan.instance)
    if (instance.calendar, instance.time_unit) != (first.calendar, first.time_unit):
        raise InputError(
            "a replan keeps the first plan's start date and unit of time", fix="Read the instance with those."
        )
    is_current = today is None or fingerprint(instance) == fingerprint(first)
    _check_one_end(settings)
    time = parse_now(now, reading := reading_in(instance))
    instance = with_settings(instance, rolled_on(settings, reading, time, first.horizon).only("horizon"))
    history = first.situation.history if first.situation else History(known=tuple(each.id for each in first.machines))
    visits, reserve = tuple(map(Appointment.of, plan.visits)), cast(float, plan.details.get("reserve", 0.0))
    old = OldPlan(visits, first.horizon, history, plan.method, False, is_current, reserve, ledger_of(plan))
    logs = [*_statuses_of(plan), *([log] if log else [])]
    return Takeover(instance, old.with_later_visits(), time, logs, settings)


def _statuses_of(plan: Result) -> list[Source]:
    """A work list that was loaded with its statuses filled in is also a log."""
    when = plan.instance.calendar.moment if plan.instance.calendar else float
    rows = [
        {"customer": visit.customer, "task": visit.task, "time": when(visit.start), "status": status}
        for visit, status in plan.earlier.statuses_from(plan.instance.now).items()
    ]
    return [as_file(rows, "statuses")] if rows else []


def replan_from(takeover: Takeover, observer: Observer) -> Result:
    instance, old, _, _, settings = takeover
    settings = Settings(method=old.next_method).under(settings)
    if is_own(settings.method) or method_of(settings.method).keeps_intervals:
        name = "a method of your own" if is_own(settings.method) else settings.method
        raise InputError(f"{name} cannot replan", "--method", "Use search, robust or dynamic.")
    check_budget(settings)
    cause = old.outdated_by(instance)
    takeover = takeover._replace(old=replace(old, history=replace(old.history, is_stale=False)), settings=settings)
    result, notes = taken_over(takeover, Terms(improve=settings.improve or bool(cause)), observer), []
    if cause:
        notes.append(f"Since {cause} changed, any visit may move where that is worth its change cost.")
    elif not settings.improve and old.is_current is None:
        notes.append("The old plan does not say what its inputs were. If they have changed, add --improve.")
    elif not settings.improve and any(map(settings.has, ("iterations", "change_cost"))):
        notes.append("Only what had to move has moved. --improve also searches for changes that pay.")
    return with_quick_simulation(replace(result, notes=(*result.notes, *notes)), settings.seed)


def taken_over(
    takeover: Takeover, terms: Terms, observer: Observer, reports: Sequence[Event] = (), away: Sequence[Absence] = ()
) -> Result:
    """Make the new plan. The ``reports`` and those who are ``away`` come on top of the logs and the files."""
    instance, old, now, logs, settings = takeover
    check_now(now, instance, old)
    reading, options = reading_in(instance, settings), Options.of(Settings(reserve=old.reserve).under(settings))
    freeze = time_of(settings.freeze, reading, "--freeze")
    with checked(reading):
        events = [event for log in logs for event in load_log(log, instance, old, now, reading)]
        reading.check_filters()
    unlogged = settings.unlogged if settings.has("unlogged") else None
    instance, touched, assumed, ledger, notes = hand_over(instance, old, [*events, *reports], now, unlogged, away)
    assert instance.situation is not None
    terms = replace(
        terms, freeze=freeze, change_cost=settings.change_cost, touched=touched, is_doubtful=not old.is_current
    )
    methods.check_supported(options.method, instance)
    with watched(options.method if terms.improve else "dynamic", instance, observer) as watch:
        result = solve_again(instance, options, watch, terms)
    visited = {visit.key for visit in result.visits}
    if left := [each.id for each in instance.items if each.down_since is not None and each.key not in visited]:
        notes.append(Warned(f"Nobody can go to {listing(left)} before the horizon. Give a later --horizon."))
    later = instance.agreed_for_later
    coming = [visit for visit in old.visits if visit.start >= now and visit not in later]
    matching = Matching(Problem.of(instance, routed=False), coming, result.visits)
    of_the_logs = without_folders(reading.notes, logs)
    return replace(
        result,
        instance=replace(result.instance, notes=(*result.instance.notes, *of_the_logs)),  # No page shows those.
        earlier=with_pins_kept(ledger, result, instance.situation.pinned),
        breaches=with_novelty(result, coming),
        changes=with_reasons(matching, old, result, terms.improve),
        assumed=tuple(Visit(each.technician, each.customer, each.start, task=each.task) for each in assumed),
        notes=(*of_the_logs, *without_folders(notes, logs), *result.notes),
    )
