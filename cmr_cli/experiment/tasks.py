"""The runs that an experiment asks for, and how one of them becomes a record."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from cmr_cli import limits
from cmr_cli.errors import InputError, quote
from cmr_cli.inputs.loading import generate_instance, load_instance
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.evaluator import gap
from cmr_cli.settings.table import Settings
from cmr_cli.solvers.methods import ROBUST_WORK, check_supported, solve
from cmr_cli.solvers.options import Options

Record = dict[str, Any]  # A record is one line of runs.jsonl.
DETAILS = ("status", "rounds", "stopped", "phase2_seconds", "mip_gap", "doublings", "fallback", "iterations")
MOST_LISTED = 100  # Up to this size, the record of an instance file has each customer's measures.


class Key(NamedTuple):
    instance: str  # This is a file's name, or "" for an instance that the recipe draws.
    size: int
    run: int
    method: str


@dataclass(frozen=True)
class Task:
    key: Key
    settings: Settings
    instance: Instance | None  # If this is None, the worker draws the instance by the recipe.


def key_of(record: Record) -> Key:
    return Key(record.get("instance", ""), record["size"], record["run"], record["method"])


def with_defaults(settings: Settings) -> Settings:
    sizes = None if settings.instances else tuple(range(2, 11))
    runs = 10 if settings.sizes or sizes else 1
    return Settings(seed=0, sizes=sizes, runs=runs, methods=(settings.method,)).under(settings)


def load_files(settings: Settings) -> dict[str, Instance]:
    """Read the experiment's instance files now, so that a bad one stops it before it begins."""
    instances: dict[str, Instance] = {}
    for path in settings.instances:
        if path.stem in instances:
            raise InputError(f"two instance files are called {quote(path.stem)}", str(path), "Rename one.")
        instances[path.stem] = load_instance(path, settings)
    return instances


def plan_tasks(settings: Settings, instances: Mapping[str, Instance]) -> list[Task]:
    """List every run. Each size's first run comes first, so a study that is stopped early covers every size."""
    if settings.customers and not instances:
        raise InputError("--customers cuts instance files short, but none is given", fix="Use --sizes.")
    methods = settings.methods
    if (len(settings.sizes) + len(instances)) * len(methods) * settings.runs > limits.BENCHMARK_RUNS:
        raise InputError(f"that is over {limits.BENCHMARK_RUNS:,} runs", fix="Ask for fewer sizes or runs.")
    for instance in [*instances.values(), *(generate_instance(settings, size, 0) for size in settings.sizes[-1:])]:
        for method in methods:
            check_supported(method, instance)
    sizes = {name: len(instance.machines) for name, instance in instances.items()}
    return [Task(key, settings, instances.get(key.instance)) for key in keys_of(settings, sizes)]


def keys_of(settings: Settings, file_sizes: Mapping[str, int]) -> Iterator[Key]:
    """The runs that a config describes, given the size of each of its files."""
    fewer = settings.fewer_runs or {}
    cases = [*(("", size) for size in settings.sizes), *file_sizes.items()]
    for run, (name, size), method in itertools.product(range(settings.runs), cases, settings.methods):
        if method not in fewer or size <= fewer[method].above or run < fewer[method].runs:
            yield Key(name, size, run, method)


def is_done(task: Task, record: Record | None) -> bool:
    """Records hold no plans, so a run that was not simulated is repeated if that is now asked for."""
    return record is not None and record["status"] != "failed" and ("real" in record or not task.settings.simulate)


def without_files(task: Task) -> Task:
    """Draw the task's instance now if that needs the recipe's base files, which a remote worker cannot see."""
    if task.instance or not task.settings.recipe.base:
        return task
    return replace(task, instance=generate_instance(task.settings, task.key.size, task.key.run))


def perform(task: Task) -> Record:
    """Solve one instance. Whatever goes wrong is recorded, so that the other runs go on."""
    key = task.key
    listed = bool(key.instance) and key.size <= MOST_LISTED
    try:
        instance = task.instance or generate_instance(task.settings, key.size, key.run)
        options = Options.of(task.settings, key.method)
        options = replace(options, seed=options.seed + key.run, jobs=1)
        result = solve(instance, options, brief=not listed, simulated=ROBUST_WORK * task.settings.simulate)
    except Exception as error:
        return failure(task, str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")
    record = (
        _heading(task)
        | {name: value for name, value in asdict(result.summary).items() if value is not None}
        | {name: result.details[name] for name in DETAILS if name in result.details}
    )
    if result.summary.real is not None:
        record["real_gap"] = gap(result.summary.real, result.summary.bound)
    if listed:
        record["customers"] = [asdict(customer) for customer in result.customers]
    return record


def failure(task: Task, message: str) -> Record:
    return _heading(task) | {"status": "failed", "error": message}


def _heading(task: Task) -> Record:
    name, size, run, method = task.key
    return {
        **({"instance": name} if name else {}),
        "size": size,
        "run": run,
        "method": method,
        "seed": task.settings.seed,
    }
