"""Give a firm's month to VROOM and to PyVRP: a vehicle for each shift, and a job for each window.

The set-up is added to the trips. Times are in whole seconds, rounded so that the plans keep every rule.
"""

import math

import numpy as np

from cmr_cli import Instance, Visit
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import ready_times

_HOUR = 3600


class Month:
    def __init__(self, instance: Instance) -> None:
        assert instance.time_unit == "hour" and instance.calendar
        self.instance, self.problem = instance, Problem.of(instance)
        sites = np.arange(len(instance.sites))
        self.legs = np.ceil(_HOUR * ready_times(self.problem.roads, sites[:, None], sites)).astype(np.int64)
        self.routes, self.machines = self.problem.fleet.routes, self.problem.machines
        self.jobs = [
            (j, due)
            for j, time_windows in enumerate(instance.time_windows)
            for due in time_windows
            if due.closing <= instance.horizon
        ]

    def length(self, item: int) -> int:
        return math.ceil(_HOUR * self.machines["preventive_time"][item] - 1e-6)

    def starts(self, job: int) -> list[tuple[int, int]]:
        """The stretches in which a job may start."""
        (item, due), instance = self.jobs[job], self.instance
        first, last = round(_HOUR * max(due.opening, 0)), round(_HOUR * due.closing) - 1
        if not (hours := instance.items[item].hours):
            return [(first, last)]
        opened = np.rint(_HOUR * hours.stretches(instance.calendar, instance.horizon)).astype(int).tolist()
        cut = [(max(opening, first), min(closing - self.length(item), last)) for opening, closing in opened]
        return [(opening, closing) for opening, closing in cut if opening <= closing]

    def visit(self, route: int, job: int, start: int) -> Visit:
        customer, task = self.instance.items[self.jobs[job][0]].key
        return Visit(self.instance.technicians[self.routes["technician"][route]].id, customer, start / _HOUR, task=task)


def with_vroom(instance: Instance) -> list[Visit]:
    """Solve on one thread at VROOM's highest level of exploration."""
    import vroom

    month, problem = Month(instance), vroom.Input()
    problem.set_durations_matrix("car", month.legs.astype(np.uint32))
    for number, route in enumerate(month.routes):
        opening, closing, first, last, length = (
            round(_HOUR * route[name]) for name in ("opening", "closing", "break_opening", "break_closing", "break_")
        )
        breaks = [vroom.Break(number, [vroom.TimeWindow(first, last - length)], length)] if length else []
        skills = set(np.flatnonzero(month.problem.fleet.qualified[:, route["technician"]]).tolist())
        depot, hours = int(route["depot"]), vroom.TimeWindow(opening, closing)
        problem.add_vehicle(vroom.Vehicle(number, depot, depot, skills=skills, time_window=hours, breaks=breaks))
    for number, (item, _) in enumerate(month.jobs):
        site, skills = int(month.machines["site"][item]), {int(month.machines["skill"][item])}
        windows = [vroom.TimeWindow(*times) for times in month.starts(number)]
        problem.add_job(
            vroom.Job(number, site, default_service=month.length(item), skills=skills, time_windows=windows)
        )
    steps = problem.solve(exploration_level=5, nb_threads=1).routes
    jobs = steps[steps["type"] == "job"]
    return list(map(month.visit, jobs["vehicle_id"], jobs["id"], jobs["arrival"] + jobs["waiting_time"]))


def with_pyvrp(instance: Instance, seconds: float, seed: int = 0) -> list[Visit]:
    """PyVRP has no breaks and one window for a job, so the firm must be plain. A skill is a routing profile."""
    import pyvrp
    from pyvrp.stop import MaxRuntime

    month, depots = Month(instance), len(instance.depots)
    sites = np.array([*range(depots), *(month.machines["site"][item] for item, _ in month.jobs)])
    needs = np.array([0] * depots + [month.machines["skill"][item] for item, _ in month.jobs])
    kinds, kind_of = np.unique(month.problem.fleet.qualified.T, axis=0, return_inverse=True)
    legs = month.legs[np.ix_(sites, sites)]
    lengths = [np.where(kind[needs] | np.eye(len(sites), dtype=bool), legs, 1000 * _HOUR) for kind in kinds]
    clients = []
    for job, (item, _) in enumerate(month.jobs):
        ((first, last),) = month.starts(job)
        clients.append(pyvrp.Client(depots + job, service_duration=month.length(item), tw_early=first, tw_late=last))
    vehicles = [
        pyvrp.VehicleType(
            start_depot=route["depot"],
            end_depot=route["depot"],
            tw_early=round(_HOUR * route["opening"]),
            tw_late=round(_HOUR * route["closing"]),
            profile=kind_of[route["technician"]],
        )
        for route in month.routes
    ]
    places = [pyvrp.Location(0, 0) for _ in sites]
    data = pyvrp.ProblemData(
        places, clients, list(map(pyvrp.Depot, range(depots))), vehicles, lengths, [legs] * len(kinds)
    )
    best = pyvrp.solve(data, MaxRuntime(seconds), seed=seed, collect_stats=False).best
    return [
        month.visit(route.vehicle_type(), stop.idx, stop.start_time)
        for route in best.routes()
        for stop in route.schedule()
        if stop.is_client()
    ]
