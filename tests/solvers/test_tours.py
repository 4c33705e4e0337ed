"""The tour search: its books against the evaluator's, its threads, and its plans against the exact search's."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from cmr_cli import replan, solve
from cmr_cli.evaluation.cost import score
from cmr_cli.evaluation.feasibility import find_violations
from cmr_cli.evaluation.schedule import schedule_of
from cmr_cli.io.generation import generate
from cmr_cli.io.hours import parse_hours
from cmr_cli.io.notation import parse_break
from cmr_cli.model.calendar import Calendar, Shift
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.instance import Technician
from cmr_cli.model.problem import Problem
from cmr_cli.settings.table import Recipe
from cmr_cli.solvers.local_search.annealing import Budget, anneal
from cmr_cli.solvers.options import Clock, Options
from cmr_cli.solvers.tour_search import tuning
from cmr_cli.solvers.tour_search.search import TourSearch, tally
from cmr_cli.solvers.tour_search.state import block_length
from tests.helpers import stops, usual

pytestmark = pytest.mark.slow

SHORT_VISITS = Recipe(t_pm=(0.1, 0.15), t_cm=(0.15, 0.25), speed=400, technicians=3)


def with_rules(instance, shifts, limit=0.9):
    """The horizon is 200 days. Some sites have hours, some a limit that binds, and two an appointment."""
    mornings, best = parse_hours("Mon-Fri 02:00-12:00"), Problem.of(instance).exact["age"]
    machines = tuple(
        replace(each, hours=mornings if j % 3 == 0 else None, max_interval=limit * best[j] if j % 5 == 1 else np.inf)
        for j, each in enumerate(instance.machines)
    )
    return replace(
        instance,
        machines=machines,
        break_=parse_break("1 h in 09:00-11:00") if shifts else None,
        calendar=Calendar(datetime(2027, 3, 1), "day"),
        shift=parse_hours("Mon-Fri 00:00-23:00") if shifts else None,
        appointments=(Appointment("1", machines[0].id, 35.2), Appointment("2", machines[2].id, 71.5)),
    )


def city(kind):
    instance = replace(generate(SHORT_VISITS, 3, 120), travel_cost=100)
    if kind == "round the clock":
        return instance
    if kind == "hours":
        return with_rules(instance, shifts=True, limit=np.inf)
    if kind.startswith("rules"):
        return with_rules(instance, shifts=kind == "rules")
    instance = replace(instance, shift=Shift(1, 2, 5, 7))
    if kind == "one-way streets and skills":
        places, random = instance.coordinates, np.random.default_rng(0)
        return replace(
            instance,
            matrix=np.hypot(*(places[:, None] - places).T) / 400 * random.uniform(0.7, 1.3, (121, 121)),
            machines=tuple(replace(each, skill="gas" * (j % 4 == 0)) for j, each in enumerate(instance.machines)),
            technicians=(Technician("gas", "0", frozenset({"gas"})), *instance.technicians[1:]),
        )
    return instance


KINDS = ["round the clock", "shifts", "one-way streets and skills", "rules", "rules round the clock"]


def test_it_is_used_only_where_visits_are_short():
    assert block_length(Problem.of(city("shifts"))) == 1
    assert block_length(Problem.of(usual(200))) == 0


@pytest.mark.parametrize("jobs", [1, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_its_books_stay_right_and_its_plan_is_feasible(kind, jobs):
    problem = Problem.of(instance := city(kind))
    first, budget = schedule_of(instance, solve(instance).visits), Budget(1500, np.inf, Clock.unlimited())
    search = TourSearch(problem, first, block_length(problem), Options(jobs=jobs), budget)
    search.stops_if_coarse = False
    anneal(search, budget, tuning.COOLING, lambda cost: None)
    schedule = search.schedule()
    played = score(problem, schedule)
    assert not played.penalty or kind == "rules round the clock"  # There, a visit may slide out of its block.
    assert not find_violations(problem, played)
    assert len(schedule) == len(search._visits())
    assert search.cost == pytest.approx((played.full_objective - problem.bound) * problem.horizon, rel=0.04)
    job = search._job(
        0,
        np.flatnonzero((search.times < np.inf) & (search.tours.nodes["block"] < 2**31)).astype(np.uint32),
        0.45,
        8,
        50,
    )
    search.tours, search.times = search._work(job, None)
    blocks, trips = search.tours.blocks.copy(), search.tours.nodes["trip"].copy()
    tally(search.tours, search.times, search.starts)
    for total in ("load", "late"):
        assert blocks[total] == pytest.approx(search.tours.blocks[total], abs=1e-4)
    assert (trips == search.tours.nodes["trip"]).all()


@pytest.mark.parametrize("kind", [*KINDS[:3], "hours"])
def test_it_beats_the_exact_search_alone_with_the_same_budget(kind, monkeypatch):
    def total():
        summaries = [solve(city(kind), "search", iterations=1000, seed=seed).summary for seed in range(3)]
        return sum(summary.objective + summary.carried for summary in summaries)

    both = total()
    monkeypatch.setattr(tuning, "FEWEST_IN_BLOCK", np.inf)
    assert both < total()


@pytest.mark.parametrize("jobs", [1, 2])
def test_iterations_with_a_seed_repeat_exactly(jobs):
    first, again, other = (solve(city("shifts"), "search", iterations=500, seed=seed, jobs=jobs) for seed in (3, 3, 4))
    assert stops(first) == stops(again) != stops(other)
    assert first.details == {"status": "completed", "iterations": 500 * jobs}


def test_a_limit_that_never_binds_costs_next_to_nothing():
    plain = city("shifts")
    limited = replace(plain, machines=(replace(plain.machines[0], max_interval=1e4), *plain.machines[1:]))
    free, ruled = (
        np.mean([solve(each, "search", iterations=1500, seed=seed).summary.gap for seed in range(3)])
        for each in (plain, limited)
    )
    assert ruled < 1.02 * free


def test_a_replan_uses_it_and_pays_for_each_change():
    old = solve(city("rules"), "dynamic")
    cheap, dear = (replan(old, 7, change_cost=price, improve=True, iterations=1500) for price in (0.01, 20))
    assert block_length(Problem.of(dear.instance))
    assert cheap.feasible
    assert dear.feasible
    assert len(dear.changes) < 0.2 * len(cheap.changes)
    assert cheap.summary.objective < dear.summary.objective
