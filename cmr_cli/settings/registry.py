"""The methods, and what each can do. It imports no solver, so that ``--help`` can list them quickly."""

import math
from dataclasses import dataclass

DEFAULT_METHOD = "dynamic"
DEFAULT_SECONDS = 60.0  # The time limit of a method that might otherwise never end.


@dataclass(frozen=True)
class Method:
    module: str = ""  # Its module in `solvers`, which has `solve(problem, options, clock)`.
    seconds: float = math.inf  # Its default time limit.
    with_rules: str = ""  # The module that is used instead for constraints that the paper's method lacks.
    counts_iterations: bool = False
    improves: bool = False  # Whether it can start from a given plan.
    samples: bool = False  # Whether it plans for random failures, with its own slack, and is judged by its real cost.
    proves: bool = False  # Whether it solves a program, which can be written out, to a proved gap.
    keeps_rules: bool = True  # Whether it handles constraints beyond the papers' problem.
    traces: bool = False  # Whether it can record each of its steps.
    keeps_intervals: bool = False  # Whether it is the fixed-interval baseline, which always uses construction.


METHODS = {
    "dynamic": Method("paper.dynamic", with_rules="construction", traces=True),
    "milp": Method("paper.milp", DEFAULT_SECONDS, proves=True, keeps_rules=False),
    "search": Method("search", counts_iterations=True, improves=True),
    "robust": Method("robust", counts_iterations=True, improves=True, samples=True),
    "fixed": Method("fixed", keeps_intervals=True),
}
_OWN = Method(seconds=DEFAULT_SECONDS, counts_iterations=True)


def is_own(name: str) -> bool:
    """Whether a method is a function of the user's own."""
    return ":" in name


def method_of(name: str) -> Method:
    """Look a method up. Any other name, as of a plan that was only checked, gets the default ``Method``."""
    return _OWN if is_own(name) else METHODS.get(name, Method())


def methods_with(ability: str) -> str:
    """Name the methods that have one of the abilities above, for a message."""
    *others, last = (name for name, method in METHODS.items() if getattr(method, ability))
    return f"{', '.join(others)} or {last}" if others else last
