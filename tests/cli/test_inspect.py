"""cmr inspect shows how each table was read, and lists all the problems at once."""

import pytest

from tests.helpers import CASE_STUDY, CASES, INSTANCES, REGISTER, REGISTER_FLAGS

FAULTY = """Asset,Lat,Lon,PM cost,CM cost,Downtime cost (daily),PM time (min),CM time (h),Law,Shape,Scale (days),Last service,Opening hours,Zugang,Status
depot,52.1,5.1,,,,,,,,,,,,
P1,52.2,5.2,cheap,#N/A,240,45,3,weibull,3,30,2027-02-16,9-5,8-16,Active
P2,95.0,5.3,100,900,480,30,2,weibul,3,24,2027-02-30,,8-16,Active
P2,52.3,5.3,100,900,480,30,2,weibull,3,24,2027-02-10,,8-16,Active
P4,52.0,5.0,90,900,120,60,2,weibull,4,21,2027-02-25,,8-16,Scrapped
"""  # noqa: E501
FLAGS = "--start-date", "2027-03-01", "--speed", "40 km/h", "--horizon", "4 weeks"


def columns_of(table):
    return {column["header"]: column for column in table["columns"]}


def test_every_table_with_its_meanings_units_and_ranges(cmr):
    ran = cmr("inspect", REGISTER / "register.csv", *REGISTER_FLAGS, "--json")
    assert ran.status == 0
    assert ran.json["problems"] == []
    assert ran.json["time_unit"] == "hour"
    assert [table["kind"] for table in ran.json["tables"]] == ["sites", "crew", "absences", "appointments"]
    sites = columns_of(ran.json["tables"][0])
    time = sites["PM time (min)"]
    assert (time["meaning"], time["unit"], time["low"], time["high"]) == ("t_pm", "minute", 0.5, 1.25)
    assert time["example"] == {"line": 3, "written": "30", "understood": 0.5}
    assert (sites["Downtime cost (per day)"]["unit"], sites["Address"]["use"]) == ("per day", "not used")


def test_all_the_problems_of_files_that_solve_refuses(cmr, write):
    sites, crew = write(FAULTY, "sites.csv"), write("id,shift\nT1,mornings\nT2,8-16", "crew.csv")
    away = write("technician,from,to\nT9,2027-03-02,\nT1,2027-03-09,2027-03-02\nT2,soon,", "away.csv")
    ran = cmr("inspect", sites, *FLAGS, "--crew", crew, "--absences", away, "--json")
    places = [problem["where"].rpartition("/")[2].partition(" (cell")[0] for problem in ran.json["problems"]]
    assert ran.status == 1
    assert sorted(places) == sorted(
        [
            *(f"sites.csv, line 3, column {name}" for name in ("PM cost", "CM cost", "Opening hours")),
            *(f"sites.csv, line 4, column {name}" for name in ("Lat", "Law", "Last service")),
            *("sites.csv, line 1, column Zugang", "sites.csv, line 5", "crew.csv, line 2, column shift"),
            *("away.csv, line 2, column technician", "away.csv, line 3", "away.csv, line 4, column from"),
        ]
    )
    assert {"line": 6, "id": "P4", "reason": "'Status' is Scrapped"} in ran.json["tables"][0]["left_out"]
    refused = cmr("solve", sites, *FLAGS, "--crew", crew, "--absences", away)
    assert any(problem["message"] in refused.err for problem in ran.json["problems"])
    shown = cmr("inspect", sites, *FLAGS).out
    assert "Left out because 'Status' is Scrapped: line 6 (P4)" in shown
    assert "8 problems" in shown


def test_the_other_tables_are_read_even_if_the_sites_cannot_be(cmr, write):
    away = write("technician,from,to\nT1,2027-03-09,2027-03-02", "away.csv")
    ran = cmr("inspect", write("Lat,Lon,PM cost\n1,2,3\n4,5,6"), "--absences", away, "--json").json
    assert [problem["cause"] for problem in ran["problems"]] == [
        "the header has no column for id",
        "this absence ends before it begins",
    ]


@pytest.mark.parametrize(
    ("path", "kind"),
    [
        (CASE_STUDY, "sites"),
        (INSTANCES / "failures.csv", "records"),
        (CASES / "release-0.2" / "orders.csv", "log"),
        (REGISTER / "crew.csv", "crew"),
        (REGISTER / "away.csv", "absences"),
        (REGISTER / "promised.csv", "appointments"),
        (CASES / "format-2" / "replan.xlsx", "plan"),
        (CASES / "format-2" / "template.xlsx", "absences"),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_any_table_can_be_inspected_by_itself(cmr, path, kind):
    ran = cmr("inspect", path, "--json")
    assert ran.json["problems"] == []
    assert kind in [table["kind"] for table in ran.json["tables"]]
    assert "No problems were found" in cmr("inspect", path).out


def test_a_log_is_checked_against_the_register_and_travel_shows_its_range(cmr, write):
    log = write("customer,time,status\n1,5,done\n2,6,painted\n77,7,down\n78,8,down", "log.csv")
    roads = write(",0,1,2\n0,0,2,3\n1,2,0,4\n2,3,4,0", "roads.csv")
    ran = cmr("inspect", CASE_STUDY, "--customers", 2, "--travel", roads, "--log", log, "--json").json
    assert [problem["where"].partition("line ")[2][0] for problem in ran["problems"]] == ["3", "4", "5"]
    assert (ran["travel"]["low"], ran["travel"]["high"]) == (2, 4)


def test_a_column_with_both_dates_and_bare_times(cmr, write):
    file = write("technician,customer,start\nT1,P1,12\nT1,P2,2027-03-05 10:00\n", "promised.csv")
    assert "12, 2027-03-05 10:00" in cmr("inspect", file, "--start-date", "2027-03-01").out
