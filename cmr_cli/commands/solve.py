"""``cmr solve``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cmr_cli.commands import console, flags
from cmr_cli.commands.flags import option
from cmr_cli.commands.saving import PLANS, Out, save_plan
from cmr_cli.errors import InputError, quote, suggest

if TYPE_CHECKING:
    from cmr_cli.inputs.config import Config
    from cmr_cli.model.instance import Instance
    from cmr_cli.model.plans.result import Result
    from cmr_cli.solvers.options import Options

MODELS, FIGURES = (".mps", ".lp"), ("timeline", "map", "curves")


def solve(
    file: flags.File,
    method: flags.Method = None,
    out: Out = None,
    as_json: flags.Json = False,
    full: Annotated[bool, typer.Option("--full", help="Print every customer and visit, however many.")] = False,
    plot: Annotated[Path | None, option("PATH", "Save the figures as .png, .svg or .pdf.")] = None,
    figure: Annotated[str | None, option("NAME", f"Plot only one: {', '.join(FIGURES)}.")] = None,
    technicians: Annotated[str | None, option("N|auto", "How many technicians; auto finds a small fleet.")] = None,
    horizon: flags.Horizon = None,
    speed: flags.Speed = None,
    shift: flags.Shift = None,
    customers: flags.Customers = None,
    travel: flags.Travel = None,
    travel_cost: flags.TravelCost = None,
    crew: flags.Crew = None,
    records: flags.Records = None,
    law: flags.Law = None,
    start_date: flags.StartDate = None,
    time_unit: flags.TimeUnit = None,
    rule: flags.Rule = None,
    curve: flags.Curve = None,
    buffer: flags.Buffer = None,
    seed: flags.Seed = None,
    time_limit: flags.TimeLimit = None,
    iterations: flags.Iterations = None,
    jobs: Annotated[str | None, option("N", "Run N searches at once, and keep the best. [default: 1]")] = None,
    start: Annotated[Path | None, option("PLAN", "Improve this saved plan with the search.")] = None,
    write_model: Annotated[Path | None, option("PATH", "Save milp's final program as .mps or .lp.")] = None,
    config: flags.ConfigFile = None,
) -> None:
    """Plan the visits and routes of an instance.

    Ctrl-C ends a long solve with the best plan so far, and still saves it.
    """
    arguments = dict(locals())
    from dataclasses import replace

    from cmr_cli.analysis.advice import advise
    from cmr_cli.files.strict_json import to_json_rows
    from cmr_cli.formats.plan_writing import plan_document
    from cmr_cli.inputs.config import Config
    from cmr_cli.inputs.saved_plans import settings_to_save
    from cmr_cli.reports.plan.terminal import plan_text

    auto = (technicians or "").casefold() == "auto"
    settings = flags.config_from(arguments, "out", *["technicians"] * auto)
    settings = Config(method="search" if start else "milp" if write_model else None).under(settings)
    _check_flags(arguments, settings, auto)
    instance, settings, options = _load(file, start, settings, auto)
    calendar = settings.calendar
    if calendar:
        calendar.moment(instance.horizon)  # a wrong unit is refused before the work, not after
    if figure == "map" and instance.coordinates is None:
        raise InputError("there are no coordinates to draw a map from", str(file), "Choose another --figure.")
    result = _solve(instance, options, auto)
    if auto:
        settings = replace(settings, technicians=len(result.instance.technicians))
    saved, advice = settings_to_save(settings, file), advise(result, auto, options.buffer)
    try:
        _save(arguments, result, saved, settings, advice)
    finally:  # a plan that cannot be saved is still shown
        if as_json:
            console.show(to_json_rows(plan_document(result, saved, calendar)).rstrip())
        else:
            console.show(plan_text(result, console.width(), calendar, full))
        console.notes([*result.notes, *advice])


def _check_flags(arguments: dict[str, Any], settings: "Config", auto: bool) -> None:
    from cmr_cli.files.writing import check_output

    method = settings.method or "dynamic"
    for name, needed in (("start", "search"), ("iterations", "search"), ("write_model", "milp")):
        if arguments[name] is not None and method != needed:
            raise InputError(f"--{name.replace('_', '-')} is for --method {needed}, not {method}")
    if auto and arguments["start"]:
        raise InputError("--start keeps its plan's technicians, so they cannot be auto")
    if (figure := arguments["figure"]) and (figure not in FIGURES or not arguments["plot"]):
        raise InputError(
            f"cannot draw {quote(figure)}", "--figure", "Add --plot." if figure in FIGURES else suggest(figure, FIGURES)
        )
    inputs = [arguments["file"], arguments["config"], arguments["start"], *settings.files]
    outputs = [(path, PLANS) for path in arguments["out"] or ()]
    for path, suffixes in (*outputs, (arguments["plot"], flags.PICTURES), (arguments["write_model"], MODELS)):
        if path:
            check_output(path, suffixes, inputs)


def _load(file: Path, start: Path | None, settings: "Config", auto: bool) -> tuple["Instance", "Config", "Options"]:
    from dataclasses import replace

    from cmr_cli.inputs.loading import load_instance
    from cmr_cli.inputs.saved_plans import load_plan

    if start is None:
        instance = load_instance(file, replace(settings, technicians=None) if auto else settings, any_crew=auto)
        console.notes(instance.notes)
        return instance, settings, settings.options()
    saved = load_plan(file, start, settings, keep_seed=True)
    console.notes([*saved.notes, *saved.instance.notes])
    saved.require_known_technicians()
    options = saved.config.under(settings.only("seed")).options()
    return saved.instance, saved.config, replace(options, start=tuple(saved.visits))


def _solve(instance: "Instance", options: "Options", auto: bool) -> "Result":
    from cmr_cli.analysis.fleet_size import solve_with_small_fleet
    from cmr_cli.model.plans.evaluator import gap
    from cmr_cli.solvers import methods
    from cmr_cli.solvers.options import Watch

    methods.check_supported(options.method, instance)
    methods.load(options.method)
    with console.interruptible() as stop, console.progress(options.method) as report:
        watch = Watch(stop, lambda done, best, bound: report(done, f"best {best:.6g}, gap {gap(best, bound):.2%}"))
        return (solve_with_small_fleet if auto else methods.solve)(instance, options, watch)


def _save(
    arguments: dict[str, Any], result: "Result", saved: dict[str, Any], settings: "Config", advice: list[str]
) -> None:
    from cmr_cli.files.writing import replacing

    save_plan(arguments["out"] or (), result, saved, settings, advice)
    if path := arguments["plot"]:
        from cmr_cli.reports.plan.figures import save_figures

        save_figures(result, path, arguments["figure"], settings.calendar)
        console.say(f"Saved {path}")
    if path := arguments["write_model"]:
        from cmr_cli.solvers.milp.solver import write_model

        with replacing(path) as scratch:
            write_model(result, settings.options().curve, scratch)
        console.say(f"Saved {path}")
