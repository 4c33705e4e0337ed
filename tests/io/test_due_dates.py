"""Due dates, the forms in which registers give them, and the windows that they open."""

from datetime import datetime

import pytest

from cmr_cli import InputError, Visit, evaluate, read, simulate, solve
from cmr_cli.io.hours import parse_hours
from cmr_cli.io.tables.dates import settle_dates
from tests.io.samples import HEADER, book

ASSET = {"Asset": "A", "Lat": 50.95, "Lon": 6.95, "Frequency": "annual", "Next due": "2027-03-05", "Duration": "1 h"}
ANN = {"Name": "Ann", "Home lat": 50.9, "Home lon": 6.9, "Shift": "Mon-Fri 08:00-16:30"}
LAW = {"PM cost": 100, "CM cost": 900, "Downtime cost (per day)": 50, "CM time (h)": 3}
LAW |= {"Failure": "weibull(shape=3,scale=90 days)"}


def firm(*assets, **more):
    settings = {"crew": [ANN], "start_date": "2027-03-01", "speed": "40 km/h"} | more
    return read([ASSET | {"Asset": "ABCD"[n]} | each for n, each in enumerate(assets or [{}])], **settings)


def windows(instance, row=0):
    """The first and the last day of each."""
    moment = instance.calendar.moment
    return [(f"{moment(due.opening):%m-%d}", f"{moment(due.closing - 1):%m-%d}") for due in instance.time_windows[row]]


def test_a_dated_register_is_planned_for_four_weeks():
    assert firm().horizon == 4 * 7 * 24


def test_a_due_date_is_a_deadline():
    instance = firm()
    assert windows(instance) == [("01-28", "03-05")]
    assert len(evaluate(instance, [Visit("Ann", "A", 7 * 24 + 9)]).breaches) == 1
    assert solve(instance, "dynamic").visits[0].start < 5 * 24


def test_a_weekly_visit_that_is_due_on_sundays_has_working_days():
    assert not solve(firm({"Frequency": "weekly", "Next due": "2027-03-07"}), "dynamic").breaches


def test_one_side_may_reach_past_halfway_to_the_next_date():
    assert windows(firm({"Frequency": "monthly", "Tolerance": "+20"})) == [("03-05", "03-25")]


@pytest.mark.parametrize(
    ("side", "window"),
    [
        ("days before", ("02-28", "03-05")),
        ("-", ("02-28", "03-05")),
        ("days late", ("03-05", "03-10")),
        ("weeks after", ("03-05", "04-09")),
        ("+/- days", ("02-28", "03-10")),
    ],
)
def test_a_header_may_give_the_side(side, window):
    assert windows(firm({f"Tolerance ({side})": 5})) == [window]


@pytest.mark.parametrize("month", ["2027-04", "April 2027", "04/2027", "Apr-27", "Avril 2027"])
def test_a_month_alone_is_due_in_that_month(month):
    assert windows(firm({"Next due": month}, horizon="9 weeks")) == [("04-01", "04-30")]


def test_a_workbooks_month_is_not_its_first_day(tmp_path):
    rows = [HEADER, ["A", 51, 7, "annual", datetime(2027, 3, 1), 45]]
    path = book(tmp_path / "sites.xlsx", rows, E2="mmm-yy")
    assert windows(read(path, crew=[ANN], start_date="2027-03-01", speed="40 km/h")) == [("03-01", "03-31")]


def test_an_asset_that_was_never_serviced_is_due_at_once():
    instance = firm(*({"Next due": "", "Last service": last, "Tolerance": 7} for last in ("", "never")))
    assert windows(instance, 0) == windows(instance, 1) == [("02-22", "03-08")]
    assert any("due at once: A, B" in note for note in instance.notes)


@pytest.mark.parametrize("header", ["Next inspection", "Service due"])
def test_other_names_of_the_next_due_date(header):
    asset = {key: cell for key, cell in ASSET.items() if key != "Next due"}
    sites = [asset | {"Last inspection": "2026-10-05", header: "2027-03-15"}]
    assert windows(read(sites, crew=[ANN], start_date="2027-03-01", speed=40, tolerance=5)) == [("03-10", "03-20")]


def test_a_count_beside_a_word_is_one_frequency():
    cells = [{"Frequency": n, "Recurrence type": word} for n, word in ((2, "weekly"), (1, "monthly"), (10, "daily"))]
    contracts = [machine.contract for machine in firm(*cells).machines]
    assert [(each.count, each.unit) for each in contracts] == [(14, "day"), (1, "month"), (10, "day")]


def test_a_task_is_finished_by_the_time_that_it_must_be_complete():
    instance = firm(tasks=[{"Job": "J", "Asset": "A", "Duration (h)": 2, "Complete by": "2027-03-01 11:00"}])
    late = [
        [each.message for each in evaluate(instance, [Visit("Ann", "A", start, task="J")]).breaches if each.task]
        for start in (9, 9.02)
    ]
    assert late[0] == []
    assert "must be complete by 11 but" in late[1][0]


@pytest.mark.parametrize(
    ("cells", "ranks"),
    [
        (["1 - Low", "3 - High"], [4, 2]),
        (["1 - Low"], [4]),
        (["3 (High)"], [2]),
        (["1 - Emergency", "2 - Urgent", "3 - Routine"], [1, 2, 3]),
    ],
)
def test_a_prioritys_word_beats_a_number_that_runs_the_other_way(cells, ranks):
    tasks = [{"Job": f"J{n}", "Asset": "A", "Duration (h)": 1, "Priority": cell} for n, cell in enumerate(cells)]
    assert [task.priority for task in firm(tasks=tasks).tasks] == ranks


def test_a_duration_is_the_preventive_time_without_a_contract_too():
    sites = [{"Asset": "A", "Lat": 51, "Lon": 7, "Duration (min)": 90} | LAW]
    assert read(sites, crew=[ANN], start_date="2027-03-01", speed=40).machines[0].preventive_time == 1.5


def test_an_old_date_that_rows_share_is_a_doubt():
    dates = "2000-01-01", "2000-01-01", "2026-06-01"
    with pytest.raises(InputError, match=r"2 rows.*last service 2000-01-01"):
        firm(*({"Next due": "", "Last service": date} for date in dates))


def test_a_pair_with_its_longitude_first_is_a_doubt_beside_the_crews_homes():
    sites = [{key: cell for key, cell in ASSET.items() if key[0] != "L"} | {"Position": "6.95, 50.95"}]
    with pytest.raises(InputError, match="with the two swapped"):
        read(sites, crew=[ANN], start_date="2027-03-01", speed=40)


def test_a_header_may_have_a_line_break(write):
    sites = write('Asset,Lat,Lon,"Serial\nnumber",Frequency,"Next\ndue",Duration (min)\nA,51,7,X1,annual,2027-03-05,30')
    assert windows(read(sites, crew=[ANN], start_date="2027/03/01", speed=40)) == [("01-28", "03-05")]


@pytest.mark.parametrize(
    ("text", "hours"),
    [("1:00 – 5:00 PM", "13:00-17:00"), ("6:00 – 10:00 PM", "18:00-22:00"), ("9:00 – 5:00 PM", "09:00-17:00")],
)
def test_one_pm_may_serve_both_ends(text, hours):
    assert str(parse_hours(text)) == hours


def test_the_other_dates_settle_a_month_on_which_languages_disagree():
    def month(*others):
        return settle_dates(dict.fromkeys(("15. listopada 2027", *others), "here"))["15. listopada 2027"].at.month

    assert (month("3. ožujka 2027"), month("3 marca 2027")) == (10, 11)
    with pytest.raises(InputError, match="October or November"):
        month()


def test_a_fractional_count_is_an_error():
    with pytest.raises(InputError, match="not a whole number"):
        simulate(solve(firm(), "dynamic"), runs=2.7)
