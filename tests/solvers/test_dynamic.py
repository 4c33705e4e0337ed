"""The dynamic algorithm: published values, each branch by hand, and the plain scipy version."""

from dataclasses import replace

import numpy as np
import pytest

from cmr_cli import InputError, read, solve
from cmr_cli.model.calendar import Shift
from cmr_cli.model.instance import Instance, Technician
from cmr_cli.model.laws import Law
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import roads_of, trip_times
from cmr_cli.settings.table import RULES
from cmr_cli.solvers.paper import large_fleets
from tests import reference
from tests.helpers import CASE_STUDY, case, evenly_apart, machine, on_matrix, stops, tight, usual

TABLE_III = [
    (4.1942, 1.4664, 1.64),
    (2.5730, 1.5454, 1.13),
    (5.4124, 9.8888, 19.28),
    (3.4315, 12.0766, 10.32),
    (4.5249, 7.2121, 8.75),
    (4.4458, 1.6818, 2.73),
    (3.7614, 11.2164, 13.94),
    (1.4922, 2.3143, 0.70),
    (2.3874, 3.2526, 2.25),
    (1.5856, 2.2714, 0.85),
]


def test_all_thirty_values_of_table_iii():
    result = solve(read(CASE_STUDY))
    for customer, (cost, wait, failure) in zip(result.customers, TABLE_III, strict=True):
        assert (customer.cost, customer.wait) == pytest.approx((cost, wait), abs=1e-4)
        assert 100 * customer.failure == pytest.approx(failure, abs=0.01)
    summary = result.summary
    assert (summary.cost, summary.wait, summary.failure) == pytest.approx((33.8083, 5.2926, 0.0616), abs=5e-5)
    assert (summary.bound, summary.objective) == pytest.approx((33.783525, 33.92385), abs=5e-6)
    assert result.details["stopped"] == "converged"


@pytest.mark.parametrize(
    ("horizon", "visits"), [(112, [2, 2, 2, 1, 2, 2, 1, 1, 1, 1]), (224, [4, 4, 4, 3, 5, 4, 3, 3, 2, 3])]
)
def test_visit_counts_of_the_2016_tables(horizon, visits):
    assert [customer.visits for customer in solve(read(CASE_STUDY, horizon=horizon)).customers] == visits


# The cases by hand use the exact curve, whose best age does not move, and a service that always takes 5.
def steady(name, **changes):
    return machine(name, corrective_time=5, **changes)


CURVES = reference.Curves(steady("a"))
BEST = CURVES.best


def planned(instance, **options):
    return solve(instance, curve="exact", **options)


def test_a_technician_who_is_on_time_starts_when_the_visit_is_due():
    result = planned(evenly_apart([steady("a", age=20), steady("b")], 3, horizon=BEST + 10))
    assert stops(result) == [("1", "a", pytest.approx(BEST - 20)), ("1", "b", pytest.approx(BEST))]


def test_the_slack_adjustment_shares_a_clash_between_both_visits():
    """Both are due at once and must be 5 + 3 apart, so Eq. 8 balances C(δ - x) against C(δ + 8 - x)."""
    x = reference.argmin(lambda x: CURVES.rate(BEST - x) + CURVES.rate(BEST + 8 - x), 0, 8)
    result = planned(evenly_apart([steady("a"), steady("b")], 3, horizon=BEST + 20))
    assert 3 < x < 5
    assert stops(result) == [("1", "a", pytest.approx(BEST - x)), ("1", "b", pytest.approx(BEST + 8 - x))]


def test_the_slack_ends_at_the_technicians_arrival():
    matrix = [[0, BEST - 1, 50], [3, 0, 3], [3, 3, 0]]
    result = planned(on_matrix([steady("a", age=1e-3), steady("b")], matrix, horizon=BEST + 20))
    assert [start for *_, start in stops(result)] == pytest.approx([BEST - 1, BEST + 7])


def test_a_visit_that_nobody_can_make_in_its_window_is_made_late():
    narrow = [steady("a", delta_cost=0), steady("b", delta_cost=0)]
    result = planned(evenly_apart(narrow, 3, horizon=BEST + 20))
    assert [(visit.start, visit.late) for visit in result.visits] == [
        (pytest.approx(BEST), False),
        (pytest.approx(BEST + 8), True),
    ]


def test_a_customer_whom_nobody_can_serve_and_return_from_gets_no_more_visits():
    result = planned(evenly_apart([steady("a", delta_cost=0), steady("b", delta_cost=0)], 3, horizon=BEST + 10))
    assert [visit.customer for visit in result.visits] == ["a"]
    assert result.details["abandoned"] == ["b"]


@pytest.mark.parametrize(
    ("rule", "chosen"), [("cheapest", "2"), ("earliest", "2"), ("nearest", "1"), ("balanced", "2")]
)
def test_the_rules_choose_between_a_near_technician_who_is_busy_and_a_far_one_who_is_free(rule, chosen):
    matrix = [[0, 10, 10], [10, 0, 1], [10, 1, 0]]
    result = planned(on_matrix([steady("a", age=2), steady("b")], matrix, 2, horizon=BEST + 20), rule=rule)
    assert {visit.customer: visit.technician for visit in result.visits} == {"a": "1", "b": chosen}


@pytest.mark.parametrize(("due", "start"), [(5, 5), (9, 6), (22, 25)])
def test_a_visit_due_at_night_goes_to_the_cheaper_of_the_shifts_around_it(due, start):
    """A shift of 12 allows starts from 1 to 6, and the next from 25."""
    result = planned(evenly_apart([steady("a", age=BEST - due)], 1, horizon=36, shift=Shift(12, 24)))
    assert result.visits[0].start == pytest.approx(start, abs=1e-5)


def test_the_nearest_depot_serves_unless_it_lacks_the_skill():
    crew = (Technician("west", "W", frozenset({"gas"})), Technician("east", "E"))
    line = np.array([(0.0, 0), (10, 0), (9, 0), (9, 0)])
    instance = Instance(
        "line", (steady("a", age=20), steady("b", skill="gas")), ("W", "E"), crew, BEST + 15, coordinates=line
    )
    assert {visit.customer: visit.technician for visit in planned(instance).visits} == {"a": "east", "b": "west"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("instance", "rule", "exact"),
    [
        *((tight(7, run), rule, False) for run, rule in enumerate(RULES)),
        (tight(10), "cheapest", False),
        (tight(9, 1), "cheapest", True),
        (case("search/oil-and-gas-three"), "cheapest", False),
    ],
)
def test_agrees_with_the_plain_scipy_version_when_congested(instance, rule, exact):
    objective, plan = reference.dynamic(instance, rule, exact)
    result = solve(instance, rule=rule, curve="exact" if exact else "fixed-wait")
    assert result.summary.gap > 0.01
    assert result.summary.objective == pytest.approx(objective, rel=1e-5)
    ours = sorted((int(technician) - 1, int(customer) - 1, start) for technician, customer, start in stops(result))
    assert np.array(ours) == pytest.approx(np.array(plan), abs=1e-3)


def test_a_machine_whose_upkeep_never_pays_is_not_visited():
    result = solve(case("mixed-laws"))
    assert (result.customers[5].visits, result.customers[5].cost) == (0, 1)
    assert "machines 1, 2, 3" in result.notes[0]


def test_one_shift_that_spans_the_horizon_changes_nothing():
    assert stops(solve(replace(tight(12), shift=Shift(200, 200)))) == stops(solve(tight(12)))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("geographic", [False, True])
def test_ruling_out_by_distance_gives_the_plan_of_the_same_times_as_a_matrix(rule, geographic):
    instance = usual(120)
    if geographic:
        instance = replace(instance, geographic=True, coordinates=instance.coordinates / 50 + (179, 60) - 1, speed=10)
    sites = np.arange(len(instance.sites))
    tabled = replace(instance, matrix=trip_times(roads_of(instance), sites[:, None], sites))
    assert stops(solve(instance, rule=rule)) == stops(solve(tabled, rule=rule))


def test_an_instant_visit_where_two_shifts_touch_belongs_to_one_of_them():
    """The long visit takes the start of the second shift, so the instant one is best made as the first ends."""
    instant = machine("instant", preventive_time=0, corrective_time=0)
    best = Problem.of(evenly_apart([instant], 0)).exact["age"][0]
    long = machine("long", preventive_time=9, corrective_time=9)
    due = Problem.of(evenly_apart([long], 0)).exact["age"][0]
    machines = [replace(long, age=due - 9.5), replace(instant, age=best - 10.1)]
    result = solve(evenly_apart(machines, 0, horizon=20, shift=Shift(10, 10)), curve="exact")
    assert {visit.customer: visit.shift for visit in result.visits} == {"instant": 1, "long": 2}


def test_an_interval_below_the_clocks_resolution_is_refused():
    free = machine(
        preventive_cost=0, preventive_time=0, corrective_time=100, downtime_cost=1e4, law=Law("gamma", (0.164, 689))
    )
    with pytest.raises(InputError, match="free and instant"):
        solve(evenly_apart([free], 0, horizon=0.01))


def test_a_buffer_longer_than_the_interval_does_not_move_the_same_machines_last_visit():
    slow = machine(corrective_cost=670, downtime_cost=14.5, corrective_time=100, law=Law("lognormal", (3.9, 0.62)))
    instance = evenly_apart([slow], 1, horizon=6000)
    first = solve(instance, curve="exact").visits[0].start
    assert solve(instance, curve="exact", buffer=2).visits[0].start == first


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("shift", [None, Shift(45, 50), Shift(30, 40, 2, 3)], ids=str)
@pytest.mark.parametrize("matrix", [False, True])
def test_a_large_fleet_is_searched_to_the_same_plan_as_by_trying_everyone(monkeypatch, rule, shift, matrix):
    instance = replace(usual(200, len(rule)), shift=shift)
    if matrix:  # Whole numbers make many ties.
        instance = replace(instance, matrix=np.hypot(*(instance.coordinates[:, None] - instance.coordinates).T) // 5)
    assert large_fleets.layers_of(Problem.of(instance))
    quick = stops(solve(instance, rule=rule))
    monkeypatch.setattr(large_fleets, "FEWEST_TECHNICIANS", np.inf)
    assert quick == stops(solve(instance, rule=rule))
