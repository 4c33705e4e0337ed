"""Trade-offs between the crew's size, travel and the risk of failure."""

import itertools
from pathlib import Path

import pytest

from cmr_cli.analysis.tradeoffs import Trial, explore
from cmr_cli.model.laws import Law
from cmr_cli.solvers.options import Options, Watch
from tests.helpers import CASES, INSTANCES, evenly_apart, machine


@pytest.mark.slow
def test_tradeoff_keeps_unbeaten_plans_scored_under_the_true_costs(cmr):
    file = CASES / "search" / "tight-10.txt"
    flags = ("--iterations", 800, "--technicians", "2..4", "--json")
    plans = cmr("tradeoff", file, *flags, "--jobs", 2, "--out", "out").json["plans"]
    points = [(plan["technicians"], plan["objective"], plan["travel"], plan["failure"]) for plan in plans]
    assert not any(all(x <= y for x, y in zip(a, b, strict=True)) for a, b in itertools.permutations(points, 2))
    assert {plan["technicians"] for plan in plans} == {2, 3, 4}
    cheapest = min(plans, key=lambda plan: plan["objective"])
    assert any(plan["travel"] < 0.8 * cheapest["travel"] for plan in plans if plan["technicians"] == 4)
    assert any(plan["failure"] < 0.8 * cheapest["failure"] for plan in plans)
    for plan in plans:
        checked = cmr("check", file, plan["file"], "--json").json
        assert checked["feasible"]
        assert checked["summary"]["objective"] == plan["objective"]
    assert Path("out/tradeoff.png").exists()
    assert len(Path("out/tradeoff.csv").read_text().splitlines()) == len(plans) + 1
    assert [plan["objective"] for plan in cmr("tradeoff", file, *flags, "--jobs", 1).json["plans"]] == [
        point[1] for point in points
    ]


def test_tradeoff_resizes_a_named_crew(cmr):
    file = INSTANCES / "regional-200.txt"
    plans = cmr("tradeoff", file, "--customers", 40, "--method", "dynamic", "--json").json["plans"]
    assert len({plan["technicians"] for plan in plans}) > 1
    assert cmr("check", file, plans[0]["file"]).status == 0


def test_a_penalty_lowers_the_risk_of_a_machine_that_hardly_wears():
    pump = machine(preventive_cost=150, corrective_cost=600, downtime_cost=15, law=Law("weibull", (1.5, 80)))
    trials = [Trial(1, 0, penalty) for penalty in (0, 600, 2400)]
    found = explore(evenly_apart([pump], 5, horizon=400), trials, Options("dynamic"), Watch(), lambda *_: None)
    risks = [each.result.summary.failure for each in found]
    assert risks[0] > risks[1] > risks[2]
