"""A simulation's estimates as JSON and as tables."""

import math
from collections.abc import Mapping
from typing import Any

from cmr_cli.evaluation.simulation import Simulation
from cmr_cli.evaluation.simulation_plans_estimates import Estimate
from cmr_cli.model.contracts_model_callouts import WORKING_HOURS
from cmr_cli.reports.grid import Grid, number, percent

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
    if not instance.has_dues:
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
