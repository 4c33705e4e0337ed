"""A technician's days in the simulation of call-outs: what they do next, and what they put off."""

import numpy as np

from cmr_cli.evaluation.callout_simulation_plans_desk import Desk
from cmr_cli.evaluation.timetable_simulation import Stage, come_home, real_start
from cmr_cli.jit import Record, helper
from cmr_cli.model.rules import hours_after
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import trip_time

_BADLY = 1 / 8  # A shift is badly overrun by more than this share of its length.
_MOST_TRIED = 8  # Free time is offered to so many of the visits that have waited longest.


@helper
def leg(desk: Desk, origin: int, destination: int) -> float:
    roads = desk.roads
    is_elsewhere = len(roads.setups) and roads.buildings[origin] != roads.buildings[destination]
    return trip_time(roads, origin, destination) + (roads.setups[destination] if is_elsewhere else 0.0)


@helper
def site_of(stage: Stage, index: int) -> int:
    return stage.machines[stage.visits[index].customer].site


@helper
def set_time(desk: Desk, event: int, time: float) -> None:
    desk.times[event], node = time, (len(desk.times) + event) // 2
    while node:
        left, right = desk.winners[2 * node], desk.winners[2 * node + 1]
        desk.winners[node], node = left if desk.times[left] <= desk.times[right] else right, node // 2


@helper
def drive(desk: Desk, run: Record, technician: int, site: int) -> float:
    driver = desk.drivers[technician]
    time, driver.site = leg(desk, driver.site, site) if driver.site != site else 0.0, site
    run.driving += time
    return time


@helper
def is_done(stage: Stage, desk: Desk, technician: int) -> bool:
    """Whether their last shift is over."""
    return stage.workers[technician].route == desk.fleet.first_route[technician + 1]


@helper
def end_shift(stage: Stage, desk: Desk, run: Record, technician: int) -> None:
    worker = stage.workers[technician]
    depot = stage.routes[worker.route].depot
    if desk.drivers[technician].site != depot:
        come_home(stage, technician, drive(desk, run, technician, depot))
    worker.route += 1
    worker.rest = 0.0 if is_done(stage, desk, technician) else stage.routes[worker.route].rest


@helper
def _is_needed(stage: Stage, desk: Desk, index: int) -> bool:
    """A visit is no longer needed once it has been made, or its machine has had a later one."""
    return 0 <= desk.callers[stage.visits[index].customer].next_visit <= index


@helper
def _must_wait(stage: Stage, desk: Desk, index: int, start: float, rest: float) -> bool:
    """Whether a delayed visit would overrun its shift badly, or make its technician late for an appointment."""
    visit, pin, site = stage.visits[index], desk.errands[index].pin, site_of(stage, index)
    route, end = stage.routes[visit.route], start + visit.end - visit.start
    if visit.pinned or start - visit.start <= TOLERANCE * stage.horizon:
        return False
    if pin >= 0 and end + leg(desk, site, site_of(stage, pin)) > stage.visits[pin].start:
        return True
    is_bad = end + rest + leg(desk, site, route.depot) > route.closing + _BADLY * (route.closing - route.opening)
    return is_bad or visit.route < stage.workers[visit.technician].route


@helper
def _choose_postponed(stage: Stage, desk: Desk, technician: int, goal: int, due: float) -> float:
    """Choose a postponed visit that leaves time to be at the ``goal`` when due. Return its start, or infinity."""
    driver = desk.drivers[technician]
    for position in range(driver.first_behind, driver.first_behind + min(driver.behind, _MOST_TRIED)):
        index = desk.behind[position]
        visit, site = stage.visits[index], site_of(stage, index)
        start, rest = real_start(stage, index, leg(desk, driver.site, site))
        length = visit.end - visit.start
        is_open = hours_after(stage.machines[visit.customer], stage.spans, start, length)[0] <= start
        if is_open and start < stage.horizon and start + length + rest + leg(desk, site, goal) <= due:
            driver.chosen, driver.rest = index, rest
            return start
    return np.inf


@helper
def choose(stage: Stage, desk: Desk, run: Record, technician: int) -> None:
    """Settle what a technician does next, unless a call-out comes first."""
    worker, driver = stage.workers[technician], desk.drivers[technician]
    driver.chosen = -1
    if is_done(stage, desk, technician):
        set_time(desk, technician, np.inf)
        return
    waiting = 0
    for position in range(driver.behind):
        index = desk.behind[driver.first_behind + position]
        desk.behind[driver.first_behind + waiting] = index
        waiting += _is_needed(stage, desk, index)
    driver.behind = waiting
    goal, time = stage.routes[worker.route].depot, stage.routes[worker.route].closing
    while driver.chosen < 0 and driver.planned >= 0 and stage.visits[driver.planned].route <= worker.route:
        index = driver.planned
        start, rest = real_start(stage, index, leg(desk, driver.site, site_of(stage, index)))
        if not (_is_needed(stage, desk, index) or stage.visits[index].pinned):
            driver.planned = desk.errands[index].following
        elif _must_wait(stage, desk, index, start, rest):
            desk.behind[driver.first_behind + driver.behind] = index
            driver.behind, driver.planned = driver.behind + 1, desk.errands[index].following
            run.postponed += 1.0
        else:
            driver.chosen, driver.rest, goal, time = index, rest, site_of(stage, index), start
    sooner = _choose_postponed(stage, desk, technician, goal, time)
    set_time(desk, technician, min(sooner, max(time, worker.free)))
