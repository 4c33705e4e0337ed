"""Small instances at the edge of the model get a sensible plan, with no crash and no false refusal."""

import csv
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

from cmr_cli import read, solve
from cmr_cli.model.crew import with_crew_size
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.local_search.feasibility import schedule_in
from cmr_cli.solvers.local_search.plan import link, routed_visits
from tests.helpers import CASES, machine, on_matrix

pytestmark = pytest.mark.slow

METHODS = ["dynamic", "search", "robust"]


def enter(name):
    shutil.copytree(CASES / "faults" / name, ".", dirs_exist_ok=True)


def budget(method):
    return ["--method", method, *(() if method == "dynamic" else ("--iterations", 3000))]


@pytest.mark.parametrize("method", METHODS)
def test_a_crew_that_is_absent_throughout_gets_an_empty_plan_that_says_why(cmr, method):
    enter("absent")
    flags = "--technicians 1 --start-date 2027-03-02 --time-unit hour --horizon 24 --absences away.csv --out a.html"
    ran = cmr("solve", "sites.csv", *flags.split(), *budget(method), "--json")
    assert ran.json["visits"] == []
    assert "Nobody is on duty" in ran.err


@pytest.mark.parametrize("method", METHODS)
def test_a_technician_in_mid_shift_may_go_home_by_way_of_another_site(cmr, method):
    enter("midshift")
    flags = "--travel travel.csv --appointments app.csv --technicians 1 --shift 8/24 --horizon 48 --time-unit hour"
    cmr("solve", "sites.csv", *flags.split(), "--start-date", "2027-03-01", "--out", "plan.json")
    new = cmr("replan", "sites.csv", "plan.json", "--now", 1.5, *budget(method), "--out", "new.csv", "--json").json
    assert [(visit["customer"], visit["start"]) for visit in new["visits"]] == [("B", 4)]
    assert new["changes"] == []
    (row,) = (row for row in csv.DictReader(Path("new.csv").read_text().splitlines()) if row["kind"] != "past")
    assert (row["leave_depot"], row["return_time"]) == ("", "2027-03-01 06:00:00")


@pytest.mark.parametrize("method", METHODS)
def test_no_visit_is_only_a_way_through(cmr, method):
    enter("repeat")
    flags = ["--crew", "crew.csv", "--travel", "travel.csv", "--start-date", "2027-03-05 10:00", "--time-unit", "hour"]
    plan = cmr("solve", "sites.csv", *flags, "--horizon", 672, "--travel-cost", 40, *budget(method), "--json").json
    # A7 must be serviced twice in each of 21 shifts, and A0 is best serviced about once a shift.
    assert math.isfinite(plan["summary"]["cost"])
    assert plan["summary"]["visits"] <= 3 * 21 + 10
    assert min(visit["age"] for visit in plan["visits"]) > 1


def test_technicians_who_are_added_at_several_depots_keep_their_names_in_a_saved_plan(cmr):
    file = CASES / "field" / "cordeau.txt"
    flags = ["--method", "dynamic", "--technicians", 9, "--travel-prices", 0, "--penalties", 0, "--out", "."]
    (saved,) = cmr("tradeoff", file, *flags, "--json").json["plans"]
    stored, checked = json.loads(Path(saved["file"]).read_text()), cmr("check", file, saved["file"], "--json").json
    assert checked["feasible"]
    assert checked["summary"]["objective"] == pytest.approx(stored["summary"]["objective"])
    grown = with_crew_size(read(file), 9)
    assert grown.technicians == read(file, technicians=9).technicians


ONE = "id,x,y,c_pm,c_cm,c_w,t_pm,t_cm,failure\ndepot,0,0,,,,,,\nm,3,4,100,500,"


@pytest.mark.parametrize("method", [*METHODS, "fixed"])
@pytest.mark.parametrize(
    ("break_", "rows"),
    [('1,1,2,"exponential(mean=100)"', ["1,m,10"]), ('5,0,0,"weibull(shape=3,scale=200)"', ["1,m,10", "2,m,10"])],
)
def test_appointments_are_kept_where_no_service_pays_or_takes_time(write, method, break_, rows):
    promised = write("\n".join(["technician,customer,start", *rows]), "promised.csv")
    instance = read(write(ONE + break_, "sites.csv"), technicians=2, horizon=300, appointments=promised)
    plan = solve(instance, method, **({"iterations": 300} if method in ("search", "robust") else {}))
    assert plan.feasible
    assert sum(each.start == 10 for each in plan.visits) == len(rows)


@pytest.mark.parametrize("method", METHODS)
def test_a_task_on_a_short_cut_is_done_once(write, method):
    instance = read(
        write(
            "id,preventive time,frequency,last service\ndepot,,,\na,1,weekly,2027-02-24\nb,1,yearly,2027-02-01", "s.csv"
        ),
        travel=write("id,depot,a,b\ndepot,0,1.02,0.5\na,1.02,0,0.5\nb,0.5,0.5,0", "travel.csv"),
        tasks=write("id,asset,duration\nj,b,0.25", "tasks.csv"),
        **{"technicians": 1, "shift": "Mon-Fri 08:00-17:00", "start_date": "2027-03-01", "time_unit": "hour"},
        **{"horizon": "6 weeks", "travel_cost": 40},
    )
    plan = solve(instance, method, **({} if method == "dynamic" else {"iterations": 1000}))
    assert plan.feasible
    assert not plan.breaches
    assert sum(each.task == "j" for each in plan.visits) == 1


def test_visits_at_one_instant_keep_their_order_in_the_route():
    chain = np.array([[0, 1, 9, 9], [9, 0, 0, 9], [9, 9, 0, 0], [1, 9, 9, 0]])
    problem = Problem.of(on_matrix([machine(name, preventive_time=0, corrective_time=0) for name in "abc"], chain))
    plan = link(problem, routed_visits(np.zeros(3, int), np.arange(3)[::-1], np.array([52.0, 51.0, 50.0])))
    first = plan.state["first_visit"]
    plan.nodes["start"][first : first + 3] = 50.0
    depot = plan.state["first_route"]
    ring = [depot, first + 2, first + 1, first]  # The route now runs against the order of the nodes.
    plan.nodes["next"][ring], plan.nodes["previous"][ring] = np.roll(ring, -1), np.roll(ring, 1)
    plan.nodes["customer"][ring[1:]] = 0, 1, 2
    assert schedule_in(problem, plan.nodes, plan.state).tolist() == [(0, 0, 50.0), (0, 1, 50.0), (0, 2, 50.0)]
