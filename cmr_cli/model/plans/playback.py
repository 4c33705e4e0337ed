"""The simulation's compiled loop: one plan, played many times against random failures."""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import helper, kernel
from cmr_cli.model.machines.curves import excess_between, is_down, life_between, tail_between
from cmr_cli.model.machines.lifetime import draw_lifetime
from cmr_cli.model.rules import has_hours, hours_after
from cmr_cli.model.tolerance import TOLERANCE

# These are counted for each machine in each run.
COST, FAILURES, UNFOUND, DOWNTIME, DELAY, DELAYED, OVERRUN, EXCESS = range(8)
DOWN_BEFORE, DOWN_WITHIN, COST_WITHIN = range(8, 11)  # The plan's beginning parts before from within.
MEASURES = 11

UNIT = np.dtype([("renewed", "f8"), ("fails", "f8")], align=True)
WORKER = np.dtype([("route", "i8"), ("free", "f8"), ("rest", "f8")], align=True)


class Stage(NamedTuple):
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
    overrun: np.ndarray  # This says how late each route's technician gets back.
    counts: np.ndarray  # [machine, measure]


@helper
def _visit(stage: Stage, index: int, random: np.random.Generator) -> None:
    visit = stage.visits[index]
    machine, unit, counts = (stage.machines[visit.customer], stage.units[visit.customer], stage.counts[visit.customer])
    worker, route = stage.workers[visit.technician], stage.routes[visit.route]
    if worker.route != visit.route:  # A new shift, which overtime in the last one may delay.
        worker.route, worker.free, worker.rest = visit.route, max(worker.free, route.opening), route.rest
    start = max(visit.start, max(worker.free + visit.trip + visit.setup, unit.renewed))
    # The break is taken where it was planned, or sooner if this visit is so late that it would be in its way.
    in_the_way = start + visit.end - visit.start > route.rest_closing - route.rest + TOLERANCE * stage.horizon
    if worker.rest and (stage.rests[visit.route] == index or in_the_way):
        start = max(start, max(worker.free + visit.trip + visit.setup, route.rest_opening) + worker.rest)
        worker.rest = 0.0
    if has_hours(machine) and start - visit.start > TOLERANCE * stage.horizon:
        start = max(start, hours_after(machine, stage.spans, start, 0.0)[0])
    counts[EXCESS] += excess_between(machine, unit.renewed, start, life_between(machine, unit.renewed, start))
    if start - visit.start > TOLERANCE * stage.horizon:
        counts[DELAY] += start - visit.start
        counts[DELAYED] += 1.0
    if unit.fails <= start:
        counts[FAILURES] += 1.0
        counts[DOWNTIME] += start - unit.fails
        counts[COST] += machine.corrective_cost
        worker.free = unit.renewed = start + machine.corrective_time
    else:
        counts[COST] += machine.preventive_cost
        worker.free = unit.renewed = start + machine.preventive_time
    unit.fails = unit.renewed + draw_lifetime(machine, random)
    if stage.endings[visit.route].last == index:
        worker.free += stage.endings[visit.route].trip_home + worker.rest
        late = worker.free - route.closing
        stage.overrun[visit.route] = late if late > TOLERANCE * stage.horizon else 0.0


@kernel
def play(
    stage: Stage, random: np.random.Generator, totals: np.ndarray, moments: np.ndarray, overruns: np.ndarray
) -> None:
    """Play a run for each row of ``totals`` [run, measure, then overtime].

    ``moments`` [machine, measure, power] gains each count and its square; ``overruns`` [route] each late return.
    """
    counts = stage.counts
    for run in range(len(totals)):
        for j in range(len(stage.machines)):
            unit = stage.units[j]
            unit.renewed = -stage.machines[j].age  # Nobody has looked since then, so it may already be down.
            unit.fails = unit.renewed + draw_lifetime(stage.machines[j], random)
            if is_down(stage.machines[j], unit.renewed):
                unit.fails = stage.machines[j].down_since
            for measure in range(counts.shape[1]):
                counts[j, measure] = 0.0
            counts[j, DOWN_BEFORE] = max(stage.now - unit.fails, 0.0)
        for k in range(len(stage.workers)):
            stage.workers[k].route, stage.workers[k].free = -1, 0.0
        for index in range(len(stage.visits)):
            _visit(stage, index, random)
        for index in range(len(stage.visits)):
            visit = stage.visits[index]
            counts[visit.customer, OVERRUN] += stage.overrun[visit.route] > 0.0
            if stage.endings[visit.route].last == index:
                overruns[visit.route] += stage.overrun[visit.route] > 0.0
                totals[run, -2] += stage.overrun[visit.route] > 0.0
                totals[run, -1] += stage.overrun[visit.route]
        for j in range(len(stage.machines)):
            machine, unit = stage.machines[j], stage.units[j]
            counts[j, EXCESS] += tail_between(machine, unit.renewed, stage.horizon)
            if unit.fails < stage.horizon:
                counts[j, UNFOUND] = 1.0
                counts[j, DOWNTIME] += stage.horizon - unit.fails
            counts[j, DOWN_WITHIN] = counts[j, DOWNTIME] - counts[j, DOWN_BEFORE]
            counts[j, COST_WITHIN] = counts[j, COST] + machine.downtime_cost * counts[j, DOWN_WITHIN]
            counts[j, COST] += machine.downtime_cost * counts[j, DOWNTIME]
            for measure in range(counts.shape[1]):
                totals[run, measure] += counts[j, measure]
                moments[j, measure, 0] += counts[j, measure]
                moments[j, measure, 1] += counts[j, measure] ** 2
