"""``cmr generate``."""

from pathlib import Path
from typing import Annotated

import typer

from cmr_cli.commands import console, flags
from cmr_cli.commands.flags import option


def generate(
    customers: Annotated[str | None, option("N", "How many customers. [default: 10]")] = None,
    seed: flags.Seed = None,
    run: Annotated[int, typer.Option(min=0, metavar="N", help="Which of a benchmark's runs, as in runs.jsonl.")] = 0,
    layout: Annotated[str | None, option("NAME", "random, clustered or mixed. [default: random]")] = None,
    base: Annotated[
        list[Path] | None, option("FILE", "Sample the customers from this Solomon file. Repeatable.")
    ] = None,
    technicians: flags.Technicians = None,
    horizon: flags.Horizon = None,
    speed: flags.Speed = None,
    shift: flags.Shift = None,
    config: flags.ConfigFile = None,
    out: Annotated[Path | None, option("PATH", "Save the instance here. [default: print it]")] = None,
) -> None:
    """Draw a random instance by the recipe.

    To get a benchmark's instance again, give its folder's config.yaml, its size and its run.
    """
    settings = flags.config_from(locals(), "out")
    from dataclasses import replace

    from cmr_cli.errors import InputError
    from cmr_cli.files.writing import check_output, write_text
    from cmr_cli.formats.instances.writing import format_instance
    from cmr_cli.inputs.generation import Recipe
    from cmr_cli.inputs.loading import generate_instance

    if layout and base:
        raise InputError("--layout and --base both say where the customers are", fix="Give one of them.")
    if settings.instances and not settings.sizes:
        fix = f"To repeat a run, give its file to cmr solve with --config {config}."
        raise InputError("this experiment ran on files, not on random instances", str(config), fix)
    recipe = settings.recipe or Recipe()
    if layout or base:
        recipe = replace(recipe, layout=(layout or recipe.layout).casefold(), base=tuple(base or ()))
    if out:
        check_output(out, (), [config, *recipe.base])
    instance = generate_instance(replace(settings, recipe=recipe), settings.customers or 10, run)
    drawn = f"Drawn at random by cmr's recipe, with seed {settings.seed or 0} and run {run}."
    if settings.travel_cost:
        console.notes([f"An instance file holds no travel cost: solve it with --travel-cost {settings.travel_cost:g}."])
    if out:
        write_text(out, format_instance(instance, [drawn]))
        console.say(f"Saved {out}. {drawn}")
    else:
        console.show(format_instance(instance, [drawn]).rstrip())
