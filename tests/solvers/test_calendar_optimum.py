"""Plans under a calendar's rules, against the best plan that brute force finds on a grid of starts."""

import itertools
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from cmr_cli import Visit, solve
from cmr_cli.io.hours import parse_hours
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.commitments import Absence, Appointment
from cmr_cli.model.instance import Technician
from cmr_cli.model.laws import Law
from tests import reference
from tests.calendar_reference import breaches_of
from tests.helpers import evenly_apart, machine, stops

pytestmark = pytest.mark.slow

GRID = [24 * day + hour for day in range(4) for hour in np.arange(8.5, 12, 0.5)]
MOST_VISITS = 2  # for each machine


def firm(first=(), second=(), **changes):
    """Make one technician with two machines and four days, where travel is free."""
    times = {"preventive_time": 1, "corrective_time": 2.5}
    machines = (
        machine("a", law=Law("weibull", (3, 90)), age=20, **times, **dict(first)),
        machine("b", law=Law("weibull", (2.5, 100)), age=25, **times, **dict(second)),
    )
    calendar = Calendar(datetime(2027, 3, 1), "hour")
    crew = (Technician("1", "0", shift=parse_hours("08:00-13:00")),)
    return replace(evenly_apart(machines, 0.5, horizon=96, calendar=calendar, **changes), technicians=crew)


def keeps_the_rules(instance, visits):
    try:
        return breaches_of(instance, visits) == 0
    except AssertionError:
        return False


def choices_for(instance, name):
    """List each way to serve one machine by itself that keeps the rules, with its excess cost, the cheapest first."""
    [own] = [each for each in instance.machines if each.id == name]
    promised = tuple(each for each in instance.appointments if each.customer == name)
    alone = replace(instance, machines=(own,), matrix=instance.matrix[:2, :2], appointments=promised)
    found = []
    for count in range(MOST_VISITS + 1):
        for chosen in itertools.combinations(GRID, count):
            visits = [Visit("1", name, start) for start in chosen]
            if keeps_the_rules(alone, visits):
                found.append((reference.play(alone, [("1", name, start) for start in chosen]), visits))
    return sorted(found, key=lambda choice: choice[0])


def brute_force(instance):
    """Find the lowest objective. It is the sum of the machines' own, so the cheapest pair that fits is the best."""
    pairs = itertools.product(choices_for(instance, "a"), choices_for(instance, "b"))
    ranked = sorted(pairs, key=lambda pair: pair[0][0] + pair[1][0])
    return next(a + b for (a, first), (b, second) in ranked if keeps_the_rules(instance, first + second))


CASES = {
    "shifts": firm(),
    "absence": firm(absences=(Absence("1", 24, 35),)),
    "opening hours": firm({"hours": parse_hours("08:00-11:00")}, {"hours": parse_hours("Mon,Wed 09:00-13:00")}),
    "maximum interval": firm({"max_interval": 46}),
    "appointment": firm(appointments=(Appointment("1", "b", 10),)),
    "all": firm(
        {"max_interval": 50},
        {"hours": parse_hours("10:00-13:00")},
        absences=(Absence("", 48, 58),),
        appointments=(Appointment("1", "a", 9),),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_search_is_as_good_as_the_best_plan_on_the_grid(name):
    instance = CASES[name]
    on_grid, result = brute_force(instance), solve(instance, "search", iterations=3000)
    assert keeps_the_rules(instance, result.visits)
    assert on_grid * 0.99 <= reference.play(instance, stops(result)) <= on_grid * (1 + 1e-5)
