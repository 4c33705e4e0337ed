"""With a time zone, a response time is elapsed time, and every time that is shown exists."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cmr_cli
from cmr_cli.model.calendar import Calendar

LONDON = ZoneInfo("Europe/London")


@given(st.sampled_from([datetime(2027, 3, 27, 20), datetime(2027, 10, 30, 20)]), st.integers(0, 600))
def test_every_time_shown_exists(start, minutes):
    moment = Calendar(start, "minute", clock=LONDON).moment(minutes)
    assert moment.replace(tzinfo=LONDON).astimezone(UTC).astimezone(LONDON).replace(tzinfo=None) == moment
    assert timedelta() <= moment - (start + timedelta(minutes=minutes)) <= timedelta(hours=1)


@pytest.mark.parametrize(
    ("now", "deadline"), [("2027-03-28 00:30", "05:30"), ("2027-10-31 00:30", "03:30"), ("2027-06-06 00:30", "04:30")]
)
def test_four_hours_are_four_hours(now, deadline):
    asset = {"Asset": "L", "Lat": 54.05, "Lon": -1.55, "Frequency": "annual", "Next due": "2027-12-20"}
    crew = [{"Name": "Ann", "Home lat": 53.8, "Home lon": -1.55, "Shift": "Mon-Fri 08:00-16:30", "On call": "yes"}]
    settings = {"speed": "30 km/h", "time_zone": "Europe/London", "start_date": "2027-03-22", "horizon": "33 weeks"}
    instance = cmr_cli.read([asset | {"Duration (min)": 60, "Response time": "4 h"}], crew=crew, **settings)
    plan = cmr_cli.callout(cmr_cli.solve(instance, "dynamic"), now, "L")
    (task,) = (task for task in plan.instance.tasks if task.is_callout)
    assert f"{plan.instance.calendar.moment(task.due):%H:%M}" == deadline
