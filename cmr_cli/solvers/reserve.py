"""Reserve a share of each shift for call-outs, and choose that share by simulation."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from cmr_cli.errors import Warned, counted, listing
from cmr_cli.evaluation.cost import Score, score
from cmr_cli.evaluation.feasibility import find_violations
from cmr_cli.evaluation.schedule import visits_from
from cmr_cli.evaluation.simulation import quick_estimates
from cmr_cli.model.problem import Problem
from cmr_cli.solvers import search
from cmr_cli.solvers.options import Clock, InitialPlanNote, Options, Solution, Solver, stage_budget, with_budget
from cmr_cli.solvers.partial_reoptimisation import breached_rows, reoptimise_partly

_SHARES = 0.0, 0.1, 0.2, 0.3
_TRIAL_SHARE = 0.12  # The share of the budget for each of those.
_SIMULATED_VISITS, _VISITS_PER_SECOND = (
    600_000,
    50_000,
)  # Visits simulated per trial, and their cap per second of the time limit.
_MISS_COST = 2.0  # The cost of a missed response time or due date, in mean visit costs.


def with_reserve(solver: Solver, share: float) -> Solver:
    """Make a solver plan with shortened shifts. Work that would then miss its due date may use the reserve."""

    def solve(problem: Problem, options: Options, clock: Clock) -> Solution:
        reserved = problem.reserved(share)
        found = solver(reserved, options, clock)
        found = Solution(found.schedule, found.details | {"reserve": share}, (*_no_shift_notes(problem), *found.notes))
        if not problem.ruled or not (rows := breached_rows(problem, scored := score(problem, found.schedule))):
            return found
        only = np.isin(np.arange(len(problem.machines)), rows)
        visited, fixed = scored.visits["customer"], scored.visits["pinned"] > 0
        wanted = found.schedule[found.schedule["start"].argsort(kind="stable")][
            fixed | ~(only & problem.by_windows_alone)[visited]
        ]
        schedule = reoptimise_partly(problem, wanted, only, options, Clock.unlimited()).schedule
        if (after := score(problem, schedule)).penalty >= scored.penalty:
            return found
        return replace(found, schedule=schedule, notes=(*found.notes, *_use_notes(reserved, schedule, after)))

    return solve if share else solver


def _no_shift_notes(problem: Problem) -> list[str]:
    crew = problem.instance.technicians
    names = [each.id for each in crew if not problem.instance.shift_of(each)]
    if 0 < len(names) < len(crew):
        return [Warned(f"The reserve ends shifts early, so none is kept for those without shifts: {listing(names)}.")]
    return []


def _use_notes(reserved: Problem, schedule: np.ndarray, scored: Score) -> list[str]:
    if used := int((scored.routes["home"] > reserved.fleet.routes["closing"] * (1 + 1e-9)).sum()):
        return [f"To keep the due dates, the reserve is used in {counted(used, 'shift')}."]
    if find_violations(reserved, score(reserved, schedule)):
        return ["To keep the due dates, some of the reserve is used."]
    return []


class _Trial(NamedTuple):
    cost: float  # The real cost, with charges for what is missed.
    share: float
    solution: Solution
    figures: str


def choosing_reserve(solver: Solver) -> Solver:
    """Make a solver choose its reserve: search a plan for each share, and start from the best in simulation.

    The plans are simulated with common random numbers.
    """

    def solve(problem: Problem, options: Options, clock: Clock) -> Solution:
        options, trials = with_budget(options, float(problem.expected_visits.sum())), list[_Trial]()
        work = int(min(_SIMULATED_VISITS, _VISITS_PER_SECOND * clock.limit))
        for index, share in enumerate(_SHARES):
            found = with_reserve(search.solve, share)(
                problem, *stage_budget(options, clock, _TRIAL_SHARE, index * _TRIAL_SHARE)
            )
            trials.append(_simulated_trial(problem, share, found, work, options.seed))
            if clock.reason_to_stop():
                break
        best, spent = min(trials, key=lambda trial: trial.cost), _TRIAL_SHARE * len(_SHARES)
        start = visits_from(problem.instance, best.solution.schedule)
        last = with_reserve(solver, best.share)(
            problem, *stage_budget(replace(options, start=start), clock, 1 - spent, spent)
        )
        final = _simulated_trial(problem, best.share, last, work, options.seed)
        moves = sum(cast(int, each.solution.details.get("iterations", 0)) for each in (*trials, final))
        if options.iterations is not None and last.details["status"] == "completed":
            moves = options.iterations * options.jobs
        kept = last if final.cost < best.cost and not last.details.get("cut_short") else best.solution
        details = kept.details | {"status": last.details["status"], "iterations": moves, "reserve": best.share}
        tried = " ".join(f"With {each.share:.0%}: {each.figures}." for each in trials)
        note = f"A reserve of {best.share:.0%} of each shift did best against the call-outs. {tried}"
        return Solution(
            kept.schedule, details, (*(each for each in kept.notes if not isinstance(each, InitialPlanNote)), note)
        )

    return solve


def _simulated_trial(problem: Problem, share: float, solution: Solution, work: int, seed: int) -> _Trial:
    """Simulate a plan. Unpriced overtime is charged as the visits that would fit into it."""
    found = {name: each.value for name, each in quick_estimates(problem, solution.schedule, work, seed + 1).items()}
    met, scored = found["response_met"], score(problem, solution.schedule)
    missed = found["missed_dues"] + (0.0 if np.isnan(met) else (1 - met) * found["callouts"])
    length = float(np.mean(scored.visits["end"] - scored.visits["start"])) if len(scored.visits) else 0.0
    overtime = found["overtime"] / length if length and not problem.instance.overtime_cost else 0.0
    cost = (found["objective"] + scored.carried) * problem.span + scored.penalty
    figures = [] if np.isnan(met) else [f"{met:.1%} in time"]
    figures += [f"{found['missed_dues']:.1f} due dates missed"] if problem.instance.has_windows else []
    figures += [f"overtime {found['overtime']:,.1f}", f"driving {scored.travel + scored.setup:,.1f}"]
    figures += [f"{len(rows)} in breach"] if (rows := breached_rows(problem, scored)) else []
    return _Trial(
        cost + problem.mean_visit_cost * (_MISS_COST * missed + overtime), share, solution, ", ".join(figures)
    )
