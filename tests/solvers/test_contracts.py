"""Every method keeps contracts and tasks, and the evaluator checks them."""

import itertools
from dataclasses import astuple, replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings

from benchmarks.firms import write_firm
from cmr_cli import InputError, Visit, evaluate, read, solve, travel_times
from cmr_cli.analysis.crew_size import solve_with_small_fleet
from cmr_cli.evaluation.simulation import run_simulation
from cmr_cli.model.contracts import Contract, Task
from cmr_cli.model.crew import numbered_crew
from cmr_cli.model.instance import Machine, Technician
from cmr_cli.solvers.options import Options, Watch
from tests.calendar_reference import breaches_of
from tests.helpers import stops
from tests.solvers.test_rules import METHODS, MONDAY, assert_keeps_the_rules, office, pump
from tests.strategies import firms


def every(count, unit, day, tolerance=1, month=3, is_due=True):
    return Contract(
        count, unit, datetime(2027, month, day), is_due, None if tolerance is None else (tolerance, tolerance)
    )


def lift(name, contract=None, hours=1.0):
    return Machine(name, 0, 0, 0, hours, hours, None, contract=contract)


def days_of(result, customer):
    return [
        int(visit.start // 24) + 1
        for visit in sorted(result.visits, key=lambda v: v.start)
        if visit.customer == customer
    ]


def windows(contract, weeks):
    time_windows = contract.time_windows(MONDAY, 168 * weeks)
    return [
        (f"{MONDAY.moment(opening):%d %b}", f"{MONDAY.moment(closing - 1):%d %b}") for opening, closing in time_windows
    ]


def test_due_dates_follow_the_calendar():
    assert windows(every(1, "month", 31, 0, month=1), 14) == [
        (day, day) for day in ("31 Jan", "28 Feb", "31 Mar", "30 Apr", "31 May")
    ]
    assert windows(every(3, "month", 20, None, month=1, is_due=False), 20) == [
        ("01 Apr", "30 Apr"),
        ("01 Jul", "31 Jul"),
    ]
    assert windows(every(7, "day", 10, 5), 2) == [("05 Mar", "13 Mar"), ("14 Mar", "20 Mar")]


def test_the_evaluator_counts_each_missed_window_and_an_early_visit_does_not_count():
    instance = office([lift("A", every(7, "day", 3))])  # Due on Wednesdays, from Tuesday to Thursday.
    result = evaluate(instance, [Visit("1", "A", 24 * day + 9) for day in (3, 7, 11)])
    assert result.feasible
    assert [visit.late for visit in result.visits] == [False, False, True]
    assert [(each.kind, each.due / 24, each.until // 24) for each in result.breaches] == [
        ("contract", 11, 11),
        ("contract", 18, 28),
        ("contract", 25, 28),
    ]
    assert (result.customers[0].cost, result.summary.cost, result.summary.overdue) == (None, 0, 1)


def test_a_task_that_is_early_repeated_or_someone_elses_is_a_violation():
    task = Task("J", "A", 2, not_before=48, technician="2")
    instance = office([lift("A")], technicians=2, tasks=(task,))
    visits = [Visit("2", "A", 33, task="J"), Visit("1", "A", 57, task="J"), Visit("2", "A", 81, task="J")]
    causes = [each.message.partition(", but ")[2] for each in evaluate(instance, visits).violations]
    assert causes == ["it may not start before 48", "it is for technician 2", "it has been done already"]
    with pytest.raises(InputError, match="no task 'K'"):
        evaluate(instance, [Visit("2", "A", 81, task="K")])


@pytest.mark.parametrize("method", METHODS)
def test_an_overdue_asset_is_served_at_once_and_once(method):
    result = solve(office([lift("A", every(7, "day", 7, month=1))], travel_cost=10), method, iterations=500)
    assert result.visits[0].start == pytest.approx(8.5, abs=0.01)
    assert [(day - 4 + 1) // 7 for day in days_of(result, "A")[1:]] == [0, 1, 2, 3]
    assert [each.cause for each in result.breaches] == ["overdue"]


@pytest.mark.parametrize("method", METHODS)
def test_a_contract_renews_a_machine_which_gets_more_visits_where_they_pay(method):
    contract = every(1, "month", 16)
    sturdy, frail = (
        pump("sturdy", contract=contract, downtime_cost=0.01),
        pump("frail", contract=contract, downtime_cost=900),
    )
    result = solve(office([sturdy, frail, lift("plain", contract)], travel_cost=10), method, iterations=2000)
    assert_keeps_the_rules(result.instance, result)
    assert not result.breaches
    assert [row.visits for row in result.customers][::2] == [1, 1]
    assert result.customers[1].visits > 3
    assert result.summary.cost == result.customers[0].cost + result.customers[1].cost


@pytest.mark.parametrize("method", METHODS)
def test_a_task_renews_nothing(method):
    plain = office([pump()], travel_cost=10)
    result = solve(replace(plain, tasks=(Task("J", "1", 2, 240, 288),)), method, iterations=1000)
    services = [visit for visit in result.visits if visit.task is None]
    assert [(visit.task, 240 <= visit.start < 288) for visit in result.visits if visit.task] == [("J", True)]
    assert evaluate(plain, services).customers == result.customers
    assert run_simulation(result.instance, result.visits, 10, 0).visits == [len(services)]


@pytest.mark.parametrize("method", METHODS)
def test_the_least_important_work_is_late_or_left_out(method):
    """Each task fills a day. Three are due within the first two days, and there are three days in all."""
    tasks = tuple(Task(f"J{priority}", "A", 6, due=48, priority=priority) for priority in (4, 1, 5, 2))
    result = solve(office([lift("A")], tasks=tasks, horizon=72), method, iterations=1000)
    assert {visit.task for visit in result.visits if not visit.late} == {"J1", "J2"}
    assert {(each.task, each.until < 72) for each in result.breaches} == {("J4", True), ("J5", False)}
    assert any("is left out, because no room was found" in each.message for each in result.breaches)


def test_a_window_past_the_horizon_is_served_only_if_that_is_cheap_or_it_is_about_to_close():
    def visited(day, tolerance, **changes):
        machines = [lift("now", every(1, "month", 25, 0)), lift("open", every(12, "month", day, tolerance))]
        return len(
            days_of(
                solve(replace(office(machines, travel_cost=10, time_unit="hour"), **changes), iterations=1000), "open"
            )
        )

    far = np.array([[0, 0.5, 2], [0.5, 0, 2.5], [2, 2.5, 0]])
    assert (visited(31, 10), visited(31, 10, goes_on=False), visited(27, 2, matrix=far)) == (1, 0, 1)


def test_a_day_has_no_needless_waits_and_free_driving_is_still_kept_short():
    result = solve(office([lift(name, every(1, "month", 10, 3)) for name in "ABC"]))
    assert result.method == "search"
    assert result.summary.travel == 2
    assert [visit.start % 24 for visit in result.visits] == pytest.approx([8.5, 10, 11.5], abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_matches_brute_force(seed):
    random = np.random.default_rng(seed)
    machines = [
        lift(f"m{j}", every(1, "month", int(random.integers(1, 4)), 1), random.uniform(1, 2.5)) for j in range(6)
    ]
    instance = office(machines, horizon=96, travel_cost=1, speed=1.0)
    instance = replace(instance, matrix=None, coordinates=random.uniform(0, 1, (7, 2)))
    trips = travel_times(instance)

    def outing(chosen):
        tours = (trips[(0, *order), (*order, 0)].sum() for order in itertools.permutations(chosen))
        shortest = min(tours)
        return shortest if shortest + sum(machines[j - 1].preventive_time for j in chosen) <= 8 else np.inf

    choices = [[day for day in range(1, 5) if abs(day - each.contract.since.day) <= 1] for each in machines]
    least = min(
        sum(outing([j for j, own in enumerate(days, 1) if own == day]) for day in range(1, 5))
        for days in itertools.product(*choices)
    )
    assert solve(instance, iterations=3000).summary.travel == pytest.approx(least)


@pytest.fixture(scope="module")
def firm(tmp_path_factory):
    register, keywords = write_firm(tmp_path_factory.mktemp("firm"), 120, seed=9, per_technician=20)
    return read(register, **keywords)


def test_the_search_keeps_every_window_of_a_firm_and_shortens_its_routes(firm):
    booked, found = solve(firm, "dynamic").summary, solve(firm, iterations=6000)
    assert (found.summary.visits, found.summary.breaches, booked.breaches) == (130, 0, 0)
    assert found.summary.objective < 0.9 * booked.objective
    assert stops(solve(firm, "robust", iterations=6000)) == stops(found)


@pytest.mark.parametrize("method", ["dynamic", "search"])
def test_loads_are_balanced_and_the_cost_is_told(firm, method):
    result = solve(replace(firm, balance=0.05), method, iterations=12_000)
    assert not result.breaches
    assert len(result.visits) == 130
    loads, trips = {}, travel_times(firm)
    for technician in firm.technicians:
        own = [visit for visit in result.visits if visit.technician == technician.id]
        lasts = {visit.shift: visit.customer for visit in own}.values()
        busy = sum(v.end - v.start + v.travel + v.setup for v in own)
        busy += trips[[firm.sites.index(name) for name in lasts], firm.sites.index(technician.depot)].sum()
        days = 19 - 5 * any(each.technician == technician.id for each in firm.absences)
        loads.setdefault(technician.skills, []).append(busy / (8.5 * days))
    assert max(map(np.ptp, loads.values())) == pytest.approx(result.summary.imbalance)
    assert result.summary.imbalance <= 0.05
    assert solve(firm, method, iterations=6000).summary.imbalance is None
    assert "without --balance" in result.notes[-1]
    assert "balance_cost" in result.details


@pytest.mark.parametrize("method", METHODS)
def test_balancing_makes_no_work_and_no_detours(method):
    """One task cannot be shared, so the loads stay apart."""
    instance = office([lift("A")], tasks=(Task("J", "A", 6),), horizon=24, travel_cost=1, balance=0.1)
    result = solve(replace(instance, technicians=numbered_crew(2, "0")), method, iterations=500)
    assert (result.summary.visits, result.summary.travel, result.summary.imbalance) == (1, 1, pytest.approx(7 / 8))


def test_milp_refuses_them():
    with pytest.raises(InputError, match="has no shifts or contracts or tasks"):
        solve(office([lift("A", every(7, "day", 3))], tasks=(Task("J", "A", 2),)), "milp")


def without_promises(instance):
    return replace(instance, appointments=())


@pytest.mark.slow
@settings(max_examples=8)
@given(firms().map(without_promises))
def test_booking_passes_a_plain_check(instance):
    assert_keeps_the_rules(instance, solve(instance, "dynamic"))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=30)
@given(firms().map(without_promises))
def test_every_method_passes_a_plain_check(method, instance):
    result = solve(instance, method, iterations=400)
    assert_keeps_the_rules(instance, result)
    fewer = result.visits[::2]
    if (thinned := evaluate(instance, fewer)).feasible:
        assert thinned.summary.breaches == breaches_of(instance, fewer)


@pytest.mark.parametrize("jobs", [1, 3])
def test_loads_are_balanced_even_where_that_is_dear(jobs):
    """The second technician lives an hour from all the work."""
    machines = [lift(f"m{j}", every(7, "day", 3, 2), 0.5) for j in range(30)]
    places = np.vstack([[[0, 0], [1, 0]], np.random.default_rng(0).uniform(0, 0.1, (30, 2))])
    crew = (Technician("near", "0"), Technician("far", "1"))
    instance = replace(office(machines), depots=("0", "1"), technicians=crew, coordinates=places, matrix=None)
    result = solve(replace(instance, travel_cost=50, balance=0.1), iterations=6000, jobs=jobs)
    assert result.summary.imbalance <= 0.1
    assert not result.breaches
    assert result.details["balance_cost"] > 300


def test_tasks_pass_through_a_method_of_ones_own_and_count_in_sizing_the_crew():
    instance = office([lift("A")], tasks=tuple(Task(f"J{n}", "A", 6, due=24) for n in range(4)), technicians=4)
    found = solve(instance, iterations=200)
    assert solve(instance, lambda instance, **options: found.visits).visits == found.visits
    assert astuple(found.visits[0])[3] == found.visits[0].end
    sized = solve_with_small_fleet(instance, Options("search", iterations=200), Watch()).summary
    assert (sized.technicians, sized.breaches) == (4, 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_short_search_has_no_more_breaches_than_dynamic(seed):
    places = np.random.default_rng(seed).integers(0, 50, (14, 2)).tolist()
    work = {"frequency": "weekly", "next due": "2027-03-05", "duration (min)": 60}
    sites = [
        {"asset": "depot", "x": 0, "y": 0},
        *({"asset": f"A{n}", "x": x, "y": y} | work for n, (x, y) in enumerate(places)),
    ]
    instance = read(
        sites, start_date="2027-03-03", speed=40, shift="Mon-Fri 08:00-16:00", technicians=1, travel_cost="40/h"
    )
    assert solve(instance, "search", iterations=20).summary.breaches <= solve(instance, "dynamic").summary.breaches
