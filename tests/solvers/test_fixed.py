"""The baseline keeps its interval and every rule, and is no straw man."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmr_cli import read, solve
from cmr_cli.model.instance import Technician
from cmr_cli.model.laws import Law
from cmr_cli.solvers.construction import BrokenAppointmentError
from tests.helpers import CASE_STUDY, REGISTER, REGISTER_FLAGS, evenly_apart, machine, usual
from tests.solvers.test_contracts import days_of, every
from tests.solvers.test_rules import assert_keeps_the_rules, office, pump
from tests.strategies import firms


@pytest.mark.parametrize("life", [10, 80, 5000])
def test_the_interval_is_kept_whatever_the_law(life):
    instance = evenly_apart([machine(law=Law("weibull", (3, life)))], 1, horizon=400)
    ages = [visit.age for visit in solve(instance, "fixed", interval=50).visits]
    assert len(ages) >= 5
    assert ages == pytest.approx([50] * len(ages), rel=0.1)


@pytest.mark.parametrize("price", [10.0, 1000.0])
def test_dear_driving_does_not_stretch_the_interval(price):
    instance = office([pump("A")], time_unit="hour", travel_cost=price, horizon=168 * 26 + 100)
    ages = [visit.age for visit in solve(instance, "fixed", interval="2 weeks").visits]
    assert ages == pytest.approx([336] * 13, rel=0.03)


def test_the_interval_may_be_a_word():
    plans = [
        solve(replace(office([pump("A")]), time_unit="hour"), "fixed", interval=each) for each in ("weekly", "7 days")
    ]
    assert plans[0].details["interval"] == 168
    assert plans[0].visits == plans[1].visits


def test_a_contract_and_a_limit_beat_the_interval():
    worn = pump("contract", law=Law("weibull", (3, 60)), contract=every(14, "day", 3, 0))
    plan = solve(office([worn, pump("limit", max_interval=100)]), "fixed", interval=300)
    assert days_of(plan, "contract") == [3, 17]
    assert not plan.breaches
    assert len(days_of(plan, "limit")) >= 7


def test_the_nearer_technician_goes_even_if_driving_is_free():
    crew, points = (Technician("far", "a"), Technician("near", "b")), np.array([[9.0, 0], [1, 0], [0, 0]])
    instance = replace(
        evenly_apart([machine()], 1), depots=("a", "b"), technicians=crew, matrix=None, coordinates=points
    )
    assert {visit.technician for visit in solve(instance, "fixed", interval=50).visits} == {"near"}


@pytest.mark.parametrize("instance", [read(CASE_STUDY), usual(30)])
def test_at_the_best_intervals_it_is_within_a_percent_of_the_bound(instance):
    plan = solve(instance, "fixed")
    assert plan.summary.gap < 0.01
    assert "Without --interval" in plan.notes[0]


@pytest.mark.slow
@settings(max_examples=60)
@given(firms(), st.sampled_from([None, 30.0, "1 week"]))
def test_it_passes_a_plain_check(instance, interval):
    try:
        assert_keeps_the_rules(instance, solve(instance, "fixed", interval=interval))
    except BrokenAppointmentError:
        with pytest.raises(BrokenAppointmentError):
            solve(instance, "dynamic")


def test_the_flag_takes_a_unit_and_belongs_to_fixed(cmr):
    plan = cmr("solve", REGISTER / "register.csv", *REGISTER_FLAGS, "--interval", "3 weeks", "--json").json
    assert (plan["method"], plan["details"]["interval"], plan["breaches"]) == ("fixed", 504, [])
    assert "for the method fixed" in cmr("solve", CASE_STUDY, "--interval", 9, "--method", "search").err
    assert "--interval: this states a unit" in cmr("solve", CASE_STUDY, "--interval", "9 days").err
    assert "--interval: the plan would need over" in cmr("solve", CASE_STUDY, "--interval", 1e-9).err


@pytest.mark.slow
def test_a_study_can_sweep_the_interval(cmr, write):
    config = write("methods: [fixed]\nsweep: {interval: [30, 60]}", "study.yaml")
    cmr("benchmark", CASE_STUDY, "--config", config, "--jobs", 1, "--out", "out")
    often, seldom = (json.loads(line)["visits"] for line in Path("out/runs.jsonl").read_text().splitlines())
    assert often > 1.5 * seldom


@pytest.mark.parametrize("goes_on", [True, False])
@pytest.mark.parametrize("due", [-2000, 58, 394])
def test_a_yearly_visit_is_made_in_the_month_when_it_falls_due(goes_on, due):
    instance = office([pump("A", age=8760 - due)], time_unit="hour", travel_cost=100.0, goes_on=goes_on)
    (visit,) = solve(instance, "fixed", interval="365 days").visits
    assert visit.start == pytest.approx(max(due, 0), abs=48)


def test_a_visit_that_only_just_fits_a_shift_is_made_and_one_that_cannot_is_named():
    worn = pump("A", law=Law("weibull", (3, 220)), preventive_time=1, corrective_time=10)
    plan = solve(office([worn], time_unit="hour"), "fixed", interval="9 days")
    assert len(plan.visits) >= 2
    assert not any("No room" in note for note in plan.notes)
    hopeless = solve(office([replace(worn, age=900)], time_unit="hour"), "fixed", interval="9 days")
    assert not hopeless.visits
    assert any("No room was found for A" in note for note in hopeless.notes)
