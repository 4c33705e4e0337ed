"""Evaluate one more and one fewer of each kind of technician, by simulation with common random numbers."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median_high
from typing import NamedTuple

import numpy as np

from cmr_cli.analysis.comparing import Figure, is_clear, mean_of, play
from cmr_cli.analysis.crew_size import pay_of, shifts_of, wage_bill, with_a_copy, without_one
from cmr_cli.analysis.tradeoffs import solve_all
from cmr_cli.errors import InputError, Warned, listing
from cmr_cli.evaluation.cost import score, scored_loads
from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.schedule import schedule_of
from cmr_cli.model.instance import Instance, Technician
from cmr_cli.model.problem import Problem
from cmr_cli.solvers.methods import solve
from cmr_cli.solvers.options import Options, Watch

# Student's t for 95%, by the number of seeds. Each crew is planned with several, so that the intervals include the
# search's variance.
_STUDENT = {2: 12.706, 3: 4.303, 4: 3.182}
OVERTIME_FACTOR = 1.5  # Overtime without a price costs so many times the mean wage.
_SIMULATED_VISITS, _FEWEST_RUNS, _MOST_RUNS = (
    400_000,
    50,
    1000,
)  # Visits simulated per plan, and the limits on the runs.
_MOST_ITERATIONS = 12_000  # The default budget of each plan.
_WAGE_TOLERANCE = 1.15  # Technicians count as equally expensive if their time on duty per wage is within this factor.
PAYS, DEARER, NOISE = "pays", "costs more", "within the noise"
CHEAPER_BUT_WORSE, DEARER_BUT_BETTER = "saves, but misses more", "costs more, misses less"
UNCOUNTED = "saves, if nothing breaks down"


class Crew(NamedTuple):
    change: int  # 1 for one more, -1 for one fewer, and 0 for today's.
    kind: str  # Such as "lift technician".
    who: str  # The copy who comes, or the technician who goes.
    instance: Instance


@dataclass(frozen=True)
class Option:
    crew: Crew
    plan: Result
    figures: dict[str, Figure]  # The differences are from today's crew.
    outcome: str


@dataclass(frozen=True)
class Hiring:
    options: list[Option]  # Today's crew comes first.
    seeds: int
    runs: int  # Simulation runs per plan.
    overtime_cost: float
    breach_cost: float | None
    notes: list[str]
    uncounted: list[str]  # The machines that have a response time, but no call-outs that could be simulated.


def try_hiring(
    instance: Instance, options: Options, breach_cost: float | None, watch: Watch, progress: Callable[[int, int], None]
) -> Hiring:
    crews, notes = _crews(instance)
    paid_time = sum(float(np.diff(shifts_of(instance, each)).sum()) for each in instance.technicians)
    is_priced = instance.overtime_cost or instance.settings.has("overtime_cost") or not paid_time
    extra = 0.0 if is_priced else OVERTIME_FACTOR * wage_bill(instance) / paid_time
    runs = int(
        np.clip(
            _SIMULATED_VISITS / (Problem.of(instance).expected_visits.sum() + len(instance.items)),
            _FEWEST_RUNS,
            _MOST_RUNS,
        )
    )

    def prepare(trial: tuple[int, int]) -> tuple[Instance, int]:
        """A trial is the number of a seed, and that of a crew."""
        return crews[trial[1]].instance, options.seed + trial[0]

    def finish(trial: tuple[int, int], plan: Result) -> tuple[Result, dict[str, float]]:
        means = {name: float(values.mean()) for name, values in play(plan, runs, options.seed + trial[0]).items()}
        means["wages"], means["misses"] = wage_bill(plan.instance), means["breaches"] + means.get("late_callouts", 0.0)
        means["total"] += means["wages"] + extra * means["overtime"] + (breach_cost or 0.0) * means["misses"]
        return plan, means

    trials = list(itertools.product(range(max(_STUDENT)), range(len(crews))))
    found = solve_all(instance, trials, prepare, finish, options, watch, progress, _MOST_ITERATIONS)
    seeds = [seed for seed in range(max(_STUDENT)) if all((seed, index) in found for index in range(len(crews)))]
    if len(seeds) not in _STUDENT:
        raise InputError(
            "stopped before every crew had two plans", instance.source, "Allow more time with --time-limit."
        )
    names = [name for name in found[0, 0][1] if name not in ("spent", "left", "violations")]
    names = [name for name in names if all(name in means for _, means in found.values())]
    tables = [
        np.array([[found[seed, index][1][name] for seed in seeds] for name in names]) for index in range(len(crews))
    ]
    evaluated, uncounted = [], [each.id for each in instance.machines if each.response and not each.has_callouts]
    for index, (crew, table) in enumerate(zip(crews, tables, strict=True)):
        figures = {
            name: Figure(mean_of(own, _STUDENT[len(seeds)]), mean_of(own - base, _STUDENT[len(seeds)]))
            for name, own, base in zip(names, table, tables[0], strict=True)
        }
        best = min((found[seed, index] for seed in seeds), key=lambda each: (each[1]["breaches"], each[1]["total"]))
        outcome = _outcome(figures, breach_cost is None) if index else ""
        is_unproven = outcome == PAYS and crew.change < 0 and uncounted
        evaluated.append(Option(crew, best[0], figures, UNCOUNTED if is_unproven else outcome))
    notes += _free_wait_notes(instance)
    return Hiring(evaluated, len(seeds), runs, instance.overtime_cost + extra, breach_cost, notes, uncounted)


def _free_wait_notes(instance: Instance) -> list[str]:
    free = [each.id for each in instance.machines if each.has_callouts and not (each.response or each.downtime_cost)]
    cause = f"The call-outs to {listing(free)} have no response time and no downtime cost, so waiting for them is free."
    return [Warned(f"{cause} Give --response before you change the crew.")] if free else []


def _outcome(figures: dict[str, Figure], misses_are_free: bool) -> str:
    (total, money), misses = figures["total"][:2], figures["misses"].difference
    if not is_clear(money, total.value):
        return NOISE
    is_traded = (
        misses_are_free and is_clear(misses, 1.0) and abs(misses.value) >= 0.05 and misses.value * money.value < 0
    )
    if money.value < 0:
        return CHEAPER_BUT_WORSE if is_traded else PAYS
    return DEARER_BUT_BETTER if is_traded else DEARER


def _crews(instance: Instance) -> tuple[list[Crew], list[str]]:
    """Today's crew and its variants. The loads that decide who is added or removed come from a quick plan."""
    problem = Problem.of(instance)
    scored = score(problem, schedule_of(instance, solve(instance, Options()).visits))
    order = scored_loads(problem, scored.visits, scored.routes).shares.argsort(kind="stable").tolist()
    crews, notes, names = [Crew(0, "", "", instance)], [], {each.id for each in instance.technicians}
    on_duty = dict(zip(instance.technicians, problem.duties[0].tolist(), strict=True))
    for kind, members in _kinds(instance).items():
        by_load = [instance.technicians[index] for index in order if instance.technicians[index] in members]
        larger = with_a_copy(instance, _technician_to_copy(instance, by_load))
        smaller = without_one(instance, _dearest_first(instance, by_load, on_duty))
        crews.append(Crew(1, kind, larger.technicians[-1].id, larger))
        if smaller:
            crews.append(Crew(-1, kind, min(names - {each.id for each in smaller.technicians}), smaller))
        else:
            notes.append(f"One {kind} fewer is not tried, since the work or the cover on call needs each of them.")
    return crews, notes


def _technician_to_copy(instance: Instance, by_load: list[Technician]) -> Technician:
    """Choose whom to copy: at the place where the busiest starts, the busiest of those who have the median wage."""
    pay = {each: pay_of(instance, each) for each in by_load if each.depot == by_load[-1].depot}
    usual = median_high(pay.values())
    return [each for each in pay if pay[each] == usual][-1]


def _dearest_first(instance: Instance, by_load: list[Technician], on_duty: dict[Technician, float]) -> list[Technician]:
    """Put first those who give about the least time on duty for their wage. They keep the order of their loads."""
    value = {each: on_duty[each] / pay if (pay := pay_of(instance, each)) else math.inf for each in by_load}
    least = min(value.values())
    return sorted(by_load, key=lambda each: value[each] > _WAGE_TOLERANCE * least)


def _kinds(instance: Instance) -> dict[str, list[Technician]]:
    """Group the crew by skills, by hours and by depot. Homes make no kinds, since everyone has their own."""
    crew, kinds = instance.technicians, defaultdict[str, list[Technician]](list)
    depots = {each.depot for each in crew}
    has_homes = len(depots) == len(crew) and any(each.depot in (each.id, f"{each.id} home") for each in crew)
    for technician in crew:
        alike = [each for each in crew if each.skills == technician.skills]
        words = ["+".join(sorted(technician.skills)), "technician"]
        if not has_homes and len({each.depot for each in alike}) > 1:
            words.append(f"at {technician.depot}")
        if len(set(map(instance.shift_of, alike))) > 1:
            words.append(f"({instance.shift_of(technician) or '24/7'})")
        if technician.on_call and len(rotas := {each.on_call for each in alike}) > 1:
            words.append("on call" if len(rotas - {None}) == 1 else f"on call {technician.on_call}")
        kinds[" ".join(words).strip()].append(technician)
    return kinds
