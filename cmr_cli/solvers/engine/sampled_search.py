"""A timetable with its scenarios: how it is cooled, with how many scenarios, and how often they are redrawn."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cmr_cli.model.plans.feasibility import find_violations
from cmr_cli.model.plans.scoring import score
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.engine import sampled_tuning as tuning
from cmr_cli.solvers.engine.annealing import Budget
from cmr_cli.solvers.engine.costs.sampled import play_all
from cmr_cli.solvers.engine.costs.scenarios import BOUNDS, Tables, empty_lanes, most_stages
from cmr_cli.solvers.engine.plan import routed_visits
from cmr_cli.solvers.engine.pruning import without_needless
from cmr_cli.solvers.engine.repair import repair
from cmr_cli.solvers.robust.annealing import anneal
from cmr_cli.solvers.robust.edits import charge_all
from cmr_cli.solvers.robust.state import timetable_of, visits_in

_BATCH = 50  # So many iterations are made between two looks at the clock.


@dataclass(frozen=True)
class Course:
    """What the annealers of one thread share. Costs are in money, summed over the horizon, without the bound."""

    problem: Problem
    tables: Tables
    budget: Budget
    random: np.random.Generator
    floor: float  # No plan avoids this cost, so the temperature must not count it.
    warmth: float = 1.0  # Every temperature is multiplied by this.
    sharers: int = 1  # So many annealers share the memory.
    report: Callable[[float], None] = lambda cost: None


class Annealer:
    def __init__(self, course: Course, schedule: np.ndarray) -> None:
        self.course, self.budget = course, course.budget
        self.table = timetable_of(
            course.problem, schedule, int(course.random.integers(2**63)), course.tables.neighbours
        )
        self.book, rows = self.table.book, int(self.table.book["first_head"])
        self.most_stages = most_stages(rows * course.sharers)
        self.lanes = empty_lanes(rows, len(self.table.nodes), self.most_stages)
        self.book["calm"] = tuning.CALM * self.book["service"]
        charge_all(self.table)

    def estimate(self, scenarios: float) -> float:
        """Estimate the plan's real cost from about so many fresh scenarios, and add its penalties."""
        stages = int(np.clip(np.searchsorted(BOUNDS, scenarios), 1, self.most_stages))
        costs = [self._redraw(stages) for _ in range(max(round(scenarios / BOUNDS[stages]), 1))]
        return float(np.mean(costs) + self.table.nodes["penalty"].sum())

    def schedule(self, starts: np.ndarray | None = None) -> np.ndarray:
        visits = visits_in(self.table)
        starts = visits["start"] if starts is None else starts
        return repair(self.course.problem, routed_visits(visits["route"], visits["customer"], starts))

    def cool(self, until: float, part: tuple[float, float]) -> None:
        """Go through this ``part`` of the cooling, ``until`` that share of the budget is spent."""
        budget, began, before = self.budget, self.budget.progress, self.budget.moves
        lowest = cost = self._redraw(tuning.FIRST_STAGES + 1)
        while (progress := budget.progress) < until:
            visits, done = max(self.book["visits"], len(self.table.served)), (progress - began) / (until - began)
            iterations = (budget.iterations or 0) * (until - began) or (budget.moves - before) / max(done, 1e-9)
            hot = np.clip(tuning.MOVES * iterations / visits / tuning.MOVES_PER_DEGREE, tuning.COLD, tuning.HOT)
            share = part[0] + done * (part[1] - part[0])
            stages = round(tuning.FIRST_STAGES + share * (tuning.LAST_STAGES - tuning.FIRST_STAGES))
            cost += 0.3 * (self._redraw(stages) - cost)  # A running mean hides the noise of single draws.
            self._set_unit(lowest := min(lowest, cost))
            self._work(until, hot * (tuning.COLD / hot) ** share, tuning.SHIFT_SHARE)
            self.course.report(cost)

    def polish(self) -> np.ndarray:
        """Change only the starts, and return the schedule with their means, which have less of the samples' noise."""
        total, count = np.zeros(self.book["visits"]), 0
        while self.budget.progress < 1:
            self._set_unit(cost := self._redraw(tuning.LAST_STAGES))
            self._work(1.0, 0.3 * tuning.COLD, 1.0)
            count += 1
            total += count * visits_in(self.table)["start"]  # Later starts are better, and weigh more.
            self.course.report(cost)
        return self.schedule(total / (count * (count + 1) / 2) if count else None)

    def _redraw(self, stages: int) -> float:
        """Draw all lifetimes afresh, and return the plan's mean cost under them."""
        nodes, book = self.table.nodes, self.book
        book["stages"] = min(stages, self.most_stages)
        self.lanes.drawn.fill(-1)
        self.lanes.costs.fill(0.0)
        used = np.flatnonzero((nodes["route"] >= 0) | (nodes["id"] >= book["first_tail"]))
        return play_all(self.table, self.course.tables, self.lanes, used[nodes["start"][used].argsort(kind="stable")])

    def _set_unit(self, cost: float) -> None:
        avoidable = max(cost - self.course.floor, 0.05 * cost, 1e-30)
        self.book["unit"] = avoidable / max(self.book["visits"], len(self.table.served))

    def _work(self, until: float, degrees: float, shift_share: float) -> None:
        """Make the moves that one draw of lifetimes is good for."""
        budget, temperature = self.budget, float(degrees * self.course.warmth * self.book["unit"])
        for _ in range(math.ceil(tuning.REDRAW * self.book["visits"] / (tuning.MOVES * _BATCH)) or 1):
            count = min(_BATCH, int((until - budget.progress) * budget.iterations) + 1) if budget.iterations else _BATCH
            anneal(self.table, self.course.tables, self.lanes, count * tuning.MOVES, temperature, shift_share)
            budget.moves += count
            if budget.progress >= until:
                return


def race(course: Course, firsts: list[np.ndarray], entrants: int, scenarios: float) -> tuple[float, np.ndarray]:
    """Race the best of the first plans. Return the winner's cost and plan, or a first plan's if that is better."""
    field = [Annealer(course, schedule) for schedule in firsts]
    ranks = np.argsort([annealer.estimate(scenarios / len(field)) for annealer in field])
    field, heats = [field[index] for index in ranks[:entrants]], int(math.log2(entrants))
    done, end = 0.0, 1 - tuning.POLISH_SHARE
    for _ in range(heats):
        count = len(field)
        for annealer in field:
            done += tuning.RACE_SHARE / heats / count
            annealer.cool(end * done, tuning.HEAT)
        field = sorted(field, key=lambda annealer: annealer.estimate(scenarios / count))[: max(count // 2, 1)]
    field[0].cool(end, tuning.FINAL if heats else (0.0, 1.0))
    winner, problem = field.pop(), course.problem
    found = [winner.polish()]
    if problem.ruled:  # The mean of starts that each keep the rules may break them.
        found = [each for each in (*found, winner.schedule()) if not find_violations(problem, score(problem, each))]
    found = [without_needless(problem, schedule) for schedule in found]
    del winner  # This frees its memory.
    judged = [(Annealer(course, schedule).estimate(scenarios), schedule) for schedule in (firsts[ranks[0]], *found)]
    return min(judged, key=lambda pair: pair[0])
