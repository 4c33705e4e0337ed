"""The files that release 0.2 stored still open, score the same, and can be carried on."""

import json
import shutil
from pathlib import Path

import pytest

import cmr_cli
from tests.helpers import CASES

PLANS = [f"{name}.{suffix}" for name in ("plan", "replan") for suffix in ("json", "csv", "xlsx")]


@pytest.fixture(autouse=True)
def samples(cmr, tmp_path):
    shutil.copytree(CASES / "format-2", tmp_path, dirs_exist_ok=True)


def stored(name):
    return json.loads(Path(name).with_suffix(".json").read_text("utf-8"))


@pytest.mark.parametrize("name", PLANS)
def test_a_plan_scores_the_same_and_can_be_replanned(cmr, name):
    checked = cmr("check", "register.csv", name, "--json").json
    assert checked["feasible"]
    assert checked.get("history") == stored(name).get("history")
    for key in ("objective", "visits", "travel", "breaches"):
        assert checked["summary"][key] == pytest.approx(stored(name)["summary"][key])
    later = cmr("replan", "register.csv", name, "--now", "2027-03-22", "--iterations", 100, "--json").json
    assert later["feasible"]
    assert later["method"] == "robust"


@pytest.mark.parametrize(
    ("plan", "sites"), [("from-memory.json", "register.csv"), ("from-template.json", "template.xlsx")]
)
def test_a_plan_whose_tables_are_not_files_of_their_own_opens(plan, sites):
    loaded = cmr_cli.load(plan, sites)
    assert loaded.instance.absences
    assert loaded.summary.objective == pytest.approx(stored(plan)["summary"]["objective"])


@pytest.mark.slow
def test_a_study_with_a_sweep_and_an_own_method_opens_and_extends(cmr):
    before = Path("study/summary.csv").read_text("utf-8").splitlines()
    assert cmr("report", "study").status == 0
    assert set(before[0].split(",")) <= set(Path("study/summary.csv").read_text("utf-8").splitlines()[0].split(","))
    records = set(Path("study/runs.jsonl").read_text().splitlines())
    ran = cmr(
        "benchmark", "--config", "study/config.yaml", "--methods", "dynamic", "--runs", 3, "--jobs", 1, "--out", "study"
    )
    after = set(Path("study/runs.jsonl").read_text().splitlines())
    assert ran.status == 0
    assert records < after
    assert len(after - records) == 4
