"""A plain check of a plan against a calendar, minute by minute. It shares no code with cmr's evaluator."""

import itertools
import math
from datetime import timedelta

from tests.reference import Curves, travel_times

SLACK = 1e-4  # In hours, like all times here.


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


def assert_rests(instance, technician, break_, stops, trips, paused):
    """For a technician on duty from the first stop through a whole window, a gap or a pause must hold the break."""
    start, length = instance.calendar.start, break_.minutes / 60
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
    window = [time for time in minutes if stretch_at(break_.window, start, time) is not None and on_duty(time)]
    if len(window) < break_.window.spans[0][1] - break_.window.spans[0][0]:
        return
    duty = [time for time in minutes if on_duty(time)]
    for begin, end, pause in (each for each in paused if (each[0], each[1]) in [stop[1:] for stop in stops]):
        assert abs(pause - length) < SLACK
        assert min(end, window[-1] + 1 / 120) - max(begin, window[0] - 1 / 120) >= length - 10 * SLACK
        return
    stops = [(0, None, duty[0] - 1 / 120), *stops, (0, duty[-1] + 1 / 120, None)]
    assert any(
        min(due, window[-1] + 1 / 120) - max(free, window[0] - 1 / 120) >= length - 10 * SLACK
        and due - free - trips[here, there] >= length - 10 * SLACK
        for (here, _, free), (there, due, _) in itertools.pairwise(stops)
    )


def due_dates(contract, last):
    """Walk through the calendar day by day. A date that a month lacks falls on its last day."""
    first = contract.since.date()
    for day in (first + timedelta(step) for step in range(not contract.is_due, (last - first).days)):
        months = 12 * (day.year - first.year) + day.month - first.month
        is_its_day = day.day == first.day or (day.day < first.day and (day + timedelta(1)).day == 1)
        steps = months if contract.unit == "month" else (day - first).days
        if steps % contract.count == 0 and (is_its_day or contract.unit == "day"):
            yield day


def missed_dates(instance, contract, visited):
    """Count the due dates without a visit on one of their days. Those that are past at the start count once."""
    start = instance.calendar.start
    end = (start + timedelta(hours=instance.horizon + SLACK)).date()
    dates, missed, is_overdue = list(due_dates(contract, end + timedelta(200))), 0, False
    early, late = contract.tolerance
    for date in dates:
        near = [date + timedelta(step) for step in range(-early, late + 1)]
        rivals = {day: [other for other in dates if -early <= (day - other).days <= late] for day in near}
        days = {day for day in near if min(rivals[day], key=lambda other: abs(other - day)) == date}
        if max(days) < start.date():
            is_overdue = True
        elif not days & visited:
            missed += max(days) < end
    return missed + is_overdue


def breaches_of(instance, visits):
    """Assert that a plan keeps every hard rule, and count its breaches of maximum intervals and due dates."""
    start, trips = instance.calendar.start, travel_times(instance)
    site = {name: index for index, name in enumerate(instance.sites)}
    own = [task for task in instance.tasks if task.customer == task.id]
    places = [None, *(machine.building or index for index, machine in enumerate(instance.machines)), *own]
    setups = [0, *(each.setup for each in (*instance.machines, *own))]
    trips = trips + [[setup * (here != there) for there, setup in zip(places, setups, strict=True)] for here in places]
    machines = {machine.id: machine for machine in instance.machines}
    crew = {technician.id: technician for technician in instance.technicians}
    curves = {name: Curves(machine) for name, machine in machines.items() if machine.law}
    tasks = {task.id: task for task in instance.tasks}
    renewed, outings, breaches = {name: -machine.age for name, machine in machines.items()}, {}, 0
    paused = []
    for visit in sorted(visits, key=lambda visit: visit.start):
        task, technician = tasks.pop(visit.task) if visit.task else None, crew[visit.technician]
        machine = machines.get(visit.customer, task)
        assert set(filter(None, ((task and task.skill) or machine.skill).split(";"))) <= technician.skills
        if task:
            assert visit.start >= task.not_before - SLACK
            assert task.technician in ("", technician.id)
            assert task.customer == visit.customer
            breaches += visit.start >= task.due
            end = visit.start + task.duration
        else:
            age = visit.start - renewed[machine.id]
            assert age >= -SLACK
            breaches += age > machine.max_interval + SLACK
            length = curves[machine.id].u(max(age, 0)) if machine.law else machine.preventive_time
            end = renewed[machine.id] = visit.start + length
        if pause := getattr(visit, "pause", 0):
            assert technician.break_
            paused.append((visit.start, end := end + pause, pause))
        if machine.hours:
            assert all(stretch_at(machine.hours, start, time) is not None for time in moments(visit.start, end))
        away = [each for each in instance.absences if each.technician in ("", technician.id)]
        shift = stretch_at(technician.shift, start, visit.start + SLACK) if technician.shift else 0
        assert shift is not None
        key = technician.id, shift, sum(each.end <= visit.start + SLACK for each in away)
        outings.setdefault(key, []).append((site[machine.id], visit.start, end))
    for (name, shift, _), stops in outings.items():
        leave, back = stops[0][1] - trips[0, stops[0][0]], stops[-1][2] + trips[stops[-1][0], 0]
        assert leave >= -SLACK
        assert back <= instance.horizon + SLACK
        for (here, _, free), (there, due, _) in itertools.pairwise(stops):
            assert free + trips[here, there] <= due + SLACK
        if crew[name].shift:
            assert {stretch_at(crew[name].shift, start, time) for time in moments(leave, back)} == {shift}
        if break_ := crew[name].break_:
            assert_rests(instance, crew[name], break_, stops, trips, paused)
        for each in instance.absences:
            assert each.technician not in ("", name) or back <= each.begin + SLACK or leave >= each.end - SLACK
    made = {(visit.technician, visit.customer, visit.start) for visit in visits}
    assert all((each.technician, each.customer, each.start) in made for each in instance.appointments)
    left = [task for task in tasks.values() if task.not_before < instance.horizon]
    breaches += sum(task.due <= instance.horizon or task.due == math.inf for task in left)
    for name, machine in machines.items():
        starts = [visit.start + SLACK for visit in visits if visit.customer == name and not visit.task]
        days = {(start + timedelta(hours=time)).date() for time in starts}
        breaches += missed_dates(instance, machine.contract, days) if machine.contract else 0
    return breaches + sum(instance.horizon - renewed[name] > m.max_interval + SLACK for name, m in machines.items())
