"""cmr benchmark: repeatable, and losing nothing whatever happens to it."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from cmr_cli import read, solve
from cmr_cli.experiment import folder, planning, runs
from cmr_cli.experiment.runner import run_locally
from cmr_cli.settings.table import Settings
from tests.helpers import CASE_STUDY, CASES, ROOT

pytestmark = pytest.mark.slow

SMALL = ("benchmark", "--sizes", "3", "--runs", 4, "--jobs", 1)
LONG = ("benchmark", "--sizes", "30", "--runs", 24, "--methods", "search", "--iterations", 3000)


def timeless(directory):
    """A folder's records and summary, without their timings."""
    records = [json.loads(line) for line in (Path(directory) / "runs.jsonl").read_text().splitlines()]
    rows = list(csv.DictReader((Path(directory) / "summary.csv").read_text().splitlines()))
    return [{key: value for key, value in each.items() if "seconds" not in key} for each in records + rows]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def finished_runs(directory):
    path = Path(directory) / "runs.jsonl"
    return path.read_text().count("\n") if path.exists() else 0


def start(*arguments, **options):
    command = [sys.executable, "-m", "cmr_cli", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True, **options
    )


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    directory = tmp_path_factory.mktemp("unbroken")
    process = start(*LONG, "--jobs", 1, "--out", directory)
    assert process.communicate()[0]
    assert process.returncode == 0
    return timeless(directory)


def test_the_smoke_config_writes_every_table_and_figure_which_report_rebuilds(cmr):
    ran = cmr("benchmark", "--config", ROOT / "configs" / "smoke.yaml", "--sizes", "2..4")
    (directory,) = Path("runs").iterdir()
    kept = {"runs.jsonl", "config.yaml", "provenance.json", ".lock"}
    built = {path.name: path.read_bytes() for path in directory.iterdir() if path.name not in kept}
    figures = {
        f"{name}.{kind}" for name in ("runtime", "gap", "measures", "profiles", "progress") for kind in ("png", "pdf")
    }
    assert set(built) == {
        "summary.csv",
        "summary.md",
        "summary.tex",
        "comparison.csv",
        "table.tex",
        "tests.csv",
        "ranks.csv",
        *figures,
    }
    assert finished_runs(directory) == 18
    assert max(map(len, ran.out.splitlines())) <= 80
    for name in built:
        (directory / name).unlink()
    assert cmr("report", directory).out == ran.out
    assert all((directory / name).read_bytes() == data for name, data in built.items())


def test_growth_is_fitted_only_to_sizes_that_can_show_it(cmr):
    assert "Growth" not in cmr("benchmark", "--sizes", "2..10", "--runs", 1, "--full", "--out", "out").out
    assert "Growth" in cmr("benchmark", "--sizes", "20,40", "--runs", 1, "--full", "--out", "out").out
    drawn = {path: path.read_bytes() for path in (Path("out/growth.png"), Path("out/growth.pdf"))}
    for path in drawn:
        path.unlink()
    cmr("report", "out")
    assert all(path.read_bytes() == data for path, data in drawn.items())


def test_an_unfinished_experiment_says_so(cmr):
    assert "UNFINISHED" not in cmr(*SMALL, "--out", "out").out
    Path("out/runs.jsonl").write_text(Path("out/runs.jsonl").read_text().splitlines(True)[0])
    assert "3 of the 4 runs" in cmr("report", "out").err
    assert "UNFINISHED" in Path("out/summary.md").read_text()


def test_settings_that_would_do_nothing_and_runs_that_all_fail_are_errors(cmr):
    assert "Use only --sizes" in cmr(*SMALL, "--customers", 20).err
    assert cmr("benchmark", "--sizes", 400, "--runs", 1, "--methods", "milp", "--jobs", 1).status == 2
    cmr("benchmark", CASE_STUDY, "--jobs", 1, "--out", "files")
    assert "ran on files" in cmr("generate", "--config", "files/config.yaml").err


def test_any_runs_instance_can_be_generated_again(cmr, write):
    config = write("seed: 4\nhorizon: 150\nrecipe: {layout: clustered, c_pm: [50, 60]}\n", "mine.yaml")
    cmr(*SMALL, "--config", config, "--out", "out")
    cmr("generate", "--config", "out/config.yaml", "--customers", 3, "--run", 2, "--out", "again.txt")
    assert solve(read("again.txt")).summary.objective == timeless("out")[2]["objective"]


def test_instance_files_give_a_table_by_customer(cmr):
    ran = cmr("benchmark", CASE_STUDY, "--methods", "dynamic,milp", "--jobs", 1, "--full", "--out", "out")
    assert ["total", "33.8083", "33.8092"] in [line.split()[:3] for line in ran.out.splitlines()]
    assert len(Path("out/customers.csv").read_text().splitlines()) == 21


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_no_worker_and_resumes_to_the_same_tables(cmr, unbroken, how):
    process = start(*LONG, "--jobs", 2, "--out", "out")
    wait_until(lambda: finished_runs("out") >= 3)
    workers = psutil.Process(process.pid).children()
    (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
    assert "Traceback" not in process.communicate()[1]
    wait_until(lambda: all(not each.is_running() or each.status() == psutil.STATUS_ZOMBIE for each in workers))
    assert 3 <= finished_runs("out") < 24
    with Path("out/runs.jsonl").open("a") as file:
        file.write('{"size": 30, "run": 23, "meth')
    resumed = cmr(*LONG, "--jobs", 2, "--out", "out")
    assert "cut short" in resumed.err
    assert "already in out" in resumed.err
    assert timeless("out") == unbroken


def test_a_full_disk_stops_the_run_and_it_resumes(cmr, unbroken):
    resource = pytest.importorskip("resource")
    process = start(*LONG, "--out", "out", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)))
    assert "repeat the command to resume" in process.communicate()[1]
    assert process.returncode == 2
    cmr(*LONG, "--out", "out")
    assert timeless("out") == unbroken


def test_more_runs_sizes_and_methods_extend_a_folder(cmr):
    whole = ("benchmark", "--sizes", "2,3", "--runs", 3, "--methods", "dynamic,search", "--iterations", 50, "--jobs", 1)
    cmr("benchmark", "--sizes", 3, "--runs", 2, "--jobs", 1, "--out", "grown")
    first = Path("grown/runs.jsonl").read_text().splitlines()
    cmr(*whole, "--out", "grown")
    cmr(*whole, "--out", "whole")
    assert timeless("grown") == timeless("whole")
    assert set(first) < set(Path("grown/runs.jsonl").read_text().splitlines())


def test_conflicting_settings_and_a_second_process_are_refused_before_anything_is_written(cmr, write):
    instance = write(CASE_STUDY.read_bytes(), "case.txt")
    same = (*SMALL, instance, "--out", "out")
    cmr(*same)
    before = {path: path.read_bytes() for path in Path("out").glob("[!.]*")}
    for flags, message in [
        (("--seed", 1), "its runs have seed 0, but now it is 1"),
        (("--rule", "nearest"), "rule cheapest"),
        (("--config", write("recipe: {c_w: 3}", "other.yaml")), "recipe.c_w"),
    ]:
        refused = cmr(*same, *flags)
        assert refused.status == 2
        assert message in refused.err
    with folder.locked(Path("out")):
        assert "another cmr process" in start(*same).communicate()[1]
    instance.write_bytes(CASE_STUDY.read_bytes().replace(b"183", b"184"))
    assert "has changed since" in cmr(*same).err
    assert before == {path: path.read_bytes() for path in Path("out").glob("[!.]*")}


def die_on_run_one(task):
    if task.key.run == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    return runs.perform(task)


def test_a_dead_worker_costs_one_run(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    planned = planning.plan_tasks(planning.with_defaults(Settings(sizes=(3,), runs=12)), {})
    records = list(run_locally(planned, 1, die_on_run_one))
    assert [(each["run"], each["status"] == "failed") for each in records] == [(run, run == 1) for run in range(12)]
    assert "worker died" in records[1]["error"]


def test_a_failing_run_is_counted_in_view_and_the_rest_go_on(cmr):
    ran = cmr("benchmark", "--sizes", "2,400", "--runs", 1, "--methods", "milp", "--jobs", 1, "--out", "out")
    assert ran.status == 0
    assert "1 run failed" in ran.err
    assert "limit of 600" in ran.err
    assert [row["failed"] for row in timeless("out")[2:]] == ["0", "1"]


def test_a_folder_stored_in_format_1_opens_whole_and_extends(cmr):
    shutil.copytree(CASES / "format-1" / "benchmark", "out")
    stored = Path("out/runs.jsonl").read_text().splitlines()
    assert cmr("benchmark", "--config", "out/config.yaml", "--runs", 3, "--jobs", 1, "--out", "out").status == 0
    assert set(stored) < set(Path("out/runs.jsonl").read_text().splitlines())


def test_a_cluster_that_loses_a_worker_gives_the_local_results(cmr, unbroken):
    distributed = pytest.importorskip("distributed")
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=0, **settings) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 2)
            process = start(*LONG, "--scheduler", cluster.scheduler_address, "--out", "out")
            wait_until(lambda: finished_runs("out") >= 3 or process.poll() is not None)
            workers[0].kill()
            assert finished_runs("out") < 24
            assert process.communicate(timeout=120)[0]
            assert process.returncode == 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert timeless("out") == unbroken


def test_without_dask_the_scheduler_flag_says_what_to_install(cmr, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    refused = cmr(*SMALL, "--scheduler", "tcp://127.0.0.1:1")
    assert refused.status == 2
    assert "[cluster]" in refused.err
