"""The runs that an experiment asks for, and how one of them becomes a record."""

import hashlib
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from cmr_cli import limits
from cmr_cli.errors import InputError, quote
from cmr_cli.inputs.loading import generate_instance, load_instance
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.evaluator import gap
from cmr_cli.settings.sweeps import Point, point_of, points_of, values_of
from cmr_cli.settings.table import Settings, is_own
from cmr_cli.solvers.methods import ROBUST_WORK, check_supported, solve
from cmr_cli.solvers.options import Options
from cmr_cli.solvers.own.client import code_of
from cmr_cli.solvers.own.host import Code

Record = dict[str, Any]  # A record is one line of runs.jsonl.
DETAILS = ("status", "rounds", "stopped", "phase2_seconds", "mip_gap", "doublings", "fallback", "iterations")
MOST_LISTED = 100  # Up to this size, the record of an instance file has each customer's measures.


class Key(NamedTuple):
    instance: str  # This is a file's name, or "" for an instance that the recipe draws.
    size: int
    run: int
    method: str
    point: Point = ""


@dataclass(frozen=True)
class Task:
    key: Key
    settings: Settings
    instance: Instance | None  # If this is None, the worker draws the instance by the recipe.
    code: Code | None = None  # This is where a method of the user's own is found.

    @property
    def fingerprint(self) -> str | None:
        """A change in this shows that the method's module has been edited."""
        return hashlib.sha256(self.code.source.encode()).hexdigest()[:12] if self.code else None


def key_of(record: Record) -> Key:
    return Key(
        record.get("instance", ""), record["size"], record["run"], record["method"], point_of(record.get("sweep", {}))
    )


def with_defaults(settings: Settings) -> Settings:
    sizes = None if settings.instances else tuple(range(2, 11))
    runs = 10 if settings.sizes or sizes else 1
    return Settings(seed=0, sizes=sizes, runs=runs, methods=(settings.method,)).under(settings)


def load_files(settings: Settings) -> dict[tuple[str, Point], Instance]:
    """Read the experiment's instance files now, so that a bad one stops it before it begins."""
    instances: dict[tuple[str, Point], Instance] = {}
    _check_count(settings)
    for (point, own), path in itertools.product(points_of(settings), settings.instances):
        if (path.stem, point) in instances:
            raise InputError(f"two instance files are called {quote(path.stem)}", str(path), "Rename one.")
        instances[path.stem, point] = load_instance(path, own)
    return instances


def _check_count(settings: Settings) -> None:
    points = math.prod(map(len, (settings.sweep or {}).values()))
    if (len(settings.sizes) + len(settings.instances)) * len(
        settings.methods
    ) * settings.runs * points > limits.BENCHMARK_RUNS:
        raise InputError(f"that is over {limits.BENCHMARK_RUNS:,} runs", fix="Ask for fewer sizes or runs.")


def plan_tasks(settings: Settings, instances: Mapping[tuple[str, Point], Instance]) -> list[Task]:
    """List every run. Each size's first run comes first, so a study that is stopped early covers every size."""
    if settings.customers and not instances:
        raise InputError("--customers cuts instance files short, but none is given", fix="Use --sizes.")
    _check_count(settings)
    points = dict(points_of(settings))
    drawn = [generate_instance(own, size, 0) for own in points.values() for size in settings.sizes[-1:]]
    for instance, method in itertools.product([*instances.values(), *drawn], settings.methods):
        check_supported(method, instance)
    codes = {method: code_of(method) for method in settings.methods if is_own(method)}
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


def is_done(task: Task, record: Record | None) -> bool:
    """Records hold no plans, so a run that was not simulated is repeated if that is now asked for."""
    if record is None or record["status"] == "failed" or record.get("code") != task.fingerprint:
        return False
    return "real" in record or not task.settings.simulate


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
        options = replace(options, seed=options.seed + key.run, jobs=1, code=task.code)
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
    name, size, run, method, point = task.key
    return {
        **({"instance": name} if name else {}),
        "size": size,
        "run": run,
        "method": method,
        "seed": task.settings.seed,
        **({"sweep": values_of(point)} if point else {}),
        **({"code": task.fingerprint} if task.code else {}),
    }
