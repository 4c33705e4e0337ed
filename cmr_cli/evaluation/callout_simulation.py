"""The compiled discrete-event simulation of a plan with call-outs.

An event is a technician's next visit or return, or a machine's next report. A dispatch policy chooses who answers each
report. A planned visit that is then delayed too far is postponed, and inserted into later idle time.
"""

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
    close_run,
    draw_hazard,
    draw_unseen,
    real_start,
    reset_machine,
    return_to_depot,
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
    rank_answer,
    waiting_penalty,
    with_extended_horizon,
    worked_by,
    working_time,
)
from cmr_cli.model.rules import hours_after
from cmr_cli.model.time_windows import windows_served
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.model.travel import Roads, ready_time

BATCHES = 10  # The runs are split among this many histograms (batches), whose spread gives a percentile's interval.
_BINS, _LOWEST, _HIGHEST = 400, -16, 4  # A histogram has this many bins per unit of log(response / horizon).

_MACHINE_STATE = np.dtype(
    [
        ("length", "f8"),  # The length of its call-outs.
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
_TECHNICIAN_STATE = np.dtype(
    [
        ("first", "i8"),  # Their first planned visit, or -1.
        ("first_call", "i8"),  # Their rows of `on_call` begin here.
        ("last_call", "i8"),
        ("first_postponed", "i8"),  # Their part of `postponed` begins here.
        ("postponed", "i8"),  # The number of their visits that have been postponed, and still wait.
        ("site", "i8"),
        ("planned", "i8"),  # Their next planned visit, or -1.
        ("chosen", "i8"),  # The visit that they will make next, or -1 if they will go home.
        ("break_left", "f8"),  # The break that they will still have to take after it.
        ("last_waiting", "f8"),  # The start of the last call-out that waits for them.
        ("booked_until", "f8"),  # Its end.
    ],
    align=True,
)
_VISIT_STATE = np.dtype(
    [
        ("following", "i8"),  # The technician's next planned visit, or -1.
        ("pin", "i8"),  # Their first appointment from this visit on, or -1.
        ("later", "i8"),  # The machine's next visit, or -1.
        ("due_by", "f8"),
        ("made", "f8"),  # Its start in this run, or infinity.
    ],
    align=True,
)

_MAX_OVERRUN = 1 / 8  # A visit is postponed if it would overrun its shift by more than this share of the shift.
_MOST_TRIED = 8  # Idle time is offered to this many postponed visits, the oldest first.


# The state


class CalloutState(NamedTuple):
    roads: Roads
    fleet: Fleet  # Its shifts go on past the horizon, until the `end`.
    end: float
    travel_cost: float
    move_cost: float  # What a visit that a call-out moves counts as.
    working: WorkingTime
    on_call: np.ndarray  # [stretch, opening and closing]
    machine_states: np.ndarray
    crew: np.ndarray
    visit_states: np.ndarray  # A row for each visit.
    postponed: np.ndarray
    # The next event of each technician and then of each machine, and a tournament tree that finds the earliest.
    times: np.ndarray
    tree: np.ndarray
    responses: np.ndarray  # [batch, bin]


def callout_state_for(problem: Problem, state: RunState) -> tuple[RunState, CalloutState]:
    """Build the call-out state, and a copy of the run state whose routes continue past the horizon."""
    instance = problem.instance
    ahead = with_extended_horizon(instance, (each.response for each in instance.machines))
    fleet = fleet_of(ahead)._replace(qualified=problem.fleet.qualified)
    moved = route_numbers(problem.fleet, fleet)
    visits, endings = state.visits.copy(), np.zeros(len(fleet.routes), state.endings.dtype)
    break_before = np.full(len(fleet.routes), -1)
    visits["route"], endings["last"] = moved[visits["route"]], -1
    endings[moved], break_before[moved] = state.endings, state.break_before
    visits["pinned"] |= problem.callouts[visits["customer"]]  # Someone has been sent.
    state = state._replace(
        routes=fleet.routes,
        visits=visits,
        endings=endings,
        break_before=break_before,
        overrun=np.zeros(len(break_before)),
    )

    responses = [item.response or Response(np.inf) for item in instance.items]
    rows = [
        (instance.call_time_of(item), r.length, r.counts, 0, 0, -1, -1, -1, 0)
        for item, r in zip(instance.items, responses, strict=True)
    ]
    stretches = [on_call(ahead, technician) for technician in instance.technicians]
    crew, visit_states = np.zeros(len(stretches), _TECHNICIAN_STATE), np.zeros(len(visits), _VISIT_STATE)
    crew["last_call"] = np.cumsum(list(map(len, stretches)))
    crew["first_call"][1:] = crew["last_call"][:-1]
    crew["first_postponed"][1:] = np.cumsum(np.bincount(visits["technician"], minlength=len(crew)))[:-1]
    visit_states["due_by"] = windows_served(problem, visits)[:, 1] if instance.has_windows else np.inf
    machine_states = np.array(rows, _MACHINE_STATE)
    _link_visits(visits, visit_states, crew, machine_states)
    priced = problem.with_a_price()
    size = 2 ** (len(crew) + len(rows)).bit_length()
    return state, CalloutState(
        roads=problem.roads,
        fleet=fleet,
        end=float(ahead.horizon),
        travel_cost=float(priced.instance.travel_cost),
        move_cost=priced.mean_visit_cost,
        working=working_time(ahead),
        on_call=np.array([each for own in stretches for each in own], float).reshape(-1, 2),
        machine_states=machine_states,
        crew=crew,
        visit_states=visit_states,
        postponed=np.zeros(len(visits), np.int64),
        times=np.full(size, np.inf),
        tree=np.zeros(2 * size, np.int64),
        responses=np.zeros((BATCHES, _BINS * (_HIGHEST - _LOWEST))),
    )


def route_numbers(fleet: Fleet, longer: Fleet) -> np.ndarray:
    """Find a fleet's routes among those of the same crew up to a later horizon."""
    return np.arange(len(fleet.routes)) + (longer.first_route - fleet.first_route)[fleet.routes["technician"]]


def _link_visits(visits: np.ndarray, visit_states: np.ndarray, crew: np.ndarray, machine_states: np.ndarray) -> None:
    """Link each visit to its technician's next visit and next appointment, and to its machine's next visit."""
    following, pins, later = [-1] * len(crew), [-1] * len(crew), [-1] * len(machine_states)
    links = []
    for index, (k, j, pinned) in reversed(list(enumerate(visits[["technician", "customer", "pinned"]].tolist()))):
        pins[k] = index if pinned else pins[k]
        links.append((following[k], pins[k], later[j]))
        following[k] = later[j] = index
    visit_states["following"], visit_states["pin"], visit_states["later"] = np.array(links[::-1], int).reshape(-1, 3).T
    crew["first"], machine_states["first_visit"] = following, later


def response_percentile(histogram: np.ndarray, share: float, horizon: float) -> float:
    if not histogram.sum():
        return np.nan
    step = int(np.searchsorted(np.cumsum(histogram), share * histogram.sum()))
    return float(horizon * np.exp(_LOWEST + (step + 0.5) / _BINS)) if step else 0.0


# Each technician's next visit, and postponed visits


@helper
def _site_of(state: RunState, index: int) -> int:
    return state.machines[state.visits[index].customer].site


@helper
def _set_event(dispatch: CalloutState, event: int, time: float) -> None:
    """Set an event's time, and update the tournament tree."""
    dispatch.times[event], node = time, (len(dispatch.times) + event) // 2
    while node:
        left, right = dispatch.tree[2 * node], dispatch.tree[2 * node + 1]
        dispatch.tree[node], node = left if dispatch.times[left] <= dispatch.times[right] else right, node // 2


@helper
def _drive(dispatch: CalloutState, run: Record, technician: int, site: int) -> float:
    member = dispatch.crew[technician]
    time, member.site = ready_time(dispatch.roads, member.site, site) if member.site != site else 0.0, site
    run.driving += time
    return time


@helper
def _has_finished(state: RunState, dispatch: CalloutState, technician: int) -> bool:
    """Whether their last shift is over."""
    return state.workers[technician].route == dispatch.fleet.first_route[technician + 1]


@helper
def _end_shift(state: RunState, dispatch: CalloutState, run: Record, technician: int) -> None:
    worker = state.workers[technician]
    depot = state.routes[worker.route].depot
    if dispatch.crew[technician].site != depot:
        return_to_depot(state, technician, _drive(dispatch, run, technician, depot))
    worker.route += 1
    worker.break_left = 0.0 if _has_finished(state, dispatch, technician) else state.routes[worker.route].break_


@helper
def _is_needed(state: RunState, dispatch: CalloutState, index: int) -> bool:
    """A visit is no longer needed once it has been made, or its machine has had a later one."""
    return 0 <= dispatch.machine_states[state.visits[index].customer].next_visit <= index


@helper
def _must_postpone(state: RunState, dispatch: CalloutState, index: int, start: float, break_left: float) -> bool:
    """Whether a delayed visit would overrun its shift badly, or make its technician late for an appointment."""
    visit, pin, site = state.visits[index], dispatch.visit_states[index].pin, _site_of(state, index)
    route, end = state.routes[visit.route], start + visit.end - visit.start
    if visit.pinned or start - visit.start <= TOLERANCE * state.horizon:
        return False
    if pin >= 0 and end + ready_time(dispatch.roads, site, _site_of(state, pin)) > state.visits[pin].start:
        return True
    is_bad = end + break_left + ready_time(dispatch.roads, site, route.depot) > route.closing + _MAX_OVERRUN * (
        route.closing - route.opening
    )
    return is_bad or visit.route < state.workers[visit.technician].route


@helper
def _choose_postponed(state: RunState, dispatch: CalloutState, technician: int, goal: int, due: float) -> float:
    """Choose a postponed visit that leaves time to be at the ``goal`` when due. Return its start, or infinity."""
    member = dispatch.crew[technician]
    for position in range(member.first_postponed, member.first_postponed + min(member.postponed, _MOST_TRIED)):
        index = dispatch.postponed[position]
        visit, site = state.visits[index], _site_of(state, index)
        start, break_left = real_start(state, index, ready_time(dispatch.roads, member.site, site))
        length = visit.end - visit.start
        is_open = hours_after(state.machines[visit.customer], state.spans, start, length)[0] <= start
        if (
            is_open
            and start < state.horizon
            and start + length + break_left + ready_time(dispatch.roads, site, goal) <= due
        ):
            member.chosen, member.break_left = index, break_left
            return start
    return np.inf


@helper
def _choose_next(state: RunState, dispatch: CalloutState, run: Record, technician: int) -> None:
    """Choose a technician's next visit or their return to the depot, and schedule that event."""
    worker, member = state.workers[technician], dispatch.crew[technician]
    member.chosen = -1
    if _has_finished(state, dispatch, technician):
        _set_event(dispatch, technician, np.inf)
        return
    waiting = 0
    for position in range(member.postponed):
        index = dispatch.postponed[member.first_postponed + position]
        dispatch.postponed[member.first_postponed + waiting] = index
        waiting += _is_needed(state, dispatch, index)
    member.postponed = waiting
    goal, time = state.routes[worker.route].depot, state.routes[worker.route].closing
    while member.chosen < 0 and member.planned >= 0 and state.visits[member.planned].route <= worker.route:
        index = member.planned
        start, break_left = real_start(state, index, ready_time(dispatch.roads, member.site, _site_of(state, index)))
        if not (_is_needed(state, dispatch, index) or state.visits[index].pinned):
            member.planned = dispatch.visit_states[index].following
        elif _must_postpone(state, dispatch, index, start, break_left):
            dispatch.postponed[member.first_postponed + member.postponed] = index
            member.postponed, member.planned = member.postponed + 1, dispatch.visit_states[index].following
            run.postponed += 1.0
        else:
            member.chosen, member.break_left, goal, time = index, break_left, _site_of(state, index), start
    sooner = _choose_postponed(state, dispatch, technician, goal, time)
    _set_event(dispatch, technician, min(sooner, max(time, worker.free)))


# Events and the dispatch policy


@helper
def _draw_report(state: RunState, dispatch: CalloutState, j: int, since: float, rng: np.random.Generator) -> None:
    machine, unit, time = state.machines[j], state.units[j], np.inf
    if machine.call_rate:
        time = since + draw_hazard(state, j, REPORTS, rng) / machine.call_rate
    elif machine.reported and machine.law != NEVER:
        level = hazard_at(machine, since - unit.renewed)[0] if since > unit.renewed else 0.0
        level += draw_hazard(state, j, REPORTS, rng) / machine.reported
        time = unit.renewed + age_at_hazard(machine, level, state.horizon - unit.renewed)
    dispatch.machine_states[j].calls_at = time if time < min(unit.fails, state.horizon) else np.inf
    _set_event(dispatch, len(dispatch.crew) + j, dispatch.machine_states[j].calls_at)


@helper
def _make_visit(
    state: RunState, dispatch: CalloutState, technician: int, index: int, start: float, rng: np.random.Generator
) -> None:
    j = state.visits[index].customer
    machine, unit, machine_state = state.machines[j], state.units[j], dispatch.machine_states[j]
    state.workers[technician].free = serve(state, index, max(start, unit.renewed))
    dispatch.visit_states[index].made = start
    if 0 <= machine_state.next_visit <= index:
        machine_state.next_visit = dispatch.visit_states[index].later
    unit.fails = unit.renewed + draw_unseen(state, j, dispatch.end - unit.renewed, rng)
    if (
        machine.law != NEVER and machine_state.calls_at >= start
    ):  # A visit before an appointment may be simulated early.
        _draw_report(state, dispatch, j, max(start, machine_state.mended), rng)


@helper
def _step(state: RunState, dispatch: CalloutState, run: Record, technician: int, rng: np.random.Generator) -> None:
    """Carry out a technician's event, and choose their next."""
    member = dispatch.crew[technician]
    index = member.chosen
    if index < 0:
        _end_shift(state, dispatch, run, technician)
    else:
        _drive(dispatch, run, technician, _site_of(state, index))
        _make_visit(state, dispatch, technician, index, dispatch.times[technician], rng)
        state.workers[technician].break_left = member.break_left
        member.planned = dispatch.visit_states[index].following if index == member.planned else member.planned
    _choose_next(state, dispatch, run, technician)


@helper
def _is_overdue(state: RunState, dispatch: CalloutState, j: int, time: float) -> bool:
    """Whether a machine that wears out has missed its service. It would otherwise go on failing, ever faster."""
    index = dispatch.machine_states[j].next_visit
    if index < 0 or state.machines[j].law == NEVER or state.visits[index].pinned:
        return False
    return bool(state.visits[index].start < time)


@helper
def _position(state: RunState, dispatch: CalloutState, technician: int, time: float) -> tuple[int, float]:
    """Where and when someone is free, if they finish the visit or the trip that they have begun."""
    worker, member = state.workers[technician], dispatch.crew[technician]
    if worker.free >= time:
        return member.site, worker.free
    if member.chosen < 0:
        depot = state.routes[dispatch.fleet.first_route[technician]].depot
        return depot, max(time, worker.free + ready_time(dispatch.roads, member.site, depot))
    goal, start = _site_of(state, member.chosen), dispatch.times[technician]
    return (goal, start) if start - ready_time(dispatch.roads, member.site, goal) < time else (member.site, time)


@helper
def _departure(state: RunState, dispatch: CalloutState, technician: int, site: int, free: float) -> tuple[int, float]:
    """From where and when someone can set off: at once in their shift, or else from home in their next, or on call."""
    route, last = state.workers[technician].route, dispatch.fleet.first_route[technician + 1]
    while route < last and state.routes[route].closing <= free:
        route += 1
    if route < last and state.routes[route].opening <= free:
        return site, free
    member, depot = dispatch.crew[technician], state.routes[last - 1].depot
    home = free + ready_time(dispatch.roads, site, depot)
    leave = max(state.routes[route].opening, home) if route < last else np.inf
    for index in range(member.first_call, member.last_call):
        if dispatch.on_call[index, 1] > home:
            return depot, min(leave, max(dispatch.on_call[index, 0], home))
    return depot, leave


@helper
def _earliest_start(
    state: RunState, dispatch: CalloutState, technician: int, j: int, time: float
) -> tuple[float, int, int]:
    """A technician's earliest start of a call-out, the last appointment kept before it or -1, and their origin."""
    site, free = _position(state, dispatch, technician, time)
    goal, planned, kept = state.machines[j].site, dispatch.crew[technician].planned, -1
    while True:
        site, leave = _departure(state, dispatch, technician, site, free)
        start, pin = (
            leave + ready_time(dispatch.roads, site, goal),
            dispatch.visit_states[planned].pin if planned >= 0 else -1,
        )
        if (
            pin < 0
            or start + dispatch.machine_states[j].length + ready_time(dispatch.roads, goal, _site_of(state, pin))
            <= state.visits[pin].start
        ):
            return start, kept, site
        visit = state.visits[pin]
        site, free, kept = _site_of(state, pin), max(visit.start, free) + visit.end - visit.start, pin
        planned = dispatch.visit_states[pin].following


@helper
def _regular_start(
    state: RunState, dispatch: CalloutState, technician: int, j: int, soonest: float, due: float
) -> float:
    """The first start from the ``soonest`` on that needs no overtime and finds the site open, or infinity if late."""
    machine, length = state.machines[j], dispatch.machine_states[j].length
    for index in range(state.workers[technician].route, dispatch.fleet.first_route[technician + 1]):
        route = state.routes[index]
        start = max(soonest, route.opening + ready_time(dispatch.roads, route.origin, machine.site))
        start = max(start, hours_after(machine, state.spans, start, length)[0])
        if start >= due:
            break
        if start + length + ready_time(dispatch.roads, machine.site, route.depot) <= route.closing:
            return start
    return np.inf


@helper
def _choose_technician(state: RunState, dispatch: CalloutState, j: int, time: float, due: float) -> tuple[int, float]:
    """Rank each technician's soonest start, and their first regular one if that is another.

    Return who goes, or -1. Also return their start if they wait for regular hours, or else infinity.
    """
    machine, reported, soonest = state.machines[j], dispatch.machine_states[j].calls_at, due == np.inf
    best, later, lowest = -1, np.inf, rank_answer(np.inf, due, soonest, 0, 0, 0.0)
    for technician in range(len(dispatch.crew)):
        if not dispatch.fleet.qualified[machine.skill, technician]:
            continue
        member, depot = dispatch.crew[technician], state.routes[dispatch.fleet.first_route[technician]].depot
        start, _, origin = _earliest_start(state, dispatch, technician, j, time)
        regular = _regular_start(state, dispatch, technician, j, start, due)
        goal = _site_of(state, member.chosen) if member.chosen >= 0 else depot
        for waits in range(1 if regular == start or regular == np.inf else 2):
            if waits:
                free = member.booked_until + ready_time(dispatch.roads, depot, machine.site)
                start = regular = _regular_start(state, dispatch, technician, j, max(regular, free), due)
                origin = goal = depot
            detour = (
                ready_time(dispatch.roads, origin, machine.site)
                + ready_time(dispatch.roads, machine.site, goal)
                - ready_time(dispatch.roads, origin, goal)
            )
            cost = dispatch.travel_cost * detour + machine.downtime_cost * (start - reported)
            cost += dispatch.move_cost * waiting_penalty(machine.downtime_cost, reported, due, start)
            rank = rank_answer(start, due, soonest, 0, int(start != regular), cost)
            if start < np.inf and rank < lowest:
                best, later, lowest = technician, start if waits else np.inf, rank
    return best, later


@helper
def _defer_callout(state: RunState, dispatch: CalloutState, technician: int, j: int, time: float, start: float) -> None:
    """Defer a report until its technician must leave for it, or would leave for a visit that conflicts with it."""
    member, site, slack = dispatch.crew[technician], state.machines[j].site, TOLERANCE * state.horizon
    leave = start - ready_time(dispatch.roads, state.routes[dispatch.fleet.first_route[technician]].depot, site)
    if leave <= member.booked_until + slack:
        leave = member.last_waiting
    index = member.planned
    while index >= 0 and state.visits[index].start < start:
        visit = state.visits[index]
        if visit.end + ready_time(dispatch.roads, _site_of(state, index), site) > start and not visit.pinned:
            leave = min(leave, visit.start - visit.trip - visit.setup - slack)
            break
        index = dispatch.visit_states[index].following
    _set_event(dispatch, len(dispatch.crew) + j, max(leave, time))
    dispatch.machine_states[j].waits_for, dispatch.machine_states[j].not_before = technician, start
    member.last_waiting, member.booked_until = start, start + dispatch.machine_states[j].length


@helper
def _send(state: RunState, dispatch: CalloutState, run: Record, technician: int, j: int, time: float) -> float:
    """Give a call-out to a technician, and return its start."""
    worker, member = state.workers[technician], dispatch.crew[technician]
    site, free = _position(state, dispatch, technician, time)
    if worker.break_left and time - max(worker.free, state.routes[worker.route].break_opening) >= worker.break_left:
        worker.break_left = 0.0
    if member.chosen < 0 and worker.free < time and site != member.site and free > state.routes[worker.route].closing:
        _end_shift(state, dispatch, run, technician)  # They were already coming home in overtime.
    _drive(dispatch, run, technician, site)
    worker.free = free
    if dispatch.machine_states[j].not_before > -np.inf:  # It has waited for regular hours, so they do not go on call.
        route = state.routes[route_at(dispatch.fleet, technician, dispatch.machine_states[j].not_before)]
        site, free = (route.depot, route.opening) if free < route.opening else (site, free)
    origin, leave = _departure(state, dispatch, technician, site, free)
    if leave == np.inf:
        return dispatch.end
    while not _has_finished(state, dispatch, technician) and state.routes[worker.route].closing <= leave:
        _end_shift(state, dispatch, run, technician)
    _drive(dispatch, run, technician, origin)
    leave = max(leave, worker.free)
    start = max(
        leave + _drive(dispatch, run, technician, state.machines[j].site), dispatch.machine_states[j].not_before
    )
    worker.free = start + dispatch.machine_states[j].length
    opening = np.inf if _has_finished(state, dispatch, technician) else state.routes[worker.route].opening
    if leave < opening:  # They are on call.
        worker.free += _drive(dispatch, run, technician, origin) if worker.free < opening else 0.0
        run.overtime += min(worker.free, opening) - leave
    return start


@helper
def _handle_report(state: RunState, dispatch: CalloutState, run: Record, j: int, rng: np.random.Generator) -> float:
    """Dispatch a technician, and return the response time. It is NaN while the report waits for regular hours."""
    machine, machine_state, counts = state.machines[j], dispatch.machine_states[j], state.counts[j]
    reported, time, best = machine_state.calls_at, dispatch.times[len(dispatch.crew) + j], machine_state.waits_for
    due = np.inf
    if machine_state.allowed < np.inf:
        due = (
            due_time(dispatch.working, machine_state.allowed, machine_state.counts, reported)
            + TOLERANCE * state.horizon
        )
    if best < 0:
        best, later = _choose_technician(state, dispatch, j, time, due)
        machine_state.not_before = -np.inf
        if later < np.inf:
            _defer_callout(state, dispatch, best, j, time, later)
            return np.nan
    pin, machine_state.waits_for = _earliest_start(state, dispatch, best, j, time)[1] if best >= 0 else -1, -1
    while pin >= 0 and dispatch.visit_states[pin].made == np.inf and not _has_finished(state, dispatch, best):
        _step(state, dispatch, run, best, rng)
    start = _send(state, dispatch, run, best, j, time) if best >= 0 else dispatch.end
    machine_state.mended, machine_state.calls_at = start + machine_state.length, np.inf
    if start < dispatch.end and _is_overdue(state, dispatch, j, time):
        index = machine_state.next_visit
        _make_visit(state, dispatch, best, index, max(machine_state.mended, state.workers[best].free), rng)
        if dispatch.crew[state.visits[index].technician].chosen == index:
            worker = state.workers[state.visits[index].technician]
            worker.free = max(worker.free, time)
            _choose_next(state, dispatch, run, state.visits[index].technician)
    else:  # An observed call rate allows for the time spent down, but a law does not.
        _draw_report(state, dispatch, j, reported if machine.law == NEVER else machine_state.mended, rng)
        _set_event(dispatch, len(dispatch.crew) + j, max(machine_state.calls_at, time))
    if best >= 0:
        _choose_next(state, dispatch, run, best)
    counts[CALLS] += 1.0
    counts[COST] += machine.corrective_cost
    counts[DOWNTIME] += start - reported
    counts[EXCESS] += machine.corrective_cost + machine.downtime_cost * (start - reported)
    counts[EXCESS] -= machine.call_cost if machine.law == NEVER else 0.0  # The bound has those already.
    if machine_state.allowed < np.inf:
        run.promised += 1.0
        run.met += start <= due
    if machine_state.counts == WORKING_HOURS:
        return worked_by(dispatch.working, start) - worked_by(dispatch.working, reported)
    return start - reported


@helper
def _begin_run(state: RunState, dispatch: CalloutState, run: Record, rng: np.random.Generator) -> None:
    for index in range(len(dispatch.visit_states)):
        dispatch.visit_states[index].made = np.inf
    for route in range(len(state.routes)):
        state.overrun[route] = 0.0
    for j in range(len(state.machines)):
        reset_machine(state, j, draw_unseen(state, j, dispatch.end + state.machines[j].age, rng))
        dispatch.machine_states[j].next_visit, dispatch.machine_states[j].mended = (
            dispatch.machine_states[j].first_visit,
            -np.inf,
        )
        _draw_report(state, dispatch, j, state.now, rng)
    for technician in range(len(dispatch.crew)):
        worker, member = state.workers[technician], dispatch.crew[technician]
        worker.route = dispatch.fleet.first_route[technician]
        route = state.routes[worker.route]
        worker.free, worker.break_left = route.opening if route.origin != route.depot else state.now, route.break_
        member.site, member.planned, member.postponed = route.origin, member.first, 0
        member.booked_until = -np.inf
        _choose_next(state, dispatch, run, technician)


@kernel
def simulate_callouts(
    state: RunState, dispatch: CalloutState, rng: np.random.Generator, sums: Sums, first: int, last: int
) -> None:
    """Simulate the runs from ``first`` up to ``last``."""
    state, dispatch, sums = by_reference(state), by_reference(dispatch), by_reference(sums)
    for node in range(2 * len(dispatch.times) - 1, 0, -1):
        dispatch.tree[node] = node - len(dispatch.times) if node >= len(dispatch.times) else dispatch.tree[2 * node]
    for number in range(first, last):
        run, histogram = sums.runs[number], dispatch.responses[number % BATCHES]
        seed_streams(state, rng)
        _begin_run(state, dispatch, run, rng)
        while dispatch.times[dispatch.tree[1]] < np.inf:
            event = dispatch.tree[1]
            if event < len(dispatch.crew):
                _step(state, dispatch, run, event, rng)
                continue
            response = _handle_report(state, dispatch, run, event - len(dispatch.crew), rng)
            if math.isnan(response):
                continue
            step = _BINS * (math.log(max(response / state.horizon, 1e-30)) - _LOWEST)
            histogram[int(min(max(step, 0.0), len(histogram) - 1.0))] += 1.0
            run.response += response
        for visit_state in dispatch.visit_states:
            run.missed += (
                visit_state.due_by <= state.horizon
                and visit_state.made > visit_state.due_by + TOLERANCE * state.horizon
            )
        close_run(state, sums, number)
