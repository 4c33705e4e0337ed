"""Side constraints on a visit's start: opening hours, appointments, maximum intervals and promises.

The solvers look them up in one table of time intervals, the spans. A machine's rows are, in order: the time windows of
its contract or task, its opening hours in the first week, its appointments (fixed visits, ``pin`` in field names), and
its promises. A promise is a visit of the previous plan, which a replan pays a penalty to change.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from cmr_cli.jit import Record, helper, inlined
from cmr_cli.model.calendar import Shift
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.contracts import NORMAL_PRIORITY, TimeWindow
from cmr_cli.model.fleet import Fleet
from cmr_cli.model.instance import Instance, Machine
from cmr_cli.model.tolerance import MARGIN, SEAM
from cmr_cli.model.travel import Roads, ready_times
from cmr_cli.time_units import converted

# An appointment or a promise holds for the routes from `first_route` up to `last_route`, and has the agreed `start`.
# That is NaN for an appointment that leaves the technician or the time open. A promise spans its day.
SPAN = np.dtype(
    [("opening", "f8"), ("closing", "f8"), ("first_route", "i8"), ("last_route", "i8"), ("start", "f8")], align=True
)
_QUARTER_HOUR = 1 / 96  # A visit is retimed if its start shifts by more than this share of a day.
RETIMED = 0.8  # That costs this share of a move to another day.
_SMALL_SHIFT = 0.2  # A smaller shift costs up to this share, in proportion to its length.
_BREACH_WEIGHT = 100.0  # A breach by a whole interval costs so many times the most that a machine could cost otherwise.
_BREACH_STEP = 0.2  # Any breach at all costs as much as one by this share of the interval.
_PRIORITY_STEP, _PRIORITY_RANGE = 20.0, 1e6  # The factor from one priority to the next, and from the last to the first.
_DAYS_IN_CYCLE = 20  # Without a unit or a shift, so many "days" make up a typical best interval.


def build_spans(instance: Instance, machines: np.ndarray, fleet: Fleet, roads: Roads) -> np.ndarray:
    """Fill in the machines' fields for the side constraints, and return the table of spans."""
    situation, calendar, items, horizon = instance.situation, instance.calendar, instance.items, instance.horizon
    machines["period"] = np.inf
    if (machines["max_age"] < np.inf).any() or instance.has_windows or instance.balance:
        _set_breach_costs(instance, machines, fleet, roads)
    if not (situation or instance.appointments or instance.has_windows or any(item.hours for item in items)):
        return np.zeros(0, SPAN)
    routes = {each.id: fleet.first_route[k : k + 2].tolist() for k, each in enumerate(instance.technicians)}
    rows: list[list[list[tuple[float, ...]]]] = [[[], [], [], []] for _ in items]
    routes[""], agreed = [0, len(fleet.routes)], defaultdict[int, list[Appointment]](list)
    for appointment in sorted(instance.appointments, key=lambda appointment: appointment.start):
        agreed[j := instance.row_of[appointment.key]].append(appointment)
        rows[j][2].append(
            (
                appointment.start,
                appointment.last_start,
                *routes[appointment.technician],
                appointment.start if appointment.is_exact else np.nan,
            )
        )
    for appointment in instance.agreed_for_later:
        agreed[instance.row_of[appointment.key]].append(appointment)
    for j, time_windows in enumerate(instance.time_windows if instance.has_windows else ()):
        if (task := items[j].task) and task.is_pressing:  # The solvers take it as late from its first moment.
            time_windows = [TimeWindow(opening, max(opening, instance.now)) for opening, _ in time_windows]
        if task and j in agreed:  # It is done only once, so no earlier visit can lower its cost.
            machines["downtime_cost"][j] = 0.0
        for appointment in agreed.get(j, ()):
            time_windows = _widen_for_appointment(instance, appointment, time_windows)
        for opening, closing in time_windows:
            rows[j][0].append((max(opening, -horizon) - SEAM * horizon, closing - MARGIN * horizon, 0, 0, 0))
        machines["period"][j] = _period(instance, items[j]) if time_windows or items[j].law else np.inf
    if calendar:
        machines["week"] = converted(1.0, "week", calendar.unit)
        weeks = {each: each.week_from(calendar, True) for each in {item.hours for item in items} if each}
        for item, own in zip(items, rows, strict=True):
            own[1] = [(*times, 0, 0, 0) for times in weeks[item.hours]] if item.hours else []
    if situation:
        machines["change_cost"], machines["promised_until"] = situation.change_cost, situation.promised_until
        first, length = days_of(instance, machines["best_age"])
        for visit in sorted(situation.promised, key=lambda visit: visit.start):
            if visit.technician in routes and visit.key in instance.row_of:
                day = first + day_number(visit.start, first, length) * length
                j = instance.row_of[visit.key]
                rows[j][3].append((day, day + length, *routes[visit.technician], visit.start))
                if any(opening <= visit.start and horizon <= closing for opening, closing, *_ in rows[j][0][-1:]):
                    # It would otherwise cost nothing to leave this visit for the next plan.
                    machines["backlog_cost"][j] = max(machines["backlog_cost"][j], situation.change_cost)
    ends = np.cumsum([0, *(len(kind) for kinds in rows for kind in kinds)])
    for position, name in enumerate(("first_window", "first_hours", "first_pin", "first_promise", "last_span")):
        machines[name] = ends[position::4][: len(machines)]
    return np.array([row for kinds in rows for kind in kinds for row in kind], SPAN)


def _widen_for_appointment(
    instance: Instance, appointment: Appointment, time_windows: list[TimeWindow]
) -> list[TimeWindow]:
    """Fit the time window that an appointment serves to it, so that the solvers add no second visit for that window.

    A late appointment serves a window if it did so in the old plan, or if it comes soon after that window.
    """
    index = sum(due.opening <= appointment.last_start for due in time_windows) - 1
    if index < 0:
        return time_windows
    (opening, closing), margin = time_windows[index], 2 * MARGIN * instance.horizon
    if appointment.start >= closing and not appointment.task and instance.time_unit:
        promised = (
            [each for each in instance.situation.promised if each.key == appointment.key] if instance.situation else []
        )
        following = opening + _period(instance, instance.items[instance.row_of[appointment.key]])
        month = converted(1.0, "month", instance.time_unit)
        serves_window = appointment.start - closing < min(following - appointment.start, month)
        if any(map(appointment.is_kept_by, promised)):
            serves_window = not any(opening <= each.start < appointment.start for each in promised)
        if not serves_window:
            return time_windows
    window = TimeWindow(opening, max(closing, appointment.last_start + margin))
    if appointment.start >= instance.horizon and index == len(time_windows) - 1:  # This plan has nothing to do for it.
        window = TimeWindow(appointment.start + margin, appointment.last_start + 2 * margin)
    return [*time_windows[:index], window, *time_windows[index + 1 :]]


def _period(instance: Instance, item: Machine) -> float:
    if item.contract and instance.calendar:
        return converted(item.contract.days, "day", instance.calendar.unit)
    return instance.horizon if item.task else np.inf


def _set_breach_costs(instance: Instance, machines: np.ndarray, fleet: Fleet, roads: Roads) -> None:
    """Set the penalty weights: the least outweighs any saving, and each priority outweighs many of the next."""
    highest_cost = (
        machines["preventive_cost"] + machines["corrective_cost"] + machines["downtime_cost"] * instance.horizon
    )
    driving = instance.travel_cost * 2 * ready_times(roads, 0, machines["site"]).max()
    if instance.balance:  # Fair loads rank between breaches and costs, and may change the cost of every visit.
        driving += instance.travel_cost * (fleet.routes["closing"] - fleet.routes["opening"]).sum()
    # A task without a due date gives way to the other work of its priority.
    ranks = [task.priority + 0.5 * (task.due == math.inf) for task in instance.tasks]
    levels, places = np.unique([NORMAL_PRIORITY] * len(instance.machines) + ranks, return_inverse=True)
    step = min(_PRIORITY_STEP, _PRIORITY_RANGE ** (1 / len(levels)))
    machines["breach_cost"] = (_BREACH_WEIGHT * (highest_cost.max() + driving) or 1.0) * step ** (
        len(levels) - 1 - places
    )
    month = converted(1.0, "month", instance.time_unit) if instance.time_unit else math.inf
    machines["month"] = min(month, instance.horizon)
    # A task without a due date costs no more per day late than a contract, so that it causes no breach.
    pressing = len(instance.machines) + np.flatnonzero([task.is_pressing for task in instance.tasks])
    machines["month"][pressing] *= machines["breach_cost"][pressing] / machines["breach_cost"][0]


def days_of(instance: Instance, best_ages: np.ndarray) -> tuple[float, float]:
    """When a day begins, and how long it is. A visit that stays within its day has not moved."""
    if calendar := instance.calendar:
        midnight = calendar.start.replace(hour=0, minute=0, second=0)
        return calendar.time(midnight), converted(1.0, "day", calendar.unit)
    if instance.time_unit:
        return 0.0, converted(1.0, "day", instance.time_unit)
    for technician in instance.technicians:
        if isinstance(shift := instance.shift_of(technician), Shift):
            return shift.offset, shift.period
    ages = best_ages[np.isfinite(best_ages) & (best_ages > 0)]
    return 0.0, float(np.median(ages) if len(ages) else instance.horizon) / _DAYS_IN_CYCLE


def day_number(time: float, first: float, length: float) -> int:
    return math.floor((time - first) / length + 1e-9)


def is_retimed(old: Any, new: Any, day: Any) -> Any:
    """Whether starts differ by over a quarter of an hour, where a ``day`` is so long."""
    return abs(new - old) > _QUARTER_HOUR * day * (1 + 1e-6)


@inlined
def has_hours(machine: Record) -> bool:
    return machine.first_pin > machine.first_hours


@helper
def hours_after(machine: Record, spans: np.ndarray, time: float, service: float) -> tuple[float, float]:
    """Find the first opening and closing between which a service can begin at ``time`` or later.

    The opening is infinite if the site is never open for so long.
    """
    if not has_hours(machine):
        return -np.inf, np.inf
    for week in range(-1, 2):
        begin = (np.floor(time / machine.week) + week) * machine.week
        for index in range(machine.first_hours, machine.first_pin):
            opening, closing = begin + spans[index].opening, begin + spans[index].closing
            if max(opening, time) + service <= closing:
                return opening, closing
    return np.inf, np.inf


@helper
def hours_before(machine: Record, spans: np.ndarray, time: float, service: float) -> tuple[float, float]:
    """Find the last opening and closing between which a service can begin at ``time`` or earlier."""
    if not has_hours(machine):
        return -np.inf, np.inf
    for week in range(2):
        begin = (np.floor(time / machine.week) - week) * machine.week
        for index in range(machine.first_pin - 1, machine.first_hours - 1, -1):
            opening, closing = begin + spans[index].opening, begin + spans[index].closing
            if opening <= time and opening + service <= closing:
                return opening, closing
    return -np.inf, -np.inf


@helper
def hours_near(machine: Record, spans: np.ndarray, time: float) -> tuple[float, float]:
    """Find the opening and closing around a time, or else the nearest ones."""
    opening, closing = hours_after(machine, spans, time, 0.0)
    if opening <= time:
        return opening, closing
    before = hours_before(machine, spans, time, 0.0)
    return before if time - before[1] < opening - time else (opening, closing)


@helper
def nearest_start(machine: Record, spans: np.ndarray, time: float, service: float, low: float, high: float) -> float:
    """Find the start from ``low`` to ``high`` that is nearest to a time and keeps the hours. It is NaN if none does."""
    time = min(max(time, low), high)
    later = max(time, hours_after(machine, spans, time, service)[0])
    if later == time:
        return time
    earlier = min(time, hours_before(machine, spans, time, service)[1] - service)
    if earlier >= low and (later > high or time - earlier <= later - time):
        return earlier
    return later if later <= high else np.nan


@inlined
def breach_penalty(machine: Record, age: float, horizon: float) -> float:
    """The maximum-interval penalty of a cycle that ends at this age. No saving elsewhere outweighs it."""
    over = age - machine.max_age
    return machine.breach_cost * (_BREACH_STEP + over / machine.max_age) if over > SEAM * horizon else 0.0


@helper
def promise_kept(machine: Record, spans: np.ndarray, route: int, start: float) -> int:
    """Find the span of the nearest promise whose day and technician a visit keeps, or return -1."""
    kept = -1
    for index in range(machine.first_promise, machine.last_span):
        span = spans[index]
        time = start + 1e-9 * (span.closing - span.opening)
        if time < span.opening:
            break
        is_nearer = kept < 0 or abs(span.start - start) < abs(spans[kept].start - start)
        if is_nearer and time < span.closing and span.first_route <= route < span.last_route:
            kept = index
    return kept


@inlined
def allowed_shift(promise: Record) -> float:
    """How far a visit may shift without being retimed."""
    return _QUARTER_HOUR * (promise.closing - promise.opening)


@helper
def _replaces_promise(machine: Record, spans: np.ndarray, start: float) -> bool:
    """Whether a visit after the old horizon lies in a window for which the old plan had one."""
    if machine.last_span == machine.first_promise:
        return False
    promised = spans[machine.last_span - 1].start
    for index in range(machine.first_window, machine.first_hours):
        if spans[index].opening <= promised and start <= spans[index].closing:
            return True
    return False


@inlined
def change_penalty(machine: Record, spans: np.ndarray, route: int, start: float, is_exact: bool) -> float:
    """A replan's penalty for a visit that differs from the old plan. Retiming counts only if ``is_exact``."""
    if machine.change_cost == 0.0:
        return 0.0
    if start >= machine.promised_until:
        return machine.change_cost if _replaces_promise(machine, spans, start) else 0.0
    kept = promise_kept(machine, spans, route, start)
    if kept < 0:
        return machine.change_cost
    shift = abs(start - spans[kept].start) / allowed_shift(spans[kept]) if is_exact else 0.0
    return machine.change_cost * (_SMALL_SHIFT * shift if shift <= 1.0 else RETIMED)


@helper
def is_pinned(machine: Record, spans: np.ndarray, route: int, start: float, rounding: float) -> bool:
    """Whether a visit keeps an appointment whose technician and start are both fixed."""
    for index in range(machine.first_pin, machine.first_promise):
        span = spans[index]
        if abs(start - span.start) <= rounding and span.first_route <= route < span.last_route:
            return True
    return False
