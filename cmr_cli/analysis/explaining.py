"""Explain each visit to one asset: its reason, and the cost of relocating it to each of the days around it.

The evaluator scores and checks each relocation.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cmr_cli.analysis.reasons import APPOINTMENT, DUE_DATE, HORIZON, LIMIT, Cause, PlanDays, Reason, Reasons
from cmr_cli.errors import counted, listing
from cmr_cli.evaluation.breaches import NO_VISIT, Breach, could_come, count_breaches
from cmr_cli.evaluation.cost import Score, score, scored_loads
from cmr_cli.evaluation.feasibility import find_violations
from cmr_cli.evaluation.result import Result, VisitResult
from cmr_cli.evaluation.schedule import STOP, schedule_of
from cmr_cli.model.cost_curves import sample
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem, reach_of
from cmr_cli.model.tolerance import MARGIN, TOLERANCE
from cmr_cli.model.travel import ready_times
from cmr_cli.settings.registry import method_of
from cmr_cli.solvers.local_search.feasibility import restore_feasibility
from cmr_cli.solvers.local_search.plan import routed_visits

_ROOM, _BALANCE = "room", "balance"
_STEPS = 9  # The number of times of day at which a machine's own cost is evaluated.
_MOST_TRIES = 30  # The most insertion positions evaluated for one day.


# Relocating a visit to another day.


class Move(NamedTuple):
    """The best relocation of a visit to one day."""

    technician: int
    start: float
    cost: float  # The rise in the objective with terminal cost, over the whole plan.
    driving: float  # With the set-up.
    shifted: list[tuple[int, float]]  # The other visits that are shifted, by their positions, with their new starts.
    avoided: int  # The breaches that it ends.


class _Gaps(NamedTuple):
    """The insertion positions: each leg of the plan without the visit."""

    route: np.ndarray
    after: np.ndarray  # The start of the visit before it, or minus infinity.
    low: np.ndarray  # The first start, and the last, at which nothing else moves.
    high: np.ndarray
    detour: np.ndarray
    spare: np.ndarray  # The idle time that its route would have left.


class _Relocator:
    """Finds the best relocation of one visit to a given day, or the reason why there is none."""

    def __init__(self, plan_days: PlanDays, scored: Score, index: int) -> None:
        """``index`` is the visit's position among those that are ``scored``."""
        self.plan_days, self.problem, self.scored, self.visit = (
            plan_days,
            plan_days.problem,
            scored,
            scored.visits[index],
        )
        self.row, self.others = int(self.visit["customer"]), np.delete(np.arange(len(scored.visits)), index)
        self.alone = replace(self.problem, machines=self.problem.machines[[self.row]])
        self.own_starts = scored.visits["start"][self.others][scored.visits["customer"][self.others] == self.row]
        without = score(self.problem, scored.visits[self.others][["technician", "customer", "start"]].astype(STOP))
        self.gaps = _gaps(self.problem, without, self.visit)
        self.saved = scored.travel + scored.setup - without.travel - without.setup  # The driving that it adds now.

    def to(self, day: int) -> Move | Cause:
        machine, (begin, end) = self.problem.machines[self.row], self.plan_days.times_of(day)
        agreed, start = self.problem.spans[machine["first_pin"] : machine["first_promise"]], self.visit["start"]
        agreed = agreed[(agreed["opening"] <= start) & (start <= agreed["closing"])]
        if self.visit["pinned"] or ((agreed["closing"] < begin) | (agreed["opening"] >= end)).any():
            return Cause(APPOINTMENT, "its appointment would be broken")
        if cause := self.plan_days.obstacle(self.row, day):
            return cause
        times, costs = self._allowed_times(day)
        if not len(times) or (len(times) < _STEPS and not could_come(self.problem, self.row, times[0], times[-1])):
            return self._rule_against(day)
        best, refusals, price = None, [Cause(_ROOM, "no route has room for it")], self.problem.instance.travel_cost
        for estimate, detour, gap, start in self._positions(day, times, costs)[:_MOST_TRIES]:
            if best and (
                estimate > best.cost + 1e-9 * abs(best.cost)
                or (not price and detour >= best.driving and estimate >= best.cost)
            ):
                break
            move = self._evaluate(day, gap, start)
            if isinstance(move, Cause):
                refusals.append(move)
            elif move and (best is None or (move.cost, move.driving) < (best.cost, best.driving)):
                best = move
        return best or refusals[-1]

    def _own_cost(self, start: float) -> tuple[float, float]:
        """The cost and the penalty of the visit's own machine, if the visit is moved to this time."""
        schedule = np.zeros(len(self.own_starts) + 1, STOP)
        schedule["start"] = [*self.own_starts, start]
        scored = score(self.alone, schedule)
        return float(scored.machines["excess"][0] + scored.machines["carried"][0]), scored.penalty

    def _allowed_times(self, day: int) -> tuple[np.ndarray, np.ndarray]:
        """Some times of a day at which the machine's own rules allow the visit, and what they add to its cost."""
        (begin, end), margin = self.plan_days.times_of(day), 10 * MARGIN * self.problem.horizon
        limit, visits = self.problem.machines["max_age"][self.row], self.scored.visits
        own = visits[visits["customer"] == self.row]
        edges = [
            *(own["start"] - own["age"] + limit - margin),
            *(
                each
                for due in self.problem.instance.time_windows[self.row]
                for each in (due.opening, due.closing - margin)
            ),
        ]
        edges += [*(np.append(own["start"], self.problem.horizon) - limit - self.problem.shortest[self.row] + margin)]
        times = np.unique([*np.linspace(begin, end - margin, _STEPS), *(each for each in edges if begin < each < end)])
        task, (cost, penalty) = self.problem.instance.items[self.row].task, self._own_cost(self.visit["start"])
        costs, penalties = np.array([self._own_cost(time) for time in times]).T
        allowed = (penalties <= penalty * (1 + 1e-9)) & (times >= (task.not_before if task else self._opening()))
        return times[allowed], costs[allowed] - cost

    def _opening(self) -> float:
        """When the window opens that only this visit serves. One that crosses the horizon has no penalty to show it."""
        slack, time_windows = TOLERANCE * self.problem.horizon, self.problem.instance.time_windows[self.row]
        for opening, closing in [due for due in time_windows if due.opening <= self.visit["start"] + slack][-1:]:
            if not ((self.own_starts >= opening - slack) & (self.own_starts < closing)).any():
                return opening - slack
        return -np.inf

    def _rule_against(self, day: int) -> Cause:
        (begin, end), instance = self.plan_days.times_of(day), self.problem.instance
        is_earlier, time_windows = end <= self.visit["start"], instance.time_windows[self.row]
        if (task := instance.items[self.row].task) and task.is_pressing and not is_earlier:
            return Cause(DUE_DATE, "its priority does not let it wait")
        slack = TOLERANCE * self.problem.horizon
        last = self.own_starts[self.own_starts < self.visit["start"]].max(initial=-np.inf)
        opened = [due for due in time_windows if due.opening <= self.visit["start"] + slack]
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

    def _positions(self, day: int, times: np.ndarray, costs: np.ndarray) -> list[tuple[float, float, int, float]]:
        """Estimate the added cost and travel of each position, and choose a start in it. The cheapest come first."""
        gaps, price, positions = self.gaps, self.problem.instance.travel_cost, []
        usable = self.plan_days.on_duty(self.row, day, self.problem.fleet.routes)[gaps.route] & (gaps.spare >= 0)
        for opening, closing in self.plan_days.open_times(self.row, day).tolist():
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
                positions.append((float(np.interp(start, times, costs)) + price * detour, detour, push, gap, start))
        return [(estimate, detour, gap, start) for estimate, detour, _, gap, start in sorted(positions)]

    def _evaluate(self, day: int, gap: int, start: float) -> Move | Cause | None:
        """Evaluate the move. The visits that are in its way start earlier or later, but keep their order."""
        problem, others, tiny = self.problem, self.scored.visits[self.others], 1e-12 * self.problem.horizon
        route, after, starts = self.gaps.route[gap], self.gaps.after[gap], others["start"].copy()
        start, later = max(start, after + tiny), np.flatnonzero((others["route"] == route) & (starts > after))
        starts[later] = np.maximum(starts[later], start + tiny * np.arange(1, len(later) + 1))
        given = routed_visits(
            np.append(others["route"], route), np.append(others["customer"], self.row), np.append(starts, start)
        )
        # Most positions are infeasible within their own route, which is much quicker to check on its machines alone.
        nearby = given[np.isin(given["customer"], given["customer"][given["route"] == route])]
        if len(restore_feasibility(problem, nearby)) < len(nearby) or len(
            schedule := restore_feasibility(problem, given)
        ) < len(given):
            return None
        schedule[given["start"].argsort(kind="stable")] = schedule.copy()  # They are back in the order given.
        moved, before = score(problem, schedule), self.scored
        if self.plan_days.day_of(schedule["start"][-1]) != day or find_violations(problem, moved):
            return None
        if moved.penalty > before.penalty * (1 + 1e-9):
            return Cause(_ROOM, "making room for it would miss a due date or a limit")
        if balance := problem.instance.balance:
            old, new = (scored_loads(problem, each.visits, each.routes).spread for each in (before, moved))
            if new > max(old, balance) + 1e-9:
                return Cause(_BALANCE, "the loads would be too far apart")
        shifted = np.flatnonzero(np.abs(schedule["start"][:-1] - others["start"]) > 1e-3 * TOLERANCE * problem.horizon)
        return Move(
            int(schedule["technician"][-1]),
            float(schedule["start"][-1]),
            (moved.full_objective - before.full_objective) * problem.span,
            moved.travel + moved.setup - before.travel - before.setup,
            list(zip(self.others[shifted].tolist(), schedule["start"][shifted].tolist(), strict=True)),
            count_breaches(problem, before) - count_breaches(problem, moved) if moved.penalty < before.penalty else 0,
        )


def _gaps(problem: Problem, scored: Score, visit: np.void) -> _Gaps:
    routes, sites, roads = problem.fleet.routes, problem.machines["site"], problem.roads
    visits = scored.visits[scored.visits["route"].argsort(kind="stable")]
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
    idle = np.bincount(route, due - free - direct) - routes["break_"]
    detour, after = there + onward - direct, np.append(np.full(len(routes), -np.inf), visits["start"])[order]
    return _Gaps(
        route,
        after,
        free + there,
        due - onward - service,
        detour,
        idle[route] - detour - problem.shortest[visit["customer"]],
    )


# The explanation.


class Explained(NamedTuple):
    visit: VisitResult
    reason: Reason
    days: dict[int, Move | Cause | None]  # The visit's own day has None.


@dataclass(frozen=True)
class Explanation:
    plan: Result
    name: str
    plan_days: PlanDays
    in_order: list[VisitResult]  # All the plan's visits, at the positions that a move names.
    visits: list[Explained]
    unexplained: int  # The asset's later visits, for which there was no room in the output.
    verdict: str  # The due dates that it misses, or why it has no visit.


def explanation_of(plan: Result, name: str, reach: int, most: int) -> Explanation:
    """``name`` is an asset's or a task's. The days up to ``reach`` before and after each visit are tried."""
    problem, in_order = (
        Problem.of(_without_change_cost(plan.instance)),
        sorted(plan.visits, key=lambda visit: visit.start),
    )
    reasons, scored = Reasons(plan, problem), score(problem, schedule_of(plan.instance, in_order))
    is_task = all(item.id != name for item in plan.instance.places)
    own = [index for index, visit in enumerate(in_order) if name == (visit.task if is_task else visit.customer)]
    visits = [_explained(reasons, scored, in_order[index], index, reach) for index in own[:most]]
    verdict = _missed_dates(plan, reasons.plan_days, name) if own else why_no_visit(plan, reasons.plan_days, name)
    return Explanation(plan, name, reasons.plan_days, in_order, visits, len(own) - len(visits), verdict)


def _without_change_cost(instance: Instance) -> Instance:
    """Remove a replan's change cost, which is neither a constraint nor part of a day's cost."""
    if not instance.situation:
        return instance
    return replace(instance, situation=replace(instance.situation, promised=(), change_cost=0.0))


def _explained(reasons: Reasons, scored: Score, visit: VisitResult, index: int, reach: int) -> Explained:
    plan_days, reason = reasons.plan_days, reasons.of(visit)
    if not reach or visit.kind == "callout":
        return Explained(visit, reason, {})
    relocator, own = _Relocator(plan_days, scored, index), plan_days.day_of(visit.start)
    numbers = {*range(own - reach, own + reach + 1), own if reason.wanted is None else plan_days.day_of(reason.wanted)}
    days = {day: None if day == own else relocator.to(day) for day in sorted(numbers)}
    return Explained(
        visit, reason, {day: each for day, each in days.items() if not isinstance(each, Cause) or each.kind != HORIZON}
    )


def _breaches(plan: Result, name: str) -> list[Breach]:
    return [each for each in plan.breaches if name in (each.customer, each.task)]


def _missed_dates(plan: Result, plan_days: PlanDays, name: str) -> str:
    dates = [
        plan_days.moment(each.due - 1e-6 * plan_days.length)
        + ("" if each.task in (None, name) else f" (task {each.task})")
        for each in _breaches(plan, name)
    ]
    return f"The plan misses {counted(len(dates), 'due date')} for it: {listing(dates)}." if dates else ""


def why_no_visit(plan: Result, plan_days: PlanDays, name: str) -> str:
    """Give an asset's own reason first, and then the breaches of the tasks at it."""
    breaches, rows = _breaches(plan, name), plan.instance.row_of
    row = rows[name, None] if (name, None) in rows else next(row for key, row in rows.items() if name in key)
    messages = [each.message.removesuffix(f", because {NO_VISIT}") for each in breaches]
    sentences = [f"{message[0].upper()}{message[1:]}." for message in messages]
    if all(rows[each.customer, each.task] != row for each in breaches):
        sentences.insert(0, _why_none(plan, plan_days, row))
    return " ".join(sentences)


def _why_none(plan: Result, plan_days: PlanDays, row: int) -> str:
    item, machine = plan.instance.items[row], plan_days.problem.machines[row]
    if item.down_since is not None and not item.task:
        return f"It broke down {plan_days.on(item.down_since)}, but the plan has no repair for it."
    if time_windows := plan.instance.time_windows[row]:
        last = plan_days.on(time_windows[0].closing - 1e-6 * plan_days.length)
        return f"It is still in time {last}, so it is left for the next plan."
    if item.task:
        return "It has been done." if item.visited > -float("inf") else "It may not start before the horizon."
    if item.contract and not item.law:
        return "Its contract's next visit falls due after the horizon."
    if method_of(plan.method).keeps_intervals:
        return "The plan keeps a fixed interval, and has no visit for it before the horizon."
    if (age := min(machine["due_age"], machine["max_age"])) == float("inf"):
        return "Servicing it costs more than it saves, and no rule asks for a visit."
    wanted = age - item.age
    if wanted >= plan.instance.horizon:
        return f"It falls due {plan_days.on(wanted)}, which is after the horizon."
    due, problem = (
        f"It {'fell' if wanted < plan.instance.now else 'falls'} due {plan_days.on(wanted)}",
        plan_days.problem,
    )
    service = sample(problem.machines, row, item.age + max(wanted, problem.now))["service"]
    reach = reach_of(problem, np.full(len(problem.machines), service))
    if reach.need[row] > reach.room[row]:
        return f"{due}, but the visit and the way there and back would take longer than any shift."
    return f"{due}, but the plan leaves it for the next one."
