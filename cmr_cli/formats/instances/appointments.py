"""The table of appointments."""

import math

from cmr_cli.errors import InputError, quote
from cmr_cli.formats.clocks import join_clocks
from cmr_cli.formats.instances.commitments import CUSTOMER_NAMES, OF_PROMISES, TECHNICIAN_NAMES, Names
from cmr_cli.formats.instances.site_columns import ASSET_NUMBERS
from cmr_cli.formats.moments import Cell, When, as_days_if_all_midnight, times_in
from cmr_cli.formats.states import sift_states, words
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.instance import Instance
from cmr_cli.tables.rows import Row
from cmr_cli.tables.schema import Schema
from cmr_cli.tables.table import Table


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
    },
    example="technician,customer,start",
    weak=("site", *words(ASSET_NUMBERS)),
    weakest="site",
    times=("start", "time"),
    dates=("start",),
    sift=_sift_appointments,
)
APPOINTMENT_TITLES = ("appointments", "appointment", "promised")


def read_appointments(table: Table, instance: Instance) -> list[Appointment]:
    key = "start" if "start" in table else "time"
    table.require("technician", "customer", "start" if key not in table else key)
    crew = Names("technician", (technician.id for technician in instance.technicians))
    customers = Names("customer", (machine.id for machine in instance.machines))
    customers.leave_out_rows(table, "sites")
    times, appointments = as_days_if_all_midnight(times_in(table, table.rows, instance.calendar, key)), []
    past = [row for row in table.rows if (row.line, key) in times and _is_past(table, times[row.line, key])]
    table.leave_out(past, "the appointment is past", noted=False)  # Its site or its technician may have gone since.
    for row in table.rows:
        with table.reading.tolerant():
            start = _start(table, row, key, times, instance.horizon)
            appointments.append(Appointment(crew.of(table, row), customers.of(table, row), start, table.where(row)))
    table.note_unused()
    return appointments


def _is_past(table: Table, when: When) -> bool:
    return not when.days and when.time < (table.reading.now or -math.inf)


def _start(table: Table, row: Row, key: str, times: dict[Cell, When], horizon: float) -> float:
    text, where = table.name(row, key), table.where(row, key)
    start, days, _ = times[row.line, key]
    if days:
        raise InputError(f"{quote(text)} has no time of day", where, "Write it as in 2027-03-11 10:00.")
    if start < 0:
        raise InputError("this appointment cannot be kept: it is before the plan begins", where, "Delete it.")
    if start > horizon:
        fix = "Give a longer --horizon, or delete it."
        raise InputError("this appointment cannot be kept: it is after the horizon", where, fix)
    return start
