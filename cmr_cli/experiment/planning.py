"""List the runs that an experiment's settings ask for."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from cmr_cli import limits
from cmr_cli.errors import InputError, Warned, listing, quote
from cmr_cli.experiment import library
from cmr_cli.experiment.records import Key
from cmr_cli.experiment.runs import Task
from cmr_cli.io.completion import DrawnDataNote
from cmr_cli.io.files import file_of, found
from cmr_cli.io.generation import is_routing_file, redraws_each_run
from cmr_cli.io.loading import RANDOM_INSTANCE_KEYS, generate_instance, load_instance
from cmr_cli.io.migrate import read_stored
from cmr_cli.model.instance import Instance
from cmr_cli.settings.kinds import flag_of, key_of
from cmr_cli.settings.registry import is_own, method_of
from cmr_cli.settings.sweeps import Point, points_of, shown
from cmr_cli.settings.table import INSTANCE_KEYS, Recipe, Settings
from cmr_cli.solvers.methods import check_supported
from cmr_cli.solvers.own_client import close_hosts, code_of
from cmr_cli.solvers.own_method import check_parameters

_OF_ANY_STUDY = ("seed", "format", "redraw")  # These may be set even where the instances cannot be changed.
_UNUSED = "Time windows and demands are not used."


def with_defaults(settings: Settings, has_instances: bool = False) -> Settings:
    sizes = None if settings.instances or settings.library or has_instances else tuple(range(2, 11))
    runs = 10 if settings.sizes or sizes else 1
    return Settings(seed=0, sizes=sizes, runs=runs, methods=(settings.method,)).under(settings)


def with_base(settings: Settings, stored: Settings | None) -> Settings:
    """With sizes, the customers are drawn from the routing files, unless a ``stored`` study has run those whole."""
    files = tuple(map(found, settings.instances))
    whole = {path.stem for path in stored.instances} if stored and stored.sizes else set()
    base = [path for path in files if settings.sizes and path.stem not in whole and is_routing_file(path)]
    settings = settings.changed(instances=tuple(path for path in files if path not in base) or None)
    # A shell's order of the files must not change the draws.
    ordered = tuple(sorted(base, key=lambda path: (path.name, path.resolve())))
    return settings.changed(recipe=replace(settings.recipe, base=ordered)) if base else settings


def check_settings(settings: Settings, has_instances: bool = False) -> None:
    """Refuse a setting that could take no effect, and a sweep whose values would have one name."""
    if settings.passed and not has_instances:
        raise InputError(
            "a program passed this study's instances", str(settings.config), "Extend it from that program."
        )
    swept = settings.sweep or {}
    for name, values in swept.items():
        if len({repr(shown(name, value)) for value in values}) < len(values):
            raise InputError(f"two of the files for {name} have the same name", "sweep", "Rename one.")
    for name in (*settings.given(), *(each.partition(".")[0] for each in swept)):
        if name not in INSTANCE_KEYS or name in _OF_ANY_STUDY:
            continue
        if has_instances:
            raise InputError(f"{key_of(name)} shapes an instance, but these are read already", fix="Give it to read().")
        if name == "customers" and not settings.instances:
            raise InputError("--customers cuts instance files short, but none is run as it is", fix="Use only --sizes.")
        if name not in (*RANDOM_INSTANCE_KEYS, "recipe") and not settings.instances:
            fix = "Name the FILE, without --sizes."
            raise InputError(f"{flag_of(name)} belongs to an instance file, but none is run as it is", fix=fix)


def files_of(settings: Settings) -> list[Path]:
    return [*settings.instances, *map(file_of, settings.library)]


def with_library_names(settings: Settings) -> Settings:
    """Expand the library's patterns to names. No setting may change those instances, or the gaps would be wrong."""
    if not settings.library:
        return settings
    if settings.sizes or settings.instances:
        raise InputError("a study of the library cannot have sizes or other files too", fix="Make those a study apart.")
    swept = [name.partition(".")[0] for name in settings.sweep or ()]
    for name in INSTANCE_KEYS:
        is_set = settings.recipe != Recipe() if name == "recipe" else settings.has(name)
        if (is_set or name in swept) and name not in _OF_ANY_STUDY:
            fix = "To try a changed instance, give its file in place of --library."
            raise InputError(f"the library's instances are fixed, so {key_of(name)} cannot be set", fix=fix)
    return settings.changed(library=library.names_for(settings.library))


def load_files(settings: Settings) -> dict[tuple[str, Point], Instance]:
    """Read the experiment's instance files now, so that a bad one stops it before it begins."""
    instances: dict[tuple[str, Point], Instance] = {}
    _check_count(settings)
    for (point, own), path in itertools.product(points_of(settings), files_of(settings)):
        if (path.stem, point) in instances:
            raise InputError(f"two instance files are called {quote(path.stem)}", str(path), "Rename one.")
        instances[path.stem, point] = read_stored(partial(load_instance, path), path, own)
    return instances


def named_instances(settings: Settings, given: Sequence[Instance]) -> dict[tuple[str, Point], Instance]:
    """Name the instances that a program has passed. Each is run as it is."""
    named: dict[str, Instance] = {}
    for instance in given:
        names = itertools.chain([instance.name], (f"{instance.name}-{number}" for number in itertools.count(2)))
        taken = {*named, *(path.stem for path in settings.instances), ""}
        named[next(name for name in names if name not in taken)] = replace(instance, is_drawn=False)
    return {(name, point): each for point, _ in points_of(settings) for name, each in named.items()}


def notes_on(settings: Settings, instances: Iterable[Instance]) -> list[str]:
    """The files' notes. The files whose machines are drawn anew for each run share one note."""
    notes: dict[str, None] = {}
    drawn: dict[str, None] = {}
    for instance in instances:
        if is_anew := redraws_each_run(settings, instance):
            drawn[instance.source] = None
        notes |= {note: None for note in instance.notes if not (is_anew and isinstance(note, DrawnDataNote))}
    if base := [path.name for path in settings.recipe.base if settings.sizes]:
        rest = f"The recipe draws the machines, and sets the horizon and the fleet. {_UNUSED}"
        notes[f"Each run draws its customers from {'one of ' * (len(base) > 1)}{listing(base, 4)}. {rest}"] = None
    elif settings.sizes and settings.instances:
        notes["The files are run whole, and the sizes are those of random maps."] = None
    if settings.has("overtime_cost") and not (
        settings.simulate or any(method_of(each).samples for each in settings.methods)
    ):
        notes[Warned("Overtime counts only in the real objective. Add --simulate.")] = None
    if settings.sizes:
        notes |= dict.fromkeys(generate_instance(settings.changed(sweep=None), settings.sizes[0], 0).notes)
    if not drawn:
        return list(notes)
    how = "ALL costs, service times and failure laws are DRAWN AT RANDOM by the recipe, anew for each file and run"
    return [f"There is no maintenance data in {listing(list(drawn), 4)}, so {how}. {_UNUSED}", *notes]


def _check_count(settings: Settings) -> None:
    points = math.prod(map(len, (settings.sweep or {}).values()))
    if (len(settings.sizes) + len(files_of(settings))) * len(
        settings.methods
    ) * settings.runs * points > limits.BENCHMARK_RUNS:
        raise InputError(f"that is over {limits.BENCHMARK_RUNS:,} runs", fix="Ask for fewer sizes or runs.")


def plan_tasks(settings: Settings, instances: Mapping[tuple[str, Point], Instance]) -> list[Task]:
    """List every run. Each size's first run comes first, so a study that is stopped early covers every size."""
    points = dict(points_of(settings))
    drawn = [generate_instance(own, size, 0) for own in points.values() for size in settings.sizes[-1:]]
    for instance, method in itertools.product([*instances.values(), *drawn], settings.methods):
        check_supported(method, instance)
    codes = {method: code_of(method) for method in settings.methods if is_own(method)}
    close_hosts()  # The workers start their own.
    if codes:
        parameters = next(iter(points.values())).options or ()
        check_parameters(parameters, [name for code in codes.values() for name in code.keywords])
    sizes = {case: len(instance.machines) for case, instance in instances.items()}
    return [
        Task(key, points[key.point], instances.get((key.instance, key.point)), codes.get(key.method))
        for key in keys_of(settings, sizes)
    ]


def keys_of(settings: Settings, file_sizes: Mapping[tuple[str, Point], int]) -> Iterator[Key]:
    """The runs that a config describes, given the size of each of its files at each point of its sweep."""
    fewer, points = settings.fewer_runs or {}, [point for point, _ in points_of(settings)]
    cases = [*((("", point), size) for size in settings.sizes for point in points), *file_sizes.items()]
    for run, ((name, point), size), method in itertools.product(range(settings.runs), cases, settings.methods):
        if method not in fewer or size <= fewer[method].above or run < fewer[method].runs:
            yield Key(name, size, run, method, point)
