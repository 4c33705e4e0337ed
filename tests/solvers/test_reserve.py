"""Keeping a share of each shift free."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from cmr_cli import InputError, load, replan, save, shifts, solve
from cmr_cli.model.calendar import Shift
from cmr_cli.model.contracts import Response, Task
from tests.evaluation.test_callout_simulation import OFFICE, routine
from tests.helpers import evenly_apart, machine, usual
from tests.replanning.test_callouts import month


def busy(rate=0.0):
    machines = tuple(replace(each, call_rate=rate, response=Response(4.0)) for each in month().instance.machines)
    return replace(month().instance, machines=machines)


def long_shifts(plan, since=0.0):
    """Count the shifts whose visits reach into their last fifth."""
    return len({(each.technician, each.shift) for each in plan.visits if each.start >= since and each.end % 24 > 14.8})


@pytest.mark.parametrize("method", ["dynamic", "search", "robust"])
def test_every_shift_ends_early(method):
    plan = solve(busy(), method, reserve="20%", iterations=1000)
    assert plan.feasible
    assert not plan.breaches
    assert plan.details["reserve"] == 0.2
    assert long_shifts(plan) <= 2 < 10 < long_shifts(month())
    assert not long_shifts(plan) or any("the reserve is used in" in note for note in plan.notes)


@pytest.mark.parametrize("method", ["dynamic", "milp"])
def test_without_shifts_the_time_is_kept_free_after_each_visit(method):
    visits = solve(usual(4), method, reserve=0.3).visits
    pairs = [(a, b) for a, b in pairwise(visits) if a.technician == b.technician]
    assert pairs
    assert all(b.start - b.travel - a.end >= 0.4 * (a.end - a.start) for a, b in pairs)


def six_tasks(**due):
    return evenly_apart(
        [routine("A", 1)], 0.25, horizon=40, tasks=tuple(Task(f"t{k}", "A", 2, **due) for k in range(6))
    )


def test_tasks_at_one_site_each_keep_their_own_share():
    tasks = [each for each in solve(six_tasks(), "dynamic", reserve="20%").visits if each.task]
    waits = [b.start - a.end for a, b in pairwise(tasks)]
    assert len(tasks) == 6
    assert min(waits) == pytest.approx(0.5, rel=0.1)


def test_due_dates_outrank_it_without_shifts_too():
    plan = solve(six_tasks(due=13), "dynamic", reserve="40%")
    assert not plan.breaches
    assert "some of the reserve is used" in plan.notes[-1]


def test_those_of_a_mixed_crew_who_keep_none_are_named():
    instance = evenly_apart([machine("a"), machine("b")], 1, 2)
    first, second = instance.technicians
    mixed = replace(instance, technicians=(replace(first, shift=Shift(16, 24)), second))
    assert f"without shifts: {second.id}." in solve(mixed, reserve="20%").notes[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_note_counts_the_shifts_of_the_balanced_plan(seed):
    lengths = np.random.default_rng(seed).uniform(1, 3.5, 15)
    tasks = tuple(Task(f"t{k}", "A", length, due=72) for k, length in enumerate(lengths))
    instance = evenly_apart([routine("A", 1)], 0.25, 2, horizon=72, shift=Shift(8, 24), balance=0.05, tasks=tasks)
    plan = solve(instance, "dynamic", reserve="30%")
    used = len({(each.technician, each.shift) for each in plan.visits if each.end % 24 + 0.25 > 5.6001})
    assert any(f"is used in {used} shift" in note for note in plan.notes) == bool(used)


def test_a_method_of_ones_own_sees_the_shorter_shifts():
    seen = []
    solve(busy(), lambda instance, **options: seen.append((shifts(instance), options["reserve"])) or [], reserve="10%")
    assert seen[0][1] == 0.1
    assert seen[0][0] == shifts(replace(busy(), reserve=0.1)) != shifts(busy())


def test_due_dates_outrank_it():
    instance = evenly_apart([routine("A", 1)], 0.25, **OFFICE, tasks=(Task("long", "A", 7, due=24),))
    plan = solve(instance, reserve="25%", iterations=100)
    assert not plan.breaches
    assert plan.visits[0].start < 24
    assert "the reserve is used in 1 shift" in plan.notes[-1]


@pytest.mark.slow
def test_robust_chooses_it_by_simulation_and_a_longer_horizon_keeps_it(tmp_path):
    calm, hectic = (solve(busy(rate), "robust", iterations=3000) for rate in (1e-7, 2e-3))
    assert calm.details["reserve"] < hectic.details["reserve"]
    assert hectic.details["iterations"] == 3000
    assert f"A reserve of {hectic.details['reserve']:.0%}" in hectic.notes[-1]
    save(solve(busy(), reserve="20%", iterations=100), tmp_path / "plan.csv")
    new = replan(load(tmp_path / "plan.csv", busy()), 168, horizon="6 weeks", iterations=500)
    assert max(each.start for each in new.visits) > 672
    assert long_shifts(new, 672) == 0


@pytest.mark.parametrize("text", ["95%", "-5%", "lots"])
def test_a_reserve_must_be_a_share(text):
    with pytest.raises(InputError):
        solve(usual(2), reserve=text)


def test_a_study_records_it(cmr):
    study = ("benchmark", "--sizes", 2, "--runs", 1, "--jobs", 1, "--out", "study")
    assert cmr(*study, "--reserve", "10%").status == 0
    assert "its runs have reserve 0.1" in cmr(*study).err
