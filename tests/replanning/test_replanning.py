"""Replanning: what the log means, where technicians are, and how little changes."""

import csv
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmr_cli import InputError, Visit, evaluate, read, replan, simulate, solve
from cmr_cli.model.commitments import Absence
from cmr_cli.replanning import reoptimise
from tests.helpers import CASE_STUDY, CASES, REGISTER, REGISTER_FLAGS, REGISTER_SETTINGS, evenly_apart, machine, stops
from tests.strategies import registers

WEEK = 168.0


@cache
def example(method="search"):
    return solve(read(REGISTER / "register.csv", **REGISTER_SETTINGS), method, iterations=20_000)


def log(*rows):
    return [dict(zip(("customer", "time", "status"), row, strict=True)) for row in rows]


def small(**changes):
    """A service takes 5, a repair 15 and every trip 2."""
    instance = evenly_apart([machine("A"), machine("B")], 2, horizon=200, **changes)
    return evaluate(instance, [Visit("1", "A", 30), Visit("1", "B", 45), Visit("1", "A", 80), Visit("1", "B", 95)])


def states(plan):
    return [(-each.age, each.down_since) for each in plan.instance.machines]


@pytest.mark.parametrize(
    ("rows", "state"),
    [
        ([("A", 30, "done")], (35, None)),
        ([("A", 31, "repaired")], (46, None)),
        ([("A", 30, "missed")], (0, None)),
        ([("A", 30, "done"), ("A", 50, "down")], (35, 50)),
        ([("A", 20, "down")], (0, 20)),
        ([("A", 10, "down"), ("A", 30, "repaired"), ("A", 52, "done")], (57, None)),
    ],
)
def test_each_status_by_hand(rows, state):
    assert states(replan(small(), 60, log=log(*rows), method="dynamic"))[0] == state


def test_a_machine_that_is_down_costs_its_downtime_for_certain():
    new = replan(small(), 60, log=log(("A", 30, "done"), ("A", 50, "down")), iterations=500)
    first = next(visit for visit in new.visits if visit.customer == "A")
    assert (first.start, first.end, first.failure) == (pytest.approx(62, abs=0.1), pytest.approx(77, abs=0.1), 1)
    only_repair = evaluate(replace(new.instance, horizon=80), [Visit("1", "A", 62)])
    played = simulate(only_repair, 50).customers[0]
    assert (played["downtime_before"].value, played["downtime_within"].value) == pytest.approx((10, 2), abs=0.01)


def test_a_technician_finishes_the_visit_in_hand_and_goes_on_from_there():
    new = replan(small(), 47, log=log(("A", 40, "down")), method="dynamic")
    end = next(visit.end for visit in small().visits if visit.start == 45)
    assert stops(new)[0] == ("1", "A", pytest.approx(end + 2))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("A", 30, "done"), ("A", 30, "missed")], "line 3.*missed here, but done"),
        ([("A", 10, "down"), ("A", 30, "done")], "line 3.*found working, but it has been down"),
        ([("A", 55, "missed")], "line 2.*no visit to A was planned"),
        ([("C", 30, "done")], "line 2.*no machine 'C'"),
        ([("A", 61, "done")], "line 2.*after --now"),
        ([("A", 30, "failed")], "line 2.*does not say what happened"),
    ],
)
def test_a_bad_row_is_refused_by_line(rows, cause):
    with pytest.raises(InputError, match=cause):
        replan(small(), 60, log=log(*rows))


def test_a_row_that_was_applied_changes_nothing_and_a_late_one_counts():
    rows = log(("A", 30, "done"), ("A", 50, "down"))
    second = replan(small(), 60, log=rows, method="dynamic")
    with_log, without = replan(second, 100, log=rows, method="dynamic"), replan(second, 100, method="dynamic")
    assert stops(with_log) == stops(without)
    assert states(with_log) == states(without)
    assert states(without)[0][1] is None  # The repair that was planned is taken as made.
    assert states(replan(second, 61, log=log(("B", 45, "missed")), method="dynamic"))[1] == (0, None)


@pytest.mark.parametrize("now", [WEEK, WEEK + 10.3, 2 * WEEK + 33.7])
def test_if_nothing_happened_nothing_moves(now):
    new = replan(example(), now, iterations=3000)
    assert new.changes == ()
    assert stops(new) == [(k, j, pytest.approx(t)) for k, j, t in stops(example()) if t >= now]


@pytest.mark.parametrize("method", ["dynamic", "search", "robust"])
def test_a_missed_visit_and_a_breakdown_change_little(method):
    old = example(method)
    missed = min(old.visits, key=lambda visit: visit.start)
    new = replan(
        old,
        "2027-03-10",
        log=log((missed.customer, missed.start, "missed"), ("A6", "2027-03-09", "down")),
        iterations=5000,
    )
    soon = {(v.technician, v.customer, v.start // 24) for v in old.visits if WEEK <= v.start < 3 * WEEK}
    assert len(soon & {(v.technician, v.customer, v.start // 24) for v in new.visits}) >= 0.9 * len(soon)
    first = {visit.customer: visit.start for visit in sorted(new.visits, key=lambda visit: -visit.start)}
    assert first["A6"] < WEEK + 48
    assert first[missed.customer] < 2 * WEEK
    assert new.method == ("robust" if method == "robust" else "search")


def test_a_machine_may_fail_again_on_the_day_of_its_repair():
    again, mended = (
        states(replan(example(), WEEK, log=log(*(("A2", "2027-03-08", status) for status in order)), method="dynamic"))[
            1
        ]
        for order in (("repaired", "down"), ("down", "repaired"))
    )
    assert again[1] == pytest.approx(144, abs=0.1)
    assert mended == (122.5, None)


def test_past_visits_in_an_absence_are_taken_as_missed():
    today = read(
        REGISTER / "register.csv", **REGISTER_SETTINGS | {"absences": [{"from": "2027-03-03", "to": "2027-03-09"}]}
    )
    new = replan(example(), WEEK, instance=today, method="dynamic")
    assert [each.age for each in new.instance.machines] == [each.age for each in today.machines]
    assert any("fell in an absence" in note for note in new.notes)


def test_frozen_visits_stay_unless_they_cannot():
    old = example()
    near = [stop for stop in stops(old) if WEEK <= stop[2] < 3 * WEEK]
    absent, _, start = next(
        stop for stop in near if stop[1] not in {each.customer for each in old.instance.appointments}
    )
    day = f"{old.instance.calendar.moment(start):%Y-%m-%d}"
    away = [{"technician": absent, "from": day, "to": day}]
    lost = {stop[1] for stop in near if stop[0] == absent and stop[2] // 24 == start // 24}
    today = read(REGISTER / "register.csv", **REGISTER_SETTINGS | {"absences": away})
    new = replan(old, WEEK, instance=today, freeze="2 weeks", change_cost=0, iterations=3000)
    assert {stop for stop in near if stop[1] not in lost} <= set(stops(new))
    assert any("frozen visit" in note for note in new.notes)
    assert new.instance.appointments == today.appointments


@pytest.mark.slow
@pytest.mark.parametrize("method", ["dynamic", "search", "robust"])
@settings(max_examples=20)
@given(registers(), st.floats(0, 0.9), st.sampled_from([0, 30]))
def test_any_replan_is_feasible(method, instance, share, freeze):
    old, now = solve(replace(instance, appointments=())), share * instance.horizon
    new = replan(
        old,
        now,
        log=log(("m0", now / 2, "down")),
        method=method,
        freeze=freeze,
        **{"iterations": 200} if method != "dynamic" else {},
    )
    assert new.feasible
    assert evaluate(new.instance, new.visits).feasible
    assert all(v.start >= now for v in new.visits)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_week_after_week_from_files(cmr, write, suffix):
    shutil.copy(REGISTER / "register.csv", "register.csv")
    cmr("solve", "register.csv", *REGISTER_FLAGS, "--out", f"week1.{suffix}", "--out", "list.csv")
    rows = list(csv.DictReader(Path("list.csv").read_text("utf-8-sig").splitlines()))
    rows[0]["status"] = "missed"
    with Path("list.csv").open("w", newline="") as file:
        (writer := csv.DictWriter(file, rows[0])).writeheader()
        writer.writerows(rows)
    brief = ("--log", "list.csv", "--iterations", 500, "--json")
    second = cmr(
        "replan", "register.csv", f"week1.{suffix}", "--now", "2027-03-10", *brief, "--out", f"week2.{suffix}"
    ).json
    assert rows[0]["customer"] in {change["customer"] for change in second["changes"]}
    checked = cmr("check", "register.csv", f"week2.{suffix}", "--json").json
    assert checked["feasible"]
    assert checked["summary"]["objective"] == pytest.approx(second["summary"]["objective"])
    alone = cmr("replan", "register.csv", "list.csv", "--now", "2027-03-10", *brief[2:]).json
    assert alone["history"]["log"] == second["history"]["log"]
    assert cmr("simulate", "register.csv", f"week2.{suffix}", "--runs", 10).status == 0
    gone = rows[0]["customer"]
    write(Path("register.csv").read_text().replace(f"\n{gone},", "\nNEW,"), "register.csv")
    third = cmr(
        "replan", "register.csv", f"week2.{suffix}", "--now", "2027-03-17 10:00", "--horizon", "10 weeks", *brief
    ).json
    kinds = {(change["kind"], change["customer"]) for change in third["changes"]}
    assert {("cancelled", gone), ("added", "NEW")} <= kinds
    assert max(v["start"] for v in third["visits"]) > 8 * WEEK


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_plan_of_the_first_release_can_be_replanned(cmr, name):
    new = cmr("replan", CASE_STUDY, CASES / "format-1" / name, "--now", 40, "--iterations", 200, "--json").json
    assert new["feasible"]
    assert new["summary"]["technicians"] == 4
    assert new["visits"][0]["start"] >= 40


@pytest.mark.parametrize("method", ["dynamic", "search", "robust"])
def test_a_replan_that_has_no_time_keeps_the_old_plan_and_still_books_a_repair(method):
    new = replan(small(), 60, log=log(("B", 55, "down")), method=method, time_limit=1e-6)
    assert new.details["status"] == "time_limit"
    assert new.details.get("iterations", 0) == 0
    assert [visit.customer for visit in new.visits[:3]] == ["B", "A", "B"]


def test_mending_keeps_the_buffer():
    close = evaluate(small().instance, [Visit("1", "A", 70), Visit("1", "B", 82)])

    def slack(buffer):
        first, second = replan(close, 10, method="dynamic", buffer=buffer).visits[:2]
        return second.start - first.end - second.travel

    assert slack(0) < 1
    assert slack(2) > 4


def test_frozen_visits_that_cannot_be_kept_are_let_go_without_solving_again(monkeypatch):
    calls, mend_once = [], reoptimise.reoptimise_partly
    monkeypatch.setattr(reoptimise, "reoptimise_partly", lambda *arguments: calls.append(1) or mend_once(*arguments))
    away = replace(small().instance, absences=(Absence("1", 20, 85),))
    new = replan(small(), 10, instance=away, freeze=100, method="dynamic")
    assert len(calls) == 1
    assert "3 frozen visits could not be kept" in " ".join(new.notes)
