"""Reading who phones in, the response times, who is on call, and the records of mended machines."""

import csv
from datetime import datetime, timedelta

import numpy as np
import pytest

from cmr_cli import InputError, fit, read
from cmr_cli.io.records import read_records
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.workbooks import as_file
from cmr_cli.model.contracts import CLOCK, WORKING_DAYS, WORKING_HOURS, Response
from tests.io.test_firms import ASSET, CREW, FLAGS, LAW, firm

YEAR = 365.25 * 24


@pytest.mark.parametrize(
    ("cells", "flag", "share"),
    [
        ({"Reported": "Yes"}, "no", 1),
        ({"Reported": "no"}, "yes", 0),
        ({"Reported": ""}, "80%", 0.8),
        ({"Reported": "0,25"}, 0, 0.25),
        ({"Reported": "0.1"}, 0, 0.1),
        ({"Phoned in (%)": "40"}, 0, 0.4),
        ({"Reported": "by the caretaker"}, 0, 0),
        ({}, True, 1),
    ],
)
def test_which_failures_are_reported(cells, flag, share):
    assert firm(LAW | cells, reported=flag).machines[0].reported == share


@pytest.mark.parametrize(
    ("cells", "flag", "response"),
    [
        ({"Response time": "4 h"}, "8 h", Response(4, CLOCK)),
        ({"Response time": ""}, "90 min", Response(1.5, CLOCK)),
        ({"Response time": "2 days"}, None, Response(48, CLOCK)),
        ({"Response time": "4 clock hours"}, None, Response(4, CLOCK)),
        ({"Response time": "Within 4 working hours"}, None, Response(4, WORKING_HOURS)),
        ({"Response time": "4h (business hours)"}, None, Response(4, WORKING_HOURS)),
        ({"Response time (working hours)": "6"}, None, Response(6, WORKING_HOURS)),
        ({"Response time (working hours)": "6 clock hours"}, None, Response(6, CLOCK)),
        ({"Response time (min)": "30"}, None, Response(0.5, CLOCK)),
        ({"Response time": "NBD"}, None, Response(24, WORKING_DAYS)),
        ({}, "3 business days", Response(72, WORKING_DAYS)),
    ],
)
def test_response_times(cells, flag, response):
    assert firm(cells, response=flag).machines[0].response == response


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"Reported": "yes"}, {"Reported": "80"}, "line 3.*'80' is not a share"),
        ({"Response time": "4 h"}, {"Response time": "same day"}, "line 3.*not a response time"),
        ({"Response time": "4 h"}, {"Response time": "0 h"}, "not a response time"),
        ({"Response time": "4 h"}, {"Response time": "1.5 working days"}, "whole working days"),
        ({"Response time": "4 h"}, {"Response time": "4"}, "states no unit"),
        ({"Call-outs per year": "2"}, {"Call-outs per year": "-1"}, "line 3"),
        ({}, {"Call-outs per year": "2", "Reported": "no"}, "are not reported"),
    ],
)
def test_what_is_refused(first, second, message):
    with pytest.raises(InputError, match=message):
        firm(first, {"Asset": "B"} | second)


def test_an_asset_without_a_law_has_a_rate_a_length_and_costs():
    instance = firm(
        {"Call-outs per year": 3, "CM cost": 200, "Downtime cost (per day)": 240, "Response time": "4 h"},
        {"Asset": "B", "Call-outs per year": 1, "Call-out time (min)": 30},
        callout_time="2 h",
    )
    assert [each.call_rate * YEAR for each in instance.machines] == pytest.approx([3, 1], rel=1e-3)
    assert [instance.call_time_of(each) for each in instance.machines] == [2, 0.5]
    assert instance.machines[0].call_cost == 240


def test_what_would_be_ignored_is_named():
    assert any("no law and no rate" in note for note in firm(reported="yes").notes)
    assert any("is not used for A" in note for note in firm(LAW | {"Call-outs per year": 2}).notes)
    assert any("Add --reported" in note for note in firm(LAW, response="4 h").notes)


@pytest.mark.parametrize(
    ("cell", "hours"), [("Yes", "24/7"), ("no", "None"), ("Sat-Sun 08:00-20:00", "Sat-Sun 08:00-20:00")]
)
def test_who_is_on_call(cell, hours):
    assert str(firm(crew=[CREW[0] | {"On call": cell}]).technicians[0].on_call) == hours


def work_orders(path, machines=60, days=1500):
    """Weibull machines of shape 2.5 and scale 100 days are serviced every 200 days, and mended in between."""
    random, first, rows = np.random.default_rng(0), datetime(2022, 1, 1), []
    for number in range(machines):
        for service in range(number, days, 200):
            ages = 100 * np.cumsum(random.exponential(size=30)) ** (1 / 2.5)
            rows += [(f"M{number}", service + age, "Corrective") for age in ages if age < min(200, days - service)]
            rows.append((f"M{number}", service, "Preventive"))
    with path.open("w", newline="") as file:
        dated = ((name, f"{first + timedelta(day):%Y-%m-%d %H:%M}", kind) for name, day, kind in rows)
        csv.writer(file).writerows([("Asset", "Date", "Work type"), *dated])
    return path


def test_a_fit_of_mended_machines_finds_their_law(tmp_path):
    orders = work_orders(tmp_path / "orders.csv")
    (best, *_), renewed = fit(orders, corrective="mended"), fit(orders, law="weibull")[0]
    assert best["law"] == "weibull"
    for name, truth in (("shape", 2.5), ("scale", 100)):
        assert best["parameters"][name] == pytest.approx(truth, rel=0.04)
    assert renewed["parameters"]["shape"] < 1.3
    assert fit(orders, reported="yes", law="weibull")[0]["text"] == best["text"]


def test_the_records_of_reported_machines_are_read_as_mended(tmp_path):
    keywords = {"crew": CREW, **FLAGS, "records": work_orders(tmp_path / "orders.csv"), "law": "weibull"}
    sites = [ASSET | LAW | {"Asset": "M1", "Failure": "", "Reported": "yes"}]
    assert read(sites, **keywords).machines[0].law.values[0] == pytest.approx(2.5, rel=0.04)
    assert read(sites, **keywords, corrective="breakdown").machines[0].law.values[0] < 1.3


def test_rates_come_from_records_and_keep_each_groups_total():
    counts = {"A": 0, "B": 12, "C": 3, "D": 1, "E": 1}
    rows = [
        {"Asset": name, "Date": f"2026-{k + 1:02}-15", "Work type": "Repair"}
        for name, n in counts.items()
        for k in range(n)
    ]
    rows += [{"Asset": "A", "Date": date, "Work type": "PM"} for date in ("2026-01-01", "2027-01-01")]
    assets = [{"Asset": name, "Type": "Lift" if name < "D" else "Boiler"} for name in counts]
    instance = firm(*assets, {"Asset": "F", "Type": "Lift", "Call-outs per year": 7}, records=rows)
    rates = [each.call_rate * 365 * 24 for each in instance.machines]
    trust = 1 - 5 / 39
    assert rates == pytest.approx([5 - 5 * trust, 5 + 7 * trust, 5 - 2 * trust, 1, 1, 7], rel=1e-3)


def test_a_service_while_a_call_out_is_open_begins_a_new_life():
    rows = [("PM", 0, 0), ("CM", 98, 103), ("PM", 100, 100), ("CM", 150, 151)]
    dates = [(kind, *(f"{datetime(2026, 1, 1) + timedelta(day):%Y-%m-%d}" for day in days)) for kind, *days in rows]
    orders = [{"Asset": "A", "Work type": kind, "Date": first, "Closed": last} for kind, first, last in dates]
    (lives,) = read_records(as_file(orders, "records"), Reading(corrective="mended")).values()
    assert lives.time[lives.failed].tolist() == [98, 50]


def test_inspect_shows_the_template(cmr):
    cmr("template", "firm.xlsx")
    assert "4 working hours" in cmr("inspect", "firm.xlsx", "--json").out
    assert cmr("inspect", "firm.xlsx").status == 0
