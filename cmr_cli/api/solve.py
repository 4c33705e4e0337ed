"""The work of ``cmr solve``."""

from dataclasses import dataclass, replace
from pathlib import Path

from cmr_cli.analysis.advice import advise
from cmr_cli.analysis.fleet_size import solve_with_small_fleet
from cmr_cli.api.observer import Observer
from cmr_cli.api.reading import read_instance, read_saved_plan, read_settings
from cmr_cli.api.saving import Outputs
from cmr_cli.errors import InputError
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.evaluator import gap
from cmr_cli.model.plans.result import Result
from cmr_cli.settings.table import Settings
from cmr_cli.solvers import methods
from cmr_cli.solvers.options import Options, Watch


@dataclass(frozen=True)
class Solved:
    result: Result
    advice: list[str]
    unsaved: InputError | None  # If a file could not be written, this says why. The plan is still worth showing.


def solve_file(
    file: Path, flags: Settings, outputs: Outputs, observer: Observer, start: Path | None = None, auto: bool = False
) -> Solved:
    """Read, solve and save. ``start`` is a plan to improve, and ``auto`` asks for the crew's size to be found."""
    implied = Settings(method="search" if start else "milp" if outputs.model else None)
    settings = implied.under(read_settings(flags, observer))
    for flag, given, needed in (
        ("--start", start, "search"),
        ("--iterations", flags.has("iterations"), "search"),
        ("--write-model", outputs.model, "milp"),
    ):
        if given and settings.method != needed:
            raise InputError(f"{flag} is for --method {needed}, not {settings.method}")
    if auto and start:
        raise InputError("--start keeps its plan's technicians, so they cannot be auto")
    outputs.check([file, start, *settings.files])
    options = Options.of(settings)
    if start:
        saved = read_saved_plan(file, start, settings, observer, keep_seed=True)
        saved.require_known_technicians()
        instance = saved.instance
        options = replace(Options.of(instance.settings.under(settings)), start=tuple(saved.visits))
    else:
        instance = read_instance(file, settings.changed(technicians=None) if auto else settings, observer, auto)
    outputs.check_for(instance)
    result = solve_instance(instance, options, observer, auto)
    advice = advise(result, auto, options.buffer)
    try:
        outputs.save(result, observer, advice, options.curve)
    except InputError as error:
        return Solved(result, advice, error)
    return Solved(result, advice, None)


def solve_instance(instance: Instance, options: Options, observer: Observer, auto: bool = False) -> Result:
    methods.check_supported(options.method, instance)
    methods.load(options.method)
    with observer.interruptible() as stop, observer.progress(options.method) as report:
        watch = Watch(stop, lambda done, best, bound: report(done, f"best {best:.6g}, gap {gap(best, bound):.2%}"))
        return (solve_with_small_fleet if auto else methods.solve)(instance, options, watch)
