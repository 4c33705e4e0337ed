"""What is sent on to technicians and customers holds nothing private, and a plan stores only what planning read."""

import json
import re
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import cmr_cli

FILLERS = "".join(f"Info {letter}," for letter in "abcdefghijklmnopqrstuv")
REGISTER = f"""Asset,Lat,Lon,Frequency,Next due,Duration (min),{FILLERS}Site name,Address,Key safe code,Internal remark
A1,50.90,6.90,weekly,2027-03-02,60,{"oak," * 22}The Mill,Lane 1,KEY4711,bad payer
A2,50.95,6.95,weekly,2027-03-03,60,{"elm," * 22}The Forge,Lane 2,KEY0815,cancel soon
"""
CREW = """Name,Home lat,Home lon,Shift,Wage,Private phone
Anna,50.71234,6.71234,Mon-Fri 08:00-16:30,41.77/h,PHONE0171
"""
SETTINGS = {"start_date": "2027-03-01", "horizon": "2 weeks", "speed": "30 km/h"}
FLAGS = [part for key, value in SETTINGS.items() for part in (f"--{key.replace('_', '-')}", value)]
SENT = ("plan.html", "plan.ics", "plan.geojson")


def text_of(name):
    if name.endswith(".xlsx"):
        with zipfile.ZipFile(name) as book:
            return b"".join(map(book.read, book.namelist())).decode()
    return Path(name).read_text("utf-8").replace("\n ", "")


@pytest.fixture
def solve(cmr, tmp_path):
    (folder := tmp_path / "author").mkdir()
    (folder / "assets.csv").write_text(REGISTER)
    (folder / "crew.csv").write_text(CREW)

    def run(*outputs, flags=()):
        files = [folder / "assets.csv", "--crew", folder / "crew.csv", *(f"--out={name}" for name in outputs)]
        return cmr("solve", *files, *FLAGS, "--method", "dynamic", *flags)

    return run


def test_what_is_sent_on_has_the_name_and_address_but_no_other_column_home_or_path(solve):
    assert solve(*SENT).status == 0
    for text in map(text_of, SENT):
        assert "Lane 1" in text
        assert "The Mill" in text
        assert not re.search(r"KEY\d|Key safe|bad payer|PHONE|41\.77|50\.712|6\.712|author", text)


def test_a_home_cannot_be_worked_out_from_the_pages_map(solve, tmp_path):
    maps = []
    for home in ("50.71234,6.71234", "51.2,7.3"):
        (tmp_path / "author" / "crew.csv").write_text(CREW.replace("50.71234,6.71234", home))
        solve("plan.html")
        maps.append(re.findall(r'data-(?:left|top|scale)="[^"]*"|d="M[\d.,]+h\.01"', text_of("plan.html")))
    assert maps[0]
    assert maps[0] == maps[1]


def test_show_adds_just_its_column_and_a_later_export_does_not_inherit_it(cmr, solve):
    solve(*SENT, "plan.json", flags=["--show", "key safe code"])
    assert all("KEY4711" in text and "bad payer" not in text for text in map(text_of, SENT))
    cmr("check", "author/assets.csv", "plan.json", "--out", "again.ics")
    assert "KEY4711" not in text_of("again.ics")
    ran = solve("plan.html", flags=["--show", "key safe cod"])
    assert ran.status == 2
    assert "Key safe code" in ran.err
    assert not ran.out


def test_the_work_list_has_the_registers_columns_in_sight(solve):
    solve("plan.xlsx")
    sheet = openpyxl.load_workbook("plan.xlsx")["Plan"]
    dimensions = [each for each in sheet.column_dimensions.values() if each.hidden]
    hidden = {index for each in dimensions for index in range(each.min, each.max + 1)}
    assert {"Key safe code", "Internal remark"} <= {cell.value for cell in sheet[1] if cell.column not in hidden}


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_plan_stores_only_the_columns_of_a_frame_that_planning_read(cmr, write, name):
    sites, crew = write(REGISTER, "assets.csv"), pd.read_csv(write(CREW, "crew.csv"))
    away = pd.DataFrame([{"Technician": "Anna", "From": "2027-03-01", "To": "2027-03-01", "Reason": "chemotherapy"}])
    plan = cmr_cli.solve(cmr_cli.read(sites, crew=crew, absences=away, **SETTINGS), "dynamic")
    cmr_cli.save(plan, name)
    assert not re.search(r"chemo|PHONE|41\.77", text_of(name))
    again = cmr_cli.load(name, sites)
    assert again.instance.absences == plan.instance.absences
    assert again.summary.objective == pytest.approx(plan.summary.objective)


def test_a_plans_notes_name_no_folder(solve):
    solve("plan.json")
    notes = json.loads(text_of("plan.json"))["notes"]
    assert any("assets.csv" in note for note in notes)
    assert not any("author" in note for note in notes)


def test_a_depot_that_is_called_after_its_technician_is_a_home(cmr, write):
    sites = write(REGISTER + "Anna,50.71234,6.71234\n", "assets.csv")
    cmr("solve", sites, "--crew", write("Name,Depot\nAnna Berg,Anna\n", "crew.csv"), *FLAGS, "--out", "plan.geojson")
    assert "50.712" not in text_of("plan.geojson")


def test_a_replans_page_has_no_note_on_the_log(cmr, solve, write):
    solve("plan.json")
    log = write("customer,time,status,Secret\nA1,2027-03-01 09:00,done,x1\n", "log.csv")
    ran = cmr(
        "replan", "author/assets.csv", "plan.json", "--now", "2027-03-02", "--log", log, "--out", "new.html", "--notes"
    )
    assert "Secret" in ran.err
    assert "Secret" not in text_of("new.html")
