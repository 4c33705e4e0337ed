"""The obvious alternative: fix each machine's best interval and window, and route them with PyVRP."""

import math

import numpy as np
import pyvrp
from pyvrp.stop import MaxRuntime

from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import trip_times
from cmr_cli.solvers.local_search.feasibility import restore_feasibility
from cmr_cli.solvers.local_search.plan import routed_visits
from cmr_cli.solvers.paper.milp_model import network_of

TICKS = 100  # PyVRP works in integers


def pyvrp_schedule(problem: Problem, seconds: float) -> np.ndarray:
    """Visits are optional, at a prize far above any trip, so that a tight fleet still gets a feasible plan."""
    network, sites = network_of(problem, problem.exact), np.arange(len(problem.instance.sites))
    times = np.ceil(TICKS * trip_times(problem.roads, sites[:, None], sites)).astype(np.int64)
    horizon = int(TICKS * problem.horizon)
    clients = [
        pyvrp.Client(
            int(problem.machines["site"][j]),
            service_duration=math.ceil(TICKS * service),
            tw_early=int(TICKS * earliest),
            tw_late=int(TICKS * latest),
            prize=horizon,
            required=False,
        )
        for j, service, earliest, latest in zip(
            network.customer, network.service, network.earliest, network.latest, strict=True
        )
    ]
    crew = pyvrp.VehicleType(network.technicians, tw_late=horizon)
    data = pyvrp.ProblemData([pyvrp.Location(0, 0) for _ in sites], clients, [pyvrp.Depot(0)], [crew], [times], [times])
    routes = pyvrp.solve(data, MaxRuntime(seconds), seed=0, collect_stats=False).best.routes()
    stops = [
        (technician, network.customer[stop.idx], stop.start_time / TICKS)
        for technician, route in enumerate(routes)
        for stop in route.schedule()
        if stop.is_client()
    ]
    return restore_feasibility(problem, routed_visits(*map(np.array, zip(*stops, strict=True))))
