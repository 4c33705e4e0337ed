"""A script or a program that was written for release 0.2 still works, and gets the same answers."""

import json
import re
import shlex
import shutil

import pytest

import cmr_cli
from cmr_cli.experiment.folder import default_folder
from cmr_cli.io.configs import settings_from
from tests.release import second_scenarios as second
from tests.release.expected import assert_kept
from tests.release.scenarios import keys_of

pytestmark = pytest.mark.slow

EXPECTED = json.loads((second.FOLDERS[1] / "expected.json").read_text("utf-8"))
FITTED = 1e-4  # A fit is only as exact as its optimiser's tolerance.


@pytest.fixture(autouse=True)
def released_files(cmr, tmp_path):
    for folder in second.FOLDERS:
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("command", EXPECTED["flags"])
def test_every_released_flag_is_still_offered(cmr, command):
    assert set(EXPECTED["flags"][command]) <= set(re.findall(r"(?m)^  (--[a-z-]+)", cmr(command, "--help").out))


@pytest.mark.parametrize("line", second.EXACT)
def test_json_keeps_its_keys_and_values(cmr, line):
    fitted = "orders.csv" in line or line.startswith("fit")
    assert_kept(EXPECTED["exact"][line], cmr(*shlex.split(line), "--json").json, rel=FITTED if fitted else 1e-6)


@pytest.mark.parametrize("line", second.KEYS_ONLY)
def test_json_keeps_its_keys(cmr, line):
    assert_kept(EXPECTED["keys"][line], keys_of(cmr(*shlex.split(line), "--json").json))


def test_the_public_names():
    assert set(EXPECTED["names"]) <= set(cmr_cli.__all__)
    assert all(hasattr(cmr_cli, name) for name in EXPECTED["names"])


@pytest.mark.parametrize("name", EXPECTED["signatures"])
def test_the_arguments_keep_their_names_defaults_and_order(name):
    released, now = EXPECTED["signatures"][name], second.signature_of(name)
    positional = [key for key, (kind, _) in released.items() if kind == "POSITIONAL_OR_KEYWORD"]
    assert list(now)[: len(positional)] == positional
    assert_kept(released, now)
    assert all("_empty" not in now[key][1] for key in now.keys() - released.keys())


@pytest.mark.parametrize("name", second.CALLS)
def test_a_call_returns_the_same(name):
    now = json.loads(json.dumps(second.plain(second.CALLS[name]())))
    assert_kept(EXPECTED["calls"][name], now, rel=FITTED if name in ("fit", "read from memory") else 1e-6)


@pytest.mark.parametrize("name", second.KEYED_CALLS)
def test_a_call_returns_the_same_keys(name):
    assert_kept(EXPECTED["keyed calls"][name], keys_of(second.plain(second.KEYED_CALLS[name]())))


def test_a_study_with_dates_finds_its_default_folder_again():
    given = {"time_unit": "hour", "start_date": "2027-03-01", "seed": 2, "overtime_cost": 3, "ignore": ["a"]}
    settings = settings_from(given | {"iterations": 5, "buffer": 1, "horizon": 90})
    assert default_folder(settings).name == "benchmark-10a8dbd4"
