"""A script written for the first release's command line still works, and gets the same answers."""

import re
from pathlib import Path

import pytest

from tests.release import scenarios
from tests.release.expected import EXPECTED, assert_kept

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("command", EXPECTED["flags"])
def test_every_released_flag_is_still_offered(cmr, command):
    assert set(EXPECTED["flags"][command]) <= set(re.findall(r"--[a-z-]+", cmr(command, "--help").out))


@pytest.mark.parametrize("command", ["solve", "check", "simulate", "tradeoff", "intervals", "fit", "generate"])
def test_the_scenarios_use_every_released_flag(command):
    lines = [*scenarios.EXACT, *scenarios.KEYS_ONLY, *scenarios.GENERATED, scenarios.DRAWN]
    used = {word for line in lines if line.startswith(command) for word in line.split()}
    assert set(EXPECTED["flags"][command]) - used <= {"--help", "--json"}


@pytest.mark.parametrize("line", scenarios.EXACT)
def test_json_keeps_its_keys_and_values(cmr, line):
    ran = cmr(*line.split(), "--json")
    assert ran.status == EXPECTED["exact"][line]["status"], ran.err
    fitted = "records.csv" in line  # A fit is only as exact as its optimiser's tolerance.
    assert_kept(EXPECTED["exact"][line]["json"], ran.json, rel=1e-4 if fitted else 1e-6)


@pytest.mark.parametrize("line", scenarios.KEYS_ONLY)
def test_json_keeps_its_keys(cmr, line):
    assert_kept(EXPECTED["keys"][line], scenarios.keys_of(cmr(*line.split(), "--json").json))


@pytest.mark.parametrize("line", scenarios.GENERATED)
def test_the_recipe_draws_the_same_instances(cmr, line):
    assert cmr(*line.split()).out == EXPECTED["generated"][line]


@pytest.mark.parametrize("flags", scenarios.DYNAMIC)
def test_dynamic_makes_the_same_plans_under_every_rule(cmr, flags):
    cmr(*scenarios.DRAWN.split())
    for rule in scenarios.RULES:
        plan = cmr("solve", *flags.split(), "--rule", rule, "--json").json
        assert_kept(EXPECTED["dynamic"][f"{flags} --rule {rule}"], scenarios.outline(plan), rule)


@pytest.mark.parametrize("flags", scenarios.DEFAULT_FOLDERS)
def test_a_benchmark_finds_its_default_folder_again(cmr, flags):
    assert cmr("benchmark", *flags.split(), "--jobs", 1).status == 0
    assert [path.name for path in Path("runs").iterdir()] == [EXPECTED["folders"][flags]]


def test_the_version_is_shown(cmr):
    assert re.fullmatch(r"cmr \d+\.\d+\.\d+(\.dev\d)?\n", cmr("--version").out)
