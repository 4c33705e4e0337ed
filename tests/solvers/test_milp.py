"""The comparison model: its optimum against enumeration, its honesty, and its export."""

import itertools
import threading
from dataclasses import replace

import highspy
import numpy as np
import pytest
from scipy import optimize

from cmr_cli import InputError, read, solve
from cmr_cli.model.calendar import Shift
from cmr_cli.model.intervals import find_windows
from cmr_cli.model.laws import Law
from cmr_cli.model.problem import Problem
from cmr_cli.solvers import methods
from cmr_cli.solvers.options import Clock, Options, Watch
from cmr_cli.solvers.paper import milp
from cmr_cli.solvers.paper.milp import write_model
from cmr_cli.solvers.paper.milp_model import greedy_routes, network_of, program_of, tangents
from tests import reference
from tests.helpers import CASE_STUDY, evenly_apart, machine, on_matrix, tight, usual


def enumerated(instance, windows, slopes, heights):
    """The least cost over every order of the visits and every split into routes, each timed by linprog."""
    t, horizon, visits = reference.travel_times(instance), instance.horizon, []
    for j, window in enumerate(windows):
        time_windows = np.arange(
            window["age"], horizon - window["service"] - t[j + 1, 0], window["age"] + window["service"]
        )
        visits += [(j, due, window) for due in time_windows]
    size, best = len(visits), np.inf
    unit = np.eye(2 * size)
    costs = [
        (slope * unit[v] - unit[size + v], slope * due - height)
        for v, (j, due, _) in enumerate(visits)
        for slope, height in zip(slopes[j], heights[j], strict=True)
    ]
    bounds = [(due - w["age"] + w["opening"], due - w["age"] + w["closing"]) for _, due, w in visits] + [
        (0, None)
    ] * size
    for order, cut in itertools.product(itertools.permutations(range(size)), range(1, size + 1)):
        routes = [route for route in (order[:cut], order[cut:]) if route]
        if len(routes) > len(instance.technicians) or routes[0][0] > routes[-1][0]:
            continue
        rows = list(costs)
        for route in routes:
            (first, *_), (last, _, window) = visits[route[0]], visits[route[-1]]
            rows += [
                (-unit[route[0]], -t[0, first + 1]),
                (unit[route[-1]], horizon - window["service"] - t[last + 1, 0]),
            ]
            for a, b in itertools.pairwise(route):
                rows.append((unit[a] - unit[b], -visits[a][2]["service"] - t[visits[a][0] + 1, visits[b][0] + 1]))
        found = optimize.linprog(unit[size:].sum(axis=0), *zip(*rows, strict=True), bounds=bounds)
        best = min(best, found.fun if found.success else np.inf)
    return size, best


@pytest.mark.parametrize(("seed", "technicians"), [(0, 1), (1, 2), (2, 1), (3, 2), (4, 2)])
def test_the_optimum_matches_enumeration_on_non_metric_matrices(seed, technicians):
    random, size = np.random.default_rng(seed), 2 * technicians
    machines = [machine(str(j), preventive_cost=random.uniform(80, 150), delta_cost=0.8) for j in range(1, size + 1)]
    matrix = random.uniform(0, 14, (size + 1, size + 1)) * (1 - np.eye(size + 1))
    instance = on_matrix(machines, matrix, technicians, horizon=130 / technicians + 5)
    problem = Problem.of(instance)
    windows = find_windows(problem.machines, np.full(size, 8.0))
    network = network_of(problem, windows)
    visits, best = enumerated(instance, windows, *tangents(problem, windows))
    assert len(network) == visits >= 4
    assert milp.optimise(program_of(problem, windows, network), 60, Clock.unlimited()).cost == pytest.approx(
        best, rel=1e-4
    )


def test_the_tangents_lie_just_under_the_curve():
    problem = Problem.of(usual(4))
    windows = find_windows(problem.machines, np.full(4, 5.0))
    for each, window, slopes, heights in zip(
        problem.instance.machines, windows, *tangents(problem, windows), strict=True
    ):
        for age in np.linspace(window["opening"], window["closing"], 30):
            below = reference.Curves(each).rate(age, 5.0) - (heights + slopes * (age - window["age"])).max()
            assert -1e-5 < below < 0.005


def test_the_case_study_matches_the_published_comparison_total():
    result = solve(read(CASE_STUDY), "milp")
    assert result.summary.cost == pytest.approx(33.809, rel=1e-3)
    assert result.details["status"] == "optimal"
    assert result.details["mip_gap"] <= 1e-4


def test_infeasible_windows_are_widened_with_a_note():
    result = solve(evenly_apart([machine("a", delta_cost=0.01), machine("b", delta_cost=0.01)], 10, horizon=70), "milp")
    assert result.summary.visits == 2
    assert result.details["doublings"] > 0
    assert "DELTA_COST" in result.notes[0]


def test_without_any_solution_it_says_so_and_gives_the_dynamic_plan():
    instance = evenly_apart([machine(name) for name in "abcdef"], 10, horizon=60)
    result = solve(instance, "milp")
    assert (result.details["status"], result.details["fallback"]) == ("infeasible", "dynamic")
    dynamic = solve(instance)
    assert result.summary.objective == dynamic.summary.objective
    assert dynamic.notes
    assert result.notes[1:] == dynamic.notes
    assert result.details["abandoned"]


def test_a_run_stopped_by_its_time_limit_is_not_shown_as_optimal():
    assert solve(tight(20), "milp", time_limit=0.5).details["status"] == "time_limit"


def test_a_program_stopped_before_its_first_bound_still_has_a_gap():
    problem = Problem.of(usual(6))
    program = program_of(problem, problem.exact, network_of(problem, problem.exact))
    start = milp.retime(program, program.arcs_of(greedy_routes(program.network)), 60)
    stopped, proved = (milp.optimise(program, seconds, Clock.unlimited(), start) for seconds in (0, 60))
    assert 1 - proved.cost / stopped.cost - 1e-4 <= stopped.gap < 0.2


def test_it_can_be_interrupted_within_a_program():
    watch = Watch()
    methods.load("milp")
    threading.Timer(0.5, watch.stop.set).start()
    assert methods.solve(tight(25), Options("milp", time_limit=3600), watch).details["status"] == "interrupted"


def test_the_exported_model_keeps_the_buffer_and_the_reserve(tmp_path):
    result, texts = solve(usual(3), "milp"), set()
    for options in (Options(), Options(buffer=2.0), Options(reserve=0.3)):
        write_model(result, options, tmp_path / "model.lp")
        texts.add((tmp_path / "model.lp").read_text())
    assert len(texts) == 3


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_the_exported_model_has_the_plans_optimum(tmp_path, suffix):
    result = solve(usual(3), "milp")
    write_model(result, Options(), tmp_path / f"model{suffix}")
    reader = highspy.Highs()
    reader.setOptionValue("output_flag", False)
    reader.readModel(str(tmp_path / f"model{suffix}"))
    reader.run()
    assert reader.getObjectiveValue() == pytest.approx(
        sum(each.visits * each.cost for each in result.customers), rel=5e-3
    )


def test_it_refuses_what_the_papers_do_not_have():
    with pytest.raises(InputError, match="has no shifts"):
        solve(replace(usual(3), shift=Shift(10, 24)), "milp")
    with pytest.raises(InputError, match="limit of 600"):
        solve(usual(400), "milp")


def test_a_machine_that_needs_endless_visits_is_refused():
    free = machine(preventive_cost=0, preventive_time=0, law=Law("gamma", (0.12, 1600)))
    with pytest.raises(InputError, match="visits"):
        solve(evenly_apart([free], 5, horizon=50), "milp")
