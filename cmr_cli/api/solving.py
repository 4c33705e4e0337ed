"""Solve an instance or evaluate a given plan: ``solve`` and ``evaluate``, and ``cmr solve``."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

from cmr_cli import limits
from cmr_cli.analysis.advice import advise
from cmr_cli.analysis.crew_size import solve_with_small_fleet
from cmr_cli.api.inputs import check_named_methods, read_instance, read_saved_plan, read_settings
from cmr_cli.api.keywords import MethodKeywords, required, settings_in, unset, with_keywords
from cmr_cli.api.observer import Observer, Warner
from cmr_cli.api.plans import Outputs
from cmr_cli.errors import InputError, Warned, quote
from cmr_cli.evaluation import evaluator
from cmr_cli.evaluation.evaluator import gap
from cmr_cli.evaluation.ledger import Ledger
from cmr_cli.evaluation.result import Result, ledger_of, with_pins_kept
from cmr_cli.evaluation.schedule import Visit, schedule_of
from cmr_cli.evaluation.simulation import FEWEST_RUNS, with_real_cost
from cmr_cli.io.files import check_output
from cmr_cli.io.tables.workbooks import as_python
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.reports.trace import write_trace
from cmr_cli.settings.registry import DEFAULT_METHOD, is_own, method_of, methods_with
from cmr_cli.settings.table import TRACES, PathLike, Settings, Table
from cmr_cli.solvers import methods
from cmr_cli.solvers.options import Options, Watch
from cmr_cli.solvers.own_method import Planner
from cmr_cli.solvers.paper.dynamic import Tracer
from cmr_cli.solvers.tight_bound import with_tight_bound

_QUICK_SIMULATION_VISITS = 400_000  # Simulating so many visits takes a few hundredths of a second.

Method = str | Planner


@dataclass(frozen=True)
class Solved:
    result: Result
    advice: list[str]
    unsaved: InputError | None  # If a file could not be written, this says why. The plan is still worth showing.


def solve_file(
    file: Path, flags: Settings, outputs: Outputs, observer: Observer, start: Path | None = None, auto: bool = False
) -> Solved:
    """Read, solve and save. ``start`` is a plan to improve, and ``auto`` asks for the crew's size to be found."""
    implied = Settings(method="search" if start else "milp" if outputs.model else "fixed" if flags.interval else None)
    settings = implied.under(read_settings(flags, observer))
    for flag, given, ability in (("--start", start, "improves"), ("--write-model", outputs.model, "proves")):
        if given and not getattr(method_of(settings.method), ability):
            raise InputError(f"{flag} is for --method {methods_with(ability)}, not {settings.method}")
    if settings.has("method"):
        check_budget(flags.changed(method=settings.method))
    if auto and outputs.trace:
        raise InputError("--trace follows one solve, so the technicians cannot be auto", fix="Give their number.")
    if auto and start:
        raise InputError("--start keeps its plan's technicians, so they cannot be auto")
    if not is_own(settings.method):  # A config's options may be meant for another method.
        settings = settings.changed(options=flags.options)
    outputs = outputs.showing(settings)
    outputs.check([file, start, *settings.files])
    if start:
        saved = read_saved_plan(file, start, settings, observer, keep_seed=True)
        saved.require_known_technicians()
        instance = saved.instance
        kept = instance.settings.changed(reserve=saved.reserve or None)
        options = replace(Options.of(kept.under(settings)), start=tuple(saved.visits))
        if saved.ledger.statuses_from(instance.now):
            observer.notes([Warned(f"The statuses in {start} are not used or kept. cmr replan goes on from them.")])
    else:
        instance = read_instance(file, settings.changed(technicians=None) if auto else settings, observer, auto)
        options = Options.of(settings, _method_for(settings, instance))
        check_budget(flags.changed(method=options.method))
    outputs.check_for(instance)
    if instance.is_drawn and settings.instances and instance.settings.draw is None:
        observer.notes(["A new study draws other machines for each run. cmr generate FILE --run N gives those."])
    if outputs.trace:
        result = _solve_traced(instance, options, outputs.trace, observer)
    elif start:
        result = _improve_plan(instance, options, observer, saved.ledger)
    else:
        result = _solve_instance(instance, options, observer, auto)
    result = _with_real_cost_and_bound(result, options.seed, settings.tight_bound)
    return saved_with_advice(result, advise(result, auto, options.buffer), outputs, observer, options)


def saved_with_advice(
    result: Result, advice: list[str], outputs: Outputs, observer: Observer, options: Options | None = None
) -> Solved:
    outputs.check_for_later_plans(result)  # Such a plan is not worth showing.
    try:
        outputs.save(result, observer, advice, options)
    except InputError as error:
        return Solved(result, advice, error)
    return Solved(result, advice, None)


def _method_for(settings: Settings, instance: Instance) -> str:
    """The method to run. With contracts or tasks the default is ``search``, since ``dynamic`` ignores due dates."""
    return "search" if instance.has_windows and not settings.has("method") else settings.method


def check_budget(flags: Settings) -> None:
    check_named_methods(flags, [flags.method])
    if flags.has("iterations") and not method_of(flags.method).counts_iterations:
        raise InputError(f"--iterations is for --method {methods_with('counts_iterations')}, not {flags.method}")


def _with_real_cost_and_bound(result: Result, seed: int, adds_tight_bound: bool) -> Result:
    """Add the real objective, and the tight bound if that is asked for. The solvers leave both out."""
    result = with_quick_simulation(result, seed)
    return with_tight_bound(result) if adds_tight_bound else result


def with_quick_simulation(result: Result, seed: int) -> Result:
    """Add the real objective to a result that lacks it, unless the plan is too large for a quick simulation."""
    size = len(result.visits) + len(result.customers)
    if result.summary.real is not None or size * FEWEST_RUNS > _QUICK_SIMULATION_VISITS:
        return result
    problem, schedule = Problem.of(result.instance), schedule_of(result.instance, result.visits)
    return replace(result, summary=with_real_cost(result.summary, problem, schedule, _QUICK_SIMULATION_VISITS, seed))


def _solve_instance(instance: Instance, options: Options, observer: Observer, auto: bool = False) -> Result:
    with observed_solve(options.method, instance, observer) as watch, methods.hosted(options) as options:
        return (solve_with_small_fleet if auto else methods.solve)(instance, options, watch)


def _improve_plan(instance: Instance, options: Options, observer: Observer, ledger: Ledger) -> Result:
    """Improve a given plan. Its ``ledger`` has its pins, which become fixed visits, and its remarks."""
    if not (pins := ledger.pins_from(instance.now)):
        return replace(_solve_instance(instance, options, observer), earlier=ledger.without_statuses())
    from cmr_cli.solvers.appointments import FixedVisits

    fixed = FixedVisits(Problem.of(instance), map(Appointment.of, options.start or ()))
    fixed.keep(instance.appointments, pins)
    infeasible = [each for each in instance.appointments if each in fixed.reasons]  # The solver refuses these.
    result = _solve_instance(replace(instance, appointments=(*fixed.visits, *infeasible)), options, observer)
    result = replace(result, instance=instance, unkept=fixed.unkept(map(Appointment.of, result.visits), pins))
    return replace(result, earlier=with_pins_kept(ledger.without_statuses(), result, pins))


@contextmanager
def observed_solve(method: str, instance: Instance, observer: Observer) -> Iterator[Watch]:
    """Load a method, and let the observer follow and interrupt it."""
    methods.check_supported(method, instance)
    methods.load(method, instance)
    with observer.interruptible() as stop, observer.progress(method) as report:
        yield Watch(stop, lambda done, best, bound: report(done, _progress_text(best, bound)))


def _progress_text(best: float, bound: float) -> str:
    if math.isnan(best):
        return "constructing a first plan"
    return f"best {best:.6g}, gap {gap(best, bound):.2%}" if bound else f"best {best:.6g}"


def _solve_traced(instance: Instance, options: Options, path: Path, observer: Observer) -> Result:
    """Solve with ``dynamic``, and save its trace."""
    check_output(path, TRACES, [instance.file, *instance.settings.files])
    if not method_of(options.method).traces:
        raise InputError(f"only {methods_with('traces')} can be traced, not {options.method}", str(path))
    if instance.is_ruled:
        cause = f"the paper's algorithm does not run on this instance, which has {', '.join(instance.extensions)}"
        raise InputError(cause, str(path), "Trace one that has at most shifts, absences, skills and several depots.")
    offers = Problem.of(instance).expected_visits.sum() * len(instance.technicians)
    if offers > limits.TRACED_OFFERS:
        cause = f"each round would have about {offers:,.0f} offers, which is over the limit of {limits.TRACED_OFFERS:,}"
        raise InputError(cause, str(path), "Trace fewer customers or technicians, or a shorter horizon.")
    result = _solve_instance(instance, replace(options, tracer=(tracer := Tracer())), observer)
    with observer.writing(path):
        write_trace(path, result, options, tracer.events)
    observer.saved(path)
    return result


def name_of(method: Method) -> str:
    if isinstance(method, str):
        return method
    return f"{getattr(method, '__module__', 'own')}:{getattr(method, '__name__', type(method).__name__)}"


@with_keywords
def solve(
    instance: Instance,
    method: Method = unset(DEFAULT_METHOD),
    *,
    start: Result | Iterable[Visit] | None = None,
    trace: PathLike | None = None,
    **keywords: Unpack[MethodKeywords],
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
    settings = settings_in(keywords)
    if callable(method):
        chosen = replace(Options.of(settings, name_of(method)), planner=method)
    else:
        settings = settings.under(settings_in({"method": method}))
        chosen = Options.of(settings, _method_for(settings, required(instance, Instance)))
    if start is not None and not method_of(chosen.method).improves:
        raise InputError(f"only {methods_with('improves')} can improve a plan, not {chosen.method}")
    chosen = replace(chosen, start=None if start is None else _visits(start))
    if not is_own(chosen.method):  # One set of keywords must serve a loop over methods.
        chosen = replace(chosen, parameters={})
    if trace is not None:
        result = _solve_traced(required(instance, Instance), chosen, Path(trace), Warner())
    elif isinstance(start, Result):
        result = _improve_plan(required(instance, Instance), chosen, Observer(), ledger_of(start))
    else:
        result = _solve_instance(required(instance, Instance), chosen, Observer())
    return _with_real_cost_and_bound(result, chosen.seed, settings.tight_bound)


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
