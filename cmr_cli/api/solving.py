"""The work of ``cmr solve``."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from cmr_cli.analysis.advice import advise
from cmr_cli.analysis.crew_size_analysis_fleet_size import solve_with_small_fleet
from cmr_cli.api.observer import Observer
from cmr_cli.api.observer_tasks_reading import check_named_methods, read_instance, read_saved_plan, read_settings
from cmr_cli.api.plans import Outputs
from cmr_cli.errors import InputError, Warned
from cmr_cli.evaluation.evaluator import gap
from cmr_cli.evaluation.ledger import Ledger
from cmr_cli.evaluation.result import Result, with_pins_kept
from cmr_cli.evaluation.schedule import schedule_of
from cmr_cli.evaluation.simulation import FEWEST_RUNS, with_real_cost
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.settings.registry import is_own, method_of, methods_with
from cmr_cli.settings.table import Settings
from cmr_cli.solvers import methods
from cmr_cli.solvers.options import Options, Watch
from cmr_cli.solvers.tight_bound import with_tight_bound

_QUICK_WORK = 400_000  # Playing so many visits takes a few hundredths of a second.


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
        options = Options.of(settings, method_for(settings, instance))
        check_budget(flags.changed(method=options.method))
    outputs.check_for(instance)
    if instance.is_drawn and settings.instances and instance.settings.draw is None:
        observer.notes(["A new study draws other machines for each run. cmr generate FILE --run N gives those."])
    if outputs.trace:
        from cmr_cli.api.solving_tasks_tracing import solve_traced

        result = solve_traced(instance, options, outputs.trace, observer)
    elif start:
        result = improved(instance, options, observer, saved.ledger)
    else:
        result = solve_instance(instance, options, observer, auto)
    result = with_figures(result, options.seed, settings.tight_bound)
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


def method_for(settings: Settings, instance: Instance) -> str:
    """The paper's method knows nothing of due dates, so contracts and tasks are searched unless one is named."""
    return "search" if instance.has_dues and not settings.has("method") else settings.method


def check_budget(flags: Settings) -> None:
    check_named_methods(flags, [flags.method])
    if flags.has("iterations") and not method_of(flags.method).counts_iterations:
        raise InputError(f"--iterations is for --method {methods_with('counts_iterations')}, not {flags.method}")


def with_figures(result: Result, seed: int, is_bounded: bool) -> Result:
    """Add what a solver leaves out: the real cost, and the tight bound if that is asked for."""
    result = with_quick_simulation(result, seed)
    return with_tight_bound(result) if is_bounded else result


def with_quick_simulation(result: Result, seed: int) -> Result:
    """Add the real cost to a result that lacks it, unless the plan is too large to simulate in a moment."""
    size = len(result.visits) + len(result.customers)
    if result.summary.real is not None or size * FEWEST_RUNS > _QUICK_WORK:
        return result
    problem, schedule = Problem.of(result.instance), schedule_of(result.instance, result.visits)
    return replace(result, summary=with_real_cost(result.summary, problem, schedule, _QUICK_WORK, seed))


def solve_instance(instance: Instance, options: Options, observer: Observer, auto: bool = False) -> Result:
    with watched(options.method, instance, observer) as watch, methods.hosted(options) as options:
        return (solve_with_small_fleet if auto else methods.solve)(instance, options, watch)


def improved(instance: Instance, options: Options, observer: Observer, ledger: Ledger) -> Result:
    """Search from a plan whose ``ledger`` has its pins and remarks. The pins are kept like appointments."""
    if not (pins := ledger.pins_from(instance.now)):
        return replace(solve_instance(instance, options, observer), earlier=ledger.without_statuses())
    from cmr_cli.solvers.appointments import FixedVisits

    fixed = FixedVisits(Problem.of(instance), map(Appointment.of, options.start or ()))
    fixed.keep(instance.appointments, pins)
    broken = [each for each in instance.appointments if each in fixed.reasons]  # The solver refuses these.
    result = solve_instance(replace(instance, appointments=(*fixed.visits, *broken)), options, observer)
    result = replace(result, instance=instance, unkept=fixed.unkept(map(Appointment.of, result.visits), pins))
    return replace(result, earlier=with_pins_kept(ledger.without_statuses(), result, pins))


@contextmanager
def watched(method: str, instance: Instance, observer: Observer) -> Iterator[Watch]:
    """Load a method, and let the observer follow and interrupt it."""
    methods.check_supported(method, instance)
    methods.load(method, instance)
    with observer.interruptible() as stop, observer.progress(method) as report:
        yield Watch(stop, lambda done, best, bound: report(done, _state(best, bound)))


def _state(best: float, bound: float) -> str:
    if math.isnan(best):
        return "booking a first plan"
    return f"best {best:.6g}, gap {gap(best, bound):.2%}" if bound else f"best {best:.6g}"
