"""The figures of a plan, one at a time or together in one file."""

from collections.abc import Sequence
from pathlib import Path

from cmr_cli.reports.plotting import Figure

from cmr_cli.errors import InputError, quote, suggest
from cmr_cli.evaluation.breaches_plans_misses import find_misses, with_misses
from cmr_cli.evaluation.cost import Score, score
from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.schedule import schedule_of
from cmr_cli.model.problem import Problem
from cmr_cli.reports import plan_figures_plan_cost_curves, plan_figures_plan_route_map, plan_figures_plan_timeline
from cmr_cli.reports.figures import inline_svg, save, styled

_WIDTH = 10


# Each figure's height, and how it is drawn.
_PARTS = {
    "timeline": (plan_figures_plan_timeline.timeline_height, plan_figures_plan_timeline.draw_timeline),
    "map": (plan_figures_plan_route_map.map_height, plan_figures_plan_route_map.draw_map),
    "curves": (plan_figures_plan_cost_curves.curves_height, plan_figures_plan_cost_curves.draw_curves),
}


def save_figures(result: Result, path: Path, only: str | None = None) -> None:
    with styled():
        save(plan_figure(result, only), path)


def plan_figure(result: Result, only: str | None = None) -> Figure:
    if only is not None and only not in _available(result):
        raise InputError(f"cannot draw {quote(only)}", fix=suggest(only, _available(result)))
    with styled():
        return _figure(*_played(result), [only] if only else _available(result))


def svg_figures(result: Result, wanted: Sequence[str]) -> dict[str, str]:
    problem, played = _played(result)
    with styled():
        return {name: inline_svg(_figure(problem, played, [name])) for name in _available(result) if name in wanted}


def _available(result: Result) -> list[str]:
    instance = result.instance
    lacking = {"map": instance.coordinates is None, "curves": not instance.has_laws}
    return [name for name in _PARTS if not lacking.get(name)]


def _played(result: Result) -> tuple[Problem, Score]:
    problem = Problem.of(result.instance)
    played = score(problem, schedule_of(result.instance, result.visits))
    return problem, with_misses(played, find_misses(problem, played))


def _figure(problem: Problem, played: Score, names: Sequence[str]) -> Figure:
    heights = [_PARTS[name][0](problem, played) for name in names]
    figure = Figure(figsize=(_WIDTH, sum(heights)), layout=None if list(names) == ["curves"] else "constrained")
    for name, part in zip(
        names, figure.subfigures(len(names), squeeze=False, height_ratios=heights).ravel(), strict=True
    ):
        _PARTS[name][1](part, problem, played)
    return figure
