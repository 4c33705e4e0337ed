"""Compile the kernels on two cores at once, when the cache is empty.

Numba compiles one function at a time, so a second process compiles some kernels into the cache by running them on a toy
instance. The two processes take jobs from opposite ends of one list, and claim each by making a folder.
"""

import gc
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE

import numpy as np

from cmr_cli.evaluation.schedule import STOP
from cmr_cli.evaluation.simulation import run_simulation
from cmr_cli.jit.cache import cache_folders, is_writable
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.local_search import exact_search
from cmr_cli.solvers.local_search.annealing import Budget
from cmr_cli.solvers.local_search.edits import open_tight_fixed_visits, plan_of
from cmr_cli.solvers.local_search.exact_search import ExactSearch
from cmr_cli.solvers.local_search.feasibility import restore_feasibility
from cmr_cli.solvers.local_search.plan import routed_visits
from cmr_cli.solvers.local_search.sampled_cost import tables_of
from cmr_cli.solvers.local_search.sampled_search import SampledContext, SampledSearch
from cmr_cli.solvers.local_search.start_times import empty_steps, sweep
from cmr_cli.solvers.local_search.workspace import workspace_of
from cmr_cli.solvers.methods import toy_instance
from cmr_cli.solvers.options import Clock, Options, available_cores
from cmr_cli.solvers.paper.dynamic import dispatcher
from cmr_cli.solvers.tour_search.search import TourSearch

_ONE_VISIT = np.array([(0, 0, 40.0)], STOP)
_START = (
    "import sys; sys.path[:] = sys.argv[3:]; import cmr_cli.solvers.precompile as own; own.run_worker(*sys.argv[1:3])"
)


def _exact(toy: Problem) -> None:
    ExactSearch(toy, workspace_of(toy), _ONE_VISIT, 0).work(1, 1.0, 0.0)


def _tours(toy: Problem) -> None:
    TourSearch(toy, _ONE_VISIT, 10.0, Options(), Budget(1, np.inf, Clock.unlimited())).work(1, 1.0, 0.0)


def _sampled(toy: Problem) -> None:
    course = SampledContext(toy, workspace_of(toy), tables_of(toy), np.random.default_rng(0), 0.0)
    SampledSearch(course, _ONE_VISIT).work(1, 1.0, 0.0)


_JOBS: dict[str, Callable[[Problem], object]] = {
    "exact": _exact,
    "polish": lambda toy: sweep(plan_of(toy, _ONE_VISIT), empty_steps()),
    "construction": lambda toy: open_tight_fixed_visits(plan_of(toy, _ONE_VISIT)),
    "dispatch": lambda toy: dispatcher(toy, "cheapest", Clock.unlimited())(toy.exact),
    "repair": lambda toy: restore_feasibility(toy, routed_visits(np.zeros(1), np.zeros(1), np.ones(1))),
    "simulation": lambda toy: run_simulation(toy.instance, [], 2, 0),
    "sampled": _sampled,
    "tours": _tours,
}


def is_worthwhile() -> bool:
    folders = cache_folders(Path(exact_search.__file__))
    is_empty = not any(path for folder in folders for path in folder.rglob("*.nbc"))
    return bool(is_empty and folders and is_writable(folders[-1]) and available_cores() > 1)


def compile_together(ruled: bool, sampled: bool, wants_tours: Callable[[], bool]) -> None:
    """Do the jobs that a solve will need. If the other process fails, its share is compiled when it is used."""
    with tempfile.TemporaryDirectory() as claims, suppress(OSError):
        for name in ("dispatch" if ruled else "construction", *([] if sampled else ["sampled"])):
            Path(claims, name).mkdir()
        command = [sys.executable, "-c", _START, claims, "ruled" if ruled else "", *map(os.path.abspath, sys.path)]
        with subprocess.Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL) as other:
            try:
                first = ["exact", "sampled"] if wants_tours() else []  # The tour search takes as long as these two.
                if not first:
                    Path(claims, "tours").mkdir()
                assert other.stdin is not None
                other.stdin.close()  # The other process waits for this before it claims a job.
                _run_unclaimed([*first, *_JOBS], claims, Problem.of(toy_instance(ruled)))
                other.wait()
            finally:
                other.kill()


def run_worker(claims: str, ruled: str) -> None:
    """The second process's entry point."""
    gc.set_threshold(100_000)  # Compiling makes many objects and little garbage.
    toy = Problem.of(toy_instance(bool(ruled)))
    sys.stdin.read()
    _run_unclaimed(reversed(_JOBS), claims, toy)
    os._exit(0)  # Freeing those objects one by one would only keep the solve waiting.


def _run_unclaimed(names: Iterable[str], claims: str, toy: Problem) -> None:
    for name in names:
        try:
            Path(claims, name).mkdir()
        except FileExistsError:
            continue
        _JOBS[name](toy)
