"""The robust search, against sums over every pattern of failures and against the simulation."""

import itertools
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special

from cmr_cli import evaluate, read, solve
from cmr_cli.evaluation.schedule import schedule_of
from cmr_cli.evaluation.simulation import run_simulation
from cmr_cli.model.calendar import Shift
from cmr_cli.model.problem import Problem
from cmr_cli.solvers import robust
from cmr_cli.solvers.local_search.sampled_cost import tables_of
from cmr_cli.solvers.local_search.sampled_search import SampledContext, SampledSearch
from cmr_cli.solvers.local_search.workspace import workspace_of
from tests.helpers import CASE_STUDY, INSTANCES, evenly_apart, machine, stops, tight, usual

pytestmark = pytest.mark.slow


class Tiny:
    """Two Weibull machines and one technician, with every formula written out again."""

    trip, horizon, short, long, overtime_cost = 4.0, 95.0, 5.0, 22.0, 3.0

    def __init__(self):
        machines = [machine(name, corrective_time=self.long, age=age) for name, age in (("a", 20), ("b", 26))]
        self.instance = evenly_apart(machines, self.trip, horizon=self.horizon, overtime_cost=self.overtime_cost)
        best = optimize.minimize_scalar(lambda age: self.cost(age) / (age + self.service(age)), bounds=(5, 100))
        self.best_age, self.rate = best.x, best.fun

    def failure(self, age):
        return -math.expm1(-((age / 80) ** 3))

    def service(self, age):
        return self.short + (self.long - self.short) * self.failure(age)

    def cost(self, age):
        downtime = age - 80 * math.gamma(4 / 3) * float(special.gammainc(1 / 3, (age / 80) ** 3))
        return 100 + 400 * self.failure(age) + 10 * downtime

    def excess(self, age):
        return self.cost(age) - self.rate * (age + self.service(age))

    def real(self, order, starts, renewed=(-20.0, -26.0), free=0.0, last=None):
        """Sum the excess cost over every pattern of failures."""
        if not order:
            tails = sum(self.excess(max(self.horizon - each, self.best_age)) for each in renewed)
            return tails + self.overtime_cost * max(free + self.trip - self.horizon, 0) * (last is not None)
        j, start = order[0], max(starts[0], free + self.trip * (order[0] != last))
        total, chance = self.excess(start - renewed[j]), self.failure(start - renewed[j])
        for weight, end in ((chance, start + self.long), (1 - chance, start + self.short)):
            total += weight * self.real(
                order[1:], starts[1:], (end, renewed[1]) if j == 0 else (renewed[0], end), end, j
            )
        return total

    def starts_after(self, order, waits):
        """Turn the idle times into planned starts, and return those with the time of the return."""
        renewed, free, last, starts = [-20.0, -26.0], 0.0, None, []
        for j, wait in zip(order, waits, strict=True):
            starts.append(free + self.trip * (j != last) + wait)
            free = renewed[j] = starts[-1] + self.service(starts[-1] - renewed[j])
            last = j
        return starts, free + self.trip

    def best_of(self, order):
        def value(waits):
            starts, home = self.starts_after(order, np.abs(waits).tolist())
            return self.real(order, starts) + 1e3 * max(home - self.horizon, 0)

        guesses = sorted(itertools.product((1.0, 15.0, 30.0), repeat=len(order)), key=value)[:1]
        return min(optimize.minimize(value, guess, method="Nelder-Mead").fun for guess in guesses)


def test_it_matches_an_exhaustive_search_over_every_pattern_of_failures():
    tiny = Tiny()
    best = min(tiny.best_of(order) for count in range(1, 5) for order in itertools.product((0, 1), repeat=count))
    found = {}
    for method in ("search", "robust"):
        result = solve(tiny.instance, method, iterations=6000)
        order = tuple("ab".index(visit.customer) for visit in result.visits)
        found[method] = tiny.real(order, [visit.start for visit in result.visits])
    assert best * 0.999 <= found["robust"] <= best * 1.005 < found["search"]
    low, high = result.summary.real_interval
    assert abs(result.summary.real - (2 * tiny.rate + found["robust"] / tiny.horizon)) < high - low


@pytest.mark.parametrize(
    "instance",
    [tight(8), replace(usual(6), shift=Shift(45, 50), overtime_cost=4.0, travel_cost=0.5)],
    ids=["tight", "shifts"],
)
def test_the_lanes_agree_with_the_simulation(instance):
    instance = replace(instance, goes_on=False)
    problem, visits = Problem.of(instance), solve(instance, "search", iterations=300).visits
    course = SampledContext(problem, workspace_of(problem), tables_of(problem), np.random.default_rng(0), 0.0)
    lanes = problem.bound + SampledSearch(course, schedule_of(instance, visits)).estimate(40_000) / instance.horizon
    played = run_simulation(instance, visits, 40_000, 0).overall["objective"]
    assert abs(lanes - played.value) < 1.5 * (played.high - played.low)


def test_it_beats_the_search_with_any_buffer():
    instance = tight(10)
    real = solve(instance, "robust", iterations=6000).summary.real
    for buffer in (0, 1, 2):
        plan = solve(instance, "search", iterations=6000, buffer=buffer).visits
        assert real < run_simulation(instance, plan, 5000, 0).overall["objective"].low


def test_a_price_on_overtime_lessens_it():
    instance = replace(usual(6), shift=Shift(48, 50))
    free, priced = (solve(replace(instance, overtime_cost=price), "robust", iterations=3000) for price in (0, 50))
    assert priced.summary.overtime < 0.7 * free.summary.overtime


@pytest.mark.parametrize("jobs", [1, 2])
def test_iterations_and_a_seed_repeat_exactly(jobs):
    first, again, other = (solve(usual(3), "robust", iterations=3000, jobs=jobs, seed=seed) for seed in (1, 1, 2))
    assert stops(first) == stops(again) != stops(other)
    assert first.summary.real == again.summary.real
    assert first.details == {"status": "completed", "iterations": 3000 * jobs}


def test_it_keeps_shifts_depots_and_skills():
    instance = read(INSTANCES / "regional-200.txt", customers=40, travel_cost=5)
    assert evaluate(instance, solve(instance, "robust", iterations=1500).visits).feasible


def test_a_good_plan_that_is_given_is_not_lost():
    good = solve(tight(8), "robust", iterations=6000)
    assert solve(tight(8), "robust", iterations=20, start=good.visits).summary.real < good.summary.real * 1.01


def test_solve_says_what_a_plan_really_costs_and_simulate_agrees(cmr):
    flags = ["--technicians", 3, "--overtime-cost", 5]
    plain = cmr("solve", CASE_STUDY, *flags)
    assert "with random repairs" in plain.out
    assert "--method robust" in plain.err
    robust = cmr("solve", CASE_STUDY, *flags, "--method", "robust", "--iterations", 2000, "--out", "p.json")
    assert "Overtime" in robust.out
    assert "--method robust" not in robust.err
    summary = json.loads(Path("p.json").read_text())["summary"]
    low, high = cmr("simulate", CASE_STUDY, "p.json", "--seed", 1, "--json").json["summary"]["intervals"]["objective"]
    assert summary["real_interval"][0] < high
    assert low < summary["real_interval"][1]


def test_a_study_gains_the_real_objective_when_it_is_asked_for(cmr):
    study = [
        "benchmark",
        "--sizes",
        "3,4",
        "--runs",
        2,
        "--methods",
        "dynamic,robust",
        "--iterations",
        200,
        "--out",
        "s",
    ]
    assert cmr(*study, "--jobs", 1).status == 0
    assert "real %" in cmr(*study, "--jobs", 1, "--simulate", "--full").out
    assert Path("s/real.png").exists()
    records = [json.loads(line) for line in Path("s/runs.jsonl").read_text().splitlines()]
    assert len(records) == 8
    assert all(record["real"] >= record["bound"] for record in records)


def test_tradeoff_and_auto_take_it(cmr):
    flags = [CASE_STUDY, "--customers", 3, "--method", "robust", "--iterations", 100, "--json"]
    plans = cmr("tradeoff", *flags, "--technicians", "1..2", "--travel-prices", 0, "--penalties", 0).json["plans"]
    assert [plan["maintenance"] for plan in plans] == [plan["real"] for plan in plans] != []
    assert cmr("solve", *flags, "--technicians", "auto").json["summary"]["real"] > 0


def test_the_iterations_include_those_of_its_searches(monkeypatch):
    monkeypatch.setattr(robust, "race", lambda course, budget, firsts, *rest: (0.0, firsts[0]))
    details = solve(usual(5), "robust", iterations=2000).details
    assert 0 < details["iterations"] < 2000
