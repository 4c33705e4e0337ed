"""A short mark of an instance's inputs, by which a replan can tell whether they have changed."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from cmr_cli.analysis.replanning.reckoning import as_registered
from cmr_cli.files.writing import short_digest
from cmr_cli.model.instance import Instance


def fingerprint(instance: Instance) -> str:
    """It leaves out the horizon, the order of rows, and what only describes.

    It also leaves out the appointments, which drop away as they pass. Every replan books those that are new.
    """
    instance = as_registered(instance)
    facts = [
        [replace(each, texts=(), response=None, call_rate=0.0, call_time=None) for each in _by_id(instance.machines)],
        [replace(each, description="", where="") for each in _by_id(instance.tasks)],
        [(each.id, each.depot, sorted(each.skills), each.shift, each.rest) for each in _by_id(instance.technicians)],
        sorted((each.technician, each.begin, each.end) for each in instance.absences),
        [instance.speed, instance.shift, instance.rest, instance.travel_cost, instance.overtime_cost, instance.balance],
        [instance.goes_on, sorted(instance.depots)],
    ]
    digest = hashlib.sha256(repr(facts).encode(errors="backslashreplace"))
    order = np.argsort(instance.sites)
    if instance.coordinates is not None:
        digest.update(instance.coordinates[order].astype(float).tobytes())
    if instance.matrix is not None:
        digest.update(instance.matrix[np.ix_(order, order)].astype(float).tobytes())
    return "i" + digest.hexdigest()[:11]  # With a letter first, no spreadsheet takes it for a number.


def _by_id(rows: Iterable[Any]) -> list[Any]:
    return sorted(rows, key=lambda row: row.id)


def whole_fingerprint(instance: Instance) -> str:
    """It also covers the horizon, the appointments and the call-outs, which bear on a study's scores."""
    mark = f"{fingerprint(instance)}-{instance.horizon:g}"
    if not (instance.has_callouts or instance.appointments):
        return mark
    calls = [(each.response, each.call_rate, instance.call_time_of(each)) for each in instance.machines]
    pins = [(each.technician, each.key, each.start) for each in instance.appointments]
    return f"{mark}-{short_digest(repr([calls, pins, [each.on_call for each in instance.technicians]]))}"
