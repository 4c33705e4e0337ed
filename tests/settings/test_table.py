"""A line in the table of settings is a flag, a config key, a keyword and a line of a saved plan."""

import inspect
import pickle
import re
from pathlib import Path

import pytest

from cmr_cli import InputError, benchmark, fit, generate, intervals, load, read, replan, solve, tradeoff
from cmr_cli.api.keywords import InstanceKeywords, ReplanKeywords, SolverKeywords
from cmr_cli.io.configs import read_config, settings_from
from cmr_cli.settings.kinds import declarations, flag_of
from cmr_cli.settings.table import INSTANCE_KEYS, SOLVER_KEYS, SUBJECTS, TABLE, ReplanSettings, Settings
from tests.helpers import CASE_STUDY, INSTANCES, ROOT

FLAGGED = [name for name in INSTANCE_KEYS if TABLE[name].help]


@pytest.mark.parametrize("command", ["solve", "check", "simulate", "tradeoff", "benchmark"])
def test_every_command_that_reads_an_instance_takes_all_its_flags(cmr, command):
    assert set(map(flag_of, FLAGGED)) <= set(re.findall(r"--[a-z-]+", cmr(command, "--help").out))


def test_the_api_has_a_keyword_for_each_setting_with_its_default():
    for function, names in (
        *((function, FLAGGED) for function in (read, intervals, load, benchmark)),
        *((function, SOLVER_KEYS) for function in (solve, replan, tradeoff, benchmark)),
    ):
        parameters = inspect.signature(function).parameters
        assert {name: parameters[name].default for name in names} == {name: TABLE[name].default for name in names}


def test_each_group_of_keywords_has_the_settings_of_its_part_of_the_table():
    assert InstanceKeywords.__optional_keys__ == set(FLAGGED)
    assert SolverKeywords.__optional_keys__ == set(SOLVER_KEYS)
    assert ReplanKeywords.__optional_keys__ >= set(declarations(ReplanSettings))


@pytest.mark.parametrize("function", [read, intervals, load, solve, replan, tradeoff, benchmark, fit])
def test_a_setting_that_is_not_a_keyword_of_the_function_is_refused(function):
    assert "**" not in str(inspect.signature(function))
    with pytest.raises(TypeError, match=rf"^{function.__name__}\(\) got an unexpected keyword argument 'redraw'"):
        function(redraw=False)


def test_the_defaults_in_a_signature_count_as_not_given():
    bound = inspect.signature(intervals).bind(generate(2))
    bound.apply_defaults()
    assert len(intervals(*bound.args, **bound.kwargs)) == 2
    with pytest.raises(InputError, match="seed is for reading a table"):
        intervals(generate(2), seed=0)


def test_an_error_in_python_names_the_keyword():
    with pytest.raises(InputError, match=r"^time_limit: "):
        solve(None, time_limit=-1)
    with pytest.raises(TypeError, match=r"solve\(\) got an unexpected keyword argument 'seeds'"):
        solve(None, seeds=1)


def test_help_lists_the_flags_by_subject(cmr):
    sections = dict(re.findall(r"(?ms)^(\w[\w -]+):\n(.*?)(?=^\w|\Z)", cmr("benchmark", "--help").out))
    assert set(SUBJECTS) - {"The replan", "The roads"} <= set(sections)
    assert "--shift" in sections["Time and working hours"]


def test_the_manual_names_every_setting():
    manual = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    assert [name for name in TABLE if flag_of(name) not in manual and f"{name}:" not in manual] == []


def test_a_flag_a_key_and_a_keyword_pass_the_same_check(cmr, write):
    assert "--buffer: 101 is out of range" in cmr("solve", CASE_STUDY, "--buffer", 101).err
    with pytest.raises(InputError, match="line 1, buffer: 101 is out of range"):
        read_config(write("buffer: 101"), [])
    with pytest.raises(InputError, match="101 is out of range"):
        solve(read(CASE_STUDY), buffer=101)


def test_a_default_that_is_given_beats_a_lower_layer_and_one_that_is_not_does_not():
    config = settings_from({"rule": "nearest", "seed": "4"})
    merged = pickle.loads(pickle.dumps(config.under(Settings(seed=0))))
    assert (merged.rule, merged.seed, merged.curve, merged.has("curve")) == ("nearest", 0, "fixed-wait", False)


@pytest.mark.slow
def test_a_benchmark_reads_a_file_as_solve_does(cmr):
    file = INSTANCES / "sites-without-laws.csv"
    flags = ["--records", INSTANCES / "failures.csv", "--law", "weibull", "--speed", 50, "--horizon", 600]
    assert cmr("benchmark", file, *flags, "--jobs", 1, "--out", "study").status == 0
    objective = cmr("solve", file, *flags, "--json").json["summary"]["objective"]
    assert f'"objective": {objective}' in Path("study/runs.jsonl").read_text()
    assert "belongs to an instance file" in cmr("benchmark", "--sizes", 3, *flags).err
