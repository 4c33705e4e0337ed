"""The public functions that make, score, store and draw plans."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from cmr_cli.analysis.advice import advise
from cmr_cli.api.keywords import refuse_reading_settings, required, settings_in, unset, whole
from cmr_cli.api.observer import Observer, Warner
from cmr_cli.api.plans import Outputs, save_instance
from cmr_cli.api.questions_tasks_simulate import simulate_plan
from cmr_cli.api.replanning import from_result, replan_from
from cmr_cli.api.replanning_tasks_callout import Call, answer
from cmr_cli.api.solving import improved, method_for, solve_instance, with_figures
from cmr_cli.errors import InputError, quote
from cmr_cli.evaluation import evaluator
from cmr_cli.evaluation.result import Result, ledger_of
from cmr_cli.evaluation.schedule import Visit
from cmr_cli.evaluation.simulation import Simulation
from cmr_cli.in_memory import Source
from cmr_cli.io.saved_plans import load_plan
from cmr_cli.io.tables.workbooks_tables_frames import as_file, as_python, as_text
from cmr_cli.model.instance import Instance
from cmr_cli.settings.registry import DEFAULT_METHOD, is_own, method_of, methods_with
from cmr_cli.settings.table import PathLike, Table
from cmr_cli.solvers.options import Options
from cmr_cli.solvers.own_method import Planner

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Method = str | Planner


def name_of(method: Method) -> str:
    if isinstance(method, str):
        return method
    return f"{getattr(method, '__module__', 'own')}:{getattr(method, '__name__', type(method).__name__)}"


def solve(
    instance: Instance,
    method: Method = unset(DEFAULT_METHOD),
    *,
    seed: int = unset(0),
    rule: str = unset("cheapest"),
    curve: str = unset("fixed-wait"),
    buffer: float = unset(0.0),
    time_limit: float | Mapping[str, float] | None = None,
    iterations: int | Mapping[str, int] | None = None,
    jobs: int = unset(1),
    reserve: float | str | None = None,
    start: Result | Iterable[Visit] | None = None,
    options: Mapping[str, object] | None = None,
    trace: PathLike | None = None,
    interval: float | str | None = None,
    tight_bound: bool = unset(False),
) -> Result:
    """Plan an instance.

    Args:
        instance: The instance, from :func:`read` or :func:`generate`.
        method: ``dynamic``, ``milp``, ``search``, ``robust`` or ``fixed``. It may also be a function of your own,
            or its name as ``"module:function"``. That is called as ``function(instance, **options)``, and returns a
            list of visits. The options are the solver's settings below. A function that is passed itself runs in this
            process, so its errors reach you as they are, and only the function can keep its time limit.
            For an instance with contracts or tasks, the default is ``search``.
        start: A plan, or its visits, for ``search`` or ``robust`` to improve.
        options: The parameters of your own method, such as ``{"sigma": 0.3}``. It gets them as keywords.
        trace: A file that ends in ``.md`` or ``.jsonl``, in which to save each step of ``dynamic``.
        interval: For ``fixed``, the time between visits where there is no contract, such as ``"90 days"``.
        tight_bound: Whether to add ``summary.tight_bound``, a bound that knows the calendar.
        Other keywords: The solver's flags of ``cmr solve``, such as ``time_limit`` and ``seed``. A method ignores those
            that it has no use for, so one set of keywords can serve a loop over methods.

    Returns:
        A feasible plan with its scores.

    Raises:
        InputError: A keyword is out of range, the method cannot model the instance, an appointment cannot be kept, or
            a method of your own gave no feasible plan.

    Example:
        >>> plan = solve(generate(5), "search", iterations=1000)
        >>> plan.feasible and plan.summary.objective >= plan.summary.bound
        True
    """
    settings = settings_in(locals(), "instance", "method", "start", "trace")
    if callable(method):
        chosen = replace(Options.of(settings, name_of(method)), planner=method)
    else:
        settings = settings.under(settings_in({"method": method}))
        chosen = Options.of(settings, method_for(settings, required(instance, Instance)))
    if start is not None and not method_of(chosen.method).improves:
        raise InputError(f"only {methods_with('improves')} can improve a plan, not {chosen.method}")
    chosen = replace(chosen, start=None if start is None else _visits(start))
    if not is_own(chosen.method):  # One set of keywords must serve a loop over methods.
        chosen = replace(chosen, parameters={})
    if trace is not None:
        from cmr_cli.api.solving_tasks_tracing import solve_traced

        result = solve_traced(required(instance, Instance), chosen, Path(trace), Warner())
    elif isinstance(start, Result):
        result = improved(required(instance, Instance), chosen, Observer(), ledger_of(start))
    else:
        result = solve_instance(required(instance, Instance), chosen, Observer())
    return with_figures(result, chosen.seed, settings.tight_bound)


def _visits(plan: Result | Iterable[Visit] | Table) -> tuple[Visit, ...]:
    if isinstance(plan, Result):
        return plan.visits
    rows = plan.to_dict("records") if hasattr(plan, "to_dict") else plan
    return tuple(_visit_in(row) if isinstance(row, Mapping) else required(row, Visit) for row in rows)


def _visit_in(row: Mapping[str, object]) -> Visit:
    technician, customer, start, task = (as_python(row.get(key)) for key in ("technician", "customer", "start", "task"))
    if technician is None or customer is None or not isinstance(start, int | float):
        fix = "Give the columns technician, customer and start, as to_frame() does. A start is a time from time 0."
        raise InputError(f"this row is not a visit: {quote(dict(row))}", fix=fix)
    return Visit(str(technician), str(customer), float(start), task=task if isinstance(task, str) and task else None)


def evaluate(instance: Instance, visits: Iterable[Visit] | Table) -> Result:
    """Score any plan, and list the rules that it breaks.

    Args:
        instance: The instance.
        visits: The plan's visits, in any order. They may be a table such as ``to_frame()`` gives, or its rows.

    Returns:
        The plan with its scores. An infeasible plan is scored too, and has ``violations``.

    Raises:
        InputError: A visit names a machine that the instance lacks, or has no finite start.

    Example:
        >>> [each.kind for each in evaluate(generate(2), [Visit("1", "2", 0.0)]).violations]
        ['travel']
    """
    return evaluator.evaluate(required(instance, Instance), _visits(visits))


def simulate(plan: Result, runs: int = 10_000, *, seed: int = 0) -> Simulation:
    """Play a plan against random failures, in which a long repair delays the visits after it.

    Args:
        plan: A plan from :func:`solve`, :func:`evaluate`, :func:`load` or :func:`replan`. If it has ``violations``
            of timing, they are played as delays.
        runs: How often to play it.
        seed: The seed of the failures.

    Returns:
        The estimates of ``cmr simulate``. Each has a ``value``, a 95% interval from ``low`` to ``high``, and the
        ``planned`` value.

    Raises:
        InputError: The plan breaks a rule that no delay could mend, or a number is out of range.

    Example:
        >>> real = simulate(solve(generate(5)), runs=1000).overall["objective"]
        >>> real.low <= real.value <= real.high
        True
    """
    return simulate_plan(required(plan, Result), whole(runs, "runs"), settings_in({"seed": seed}).seed, Observer())


def replan(
    plan: Result,
    now: float | str | date,
    *,
    seed: int = unset(0),
    rule: str = unset("cheapest"),
    curve: str = unset("fixed-wait"),
    buffer: float = unset(0.0),
    time_limit: float | Mapping[str, float] | None = None,
    iterations: int | Mapping[str, int] | None = None,
    jobs: int = unset(1),
    reserve: float | str | None = None,
    ahead: float | str | None = None,
    freeze: float | str = unset(0.0),
    change_cost: float | None = None,
    improve: bool = unset(False),
    unlogged: str = unset("done"),
    log: Table | None = None,
    instance: Instance | None = None,
    horizon: float | str | date | None = None,
    method: str | None = None,
    corrective: str = unset("breakdown"),
    column: Sequence[str] = (),
    ignore: Sequence[str] = (),
    where: Sequence[str] = (),
    time_zone: str | None = None,
    means: Sequence[str] = (),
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
    settings = settings_in(locals(), "plan", "now", "log", "instance")
    today = None if instance is None else required(instance, Instance)
    return replan_from(from_result(required(plan, Result), as_text(now), _log(log), today, settings), Observer())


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
    takeover = from_result(required(plan, Result), as_text(now), _log(log), None, settings)
    names = [
        list(map(str, each)) if isinstance(each, list | tuple) else [str(each)] for each in (down, technician, away)
    ]
    return answer(takeover, Call(names[0], names[1], names[2]), settings, Observer())


def _log(log: Table | None) -> Source | None:
    return None if log is None or (isinstance(log, list | tuple) and not log) else as_file(log, "log")


def save(plan: Result | Instance, path: PathLike, *, split: bool = False, show: Sequence[str] = ()) -> None:
    """Write a plan or an instance to a file, which is never left half-written.

    A file of that name that cmr did not write, or that has been edited, is kept beside it with a warning. A plan that a
    replan or a call-out replaces is always kept.

    Args:
        plan: The plan, or the instance.
        path: For a plan, a name that ends in ``.json``, ``.csv`` or ``.xlsx``, all of which :func:`load` reads, or in
            ``.html``, ``.ics`` or ``.geojson``. For an instance, one that ends in ``.txt``, which :func:`read` reads.
        split: Whether to write a calendar for each technician, such as ``plan-T1.ics``, in place of ``plan.ics``.
        show: The register's columns that a page, a calendar or a map is to have, beside each site's name and address.

    Raises:
        InputError: The file cannot be written, or is one of the instance's own files. Or the instance has dates or
            rules, which an instance file cannot hold.

    Example:
        >>> save(generate(5), "five.txt")
        >>> save(solve(read("five.txt")), "plan.xlsx")
    """
    if isinstance(plan, Instance):
        save_instance(plan, Path(path), Warner())
        return
    outputs = Outputs([Path(path)], split=split).showing(settings_in({"show": show}))
    outputs.check_for(required(plan, Result).instance)
    outputs.check_for_later_plans(plan)
    outputs.save(plan, Warner(), advise(plan) if Path(path).suffix.lower() == ".html" else ())


def load(
    path: PathLike,
    instance: Instance | Table,
    *,
    seed: int = unset(0),
    customers: int | None = None,
    technicians: int | None = None,
    horizon: float | str | None = None,
    speed: float | str | None = None,
    shift: str | None = None,
    travel_cost: float | str = unset(0.0),
    travel: Table | None = None,
    records: Table | None = None,
    law: str | None = None,
    crew: Table | None = None,
    start_date: datetime | str | None = None,
    time_unit: str | None = None,
    column: Sequence[str] = (),
    ignore: Sequence[str] = (),
    overtime_cost: float | str = unset(0.0),
    absences: Table | None = None,
    appointments: Table | None = None,
    corrective: str = unset("breakdown"),
    time_zone: str | None = None,
    where: Sequence[str] = (),
    setup: float | str = unset(0.0),
    break_: str | None = None,
    ending: str = unset("continue"),
    tasks: Table | None = None,
    tolerance: float | str = unset("deadline"),
    holidays: str | None = None,
    balance: float | str | None = None,
    reported: float | str | bool = unset(0.0),
    response: float | str | None = None,
    callout_time: float | str | None = None,
    means: Sequence[str] = (),
) -> Result:
    """Read a saved or edited plan and score it, as ``cmr check`` does.

    Args:
        path: The plan's file.
        instance: Anything that :func:`read` takes, which is then read with the settings in the plan. Or an instance,
            of which only the horizon and the number of technicians are changed to the plan's.
        Other keywords: Keywords of :func:`read`, which override those settings.

    Returns:
        The plan with its scores. If it has been edited, it may have ``violations``.

    Raises:
        InputError: A file cannot be read, or the plan names a machine that the instance lacks.

    Example:
        >>> plan = solve(generate(5))
        >>> save(plan, "plan.json")
        >>> load("plan.json", generate(5)).visits == plan.visits
        True
    """
    settings = settings_in(locals(), "path", "instance")
    if isinstance(instance, Instance):
        refuse_reading_settings(settings)
    saved = load_plan(instance if isinstance(instance, Instance) else as_file(instance, "sites"), Path(path), settings)
    return replace(saved.checked(), method=saved.method or "check", notes=tuple(saved.notes))


def plot(plan: Result, figure: str | None = None) -> "Figure":
    """Draw a plan. The figure is not shown, and pyplot does not know of it.

    Args:
        plan: The plan.
        figure: ``timeline``, ``map`` or ``curves``. The default is all of them, one above the other.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: There is no such figure, or a map is asked for and the instance has no coordinates.

    Example:
        >>> plot(solve(generate(5)), "timeline").savefig("timeline.png")
    """
    from cmr_cli.reports.plan_figures import plan_figure  # Matplotlib is slow to load.

    return plan_figure(required(plan, Result), figure)
