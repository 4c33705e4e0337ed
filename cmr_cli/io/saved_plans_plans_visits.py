"""Match the entries of a plan's file to an instance: its ids, its unit and its calendar."""

import math
from collections import defaultdict
from datetime import time

from cmr_cli.errors import InputError, quote, suggest
from cmr_cli.evaluation.schedule import Visit, row_for
from cmr_cli.io.plan_reading import Entry, PlanFile
from cmr_cli.io.tables.dates import readings
from cmr_cli.io.tables.dates_tables_zones import Zones
from cmr_cli.io.tables.delimited_cells_names import matcher
from cmr_cli.io.times import zones_of
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.instance import Instance
from cmr_cli.time_units import UNIT_SECONDS


def visits_of(plan: PlanFile, instance: Instance, removed: bool = False) -> list[Visit]:
    """With ``removed``, the plan may have visits to machines and tasks that the instance no longer has."""
    if plan.time_unit and instance.time_unit and plan.time_unit != instance.time_unit:
        cause = f"the plan's times are in {plan.time_unit}s, but the instance is now read in {instance.time_unit}s"
        raise InputError(cause, fix=f"Give --time-unit {plan.time_unit}.")
    customers = dict.fromkeys(item.id for item in instance.places)
    as_customer, as_technician = matcher(customers), matcher(technician.id for technician in instance.technicians)
    visits, zones, as_task = [], zones_of(instance), matcher(task.id for task in instance.tasks)
    promised = defaultdict[tuple[str, str], list[float]](list)
    for each in instance.appointments:
        promised[each.technician, each.customer].append(each.start)
    for entry in plan.entries:
        technician, customer = as_technician(entry.technician), as_customer(entry.customer)
        try:
            if customer not in customers and not removed:
                raise InputError(f"{instance.name} has no customer {quote(customer)}", fix=suggest(customer, customers))
            task = as_task(entry.task) or None
            if not removed:
                task = instance.items[row_for(instance, customer, task)].key[1]
            start = _start(entry, instance.calendar, zones, plan.rounding)
            # Rounding must not move a visit off its appointment.
            agreed = [each for each in promised[technician, customer] if abs(each - start) <= plan.rounding]
            visits.append(Visit(technician, customer, agreed[0] if agreed else start, task=task))
        except InputError as error:
            raise error.at(entry.where) from None
    return visits


def has_only_days(plan: PlanFile, instance: Instance) -> bool:
    if not (instance.calendar and plan.entries and all(math.isnan(entry.start) for entry in plan.entries)):
        return False
    return all(readings(entry.clock)[0].at.time() == time() for entry in plan.entries)


def rounding_of(plan: PlanFile, calendar: Calendar | None) -> float:
    """Work out how far rounding may have moved two starts towards each other."""
    rounding = 1.5 * plan.rounding  # The length of a visit changes a little with its start too.
    if calendar and all(entry.clock for entry in plan.entries):
        rounding = min(rounding, 90 / UNIT_SECONDS[calendar.unit])
    moments = [readings(entry.clock)[0].at for entry in plan.entries if math.isnan(entry.start)]
    if not (moments and calendar):
        return rounding
    seconds = 1.5 if any(moment.second for moment in moments) else 59.9
    return max(rounding, seconds / UNIT_SECONDS[calendar.unit])


def _start(entry: Entry, calendar: Calendar | None, zones: Zones, rounding: float) -> float:
    """Read a start that is given as a number, a clock time or both. If both are given, they must agree."""
    if not (entry.clock and calendar):
        if math.isnan(entry.start):
            raise InputError("the start is missing", fix="Fill it in. A start_time needs --start-date and --time-unit.")
        return entry.start
    moments = [zones.local(moment, entry.where) for moment in readings(entry.clock)]
    if math.isnan(entry.start):
        if len(moments) > 1:
            raise InputError(
                f"{quote(entry.clock)} could have its day or its month first", fix="Write it as 2027-01-04 08:00."
            )
        return calendar.time(moments[0])
    planned, second = calendar.moment(entry.start), 1 / UNIT_SECONDS[calendar.unit]
    agreeing = [moment for moment in moments if abs((moment - planned).total_seconds()) <= 60 + rounding / second]
    if not agreeing:
        cause = f"start is {entry.start:g}, which is {planned}, but start_time says {quote(entry.clock)}"
        raise InputError(cause, fix="Clear the one that you did not edit; after a change of --start-date, start_time.")
    # The clock time, which shows the minute, may be the more exact.
    if rounding > 60 * second and not 0 <= (planned - agreeing[0]).total_seconds() < 60:
        return calendar.time(agreeing[0]) + 30 * second
    return entry.start
