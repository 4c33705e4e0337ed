"""Settings files and the recipe."""

import numpy as np
import pytest
import yaml

from cmr_cli import InputError, read, solve
from cmr_cli.formats.instances.writing import format_instance
from cmr_cli.inputs.configs import parse_sizes, read_config
from cmr_cli.inputs.generation import generate
from cmr_cli.settings.recipe import LAYOUTS, Recipe
from cmr_cli.settings.writing import plain_data
from tests.helpers import CASE_STUDY, CASES, ROOT, same_instance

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


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_instance_depends_on_its_recipe_seed_size_and_run_and_survives_a_file(write, layout):
    recipe = Recipe(layout=layout)
    instance = generate(recipe, 1, 20, 2)
    assert same_instance(read(write(format_instance(instance))), generate(recipe, 1, 20, 2))
    assert generate(recipe, 2, 20, 2).machines != instance.machines != generate(recipe, 1, 20, 3).machines
    assert len(instance.technicians) == 8 and instance.coordinates[0].tolist() == [50, 50]
    assert 0 <= instance.coordinates.min() <= instance.coordinates.max() <= 100


def test_the_recipes_averages_are_those_it_was_calibrated_to():
    summaries = [solve(generate(Recipe(), 0, 50, run)).summary for run in range(40)]
    means = np.mean([(each.cost / 50, each.wait, each.failure, each.visits / 50) for each in summaries], axis=0)
    assert means == pytest.approx([3.45, 7.9, 0.081, 2.85], rel=0.04)


def test_customers_can_be_sampled_from_a_base_file():
    base = CASES / "search" / "usual-20.txt"
    points, sampled = read(base).coordinates.tolist(), generate(Recipe(base=(base,)), 0, 8).coordinates.tolist()
    assert sampled[0] == points[0] and all(point in points[1:] for point in sampled[1:])
    with pytest.raises(InputError, match="at most 20"):
        generate(Recipe(base=(base,)), 0, 21)
