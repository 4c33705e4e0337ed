"""Find the visits that a break may interrupt, because nobody could make them before or after one."""

from dataclasses import replace

import numpy as np

from cmr_cli.model.fleet import fleet_of
from cmr_cli.model.instance import Instance
from cmr_cli.model.travel import Roads, ready_times, trip_times
from cmr_cli.time_units import converted

_WEEKS = 3  # The usual shifts of so many weeks are tried, so that the answer is the same in every replan.


def long_visits(
    instance: Instance, machines: np.ndarray, lengths: np.ndarray, roads: Roads, qualified: np.ndarray
) -> np.ndarray:
    """Mark each row whose visit, with the way there and back, fits no shift unless the break interrupts it."""
    assert instance.calendar is not None
    horizon = converted(_WEEKS, "week", instance.calendar.unit)
    usual = replace(instance, horizon=horizon, absences=(), situation=None, extra_duty=(), reserve=0.0)
    routes, is_long = fleet_of(usual).routes, np.ones(len(machines), bool)
    is_whole = (routes["opening"] > 0) & (routes["closing"] < horizon)
    routes = routes[is_whole | (np.bincount(routes["technician"]) == 1)[routes["technician"]]]
    numbers = {hours: index for index, hours in enumerate({item.hours for item in instance.items})}
    kinds = np.array([numbers[item.hours] for item in instance.items])
    for hours, kind in numbers.items():
        times = hours.stretches(instance.calendar, horizon, True) if hours else np.array([[0.0, horizon]])
        rows = np.flatnonzero(kinds == kind)
        for route in routes[routes["opening"].argsort(kind="stable")]:
            sites, length, rest = machines["site"][rows], lengths[rows], route["rest"]
            first = route["opening"] + ready_times(roads, route["depot"], sites)
            last = route["closing"] - trip_times(roads, sites, route["depot"])
            sides = [(first, last)]
            if rest:
                sides = [(first, np.minimum(last, route["rest_closing"]) - rest)]
                sides.append((np.maximum(first, route["rest_opening"]) + rest, last))
            fits = [np.minimum(b, times[:, 1:]) - np.maximum(a, times[:, :1]) >= length for a, b in sides]
            can_go = qualified[machines["skill"][rows], route["technician"]]
            is_long[rows[np.any(fits, axis=(0, 1)) & can_go]] = False
            if not len(rows := rows[is_long[rows]]):
                break
    return is_long
