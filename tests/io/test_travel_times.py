"""Travel matrices and lists of trips: their sheets, units, zeros and ids."""

import pytest

from cmr_cli import InputError, read
from tests.io.samples import MATRIX, headed, notes_of
from tests.io.test_site_tables import ROWS, as_csv, as_xlsx

TRIPS = [["yard", "007", 1], ["yard", "Müller, Nord", 2], ["007", "Müller, Nord", 4]]


def test_unread_sheets_are_named_and_travel_finds_its_own(write):
    book = write(as_xlsx(Sites=ROWS, Staff=[["who"], ["Day"]], Times=MATRIX), "all.xlsx")
    assert "and not 'Staff', 'Times'" in read(book).notes[0]
    assert read(book, travel=book).matrix.tolist() == [[0, 2, 1], [5, 0, 6], [3, 4, 0]]


def cornered(corner):
    return [[corner, *MATRIX[0][1:]], *MATRIX[1:]]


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


def test_ids_in_other_files_are_matched_or_named(write):
    assert read(write(as_csv()), crew=write("id,depot\nDay,YARD\n", "crew.csv")).technicians[0].depot == "yard"
    with pytest.raises(InputError, match=r"no travel time.*'yard' and '007'.*'yrad'"):
        read(write(as_csv()), travel=write(as_csv([["from", "to", "time"], ["yrad", "007", 1], *TRIPS[1:]]), "t.csv"))
