"""Share the plan among the threads for one pass, by giving each block and each node an owner."""

import numpy as np

from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import trip_times
from cmr_cli.solvers.tour_search.state import NOWHERE, Tours

_CYCLES_PER_SLICE = 5  # Slices of time are used if each is so long, since few chains then cross from one to another.


def share_out(problem: Problem, tours: Tours, times: np.ndarray, jobs: int, random: np.random.Generator) -> None:
    """Give each thread equally many visits, in a slice of time or in a strip of the map. The cuts are random."""
    routed = np.flatnonzero(tours.nodes["block"] != NOWHERE)
    visits, anchors, blocks = routed[routed < tours.first_depot], tours.curves["first"][:-1], tours.blocks
    if not len(visits):
        blocks["owner"] = tours.owners[:] = 0
        return
    if blocks["sliding"].any() or len(visits) >= _CYCLES_PER_SLICE * jobs * len(anchors):
        cuts = np.quantile(times[visits], (np.arange(jobs) + random.random()) / jobs)
        blocks["owner"] = np.searchsorted(cuts, blocks["middle"]) % jobs
        tours.owners[anchors] = 0
    else:
        # How much nearer a site is to one pole than to another serves as a coordinate, even with a matrix.
        sites, poles = np.arange(len(problem.roads.table)), random.choice(tours.nodes["site"][visits], 2)
        across = trip_times(problem.roads, poles[0], sites) - trip_times(problem.roads, poles[1], sites)
        across = (across + 1e-9 * random.random(len(sites)))[tours.nodes["site"]]
        block = tours.nodes["block"][visits]
        counts = np.bincount(block, minlength=len(blocks))
        middles = np.bincount(block, across[visits], len(blocks)) / np.maximum(counts, 1)
        cuts = np.quantile(middles[block], np.arange(1, jobs) / jobs)
        blocks["owner"] = np.where(counts > 0, np.searchsorted(cuts, middles), random.integers(jobs, size=len(blocks)))
        tours.owners[anchors] = np.searchsorted(cuts, across[anchors])
    tours.owners[routed] = blocks["owner"][tours.nodes["block"][routed]]
    # A machine's spare nodes go with its last visit.
    tours.owners[:] = tours.owners[np.maximum.accumulate(np.where(times < np.inf, np.arange(len(times)), 0))]
