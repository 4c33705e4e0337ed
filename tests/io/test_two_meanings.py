"""Cells that could be taken in two ways are read rightly, or refused."""

from datetime import date

import openpyxl
import pytest

from cmr_cli import InputError, read
from cmr_cli.io.hours import parse_hours

SITES = "Asset,x,y,Frequency,Next due,Duration (min),Comment\ndepot,0,0,,,,\n" + "".join(
    f"{name},{x},1,monthly,2027-03-20,60,{comment}\n"
    for name, x, comment in (("North", 7, "a"), ("South", 9, "b"), ("Total 2", 3, ""))
)


@pytest.fixture
def firm(write):
    return lambda **more: read(write(SITES, "sites.csv"), start_date="2027-03-01", technicians=1, **more)


@pytest.mark.parametrize(
    "text",
    ["9am-12pm, 1pm-5:30", "8:00-12:00, 13:00-5:00", "8am-5pm, closed 1pm-2", "Mon-Fri 8-17 except Fri 08:00-12:00"],
)
def test_hours_with_two_meanings_are_refused(text):
    with pytest.raises(InputError, match="cannot be read as hours"):
        parse_hours(text)


def test_nights_are_still_read():
    assert [str(parse_hours(text)) for text in ("22:00-6:00", "20:00-10:00")] == ["22:00-06:00", "20:00-10:00"]


def test_a_site_may_be_called_total(firm):
    assert firm().machines[-1].id == "Total 2"


def test_a_due_time_needs_no_first_day(firm, write):
    tasks = write("id,asset,duration (min),Due date,Due time\nJ1,North,60,2027-03-02,10:00", "tasks.csv")
    assert firm(tasks=tasks).tasks[0].due == pytest.approx(34, abs=0.02)


def test_a_day_of_return_is_not_ignored(firm, write):
    with pytest.raises(InputError, match="a day of return, but no last day"):
        firm(absences=write("technician,from,to,Return date\n1,2027-03-08,,2027-03-22", "away.csv"))


HEADER = ["Asset", "Lat", "Lon", "Frequency", "Next due", "Duration (min)"]
COSTED = "Asset,x,y,PM cost,CM cost,Downtime cost,PM time (h),CM time (h),Failure"
PUMP = 'A,1,1,100,900,240,1,3,"weibull(shape=3,scale=900)"'


def dated(path, **more):
    return read(path, start_date="2027-03-01", speed="40 km/h", horizon="8 weeks", **{"technicians": 1} | more)


def book(path, rows, **formats):
    sheet = (workbook := openpyxl.Workbook()).active
    for row in rows:
        sheet.append(row)
    for cell, code in formats.items():
        sheet[cell].number_format = code
    workbook.save(path)
    return path


@pytest.mark.parametrize("end", [" 12.30", "T12.30", " 1230", "/19", " 08-12", " 10:00-12:00"])
def test_an_unclear_time_of_day_is_refused(firm, write, end):
    with pytest.raises(InputError, match=r"line 2.*(is unclear|a range of times)"):
        firm(absences=write(f"technician,from,to\n1,2027-03-17{end},2027-03-20", "away.csv"))
    with pytest.raises(InputError, match=r"is unclear|a range of times"):
        read(write(SITES, "sites.csv"), start_date=f"2027-03-17{end}")


@pytest.mark.parametrize("end", [" 10:00-05:00", " 04:00:00-05", "T04:00-05:00", " 10:00:00.250"])
def test_offsets_and_fractions_are_still_read(firm, write, end):
    assert firm(absences=write(f"technician,from,to\n1,2027-03-17{end},2027-03-20", "away.csv")).absences


def test_dates_that_an_import_has_turned_are_refused(tmp_path):
    rows = [
        HEADER,
        ["depot", 52, 5],
        ["A", 52.1, 5, "annual", "25/03/2027", 45],
        ["B", 52.2, 5, "annual", date(2027, 10, 3), 45],
    ]
    with pytest.raises(InputError, match=r"E4.*swapped the day and month"):
        dated(book(tmp_path / "sites.xlsx", rows))
    rows[-1][4] = date(2027, 3, 13)
    assert len(dated(book(tmp_path / "sites.xlsx", rows)).machines) == 2


def test_any_date_of_a_column_settles_its_order(write):
    rows = "depot,52,5,,,,\nA,52.1,5,monthly,25/03/2027,45,25/02/2027\nB,52.2,5,monthly,,45,04/02/2027"
    instance = dated(write(",".join(HEADER) + f",Last service\n{rows}", "sites.csv"))
    assert instance.machines[1].contract.since.date() == date(2027, 2, 4)


def test_a_meters_reading_is_not_a_date(write):
    with pytest.raises(InputError, match="a meter's reading"):
        dated(write(f"{COSTED},Last service (h)\ndepot,0,0,,,,,,,\n{PUMP},41250", "sites.csv"))


def contract(write, frequency="Frequency", cell="monthly", more="Comment", value=""):
    header = f"Asset,Lat,Lon,{frequency},Next due,Duration (min),{more}"
    text = f"{header}\ndepot,52,5,,,,\nA,52.1,5,{cell},2027-03-10,45,{value}"
    return dated(write(text, "sites.csv"), column=[f"frequency={frequency}"]).machines[0]


@pytest.mark.parametrize(
    "header", ["Frequency (pro Jahr)", "Frequency (x year)", "visits_per_year", "Frequency (times a month)"]
)
def test_a_count_of_visits_is_not_the_time_between_them(write, header):
    with pytest.raises(InputError, match="counts visits"):
        contract(write, header, "4")
    assert contract(write, "Months between visits", "4").contract.days == pytest.approx(122, abs=1)


def test_a_contract_counts_calendar_time(write):
    with pytest.raises(InputError, match="not running hours"):
        contract(write, "Frequency (running hours)", "6000")
    with pytest.raises(InputError, match="not working days"):
        contract(write, more="Tolerance (working days)", value="5")


def test_a_remark_must_agree_with_its_frequency(write):
    with pytest.raises(InputError, match="is not a frequency"):
        contract(write, cell="Monthly (x2)")
    assert contract(write, cell="Quarterly (90 days)").contract == contract(write, cell="3M").contract


@pytest.mark.parametrize(("header", "yearly"), [("(per month)", 24), ("(last 12 months)", 2), ("(2026)", 2)])
def test_call_outs_are_counted_by_the_period_in_their_header(write, header, yearly):
    assert contract(write, more=f"Callouts {header}", value="2").call_rate * 8766 == pytest.approx(yearly)
    with pytest.raises(InputError, match="not a count for one year"):
        contract(write, more="Callouts (last 3 years)", value="2")


def test_a_percentage_under_a_percent_sign_is_divided_once(tmp_path):
    pump = ["A", 1, 1, 100, 900, 240, 1, 3, "weibull(shape=3,scale=900)", 0.8]
    path = book(tmp_path / "sites.xlsx", [[*COSTED.split(","), "Reported (%)"], ["depot", 0, 0], pump], J3="0%")
    assert read(path, technicians=1, horizon=500).machines[0].reported == 0.8


def test_the_french_d_is_not_a_day(write):
    header = "Coût d'arrêt par heure"
    path = write(f"{COSTED.replace('Downtime cost', header)}\ndepot,0,0,,,,,,\n{PUMP}", "sites.csv")
    given = {"technicians": 1, "horizon": 500, "column": [f"c_w={header}"]}
    assert read(path, **given).machines[0].downtime_cost == 240
