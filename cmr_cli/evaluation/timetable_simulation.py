"""The simulation's compiled loop: one plan, played many times against random failures."""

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
DOWN_BEFORE, DOWN_WITHIN, COST_WITHIN = range(8, 11)  # The plan's beginning parts before from within.
CALLS, MEASURES = 11, 12

UNIT = np.dtype([("renewed", "f8"), ("fails", "f8")], align=True)
STREAM = np.dtype([("random", "u8")])
LIVES, REPORTS = range(2)
WORKER = np.dtype([("route", "i8"), ("free", "f8"), ("rest", "f8")], align=True)
RUN = np.dtype(
    [
        *[(name, "f8") for name in ("late_routes", "overtime")],
        # The rest are counted only if there are call-outs.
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
    rests: np.ndarray  # For each route, the visit before which its break is planned, or -1.
    now: float
    horizon: float
    spans: np.ndarray
    # The rest change within a run.
    units: np.ndarray
    workers: np.ndarray
    overrun: np.ndarray  # How late each route's technician gets back.
    counts: np.ndarray  # [machine, measure]
    # [machine, LIVES or REPORTS], or empty. With dice of its own, a machine has the same fate in every plan.
    streams: np.ndarray


@helper
def seed_streams(stage: RunState, random: np.random.Generator) -> None:
    for j in range(len(stage.streams)):
        stage.streams[j, LIVES].random = np.uint64(random.random() * 2.0**53)
        stage.streams[j, REPORTS].random = np.uint64(random.random() * 2.0**53)


@helper
def draw_hazard(stage: RunState, j: int, purpose: int, random: np.random.Generator) -> float:
    """Draw the cumulative hazard at which a machine's next failure comes."""
    return -math.log1p(-uniform(stage.streams[j, purpose])) if len(stage.streams) else random.standard_exponential()


@helper
def draw_unseen(stage: RunState, j: int, oldest: float, random: np.random.Generator) -> float:
    """Begin a life, and draw the age of a failure that nobody reports."""
    machine = stage.machines[j]
    if machine.law == NEVER or not (machine.reported or len(stage.streams)):
        return draw_lifetime(machine, random)
    if len(stage.streams):  # The reports of this life must not depend on how many the last one had.
        stage.streams[j, REPORTS].random = np.uint64(random_bits(stage.streams[j, LIVES]))
    if machine.reported == 1.0:
        return np.inf
    return age_at_hazard(machine, draw_hazard(stage, j, LIVES, random) / (1.0 - machine.reported), oldest)


@helper
def begin_life(stage: RunState, j: int, lifetime: float) -> None:
    """Nobody has looked at a machine since its last service, so it may already be down."""
    machine, unit = stage.machines[j], stage.units[j]
    unit.renewed = -machine.age
    unit.fails = machine.down_since if is_down(machine, unit.renewed) else unit.renewed + lifetime
    for measure in range(MEASURES):
        stage.counts[j, measure] = 0.0
    stage.counts[j, DOWN_BEFORE] = max(stage.now - unit.fails, 0.0)


@helper
def real_start(stage: RunState, index: int, leg: float) -> tuple[float, float]:
    """When a visit would start after this leg, and the break that its technician would then still have to take."""
    visit, slack = stage.visits[index], TOLERANCE * stage.horizon
    machine, worker = stage.machines[visit.customer], stage.workers[visit.technician]
    route, rest = stage.routes[worker.route], worker.rest
    arrival = max(worker.free, route.opening) + leg
    start = max(visit.start, max(arrival, stage.units[visit.customer].renewed))
    # The break is taken where it was planned, or sooner if this visit is so late that it would be in its way.
    in_the_way = (
        start + (0.0 if machine.may_pause else visit.end - visit.start) > route.break_closing - route.rest + slack
    )
    if rest and (stage.rests[worker.route] == index or in_the_way):
        start, rest = max(start, max(arrival, route.break_opening) + rest), 0.0
    if has_hours(machine) and start - visit.start > slack:
        start = max(start, hours_after(machine, stage.spans, start, 0.0)[0])
    return start, rest


@helper
def serve(stage: RunState, index: int, start: float) -> float:
    """Make a visit, and return its end. The caller must then draw the machine's next failure."""
    visit = stage.visits[index]
    machine, unit, counts = stage.machines[visit.customer], stage.units[visit.customer], stage.counts[visit.customer]
    life = life_between(machine, unit.renewed, start)
    counts[EXCESS] += excess_between(machine, unit.renewed, start, life) - machine.call_cost * life.calls
    if start - visit.start > TOLERANCE * stage.horizon:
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
def come_home(stage: RunState, technician: int, trip: float) -> None:
    worker = stage.workers[technician]
    worker.free += trip + worker.rest
    late = worker.free - stage.routes[worker.route].closing
    stage.overrun[worker.route] = late if late > TOLERANCE * stage.horizon else 0.0


@helper
def close_run(stage: RunState, sums: Sums, run: int) -> None:
    counts = stage.counts
    for index in range(len(stage.visits)):
        counts[stage.visits[index].customer, OVERRUN] += stage.overrun[stage.visits[index].route] > 0.0
    for route in range(len(stage.routes)):
        is_late = stage.overrun[route] > 0.0 and stage.endings[route].last >= 0
        sums.overruns[route] += is_late
        sums.runs[run].late_routes += is_late
        sums.runs[run].overtime += stage.overrun[route]
    for j in range(len(stage.machines)):
        machine, unit = stage.machines[j], stage.units[j]
        counts[j, EXCESS] += tail_between(machine, unit.renewed, stage.horizon)
        if machine.reported:  # Its real call-outs take the place of those that the excess expects.
            before = life_between(machine, -machine.age, stage.now).calls
            counts[j, EXCESS] += machine.call_cost * (before - life_between(machine, unit.renewed, stage.horizon).calls)
        if unit.fails < stage.horizon:
            counts[j, UNFOUND] = 1.0
            counts[j, DOWNTIME] += stage.horizon - unit.fails
        counts[j, DOWN_WITHIN] = counts[j, DOWNTIME] - counts[j, DOWN_BEFORE]
        counts[j, COST_WITHIN] = counts[j, COST] + machine.downtime_cost * counts[j, DOWN_WITHIN]
        counts[j, COST] += machine.downtime_cost * counts[j, DOWNTIME]
        for measure in range(MEASURES):
            sums.totals[run, measure] += counts[j, measure]
            sums.moments[j, measure, 0] += counts[j, measure]
            sums.moments[j, measure, 1] += counts[j, measure] ** 2


@kernel
def play(stage: RunState, random: np.random.Generator, sums: Sums, first: int, last: int) -> None:
    """Play these runs of a plan that has no call-outs, so that its visits keep their order."""
    stage, sums = by_reference(stage), by_reference(sums)
    for run in range(first, last):
        seed_streams(stage, random)
        for j in range(len(stage.machines)):
            begin_life(stage, j, draw_unseen(stage, j, 2.0 * stage.horizon + stage.machines[j].age, random))
        for k in range(len(stage.workers)):
            stage.workers[k].route, stage.workers[k].free = -1, 0.0
        for index in range(len(stage.visits)):
            visit = stage.visits[index]
            worker, unit = stage.workers[visit.technician], stage.units[visit.customer]
            if worker.route != visit.route:
                worker.route, worker.rest = visit.route, stage.routes[visit.route].rest
            start, worker.rest = real_start(stage, index, visit.trip + visit.setup)
            worker.free = serve(stage, index, start)
            unit.fails = unit.renewed + draw_unseen(stage, visit.customer, 2.0 * stage.horizon, random)
            if stage.endings[visit.route].last == index:
                come_home(stage, visit.technician, stage.endings[visit.route].trip_home)
        close_run(stage, sums, run)
