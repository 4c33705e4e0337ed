"""Hypothesis strategies for whole instances."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from hypothesis import strategies as st

from cmr_cli.io.notation import parse_break
from cmr_cli.model.calendar import Calendar, Shift, Weekly
from cmr_cli.model.commitments import Absence, Appointment
from cmr_cli.model.contracts import Contract, Task
from cmr_cli.model.instance import Instance, Machine, Technician
from cmr_cli.model.laws import Law

laws = st.one_of(
    st.builds(lambda *v: Law("weibull", v), st.floats(0.5, 8), st.floats(30, 150)),
    st.builds(lambda *v: Law("normal", v), st.floats(30, 120), st.floats(1, 60)),
    st.builds(lambda *v: Law("exponential", v), st.floats(30, 200)),
    st.builds(lambda *v: Law("lognormal", v), st.floats(3.4, 5), st.floats(0.1, 1)),
    st.builds(lambda *v: Law("gamma", v), st.floats(0.7, 20), st.floats(5, 40)),
)
shifts = st.sampled_from([Shift(20, 24), Shift(30, 50), Shift(24, 24), Shift(22, 24, 5, 7), Shift(40, 60, offset=15)])


@st.composite
def instances(draw, extended=False, most=7):
    """Any laws and ages, on a map or on an asymmetric, non-metric matrix."""
    size, depots = draw(st.integers(1, most)), draw(st.integers(1, 2)) if extended else 1
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    skills = ["", "a", "b"] if extended else [""]
    machines = tuple(
        Machine(
            f"m{j}",
            *random.uniform((50, 100, 2, 0, 0, 0), (200, 900, 25, 10, 30, 0.4)).tolist()[:5],
            draw(laws),
            draw(st.sampled_from([0.0, 0.1, 0.3])),
            draw(st.sampled_from([0.0, 0.0, 25.0, 300.0])),
            draw(st.sampled_from(skills)),
        )
        for j in range(size)
    )
    crew = tuple(
        Technician(
            str(k + 1),
            f"d{k % depots}",
            frozenset("ab"[k:] if extended else ""),
            draw(st.none() | shifts) if extended else None,
        )
        for k in range(draw(st.integers(1, 3)))
    )
    sites = size + depots
    matrix = (
        random.choice([0, 1, 3, 10, 60], (sites, sites)) * random.uniform(0.5, 1, (sites, sites)) * (1 - np.eye(sites))
    )
    return Instance(
        "drawn",
        machines,
        tuple(f"d{index}" for index in range(depots)),
        crew,
        horizon=draw(st.sampled_from([15.0, 120.0, 200.0, 450.0])),
        speed=5.0,
        coordinates=random.uniform(0, 60, (sites, 2)),
        matrix=matrix if draw(st.booleans()) else None,
        shift=draw(st.none() | shifts) if extended else None,
        travel_cost=draw(st.sampled_from([0.0, 0.0, 4.0])),
    )


def _weekly(days, *stretches):
    return Weekly(tuple((1440 * day + 60 * a, 1440 * day + 60 * b) for day in days for a, b in stretches))


weekly_shifts = st.sampled_from(
    [
        _weekly(range(5), (7, 16)),
        _weekly(range(1, 6), (9, 17)),
        _weekly(range(2, 7), (22, 30)),
        _weekly(range(7), (0, 24)),
    ]
)
opening_hours = st.sampled_from(
    [_weekly(range(7), (8, 12)), _weekly(range(5), (8, 11), (13, 18)), _weekly([1, 6], (20, 34)), _weekly([3], (0, 24))]
)


rests = st.sampled_from(["30 min in 11:30-13:30", "12:00-12:45", "20 min in 01:00-03:00"]).map(parse_break)


@st.composite
def registers(draw, most=8):
    """Instances in hours with every rule drawn at random."""
    size, horizon = draw(st.integers(1, most)), draw(st.sampled_from([100.0, 400.0, 900.0]))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    setup = draw(st.sampled_from([0.0, 0.0, 0.25]))
    machines = tuple(
        Machine(
            f"m{j}",
            *random.uniform((50, 300, 2, 0.2, 1), (200, 900, 25, 1.5, 5)).tolist(),
            draw(laws | st.builds(lambda *v: Law("weibull", v), st.floats(2, 5), st.floats(200, 900))),
            age=draw(st.sampled_from([0.0, 40.0, 300.0])),
            skill=draw(st.sampled_from(["", "", "a", "a;b"])),
            hours=draw(st.none() | opening_hours),
            max_interval=draw(st.sampled_from([np.inf, np.inf, 50.0, 120.0, 240.0])),
            building=draw(st.sampled_from(["", "north", "south"])),
            setup=setup * (j % 3),
        )
        for j in range(size)
    )
    crew = tuple(
        Technician(f"t{k}", "d", frozenset("ab"[k:]), shift, draw(st.none() | rests) if shift else None)
        for k, shift in enumerate(draw(st.lists(st.none() | weekly_shifts, min_size=1, max_size=3)))
    )
    names, hour = st.sampled_from([each.id for each in crew]), st.integers(0, int(horizon) - 10).map(float)
    absences = st.builds(
        lambda who, a, b: Absence(who, a, a + b), names | st.just(""), hour, st.sampled_from([3, 24, 120])
    )
    promises = st.builds(Appointment, names, st.sampled_from([each.id for each in machines]), hour)
    return Instance(
        "drawn",
        machines,
        ("d",),
        crew,
        horizon=horizon,
        speed=60.0,
        coordinates=random.uniform(0, 60, (size + 1, 2)),
        travel_cost=draw(st.sampled_from([0.0, 40.0])),
        calendar=Calendar(datetime(2027, 3, draw(st.integers(1, 7)), draw(st.sampled_from([0, 9, 23]))), "hour"),
        time_unit="hour",
        absences=tuple(draw(st.lists(absences, max_size=3))),
        appointments=tuple(draw(st.lists(promises, max_size=3, unique=True))),
    )


@st.composite
def firms(draw):
    """Registers in which some machines have a contract, with a law or without, and which have tasks."""
    instance = draw(registers(most=6))
    midnight = instance.calendar.start.replace(hour=0)
    contracts = st.builds(
        lambda period, offset, is_due, tolerance: Contract(*period, midnight + timedelta(offset), is_due, tolerance),
        st.sampled_from([(1, "day"), (7, "day"), (10, "day"), (1, "month"), (3, "month")]),
        st.integers(-40, 20),
        st.booleans(),
        st.sampled_from([(0, 0), (1, 1), (3, 3), (10, 10), (3, 0), (20, 0), (0, 6), (2, 9)]),
    )
    machines = []
    for each in instance.machines:
        each = replace(each, contract=draw(st.none() | contracts))
        if draw(st.booleans()):
            free = dict.fromkeys(("preventive_cost", "corrective_cost", "downtime_cost"), 0.0)
            each = replace(each, law=None, corrective_time=each.preventive_time, **free)
        machines.append(each)
    tasks = []
    for number in range(draw(st.integers(0, 4))):
        first = draw(st.sampled_from([-np.inf, -30.0, 10.5, 72.0, 390.0]))
        tasks.append(
            Task(
                *(f"j{number}", draw(st.sampled_from([f"j{number}", *(each.id for each in machines)]))),
                *(draw(st.sampled_from([0.5, 2.0, 7.0])), first),
                max(first, -40.0) + draw(st.sampled_from([5.0, 60.0, 200.0, np.inf])),
                technician=draw(st.sampled_from(["", "", "t0"])),
                priority=draw(st.integers(1, 4)),
            )
        )
    places = np.full((sum(task.id == task.customer for task in tasks), 2), 20.0)
    return replace(
        instance,
        machines=tuple(machines),
        tasks=tuple(tasks),
        coordinates=np.vstack([instance.coordinates, places]),
        balance=draw(st.sampled_from([None, None, 0.1])),
    )
