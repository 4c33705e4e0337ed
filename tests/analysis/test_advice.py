"""The advice that comes with a plan."""

import pytest

from cmr_cli import read, solve
from cmr_cli.analysis.advice import advise
from cmr_cli.model.calendar import Shift
from cmr_cli.model.laws import Law
from tests.helpers import CASE_STUDY, case, evenly_apart, machine, on_matrix, usual


def test_a_site_that_fits_no_shift_is_named_with_the_numbers():
    instance = on_matrix([machine("far", corrective_time=5)], [[0, 3], [4, 0]], shift=Shift(10, 24))
    assert (
        "Machine far is out of reach: the trip there and back and 5 of service take 12, but the longest shift is 10."
        in advise(solve(instance))[0]
    )


@pytest.mark.parametrize(
    ("instance", "expected"),
    [
        (
            case("mixed-laws"),
            ["No visit is ever planned for machine 6", "Late at machine 5: past the window before anyone"],
        ),
        (
            case("search/tight-10"),
            ["late visits, at machines", "--technicians auto", "above the bound: --method search"],
        ),
        (usual(30), ["Overdue at the horizon", "due too near it"]),
    ],
)
def test_advice_names_the_machines_and_what_would_help(instance, expected):
    advice = " ".join(advise(solve(instance)))
    assert all(text in advice for text in expected)


def test_a_good_plan_needs_no_advice():
    assert advise(solve(read(CASE_STUDY))) == []


@pytest.mark.parametrize(
    ("changes", "buffer", "expected"),
    [
        ({"age": 300}, 0, "15 of service take 17, but the longest shift is 10."),
        ({}, 3, "of service, with the buffer, take"),
    ],
)
def test_reach_counts_the_machines_real_age_and_the_buffer(changes, buffer, expected):
    instance = on_matrix([machine(**changes)], [[0, 1], [1, 0]], shift=Shift(10, 24))
    advice = " ".join(advise(solve(instance, buffer=buffer), buffer=buffer))
    assert expected in advice
    assert "More technicians may help" not in advice


def test_lateness_from_days_off_is_not_blamed_on_the_fleet():
    instance = on_matrix([machine(corrective_time=6)], [[0, 1], [1, 0]], shift=Shift(10, 24, 2, 7), horizon=600)
    result = solve(instance)
    advice = " ".join(advise(result))
    assert result.summary.late
    assert "whole fleet free: machine 1" in advice
    assert "technicians may help" not in advice


def test_a_gap_that_starting_ages_cause_is_not_laid_on_the_method():
    advice = " ".join(advise(solve(on_matrix([machine(age=300)], [[0, 1], [1, 0]], horizon=30))))
    assert "start past their best age" in advice
    assert "usually finds" not in advice


def test_endless_service_is_explained():
    cheap = machine(preventive_cost=20, law=Law("exponential", (100,)))
    assert "Service without pause is cheapest for machine 1" in advise(solve(evenly_apart([cheap], 5)))[0]
