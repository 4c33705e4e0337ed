"""A planner's site tables, travel matrices and crew tables."""

import csv
import io
import zipfile

import numpy as np
import openpyxl
import pytest

from cmr_cli import InputError, limits, read
from cmr_cli.model.calendar import Shift
from cmr_cli.model.laws import Law
from tests.helpers import same_instance

ROWS = [
    ["id", "x", "y", "c_pm", "c_cm", "c_w", "t_pm", "t_cm", "failure"],
    ["Müller, Nord", 45.5, 68, 150, 1110, 15.5, 7, 22, "weibull(shape=2.5,scale=100)"],
    ["yard", 50, 50, "", "", "", "", "", ""],
    ["007", 20, -35, 120, 500, 12, 5, 18, "normal(mean=60,sd=6)"],
]


def as_csv(rows=ROWS, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return text.getvalue()


def as_xlsx(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(data)
    return data.getvalue()


CLEAN = as_csv()
PLAIN_NAMES = [
    "Site",
    "X",
    "Y",
    "Preventive cost",
    "corrective_cost",
    "DOWNTIME COST",
    "Preventive time (h)",
    "repair time",
    "Law",
]
SPREAD = [
    [*row[:-1], *law]
    for row, law in zip(
        ROWS,
        [
            ("distribution", "shape", "scale", "mean", "sd"),
            ("Weibull", 2.5, 100, "", ""),
            [""] * 5,
            ("normal", "", "", 60, 6),
        ],
        strict=True,
    )
]


def test_what_a_table_means(write):
    instance = read(write(CLEAN, "sites.csv"), technicians=4, horizon=365)
    assert (instance.depots, instance.sites, instance.notes) == (("yard",), ["yard", "Müller, Nord", "007"], ())
    assert instance.coordinates.tolist() == [[50, 50], [45.5, 68], [20, -35]]
    assert (instance.machines[0].corrective_cost, instance.machines[1].law) == (1110, Law("normal", (60, 6)))
    assert (len(instance.technicians), instance.horizon) == (4, 365)


def test_what_a_table_leaves_open_is_assumed_aloud(write):
    notes = " ".join(read(write(as_csv([[*row, "Owner" if row is ROWS[0] else "us"] for row in ROWS]))).notes)
    assert all(text in notes for text in ("not used: 'Owner'", "2 technicians assumed", "horizon of 200"))


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        as_csv(delimiter="\t", lineterminator="\r\n"),
        as_csv(quoting=csv.QUOTE_ALL),
        as_csv(delimiter=";").replace(".5", ",5"),
        as_csv(delimiter=";").replace(".5", ",5").replace("1110", "1.110"),
        CLEAN.replace("1110", '"1,110"'),
        CLEAN.replace('"weibull(shape=2.5,scale=100)"', "weibull(shape=2.5,scale=100)"),
        "Our sites, 2026\n\n" + CLEAN.replace("\n", "\n,,,,,,,,\n").rstrip(),
        as_csv([[f" {cell} " for cell in row] for row in ROWS]),
        as_csv([row[::-1] for row in ROWS]),
        as_csv([PLAIN_NAMES, *ROWS[1:]]),
        as_csv(SPREAD),
        as_xlsx(Sites=ROWS),
        as_xlsx(Notes=[["Read me"]], Sites=[["Our sites"], [], *(["", *row] for row in SPREAD)]),
    ],
    ids=range(16),
)
def test_tables_as_they_are_really_saved(write, saved):
    assert same_instance(read(write(saved, "saved")), read(write(CLEAN)))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (CLEAN.replace(".5", "").replace("1110", '"1,110"'), r"line 2, column c_cm \(cell E2\): '1,110' is ambiguous"),
        (as_csv([row[:5] + row[6:] for row in ROWS]), "line 1: the header has no column for c_w"),
        (CLEAN.replace("c_pm", "preventve cost"), "Is 'preventve cost' meant as c_pm"),
        (CLEAN.replace("120,", ","), r"cell D4\): a number is missing"),
        (CLEAN.replace("15.5", "15,5"), "line 2: this row has 10 values"),
        (CLEAN + "shed,1,1,,,,,,\n", "line 5: customer 'shed' has no maintenance data"),
        (as_csv([ROWS[0], ROWS[1], ROWS[3]]), "no row is the depot"),
        (CLEAN.replace("x,y", "lat,lon"), "need a speed"),
        (CLEAN.replace("x,y", "lat,lon").replace("45.5", "145.5"), "not a latitude"),
        (as_csv([row[:1] + row[3:] for row in ROWS]), "no coordinates"),
        (as_xlsx(Sites=[*ROWS[:3], [*ROWS[3][:3], "=60*2", *ROWS[3][4:]]]), r"sheet Sites, line 4.*formula"),
        (as_xlsx(Sites=ROWS)[:-200], "not a readable xlsx"),
    ],
    ids=range(12),
)
def test_a_fault_names_its_cell(write, table, message):
    with pytest.raises(InputError, match=message):
        read(write(table))


def test_a_table_without_maintenance_data_says_that_its_values_are_drawn(write):
    assert "DRAWN AT RANDOM" in read(write("id,x,y\ndepot,0,0\na,1,1\n")).notes[0]


def test_a_workbook_that_unpacks_too_large_is_refused(write, monkeypatch):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 3_000_000)
    monkeypatch.setattr(limits, "FILE_BYTES", 2_000_000)
    with pytest.raises(InputError, match="unpacked"):
        read(write(data.getvalue()))


LABELLED = [["", "007", "yard", "Müller, Nord"], ["yard", 2, 0, 1.5], ["007", 0, 5, 6], ["Müller, Nord", 4, 3, 0]]
TRIPS = [
    ["From", "To", "Time"],
    *([row[0], to, time] for row in LABELLED[1:] for to, time in zip(LABELLED[0][1:], row[1:], strict=True)),
]


@pytest.mark.parametrize(
    "saved",
    [
        as_csv(LABELLED),
        as_csv(LABELLED, delimiter=";").replace(".", ",").encode("utf-16"),
        "Travel times\n" + as_csv(LABELLED, delimiter="\t"),
        as_xlsx(Times=LABELLED),
        as_csv(TRIPS),
        as_xlsx(Times=TRIPS),
        as_csv([[*row, "remark"] for row in LABELLED]).replace("yard", "Yard"),
    ],
    ids=range(7),
)
def test_a_matrix_is_matched_by_id_and_keeps_its_direction(write, saved):
    assert read(write(CLEAN), travel=write(saved, "times")).matrix.tolist() == [[0, 1.5, 2], [3, 0, 4], [5, 6, 0]]


def test_a_trip_given_one_way_stands_for_both_with_a_note(write):
    instance = read(write(CLEAN), travel=write(as_csv(TRIPS[:-3]), "times.csv"))
    assert np.array_equal(instance.matrix[1], [1.5, 0, 6])
    assert "one way only" in "".join(instance.notes)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (LABELLED[:-1], "no row for Müller"),
        ([row[:-1] for row in LABELLED], "no column for Müller"),
        (TRIPS[:4], "no travel time between"),
        ([*TRIPS, ["yard", "007", 9]], "line 11.*already given as 2"),
        ([*LABELLED[:-1], ["Müller, Nord", "far", 3, 0]], "cell B4"),
    ],
)
def test_a_faulty_matrix_is_refused(write, rows, message):
    with pytest.raises(InputError, match=message):
        read(write(CLEAN), travel=write(as_csv(rows), "times.csv"))


def test_a_crew_comes_from_a_table_or_from_a_sheet(write):
    sites = [[*ROWS[0], "skill"], [*ROWS[1], "Gas"], ROWS[2], ROWS[3], ["shed", 1, 1]]
    crew = [
        ["Technician", "Depot", "Skills", "Shift"],
        ["Ann", "yard", "gas; weld", ""],
        ["Bo", "shed", "", "8/24/5/7@6"],
    ]
    instance = read(write(as_csv(sites)), crew=write(as_csv(crew), "crew.csv"))
    assert instance.depots == ("yard", "shed")
    assert instance.machines[0].skill == "gas"
    assert (instance.technicians[0].skills, instance.technicians[1].shift) == ({"gas", "weld"}, Shift(8, 24, 5, 7, 6))
    assert same_instance(read(write(as_xlsx(Sites=sites, Technicians=crew), "both.xlsx")), instance)
