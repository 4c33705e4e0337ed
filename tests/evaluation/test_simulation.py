"""The simulation: against the evaluator where they must agree, and by hand where they must not."""

import math
from dataclasses import replace

import pytest

from cmr_cli import Visit, solve
from cmr_cli.evaluation.simulation import run_simulation
from cmr_cli.model.calendar import Shift
from cmr_cli.model.laws import Law
from tests.helpers import CASE_STUDY, case, evenly_apart, machine, tight, usual

SURE, NEVER = Law("normal", (4, 1e-9)), Law("normal", (1e6, 1))


def agrees(estimate):
    """Within four standard errors."""
    return abs(estimate.value - estimate.planned) <= 2.04 * (estimate.high - estimate.value) + 1e-9


@pytest.mark.parametrize("instance", [case("mixed-laws", travel_cost=2), tight(12)])
def test_with_equal_service_times_it_agrees_with_the_evaluator(instance):
    instance = replace(
        instance, machines=tuple(replace(each, corrective_time=each.preventive_time) for each in instance.machines)
    )
    result = solve(instance)
    played = run_simulation(instance, result.visits, 40_000, 1)
    assert all(agrees(played.overall[key]) for key in ("cost", "objective", "failures", "downtime"))
    assert played.overall["delayed"].value == played.overall["late_return"].value == 0
    for customer, row in zip(result.customers, played.customers, strict=True):
        assert agrees(row["cost"])
        assert agrees(row["downtime"])
        assert (
            (agrees(row["failure"]) and row["failure"].planned == customer.failure)
            if customer.visits
            else math.isnan(row["failure"].value)
        )


def test_a_knock_on_delay_by_hand():
    """a fails by time 10 with chance 1/2. Its repair ends at 25, so b starts at 27, not 22, and home is at 34."""
    machines = [machine("a", law=Law("exponential", (10 / math.log(2),))), machine("b", law=NEVER)]
    played = run_simulation(
        evenly_apart(machines, 2, horizon=30), [Visit("1", "a", 10), Visit("1", "b", 22)], 20_000, 0
    )
    failed = played.customers[0]["failure"].value
    assert failed == pytest.approx(0.5, abs=0.015)
    assert (played.customers[0]["delay"].value, played.customers[1]["delay"].value) == pytest.approx((0, 5 * failed))
    assert (played.overall["late_return"].value, played.overall["overtime"].value) == pytest.approx(
        (failed, 4 * failed)
    )


def test_downtime_runs_from_the_failure_to_the_visit_and_to_the_horizon():
    """Down from 4 to 10, repaired by 25, and down again from 29 to 40."""
    played = run_simulation(evenly_apart([machine(law=SURE)], 2, horizon=40), [Visit("1", "1", 10)], 10, 0).overall
    assert (played["downtime"].value, played["cost"].value, played["down_at_horizon"].value) == pytest.approx(
        (17, 500 + 170, 1)
    )


def test_a_visit_waits_for_its_machine_and_for_overtime_in_the_shift_before():
    instance = evenly_apart([machine("a", law=SURE), machine("b", law=NEVER)], 2, 2, shift=Shift(20, 20))
    played = run_simulation(instance, [Visit("1", "a", 10), Visit("2", "a", 12), Visit("1", "b", 22)], 10, 0)
    assert [row["delay"].value for row in played.customers] == pytest.approx([(25 - 12) / 2, 25 + 2 + 2 - 22])


def test_a_buffer_wins_back_what_delays_cost_a_tight_plan():
    def real(**options):
        return sum(
            run_simulation(each, solve(each, **options).visits, 2000, 0).overall["objective"].value
            for each in (usual(20), usual(20, 1))
        )

    assert real(method="search", iterations=4000, buffer=1) < min(real(), real(method="search", iterations=4000))


def test_the_command_is_seeded(cmr):
    cmr("solve", CASE_STUDY, "--out", "plan.json")
    first, again, other = (
        cmr("simulate", CASE_STUDY, "plan.json", "--runs", 500, "--seed", seed, "--json").json for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first["summary"]["cost_p5"] < first["summary"]["cost"] < first["summary"]["cost_p95"]
    assert first["customers"][2]["id"] == "3"
    assert 0.15 < first["customers"][2]["failure"] < 0.3


def test_downtime_before_the_plan_is_kept_apart():
    old = machine(age=4000, law=Law("normal", (1000, 1e-6)))  # It failed 3,000 before time 0.
    overall = run_simulation(evenly_apart([old], 2, horizon=100), [Visit("1", "1", 30)], 10, 0).overall
    for name, value in (("downtime_within", 30), ("downtime_before", 3000), ("cost_within", 800), ("cost", 30_800)):
        assert (overall[name].value, overall[name].planned) == pytest.approx((value, value))
