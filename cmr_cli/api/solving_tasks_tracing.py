"""Solve with ``dynamic``, and save its trace."""

from dataclasses import replace
from pathlib import Path

from cmr_cli import limits
from cmr_cli.api.observer import Observer
from cmr_cli.api.solving import solve_instance
from cmr_cli.errors import InputError
from cmr_cli.evaluation.result import Result
from cmr_cli.io.files import check_output
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.reports.trace import write_trace
from cmr_cli.settings.registry import method_of, methods_with
from cmr_cli.settings.table_settings_outputs import TRACES
from cmr_cli.solvers.options import Options
from cmr_cli.solvers.paper.dynamic_dynamic_tracing import Tracer


def solve_traced(instance: Instance, options: Options, path: Path, observer: Observer) -> Result:
    check_output(path, TRACES, [instance.file, *instance.settings.files])
    if not method_of(options.method).traces:
        raise InputError(f"only {methods_with('traces')} can be traced, not {options.method}", str(path))
    if instance.is_ruled:
        cause = f"the paper's algorithm does not run on this instance, which has {', '.join(instance.extensions)}"
        raise InputError(cause, str(path), "Trace one that has at most shifts, absences, skills and several depots.")
    offers = Problem.of(instance).expected_visits.sum() * len(instance.technicians)
    if offers > limits.TRACED_OFFERS:
        cause = f"each round would have about {offers:,.0f} offers, which is over the limit of {limits.TRACED_OFFERS:,}"
        raise InputError(cause, str(path), "Trace fewer customers or technicians, or a shorter horizon.")
    result = solve_instance(instance, replace(options, tracer=(tracer := Tracer())), observer)
    with observer.writing(path):
        write_trace(path, result, options, tracer.events)
    observer.saved(path)
    return result
