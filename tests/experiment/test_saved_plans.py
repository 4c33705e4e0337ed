"""Every plan that a study keeps can be checked by itself, and has its record's score."""

import json
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("sizes", [(), ("--sizes", 2)])
def test_each_kept_plan_has_the_score_of_its_record(cmr, write, sizes):
    routing = write("id,x,y\n0,0,0\n1,10,5\n2,-20,30\n", "a map.csv")
    config = write("travel_cost: 2\nreported: 50%\nrecipe: {c_w: 30}\nsweep: {technicians: [1, 2]}", "study.yaml")
    line = ("benchmark", routing, *sizes, "--runs", 2, "--config", config, "--jobs", 1, "--out", "out")
    cmr(*line)
    assert not Path("out/plans").exists()
    assert cmr(*line, "--save-plans").status == 0
    records = [json.loads(line) for line in Path("out/runs.jsonl").read_text().splitlines()]
    assert len({record["plan"] for record in records}) == 4
    for record in records:
        file = routing if "instance" in record else Path("out", record["instance_file"])
        checked = cmr("check", file, Path("out", record["plan"]), "--json").json
        assert checked["feasible"]
        assert checked["summary"]["objective"] == record["objective"]


def test_a_run_that_is_made_again_for_its_plan_keeps_its_real_objective(cmr):
    for flag in ("--simulate", "--save-plans"):
        cmr("benchmark", "--sizes", 2, "--runs", 1, "--jobs", 1, "--out", "out", flag)
    assert {"real", "plan"} <= json.loads(Path("out/runs.jsonl").read_text()).keys()
