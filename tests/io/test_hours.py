"""Shifts and opening hours are read as they were meant, spelt out, or refused."""

import pytest

from cmr_cli import InputError, read
from cmr_cli.io.hours import parse_hours
from tests.io.samples import MONDAY
from tests.io.test_site_tables import as_csv


@pytest.mark.parametrize("shift", ["8:16", "9-17", "08:00-16:00", "9 to 5", "9am 5pm"])
def test_clock_hours_are_not_read_as_a_length_and_a_period(write, shift):
    with pytest.raises(InputError, match=r"cannot be read as hours|need a calendar"):
        read(write(as_csv()), shift=shift)


def test_shifts_are_spelt_out(cmr, write):
    assert "9:00 to 17:00 each day is 8/24@9" in read(write(as_csv()), shift="9/17").notes[-1]
    err = cmr("solve", write(as_csv()), "--shift", "8/24/5/7@48", *MONDAY).err
    assert "08:00 to 16:00, Wednesday to Sunday" in " ".join(err.split())


def test_a_shift_that_nobody_works_is_not_shown_as_in_use(cmr, write):
    ran = cmr("solve", write(as_csv()), "--shift", "10/24", "--crew", write("id,depot,shift\na,yard,8/24", "c.csv"))
    assert "10/24" not in ran.out
    assert "10/24 is not used" in ran.err


def test_a_shift_in_days_is_spelt_out(cmr, write):
    ran = cmr("solve", write(as_csv()), "--shift", "8/24/5/7", *MONDAY[:3], "day")
    assert "8 days of work in every 24 days" in ran.err


@pytest.mark.parametrize(
    "text",
    ["9am-12pm, 1pm-5:30", "8:00-12:00, 13:00-5:00", "8am-5pm, closed 1pm-2", "Mon-Fri 8-17 except Fri 08:00-12:00"],
)
def test_hours_with_two_meanings_are_refused(text):
    with pytest.raises(InputError, match="cannot be read as hours"):
        parse_hours(text)


def test_nights_are_still_read():
    assert [str(parse_hours(text)) for text in ("22:00-6:00", "20:00-10:00")] == ["22:00-06:00", "20:00-10:00"]
