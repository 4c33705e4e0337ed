"""Any input to any reader gives a result or cmr's own error."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmr_cli import InputError, read
from cmr_cli.io.configs import read_config
from cmr_cli.io.inspection import inspect
from cmr_cli.io.records import read_records
from cmr_cli.io.saved_plans import load_plan
from cmr_cli.io.tables.context import Reading
from cmr_cli.settings.table import Settings
from tests.helpers import CASE_STUDY, CASES, ROOT
from tests.io import test_instances, test_logs, test_site_tables
from tests.io.test_calendars import DAY, calendar
from tests.io.test_register import START, pumps

pytestmark = pytest.mark.slow

EXTENDED = (
    test_instances.CLEAN
    + "SHIFT 8 24 5 7\nTECHNICIAN\nID DEPOT SKILLS SHIFT\nAnn 0 a+b 9/24\nTRAVEL TIME\n0 1 2\n1 0 3\n2 3 0\n"
)
SETTINGS = '{"horizon": 150, "start_date": "2027-01-04", "time_unit": "hour"}'
READERS = {
    "instance": (read, [test_instances.CLEAN, EXTENDED, CASE_STUDY.read_text(encoding="utf-8")]),
    "table": (
        read,
        [
            test_site_tables.CLEAN,
            test_site_tables.as_csv(test_site_tables.SPREAD, delimiter=";"),
            test_site_tables.as_xlsx(A=test_site_tables.ROWS),
            *((CASES / "field" / name).read_bytes() for name in ("site-asset.csv", "beta-eta.csv", "merged.xlsx")),
            "id,x,y,c_pm,c_cm,c_w,t_pm (min),t_cm,law\n,km,km,€,€,€/d,,h,\ndepot,0,0\nA,1,1,1,5,9/h,"
            "0:45,3 h,weibull(beta=2,eta=9 d)\n",
        ],
    ),
    "solomon": (
        read,
        [
            "2\n0 1 1 0 0 9 0\n1 2 2 0 0 9 0\n",
            "NAME: a\nVEHICLES: 2\nNODE_COORD_SECTION\n1 0 0\n2 1 1\nDEPOT_SECTION\n1\n-1\n",
            *((CASES / "field" / name).read_bytes() for name in ("cordeau.txt", "lilim.txt", "x-y-demand.txt")),
        ],
    ),
    "matrix": (
        lambda path: read(CASE_STUDY, customers=1, travel=path),
        [",0,1\n0,0,2.5\n1,3,0\n", "from;to;time\n0;1;2,5\n1;0;3\n"],
    ),
    "crew": (lambda path: read(CASE_STUDY, crew=path), ["id,depot,skills,shift\nAnn,0,a+b,8/24/5/7@2\n"]),
    "records": (
        lambda path: read_records(path, Reading()),
        [
            "time,event,entry,group\n5.5,1,0,a\n7,running,2,b\n",
            "Lower;Upper;Qty\nh;h;\n0;6,5;2\n6,5;;9\nTotal;;11\n",
            "id,time,status\na,1,1\na,3+,0\nb,2 days,1\nb,1:30,1\n",
            "Hours,F/S,Anzahl,Date\n5,F,1,2025-01-02\n7,S,1,\n",
            "Time to failure,Time to suspension\n3,4\n5,\n",
        ],
    ),
    "register": (
        lambda path: read(path, **START, where="Ward!=B"),
        [
            "id,Where,c_pm,c_cm,c_w (daily),t_pm,t_cm,failure,Last service,Max interval,Opening hours,Status,Ward\n"
            "depot,POINT (5.1 52.1),,,,,,,,,,,\n"
            'A,"52.2, 5.2",1 €,5 €,9,45 min,3 h,"weibull(2,9 d)",16. Dez 2026,6M,Mo-Fr 08:00-12:00; PH off,Active,A\n'
            'B,52°6\'N 5°E,1,5,9,1 h,3 h,"weibull(2,9 d)",2027-01-04T08:00Z,Weekly,"9am-5pm, closed Wed",Sold,A\n'
        ],
    ),
    "rota": (
        lambda path: pumps(crew=path),
        ["id,Mon,Tue,Active\nA,8-16,off,yes\nB,,7:00-15:00,no\n", "id,Start,End,Days\nA,0800,4 PM,Mon-Thu\n"],
    ),
    "absences": (
        lambda path: pumps(absences=path, time_zone="Europe/Berlin"),
        [
            "technician,from,Start time,to,Status\n1,2027-03-08,9:00,2027-03-09T10:00Z,Approved\n,2027-W12,,,Void\n",
            calendar(
                "UID:a|SUMMARY:1|DTSTART;TZID=Europe/Paris:20270312T130000|DURATION:PT2H|RRULE:FREQ=WEEKLY;COUNT=4",
                f"{DAY}|DTEND;VALUE=DATE:20270307|ATTENDEE;CN=1:mailto:a@example.org|EXDATE;VALUE=DATE:20270306",
            ),
        ],
    ),
    "appointments": (
        lambda path: pumps(appointments=path),
        ["technician,customer,date,time,Status\n1,P0,8 Mar 2027,9:30 AM,Booked\n1,P0,2027-03-19,14h30,Cancelled\n"],
    ),
    "log": (test_logs.lifetimes, [test_logs.LOG, test_logs.ORDERS]),
    "config": (
        lambda path: read_config(path, []),
        [path.read_text() for path in sorted((ROOT / "configs").glob("*.yaml"))],
    ),
    "plan": (
        lambda path: load_plan(CASE_STUDY, path, Settings()),
        [
            f'{{"format": 1, "settings": {SETTINGS}, '
            f'"visits": [{{"technician": "1", "customer": "5", "start": 31.5}}]}}',
            test_site_tables.as_csv(
                [["technician", "customer", "start", "start_time", "settings"], [1, 5, 30, "5/1/2027 6:00", SETTINGS]]
            ),
        ],
    ),
}
PIECES = [
    *"\n\t ,;\"#()=-.:[]{}&*!|/@\\'\x00\u2028é²",
    "",
    "1e400",
    "nan",
    "9" * 30,
    "0",
    "null",
    "depot",
    "²",
    "1:30",
    " min",
    "#N/A",
    "Total",
    "\nCUSTOMER\n",
    "\nMAINTENANCE\n",
    "\nVEHICLE\n",
]


@st.composite
def damaged(draw, samples):
    sample = draw(st.sampled_from(samples))
    data = sample.encode() if isinstance(sample, str) else sample
    for _ in range(draw(st.integers(1, 4))):
        first = draw(st.integers(0, len(data)))
        piece = draw(st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=3))
        data = data[:first] + piece + data[first + draw(st.sampled_from([0, 0, 1, 1, 3, 12, 60, 10_000])) :]
    return data


@pytest.mark.parametrize("kind", READERS)
@settings(max_examples=250)
@given(data=st.data())
def test_damaged_input_gives_a_result_or_an_error_that_names_a_file(tmp_path_factory, kind, data):
    reader, samples = READERS[kind]
    path = tmp_path_factory.getbasetemp() / "fuzzed"
    path.write_bytes(data.draw(damaged(samples) | st.binary(max_size=40) | st.text(max_size=40).map(str.encode)))
    try:
        assert reader(path) is not None
    except InputError as error:
        assert error.where


@pytest.mark.parametrize("kind", ["register", "rota", "absences", "appointments", "log", "records"])
@settings(max_examples=60)
@given(data=st.data())
def test_inspect_lists_the_problems_of_damaged_input(tmp_path_factory, kind, data):
    path = tmp_path_factory.getbasetemp() / "fuzzed"
    path.write_bytes(data.draw(damaged(READERS[kind][1])) or b" ")
    assert all(error.where for error in inspect(path, Settings(**START), None).problems)
