"""A plan of release 0.2 keeps that release's reading of its files, with a warning where today's differs."""

import json
import shutil
from pathlib import Path

import pytest

from tests.helpers import CASES

MISREAD = CASES / "release-0.2" / "misread"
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
