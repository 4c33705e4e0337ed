"""Play a plan against random failures, and estimate what it really costs and how late it runs."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError
from cmr_cli.model.instance import Instance
from cmr_cli.model.machines.lifetime import NEVER
from cmr_cli.model.plans import playback
from cmr_cli.model.plans.playback import (
    COST,
    COST_WITHIN,
    DELAY,
    DELAYED,
    DOWN_BEFORE,
    DOWN_WITHIN,
    DOWNTIME,
    EXCESS,
    FAILURES,
    MEASURES,
    OVERRUN,
    UNFOUND,
)
from cmr_cli.model.plans.result import Summary
from cmr_cli.model.plans.scoring import Score, score
from cmr_cli.model.plans.visits import Visit, schedule_of
from cmr_cli.model.problem import Problem
from cmr_cli.model.rows import Rows

FEWEST_RUNS, _MOST_QUICK_RUNS = 100, 100_000  # A summary's real cost comes from this range of runs.
_Z = 1.959964
_WORK_PER_CALL = 1_000_000  # So many visits are played between two reports of progress.


class Estimate(NamedTuple):
    """A simulated value with its 95% confidence interval. ``planned`` is the evaluator's value, or NaN."""

    value: float
    low: float
    high: float
    planned: float = math.nan


@dataclass(frozen=True)
class Simulation:
    """A plan under random failures. ``overall`` and each of ``customers`` map a measure's name to its estimate."""

    instance: Instance = field(repr=False)
    runs: int
    seed: int
    overall: dict[str, Estimate]
    customers: list[dict[str, Estimate]] = field(repr=False)
    visits: list[int]  # The number of visits to each customer.
    late_returns: list[float]  # The share of each technician's routes that end late.

    def to_frame(self, table: str = "overall") -> Any:
        """Return the ``overall`` estimates, or those of the ``customers``, as a DataFrame of measures."""
        if table not in ("overall", "customers"):
            raise InputError(f"a simulation has no table {table!r}", fix="Use 'overall' or 'customers'.")
        named = zip(({"customer": machine.id} for machine in self.instance.machines), self.customers, strict=True)
        tables = [({}, self.overall)] if table == "overall" else named
        return Rows(
            key | {"measure": name} | each._asdict() for key, own in tables for name, each in own.items()
        ).to_frame()


def simulate(
    instance: Instance,
    plan: Iterable[Visit],
    runs: int,
    seed: int,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> Simulation:
    if not 2 <= runs <= limits.SIMULATION_RUNS:
        raise InputError(f"the number of runs must be from 2 to {limits.SIMULATION_RUNS:,}")
    problem = Problem.of(instance)
    planned, count = score(problem, schedule_of(instance, plan)), len(instance.machines)
    totals, moments, overruns = _play(problem, planned, runs, np.random.default_rng(seed), progress)
    late, used = (
        np.add.reduceat(each, problem.fleet.first_route[:-1])
        for each in (overruns, 1.0 * (planned.routes["last"] >= 0))
    )
    return Simulation(
        instance,
        runs,
        seed,
        _overall(problem, planned, totals),
        [
            _machine(*each, runs)
            for each in zip(moments[:count], planned.machines, problem.machines["downtime_cost"], strict=False)
        ],
        planned.machines["visits"][:count].tolist(),
        (late / np.maximum(used, 1) / runs).tolist(),
    )


def with_real_cost(summary: Summary, problem: Problem, schedule: np.ndarray, work: int, seed: int) -> Summary:
    """Add the simulated objective to a summary, from as many runs as play about ``work`` visits in all."""
    runs = int(np.clip(work / (len(schedule) + len(problem.machines)), FEWEST_RUNS, _MOST_QUICK_RUNS))
    planned = score(problem, schedule)
    overall = _overall(problem, planned, _play(problem, planned, runs, np.random.default_rng(seed))[0])
    real = overall["objective"]
    return replace(summary, real=real.value, real_interval=(real.low, real.high), overtime=overall["overtime"].value)


def _play(
    problem: Problem,
    planned: Score,
    runs: int,
    random: np.random.Generator,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the totals, the moments and the overruns that :func:`playback.play` describes."""
    routes, size = problem.fleet.routes, len(problem.machines)
    rests = np.full(len(routes), -1)
    rests[planned.breaks["route"]] = planned.breaks["before"]
    stage = playback.Stage(
        *(problem.machines, routes, planned.visits, planned.routes, rests),
        *(float(problem.now), problem.horizon, problem.spans),
        np.zeros(size, playback.UNIT),
        np.zeros(len(problem.instance.technicians), playback.WORKER),
        np.zeros(len(routes)),
        np.zeros((size, MEASURES)),
    )
    totals, moments = np.zeros((runs, MEASURES + 2)), np.zeros((size, MEASURES, 2))
    overruns, batch = np.zeros(len(routes)), _WORK_PER_CALL // (len(planned.visits) + size) + 1
    for first in range(0, runs, batch):
        playback.play(stage, random, totals[first : first + batch], moments, overruns)
        progress(min(first + batch, runs), runs)
    return totals, moments, overruns


def _overall(problem: Problem, planned: Score, totals: np.ndarray) -> dict[str, Estimate]:
    runs, machines = len(totals), planned.machines
    driving = problem.instance.travel_cost * (planned.travel + planned.setup)
    visits, routes = len(planned.visits) or math.nan, (planned.routes["last"] >= 0).sum() or math.nan
    modelled = machines["visits"][problem.machines["law"] != NEVER].sum() or math.nan
    late_routes, overtime = totals[:, -2], totals[:, -1]
    crew = driving + problem.instance.overtime_cost * overtime
    cost, earlier = totals[:, COST] + crew, problem.machines["downtime_cost"] @ machines["down_before"]

    def mean(values: np.ndarray, expected: float = math.nan, share: bool = False) -> Estimate:
        return _estimate(float(values.mean()), float(values.var()), runs, expected, share)

    return {
        "cost": mean(cost, machines["spent"].sum() + driving),
        "cost_p5": _percentile(cost, 0.05),
        "cost_p95": _percentile(cost, 0.95),
        "cost_within": mean(totals[:, COST_WITHIN] + crew, machines["spent"].sum() + driving - earlier),
        "objective": mean(problem.bound + (totals[:, EXCESS] + crew) / problem.span, planned.objective),
        "failures": mean(totals[:, FAILURES], planned.visits["failure"].sum()),
        "failure": mean(totals[:, FAILURES] / modelled, planned.visits["failure"].sum() / modelled, share=True),
        "down_at_horizon": mean(totals[:, UNFOUND]),
        "downtime": mean(totals[:, DOWNTIME], machines["downtime"].sum()),
        "downtime_before": mean(totals[:, DOWN_BEFORE], machines["down_before"].sum()),
        "downtime_within": mean(totals[:, DOWN_WITHIN], (machines["downtime"] - machines["down_before"]).sum()),
        "delayed": mean(totals[:, DELAYED] / visits, share=True),
        "delay": mean(totals[:, DELAY] / visits),
        "late_return": mean(late_routes / routes, share=True),
        "any_late_return": mean(1.0 * (late_routes > 0), share=True),
        "overtime": mean(overtime),
    }


def _machine(sums: np.ndarray, planned: np.void, downtime_cost: float, runs: int) -> dict[str, Estimate]:
    def mean(measure: int, expected: float = math.nan, per: float = 1.0, share: bool = False) -> Estimate:
        first, second = (sums[measure] / runs).tolist()
        return _estimate(first / per, max(second - first**2, 0.0) / per**2, runs, expected, share)

    visits = float(planned["visits"]) or math.nan
    return {
        "failure": mean(FAILURES, planned["failure"] if planned["visits"] else math.nan, visits, share=True),
        "cost": mean(COST, planned["spent"]),
        "downtime": mean(DOWNTIME, planned["downtime"]),
        "downtime_before": mean(DOWN_BEFORE, planned["down_before"]),
        "downtime_within": mean(DOWN_WITHIN, planned["downtime"] - planned["down_before"]),
        "cost_within": mean(COST_WITHIN, planned["spent"] - downtime_cost * planned["down_before"]),
        "delay": mean(DELAY, per=visits),
        "delayed": mean(DELAYED, per=visits, share=True),
        "late_return": mean(OVERRUN, per=visits, share=True),
    }


def _estimate(mean: float, variance: float, runs: int, planned: float, share: bool) -> Estimate:
    half = _Z * math.sqrt(variance / (runs - 1))
    # An event that was never seen may still happen. The rule of three bounds its chance.
    if share and mean in (0.0, 1.0):
        half = 3 / runs
    return Estimate(mean, max(mean - half, 0.0), min(mean + half, 1.0 if share else math.inf), float(planned))


def _percentile(values: np.ndarray, share: float) -> Estimate:
    """Estimate a percentile. Its interval comes from the binomial spread of the ranks."""
    half = _Z * math.sqrt(share * (1 - share) / len(values))
    return Estimate(*np.quantile(values, np.clip([share, share - half, share + half], 0, 1)).tolist())
