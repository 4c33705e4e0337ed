"""What every solver takes and returns: options, a clock, progress reporting and the solution."""

import math
import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from cmr_cli.evaluation.schedule import Visit
from cmr_cli.jit import running_seconds
from cmr_cli.model.problem import Problem
from cmr_cli.settings.registry import DEFAULT_METHOD
from cmr_cli.settings.table import SOLVER_KEYS, Settings, SolverSettings

if TYPE_CHECKING:
    from cmr_cli.solvers.own_method import Code, Planner
    from cmr_cli.solvers.paper.dynamic import Tracer

_STEP = math.log(1.3)  # Of the points within this factor of time, only the last is kept.


class Curve:
    """The incumbent's objective against time, for a study's convergence curves."""

    def __init__(self) -> None:
        self.begin(is_real=False)

    def begin(self, is_real: bool) -> None:
        """Start the clock. The curve is of the real (simulated) objective, or else of the planned one."""
        self.is_real, self.began = is_real, running_seconds()
        self.points: list[tuple[float, float]] = []

    def add(self, objective: float, is_real: bool = False) -> None:
        """Note a plan's objective, if it is of this curve's kind and the best so far."""
        if is_real != self.is_real or not objective < (self.points[-1][1] if self.points else math.inf):
            return
        seconds = max(running_seconds() - self.began, 1e-6)
        if len(self.points) > 1 and math.log(seconds) // _STEP == math.log(self.points[-1][0]) // _STEP:
            self.points.pop()
        self.points.append((seconds, float(objective)))

    def ended(self, seconds: float, objective: float, carried: float = 0.0) -> list[list[float]]:
        """The points, ending with the returned plan. They are estimates, so any that beat that plan are dropped.

        cmr's searches include the terminal cost, ``carried``, in what they report. It is subtracted here.
        """
        points = [[float(f"{time:.3g}"), value - carried] for time, value in self.points]
        return [*(point for point in points if point[0] < seconds and point[1] >= objective), [seconds, objective]]


@dataclass(frozen=True)
class Options(SolverSettings):
    """The settings of one solve."""

    method: str = DEFAULT_METHOD
    _: KW_ONLY
    time_limit: float | None = None
    iterations: int | None = None
    interval: float | str | None = None  # For the method `fixed`.
    start: tuple[Visit, ...] | None = None  # The initial solution.
    grace: float = 0.0  # Seconds allowed past the time limit to finish an initial plan.
    # A method of the user's own is either the `planner` that a program passed, or is imported as `code` says.
    planner: "Planner | None" = None
    code: "Code | None" = None
    parameters: Mapping[str, object] = field(default_factory=dict)  # That method's parameters, from --option.
    tracer: "Tracer | None" = None  # Records the steps of `dynamic`.

    @classmethod
    def of(cls, settings: Settings, method: str | None = None) -> "Options":
        method = method or settings.method
        own = {name: settings.of_method(name, method) for name in ("time_limit", "iterations")}
        given = settings.only(*SOLVER_KEYS, "interval").changed(**own).given()
        return cls(method, **given, parameters=settings.options or {})


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_iterations(visits: float) -> int:
    """The search's budget when none is given, for a plan of about so many visits."""
    return int(min(max(700 * visits, 30_000), 350_000))


@dataclass(frozen=True)
class Watch:
    """A caller's stop signal and progress callbacks for a running solver."""

    stop: threading.Event = field(default_factory=threading.Event)  # Setting this asks for the best plan so far.
    # Called with the share done, the best objective (NaN until there is a plan) and the bound.
    report: Callable[[float, float, float], None] = lambda done, objective, bound: None
    curve: Curve = field(default_factory=Curve)


@dataclass(frozen=True)
class Clock:
    """A solver's time limit and elapsed time."""

    limit: float
    watch: Watch
    began: float = field(default_factory=running_seconds)

    @classmethod
    def unlimited(cls) -> "Clock":
        return cls(math.inf, Watch())

    @property
    def elapsed(self) -> float:
        return running_seconds() - self.began

    @property
    def left(self) -> float:
        return self.limit - self.elapsed

    def reason_to_stop(self, next_step: float = 0.0) -> str | None:
        """Say why a step of ``next_step`` seconds should not begin, or return None if it may."""
        if self.watch.stop.is_set():
            return "interrupted"
        return "time_limit" if self.left <= next_step else None


def stage_budget(options: Options, clock: Clock, share: float, done: float | None = 0.0) -> tuple[Options, Clock]:
    """The budget of a stage with this share of a solve's. It may overrun if it has no complete plan by then.

    Its progress is reported from ``done`` on. With None, only the progress of construction is reported.
    """
    iterations = None if options.iterations is None else math.ceil(share * options.iterations)
    seconds = min(share * clock.limit, clock.left)
    grace = options.grace + (clock.left - seconds if seconds < math.inf else 0.0)

    def report(progress: float, objective: float, bound: float) -> None:
        if math.isnan(objective):
            clock.watch.report(progress, objective, bound)
        elif done is not None:
            clock.watch.report(done + share * progress, objective, bound)

    return replace(options, iterations=iterations, grace=grace), Clock(seconds, replace(clock.watch, report=report))


def with_budget(options: Options, visits: float) -> Options:
    """Give a search its default budget, if it has none."""
    if options.iterations is None and options.time_limit is None:
        return replace(options, iterations=default_iterations(visits))
    return options


class InitialPlanNote(str):
    """A note about the initial solution that a search was given."""


@dataclass(frozen=True)
class Solution:
    schedule: np.ndarray  # Rows of STOP.
    details: dict[str, object]  # Always with a "status".
    notes: tuple[str, ...] = ()


Solver = Callable[[Problem, Options, Clock], Solution]
