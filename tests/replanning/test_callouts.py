"""Who goes to a breakdown, by days that are worked out by hand and by a plain search for the earliest start."""

import csv
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmr_cli import InputError, Visit, callout, evaluate, load, read, replan, save, simulate, solve
from cmr_cli.io.hours import parse_hours
from cmr_cli.io.notation import parse_break
from cmr_cli.model.calendar import ROUND_THE_CLOCK
from cmr_cli.model.commitments import Absence, Appointment
from cmr_cli.model.contracts import Response, Task
from cmr_cli.model.instance import Technician
from cmr_cli.model.laws import Law
from cmr_cli.reports.terminal import answer_text
from tests.evaluation.test_callout_simulation import OFFICE, routine
from tests.helpers import CASE_STUDY, CASES, INSTANCES, evenly_apart, machine, stops
from tests.replanning.test_replanning import log, small
from tests.strategies import firms, registers

FIRM = {"start_date": "2027-03-01", "horizon": "4 weeks", "speed": "30 km/h", "setup": "15 min", "travel_cost": "50/h"}
FIRM |= {"crew": "crew.csv", "tasks": "backlog.csv", "absences": "away.csv"}


def day(*jobs, crew=1, lift=None, **changes):
    """Every trip takes half an hour. Each job is a task, with its technician, start, length and due time."""
    names = [f"J{number}" for number in range(len(jobs))]
    tasks = tuple(
        Task(f"t{name}", name, length, due=due) for name, (_, _, length, due) in zip(names, jobs, strict=True)
    )
    machines = [lift or routine("lift", 1), *(routine(name, 1) for name in names)]
    instance = evenly_apart(machines, 0.5, crew, **OFFICE, tasks=tasks, travel_cost=50.0)
    visits = [Visit(who, name, start, task=f"t{name}") for name, (who, start, _, _) in zip(names, jobs, strict=True)]
    plan = evaluate(replace(instance, **changes), visits)
    assert plan.feasible
    return plan


def sent(plan):
    assert plan.feasible
    return [(each.technician, pytest.approx(each.start)) for each in plan.visits if each.kind == "callout"]


FULL = ("1", 8.5, 2, 168), ("1", 11, 2, 168), ("1", 13.5, 2, 168)


def test_the_visit_in_hand_is_finished_and_only_what_no_longer_fits_moves():
    new = callout(day(*FULL), 9, "lift", response="2 h")
    assert sent(new) == [("1", 11)]
    assert new.choices[0].in_time
    assert not new.breaches
    assert [(each.kind, each.customer) for each in new.changes] == [
        ("added", "lift"),
        ("retimed", "J1"),
        ("moved", "J2"),
    ]
    assert (new.choices[0].moved, new.choices[0].driving, new.choices[0].cost) == (1, 1.0, pytest.approx(550))


def test_it_waits_for_free_time_if_that_is_still_in_time():
    new = callout(day(*FULL[:2], ("1", 13.5, 0.5, 168)), 9, "lift", response="8 h")
    assert new.choices[0].in_time
    assert new.choices[0].moved == new.choices[0].overtime == 0


def test_if_nobody_is_in_time_the_earliest_start_is_a_breach():
    new = callout(day(*FULL, ("2", 8.5, 3, 168), crew=2), 9, "lift", response="1 h")
    assert sent(new) == [("1", 11)]
    assert [(each.kind, each.due, each.until) for each in new.breaches] == [
        ("response", pytest.approx(10, abs=1e-3), 11)
    ]
    assert [(each.technician, each.start, each.chosen) for each in new.choices] == [("1", 11, True), ("2", 12, False)]


def test_the_dispatcher_may_pick_another_technician_or_take_one_out():
    plan = day(*FULL, ("2", 8.5, 3, 168), crew=2)
    late = callout(plan, 9, "lift", technician="2", response="2 h")
    assert sent(late) == sent(replan(late, 9, improve=True, iterations=300)) == [("2", 12)]
    new = callout(plan, 9, "lift", away="1")
    assert sent(new) == [("2", 12)]
    assert all(each.start > 24 for each in new.visits if each.technician == "1")
    assert sent(callout(new, 9.5, "lift", away="2")) in ([("1", 32.5)], [("2", 32.5)])


def test_an_appointment_outranks_it_and_a_frozen_visit_does_not():
    plan = day(*FULL, appointments=(Appointment("1", "J1", 11, task="tJ1"),))
    assert sent(callout(plan, 9, "lift", response="2 h")) == [("1", 13.5)]
    new = callout(day(*FULL), 9, "lift", response="2 h", freeze=24)
    assert sent(new) == [("1", 11)]
    assert any("2 frozen visits could not" in note for note in new.notes)


def test_it_outranks_a_due_date_the_break_and_the_end_of_the_shift():
    new = callout(day(*FULL[:2], ("1", 13.5, 2, 24)), 12, "lift", response="2 h")
    assert sent(new) == [("1", 13.5)]
    assert [each.kind for each in new.breaches] == ["task"]
    break_ = parse_break("12:00-12:30")
    new = callout(day(break_=break_), 11, "lift", response="45 min")
    assert sent(new) == [("1", 11.5)]
    assert [each.start for each in new.breaks] == pytest.approx([12.5])
    assert sent(callout(day(break_=break_), 11, "lift", response="4 h")) == [("1", 12.5)]
    new = callout(day(), 15.25, "lift", response="1 h")
    assert sent(new) == [("1", 15.75)]
    assert new.choices[0].overtime == pytest.approx(1.25, abs=1e-4)
    assert simulate(new, 10).overall["overtime"].value == pytest.approx(1.25, abs=1e-4)
    assert sent(callout(day(), 15.25, "lift", response="4 working hours")) == [("1", 32.5)]


def test_out_of_hours_it_waits_unless_someone_is_on_call():
    crew = (Technician("1", "0"), Technician("2", "0", on_call=ROUND_THE_CLOCK))
    assert sent(callout(day(), 22, "lift")) == [("1", 32.5)]
    plan = day(("2", 8.5, 1, 168), crew=2, technicians=crew, absences=(Absence("", 24, 48),))
    first = callout(plan, 30, "lift", response="2 h")
    assert sent(first) == [("2", 30.5)]
    assert first.choices[0].overtime == pytest.approx(2, abs=1e-4)
    assert sent(callout(first, 31, "J0", response="2 h")) == [("2", 32)]


def test_several_breakdowns_share_the_crew_so_that_each_is_in_time():
    crew = (Technician("1", "0", frozenset({"gas"})), Technician("2", "0"))
    plan = day(("2", 8.5, 1, 168), crew=2, technicians=crew)
    lift, boiler = plan.instance.machines
    machines = replace(lift, response=Response(1.05)), replace(boiler, skill="gas", response=Response(1.1))
    plan = evaluate(
        replace(plan.instance, machines=machines, tasks=(replace(plan.instance.tasks[0], skill=";"),)), plan.visits
    )
    new = callout(plan, 9, ["lift", "J0"])
    assert {(each.customer, each.technician) for each in new.visits if each.kind == "callout"} == {
        ("lift", "2"),
        ("J0", "1"),
    }


def test_a_call_out_leaves_the_machine_as_old_and_is_paid_for():
    new = callout(small(), 60, "A", response=10)
    assert [(each.kind, each.customer) for each in new.visits] == [("callout", "A"), ("service", "A"), ("service", "B")]
    assert new.visits[1].age == pytest.approx(small().visits[2].age)
    assert new.choices[0].cost == pytest.approx(500 + 10 * 2)
    later = replan(new, 79)
    assert later.changes == ()
    assert not later.instance.tasks
    assert later.visits[0].age == pytest.approx(new.visits[1].age)


@pytest.mark.parametrize(
    ("rows", "kinds"),
    [
        ([("lift", 8.75, "down")], ["callout"]),
        ([("lift", 8.25, "down"), ("lift", 8.75, "mended")], []),
        ([("lift", 8.25, "down"), ("lift", 8.75, "mended"), ("lift", 8.75, "done")], []),
        ([("lift", 8.25, "down"), ("lift", 8.5, "mended"), ("lift", 8.75, "down")], ["callout"]),
    ],
)
def test_a_replan_keeps_response_times_too(rows, kinds):
    new = replan(day(*FULL, lift=replace(routine("lift", 1), response=Response(3.0))), 9, log=log(*rows))
    assert [(each.kind, each.start) for each in new.visits if each.customer == "lift"] == [(kind, 11) for kind in kinds]


def test_a_call_out_that_was_missed_is_given_out_again():
    new = callout(day(), 9, "lift")
    assert sent(replan(new, 12)) == []
    assert sent(replan(new, 12, log=log(("lift", 9.5, "missed")))) == [("1", 12.5)]


def test_a_machine_that_is_down_is_booked_even_if_that_does_not_pay():
    never = machine("A", law=Law("exponential", (50,)), downtime_cost=0.01)
    new = replan(solve(evenly_apart([never], 2)), 10, log=log(("A", 5, "down")))
    assert [each.kind for each in new.visits] == ["repair"]


def test_a_dear_repair_does_not_wait_behind_routine_work():
    lift = machine("lift", downtime_cost=500, preventive_time=1, corrective_time=1, law=Law("weibull", (3, 8000)))
    new = replan(day(*FULL, lift=lift), 9, log=log(("lift", 9, "down")))
    assert [(each.kind, each.start) for each in new.visits if each.customer == "lift"] == [("repair", 11)]


def test_unlogged_visits_are_listed_or_taken_as_missed():
    done = replan(day(*FULL), 14, log=log(("tJ0", 8.5, "done")))
    assert [each.task for each in done.assumed] == ["tJ1", "tJ2"]
    assert not done.visits
    missed = replan(day(*FULL), 14, log=log(("tJ0", 8.5, "done")), unlogged="missed")
    assert [each.task for each in missed.assumed] == ["tJ2"]
    assert [each.task for each in missed.visits] == ["tJ1"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing has been reported"),
        ({"down": "lyft"}, "no asset 'lyft'.*lift"),
        ({"down": "lift", "technician": "9"}, "no technician '9'"),
        ({"down": "lift", "technician": ["1", "1"]}, "more technicians than 1 breakdown"),
    ],
)
def test_what_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        callout(day(), 9, **arguments)


@cache
def month():
    folder = INSTANCES / "firm"
    files = {key: folder / FIRM[key] for key in ("crew", "tasks", "absences")}
    return solve(read(folder / "assets.csv", **FIRM | files), iterations=3000)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 18), st.floats(7, 17), st.integers(0, 119))
def test_at_a_firm_little_moves_and_nobody_could_start_sooner(days, hour, number):
    plan, now = month(), 24 * days + hour
    assert stops(replan(plan, now)) == [stop for stop in stops(plan) if stop[2] >= now]
    asset = plan.instance.machines[number]
    new = callout(plan, now, asset.id, response="1 min")
    assert new.feasible
    assert sum(each.kind not in ("added", "retimed") for each in new.changes) <= 5
    able = {each.id for each in plan.instance.technicians if asset.skills <= each.skills}
    # Whoever ends a visit in working hours could go next. No trip takes 90 minutes.
    ends = [each.end for each in plan.visits if each.technician in able and each.end > now]
    assert now <= new.choices[0].start <= min(ends, default=1e9) + 1.5


def test_only_a_reason_rearranges_the_month():
    rough = solve(month().instance, "dynamic")
    assert replan(rough, 24, iterations=1000).changes == ()
    assert replan(rough, 24, iterations=1000, improve=True).changes
    dearer = replace(rough.instance, travel_cost=60.0)
    assert any("the inputs have changed" in note for note in replan(rough, 24, instance=dearer, iterations=100).notes)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_from_files(cmr, suffix):
    shutil.copytree(INSTANCES / "firm", ".", dirs_exist_ok=True)
    save(evaluate(read("assets.csv", **FIRM), month().visits), old := f"plan.{suffix}")
    call = ("callout", "assets.csv", old, "--now", "2027-03-09 15:55", "--down", "A2", "--response", "2 h")
    done = cmr(*call, "--away", "T3", "--out", new := f"now.{suffix}", "--out", "list.csv", "--out", "now.html")
    assert "goes to A2 and starts at" in done.out.splitlines()[0]
    assert "in time" in " ".join(done.out.split())
    checked = cmr("check", "assets.csv", new, "--json").json
    assert checked["feasible"]
    assert {visit["kind"] for visit in checked["visits"]} == {"service", "task", "callout"}
    again = cmr("replan", "assets.csv", new, "--now", "2027-03-09 15:56", "--json").json
    assert again["changes"] == []
    assert not again["details"]["improve"]
    assert stops(solve(load(new, "assets.csv").instance, iterations=200, start=load(new, "assets.csv")))
    rows = list(csv.DictReader(Path("list.csv").read_text("utf-8-sig").splitlines()))
    for status, kinds in (("done", 0), ("missed", 1), ("down", 1)):
        with Path("log.csv").open("w", newline="") as file:
            (writer := csv.DictWriter(file, rows[0])).writeheader()
            writer.writerows(row | {"status": status if row["kind"] == "callout" else ""} for row in rows)
        later = cmr("replan", "assets.csv", new, "--now", "2027-03-10", "--log", "log.csv", "--json").json
        assert sum(visit["kind"] == "callout" for visit in later["visits"]) == kinds
    Path("crew.csv").write_text(Path("crew.csv").read_text().replace("16:30", "17:00"))
    assert "the inputs have changed" in cmr("replan", "assets.csv", old, "--now", 24, "--iterations", 10).err


@pytest.mark.slow
@settings(max_examples=60)
@given(st.one_of(registers(), firms()), st.floats(0, 0.8), st.sampled_from([None, 0.5, 20]), st.booleans())
def test_any_call_out_gives_a_feasible_plan_that_then_stays(instance, share, response, is_on_call):
    crew = tuple(replace(each, on_call=ROUND_THE_CLOCK if is_on_call else None) for each in instance.technicians)
    old, now = solve(replace(instance, appointments=(), technicians=crew), "dynamic"), share * instance.horizon
    assert replan(old, now).changes == ()
    new = callout(old, now, [each.id for each in instance.machines[:2]], response=response)
    assert new.feasible
    assert evaluate(new.instance, new.visits).feasible
    for later in (now, now + 0.01 * instance.horizon):
        assert replan(new, later).changes == ()
    assert replan(new, now, improve=True, iterations=100).feasible
    assert simulate(new, 5).overall["cost"].value >= 0


def test_a_breakdown_keeps_the_terms_on_which_it_was_first_heard_of():
    first = callout(day(*FULL, crew=2), 9, "lift", response="4 h")
    second = callout(first, 9.1, "J0", response="10 min", callout_time="3 h")
    (before,), (after,) = ([each for each in plan.visits if each.customer == "lift"] for plan in (first, second))
    assert (after.start, after.end) == (before.start, before.end)
    assert [each.customer for each in second.breaches] == ["J0"]
    repaired = replan(small(), 10, log=log(("A", 9, "down")))
    assert [each.customer for each in callout(repaired, 70, "B", response=9).visits if each.kind == "callout"] == ["B"]


def test_a_second_report_while_someone_is_there_sends_nobody():
    first = callout(day(crew=2), 9, "lift")
    again = callout(first, 10, "lift")
    assert sent(again) == []
    assert "has been at lift since 09:30" in answer_text(again, 200)
    late = replan(first, 12, log=log(("lift", 9.7, "down")))
    assert sent(late) == []
    assert any("the call-out is taken as made" in note for note in late.notes)
    assert sent(callout(first, 10.6, "lift")) != []


def test_it_waits_for_the_site_to_open_if_it_can():
    plan = day(lift=replace(routine("lift", 1), hours=parse_hours("Mon-Fri 13:00-16:00")))
    assert sent(callout(plan, 9, "lift", response="6 h")) == [("1", 13)]
    assert "arrange access" in answer_text(callout(plan, 9, "lift", response="1 h"), 200)


def test_someone_who_is_away_is_not_on_call_and_loses_their_appointment():
    crew = (Technician("1", "0", on_call=ROUND_THE_CLOCK),)
    plan = day(*FULL, technicians=crew, appointments=(Appointment("1", "J2", 13.5, task="tJ2"),))
    new = callout(plan, 9, "lift", away="1")
    assert sent(new) == [("1", 32.5)]
    assert len(new.visits) == 3
    assert [(each.kind, each.task) for each in new.unkept] == [("appointment", "tJ2")]


def test_changed_inputs_are_left_for_the_next_replan(cmr):
    cmr("solve", CASE_STUDY, "--out", "plan.json")
    done = cmr("callout", CASE_STUDY, "plan.json", "--now", 20, "--down", 3, "--horizon", 400, "--out", "now.csv")
    assert "The horizon has changed" in done.err
    new = cmr("replan", CASE_STUDY, "now.csv", "--now", 21, "--iterations", 100, "--json").json
    assert max(visit["start"] for visit in new["visits"]) > 350
    assert "stale" not in new["history"]


def test_a_changed_law_is_noticed_in_a_plan_of_an_earlier_release(cmr, write):
    flags = (CASES / "format-1" / "plan.json", "--now", 40, "--iterations", 100, "--json")
    assert not cmr("replan", CASE_STUDY, *flags).json["details"]["improve"]
    other = write(CASE_STUDY.read_text().replace("shape=3", "shape=4"), CASE_STUDY.name)
    assert cmr("replan", other, *flags).json["details"]["improve"]


def test_a_call_out_that_runs_into_the_next_shift_leaves_each_its_break():
    plan = day(("1", 30, 1, 168), shift=parse_hours("Mon-Fri 00:00-24:00"), break_=parse_break("12:00-12:30"))
    new = callout(plan, 23, "lift")
    assert sent(new) == [("1", 23.5)]
    assert [each.start for each in new.breaks] == [36]
