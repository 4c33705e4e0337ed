"""A researcher's own method runs beside cmr's, and its faults cost only its own runs."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cmr_cli
from cmr_cli.solvers import methods
from cmr_cli.solvers.options import Options
from cmr_cli.solvers.own_method import Code
from tests.helpers import CASE_STUDY, ROOT

pytestmark = pytest.mark.slow

FAULTY = """
import os, time
from cmr_cli import Visit

def plan(instance, seed, **options):
    print("chatter")
    if seed == 0:
        raise ZeroDivisionError("oops")
    if seed == 1:
        time.sleep(600)
    if seed == 2:
        os._exit(3)
    return {3: [Visit("1", "1", 0.0)], 4: None}.get(seed, [])
"""


def records(folder="out"):
    return [json.loads(line) for line in Path(folder, "runs.jsonl").read_text().splitlines()]


def test_the_example_is_scored_by_the_evaluator_and_compared(cmr):
    shutil.copy(ROOT / "examples" / "fixed_interval.py", "mine.py")
    shown = cmr(
        "benchmark", "--methods", "dynamic,mine:plan", "--sizes", "3,6", "--runs", 3, "--jobs", 1, "--out", "out"
    )
    assert shown.status == 0
    assert "dynamic against mine:plan" in shown.out
    assert "failed" not in shown.out
    assert Path("out/gap.png").exists()
    assert "mine:plan" in Path("out/summary.tex").read_text()
    solved = cmr("solve", CASE_STUDY, "--method", "mine:plan", "--out", "plan.json", "--json").json
    assert solved["method"] == "mine:plan"
    assert 0 < solved["summary"]["gap"] < 0.1
    Path("mine.py").write_text("open('imported', 'w')")
    assert cmr("report", "out").status == cmr("check", CASE_STUDY, "plan.json").status == 0
    assert not Path("imported").exists()


def test_each_fault_is_recorded_and_the_study_goes_on(cmr, write):
    write(FAULTY, "faulty.py")
    line = ["benchmark", "--methods", "faulty:plan", "--sizes", 2, "--runs", 6, "--time-limit", 0.3, "--out", "out"]
    assert "chatter" not in cmr(*line, "--jobs", 1).out
    errors = [record.get("error", "") for record in records()]
    causes = ["oops (faulty.py, line 8)", "past its time limit", "exit code 3", "infeasible", "returned a NoneType"]
    assert all(cause in error for cause, error in zip(causes, errors, strict=False))
    assert errors[5] == ""
    write("def plan(instance): return []", "faulty.py")
    assert "has changed" in cmr(*line, "--jobs", 1).err
    assert {record["status"] for record in records()} == {"completed"}
    assert len({each["code"] for each in records()}) == 1


@pytest.mark.parametrize(("name", "cause"), [("absent:plan", "no module absent"), ("mine.py:plan", "write mine:plan")])
def test_a_wrong_name_stops_the_study_before_it_begins(cmr, name, cause):
    outcome = cmr("benchmark", "--methods", name, "--out", "out")
    assert outcome.status == 2
    assert cause in outcome.err
    assert not Path("out").exists()


@pytest.mark.parametrize("has_an_older_copy", [False, True])
def test_a_worker_runs_the_source_that_it_was_sent(tmp_path, write, has_an_older_copy):
    if has_an_older_copy:
        write("def plan(instance): return 1 / 0", "elsewhere.py")
    options = Options("elsewhere:plan", code=Code(str(tmp_path), "def plan(instance, **options): return []"))
    assert methods.solve(cmr_cli.generate(2), options).summary.visits == 0


def test_a_method_that_holds_the_gil_ends_with_cmr_and_its_output_arrives(tmp_path, write):
    write("def plan(instance):\n print('\\u0394')\n sum(range(10**15))", "stuck.py")
    command = [sys.executable, "-m", "cmr_cli", "solve", CASE_STUDY, "--method", "stuck:plan"]
    variables = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, cwd=tmp_path, env=variables, stderr=subprocess.PIPE, text=True) as process:
        assert any(line.startswith("\\u0394") for line in process.stderr)
        process.kill()
        assert process.communicate(timeout=30)[1] == ""  # The pipe stays open for as long as the host lives.


def test_a_function_is_called_where_it_can_be_debugged():
    instance = cmr_cli.generate(3)
    copied = cmr_cli.solve(instance, lambda instance, **options: cmr_cli.solve(instance).visits)
    assert copied.summary.objective == cmr_cli.solve(instance).summary.objective
    with pytest.raises(ZeroDivisionError):
        cmr_cli.solve(instance, lambda instance: 1 / 0)


def test_a_function_that_others_cannot_import_is_refused():
    def plan(instance, **options):
        return []

    with pytest.raises(cmr_cli.InputError, match="other processes cannot import"):
        cmr_cli.benchmark(methods=plan)


def test_a_failing_or_edited_method_spoils_no_other_figure(cmr, write):
    write("def plan(instance): return 1 / 0", "bad.py")
    line = [
        "benchmark",
        "--methods",
        "dynamic,search,bad:plan",
        "--iterations",
        10,
        "--sizes",
        2,
        "--jobs",
        1,
        "--out",
        "out",
    ]
    cmr(*line, "--runs", 3)
    assert "2,dynamic,search,3,0," in Path("out/comparison.csv").read_text()
    write("def plan(instance): return []", "bad.py")
    assert "UNFINISHED" in cmr(*line, "--runs", 1).out
    assert sum(record["method"] == "bad:plan" for record in records()) == 1
    assert len(Path("out/replaced.jsonl").read_text().splitlines()) == 3


def test_it_runs_on_dask(cmr, write):
    distributed = pytest.importorskip("distributed")
    write("def plan(instance, seed, **options): return [] if seed else 1 / 0", "mine.py")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as workers:
        rows = cmr_cli.benchmark(sizes=[2], runs=2, methods="mine:plan", scheduler=workers.scheduler_address)
    assert [row["status"] for row in rows] == ["failed", "completed"]


TALKATIVE = """
import time
import numpy as np
import cmr_cli as cmr

def plan(instance, progress, **options):
    for objective in (200, 300, 150):
        progress(objective)
        time.sleep(0.15)
    found = cmr.solve(instance, "search", **options)
    progress(0.5 * found.summary.objective)
    return found.visits, {"restarts": np.int64(3), "status": "mine", "best": float("inf")}
"""


def test_details_progress_and_processor_time_go_into_the_record(cmr, write):
    write(TALKATIVE, "mine.py")
    cmr(
        "benchmark",
        "--methods",
        "mine:plan,search,robust",
        "--sizes",
        8,
        "--runs",
        1,
        "--iterations",
        2000,
        "--out",
        "out",
    )
    own, robust, search = records()
    assert own["own"] == {"restarts": 3, "status": "mine", "best": None}
    assert own["status"] == "completed"
    assert [value for _, value in own["best_by_seconds"]] == [200, 150, own["objective"]]
    assert 0 < own["cpu_seconds"] < own["seconds"] - 0.3  # It slept for the rest.
    for record, measure in ((search, "objective"), (robust, "real")):
        times, values = map(list, zip(*record["best_by_seconds"], strict=True))
        assert len(times) > 1
        assert times == sorted(times)
        assert values == sorted(values, reverse=True)
        assert (times[-1], values[-1]) == (record["seconds"], record[measure])
        assert record["cpu_seconds"] > 0


def test_details_that_json_cannot_hold_are_refused():
    with pytest.raises(cmr_cli.InputError, match="there is a set in them"):
        cmr_cli.solve(cmr_cli.generate(2), lambda instance: ([], {"seen": {1}}))


ODD = """
import enum
from scipy.optimize import brentq
from cmr_cli import Visit

class Who(str, enum.Enum):
    FIRST = "1"

def by_enum(instance): return [Visit(Who.FIRST, Who.FIRST, 40.0)]
def listed(instance): return [Visit("1", "1", 40.0, task=[1])]
def rootless(instance): brentq(lambda x: 1, 0, 1)
"""


def test_ids_may_be_of_the_methods_own_class_and_its_faults_name_its_own_line(cmr, write):
    write(ODD, "opt.py")
    (visit,) = cmr("solve", CASE_STUDY, "--method", "opt:by_enum", "--json").json["visits"]
    assert (visit["technician"], visit["customer"]) == ("1", "1")
    assert "the task [1] is not a string" in cmr("solve", CASE_STUDY, "--method", "opt:listed").err
    assert "(opt.py, line 11)" in cmr("solve", CASE_STUDY, "--method", "opt:rootless").err
