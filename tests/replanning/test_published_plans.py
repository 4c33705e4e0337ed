"""What a replan keeps of a published plan: pins, remarks, times and rows, and what it tells of the rest."""

import random
from collections import defaultdict
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path

import openpyxl
import pytest
from openpyxl.comments import Comment

import cmr_cli
from benchmarks.common import flags_for
from benchmarks.firms import write_firm
from benchmarks.stability import count_changes
from cmr_cli.api import replanning
from cmr_cli.evaluation.result import Change
from tests.work_lists import edit, row_of, rows_of, save_rows

ASSETS = "Asset,Lat,Lon,Frequency,Next due,Tolerance (days),Duration (min),Key\n" + "".join(
    f"L{n},53.9{n},-1.55,monthly,2027-03-{day:02},2,60,k{n}\n" for n, day in enumerate((3, 17, 17, 17))
)
CREW = "Name,Home lat,Home lon,Shift\nAnn,53.9,-1.55,Mon-Fri 08:00-16:30\nBen,53.7,-1.55,Mon-Fri 08:00-16:30"
FORMATS = ["p.json", "p.csv", "p.xlsx"]
THURSDAY = datetime(2027, 3, 18, 14)


@pytest.fixture
def solved(cmr, write):
    (
        write(ASSETS, "a.csv"),
        write(CREW, "crew.csv"),
        write("Job,Asset,Duration (min),Due date\nJ1,L2,90,2027-03-19", "t.csv"),
    )
    flags = ("--start-date", "2027-03-01", "--speed", "30 km/h", "--crew", "crew.csv", "--tasks", "t.csv")
    assert cmr("solve", "a.csv", *flags, "--iterations", 300, *(f"--out={name}" for name in FORMATS)).status == 0


@pytest.fixture
def replan(cmr, solved):
    def run(plan, now, *flags):
        ran = cmr(
            "replan", "a.csv", plan, "--now", f"2027-03-{now}", "--iterations", 300, "--out", plan, "--json", *flags
        )
        assert ran.status == 0, ran.err
        assert cmr("check", "a.csv", plan).status == 0
        return ran.json

    return run


def is_pinned(row):
    return row["pinned"] in (True, "yes")


@pytest.mark.parametrize("plan", FORMATS)
def test_an_edited_visit_stays_with_its_remark_until_it_is_freed(replan, plan):
    edit(plan, "L1", start_time=THURSDAY, technician="Ben", remark="=Mrs Lee, after 14:00")
    for now in ("02", "08"):
        replan(plan, now, "--improve", "--change-cost", 0)
        row = row_of(plan, "L1")
        assert (row["technician"], row["start_time"], is_pinned(row)) == ("Ben", THURSDAY, True)
    assert not is_pinned(row_of(plan, "L3"))
    edit(plan, "L1", pinned="")
    replan(plan, "09", "--improve", "--change-cost", 0)
    row = row_of(plan, "L1")
    assert (row["technician"], is_pinned(row), row["remark"].lstrip("'")) == ("Ann", False, "=Mrs Lee, after 14:00")


def test_an_edit_is_pinned_without_a_calendar_too(cmr):
    cmr("generate", "--customers", 5, "--out", "g.txt"), cmr("solve", "g.txt", "--out", "g.csv")
    rows = rows_of("g.csv")
    last = max(rows, key=lambda row: float(row["start"]))
    last["start"] = start = float(last["start"]) - 0.5
    save_rows("g.csv", rows)
    visits = cmr("replan", "g.txt", "g.csv", "--now", 1, "--improve", "--change-cost", 0, "--json").json["visits"]
    assert [(each["customer"], each["start"]) for each in visits if each["pinned"]] == [(last["customer"], start)]


def test_an_added_visit_is_pinned_and_replaces_none(replan):
    save_rows("p.csv", [*rows_of("p.csv"), {"technician": "Ann", "customer": "L1", "start_time": "2027-03-23 10:00"}])
    new = replan("p.csv", "08", "--improve")
    assert [each["pinned"] for each in new["visits"] if each["customer"] == "L1"] == [False, True]
    assert new["breaches"] == []


def test_a_visit_that_is_moved_past_its_window_is_late_and_gets_no_second(replan):
    edit("p.csv", "L1", start_time=datetime(2027, 3, 26, 9))
    new = replan("p.csv", "08", "--improve")
    assert [each["start_time"] for each in new["visits"] if each["customer"] == "L1"] == ["2027-03-26T09:00:00"]
    assert [(each["customer"], each["cause"]) for each in new["breaches"]] == [("L1", "appointment")]


@pytest.mark.parametrize("now", ["08", "19 07:00", "19 13:00"])
def test_a_date_alone_gets_a_time_of_that_day(cmr, replan, now):
    edit("p.csv", "L1", start_time="2027-03-19")
    assert cmr("check", "a.csv", "p.csv").status == 0
    assert replan("p.csv", now)["unkept"] == []
    row = row_of("p.csv", "L1")
    assert (row["start_time"].date(), row["kind"], is_pinned(row)) == (date(2027, 3, 19), "service", True)


@pytest.mark.parametrize("plan", FORMATS)
@pytest.mark.parametrize("name", ["L1", "J1"])
def test_a_pin_beyond_the_horizon_waits_for_its_plan(cmr, replan, plan, name):
    edit(plan, name, start_time=datetime(2027, 4, 6, 9), remark="dog")
    assert cmr("check", "a.csv", plan, "--out", plan, "--out", "p.ics").status == 0
    assert "DTSTART:20270406T" in Path("p.ics").read_text()
    for now in ("08", "09"):
        new = replan(plan, now, "--improve")
        assert name not in {each["task"] or each["customer"] for each in new["visits"]}
        assert (new["unkept"], [each["cause"] for each in new["breaches"]]) == ([], ["appointment"])
    replan(plan, "15", "--ahead", "4 weeks")
    row = row_of(plan, name)
    assert (row["start_time"], is_pinned(row), row["remark"]) == (datetime(2027, 4, 6, 9), True, "dog")


def test_a_row_may_be_marked_missed_and_get_its_new_time_at_once(replan):
    edit("p.csv", "L0", start_time=datetime(2027, 3, 10, 9), status="missed")
    replan("p.csv", "08")
    assert [(row["start_time"].day, row["status"]) for row in rows_of("p.csv") if row["customer"] == "L0"] == [(10, "")]


def test_a_copied_row_changes_nothing_and_a_deleted_past_one_is_told_of(replan):
    save_rows("p.csv", [row for row in rows_of("p.csv") * 2 if row["customer"] != "L0"])
    new = replan("p.csv", "08")
    assert [(each["kind"], each["customer"]) for each in new["changes"]] == [("added", "L0")]
    assert any("L0 are deleted" in note for note in new["notes"])


def test_an_appointment_overrules_the_pin_of_its_visit(replan, write):
    edit("p.csv", "L1", start_time=THURSDAY)
    new = replan("p.csv", "08", "--appointments", write("customer,start\nL1,2027-03-16 10:00", "agreed.csv"))
    assert [(e["start_time"], e["reason"]) for e in new["changes"] if e["customer"] == "L1"] == [
        ("2027-03-16T10:00:00", "an appointment")
    ]
    assert [each["kind"] for each in new["unkept"]] == ["pin"]


def test_a_pinned_call_out_can_be_given_to_someone_else(cmr, solved):
    call = ("callout", "a.csv", "p.csv", "--now", "2027-03-09 10:00", "--down", "L1")
    cmr(*call, "--out", "p.csv")
    edit("p.csv", "L1 call-out", pinned="yes")
    assert cmr(*call, "--technician", "Ben").out.startswith("Ben goes to L1")


def test_a_shorter_horizon_postpones_and_cancels_nothing(replan):
    assert {each["kind"] for each in replan("p.csv", "08", "--horizon", "2027-03-10")["changes"]} <= {
        "postponed",
        "moved",
    }


def test_a_postponed_task_comes_back_with_its_remark(replan, write):
    edit("p.csv", "J1", start_time=THURSDAY, remark="PO 7", pinned="no")
    write("Job,Asset,Duration (min),Not before,Due date\nJ1,L2,90,2027-04-20,2027-04-21", "t.csv")
    for now in ("08", "22", "29"):
        replan("p.csv", now, "--ahead", "4 weeks")
    assert row_of("p.csv", "J1")["remark"] == "PO 7"


def test_a_search_from_the_plan_keeps_its_pins(cmr, solved):
    edit("p.csv", "L1", start_time=THURSDAY, technician="Ben")
    cmr("solve", "a.csv", "--start", "p.csv", "--iterations", 300, "--out", "better.csv")
    row = row_of("better.csv", "L1")
    assert (row["technician"], row["start_time"], is_pinned(row)) == ("Ben", THURSDAY, True)


def test_a_pin_goes_to_someone_else_or_is_the_first_thing_said(cmr, replan, write):
    edit("p.csv", "L1", start_time=THURSDAY, technician="Ben")
    edit("p.csv", "L3", start_time=THURSDAY.replace(hour=22))
    write("technician,from,to\nBen,2027-03-18,2027-03-18", "leave.csv")
    flags = ("--absences", "leave.csv")
    said = " ".join(cmr("replan", "a.csv", "p.csv", "--now", "2027-03-08", *flags).out.split())
    assert said.startswith("The pinned visit to L1 at Thu 2027-03-18 14:00 cannot be kept by Ben")
    assert "Ann goes instead" in said
    new = replan("p.csv", "08", *flags)
    assert ([each["customer"] for each in new["unkept"]], new["breaches"]) == (["L1", "L3"], [])
    assert [(e["customer"], e["technician"]) for e in new["visits"] if e["pinned"]] == [("L1", "Ann")]


def test_an_unclear_pin_is_refused(cmr, solved):
    edit("p.csv", "L1", pinned="perhaps")
    assert "column pinned" in cmr("replan", "a.csv", "p.csv", "--now", "2027-03-08").err


def test_own_columns_comments_and_stray_cells_follow_but_the_registers_do_not(replan, write):
    book = openpyxl.load_workbook("p.xlsx")
    sheet, width = book["Plan"], book["Plan"].max_column
    line = next(row[0].row for row in sheet.iter_rows() if row[1].value == "L1")
    for column, header, cell in ((1, "Date", THURSDAY), (2, "Order", 4711), (3, "Key", "mine"), (4, None, "stray")):
        sheet.cell(1, width + column, header), sheet.cell(line, width + column, cell)
    sheet.cell(line, 3).comment = Comment("ring first", "planner")
    book.save("p.xlsx")
    write("\n".join(row.rpartition(",")[0] for row in ASSETS.splitlines()), "a.csv")
    replan("p.xlsx", "08"), replan("p.xlsx", "09")
    row = row_of("p.xlsx", "L1")
    assert [row.get(name) for name in ("Date", "Order", "Key+", "remark", "Key")] == [
        *(THURSDAY, 4711, "mine", "stray; ring first", None)
    ]


@pytest.mark.parametrize("plan", FORMATS)
def test_the_remark_of_a_postponed_visit_waits_for_the_next(replan, write, plan):
    edit(plan, "L1", remark="dog")
    write("technician,from,to\n,2027-03-08,2027-03-30", "leave.csv")
    changes = replan(plan, "08", "--absences", "leave.csv")["changes"]
    assert {each["kind"] for each in changes} == {"postponed"}
    replan(plan, "22"), replan(plan, "26", "--ahead", "2 weeks")
    assert row_of(plan, "L1")["remark"] == "dog"


def test_a_visit_is_cancelled_only_if_its_work_is_not_needed(replan, write):
    write("customer,time,status\nJ1,2027-03-02 07:00,done", "log.csv")
    edit("p.csv", "J1", start_time=THURSDAY, pinned="no")
    assert [(e["kind"], e["task"]) for e in replan("p.csv", "08", "--log", "log.csv")["changes"]] == [
        ("cancelled", "J1")
    ]


@pytest.mark.parametrize("plan", FORMATS[1:])
def test_a_past_row_stays_until_it_is_confirmed(cmr, replan, plan):
    edit(plan, "L0", remark="dog")
    assert cmr("callout", "a.csv", plan, "--now", "2027-03-08 10:00", "--down", "L3", "--out", plan).status == 0
    replan(plan, "09")
    assert (row_of(plan, "L0")["kind"], row_of(plan, "L0")["remark"]) == ("past", "dog")
    edit(plan, "L0", status="missed")
    replan(plan, "10")
    (row,) = (row for row in rows_of(plan) if row["customer"] == "L0")
    assert (row["kind"], row["start_time"].day, row["remark"]) == ("service", 10, "dog")
    edit(plan, "L0", status="done")
    replan(plan, "11")
    assert {row["customer"] for row in rows_of(plan) if row["kind"] == "past"} <= {"L2", "L3"}
    replan(plan, "12", "--unlogged", "done")
    assert "past" not in {row["kind"] for row in rows_of(plan)}


def test_a_past_row_that_gets_a_new_time_was_missed(replan):
    replan("p.csv", "08")
    edit("p.csv", "L0", start_time=datetime(2027, 3, 11, 10))
    new = replan("p.csv", "09")
    assert [(row["kind"], is_pinned(row)) for row in rows_of("p.csv") if row["customer"] == "L0"] == [("service", True)]
    assert [each["customer"] for each in new["breaches"]] == ["L0"]


def test_a_task_that_is_put_off_is_booked_again(replan, write):
    edit("p.json", "J1", start_time=datetime(2027, 3, 2, 14))
    write("Job,Asset,Duration (min),Not before,Due date\nJ1,L2,90,2027-03-11,2027-03-12", "t.csv")
    (visit,) = (each for each in replan("p.json", "08")["visits"] if each["task"])
    assert visit["start_time"][:10] in ("2027-03-11", "2027-03-12")


def test_the_flags_of_a_call_out_hold_for_it_alone(cmr, solved):
    flags = ("--response", "4 h", "--callout-time", "3 h", "--out", "p.json", "--json")
    first = cmr("callout", "a.csv", "p.json", "--now", "2027-03-09 10:00", "--down", "L1", *flags).json
    second = cmr("callout", "a.csv", "p.json", "--now", "2027-03-09 10:01", "--down", "L2", "--json").json
    assert (first["choices"][0]["due_time"], second["choices"][0]["due"]) == ("2027-03-09T14:00:00", None)
    lengths = {each["customer"]: each["end"] - each["start"] for each in second["visits"] if each["kind"] == "callout"}
    assert lengths == pytest.approx({"L1": 3, "L2": 1})


def test_a_call_out_tells_its_own_breaches_from_the_others(cmr, replan):
    edit("p.csv", "L1", start_time=datetime(2027, 3, 26, 9))
    edit("p.csv", "L3", start_time=datetime(2027, 3, 19, 9), pinned="no")
    away = ("callout", "a.csv", "p.csv", "--now", "2027-03-19 07:00", "--away", "Ann", "--away", "Ben")
    assert {e["customer"]: e["is_new"] for e in cmr(*away, "--json").json["breaches"]} == {"L1": False, "L3": True}
    said = cmr(*away).out
    assert said.index("1 breach that this absence causes") < said.index("1 breach that the plan had already")


@pytest.mark.parametrize(
    ("flags", "hours"),
    [
        (("--ahead", "4 weeks"), 36 * 24),
        (("--ahead", "1 week"), 28 * 24),
        (("--horizon", "2027-04-09"), 40 * 24),
        (("--horizon", "9 April 2027 12:00"), 39.5 * 24),
    ],
)
def test_the_horizon_may_be_a_date_or_lie_ahead(replan, flags, hours):
    replan("p.xlsx", "08 10:15", *flags)
    assert cmr_cli.load("p.xlsx", "a.csv").instance.horizon == hours
    new = cmr_cli.replan(cmr_cli.load("p.json", "a.csv"), "2027-03-08 10:15", **{flags[0][2:]: flags[1]}, iterations=9)
    assert new.instance.horizon == hours


def test_writing_back_keeps_every_earlier_version(replan):
    versions = []
    for now in ("08", "15"):
        versions.append(Path("p.csv").read_bytes())
        replan("p.csv", now)
    assert [Path(f"p.backup-{number}.csv").read_bytes() for number in (1, 2)] == versions


def test_a_plan_that_is_saved_during_its_replan_is_not_replaced(cmr, solved, monkeypatch):
    solve = replanning.replan_from
    monkeypatch.setattr(replanning, "replan_from", lambda *given: edit("p.csv", "L1", remark="new") or solve(*given))
    assert "has changed since" in cmr("replan", "a.csv", "p.csv", "--now", "2027-03-08", "--out", "p.csv").err
    assert row_of("p.csv", "L1")["remark"] == "new"


def days_of(plan, since):
    days = defaultdict(dict)
    for visit in (visit for visit in plan.visits if visit.start >= since):
        days[visit.technician, visit.start // 24][visit.key] = visit.start
    return days


class Planner:
    """Edits a plan at random, and remembers what must not be lost."""

    def __init__(self, seed):
        self.random, self.pins, self.remarks = random.Random(seed), set(), {}

    def edit(self, path, now):
        rows, choice = rows_of(path), self.random.choice
        coming = [row for row in rows if row["customer"] and row["start_time"] > now and row["kind"] != "callout"]
        moved, pinned, remarked, copied = self.random.sample(coming, 4)
        freed = [row for row in coming if is_pinned(row)][: choice([0, 1])]
        rows += (added := [] if copied["task"] else [copied | {"remark": ""}])
        self.pins -= {(row["customer"], row["task"] or None, row["start_time"]) for row in (moved, *freed)}
        for row in (moved, *added):
            day = max(row["start_time"] + timedelta(choice([-1, 0, 1, 2])), now + timedelta(1))
            row["start_time"] = day.replace(hour=choice([9, 10, 14]), minute=choice([5, 35]), second=0, microsecond=0)
        for row in freed:
            row["pinned"] = ""
        pinned["pinned"] = "yes"
        self.pins |= {(row["customer"], row["task"] or None, row["start_time"]) for row in (moved, pinned, *added)}
        self.remarks[token := f"note{len(self.remarks)}!"] = remarked["customer"]
        remarked["remark"] = f"{remarked.get('remark', '')} {token}"
        for row in rows if path.suffix != ".json" else ():
            if row["customer"] and row["start_time"] < now and self.random.random() < 0.1:
                row["status"] = "missed"
        save_rows(path, rows)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))])
def test_no_pin_remark_or_open_job_is_lost_in_weeks_of_edits_call_outs_and_replans(cmr, tmp_path, seed):
    register, settings = write_firm(tmp_path, 48, seed, per_technician=16)
    planner, now, path = Planner(seed), datetime(2027, 3, 1), Path(FORMATS[seed % 3])
    assert cmr("solve", register, *flags_for(settings), "--iterations", 500, "--out", path).status == 0
    for step in range(7):
        now += timedelta(hours=planner.random.choice([10, 34, 58]))
        planner.edit(path, now)
        old, following = cmr_cli.load(path, register), Path(FORMATS[(seed + step // 2) % 3])
        command, *flags = planner.random.choice(
            [
                ["replan", "--ahead", "4 weeks", "--iterations", 500],
                ["callout", "--down", f"A{planner.random.randint(1, 48)}", "--response", "4 working hours"],
                ["callout", "--away", f"T{planner.random.randint(1, 3)}"],
            ]
        )
        answer = cmr(command, register, path, "--now", now, *flags, "--out", following, "--json").json
        new = cmr_cli.load(path := following, register)
        assert new.feasible

        unkept = {(e["customer"], e["task"], datetime.fromisoformat(e["start_time"])) for e in answer["unkept"]}
        pinned = {(row["customer"], row["task"] or None, row["start_time"]) for row in rows_of(path) if is_pinned(row)}
        assert {pin for pin in planner.pins if pin[2] >= now} - unkept <= pinned <= planner.pins
        planner.pins = pinned

        held = {(line.visit.customer, text) for line in new.earlier.lines for _, text in line.remarks}
        for token, customer in planner.remarks.items():
            assert any(name == customer and token in text for name, text in held)

        listed = {each["task"] for name in ("visits", "breaches") for each in answer[name]}
        listed |= {line.visit.task for line in new.earlier.lines_in("past").values()}
        assert {task.id for task in new.instance.tasks if task.due < new.instance.horizon} <= listed

        changes = tuple(Change(**{k: v for k, v in e.items() if "time" not in k}) for e in answer["changes"])
        assert count_changes(old, replace(new, changes=changes), new.instance.now)["unlisted"] == 0


@pytest.mark.parametrize("method", ["search", "robust", "dynamic"])
def test_a_day_that_nothing_touches_keeps_its_times(tmp_path, method):
    register, settings = write_firm(tmp_path, 100, 1)
    old = cmr_cli.solve(cmr_cli.read(register, **settings), iterations=300)
    new = cmr_cli.replan(
        old, 168, ahead="4 weeks", method=method, **{} if method == "dynamic" else {"iterations": 3000}
    )
    before, after = days_of(old, 168), days_of(new, 168)
    same = [day for day in before if before[day].keys() == after[day].keys()]
    assert len(same) > 5
    assert [before[day] for day in same] == [after[day] for day in same]
    assert count_changes(old, new, 168)["unlisted"] == 0
