"""A work list that was edited by hand means the same to every command and function."""

import csv
from pathlib import Path

import pytest

import cmr_cli

ASSETS = "Asset,x,y,Frequency,Next due,Tolerance (days),Duration (min)\ndepot,0,0,,,,\n" + "".join(
    f"A{n},{n},1,monthly,2027-03-0{n},2,60\n" for n in (2, 3, 9)
)
FLAGS = ("--start-date", "2027-03-01", "--horizon", "2 weeks", "--speed", 9, "--shift", "Mon-Fri 08:00-16:00")


@pytest.fixture(autouse=True)
def plan(cmr, write):
    write(ASSETS, "a.csv")
    write("Job,Asset,Duration (min),Due date\nJ1,A2,30,2027-03-04", "t.csv")
    flags = (*FLAGS, "--technicians", 1, "--tasks", "t.csv", "--method", "dynamic", "--reserve", "20%")
    assert cmr("solve", "a.csv", *flags, "--out", "p.csv").status == 0


def edit(customer, task="", **cells):
    rows = list(csv.DictReader(Path("p.csv").read_text("utf-8-sig").splitlines()))
    next(row for row in rows if (row["customer"], row["task"]) == (customer, task)).update(cells)
    with open("p.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])


def test_python_reads_the_statuses_as_the_command_does(cmr):
    edit("A3", status="missed")
    by_command = cmr("replan", "a.csv", "p.csv", "--now", "2027-03-06", "--json").json["visits"]
    by_function = cmr_cli.replan(cmr_cli.load("p.csv", "a.csv"), "2027-03-06").visits
    assert [visit.customer for visit in by_function] == [visit["customer"] for visit in by_command]
    assert "A3" in {visit.customer for visit in by_function}


def test_improving_a_plan_keeps_its_reserve_and_warns_of_its_statuses(cmr):
    edit("A3", status="missed")
    ran = cmr("solve", "a.csv", "--start", "p.csv", "--iterations", 10, "--json")
    assert ran.json["details"]["reserve"] == 0.2
    assert "Warning: The statuses in p.csv" in ran.err


def test_a_task_cannot_be_down(cmr):
    edit("A2", "J1", status="down")
    assert "the task 'J1' cannot be down" in cmr("replan", "a.csv", "p.csv", "--now", "2027-03-08").err


def test_a_start_may_be_a_date_on_a_row_that_is_done(cmr):
    edit("A3", start="2027-03-05 13:00", status="done")
    log = cmr("replan", "a.csv", "p.csv", "--now", "2027-03-08", "--json").json["history"]["log"]
    assert [row[:3] for row in log] == [["A3", 109.0, "done"]]


def test_a_replan_times_a_plan_of_days(cmr, write):
    own = write("Engineer,Asset,Date\n1,A2,2027-03-02\n1,A3,2027-03-02\n1,A9,2027-03-09", "own.csv")
    new = cmr("replan", "a.csv", own, *FLAGS, "--technicians", 1, "--now", "2027-03-02 06:00", "--json").json
    assert new["assumed"] == []
    assert len(new["visits"]) == 3


def test_sorting_the_register_changes_no_input(cmr, write):
    header, *rows = ASSETS.splitlines()
    write("\n".join([header, *reversed(rows)]), "a.csv")
    assert "inputs have changed" not in cmr("replan", "a.csv", "p.csv", "--now", 1).err


def test_long_names_fit_the_ledgers_cells(cmr, write):
    rows = "".join(f"{'Лифт ' * 20}{n},1,1,monthly,2027-03-03,2,5\n" for n in range(70))
    write(ASSETS + rows, "long.csv")
    cmr("solve", "long.csv", *FLAGS, "--technicians", 1, "--method", "dynamic", "--out", "long.xlsx")
    assert cmr("check", "long.csv", "long.xlsx").status == 0
