"""The work of ``cmr replan``."""

from dataclasses import replace
from pathlib import Path

from cmr_cli.analysis.advice import advise
from cmr_cli.analysis.replanning.changes import changes_between
from cmr_cli.analysis.replanning.handover import OldPlan, hand_over
from cmr_cli.analysis.replanning.reckoning import as_registered
from cmr_cli.errors import InputError, Warned, listing
from cmr_cli.formats.logs.columns import LOG
from cmr_cli.in_memory import Source
from cmr_cli.inputs.amounts import reading_in, time_of, with_horizon
from cmr_cli.inputs.replans import check_now, filters_of_log, load_log, load_old_plan, parse_now
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.history import History
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.result import Result
from cmr_cli.model.problem import Problem
from cmr_cli.settings.registry import is_own, method_of
from cmr_cli.settings.table import Settings
from cmr_cli.solvers.options import Options
from cmr_cli.solvers.replan import solve_again
from cmr_cli.tables.schema import fold
from cmr_cli.tasks.observer import Observer
from cmr_cli.tasks.reading import read_settings
from cmr_cli.tasks.saving import Outputs
from cmr_cli.tasks.solve import Solved, check_budget, saved_with_advice, watched, with_quick_simulation


def replan_file(
    file: Path, plan: Path, now: str, log: Path | None, flags: Settings, outputs: Outputs, observer: Observer
) -> Solved:
    settings, notes = read_settings(flags, observer), list[str]()
    outputs.check([file, log, *settings.files])  # The old plan is not among these, since --out may name it.
    of_register = tuple(text for text in settings.column if not (log and fold(text.partition("=")[0]) in LOG.names))
    of_log = filters_of_log(log, settings) if log else ()
    instance, old, time = load_old_plan(file, plan, settings.changed(column=of_register or None), now, notes, of_log)
    settings = settings.changed(where=of_log or None)
    observer.notes([*notes, *instance.notes])
    outputs.check_for(instance)
    logs = [*([plan] if old.has_statuses else []), *([log] if log else [])]
    result = replan_instance(instance, old, time, list(dict.fromkeys(logs)), settings, observer)
    return saved_with_advice(result, advise(result, buffer=settings.buffer), outputs, observer)


def replan_result(
    plan: Result, now: str, log: Source | None, today: Instance | None, settings: Settings, observer: Observer
) -> Result:
    """Replan a plan that is in memory. ``today`` is its instance, if that has changed."""
    first, instance = plan.instance, as_registered(today or plan.instance)
    if (instance.calendar, instance.time_unit) != (first.calendar, first.time_unit):
        raise InputError(
            "a replan keeps the first plan's start date and unit of time", fix="Read the instance with those."
        )
    instance = with_horizon(instance, settings.horizon) if settings.horizon else instance
    history = first.situation.history if first.situation else History(known=tuple(each.id for each in first.machines))
    visits = tuple(map(Appointment.of, plan.visits))
    old = OldPlan(visits, first.horizon, history, plan.method)
    return replan_instance(
        instance, old, parse_now(now, reading_in(instance)), [log] if log else [], settings, observer
    )


def replan_instance(
    instance: Instance, old: OldPlan, now: float, logs: list[Source], settings: Settings, observer: Observer
) -> Result:
    """``instance`` is as its files give it, from time 0."""
    settings = Settings(method=old.method if method_of(old.method).improves else "search").under(settings)
    if is_own(settings.method):
        raise InputError("a method of your own cannot replan", "--method", "Use search, robust or dynamic.")
    check_budget(settings)
    check_now(now, instance, old)
    reading, options = reading_in(instance, settings), Options.of(settings)
    freeze = time_of(settings.freeze, reading, "--freeze")
    events = [event for log in logs for event in load_log(log, instance, old, now, reading)]
    reading.check_filters()
    instance, notes = hand_over(instance, old, events, now)
    with watched(options.method, instance, observer) as watch:
        result = solve_again(instance, options, watch, freeze, settings.change_cost)
    visited = {visit.customer for visit in result.visits if not visit.task}
    if left := [each.id for each in instance.machines if each.down_since is not None and each.id not in visited]:
        notes.append(Warned(f"No repair is planned for {listing(left)}: none fits, or pays, before the horizon."))
    changes = changes_between(
        Problem.of(instance), [visit for visit in old.visits if visit.start >= now], result.visits
    )
    result = replace(result, changes=changes, notes=(*reading.notes, *notes, *result.notes))
    return with_quick_simulation(result, options.seed)
