"""Plans and studies that the first release stored still open, score the same, and can be extended."""

import csv
import json
from pathlib import Path

import pytest

from tests.release import scenarios
from tests.release.expected import EXPECTED, assert_kept


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
@pytest.mark.parametrize("name", scenarios.PLANS)
def test_a_stored_plan_scores_the_same_without_flags(cmr, name, suffix):
    stored = scenarios.timeless(json.loads(Path(f"plans/{name}.json").read_text("utf-8")))
    checked = cmr("check", scenarios.PLANS[name][0], f"plans/{name}.{suffix}", "--json").json
    kept = {key: stored[key] for key in ("feasible", "summary", "settings", "customers", "visits")}
    assert_kept(kept, checked, rel=1e-4 if name == "pumps" else 1e-6)


@pytest.mark.parametrize("name", scenarios.PLANS)
def test_a_stored_plan_can_be_simulated_improved_and_saved_again(cmr, name):
    file, plan = scenarios.PLANS[name][0], f"plans/{name}.json"
    objective = json.loads(Path(plan).read_text("utf-8"))["summary"]["objective"]
    simulated = cmr("simulate", file, plan, "--runs", 10, "--json").json
    assert simulated["summary"]["planned"]["objective"] == pytest.approx(objective, rel=1e-5)
    improved = cmr("solve", file, "--start", plan, "--iterations", 50, "--json").json
    assert improved["summary"]["objective"] <= objective * (1 + 1e-5)
    assert cmr("check", file, plan, "--out", "again.xlsx").status == 0
    again = cmr("check", file, "again.xlsx", "--json").json
    assert again["summary"]["objective"] == pytest.approx(objective, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", scenarios.STUDIES)
def test_a_stored_study_gives_the_same_tables(cmr, name):
    def rows(path):
        return list(csv.DictReader(path.read_text("utf-8").splitlines()))

    def numbers(row):
        return {key: float(cell) if "." in cell and key != "instance" else cell for key, cell in row.items()}

    stored = {path: list(map(numbers, rows(path))) for path in Path("studies", name).glob("*.csv")}
    assert stored
    assert cmr("report", f"studies/{name}").status == 0
    for path, released in stored.items():
        assert_kept(released, list(map(numbers, rows(path))), path.name)


@pytest.mark.slow
@pytest.mark.parametrize("by_flags", [False, True], ids=["by its config", "by its command"])
@pytest.mark.parametrize("name", scenarios.STUDIES)
def test_a_stored_study_extends_with_the_runs_that_the_release_would_make(cmr, name, by_flags):
    folder = f"studies/{name}"
    stored = scenarios.records_in(folder)
    flags = scenarios.STUDIES[name].split() if by_flags else ["--config", f"{folder}/config.yaml"]
    ran = cmr("benchmark", *flags, "--runs", 3, "--jobs", 1, "--out", folder)
    assert ran.status == 0, ran.err
    records = scenarios.records_in(folder)
    assert all(record in records for record in stored)
    added = [record for record in records if record["run"] == 2 and record["method"] == "dynamic"]
    assert_kept(EXPECTED["extended"][name], added)
