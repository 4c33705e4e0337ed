"""Absences from an iCalendar file."""

import pytest

from cmr_cli import InputError
from tests.inputs.test_register import pumps

CREW = [{"id": "Ann"}, {"id": "T2"}]
DAY = "DTSTART;VALUE=DATE:20270305"


def calendar(*events):
    lines = [line for event in events for line in ("BEGIN:VEVENT", *event.split("|"), "END:VEVENT")]
    return "\r\n".join(["BEGIN:VCALENDAR", "VERSION:2.0", *lines, "END:VCALENDAR", ""])


@pytest.fixture
def away(write):
    def absences(*events, name="away.ics", **settings):
        instance = pumps(crew=CREW, absences=write(calendar(*events), name), **settings)
        found = [
            (each.technician, str(instance.calendar.moment(each.begin))[5:16], each.end - each.begin)
            for each in instance.absences
        ]
        return found

    return absences


def test_the_end_is_not_included_and_a_day_needs_none(away):
    assert away(f"{DAY}|DTEND;VALUE=DATE:20270307", DAY, f"{DAY}|DURATION:P3D") == [
        ("", "03-05 00:00", hours) for hours in (48, 24, 72)
    ]


def test_a_recurring_event_keeps_its_exceptions_and_its_wall_clock(away):
    zone = "TZID=Europe/Berlin"
    series = f"UID:a|SUMMARY:Ann at college|DTSTART;{zone}:20270312T130000|DTEND;{zone}:20270312T170000"
    moved = f"UID:a|SUMMARY:Ann|RECURRENCE-ID;{zone}:20270326T130000|DTSTART;{zone}:20270325T080000|DURATION:PT2H"
    found = away(f"{series}|RRULE:FREQ=WEEKLY;COUNT=4|EXDATE;{zone}:20270319T130000", moved)
    assert sorted(found) == [("Ann", "03-12 13:00", 4), ("Ann", "03-25 08:00", 2), ("Ann", "04-02 13:00", 4)]


def test_a_yearly_holiday_that_began_long_ago(away):
    assert away("DTSTART;VALUE=DATE:19900308|RRULE:FREQ=YEARLY")[0] == ("", "03-08 00:00", 24)


def test_utc_is_converted(away):
    assert away("DTSTART:20270305T070000Z|DURATION:PT1H", time_zone="Europe/Berlin") == [("", "03-05 08:00", 1)]


def test_utc_without_a_time_zone_gets_a_note(write):
    instance = pumps(absences=write(calendar("DTSTART:20270305T070000Z|DURATION:PT1H"), "away.ics"))
    assert instance.absences[0].begin == 55 and sum("UTC are taken as local" in note for note in instance.notes) == 1


def test_who_is_absent(away):
    events = f"{DAY}|ATTENDEE;CN=Ann:mailto:a@example.org", f"{DAY}|SUMMARY:Leave (t2)", f"{DAY}|SUMMARY:Works closed"
    assert [each[0] for each in away(*events)] == ["Ann", "T2", ""]
    assert [each[0] for each in away(f"{DAY}|SUMMARY:Dentist", name="ann.ics")] == ["Ann"]


@pytest.mark.parametrize(
    ("event", "absent"),
    [
        ("SUMMARY:Ann off (T2 covers)", ["Ann"]),
        ("ATTENDEE;CN=Ann:mailto:a@example.org|ATTENDEE;CN=T2;PARTSTAT=DECLINED:mailto:t@example.org", ["Ann"]),
        ("SUMMARY:Out of office|ORGANIZER;CN=Ann:mailto:a@example.org", ["Ann"]),
        ("SUMMARY:Works closed|ORGANIZER;CN=Ann:mailto:a@example.org", [""]),
        ("SUMMARY:Ann's birthday", []),
        ("SUMMARY:Flag Day|DESCRIPTION:Observance", []),
        ("SUMMARY:Canceled: Ann off", []),
    ],
)
def test_not_everyone_whom_an_event_names_is_absent(away, event, absent):
    assert [each[0] for each in away(f"{DAY}|{event}")] == absent


@pytest.mark.parametrize("title", ["T9 out all day", "T9 off - school closed", "T2 covers for T9"])
def test_a_strangers_leave_is_not_everyones(away, title):
    with pytest.raises(InputError, match=r"there is no technician.*--where"):
        away(f"{DAY}|SUMMARY:{title}")
    assert away(f"{DAY}|SUMMARY:{title}", where=f"technician!={title}") == []


def test_a_cancelled_event_is_left_out_and_where_picks_events(away):
    events = f"{DAY}|STATUS:CANCELLED", f"{DAY}|STATUS:CONFIRMED|SUMMARY:Party", f"{DAY}|SUMMARY:Shutdown"
    assert (len(away(*events)), len(away(*events, where="Summary!=Party"))) == (2, 1)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (f"{DAY}|SUMMARY:Leave (T9)", "line 7.*no technician 'Leave .T9.'"),
        (f"{DAY}|SUMMARY:Ann|STATUS:TENTATIVE", "may say which rows count"),
        ("SUMMARY:Ann|DTSTART:soon", "line 7: this event is damaged"),
        ("SUMMARY:Ann|DTSTART:20270305T070000|RRULE:FREQ=SECONDLY", "line 7: .*more often than daily"),
    ],
)
def test_a_doubtful_event_is_refused(away, event, message):
    with pytest.raises(InputError, match=message):
        away(f"{DAY}|SUMMARY:T2", event)
