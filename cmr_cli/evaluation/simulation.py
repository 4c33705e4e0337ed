"""Monte Carlo simulation of a plan under random failures: its real cost and delays, with 95% confidence intervals."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError
from cmr_cli.evaluation import timetable_simulation
from cmr_cli.evaluation.callout_simulation import (
    BATCHES,
    callout_state_for,
    response_percentile,
    route_numbers,
    simulate_callouts,
)
from cmr_cli.evaluation.cost import Score, score
from cmr_cli.evaluation.result import Rows, Summary
from cmr_cli.evaluation.schedule import Visit, schedule_of
from cmr_cli.evaluation.timetable_simulation import (
    CALLS,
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
    Sums,
)
from cmr_cli.model.fleet import planned_overtime
from cmr_cli.model.instance import Instance, Machine
from cmr_cli.model.lifetime import NEVER
from cmr_cli.model.problem import Problem

_Z = 1.959964  # The normal law's 97.5% quantile.
_T = 2.262  # The same quantile of Student's t, for ten batches.

FEWEST_RUNS, _MOST_QUICK_RUNS = 100, 100_000  # A summary's real cost comes from this range of runs.
_CALL_WORK = 5  # A call-out takes as long to simulate as this many visits.
_CALLOUT_MEASURES = ("response_met", "response_mean", "response_p95", "missed_dues")
_WORK_PER_CALL = 1_000_000  # This many visits are simulated between two reports of progress.


class Estimate(NamedTuple):
    """A simulated value with its 95% confidence interval. ``planned`` is the evaluator's value, or NaN."""

    value: float
    low: float
    high: float
    planned: float = math.nan


def estimate(mean: float, variance: float, runs: int, planned: float, share: bool) -> Estimate:
    half = _Z * math.sqrt(variance / (runs - 1))
    # An event that was never seen may still happen. The rule of three bounds its chance.
    if share and mean in (0.0, 1.0):
        half = 3 / runs
    return Estimate(mean, max(mean - half, 0.0), min(mean + half, 1.0 if share else math.inf), float(planned))


def percentile(values: np.ndarray, share: float) -> Estimate:
    """Estimate a percentile. Its interval comes from the binomial spread of the ranks."""
    half = _Z * math.sqrt(share * (1 - share) / len(values))
    return Estimate(*np.quantile(values, np.clip([share, share - half, share + half], 0, 1)).tolist())


def ratio(numerators: np.ndarray, denominators: np.ndarray, share: bool = False) -> Estimate:
    """Estimate the ratio of two totals that each run counts. The events within a run are not independent."""
    if not denominators.any():
        return Estimate(math.nan, math.nan, math.nan)
    value = float(numerators.sum() / denominators.sum())
    return estimate(
        value,
        float(np.var(numerators - value * denominators) / denominators.mean() ** 2),
        len(denominators),
        math.nan,
        share,
    )


def batched(values: Sequence[float]) -> Estimate:
    """An interval by batch means. The first value comes from all runs, and each of the others from a tenth."""
    value, *batches = values
    half = _T * float(np.std(batches, ddof=1)) / math.sqrt(len(batches))
    return Estimate(value, float(np.maximum(value - half, 0.0)), value + half)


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


def run_simulation(
    instance: Instance,
    plan: Iterable[Visit],
    runs: int,
    seed: int,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> Simulation:
    problem = Problem.of(instance)
    planned, count = score(problem, schedule_of(instance, plan)), len(instance.machines)
    sums, responses = simulate_runs(problem, planned, runs, np.random.default_rng(seed), progress)
    late, used = (
        np.add.reduceat(each, problem.fleet.first_route[:-1])
        for each in (sums.overruns, 1.0 * (planned.routes["last"] >= 0))
    )
    return Simulation(
        instance,
        runs,
        seed,
        _overall_estimates(problem, planned, sums, responses),
        [
            _machine_estimates(*each, runs)
            for each in zip(sums.moments, planned.machines, instance.machines, strict=False)
        ],
        planned.machines["visits"][:count].tolist(),
        (late / np.maximum(used, 1) / runs).tolist(),
    )


def quick_estimates(problem: Problem, schedule: np.ndarray, work: int, seed: int) -> dict[str, Estimate]:
    """Estimate the overall measures from as many runs as simulate about ``work`` visits in all."""
    planned = score(problem, schedule)
    runs = int(np.clip(work / _work_of_a_run(problem, planned), FEWEST_RUNS, _MOST_QUICK_RUNS))
    return _overall_estimates(problem, planned, *simulate_runs(problem, planned, runs, np.random.default_rng(seed)))


def with_real_cost(summary: Summary, problem: Problem, schedule: np.ndarray, work: int, seed: int) -> Summary:
    overall = quick_estimates(problem, schedule, work, seed)
    real = overall["objective"]
    names = _CALLOUT_MEASURES if problem.instance.has_callouts else ()
    responses = {name: overall[name].value for name in names if not math.isnan(overall[name].value)}
    figures: dict[str, Any] = {
        "real_interval": (real.low, real.high),
        "overtime": overall["overtime"].value,
        **responses,
    }
    return replace(summary, real=real.value, **figures)


def simulate_runs(
    problem: Problem,
    planned: Score,
    runs: int,
    rng: np.random.Generator,
    progress: Callable[[int, int], None] = lambda *_: None,
    paired: bool = False,
) -> tuple[Sums, np.ndarray]:
    """Simulate the runs, and return their sums and the histograms of the response times.

    If ``paired``, a seed gives every plan the same failures (common random numbers).
    """
    if not 2 <= runs <= limits.SIMULATION_RUNS:
        raise InputError(f"the number of runs must be from 2 to {limits.SIMULATION_RUNS:,}")
    routes, size, calls = problem.fleet.routes, len(problem.machines), planned.machines["calls"].sum()
    limits.check_callouts(calls, problem.instance.source)
    break_before = np.full(len(routes), -1)
    break_before[planned.breaks["route"]] = planned.breaks["before"]
    state = timetable_simulation.RunState(
        *(problem.machines, routes, planned.visits, planned.routes, break_before),
        *(float(problem.now), problem.horizon, problem.spans),
        np.zeros(size, timetable_simulation.UNIT),
        np.zeros(len(problem.instance.technicians), timetable_simulation.WORKER),
        np.zeros(len(routes)),
        np.zeros((size, MEASURES)),
        np.zeros((size if paired else 0, 2), timetable_simulation.STREAM),
    )
    state, dispatch = callout_state_for(problem, state) if problem.instance.has_callouts else (state, None)
    tallies = np.zeros(runs, timetable_simulation.RUN)
    sums = Sums(np.zeros((runs, MEASURES)), tallies, np.zeros((size, MEASURES, 2)), np.zeros(len(state.routes)))
    batch = int(_WORK_PER_CALL / _work_of_a_run(problem, planned)) + 1
    for first in range(0, runs, batch):
        last = min(first + batch, runs)
        if dispatch:
            simulate_callouts(state, dispatch, rng, sums, first, last)
        else:
            timetable_simulation.simulate_timetable(state, rng, sums, first, last)
        progress(last, runs)
    tallies["overtime"] += planned_overtime(problem.instance)
    if dispatch:
        return sums._replace(overruns=sums.overruns[route_numbers(problem.fleet, dispatch.fleet)]), dispatch.responses
    tallies["driving"] = planned.travel + planned.setup
    return sums, np.zeros((BATCHES, 1))


def _work_of_a_run(problem: Problem, planned: Score) -> float:
    """The effort of one run, in visits. A run also scans every shift, which matters only if nearly all are idle."""
    events = len(planned.visits) + len(problem.machines) + _CALL_WORK * planned.machines["calls"].sum()
    return float(max(events, len(problem.fleet.routes) / 10))


def _overall_estimates(problem: Problem, planned: Score, sums: Sums, responses: np.ndarray) -> dict[str, Estimate]:
    instance, totals, tallies, machines = problem.instance, sums.totals, sums.runs, planned.machines
    driving = instance.travel_cost * (planned.travel + planned.setup)
    visits, routes = len(planned.visits) or math.nan, (planned.routes["last"] >= 0).sum() or math.nan
    has_law = problem.machines["law"] != NEVER
    modelled, found = machines["visits"][has_law].sum() or math.nan, planned.visits["failure"].sum()
    known = machines["visits"][problem.callouts].sum()
    crew = instance.travel_cost * tallies["driving"] + instance.overtime_cost * tallies["overtime"]
    cost, earlier = totals[:, COST] + crew, problem.machines["downtime_cost"] @ machines["down_before"]
    downtime = machines["downtime"].sum() + machines["calls"] @ [item.allowed_wait for item in instance.items]

    def mean(values: np.ndarray, expected: float = math.nan, share: bool = False) -> Estimate:
        return estimate(float(values.mean()), float(values.var()), len(totals), expected, share)

    return {
        "cost": mean(cost, machines["spent"].sum() + driving),
        "cost_p5": percentile(cost, 0.05),
        "cost_p95": percentile(cost, 0.95),
        "cost_within": mean(totals[:, COST_WITHIN] + crew, machines["spent"].sum() + driving - earlier),
        "objective": mean(problem.bound + (totals[:, EXCESS] + crew) / problem.span, planned.objective),
        "failures": mean(totals[:, FAILURES], found),
        "failure": mean((totals[:, FAILURES] - known).clip(0) / modelled, (found - known) / modelled, share=True),
        "down_at_horizon": mean(totals[:, UNFOUND]),
        "downtime": mean(totals[:, DOWNTIME], downtime),
        "downtime_before": mean(totals[:, DOWN_BEFORE], machines["down_before"].sum()),
        "downtime_within": mean(totals[:, DOWN_WITHIN], downtime - machines["down_before"].sum()),
        "delayed": mean(totals[:, DELAYED] / visits, share=True),
        "delay": mean(totals[:, DELAY] / visits),
        "late_return": mean(tallies["late_routes"] / routes, share=True),
        "any_late_return": mean(1.0 * (tallies["overtime"] > planned_overtime(instance)), share=True),
        "overtime": mean(tallies["overtime"]),
        "callouts": mean(totals[:, CALLS], machines["calls"].sum()),
        "response_met": ratio(tallies["met"], tallies["promised"], share=True),
        "response_mean": ratio(tallies["response"], totals[:, CALLS]),
        "response_p95": batched(
            [response_percentile(each, 0.95, problem.horizon) for each in (responses.sum(axis=0), *responses)]
        ),
        "postponed": mean(tallies["postponed"]),
        "missed_dues": mean(tallies["missed"]),
    }


def _machine_estimates(sums: np.ndarray, planned: np.void, machine: Machine, runs: int) -> dict[str, Estimate]:
    def mean(measure: int, expected: float = math.nan, per: float = 1.0, share: bool = False) -> Estimate:
        first, second = (sums[measure] / runs).tolist()
        return estimate(first / per, max(second - first**2, 0.0) / per**2, runs, expected, share)

    visits = float(planned["visits"]) or math.nan
    downtime = planned["downtime"] + planned["calls"] * machine.allowed_wait
    return {
        "failure": mean(FAILURES, planned["failure"] if planned["visits"] else math.nan, visits, share=True),
        "cost": mean(COST, planned["spent"]),
        "downtime": mean(DOWNTIME, downtime),
        "downtime_before": mean(DOWN_BEFORE, planned["down_before"]),
        "downtime_within": mean(DOWN_WITHIN, downtime - planned["down_before"]),
        "cost_within": mean(COST_WITHIN, planned["spent"] - machine.downtime_cost * planned["down_before"]),
        "delay": mean(DELAY, per=visits),
        "delayed": mean(DELAYED, per=visits, share=True),
        "late_return": mean(OVERRUN, per=visits, share=True),
        "callouts": mean(CALLS, planned["calls"]),
    }
