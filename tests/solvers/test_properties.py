"""What holds for every method on every instance."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmr_cli import evaluate, read, solve
from cmr_cli.model.laws import Law
from cmr_cli.settings.registry import METHODS
from cmr_cli.settings.table import CURVES, RULES
from tests.helpers import evenly_apart, machine, on_matrix, public_data, tight, usual
from tests.strategies import instances

pytestmark = pytest.mark.slow


def assert_sound(instance, result):
    checked = evaluate(instance, result.visits)
    assert checked.violations == ()
    assert checked.summary.objective == pytest.approx(result.summary.objective, rel=1e-12)
    assert min(result.summary.objective, result.summary.cost) >= result.summary.bound * (1 - 1e-9)


@settings(max_examples=300)
@given(
    instances() | instances(extended=True),
    st.sampled_from(RULES),
    st.sampled_from(CURVES),
    st.sampled_from([0, 0, 1.5]),
)
def test_dynamic_is_feasible_and_above_the_bound(instance, rule, curve, buffer):
    assert_sound(instance, solve(instance, rule=rule, curve=curve, buffer=buffer))


@settings(max_examples=150)
@given(instances() | instances(extended=True))
def test_search_is_feasible_and_never_worse_than_dynamic(instance):
    result = solve(instance, "search", iterations=300)
    assert_sound(instance, result)
    found, first = result.summary, solve(instance).summary
    assert found.objective + found.carried <= first.objective + first.carried


@settings(max_examples=60)
@given(instances() | instances(extended=True))
def test_robust_is_feasible(instance):
    assert_sound(instance, solve(instance, "robust", iterations=300))


@settings(max_examples=25)
@given(instances(most=3).filter(lambda instance: instance.horizon <= 120))
def test_milp_is_feasible(instance):
    assert_sound(instance, solve(instance, "milp", time_limit=2))


def in_other_units(instance, time, money):
    def law(old):
        return Law(old.name, (old.values[0] * (time if old.name == "normal" else 1), old.values[1] * time))

    machines = tuple(
        replace(
            each,
            **{name: getattr(each, name) * money for name in ("preventive_cost", "corrective_cost")},
            **{name: getattr(each, name) * money / time for name in ("downtime_cost", "delta_cost")},
            **{name: getattr(each, name) * time for name in ("preventive_time", "corrective_time", "age")},
            law=law(each.law),
        )
        for each in instance.machines
    )
    return replace(instance, machines=machines, horizon=instance.horizon * time, speed=instance.speed / time)


@settings(max_examples=40)
@given(
    st.integers(2, 25),
    st.sampled_from([usual, tight]),
    st.sampled_from([1 / 8760, 1, 60, 3600]),
    st.sampled_from([1e-3, 1, 4e6]),
)
def test_the_units_of_time_and_money_change_nothing_else(size, kind, time, money):
    before, after = solve(kind(size)), solve(in_other_units(kind(size), time, money))
    assert after.summary.objective * time / money == pytest.approx(before.summary.objective, rel=1e-7)
    assert [(v.technician, v.customer) for v in after.visits] == [(v.technician, v.customer) for v in before.visits]
    assert [v.start / time for v in after.visits] == pytest.approx([v.start for v in before.visits], rel=1e-6)


@pytest.mark.parametrize("method", ["search", "robust", "milp"])
def test_other_methods_do_as_well_in_other_units(method):
    options = {} if method == "milp" else {"iterations": 3000}
    before, after = (solve(each, method, **options) for each in (usual(4), in_other_units(usual(4), 3600, 1e-2)))
    assert after.summary.gap == pytest.approx(before.summary.gap, abs=5e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "changes",
    [
        {"law": Law("weibull", (0.3, 80))},
        {"law": Law("weibull", (50, 80))},
        {"law": Law("normal", (50, 1e-12))},
        {"law": Law("gamma", (5000, 0.01))},
        {"law": Law("lognormal", (4, 5))},
        {"preventive_cost": 1e9, "corrective_cost": 5e9, "downtime_cost": 1e8},
        {"corrective_cost": 1e9},
        {"preventive_cost": 600},
        {"preventive_cost": 0},
        {"preventive_time": 0, "corrective_time": 0},
        {"preventive_time": 20, "corrective_time": 1},
        {"corrective_time": 1e4},
        {"age": 1e7},
    ],
    ids=str,
)
def test_extreme_values_solve(method, changes):
    instance = evenly_apart([machine("a", **changes), machine("b", **changes)], 0, 2, horizon=100)
    budget = {"dynamic": {}, "milp": {"time_limit": 0.5}}.get(method, {"iterations": 300})
    assert_sound(instance, solve(instance, method, **budget))


def test_every_solomon_and_homberger_file_solves():
    paths = [*public_data("solomon").glob("*.txt"), *public_data("homberger").glob("*.txt")]
    assert len(paths) == 62
    for path in paths:
        result = solve(read(path))
        assert result.feasible
        assert result.summary.visits >= len(result.customers) >= 100


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_rounding_does_not_grow_where_service_time_rises_faster_than_age(cmr, write, suffix):
    """(T_CM - T_PM)·f exceeds 1 here, so an error in one visit's end is larger in the next."""
    file = write(
        "steep\nHORIZON 3000\nVEHICLE\nNUMBER\n1\nCUSTOMER\nID X Y\n0 0 0\n1 3 4\n"
        "MAINTENANCE\nID C_PM C_CM C_W T_PM T_CM FAILURE\n1 150 600 200 5 72 weibull(shape=0.7,scale=40)\n"
    )
    solved = cmr("solve", file, "--out", f"plan.{suffix}", "--json").json["summary"]
    checked = cmr("check", file, f"plan.{suffix}", "--json").json
    assert checked["feasible"]
    assert checked["summary"]["objective"] == solved["objective"]
    assert solved["visits"] > 100


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_visits_that_take_no_time_never_meet_at_one_machine(method, seed):
    random = np.random.default_rng(seed)
    machines = [
        machine(name, preventive_time=0, preventive_cost=random.choice([0.01, 1]), delta_cost=50) for name in "abc"
    ]
    instance = on_matrix(machines, random.choice([0, 1, 9], (4, 4)) * (1 - np.eye(4)), horizon=60, travel_cost=1)
    visits = solve(instance, method, iterations=200, time_limit=0.2).visits
    assert len({(visit.customer, round(visit.start, 6)) for visit in visits}) == len(visits) > 0
