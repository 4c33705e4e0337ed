"""The work of ``cmr generate``."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cmr_cli.api.observer import Observer
from cmr_cli.api.observer_tasks_reading import read_settings
from cmr_cli.errors import InputError
from cmr_cli.io.configs_inputs_configs import settings_from
from cmr_cli.io.files import check_output, write_text
from cmr_cli.io.generation import drawn_for_run, draws_anew
from cmr_cli.io.instance_files_instances_writing import beyond_the_format, format_instance
from cmr_cli.io.loading import generate_instance, load_instance
from cmr_cli.model.instance import Instance
from cmr_cli.settings.table import Settings

DEFAULT_CUSTOMERS = 10


class Generated(NamedTuple):
    instance: Instance
    text: str  # The instance as a file holds it.
    origin: str  # A sentence on how it was drawn.


def generate_file(
    file: Path | None,
    flags: Settings,
    run: int,
    layout: str | None,
    base: Sequence[Path],
    out: Path | None,
    observer: Observer,
) -> Generated:
    """Draw a whole instance, or the machines for a routing ``file``."""
    settings = read_settings(flags, observer, of_a_study=True)
    if sum(map(bool, (file, layout, base))) > 1:
        raise InputError("FILE, --layout and --base each say where the customers are", fix="Give one of them.")
    if settings.sweep:
        fix = "Copy the config, and give each swept setting the one value that you want."
        raise InputError("this config has a sweep, so it describes several instances", str(settings.config), fix)
    if settings.library:
        raise InputError("this experiment ran on the library, whose instances are files already", str(settings.config))
    if settings.instances and not settings.sizes and not file:
        raise InputError(
            "this experiment ran on files, not on random instances", str(settings.config), "Name the FILE."
        )
    if layout or base:
        try:
            layout = settings_from({"recipe": {"layout": layout or settings.recipe.layout}}).recipe.layout
        except InputError as error:
            raise InputError(error.cause, "--layout", error.fix) from None
        settings = settings.changed(recipe=replace(settings.recipe, layout=layout, base=tuple(base)))
    if out:
        check_output(out, (), [file, *settings.files])
    if file:
        instance = _on_the_map_of(file, settings, run)
    else:
        instance = generate_instance(settings, settings.customers or DEFAULT_CUSTOMERS, run)
    origin = f"Drawn at random by cmr's recipe, with seed {settings.seed} and run {run}."
    if lost := beyond_the_format(instance):
        observer.notes([f"An instance file cannot hold {' or '.join(lost)}: solve it with the same settings."])
    text = format_instance(instance, [origin])
    if out:
        with observer.writing(out):
            write_text(out, text)
    return Generated(instance, text, origin)


def _on_the_map_of(file: Path, settings: Settings, run: int) -> Instance:
    instance = load_instance(file, settings)
    if not instance.is_drawn:
        fix = "A study uses it as it is. To draw other machines on its map, give it with --base."
        raise InputError("this file has maintenance data, so there is nothing to draw", str(file), fix)
    return drawn_for_run(instance, run) if draws_anew(settings, instance) else instance
