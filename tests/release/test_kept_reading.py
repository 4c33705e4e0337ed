"""A plan of release 0.2 keeps that release's reading of its files, with a warning where today's differs."""

import csv
import json
import shutil
from pathlib import Path

import openpyxl
import pytest

from cmr_cli.experiment.folder import default_folder
from cmr_cli.settings.table import Settings
from tests.helpers import CASE_STUDY, CASES

pytestmark = pytest.mark.slow

MISREAD = CASES / "release-0.2" / "misread"
COSTS = {"c_pm": 100, "c_cm": 500, "c_w": 10, "t_pm": 1, "t_cm": 2, "failure": "weibull(shape=3,scale=80)"}
RETIRED = "sites-retired.csv"


@pytest.fixture(autouse=True)
def samples(cmr, tmp_path):
    shutil.copytree(CASES / "exports", tmp_path, dirs_exist_ok=True)
    shutil.copytree(MISREAD, tmp_path / "old")
    shutil.copy(MISREAD / "lawless.csv", tmp_path)


@pytest.mark.parametrize("name", sorted(path.name for path in MISREAD.glob("*.json")))
def test_it_scores_the_same_with_a_warning_and_so_does_a_copy(cmr, name):
    stored = json.loads((MISREAD / name).read_text("utf-8"))
    for plan in (f"old/{name}", "copy.csv"):
        ran = cmr(
            "check", f"{stored['instance']}.csv", plan, "--json", *(() if plan == "copy.csv" else ("--out", "copy.csv"))
        )
        assert ran.json["feasible"] and "Warning: This was saved in format 2" in ran.err
        assert ran.json["summary"]["objective"] == pytest.approx(stored["summary"]["objective"], rel=1e-5)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_replan_keeps_the_reading_until_it_is_told_to_change(cmr, suffix):
    def machines(*flags):
        ran = cmr(
            "replan", RETIRED, f"old/sites-retired.{suffix}", "--now", 24, "--method", "dynamic", *flags, "--json"
        )
        return len(ran.json["customers"]), ran.json["settings"].get("kept"), "Decommissioned. With --reread" in ran.err

    assert machines() == (4, {"sites": 2}, True) and machines("--reread") == (3, None, False)


def test_a_table_that_is_newly_named_is_read_by_todays_rules(cmr):
    shutil.copy("away-refused.csv", "new.csv")
    flags = "--now", 0, "--method", "dynamic", "--absences", "new.csv", "--json"
    ran = cmr("replan", "sites.csv", "old/away-refused.json", *flags)
    assert "kept" not in ran.json["settings"] and "1 row left out" in ran.err


def test_files_that_both_releases_read_alike_get_no_warning(cmr):
    shutil.copytree(CASES / "format-2", ".", dirs_exist_ok=True)
    for sites, plan in (("register.csv", "replan.csv"), ("template.xlsx", "from-template.json")):
        assert "Warning" not in cmr("check", sites, plan).err


@pytest.mark.parametrize("plan", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_new_plan_is_read_by_todays_rules_whatever_its_format(cmr, plan):
    flags = "--start-date", "2027-03-01", "--speed", "40 km/h", "--horizon", "2 weeks", "--out", plan, "--json"
    assert cmr("solve", "sites.csv", *flags).json["format"] == 2
    Path("sites.csv").write_text(Path(RETIRED).read_text())
    new = cmr("replan", "sites.csv", plan, "--now", 1, "--method", "dynamic", "--json").json
    assert (new["format"], len(new["customers"])) == (3, 3)


def as_saved_by_0_2(name):
    plan = json.loads(Path(name).read_text("utf-8"))
    plan["version"], plan["settings"]["format"] = "0.2.0", 2
    Path(name).write_text(json.dumps(plan), "utf-8")


def test_the_shift_on_a_settings_sheet_keeps_its_meaning(cmr):
    def register(shift):
        book = openpyxl.Workbook()
        for row in (["id", "x", "y", *COSTS], ["depot", 0, 0], ["P", 1, 1, *COSTS.values()]):
            book.active.append(row)
        sheet = book.create_sheet("Settings")
        for row in (["Setting", "Value"], ["start_date", "2027-03-01"], ["time_unit", "hour"], ["shift", shift]):
            sheet.append(row)
        book.save("register.xlsx")

    register("Mon-Fri 04:00-08:00")
    solved = cmr("solve", "register.xlsx", "--technicians", 1, "--out", "plan.json", "--json").json
    as_saved_by_0_2("plan.json")
    register("Mon-Fri 4:00-8:00")
    checked = cmr("check", "register.xlsx", "plan.json", "--json")
    assert checked.json["summary"]["objective"] == solved["summary"]["objective"] and "format 2" in checked.err


def test_a_start_date_is_the_same_with_or_without_its_offset(cmr):
    flags = ["--time-unit", "hour", "--horizon", 100, "--method", "dynamic"]
    assert cmr("solve", CASE_STUDY, "--start-date", "2027-03-01T08:00", *flags, "--out", "plan.json").status == 0
    assert cmr("replan", CASE_STUDY, "plan.json", "--now", 5, "--start-date", "2027-03-01T08:00+01", *flags).status == 0
    with_offset, without = (Settings(start_date=f"2027-03-01 08:00:00{offset}") for offset in ("+01:00", ""))
    assert default_folder(with_offset) == default_folder(without)


def test_a_registers_own_column_does_not_say_which_release_saved_a_work_list(cmr):
    with open("old/sites-retired.csv", newline="", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    with open("old/list.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([[*header, "Saved by"], *([*row, "Stores"] for row in rows)])
    assert "This was saved in format 2" in cmr("check", RETIRED, "old/list.csv").err
