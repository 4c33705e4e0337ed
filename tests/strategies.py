"""Hypothesis strategies for whole instances."""

import numpy as np
from hypothesis import strategies as st

from cmr_cli.model.instance import Instance, Machine, Technician
from cmr_cli.model.machines.laws import Law
from cmr_cli.model.shifts import Shift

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
