"""Every method keeps shifts, absences, opening hours, maximum intervals and appointments."""

from dataclasses import replace
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmr_cli import InputError, Visit, evaluate, read, solve
from cmr_cli.evaluation.simulation import run_simulation
from cmr_cli.io.hours import parse_hours
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.commitments import Absence, Appointment
from cmr_cli.model.laws import Law
from cmr_cli.solvers.construction import BrokenAppointmentError
from tests.calendar_reference import breaches_of
from tests.helpers import REGISTER, REGISTER_SETTINGS, evenly_apart, machine
from tests.strategies import registers

METHODS = ("dynamic", "search", "robust")
MONDAY = Calendar(datetime(2027, 3, 1), "hour")


def pump(name="1", **changes):
    return machine(name, **{"preventive_time": 1, "corrective_time": 3, "law": Law("weibull", (3, 800))} | changes)


def office(machines, **changes):
    changes = {"horizon": 672, "calendar": MONDAY, "shift": parse_hours("Mon-Fri 08:00-16:00")} | changes
    return evenly_apart(machines, 0.5, **changes)


def assert_keeps_the_rules(instance, result):
    assert result.summary.breaches == len(result.breaches) == breaches_of(instance, result.visits)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=20)
@given(registers(), st.randoms())
def test_appointments_that_some_plan_keeps_are_kept_and_the_plan_passes_a_plain_check(method, instance, random):
    # Every visit of this plan has room for a repair, so it fits however old its machine is.
    longest = [max(each.preventive_time, each.corrective_time) for each in instance.machines]
    slower = tuple(
        replace(each, preventive_time=time, corrective_time=time)
        for each, time in zip(instance.machines, longest, strict=True)
    )
    witness = solve(replace(instance, machines=slower, appointments=())).visits
    witness = [visit for visit in witness if not visit.pause]  # Only the slower machines' visits may pause.
    chosen = random.sample(witness, min(3, len(witness)))
    instance = replace(instance, appointments=tuple(Appointment(v.technician, v.customer, v.start) for v in chosen))
    breaches_of(instance, witness)
    assert_keeps_the_rules(instance, solve(instance, method, iterations=400))


@pytest.mark.slow
@settings(max_examples=60)
@given(registers().filter(lambda instance: instance.appointments))
def test_appointments_are_refused_only_if_they_break_a_rule_by_themselves(instance):
    try:
        assert_keeps_the_rules(instance, solve(instance))
    except BrokenAppointmentError as error:
        assert error.appointment in instance.appointments
        with pytest.raises(AssertionError):
            breaches_of(instance, instance.appointments)


@pytest.mark.parametrize("method", METHODS)
def test_a_maximum_interval_outranks_cost_even_where_upkeep_does_not_pay(method):
    idle = pump("idle", downtime_cost=0.001, max_interval=240)
    result = solve(
        office([idle, pump("dear", preventive_cost=450, downtime_cost=2, max_interval=100)]), method, iterations=3000
    )
    assert result.summary.breaches == 0
    assert result.customers[0].visits == 2  # Two visits cut 672 hours into parts of 240.
    assert max(visit.age for visit in result.visits if visit.customer == "dear") <= 100


@pytest.mark.parametrize("method", METHODS)
def test_a_breach_that_cannot_be_avoided_is_as_short_as_possible(method):
    closure = (Absence("", 168, 504),)  # Nobody works in the second and third weeks.
    result = solve(
        office([pump(max_interval=240), pump("old", age=500, max_interval=480)], absences=closure),
        method,
        iterations=3000,
    )
    overdue, closed = result.breaches
    assert result.feasible
    assert (overdue.customer, overdue.cause, overdue.until) == (
        "old",
        "overdue",
        pytest.approx(8.5, abs=0.01),
    )
    # The last service can end on Friday at 15:30, and the next can start on Monday at 08:30.
    assert (closed.customer, closed.due, closed.until) == (
        "1",
        pytest.approx(111.5 + 240, abs=0.05),
        pytest.approx(512.5, abs=0.05),
    )
    assert closed.cause == "closed"


@pytest.mark.parametrize(
    ("start", "reason"),
    [(130, "is off duty"), (34, "is absent"), (14, "site is closed"), (8.1, "cannot be there before")],
)
def test_an_appointment_that_cannot_be_kept_is_refused_with_the_reason(start, reason):
    promise = Appointment("1", "1", start, "promised.csv, line 2")
    instance = office(
        [pump(hours=parse_hours("08:00-12:00"))], absences=(Absence("1", 24, 48),), appointments=(promise,)
    )
    with pytest.raises(InputError, match=f"promised.csv, line 2.*cannot be kept.*{reason}"):
        solve(instance)


def test_the_evaluator_names_each_broken_rule():
    site = pump(hours=parse_hours("08:00-12:00"), max_interval=300)
    instance = office([site], absences=(Absence("1", 24, 48),), appointments=(Appointment("1", "1", 58),))
    result = evaluate(instance, [Visit("1", "1", start) for start in (11.5, 33)])
    assert [violation.kind for violation in result.violations] == ["hours", "absence", "appointment"]
    assert [(breach.cause, breach.until) for breach in result.breaches] == [("unplanned", 672)]


def test_milp_refuses_the_rules_that_it_cannot_model():
    with pytest.raises(InputError, match="has no maximum intervals"):
        solve(evenly_apart([pump(max_interval=100)], 1), "milp")


def test_a_delayed_visit_waits_for_the_next_opening_and_an_absence_makes_overtime():
    broken = pump("broken", age=1e4, corrective_time=4)  # It has failed for certain.
    workspace = pump("shop", corrective_time=1, hours=parse_hours("08:00-12:00"))
    plan = [Visit("1", "broken", 9), Visit("1", "shop", 10.5)]
    assert run_simulation(office([broken, workspace], shift=None), plan, 10, 0).customers[1][
        "delay"
    ].value == pytest.approx(32 - 10.5)
    away = office([broken], absences=(Absence("1", 12, 24),))
    assert run_simulation(away, plan[:1], 10, 0).overall["overtime"].value == pytest.approx(1.5)


def test_the_search_begins_with_the_plan_of_dynamic():
    instance = read(REGISTER / "register.csv", **REGISTER_SETTINGS)
    assert solve(instance, "search", iterations=0).summary.objective <= solve(instance).summary.objective
