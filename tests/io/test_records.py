"""Failure records in their many layouts: counts, outcomes, inspections and cumulative ages."""

import re
import shlex

import pytest

from cmr_cli import InputError, read
from cmr_cli.io.infer_columns import checked
from cmr_cli.io.records import read_records
from cmr_cli.io.tables.context import Reading
from tests.helpers import INSTANCES


@pytest.fixture
def rows(write):
    """Read records, whose lines are set apart by |, as (last seen working, time, failed, count)."""

    def of(text, *named):
        with checked(reading := Reading(named=named)):
            (found,) = read_records(write(text.replace("|", "\n")), reading).values()
        return list(zip(found.after, found.time, found.failed, found.count, strict=True))

    return of


@pytest.mark.parametrize("header", ["Qty", "Count", "Weights", "N", "Frequency", "Number in State"])
def test_a_row_may_stand_for_several_units(rows, header):
    assert rows(f"time,event,{header}|5,1,2|7,0,40|9,1,0") == [(5, 5, True, 2), (7, 7, False, 40)]


@pytest.mark.parametrize(
    "text",
    [
        "Hours,Zustand|5,F|7,S",
        "Hours,Zustand|5,Ausfall|7,zensiert",
        "Hours,x|5,f|7,c",
        "time,,comment|5,Failure,seal|7,Suspension,",
        "time,observed|5,1|7,0",
        "time,failed|5,T|7,F",
        "time,event|5,1.00|7,0.00",
        "time|5|>7",
        "time,event|h,-|5,1|7,0|Total,1",
        "Lower;Upper|5;5|7;inf",
        "time,event,Serial no,Year,Address,Weight (kg),Cost|5,1,1201,2019,Lane 1,80,12|7,0,77,2019,Lane 1,80,0",
    ],
)
def test_one_failure_and_one_survivor(rows, text):
    assert rows(text) == [(5, 5, True, 1), (7, 7, False, 1)]


def test_inspections(rows):
    assert rows("Lower;Upper;Qty|0;6,5;2|6,5;12;3|12;;90") == [
        (0, 6.5, True, 2),
        (6.5, 12, True, 3),
        (12, 12, False, 90),
    ]
    assert rows("time,state|<5,F|7,left|9,right") == [(0, 5, True, 1), (0, 7, True, 1), (9, 9, False, 1)]
    assert rows("lower,upper,entry|0,8,3") == [(3, 8, True, 1)]


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("time,event,lukumäärä|5,1,25|6,1,31|8,1,27|7,0,66", (7, 7, False, 66)),
        ("time,Zustand|5,B|6,B|8,B|7,A", (7, 7, False, 1)),
        ("time,cens|5,1|6,1|8,1|7,0", (7, 7, False, 1)),
        ("time,Comment|5,0|6,0|8,0|7,1", (7, 7, True, 1)),
        ("time,event,N|5,1,1|6,1,2|8,1,3|7,0,4", (7, 7, False, 4)),
        ("time,event,Beginn|5,1,0.5|6,1,0|8,1,1.5|7,0,2", (7, 7, False, 1)),
        ("id,time,event|a,1,1|a,3,1|a,4,0|b,2,1|b,5,1|b,7,0", (2, 2, False, 1)),
    ],
)
def test_a_column_that_could_matter_stops_the_fit_and_the_flag_that_is_offered_works(rows, text, last):
    with pytest.raises(InputError) as refused:
        rows(text)
    (named,) = shlex.split(re.search(r"--column ('[^']*'|\S*[^\s.])", refused.value.fix)[1])
    assert rows(text, named)[-1] == last


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,mode|5,seal|6,shaft|8,bearing|9,belt|7,censored", "may say which units failed"),
        ("time,event,type of censoring|5,1,left|6,0,right", "gives other outcomes"),
        ("time,event,unit|5,1,hours|6,1,days", "gives units of time"),
        ("start,stop,event|1,5,1|2,7,0", "--column entry=start --column time=stop"),
        ("time,count|5,1.5", "not a whole number of units"),
        ("lower,upper|9,5", "is above the upper bound"),
        ("time,group|5,#REF!", "cell B2.*error value"),
    ],
)
def test_records_that_are_refused(rows, text, message):
    with pytest.raises(InputError, match=message):
        rows(text)


def test_ages_in_miles_are_no_times_for_a_plan(write):
    with pytest.raises(InputError, match="these ages are not times"):
        read(INSTANCES / "sites-without-laws.csv", speed=50, records=write("miles\n500\n700\n900\n"))


def test_records_with_rival_columns(write):
    with pytest.raises(InputError, match="'Duration' and 'Age' both give time"):
        read_records(write("Duration,Age\n4,500\n"), Reading())
    assert list(read_records(write("Machine,Type,Age\na,pump,5\nb,pump,7\n"), Reading(notes := []))) == ["pump"]
    assert "'Machine' (the group is read from 'Type')" in notes[-1]
