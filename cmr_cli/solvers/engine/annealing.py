"""How much of a search's moves or time is spent."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field

from cmr_cli.solvers.options import Clock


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


@contextmanager
def threads_for(jobs: int, clock: Clock) -> Iterator[ThreadPoolExecutor]:
    """Yield a pool of threads. On Ctrl-C in a program that calls cmr, they are told to end before they are awaited."""
    with ThreadPoolExecutor(jobs) as threads:
        try:
            yield threads
        except BaseException:
            clock.watch.stop.set()
            raise
