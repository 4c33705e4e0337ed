"""Plans that are saved, edited and read back."""

import csv
import io
import json
import re
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

from tests.helpers import CASE_STUDY, CASES, INSTANCES
from tests.io.samples import MONDAY
from tests.io.test_site_tables import as_csv

IDS = ["=1+1", "'quoted", "-5", "@home", "007", "Zoë; <b>", "# 1"]
SITES = "id,x,y,c_pm,c_cm,c_w,t_pm,t_cm,failure\ndepot,0,0,,,,,,\n" + "".join(
    f'"{name}",{index},3,100,500,10,5,15,"weibull(shape=3,scale={70 + index})"\n' for index, name in enumerate(IDS)
)
CLOCK = ("--start-date", "2027-01-04T08:00", "--time-unit", "hours")


@pytest.mark.parametrize("plan", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_saved_plan_is_checked_without_flags_and_keeps_its_ids(cmr, write, plan):
    sites = write(SITES, "sites.csv")
    solved = cmr(
        "solve",
        sites,
        "--technicians",
        4,
        "--horizon",
        120,
        "--shift",
        "22/24",
        "--speed",
        5,
        *CLOCK,
        "--out",
        plan,
        "--json",
    ).json
    checked = cmr("check", sites, plan, "--json").json
    assert checked["feasible"]
    assert {visit["customer"] for visit in checked["visits"]} == set(IDS)
    unsimulated = {"seconds": 0, "real": None, "real_interval": None, "overtime": None}
    assert checked["summary"] == pytest.approx(solved["summary"] | unsimulated)


def test_ids_stay_text_in_spreadsheets(cmr, write):
    cmr("solve", write(SITES), *CLOCK, "--out", "plan.xlsx", "--out", "plan.csv")
    book = openpyxl.load_workbook("plan.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "d", "b", "inlineStr"}
    assert {cell.value for cell in book["Plan"]["B"][1:]} == set(IDS)
    hours = (book["Plan"]["C2"].value - datetime(2027, 1, 4, 8)).total_seconds() / 3600
    assert hours == pytest.approx(book["Plan"]["E2"].value, abs=1 / 3600)
    assert not any(row[1][0] in "=+-@" for row in csv.reader(Path("plan.csv").read_text("utf-8-sig").splitlines()))


def test_an_edited_workbook_is_rescored(cmr):
    cmr("solve", CASE_STUDY, "--out", "plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    book["Plan"]["C3"] = book["Plan"]["C2"].value + 1
    book.save("plan.xlsx")
    checked = cmr("check", CASE_STUDY, "plan.xlsx")
    assert checked.status == 1
    assert "cannot be there before" in " ".join(checked.out.split())


def test_a_plan_resaved_with_decimal_commas_and_a_title_is_the_same(cmr, write):
    solved = cmr("solve", CASE_STUDY, "--out", "plan.csv", "--json").json
    rows, text = csv.reader(Path("plan.csv").read_text().splitlines()), io.StringIO()
    csv.writer(text, delimiter=";").writerows([re.sub(r"^(\d+)\.", r"\1,", cell) for cell in row] for row in rows)
    resaved = "Week 1\r\n\r\n" + text.getvalue()
    assert cmr("check", CASE_STUDY, write(resaved.encode("utf-16")), "--json").json["visits"] == solved["visits"]


@pytest.mark.parametrize(
    ("start", "clock", "outcome"),
    [
        ("", "2027-01-05 14:00", 30),
        ("30", "05.01.2027 14:00", 30),
        ("30", "1/5/2027 2:00 PM", 30),
        ("31", "", 31),
        ("", "5 Jan 2027 14:00", 30),
        ("", "46392.583333333", 30),
        ("31", "2027-01-05 14:00", "Clear the one that you did not edit"),
        ("", "05/01/2027 14:00", "day or its month first"),
    ],
)
def test_a_start_may_be_edited_as_a_number_or_as_a_clock_time(cmr, write, start, clock, outcome):
    checked = cmr(
        "check", CASE_STUDY, write(f"technician,customer,start,start_time\n1.0,5.0,{start},{clock}\n"), *CLOCK, "--json"
    )
    if isinstance(outcome, str):
        assert checked.status == 2
        assert "line 2" in checked.err
        assert outcome in checked.err
    else:
        assert checked.json["visits"][0]["start"] == outcome


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '{"visits": [\n{"technician": "1", "customer": "55", "start": 3}]}',
            "line 2, visit 1: oil-and-gas has no customer '55'",
        ),
        ('{"visits": [{"technician": "1", "customer": "5", "start": NaN}]}', "not a finite number"),
        ('{"visits": [{"technician": "1", "customer": "5"}]}', "needs a technician, a customer and a start"),
        ('{"format": 5, "visits": []}', "Upgrade cmr"),
        ('{"visits": [\n\n{"technician": ', "line 3: this is not valid JSON"),
        ('{"visits": [], "settings": {"horizn": 3}}', "Did you mean 'horizon'"),
        ('{"visits":' + "[" * 100_000, "nested too deeply"),
        ("technician,customer,start\n1,5,soon\n", "cell C2"),
    ],
    ids=range(8),
)
def test_a_faulty_plan_is_bad_input(cmr, write, text, message):
    checked = cmr("check", CASE_STUDY, write(text))
    assert checked.status == 2
    assert message in checked.err


def test_a_plan_of_drawn_values_records_its_seed(cmr, write):
    places = write("id,x,y\ndepot,0,0\na,9,1\nb,4,7\nc,1,1\n")
    solved = cmr("solve", places, "--seed", 5, "--customers", 2, "--out", "plan.json", "--json").json
    assert cmr("check", places, "plan.json", "--json").json["customers"] == solved["customers"]
    assert (
        cmr("simulate", places, "plan.json", "--seed", 9, "--runs", 5, "--json").json["summary"]["planned"]["objective"]
        == solved["summary"]["objective"]
    )


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx"])
def test_plans_stored_in_format_1_open_whole(cmr, name):
    stored = json.loads((CASES / "format-1" / "plan.json").read_text())
    checked = cmr("check", CASE_STUDY, CASES / "format-1" / name, "--json").json
    assert checked["settings"].items() >= stored["settings"].items()
    assert checked["feasible"]
    assert checked["summary"]["objective"] == pytest.approx(stored["summary"]["objective"], rel=1e-9)
    assert [visit["start_time"] for visit in checked["visits"]] == [visit["start_time"] for visit in stored["visits"]]


WEEKDAYS = ("--speed", 50, "--horizon", 672, "--shift", "8/24/5/7", "--technicians", 1)


@pytest.mark.parametrize("digits", [16, 19], ids=["minutes", "seconds"])
def test_clock_times_alone_pass_and_are_saved_as_a_feasible_plan(cmr, write, digits):
    sites = INSTANCES / "sites.csv"
    plan = cmr("solve", sites, *WEEKDAYS, *CLOCK, "--json").json
    rows = [f"1,{visit['customer']},{visit['start_time'][:digits]}" for visit in plan["visits"]]
    clock = write("\n".join(["technician,customer,start_time", *rows]), "clock.csv")
    assert cmr("check", sites, clock, *WEEKDAYS, *CLOCK, "--out", "fresh.xlsx").status == 0
    fresh = cmr("check", sites, "fresh.xlsx", "--json").json
    assert fresh["feasible"]
    assert fresh["summary"]["visits"] == len(rows)
    assert fresh["summary"]["objective"] == pytest.approx(plan["summary"]["objective"], rel=1e-4)


def test_check_saves_only_a_feasible_plan_and_names_the_overdue(cmr, write, tmp_path):
    plan = write("technician,customer,start\n1,5,32\n", "plan.csv")
    ran = cmr("check", CASE_STUDY, plan, "--out", "list.csv", "--out", "page.html", *CLOCK)
    assert "Overdue at the horizon: 1, 2, 3" in ran.out
    assert "1,5,2027-01-05 16:00:00" in (tmp_path / "list.csv").read_text()
    assert "Checked from a saved plan." in (tmp_path / "page.html").read_text("utf-8")
    assert "is kept as plan.backup-1.csv" in cmr("check", CASE_STUDY, plan, "--out", plan).err
    assert cmr("check", CASE_STUDY, write("technician,customer,start\n1,5,0\n"), "--out", "no.csv").status == 1
    assert not (tmp_path / "no.csv").exists()


def test_a_start_plan_with_an_unknown_technician_names_its_row(cmr, write):
    ran = cmr("solve", CASE_STUDY, "--start", write("technician,customer,start\n9,5,32\n", "plan.csv"))
    assert ran.status == 2
    assert "plan.csv, line 2: oil-and-gas has no technician '9'" in ran.err


def test_a_new_seed_for_the_search_keeps_the_machines_of_the_start_plan(cmr, write):
    sites = write("id,x,y\n0,0,0\n1,3,4\n2,9,1\n")
    first = cmr("solve", sites, "--seed", 4, "--out", "plan.json", "--json").json
    again = cmr("solve", sites, "--start", "plan.json", "--seed", 5, "--iterations", 100, "--json").json
    assert (again["summary"]["bound"], again["settings"]["seed"]) == (first["summary"]["bound"], 4)


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_a_plan_without_visits_keeps_its_settings_and_its_history(cmr, name):
    sites = CASES / "faults" / "empty" / "sites.csv"
    solved = cmr("solve", sites, "--technicians", 1, *CLOCK, "--horizon", 24, "--out", name, "--json").json
    assert solved["visits"] == []
    assert cmr("check", sites, name, "--json").json["settings"] == solved["settings"]
    new = cmr("replan", sites, name, "--now", 5, "--iterations", 10, "--out", name, "--json").json
    assert cmr("check", sites, name, "--json").json["history"] == new["history"]


@pytest.mark.parametrize("name", ["first.json", "first.csv", "first.xlsx"])
def test_saving_a_plan_afresh_keeps_its_method(cmr, name):
    cmr("solve", CASE_STUDY, "--customers", 2, "--method", "robust", "--iterations", 10, "--out", name)
    assert cmr("check", CASE_STUDY, name, "--out", "second.xlsx", "--json").json["method"] == "check"
    assert cmr("replan", CASE_STUDY, "second.xlsx", "--now", 9, "--iterations", 10, "--json").json["method"] == "robust"


@pytest.mark.parametrize(
    "text",
    [
        "technician,customer,start\n1,5,2027-01-05 14:00",
        "technician,customer,start\n1,5,5 Jan 2027 2:00 PM",
        '[{"technician": "1", "customer": "5", "start": "2027-01-05T14:00"}]',
    ],
)
def test_a_start_may_be_a_date(cmr, write, text):
    assert cmr("check", CASE_STUDY, write(text), *CLOCK, "--json").json["visits"][0]["start"] == 30


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_files_name_may_have_any_character(cmr, write, name):
    cmr("solve", CASE_STUDY, "--crew", write("id\nA\nB\n", "crew🔧.csv"), "--out", name)
    assert cmr("check", CASE_STUDY, name, "--json").json["summary"]["technicians"] == 2


def test_a_violation_has_its_row_and_clock_times(cmr, write):
    plan = write("technician,customer,start_time\n1,007,2027-01-09 10:00\n", "plan.csv")
    ran = cmr("check", write(as_csv()), plan, "--shift", "8/24/5/7", *MONDAY, "--json")
    message = ran.json["violations"][0]["message"]
    assert re.search(r"plan\.csv, line 2: technician 1 .*007 at 2027-01-09 10:00:00", message)
    assert re.search(r"off duty.*2027-01-08 08:00:00 to 2027-01-08 16:00:00", message)
    assert "--start" in ran.err
    assert "looks like a plan" in cmr("check", plan, plan).err
