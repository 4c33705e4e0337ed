"""Find the best place for a visit on another day. The evaluator scores and checks each place."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cmr_cli.analysis.reasons import APPOINTMENT, DUE_DATE, LIMIT
from cmr_cli.analysis.reasons_explaining_diary import Cause, Diary
from cmr_cli.evaluation.breaches import could_come, count_breaches
from cmr_cli.evaluation.cost import Score, score
from cmr_cli.evaluation.cost_plans_loads import played_loads
from cmr_cli.evaluation.feasibility import find_violations
from cmr_cli.evaluation.schedule import STOP
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import MARGIN, TOLERANCE
from cmr_cli.model.travel import ready_times
from cmr_cli.solvers.local_search.feasibility import repair
from cmr_cli.solvers.local_search.plan import routed_visits

ROOM, BALANCE = "room", "balance"
_STEPS = 9  # A machine's own cost is worked out at so many times of a day.
_MOST_TRIES = 30  # The evaluator is asked about so many of a day's places at most.


class Move(NamedTuple):
    technician: int
    start: float
    cost: float  # What it adds to the objective and what is carried, over the whole plan.
    driving: float  # With the set-up.
    shifted: list[tuple[int, float]]  # The other visits that make way, by their positions, with their new starts.
    avoided: int  # The breaches that it ends.


class Gaps(NamedTuple):
    """Each leg of the plan without the visit, and what the visit would need there."""

    route: np.ndarray
    after: np.ndarray  # The start of the visit before it, or minus infinity.
    low: np.ndarray  # The first start, and the last, at which nothing else moves.
    high: np.ndarray
    detour: np.ndarray
    spare: np.ndarray  # The idle time that its route would have left.


class Mover:
    def __init__(self, diary: Diary, played: Score, index: int) -> None:
        """``index`` is the visit's position among those that are ``played``."""
        self.diary, self.problem, self.played, self.visit = diary, diary.problem, played, played.visits[index]
        self.row, self.others = int(self.visit["customer"]), np.delete(np.arange(len(played.visits)), index)
        self.alone = replace(self.problem, machines=self.problem.machines[[self.row]])
        self.chain = played.visits["start"][self.others][played.visits["customer"][self.others] == self.row]
        without = score(self.problem, played.visits[self.others][["technician", "customer", "start"]].astype(STOP))
        self.gaps = _gaps(self.problem, without, self.visit)
        self.saved = played.travel + played.setup - without.travel - without.setup  # The driving that it adds now.

    def to(self, day: int) -> Move | Cause:
        machine, (begin, end) = self.problem.machines[self.row], self.diary.times_of(day)
        agreed, start = self.problem.spans[machine["first_pin"] : machine["first_promise"]], self.visit["start"]
        agreed = agreed[(agreed["opening"] <= start) & (start <= agreed["closing"])]
        if self.visit["pinned"] or ((agreed["closing"] < begin) | (agreed["opening"] >= end)).any():
            return Cause(APPOINTMENT, "its appointment would be broken")
        if cause := self.diary.obstacle(self.row, day):
            return cause
        times, costs = self._allowed_times(day)
        if not len(times) or (len(times) < _STEPS and not could_come(self.problem, self.row, times[0], times[-1])):
            return self._rule_against(day)
        best, refusals, price = None, [Cause(ROOM, "no route has room for it")], self.problem.instance.travel_cost
        for guess, detour, gap, start in self._places(day, times, costs)[:_MOST_TRIES]:
            if best and (
                guess > best.cost + 1e-9 * abs(best.cost)
                or (not price and detour >= best.driving and guess >= best.cost)
            ):
                break
            move = self._tried(day, gap, start)
            if isinstance(move, Cause):
                refusals.append(move)
            elif move and (best is None or (move.cost, move.driving) < (best.cost, best.driving)):
                best = move
        return best or refusals[-1]

    def _own(self, start: float) -> tuple[float, float]:
        """The cost and the penalty of the visit's own machine, if the visit is moved to this time."""
        schedule = np.zeros(len(self.chain) + 1, STOP)
        schedule["start"] = [*self.chain, start]
        played = score(self.alone, schedule)
        return float(played.machines["excess"][0] + played.machines["carried"][0]), played.penalty

    def _allowed_times(self, day: int) -> tuple[np.ndarray, np.ndarray]:
        """Some times of a day at which the machine's own rules allow the visit, and what they add to its cost."""
        (begin, end), margin = self.diary.times_of(day), 10 * MARGIN * self.problem.horizon
        limit, visits = self.problem.machines["max_age"][self.row], self.played.visits
        own = visits[visits["customer"] == self.row]
        edges = [
            *(own["start"] - own["age"] + limit - margin),
            *(each for due in self.problem.instance.dues[self.row] for each in (due.opening, due.closing - margin)),
        ]
        edges += [*(np.append(own["start"], self.problem.horizon) - limit - self.problem.shortest[self.row] + margin)]
        times = np.unique([*np.linspace(begin, end - margin, _STEPS), *(each for each in edges if begin < each < end)])
        task, (cost, penalty) = self.problem.instance.items[self.row].task, self._own(self.visit["start"])
        costs, penalties = np.array([self._own(time) for time in times]).T
        allowed = (penalties <= penalty * (1 + 1e-9)) & (times >= (task.not_before if task else self._opening()))
        return times[allowed], costs[allowed] - cost

    def _opening(self) -> float:
        """When the window opens that only this visit serves. One that crosses the horizon has no penalty to show it."""
        slack, dues = TOLERANCE * self.problem.horizon, self.problem.instance.dues[self.row]
        for opening, closing in [due for due in dues if due.opening <= self.visit["start"] + slack][-1:]:
            if not ((self.chain >= opening - slack) & (self.chain < closing)).any():
                return opening - slack
        return -np.inf

    def _rule_against(self, day: int) -> Cause:
        (begin, end), instance = self.diary.times_of(day), self.problem.instance
        is_earlier, dues = end <= self.visit["start"], instance.dues[self.row]
        if (task := instance.items[self.row].task) and task.is_pressing and not is_earlier:
            return Cause(DUE_DATE, "its priority does not let it wait")
        slack = TOLERANCE * self.problem.horizon
        last = self.chain[self.chain < self.visit["start"]].max(initial=-np.inf)
        opened = [due for due in dues if due.opening <= self.visit["start"] + slack]
        served = opened[-1:]
        if any(end <= due.opening + slack for due in served):
            if any(last + slack < due.opening < end - slack for due in opened):
                return Cause(DUE_DATE, "a later due date, which it also serves, would have no visit")
            return Cause(DUE_DATE, "it is not due yet")
        if not is_earlier and any(self.visit["start"] >= due.closing for due in served):
            return Cause(DUE_DATE, "it would be later still")
        if any(begin >= due.closing - slack for due in served) or instance.items[self.row].max_interval == np.inf:
            return Cause(DUE_DATE, "it would be past its due date")
        return Cause(LIMIT, f"the gap {'after' if is_earlier else 'before'} it would be over its limit")

    def _places(self, day: int, times: np.ndarray, costs: np.ndarray) -> list[tuple[float, float, int, float]]:
        """Guess the added cost and driving of each gap, and choose a start in it. The most promising come first."""
        gaps, price, places = self.gaps, self.problem.instance.travel_cost, []
        usable = self.diary.on_duty(self.row, day, self.problem.fleet.routes)[gaps.route] & (gaps.spare >= 0)
        for opening, closing in self.diary.open_times(self.row, day).tolist():
            first, last = max(times[0], opening), min(times[-1], closing - (self.visit["end"] - self.visit["start"]))
            last = (
                max(last, first)
                if first + self.problem.shortest[self.row] <= closing and first <= times[-1]
                else -np.inf
            )
            near = (
                usable
                & (gaps.low - last <= gaps.spare)
                & (first - gaps.high <= gaps.spare + np.maximum(gaps.low - gaps.high, 0))
            )
            for gap in np.flatnonzero(near).tolist():
                low, high = gaps.low[gap], gaps.high[gap]
                start = float(np.clip(np.clip(times[costs.argmin()], low, max(low, high)), first, last))
                detour, push = float(gaps.detour[gap] - self.saved), max(low - start, start - high, 0.0)
                places.append((float(np.interp(start, times, costs)) + price * detour, detour, push, gap, start))
        return [(guess, detour, gap, start) for guess, detour, _, gap, start in sorted(places)]

    def _tried(self, day: int, gap: int, start: float) -> Move | Cause | None:
        """Make the move. The visits that are in its way start earlier or later, but keep their order."""
        problem, others, tiny = self.problem, self.played.visits[self.others], 1e-12 * self.problem.horizon
        route, after, starts = self.gaps.route[gap], self.gaps.after[gap], others["start"].copy()
        start, later = max(start, after + tiny), np.flatnonzero((others["route"] == route) & (starts > after))
        starts[later] = np.maximum(starts[later], start + tiny * np.arange(1, len(later) + 1))
        given = routed_visits(
            np.append(others["route"], route), np.append(others["customer"], self.row), np.append(starts, start)
        )
        # Most places fail within their own route, which is much quicker to find out in a plan of its machines alone.
        nearby = given[np.isin(given["customer"], given["customer"][given["route"] == route])]
        if len(repair(problem, nearby)) < len(nearby) or len(schedule := repair(problem, given)) < len(given):
            return None
        schedule[given["start"].argsort(kind="stable")] = schedule.copy()  # They are back in the order given.
        moved, before = score(problem, schedule), self.played
        if self.diary.day_of(schedule["start"][-1]) != day or find_violations(problem, moved):
            return None
        if moved.penalty > before.penalty * (1 + 1e-9):
            return Cause(ROOM, "making room for it would miss a due date or a limit")
        if balance := problem.instance.balance:
            old, new = (played_loads(problem, each.visits, each.routes).spread for each in (before, moved))
            if new > max(old, balance) + 1e-9:
                return Cause(BALANCE, "the loads would be too far apart")
        shifted = np.flatnonzero(np.abs(schedule["start"][:-1] - others["start"]) > 1e-3 * TOLERANCE * problem.horizon)
        return Move(
            int(schedule["technician"][-1]),
            float(schedule["start"][-1]),
            (moved.worth - before.worth) * problem.span,
            moved.travel + moved.setup - before.travel - before.setup,
            list(zip(self.others[shifted].tolist(), schedule["start"][shifted].tolist(), strict=True)),
            count_breaches(problem, before) - count_breaches(problem, moved) if moved.penalty < before.penalty else 0,
        )


def _gaps(problem: Problem, played: Score, visit: np.void) -> Gaps:
    routes, sites, roads = problem.fleet.routes, problem.machines["site"], problem.roads
    visits = played.visits[played.visits["route"].argsort(kind="stable")]
    every = np.arange(len(routes))
    # A route's first gap follows its opening, and its last one leads to its closing.
    order = np.append(every, visits["route"]).argsort(kind="stable")
    ends = np.append(visits["route"], every).argsort(kind="stable")
    route = np.append(every, visits["route"])[order]
    origin, goal = (
        np.append(routes["origin"], sites[visits["customer"]])[order],
        np.append(sites[visits["customer"]], routes["depot"])[ends],
    )
    free, due = np.append(routes["opening"], visits["end"])[order], np.append(visits["start"], routes["closing"])[ends]
    site, service = sites[visit["customer"]], visit["end"] - visit["start"]
    there, onward, direct = (
        ready_times(roads, origin, site),
        ready_times(roads, site, goal),
        ready_times(roads, origin, goal),
    )
    idle = np.bincount(route, due - free - direct) - routes["rest"]
    detour, after = there + onward - direct, np.append(np.full(len(routes), -np.inf), visits["start"])[order]
    return Gaps(
        route,
        after,
        free + there,
        due - onward - service,
        detour,
        idle[route] - detour - problem.shortest[visit["customer"]],
    )
