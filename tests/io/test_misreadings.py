"""Tables and flags that could be read, but not as their author meant."""

import openpyxl
import pytest

from cmr_cli import InputError, read
from cmr_cli.io.records import read_records
from cmr_cli.io.tables.context import Reading
from tests.io.test_site_tables import ROWS, as_csv, as_xlsx

MATRIX = [["", "yard", "007", "Müller, Nord"], ["yard", 0, 1, 2], ["007", 3, 0, 4], ["Müller, Nord", 5, 6, 0]]
MONDAY = ("--start-date", "2027-01-04T08:00", "--time-unit", "hour")


def headed(**names):
    return as_csv([[names.get(name, name) for name in ROWS[0]], *ROWS[1:]])


def test_unread_sheets_are_named_and_travel_finds_its_own(write):
    book = write(as_xlsx(Sites=ROWS, Staff=[["who"], ["Day"]], Times=MATRIX), "all.xlsx")
    assert "and not 'Staff', 'Times'" in read(book).notes[0]
    assert read(book, travel=book).matrix.tolist() == [[0, 2, 1], [5, 0, 6], [3, 4, 0]]


@pytest.mark.parametrize("shift", ["8:16", "9-17", "08:00-16:00", "9 to 5", "9am 5pm"])
def test_clock_hours_are_not_read_as_a_length_and_a_period(write, shift):
    with pytest.raises(InputError, match=r"cannot be read as hours|need a calendar"):
        read(write(as_csv()), shift=shift)


def test_shifts_are_spelt_out(cmr, write):
    assert "9:00 to 17:00 each day is 8/24@9" in read(write(as_csv()), shift="9/17").notes[-1]
    err = cmr("solve", write(as_csv()), "--shift", "8/24/5/7@48", *MONDAY).err
    assert "08:00 to 16:00, Wednesday to Sunday" in " ".join(err.split())


def test_a_shift_that_nobody_works_is_not_shown_as_in_use(cmr, write):
    ran = cmr("solve", write(as_csv()), "--shift", "10/24", "--crew", write("id,depot,shift\na,yard,8/24", "c.csv"))
    assert "10/24" not in ran.out and "10/24 is not used" in ran.err


def test_nothing_is_drawn_in_place_of_data_under_unknown_names(write):
    table = "id,lat,lon,a,b,c,d,e\ndepot,1,1,,,,,\nA,1,2,100,500,10,2,6\n"
    with pytest.raises(InputError, match=r"c_pm \(preventive cost\).*not known: 'a', 'b'"):
        read(write(table), speed=50)


def test_a_workbook_carries_the_warning_about_drawn_values(cmr, write):
    cmr("solve", write("id,x,y\n0,0,0\n1,3,4\n"), "--out", "plan.xlsx")
    assert any("DRAWN AT RANDOM" in row[0] for row in openpyxl.load_workbook("plan.xlsx")["Notes"].values)


def test_a_blank_age_is_noted(write):
    rows = [[*row, age] for row, age in zip(ROWS, ["age", 5, "", ""], strict=True)]
    assert any("taken as 0, for 007" in note for note in read(write(as_csv(rows))).notes)


def test_records_with_rival_columns(write):
    with pytest.raises(InputError, match="'Duration' and 'Age' both give time"):
        read_records(write("Duration,Age\n4,500\n"), Reading())
    assert list(read_records(write("Machine,Type,Age\na,pump,5\nb,pump,7\n"), Reading(notes := []))) == ["pump"]
    assert "'Machine' (the group is read from 'Type')" in notes[-1]


def test_a_violation_has_its_row_and_clock_times(cmr, write):
    plan = write("technician,customer,start_time\n1,007,2027-01-09 10:00\n", "plan.csv")
    ran = cmr("check", write(as_csv()), plan, "--shift", "8/24/5/7", *MONDAY, "--json")
    assert ran.json["violations"][0]["message"].endswith(
        "plan.csv, line 2: technician 1 starts at customer 007 at 2027-01-09 10:00:00, but is off duty then "
        "(their shift is from 2027-01-08 08:00:00 to 2027-01-08 16:00:00)"
    )
    assert "--start" in ran.err and "looks like a plan" in cmr("check", plan, plan).err


def notes_of(path, **settings):
    return " ".join(read(path, **settings).notes)


def changed(column, *values):
    """The table with new values in one column, for its two machines."""
    index, rows = ROWS[0].index(column), [list(row) for row in ROWS]
    rows[1][index], rows[3][index] = values
    return rows


def test_a_point_that_may_mark_thousands_is_refused(write):
    with pytest.raises(InputError, match=r"cell A3.*'1\.003' is ambiguous"):
        read_records(write("hours\n717\n1.003\n293\n"), Reading())
    assert read_records(write("hours\n7\n1.003\n2\n"), Reading())[""].time[1] == 1.003
    for costs in (("1.500", 2600), ("1.500 €", "2.600 €")):
        with pytest.raises(InputError, match=r"cell E2.*is ambiguous"):
            read(write(as_xlsx(Sites=changed("c_cm", *costs))))
    with pytest.raises(InputError, match=r"'1\.200' is ambiguous"):
        read(write(as_csv(changed("failure", "weibull(shape=3,scale=1.200)", "normal(mean=60,sd=6)"), delimiter=";")))
    with pytest.raises(InputError, match=r"'1\.100' is ambiguous"):
        read(
            write(as_csv()),
            travel=write(
                as_csv([MATRIX[0], ["yard", 0, "1.100", 700], *MATRIX[2:]])
                .replace(",3,0,4", ",800,0,400")
                .replace(",5,6,", ",500,600,"),
                "m.csv",
            ),
        )


def test_costs_that_do_not_belong_together(write):
    assert "A repair costs less than a service at 007" in notes_of(write(as_csv(changed("c_cm", 900, 1.5))))
    with pytest.raises(InputError, match=r"this is in k€, but .* is in €"):
        read(write(headed(c_pm="PM cost (EUR)", c_cm="Repair cost (k€)")))


def test_a_header_may_end_in_its_unit(write):
    table = write(headed(id="Asset ID", c_w="Downtime cost/h", t_pm="PM hours", t_cm="repair_time_in_hrs"))
    assert read(table).machines == read(write(as_csv(), "plain.csv")).machines
    with pytest.raises(InputError, match="no column for c_cm"):
        read(write(headed(c_cm="Repair cost per hour")))


def cornered(corner):
    return [[corner, *MATRIX[0][1:]], *MATRIX[1:]]


TRIPS = [["yard", "007", 1], ["yard", "Müller, Nord", 2], ["007", "Müller, Nord", 4]]


@pytest.mark.parametrize(
    "rows",
    [
        cornered("min"),
        cornered("Drive mins"),
        [["Drive time in minutes"], *MATRIX],
        [["From", "To", "Distance (km)", "Drive time (min)"], *([a, b, 99, time] for a, b, time in TRIPS)],
        [["Minutes by road"], ["from", "to", "time"], *TRIPS],
    ],
)
def test_travel_in_another_unit_is_converted(write, rows):
    instance = read(write(headed(t_pm="PM time (h)")), travel=write(as_csv(rows), "m.csv"))
    assert instance.matrix[0, 1] == pytest.approx(2 / 60)


@pytest.mark.parametrize("rows", [cornered("O/D"), [["Day shift, week 12"], *MATRIX], cornered("Time at 50 km/h")])
def test_other_words_are_no_units(write, rows):
    assert read(write(headed(t_pm="PM time (h)")), travel=write(as_csv(rows), "m.csv")).matrix[0, 1] == 2


@pytest.mark.parametrize(
    "rows",
    [
        cornered("Distance (km)"),
        [["Road miles"], *MATRIX],
        [["from", "to", "Travel (km)"], *TRIPS],
        [["from", "to", "km"], *TRIPS],
    ],
)
def test_distances_need_a_speed(write, rows):
    sites, roads = write(as_csv()), write(as_csv(rows), "m.csv")
    with pytest.raises(InputError, match=r"m\.csv, line 1.*distances, not times"):
        read(sites, travel=roads)
    assert read(sites, travel=roads, speed=4).matrix[0].tolist() == [0, 0.5, 0.25]


def test_a_sheet_of_times_beats_one_of_distances(write):
    far = [MATRIX[0], *([row[0], *(50 * time for time in row[1:])] for row in MATRIX[1:])]
    book = write(as_xlsx(Sites=ROWS, Distances=far, Times=MATRIX), "all.xlsx")
    assert read(book, travel=book).matrix[0, 1] == 2


def test_zeros_are_not_blanks(write):
    half = [MATRIX[0], ["yard", 0, 0, 0], ["007", 3, 0, 0], MATRIX[3]]
    with pytest.raises(InputError, match="half of the matrix is zeros"):
        read(write(as_csv()), travel=write(as_csv(half), "m.csv"))
    one = write(as_csv([*MATRIX[:2], half[2], MATRIX[3]]), "m.csv")
    assert "from '007' to 'Müller, Nord' takes no time" in notes_of(write(as_csv()), travel=one)


def test_a_crew_that_would_work_otherwise_than_meant(write):
    crew = write("name,skills,shift\nDay,gas,8/24\nLate,n/a,\n", "crew.csv")
    instance = read(write(as_csv()), crew=crew)
    assert [(each.depot, set(each.skills)) for each in instance.technicians] == [("yard", {"gas"}), ("yard", set())]
    assert "No shift is given for Late" in instance.notes[-2] and "no machine needs one" in instance.notes[-1]


def test_a_shift_in_days_is_spelt_out(cmr, write):
    ran = cmr("solve", write(as_csv()), "--shift", "8/24/5/7", *MONDAY[:3], "day")
    assert "8 days of work in every 24 days" in ran.err


def test_a_site_far_from_the_rest(write):
    table = "id,lat,lon\ndepot,52,-1\nA,52.1,-1.2\nB,-1.1,52.2\nC,51.9,-0.8\n"
    with pytest.raises(InputError, match=r"line 4: B would be .* with the two swapped"):
        notes_of(write(table), speed=50)
    assert "from the other sites: B." in notes_of(write(table.replace("-1.1,52.2", "0,0")), speed=50)
    assert "other sites" not in notes_of(write(table.replace("-1.1,52.2", "52.2,-1.1")), speed=50)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,x,y,Planned cost,MTBF\ndepot,0,0,,\nA,3,4,100,700\n", "not known: 'Planned cost', 'MTBF'"),
        ("Site,Name,x,y\nMill,A,0,0\nMill,B,0,0\n", "If the column 'Name' tells the rows apart"),
    ],
)
def test_errors_give_the_real_cause(write, table, message):
    with pytest.raises(InputError, match=message):
        read(write(table))


def test_one_law_for_several_groups_is_noted(write):
    rows = [[*row[:-1], group] for row, group in zip(ROWS, ["group", "pump", "", "fan"], strict=True)]
    assert "share one law" in notes_of(write(as_csv(rows)), records=write("time\n50\n70\n90\n65\n", "r.csv"))


def test_ids_in_other_files_are_matched_or_named(write):
    assert read(write(as_csv()), crew=write("id,depot\nDay,YARD\n", "crew.csv")).technicians[0].depot == "yard"
    with pytest.raises(InputError, match=r"no travel time between 'yard' and '007'.*not among the sites: 'yrad'"):
        read(write(as_csv()), travel=write(as_csv([["from", "to", "time"], ["yrad", "007", 1], *TRIPS[1:]]), "t.csv"))


@pytest.mark.parametrize("name", ["DowntimeCostPerHour", "downtime-cost-per-day"])
def test_a_downtime_rate_is_known_however_its_words_are_joined(write, name):
    assert read(write(headed(c_w=name))).machines[0].downtime_cost == 15.5
