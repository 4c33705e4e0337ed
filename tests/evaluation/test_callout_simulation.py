"""The simulation of call-outs, against closed forms and days worked out by hand."""

import math
from dataclasses import replace
from datetime import datetime

import pytest
from hypothesis import given, settings

from cmr_cli import Visit, callout, evaluate, read, simulate, solve
from cmr_cli.io.hours import parse_hours
from cmr_cli.model.calendar import ROUND_THE_CLOCK, Calendar
from cmr_cli.model.commitments import Absence, Appointment
from cmr_cli.model.contracts import CLOCK, WORKING_DAYS, WORKING_HOURS, Response
from cmr_cli.model.instance import Technician
from cmr_cli.model.laws import Law
from cmr_cli.model.responses import deadlines_of
from tests.helpers import CASE_STUDY, evenly_apart, machine
from tests.strategies import registers

OFFICE = {"calendar": Calendar(datetime(2027, 3, 1), "hour"), "time_unit": "hour", "horizon": 168}
OFFICE["shift"] = parse_hours("Mon-Fri 08:00-16:00")


def played(instance, visits=(), runs=2000):
    return simulate(evaluate(instance, visits), runs).overall


def is_near(estimate, value):
    return abs(estimate.value - value) <= 2 * (estimate.high - estimate.value) + 1e-9


def fails_at(time):
    """It fails at this time. In one run of a hundred that is reported, and the call-out takes 2 hours."""
    return machine(law=Law("normal", (time, 1e-9 * time)), reported=0.01, corrective_time=2, response=Response(4.0))


def routine(name, length):
    return machine(name, law=None, preventive_time=length, corrective_time=length, preventive_cost=0, downtime_cost=0)


@pytest.mark.parametrize("law", [Law("weibull", (2.5, 60)), Law("gamma", (4, 12)), Law("lognormal", (4, 0.5))], ids=str)
@pytest.mark.parametrize("share", [0.4, 1.0])
def test_the_counts_and_the_costs_are_those_of_the_curves(law, share):
    one = machine(law=law, reported=share, age=20.0, preventive_time=0, corrective_time=0)
    found = played(evenly_apart([one], 0, horizon=200), [Visit("1", "1", 50.0), Visit("1", "1", 130.0)], 20_000)
    assert found["callouts"].planned > 0.5
    for name in ("callouts", "cost", "failures", "downtime", "objective"):
        assert is_near(found[name], found[name].planned), name


@pytest.mark.parametrize("load", [0.3, 0.7])
def test_one_technician_is_the_queue_of_pollaczek_and_khinchine(load):
    lengths = (1.0, 3.0)
    assets = [
        replace(routine(str(length), 1), call_rate=load / 4, call_time=length, response=Response(1e-9))
        for length in lengths
    ]
    found = played(evenly_apart(assets, 0, horizon=40_000), runs=40)
    assert is_near(found["callouts"], 20_000 * load)
    assert is_near(found["response_mean"], load / 4 * sum(length**2 for length in lengths) / (2 * (1 - load)))
    assert is_near(found["response_met"], 1 - load)


def test_the_percentile_is_that_of_erlangs_queue():
    asset = replace(routine("1", 1), call_rate=0.5, call_time=1.0)
    found = played(evenly_apart([asset], 0, horizon=20_000), runs=100)["response_p95"]

    def waits_at_most(time):
        terms = ((0.5 * (k - time)) ** k / math.factorial(k) * math.exp(0.5 * (time - k)) for k in range(int(time) + 1))
        return 0.5 * sum(terms)

    assert waits_at_most(found.value) == pytest.approx(0.95, abs=0.002)


def test_a_report_out_of_hours_waits_for_the_next_shift_unless_someone_is_on_call():
    asset = replace(routine("1", 1), call_rate=1e-3, call_time=0.0, response=Response(2.0))
    instance = evenly_apart([asset], 0.0, **OFFICE)
    found = played(instance, runs=100_000)
    assert is_near(found["response_met"], 5 * 10 / 168)
    assert is_near(found["response_mean"], (4 * 16**2 + 64**2) / 2 / 168)
    working = replace(instance, machines=(replace(asset, response=Response(2.0, WORKING_HOURS)),))
    assert played(working)["response_met"].value == 1
    covered = evenly_apart([asset], 0.5, **OFFICE)
    covered = replace(covered, technicians=(Technician("1", "0", on_call=ROUND_THE_CLOCK),))
    found = played(covered, runs=100_000)
    assert found["response_met"].value == 1
    assert is_near(found["overtime"], 1e-3 * 128)


@pytest.mark.parametrize(
    ("report", "allowed", "start"), [(22, 24, 32.5), (22, 4, 22.5), (15, 24, 32.5), (10, 24, 10.5)]
)
def test_the_simulation_and_callout_send_someone_at_the_same_time(report, allowed, start):
    asset = replace(fails_at(report), response=Response(allowed), downtime_cost=0)
    instance = replace(
        evenly_apart([asset], 0.5, **OFFICE), technicians=(Technician("1", "0", on_call=ROUND_THE_CLOCK),)
    )
    assert callout(evaluate(instance, []), report, "1").choices[0].start == pytest.approx(start)
    found = played(replace(instance, horizon=report + 12.6), runs=20_000)
    assert report + found["response_mean"].value == pytest.approx(start, abs=0.1)


def test_the_one_who_can_start_soonest_goes_after_the_visit_in_hand():
    instance = evenly_apart([fails_at(9.5), routine("2", 3), routine("3", 2)], 0.5, 2, **OFFICE)
    found = played(instance, [Visit("1", "2", 8.5), Visit("2", "3", 8.5)], 20_000)
    assert found["response_mean"].value == pytest.approx(1.5, abs=0.03)


def rare_call(*others, **changes):
    """Give the effects of one call-out, which is reported at 09:30 on Monday."""
    instance = evenly_apart([fails_at(9.5), *(each for each, _ in others)], 0.5, **OFFICE)
    found = played(replace(instance, **changes), [Visit("1", each.id, start) for each, start in others], 20_000)
    sums = {name: found[name].value / found["callouts"].value for name in ("overtime", "postponed")}
    return sums | {"response": found["response_mean"].value, "delay": found["delay"].value / found["callouts"].value}


def test_later_visits_are_delayed_into_a_little_overtime():
    found = rare_call((routine("2", 2), 8.5), (routine("3", 2.75), 11.0))
    assert found == pytest.approx({"response": 1.5, "overtime": 0.75, "postponed": 0, "delay": 2.5 / 2}, abs=0.3)
    assert found["overtime"] == pytest.approx(0.75, abs=0.03)


def test_a_visit_that_would_overrun_the_shift_badly_moves_to_the_next_free_time():
    found = rare_call((routine("2", 2), 8.5), (routine("3", 4), 11.0))
    assert found == pytest.approx({"response": 1.5, "overtime": 0, "postponed": 1, "delay": 21.5 / 2}, abs=0.2)


def test_an_appointment_comes_before_a_call_out():
    found = rare_call((routine("2", 2), 8.5), (routine("3", 1), 11.0), appointments=(Appointment("1", "3", 11.0),))
    assert found == pytest.approx({"response": 3, "overtime": 0, "postponed": 0, "delay": 0}, abs=0.1)


@pytest.mark.parametrize(
    ("response", "report", "due"),
    [
        (Response(4.0, CLOCK), 15.0, 19.0),
        (Response(4.0, WORKING_HOURS), 9.0, 13.0),
        (Response(4.0, WORKING_HOURS), 15.0, 48 + 11.0),
        (Response(4.0, WORKING_HOURS), 4 * 24 + 20.0, 168 + 12.0),
        (Response(24.0, WORKING_DAYS), 7.0, 48 + 16.0),
        (Response(48.0, WORKING_DAYS), 5 * 24 + 10.0, 168 + 24 + 16.0),
    ],
)
def test_working_hours_and_days_skip_nights_weekends_and_holidays(response, report, due):
    instance = evenly_apart([machine()], 1, **OFFICE | {"horizon": 400}, absences=(Absence("", 24, 48),))
    assert deadlines_of(instance, [(response, report)])[0] == pytest.approx(due)


@pytest.mark.slow
@settings(max_examples=25)
@given(registers())
def test_a_plan_that_no_call_out_disturbs_is_played_as_planned(instance):
    steady = tuple(replace(each, corrective_time=each.preventive_time, reported=1e-12) for each in instance.machines)
    plan = solve(replace(instance, machines=steady, appointments=()))
    found = simulate(plan, 5).overall
    assert found["delay"].value in (0, pytest.approx(math.nan, nan_ok=True))
    assert found["overtime"].value == found["postponed"].value == 0
    assert found["objective"].value == pytest.approx(plan.summary.objective)


def test_a_machine_that_wears_out_sharply_does_not_swamp_the_crew():
    plan = solve(read(CASE_STUDY, reported="yes", response=2))
    found = simulate(plan, 5000).overall
    assert found["callouts"].value < 2 * found["callouts"].planned
    assert found["objective"].value < 1.4 * plan.summary.objective
