"""The one evaluator: every method's plan, and every plan from a file, is scored and checked here."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cmr_cli.evaluation.breaches import find_breaches, find_misses, with_misses
from cmr_cli.evaluation.cost import Score, breaks_of, score, scored_loads
from cmr_cli.evaluation.feasibility import AS_NUMBER, Violation, When, find_violations
from cmr_cli.evaluation.result import CustomerResult, Result, Summary, VisitResult
from cmr_cli.evaluation.schedule import Visit, schedule_of
from cmr_cli.model.contracts import is_callout
from cmr_cli.model.instance import Instance
from cmr_cli.model.lifetime import NEVER
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import TOLERANCE


def evaluate(instance: Instance, visits: Iterable[Visit]) -> Result:
    """Score a plan and list the rules that it breaks."""
    return audit(instance, visits, AS_NUMBER)


def audit(instance: Instance, visits: Iterable[Visit], when: When, rounding: float = 0.0) -> Result:
    """Evaluate a plan whose starts may be out by ``rounding``. Its messages show their times through ``when``."""
    plan = list(visits)
    known = {technician.id for technician in instance.technicians}
    unknown: dict[str, Violation] = {}
    for visit in plan:
        if visit.technician not in known and visit.technician not in unknown:
            message = f"technician {visit.technician} is not one of the instance's {len(known)}"
            violation = Violation("technician", visit.technician, visit.customer, visit.start, message)
            unknown[visit.technician] = violation
    # An unknown technician is treated as a copy of the first, so that the rest is still checked.
    copies = tuple(replace(instance.technicians[0], id=name) for name in unknown)
    staffed = replace(instance, technicians=instance.technicians + copies) if unknown else instance
    result = evaluate_schedule(Problem.of(staffed), schedule_of(staffed, plan), "check", 0.0, when, rounding)
    return replace(result, violations=(*unknown.values(), *result.violations))


def evaluate_schedule(
    problem: Problem,
    schedule: np.ndarray,
    method: str,
    seconds: float = 0.0,
    when: When = AS_NUMBER,
    rounding: float = 0.0,
    brief: bool = False,
) -> Result:
    """A ``brief`` result leaves out the lists of customers and visits, which take long to build."""
    scored = score(problem, schedule)
    taken = scored.breaks[scored.breaks["room"] >= -max(rounding, TOLERANCE * problem.horizon)]
    scored = with_misses(scored, misses := find_misses(problem, scored, rounding))
    breaches = find_breaches(problem, scored, misses, when, rounding, solved=method != "check")
    return Result(
        problem.instance,
        method,
        _summary(problem, scored, seconds, len(breaches)),
        () if brief else _customers(problem, scored),
        () if brief else _visits(problem, scored),
        find_violations(problem, scored, when, rounding),
        breaches=breaches,
        breaks=() if brief else breaks_of(problem, taken),
    )


def gap(objective: float, bound: float) -> float:
    """How far above the bound an objective is, as a fraction of it."""
    if bound > 0:
        return objective / bound - 1
    return 0.0 if objective <= 0 else np.inf


def _summary(problem: Problem, scored: Score, seconds: float, breaches: int) -> Summary:
    machines, modelled = scored.machines, scored.machines[problem.machines["law"] != NEVER]
    return Summary(
        cost=float(modelled["cost"].sum()),
        wait=float(modelled["wait"].mean()) if len(modelled) else 0.0,
        failure=float(modelled["failure"].mean()) if len(modelled) else 0.0,
        objective=scored.objective,
        bound=problem.bound,
        gap=gap(scored.objective, problem.bound),
        visits=len(scored.visits),
        late=int(machines["late"].sum()),
        overdue=int(machines["overdue"][: len(problem.instance.machines)].sum()),
        travel=scored.travel,
        technicians=len(problem.instance.technicians),
        seconds=seconds,
        breaches=breaches,
        setup=scored.setup,
        carried=scored.carried,
        imbalance=scored_loads(problem, scored.visits, scored.routes).spread if problem.instance.is_balanced else None,
        callouts=float(machines["calls"].sum()),
    )


def _customers(problem: Problem, scored: Score) -> tuple[CustomerResult, ...]:
    rows = scored.machines[["visits", "cost", "wait", "failure", "late", "overdue"]].tolist()
    return tuple(
        CustomerResult(machine.id, visits, cost, wait, failure, late, bool(overdue))
        if machine.law
        else CustomerResult(machine.id, visits, None, None, None, late, bool(overdue))
        for machine, (visits, cost, wait, failure, late, overdue) in zip(problem.instance.machines, rows, strict=False)
    )


def _visits(problem: Problem, scored: Score) -> tuple[VisitResult, ...]:
    instance, visits = problem.instance, scored.visits[scored.visits["technician"].argsort(kind="stable")]
    shifts = (visits["route"] - problem.fleet.first_route[visits["technician"]] + 1).tolist()
    names = ["technician", "customer", "start", "end", "trip", "age", "failure", "late", "setup", "pause"]
    keys, crew = [item.key for item in instance.items], [technician.id for technician in instance.technicians]
    kinds = ["callout" if is_callout(*key) else "task" if key[1] else "service" for key in keys]
    # A machine that is down is repaired by its first visit.
    down = [j for j, machine in enumerate(instance.machines) if machine.down_since is not None]
    firsts = {(j, visits["start"][visits["customer"] == j].min(initial=np.inf)) for j in down}
    return tuple(
        VisitResult(
            *(crew[k], keys[j][0], start, end + pause, trip, age, failure, bool(late), shift, setup),
            kind="repair" if (j, start) in firsts else kinds[j],
            pause=pause,
            task=keys[j][1],
        )
        for (k, j, start, end, trip, age, failure, late, setup, pause), shift in zip(
            visits[names].tolist(), shifts, strict=True
        )
    )
