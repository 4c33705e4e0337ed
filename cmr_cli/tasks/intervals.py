"""The work of ``cmr intervals``."""

from typing import Any, NamedTuple

from cmr_cli.analysis.advice import odd_intervals
from cmr_cli.in_memory import Source
from cmr_cli.inputs.loading import load_machines
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.reports.interval_report import interval_document
from cmr_cli.settings.table import Settings
from cmr_cli.tasks.observer import Observer
from cmr_cli.tasks.reading import read_settings


class Intervals(NamedTuple):
    document: dict[str, Any]
    notes: list[str]


def intervals_of_file(file: Source, flags: Settings, observer: Observer) -> Intervals:
    return intervals_of(load_machines(file, read_settings(flags, observer)))


def intervals_of(instance: Instance) -> Intervals:
    problem = Problem.of(instance, routed=False)
    return Intervals(interval_document(problem), [*problem.instance.notes, *odd_intervals(problem)])
