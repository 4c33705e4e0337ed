"""The fast scorer and the public rules agree with the evaluator, on good plans and on spoilt ones."""

import pickle
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cmr_cli as cmr
from tests.helpers import evenly_apart, machine
from tests.strategies import firms, instances, registers

MEASURES = ("objective", "cost", "wait", "failure", "travel", "carried", "breaches")
ANY_INSTANCE = instances(extended=True) | registers() | firms()


def drafts(instance, seed):
    """A feasible plan's arrays, and copies in which one visit is moved, given away, doubled or dropped."""
    with suppress(cmr.InputError):
        return spoilt(instance, cmr.solve(instance, "dynamic"), seed)
    return spoilt(instance, cmr.solve(replace(instance, appointments=()), "dynamic"), seed)


def spoilt(instance, plan, seed):
    random, arrays = np.random.default_rng(seed), cmr.Scorer(instance).arrays(plan.visits)
    who, where, when = (
        np.tile(np.append(each, last), (13, 1)) for each, last in zip(arrays, (0, -1, np.nan), strict=True)
    )
    for row in range(1, 13 if plan.visits else 0):
        index = random.integers(len(plan.visits))
        if row < 9:
            when[row, index] += random.normal() * (0.2, 3, 30)[row % 3]
        elif row < 11:
            who[row, index] = random.integers(len(instance.technicians))
        elif row == 11:
            who[row, -1], where[row, -1], when[row, -1] = who[row, index], where[row, index], when[row, index] + 24
        else:
            where[row, index] = -1
    return who, where, when


def assert_agrees(instance, batch):
    scorer = cmr.Scorer(instance)
    scores = scorer(*batch)
    for row, arrays in enumerate(zip(*batch, strict=True)):
        result, single = cmr.evaluate(instance, scorer.visits(*arrays)), scorer(*arrays)
        assert single == tuple(each[row] for each in scores)
        assert single.feasible == result.feasible, result.violations
        assert not (single.feasible and single.shortfall), result.violations
        assert single[:7] == pytest.approx([getattr(result.summary, name) for name in MEASURES], rel=1e-12)


@pytest.mark.slow
@settings(max_examples=60)
@given(ANY_INSTANCE, st.integers(0, 99))
def test_the_scorer_gives_the_evaluators_values(instance, seed):
    assert_agrees(instance, drafts(instance, seed))


def test_the_scorer_knows_a_replans_past():
    plan = cmr.replan(cmr.solve(cmr.generate(6)), 60, log=[{"customer": "1", "time": 59, "status": "down"}])
    assert_agrees(plan.instance, spoilt(plan.instance, plan, 0))


def is_feasible_by_the_public_rules(instance, result):
    """Only the visits' ends come from the evaluator."""
    rules, trip = {(row["customer"], row["task"]): row for row in cmr.rules(instance)}, cmr.travel_times(instance)
    slack, placed, ends = 1e-7 * instance.horizon, 0, {}
    for shift in cmr.shifts(instance):
        own = [v for v in result.visits if v.technician == shift["technician"]]
        own = [v for v in own if shift["opening"] - slack <= v.start <= shift["closing"]]
        site, building, free, legs = instance.sites.index(shift["origin"]), None, shift["opening"], []
        for visit in own:
            rule = rules[visit.key]
            setup = rule["setup"] if rule["building"] != building else 0
            legs.append((free, trip[site, rule["site"]] + setup, visit.start))
            site, building, free = rule["site"], rule["building"], visit.end
        legs.append((free, trip[site, instance.sites.index(shift["depot"])], shift["closing"]))
        if any(free + way > due + slack for free, way, due in legs):
            return False
        if own and shift["break"]:
            rooms = (min(shift["break_closing"] - a, b - shift["break_opening"], b - a - way) for a, way, b in legs)
            if max(rooms) < shift["break"] - slack:
                return False
        placed += len(own)
    for visit in sorted(result.visits, key=lambda visit: visit.start):
        rule = rules[visit.key]
        hours = rule["opening_hours"] or [(0, np.inf)]
        is_open = any(opening - slack <= visit.start and visit.end <= closing + slack for opening, closing in hours)
        is_early = visit.start < max(rule["not_before"], ends.get(visit.key, 0)) - slack
        if visit.technician not in rule["technicians"] or is_early or not is_open or (visit.task and visit.key in ends):
            return False
        ends[visit.key] = visit.end
    made = {(visit.key, visit.technician, round(visit.start, 5)) for visit in result.visits}
    promised = {(key, name, start) for key, rule in rules.items() for name, start in rule["appointments"]}
    return placed == len(result.visits) and promised <= made


@pytest.mark.slow
@settings(max_examples=40)
@given(ANY_INSTANCE, st.integers(0, 99))
def test_the_public_rules_are_all_the_rules(instance, seed):
    for arrays in zip(*drafts(instance, seed), strict=True):
        result = cmr.evaluate(instance, cmr.Scorer(instance).visits(*arrays))
        assert is_feasible_by_the_public_rules(instance, result) == result.feasible, result.violations


def test_the_shortfall_by_hand():
    """The trip takes 4 and the visit 5, so a start at 1 is 3 too early, and one at 95 is home 4 too late."""
    scorer = pickle.loads(pickle.dumps(cmr.Scorer(evenly_apart([machine(corrective_time=5)], 4, horizon=100))))
    assert scorer([0], [0], [[1], [50], [95]]).shortfall.tolist() == [3, 0, 4]
    assert scorer([], [], []).feasible


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        (([0], [2], [50]), "customers from 0 to 1"),
        (([-1], [0], [50]), "the technician -1"),
        (([0], [0], [np.nan]), "start nan"),
        ((["1"], ["1"], [50]), "positions, not ids"),
        (([0.5], [0], [50]), "whole numbers"),
        (([0, 0], [0, 1], [1, 2, 3]), "do not fit"),
    ],
)
def test_bad_arrays_are_refused(arrays, cause):
    with pytest.raises(cmr.InputError, match=cause):
        cmr.Scorer(cmr.generate(2))(*arrays)
