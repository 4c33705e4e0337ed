"""The files that release 0.3 stored still open, score the same, and can be carried on."""

import json
import shutil
from pathlib import Path

import icalendar
import pytest

import cmr_cli
from tests.helpers import CASES
from tests.release.expected import assert_kept

PLANS = [f"{name}.{suffix}" for name in ("plan", "callout") for suffix in ("json", "csv", "xlsx")]
SCORES = ("objective", "carried", "visits", "travel", "setup", "breaches", "technicians")


@pytest.fixture(autouse=True)
def samples(cmr, tmp_path):
    shutil.copytree(CASES / "format-3", tmp_path, dirs_exist_ok=True)


def stored(name):
    return json.loads(Path(name).with_suffix(".json").read_text("utf-8"))


def assert_scores_the_same(cmr, sites, name):
    ran = cmr("check", sites, name, "--json")
    assert "Warning" not in ran.err
    checked = ran.json
    assert checked["feasible"]
    assert checked.get("history") == stored(name).get("history")
    assert [checked["summary"][key] for key in SCORES] == pytest.approx(
        [stored(name)["summary"][key] for key in SCORES]
    )


def events(path):
    found = icalendar.Calendar.from_ical(Path(path).read_bytes()).walk("VEVENT")
    return {(event["uid"], event["status"], event.start) for event in found}


@pytest.mark.parametrize("name", PLANS)
def test_a_plan_scores_the_same_keeps_its_events_and_can_be_replanned(cmr, name):
    assert_scores_the_same(cmr, "assets.csv", name)
    cmr("check", "assets.csv", name, "--out", "again.ics")
    assert events("again.ics") == events(Path(name).with_suffix(".ics"))
    later = cmr("replan", "assets.csv", name, "--now", "2027-03-12", "--json")
    assert later.json["feasible"]
    assert later.json["details"]["reserve"] == 0.1
    assert "inputs have changed" not in later.err


@pytest.mark.parametrize(
    ("sites", "name"),
    [
        ("assets.csv", "fixed.json"),
        ("assets.csv", "hire/one-more-lift-technician.json"),
        ("template.xlsx", "from-template.json"),
    ],
)
def test_the_other_plans_score_the_same(cmr, sites, name):
    assert_scores_the_same(cmr, sites, name)


def test_the_map_has_the_sites_that_it_had(cmr):
    cmr("check", "assets.csv", "plan.json", "--out", "again.geojson")
    old, new = (json.loads(Path(f"{name}.geojson").read_text("utf-8"))["features"] for name in ("plan", "again"))
    old, new = ([each for each in features if each["properties"]["kind"] == "site"] for features in (old, new))
    assert old
    assert_kept(old, new)


def test_a_saved_instance_gives_its_trace(cmr):
    cmr("solve", "saved.txt", "--trace", "again.jsonl")
    old, new = (list(map(json.loads, Path(f"{name}.jsonl").read_text().splitlines())) for name in ("trace", "again"))
    assert_kept(old[1:], new[1:])
    assert cmr_cli.read("saved.txt").travel_cost == 2


@pytest.mark.slow
def test_a_study_opens_and_extends_and_its_plans_open(cmr):
    records = Path("study/runs.jsonl").read_text().splitlines()
    assert cmr("report", "study").status == 0
    assert cmr("benchmark", "--config", "study/config.yaml", "--runs", 3, "--jobs", 1, "--out", "study").status == 0
    after = Path("study/runs.jsonl").read_text().splitlines()
    assert set(records) < set(after)
    assert len(after) == 9
    for record in map(json.loads, records):
        assert_scores_the_same(cmr, "places.txt", f"study/{record['plan']}")
