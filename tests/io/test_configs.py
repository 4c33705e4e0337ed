"""Config files."""

import pytest
import yaml

from cmr_cli import InputError
from cmr_cli.io.configs import parse_sizes, read_config
from cmr_cli.settings.table import Recipe, plain_data
from tests.helpers import CASE_STUDY, ROOT

CLEAN = "name: café\nsizes: 2..4,9\nruns: 3\nshift: 10/24\nmethods: [dynamic, milp]\n"
CLEAN += "recipe:\n  c_pm: [50, 60.5]\n  t_pm: 4\n"


def test_what_a_config_means(write):
    config = read_config(write(CLEAN), [])
    assert (config.sizes, config.runs, config.methods, str(config.shift)) == (
        (2, 3, 4, 9),
        3,
        ("dynamic", "milp"),
        "10/24",
    )
    assert config.recipe == Recipe(c_pm=(50, 60.5), t_pm=(4, 4))


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", " \r\n"),
        CLEAN.replace("  ", "\t"),
        "---\n" + CLEAN,
    ],
)
def test_configs_as_they_are_really_saved(write, saved):
    assert read_config(write(saved, "saved.yaml"), []) == read_config(write(CLEAN), [])


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.name)
def test_shipped_configs_survive_writing_and_reading(write, tmp_path, path):
    config = read_config(path, [])
    assert read_config(write(yaml.safe_dump(plain_data(config, tmp_path))), []) == config


BOMB = "a0: &a0 [x, x, x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}, *a{n}]\n" for n in range(30))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nrnus: 3\n", "line 2: unknown key 'rnus'. Did you mean 'runs'"),
        ("recipe:\n  horizn: 3\n", "line 2: unknown key 'horizn'. Did you mean 'horizon'"),
        ("c_pm: [1, 2]\n", "belongs under 'recipe:'"),
        ("runs: 3\nruns: 4\n", "line 2: 'runs' is given twice"),
        ("runs: 2.5\n", "line 1, runs: 2.5 is not a whole number"),
        ("horizon: 1,110\n", "ambiguous"),
        ("methods: [dynamic, serch]\n", "Did you mean 'search'"),
        ("recipe: {c_pm: [9, 1]}\n", r"Write \[low, high\]"),
        ("runs: [3\n", "not valid YAML"),
        ("a: " + "[" * 5000, "nested more than 20 deep"),
        (BOMB, "expands to over 100,000"),
        ("a: &a [*a]\n", "names nothing above it"),
    ],
    ids=range(12),
)
def test_a_faulty_config_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_config(write(text), [])


@pytest.mark.parametrize("text", ["", "0..3", "9..2", "two", "2..999999999999", "1..5000", "2,,3"])
def test_absurd_sizes_are_refused(text):
    with pytest.raises(InputError):
        parse_sizes(text)


def test_flags_beat_the_config_which_beats_the_instance(cmr, write):
    config = write("horizon: 112\ntechnicians: 9\n", "config.yaml")
    summary = cmr("solve", CASE_STUDY, "--config", config, "--technicians", 7, "--json").json["summary"]
    assert (summary["technicians"], summary["visits"]) == (7, 15)
