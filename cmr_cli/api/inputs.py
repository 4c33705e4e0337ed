"""Read a command's settings, instance and saved plan, and pass the readers' notes on."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from cmr_cli.api.observer import Observer
from cmr_cli.errors import InputError, suggest
from cmr_cli.io.configs import with_config
from cmr_cli.io.loading import load_instance
from cmr_cli.io.migrate import migrated_study
from cmr_cli.io.saved_plans import SavedPlan, load_plan
from cmr_cli.model.instance import Instance
from cmr_cli.settings.registry import is_own, method_of, methods_with
from cmr_cli.settings.table import Settings


def read_settings(flags: Settings, observer: Observer, of_a_study: bool = False) -> Settings:
    notes: list[str] = []
    settings = with_config(flags, notes)
    observer.notes(notes)
    # Outside its study, a config's format is not that of the files that it is used with.
    return migrated_study(settings) if of_a_study else settings.changed(format=None)


def read_instance(file: Path, settings: Settings, observer: Observer, any_crew: bool = False) -> Instance:
    instance = load_instance(file, settings, any_crew=any_crew)
    observer.notes(instance.notes)
    return instance


def read_saved_plan(file: Path, plan: Path, given: Settings, observer: Observer, keep_seed: bool = False) -> SavedPlan:
    saved = load_plan(file, plan, given, keep_seed)
    observer.notes([*saved.notes, *saved.instance.notes])
    return saved


def check_named_methods(flags: Settings, methods: Sequence[str]) -> None:
    """A budget or an interval for a method that does not run is probably a misspelling."""
    if flags.interval and not any(method_of(method).keeps_intervals for method in methods):
        raise InputError(
            f"this is for the method {methods_with('keeps_intervals')}", "--interval", "Name that, or leave it out."
        )
    if isinstance(flags.iterations, Mapping) and (others := flags.iterations.keys() - set(methods)):
        raise InputError(f"{min(others)} is not a method that runs here", "--iterations", suggest(min(others), methods))
    timed = flags.time_limit if isinstance(flags.time_limit, Mapping) else {}
    if others := set(filter(is_own, timed)) - set(methods):
        raise InputError(f"{min(others)} is not a method that runs here", "--time-limit", suggest(min(others), methods))
