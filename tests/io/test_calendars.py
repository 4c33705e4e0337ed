"""Absences from an iCalendar file."""

import re

import pytest

from cmr_cli import InputError
from tests.io.test_register import pumps

CREW = [{"id": "Ann"}, {"id": "T2"}]
DAY = "DTSTART;VALUE=DATE:20270305"

ANN = "CN=Ann:mailto:a@example.org"


def calendar(*events, head="VERSION:2.0"):
    lines = [line for event in events for line in ("BEGIN:VEVENT", *event.split("|"), "END:VEVENT")]
    return "\r\n".join(["BEGIN:VCALENDAR", head, *lines, "END:VCALENDAR", ""])


@pytest.fixture
def away(write):
    def absences(*events, name="away.ics", content=None, **settings):
        instance = pumps(crew=CREW, absences=write(content or calendar(*events), name), **settings)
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


def test_spaces_at_the_ends_of_lines_do_no_harm(away):
    assert away(content=calendar(DAY).replace("\r\n", "  \r\n")) == away(DAY)


def test_utc_is_converted(away):
    assert away("DTSTART:20270305T070000Z|DURATION:PT1H", time_zone="Europe/Berlin") == [("", "03-05 08:00", 1)]


def test_utc_without_a_time_zone_gets_a_note(write):
    instance = pumps(absences=write(calendar("DTSTART:20270305T070000Z|DURATION:PT1H"), "away.ics"))
    assert instance.absences[0].begin == 55
    assert sum("UTC are taken as local" in note for note in instance.notes) == 1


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
        ("SUMMARY:Founders Day [Not a public holiday]", []),
        ("SUMMARY:Canceled: Ann off", []),
        (f"SUMMARY:Training|ATTENDEE;{ANN}|ATTENDEE;ROLE=NON-PARTICIPANT;CN=T2:mailto:t@example.org", ["Ann"]),
        (f"SUMMARY:Training|ATTENDEE;PARTSTAT=DELEGATED;{ANN}|ATTENDEE;CN=T2:mailto:t@example.org", ["T2"]),
        (f"SUMMARY:Training|ATTENDEE;PARTSTAT=DECLINED;{ANN}", []),
        ("SUMMARY:King's Birthday|DESCRIPTION:Public holiday|TRANSP:TRANSPARENT", [""]),
        ("SUMMARY:Ann off for wedding anniversary", ["Ann"]),
        ("SUMMARY:Ann vacation|TRANSP:TRANSPARENT|CREATED:00001231T000000Z", ["Ann"]),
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
        ("SUMMARY:Ann off|DTSTART:20270305T070000", "line 7: .*no length"),
        (f"{DAY}|SUMMARY:Ann|RRULE:FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30", "line 7: no day fits"),
        (f"{DAY}|SUMMARY:Ann|RRULE:FREQ=DAILY;INTERVAL=7;BYDAY=MO", "line 7: no day fits"),
        ("SUMMARY:Ann|DTSTART:soon", "line 7: this event is damaged"),
        ("SUMMARY:Ann|DTSTART:20270305T070000|RRULE:FREQ=SECONDLY", "line 7: .*more often than daily"),
    ],
)
def test_a_doubtful_event_is_refused(away, event, message):
    with pytest.raises(InputError, match=message):
        away(f"{DAY}|SUMMARY:T2", event)


def test_each_calendar_keeps_its_owner_who_may_decline(away):
    leave, fair = f"UID:1|{DAY}|SUMMARY:Vacation", f"{DAY}|SUMMARY:Fair|ATTENDEE;PARTSTAT=DECLINED;{ANN}"
    first = calendar(leave, f"{fair}|ATTENDEE:mailto:boss@example.org", head="X-WR-CALNAME;VALUE=TEXT:Ann")
    second = calendar(leave.replace("0305", "0308"), head="X-WR-CALNAME:T2")
    assert away(content=first + second) == [("Ann", "03-05 00:00", 24), ("T2", "03-08 00:00", 24)]
    assert away(content=calendar(f"{DAY}|SUMMARY:Training|ATTENDEE;{ANN}", head="METHOD:CANCEL")) == []


def test_a_line_may_be_folded_within_a_letter(write):
    content = calendar(f"{DAY}|SUMMARY:Jürgen Schulung").encode().replace(b"\xbc", b"\r\n \xbc")
    (absence,) = pumps(crew=[{"id": "Jürgen"}, {"id": "Ann"}], absences=write(content, "away.ics")).absences
    assert absence.technician == "Jürgen"


def test_events_with_one_uid_all_count_unless_one_is_a_later_version(away):
    ann, later = f"UID:1|{DAY}|SUMMARY:Ann off", "UID:1|DTSTART;VALUE=DATE:20270308"
    assert [each[0] for each in away(ann, f"{later}|SUMMARY:T2 off")] == ["Ann", "T2"]
    assert away(ann, f"{later}|SUMMARY:Ann off|SEQUENCE:1") == [("Ann", "03-08 00:00", 24)]
    with pytest.raises(InputError, match="has the UID of 'T2 off'"):
        away(ann, f"{later}|SUMMARY:T2 off|SEQUENCE:1")


def test_busy_times_are_absences(away):
    periods = (
        "FREEBUSY:20270305T080000Z/PT2H,20270308T080000Z/20270308T090000Z|FREEBUSY;FBTYPE=FREE:20270309T080000Z/PT1H"
    )
    content = calendar(periods, head="X-WR-CALNAME:Ann").replace("VEVENT", "VFREEBUSY")
    assert away(content=content) == [("Ann", "03-05 08:00", 2), ("Ann", "03-08 08:00", 1)]


def test_all_events_that_may_be_no_absences_stop_the_run_once_with_flags_that_settle_them(away):
    titles = {"Ann on call": "", "Ann, at home": "|TRANSP:TRANSPARENT", "T2 Day (regional holiday)": ""}
    titles |= {"Ann in Bonn": "|X-MICROSOFT-CDO-BUSYSTATUS:WORKINGELSEWHERE", "King's Birthday": ""}
    events = [f"{DAY}|SUMMARY:{title}{mark}" for title, mark in titles.items()]
    events.append(f"{DAY}|SUMMARY:T2 vacation|TRANSP:TRANSPARENT")
    with pytest.raises(InputError) as caught:
        away(*events)
    *flags, keep_all = re.findall(r'--where "(.*?)"', str(caught.value))
    assert all(title in str(caught.value) for title in titles)
    assert "vacation" not in str(caught.value)
    assert [each[0] for each in away(*events, where=flags)] == ["T2"]
    assert [each[0] for each in away(*events[:2], where=keep_all)] == ["Ann", "Ann"]


@pytest.mark.parametrize(
    ("event", "absences"),
    [
        ("SUMMARY:Ann calls back|DTSTART:20270305T090000", []),
        (f"SUMMARY:Ann off|{DAY}|DTEND;VALUE=DATE:20270305", [("Ann", "03-05 00:00", 24)]),
        (
            "SUMMARY:Ann|DTSTART:20270305T090000|DURATION:PT6H|RRULE:FREQ=WEEKLY;COUNT=1;BYHOUR=9;BYMINUTE=0",
            [("Ann", "03-05 09:00", 6)],
        ),
        ("SUMMARY:Ann|DTSTART:20120305T090000|RRULE:FREQ=HOURLY;UNTIL=20120306T000000", []),
        ("SUMMARY:T9 off|DTSTART;VALUE=DATE:20280305|STATUS:TENTATIVE|TRANSP:TRANSPARENT", []),
    ],
)
def test_only_what_is_used_within_the_plan_can_stop_the_run(away, event, absences):
    assert away(event) == absences


def test_too_many_repeats_are_refused_before_they_are_listed(away):
    with pytest.raises(InputError, match="limit of 100,000 absences"):
        away(*[f"SUMMARY:Ann|{DAY}|RRULE:FREQ=DAILY"] * 200)
