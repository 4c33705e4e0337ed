"""A phone that imports each plan's calendar in turn ends up with just the last plan."""

import csv
import json
import shutil
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import icalendar
import openpyxl
import pytest

import cmr_cli
from tests.helpers import CASE_STUDY, REGISTER, REGISTER_SETTINGS


class Phone(dict):
    """It keeps an event's version with the highest sequence, as RFC 5545 asks."""

    def take(self, path):
        events = icalendar.Calendar.from_ical(Path(path).read_bytes()).walk("VEVENT")
        assert len({event["uid"] for event in events}) == len(events)
        for event in events:
            if event["uid"] not in self or event["sequence"] > self[event["uid"]]["sequence"]:
                self[event["uid"]] = event

    def coming(self, since):
        live = (event for event in self.values() if event["status"] != "CANCELLED" and local(event) >= since)
        return sorted((local(event), event["summary"].partition(":")[0]) for event in live)


def local(event):
    """The sites are in Cologne."""
    assert event.start.tzname() == "UTC"
    return event.start.astimezone(ZoneInfo("Europe/Berlin")).replace(tzinfo=None)


def expected(plan, technician=None):
    visits = (visit for visit in plan.visits if technician in (None, visit.technician))
    return sorted((plan.instance.calendar.moment(visit.start).replace(second=0), visit.customer) for visit in visits)


@pytest.fixture(scope="module")
def plans(tmp_path_factory):
    """A plan, a replan after an early service and a new absence, and a call-out. Each is saved and loaded between."""
    folder, sites = tmp_path_factory.mktemp("plans"), REGISTER / "register.csv"

    def reloaded(plan, name):
        cmr_cli.save(plan, folder / name)
        return cmr_cli.load(folder / name, sites)

    first = cmr_cli.solve(cmr_cli.read(sites, **REGISTER_SETTINGS))
    early = next(visit for visit in first.visits if 300 < visit.start < 500).customer
    shutil.copy(REGISTER / "away.csv", away := folder / "away.csv")
    away.write_text(away.read_text() + "T1,2027-03-22,2027-04-09\n")
    today = cmr_cli.read(sites, **REGISTER_SETTINGS | {"absences": away})
    log = [{"customer": early, "time": "2027-03-09 15:00", "status": "done"}]
    second = cmr_cli.replan(reloaded(first, "first.xlsx"), "2027-03-10", log=log, instance=today, method="dynamic")
    third = cmr_cli.callout(reloaded(second, "second.csv"), "2027-03-11 09:00", "A5", response="4 h")
    return first, second, third


@pytest.mark.parametrize("skipped", [None, 1])
def test_importing_again_moves_and_cancels_but_never_doubles(cmr, plans, skipped):
    assert {"moved", "postponed"} <= {change.kind for change in plans[1].changes}
    phones = {name: Phone() for name in (None, "T1", "T2", "both")}
    for plan in (plan for index, plan in enumerate(plans) if index != skipped):
        cmr_cli.save(plan, "plan.ics")
        cmr_cli.save(plan, "plan.ics", split=True)
        since = plan.instance.calendar.moment(plan.instance.now)
        for name, files in {None: [""], "T1": ["-T1"], "T2": ["-T2"], "both": ["-T2", "-T1"]}.items():
            for file in files:
                phones[name].take(f"plan{file}.ics")
            assert phones[name].coming(since) == expected(plan, None if name == "both" else name)
    assert any(event["summary"].startswith("A5: BREAKDOWN") for event in phones[None].values())


def test_a_moved_visit_keeps_its_uid_and_each_change_has_its_reason(cmr, plans):
    uids = []
    for plan in plans[:2]:
        cmr_cli.save(plan, "plan.ics")
        (phone := Phone()).take("plan.ics")
        uids.append({(local(event), event["summary"].partition(":")[0]): uid for uid, event in phone.items()})
    minute = plans[0].instance.calendar.moment
    for change in (change for change in plans[1].changes if change.kind == "moved"):
        old, new = ((minute(time).replace(second=0), change.customer) for time in (change.old_start, change.start))
        assert uids[0][old] == uids[1][new]
    assert {"T1 is away", "work that the log reports"} <= {change.reason for change in plans[1].changes}
    assert next(change for change in plans[2].changes if change.task).reason == "a breakdown"


def test_rows_that_are_deleted_moved_or_given_away_by_hand_are_followed(cmr, plans):
    phones = {name: Phone() for name in (None, "T1", "T2")}

    def carry(plan):
        cmr_cli.save(plan, "plan.ics")
        cmr_cli.save(plan, "plan.ics", split=True)
        for name, phone in phones.items():
            phone.take(f"plan-{name}.ics" if name else "plan.ics")
            assert phone.coming(plan.instance.calendar.start) == expected(plan, name)

    carry(plans[0])
    cmr_cli.save(plans[0], "plan.csv")
    rows = list(csv.DictReader(Path("plan.csv").read_text("utf-8-sig").splitlines()))
    customers = [row["customer"] for row in rows]
    rows.remove(min((row for row in rows if customers.count(row["customer"]) > 1), key=lambda row: row["start_time"]))
    rows[0]["technician"], rows[1]["start_time"] = "T2", "2027-04-01 09:00"
    with open("plan.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
    carry(cmr_cli.load("plan.csv", REGISTER / "register.csv"))
    assert len(phones[None]) == len(customers)


def test_a_damaged_ledger_is_refused(cmr, plans):
    cmr_cli.save(plans[0], "plan.json")
    Path("plan.json").write_text(Path("plan.json").read_text().replace('"revision"', '"other"'))
    assert "ledger is damaged" in cmr("check", REGISTER / "register.csv", "plan.json").err


HOSTILE = "a;b,c\\ <b>\u202e=1"


def firm(changes=(), **settings):
    asset = {"Asset": HOSTILE, "Lat": 50.95, "Lon": 6.9, "Frequency": "monthly", "Next due": "2027-03-29"}
    asset |= {"Duration (min)": 45, "Access hours": "Mon 10:00-11:00", "Street": "1 High St", "Town": "Köln"}
    crew = [
        {"id": name, "home lat": 50.9, "home lon": 6.9, "shift": "Mon-Fri 08:00-16:00"} for name in ("../a", "..\\A")
    ]
    sites = [asset | {"Notes": "ring\nEND:VEVENT"} | dict(changes)]
    return cmr_cli.solve(
        cmr_cli.read(sites, crew=crew, start_date="2027-03-22", horizon="2 weeks", speed="30 km/h", **settings),
        "dynamic",
    )


def test_an_event_has_its_place_its_notes_and_its_zone_and_text_stays_text(cmr):
    plan = firm(time_zone="Europe/Berlin")
    cmr_cli.save(plan, "plan.ics", split=True, show=["notes"])
    idle, path = sorted(Path().glob("**/*.ics"), key=lambda path: path.stat().st_size)
    assert [each.name for each in icalendar.Calendar.from_ical(idle.read_bytes()).subcomponents] == ["VTIMEZONE"]
    document = icalendar.Calendar.from_ical(path.read_bytes())
    (event,) = document.walk("VEVENT")
    assert path.parent == Path()
    assert max(map(len, path.read_bytes().splitlines())) <= 75
    assert event.start.isoformat() == "2027-03-29T08:00:00+00:00"
    assert event.end - event.start == timedelta(minutes=45)
    assert event["summary"].startswith(f"{plan.visits[0].customer}: Service")
    assert event["location"] == "1 High St, Köln"
    assert (event["geo"].latitude, event["geo"].longitude) == (50.95, 6.9)
    assert "50.950000,6.900000" in event["url"]
    assert "Access: Mon 10:00-11:00" in event["description"]
    assert "END:VEVENT" in event["description"]


def test_a_town_is_no_address_and_a_task_brings_its_own(cmr):
    asset = {"Asset": "A", "Lat": 50.95, "Lon": 6.9, "Frequency": "monthly", "Next due": "2027-03-24", "City": "Köln"}
    task = {"Job": "J", "Lat": 50.96, "Lon": 6.9, "Duration (min)": 30, "Address": r"5 Old\New St"}
    crew, sites = [{"id": "T", "home lat": 50.9, "home lon": 6.9}], [asset | {"Duration (min)": 45}]
    instance = cmr_cli.read(sites, crew=crew, tasks=[task], start_date="2027-03-22", horizon="2 weeks", speed="30 km/h")
    cmr_cli.save(cmr_cli.solve(instance, "dynamic"), "plan.ics")
    (phone := Phone()).take("plan.ics")
    places = {event["location"].replace("\u2060", "") for event in phone.values()}
    assert places == {"50.950000, 6.900000", task["Address"]}
    assert not any("Address" in each for each in instance.notes)


def test_a_visit_across_the_spring_change_lasts_as_long_and_a_small_longitude_has_no_exponent(cmr):
    asset = {"Asset": "A", "Lat": 51.478, "Lon": 0.00005, "Frequency": "monthly", "Next due": "2027-03-28"}
    crew = [{"id": "T", "home lat": 51.47, "home lon": 0.0, "shift": "Sun 00:00-08:00"}]
    sites = [asset | {"Duration (min)": 45, "Access hours": "Sun 00:45-01:30"}]
    instance = cmr_cli.read(sites, crew=crew, start_date="2027-03-27", horizon="1 week", speed="30 km/h")
    cmr_cli.save(cmr_cli.solve(instance, "dynamic"), "plan.ics")
    lines = Path("plan.ics").read_text().splitlines()
    assert {"DTSTART:20270328T004500Z", "DTEND:20270328T013000Z", "GEO:51.478000;0.000050"} <= set(lines)


@pytest.mark.parametrize(
    ("places", "cause"),
    [("x,y\ndepot,0,0,,,\nA,1,1", "no latitudes"), ("lat,lon\ndepot,50.9,1.8,,,\nA,51.1,1.3", "Europe/London")],
)
def test_a_calendar_asks_for_the_zone_that_the_sites_do_not_show(cmr, places, cause):
    header, rows = places.split("\n", 1)
    Path("a.csv").write_text(f"id,{header},frequency,duration (min),next due\n{rows},weekly,30,2027-03-03\n")
    flags = ("solve", "a.csv", "--start-date", "2027-03-01", "--speed", 50, "--method", "dynamic", "--out", "a.ics")
    ran = cmr(*flags)
    assert ran.status == 2
    assert cause in ran.err
    assert "--time-zone" in ran.err
    assert not ran.out
    assert cmr(*flags, "--time-zone", "Europe/London").status == 0


def test_geojson_has_the_sites_and_the_routes_longitude_first(cmr):
    cmr_cli.save(plan := firm(), "plan.geojson")
    site, route = json.loads(Path("plan.geojson").read_text())["features"]
    assert site["geometry"] == {"type": "Point", "coordinates": [6.9, 50.95]}
    assert (site["properties"]["id"], site["properties"]["Town"]) == (plan.visits[0].customer, "Köln")
    assert route["geometry"]["coordinates"] == [[6.9, 50.95], [6.9, 50.95]]
    assert route["properties"]["start"].startswith("2027-03-29T10:00")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--out", "a.ics"), "needs dates"),
        (("--out", "a.geojson"), "no coordinates"),
        (("--split",), "only a calendar"),
    ],
)
def test_what_cannot_be_written_is_refused_before_the_solve(cmr, flags, cause):
    ran = cmr("solve", CASE_STUDY, *flags)
    assert ran.status == 2
    assert cause in ran.err
    assert not ran.out


def edited(plan, edit):
    """Save a plan as a workbook, and let ``edit`` change each row. It returns True for a row to delete."""
    cmr_cli.save(plan, "edited.xlsx")
    sheet = (book := openpyxl.load_workbook("edited.xlsx"))["Plan"]
    header, *rows = sheet.iter_rows()
    for row in reversed(rows):
        if edit({name.value: cell for name, cell in zip(header, row, strict=True)}):
            sheet.delete_rows(row[0].row)
    book.save("edited.xlsx")


@pytest.mark.parametrize("suffix", ["xlsx", "csv"])
def test_deleting_most_rows_doubles_nothing_and_cancels_all_that_is_known(cmr, plans, suffix):
    cmr_cli.save(plans[0], "old.ics")
    edited(plans[0], lambda row: row["start_time"].value.day > 6)
    with open("edited.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(openpyxl.load_workbook("edited.xlsx")["Plan"].values)
    cmr_cli.save(kept := cmr_cli.load(f"edited.{suffix}", REGISTER / "register.csv"), "new.ics")
    (phone := Phone()).take("old.ics")
    phone.take("new.ics")
    assert len(phone) == len(plans[0].visits)
    assert (
        (phone.coming(kept.instance.calendar.start) == expected(kept)) == (not kept.earlier.lost) == (suffix == "xlsx")
    )


def test_a_status_survives_saving_again_and_a_missed_visit_moves(cmr, plans):
    def miss(row):
        row["status"].value = "missed" if row["start_time"].value < datetime(2027, 3, 10) else None

    cmr_cli.save(plans[0], "old.ics")
    edited(plans[0], miss)
    checked = cmr("check", REGISTER / "register.csv", "edited.xlsx", "--out", "again.csv", "--out", "again.json")
    assert "again.json cannot hold the statuses" in checked.err
    new = cmr(
        "replan", REGISTER / "register.csv", "again.csv", "--now", "2027-03-10", "--out", "new.ics", "--json"
    ).json
    (phone := Phone()).take("old.ics")
    phone.take("new.ics")
    assert not new["assumed"]
    assert len(phone.coming(datetime(2027, 3, 1))) == len(new["visits"])


def test_a_replan_books_a_contracts_visit_that_was_deleted(cmr):
    edited(plan := firm(), lambda row: True)
    assert cmr_cli.replan(cmr_cli.load("edited.xlsx", plan.instance), 1).visits[0].customer == plan.visits[0].customer
