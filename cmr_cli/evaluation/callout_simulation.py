"""The simulation's compiled loop for a plan with call-outs, which plays reports and visits in order of time."""

import math

import numpy as np

from cmr_cli.evaluation.callout_simulation_plans_desk import BATCHES, LOWEST, STEPS, Desk
from cmr_cli.evaluation.callout_simulation_plans_workday import (
    choose,
    drive,
    end_shift,
    is_done,
    leg,
    set_time,
    site_of,
)
from cmr_cli.evaluation.timetable_simulation import (
    CALLS,
    COST,
    DOWNTIME,
    EXCESS,
    REPORTS,
    Stage,
    Sums,
    begin_life,
    cast_dice,
    close_run,
    draw_hazard,
    draw_unseen,
    serve,
)
from cmr_cli.jit import Record, helper, kernel
from cmr_cli.jit.extensions import by_reference
from cmr_cli.model.contracts_model_callouts import WORKING_HOURS
from cmr_cli.model.cost_curves_machines_ageing import age_at_hazard
from cmr_cli.model.fleet import route_at
from cmr_cli.model.lifetime import NEVER, hazard_at
from cmr_cli.model.responses import due_time, impatience, rank_answer, worked_by
from cmr_cli.model.rules import hours_after
from cmr_cli.model.tolerance import TOLERANCE


@helper
def _draw_report(stage: Stage, desk: Desk, j: int, since: float, random: np.random.Generator) -> None:
    machine, unit, time = stage.machines[j], stage.units[j], np.inf
    if machine.call_rate:
        time = since + draw_hazard(stage, j, REPORTS, random) / machine.call_rate
    elif machine.reported and machine.law != NEVER:
        level = hazard_at(machine, since - unit.renewed)[0] if since > unit.renewed else 0.0
        level += draw_hazard(stage, j, REPORTS, random) / machine.reported
        time = unit.renewed + age_at_hazard(machine, level, stage.horizon - unit.renewed)
    desk.callers[j].calls_at = time if time < min(unit.fails, stage.horizon) else np.inf
    set_time(desk, len(desk.drivers) + j, desk.callers[j].calls_at)


@helper
def _make(stage: Stage, desk: Desk, technician: int, index: int, start: float, random: np.random.Generator) -> None:
    j = stage.visits[index].customer
    machine, unit, caller = stage.machines[j], stage.units[j], desk.callers[j]
    stage.workers[technician].free, desk.errands[index].made = serve(stage, index, max(start, unit.renewed)), start
    if 0 <= caller.next_visit <= index:
        caller.next_visit = desk.errands[index].later
    unit.fails = unit.renewed + draw_unseen(stage, j, desk.end - unit.renewed, random)
    if machine.law != NEVER and caller.calls_at >= start:  # A visit before an appointment may be played early.
        _draw_report(stage, desk, j, max(start, caller.mended), random)


@helper
def _step(stage: Stage, desk: Desk, run: Record, technician: int, random: np.random.Generator) -> None:
    """Let a technician do what they have chosen."""
    driver = desk.drivers[technician]
    index = driver.chosen
    if index < 0:
        end_shift(stage, desk, run, technician)
    else:
        drive(desk, run, technician, site_of(stage, index))
        _make(stage, desk, technician, index, desk.times[technician], random)
        stage.workers[technician].rest = driver.rest
        driver.planned = desk.errands[index].following if index == driver.planned else driver.planned
    choose(stage, desk, run, technician)


@helper
def _is_overdue(stage: Stage, desk: Desk, j: int, time: float) -> bool:
    """Whether a machine that wears out has missed its service. It would otherwise go on failing, ever faster."""
    index = desk.callers[j].next_visit
    if index < 0 or stage.machines[j].law == NEVER or stage.visits[index].pinned:
        return False
    return bool(stage.visits[index].start < time)


@helper
def _whereabouts(stage: Stage, desk: Desk, technician: int, time: float) -> tuple[int, float]:
    """Where and when someone is free, if they finish the visit or the trip that they have begun."""
    worker, driver = stage.workers[technician], desk.drivers[technician]
    if worker.free >= time:
        return driver.site, worker.free
    if driver.chosen < 0:
        depot = stage.routes[desk.fleet.first_route[technician]].depot
        return depot, max(time, worker.free + leg(desk, driver.site, depot))
    goal, start = site_of(stage, driver.chosen), desk.times[technician]
    return (goal, start) if start - leg(desk, driver.site, goal) < time else (driver.site, time)


@helper
def _departure(stage: Stage, desk: Desk, technician: int, site: int, free: float) -> tuple[int, float]:
    """From where and when someone can set off: at once in their shift, or else from home in their next, or on call."""
    route, last = stage.workers[technician].route, desk.fleet.first_route[technician + 1]
    while route < last and stage.routes[route].closing <= free:
        route += 1
    if route < last and stage.routes[route].opening <= free:
        return site, free
    driver, depot = desk.drivers[technician], stage.routes[last - 1].depot
    home = free + leg(desk, site, depot)
    leave = max(stage.routes[route].opening, home) if route < last else np.inf
    for index in range(driver.first_call, driver.last_call):
        if desk.on_call[index, 1] > home:
            return depot, min(leave, max(desk.on_call[index, 0], home))
    return depot, leave


@helper
def _offer(stage: Stage, desk: Desk, technician: int, j: int, time: float) -> tuple[float, int, int]:
    """When someone could start a call-out, the last appointment that they would keep first or -1, and from where."""
    site, free = _whereabouts(stage, desk, technician, time)
    goal, planned, kept = stage.machines[j].site, desk.drivers[technician].planned, -1
    while True:
        site, leave = _departure(stage, desk, technician, site, free)
        start, pin = leave + leg(desk, site, goal), desk.errands[planned].pin if planned >= 0 else -1
        if pin < 0 or start + desk.callers[j].length + leg(desk, goal, site_of(stage, pin)) <= stage.visits[pin].start:
            return start, kept, site
        visit = stage.visits[pin]
        site, free, kept = site_of(stage, pin), max(visit.start, free) + visit.end - visit.start, pin
        planned = desk.errands[pin].following


@helper
def _regular_start(stage: Stage, desk: Desk, technician: int, j: int, soonest: float, due: float) -> float:
    """The first start from the ``soonest`` on that needs no overtime and finds the site open, or infinity if late."""
    machine, length = stage.machines[j], desk.callers[j].length
    for index in range(stage.workers[technician].route, desk.fleet.first_route[technician + 1]):
        route = stage.routes[index]
        start = max(soonest, route.opening + leg(desk, route.origin, machine.site))
        start = max(start, hours_after(machine, stage.spans, start, length)[0])
        if start >= due:
            break
        if start + length + leg(desk, machine.site, route.depot) <= route.closing:
            return start
    return np.inf


@helper
def _choose_answer(stage: Stage, desk: Desk, j: int, time: float, due: float) -> tuple[int, float]:
    """Rank each technician's soonest start, and their first regular one if that is another.

    Return who goes, or -1. Also return their start if they wait for regular hours, or else infinity.
    """
    machine, reported, soonest = stage.machines[j], desk.callers[j].calls_at, due == np.inf
    best, later, lowest = -1, np.inf, rank_answer(np.inf, due, soonest, 0, 0, 0.0)
    for technician in range(len(desk.drivers)):
        if not desk.fleet.qualified[machine.skill, technician]:
            continue
        driver, depot = desk.drivers[technician], stage.routes[desk.fleet.first_route[technician]].depot
        start, _, origin = _offer(stage, desk, technician, j, time)
        regular = _regular_start(stage, desk, technician, j, start, due)
        goal = site_of(stage, driver.chosen) if driver.chosen >= 0 else depot
        for waits in range(1 if regular == start or regular == np.inf else 2):
            if waits:
                free = driver.booked_until + leg(desk, depot, machine.site)
                start, origin, goal = _regular_start(stage, desk, technician, j, max(regular, free), due), depot, depot
                regular = start
            detour = leg(desk, origin, machine.site) + leg(desk, machine.site, goal) - leg(desk, origin, goal)
            cost = desk.travel_cost * detour + machine.downtime_cost * (start - reported)
            cost += desk.move_cost * impatience(machine.downtime_cost, reported, due, start)
            rank = rank_answer(start, due, soonest, 0, int(start != regular), cost)
            if start < np.inf and rank < lowest:
                best, later, lowest = technician, start if waits else np.inf, rank
    return best, later


@helper
def _put_off(stage: Stage, desk: Desk, technician: int, j: int, time: float, start: float) -> None:
    """Take a report up again when its technician must set off, or would set off for a visit that is in its way."""
    driver, site, slack = desk.drivers[technician], stage.machines[j].site, TOLERANCE * stage.horizon
    leave = start - leg(desk, stage.routes[desk.fleet.first_route[technician]].depot, site)
    if leave <= driver.booked_until + slack:
        leave = driver.last_waiting
    index = driver.planned
    while index >= 0 and stage.visits[index].start < start:
        visit = stage.visits[index]
        if visit.end + leg(desk, site_of(stage, index), site) > start and not visit.pinned:
            leave = min(leave, visit.start - visit.trip - visit.setup - slack)
            break
        index = desk.errands[index].following
    set_time(desk, len(desk.drivers) + j, max(leave, time))
    desk.callers[j].waits_for, desk.callers[j].not_before = technician, start
    driver.last_waiting, driver.booked_until = start, start + desk.callers[j].length


@helper
def _send(stage: Stage, desk: Desk, run: Record, technician: int, j: int, time: float) -> float:
    """Give a call-out to a technician, and return its start."""
    worker, driver = stage.workers[technician], desk.drivers[technician]
    site, free = _whereabouts(stage, desk, technician, time)
    if worker.rest and time - max(worker.free, stage.routes[worker.route].rest_opening) >= worker.rest:
        worker.rest = 0.0
    if driver.chosen < 0 and worker.free < time and site != driver.site and free > stage.routes[worker.route].closing:
        end_shift(stage, desk, run, technician)  # They were already coming home in overtime.
    drive(desk, run, technician, site)
    worker.free = free
    if desk.callers[j].not_before > -np.inf:  # It has waited for regular hours, so they do not go on call.
        route = stage.routes[route_at(desk.fleet, technician, desk.callers[j].not_before)]
        site, free = (route.depot, route.opening) if free < route.opening else (site, free)
    origin, leave = _departure(stage, desk, technician, site, free)
    if leave == np.inf:
        return desk.end
    while not is_done(stage, desk, technician) and stage.routes[worker.route].closing <= leave:
        end_shift(stage, desk, run, technician)
    drive(desk, run, technician, origin)
    leave = max(leave, worker.free)
    start = max(leave + drive(desk, run, technician, stage.machines[j].site), desk.callers[j].not_before)
    worker.free = start + desk.callers[j].length
    opening = np.inf if is_done(stage, desk, technician) else stage.routes[worker.route].opening
    if leave < opening:  # They are on call.
        worker.free += drive(desk, run, technician, origin) if worker.free < opening else 0.0
        run.overtime += min(worker.free, opening) - leave
    return start


@helper
def _call_out(stage: Stage, desk: Desk, run: Record, j: int, random: np.random.Generator) -> float:
    """Send someone, and return the response time. It is NaN while the report waits for regular hours."""
    machine, caller, counts = stage.machines[j], desk.callers[j], stage.counts[j]
    reported, time, best = caller.calls_at, desk.times[len(desk.drivers) + j], caller.waits_for
    due = np.inf
    if caller.allowed < np.inf:
        due = due_time(desk.working, caller.allowed, caller.counts, reported) + TOLERANCE * stage.horizon
    if best < 0:
        best, later = _choose_answer(stage, desk, j, time, due)
        caller.not_before = -np.inf
        if later < np.inf:
            _put_off(stage, desk, best, j, time, later)
            return np.nan
    pin, caller.waits_for = _offer(stage, desk, best, j, time)[1] if best >= 0 else -1, -1
    while pin >= 0 and desk.errands[pin].made == np.inf and not is_done(stage, desk, best):
        _step(stage, desk, run, best, random)
    start = _send(stage, desk, run, best, j, time) if best >= 0 else desk.end
    caller.mended, caller.calls_at = start + caller.length, np.inf
    if start < desk.end and _is_overdue(stage, desk, j, time):
        index = caller.next_visit
        _make(stage, desk, best, index, max(caller.mended, stage.workers[best].free), random)
        if desk.drivers[stage.visits[index].technician].chosen == index:
            worker = stage.workers[stage.visits[index].technician]
            worker.free = max(worker.free, time)
            choose(stage, desk, run, stage.visits[index].technician)
    else:  # A rate that was counted allows for the time spent down, but a law does not.
        _draw_report(stage, desk, j, reported if machine.law == NEVER else caller.mended, random)
        set_time(desk, len(desk.drivers) + j, max(caller.calls_at, time))
    if best >= 0:
        choose(stage, desk, run, best)
    counts[CALLS] += 1.0
    counts[COST] += machine.corrective_cost
    counts[DOWNTIME] += start - reported
    counts[EXCESS] += machine.corrective_cost + machine.downtime_cost * (start - reported)
    counts[EXCESS] -= machine.call_cost if machine.law == NEVER else 0.0  # The bound has those already.
    if caller.allowed < np.inf:
        run.promised += 1.0
        run.met += start <= due
    if caller.counts == WORKING_HOURS:
        return worked_by(desk.working, start) - worked_by(desk.working, reported)
    return start - reported


@helper
def _begin_run(stage: Stage, desk: Desk, run: Record, random: np.random.Generator) -> None:
    for index in range(len(desk.errands)):
        desk.errands[index].made = np.inf
    for route in range(len(stage.routes)):
        stage.overrun[route] = 0.0
    for j in range(len(stage.machines)):
        begin_life(stage, j, draw_unseen(stage, j, desk.end + stage.machines[j].age, random))
        desk.callers[j].next_visit, desk.callers[j].mended = desk.callers[j].first_visit, -np.inf
        _draw_report(stage, desk, j, stage.now, random)
    for technician in range(len(desk.drivers)):
        worker, driver = stage.workers[technician], desk.drivers[technician]
        worker.route = desk.fleet.first_route[technician]
        route = stage.routes[worker.route]
        worker.free, worker.rest = route.opening if route.origin != route.depot else stage.now, route.rest
        driver.site, driver.planned, driver.behind = route.origin, driver.first, 0
        driver.booked_until = -np.inf
        choose(stage, desk, run, technician)


@kernel
def play_callouts(stage: Stage, desk: Desk, random: np.random.Generator, sums: Sums, first: int, last: int) -> None:
    stage, desk, sums = by_reference(stage), by_reference(desk), by_reference(sums)
    for node in range(2 * len(desk.times) - 1, 0, -1):
        desk.winners[node] = node - len(desk.times) if node >= len(desk.times) else desk.winners[2 * node]
    for number in range(first, last):
        run, histogram = sums.runs[number], desk.responses[number % BATCHES]
        cast_dice(stage, random)
        _begin_run(stage, desk, run, random)
        while desk.times[desk.winners[1]] < np.inf:
            event = desk.winners[1]
            if event < len(desk.drivers):
                _step(stage, desk, run, event, random)
                continue
            response = _call_out(stage, desk, run, event - len(desk.drivers), random)
            if math.isnan(response):
                continue
            step = STEPS * (math.log(max(response / stage.horizon, 1e-30)) - LOWEST)
            histogram[int(min(max(step, 0.0), len(histogram) - 1.0))] += 1.0
            run.response += response
        for errand in desk.errands:
            run.missed += errand.due_by <= stage.horizon and errand.made > errand.due_by + TOLERANCE * stage.horizon
        close_run(stage, sums, number)
