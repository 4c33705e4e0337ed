"""The search: against exhaustive search and a simple annealing scheme, and its budget and repeatability."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

from cmr_cli import Visit, evaluate, read, solve
from cmr_cli.evaluation.cost import score
from cmr_cli.evaluation.schedule import schedule_of
from cmr_cli.model.problem import Problem
from cmr_cli.solvers import methods
from cmr_cli.solvers.local_search.edits import plan_of
from cmr_cli.solvers.local_search.exact_search import NO_CHAINS, anneal_planned, best_of
from cmr_cli.solvers.local_search.feasibility import restore_feasibility
from cmr_cli.solvers.local_search.plan import visits_in
from cmr_cli.solvers.local_search.workspace import workspace_of
from cmr_cli.solvers.options import Options, Watch
from tests import reference
from tests.helpers import CASES, INSTANCES, SEARCH_CASES, case, evenly_apart, machine, stops, tight, usual


def exhaustive(instance, step, most_visits):
    """The best objective of one technician over every sequence of visits and every start on a grid."""
    curves, t, horizon = (
        [reference.Curves(each) for each in instance.machines],
        reference.travel_times(instance),
        instance.horizon,
    )
    ages, grid = np.linspace(0, horizon + 100, 1500), np.arange(0, horizon, step)
    excess = [np.array([c.excess(age) for age in ages]) for c in curves]
    service = [np.array([c.u(age) for age in ages]) for c in curves]

    def tails(renewed):
        return sum(
            np.interp(horizon - r, ages, e) * (horizon - r > c.best)
            for r, e, c in zip(renewed, excess, curves, strict=True)
        )

    def extend(site, free, renewed, cost, left, best):
        """Each array has an entry per partial plan."""
        done = (cost + tails(renewed) + instance.travel_cost * t[site, 0])[free + t[site, 0] <= horizon]
        best = min(best, done.min(initial=np.inf))
        for j in range(len(curves) if left else 0):
            age = grid - renewed[j][:, None]
            total = cost[:, None] + np.interp(age, ages, excess[j]) + instance.travel_cost * t[site, j + 1]
            plan, start = np.nonzero((grid >= free[:, None] + t[site, j + 1]) & (total < best))
            end = grid[start] + np.interp(age[plan, start], ages, service[j])
            if len(plan):
                best = extend(
                    j + 1,
                    end,
                    [end if i == j else r[plan] for i, r in enumerate(renewed)],
                    total[plan, start],
                    left - 1,
                    best,
                )
        return best

    best = np.inf
    for depth in range(most_visits + 1):  # shallow searches first, whose costs prune the deeper ones
        best = extend(0, np.zeros(1), [np.array([-each.age]) for each in instance.machines], np.zeros(1), depth, best)
    return sum(c.g for c in curves) + best / horizon


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "horizon", "run", "price"),
    [(1, 200, 0, 0), (2, 110, 1, 0), (2, 100, 2, 3), (3, 75, 3, 0), (3, 65, 4, 2), (3, 70, 5, 0)],
)
def test_matches_exhaustive_search_on_a_fine_grid(size, horizon, run, price):
    instance = replace(tight(size, run), horizon=horizon, travel_cost=price, goes_on=False)
    on_grid, found = exhaustive(instance, 0.25, 4), solve(instance, "search", iterations=3000).summary.objective
    assert on_grid * (1 - 2e-3) <= found <= on_grid * (1 + 1e-5)


# The worst gap of three seeds at this budget, rounded up.
REACHED = {
    "oil-and-gas-three": 0.0033,
    "tight-10": 0.0165,
    "tight-20": 0.016,
    "tight-50": 0.011,
    "usual-10": 0.0019,
    "usual-20": 0.0011,
    "usual-50": 0.0019,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SEARCH_CASES)
def test_is_at_least_as_good_as_simple_annealing_by_an_independent_score(name):
    instance = case(f"search/{name}")
    result = solve(instance, "search", iterations=15_000)
    best = json.loads((CASES / "search" / f"{name}.annealed.json").read_text())["summary"]["objective"]
    assert reference.play(instance, stops(result)) == pytest.approx(result.summary.objective, rel=1e-7)
    assert result.summary.objective <= best * 1.0002
    assert result.summary.gap <= REACHED[name]


@pytest.mark.parametrize(
    ("instance", "buffer"),
    [
        (replace(tight(15), travel_cost=2), 0),
        (replace(usual(15), travel_cost=2), 1),
        (read(INSTANCES / "regional-200.txt", customers=40), 0),
    ],
)
def test_its_running_cost_is_the_evaluators_and_needs_no_repair(instance, buffer):
    problem = Problem.of(instance).buffered(buffer)
    plan = plan_of(problem, schedule_of(instance, solve(instance, buffer=buffer).visits), 1)
    plan.state["padding"], plan.state["negligible"], best = 0.01, 0.01, best_of(plan)
    anneal_planned(plan, workspace_of(problem), best, NO_CHAINS, 3000, 20.0)
    for nodes, cost in ((plan.nodes, plan.state["cost"]), (best.nodes, plan.state["best_cost"])):
        schedule = restore_feasibility(problem, visits_in(nodes, plan.state))
        assert np.sort(schedule["start"]) == pytest.approx(np.sort(visits_in(nodes, plan.state)["start"]), abs=1e-5)
        assert score(Problem.of(instance), schedule).full_objective == pytest.approx(
            problem.bound + cost / problem.horizon, rel=1e-8
        )


@pytest.mark.slow
def test_no_move_leaves_a_technician_late_on_routes_longer_than_one_retiming():
    instance = replace(tight(16), horizon=500.0)
    problem = Problem.of(instance)
    plan = plan_of(problem, schedule_of(instance, solve(instance, "search", iterations=500).visits), 1)
    plan.state["padding"], plan.state["negligible"], best, workspace = 0.01, 0.01, best_of(plan), workspace_of(problem)
    for _ in range(4000):
        anneal_planned(plan, workspace, best, NO_CHAINS, 2, 100.0)
        routed = plan.nodes[plan.nodes["route"] >= 0]
        assert (routed["end"] + routed["leg"] - plan.nodes["start"][routed["next"]]).max() < 1e-6


@pytest.mark.parametrize("jobs", [1, 2])
def test_iterations_with_a_seed_repeat_exactly(jobs):
    first, again, other = (
        stops(solve(tight(15), "search", iterations=700, seed=seed, jobs=jobs)) for seed in (3, 3, 4)
    )
    assert first == again != other


def test_more_jobs_are_never_worse():
    one, two = (solve(tight(15), "search", iterations=500, jobs=jobs) for jobs in (1, 2))
    assert two.summary.objective <= one.summary.objective
    assert two.details["iterations"] == 1000


def test_a_price_on_travel_buys_less_of_it():
    free, priced = (
        solve(replace(usual(15), travel_cost=price), "search", iterations=3000).summary for price in (0, 10)
    )
    assert priced.travel < 0.8 * free.travel


def test_it_improves_a_given_plan_and_mends_a_broken_one():
    good = solve(tight(12), "search", iterations=3000)
    assert solve(tight(12), "search", iterations=0, start=good.visits).summary.objective <= good.summary.objective
    mended = solve(tight(12), "search", iterations=0, start=[*good.visits, Visit("1", "1", 199.0)])
    assert mended.feasible
    assert "violation" in mended.notes[0]


def test_a_stop_returns_the_best_plan_so_far():
    seen = []
    watch = Watch(report=lambda done, objective, bound: (seen.append(objective), len(seen) == 5 and watch.stop.set()))
    result = methods.solve(tight(12), Options("search", iterations=10**9), watch)
    assert (result.details["status"], result.details["iterations"]) == (
        "interrupted",
        800,
    )  # the first plan, then 4 batches
    assert result.summary.objective <= seen[-1] + 1e-9
    assert seen == sorted(seen, reverse=True)


def test_a_time_limit_ends_it():
    assert solve(tight(12), "search", time_limit=0.2).details["status"] == "time_limit"


def test_it_clearly_beats_dynamic_with_shifts_depots_and_skills():
    instance = read(INSTANCES / "regional-200.txt")
    assert solve(instance, "search", iterations=15_000).summary.gap < 0.6 * solve(instance).summary.gap


def test_a_buffer_keeps_time_free_after_each_visit():
    """The standard deviation of a service is (T_CM - T_PM) sqrt(F (1 - F))."""
    curves = reference.Curves(machine())
    deviation = 10 * np.sqrt(curves.F(curves.best) * (1 - curves.F(curves.best)))
    result = solve(evenly_apart([machine(name) for name in "abc"], 2), "search", iterations=500, buffer=1.5)
    idle = [after.start - before.end - after.travel for before, after in itertools.pairwise(result.visits)]
    assert min(idle) == pytest.approx(1.5 * deviation, rel=1e-4)


@pytest.mark.slow
def test_a_long_congested_horizon_is_grown_afresh():
    """Annealing from the dynamic plan alone stays over 50% above the bound here."""
    instance = replace(tight(30), horizon=2000.0)
    assert solve(instance).summary.gap > 0.8
    assert solve(instance, method="search", iterations=3000).summary.gap < 0.05


def test_a_buffer_is_not_priced_as_driving():
    instance = evenly_apart([machine(corrective_time=30)], 5, travel_cost=20)
    free, buffered = (solve(instance, "search", iterations=2000, buffer=buffer).summary for buffer in (0, 2))
    assert buffered.visits == free.visits
    assert buffered.objective <= solve(instance, buffer=2).summary.objective


@pytest.mark.parametrize(("away", "age"), [(10_000, 0), (0, 100_000)], ids=["out of reach", "very old"])
def test_a_cost_that_no_plan_avoids_does_not_spoil_the_rest(away, age):
    rest = usual(10)
    extra = machine("extra", downtime_cost=1000 if away else 10, preventive_time=0, corrective_time=0, age=age)
    places = np.vstack([rest.coordinates, rest.coordinates[0] + away])
    found = solve(replace(rest, machines=(*rest.machines, extra), coordinates=places), "search", iterations=10_000)
    others = evaluate(rest, [visit for visit in found.visits if visit.customer != "extra"])
    assert others.summary.gap < solve(rest, "search", iterations=10_000).summary.gap + 0.001
