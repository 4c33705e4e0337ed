"""A sweep runs every combination on the same seeds, into one folder that can be resumed and extended."""

import csv
import json
from pathlib import Path

import pytest

import cmr_cli
from tests.helpers import CASE_STUDY

pytestmark = pytest.mark.slow

SWEEP = "sizes: 4,6\nruns: 2\nsweep:\n  technicians: [1, 3]\n  recipe.c_w: [10, 40]\n"


def run(cmr, write, text, *flags):
    return cmr("benchmark", "--config", write(text, "study.yaml"), "--out", "out", "--jobs", 1, *flags)


def records():
    return [json.loads(line) for line in Path("out/runs.jsonl").read_text().splitlines()]


def test_every_combination_is_the_run_that_those_settings_give(cmr, write):
    assert "recipe.c_w" in run(cmr, write, SWEEP).out
    assert len(records()) == 16
    for record in records():
        crew, downtime = record["sweep"]["technicians"], record["sweep"]["recipe.c_w"]
        alone = cmr_cli.generate(record["size"], run=record["run"], technicians=crew, recipe={"c_w": downtime})
        assert record["objective"] == cmr_cli.solve(alone).summary.objective
    rows = list(csv.DictReader(Path("out/summary.csv").read_text("utf-8-sig").splitlines()))
    assert len(rows) == 8
    assert {row["technicians"] for row in rows} == {"1", "3"}
    assert float(rows[0]["gap_ci95"]) > 0
    assert Path("out/sweep-technicians-gap.png").exists()


def test_a_sweep_is_extended_by_values_but_not_by_settings(cmr, write):
    run(cmr, write, "sizes: 3\nruns: 2\nsweep: {rule: [cheapest]}")
    again = run(cmr, write, "sizes: 3\nruns: 2\nsweep: {rule: [nearest, cheapest]}")
    assert "2 of the 4 runs are already" in again.err
    assert "UNFINISHED" not in cmr("report", "out").out
    assert "its runs have a sweep over rule" in run(cmr, write, "sizes: 3\nsweep: {buffer: [1]}").err


def test_a_file_is_read_with_each_value(cmr, write):
    run(cmr, write, "sweep: {customers: [2, 5]}", CASE_STUDY)
    assert [record["size"] for record in records()] == [2, 5]


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("sweep: {c_w: [1]}", [], "Write recipe.c_w"),
        ("sweep:\n  technicians: [2, 0]", [], "line 2, technicians: there are no technicians"),
        ("sweep: {technicians: [2]}", ["--technicians", 3], "is swept"),
    ],
)
def test_a_bad_sweep_is_refused(cmr, write, text, flags, cause):
    outcome = run(cmr, write, text, *flags)
    assert outcome.status == 2
    assert cause in outcome.err


def test_a_sweep_may_leave_a_setting_unset_and_warns_if_it_changes_nothing(cmr, write):
    ran = run(
        cmr, write, "sizes: 3\nruns: 1\ntechnicians: 2\nsweep: {shift: [null, 30/40], recipe.spare_technicians: [0, 5]}"
    )
    assert "unset" in ran.out
    assert ran.err.count("gives the same results") == 1
    assert "spare_technicians gives" in ran.err
    assert "has a sweep" in cmr("generate", "--config", "out/config.yaml").err
