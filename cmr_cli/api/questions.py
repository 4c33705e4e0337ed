"""Simulate a plan, compare plans and explain a visit: the public functions, and the commands of the same names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cmr_cli import limits
from cmr_cli.analysis.comparing import Comparison, Runs, compared, play
from cmr_cli.analysis.explaining import Explanation, explanation_of
from cmr_cli.analysis.own_plans import schedule_to_simulate
from cmr_cli.api.inputs import read_saved_plan, read_settings
from cmr_cli.api.keywords import required, settings_in, whole
from cmr_cli.api.observer import Collector, Observer
from cmr_cli.errors import InputError, Warned, counted, quote, suggest
from cmr_cli.evaluation.evaluator import evaluate
from cmr_cli.evaluation.result import Result, Rows
from cmr_cli.evaluation.simulation import Simulation, run_simulation
from cmr_cli.io.outcomes import WORDS, meaning_of
from cmr_cli.io.plan_reading import read_plan
from cmr_cli.io.saved_plans import load_plan
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.delimited import matcher
from cmr_cli.model.commitments import MISSED, Appointment
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.reports.comparison import comparison_rows
from cmr_cli.reports.explanation import explanation_rows
from cmr_cli.settings.table import Settings

MOST_VISITS = 8  # The visits that are explained without --full.
_MOST_DAYS = 60  # The days that may be tried on each side of a visit.


def compare_files(
    file: Path, paths: Sequence[Path], flags: Settings, runs: int, seed: int, observer: Observer
) -> Comparison:
    """Compare saved plans. One without settings, such as a manual plan, takes those of the first that has them."""
    settings, plans, notes = read_settings(flags, observer), [], []
    _check_count(len(paths))
    settings_source = next((path for path in paths if read_plan(path, Reading([])).is_of_cmr), None)
    for path in paths:
        saved = load_plan(file, path, settings, lender=settings_source)
        saved.require_known_technicians()
        notes += [*saved.notes, *saved.instance.notes]
        plans.append(saved.checked())
    observer.notes(dict.fromkeys(notes))
    names = [path.name for path in paths]
    return _compare_plans(
        names if len(set(names)) == len(names) else list(map(str, paths)), plans, runs, seed, observer
    )


def _compare_plans(
    names: Sequence[str], plans: Sequence[Result], runs: int, seed: int, observer: Observer
) -> Comparison:
    """Simulate the plans with common random numbers, and compare each with the first."""
    _check_count(len(plans))
    for name, plan in zip(names, plans, strict=True):
        _check_comparable(plans[0].instance, plan.instance, names[0], name)
    plans = [_without_void_visits(name, plan, observer) for name, plan in zip(names, plans, strict=True)]
    if len({plan.instance.technicians for plan in plans}) > 1:
        observer.notes(
            [Warned("The plans have different crews, and the costs hold no wages. See cmr tradeoff --hire.")]
        )
    samples: list[Runs] = []
    with observer.progress("compare") as report:
        for plan in plans:
            samples.append(
                play(plan, runs, seed, lambda done, _: report((len(samples) + done / runs) / len(plans), ""))
            )
    if not plans[0].instance.overtime_cost and any(own["overtime"].any() for own in samples):
        observer.notes(["The overtime has no price. --overtime-cost gives it one."])
    if not plans[0].instance.travel_cost:
        observer.notes(["The driving has no price. --travel-cost gives it one."])
    return compared(names, plans, samples, seed)


def _check_count(count: int) -> None:
    if count < 2:
        raise InputError("there must be two plans or more", fix="cmr solve --method fixed makes one to compare with.")


def _check_comparable(first: Instance, other: Instance, first_name: str, name: str) -> None:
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


def _without_void_visits(name: str, plan: Result, observer: Observer) -> Result:
    """Drop the cancelled, missed and out-of-period visits. Warn of what will not be simulated as written."""
    for violation in plan.violations:
        if violation.kind == "technician":
            raise InputError(violation.message, name, "Use a technician of the crew.")
    instance, statuses = plan.instance, plan.earlier.statuses_from(plan.instance.now)
    inside = [visit for visit in plan.visits if instance.now <= visit.start <= instance.horizon]
    kept = [visit for visit in inside if meaning_of(statuses.get(Appointment.of(visit), ""), WORDS) != MISSED]
    counts = {"outside the plan's time": len(plan.visits) - len(inside), "cancelled or missed": len(inside) - len(kept)}
    plan = evaluate(instance, kept) if len(kept) < len(plan.visits) else plan
    if plan.violations:
        counts["after their technician's last shift"] = len(kept) - len(
            schedule_to_simulate(Problem.of(instance), kept)
        )
    warnings = [
        f"{name}: {counted(count, 'visit')} left out, for being {why}." for why, count in counts.items() if count
    ]
    if plan.violations:
        warnings.append(
            f"{name} breaks {counted(len(plan.violations), 'rule')}, which cmr check lists. A visit that cannot start "
            "in time is played late, and one on a day off waits for the next shift."
        )
    if any(each.kind == "task" for each in plan.breaches) and not any(visit.task for visit in kept):
        warnings.append(f"{name} names no task, so all count as not done. Give their ids in a column called Task.")
    observer.notes(map(Warned, warnings))
    return plan


def simulate_file(file: Path, plan: Path, flags: Settings, runs: int, seed: int, observer: Observer) -> Simulation:
    """``seed`` draws the failures. The instance keeps the seed that the plan was saved with."""
    saved = read_saved_plan(file, plan, read_settings(flags, observer), observer)
    return _simulate_plan(saved.checked(), runs, seed, observer)


def _simulate_plan(result: Result, runs: int, seed: int, observer: Observer) -> Simulation:
    for violation in result.violations:
        if violation.kind in ("technician", "skill", "shift", "absence"):  # A delay cannot resolve these.
            raise InputError(violation.message, fix="Mend the plan; cmr check lists all its violations.")
    if result.violations:
        count = counted(len(result.violations), "violation")
        observer.notes([f"the plan has {count} (see cmr check), played here as delays."], "Warning")
    if without_law := sum(not (machine.law or machine.call_rate) for machine in result.instance.machines):
        observer.notes([f"No failure is drawn for {counted(without_law, 'machine')} without a law or a rate."])
    with observer.progress("simulate") as report:
        return run_simulation(
            result.instance, result.visits, runs, seed, lambda done, total: report(done / total, f"{done:,} runs")
        )


def explain_file(
    file: Path, plan: Path, asset: str, days: int, full: bool, flags: Settings, observer: Observer
) -> Explanation:
    saved = read_saved_plan(file, plan, read_settings(flags, observer), observer)
    result = saved.checked()
    result = saved.settled(result) if result.feasible else result
    return _explain_plan(replace(result, method=saved.method), asset, days, full, observer)


def _explain_plan(plan: Result, asset: str, days: int, full: bool, observer: Observer) -> Explanation:
    instance = plan.instance
    if plan.violations:
        raise InputError(plan.violations[0].message, fix="Mend the plan first; cmr check lists all its violations.")
    if not 0 <= days <= _MOST_DAYS:
        raise InputError(f"the days on each side must be from 0 to {_MOST_DAYS}")
    known = [*(item.id for item in instance.places), *(task.id for task in instance.tasks)]
    if (name := matcher(known)(asset)) not in known:
        raise InputError(f"there is no {instance.noun} {quote(name)}", instance.source, suggest(name, known))
    if instance.situation:
        observer.notes(
            ["This is a replan, which leaves a visit on its day unless a move saves more than a change costs."]
        )
    if plan.details.get("reserve") or plan.method == "robust":
        observer.notes(["This plan keeps time free for delays and call-outs. The costs of other days leave that out."])
    return explanation_of(plan, name, days, limits.VISITS if full else MOST_VISITS)


def compare(plans: Mapping[str, Result] | Sequence[Result], runs: int = 2000, *, seed: int = 0) -> Rows:
    """Play plans against the same failures, and say how each differs from the first.

    Args:
        plans: Two plans or more of one instance, as a list or by name.
        runs: How often to play each.
        seed: The seed of the failures.

    Returns:
        A row for each measure and plan, as ``cmr compare --json`` gives it. The rows' ``verdict`` sums them up.

    Raises:
        InputError: The plans differ in their machines, their period or their prices.

    Example:
        >>> instance = generate(5)
        >>> rows = compare({"today": solve(instance, "fixed", interval=90), "new": solve(instance)})
        >>> [row["difference_high"] < 0 for row in rows if row["measure"] == "total"]
        [False, True]
    """
    if not isinstance(plans, Mapping | Sequence):
        raise InputError("the plans must be given together", fix="Write compare([today, new]).")
    if not isinstance(plans, Mapping):
        plans = {f"plan {number}": plan for number, plan in enumerate(plans, 1)}
    results, collector = [required(plan, Result) for plan in plans.values()], Collector()
    rows = comparison_rows(
        _compare_plans(list(map(str, plans)), results, whole(runs, "runs"), settings_in({"seed": seed}).seed, collector)
    )
    return Rows(rows, collector.texts, rows.verdict)


def explain(plan: Result, asset: str, *, days: int = 3) -> Rows:
    """Say what decided the day of each visit to an asset, and what the days around it would cost.

    Args:
        plan: A feasible plan.
        asset: The id of an asset or a task.
        days: How many days to try on each side of a visit.

    Returns:
        A row for each visit, as ``cmr explain --json`` gives it. If there is none, the rows' ``verdict`` says why.

    Raises:
        InputError: There is no such asset, or the plan has violations.

    Example:
        >>> explain(solve(generate(5)), "1")[0]["reason"]
        'best age'
    """
    rows = explanation_rows(
        _explain_plan(required(plan, Result), str(asset), whole(days, "days"), True, collector := Collector())
    )
    return Rows(rows, collector.texts, rows.verdict)


def simulate(plan: Result, runs: int = 10_000, *, seed: int = 0) -> Simulation:
    """Play a plan against random failures, in which a long repair delays the visits after it.

    Args:
        plan: A plan from :func:`solve`, :func:`evaluate`, :func:`load` or :func:`replan`. If it has ``violations``
            of timing, they are played as delays.
        runs: How often to play it.
        seed: The seed of the failures.

    Returns:
        The estimates of ``cmr simulate``. Each has a ``value``, a 95% interval from ``low`` to ``high``, and the
        ``planned`` value.

    Raises:
        InputError: The plan breaks a rule that no delay could mend, or a number is out of range.

    Example:
        >>> real = simulate(solve(generate(5)), runs=1000).overall["objective"]
        >>> real.low <= real.value <= real.high
        True
    """
    return _simulate_plan(required(plan, Result), whole(runs, "runs"), settings_in({"seed": seed}).seed, Observer())
