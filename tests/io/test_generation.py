"""Instances drawn by the recipe."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cmr_cli
from cmr_cli import InputError, read, solve
from cmr_cli.io.generation import generate, shortened
from cmr_cli.io.instance_files import format_instance
from cmr_cli.settings.table import LAYOUTS, Recipe
from tests.helpers import CASES, same_instance


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_instance_depends_on_its_recipe_seed_size_and_run_and_survives_a_file(write, layout):
    recipe = Recipe(layout=layout)
    instance = generate(recipe, 1, 20, 2)
    assert same_instance(read(write(format_instance(instance))), generate(recipe, 1, 20, 2))
    assert generate(recipe, 2, 20, 2).machines != instance.machines != generate(recipe, 1, 20, 3).machines
    assert len(instance.technicians) == 8
    assert instance.coordinates[0].tolist() == [50, 50]
    assert 0 <= instance.coordinates.min() <= instance.coordinates.max() <= 100


def test_the_recipes_averages_are_those_it_was_calibrated_to():
    summaries = [solve(generate(Recipe(), 0, 50, run)).summary for run in range(40)]
    means = np.mean([(each.cost / 50, each.wait, each.failure, each.visits / 50) for each in summaries], axis=0)
    assert means == pytest.approx([3.45, 7.9, 0.081, 2.85], rel=0.04)


def test_customers_can_be_sampled_from_a_base_file():
    base = CASES / "search" / "usual-20.txt"
    points, sampled = read(base).coordinates.tolist(), generate(Recipe(base=(base,)), 0, 8).coordinates.tolist()
    assert sampled[0] == points[0]
    assert all(point in points[1:] for point in sampled[1:])
    with pytest.raises(InputError, match="at most 20"):
        generate(Recipe(base=(base,)), 0, 21)


def test_a_drawn_instance_keeps_its_start_date_and_unit():
    instance = cmr_cli.generate(5, start_date="2027-03-03", time_unit="hour")
    assert instance.time_unit == "hour"
    assert str(instance.calendar.moment(30)) == "2027-03-04 06:00:00"


@given(st.lists(st.floats(0, 1e15) | st.integers(0, 10**6).map(lambda number: number / 1000), min_size=1))
def test_rounding_an_array_gives_what_rounding_its_text_gives(values):
    assert shortened(np.array(values)).tolist() == [float(f"{value:.4g}") for value in values]
