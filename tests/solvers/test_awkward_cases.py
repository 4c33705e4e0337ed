"""Small instances at the edge of the model, each of which once gave a crash, a false refusal or a senseless plan."""

import csv
import json
import math
import shutil
from pathlib import Path

import pytest

from cmr_cli import read
from cmr_cli.model.crew import with_crew_size
from tests.helpers import CASES

pytestmark = pytest.mark.slow

METHODS = ["dynamic", "search", "robust"]


def enter(name):
    shutil.copytree(CASES / "faults" / name, ".", dirs_exist_ok=True)


def budget(method):
    return ["--method", method, *(() if method == "dynamic" else ("--iterations", 3000))]


@pytest.mark.parametrize("method", METHODS)
def test_a_crew_that_is_absent_throughout_gets_an_empty_plan_that_says_why(cmr, method):
    enter("absent")
    flags = "--technicians 1 --start-date 2027-03-02 --time-unit hour --horizon 24 --absences away.csv --out a.html"
    ran = cmr("solve", "sites.csv", *flags.split(), *budget(method), "--json")
    assert ran.json["visits"] == [] and "Nobody is on duty" in ran.err


@pytest.mark.parametrize("method", METHODS)
def test_a_technician_in_mid_shift_may_go_home_by_way_of_another_site(cmr, method):
    enter("midshift")
    flags = "--travel travel.csv --appointments app.csv --technicians 1 --shift 8/24 --horizon 48 --time-unit hour"
    cmr("solve", "sites.csv", *flags.split(), "--start-date", "2027-03-01", "--out", "plan.json")
    new = cmr("replan", "sites.csv", "plan.json", "--now", 1.5, *budget(method), "--out", "new.csv", "--json").json
    assert [(visit["customer"], visit["start"]) for visit in new["visits"]] == [("B", 4)] and new["changes"] == []
    (row,) = csv.DictReader(Path("new.csv").read_text().splitlines())
    assert (row["leave_depot"], row["return_time"]) == ("", "2027-03-01 06:00:00")


@pytest.mark.parametrize("method", METHODS)
def test_no_visit_is_only_a_way_through(cmr, method):
    enter("repeat")
    flags = ["--crew", "crew.csv", "--travel", "travel.csv", "--start-date", "2027-03-05 10:00", "--time-unit", "hour"]
    plan = cmr("solve", "sites.csv", *flags, "--horizon", 672, "--travel-cost", 40, *budget(method), "--json").json
    # A7 must be serviced twice in each of 21 shifts, and A0 is best serviced about once a shift.
    assert math.isfinite(plan["summary"]["cost"]) and plan["summary"]["visits"] <= 3 * 21 + 10
    assert min(visit["age"] for visit in plan["visits"]) > 1


def test_technicians_who_are_added_at_several_depots_keep_their_names_in_a_saved_plan(cmr):
    file = CASES / "field" / "cordeau.txt"
    flags = ["--method", "dynamic", "--technicians", 9, "--travel-prices", 0, "--penalties", 0, "--out", "."]
    (saved,) = cmr("tradeoff", file, *flags, "--json").json["plans"]
    stored, checked = json.loads(Path(saved["file"]).read_text()), cmr("check", file, saved["file"], "--json").json
    assert checked["feasible"] and checked["summary"]["objective"] == pytest.approx(stored["summary"]["objective"])
    grown = with_crew_size(read(file), 9)
    assert grown.technicians == read(file, technicians=9).technicians
