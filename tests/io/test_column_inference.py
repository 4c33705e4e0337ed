"""An unknown column is judged by its cells: it is read if its meaning is plain, and otherwise stops cmr."""

import re
import shlex

import pytest

from cmr_cli import InputError, limits, read
from tests.io.test_register import PUMP, START, pumps


def with_cells(header, *cells):
    return [{header: cell} for cell in cells]


def crew_with(header, *cells):
    return [{"id": f"T{index}", header: cell} for index, cell in enumerate(cells)]


@pytest.mark.parametrize(
    "column",
    [
        ("Status", "Operating", "Decommissioned", ""),
        ("Lifecycle stage", "In service", "SCRAPPED", "Standby"),
        ("State", "active", "sold", "active"),
        ("Zustand", "in Betrieb", "stillgelegt", "aktiv"),
        ("Active", "yes", "no", "Y"),
        ("IsActive", 1, 0, 1),
        ("In service?", True, False, True),
        ("Retired", "", "x", ""),
        ("État", "En service", "Réformé", "En service"),
    ],
    ids=lambda column: column[0],
)
def test_a_machine_that_plainly_does_not_count_is_left_out_with_a_note(column):
    instance = pumps(*with_cells(*column))
    assert [each.id for each in instance.machines] == ["P0", "P2"]
    assert any(re.search(r"1 row left out because .*: P1\.", note) for note in instance.notes)


@pytest.mark.parametrize(
    "column",
    [
        ("Status", "A", "D"),
        ("Status", "Active", "Out of service"),
        ("Phase", "Operating", "Decommissioned"),
        ("Remarks", "Noisy", "Scrapped"),
        ("Käytössä", "yes", "no"),
        ("Active", "x", ""),
        ("Decommissioned on", "", "2026-05-01"),
        ("Deletion flag", "", "X"),
        ("Situação", "Ativo", "Parado"),
    ],
    ids=str,
)
def test_a_state_in_doubt_stops_cmr_and_the_flag_that_it_shows_works(column):
    with pytest.raises(InputError, match=rf"column {column[0]}.*--ignore") as error:
        pumps(*({"Last service": "2027-01-01", **cells} for cells in with_cells(*column)))
    words = shlex.split(error.value.fix)
    assert [
        each.id for each in pumps(*with_cells(*column), where=words[words.index("--where") + 1].rstrip(".")).machines
    ] == ["P0"]


@pytest.mark.parametrize(
    "column",
    [
        ("Statutory frequency", "Weekly", "Monthly"),
        ("Rhythmus", "6M", "90 days"),
        ("Bin day", "Tuesday", "Friday"),
        ("Geschlossen", "Mo, Di", "Mi"),
        ("Not before", "9:30 AM", "10:00 AM"),
        ("Zugang", "8-16", "9-17"),
        ("Currency", "EUR", "GBP"),
        ("UoM", "MON", "WK"),
        ("Visits per year", 4, 12),
        ("Hemisphere", "E", "W"),
        ("Open days", "1,2,3", "1-5"),
        ("Letzte Wartung", "16. Dez 2026", "3. Okt 2026"),
    ],
    ids=lambda column: column[0],
)
def test_other_cells_that_could_change_a_plan_stop_it(column):
    with pytest.raises(InputError, match=rf"column {column[0]}.*would change the answer.*--ignore"):
        pumps(*with_cells(*column))
    assert len(pumps(*with_cells(*column), ignore=column[0]).machines) == 2


@pytest.mark.parametrize(
    "column",
    [
        ("Kind", "Lift", "Boiler"),
        ("Ward", "North", "South"),
        ("Ward", "3W", "2D"),
        ("Toilet type", "Standard", "Disabled"),
        ("Priority", "High", "Low"),
        ("Side", "Left", "Right"),
        ("State", "MO", "SA"),
        ("Critical", "yes", "no"),
        ("Warranty status", "Active", "Terminated"),
        ("Warranty", "2 years", "5 years"),
        ("Condition", "Good", "Poor"),
        ("Status", "Active", "Operating"),
        ("Strategy", "Planned", "Reactive"),
        ("Notes", "Valve removed in May", "Left of the gate"),
        ("Unit", "ICU", "Theatre"),
        ("Floors", "1-4", "1-9"),
        ("Currency", "EUR", "EUR"),
    ],
    ids=str,
)
def test_a_column_that_only_describes_the_machines_passes(column):
    assert len(pumps(*with_cells(*column)).machines) == 2


@pytest.mark.parametrize(
    ("row", "shift"),
    [
        (
            {"Mon": "8-16", "Tue": "off", "Wed": "08:00-12:00, 13:00-17:00"},
            "Mon 08:00-16:00; Wed 08:00-12:00; Wed 13:00-17:00",
        ),
        ({"Mo": "7-15", "Di": "frei", "Mi": "7-15", "Do": "-"}, "Mon,Wed 07:00-15:00"),
        ({"Start": 800, "End": 1630}, "08:00-16:30"),
        ({"Von": 8, "Bis": 16}, "08:00-16:00"),
        ({"Start": "8:00 AM", "End": "4:00 PM"}, "08:00-16:00"),
        ({"Shift start": "7:30", "Shift end": "16:00", "Working days": "Mon-Thu"}, "Mon-Thu 07:30-16:00"),
        ({"shift": "08:00-16:00", "Monday": "x", "Tuesday": "", "Friday": "x"}, "Mon,Fri 08:00-16:00"),
        ({"shift": "Mon-Tue 08:00-16:00", "Days": "Mon, Tue"}, "Mon-Tue 08:00-16:00"),
    ],
    ids=range(8),
)
def test_a_rota_over_several_columns(row, shift):
    assert str(pumps(crew=[{"id": "A", **row}]).technicians[0].shift) == shift


def test_opening_hours_over_several_columns():
    rows = {"Opens": "9:00", "Closes": "17:00", "Open days": "Tue, Thu"}, {"Open days": "weekends"}, {}
    assert [str(each.hours) for each in pumps(*rows).machines] == ["Tue,Thu 09:00-17:00", "Sat-Sun 00:00-24:00", "None"]


@pytest.mark.parametrize(
    "row",
    [
        {"Mon": 8, "Tue": 6},
        {"Mon": "8-16", "Tue": "x"},
        {"Mon": "9-5", "Tue": "9-5"},
        {"Start": "8:00", "End": "4:00"},
        {"Mon": "x", "Tue": "x"},
        {"shift": "Mon-Fri 08:00-16:00", "Days": "Mon, Tue"},
        {"Standby start": "18:00", "Standby end": "06:00"},
        {"shift": "Mon-Fri 08:30-05:00"},
        {"Day off": "Friday"},
        {"Lunch": "12:30"},
        {"Van": "no"},
        {"Status": "On leave"},
        {"End date": "2027-03-20"},
        {"Start date": "2027-03-20"},
    ],
    ids=str,
)
def test_a_crew_in_doubt_is_refused(row):
    with pytest.raises(InputError, match="<crew>, line"):
        pumps(crew=[{"id": "A", **row}])


@pytest.mark.parametrize(
    "column",
    [("Handedness", "Left", "Right"), ("Pay frequency", "Weekly", "Monthly"), ("Driving licence", "yes", "no")],
    ids=str,
)
def test_a_column_that_only_describes_the_technicians_passes(column):
    assert len(pumps(crew=crew_with(*column)).technicians) == 2


def test_where_nothing_shows_which_value_counts_the_error_offers_each():
    with pytest.raises(InputError, match="--where crew:Status=T or --where crew:Status=A"):
        pumps(crew=crew_with("Status", "T", "A"))


@pytest.mark.parametrize("header", ["Period", "FREQUNIT"])
def test_an_interval_takes_its_unit_from_the_next_column(header):
    assert pumps({"Max interval": 6, header: "M"}).machines[0].max_interval == pytest.approx(365.25 * 12)


def test_who_has_left_gets_no_work_and_needs_no_leave():
    away = [{"technician": "T0", "from": "2027-03-08"}]
    instance = pumps(crew=crew_with("Employment status", "Left", "Active"), absences=away)
    assert ([each.id for each in instance.technicians], instance.absences) == (["T1"], ())


def test_round_the_clock_overrides_the_common_shift():
    instance = pumps(crew=crew_with("shift", "24/7", ""), shift="08:00-16:00")
    assert [str(instance.shift_of(each)) for each in instance.technicians] == ["None", "08:00-16:00"]


def test_too_large_a_crew_is_blamed_on_its_own_file(monkeypatch):
    monkeypatch.setattr(limits, "TECHNICIANS", 2)
    with pytest.raises(InputError, match=r"^<crew>: this is over the limit"):
        pumps(crew=crew_with("skills", "", "", ""))


@pytest.mark.parametrize(
    ("cells", "count"),
    [
        ({"Approved": "no"}, 0),
        ({"Approval": "Rejected"}, 0),
        ({"Reason": "Sick"}, 1),
        ({"Leave type": "Annual"}, 1),
        ({"Paid": "no"}, 1),
        ({"Weekday": "Monday"}, 1),
    ],
)
def test_which_leave_counts(cells, count):
    assert len(pumps(absences=[{"from": "2027-03-08", **cells}]).absences) == count


@pytest.mark.parametrize(
    "cells",
    [
        {"Status": "Pending"},
        {"Pattern": "weekly"},
        {"to": "2027-03-29", "On": "Monday"},
        {"Session": "AM"},
        {"Signed off": "no"},
        {"Cancelled on": "2027-02-01"},
        {"Start time": 800},
        {"Lasts": "2 days"},
    ],
    ids=str,
)
def test_leave_in_doubt_is_refused(cells):
    with pytest.raises(InputError, match="would change the answer"):
        pumps(absences=[{"from": "2027-03-08", **cells}])


def test_a_column_of_other_time_zones_is_refused():
    promised = [{"technician": "1", "customer": "P0", "start": "2027-03-08 10:00", "Time zone": "UTC"}]
    with pytest.raises(InputError, match="gives time zones"):
        pumps(appointments=promised, time_zone="Europe/Berlin")


def places(header, *cells, **settings):
    machine = {key: value for key, value in PUMP.items() if "(km)" not in key}
    rows = [dict(zip(header, row, strict=True)) for row in cells]
    return read([{"id": "depot", **rows[0]}, {"id": "P", **machine, **rows[1]}], **START | settings)


@pytest.mark.parametrize(
    ("header", "second"),
    [
        (["Lat", "Lon"], ["33°54'00\"S", "18°30′36″W"]),
        (["Lat", "Lon"], ["S 33 54.0", "18.51° W"]),
        (["Where"], ["POINT (-18.51 -33.9)"]),
        (["GPS"], ["-33.9, -18.51"]),
        (["Lon/Lat"], ["-18.51 -33.9"]),
        (["XY"], ["-18.51 -33.9"]),
        (["Geometry"], ["[-18.51, -33.9]"]),
        (["Location"], ["33°54'S 18°30'36\"W"]),
    ],
)
def test_coordinates_by_hand(header, second):
    instance = places(header, second, second)
    assert instance.geographic
    assert instance.coordinates[1].tolist() == pytest.approx([-18.51, -33.9])


@pytest.mark.parametrize("cells", [["5°E", "52°N"], ["52°61'N", "5°E"], ["52°N", "5°O"]])
def test_doubtful_degrees_are_refused(cells):
    with pytest.raises(InputError, match="line 3, column L"):
        places(["Lat", "Lon"], [1, 1], cells)


def test_a_national_grid_is_in_metres():
    assert places(["X", "Y"], [155000, 463000], [158000, 467000], speed="10 km/h").speed == 10_000
    assert places(["X", "Y"], [155, 463], [158, 467], speed="10 km/h").speed == 10
