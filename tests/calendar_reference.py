"""A plain check of a plan against a calendar, minute by minute. It shares no code with cmr's evaluator."""

import itertools
import math
from datetime import timedelta

from tests.reference import Curves, travel_times

SLACK = 1e-4  # This is in hours, as all times here are.


def stretch_at(weekly, start, time):
    """Find the beginning of the weekly stretch that holds a time, or return None."""
    moment = start + timedelta(hours=time)
    minute = (
        moment.weekday() * 1440 + moment.hour * 60 + moment.minute + (moment.second + moment.microsecond / 1e6) / 60
    )
    for opening, closing in weekly.spans:
        for now in (minute, minute + 10080):
            if opening <= now < closing:
                return round(time - (now - opening) / 60, 3)
    return None


def moments(begin, end):
    steps = math.ceil((end - begin) * 6) + 1
    return [begin + SLACK + (end - begin - 2 * SLACK) * step / steps for step in range(steps + 1)]


def assert_rests(instance, technician, rest, stops, trips):
    """If the technician is on duty from the first stop through a whole window, some gap must hold the break."""
    start, length = instance.calendar.start, rest.minutes / 60
    away = [each for each in instance.absences if each.technician in ("", technician.id)]
    shift = stretch_at(technician.shift, start, stops[0][1] + SLACK)

    def on_duty(time):
        between = min(time, stops[0][1]), max(time, stops[0][1])
        absent = any(each.begin < between[1] and between[0] < each.end for each in away)
        return (
            instance.now <= time <= instance.horizon
            and not absent
            and stretch_at(technician.shift, start, time) == shift
        )

    minutes = [shift + (step + 0.5) / 60 for step in range(24 * 60)]
    window = [time for time in minutes if stretch_at(rest.window, start, time) is not None and on_duty(time)]
    if len(window) < rest.window.spans[0][1] - rest.window.spans[0][0]:
        return
    duty = [time for time in minutes if on_duty(time)]
    stops = [(0, None, duty[0] - 1 / 120), *stops, (0, duty[-1] + 1 / 120, None)]
    assert any(
        min(due, window[-1] + 1 / 120) - max(free, window[0] - 1 / 120) >= length - 10 * SLACK
        and due - free - trips[here, there] >= length - 10 * SLACK
        for (here, _, free), (there, due, _) in itertools.pairwise(stops)
    )


def breaches_of(instance, visits):
    """Assert that a plan keeps every hard rule, and count its breaches of maximum intervals."""
    start, trips = instance.calendar.start, travel_times(instance)
    site = {name: index for index, name in enumerate(instance.sites)}
    places = [None, *(machine.building or index for index, machine in enumerate(instance.machines))]
    setups = [0, *(machine.setup for machine in instance.machines)]
    trips = trips + [[setup * (here != there) for there, setup in zip(places, setups, strict=True)] for here in places]
    machines = {machine.id: machine for machine in instance.machines}
    crew = {technician.id: technician for technician in instance.technicians}
    curves = {name: Curves(machine) for name, machine in machines.items()}
    renewed, outings, breaches = {name: -machine.age for name, machine in machines.items()}, {}, 0
    for visit in sorted(visits, key=lambda visit: visit.start):
        machine, technician = machines[visit.customer], crew[visit.technician]
        age = visit.start - renewed[machine.id]
        assert age >= -SLACK and set(filter(None, machine.skill.split(";"))) <= technician.skills
        breaches += age > machine.max_interval + SLACK
        end = renewed[machine.id] = visit.start + curves[machine.id].u(max(age, 0))
        if machine.hours:
            assert all(stretch_at(machine.hours, start, time) is not None for time in moments(visit.start, end))
        away = [each for each in instance.absences if each.technician in ("", technician.id)]
        shift = stretch_at(technician.shift, start, visit.start + SLACK) if technician.shift else 0
        assert shift is not None
        key = technician.id, shift, sum(each.end <= visit.start + SLACK for each in away)
        outings.setdefault(key, []).append((site[machine.id], visit.start, end))
    for (name, shift, _), stops in outings.items():
        leave, back = stops[0][1] - trips[0, stops[0][0]], stops[-1][2] + trips[stops[-1][0], 0]
        assert leave >= -SLACK and back <= instance.horizon + SLACK
        for (here, _, free), (there, due, _) in itertools.pairwise(stops):
            assert free + trips[here, there] <= due + SLACK
        if crew[name].shift:
            assert {stretch_at(crew[name].shift, start, time) for time in moments(leave, back)} == {shift}
        if rest := crew[name].rest:
            assert_rests(instance, crew[name], rest, stops, trips)
        for each in instance.absences:
            assert each.technician not in ("", name) or back <= each.begin + SLACK or leave >= each.end - SLACK
    made = {(visit.technician, visit.customer, visit.start) for visit in visits}
    assert all((each.technician, each.customer, each.start) in made for each in instance.appointments)
    return breaches + sum(instance.horizon - renewed[name] > m.max_interval + SLACK for name, m in machines.items())
