"""The work of ``cmr intervals``."""

from dataclasses import replace
from typing import Any, NamedTuple

from cmr_cli.analysis.advice import odd_intervals
from cmr_cli.api.observer import Observer
from cmr_cli.api.observer_tasks_reading import read_settings
from cmr_cli.errors import InputError, counted
from cmr_cli.in_memory import Source
from cmr_cli.io.loading import load_machines
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.reports.machines import interval_document
from cmr_cli.settings.table import Settings


class Intervals(NamedTuple):
    document: dict[str, Any]
    notes: list[str]


def intervals_of_file(file: Source, flags: Settings, observer: Observer) -> Intervals:
    return intervals_of(load_machines(file, read_settings(flags, observer)))


def intervals_of(instance: Instance) -> Intervals:
    if not instance.has_laws:
        raise InputError(
            "no machine has a failure law, so none has a best interval", instance.source, "Add laws and costs."
        )
    if instance.has_dues:  # A contract's period would be shown as a limit.
        instance = replace(instance, machines=tuple(replace(each, contract=None) for each in instance.machines))
    problem = Problem.of(instance, routed=False)
    notes = [f"{counted(instance.lawless, 'machine')} without a law left out."] if instance.lawless else []
    return Intervals(interval_document(problem), [*instance.notes, *notes, *odd_intervals(problem)])
