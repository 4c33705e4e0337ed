"""Balance the workloads, and report what that costs.

Half of the budget plans without regard to the loads. The other half rebalances that plan.
"""

from dataclasses import replace

from cmr_cli.evaluation.cost import Score, score, scored_loads
from cmr_cli.evaluation.schedule import visits_from
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.options import Clock, InitialPlanNote, Options, Solution, Solver, stage_budget, with_budget
from cmr_cli.time_units import converted


def solve(solver: Solver, problem: Problem, options: Options, clock: Clock, true_price: float) -> Solution:
    """``true_price`` is the instance's own travel cost, at which the cost of balancing is reported."""
    unbalanced, options = (
        replace(problem, is_balancing=False),
        with_budget(options, float(problem.expected_visits.sum())),
    )
    first = solver(unbalanced, *stage_budget(options, clock, 0.5))
    if first.details.get("cut_short") or clock.watch.stop.is_set():
        return first
    options = replace(options, start=visits_from(problem.instance, first.schedule))
    second = solver(problem, *stage_budget(options, clock, 0.5, 0.5))
    before, after = score(problem, first.schedule), score(problem, second.schedule)
    notes: list[str] = [each for each in first.notes if isinstance(each, InitialPlanNote)]
    notes += [each for each in second.notes if not isinstance(each, InitialPlanNote)]
    if second.details.get("cut_short") or after.penalty > before.penalty:
        kept = {name: value for name, value in first.details.items() if name in ("reserve", "abandoned")}
        second, after, notes = Solution(first.schedule, second.details | kept), before, list(first.notes)
    driving = after.travel + after.setup - before.travel - before.setup
    cost = (after.full_objective - before.full_objective) * problem.span + (
        true_price - problem.instance.travel_cost
    ) * driving
    details = second.details | {"balance_cost": cost, "balance_driving": driving}
    if isinstance(one := first.details.get("iterations"), int) and isinstance(two := details.get("iterations"), int):
        details["iterations"] = one + two
    return Solution(second.schedule, details, (*notes, _balance_note(problem, before, after, driving, cost)))


def _balance_note(problem: Problem, before: Score, after: Score, driving: float, cost: float) -> str:
    was, now = (100 * scored_loads(problem, each.visits, each.routes).spread for each in (before, after))
    unit = problem.instance.time_unit
    amount = f"{converted(abs(driving), unit, 'hour'):,.1f} h" if unit else f"{abs(driving):,.4g}"
    more = f"{amount} {'more' if driving > 0 else 'less'} driving" + (" and set-up" if after.setup else "")
    price = f"That costs {cost:,.2f}, with {more}." if cost > 0 else f"That takes {more}."
    if now > 100 * (problem.instance.balance or 0.0) + 1e-7:
        price = "The work allows no fairer plan that this search could find." + (f" {price}" if cost > 0 else "")
    elif cost <= 0 and driving <= 0:
        price = "That costs nothing that this search can measure."
    return f"Loads with the same skills are within {now:.1f} points, against {was:.1f} without --balance. {price}"
