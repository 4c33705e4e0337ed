"""What cmr relies on its libraries and the system to do, including where they do something surprising."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import highspy
import pytest

from cmr_cli import InputError, jit, read, solve
from cmr_cli.api.studies import report_folder
from cmr_cli.experiment import planning, runner
from cmr_cli.reports.grid import Grid, as_latex
from cmr_cli.settings.table import Recipe, Settings, plain_data
from cmr_cli.solvers.paper import milp
from tests.helpers import CASE_STUDY, CASES, ROOT

pytestmark = pytest.mark.slow


def python(*arguments, **variables):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | variables, timeout=200)


def planned(**settings):
    return planning.plan_tasks(planning.with_defaults(Settings(sizes=(3,), runs=2, **settings)), {})


def test_the_pools_pipes_need_not_be_connections_as_on_windows(monkeypatch):
    monkeypatch.setattr(runner, "Connection", type("AnotherKind", (), {}))
    assert [record["status"] for record in runner.run_locally(planned(), 1)] == ["converged"] * 2


def test_a_path_on_another_drive_is_saved_in_full(monkeypatch, tmp_path):
    def across_drives(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(os.path, "relpath", across_drives)
    assert plain_data(Settings(crew=CASE_STUDY), tmp_path) == {"crew": CASE_STUDY.resolve().as_posix()}


def test_a_notebooks_backend_a_users_style_and_a_disabled_jit_change_nothing(tmp_path):
    (tmp_path / "matplotlibrc").write_text("axes.formatter.use_mathtext: True\ntext.usetex: True\n")
    variables = {"MPLBACKEND": "inline-of-a-notebook", "MATPLOTLIBRC": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    ran = python("-m", "cmr_cli", "solve", CASE_STUDY, "--customers", 2, "--out", tmp_path / "a.html", **variables)
    assert ran.returncode == 0, ran.stderr
    assert "mathdefault" not in (page := (tmp_path / "a.html").read_text("utf-8"))
    assert ">25<" in page


def double(value):
    return 2 * value


def test_a_damaged_cache_is_mended_and_one_that_cannot_be_written_is_done_without(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_folders", lambda folder: [tmp_path])
    assert jit.kernel(double)(2) == 4
    for pattern in ("*.nbi", "*.nbc"):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[:40])
        assert jit.kernel(double)(3) == 6
        assert (mended := jit.kernel(double))(4) == 8
        assert mended.stats.cache_hits
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, before[1]))
    try:
        result = jit.kernel(double)(2.5)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert result == 5


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_a_model_that_highs_cut_short_does_not_replace_a_good_one(cmr, monkeypatch, name):
    command = ("solve", CASE_STUDY, "--customers", 2, "--write-model", name)
    assert cmr(*command).status == 0
    good = Path(name).read_bytes()
    monkeypatch.setattr(highspy.Highs, "writeModel", lambda self, path: Path(path).write_bytes(good[:300]))
    ran = cmr(*command)
    assert ran.status == 2
    assert "cut short" in ran.err
    assert Path(name).read_bytes() == good


def test_a_programs_own_use_of_highs_works_beside_ours():
    def theirs():
        model = highspy.Highs()
        model.setOptionValue("output_flag", False)
        model.setOptionValue("threads", 2)
        model.minimize(model.addIntegral(1, 3))
        return model.getModelStatus() == highspy.HighsModelStatus.kOptimal

    assert theirs()
    assert solve(read(CASE_STUDY, customers=3), "milp").details["status"] == "optimal"
    assert theirs()


def test_ctrl_c_arrives_while_highs_is_busy():
    release = threading.Event()

    def busy():
        os.kill(os.getpid(), signal.SIGINT)
        release.wait(60)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            milp._in_own_thread(busy)
    finally:
        release.set()
        signal.signal(signal.SIGINT, before)


def test_dask_workers_need_none_of_our_files_and_must_run_our_version(cmr, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as workers:
        Path("elsewhere").mkdir()
        monkeypatch.chdir("elsewhere")
        shutil.copy(CASES / "search" / "usual-20.txt", "base.txt")
        runs = planned(recipe=Recipe(base=(Path("base.txt"),)))
        with runner.connected(workers.scheduler_address) as client:
            assert all(record["status"] != "failed" for record in runner.run_on_cluster(runs, client))
            client.run(exec, "import cmr_cli.version; cmr_cli.version.VERSION = '0.0.9'")
            with pytest.raises(InputError, match=r"a worker runs cmr 0\.0\.9"):
                list(runner.run_on_cluster(runs, client))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_tables_compile_and_fit_the_page(tmp_path):
    odd = Grid("β-Łódź_泵 " + "W" * 90, ["name", "x"], [["Ωé ą 泵 \\x{ ~" + "W" * 70, "1"], ["[a]*", "2"]])
    folder = shutil.copytree(ROOT / "results" / "figure2", tmp_path / "study")
    tables = [
        as_latex([odd, *report_folder(folder, (), None).report.grids], "odd"),
        *map(Path.read_text, [folder / "table.tex", *ROOT.glob("results/*/*.tex")]),
    ]
    body = "\\clearpage\n".join(tables)
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    ran = subprocess.run(["pdflatex", "-interaction=nonstopmode", "a.tex"], cwd=tmp_path, capture_output=True)
    assert ran.returncode == 0
    assert b"Overfull" not in ran.stdout
    assert b"too large" not in ran.stdout
