"""Set-up at a site: who pays it, what it costs, and how a building's visits stay together."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from cmr_cli import InputError, Visit, evaluate, read, solve
from cmr_cli.evaluation.simulation import run_simulation
from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import nearest_sites
from cmr_cli.solvers.tour_search import tuning
from cmr_cli.solvers.tour_search.state import block_length
from tests.helpers import evenly_apart, machine
from tests.solvers.test_tours import city

REGISTER = """Asset,{},Lat,Lon,PM cost,CM cost,Downtime cost (per day),PM time (min),CM time (h),Law,Set-up (min)
depot,,48.14,11.56,,,,,,,
A,Mill,48.2,11.4,100,600,200,30,2,"weibull(shape=3, scale=900)",
B,mill ,,,100,600,200,30,2,"weibull(shape=3, scale=900)",
C,,48.2,11.4,100,600,200,30,2,"weibull(shape=3, scale=900)",5
"""
FLAGS = {"speed": "40 km/h", "horizon": "6 weeks", "start_date": "2027-03-01", "technicians": 1, "time_unit": "hour"}


def lifts(**changes):
    """A service takes 5 and every trip 2. A and B share a building, and a set-up takes 3."""
    machines = [machine(name, corrective_time=5, building=place, setup=3) for name, place in ("Ax", "Bx", "Cy")]
    return evenly_apart(machines, 2, horizon=100, **changes)


PLAN = [Visit("1", "A", 5), Visit("1", "B", 12), Visit("1", "C", 22), Visit("1", "A", 32)]


def test_it_is_spent_on_arriving_from_elsewhere_and_priced_as_travel():
    free, priced = (evaluate(lifts(travel_cost=price), PLAN) for price in (0, 7))
    assert priced.feasible
    assert [visit.setup for visit in priced.visits] == [3, 0, 3, 3]
    assert (priced.summary.travel, priced.summary.setup) == (10, 9)
    assert priced.summary.objective - free.summary.objective == pytest.approx(7 * 19 / 100)
    played = run_simulation(lifts(travel_cost=7), PLAN, 50, 0).overall
    assert played["objective"].value == pytest.approx(priced.summary.objective)
    assert played["delay"].value == 0


def test_a_start_that_leaves_no_time_for_it_is_a_violation_and_a_delay():
    hurried = [*PLAN[:2], Visit("1", "C", 21)]
    (violation,) = evaluate(lifts(), hurried).violations
    assert violation.kind == "travel"
    assert "cannot be there and set up before 22" in violation.message
    assert run_simulation(lifts(), hurried, 10, 0).customers[2]["delay"].value == pytest.approx(1)


def test_milp_refuses_it():
    with pytest.raises(InputError, match="has no set-up times"):
        solve(lifts(), "milp")


@pytest.mark.parametrize("header", ["Building", "Site", "Site name"])
def test_a_building_shares_its_place_and_a_cell_beats_the_flag(write, header):
    instance = read(write(REGISTER.format(header), "sites.csv"), setup="15 min", **FLAGS)
    assert [(each.building, each.setup * 60) for each in instance.machines] == [("mill", 15), ("mill", 15), ("", 5)]
    assert (instance.coordinates[2] == instance.coordinates[1]).all()
    assert instance.text_columns == (header,)
    assert not any("not used" in note for note in instance.notes)


def test_two_buildings_of_one_name_are_refused(write):
    path = write(REGISTER.format("Building").replace("mill ,,", "Mill,48.3,11.4"), "sites.csv")
    with pytest.raises(InputError, match=r"line 4.*'B' and 'A'.*building.*11\.1 km"):
        read(path, **FLAGS)


def test_a_saved_plan_keeps_it_and_the_work_list_shows_it(cmr, write):
    path = write(REGISTER.format("Building"), "sites.csv")
    flags = [part for key, value in FLAGS.items() for part in ("--" + key.replace("_", "-"), value)]
    made = cmr("solve", path, *flags, "--setup", "15 min", "--travel-cost", "90/h", "--out", "plan.csv", "--json").json
    assert made["summary"]["setup"] == pytest.approx(cmr("check", path, "plan.csv", "--json").json["summary"]["setup"])
    rows = list(csv.DictReader((path.parent / "plan.csv").read_text("utf-8-sig").splitlines()))
    assert sum(float(row["setup_minutes"]) for row in rows) == pytest.approx(60 * made["summary"]["setup"])
    assert {row["setup_minutes"] for row in rows} == {"0.0", "5.0", "15.0"}


@pytest.mark.parametrize(("method", "customers"), [("search", 120), ("search", 30), ("robust", 30)])
def test_the_searches_serve_a_building_at_one_go(method, customers, monkeypatch):
    """Each building has three like machines, whose ages differ by a few days."""
    monkeypatch.setattr(tuning, "FEWEST_WITH_SHIFTS", 200)
    base = city("shifts")
    firsts = np.arange(customers) // 3 * 3
    machines = tuple(
        replace(base.machines[first], id=str(j), age=3.0 * (j % 3), building=str(first), setup=0.1)
        for j, first in enumerate(firsts, 1)
    )
    instance = replace(base, machines=machines, coordinates=base.coordinates[[0, *(firsts + 1)]], travel_cost=400)
    assert bool(block_length(Problem.of(instance))) == (customers == 120)
    summary = solve(instance, method, iterations=5000).summary
    assert summary.setup / 0.1 < 0.42 * summary.visits  # A third is the least possible.


def test_a_machine_that_is_tried_alone_has_no_neighbours_in_its_building():
    problem = Problem.of(replace(lifts(), matrix=np.zeros((4, 4))))
    assert nearest_sites(problem.roads, problem.machines["site"][[2]], 5).tolist() == [[0]]
