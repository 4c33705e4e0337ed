"""Dates in the forms that exports give them."""

from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmr_cli import InputError
from cmr_cli.io.tables.dates import (
    is_placeholder,
    meanings,
    settle_dates,
    time_of_day,
    weekday_numbers,
    year_may_come_first,
)


@pytest.mark.parametrize(
    ("text", "at", "zone"),
    [
        ("16. Dez 2026", "2026-12-16", ""),
        ("16-dic-26", "2026-12-16", ""),
        ("3. März 2027 08:15", "2027-03-03 08:15", ""),
        ("03-Mrz-27", "2027-03-03", ""),
        ("1er févr. 2027", "2027-02-01", ""),
        ("16 de diciembre de 2026", "2026-12-16", ""),
        ("2 marraskuuta 2026", "2026-11-02", ""),
        ("Weds 24 Febuary 2027", "2027-02-24", ""),
        ("16DEC2026", "2026-12-16", ""),
        ("Mi, 17.03.2027", "2027-03-17", ""),
        ("Wednesday, March 17, 2027 2 PM", "2027-03-17 14:00", ""),
        ("2027/02/16 00:00:00+00", "2027-02-16", "+00:00"),
        ("2027-02-16 09:30:00 UTC", "2027-02-16 09:30", "+00:00"),
        ("2027-02-16T09:30:00.250-0530", "2027-02-16 09:30", "-05:30"),
        ("Tue, 16 Feb 2027 09:30:00 GMT+1", "2027-02-16 09:30", "+01:00"),
        ("2027-02-16 9:30 p.m. CET", "2027-02-16 21:30", "CET"),
        ("20270216T093000Z", "2027-02-16 09:30", "+00:00"),
        ("1737104400000", "2025-01-17 09:00", "+00:00"),
        ("2027-W09", "2027-03-01", ""),
    ],
)
def test_a_date_by_hand(text, at, zone):
    moment = meanings(text).day_first
    assert (moment.at, moment.zone) == (datetime.fromisoformat(at), zone)


@pytest.mark.parametrize("text", ["16 jui 2026", "16 Foo 2026", "2027-W60", "2027-02-16 25:00", "Soon 2027-02-16"])
def test_what_is_no_date_is_refused(text):
    with pytest.raises(InputError, match="is not a date"):
        meanings(text)


@given(st.datetimes(datetime(1970, 1, 1), datetime(2069, 1, 1)), st.sampled_from(["de", "fr", "es", "it", "nl", "pl"]))
def test_a_date_that_babel_writes_is_read_back(moment, language):
    from babel.dates import format_date

    for pattern in ("d MMM y", "d MMMM y"):
        assert meanings(format_date(moment, pattern, language)).day_first.at.date() == moment.date()


@pytest.mark.parametrize(
    ("texts", "doubted"),
    [(["27-03-01", "27-03-10"], True), (["27/03/28"], True), (["16.02.27", "22.02.27"], False), (["13/12/26"], False)],
)
def test_a_short_year_is_doubted_if_it_fits_better_in_front(texts, doubted):
    dates = settle_dates(dict.fromkeys(texts, ""))
    assert bool(year_may_come_first(dates, datetime(2027, 3, 1))) == doubted


def test_placeholders():
    none = ["1900-01-01", "30/12/1899", "0000-00-00", "00/01/1900", "0001-01-01T00:00", "1970-01-01 01:00", "0"]
    assert all(map(is_placeholder, [*none, "9999-12-31", "1753-01-01"]))
    assert not any(map(is_placeholder, ["2027-01-01", "1985-06-01", "soon", "46450"]))


def test_times_of_day():
    texts = ["9:00 AM", "12:15 a.m.", "5pm", "14h30", "8:00:00", "24:00", "8", "8.30", "25:00"]
    assert list(map(time_of_day, texts)) == ["09:00", "00:15", "17:00", "14:30", "08:00", "24:00", None, None, None]


def test_weekdays_are_read_in_one_language():
    assert weekday_numbers(["Tue", "thurs."]) == weekday_numbers(["Di", "Do"]) == [1, 3]
    assert weekday_numbers(["lunes", "mié"]) == [0, 2]
    assert weekday_numbers(["Ma"]) is weekday_numbers(["Mon", "Pump"]) is None
