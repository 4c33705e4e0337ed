"""Keep a share of each shift free for call-outs, and find the share that does best against them."""

from dataclasses import replace

import numpy as np

from cmr_cli.errors import counted
from cmr_cli.model.plans.scoring import score
from cmr_cli.model.plans.simulation import quick_estimates
from cmr_cli.model.plans.visits import visits_from
from cmr_cli.model.problem import Problem
from cmr_cli.solvers import search
from cmr_cli.solvers.mending import breached_rows, mend
from cmr_cli.solvers.options import Clock, Options, Solution, Solver, part_of, with_budget

_SHARES = 0.0, 0.1, 0.2, 0.3
_TRIAL_SHARE = 0.12  # Each gets this share of the budget.
_WORK, _WORK_A_SECOND = 600_000, 2_000_000  # A trial plays so many visits, or fewer if its time is short.
_MISS = 2.0  # A response time or a due date that is missed counts as so many mean visits.


def with_reserve(solver: Solver, share: float) -> Solver:
    """Due dates outrank the reserve, so work that finds no other room is booked into it."""

    def solve(problem: Problem, options: Options, clock: Clock) -> Solution:
        reserved = problem.reserved(share)
        found = solver(reserved, options, clock)
        found = replace(found, details=found.details | {"reserve": share})
        if not problem.ruled or not (rows := breached_rows(problem, played := score(problem, found.schedule))):
            return found
        only = np.isin(np.arange(len(problem.machines)), rows)
        visited, fixed = played.visits["customer"], played.visits["pinned"] > 0
        wanted = found.schedule[found.schedule["start"].argsort(kind="stable")][
            fixed | ~(only & problem.by_dues_alone)[visited]
        ]
        schedule = mend(problem, wanted, only, options, Clock.unlimited()).schedule
        if (after := score(problem, schedule)).penalty >= played.penalty:
            return found
        used = int((after.routes["home"] > reserved.fleet.routes["closing"] * (1 + 1e-9)).sum())
        note = f"To keep the due dates, the reserve is used in {counted(used, 'shift')}."
        return replace(found, schedule=schedule, notes=(*found.notes, note) if used else found.notes)

    return solve if share else solver


def choosing_reserve(solver: Solver) -> Solver:
    """Search a plan for each share, play those against the same call-outs, and give the best one to the solver."""

    def solve(problem: Problem, options: Options, clock: Clock) -> Solution:
        options = with_budget(options, float(problem.expected_visits.sum()))
        trials: list[tuple[float, str, float, Solution]] = []
        for index, share in enumerate(_SHARES):
            own, part = part_of(options, clock, _TRIAL_SHARE, index * _TRIAL_SHARE)
            found = with_reserve(search.solve, share)(problem, own, part)
            if clock.reason_to_stop() and not trials:
                return replace(found, details=found.details | {"reserve": 0.0})
            work = int(min(_WORK, 0.3 * part.limit * _WORK_A_SECOND))
            trials.append((*_judged(problem, found.schedule, work, options.seed), share, found))
            if clock.reason_to_stop():
                break
        _, _, share, best = min(trials, key=lambda trial: trial[0])
        spent = _TRIAL_SHARE * len(_SHARES)
        rest, part = part_of(
            replace(options, start=visits_from(problem.instance, best.schedule)), clock, 1 - spent, spent
        )
        found = with_reserve(solver, share)(problem, rest, part)
        if found.details.get("cut_short") or _judged(problem, found.schedule, work, options.seed)[0] > min(
            t[0] for t in trials
        ):
            found = replace(
                found, schedule=best.schedule, notes=best.notes, details={"status": found.details["status"]}
            )
        moves = options.iterations and options.iterations * options.jobs
        if not moves or found.details["status"] != "completed":
            moves = sum(
                int(str(each.details.get("iterations", 0))) for each in (found, *(trial[3] for trial in trials))
            )
        tried = "; ".join(f"{each:.0%}: {figures}" for _, figures, each, _ in trials)
        note = f"A reserve of {share:.0%} of each shift did best against the call-outs, and is kept free ({tried})."
        notes = tuple(each for each in found.notes if not each.startswith("The plan given"))
        return Solution(found.schedule, found.details | {"reserve": share, "iterations": moves}, (*notes, note))

    return solve


def _judged(problem: Problem, schedule: np.ndarray, work: int, seed: int) -> tuple[float, str]:
    """A plan's real cost with charges for what it misses, and a few words on that. Overtime is never free."""
    found = {name: each.value for name, each in quick_estimates(problem, schedule, work, seed + 1).items()}
    met, worth, played = found["response_met"], problem.visit_worth, score(problem, schedule)
    missed = found["missed_dues"] + (0.0 if np.isnan(met) else (1 - met) * found["callouts"])
    length = float(np.mean(played.visits["end"] - played.visits["start"])) if len(schedule) else 0.0
    overtime = found["overtime"] / length if length and not problem.instance.overtime_cost else 0.0
    cost = (found["objective"] + played.carried) * problem.span + played.penalty + worth * (_MISS * missed + overtime)
    return cost, ("" if np.isnan(met) else f"{met:.1%} in time, ") + f"overtime {found['overtime']:,.1f}"
