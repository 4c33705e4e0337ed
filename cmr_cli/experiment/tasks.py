"""One run of an experiment, and how it becomes a record."""

import hashlib
from dataclasses import asdict, dataclass, replace

from cmr_cli.errors import InputError
from cmr_cli.experiment.records import Key, Record
from cmr_cli.formats.plans.fingerprint import fingerprint
from cmr_cli.inputs.generation import drawn_for_run, draws_anew
from cmr_cli.inputs.loading import generate_instance
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.evaluator import gap
from cmr_cli.settings.sweeps import values_of
from cmr_cli.settings.table import Settings
from cmr_cli.solvers.methods import ROBUST_WORK, solve
from cmr_cli.solvers.options import Options, Watch
from cmr_cli.solvers.own.host import Code

DETAILS = (
    "status",
    "rounds",
    "stopped",
    "phase2_seconds",
    "mip_gap",
    "doublings",
    "fallback",
    "iterations",
    "own",
    "proved",
)
MOST_LISTED = 100  # Up to this size, the record of an instance file has each customer's measures.


@dataclass(frozen=True)
class Task:
    key: Key
    settings: Settings
    instance: Instance | None  # If this is None, the worker draws the instance by the recipe.
    code: Code | None = None  # Where a method of the user's own is found.

    @property
    def is_drawn_anew(self) -> bool:
        return self.instance is not None and draws_anew(self.settings, self.instance)

    @property
    def fingerprint(self) -> str | None:
        """A change in this shows that the method's module has been edited."""
        return hashlib.sha256(self.code.source.encode()).hexdigest()[:12] if self.code else None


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
    key, watch = task.key, Watch()
    listed = bool(key.instance) and key.size <= MOST_LISTED and not task.is_drawn_anew
    try:
        instance = task.instance or generate_instance(task.settings, key.size, key.run)
        if task.is_drawn_anew:
            instance = drawn_for_run(instance, key.run)
        options = Options.of(task.settings, key.method)
        options = replace(options, seed=options.seed + key.run, jobs=1, code=task.code)
        result = solve(instance, options, watch, not listed, ROBUST_WORK if task.settings.simulate else 0)
    except Exception as error:
        return failure(task, str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")
    record: Record = (
        _heading(task)
        | {name: value for name, value in asdict(result.summary).items() if value is not None}
        | {"cpu_seconds": result.cpu_seconds}
        | {name: result.details[name] for name in DETAILS if name in result.details}
    )
    if result.summary.real is not None:
        record["real_gap"] = gap(result.summary.real, result.summary.bound)
    if watch.curve.points:
        reached = record["real" if watch.curve.is_real else "objective"]
        record["best_by_seconds"] = watch.curve.ended(
            record["seconds"], reached, 0.0 if task.code else record["carried"]
        )
    if key.instance:
        record["inputs"] = f"{fingerprint(instance, 0.0)}-{instance.horizon:g}"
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
        **({"draw": run} if task.is_drawn_anew else {}),
        **({"sweep": values_of(point)} if point else {}),
        **({"code": task.fingerprint} if task.code else {}),
    }
