"""A program written for the first release's Python API still works, and gets the same answers."""

import inspect
import sys
from pathlib import Path

import numpy as np
import pytest

import cmr_cli
from cmr_cli import InputError, Instance, Result, Visit, evaluate, read, solve
from tests.release import scenarios
from tests.release.expected import EXPECTED, assert_kept

REQUIRED = inspect.Parameter.empty
READ_KEYWORDS = "technicians horizon speed shift customers travel travel_cost crew records law seed"
SOLVE_KEYWORDS = {
    "rule": "cheapest",
    "curve": "fixed-wait",
    "seed": 0,
    "time_limit": None,
    "iterations": None,
    "jobs": 1,
    "start": None,
    "buffer": 0.0,
}
PUMPS = {"travel": "roads.csv", "records": Path("records.csv"), "law": "weibull", "technicians": 2, "horizon": 500}


def test_the_public_names():
    names = {"InputError", "Instance", "Result", "Visit", "__version__", "evaluate", "read", "solve"}
    assert names <= set(cmr_cli.__all__)
    assert all(hasattr(cmr_cli, name) for name in names)


@pytest.mark.parametrize(
    ("function", "positional", "keywords"),
    [
        (read, {"path": REQUIRED}, READ_KEYWORDS.split()),
        (solve, {"instance": REQUIRED, "method": "dynamic"}, SOLVE_KEYWORDS),
        (evaluate, {"instance": REQUIRED, "visits": REQUIRED}, []),
        (Visit, dict.fromkeys(("technician", "customer", "start"), REQUIRED), []),
    ],
)
def test_the_arguments_keep_their_names_and_order(function, positional, keywords):
    parameters = inspect.signature(function).parameters
    assert [(each.name, each.default) for each in parameters.values()][: len(positional)] == list(positional.items())
    assert set(keywords) <= set(parameters)
    assert all(parameters[name].default is not REQUIRED for name in set(parameters) - set(positional))


def test_every_argument_can_be_named_and_given_its_released_default():
    instance = read(path="case.txt", **dict.fromkeys(READ_KEYWORDS.split()))
    result = solve(instance=instance, method="dynamic", **SOLVE_KEYWORDS)
    assert result.summary.objective == solve(read("case.txt")).summary.objective
    assert evaluate(instance=instance, visits=iter(result.visits)).summary.objective == result.summary.objective


def test_a_result_has_the_fields_of_the_json_plan():
    released = EXPECTED["exact"][f"solve pumps.csv {scenarios.PUMPS} {scenarios.CLOCK}"]["json"]
    result = solve(read("pumps.csv", **PUMPS))
    assert isinstance(result, Result)
    assert (result.method, result.feasible, result.violations) == ("dynamic", True, ())
    assert_kept(released["details"], result.details)
    for name, items in (("summary", [result.summary]), ("customers", result.customers), ("visits", result.visits)):
        for old, new in zip([released[name]] if name == "summary" else released[name], items, strict=True):
            fields = {key: value for key, value in old.items() if not key.endswith("_time")}
            assert_kept(fields, {key: getattr(new, key) for key in fields}, name, rel=1e-4)
    assert isinstance(result.instance, Instance)
    assert (result.instance.name, result.instance.horizon) == ("pumps", 500)
    assert isinstance(result.notes, tuple)
    assert any("weibull(" in note for note in result.instance.notes)
    assert isinstance(result.visits[0], Visit)


def test_the_keywords_mean_what_the_flags_mean():
    instance = read(
        "region.csv", crew="crew.csv", speed=50, horizon=672.0, shift="8/24/5/7", technicians=2, travel_cost=5
    )
    released = EXPECTED["dynamic"][f"region.csv {scenarios.REGION} --technicians 2 --travel-cost 5 --rule nearest"]
    assert solve(instance, rule="nearest").summary.objective == pytest.approx(released["objective"], rel=1e-6)
    buffered = solve(read("tight-20.txt", technicians=8), buffer=1)
    released = EXPECTED["dynamic"]["tight-20.txt --buffer 1 --technicians 8 --rule cheapest"]
    assert buffered.summary.objective == pytest.approx(released["objective"], rel=1e-6)


@pytest.mark.parametrize("method", ["dynamic", "milp", "search"])
def test_one_set_of_keywords_serves_every_method(method):
    instance = read("places.csv", seed=np.int64(5), customers=3, horizon=np.float64(120))
    result = solve(instance, method, curve="exact", seed=2**63, time_limit=1e18, iterations=np.int64(20), jobs=2)
    assert result.feasible
    assert result.method == method


def test_the_search_starts_from_any_iterable_of_visits_and_may_have_no_end_of_iterations():
    instance = read("tight-20.txt")
    first = solve(instance, "search", iterations=300)
    second = solve(instance, "search", start=iter(first.visits), iterations=sys.maxsize, time_limit=0.05)
    assert second.summary.objective <= first.summary.objective


def test_violations_keep_their_fields():
    released = EXPECTED["exact"]["check case.txt broken.csv --technicians 2"]["json"]["violations"]
    rows = [line.split(",") for line in Path("broken.csv").read_text().splitlines()[1:]]
    result = evaluate(read("case.txt", technicians=2), [Visit(who, where, float(when)) for who, where, when in rows])
    assert not result.feasible
    assert_kept(released, [{key: getattr(each, key) for key in released[0]} for each in result.violations])


def test_bad_input_is_a_value_error_and_an_unknown_keyword_a_type_error():
    instance = read("case.txt")
    assert issubclass(InputError, ValueError)
    for call in (
        lambda: read("missing.txt"),
        lambda: read("case.txt", technicians=0),
        lambda: solve(instance, "simplex"),
        lambda: solve(instance, time_limit=0),
        lambda: solve(instance, buffer=101),
        lambda: solve(instance, seed=-1),
        lambda: solve(instance, jobs=0),
        lambda: solve(instance, start=[]),
    ):
        with pytest.raises(InputError):
            call()
    with pytest.raises(TypeError, match="horizn"):
        read("case.txt", horizn=3)
