"""A plan of an earlier release keeps every visit and its defaults, and is scored by today's reading of its files."""

import json
import shutil
from pathlib import Path

import openpyxl
import pytest

import cmr_cli
from cmr_cli.experiment.folder import default_folder
from cmr_cli.io.fingerprint import whole_fingerprint
from cmr_cli.settings.table import Settings
from tests.helpers import CASE_STUDY, CASES

MISREAD = CASES / "release-0.2" / "misread"
REGISTER = "Asset,Lat,Lon,Frequency,Next due,Duration (min){}\ndepot,50.9,6.9,,,\nA,50.91,6.92,annual,2027-03-05,60{}\n"
DATED = "--start-date", "2027-03-01", "--speed", "40 km/h", "--technicians", 1, "--method", "dynamic"


@pytest.fixture(autouse=True)
def samples(cmr, tmp_path):
    shutil.copytree(CASES / "exports", tmp_path, dirs_exist_ok=True)
    shutil.copytree(MISREAD, tmp_path / "old")
    shutil.copy(MISREAD / "lawless.csv", tmp_path)


def stored(name):
    return json.loads(Path(name).read_text("utf-8"))


def as_saved_by(release, name, *dropped, **settings):
    plan = stored(name)
    plan["version"] = release
    plan["settings"] = {key: value for key, value in plan["settings"].items() if key not in dropped} | settings
    Path(name).write_text(json.dumps(plan), "utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.name for path in MISREAD.glob("*.json")))
def test_a_misread_plan_keeps_every_visit_and_warns_of_a_new_score(cmr, name):
    old = stored(f"old/{name}")
    ran = cmr("check", f"{old['instance']}.csv", f"old/{name}", "--json")
    assert [visit["start"] for visit in ran.json["visits"]] == [visit["start"] for visit in old["visits"]]
    if ran.json["summary"]["objective"] != pytest.approx(old["summary"]["objective"], rel=1e-4):
        assert "Warning: " in ran.err


@pytest.mark.parametrize("name", ["cost-daily", "sites-placeholder-date", "hours-afternoon"])
def test_a_misread_plan_gets_the_score_of_the_clean_twin(name):
    misread, clean = (cmr_cli.load(f"old/{name}.json", f"{name}{twin}.csv") for twin in ("", "-clean"))
    assert misread.summary.objective == pytest.approx(clean.summary.objective)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_visits_to_a_retired_asset_are_kept_until_a_replan(cmr, suffix):
    files = "sites-retired.csv", f"old/sites-retired.{suffix}"
    checked = cmr("check", *files, "--json", "--out", "copy.csv")
    assert len(checked.json["visits"]) == len(stored("old/sites-retired.json")["visits"])
    assert "the plan visits P2, though 'Status' is Decommissioned" in checked.err
    assert cmr("check", files[0], "copy.csv").status == 0
    new = cmr("replan", *files, "--now", 24, "--method", "dynamic", "--json").json
    assert "P2" not in {visit["customer"] for visit in new["visits"]}


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_column_that_the_release_left_unread_stays_unread(cmr, suffix):
    shutil.copytree(CASES / "release-0.1", ".", dirs_exist_ok=True)
    checked = cmr("check", "globe.csv", f"plans/globe.{suffix}", "--out", "again.json")
    assert checked.status == 0
    assert "Warning: globe.csv, line 1, column threshold" in checked.err
    assert "threshold" in stored("again.json")["settings"]["ignore"]


def test_a_table_that_is_newly_named_gets_no_allowance(cmr):
    shutil.copy("away-until-midnight.csv", "new.csv")
    assert cmr("check", "sites.csv", "old/away-until-midnight.json").status == 0
    assert cmr("check", "sites.csv", "old/away-until-midnight.json", "--absences", "new.csv").status == 2


def test_files_that_were_read_rightly_get_no_warning(cmr):
    shutil.copytree(CASES / "format-2", ".", dirs_exist_ok=True)
    for sites, plan in (("register.csv", "replan.csv"), ("template.xlsx", "from-template.json")):
        assert "Warning" not in cmr("check", sites, plan).err


def test_a_plan_of_format_3_keeps_its_tolerance_and_its_horizon(cmr, write):
    register = write(REGISTER.format("", ""), "assets.csv")
    made = cmr("solve", register, *DATED, "--tolerance", "10%", "--horizon", 200, "--out", "p.json", "--json").json
    as_saved_by("0.3.0", "p.json", "tolerance", "horizon", kept={"sites": 2}, format=3)
    checked = cmr("check", register, "p.json", "--json")
    assert (checked.json["settings"]["tolerance"], checked.json["settings"]["horizon"]) == ("10%", 200)
    assert checked.json["inputs"] == made["inputs"]
    assert "Warning" not in checked.err


def test_a_new_fault_in_a_column_that_was_read_still_stops(cmr, write):
    register = write(REGISTER.format(",Opening hours", ",08:00-16:00"), "assets.csv")
    cmr("solve", register, *DATED, "--tolerance", "10%", "--horizon", 200, "--out", "p.json")
    as_saved_by("0.3.0", "p.json")
    write(REGISTER.format(",Opening hours", ",mornings"), "assets.csv")
    assert "cannot be read as hours" in cmr("check", register, "p.json").err


@pytest.mark.parametrize(("header", "cell"), [("Trade", "Retail"), ("Asset No", "L1"), ("Contract end", "2027-01-31")])
def test_a_column_that_format_3_did_not_know_does_not_stop_its_plan(cmr, write, header, cell):
    register = REGISTER.replace("Asset", "Name")
    path = write(register.format("", ""), "assets.csv")
    made = cmr("solve", path, *DATED, "--tolerance", "10%", "--horizon", "9 weeks", "--out", "p.json", "--json").json
    as_saved_by("0.3.0", "p.json", "tolerance")
    write(
        register.format(f",{header}", f",{cell}").replace("6.9,,,", f"6.9,,,,{'depot' * (cell == 'L1')}"), "assets.csv"
    )
    checked = cmr("check", path, "p.json", "--json").json
    assert made["visits"] == checked["visits"] != []


def test_a_sheet_that_the_release_left_unread_stays_unread(cmr):
    book = openpyxl.load_workbook(CASES / "format-2" / "template.xlsx")
    book.create_sheet("Tasks").append(["Ring the supplier"])
    book.save("template.xlsx")
    checked = cmr("check", "template.xlsx", CASES / "format-2" / "from-template.json")
    assert checked.status == 0
    assert "sheet Tasks" in checked.err


def test_a_config_with_a_retired_key_opens(cmr, write):
    assert cmr("solve", CASE_STUDY, "--config", write("reread: true\ncustomers: 2")).status == 0


def test_the_fingerprint_has_the_values_of_format_3():
    folder = CASES / "format-3"
    for plan, sites, mark in (
        ("plan.json", "assets.csv", "i5a454d6e9fd-504-5c2d24"),
        ("from-template.json", "template.xlsx", "i3dfa55b85e2-1344-fbd8e2"),
    ):
        assert whole_fingerprint(cmr_cli.load(folder / plan, folder / sites).instance) == mark


def test_a_start_date_is_the_same_with_or_without_its_offset(cmr):
    flags = ["--time-unit", "hour", "--horizon", 100, "--method", "dynamic"]
    assert cmr("solve", CASE_STUDY, "--start-date", "2027-03-01T08:00", *flags, "--out", "plan.json").status == 0
    assert cmr("replan", CASE_STUDY, "plan.json", "--now", 5, "--start-date", "2027-03-01T08:00+01", *flags).status == 0
    with_offset, without = (Settings(start_date=f"2027-03-01 08:00:00{offset}") for offset in ("+01:00", ""))
    assert default_folder(with_offset) == default_folder(without)


def test_a_doubt_that_an_old_plan_got_past_does_not_stop_the_next_plan_or_enter_it(cmr, write):
    event = "BEGIN:VCALENDAR\nBEGIN:VEVENT\nDTSTART;VALUE=DATE:20270310\nSUMMARY:Therapy\n{}END:VEVENT\nEND:VCALENDAR\n"
    sites, _ = write(REGISTER.format("", ""), "sites.csv"), write(event.format(""), "away.ics")
    cmr("solve", sites, *DATED, "--absences", "away.ics", "--out", "old.json")
    as_saved_by("0.3.0", "old.json")
    write(event.format("TRANSP:TRANSPARENT\n"), "away.ics")
    assert "Therapy" in cmr("check", sites, "old.json", "--out", "new.json").err
    assert cmr("check", sites, "new.json", "--out", "newer.json").status == 0
    assert "Therapy" not in Path("new.json").read_text() + Path("newer.json").read_text()


def test_a_trade_that_nobody_has_does_not_stop_an_old_plan_whose_register_has_changed(cmr, write):
    cmr("solve", write(REGISTER.format("", ""), "sites.csv"), *DATED, "--out", "old.json")
    as_saved_by("0.3.0", "old.json")
    assert cmr("check", write(REGISTER.format(",Trade,Grace period", ",gas,3"), "sites.csv"), "old.json").status < 2


def test_an_old_plan_keeps_its_ids_beside_asset_numbers(cmr, write):
    register = "Site,Lat,Lon,Frequency,Next due,Duration (min){}\ndepot,50.9,6.9,,,{}\n"
    register += "A,50.91,6.92,annual,2027-03-05,60{}\nB,50.8,6.92,annual,2027-09-05,60{}\n"
    cmr("solve", write(register.format(*[""] * 4), "sites.csv"), *DATED, "--out", "old.json")
    as_saved_by("0.3.0", "old.json")
    ran = cmr("check", write(register.format(",Asset No", ",depot", ",B", ",A"), "sites.csv"), "old.json", "--json")
    assert ran.json["summary"]["breaches"] == 0
    assert ran.json["customers"][0]["id"] == "A"
