"""The work of ``cmr compare``."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cmr_cli.analysis.comparing import Comparison, Runs, compared, play
from cmr_cli.analysis.own_plans import playable
from cmr_cli.api.observer import Observer
from cmr_cli.api.observer_tasks_reading import read_settings
from cmr_cli.errors import InputError, Warned, counted
from cmr_cli.evaluation.evaluator import evaluate
from cmr_cli.evaluation.result import Result
from cmr_cli.io.outcomes import WORDS, meaning_of
from cmr_cli.io.plan_reading import read_plan
from cmr_cli.io.saved_plans import load_plan
from cmr_cli.io.tables.context import Reading
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.commitments_model_history import MISSED
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.settings.table import Settings


def compare_files(
    file: Path, paths: Sequence[Path], flags: Settings, runs: int, seed: int, observer: Observer
) -> Comparison:
    """A plan that records no settings, such as a person's own, is read with those of the first that does."""
    settings, plans, notes = read_settings(flags, observer), [], []
    _check_count(len(paths))
    lender = next((path for path in paths if read_plan(path, Reading([])).is_of_cmr), None)
    for path in paths:
        saved = load_plan(file, path, settings, lender=lender)
        saved.require_known_technicians()
        notes += [*saved.notes, *saved.instance.notes]
        plans.append(saved.checked())
    observer.notes(dict.fromkeys(notes))
    names = [path.name for path in paths]
    return compare_plans(names if len(set(names)) == len(names) else list(map(str, paths)), plans, runs, seed, observer)


def compare_plans(
    names: Sequence[str], plans: Sequence[Result], runs: int, seed: int, observer: Observer
) -> Comparison:
    _check_count(len(plans))
    for name, plan in zip(names, plans, strict=True):
        _check_alike(plans[0].instance, plan.instance, names[0], name)
    plans = [_in_force(name, plan, observer) for name, plan in zip(names, plans, strict=True)]
    if len({plan.instance.technicians for plan in plans}) > 1:
        observer.notes(
            [Warned("The plans have different crews, and the costs hold no wages. See cmr tradeoff --hire.")]
        )
    played: list[Runs] = []
    with observer.progress("compare") as report:
        for plan in plans:
            played.append(play(plan, runs, seed, lambda done, _: report((len(played) + done / runs) / len(plans), "")))
    if not plans[0].instance.overtime_cost and any(own["overtime"].any() for own in played):
        observer.notes(["The overtime has no price. --overtime-cost gives it one."])
    if not plans[0].instance.travel_cost:
        observer.notes(["The driving has no price. --travel-cost gives it one."])
    return compared(names, plans, played, seed)


def _check_count(count: int) -> None:
    if count < 2:
        raise InputError("there must be two plans or more", fix="cmr solve --method fixed makes one to compare with.")


def _check_alike(first: Instance, other: Instance, first_name: str, name: str) -> None:
    """Plans may differ in their crews and rules, but not in the work, the roads or the prices."""

    def facts(instance: Instance) -> dict[str, object]:
        roads = (
            instance.speed,
            *(np.asarray(each).tobytes() for each in (instance.coordinates, instance.matrix) if each is not None),
        )
        return {
            "start dates (--start-date)": (instance.calendar, instance.time_unit),
            "horizons (--horizon)": instance.horizon,
            "beginnings, since one is a replan": instance.now,
            "prices of driving (--travel-cost)": instance.travel_cost,
            "prices of overtime (--overtime-cost)": instance.overtime_cost,
            "endings (--ending)": instance.goes_on,
            "open call-outs": [task for task in instance.tasks if task.is_callout],
            "tasks (--tasks)": instance.tasks,
            "set-up times (--setup)": [each.setup for each in instance.machines],
            "call-outs (--reported, --response)": [(each.reported, each.response) for each in instance.machines],
            "machines": [replace(each, texts=()) for each in instance.machines],
            "travel times (--speed, --travel)": roads,
        }

    theirs = facts(other)
    if subject := next((subject for subject, value in facts(first).items() if value != theirs[subject]), None):
        fix = "Give that setting here, which then holds for every plan." if "--" in subject else ""
        raise InputError(f"this plan and {first_name} have different {subject}", name, fix)


def _in_force(name: str, plan: Result, observer: Observer) -> Result:
    """Leave out the visits that are called off or outside the plan's time. Warn of what is not played as written."""
    for violation in plan.violations:
        if violation.kind == "technician":
            raise InputError(violation.message, name, "Use a technician of the crew.")
    instance, statuses = plan.instance, plan.earlier.statuses_from(plan.instance.now)
    inside = [visit for visit in plan.visits if instance.now <= visit.start <= instance.horizon]
    kept = [visit for visit in inside if meaning_of(statuses.get(Appointment.of(visit), ""), WORDS) != MISSED]
    counts = {"outside the plan's time": len(plan.visits) - len(inside), "cancelled or missed": len(inside) - len(kept)}
    plan = evaluate(instance, kept) if len(kept) < len(plan.visits) else plan
    if plan.violations:
        counts["after their technician's last shift"] = len(kept) - len(playable(Problem.of(instance), kept))
    cautions = [
        f"{name}: {counted(count, 'visit')} left out, for being {why}." for why, count in counts.items() if count
    ]
    if plan.violations:
        cautions.append(
            f"{name} breaks {counted(len(plan.violations), 'rule')}, which cmr check lists. A visit that cannot start "
            "in time is played late, and one on a day off waits for the next shift."
        )
    if any(each.kind == "task" for each in plan.breaches) and not any(visit.task for visit in kept):
        cautions.append(f"{name} names no task, so all count as not done. Give their ids in a column called Task.")
    observer.notes(map(Warned, cautions))
    return plan
