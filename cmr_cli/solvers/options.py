"""What a solver is told, and what it hands back."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cmr_cli.errors import InputError, quote, suggest

if TYPE_CHECKING:  # the command line reads the choices below without loading numpy
    import numpy as np

    from cmr_cli.model.plans.visits import Visit

METHODS = ("dynamic", "milp", "search")
RULES = ("cheapest", "balanced", "nearest", "earliest")
CURVES = ("fixed-wait", "exact")
MILP_SECONDS = 60.0
MOST_JOBS = 1024


@dataclass(frozen=True)
class Options:
    method: str = "dynamic"
    rule: str = "cheapest"
    curve: str = "fixed-wait"
    seed: int = 0
    time_limit: float | None = None
    iterations: int | None = None
    jobs: int = 1
    start: "tuple[Visit, ...] | None" = None
    buffer: float = 0.0
    overtime: float = 0.0  # seconds past the time limit that may be taken to finish a first plan

    def __post_init__(self) -> None:
        for kind, name, known in (
            ("method", self.method, METHODS),
            ("rule", self.rule, RULES),
            ("curve", self.curve, CURVES),
        ):
            if name not in known:
                raise InputError(f"unknown {kind} {quote(name)}", fix=suggest(str(name), known))
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise InputError(f"the time limit must be a finite number of seconds above 0, not {self.time_limit:g}")
        if self.iterations is not None and self.iterations < 0:
            raise InputError("the number of iterations cannot be negative")
        if not 0 <= self.buffer <= 100:
            raise InputError("the buffer must be from 0 to 100", fix="It counts standard deviations: try 1.")
        if self.start is not None and self.method != "search":
            raise InputError(f"only the search can improve a plan, not {self.method}")
        if self.seed < 0:
            raise InputError("the seed cannot be negative")
        if not 1 <= self.jobs <= MOST_JOBS:
            raise InputError(f"the number of jobs must be from 1 to {MOST_JOBS}")


def default_iterations(visits: float) -> int:
    """The search's budget when none is given, for a plan of about so many visits."""
    return int(min(max(700 * visits, 30_000), 350_000))


@dataclass(frozen=True)
class Watch:
    """A caller's hold on a running solver."""

    stop: threading.Event = field(default_factory=threading.Event)  # set it to get the best plan so far
    report: Callable[[float, float, float], None] = lambda done, objective, bound: None


@dataclass(frozen=True)
class Clock:
    """The time that a solver has."""

    limit: float
    watch: Watch
    began: float = field(default_factory=time.perf_counter)

    @classmethod
    def unlimited(cls) -> "Clock":
        return cls(math.inf, Watch())

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    @property
    def left(self) -> float:
        return self.limit - self.elapsed

    def reason_to_stop(self, next_step: float = 0.0) -> str | None:
        """Why not to begin a step that takes ``next_step`` seconds, if there is a reason."""
        if self.watch.stop.is_set():
            return "interrupted"
        return "time_limit" if self.left <= next_step else None


@dataclass(frozen=True)
class Solution:
    schedule: "np.ndarray"  # STOP
    details: dict[str, object]  # always with "status"
    notes: tuple[str, ...] = ()
