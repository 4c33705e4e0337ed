"""The simulation's compiled loop for a plan with call-outs, which plays reports and visits in order of time."""

import math
from typing import NamedTuple

import numpy as np

from cmr_cli.evaluation.timetable_simulation import (
    CALLS,
    COST,
    DOWNTIME,
    EXCESS,
    REPORTS,
    RunState,
    Sums,
    begin_life,
    close_run,
    come_home,
    draw_hazard,
    draw_unseen,
    real_start,
    seed_streams,
    serve,
)
from cmr_cli.jit import Record, helper, kernel
from cmr_cli.jit.extensions import by_reference
from cmr_cli.model.contracts import WORKING_HOURS, Response
from cmr_cli.model.cost_curves import age_at_hazard
from cmr_cli.model.fleet import Fleet, fleet_of, on_call, route_at
from cmr_cli.model.lifetime import NEVER, hazard_at
from cmr_cli.model.problem import Problem
from cmr_cli.model.responses import (
    WorkingTime,
    due_time,
    impatience,
    looking_ahead,
    rank_answer,
    worked_by,
    working_time,
)
from cmr_cli.model.rules import hours_after
from cmr_cli.model.time_windows import windows_served
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import Roads, ready_time

BATCHES = 10  # The runs are dealt out among so many histograms, whose spread gives a percentile's interval.
STEPS, LOWEST, HIGHEST = 400, -16, 4  # A histogram has so many steps in each unit of log(response / horizon).

CALLER = np.dtype(
    [
        ("length", "f8"),  # That of its call-outs.
        ("allowed", "f8"),  # Its response time, or infinity.
        ("counts", "i8"),
        ("calls_at", "f8"),  # The time of its next report.
        ("mended", "f8"),  # The end of its last call-out.
        ("first_visit", "i8"),
        ("next_visit", "i8"),  # The first of its visits that is still needed, or -1.
        ("waits_for", "i8"),  # The technician who will answer its report in regular hours, or -1.
        ("not_before", "f8"),  # The start that they will wait for.
    ],
    align=True,
)
DRIVER = np.dtype(
    [
        ("first", "i8"),  # Their first planned visit, or -1.
        ("first_call", "i8"),  # Their rows of `on_call` begin here.
        ("last_call", "i8"),
        ("first_behind", "i8"),  # Their part of `behind` begins here.
        ("behind", "i8"),  # The number of their visits that have been postponed, and still wait.
        ("site", "i8"),
        ("planned", "i8"),  # Their next planned visit, or -1.
        ("chosen", "i8"),  # The visit that they will make next, or -1 if they will go home.
        ("rest", "f8"),  # The break that they will then still have to take.
        ("last_waiting", "f8"),  # The start of the last call-out that waits for them.
        ("booked_until", "f8"),  # Its end.
    ],
    align=True,
)
VISIT_STATE = np.dtype(
    [
        ("following", "i8"),  # The technician's next planned visit, or -1.
        ("pin", "i8"),  # Their first appointment from this visit on, or -1.
        ("later", "i8"),  # The machine's next visit, or -1.
        ("due_by", "f8"),
        ("made", "f8"),  # Its start in this run, or infinity.
    ],
    align=True,
)

_BADLY = 1 / 8  # A shift is badly overrun by more than this share of its length.
_MOST_TRIED = 8  # Free time is offered to so many of the visits that have waited longest.


# What the simulation of call-outs looks up, and the state that it keeps.


class CalloutState(NamedTuple):
    roads: Roads
    fleet: Fleet  # Its shifts go on past the horizon, until the `end`.
    end: float
    travel_cost: float
    move_cost: float  # What a visit that a call-out moves counts as.
    working: WorkingTime
    on_call: np.ndarray  # [stretch, opening and closing]
    callers: np.ndarray
    drivers: np.ndarray
    visit_states: np.ndarray  # A row for each visit.
    behind: np.ndarray
    # The next event of each technician and then of each machine, and a tournament tree that finds the earliest.
    times: np.ndarray
    winners: np.ndarray
    responses: np.ndarray  # [batch, step]


def callout_state_for(problem: Problem, stage: RunState) -> tuple[RunState, CalloutState]:
    """Also return the stage with the routes of the desk's fleet."""
    instance, ahead = (
        problem.instance,
        looking_ahead(problem.instance, (each.response for each in problem.instance.machines)),
    )
    fleet = fleet_of(ahead)._replace(qualified=problem.fleet.qualified)
    moved = route_numbers(problem.fleet, fleet)
    visits, endings, rests = (
        stage.visits.copy(),
        np.zeros(len(fleet.routes), stage.endings.dtype),
        np.full(len(fleet.routes), -1),
    )
    visits["route"], endings["last"] = moved[visits["route"]], -1
    endings[moved], rests[moved] = stage.endings, stage.rests
    visits["pinned"] |= problem.callouts[visits["customer"]]  # Someone has been sent.
    stage = stage._replace(
        routes=fleet.routes, visits=visits, endings=endings, rests=rests, overrun=np.zeros(len(rests))
    )

    responses = [item.response or Response(np.inf) for item in instance.items]
    rows = [
        (instance.call_time_of(item), r.length, r.counts, 0, 0, -1, -1, -1, 0)
        for item, r in zip(instance.items, responses, strict=True)
    ]
    stretches = [on_call(ahead, technician) for technician in instance.technicians]
    drivers, visit_states = np.zeros(len(stretches), DRIVER), np.zeros(len(visits), VISIT_STATE)
    drivers["last_call"] = np.cumsum(list(map(len, stretches)))
    drivers["first_call"][1:] = drivers["last_call"][:-1]
    drivers["first_behind"][1:] = np.cumsum(np.bincount(visits["technician"], minlength=len(drivers)))[:-1]
    visit_states["due_by"] = windows_served(problem, visits)[:, 1] if instance.has_windows else np.inf
    callers = np.array(rows, CALLER)
    _link(visits, visit_states, drivers, callers)
    priced = problem.with_a_price()
    size = 2 ** (len(drivers) + len(rows)).bit_length()
    return stage, CalloutState(
        roads=problem.roads,
        fleet=fleet,
        end=float(ahead.horizon),
        travel_cost=float(priced.instance.travel_cost),
        move_cost=priced.mean_visit_cost,
        working=working_time(ahead),
        on_call=np.array([each for own in stretches for each in own], float).reshape(-1, 2),
        callers=callers,
        drivers=drivers,
        visit_states=visit_states,
        behind=np.zeros(len(visits), np.int64),
        times=np.full(size, np.inf),
        winners=np.zeros(2 * size, np.int64),
        responses=np.zeros((BATCHES, STEPS * (HIGHEST - LOWEST))),
    )


def route_numbers(fleet: Fleet, longer: Fleet) -> np.ndarray:
    """Find a fleet's routes among those of the same crew up to a later horizon."""
    return np.arange(len(fleet.routes)) + (longer.first_route - fleet.first_route)[fleet.routes["technician"]]


def _link(visits: np.ndarray, visit_states: np.ndarray, drivers: np.ndarray, callers: np.ndarray) -> None:
    following, pins, later = [-1] * len(drivers), [-1] * len(drivers), [-1] * len(callers)
    links = []
    for index, (k, j, pinned) in reversed(list(enumerate(visits[["technician", "customer", "pinned"]].tolist()))):
        pins[k] = index if pinned else pins[k]
        links.append((following[k], pins[k], later[j]))
        following[k] = later[j] = index
    visit_states["following"], visit_states["pin"], visit_states["later"] = np.array(links[::-1], int).reshape(-1, 3).T
    drivers["first"], callers["first_visit"] = following, later


def response_percentile(histogram: np.ndarray, share: float, horizon: float) -> float:
    if not histogram.sum():
        return np.nan
    step = int(np.searchsorted(np.cumsum(histogram), share * histogram.sum()))
    return float(horizon * np.exp(LOWEST + (step + 0.5) / STEPS)) if step else 0.0


# A technician's days in the simulation of call-outs: what they do next, and what they put off.


@helper
def site_of(stage: RunState, index: int) -> int:
    return stage.machines[stage.visits[index].customer].site


@helper
def set_time(dispatch: CalloutState, event: int, time: float) -> None:
    dispatch.times[event], node = time, (len(dispatch.times) + event) // 2
    while node:
        left, right = dispatch.winners[2 * node], dispatch.winners[2 * node + 1]
        dispatch.winners[node], node = left if dispatch.times[left] <= dispatch.times[right] else right, node // 2


@helper
def drive(dispatch: CalloutState, run: Record, technician: int, site: int) -> float:
    driver = dispatch.drivers[technician]
    time, driver.site = ready_time(dispatch.roads, driver.site, site) if driver.site != site else 0.0, site
    run.driving += time
    return time


@helper
def is_done(stage: RunState, dispatch: CalloutState, technician: int) -> bool:
    """Whether their last shift is over."""
    return stage.workers[technician].route == dispatch.fleet.first_route[technician + 1]


@helper
def end_shift(stage: RunState, dispatch: CalloutState, run: Record, technician: int) -> None:
    worker = stage.workers[technician]
    depot = stage.routes[worker.route].depot
    if dispatch.drivers[technician].site != depot:
        come_home(stage, technician, drive(dispatch, run, technician, depot))
    worker.route += 1
    worker.rest = 0.0 if is_done(stage, dispatch, technician) else stage.routes[worker.route].rest


@helper
def _is_needed(stage: RunState, dispatch: CalloutState, index: int) -> bool:
    """A visit is no longer needed once it has been made, or its machine has had a later one."""
    return 0 <= dispatch.callers[stage.visits[index].customer].next_visit <= index


@helper
def _must_wait(stage: RunState, dispatch: CalloutState, index: int, start: float, rest: float) -> bool:
    """Whether a delayed visit would overrun its shift badly, or make its technician late for an appointment."""
    visit, pin, site = stage.visits[index], dispatch.visit_states[index].pin, site_of(stage, index)
    route, end = stage.routes[visit.route], start + visit.end - visit.start
    if visit.pinned or start - visit.start <= TOLERANCE * stage.horizon:
        return False
    if pin >= 0 and end + ready_time(dispatch.roads, site, site_of(stage, pin)) > stage.visits[pin].start:
        return True
    is_bad = end + rest + ready_time(dispatch.roads, site, route.depot) > route.closing + _BADLY * (
        route.closing - route.opening
    )
    return is_bad or visit.route < stage.workers[visit.technician].route


@helper
def _choose_postponed(stage: RunState, dispatch: CalloutState, technician: int, goal: int, due: float) -> float:
    """Choose a postponed visit that leaves time to be at the ``goal`` when due. Return its start, or infinity."""
    driver = dispatch.drivers[technician]
    for position in range(driver.first_behind, driver.first_behind + min(driver.behind, _MOST_TRIED)):
        index = dispatch.behind[position]
        visit, site = stage.visits[index], site_of(stage, index)
        start, rest = real_start(stage, index, ready_time(dispatch.roads, driver.site, site))
        length = visit.end - visit.start
        is_open = hours_after(stage.machines[visit.customer], stage.spans, start, length)[0] <= start
        if is_open and start < stage.horizon and start + length + rest + ready_time(dispatch.roads, site, goal) <= due:
            driver.chosen, driver.rest = index, rest
            return start
    return np.inf


@helper
def choose(stage: RunState, dispatch: CalloutState, run: Record, technician: int) -> None:
    """Settle what a technician does next, unless a call-out comes first."""
    worker, driver = stage.workers[technician], dispatch.drivers[technician]
    driver.chosen = -1
    if is_done(stage, dispatch, technician):
        set_time(dispatch, technician, np.inf)
        return
    waiting = 0
    for position in range(driver.behind):
        index = dispatch.behind[driver.first_behind + position]
        dispatch.behind[driver.first_behind + waiting] = index
        waiting += _is_needed(stage, dispatch, index)
    driver.behind = waiting
    goal, time = stage.routes[worker.route].depot, stage.routes[worker.route].closing
    while driver.chosen < 0 and driver.planned >= 0 and stage.visits[driver.planned].route <= worker.route:
        index = driver.planned
        start, rest = real_start(stage, index, ready_time(dispatch.roads, driver.site, site_of(stage, index)))
        if not (_is_needed(stage, dispatch, index) or stage.visits[index].pinned):
            driver.planned = dispatch.visit_states[index].following
        elif _must_wait(stage, dispatch, index, start, rest):
            dispatch.behind[driver.first_behind + driver.behind] = index
            driver.behind, driver.planned = driver.behind + 1, dispatch.visit_states[index].following
            run.postponed += 1.0
        else:
            driver.chosen, driver.rest, goal, time = index, rest, site_of(stage, index), start
    sooner = _choose_postponed(stage, dispatch, technician, goal, time)
    set_time(dispatch, technician, min(sooner, max(time, worker.free)))


# The simulation's compiled loop for a plan with call-outs, which plays reports and visits in order of time.


@helper
def _draw_report(stage: RunState, dispatch: CalloutState, j: int, since: float, random: np.random.Generator) -> None:
    machine, unit, time = stage.machines[j], stage.units[j], np.inf
    if machine.call_rate:
        time = since + draw_hazard(stage, j, REPORTS, random) / machine.call_rate
    elif machine.reported and machine.law != NEVER:
        level = hazard_at(machine, since - unit.renewed)[0] if since > unit.renewed else 0.0
        level += draw_hazard(stage, j, REPORTS, random) / machine.reported
        time = unit.renewed + age_at_hazard(machine, level, stage.horizon - unit.renewed)
    dispatch.callers[j].calls_at = time if time < min(unit.fails, stage.horizon) else np.inf
    set_time(dispatch, len(dispatch.drivers) + j, dispatch.callers[j].calls_at)


@helper
def _make(
    stage: RunState, dispatch: CalloutState, technician: int, index: int, start: float, random: np.random.Generator
) -> None:
    j = stage.visits[index].customer
    machine, unit, caller = stage.machines[j], stage.units[j], dispatch.callers[j]
    stage.workers[technician].free, dispatch.visit_states[index].made = (
        serve(stage, index, max(start, unit.renewed)),
        start,
    )
    if 0 <= caller.next_visit <= index:
        caller.next_visit = dispatch.visit_states[index].later
    unit.fails = unit.renewed + draw_unseen(stage, j, dispatch.end - unit.renewed, random)
    if machine.law != NEVER and caller.calls_at >= start:  # A visit before an appointment may be played early.
        _draw_report(stage, dispatch, j, max(start, caller.mended), random)


@helper
def _step(stage: RunState, dispatch: CalloutState, run: Record, technician: int, random: np.random.Generator) -> None:
    """Let a technician do what they have chosen."""
    driver = dispatch.drivers[technician]
    index = driver.chosen
    if index < 0:
        end_shift(stage, dispatch, run, technician)
    else:
        drive(dispatch, run, technician, site_of(stage, index))
        _make(stage, dispatch, technician, index, dispatch.times[technician], random)
        stage.workers[technician].rest = driver.rest
        driver.planned = dispatch.visit_states[index].following if index == driver.planned else driver.planned
    choose(stage, dispatch, run, technician)


@helper
def _is_overdue(stage: RunState, dispatch: CalloutState, j: int, time: float) -> bool:
    """Whether a machine that wears out has missed its service. It would otherwise go on failing, ever faster."""
    index = dispatch.callers[j].next_visit
    if index < 0 or stage.machines[j].law == NEVER or stage.visits[index].pinned:
        return False
    return bool(stage.visits[index].start < time)


@helper
def _whereabouts(stage: RunState, dispatch: CalloutState, technician: int, time: float) -> tuple[int, float]:
    """Where and when someone is free, if they finish the visit or the trip that they have begun."""
    worker, driver = stage.workers[technician], dispatch.drivers[technician]
    if worker.free >= time:
        return driver.site, worker.free
    if driver.chosen < 0:
        depot = stage.routes[dispatch.fleet.first_route[technician]].depot
        return depot, max(time, worker.free + ready_time(dispatch.roads, driver.site, depot))
    goal, start = site_of(stage, driver.chosen), dispatch.times[technician]
    return (goal, start) if start - ready_time(dispatch.roads, driver.site, goal) < time else (driver.site, time)


@helper
def _departure(stage: RunState, dispatch: CalloutState, technician: int, site: int, free: float) -> tuple[int, float]:
    """From where and when someone can set off: at once in their shift, or else from home in their next, or on call."""
    route, last = stage.workers[technician].route, dispatch.fleet.first_route[technician + 1]
    while route < last and stage.routes[route].closing <= free:
        route += 1
    if route < last and stage.routes[route].opening <= free:
        return site, free
    driver, depot = dispatch.drivers[technician], stage.routes[last - 1].depot
    home = free + ready_time(dispatch.roads, site, depot)
    leave = max(stage.routes[route].opening, home) if route < last else np.inf
    for index in range(driver.first_call, driver.last_call):
        if dispatch.on_call[index, 1] > home:
            return depot, min(leave, max(dispatch.on_call[index, 0], home))
    return depot, leave


@helper
def _offer(stage: RunState, dispatch: CalloutState, technician: int, j: int, time: float) -> tuple[float, int, int]:
    """When someone could start a call-out, the last appointment that they would keep first or -1, and from where."""
    site, free = _whereabouts(stage, dispatch, technician, time)
    goal, planned, kept = stage.machines[j].site, dispatch.drivers[technician].planned, -1
    while True:
        site, leave = _departure(stage, dispatch, technician, site, free)
        start, pin = (
            leave + ready_time(dispatch.roads, site, goal),
            dispatch.visit_states[planned].pin if planned >= 0 else -1,
        )
        if (
            pin < 0
            or start + dispatch.callers[j].length + ready_time(dispatch.roads, goal, site_of(stage, pin))
            <= stage.visits[pin].start
        ):
            return start, kept, site
        visit = stage.visits[pin]
        site, free, kept = site_of(stage, pin), max(visit.start, free) + visit.end - visit.start, pin
        planned = dispatch.visit_states[pin].following


@helper
def _regular_start(
    stage: RunState, dispatch: CalloutState, technician: int, j: int, soonest: float, due: float
) -> float:
    """The first start from the ``soonest`` on that needs no overtime and finds the site open, or infinity if late."""
    machine, length = stage.machines[j], dispatch.callers[j].length
    for index in range(stage.workers[technician].route, dispatch.fleet.first_route[technician + 1]):
        route = stage.routes[index]
        start = max(soonest, route.opening + ready_time(dispatch.roads, route.origin, machine.site))
        start = max(start, hours_after(machine, stage.spans, start, length)[0])
        if start >= due:
            break
        if start + length + ready_time(dispatch.roads, machine.site, route.depot) <= route.closing:
            return start
    return np.inf


@helper
def _choose_answer(stage: RunState, dispatch: CalloutState, j: int, time: float, due: float) -> tuple[int, float]:
    """Rank each technician's soonest start, and their first regular one if that is another.

    Return who goes, or -1. Also return their start if they wait for regular hours, or else infinity.
    """
    machine, reported, soonest = stage.machines[j], dispatch.callers[j].calls_at, due == np.inf
    best, later, lowest = -1, np.inf, rank_answer(np.inf, due, soonest, 0, 0, 0.0)
    for technician in range(len(dispatch.drivers)):
        if not dispatch.fleet.qualified[machine.skill, technician]:
            continue
        driver, depot = dispatch.drivers[technician], stage.routes[dispatch.fleet.first_route[technician]].depot
        start, _, origin = _offer(stage, dispatch, technician, j, time)
        regular = _regular_start(stage, dispatch, technician, j, start, due)
        goal = site_of(stage, driver.chosen) if driver.chosen >= 0 else depot
        for waits in range(1 if regular == start or regular == np.inf else 2):
            if waits:
                free = driver.booked_until + ready_time(dispatch.roads, depot, machine.site)
                start, origin, goal = (
                    _regular_start(stage, dispatch, technician, j, max(regular, free), due),
                    depot,
                    depot,
                )
                regular = start
            detour = (
                ready_time(dispatch.roads, origin, machine.site)
                + ready_time(dispatch.roads, machine.site, goal)
                - ready_time(dispatch.roads, origin, goal)
            )
            cost = dispatch.travel_cost * detour + machine.downtime_cost * (start - reported)
            cost += dispatch.move_cost * impatience(machine.downtime_cost, reported, due, start)
            rank = rank_answer(start, due, soonest, 0, int(start != regular), cost)
            if start < np.inf and rank < lowest:
                best, later, lowest = technician, start if waits else np.inf, rank
    return best, later


@helper
def _put_off(stage: RunState, dispatch: CalloutState, technician: int, j: int, time: float, start: float) -> None:
    """Take a report up again when its technician must set off, or would set off for a visit that is in its way."""
    driver, site, slack = dispatch.drivers[technician], stage.machines[j].site, TOLERANCE * stage.horizon
    leave = start - ready_time(dispatch.roads, stage.routes[dispatch.fleet.first_route[technician]].depot, site)
    if leave <= driver.booked_until + slack:
        leave = driver.last_waiting
    index = driver.planned
    while index >= 0 and stage.visits[index].start < start:
        visit = stage.visits[index]
        if visit.end + ready_time(dispatch.roads, site_of(stage, index), site) > start and not visit.pinned:
            leave = min(leave, visit.start - visit.trip - visit.setup - slack)
            break
        index = dispatch.visit_states[index].following
    set_time(dispatch, len(dispatch.drivers) + j, max(leave, time))
    dispatch.callers[j].waits_for, dispatch.callers[j].not_before = technician, start
    driver.last_waiting, driver.booked_until = start, start + dispatch.callers[j].length


@helper
def _send(stage: RunState, dispatch: CalloutState, run: Record, technician: int, j: int, time: float) -> float:
    """Give a call-out to a technician, and return its start."""
    worker, driver = stage.workers[technician], dispatch.drivers[technician]
    site, free = _whereabouts(stage, dispatch, technician, time)
    if worker.rest and time - max(worker.free, stage.routes[worker.route].break_opening) >= worker.rest:
        worker.rest = 0.0
    if driver.chosen < 0 and worker.free < time and site != driver.site and free > stage.routes[worker.route].closing:
        end_shift(stage, dispatch, run, technician)  # They were already coming home in overtime.
    drive(dispatch, run, technician, site)
    worker.free = free
    if dispatch.callers[j].not_before > -np.inf:  # It has waited for regular hours, so they do not go on call.
        route = stage.routes[route_at(dispatch.fleet, technician, dispatch.callers[j].not_before)]
        site, free = (route.depot, route.opening) if free < route.opening else (site, free)
    origin, leave = _departure(stage, dispatch, technician, site, free)
    if leave == np.inf:
        return dispatch.end
    while not is_done(stage, dispatch, technician) and stage.routes[worker.route].closing <= leave:
        end_shift(stage, dispatch, run, technician)
    drive(dispatch, run, technician, origin)
    leave = max(leave, worker.free)
    start = max(leave + drive(dispatch, run, technician, stage.machines[j].site), dispatch.callers[j].not_before)
    worker.free = start + dispatch.callers[j].length
    opening = np.inf if is_done(stage, dispatch, technician) else stage.routes[worker.route].opening
    if leave < opening:  # They are on call.
        worker.free += drive(dispatch, run, technician, origin) if worker.free < opening else 0.0
        run.overtime += min(worker.free, opening) - leave
    return start


@helper
def _call_out(stage: RunState, dispatch: CalloutState, run: Record, j: int, random: np.random.Generator) -> float:
    """Send someone, and return the response time. It is NaN while the report waits for regular hours."""
    machine, caller, counts = stage.machines[j], dispatch.callers[j], stage.counts[j]
    reported, time, best = caller.calls_at, dispatch.times[len(dispatch.drivers) + j], caller.waits_for
    due = np.inf
    if caller.allowed < np.inf:
        due = due_time(dispatch.working, caller.allowed, caller.counts, reported) + TOLERANCE * stage.horizon
    if best < 0:
        best, later = _choose_answer(stage, dispatch, j, time, due)
        caller.not_before = -np.inf
        if later < np.inf:
            _put_off(stage, dispatch, best, j, time, later)
            return np.nan
    pin, caller.waits_for = _offer(stage, dispatch, best, j, time)[1] if best >= 0 else -1, -1
    while pin >= 0 and dispatch.visit_states[pin].made == np.inf and not is_done(stage, dispatch, best):
        _step(stage, dispatch, run, best, random)
    start = _send(stage, dispatch, run, best, j, time) if best >= 0 else dispatch.end
    caller.mended, caller.calls_at = start + caller.length, np.inf
    if start < dispatch.end and _is_overdue(stage, dispatch, j, time):
        index = caller.next_visit
        _make(stage, dispatch, best, index, max(caller.mended, stage.workers[best].free), random)
        if dispatch.drivers[stage.visits[index].technician].chosen == index:
            worker = stage.workers[stage.visits[index].technician]
            worker.free = max(worker.free, time)
            choose(stage, dispatch, run, stage.visits[index].technician)
    else:  # A rate that was counted allows for the time spent down, but a law does not.
        _draw_report(stage, dispatch, j, reported if machine.law == NEVER else caller.mended, random)
        set_time(dispatch, len(dispatch.drivers) + j, max(caller.calls_at, time))
    if best >= 0:
        choose(stage, dispatch, run, best)
    counts[CALLS] += 1.0
    counts[COST] += machine.corrective_cost
    counts[DOWNTIME] += start - reported
    counts[EXCESS] += machine.corrective_cost + machine.downtime_cost * (start - reported)
    counts[EXCESS] -= machine.call_cost if machine.law == NEVER else 0.0  # The bound has those already.
    if caller.allowed < np.inf:
        run.promised += 1.0
        run.met += start <= due
    if caller.counts == WORKING_HOURS:
        return worked_by(dispatch.working, start) - worked_by(dispatch.working, reported)
    return start - reported


@helper
def _begin_run(stage: RunState, dispatch: CalloutState, run: Record, random: np.random.Generator) -> None:
    for index in range(len(dispatch.visit_states)):
        dispatch.visit_states[index].made = np.inf
    for route in range(len(stage.routes)):
        stage.overrun[route] = 0.0
    for j in range(len(stage.machines)):
        begin_life(stage, j, draw_unseen(stage, j, dispatch.end + stage.machines[j].age, random))
        dispatch.callers[j].next_visit, dispatch.callers[j].mended = dispatch.callers[j].first_visit, -np.inf
        _draw_report(stage, dispatch, j, stage.now, random)
    for technician in range(len(dispatch.drivers)):
        worker, driver = stage.workers[technician], dispatch.drivers[technician]
        worker.route = dispatch.fleet.first_route[technician]
        route = stage.routes[worker.route]
        worker.free, worker.rest = route.opening if route.origin != route.depot else stage.now, route.rest
        driver.site, driver.planned, driver.behind = route.origin, driver.first, 0
        driver.booked_until = -np.inf
        choose(stage, dispatch, run, technician)


@kernel
def play_callouts(
    stage: RunState, dispatch: CalloutState, random: np.random.Generator, sums: Sums, first: int, last: int
) -> None:
    stage, dispatch, sums = by_reference(stage), by_reference(dispatch), by_reference(sums)
    for node in range(2 * len(dispatch.times) - 1, 0, -1):
        dispatch.winners[node] = (
            node - len(dispatch.times) if node >= len(dispatch.times) else dispatch.winners[2 * node]
        )
    for number in range(first, last):
        run, histogram = sums.runs[number], dispatch.responses[number % BATCHES]
        seed_streams(stage, random)
        _begin_run(stage, dispatch, run, random)
        while dispatch.times[dispatch.winners[1]] < np.inf:
            event = dispatch.winners[1]
            if event < len(dispatch.drivers):
                _step(stage, dispatch, run, event, random)
                continue
            response = _call_out(stage, dispatch, run, event - len(dispatch.drivers), random)
            if math.isnan(response):
                continue
            step = STEPS * (math.log(max(response / stage.horizon, 1e-30)) - LOWEST)
            histogram[int(min(max(step, 0.0), len(histogram) - 1.0))] += 1.0
            run.response += response
        for visit_state in dispatch.visit_states:
            run.missed += (
                visit_state.due_by <= stage.horizon
                and visit_state.made > visit_state.due_by + TOLERANCE * stage.horizon
            )
        close_run(stage, sums, number)
