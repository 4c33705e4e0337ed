"""The work of ``cmr check``."""

from dataclasses import dataclass, replace
from pathlib import Path

from cmr_cli.api.observer import Observer
from cmr_cli.api.observer_tasks_reading import read_saved_plan, read_settings
from cmr_cli.api.plans import Outputs
from cmr_cli.errors import InputError, counted
from cmr_cli.evaluation.result import Result
from cmr_cli.settings.table import Settings
from cmr_cli.solvers.tight_bound import with_tight_bound

_MEND = "To mend and improve the plan, give it to cmr solve with --start."
_KNOCK_ON = "An edit also changes the machine's age at its next visit, and so how long that visit is expected to take."


@dataclass(frozen=True)
class Checked:
    result: Result
    advice: list[str]
    unsaved: InputError | None = None  # If a file could not be written, this says why.


def check_plan(file: Path, plan: Path, flags: Settings, outputs: Outputs, observer: Observer) -> Checked:
    """Score a plan from a file, and save it afresh if it is feasible."""
    settings = read_settings(flags, observer)
    outputs = outputs.showing(settings).replacing(plan)
    outputs.check([file, *settings.files])
    saved = read_saved_plan(file, plan, settings, observer)
    outputs.check_for(saved.instance)
    result = with_tight_bound(saved.checked()) if settings.tight_bound else saved.checked()
    if not result.feasible:
        return Checked(
            result, [f"{_KNOCK_ON} {_MEND}", *(["An infeasible plan is not saved."] if outputs.plans else [])]
        )
    try:
        if outputs.plans:
            settled = saved.settled(result)
            if lost := len(result.visits) - len(settled.visits):
                raise InputError(f"{counted(lost, 'visit')} would fit only by rounding", str(plan), _MEND)
            outputs.check_for_later_plans(settled)
            outputs.save(replace(settled, method=saved.method or settled.method), observer)
    except InputError as error:
        return Checked(result, [], error)
    return Checked(result, [])
