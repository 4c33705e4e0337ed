"""Units of time in headers, cells and flags are converted to one working unit."""

import math

import pytest

from cmr_cli import InputError, read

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
