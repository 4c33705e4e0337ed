"""Work is left for the next plan only if the crew will have room for it."""

from datetime import date, timedelta

import numpy as np
import pytest

from cmr_cli import read, replan, solve

DEPOT = {"Asset": "depot", "Lat": 50.9, "Lon": 6.9}
SETTINGS = {"start_date": "2027-03-01", "speed": "40 km/h", "technicians": 1, "shift": "Mon-Fri 08:00-16:30"}


def day_long(count, **cells):
    return [DEPOT, *({"Asset": f"B{n}", "Lat": 50.99, "Lon": 7 + n / 1000} | cells for n in range(count))]


def month_by_month(rows, method, months=4, **settings):
    """Return each plan's number of visits, and all their breaches."""
    budget = {"iterations": 2000} if method == "search" else {}
    plans = [solve(read(rows, horizon="4 weeks", **SETTINGS | settings), method, **budget)]
    for month in range(1, months):
        plans.append(replan(plans[-1], 672 * month, horizon=672 * (month + 1), method=method, **budget))
    return [len(plan.visits) for plan in plans], [each.message for plan in plans for each in plan.breaches]


ANNUAL = {"Frequency": "annual", "Next due": "2027-03-01", "Duration (min)": 270}


@pytest.mark.parametrize("method", ["dynamic", "search"])
def test_only_what_fits_after_the_horizon_is_left(method):
    visits, breaches = month_by_month(day_long(16, **ANNUAL), method, 2, tolerance="10%")
    assert (sum(visits), breaches) == (16, [])
    assert 9 <= visits[0] < 16


def test_the_holidays_after_the_horizon_count():
    rows = day_long(8, **ANNUAL | {"Next due": "2027-03-27", "Tolerance (days)": 3})
    assert month_by_month(rows[:4], "dynamic", 2, holidays="DE-NW")[1] == []


@pytest.mark.parametrize("method", ["dynamic", "search"])
def test_maximum_intervals_do_not_pile_up_either(method):
    cells = {
        "law": "weibull(shape=3, scale=90000)",
        "c_pm": 100,
        "c_cm": 200,
        "c_w": 0.01,
        "t_pm (h)": 4.5,
        "t_cm (h)": 5,
    }
    rows = day_long(14, **cells, **{"Last service": "2026-04-03", "Max interval (days)": 365})
    assert month_by_month(rows, method, 2, time_unit="hour")[1] == []


def test_with_room_to_spare_work_may_still_wait():
    assert month_by_month(day_long(2, **ANNUAL), "dynamic", 2, tolerance="10%")[0] == [0, 2]


def test_work_that_fits_neither_now_nor_later_gets_a_warning():
    plan = solve(read(day_long(40, **ANNUAL), horizon="4 weeks", tolerance="10%", **SETTINGS), "dynamic")
    assert any("no room for" in note for note in plan.notes)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["dynamic", "search"])
@pytest.mark.parametrize("seed", range(8))
def test_four_monthly_plans_have_no_breach_that_one_long_plan_avoids(method, seed):
    random = np.random.default_rng(seed)
    peaks = random.integers(10, 100, 4)
    rows = [
        {"Asset": f"B{n}", "Lat": random.normal(50.9, 0.05), "Lon": random.normal(6.9, 0.08), "Frequency": "annual"}
        | {"Next due": date(2027, 3, 1) + timedelta(int(random.choice(peaks) + random.integers(5)))}
        | {"Tolerance (days)": int(random.choice([10, 20, 36])), "Duration (min)": int(random.choice([90, 150, 270]))}
        for n in range(90)
    ]
    whole = solve(read([DEPOT, *rows], horizon="16 weeks", **SETTINGS), iterations=20_000)
    assert len(month_by_month([DEPOT, *rows], method)[1]) <= len(whole.breaches)
