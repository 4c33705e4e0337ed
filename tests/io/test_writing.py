"""Files are replaced whole, or not at all."""

from pathlib import Path

import pytest

from cmr_cli import InputError
from cmr_cli.io.files import replacing
from tests.helpers import CASE_STUDY


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(write):
    path = write("old")
    with pytest.raises(InputError, match="No space left"), replacing(path) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(each.name, each.read_text()) for each in path.parent.iterdir()] == [("input.txt", "old")]


def hold_open(monkeypatch, method, name):
    """Make a method of Path fail for one file, as it does on Windows while Excel has that file open."""
    usual = getattr(Path, method)

    def refusing(*arguments, **keywords):
        if any(getattr(each, "name", "") == name for each in arguments):
            raise PermissionError(13, "Access is denied")
        return usual(*arguments, **keywords)

    monkeypatch.setattr(Path, method, refusing)


def test_a_workbook_that_is_open_is_found_before_the_solve(cmr, write, monkeypatch):
    write("old", "plan.xlsx")
    hold_open(monkeypatch, "open", "plan.xlsx")
    ran = cmr("solve", CASE_STUDY, "--out", "plan.xlsx")
    assert (ran.status, ran.out) == (2, "")
    assert "close it" in ran.err


def test_a_workbook_that_is_opened_during_the_solve_loses_no_plan(cmr, write, monkeypatch):
    write("old", "plan.xlsx")
    hold_open(monkeypatch, "replace", "plan.xlsx")
    ran = cmr("solve", CASE_STUDY, "--out", "plan.xlsx", "--out", "plan.json")
    assert ran.status == 2
    assert "saved as plan-2.xlsx" in ran.err
    assert Path("plan.xlsx").read_text() == "old"
    assert cmr("check", CASE_STUDY, "plan-2.xlsx").status == cmr("check", CASE_STUDY, "plan.json").status == 0
