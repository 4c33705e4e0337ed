"""Instance files: what they mean, how they are really saved, and an error for each kind of fault."""

import numpy as np
import pytest
from hypothesis import given, settings

from cmr_cli import InputError, limits, read
from cmr_cli.io.instance_files import format_instance
from cmr_cli.model.calendar import Shift
from cmr_cli.model.laws import Law
from tests.helpers import CASE_STUDY, INSTANCES, public_data, same_instance, usual
from tests.strategies import instances

CLEAN = """plant
HORIZON 150.5
SPEED 2

VEHICLE
NUMBER
  2

CUSTOMER
CUST NO.  XCOORD.  YCOORD.
  0  50  50
  Café  45.5  68
  2  20  35

MAINTENANCE
CUST NO.  C_PM  C_CM  C_W  T_PM  T_CM  AGE  FAILURE
  Café  150  600  15.5  7  22  0  weibull(shape=2.5,scale=100)
  2  120  500  12  5  18  30  normal(mean=60,sd=6)
"""


def test_what_a_file_means(write):
    instance = read(write(CLEAN))
    assert (instance.name, instance.horizon, instance.speed, len(instance.technicians)) == ("plant", 150.5, 2, 2)
    assert instance.coordinates.tolist() == [[50, 50], [45.5, 68], [20, 35]]
    first, second = instance.machines
    assert (first.id, first.downtime_cost, first.delta_cost, first.law) == (
        "Café",
        15.5,
        0.2,
        Law("weibull", (2.5, 100)),
    )
    assert second.age == 30
    assert instance.notes == ()


def reordered(text):
    head, vehicle, customers, maintenance = text.split("\n\n")
    return "\n".join([head, maintenance.lower().replace("café", "Café"), customers, vehicle.title()])


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("  ", "\t"),
        CLEAN.replace("\n", "  \n\n"),
        CLEAN.replace("\n", " # a comment\n"),
        CLEAN.replace(".5", ",5"),
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace("(shape=2.5,scale=100)", " (scale = 100, shape = 2.5)"),
        CLEAN.rstrip(),
        reordered(CLEAN),
    ],
)
def test_files_as_they_are_really_saved(write, saved):
    assert same_instance(read(write(saved, "saved.txt")), read(write(CLEAN)))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("5  18  30", "5  18", 18, "has 7 values"),
        ("5  18  30", "5  18  30  4", 18, "has 9 values"),
        ("20  35", "20  35  7", 13, "has 4 values"),
        ("120", "cheap", 18, "'cheap' is not a finite number"),
        ("120", "-120", 18, "negative"),
        ("120", "nan", 18, "not a finite number"),
        ("120", "1e999", 18, "too large"),
        ("  2  20", "  Café  20", 13, "duplicate id"),
        ("  2  120  500  12  5  18  30  normal(mean=60,sd=6)\n", "", 13, "no maintenance data"),
        ("  2  120", "  9  120", 18, "not in the CUSTOMER section"),
        ("normal(", "norml(", 18, "Did you mean 'normal'"),
        ("mean=60,sd=6", "60,6", 18, "must name each of its parameters"),
        ("sd=6", "sd=0", 18, "above 0"),
        ("NUMBER\n  2", "NUMBER\n  0", 7, "no technicians"),
        ("HORIZON 150.5", "HORIZN 150.5", 2, "Did you mean HORIZON"),
        ("HORIZON 150.5", "HORIZON 1,500", 2, "ambiguous"),
        ("SPEED 2", "SPEED 0", 3, "above 0"),
        ("SPEED 2", "SHIFT 30 24", 3, "impossible"),
        ("AGE", "AGES", 16, "Did you mean AGE"),
        ("sd=6)\n", "sd=6)\nTRAVEL TIME\n0 1\n1 0\n", 19, "must be 3 by 3"),
        ("sd=6)\n", "sd=6)\nTRAVEL TIME\n0 1 2\n1 0\n2 1 0\n", 21, "must be 3 by 3"),
        ("sd=6)\n", "sd=6)\nTRAVEL TIME\n0 1 2\n1 0 -4\n2 1 0\n", 21, "negative"),
        ("sd=6)\n", "sd=6)\nTECHNICIAN\nID DEPOT\nAnn 2\n", 21, "not a site without maintenance data"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(write, old, new, line, cause):
    with pytest.raises(InputError, match=rf"input\.txt, line {line}\b.*{cause}"):
        read(write(CLEAN.replace(old, new)))


def test_a_missing_file_suggests_a_near_name(write):
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'input\.txt'"):
        read(write(CLEAN).with_name("inptu.txt"))


def test_technicians_depots_shifts_and_skills():
    instance = read(INSTANCES / "regional-200.txt")
    assert (instance.depots, instance.shift) == (("North", "West", "East"), Shift(8, 24, 5, 7))
    assert instance.technicians[1].depot == "West"
    assert instance.technicians[1].skills == {"electrical", "mechanical"}
    assert instance.extensions == ["shifts", "several depots", "skills"]


@settings(max_examples=60)
@given(instances(extended=True) | instances())
def test_any_instance_survives_writing_and_reading(tmp_path_factory, instance):
    path = tmp_path_factory.mktemp("round") / "trip.txt"
    if len(instance.depots) <= len(instance.technicians):
        path.write_text(format_instance(instance))
        assert same_instance(read(path), instance)


def test_the_first_customers_keep_their_part_of_the_matrix():
    assert np.array_equal(read(CASE_STUDY, customers=4).matrix, read(CASE_STUDY).matrix[:5, :5])


@pytest.mark.parametrize(
    ("layout", "original", "size"),
    [
        ("C101_header_crlf.csv", "C101", 100),
        ("C104_damaged_row.csv", "C104", 100),
        ("c101_noheader_float.txt", "C101", 100),
        ("r101_snake_header_float.txt", "R101", 100),
        ("R101_50_tabs.txt", "R101", 50),
        ("C101_25_crlf.txt", "C101", 25),
        ("RC208.vrp", "RC208", 100),
    ],
)
def test_solomon_layouts_have_their_originals_coordinates(layout, original, size):
    instance = read(public_data(f"layouts/{layout}"))
    assert np.array_equal(
        instance.coordinates, read(public_data(f"solomon/{original}.txt"), customers=size).coordinates
    )
    assert any("DRAWN AT RANDOM" in note for note in instance.notes)
    assert any("line 38" in note for note in instance.notes) == ("damaged" in layout)


@pytest.mark.parametrize(
    "text",
    [
        "T\nVEHICLE\nNUMBER CAPACITY\n3 200\nCUSTOMER\nCUST NO. XCOORD. YCOORD. DEMAND "
        "READY TIME DUE DATE SERVICE TIME\n0 40 50 0 0 999 0\n1 45.5 68 10 9 96 90\n2 7 70 30 8 87 90\n",
        "CUST NO.,XCOORD.,YCOORD.,DEMAND,READY TIME,DUE DATE,SERVICE TIME\n"
        "1,40,50,0,0,999,0\n2,45.5,68,1,9,96,9\n3,7,70,3,8,87,9",
        "1 40.00 50.00 0.00 0.00 999.00 0.00\n2 45.50 68.00 1.00 9.00 96.00 9.00\n3 7.00 70.00 3.00 8.00 87.00 9.00\n",
        "2\n200\n0\t40\t50\t0\t0\t999\t0\n1\t45.5\t68\t1\t9\t96\t9\n2\t7\t70\t3\t8\t87\t9\n",
        "NAME : T\nDIMENSION : 3\nNODE_COORD_SECTION\n1 45.5 68\n2 40 50\n3 7 70\nDEPOT_SECTION\n2\n-1\nEOF\n",
    ],
)
def test_each_kind_of_routing_file_is_extended_by_the_recipe(write, text):
    instance = read(write(text))
    assert instance.coordinates.tolist() == [[40, 50], [45.5, 68], [7, 70]]
    assert (instance.horizon, instance.speed) == (200, 5)
    assert instance.machines[0] == read(write(text), customers=1).machines[0] != read(write(text), seed=1).machines[0]


def test_limits_are_refused_with_their_cause(write, monkeypatch):
    path = write(format_instance(usual(12)))
    monkeypatch.setattr(limits, "CUSTOMERS", 11)
    with pytest.raises(InputError, match="12 customers is over the limit of 11"):
        read(path)
    with path.open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 200 MB"):
        read(path)
