"""Partial reoptimisation of a plan: ``replan`` and ``callout``, as public functions and as commands."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple, Unpack, cast

from cmr_cli.analysis.advice import advise
from cmr_cli.api.inputs import read_settings
from cmr_cli.api.keywords import ReplanKeywords, required, settings_in, unset, with_keywords
from cmr_cli.api.observer import Observer
from cmr_cli.api.plans import Outputs
from cmr_cli.api.solving import (
    Solved,
    check_budget,
    observed_solve,
    saved_with_advice,
    with_quick_simulation,
)
from cmr_cli.errors import InputError, Warned, counted, listing, quote, suggest
from cmr_cli.evaluation.result import Result, ledger_of, with_pins_kept
from cmr_cli.evaluation.schedule import Visit
from cmr_cli.in_memory import Source, without_folders
from cmr_cli.io.amounts import DEFAULT_CALLOUT_NOTE, reading_in, response_in, time_of, with_rolling_horizon
from cmr_cli.io.completion import with_settings
from cmr_cli.io.fingerprint import fingerprint
from cmr_cli.io.infer_columns import checked
from cmr_cli.io.log_columns import LOG
from cmr_cli.io.old_plans import check_now, filters_of_log, load_log, load_old_plan, parse_now
from cmr_cli.io.tables.context import without_table
from cmr_cli.io.tables.delimited import matcher
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.workbooks import as_file, as_text
from cmr_cli.model.commitments import REPORTED, Absence, Appointment, Event, History
from cmr_cli.model.fleet import fleet_of, need_of
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.model.responses import deadlines_of
from cmr_cli.model.rules import day_number, days_of
from cmr_cli.replanning.changes import Matching, with_novelty, with_reasons
from cmr_cli.replanning.machine_state import as_registered
from cmr_cli.replanning.reoptimise import Scope, reoptimise
from cmr_cli.replanning.situation import DOWN_FLAG, OldPlan, situation_from
from cmr_cli.settings.registry import is_own, method_of
from cmr_cli.settings.table import Settings, Table
from cmr_cli.solvers import methods
from cmr_cli.solvers.options import Options


def replan_file(
    file: Path, plan: Path, now: str, log: Path | None, flags: Settings, outputs: Outputs, observer: Observer
) -> Solved:
    outputs = outputs.replacing(plan)
    inputs = _inputs_from_files(file, plan, now, log, flags, outputs, observer)
    result = replan_from(inputs, observer)
    advice = advise(result, buffer=inputs.settings.buffer)
    return saved_with_advice(result, advice, outputs.showing(inputs.settings), observer)


class ReplanInput(NamedTuple):
    """The inputs of a replan or a call-out."""

    instance: Instance  # As read from the current files, with the first plan's time 0.
    old: OldPlan
    now: float
    logs: list[Source]
    settings: Settings


def _inputs_from_files(
    file: Path,
    plan: Path,
    now: str,
    log: Path | None,
    flags: Settings,
    outputs: Outputs,
    observer: Observer,
    allows_ahead: bool = True,
) -> ReplanInput:
    _check_single_horizon(flags)
    settings, notes = read_settings(flags, observer), list[str]()
    if flags.horizon or not allows_ahead:  # A config may give both.
        settings = settings.changed(ahead=None)
    elif settings.ahead:
        settings = settings.changed(horizon=None)
    outputs.check([file, None if log == plan else log, *settings.files])  # --out may name the old plan.
    of_register = tuple(text for text in settings.column if not (log and _may_be_log_column(log, text)))
    of_log = filters_of_log(log, settings) if log else ()
    instance, old, time = load_old_plan(file, plan, settings.changed(column=of_register or None), now, notes, of_log)
    observer.notes([*notes, *instance.notes])
    outputs.showing(settings).check_for(instance)
    logs = [*([plan] if old.has_statuses else []), *([log] if log else [])]
    return ReplanInput(
        instance, old.with_later_visits(), time, list(dict.fromkeys(logs)), settings.changed(where=of_log or None)
    )


def _may_be_log_column(log: Path, column: str) -> bool:
    name = without_table(column.partition("=")[0], str(log))
    return ":" not in name and fold(name) in LOG.names


def _check_single_horizon(given: Settings) -> None:
    if given.ahead and given.horizon:
        raise InputError("--ahead and --horizon both say where the plan ends", fix="Give one of them.")


def _inputs_from_result(
    plan: Result, now: str, log: Source | None, today: Instance | None, settings: Settings
) -> ReplanInput:
    """The inputs for a plan in memory. ``today`` is its instance, if that has changed."""
    first, instance = plan.instance, as_registered(today or plan.instance)
    if (instance.calendar, instance.time_unit) != (first.calendar, first.time_unit):
        raise InputError(
            "a replan keeps the first plan's start date and unit of time", fix="Read the instance with those."
        )
    is_current = today is None or fingerprint(instance) == fingerprint(first)
    _check_single_horizon(settings)
    time = parse_now(now, reading := reading_in(instance))
    instance = with_settings(instance, with_rolling_horizon(settings, reading, time, first.horizon).only("horizon"))
    history = first.situation.history if first.situation else History(known=tuple(each.id for each in first.machines))
    visits, reserve = tuple(map(Appointment.of, plan.visits)), cast(float, plan.details.get("reserve", 0.0))
    old = OldPlan(visits, first.horizon, history, plan.method, False, is_current, reserve, ledger_of(plan))
    logs = [*_statuses_of(plan), *([log] if log else [])]
    return ReplanInput(instance, old.with_later_visits(), time, logs, settings)


def _statuses_of(plan: Result) -> list[Source]:
    """A work list that was loaded with its statuses filled in is also a log."""
    when = plan.instance.calendar.moment if plan.instance.calendar else float
    rows = [
        {"customer": visit.customer, "task": visit.task, "time": when(visit.start), "status": status}
        for visit, status in plan.earlier.statuses_from(plan.instance.now).items()
    ]
    return [as_file(rows, "statuses")] if rows else []


def replan_from(inputs: ReplanInput, observer: Observer) -> Result:
    instance, old, _, _, settings = inputs
    settings = Settings(method=old.next_method).under(settings)
    if is_own(settings.method) or method_of(settings.method).keeps_intervals:
        name = "a method of your own" if is_own(settings.method) else settings.method
        raise InputError(f"{name} cannot replan", "--method", "Use search, robust or dynamic.")
    check_budget(settings)
    cause = old.outdated_by(instance)
    inputs = inputs._replace(old=replace(old, history=replace(old.history, is_stale=False)), settings=settings)
    result, notes = _reoptimised(inputs, Scope(improve=settings.improve or bool(cause)), observer), []
    if cause:
        notes.append(f"Since {cause} changed, any visit may move where that is worth its change cost.")
    elif not settings.improve and old.is_current is None:
        notes.append("The old plan does not say what its inputs were. If they have changed, add --improve.")
    elif not settings.improve and any(map(settings.has, ("iterations", "change_cost"))):
        notes.append("Only what had to move has moved. --improve also searches for changes that pay.")
    return with_quick_simulation(replace(result, notes=(*result.notes, *notes)), settings.seed)


def _reoptimised(
    inputs: ReplanInput, scope: Scope, observer: Observer, reports: Sequence[Event] = (), away: Sequence[Absence] = ()
) -> Result:
    """Derive the state at ``now`` and reoptimise. ``reports`` and ``away`` add to the logs and the absences."""
    instance, old, now, logs, settings = inputs
    check_now(now, instance, old)
    reading, options = reading_in(instance, settings), Options.of(Settings(reserve=old.reserve).under(settings))
    freeze = time_of(settings.freeze, reading, "--freeze")
    with checked(reading):
        events = [event for log in logs for event in load_log(log, instance, old, now, reading)]
        reading.check_filters()
    unlogged = settings.unlogged if settings.has("unlogged") else None
    instance, touched, assumed, ledger, notes = situation_from(instance, old, [*events, *reports], now, unlogged, away)
    assert instance.situation is not None
    scope = replace(
        scope, freeze=freeze, change_cost=settings.change_cost, touched=touched, is_doubtful=not old.is_current
    )
    methods.check_supported(options.method, instance)
    with observed_solve(options.method if scope.improve else "dynamic", instance, observer) as watch:
        result = reoptimise(instance, options, watch, scope)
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
        changes=with_reasons(matching, old, result, scope.improve),
        assumed=tuple(Visit(each.technician, each.customer, each.start, task=each.task) for each in assumed),
        notes=(*of_the_logs, *without_folders(notes, logs), *result.notes),
    )


class Call(NamedTuple):
    """Reported breakdowns and absences. The ``technicians`` are for the machines that are ``down``, in order."""

    down: Sequence[str]
    technicians: Sequence[str]
    away: Sequence[str]


def callout_file(
    file: Path,
    plan: Path,
    now: str,
    log: Path | None,
    call: Call,
    flags: Settings,
    outputs: Outputs,
    observer: Observer,
) -> Solved:
    outputs, common_flags = outputs.replacing(plan), flags.changed(response=None, callout_time=None)
    inputs = _inputs_from_files(file, plan, now, log, common_flags, outputs, observer, allows_ahead=False)
    result = _dispatch(inputs, call, flags, observer)
    return saved_with_advice(result, [], outputs.showing(inputs.settings), observer)


def _dispatch(inputs: ReplanInput, call: Call, given: Settings, observer: Observer) -> Result:
    """Replan for a call. The ``given`` response time and duration apply only to its breakdowns."""
    instance, old, now, _, settings = inputs
    if not (call.down or call.away):
        raise InputError("nothing has been reported", fix="Name the asset with --down, or someone absent with --away.")
    if len(call.technicians) > len(call.down):
        fix = "Give one for each --down, in the same order."
        raise InputError(f"there are more technicians than {counted(len(call.down), 'breakdown')}", "--technician", fix)
    crew = [technician.id for technician in instance.technicians]
    down = _matched_names(call.down, [machine.id for machine in instance.machines], "asset", "--down")
    chosen, away = (
        _matched_names(call.technicians, crew, "technician", "--technician"),
        _matched_names(call.away, crew, "technician", "--away"),
    )
    wanted = dict.fromkeys(down, "") | dict(zip(down, chosen, strict=False))
    for name, technician in wanted.items():
        machine = instance.items[instance.row_of[name, None]]
        qualified = [each.id for each in instance.technicians if need_of(machine).is_met_by(each)]
        if technician and technician not in qualified:
            cause = f"{technician} lacks the skill {quote(machine.skill)}, which {name} needs"
            raise InputError(cause, "--technician", f"Name one of {listing(qualified)}.")
    reports, notes = _reports(instance, list(wanted), now, given)
    if cause := old.outdated_by(instance):
        old = replace(old, history=replace(old.history, is_stale=True))
        notes.append(Warned(f"{cause.capitalize()} changed since the plan was made. cmr replan plans for that."))
    result = _reoptimised(
        inputs._replace(old=old, settings=settings.changed(method="dynamic")),
        Scope(wanted=wanted),
        observer,
        reports,
        [Absence(name, now, _end_of_day(instance, crew.index(name), now)) for name in dict.fromkeys(away)],
    )
    return replace(result, method=old.next_method, notes=(*result.notes, *notes))


def _matched_names(names: Sequence[str], known: list[str], noun: str, flag: str) -> list[str]:
    found = list(map(matcher(known), names))
    for name in found:
        if name not in known:
            raise InputError(f"there is no {noun} {quote(name)}", flag, suggest(name, known))
    return found


def _end_of_day(instance: Instance, technician: int, now: float) -> float:
    """The next midnight, or the end of a shift that runs past it. Someone on call is out until their next shift."""
    first, day = days_of(instance, Problem.of(instance, routed=False).machines["best_age"])
    midnight, routes = first + (day_number(now, first, day) + 1) * day, fleet_of(instance).routes
    routes = routes[(routes["technician"] == technician) & (routes["closing"] - routes["opening"] <= day)]
    if instance.technicians[technician].on_call and (later := routes["opening"] >= midnight).any():
        return float(routes["opening"][later].min())
    return float(routes["closing"][routes["opening"] < midnight].max(initial=midnight))


def _reports(instance: Instance, down: list[str], now: float, given: Settings) -> tuple[list[Event], list[str]]:
    """An event for each breakdown, with its deadline and duration, and notes on what is assumed."""
    reading, machines = reading_in(instance), [instance.items[instance.row_of[name, None]] for name in down]
    responses, notes = [response_in(given, reading) or each.response for each in machines], []
    lengths = list(map(instance.call_time_of, machines))
    if unknown := [name for name, response in zip(down, responses, strict=True) if not response]:
        notes.append(
            f"No response time is known for {listing(unknown)}, so the soonest start wins. --response gives one."
        )
    if given.callout_time is not None:
        lengths = [time_of(given.callout_time, reading, "--callout-time")] * len(down)
    elif instance.call_time is None and any(not (e.law or e.call_rate) and e.call_time is None for e in machines):
        notes.append(DEFAULT_CALLOUT_NOTE)
    deadlines = deadlines_of(instance, [(response, now) for response in responses]).tolist()
    terms = zip(down, deadlines, lengths, strict=True)
    return [Event(name, now, REPORTED, where=DOWN_FLAG, due=due, length=length) for name, due, length in terms], notes


@with_keywords
def replan(
    plan: Result,
    now: float | str | date,
    *,
    log: Table | None = None,
    instance: Instance | None = None,
    horizon: float | str | date | None = None,
    method: str | None = None,
    **keywords: Unpack[ReplanKeywords],
) -> Result:
    """Bring a plan up to date from what really happened, changing little.

    Args:
        plan: The old plan.
        now: The date, or the time from the first plan's time 0, at which the new plan begins.
        log: A table with the columns ``customer``, ``time`` and ``status``. A past visit that is not in it is taken
            as done as planned.
        instance: The instance as :func:`read` gives it today, if its sites, crew or rules have changed.
        horizon: The plan's last day, or a time that counts from the first plan's time 0.
        ahead: How far from ``now`` to plan, such as ``"4 weeks"``, in place of ``horizon``.
        method: The default is ``robust`` if that made the old plan, and otherwise ``search``.
        Other keywords: The flags of ``cmr replan``. Without ``improve``, only what must move does, unless the
            horizon or the instance has changed.

    Returns:
        The new plan, whose ``changes`` list the visits that were added, moved, retimed, postponed or cancelled.
        ``assumed`` lists the past visits that were taken as done, and ``unkept`` the appointments and pins that cannot
        be kept.

    Raises:
        InputError: The log contradicts itself or has a row after ``now``, or ``now`` is outside the plan.

    Example:
        >>> new = replan(solve(generate(5)), 50, log=[{"customer": "1", "time": 49, "status": "down"}], iterations=500)
        >>> min(visit.start for visit in new.visits) >= 50 and "1" in {change.customer for change in new.changes}
        True
    """
    settings = settings_in({**keywords, "horizon": horizon, "method": method})
    today = None if instance is None else required(instance, Instance)
    return replan_from(
        _inputs_from_result(required(plan, Result), as_text(now), _log(log), today, settings), Observer()
    )


def callout(
    plan: Result,
    now: float | str | date,
    down: str | Sequence[str] = (),
    *,
    technician: str | Sequence[str] = (),
    away: str | Sequence[str] = (),
    response: float | str | None = None,
    callout_time: float | str | None = None,
    log: Table | None = None,
    freeze: float | str = unset(0.0),
    change_cost: float | None = None,
    unlogged: str = unset("done"),
) -> Result:
    """Say who goes to a breakdown, and move only what must move.

    Args:
        plan: The plan that is being worked to.
        now: The date and time of the report, or the time from the first plan's time 0.
        down: The machine that has broken down, or several.
        technician: Who is to go, if that is settled. For several machines, give them in order.
        away: Someone who is out for the rest of the day, or several.
        response: The response time of these breakdowns alone.
        callout_time: How long each of these call-outs takes.
        Other keywords: The flags of ``cmr callout``.

    Returns:
        The new plan. Its ``choices`` have the chosen answer to each breakdown and the next two, and its ``changes``
        list what moves.

    Raises:
        InputError: A name is not known, the technician cannot go, or ``now`` is outside the plan.

    Example:
        >>> new = callout(solve(generate(5)), 50, "3", response=10)
        >>> new.choices[0].in_time and [visit.customer for visit in new.visits if visit.kind == "callout"]
        ['3']
    """
    settings = settings_in(locals(), "plan", "now", "down", "technician", "away", "log")
    inputs = _inputs_from_result(required(plan, Result), as_text(now), _log(log), None, settings)
    names = [
        list(map(str, each)) if isinstance(each, list | tuple) else [str(each)] for each in (down, technician, away)
    ]
    return _dispatch(inputs, Call(names[0], names[1], names[2]), settings, Observer())


def _log(log: Table | None) -> Source | None:
    return None if log is None or (isinstance(log, list | tuple) and not log) else as_file(log, "log")
