"""The sampled lifetimes, and the tables from which they and their costs are read.

A scenario is a lane in a row of numbers. Each visit has a row of lifetimes, for the cycle that it ends, and a row of
lags, which are its real ends less its planned start. The lanes are cut into stages of growing width, so that a bad
move can be given up after a few. Within a stage, each row is a stratified sample.
"""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record
from cmr_cli.model.cost_curves_machines_sampling import sample
from cmr_cli.model.problem import Problem

BOUNDS = np.array([0, 32, 64, 128, 256, 512, 1024, 2048, 4096])  # Stage s has the lanes from BOUNDS[s] up to the next.
STAGES = len(BOUNDS) - 1
SHUFFLES = 32
MOST_LISTED = 512  # A change is followed through at most so many nodes.
_LANE_BYTES, _TABLE_BYTES = 300e6, 200e6  # The rows of all threads, and the tables, take no more memory than this.
_CYCLES = 2.5  # The table of costs spans so many cycles. Beyond it, the cost rises in a straight line.

CURVE = np.dtype([("steps", "f8"), ("slope", "f8")], align=True)  # A unit of time has so many steps of the table.
MARK = np.dtype(
    [
        ("changed", "i8"),  # The last move that changed the node.
        ("listed", "i8"),  # The last move in which it was listed for a replay.
        ("woken", "i8"),  # The last round of a replay in which a node before it ended at another time.
        ("shift", "f8"),  # How much later that last change made it start.
    ],
    align=True,
)
TALLY = np.dtype(
    [
        *[(name, "i8") for name in ("stages", "listed", "flipped", "round")],
        ("overtime_cost", "f8"),
        ("calm", "f8"),  # The least mean change in a visit's end that is passed on.
        ("shift_share", "f8"),  # The share of the moves that only shift starts.
    ],
    align=True,
)
FLIP = np.dtype([("node", "i8"), ("stage", "i8"), ("cost", "f8")], align=True)


class Tables(NamedTuple):
    curves: np.ndarray
    excess: np.ndarray  # Each machine's excess cost at even steps of age.
    quantiles: np.ndarray  # Each machine's lifetimes at even steps of probability.
    shuffles: np.ndarray  # Each row holds a permutation of every stage's lanes.
    dither: np.ndarray  # Adding these before rounding down interpolates the table, on average.


class Samples(NamedTuple):
    tables: Tables
    tally: Record
    marks: np.ndarray
    # Each node has two rows of lags, and `sides` says for each stage which of them is current. The other keeps the old
    # values during a move. The chains' sentinels share the first pair, which is 0.
    lags: np.ndarray
    sides: np.ndarray
    lives: np.ndarray
    drawn: np.ndarray  # For each node and stage, this is the machine whose lifetimes it holds, or -1.
    costs: np.ndarray  # For each node and stage, this is the sum of its costs in those lanes.
    cells: np.ndarray  # Scratch space for positions in a table.
    listed: np.ndarray  # The nodes replayed in the current move, in order of time.
    flips: np.ndarray  # The costs and sides changed in the current move.


def tables_of(problem: Problem) -> Tables:
    count = len(problem.machines)
    points = int(2 ** np.clip(np.floor(np.log2(_TABLE_BYTES / (5 * count))), 6, 11))
    steps = points // 4 if count <= 200 else min(points // 4, 128)
    cycles = problem.due["age"] + problem.due["service"]
    tops = np.where(np.isfinite(cycles), _CYCLES * cycles + 1e-9 * problem.horizon, problem.horizon)
    tops = np.maximum(tops, problem.machines["age"] + problem.now + np.minimum(tops, problem.horizon))
    shares = np.concatenate([np.arange(steps + 1) / steps, np.geomspace(1.1, 100, 24)])
    curves, excess = np.zeros(count, CURVE), np.zeros((count, steps + 2), np.float32)
    quantiles, levels = np.zeros((count, points), np.float32), (np.arange(points) + 0.5) / points
    for j in range(count):
        samples = sample(problem.machines, j, tops[j] * shares)
        excess[j] = samples["excess"][np.minimum(np.arange(steps + 2), steps)]
        quantiles[j] = np.interp(levels, samples["failure"], tops[j] * shares, right=1e30)
        curves[j] = (
            steps / tops[j],
            (samples["excess"][steps + 4] - excess[j, steps]) / ((shares[steps + 4] - 1) * steps),
        )
    random, widths = np.random.default_rng(0), np.diff(BOUNDS)
    shuffles = np.array([np.concatenate([random.permutation(n) for n in widths]) for _ in range(SHUFFLES)], np.uint32)
    dither = (np.arange(BOUNDS[-1]) * 0.6180339887498949 % 1 * 0.999).astype(np.float32)
    return Tables(curves, excess, quantiles, shuffles, dither)


def most_stages(rows: float) -> int:
    """How many stages fit in the memory that is allowed, if there are so many rows of each kind."""
    return max(int(np.searchsorted(BOUNDS, _LANE_BYTES / (12 * rows), "right")) - 1, 1)


def empty_samples(tables: Tables, nodes: int, stages: int) -> Samples:
    """The rows of spare nodes take no memory until they are used."""
    width = BOUNDS[stages] + 16  # Rows whose length is a power of 2 would compete for the same lines of the cache.
    return Samples(
        tables,
        np.zeros(1, TALLY)[0],
        np.zeros(nodes, MARK),
        np.zeros((2 * nodes + 2, width), np.float32),
        np.zeros((nodes, STAGES), np.uint8),
        np.zeros((nodes, width), np.float32),
        np.full((nodes, STAGES), -1, np.int32),
        np.zeros((nodes, STAGES)),
        np.zeros(width, np.uint32),
        np.zeros(MOST_LISTED, np.int64),
        np.zeros(MOST_LISTED * STAGES, FLIP),
    )
