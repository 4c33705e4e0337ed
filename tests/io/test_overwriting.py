"""No output replaces a person's work, or a later plan."""

import shlex
from pathlib import Path

import openpyxl
import pytest

import cmr_cli
from cmr_cli.io.files import replacing
from tests.helpers import CASE_STUDY

ASSETS = "Asset,Lat,Lon,Frequency,Next due,Duration (min)\ndepot,51,7,,,\n"
ASSETS += "A1,51.1,7,monthly,2027-03-10,60\nA2,51,7.1,monthly,2027-03-20,60\n"
FLAGS = shlex.split("--start-date 2027-03-01 --speed 40km/h --technicians 2 --method dynamic")


def backups():
    return sorted(path.name for path in Path().glob("*.backup-*"))


@pytest.mark.parametrize(
    "command",
    [
        ("solve", CASE_STUDY, "--out", "mine.csv"),
        ("solve", CASE_STUDY, "--trace", "mine.md"),
        ("generate", "--out", "mine.txt"),
    ],
)
def test_a_file_that_cmr_did_not_write_is_kept_and_its_own_is_not(cmr, write, command):
    mine = write("my work", command[-1])
    copy = mine.with_stem("mine.backup-1")
    assert f"kept as {copy.name}" in cmr(*command).err
    assert copy.read_text() == "my work"
    assert "kept as" not in cmr(*command).err
    assert backups() == [copy.name]


def test_an_edited_work_list_is_kept_when_a_replan_replaces_it(cmr, write):
    cmr("solve", write(ASSETS, "assets.csv"), *FLAGS, "--out", "list.xlsx")
    book = openpyxl.load_workbook("list.xlsx")
    book.create_sheet("Mine")["A1"] = "my work"
    book.save("list.xlsx")
    assert cmr("replan", "assets.csv", "list.xlsx", "--now", "2027-03-02", "--out", "list.xlsx").status == 0
    assert openpyxl.load_workbook("list.backup-1.xlsx")["Mine"]["A1"].value == "my work"


def test_python_warns_of_the_copy(write):
    with pytest.warns(UserWarning, match="kept as mine.backup-1.json"):
        cmr_cli.save(cmr_cli.solve(cmr_cli.generate(2)), write("my work", "mine.json"))


@pytest.mark.parametrize("later", ["now.json", "now.xlsx"])
def test_a_second_callout_from_one_plan_does_not_erase_the_first(cmr, write, later):
    cmr("solve", write(ASSETS, "assets.csv"), *FLAGS, "--out", "plan.json")

    def callout(plan, asset, time, out):
        return cmr("callout", "assets.csv", plan, "--now", f"2027-03-02 {time}", "--down", asset, "--out", out)

    assert callout("plan.json", "A1", "09:15", later).status == 0
    assert callout("plan.json", "A1", "09:10", later).status == 0  # A correction loses nothing.
    first, second = Path(later).read_bytes(), callout("plan.json", "A2", "09:20", later)
    assert second.status == 2
    assert f"{later}: this later plan has a call-out to A1" in second.err
    assert cmr("replan", "assets.csv", "plan.json", "--now", "2027-03-03", "--out", later).status == 2
    assert Path(later).read_bytes() == first
    assert callout(later, "A2", "09:20", "next.json").status == 0


def test_a_save_removes_what_a_killed_one_left_but_not_what_another_is_writing(cmr, write):
    leftover = write("half", ".cmr-0123456789ab.xlsx")
    with replacing(Path("other.csv")) as scratch:
        cmr("generate", "--out", "drawn.txt")
        assert scratch.exists()
    assert not leftover.exists()
