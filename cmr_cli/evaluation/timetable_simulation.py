"""The compiled Monte Carlo loop for a plan without call-outs, and the steps that it shares with the call-out loop."""

import math
from typing import NamedTuple

import numpy as np

from cmr_cli.jit import helper, kernel
from cmr_cli.jit.extensions import by_reference
from cmr_cli.model.cost_curves import age_at_hazard, excess_between, is_down, life_between, tail_between
from cmr_cli.model.lifetime import NEVER, draw_lifetime
from cmr_cli.model.rng import random_bits, uniform
from cmr_cli.model.rules import has_hours, hours_after
from cmr_cli.model.tolerance import TOLERANCE

# What is counted for each machine in each run.
COST, FAILURES, UNFOUND, DOWNTIME, DELAY, DELAYED, OVERRUN, EXCESS = range(8)
DOWN_BEFORE, DOWN_WITHIN, COST_WITHIN = range(8, 11)  # Before the plan begins, and within it.
CALLS, MEASURES = 11, 12

UNIT = np.dtype([("renewed", "f8"), ("fails", "f8")], align=True)  # A machine's last renewal and next unseen failure.
STREAM = np.dtype([("random", "u8")])
LIVES, REPORTS = range(2)
# A technician's present route, the time at which they are free, and the length of the break still to be taken.
WORKER = np.dtype([("route", "i8"), ("free", "f8"), ("break_left", "f8")], align=True)
RUN = np.dtype(
    [
        *[(name, "f8") for name in ("late_routes", "overtime")],
        # The others are counted only if there are call-outs.
        ("driving", "f8"),
        ("response", "f8"),  # The sum of the response times.
        ("promised", "f8"),  # The call-outs that have a response time to keep.
        ("met", "f8"),
        ("postponed", "f8"),  # The visits that leave their shift.
        ("missed", "f8"),  # The visits that then miss a due date.
    ],
    align=True,
)


class Sums(NamedTuple):
    """What the runs have counted."""

    totals: np.ndarray  # [run, measure]
    runs: np.ndarray  # RUN
    moments: np.ndarray  # [machine, measure, power], the sums of each count and of its square
    overruns: np.ndarray  # Each route's late returns.


class RunState(NamedTuple):
    machines: np.ndarray
    routes: np.ndarray  # ROUTE
    visits: np.ndarray  # The plan as the evaluator times it, in rows of PLAYED_VISIT.
    endings: np.ndarray  # PLAYED_ROUTE
    break_before: np.ndarray  # For each route, the visit before which its break is planned, or -1.
    now: float
    horizon: float
    spans: np.ndarray
    # The other fields change within a run.
    units: np.ndarray
    workers: np.ndarray
    overrun: np.ndarray  # How late each route's technician gets back.
    counts: np.ndarray  # [machine, measure]
    # [machine, LIVES or REPORTS], or empty. Each machine has its own random streams (common random numbers).
    streams: np.ndarray


@helper
def seed_streams(state: RunState, rng: np.random.Generator) -> None:
    for j in range(len(state.streams)):
        state.streams[j, LIVES].random = np.uint64(rng.random() * 2.0**53)
        state.streams[j, REPORTS].random = np.uint64(rng.random() * 2.0**53)


@helper
def draw_hazard(state: RunState, j: int, purpose: int, rng: np.random.Generator) -> float:
    """Draw the cumulative hazard of a machine's next failure, a standard exponential variate."""
    return -math.log1p(-uniform(state.streams[j, purpose])) if len(state.streams) else rng.standard_exponential()


@helper
def draw_unseen(state: RunState, j: int, oldest: float, rng: np.random.Generator) -> float:
    """At a renewal, draw the age of the next failure that nobody reports."""
    machine = state.machines[j]
    if machine.law == NEVER or not (machine.reported or len(state.streams)):
        return draw_lifetime(machine, rng)
    if len(state.streams):  # The reports of this cycle must not depend on how many the last one had.
        state.streams[j, REPORTS].random = np.uint64(random_bits(state.streams[j, LIVES]))
    if machine.reported == 1.0:
        return np.inf
    return age_at_hazard(machine, draw_hazard(state, j, LIVES, rng) / (1.0 - machine.reported), oldest)


@helper
def reset_machine(state: RunState, j: int, lifetime: float) -> None:
    """Reset a machine for a new run. It has not been seen since its last service, so it may already be down."""
    machine, unit = state.machines[j], state.units[j]
    unit.renewed = -machine.age
    unit.fails = machine.down_since if is_down(machine, unit.renewed) else unit.renewed + lifetime
    for measure in range(MEASURES):
        state.counts[j, measure] = 0.0
    state.counts[j, DOWN_BEFORE] = max(state.now - unit.fails, 0.0)


@helper
def real_start(state: RunState, index: int, leg: float) -> tuple[float, float]:
    """A visit's start after this leg, with delays pushed forward, and the break that is then still to be taken."""
    visit, slack = state.visits[index], TOLERANCE * state.horizon
    machine, worker = state.machines[visit.customer], state.workers[visit.technician]
    route, break_left = state.routes[worker.route], worker.break_left
    arrival = max(worker.free, route.opening) + leg
    start = max(visit.start, max(arrival, state.units[visit.customer].renewed))
    # The break is taken where it was planned, or sooner if this visit is so late that it would be in its way.
    in_the_way = (
        start + (0.0 if machine.may_pause else visit.end - visit.start) > route.break_closing - route.break_ + slack
    )
    if break_left and (state.break_before[worker.route] == index or in_the_way):
        start, break_left = max(start, max(arrival, route.break_opening) + break_left), 0.0
    if has_hours(machine) and start - visit.start > slack:
        start = max(start, hours_after(machine, state.spans, start, 0.0)[0])
    return start, break_left


@helper
def serve(state: RunState, index: int, start: float) -> float:
    """Make a visit, and return its end. The caller must then draw the machine's next failure."""
    visit = state.visits[index]
    machine, unit, counts = state.machines[visit.customer], state.units[visit.customer], state.counts[visit.customer]
    life = life_between(machine, unit.renewed, start)
    counts[EXCESS] += excess_between(machine, unit.renewed, start, life) - machine.call_cost * life.calls
    if start - visit.start > TOLERANCE * state.horizon:
        counts[DELAY] += start - visit.start
        counts[DELAYED] += 1.0
    if unit.fails <= start:
        counts[FAILURES] += 1.0
        counts[DOWNTIME] += start - unit.fails
        counts[COST] += machine.corrective_cost
        unit.renewed = start + machine.corrective_time
    else:
        counts[COST] += machine.preventive_cost
        unit.renewed = start + machine.preventive_time
    return unit.renewed


@helper
def return_to_depot(state: RunState, technician: int, trip: float) -> None:
    """End a route with its trip to the depot and any break not yet taken, and record its overtime."""
    worker = state.workers[technician]
    worker.free += trip + worker.break_left
    late = worker.free - state.routes[worker.route].closing
    state.overrun[worker.route] = late if late > TOLERANCE * state.horizon else 0.0


@helper
def close_run(state: RunState, sums: Sums, run: int) -> None:
    """Add each machine's costs at the horizon, and add the run's counts to the sums."""
    counts = state.counts
    for index in range(len(state.visits)):
        counts[state.visits[index].customer, OVERRUN] += state.overrun[state.visits[index].route] > 0.0
    for route in range(len(state.routes)):
        is_late = state.overrun[route] > 0.0 and state.endings[route].last >= 0
        sums.overruns[route] += is_late
        sums.runs[run].late_routes += is_late
        sums.runs[run].overtime += state.overrun[route]
    for j in range(len(state.machines)):
        machine, unit = state.machines[j], state.units[j]
        counts[j, EXCESS] += tail_between(machine, unit.renewed, state.horizon)
        if machine.reported:  # Its real call-outs take the place of those that the excess expects.
            before = life_between(machine, -machine.age, state.now).calls
            counts[j, EXCESS] += machine.call_cost * (before - life_between(machine, unit.renewed, state.horizon).calls)
        if unit.fails < state.horizon:
            counts[j, UNFOUND] = 1.0
            counts[j, DOWNTIME] += state.horizon - unit.fails
        counts[j, DOWN_WITHIN] = counts[j, DOWNTIME] - counts[j, DOWN_BEFORE]
        counts[j, COST_WITHIN] = counts[j, COST] + machine.downtime_cost * counts[j, DOWN_WITHIN]
        counts[j, COST] += machine.downtime_cost * counts[j, DOWNTIME]
        for measure in range(MEASURES):
            sums.totals[run, measure] += counts[j, measure]
            sums.moments[j, measure, 0] += counts[j, measure]
            sums.moments[j, measure, 1] += counts[j, measure] ** 2


@kernel
def simulate_timetable(state: RunState, rng: np.random.Generator, sums: Sums, first: int, last: int) -> None:
    """Simulate the runs from ``first`` up to ``last``. Without call-outs, the visits keep their order."""
    state, sums = by_reference(state), by_reference(sums)
    for run in range(first, last):
        seed_streams(state, rng)
        for j in range(len(state.machines)):
            reset_machine(state, j, draw_unseen(state, j, 2.0 * state.horizon + state.machines[j].age, rng))
        for k in range(len(state.workers)):
            state.workers[k].route, state.workers[k].free = -1, 0.0
        for index in range(len(state.visits)):
            visit = state.visits[index]
            worker, unit = state.workers[visit.technician], state.units[visit.customer]
            if worker.route != visit.route:
                worker.route, worker.break_left = visit.route, state.routes[visit.route].break_
            start, worker.break_left = real_start(state, index, visit.trip + visit.setup)
            worker.free = serve(state, index, start)
            unit.fails = unit.renewed + draw_unseen(state, visit.customer, 2.0 * state.horizon, rng)
            if state.endings[visit.route].last == index:
                return_to_depot(state, visit.technician, state.endings[visit.route].trip_home)
        close_run(state, sums, run)
