"""The table of appointments."""

import math

from cmr_cli.errors import InputError
from cmr_cli.evaluation.schedule import row_for
from cmr_cli.io.site_columns import ASSET_NUMBERS
from cmr_cli.io.site_columns_instances_commitments import CUSTOMER_NAMES, OF_PROMISES, TECHNICIAN_NAMES, Names
from cmr_cli.io.states import sift_states, words
from cmr_cli.io.tables.schema import Schema, fold
from cmr_cli.io.tables.table import Table
from cmr_cli.io.times import When, as_days_if_all_midnight, times_in
from cmr_cli.io.times_formats_clocks import join_clocks
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.instance import Instance
from cmr_cli.time_units import converted


def _sift_appointments(table: Table) -> None:
    sift_states(table, OF_PROMISES)
    join_clocks(table, "start")


APPOINTMENTS = Schema(
    "appointments",
    numbers={},
    texts={
        "technician": TECHNICIAN_NAMES,
        "customer": CUSTOMER_NAMES,
        "start": "when,appointment,date,day,start date,date time,date and time",
        "time": "start time,time of day,at",
        "task": "task id,task no,job,job id,job no,job number,work order,work order no,wo,ticket",
    },
    example="technician,customer,start",
    weak=("site", *words(ASSET_NUMBERS)),
    weakest="site",
    times=("start", "time"),
    dates=("start",),
    sift=_sift_appointments,
)
APPOINTMENT_TITLES = ("appointments", "appointment", "promised")
_ANYONE = words("anyone,anybody,any,unassigned,tbd,tbc")


def read_appointments(table: Table, instance: Instance) -> list[Appointment]:
    key, has_tasks = "start" if "start" in table else "time", bool(instance.tasks) and "task" in table
    table.require("task" if has_tasks else "customer", "start" if key not in table else key)
    crew = Names("technician", (technician.id for technician in instance.technicians))
    customers, tasks = (
        Names("customer", (item.id for item in instance.places)),
        Names("task", (e.id for e in instance.tasks)),
    )
    customers.leave_out_rows(table, "sites")
    tasks.leave_out_rows(table, "tasks")
    times, agreed = as_days_if_all_midnight(times_in(table, table.rows, instance.calendar, key)), {}
    for row in table.rows:
        with table.reading.tolerant():
            table.name(row, key)
            agreed[row.line] = _first_and_last(times[row.line, key], instance)
    now = -math.inf if table.reading.now is None else table.reading.now
    past = [row for row in table.rows if row.line in agreed and max(filter(None, agreed[row.line]), default=0) < now]
    table.leave_out(past, "the appointment is past", noted=False)  # Its site or its technician may have gone since.
    appointments = []
    for row in (row for row in table.rows if row.line in agreed):
        with table.reading.tolerant():
            start, latest = agreed[row.line]
            _check_time(
                start, latest, instance.horizon if table.reading.now is None else math.inf, table.where(row, key)
            )
            name = table.text(row, "technician")
            is_open = crew.match(name) not in crew.known and fold(name) in ("", *_ANYONE)
            task = tasks.of(table, row) if has_tasks and fold(table.text(row, "task")) not in ("", "service") else None
            if task and not table.text(row, "customer"):
                customer = next(each.customer for each in instance.tasks if each.id == task)
            else:
                customer = customers.of(table, row)
            with table.at(row):
                task = instance.items[row_for(instance, customer, task)].key[1]
            technician = "" if is_open else crew.of(table, row)
            appointments.append(Appointment(technician, customer, start, table.where(row), task, latest))
    table.note_unused(*([] if has_tasks else ["task"]))
    return appointments


def _first_and_last(when: When, instance: Instance) -> tuple[float, float | None]:
    """The start, and for a date without a time of day, that day's last minute."""
    if not (when.days and instance.calendar):
        return when.time, None
    return when.time, when.time + converted(when.days * 1440 - 1, "minute", instance.calendar.unit)


def _check_time(start: float, latest: float | None, horizon: float, where: str) -> None:
    if (start if latest is None else latest) < 0:
        raise InputError("this appointment cannot be kept: it is before the plan begins", where, "Delete it.")
    if start >= horizon:
        fix = "Give a longer --horizon, or delete it."
        raise InputError("this appointment cannot be kept: it is after the horizon", where, fix)
