"""A planner's register: units, dates, hours, limits, absences and appointments, read as they were meant."""

import csv
from datetime import date, datetime, timedelta
from pathlib import Path

import openpyxl
import pytest

from cmr_cli import InputError, intervals, read, shifts, solve
from cmr_cli.analysis.advice import advise
from cmr_cli.io.hours import parse_hours
from cmr_cli.model.commitments import Absence, Appointment
from tests.helpers import REGISTER, REGISTER_FLAGS, REGISTER_SETTINGS

PUMP = {
    **{"x (km)": 3, "y (km)": 4, "PM cost": 120, "CM cost": 900, "Downtime cost (per day)": 240},
    **{"PM time (min)": 45, "CM time (h)": 3, "Law": "weibull", "Shape": 3, "Scale (weeks)": 9},
}
START = {"start_date": "2027-03-03", "horizon": "8 weeks", "speed": "30 mph"}


def pumps(*extras, **settings):
    rows = [{"id": f"P{index}", **PUMP, **extra} for index, extra in enumerate(extras or [{}])]
    return read([{"id": "depot", "x (km)": 0, "y (km)": 0}, *rows], **START | settings)


def test_the_example_in_hours_by_hand():
    instance = read(REGISTER / "register.csv", **REGISTER_SETTINGS)
    row, first = list(csv.DictReader((REGISTER / "register.csv").open()))[1], instance.machines[0]
    assert (instance.time_unit, instance.horizon, instance.speed, instance.travel_cost) == ("hour", 1344, 40, 40)
    assert first.age == 24 * (date(2027, 3, 3) - date.fromisoformat(row["Last service"])).days
    assert (first.max_interval, str(first.hours), first.texts, first.delta_share) == (
        480,
        "08:00-12:00",
        ("Lane 1",),
        0.05,
    )
    assert instance.absences == (Absence("T1", 288, 408), Absence("", 552, 576))
    assert instance.appointments == (Appointment("T2", "A20", 202),)
    assert [(each["opening"], each["closing"]) for each in shifts(instance)][2:4] == [(55.5, 64), (127.5, 136)]


def test_flags_are_converted_to_the_working_unit():
    instance = pumps(time_unit="day", travel_cost="2/min", overtime_cost="60 per hour")
    assert (instance.horizon, instance.travel_cost, instance.overtime_cost) == (56, 2880, 1440)
    assert instance.speed == pytest.approx(30 * 1.609344 * 24)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("8-16", "08:00-16:00"),
        ("0900-1230", "09:00-12:30"),
        ("Mo-Fr 8:00 – 12:00, 13:00-17:00; Sat 9am-1pm", "Mon-Fri 08:00-12:00; Mon-Fri 13:00-17:00; Sat 09:00-13:00"),
        ("Mon,Wed 08:00-12:00, Thursday 07h30 to 16h", "Mon,Wed 08:00-12:00; Thu 07:30-16:00"),
        ("22:00-06:00 Sun-Tue", "Mon-Tue,Sun 22:00-06:00"),
        ("weekdays", "Mon-Fri 00:00-24:00"),
        ("09:00-17:00; Sun closed", "Mon-Sat 09:00-17:00"),
        ("24/7", "00:00-24:00"),
        ("Open 24 hours", "00:00-24:00"),
        ("M-F 8 a.m. - noon", "Mon-Fri 08:00-12:00"),
        ("Mon-Sat 9am-5pm, closed Sunday", "Mon-Sat 09:00-17:00"),
        ("9am-5pm closed Sat, Sun", "Mon-Fri 09:00-17:00"),
        ("Sun closed, Mon-Sat 9-17", "Mon-Sat 09:00-17:00"),
        ("Mon 8-17, closed 12-13; Sat 9-13", "Mon 08:00-12:00; Mon 13:00-17:00; Sat 09:00-13:00"),
        ("Mon 8-17 (lunch 12-13), Sat 9-13", "Mon 08:00-12:00; Mon 13:00-17:00; Sat 09:00-13:00"),
        ("Mo-Tu 08:00-17:00; Tu 12:00-17:00 off", "Mon 08:00-17:00; Tue 08:00-12:00"),
        ("Mon-Fri 8-17; Fri 8-12", "Mon-Thu 08:00-17:00; Fri 08:00-12:00"),
        ("Mon-Fri 8-12; Fri 14-17", "Mon-Fri 08:00-12:00; Fri 14:00-17:00"),
        ("Mo-Fr 08:00-12:00; Fr 14:00-17:00", "Mon-Thu 08:00-12:00; Fri 14:00-17:00"),
        ("Mo-Fr 08:00-12:00; Mo-Fr 14:00-17:00", "Mon-Fri 08:00-12:00; Mon-Fri 14:00-17:00"),
        ("Mo-Su 00:00-24:00; We 08:00-12:00", "Mon-Tue,Thu-Sun 00:00-24:00; Wed 08:00-12:00"),
        ("Mo-Fr 08:00-17:00; Sa,Su,PH off", "Mon-Fri 08:00-17:00"),
        ("Mon-Fri 8-17, closed on bank holidays", "Mon-Fri 08:00-17:00"),
        ("01:00-05:00", "01:00-05:00"),
    ],
)
def test_hours_as_people_write_them(text, meant):
    assert str(parse_hours(text)) == meant
    assert parse_hours(meant) == parse_hours(text)


@pytest.mark.parametrize(
    "text",
    [
        "9-5",
        "7-9pm",
        "1-4",
        "Mon 8-17; Mon 8-12",
        "mornings",
        "08:00-25:00",
        "closed",
        "8-12 Mon 14-16",
        "1:00-5:00",
        "08:00-12:00, 01:00-05:00",
        "Mo-Fr 8:00-12:00, 2:00-9:00",
        "Mo-Fr 08:00-17:00; Aug off",
        "Mo[1] 08:00-12:00",
        "Mo sunrise-sunset",
        "Mo-Fr 08:00+",
    ],
)
def test_doubtful_hours_are_refused(text):
    with pytest.raises(InputError, match=r"line 3, column Opening hours.*cannot be read as hours"):
        pumps({"Opening hours": text})


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        (["01/02/2027", "20/02/2027"], [30, 11]),
        (["01/02/2027", "02/20/2027"], [60, 11]),
        (["1 Mar 2027", "March 2, 2027", "46446", datetime(2027, 3, 2, 12)], [2, 1, 3, 0.5]),
    ],
)
def test_the_column_settles_day_and_month(dates, days):
    assert [each.age / 24 for each in pumps(*({"Last service": each} for each in dates)).machines] == days


@pytest.mark.parametrize(
    ("dates", "settings", "cause"),
    [
        (["01/02/2027"], {}, "could have its day or its month first"),
        (["20/01/2027", "01/20/2027"], {}, "has its month first, but"),
        (["2027-03-04"], {}, "after the plan's start"),
        (["2027-02-30"], {}, "is not a date"),
        (["2027-02-03"], {"start_date": None}, "Give --start-date"),
    ],
)
def test_a_doubtful_last_service_is_refused(dates, settings, cause):
    with pytest.raises(InputError, match=cause):
        pumps(*({"Last service": each} for each in dates), **settings)


@pytest.mark.parametrize(
    ("row", "absence"),
    [
        ({"technician": "1", "from": "2027-03-04", "to": "2027-03-05"}, Absence("1", 24, 72)),
        ({"from": "2027-03-04 12:00", "to": "2027-03-04"}, Absence("", 36, 48)),
        ({"from": "2027-03-04 12:00", "to": "14:30"}, Absence("", 36, 38.5)),
        ({"date": "2027-03-04", "holiday": "Founders' day"}, Absence("", 24, 48)),
        ({"technician": "all", "from": 10, "to": "2 days"}, Absence("", 10, 48)),
    ],
)
def test_absences(row, absence):
    assert pumps(absences=[row], time_unit="hour").absences == (absence,)


@pytest.mark.parametrize(
    ("table", "row", "cause"),
    [
        ("absences", {"technician": "Z", "from": "2027-03-04"}, "line 2.*no technician 'Z'"),
        ("absences", {"from": "2027-03-06", "to": "2027-03-04"}, "ends before it begins"),
        ("absences", {"staff": "1", "from": "2027-03-06"}, "may say who is absent"),
        ("appointments", {"technician": "1", "customer": "P0", "start": ""}, "the start is missing"),
        ("appointments", {"technician": "1", "customer": "P0", "start": "2028-03-06 10:00"}, "after the horizon"),
    ],
)
def test_bad_commitments_are_refused(table, row, cause):
    with pytest.raises(InputError, match=cause):
        pumps(**{table: [row]})


def test_an_appointment_may_have_its_date_and_its_time_apart():
    row = {"Technician": "1", "Asset": "P0", "Date": "14.03.2027", "Time": "9:30"}
    assert pumps(appointments=[row]).appointments == (Appointment("1", "P0", 11 * 24 + 9.5),)


def test_several_skills_need_one_person():
    crew = [{"id": "A", "skills": "gas"}, {"id": "B", "skills": "lift"}]
    with pytest.raises(InputError, match=r"no technician.*'gas;lift'"):
        pumps({"Skills": "Lift, gas"}, crew=crew)


def test_intervals_show_a_share_and_what_a_limit_costs():
    free, held = intervals(pumps({"DELTA_COST": "10%"}, {"Max interval (days)": 10}))
    assert free["max_interval"] is None
    assert held["max_interval"]["binds"]
    assert held["closing"] < free["closing"]
    # At 240 hours, F = 1 - exp(-(240 / 1512)³) = 0.003991, and the expected downtime is 0.2397 hours.
    assert held["max_interval"]["rate"] == pytest.approx((120 + 780 * 0.003991 + 10 * 0.2397) / 240.759, rel=1e-4)


def test_a_work_list_checks_without_flags_and_shows_the_day(cmr):
    cmr("solve", REGISTER / "register.csv", *REGISTER_FLAGS, "--out", "plan.csv", "--out", "plan.xlsx")
    assert cmr("check", REGISTER / "register.csv", "plan.csv").status == 0
    rows = list(csv.DictReader(Path("plan.csv").read_text("utf-8-sig").splitlines()))
    assert all(row["Address"] == f"Lane {row['customer'][1:]}" for row in rows)
    assert sum(bool(row["return_time"]) for row in rows) == len({(row["technician"], row["shift"]) for row in rows})
    weeks = {(row["technician"], datetime.fromisoformat(row["start_time"]).isocalendar().week) for row in rows}
    assert len(openpyxl.load_workbook("plan.xlsx")["Plan"].row_breaks.brk) == len(weeks) - 1


def test_a_workbook_shows_words_and_takes_an_edited_time_over_the_hidden_number(cmr):
    cmr("solve", REGISTER / "register.csv", *REGISTER_FLAGS, "--out", "plan.xlsx")
    sheet = (book := openpyxl.load_workbook("plan.xlsx"))["Plan"]
    shown = {
        head.value: cell
        for head, cell in zip(sheet[1], sheet[2], strict=True)
        if not sheet.column_dimensions[head.column_letter].hidden
    }
    assert not shown.keys() & {"start", "age", "failure", "settings"}
    assert shown["what"].value == "Service"
    assert shown["where"].value == f"Lane {shown['customer'].value[1:]}"
    assert "maps" in shown["map"].hyperlink.target
    shown["start_time"].value = moved = shown["start_time"].value.replace(second=0) + timedelta(minutes=7)
    book.save("plan.xlsx")
    visits = cmr("check", REGISTER / "register.csv", "plan.xlsx", "--json").json["visits"]
    assert visits[0]["start_time"] == moved.isoformat()


def test_a_breach_is_named_but_the_plan_is_feasible(cmr, write):
    cmr("solve", REGISTER / "register.csv", *REGISTER_FLAGS, "--out", "plan.csv")
    lines = [line for line in Path("plan.csv").read_text("utf-8").splitlines() if ",A5," not in line]
    checked = cmr("check", REGISTER / "register.csv", write("\n".join(lines), "plan.csv"))
    assert checked.status == 0
    assert "1 BREACH" in checked.out
    assert "machine A5 must be serviced by" in checked.out


def test_the_template_solves_as_it_stands(cmr):
    assert cmr("template", "register.xlsx").status == 0
    assert "already exists" in cmr("template", "register.xlsx").err
    solved = cmr("solve", "register.xlsx", "--json").json
    assert solved["summary"]["breaches"] == 0
    assert solved["settings"]["horizon"] == "8 weeks"
    book = openpyxl.load_workbook("register.xlsx")
    explained = {(row[0], row[1]) for row in book["Help"].values}
    assert all((sheet.title, cell.value) in explained for sheet in book.worksheets[:5] for cell in sheet[1])
    assert len(read("register.xlsx").absences) == 2
    assert read("register.xlsx", horizon="4 weeks").horizon == 672


def test_advice_names_hours_that_never_meet_a_shift():
    plan = solve(pumps({"Opening hours": "01:00-04:00"}, shift="Mon-Fri 08:00-16:00", technicians=1))
    (advice,) = [text for text in advise(plan) if "P0" in text]
    assert plan.visits == ()
    assert "such as 01:00-04:00" in advice


def test_a_smaller_crew_keeps_the_technician_who_has_an_appointment(cmr, write):
    write("technician,customer,start\n2,A2,2027-03-11 10:00", "promised.csv")
    write("technician,from\n5,2027-03-12", "away.csv")
    flags = [*REGISTER_FLAGS[:6], "--customers", 6, "--appointments", "promised.csv", "--absences", "away.csv"]
    solved = cmr(
        "solve", REGISTER / "register.csv", *flags, "--technicians", "auto", "--out", "plan.json", "--json"
    ).json
    assert solved["summary"]["technicians"] == 2
    assert cmr("check", REGISTER / "register.csv", "plan.json").status == 0


@pytest.mark.parametrize("cell", ["1900-01-01", datetime(1899, 12, 30), "00/01/1900", 0, "1970-01-01 00:00:00+00"])
def test_a_placeholder_for_the_last_service_is_a_blank(cell):
    instance = pumps({"Last service": cell}, {"Last service": "2027-03-01"})
    assert [each.age for each in instance.machines] == [0, 48]
    assert any("taken as blank" in n for n in instance.notes)


@pytest.mark.parametrize("cells", [{"Last service": "1980-01-01"}, {"Age (days)": 46449}])
def test_an_age_that_cannot_be_true_names_its_row(cells):
    with pytest.raises(InputError, match=r"line 3, column .*'P0' would have gone \d+ years"):
        pumps(cells)


def test_leave_that_is_past_is_left_out_and_leave_of_long_ago_is_refused():
    instance = pumps(absences=[{"technician": "Gone", "from": "2026-03-01"}])
    assert instance.absences == ()
    assert any("ends before the plan begins" in note for note in instance.notes)
    with pytest.raises(InputError, match=r"line 2: .*absence.*20 years"):
        pumps(absences=[{"from": "2007-03-05", "to": "2007-03-10"}])


@pytest.mark.slow
@pytest.mark.parametrize(("days", "now"), [(2, 4), (-2, 1), (-2, -1)])
@pytest.mark.parametrize("plan", ["plan.json", "plan.xlsx"])
def test_a_visit_that_a_work_list_moves_to_another_day_is_made_only_once(cmr, plan, days, now):
    cmr("solve", REGISTER / "register.csv", *REGISTER_FLAGS, "--out", "plan.xlsx", "--out", "plan.json")
    sheet = (book := openpyxl.load_workbook("plan.xlsx"))["Plan"]
    rows = ({head.value: cell for head, cell in zip(sheet[1], row, strict=True)} for row in list(sheet.rows)[1:])
    row = next(row for row in rows if row["start_time"].value > datetime(2027, 3, 15))
    planned = row["start_time"].value
    row["start_time"].value, row["status"].value = planned + timedelta(days), "done"
    book.save("plan.xlsx")
    flags = ("--log", "plan.xlsx", "--now", f"{planned + timedelta(now):%Y-%m-%d %H:%M}", "--json")
    assumed = cmr("replan", REGISTER / "register.csv", plan, *flags).json["assumed"]
    assert assumed
    assert (row["customer"].value, planned.isoformat()) not in [(v["customer"], v["start_time"]) for v in assumed]


def test_an_appointment_that_has_passed_is_no_change_of_the_inputs(cmr):
    cmr("solve", REGISTER / "register.csv", *REGISTER_FLAGS, "--out", "plan.json")
    ran = cmr("replan", REGISTER / "register.csv", "plan.json", "--now", "2027-03-12", "--json")
    assert ran.json["changes"] == []
    assert "inputs have changed" not in ran.err


def test_an_unknown_column_is_named_unless_it_plainly_only_describes(cmr, write):
    text = (REGISTER / "register.csv").read_text()
    for header, is_shown in (("Address", False), ("Leeway", True)):
        ran = cmr("solve", write(text.replace("Address", header), "sites.csv"), *REGISTER_FLAGS)
        assert (f"not used: '{header}'" in ran.err) == is_shown
