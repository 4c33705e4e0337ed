"""The work of ``cmr simulate``."""

from pathlib import Path

from cmr_cli.api.observer import Observer
from cmr_cli.api.observer_tasks_reading import read_saved_plan, read_settings
from cmr_cli.errors import InputError, counted
from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.simulation import Simulation, run_simulation
from cmr_cli.settings.table import Settings


def simulate_file(file: Path, plan: Path, flags: Settings, runs: int, seed: int, observer: Observer) -> Simulation:
    """``seed`` draws the failures. The instance keeps the seed that the plan was saved with."""
    saved = read_saved_plan(file, plan, read_settings(flags, observer), observer)
    return simulate_plan(saved.checked(), runs, seed, observer)


def simulate_plan(result: Result, runs: int, seed: int, observer: Observer) -> Simulation:
    for violation in result.violations:
        if violation.kind in ("technician", "skill", "shift", "absence"):  # No delay could make these right.
            raise InputError(violation.message, fix="Mend the plan; cmr check lists all its violations.")
    if result.violations:
        count = counted(len(result.violations), "violation")
        observer.notes([f"the plan has {count} (see cmr check), played here as delays."], "Warning")
    if lawless := sum(not (machine.law or machine.call_rate) for machine in result.instance.machines):
        observer.notes([f"No failure is drawn for {counted(lawless, 'machine')} without a law or a rate."])
    with observer.progress("simulate") as report:
        return run_simulation(
            result.instance, result.visits, runs, seed, lambda done, total: report(done / total, f"{done:,} runs")
        )
