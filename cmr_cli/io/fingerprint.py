"""A digest of an instance's inputs, by which a replan can tell whether they have changed.

Saved plans hold this digest, so the text that is hashed is part of the file format. Its words are fixed here, whatever
the classes are called. A new field may join it only where it differs from its default.
"""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from cmr_cli.io.files import short_digest
from cmr_cli.model.calendar import BreakRule, Shift, Weekly
from cmr_cli.model.contracts import Contract, Response, Task
from cmr_cli.model.instance import Instance, Machine, Technician
from cmr_cli.replanning.machine_state import as_registered


def fingerprint(instance: Instance) -> str:
    """Digest all inputs but the horizon, the order of rows, descriptions and appointments.

    Appointments drop away as they pass, and every replan schedules those that are new.
    """
    instance = as_registered(instance)
    prices = repr(instance.travel_cost), repr(instance.overtime_cost), repr(instance.balance)
    facts = [
        _list(map(_machine, _by_id(instance.machines))),
        _list(map(_task, _by_id(instance.tasks))),
        _list(map(_technician, _by_id(instance.technicians))),
        repr(sorted((each.technician, each.begin, each.end) for each in instance.absences)),
        _list([repr(instance.speed), _hours(instance.shift), _break(instance.break_), *prices]),
        repr([instance.goes_on, sorted(instance.depots)]),
    ]
    digest = hashlib.sha256(_list(facts).encode(errors="backslashreplace"))
    order = np.argsort(instance.sites)
    if instance.coordinates is not None:
        digest.update(instance.coordinates[order].astype(float).tobytes())
    if instance.matrix is not None:
        digest.update(instance.matrix[np.ix_(order, order)].astype(float).tobytes())
    return "i" + digest.hexdigest()[:11]  # With a letter first, no spreadsheet takes it for a number.


def whole_fingerprint(instance: Instance) -> str:
    """Extend the fingerprint to the horizon, the appointments and the call-outs, which affect a study's scores."""
    mark = f"{fingerprint(instance)}-{instance.horizon:g}"
    if not (instance.has_callouts or instance.appointments):
        return mark
    calls = _list(
        f"({_response(each.response)}, {each.call_rate!r}, {instance.call_time_of(each)!r})"
        for each in instance.machines
    )
    appointments = repr([(e.technician, e.key, e.start, *filter(None, [e.latest])) for e in instance.appointments])
    on_call = _list(_hours(each.on_call) for each in instance.technicians)
    return f"{mark}-{short_digest(_list([calls, appointments, on_call]))}"


def _by_id(rows: Iterable[Any]) -> list[Any]:
    return sorted(rows, key=lambda row: row.id)


def _list(texts: Iterable[str]) -> str:
    return f"[{', '.join(texts)}]"


def _machine(each: Machine) -> str:
    law = f"Law(name={each.law.name!r}, values={each.law.values!r})" if each.law else None
    return (
        f"Machine(id={each.id!r}, preventive_cost={each.preventive_cost!r}, corrective_cost={each.corrective_cost!r}, "
        f"downtime_cost={each.downtime_cost!r}, preventive_time={each.preventive_time!r}, "
        f"corrective_time={each.corrective_time!r}, law={law}, delta_cost={each.delta_cost!r}, age={each.age!r}, "
        f"skill={each.skill!r}, hours={_hours(each.hours)}, max_interval={each.max_interval!r}, "
        f"delta_share={each.delta_share!r}, down_since={each.down_since!r}, texts=(), building={each.building!r}, "
        f"setup={each.setup!r}, contract={_contract(each.contract)}, visited={each.visited!r}, task=None, "
        f"reported={each.reported!r}, response=None, call_rate=0.0, call_time=None)"
    )


def _contract(each: Contract | None) -> str:
    if each is None:
        return "None"
    tolerance = each.tolerance[0] if each.tolerance and len(set(each.tolerance)) == 1 else each.tolerance
    return (
        f"Contract(count={each.count}, unit={each.unit!r}, since={each.since!r}, is_due={each.is_due}, "
        f"tolerance={tolerance}, served={each.served!r})"
    )


def _task(each: Task) -> str:
    return (
        f"Task(id={each.id!r}, customer={each.customer!r}, duration={each.duration!r}, not_before={each.not_before!r}, "
        f"due={each.due!r}, skill={each.skill!r}, technician={each.technician!r}, priority={each.priority}, "
        f"description='', hours={_hours(each.hours)}, setup={each.setup!r}, visited={each.visited!r}, where='')"
    )


def _technician(each: Technician) -> str:
    return f"({each.id!r}, {each.depot!r}, {sorted(each.skills)}, {_hours(each.shift)}, {_break(each.break_)})"


def _hours(each: Shift | Weekly | None) -> str:
    if isinstance(each, Shift):
        days = f"days_on={each.days_on}, days={each.days}"
        return f"Shift(length={each.length!r}, period={each.period!r}, {days}, offset={each.offset!r})"
    return f"Weekly(spans={each.spans!r})" if each else "None"


def _break(each: BreakRule | None) -> str:
    return f"Rest(minutes={each.minutes!r}, window={_hours(each.window)})" if each else "None"


def _response(each: Response | None) -> str:
    return f"Response(length={each.length!r}, counts={each.counts}, is_usual={each.is_usual})" if each else "None"
