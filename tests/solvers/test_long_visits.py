"""A break interrupts a visit only if that fits around none."""

import pytest

from cmr_cli import Visit, callout, evaluate, read, simulate, solve

DEPOT = {"Asset": "depot", "Lat": 50.9, "Lon": 6.9}
SETTINGS = {"start_date": "2027-03-01", "horizon": "2 weeks", "speed": "40 km/h", "technicians": 1}
SETTINGS |= {"shift": "Mon-Fri 08:00-16:30", "break_": "30 min in 11:30-13:30"}


def firm(*minutes, hours="", **changes):
    assets = [
        {
            "Asset": f"A{number}",
            "Lat": 50.91,
            "Lon": 6.9 + number / 1000,
            "Frequency": "annual",
            "Next due": "2027-03-10",
        }
        | {"Tolerance (days)": 2, "Duration (min)": length, "Opening hours": hours}
        for number, length in enumerate(minutes, 1)
    ]
    return read([DEPOT, *assets], **SETTINGS | changes)


@pytest.mark.parametrize("method", ["dynamic", "search", "robust", "fixed"])
def test_a_six_hour_visit_pauses_for_lunch(method):
    plan = solve(firm(360, 60), method, iterations=2000)
    long, short = sorted(plan.visits, key=lambda visit: visit.customer)
    assert (plan.feasible, plan.breaches, short.pause) == (True, (), 0)
    assert (long.end - long.start, long.pause) == pytest.approx((6.5, 0.5))
    (lunch,) = (each for each in plan.breaks if each.shift == long.shift)
    assert long.start < lunch.start < lunch.end < long.end
    assert 11.5 <= lunch.start % 24 <= 13
    assert simulate(plan, 2).overall["overtime"].value == 0


def test_the_tour_search_fills_days_around_such_visits():
    plan = solve(firm(*[330] * 5, *[4] * 60), iterations=3000)
    assert (plan.feasible, plan.breaches, sum(visit.pause > 0 for visit in plan.visits)) == (True, (), 5)


def test_a_visit_that_fits_around_the_break_may_not_pause():
    assert [each.kind for each in evaluate(firm(180), [Visit("1", "A1", 9 * 24 + 11)]).violations] == ["break"]


@pytest.mark.parametrize(("hours", "visits"), [("11:00-14:00", 1), ("11:00-13:45", 0)])
def test_the_site_must_be_open_for_the_visit_and_the_break(hours, visits):
    instance = firm(150, hours=hours)
    assert len(solve(instance, iterations=500).visits) == visits
    assert evaluate(instance, [Visit("1", "A1", 9 * 24 + 11)]).feasible == bool(visits)


def test_after_such_a_visit_no_second_break_is_owed():
    plan = evaluate(firm(360, 60), [Visit("1", "A1", 9 * 24 + 8.25)])
    (sent,) = callout(plan, "2027-03-10 14:00", "A2").choices
    assert sent.start == pytest.approx(9 * 24 + 14.75, abs=0.01)
