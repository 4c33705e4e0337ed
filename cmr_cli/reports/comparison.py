"""A simulation's estimates, and a comparison of simulated plans, as tables and as JSON."""

import math
from collections.abc import Mapping
from typing import Any

from cmr_cli.analysis.comparing import Comparison, Figure, is_clear
from cmr_cli.evaluation.result import Rows
from cmr_cli.evaluation.simulation import Estimate, Simulation
from cmr_cli.model.contracts import WORKING_HOURS
from cmr_cli.model.instance import Instance
from cmr_cli.reports.grid import Grid, amount, hours_in, more_or_fewer, number, percent, roughly, span_of

_MONEY, _TIME, _SHARE, _COUNT = "money", "time", "share", "count"
_MEASURES = {
    "total": ("Total cost", _MONEY),
    "spent": ("  spent in this period", _MONEY),
    "left": ("  left for later", _MONEY),
    "visits": ("Visits", _COUNT),
    "failures": ("Failures", _COUNT),
    "downtime": ("Downtime", _TIME),
    "driving": ("Driving and set-up", _TIME),
    "overtime": ("Overtime", _TIME),
    "response_mean": ("Mean response", _TIME),
    "response_met": ("Responses in time", _SHARE),
    "late_callouts": ("Late responses", _COUNT),
    "breaches": ("Breaches", _COUNT),
    "violations": ("Broken rules", _COUNT),
}
_ALWAYS = ("total", "driving", "overtime", "downtime", "breaches")  # The others are shown unless they are all 0.

_LABELS = {
    "cost_within": "cost within the plan",
    "cost": "total cost",
    "cost_p5": "  5th percentile",
    "cost_p95": "  95th percentile",
    "objective": "objective, at the real ages",
    "failures": "failures found",
    "failure": "  as a share of visits",
    "down_at_horizon": "machines down at the horizon",
    "downtime_within": "downtime within the plan",
    "downtime_before": "downtime before it began",
    "delayed": "visits delayed",
    "delay": "mean delay of a visit",
    "late_return": "routes that return late",
    "any_late_return": "chance that any does",
    "overtime": "total overtime",
}
_OF_CALLOUTS = {
    "callouts": "call-outs",
    "response_met": "  within their response time",
    "response_mean": "  mean response",
    "response_p95": "  95th percentile",
    "postponed": "visits put off to a later shift",
    "missed_dues": "visits that miss a due date",
}
_SHARES = ("response_met", "failure", "delayed", "late_return", "any_late_return")


# A comparison of plans


def comparison_rows(comparison: Comparison) -> Rows:
    rows = []
    for measure, figures in comparison.figures.items():
        for name, (own, difference) in zip(comparison.names, figures, strict=True):
            row = {"plan": name, "measure": measure, "value": own.value, "low": own.low, "high": own.high}
            rows.append(row | dict(zip(("difference", "difference_low", "difference_high"), difference, strict=False)))
    return Rows(rows, verdict=verdict(comparison))


def comparison_grid(comparison: Comparison) -> Grid:
    instance, (first, *others), rows = comparison.plans[0].instance, comparison.names, []
    hour, hours = hours_in(instance)
    units = {_MONEY: (1.0, instance.currency), _TIME: (hour, hours), _SHARE: (100.0, "%"), _COUNT: (1.0, "")}
    has_split = any(is_clear(each.own, comparison.figures["total"][0].own.value) for each in comparison.figures["left"])
    for measure, figures in comparison.figures.items():
        (label, kind), largest = _MEASURES[measure], max(abs(each.own.value) for each in figures)
        if (largest or measure in _ALWAYS) and (has_split or measure not in ("spent", "left")):
            scale, unit = units[kind]
            size = scale * (comparison.figures["total"][0].own.value if kind == _MONEY else largest)
            is_whole = kind == _COUNT and all(each.own.low == each.own.high for each in figures)
            cells = [cell for each in figures for cell in _cells(each, scale, 1000 if is_whole else size)]
            rows.append([f"{label} ({unit})" if unit else label, cells[0], *cells[3:]])
    caption = f"Each difference is from {first}, and +- gives its 95% interval."
    if has_split:
        caption += " Left for later is the wear and due work that a plan hands on, less the wear that it took over."
    return Grid(
        f"{instance.name}: {span_of(instance)}, with the same failures for each plan in {comparison.runs:,} runs",
        ["", first, *(cell for name in others for cell in (name, "difference", "+-"))],
        rows,
        caption=caption,
    )


def _cells(figure: Figure, scale: float, size: float) -> list[str]:
    own, (difference, _, high, _) = figure.own.value, figure.difference
    margin = amount(scale * (high - difference), size) if high > difference + 1e-9 * abs(own) else ""
    return [amount(scale * own, size), amount(scale * difference, size, "+"), margin]


def verdict(comparison: Comparison) -> str:
    """One sentence that compares the cheapest other plan with the first, by driving time if nothing has a cost."""
    instance, figures, names = comparison.plans[0].instance, comparison.figures, comparison.names
    measure = "total" if any(each.own.value for each in figures["total"]) else "driving"
    best = min(range(1, len(names)), key=lambda index: figures[measure][index].own.value)
    base, difference = figures[measure][0].own.value, figures[measure][best].difference
    margin = difference.high - difference.value
    size, plus_minus = (_amount(instance, measure, each) for each in (abs(difference.value), margin))
    verb, is_cheaper = "costs" if measure == "total" else "drives", difference.value < 0
    subject = names[best] if len(names) == 2 else f"{names[best]}, the {'cheapest' if is_cheaper else 'next best'},"
    if is_clear(difference, base):
        within = [f"{abs(difference.value) / base:.1%}"] if base > 0 else []
        within += [f"give or take {plus_minus}"] if margin > 5e-4 * abs(base) else []
        aside = f" ({', '.join(within)})" if within else ""
        main = f"{verb} {size} {'less' if is_cheaper else 'more'} than {names[0]}{aside}"
    else:
        main = f"{verb} the same as {names[0]}" + (
            f", within the noise of {plus_minus}" if margin > 1e-9 * base else ""
        )
    nouns = {"breaches": "breach", "late_callouts": "late response", "violations": "broken rule"}
    changes = [_change(figures[key][best], noun) for key, noun in nouns.items() if key in figures]
    others = f", with {' and '.join(filter(None, changes))}" if any(changes) else ""
    return f"Over {span_of(instance)}, {subject} {main}{others}."


def _amount(instance: Instance, measure: str, value: float) -> str:
    scale, unit = (1.0, instance.currency) if measure == "total" else hours_in(instance)
    return roughly(scale * value, unit)


def _change(figure: Figure, noun: str) -> str:
    return more_or_fewer(figure.difference.value, noun) if is_clear(figure.difference, 1.0) else ""


# A simulation's estimates


def simulation_document(simulation: Simulation) -> dict[str, Any]:
    instance = simulation.instance
    machines = zip(instance.machines, simulation.visits, simulation.customers, strict=True)
    return {
        "format": 1,
        "instance": instance.name,
        "runs": simulation.runs,
        "seed": simulation.seed,
        "summary": _entry(simulation.overall),
        "customers": [{"id": machine.id, "visits": visits, **_entry(row)} for machine, visits, row in machines],
        "technicians": [
            {"id": each.id, "late_return": share}
            for each, share in zip(instance.technicians, simulation.late_returns, strict=True)
        ],
    }


def simulation_grids(simulation: Simulation, most: int) -> list[Grid]:
    rows, labels = [], dict(_LABELS)
    if simulation.overall["downtime_before"].value:
        labels["cost"] = "cost with earlier downtime"
    else:
        del labels["cost_within"], labels["downtime_before"]
    instance, caption = simulation.instance, ""
    if not instance.has_laws:
        labels = {key: label for key, label in labels.items() if key not in ("failures", "failure", "down_at_horizon")}
    if instance.has_callouts:
        labels |= {key: label for key, label in _OF_CALLOUTS.items() if not math.isnan(simulation.overall[key].value)}
        caption = f" Times are in {instance.time_unit}s." if instance.time_unit else ""
        if any(each.response and each.response.counts == WORKING_HOURS for each in instance.machines):
            caption += " A response is counted in working hours where its response time is."
    if not instance.has_windows:
        labels.pop("missed_dues", None)
    for key, label in labels.items():
        estimate = simulation.overall[key]
        value, low, high, planned = (
            percent(part) if key in _SHARES else number(part, 4 if key == "objective" else 2) for part in estimate
        )
        rows.append([label, value, f"{low} to {high}", planned])
    overall = Grid(
        f"{simulation.instance.name}: {simulation.runs:,} runs, seed {simulation.seed}",
        ["", "simulated", "95% interval", "planned"],
        rows,
        caption="Costs stop at the horizon, so they favour a plan that leaves machines old. "
        f"Compare plans by the objective.{caption}",
    )
    order, heading = list(range(len(simulation.customers))), "By machine"
    if len(order) > most:
        order = sorted(order, key=lambda j: -simulation.customers[j]["cost_within"].value)[:most]
        heading = f"The {most} costliest of {len(simulation.customers):,} machines (--json has all)"
    rows = []
    for j in order:
        row = simulation.customers[j]
        failure, cost = row["failure"], row["cost_within"]
        rows.append(
            [
                simulation.instance.machines[j].id,
                "-"
                if math.isnan(failure.value)
                else f"{100 * failure.value:.1f} ± {100 * (failure.high - failure.value):.1f}",
                percent(failure.planned, 1),
                f"{number(cost.value, 1)} ± {number(cost.high - cost.value, 1)}",
                *(number(cost.planned, 1), f"{row['downtime_within'].value:.2f}", _plain(row["delay"].value)),
                percent(row["late_return"].value, 1),
            ]
        )
    header = ["customer", "failure %", "planned", "cost", "planned", "down", "delay", "overrun"]
    caption = (
        "'cost' and the downtime, 'down', fall within the plan. 'delay' is per visit, and 'overrun' is how often a "
        "route through it ends late."
    )
    return [overall, Grid(heading, header, rows, caption=caption)]


def _plain(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.2f}"


def _entry(estimates: Mapping[str, Estimate]) -> dict[str, Any]:
    return {
        **{key: estimate.value for key, estimate in estimates.items()},
        "intervals": {key: [estimate.low, estimate.high] for key, estimate in estimates.items()},
        "planned": {key: estimate.planned for key, estimate in estimates.items() if not math.isnan(estimate.planned)},
    }
