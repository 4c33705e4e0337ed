"""A study draws a routing file's machines anew for each run, and generate gives any of them again."""

import csv
import json
from pathlib import Path

import pytest

from cmr_cli import read, solve
from tests.helpers import CASE_STUDY

pytestmark = pytest.mark.slow

MAP = "id,x,y\n0,0,0\n1,10,5\n2,-20,30\n3,15,-25\n4,40,8\n"
STUDY = ("--methods", "dynamic,search", "--iterations", 50, "--runs", 2, "--seed", 3, "--jobs", 1, "--out", "out")


def objectives():
    records = map(json.loads, Path("out/runs.jsonl").read_text().splitlines())
    return {(each["instance"], each["run"]): each["objective"] for each in records if each["method"] == "dynamic"}


def pooled():
    return list(csv.DictReader(Path("out/comparison.csv").read_text().splitlines()))[-1]


def test_files_with_one_map_are_different_instances_which_generate_repeats(cmr, write):
    ran = cmr("benchmark", write(MAP, "a.csv"), write(MAP, "b.csv"), *STUDY)
    assert ran.err.count("DRAWN AT RANDOM") == 1
    assert "the same instance" not in ran.err
    assert len(set(objectives().values())) == 4
    assert pooled()["pairs"] == "4"
    cmr("generate", "b.csv", "--config", "out/config.yaml", "--run", 1, "--out", "again.txt")
    assert solve(read("again.txt")).summary.objective == objectives()["b", 1]
    assert "nothing to draw" in cmr("generate", CASE_STUDY).err


def test_a_stored_study_keeps_the_draw_of_solve_and_counts_it_once(cmr, write):
    ran = cmr("benchmark", write(MAP, "a.csv"), write(MAP, "b.csv"), "--config", write("format: 2", "old.yaml"), *STUDY)
    assert set(objectives().values()) == {solve(read("a.csv", seed=3)).summary.objective}
    assert "counted once: a and b" in ran.err
    assert (pooled()["pairs"], pooled()["cost_difference_ci95"]) == ("1", "")
    cmr("generate", "b.csv", "--config", "out/config.yaml", "--run", 1, "--out", "again.txt")
    assert solve(read("again.txt")).summary.objective == objectives()["b", 1]


def test_a_copy_of_a_file_is_warned_of_but_one_with_another_horizon_is_not(cmr, write):
    text = CASE_STUDY.read_text()
    files = write(text, "a.txt"), write(text, "b.txt"), write(text.replace("HORIZON 200", "HORIZON 201"), "c.txt")
    assert "counted once: a and b." in cmr("benchmark", *files, *STUDY).err
    assert pooled()["pairs"] == "2"
