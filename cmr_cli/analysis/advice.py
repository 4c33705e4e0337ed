"""Advice on a plan: its late visits, overdue machines and gap to the bound, their causes, and what would help."""

from dataclasses import replace

import numpy as np

from cmr_cli.errors import Routine, counted, listing
from cmr_cli.evaluation.breaches import could_come, lacks_room
from cmr_cli.evaluation.cost import score
from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.schedule import schedule_of
from cmr_cli.model.cost_curves import sample
from cmr_cli.model.lifetime import NEVER
from cmr_cli.model.problem import Problem, excess_until, reach_of
from cmr_cli.settings.registry import method_of
from cmr_cli.solvers.construction import construct
from cmr_cli.solvers.options import Clock
from cmr_cli.solvers.paper.dynamic import dispatcher

_NOTABLE_GAP = 0.01  # The search is suggested above this gap.
_NOTABLE_DELAY_COST = 0.02  # Robust is suggested if the real objective is this share above the planned one.
_IDLE = 0.7  # A crew that works less than this share of its hours needs no more technicians.
_MOST_SOLO_WORK = 500_000  # A cap on single-machine solves times routes, so that advice stays quick.


def advise(result: Result, enough_technicians: bool = False, buffer: float = 0.0) -> list[str]:
    """Explain a plan's late visits and overdue machines. ``enough_technicians`` says that more would not help."""
    problem = Problem.of(result.instance)
    if result.details.get("cut_short"):  # Its machines are overdue only because the plan ends early.
        return [*odd_intervals(problem), "Allow more time for a plan that reaches the horizon."]
    if (problem.fleet.routes["closing"] <= problem.fleet.routes["opening"]).all():
        return ["Nobody is on duty before the horizon. Give a later --horizon, or check the shifts and absences."]
    if method_of(result.method).keeps_intervals:  # It does not aim at the best ages, so lateness needs no advice.
        return [*_time_window_advice(result), "To see what another plan saves, save both and give them to cmr compare."]
    scored = score(problem, schedule_of(result.instance, result.visits)).machines
    machines, late, overdue = problem.machines, scored["late"] > 0, scored["overdue"] > 0
    # A breach says why a contract or a task is not served.
    served, planned = np.isfinite(problem.due["age"]) & ~problem.by_windows_alone, problem.buffered(buffer)
    soonest_age = np.where(served, np.maximum(problem.due["age"], machines["age"] + problem.now), 0.0)
    service = sample(machines, np.arange(len(machines)), soonest_age)["service"]
    service = np.where(np.isfinite(machines["down_since"]), machines["corrective_time"], service)
    shut = served & (service > _longest_opening(problem)) & (scored["visits"] == 0)
    need, room, first_arrival = reach_of(planned, service)
    unreachable = served & (need > room) & (scored["visits"] == 0) & (overdue | (problem.expected_visits >= 1))
    too_old = late & (machines["age"] + first_arrival > machines["late_age"])
    last_chance = problem.fleet.routes["closing"].max() - problem.way_home - problem.exact["service"]
    at_the_end = overdue & ~unreachable & (scored["renewed"] + machines["late_age"] > last_chance)
    late &= ~(too_old & (scored["late"] == 1))
    closed = served & (scored["visits"] == 0) & (machines["first_pin"] > machines["first_hours"]) & ~unreachable
    closed[closed] = [not could_come(problem, j, problem.now, problem.horizon) for j in np.flatnonzero(closed).tolist()]
    at_the_end &= ~closed & ~shut
    overdue &= ~unreachable & ~at_the_end & ~shut & ~closed
    off_hours = _missed_when_alone(
        planned, (late | overdue) & ("shifts" in result.instance.extensions or problem.ruled)
    )
    searched = method_of(result.method).improves

    advice = [*_time_window_advice(result), *odd_intervals(problem)]
    limit = "the longest shift is" if "shifts" in result.instance.extensions else "the horizon is"
    for j in np.flatnonzero(unreachable)[:10]:
        advice.append(
            f"Machine {result.instance.machines[j].id} is out of reach: the trip there and back and "
            f"{service[j]:.4g} of service{', with the buffer,' if buffer else ''} take {need[j]:.4g}, "
            f"but {limit} {room[j]:.4g}. "
            "More technicians cannot help; longer hours, a nearer depot or a higher speed can."
        )
    if unreachable.sum() > 10:
        advice.append(f"So are {listing(problem.ids(unreachable)[10:])}.")
    if closed.any():
        hours = result.instance.machines[closed.argmax()].hours
        advice.append(
            f"Nobody is on duty for long enough while the site is open, at {_named(problem, closed)}. Compare the "
            f"shifts with the opening hours, such as {hours}."
        )
    if (shut := shut & ~closed).any():
        advice.append(
            f"No visit to {_named(problem, shut)} fits into the opening hours, since a visit that may be a repair is "
            "expected to take longer. Ask for longer hours."
        )
    if too_old.any():
        whoever = " in this crew can get there" if result.instance.absences else " can get there, whatever the fleet"
        advice.append(f"Late at {_named(problem, too_old)}: past the window before anyone{whoever}.")
    if off_hours.any():
        advice.append(
            f"Late or overdue even with the whole fleet free: {_named(problem, off_hours)}. More technicians cannot "
            f"help; longer hours or a nearer depot can{'' if searched else ', and --method search may'}."
        )
    routes = problem.fleet.routes
    busy = sum(visit.end - visit.start for visit in result.visits) + result.summary.travel + result.summary.setup
    if result.instance.travel_cost and busy < _IDLE * (routes["closing"] - routes["opening"]).sum():
        fix = "The crew has time to spare" + (
            ", but more driving would cost more." if searched else ": try --method search."
        )
    elif enough_technicians:
        fix = "A larger fleet does not help" + (
            ": it costs less to leave them so." if searched else "; --method search may."
        )
    else:
        fix = "More technicians may help (--technicians auto)" + ("." if searched else ", or --method search.")
    if (rest := late & ~off_hours).any():
        advice.append(
            f"{counted(int((scored['late'] - too_old)[rest].sum()), 'late visit')}, at {_named(problem, rest)}. {fix}"
        )
    if at_the_end.any():
        why = "An earlier visit costs more than it saves" if searched else "--method search can visit earlier"
        advice.append(
            f"Overdue at the horizon: {_named(problem, at_the_end)}, due too near it for a visit to end in time, "
            f"whatever the fleet. {why}; else begin the next period with these."
        )
    if (rest := overdue & ~off_hours).any():
        advice.append(f"Overdue at the horizon: {_named(problem, rest)}. {fix}")
    return advice + _gap_advice(result, problem, first_arrival, unreachable.any()) + _delay_advice(result)


def _time_window_advice(result: Result) -> list[str]:
    instance, planned, advice = result.instance, {visit.task for visit in result.visits}, []
    if lacks_room(result.breaches):
        advice.append("Not all the work fits. More technicians, longer shifts or a wider --tolerance may help.")
    listed = planned | {each.task for each in result.breaches}
    if later := [task.id for task in instance.tasks if task.id not in listed and task.visited == -np.inf]:
        advice.append(f"These tasks can wait past the horizon, and are left for the next plan: {listing(later, 20)}.")
    return advice


def _gap_advice(result: Result, problem: Problem, first_arrival: np.ndarray, unreachable: bool) -> list[str]:
    """Explain the gap. Beside contracts and tasks, whose driving is no part of the bound, it says little."""
    if not problem.bound or result.instance.has_windows:
        return []
    advice, gap = list[str](), result.summary.gap
    inherited = min(_inherited_gap(problem, first_arrival), gap)
    if inherited > _NOTABLE_GAP:
        advice.append(
            Routine(
                f"Of the {gap:.1%} above the bound, about {100 * inherited:.1f} points come from machines "
                "that start past their best age, which no plan avoids."
            )
        )
    held = (problem.due["rate"] - problem.exact["rate"]).sum() / problem.bound
    if held > _NOTABLE_GAP:
        advice.append(
            Routine(f"The maximum intervals add about {held:.1%} to the bound: cmr intervals shows where they bind.")
        )
    if result.method == "dynamic" and gap - inherited - held > _NOTABLE_GAP and not unreachable:
        advice.append(f"This plan is {gap:.1%} above the bound: --method search usually finds a cheaper one.")
    return advice


def _delay_advice(result: Result) -> list[str]:
    summary = result.summary
    if method_of(result.method).samples or not (summary.real_interval and summary.real and summary.objective):
        return []
    if summary.real_interval[0] <= summary.objective * (1 + _NOTABLE_DELAY_COST):
        return []
    return [
        f"Repairs add {summary.real / summary.objective - 1:.1%} to this plan's cost: --method robust plans for them."
    ]


def odd_intervals(problem: Problem) -> list[str]:
    """Explain why some machines are best serviced never, or without pause."""
    notes, best_age = [], problem.machines["best_age"]
    if (never := (problem.due["age"] == np.inf) & (problem.machines["law"] != NEVER)).any():
        notes.append(
            f"No visit is ever planned for {_named(problem, never)}: downtime (C_W) is cheaper than any upkeep. "
            "If that is wrong, check that C_W is a cost per unit of time."
        )
    if (always := best_age == 0).any():
        notes.append(
            f"Service without pause is cheapest for {_named(problem, always)}: C_PM / T_PM is below what running "
            "costs, so visits will follow each other. Check that C_PM includes the output lost during the service."
        )
    return notes


def _longest_opening(problem: Problem) -> np.ndarray:
    lengths = problem.spans["closing"] - problem.spans["opening"]
    bounds = problem.machines[["first_hours", "first_pin"]].tolist()
    return np.array([lengths[first:last].max() if last > first else np.inf for first, last in bounds])


def _named(problem: Problem, chosen: np.ndarray) -> str:
    names = problem.ids(chosen)
    return f"machine{'s' if len(names) > 1 else ''} {listing(names, 12)}"


def _inherited_gap(problem: Problem, first_arrival: np.ndarray) -> float:
    """The part of the gap that old machines cause even if each is visited as soon as anyone can get there."""
    excess = float(excess_until(problem, first_arrival)[problem.machines["age"] + problem.now > 0].sum())
    return excess / (problem.span * problem.bound)


def _missed_when_alone(problem: Problem, suspects: np.ndarray) -> np.ndarray:
    """Find the suspects that the working hours make late or overdue even if they are the only machine."""
    missed = np.zeros(len(suspects), bool)
    for j in np.flatnonzero(suspects)[: _MOST_SOLO_WORK // (len(problem.fleet.routes) + 1000) + 1]:
        if problem.ruled:
            alone = _single_machine_problem(problem, j)
            scored = score(alone, construct(alone, "cheapest", Clock.unlimited()).schedule)
        else:
            alone = replace(problem, machines=problem.machines[[j]], exact=problem.exact[[j]])
            scored = score(alone, dispatcher(alone, "cheapest", Clock.unlimited())(alone.exact).schedule)
        # A machine that starts out old has its own advice for its first visit.
        late = scored.visits["late"][int(alone.machines["age"][0] + problem.now > 0) :]
        # Construction leaves a machine overdue by choice, if a last visit would cost more than it saves.
        missed[j] = late.any() or (scored.machines["overdue"][0] and not (problem.ruled and len(scored.visits)))
    return missed


def _single_machine_problem(problem: Problem, j: np.integer) -> Problem:
    """The problem of one machine, without a cost of driving, appointments or an earlier plan to keep to."""
    instance, machines = problem.instance, problem.machines[[j]]
    machines["change_cost"], machines["first_promise"], machines["last_span"] = (
        0.0,
        machines["first_pin"],
        machines["first_pin"],
    )
    situation = instance.situation and replace(instance.situation, promised=())
    instance = replace(
        instance,
        machines=(instance.machines[j],),
        appointments=(),
        tasks=(),
        situation=situation,
        travel_cost=0.0,
        coordinates=np.zeros((len(instance.depots) + 1, 2)),  # The problem keeps its own roads.
        matrix=None,
    )
    alone = replace(problem, instance=instance, machines=machines, exact=problem.exact[[j]]).priced(0.0)
    alone.machines["late_age"] = machines["late_age"]
    return alone
