"""Every instance, plan and value of the library is what it says, and a study reports against them."""

import hashlib
import json
from pathlib import Path

import pytest

import cmr_cli
from cmr_cli.experiment import library, runner, runs
from cmr_cli.solvers.tight_bound import with_tight_bound
from tests import reference
from tests.helpers import ROOT, stops

ROWS = cmr_cli.library()
EVERY_ROW = pytest.mark.parametrize("row", ROWS, ids=lambda row: row["name"])


def test_the_instances_never_change_and_are_all_listed():
    text = "".join(row["file"].read_text() for row in ROWS)
    assert len(ROWS) == 60
    assert hashlib.sha256(text.encode()).hexdigest()[:12] == "d724e3f85649"
    page = (ROOT / "instances" / "README.md").read_text("utf-8")
    for row in ROWS:
        values = " | ".join(f"{row[key]:.4f}" for key in ("bound", "tight_bound", "planned", "real", "real_margin"))
        assert f"| {row['name']} | {row['technicians']} | {values} |" in page


@pytest.mark.slow
@EVERY_ROW
def test_both_plans_are_feasible_and_have_their_values(row):
    instance = cmr_cli.read(row["file"])
    planned, real = (cmr_cli.load(row[f"{kind}_plan"], instance) for kind in library.OBJECTIVES)
    assert planned.feasible
    assert real.feasible
    assert planned.summary.objective <= real.summary.objective
    assert (planned.summary.bound, planned.summary.objective) == pytest.approx((row["bound"], row["planned"]), abs=1e-7)
    assert (len(instance.machines), len(instance.technicians)) == (row["customers"], row["technicians"])
    tight = with_tight_bound(planned).summary.tight_bound
    assert row["bound"] - 1e-7 <= tight <= row["planned"]
    assert tight == pytest.approx(row["tight_bound"], abs=1e-6)
    fresh = cmr_cli.simulate(real, 1_000_000 // row["customers"], seed=7).overall["objective"]
    assert abs(fresh.value - row["real"]) < 2 * (fresh.high - fresh.value + row["real_margin"])


@pytest.mark.parametrize("name", ["random-tight-10", "mixed-travel-20"])
def test_a_value_agrees_with_plain_scipy(name):
    (row,) = cmr_cli.library(name)
    plan = cmr_cli.load(row["planned_plan"], row["file"])
    assert reference.play(plan.instance, stops(plan)) == pytest.approx(row["planned"], rel=1e-7)


def test_names_are_picked_by_their_parts_or_by_a_pattern():
    assert [len(library.names_for([text])) for text in ("tight", "Mixed-10", "*-100", "random-usual-10")] == [
        21,
        2,
        12,
        1,
    ]
    with pytest.raises(cmr_cli.InputError, match="Did you mean tight"):
        library.names_for(["tigth"])


@pytest.mark.slow
def test_a_plan_beats_a_value_only_beyond_rounding_and_noise():
    entry = library.entries()["random-usual-10"]
    plan = cmr_cli.solve(cmr_cli.read(entry.name), "robust", iterations=300)
    value, margin = library.real_value(plan.instance, plan.visits)
    level = entry._replace(planned=plan.summary.objective * (1 + 1e-7), real=value + margin / 2)
    assert "beats" not in library.gaps_to_best_known(level, plan)
    worse = entry._replace(planned=plan.summary.objective * 1.01, real=value * 1.01)
    assert library.gaps_to_best_known(worse, plan)["beats"] == {"planned": plan.summary.objective, "real": value}


@pytest.mark.slow
def test_a_study_reports_its_gaps_and_extends(cmr):
    ran = cmr("benchmark", "--library", "random-10", "--simulate", "--jobs", 1, "--full", "--out", "out")
    assert "above the best known" in ran.out
    assert "by instance: the real" in ran.out
    assert "New best" not in ran.err
    assert f"{library.entries()['random-tight-10'].real:.3f}" in ran.out
    assert cmr("benchmark", "--config", "out/config.yaml", "--library", "mixed-usual-10", "--out", "out").status == 0
    records = [json.loads(line) for line in Path("out/runs.jsonl").read_text().splitlines()]
    assert len(records) == 3
    assert "cmr_cli" not in Path("out/config.yaml").read_text()
    assert Path("out/files.png").exists()
    for record in records:
        assert record["best_gap"] == pytest.approx(
            record["objective"] / library.entries()[record["instance"]].planned - 1
        )


@pytest.mark.slow
def test_a_better_plan_is_saved_and_announced(cmr, monkeypatch):
    monkeypatch.setitem(library.entries(), "mixed-tight-10", library.entries()["mixed-tight-10"]._replace(planned=999))
    monkeypatch.setattr(runner, "run_locally", lambda pending, _: (runs.perform(task) for task in pending))
    ran = cmr("benchmark", "--library", "mixed-tight-10", "--out", "out")
    assert "New best: dynamic beat the best known planned objective of mixed-tight-10" in ran.err
    assert cmr("check", "mixed-tight-10", *Path("out/plans").iterdir()).status == 0


@pytest.mark.parametrize("flags", [("--horizon", 100), ("--travel-cost", 0), ("--sizes", 3)])
def test_the_instances_cannot_be_changed_or_mixed_with_others(cmr, flags):
    assert "library" in cmr("benchmark", "--library", *flags).err
    assert not Path("runs").exists()


def test_an_instance_is_found_by_its_name_unless_a_file_has_that(cmr, write):
    row = cmr_cli.library("random-tight-10")[0]
    solved = cmr("solve", "random-tight-10", "--out", "plan.json", "--json").json
    assert solved["summary"]["bound"] == pytest.approx(row["bound"])
    assert not cmr("check", row["name"], "plan.json").status
    assert len(cmr_cli.read("random-tight-10").machines) == 10
    cmr_cli.save(cmr_cli.generate(3), "random-tight-10.txt")
    assert len(cmr_cli.read("random-tight-10.txt").machines) == 3
