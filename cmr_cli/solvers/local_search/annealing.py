"""The simulated annealing loop that every search shares, with its budget, cooling schedule and threads."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeVar

from cmr_cli.solvers.options import Clock

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


@dataclass
class Budget:
    iterations: int | None
    seconds: float
    clock: Clock
    moves: int = 0
    began: float = field(init=False)

    def __post_init__(self) -> None:
        self.began = self.clock.elapsed

    @property
    def share_of_time(self) -> float:
        return (self.clock.elapsed - self.began) / self.seconds if self.seconds > 0 else 1.0

    @property
    def is_over(self) -> bool:
        """Whether the time is up, or the user has asked for the best plan so far."""
        return self.clock.watch.stop.is_set() or self.share_of_time >= 1

    @property
    def progress(self) -> float:
        """The share of the budget that is spent. If the moves are limited it counts them, so that a run repeats."""
        if self.is_over or (self.iterations is not None and self.moves >= self.iterations):
            return 1.0
        return self.moves / self.iterations if self.iterations else self.share_of_time


class Cooling(NamedTuple):
    """The first and the last temperature, in units of the avoidable cost of a mean visit."""

    hot: float
    cold: float
    effort: float = 0.0  # A short run starts cooler, at one unit for so many iterations per visit.


class Search(Protocol):
    """A plan, with the moves that change it and the way to price them."""

    @property
    def visits(self) -> float:
        """The number of visits among which the iterations are shared."""

    def batch(self, iterations: float) -> int:
        """The iterations between two checks of the clock, in a run of so many. It returns 0 to end the run."""

    def work(self, iterations: int, degrees: float, share: float) -> float:
        """Run a batch at this temperature and share of the cooling schedule, and return the cost to report."""


def anneal(
    search: Search,
    budget: Budget,
    cooling: Cooling,
    report: Callable[[float], None],
    until: float = 1.0,
    part: tuple[float, float] = (0.0, 1.0),
) -> float:
    """Run a ``part`` of the cooling schedule ``until`` that share of the budget is spent. Return the share reached.

    The cooling is geometric: at a share s, the temperature is hot · (cold / hot)^s.
    """
    began, before, share = budget.progress, budget.moves, part[0]
    while (progress := budget.progress) < until:
        done = (progress - began) / (until - began)
        # With a time limit alone, the pace so far shows how many iterations there will be.
        planned = (budget.iterations or 0) * (until - began) or (budget.moves - before) / max(done, 1e-9)
        if not (count := search.batch(planned)):
            break
        if planned:
            count = min(count, round(planned * (1 - done)) or 1)
            share = part[0] + min(done + count / planned, 1.0) * (part[1] - part[0])
        hot = cooling.hot
        if cooling.effort:
            hot = min(max(planned / search.visits / cooling.effort, cooling.cold), hot)
        cost = search.work(count, hot * (cooling.cold / hot) ** share, share)
        budget.moves += count
        report(cost)
    return share


def in_threads(work: Callable[[Job], Outcome], jobs: Iterable[Job], clock: Clock) -> list[Outcome]:
    """Give each job a thread. On Ctrl-C in a program that calls cmr, they are told to end before they are awaited."""
    jobs = list(jobs)
    with ThreadPoolExecutor(len(jobs)) as threads:
        try:
            return list(threads.map(work, jobs))
        except BaseException:
            clock.watch.stop.set()
            raise
