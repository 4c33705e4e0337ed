"""The crew as arrays: each route with its break, and the visits that a break may interrupt.

A route is a stretch of time in which a technician can leave the depot and come back.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, quote
from cmr_cli.jit import inlined
from cmr_cli.model.calendar import NO_BREAK, BreakRule, Shift, Stretches, Weekly, merged
from cmr_cli.model.instance import Instance, Machine, Technician
from cmr_cli.model.tolerance import SEAM, TOLERANCE
from cmr_cli.model.travel import Roads, ready_times, trip_times
from cmr_cli.time_units import converted

# A route is one technician's shift. The papers' case is one route per technician, from 0 to the horizon. Its origin is
# its depot, unless a replan finds the technician out on the road.
ROUTE = np.dtype(
    [
        *[("technician", "i8"), ("depot", "i8"), ("opening", "f8"), ("closing", "f8"), ("origin", "i8")],
        *[
            (name, "f8") for name in ("break_", "break_opening", "break_closing")
        ],  # Its break's length and window, or 0.
    ],
    align=True,
)

_SAMPLE_WEEKS = 3  # The usual shifts of so many weeks are tried, so that the answer is the same in every replan.


class Need(NamedTuple):
    """The skills that a visit needs, and the one technician who may make it, if that is settled."""

    skills: frozenset[str] = frozenset()
    technician: str = ""

    def is_met_by(self, technician: Technician) -> bool:
        return self.skills <= technician.skills and self.technician in ("", technician.id)


def need_of(item: Machine) -> Need:
    if item.task:
        return Need(item.skills, item.task.technician)
    return Need(item.skills) if item.skill else _NO_NEED


_NO_NEED = Need()


class Fleet(NamedTuple):
    routes: np.ndarray  # They are sorted by technician and then by time. Everyone has at least one.
    first_route: np.ndarray  # Technician k has the routes from first_route[k] up to first_route[k + 1].
    qualified: np.ndarray  # Indexed by [need, technician]. Need 0 is met by everyone.


@inlined
def route_at(fleet: Fleet, technician: int, time: float) -> int:
    """Find the technician's last route that has opened by ``time``, or else their first."""
    low, high = fleet.first_route[technician], fleet.first_route[technician + 1]
    while high - low > 1:
        middle = (low + high) // 2
        if fleet.routes[middle].opening <= time:
            low = middle
        else:
            high = middle
    return low


def fleet_of(instance: Instance, needs: Sequence[Need] = (_NO_NEED,)) -> Fleet:
    """Build the fleet. ``needs`` lists what the machines ask of a technician."""
    horizon, crew = instance.horizon, instance.technicians
    shifts = [instance.shift_of(technician) for technician in crew]
    if sum(_shift_count(instance, shift) for shift in shifts if shift) > limits.SHIFTS:
        raise InputError(
            f"the technicians would have over {limits.SHIFTS:,} shifts within the horizon of {horizon:g}",
            instance.source,
            "Give the shift in the same unit of time as the horizon.",
        )
    hours = {shift: stretches_of(instance, shift) for shift in set(shifts)}
    sites = {site: index for index, site in enumerate(instance.sites if instance.situation else instance.depots)}
    out = instance.situation.history.positions if instance.situation else ()
    positions = {name: (sites[site], free) for name, site, free in out if site in sites}
    routes: list[tuple[int, int, float, float, int]] = []
    first_route = [0]
    for index, technician in enumerate(crew):
        depot = sites[technician.depot]
        origin, free = positions.get(technician.id, (depot, instance.now))
        own = [(index, depot, a, b, depot) for a, b in _on_duty(instance, technician, hours[shifts[index]], free)]
        if origin != depot and own and own[0][2] <= free:
            own[0] = index, depot, free, own[0][3], origin
        # Someone who is never on duty gets a route that closes before it opens, so not even an instant visit fits.
        routes += own or [(index, depot, horizon, horizon * (1 - SEAM), depot)]
        first_route.append(len(routes))
    qualified = np.array([[need.is_met_by(technician) for technician in crew] for need in needs])
    table = np.array([(*route, 0.0, 0.0, 0.0) for route in routes], ROUTE)
    break_rules = set(map(instance.break_of, crew)) if instance.is_ruled else set()
    windows = {rule: _break_windows(instance, rule) for rule in break_rules if rule}
    for technician, (first, last) in zip(crew, itertools.pairwise(first_route), strict=True):
        if windows and (rule := instance.break_of(technician)):
            _assign_breaks(instance, technician, rule.minutes, windows[rule], table[first:last])
            _extend_break_windows(instance, technician, table[first:last])
    if instance.reserve:
        _apply_reserve(instance, table, first_route)
    return Fleet(table, np.array(first_route, np.int64), qualified)


def _apply_reserve(instance: Instance, routes: np.ndarray, first_route: list[int]) -> None:
    """End the shifts early by the reserve, apart from those that hold an appointment or a visit of an earlier plan."""
    starts = defaultdict[str, list[float]](list)
    for visit in (*instance.appointments, *(instance.situation.promised if instance.situation else ())):
        starts[visit.technician].append(visit.start)
    for technician, (first, last) in zip(instance.technicians, itertools.pairwise(first_route), strict=True):
        own, fixed = routes[first:last], np.sort(starts[technician.id])
        is_free = np.searchsorted(fixed, own["opening"]) == np.searchsorted(fixed, own["closing"], "right")
        if instance.shift_of(technician):
            own["closing"] -= instance.reserve * np.maximum(own["closing"] - own["opening"], 0) * is_free
    routes["break_"][routes["closing"] + routes["break_"] <= routes["break_closing"]] = 0.0  # It can be taken at home.


def _break_windows(instance: Instance, rule: BreakRule) -> np.ndarray:
    assert instance.calendar is not None
    return rule.window.whole_stretches(instance.calendar, instance.horizon)


def _assign_breaks(
    instance: Instance, technician: Technician, minutes: float, windows: np.ndarray, routes: np.ndarray
) -> None:
    """Give the technician's break to each of their routes that holds its whole window."""
    assert instance.calendar is not None
    slack = TOLERANCE * instance.horizon
    firsts = np.searchsorted(windows[:, 0], routes["opening"] - slack)
    counts = np.searchsorted(windows[:, 1], routes["closing"] + slack, "right") - firsts
    if (counts > 1).any() and not instance.extra_duty:
        cause = f"technician {quote(technician.id)} has a break, but no shift that ends within a day"
        raise InputError(cause, fix="Give them a shift, as with --shift 'Mon-Fri 08:00-16:30', or the break 'none'.")
    held = counts >= 1
    if instance.situation and technician.id in instance.situation.history.owing_a_break and not held[0] and firsts[0]:
        held[0], firsts[0] = True, firsts[0] - 1
    routes["break_"][held] = converted(minutes, "minute", instance.calendar.unit)
    routes["break_opening"][held], routes["break_closing"][held] = windows[firsts[held]].T


def _extend_break_windows(instance: Instance, technician: Technician, routes: np.ndarray) -> None:
    """Let a break end later if a call-out overlaps its window, or if the plan begins too late for it."""
    routes["break_closing"] = np.maximum(routes["break_closing"], routes["opening"] + routes["break_"])
    for duty in (duty for duty in instance.extra_duty if duty.technician == technician.id):
        hit = (routes["break_closing"] > duty.begin) & (routes["break_opening"] < duty.end)
        routes["break_closing"][hit] = np.maximum(routes["break_closing"], duty.end + routes["break_"])[hit]
    routes["break_"][routes["break_closing"] > routes["closing"] + TOLERANCE * instance.horizon] = 0.0


def _shift_count(instance: Instance, shift: Shift | Weekly) -> float:
    if isinstance(shift, Shift):
        return instance.horizon / shift.period
    assert instance.calendar is not None
    return len(shift.spans) * converted(instance.horizon, instance.calendar.unit, "week")


def stretches_of(instance: Instance, shift: Shift | Weekly | None) -> Stretches:
    horizon = instance.horizon
    if isinstance(shift, Weekly):
        assert instance.calendar is not None
        stretches = shift.stretches(instance.calendar, horizon).tolist()
    else:
        stretches = np.column_stack(shift.stretches(horizon)).tolist() if shift else [[0.0, horizon]]
    # The gap of SEAM puts a visit that takes no time in one shift only.
    for this, following in itertools.pairwise(stretches):
        this[1] = min(this[1], following[0] - SEAM * horizon)
    return stretches


def _on_duty(instance: Instance, technician: Technician, stretches: Stretches, free: float) -> Stretches:
    """Cut the absences and the time before they are ``free`` out of a technician's shifts."""
    away = [(each.begin, each.end) for each in instance.absences if each.concerns(technician.id)]
    least = SEAM * instance.horizon
    stretches = without(stretches, away, least)
    if not instance.situation and not instance.extra_duty:
        return stretches
    for duty in (duty for duty in instance.extra_duty if duty.technician == technician.id):
        end = min(duty.end, instance.horizon)
        met = [closing for opening, closing in stretches if opening <= end and closing >= duty.begin]
        if len(met) > 1:  # It runs from one shift into the next, which then begins later.
            stretches = without(stretches, [(met[0], end + least)], least)
        stretches = merged([*stretches, (duty.begin, end)])
    return without(stretches, [(-np.inf, free)] if instance.situation else [], least)


def planned_overtime(instance: Instance) -> float:
    """The time outside their shifts for which technicians have been sent on call-outs."""
    if not instance.extra_duty:
        return 0.0
    more, usual = (fleet_of(each).routes for each in (instance, replace(instance, extra_duty=())))
    return float(
        np.maximum(more["closing"] - more["opening"], 0).sum()
        - np.maximum(usual["closing"] - usual["opening"], 0).sum()
    )


def without(stretches: Stretches, gaps: Iterable[tuple[float, float]], least: float) -> Stretches:
    """Cut some gaps out of stretches of time, and keep the pieces that are longer than the ``least``."""
    for begin, end in gaps:
        parts = [part for a, b in stretches for part in ([a, min(b, begin)], [max(a, end), b])]
        stretches = [part for part in parts if part[1] - part[0] > least]
    return stretches


def on_call(instance: Instance, technician: Technician) -> Stretches:
    """When someone takes call-outs outside their shifts. They cover holidays, but not their own absences."""
    if not technician.on_call:
        return []
    away = [(each.begin, each.end) for each in instance.absences if each.technician == technician.id]
    return without(stretches_of(instance, technician.on_call), away, SEAM * instance.horizon)


def interruptible_visits(
    instance: Instance, machines: np.ndarray, lengths: np.ndarray, roads: Roads, qualified: np.ndarray
) -> np.ndarray:
    """Mark each row whose visit, with the way there and back, fits no shift unless the break interrupts it."""
    assert instance.calendar is not None
    horizon = converted(_SAMPLE_WEEKS, "week", instance.calendar.unit)
    crew = tuple(each if instance.shift_of(each) else replace(each, break_=NO_BREAK) for each in instance.technicians)
    usual = replace(
        instance, technicians=crew, horizon=horizon, absences=(), situation=None, extra_duty=(), reserve=0.0
    )
    routes, is_long = fleet_of(usual).routes, np.ones(len(machines), bool)
    is_whole = (routes["opening"] > 0) & (routes["closing"] < horizon)
    routes = routes[is_whole | (np.bincount(routes["technician"]) == 1)[routes["technician"]]]
    numbers = {hours: index for index, hours in enumerate({item.hours for item in instance.items})}
    kinds = np.array([numbers[item.hours] for item in instance.items])
    for hours, kind in numbers.items():
        times = hours.stretches(instance.calendar, horizon, True) if hours else np.array([[0.0, horizon]])
        rows = np.flatnonzero(kinds == kind)
        for route in routes[routes["opening"].argsort(kind="stable")]:
            sites, length, break_length = machines["site"][rows], lengths[rows], route["break_"]
            first = route["opening"] + ready_times(roads, route["depot"], sites)
            last = route["closing"] - trip_times(roads, sites, route["depot"])
            sides = [(first, last)]
            if break_length:
                sides = [(first, np.minimum(last, route["break_closing"]) - break_length)]
                sides.append((np.maximum(first, route["break_opening"]) + break_length, last))
            fits = [np.minimum(b, times[:, 1:]) - np.maximum(a, times[:, :1]) >= length for a, b in sides]
            can_go = qualified[machines["skill"][rows], route["technician"]]
            is_long[rows[np.any(fits, axis=(0, 1)) & can_go]] = False
            if not len(rows := rows[is_long[rows]]):
                break
    return is_long
