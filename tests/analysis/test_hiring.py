"""Wages are what a payroll would say, and hiring finds the kind of technician that is short."""

from dataclasses import replace

import numpy as np
import pytest

from cmr_cli import InputError, hire, read, tradeoff
from cmr_cli.analysis.crew_size import staffed, wage_bill, with_wages
from cmr_cli.io.notation import parse_wage
from cmr_cli.model.commitments import Absence
from cmr_cli.model.instance import Technician, Wage
from cmr_cli.model.laws import Law
from tests.helpers import CASE_STUDY, REGISTER, REGISTER_SETTINGS
from tests.solvers.test_contracts import every, lift
from tests.solvers.test_rules import office, pump


def firm():
    """One lift technician has room for three of the five lifts that are due on a day. Two others share one boiler."""
    lifts = [replace(lift(f"L{j}", every(14, "day", 3, 0), 2.0), skill="lift") for j in range(5)]
    crew = tuple(
        Technician(name, "0", frozenset([skill])) for name, skill in (("H1", "heat"), ("H2", "heat"), ("K1", "lift"))
    )
    plain = office([lift(each.id) for each in lifts] + [lift("B")], travel_cost=10.0, time_unit="hour")
    return replace(plain, machines=(*lifts, replace(lift("B", every(7, "day", 3)), skill="heat")), technicians=crew)


@pytest.mark.parametrize(
    ("wage", "bill"),
    [("10/h", 1600), ("10", 1600), ("80 € per day", 1600), ("400/week", 1600), ("36525/year", 2800)],
)
def test_four_weeks_of_wages_by_hand(wage, bill):
    instance = office([lift("L")], time_unit="hour", absences=(Absence("1", 0, 100),))
    assert wage_bill(with_wages(instance, parse_wage(wage))) == pytest.approx(bill, rel=1e-3)


@pytest.mark.parametrize(
    ("header", "cells", "wages"),
    [
        ("Wage", ["38,5 €/h", "300/day"], [Wage(38.5, "hour", "€"), Wage(300, "day")]),
        ("Wage (£/h)", ["38", ""], [Wage(38, "hour", "£"), None]),
        ("Annual salary", ["42000", "51000"], [Wage(42000, "year"), Wage(51000, "year")]),
        ("Wage", ["45.000 €/year", "45,000/year"], [Wage(45000, "year", "€"), Wage(45000, "year")]),
        ("Wage (k€/year)", ["45", "50"], [None, None]),
        ("Hourly pay", ["38", "contractor"], [Wage(38, "hour"), None]),
        ("Day rate", ["300", "310"], [Wage(300, "day"), Wage(310, "day")]),
        ("Salary", ["42000", "51000"], [None, None]),
        ("Wage", ["grade A", "grade B"], [None, None]),
    ],
)
def test_the_crews_wages_are_read_with_their_units(write, header, cells, wages):
    crew = write(f"id;{header}\nT1;{cells[0]}\nT2;{cells[1]}", "crew.csv")
    instance = read(REGISTER / "register.csv", **REGISTER_SETTINGS | {"crew": crew})
    assert [each.wage for each in instance.technicians] == wages
    assert instance.time_unit == "hour"


def test_it_says_which_kind_to_hire_and_which_to_let_go():
    rows = hire(firm(), "dynamic", wage="10/h", jobs=1)
    by_name = {row["crew"]: row for row in rows}
    assert by_name["one heat technician fewer"]["outcome"] == "pays"
    assert "One lift technician fewer" in rows.notes[0]
    assert by_name["one heat technician fewer"]["difference"] == pytest.approx(-1600)
    more = by_name["one more lift technician"]
    assert (more["who"], more["misses"], more["misses_difference"]) == ("K1+1", 0, -4)
    assert more["break_even"] == pytest.approx(400, rel=0.02)
    assert "costs more than about 400" in rows.verdict
    priced = hire(firm(), "dynamic", wage="10/h", breach_cost=1000, jobs=1)
    assert priced.verdict.startswith("One more lift technician (like K1) pays: it saves 2,")
    assert "4 fewer misses" in priced.verdict


@pytest.mark.slow
def test_a_free_technician_who_is_not_needed_is_within_the_noise():
    rows = hire(read(CASE_STUDY, technicians=12), "dynamic", wage=0.0001, jobs=1)
    assert rows[1]["difference_low"] <= 0.02 <= rows[1]["difference_high"] + 1e-9
    assert "within the noise" in hire(read(CASE_STUDY, technicians=12), "dynamic", wage="0", jobs=1).verdict


def test_a_tradeoff_copies_the_busy_kind_and_ends_in_a_verdict():
    assert [each.id for each in staffed(firm(), 5).technicians] == ["H1", "H2", "K1", "K1+1", "K1+2"]
    rows = tradeoff(firm(), "dynamic", technicians=[3, 4], travel_prices=[10], penalties=[0], wage="10/h", jobs=1)
    assert [row["wages"] for row in rows] == [4800, 6400]
    assert "with a crew of 4" in rows.verdict


def test_the_command_saves_plans_that_open_and_keeps_wages_out_of_them(cmr):
    flags = ("tradeoff", CASE_STUDY, "--hire", "--method", "dynamic", "--technicians", 3)
    assert "Give --wage" in cmr(*flags).err
    assert "is not a wage" in cmr(*flags, "--wage", "lots").err
    for crew in cmr(*flags, "--wage", 2, "--out", "hire", "--json").json["crews"]:
        checked = cmr("check", CASE_STUDY, crew["file"], "--json").json
        assert checked["feasible"]
        assert checked["summary"]["technicians"] == crew["technicians"]
        assert "wage" not in checked["settings"]
        assert crew["wages"] == 400 * crew["technicians"]


def test_wages_must_be_whole_and_in_one_currency():
    with pytest.raises(InputError, match="in £ and €"):
        with_wages(replace(firm(), currency="€"), parse_wage("£9/h"))
    crew = firm().technicians
    with pytest.raises(InputError, match="no wage for H2, K1"):
        with_wages(replace(firm(), technicians=(replace(crew[0], wage=Wage(9)), *crew[1:])), None)


def test_a_row_of_totals_is_no_technician_and_nobody_is_paid_round_the_clock(write):
    crew = write("id,shift,Wage (per hour)\nT1,Mon-Fri 08:00-16:00,38\nT2,,40\nTotal,,78", "crew.csv")
    instance = read(REGISTER / "register.csv", **REGISTER_SETTINGS | {"crew": crew})
    assert [each.id for each in instance.technicians] == ["T1", "T2"]
    with pytest.raises(InputError, match=r"T2 .*round the clock"):
        hire(instance)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("wage", "away", "saved"), [(10, (Absence("A", 0, 336),), 1600), (20, (), 3200)])
def test_the_dearest_for_their_time_goes_in_any_order_of_the_rows(order, wage, away, saved):
    crew = (Technician("A", "0", wage=Wage(wage)), Technician("B", "0", wage=Wage(10)))[::order]
    plain = office([lift("L", every(7, "day", 3))], time_unit="hour")
    _, more, fewer = hire(replace(plain, technicians=crew, absences=away), "dynamic", jobs=1)
    assert (fewer["who"], fewer["outcome"]) == ("A", "pays")
    assert (more["difference"], fewer["difference"]) == pytest.approx((saved, -saved))


def test_a_longer_wait_for_callouts_is_told_even_if_it_is_free():
    called = replace(lift("L", every(1, "month", 31, 0)), call_rate=0.1, call_time=2.0)
    instance = replace(office([called], time_unit="hour"), technicians=(Technician("A", "0"), Technician("B", "0")))
    rows = hire(instance, "dynamic", wage="10/h", jobs=1)
    assert "pays" in rows.verdict
    assert "But the mean wait for a call-out rises from" in rows.verdict
    assert any("waiting for them is free" in note for note in rows.notes)


def test_a_tradeoff_and_a_hiring_agree_on_what_an_old_machine_costs():
    instance = office([pump("A", law=Law("weibull", (3, 700)), age=7000)], time_unit="hour")
    (row,) = tradeoff(instance, "dynamic", technicians=[1], travel_prices=[0], penalties=[0], wage="10/h", jobs=1)
    assert row["total"] == pytest.approx(hire(instance, "dynamic", wage="10/h", jobs=1)[0]["total"], rel=0.02)


@pytest.mark.parametrize("wages", [(10, 11), (11, 10)])
@pytest.mark.parametrize("depots", [("North", "South"), ("A", "B")])
def test_a_small_difference_in_wages_does_not_hide_where_the_work_is(wages, depots):
    crew = tuple(
        Technician(name, depot, wage=Wage(wage)) for name, depot, wage in zip("AB", depots, wages, strict=True)
    )
    plain = office([lift("L", every(7, "day", 3))], time_unit="hour", travel_cost=10.0)
    points = np.array([[0.0, 0], [3, 0], [0.1, 0]])
    rows = hire(replace(plain, depots=depots, technicians=crew, matrix=None, coordinates=points), "dynamic", jobs=1)
    assert {"A+1", "B"} <= {row["who"] for row in rows}


def test_the_last_cover_on_call_stays_and_no_verdict_claims_call_outs_that_were_not_counted():
    asset = {"Asset": "L", "Lat": 53.85, "Lon": -1.55, "Frequency": "monthly", "Next due": "2027-03-10"}
    common = {"Home lat": 53.8, "Home lon": -1.55, "Shift": "Mon-Fri 08:00-16:30", "Wage": "24/h"}
    crew = [common | {"Name": "Ann", "On call": "yes"}, common | {"Name": "Bob", "On call": "no"}]
    sites = [asset | {"Duration (min)": 60, "Response time": "4 h"}]
    rows = hire(read(sites, crew=crew, start_date="2027-03-01", speed="30 km/h"), iterations=10)
    assert [(row["who"], row["outcome"]) for row in rows if row["change"] < 0] == [
        ("Bob", "saves, if nothing breaks down")
    ]
    assert "No call-out is counted at L" in rows.verdict
