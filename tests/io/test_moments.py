"""A moment means the same in every zone and every kind of file."""

from datetime import date, datetime

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from cmr_cli import InputError, fit, load, replan, save, solve
from cmr_cli.model.commitments import Absence
from tests.io.test_register import PUMP, START, pumps


def promised(*starts):
    return [{"technician": "1", "customer": "P0", "start": start} for start in starts]


def starts(instance):
    return [str(instance.calendar.moment(each.start)) for each in instance.appointments]


def test_offsets_are_converted_to_the_plans_zone_across_a_change_of_the_clocks():
    rows = promised("2027-03-04T09:00Z", "2027-03-05 10:00+01", "2027-04-01 09:00 UTC", "2027-04-02 10:00 CEST")
    instance = pumps(appointments=rows, time_zone="europe/berlin", start_date="2027-03-02T23:00Z")
    assert starts(instance) == [f"2027-{day}:00:00" for day in ("03-04 10", "03-05 10", "04-01 11", "04-02 10")]
    assert instance.calendar.start == datetime(2027, 3, 3)


def test_one_offset_throughout_is_local():
    instance = pumps(appointments=promised("2027-03-04 10:00+05:30"), start_date="2027-03-03T00:00+05:30")
    assert starts(instance) == ["2027-03-04 10:00:00"]


@pytest.mark.parametrize(
    "settings",
    [
        {"appointments": promised("2027-03-04T10:00+01:00", "2027-03-05T09:00Z")},
        {"appointments": promised("2027-03-04T10:00+01:00"), "start_date": "2027-03-03T00:00Z"},
        {"appointments": promised("2027-03-04T10:00Z"), "absences": [{"from": "2027-03-08 08:00 CET", "to": "12:00"}]},
    ],
)
def test_several_zones_are_refused(settings):
    with pytest.raises(InputError, match=r"line \d.*is in the zone.*--time-zone"):
        pumps(**settings)


def test_a_log_and_now_keep_to_the_plans_zone(tmp_path):
    row = {"customer": "P0", "time": "2027-03-04T09:00Z", "status": "down"}
    with pytest.raises(InputError, match="--time-zone"):
        replan(solve(pumps(appointments=promised("2027-03-09 10:00+01"))), "2027-03-05", log=[row])
    save(solve(pumps(time_zone="Asia/Tokyo")), tmp_path / "plan.json")
    plan = load(tmp_path / "plan.json", [{"id": "depot", "x (km)": 0, "y (km)": 0}, {"id": "P0", **PUMP}])
    new = replan(plan, "2027-03-05T00:00Z", log=[row], method="dynamic").instance
    assert (new.now, new.machines[0].down_since) == (48 + 9, 24 + 18)


def test_an_unknown_zone_is_refused_with_the_likely_one():
    with pytest.raises(InputError, match="Did you mean 'Europe/Berlin'"):
        pumps(time_zone="Berlin")


def as_csv(tmp_path, rows):
    (tmp_path / "a.csv").write_text("from,to\n" + "\n".join(f"{a},{b}" for a, b in rows))
    return tmp_path / "a.csv"


def as_workbook(tmp_path, rows, header=("from", "to"), epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in (header, *rows):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    return tmp_path / "a.xlsx"


def as_frame(tmp_path, rows):
    return pytest.importorskip("pandas").DataFrame(rows, columns=["from", "to"]).astype("datetime64[ns]")


@pytest.mark.parametrize("form", [as_csv, as_workbook, as_frame])
@pytest.mark.parametrize(
    ("row", "hours"),
    [
        ((datetime(2027, 3, 4, 12), datetime(2027, 3, 6)), (36, 72)),
        ((date(2027, 3, 4), date(2027, 3, 6)), (24, 96)),
        ((datetime(2027, 3, 4), datetime(2027, 3, 4)), (24, 48)),
    ],
)
def test_an_absence_ends_alike_in_every_kind_of_file(tmp_path, form, row, hours):
    assert pumps(absences=form(tmp_path, [row])).absences == (Absence("", *hours),)


@pytest.mark.parametrize("form", [as_csv, as_workbook])
def test_from_midnight_to_midnight_needs_a_flag(tmp_path, form):
    table = form(tmp_path, [(datetime(2027, 3, 4), datetime(2027, 3, 6))])
    with pytest.raises(InputError, match=r"--column to=to.*--column back=to"):
        pumps(absences=table)
    assert [pumps(absences=table, column=f"{key}=to").absences[0].end for key in ("to", "back")] == [96, 72]


@pytest.mark.parametrize(
    "row",
    [
        {"Date": "2027-03-04", "From": "8:00", "To": "2:30 PM"},
        {"Start Date": "2027-03-04", "Start Time": "8 am", "End Time": "14:30"},
        {"From": "4 Mar 2027", "Time": "08:00", "Until": "4 Mar 2027", "Until time": "14h30"},
    ],
)
def test_times_of_day_may_have_columns_of_their_own(row):
    assert pumps(absences=[row]).absences == (Absence("", 32, 38.5),)


def test_a_day_number_counts_from_its_workbooks_own_day_0(tmp_path):
    rows = [(46450 - 1462,)]
    assert pumps(absences=as_workbook(tmp_path, rows, ["from"], CALENDAR_MAC_1904)).absences == (Absence("", 24, 48),)


def test_numpys_dates_and_durations_act_as_pythons_own():
    start, horizon = np.datetime64(START["start_date"], "ns"), np.timedelta64(2, "W")
    cells = {"PM time (min)": np.timedelta64(90, "m"), "Last service": np.datetime64("2027-03-01", "ns")}
    instance = pumps(cells, {"Last service": np.datetime64("NaT")}, start_date=start, horizon=horizon)
    assert (instance.calendar.start, instance.horizon) == (datetime(2027, 3, 3), 336)
    assert [(each.preventive_time, each.age) for each in instance.machines] == [(1.5, 48), (0.75, 0)]
    assert replan(solve(instance), start + np.timedelta64(1, "D"), method="dynamic").instance.now == 24


def test_the_named_levels_of_an_index_are_columns():
    rows = [(group, f"u{time}", scale * time) for group, scale in (("a", 1), ("b", 10)) for time in (1, 2, 3)]
    frame = pytest.importorskip("pandas").DataFrame(rows, columns=["group", "unit", "time"])
    fits = fit(frame.set_index(["group", "unit"]), law="exponential")
    assert [(each["group"], each["text"]) for each in fits] == [
        ("a", "exponential(mean=2)"),
        ("b", "exponential(mean=20)"),
    ]
