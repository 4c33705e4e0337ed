"""The time windows of contracts and tasks: the solvers' look-ups and penalties.

A visit serves every window that has opened since the machine's previous visit. Like a maximum interval, a window is
therefore a constraint on the cycle between two visits.
"""

import numpy as np

from cmr_cli.jit import Record, helper, inlined, kernel
from cmr_cli.model.problem import Problem
from cmr_cli.model.rules import breach_penalty


@inlined
def has_windows(machine: Record) -> bool:
    return machine.first_hours > machine.first_window


@helper
def window_after(machine: Record, spans: np.ndarray, time: float) -> int:
    """Find the first window that opens after a time. If there is none, this is ``machine.first_hours``."""
    low, high = machine.first_window, machine.first_hours
    while low < high:
        middle = (low + high) // 2
        if spans[middle].opening <= time:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def served_between(machine: Record, spans: np.ndarray, visited: float, start: float) -> tuple[float, float]:
    """The earliest and the latest start at which a visit serves its windows as well as it does now."""
    first, last = window_after(machine, spans, visited), window_after(machine, spans, start) - 1
    if last < first:
        return -np.inf, np.inf
    return spans[last].opening, max(spans[first].closing, start)


@helper
def _missed_windows(
    machine: Record, spans: np.ndarray, visited: float, time: float, is_end: bool
) -> tuple[float, float]:
    """Charge for the windows between a visit's start and the next one's, or the plan's end.

    Return the penalty for those that are missed, and the cost of one that is left open for the next plan.
    """
    penalty = 0.0
    for index in range(window_after(machine, spans, visited), machine.first_hours):
        span = spans[index]
        if span.opening > time:
            break
        if span.closing >= time:
            return (penalty + machine.backlog_cost, machine.open_cost) if is_end else (penalty, 0.0)
        steps = 2.0 if is_end else 1.0  # Any miss costs as much as a month's lateness, and no visit costs two.
        penalty += machine.breach_cost * (steps + (time - span.closing) / machine.month)
    return penalty, 0.0


@inlined
def cycle_charges(
    machine: Record, spans: np.ndarray, visited: float, age: float, time: float, is_end: bool, horizon: float
) -> tuple[float, float]:
    """A cycle's penalty for missed windows, the maximum interval and backlog, and the cost of a window left open."""
    penalty = breach_penalty(machine, age, horizon)
    if not has_windows(machine):
        return penalty + (machine.backlog_cost if is_end and time >= horizon and visited == -np.inf else 0.0), 0.0
    missed, left = _missed_windows(machine, spans, visited, time, is_end)
    return penalty + missed, left


@helper
def window_within(machine: Record, spans: np.ndarray, low: float, high: float) -> tuple[float, float]:
    """Narrow a stretch of time to the first window that it overlaps. If there is none, the result is empty."""
    first = max(window_after(machine, spans, low) - 1, machine.first_window)
    for index in range(first, min(first + 2, machine.first_hours)):
        if spans[index].closing >= low and spans[index].opening <= high:
            return max(low, spans[index].opening), min(high, spans[index].closing)
    return np.inf, -np.inf


def windows_served(problem: Problem, visits: np.ndarray) -> np.ndarray:
    """Give each of these visits, which are in order of time, a row with its :func:`served_between`."""
    windows = np.zeros((len(visits), 2))
    _fill_windows(problem.machines, problem.spans, visits, np.full(len(problem.machines), -np.inf), windows)
    return windows


@kernel
def _fill_windows(
    machines: np.ndarray, spans: np.ndarray, visits: np.ndarray, visited: np.ndarray, windows: np.ndarray
) -> None:
    for index in range(len(visits)):
        j, start = visits[index].customer, visits[index].start
        windows[index, 0], windows[index, 1] = served_between(machines[j], spans, visited[j], start)
        visited[j] = start
