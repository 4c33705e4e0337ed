"""A break on the road: where it may fall, and how it is read, played, shown and replanned."""

import csv
import itertools
from dataclasses import replace

import numpy as np
import pytest

from cmr_cli import InputError, Visit, evaluate, read, replan, solve
from cmr_cli.evaluation.simulation import run_simulation
from cmr_cli.io.briefs import stops_of
from cmr_cli.io.hours import parse_hours
from cmr_cli.io.notation import parse_break
from cmr_cli.model.commitments import Absence, Appointment
from tests.helpers import REGISTER, REGISTER_FLAGS, REGISTER_SETTINGS, evenly_apart
from tests.solvers.test_rules import MONDAY, pump

pytestmark = pytest.mark.slow

LUNCH = "30 min in 11:30-13:30"


def monday(names="abc", trip=0.5, break_=LUNCH, age=0.0, **changes):
    """A shift is from 08:00 to 16:00, and a visit takes two hours."""
    machines = [pump(name, preventive_time=2, corrective_time=2, age=age) for name in names]
    changes = {"horizon": 24, "calendar": MONDAY, "shift": parse_hours("08:00-16:00")} | changes
    return evenly_apart(machines, trip, break_=parse_break(break_), **changes)


def plan(*starts):
    return [Visit("1", name, start) for name, start in zip("abc", starts, strict=False)]


@pytest.mark.parametrize(
    ("starts", "trip", "break_", "begins"),
    [
        ((8.5, 11), 0.5, LUNCH, 13),  # It ends just as the window closes.
        ((8.5, 11.01), 0.5, LUNCH, None),
        ((8.5, 12), 0.5, LUNCH, 11.5),
        ((8.5, 11.99), 0.5, LUNCH, None),
        ((9.5, 12.4), 0.5, LUNCH, None),  # The gap holds the break or the trip, but not both.
        ((12,), 0.5, LUNCH, 11.5),  # Before leaving.
        ((9.5, 13.4), 1.5, "12:00-12:30", None),
        ((9.25, 13), 1.0, "12:00-12:30", 12),
        ((9.5,), 1.5, "12:00-12:30", 12),  # It interrupts the way home.
    ],
)
def test_the_evaluator_finds_it_or_misses_it(starts, trip, break_, begins):
    instance = monday(trip=trip, break_=break_, shift=parse_hours("08:00-18:00"))
    result = evaluate(instance, plan(*starts))
    assert [each.start for each in result.breaks] == ([] if begins is None else [pytest.approx(begins)])
    assert [each.kind for each in result.violations] == (["break"] if begins is None else [])


@pytest.mark.parametrize(
    "changes", [{"shift": parse_hours("08:00-13:25")}, {"absences": (Absence("1", 13.4, 20),)}, {"horizon": 13.4}]
)
def test_a_shift_that_does_not_hold_the_window_needs_none(changes):
    result = evaluate(monday(trip=0.1, **changes), plan(11.2))
    assert result.feasible
    assert not result.breaks


@pytest.mark.parametrize("method", ["dynamic", "search", "robust"])
@pytest.mark.parametrize("break_", [LUNCH, "12:00-12:30", "10 min in 10:00-10:20", "1 h in 09:00-15:00"])
def test_as_many_overdue_machines_are_served_as_brute_force_can_fit(method, break_):
    instance = monday(trip=0.25, break_=break_, age=3000)
    grid = np.arange(8.25, 14, 0.25)
    most = max(
        count
        for count in (1, 2, 3)
        for starts in itertools.combinations(grid, count)
        if np.diff(starts, prepend=0).min() >= 2.25 and evaluate(instance, plan(*starts)).feasible
    )
    assert solve(instance, method, iterations=500).summary.visits == most


def test_a_repair_delays_the_break_and_what_follows_it():
    broken = pump("a", age=1e4, preventive_time=1, corrective_time=3.5)  # It has failed for certain.
    instance = monday()
    instance = replace(instance, machines=(broken, *instance.machines[1:]))
    # The repair ends at 12:00. Then b would end too late for the break, which therefore comes before it.
    played = run_simulation(instance, plan(8.5, 10, 13), 5, 0)
    assert [each["delay"].value for each in played.customers] == pytest.approx([0, 3, 2.5])
    assert played.overall["overtime"].value == pytest.approx(2)


def test_the_work_list_allows_for_a_break_on_the_way():
    (home,) = stops_of(evaluate(monday(trip=1.5, break_="12:00-12:30"), plan(9.5)))
    (out,) = stops_of(evaluate(monday(trip=1, break_="12:00-12:30"), plan(12.75)))
    assert (home.leave, home.back, out.leave, out.back) == pytest.approx((8, 13.5, 11.25, 15.75))


@pytest.mark.parametrize(("now", "break_"), [(11, 11.5), (11.6, 11.6), (12.1, None)])
def test_a_replan_in_the_window_neither_loses_it_nor_doubles_it(now, break_):
    new = replan(evaluate(monday(), plan(9.5, 13.4)), now, method="dynamic")
    assert [each.start for each in new.breaks if each.shift == 1] == pytest.approx([break_] if break_ else [])
    assert new.visits[0].start == 13.4


def test_an_appointment_that_leaves_no_room_for_it_is_refused():
    with pytest.raises(InputError, match=r"cannot be kept.*break of 30 min"):
        solve(monday(appointments=(Appointment("1", "a", 11.5),)))


def test_it_is_refused_by_milp_and_without_shifts():
    with pytest.raises(InputError, match="has no shifts or breaks"):
        solve(monday(), "milp")
    with pytest.raises(InputError, match="has a break, but no shift"):
        solve(monday(shift=None, horizon=100))


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("30 min in 11:30-13:30", LUNCH),
        ("0.5 h between 11:30 and 13:30", LUNCH),
        ("30 Minutes within 11:30am-1:30pm", LUNCH),
        ("12:00-12:45", "45 min in 12:00-12:45"),
        ("20 min in Mon-Fri 02:00-04:00", "20 min in Mon-Fri 02:00-04:00"),
        ("None", "none"),
    ],
)
def test_its_notation(text, meaning):
    assert str(parse_break(text)) == meaning
    assert parse_break(meaning) == parse_break(text)


@pytest.mark.parametrize(
    "text",
    ["30 min", "30", "yes", "30 in 11:30-13:30", "3 h in 12:00-13:00", "10:00-10:15, 12:00-12:30", "08:00-17:00"],
)
def test_a_doubtful_one_is_refused(text):
    with pytest.raises(InputError, match="is not a break"):
        parse_break(text)


def test_a_column_beats_the_flag():
    crew = [
        {"id": name, "shift": "Mon-Fri 08:00-16:00", "Break": text}
        for name, text in (("T1", "12:00-13:00"), ("T2", ""), ("T3", "none"))
    ]
    instance = read(REGISTER / "register.csv", **REGISTER_SETTINGS | {"crew": crew}, break_=LUNCH)
    assert [str(instance.break_of(each)) for each in instance.technicians] == ["60 min in 12:00-13:00", LUNCH, "None"]


def test_a_saved_plan_keeps_it_and_shows_it_once_a_shift(cmr, tmp_path):
    register = REGISTER / "register.csv"
    made = cmr("solve", register, *REGISTER_FLAGS, "--break", LUNCH, "--out", "plan.csv", "--json").json
    assert made["settings"]["break"] == LUNCH
    assert cmr("check", register, "plan.csv", "--json").json["breaks"] == made["breaks"]
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()))
    shown = [row["break_start"][-8:] for row in rows if row["break_start"]]
    assert len(shown) == len({(row["technician"], row["shift"]) for row in rows})
    assert all("11:30:00" <= time <= "13:00:00" for time in shown)
