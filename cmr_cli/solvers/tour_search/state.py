"""The plan as the tour search sees it: visits in linked routes, each labelled with its block of time.

A machine's nodes are numbered consecutively. The first stands for its last service before the plan. Its visits
follow in order of time, and then spare nodes, whose time is infinite. After all machines come two nodes for each
route, which are its start and its end at the depot.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cmr_cli.evaluation.cost import score
from cmr_cli.model.cost_curves import sample
from cmr_cli.model.fleet import Fleet
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import days_of, is_retimed
from cmr_cli.model.time_windows import windows_served
from cmr_cli.model.tolerance import MARGIN
from cmr_cli.model.travel import MATRIX, Roads, nearest_sites, straight_map
from cmr_cli.solvers.local_search.balance import NO_CREW
from cmr_cli.solvers.local_search.route import STOP_IN_ORDER
from cmr_cli.solvers.tour_search import tuning

BACK, FORTH = 0, 1
NOWHERE = 2**32 - 1  # The block of a node that is in no route.
STEPS, CYCLES = 12, 4  # A machine's table has so many ages in each best cycle, and covers so many cycles.
_MOST_STOPS = 512

_NODE = np.dtype(
    [
        *[(name, "f4") for name in ("x", "y", "z")],
        *[(name, "u4") for name in ("site", "customer", "block")],
        ("trip", "f4"),  # The travel time to this node. It counts towards the load of this node's block.
        ("service", "f4"),
    ],
    align=True,
)
_BLOCK = np.dtype(
    [
        *[(name, "f8") for name in ("middle", "room", "load")],  # The room is the block's length.
        ("late", "f8"),  # Its time warp from waits and time windows, less the excess of its load over its room.
        ("trial", "f8"),  # Its time warp after the current move. Ruin and recreate keeps the old value here.
        *[(name, "i4") for name in ("route", "technician")],
        ("sliding", "i4"),  # Whether its route has other blocks.
        ("owner", "i4"),  # Only this thread may change the block.
        *[(name, "i8") for name in ("touched", "tried")],  # The last move to change it, and insertion to try it.
    ],
    align=True,
)
_CURVE = np.dtype(
    [
        ("service", "f8"),  # The length of a visit at the best age.
        ("steps", "f8"),  # The table has so many steps in a unit of time.
        ("limit", "f8"),  # The longest time between two blocks' middles that is sure to keep the maximum interval.
        ("interval_penalty", "f8"),  # The penalty for a longer one.
        *[(name, "f8") for name in ("premium", "due_age", "due_excess")],  # The same as the machine's.
        ("open_from", "f8"),  # The opening of a window that may be left for the next plan, or infinity.
        ("open_cost", "f8"),  # The cost of leaving it.
        ("is_open", "i8"),  # Whether it could use another visit.
        ("first", "i8"),  # The machine's first node.
    ],
    align=True,
)


class Tours(NamedTuple):
    nodes: np.ndarray
    links: np.ndarray  # For each node, this holds its neighbours in the directions BACK and FORTH.
    owners: np.ndarray  # Only this thread may change each node.
    blocks: np.ndarray  # A route's blocks are consecutive, in order of time.
    curves: np.ndarray  # There is a CURVE for each machine, and a last one that marks the first depot node.
    roots: np.ndarray  # The signed square root of each machine's excess cost, which is nearly straight.
    nearest: np.ndarray
    skills: np.ndarray
    qualified: np.ndarray
    able: np.ndarray  # For each skill, the technicians who have it, repeated to fill the row.
    timetable: np.ndarray  # For each technician and slice of the horizon, their nearest route.
    matrix: np.ndarray  # Empty unless the travel times come from a matrix.
    one_way: bool  # Whether some trip takes longer in one direction than in the other.
    first_depot: int
    now: float
    horizon: float
    half_block: float
    price: float  # The cost of a unit of travel time.
    # The rest serve the side constraints.
    roads: Roads
    machines: np.ndarray
    spans: np.ndarray
    fleet: Fleet
    pins: np.ndarray  # Each fixed visit's start. It is infinite for any other node.
    windows: np.ndarray  # For each node, the times between which its block must lie, to serve a contract or a task.
    crew: np.ndarray  # Each technician's load and band. It is empty unless the loads are being balanced.
    stops: np.ndarray  # Scratch space for one block.
    ruled: bool | None  # True, or None without side constraints.
    timed: bool  # Whether a block can have time warp although its load fits.


def block_length(problem: Problem) -> float:
    """Choose the longest time that a block may span. Return 0 if the visits are too long for blocks to be useful."""
    served, routes = np.isfinite(problem.due["age"]), problem.fleet.routes
    visits, sites = problem.expected_visits[served], problem.machines["site"][served]
    shift = float((routes["closing"] - routes["opening"]).max())
    has_shift_routes = problem.instance.travel_cost and shift < problem.span
    is_dear = problem.instance.has_windows or problem.machines["premium"].sum() > tuning.DEAR_DRIVING * problem.bound
    if visits.sum() < (tuning.FEWEST_WITH_SHIFTS if has_shift_routes and is_dear else tuning.FEWEST_VISITS):
        return 0.0
    service = np.average(problem.due["service"][served] + problem.roads.pauses[sites], weights=visits)
    cycle = problem.span * served.sum() / visits.sum()
    length = max(tuning.BLOCK_VISITS * service, cycle / tuning.MOST_BLOCKS)
    length = shift if shift < tuning.WHOLE_SHIFT * length or routes["break_"].any() else length
    # Blocks are packed before the visits' exact ages are known, so a visit's length must not depend much on its age.
    later = sample(problem.machines, np.flatnonzero(served), 1.2 * problem.due["age"][served])["service"]
    steady = np.average(np.abs(later - problem.due["service"][served]), weights=visits) <= tuning.MOST_GROWTH * service
    fits = tuning.FEWEST_IN_BLOCK * service <= length <= cycle / tuning.FEWEST_BLOCKS
    if has_shift_routes and np.average(problem.by_windows_alone[served], weights=visits) > tuning.WINDOW_SHARE:
        length, steady, fits = shift, True, True  # Such a visit costs the same at any time of its window.
    if problem.machines["change_cost"].any():  # A block must tell the day, for which a change is charged.
        first, day = days_of(problem.instance, problem.machines["best_age"])
        fits &= (np.floor((routes["opening"] - first) / day + 1e-9) + 1 >= (routes["closing"] - first) / day).all()
    return float(length) if steady and fits else 0.0


def tours_of(problem: Problem, schedule: np.ndarray, length: float) -> tuple[Tours, np.ndarray]:
    """Link a feasible schedule into routes. Also return each node's time."""
    machines, routes, planned = problem.machines, problem.fleet.routes, score(problem, schedule).visits
    blocks, first_block = _blocks(routes, length)
    counts = np.bincount(planned["customer"], minlength=len(machines))
    sizes = np.maximum(counts, np.ceil(1.15 * problem.expected_visits).astype(int)) + 4
    curves = np.zeros(len(machines) + 1, _CURVE)
    curves["first"][1:] = np.cumsum(sizes)
    first_depot = int(curves["first"][-1])

    nodes = np.zeros(first_depot + 2 * len(routes), _NODE)
    nodes["customer"][:first_depot] = np.repeat(np.arange(len(machines)), sizes)
    nodes["site"] = np.concatenate(
        [np.repeat(machines["site"], sizes), np.column_stack([routes["origin"], routes["depot"]]).ravel()]
    )
    nodes["x"], nodes["y"], nodes["z"] = straight_map(problem.roads)[nodes["site"]].T
    nodes["block"][:first_depot] = NOWHERE
    nodes["block"][first_depot:] = np.column_stack([first_block[:-1], first_block[1:] - 1]).ravel()

    by_machine = planned["customer"].argsort(kind="stable")
    ids = np.empty(len(planned), np.int64)
    ids[by_machine] = np.arange(len(planned)) + np.repeat(
        curves["first"][:-1] + 1 - (np.cumsum(counts) - counts), counts
    )
    route = planned["route"]
    within = ((planned["start"] + planned["end"]) / 2 - routes["opening"][route]) / blocks["room"][first_block[route]]
    nodes["block"][ids] = np.minimum(first_block[route] + np.nan_to_num(within).astype(int), first_block[route + 1] - 1)

    ends = first_depot + 2 * np.arange(len(routes))
    members = np.concatenate([ends, ids, ends + 1])
    members = members[np.concatenate([np.arange(len(routes)), route, np.arange(len(routes))]).argsort(kind="stable")]
    links = np.zeros((len(nodes), 2), np.uint32)
    links[members[:-1], FORTH], links[members[1:], BACK] = members[1:], members[:-1]

    roots = _tabulate(problem, curves, length)
    pins = np.full(len(nodes), np.inf)
    windows = np.full((len(nodes), 2), [-np.inf, np.inf])
    spare = np.flatnonzero(problem.by_windows_alone[nodes["customer"][:first_depot]])
    windows[spare, 0] = curves["open_from"][nodes["customer"][spare]]
    windows[ids], is_cut = _windows(problem, planned, blocks[nodes["block"][ids]])
    is_backlog = machines["backlog_cost"][planned["customer"]] > 0  # Such a visit may not be dropped.
    windows[ids[is_backlog], 1] = np.minimum(windows[ids[is_backlog], 1], 2 * problem.horizon)
    pins[ids] = np.where(_is_fixed(problem, planned, length) | is_cut, planned["start"], np.inf)
    times = np.full(len(nodes), np.inf)
    times[members] = blocks["middle"][nodes["block"][members]]
    times[curves["first"][:-1]] = -machines["age"] - curves["service"][:-1]
    matrix = problem.roads.table if problem.roads.kind == MATRIX else np.zeros((0, 0))
    tours = Tours(
        nodes=nodes,
        links=links,
        owners=np.zeros(len(nodes), np.int32),
        blocks=blocks,
        curves=curves,
        roots=roots,
        nearest=nearest_sites(problem.roads, problem.machines["site"], tuning.NEIGHBOURS).astype(np.uint32),
        skills=np.array(machines["skill"]),
        qualified=problem.fleet.qualified,
        able=np.array([np.resize(np.flatnonzero(row), len(row)) for row in problem.fleet.qualified], np.int32),
        timetable=_timetable(problem),
        matrix=matrix.astype(np.float32),
        one_way=bool((matrix != matrix.T).any() or len(set(problem.roads.setups[machines["site"][0] :])) > 1),
        first_depot=first_depot,
        now=float(problem.now),
        horizon=problem.horizon,
        half_block=length / 2,
        price=float(problem.instance.travel_cost),
        roads=problem.roads,
        machines=machines,
        spans=_with_retimed(problem, planned),
        fleet=problem.fleet,
        pins=pins,
        windows=windows,
        crew=NO_CREW,
        stops=np.zeros(_MOST_STOPS, STOP_IN_ORDER),
        ruled=problem.ruled or None,
        timed=bool(
            (pins < np.inf).any() or routes["break_"].any() or (machines["last_span"] > machines["first_hours"]).any()
        ),
    )
    return tours, times


def _with_retimed(problem: Problem, planned: np.ndarray) -> np.ndarray:
    """Copy the spans. A visit that has been retimed already is held to its new start."""
    spans, kept = problem.spans.copy(), planned[(planned["promise"] >= 0) & problem.ruled]
    promises = spans[kept["promise"]]
    kept = kept[is_retimed(promises["start"], kept["start"], promises["closing"] - promises["opening"])]
    spans["start"][kept["promise"]] = kept["start"]
    return spans


def _is_fixed(problem: Problem, planned: np.ndarray, length: float) -> np.ndarray:
    """Mark the visits that keep their exact start: appointments, repairs, and those that must come at once."""
    machines = problem.machines[["max_age", "down_since"]][planned["customer"]]
    renewed, first_chance = planned["start"] - planned["age"], problem.fleet.routes["opening"].min() + 2 * length
    urgent = renewed + machines["max_age"] < np.maximum(planned["start"], first_chance)
    return (planned["pinned"] > 0) | (renewed < machines["down_since"]) | urgent


def _windows(problem: Problem, planned: np.ndarray, blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find each visit's time window, and mark the visits whose block is only partly within it.

    A visit that is late may not get any later than its block.
    """
    if not problem.instance.has_windows:
        return np.full((len(planned), 2), [-np.inf, np.inf]), np.zeros(len(planned), bool)
    windows, slack = windows_served(problem, planned), 2 * MARGIN * problem.horizon
    opening, closing = blocks["middle"] - blocks["room"] / 2, blocks["middle"] + blocks["room"] / 2
    windows[:, 1] = np.where(windows[:, 1] == planned["start"], closing, windows[:, 1])
    windows += [-slack, slack]
    is_cut = (opening < windows[:, 0]) | (closing > windows[:, 1])
    windows[windows[:, 1] > problem.horizon + slack, 1] = np.inf  # Such a visit may be dropped.
    return windows, is_cut


def _timetable(problem: Problem) -> np.ndarray:
    """For each technician and slice of the horizon, the route whose middle is nearest."""
    routes, firsts = problem.fleet.routes, problem.fleet.first_route
    slices, middles = 4 * int(np.diff(firsts).max()), (routes["opening"] + routes["closing"]) / 2
    times, halfway = (np.arange(slices) + 0.5) * problem.horizon / slices, (middles[:-1] + middles[1:]) / 2
    return np.array([a + np.searchsorted(halfway[a : b - 1], times) for a, b in pairwise(firsts)], np.int32)


def _blocks(routes: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
    """Cut each route into equal blocks of at most this length. Also return each route's first block."""
    spans = routes["closing"] - routes["opening"]
    counts = np.maximum(np.ceil(spans / length - 1e-6).astype(int), 1)
    first = np.concatenate([[0], np.cumsum(counts)])
    route = np.repeat(np.arange(len(routes)), counts)
    blocks = np.zeros(first[-1], _BLOCK)
    blocks["room"], blocks["technician"] = np.maximum(spans / counts, 1e-300)[route], routes["technician"][route]
    blocks["route"], blocks["sliding"] = route, counts[route] > 1
    blocks["middle"] = routes["opening"][route] + (np.arange(first[-1]) - first[route] + 0.5) * blocks["room"]
    return blocks, first


def _tabulate(problem: Problem, curves: np.ndarray, length: float) -> np.ndarray:
    """Fill in the curves, and return the tables. The due age falls on a step, where the root is 0 if no limit binds."""
    due, machines = problem.due, problem.machines
    served = np.flatnonzero(np.isfinite(due["age"]))
    best = np.maximum(due["age"][served], 1e-6 * problem.horizon)
    curves["service"][served], curves["steps"][served] = due["service"][served], STEPS / best
    curves["limit"][:-1] = (
        machines["max_age"] - length + np.minimum(machines["preventive_time"], machines["corrective_time"])
    )
    curves["open_from"], curves["open_cost"][:-1] = np.inf, machines["open_cost"]
    dated = np.flatnonzero(machines["first_hours"] > machines["first_window"])
    lasts = problem.spans[machines["first_hours"][dated] - 1]
    opening = np.maximum(lasts["opening"], problem.fleet.routes["opening"].min())
    curves["open_from"][dated] = np.where(lasts["closing"] >= problem.horizon, opening, np.inf)
    curves["is_open"][served] = ~problem.by_windows_alone[served] | (curves["open_from"][served] < np.inf)
    curves["is_open"] &= not problem.is_balancing  # Balancing only reassigns visits, and adds or drops none.
    curves["interval_penalty"][:-1] = machines["breach_cost"]
    for name in ("premium", "due_age", "due_excess"):
        curves[name][:-1] = machines[name]
    ages = best[:, None] * (np.arange(STEPS * CYCLES + 1) / STEPS)
    roots = np.zeros((len(due), ages.shape[1]), np.float32)
    excess = sample(machines, served[:, None], ages)["excess"]
    roots[served] = np.sign(ages - machines["best_age"][served, None]) * np.sqrt(excess)
    return roots
