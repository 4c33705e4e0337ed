"""A method gets its own parameters, with their types, by every way of giving them."""

import json
from pathlib import Path

import pytest

import cmr_cli
from tests.helpers import CASE_STUDY

ECHO = """
def plan(instance, sigma=None, name=None, steps=None, iterations=None):
    return [], {"got": repr((sigma, name, steps, iterations))}
"""
SMALL = ("--sizes", 2, "--runs", 1, "--jobs", 1, "--out", "out")


def got():
    records = map(json.loads, Path("out/runs.jsonl").read_text().splitlines())
    return [record["own"]["got"] if "own" in record else record["iterations"] for record in records]


def test_a_keyword_keeps_each_type():
    options = {"a": 2.0, "b": "007", "c": True, "d": [1, "2"], "e": None, "F": -3, "g": 1e-9}
    result = cmr_cli.solve(cmr_cli.generate(2), lambda instance, **given: ([], {"got": repr(given)}), options=options)
    assert all(
        f"{name!r}: {value!r}" in result.details["own"]["got"] for name, value in (options | {"d": (1, "2")}).items()
    )


@pytest.mark.slow
def test_flags_add_to_a_config_and_the_stored_config_gives_the_same_values(cmr, write):
    write(ECHO, "echo.py")
    config = write("options: {name: '12', sigma: 9}\nmethods: [echo:plan, search]", "study.yaml")
    flags = ("--option", "sigma=2.0", "--option", "steps=[1,x]", "--iterations", "search=20,echo:plan=7")
    assert cmr("benchmark", "--config", config, *flags, *SMALL).status == 0
    assert cmr("benchmark", "--config", "out/config.yaml", "--runs", 2, "--jobs", 1, "--out", "out").status == 0
    assert got() == ["(2.0, '12', (1, 'x'), 7)", 20] * 2
    assert "options.sigma 2.0, but now it is 9" in cmr("benchmark", "--config", config, *flags[2:], *SMALL).err


@pytest.mark.slow
def test_a_parameter_can_be_swept(cmr, write):
    write(ECHO, "echo.py")
    config = write("methods: [echo:plan]\nsweep: {options.sigma: [0.01, 0.1, 1.0]}", "study.yaml")
    assert cmr("benchmark", "--config", config, "--option", "name=a", *SMALL).status == 0
    assert got() == [f"({sigma}, 'a', None, None)" for sigma in (0.01, 0.1, 1.0)]
    assert Path("out/sweep-options.sigma-gap.png").exists()


@pytest.mark.slow
def test_a_folder_keeps_each_methods_iterations(cmr):
    cmr("benchmark", "--methods", "search", "--iterations", 20, *SMALL)
    cmr("benchmark", "--methods", "robust", "--iterations", 30, *SMALL)
    assert cmr("benchmark", "--config", "out/config.yaml", "--runs", 2, "--jobs", 1, "--out", "out").status == 0
    assert got() == [30, 20, 30, 20]


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("sigma", "Write it as in sigma=0.3"),
        ("seed=1", "Give it with --seed"),
        ("sigma=0,3", "one value or several"),
        ("sigma=0.3,tau=2", "Repeat --option"),
        ("sigma=inf", "finite"),
        ("step-size=1", "cannot be a keyword"),
        ("sigma=1", "for a method of your own"),
    ],
)
def test_a_bad_option_is_refused(cmr, option, cause):
    assert cause in cmr("solve", CASE_STUDY, "--option", option).err


def test_a_misspelt_option_is_refused():
    with pytest.raises(cmr_cli.InputError, match="Did you mean sigma"):
        cmr_cli.solve(cmr_cli.generate(2), lambda instance, sigma=1: [], options={"sigam": 2})


@pytest.mark.slow
def test_each_method_keeps_the_options_that_it_takes(cmr, write):
    write(ECHO + "def other(instance, tau=None): return [], {'got': repr(tau)}", "echo.py")
    cmr("benchmark", "--methods", "echo:plan", "--option", "sigma=[[1,2],['3']]", *SMALL)
    assert cmr("benchmark", "--methods", "echo:other", "--option", "tau=2", *SMALL).status == 0
    assert "but now they are {}" in cmr("benchmark", "--methods", "echo:plan", *SMALL).err
    cmr("benchmark", "--methods", "search", "--iterations", 9, "--config", write("options: {tau: 9}", "a.yaml"), *SMALL)
    assert cmr("benchmark", "--config", "out/config.yaml", "--runs", 2, "--jobs", 1, "--out", "out").status == 0
    assert got() == ["2", "(((1, 2), ('3',)), None, None, None)", 9] * 2


def test_a_budget_for_a_method_that_does_not_run_and_an_object_are_refused(cmr):
    assert "Did you mean 'mine:plan'" in cmr("benchmark", "--methods", "mine:plan", "--iterations", "mine:plna=7").err
    assert "each method once" in cmr("solve", CASE_STUDY, "--iterations", "search=5,200").err
    with pytest.raises(cmr_cli.InputError, match="cannot be given here"):
        cmr_cli.solve(cmr_cli.generate(2), lambda instance, f: [], options={"f": len})


@pytest.mark.slow
def test_a_text_that_looks_like_numbers_stays_one_and_a_number_is_not_true(cmr, write):
    write(ECHO, "echo.py")
    study = ("benchmark", "--methods", "echo:plan", *SMALL, "--option", 'name="64,32"', "--option", 'steps=["1e3"]')
    assert [cmr(*study, "--option", "sigma=1").status for _ in range(2)] == [0, 0]
    assert got() == ["(1, '64,32', ('1e3',), None)"]
    assert "now it is true" in cmr(*study, "--option", "sigma=true").err
