"""Units of time in headers, cells and flags are converted to one working unit."""

import math

import pytest

from cmr_cli import InputError, read
from tests.io.test_register import PUMP

HEADER = 'id,x,y,c_pm,c_cm,{},{},{},{}\ndepot,0,0,,,,,,\nA,3,4,100,500,{},{},{},"{}"\n'
LAW = "weibull(shape=3,scale=336)"


def machine(write, *parts, **settings):
    return read(write(HEADER.format(*parts)), **settings).machines[0]


@pytest.mark.parametrize(
    "parts",
    [
        (
            "Downtime cost (per day)",
            "PM time (min)",
            "CM time (h)",
            "Law (days)",
            240,
            45,
            3,
            "weibull(shape=3,scale=14)",
        ),
        ("c_w", "t_pm", "t_cm", "failure", "240 €/day", "45 min", "3h", "weibull(beta=3, eta=2 weeks)"),
        ("c_w [€/h]", "t_pm (h:mm)", "t_cm (Std.)", "failure", 10, "0:45", 3, LAW),
    ],
)
def test_a_file_with_several_units_is_read_in_hours(write, parts):
    found = machine(write, *parts)
    assert (found.downtime_cost, found.preventive_time, found.corrective_time, str(found.law)) == (10, 0.75, 3, LAW)


def test_the_time_unit_is_the_working_unit_and_that_of_bare_numbers(write):
    found = machine(
        write, "c_w (per h)", "t_pm (h)", "t_cm", "law (weeks)", 10, 6, 2, "lognormal(mu=1,sigma=0.5)", time_unit="day"
    )
    assert (found.downtime_cost, found.preventive_time, found.corrective_time) == (240, 0.25, 2)
    assert found.law.values == pytest.approx((1 + math.log(7), 0.5))


def test_a_files_only_unit_is_that_of_all_its_times(write):
    instance = read(write(HEADER.format("c_w", "t_pm (min)", "t_cm", "law", 10, 6, 20, LAW)))
    assert (instance.time_unit, instance.machines[0].corrective_time) == ("minute", 20)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (("c_w (per h)", "t_pm (min)", "t_cm", "law (h)", 10, 6, 2, LAW), "cell H3.*states no unit.*--time-unit"),
        (("c_w (per h)", "t_pm (min)", "t_cm (h)", "law", 10, 6, 2, LAW), "cell I3.*states no unit"),
        (("c_w", "t_pm (h)", "t_cm (päivää)", "law", 10, 6, 2, LAW), "not a unit of time that cmr knows"),
        (("c_w", "t_pm (min)", "t_cm", "law", 10, "1:30", 2, LAW), "hours and minutes, or minutes and seconds"),
    ],
)
def test_a_time_whose_unit_is_in_doubt_is_refused(write, parts, message):
    with pytest.raises(InputError, match=message):
        machine(write, *parts)


def pump(**cells):
    """Read a pump with some cells, whose headers take the place of those that begin alike."""
    others = {key: value for key, value in PUMP.items() if not any(key[:7] == name[:7] for name in cells)}
    rows = [{"id": "depot", "x (km)": 0, "y (km)": 0}, {"id": "P", **others, **cells}]
    return read(rows, time_unit="hour").machines[0]


@pytest.mark.parametrize(
    ("header", "hours"), [("(daily)", 24), ("(€ weekly)", 168), ("(p.a.)", 8766), ("(EUR/Jahr)", 8766), ("(€)", 1)]
)
def test_a_rate_may_state_its_unit_as_an_adjective(header, hours):
    assert pump(**{f"Downtime cost {header}": 240}).downtime_cost == pytest.approx(240 / hours)


@pytest.mark.parametrize(
    "cells",
    [
        {"Downtime cost (per shift)": 240},
        {"Downtime cost (per 24 h)": 240},
        {"Scale (1000 h)": 2},
        {"CM cost (thousands)": 0.9},
        {"PM cost": "$120", "CM cost": "900 EUR"},
        {"PM cost (£)": 120, "CM cost": "CHF 900"},
        {"CM cost": "1.480 EUR", "Shape": "2.5"},
    ],
    ids=str,
)
def test_a_doubtful_unit_or_currency_is_refused(cells):
    with pytest.raises(InputError, match=r"line \d, column .*(not a unit|multiples|is in|ambiguous)"):
        pump(**cells)


@pytest.mark.parametrize("text", ["900.00 EUR", "EUR 900", "900 kr", "R$ 900,00", "900 zł"])
def test_an_amount_may_carry_its_currency(text):
    assert pump(**{"CM cost": text}).corrective_cost == 900


@pytest.mark.parametrize(
    ("text", "months"),
    [("Quarterly", 3), ("half-yearly", 6), ("6M", 6), ("1 año", 12), ("1 Jahr", 12), ("every 2 months", 2), ("P3M", 3)],
)
def test_a_maximum_interval_may_say_how_often(text, months):
    assert pump(**{"Max interval": text}).max_interval == months * 730.5


def test_a_column_of_units_belongs_to_the_column_that_it_names():
    found = pump(**{"PM time": 30, "CM time": 2, "PM time unit": "MIN", "CM time UoM": "hrs"})
    assert (found.preventive_time, found.corrective_time) == (0.5, 2)
