"""One run of an experiment: its task, its record, and the plan that the study keeps.

A worker sends a plan as text with its record, since it may have no access to the folder.
"""

import hashlib
import json
import re
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path

from cmr_cli.errors import InputError
from cmr_cli.evaluation.evaluator import gap
from cmr_cli.evaluation.result import Result, Summary
from cmr_cli.experiment import library
from cmr_cli.experiment.records import Key, Record, has_plan, without_scores
from cmr_cli.io.documents import to_json, to_json_rows
from cmr_cli.io.files import short_digest, write_text
from cmr_cli.io.fingerprint import whole_fingerprint
from cmr_cli.io.generation import drawn_for_run, redraws_each_run
from cmr_cli.io.instance_files import format_instance
from cmr_cli.io.loading import generate_instance
from cmr_cli.io.plan_writing import plan_document
from cmr_cli.model.instance import Instance
from cmr_cli.settings.sweeps import values_of
from cmr_cli.settings.table import Settings
from cmr_cli.solvers.methods import ROBUST_WORK, solve
from cmr_cli.solvers.options import Options, Watch
from cmr_cli.solvers.own_method import ANY, Code
from cmr_cli.solvers.tight_bound import with_tight_bound

FOLDER = "plans"
_TEXTS = "texts"

_DETAILS = (
    "status",
    "rounds",
    "stopped",
    "phase2_seconds",
    "phase2_cpu_seconds",
    "mip_gap",
    "doublings",
    "fallback",
    "iterations",
    "own",
    "proved",
)
_SCORES = [each.name for each in fields(Summary)]

_EXTRAS = {"simulate": "real", "save_plans": "plan", "tight_bound": "tight_bound"}  # Each setting, and its key.
MOST_LISTED = 100  # Up to this size, the record of an instance file has each customer's measures.


def _attach_plan(record: Record, key: Key, result: Result, settings: Settings) -> None:
    """Add a run's plan to its record, and its instance too if that has no file. ``cmr check`` takes the two."""
    stem = f"{FOLDER}/{_safe_file_name(key.instance) or f'size{key.size}'}-run{key.run}"
    stem += f"-{short_digest(key.point)}" if key.point else ""
    texts = {}
    if result.instance.file is None:
        record["instance_file"] = f"{stem}.txt"
        texts[f"{stem}.txt"] = format_instance(result.instance)
        instance_settings = result.instance.settings.changed(seed=settings.seed)
        result = replace(result, instance=replace(result.instance, settings=instance_settings))
    record["plan"] = f"{stem}-{_safe_file_name(key.method)}.json"
    record[_TEXTS] = texts | {record["plan"]: to_json_rows(plan_document(result))}


def write_attached(folder: Path, record: Record) -> None:
    for name, text in record.pop(_TEXTS, {}).items():
        write_text(folder / name, text)


def _safe_file_name(name: str) -> str:
    """Make a name fit any file system. A digest stands in for what that loses."""
    plain = re.sub(r"[^\w.-]", "-", name)[:60]
    return plain if plain == name.replace(":", "-") else f"{plain}-{short_digest(name)}"


@dataclass(frozen=True)
class Task:
    key: Key
    settings: Settings
    instance: Instance | None  # If this is None, the worker draws the instance by the recipe.
    code: Code | None = None  # Where a method of the user's own is found.

    @property
    def parameters(self) -> dict[str, object]:
        """The options that its method takes, as a record holds them."""
        taken = self.code.keywords if self.code else ()
        options = {
            name: value for name, value in (self.settings.options or {}).items() if name in taken or ANY in taken
        }
        return dict(json.loads(to_json(options)))

    @property
    def is_small(self) -> bool:
        """Whether it is only some settings, without an instance or a method's source."""
        return self.instance is None and self.code is None and not self.settings.files

    @property
    def is_given(self) -> bool:
        """Whether a program passed its instance."""
        files = (*(path.stem for path in self.settings.instances), *self.settings.library, "")
        return self.key.instance not in files

    @property
    def is_drawn_anew(self) -> bool:
        return self.instance is not None and redraws_each_run(self.settings, self.instance)

    @property
    def fingerprint(self) -> str | None:
        """A change in this shows that the method's module has been edited."""
        return hashlib.sha256(self.code.source.encode()).hexdigest()[:12] if self.code else None


def is_done(task: Task, record: Record | None) -> bool:
    """A run is repeated if it lacks one of the extras that are now asked for."""
    if record is None or record["status"] == "failed" or record.get("code") != task.fingerprint:
        return False
    return not has_plan(record) or all(key in record for name, key in _EXTRAS.items() if getattr(task.settings, name))


def with_earlier_extras(task: Task, record: Record | None) -> Task:
    """The task for repeating a run, with all the extras that its earlier record had."""
    had = {name: True for name, key in _EXTRAS.items() if key in (record or {})}
    return replace(task, settings=task.settings.changed(**had)) if had else task


def without_files(task: Task) -> Task:
    """Draw the task's instance now if that needs the recipe's base files, which a remote worker cannot see."""
    if task.instance or not task.settings.recipe.base:
        return task
    return replace(task, instance=generate_instance(task.settings, task.key.size, task.key.run))


def perform(task: Task) -> Record:
    """Solve one instance. Whatever goes wrong is recorded, so that the other runs go on."""
    try:
        return _heading(task) | _outcome(task)
    except Exception as error:
        return failure(task, str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


def _outcome(task: Task) -> Record:
    key, settings, watch = task.key, task.settings, Watch()
    instance = task.instance or generate_instance(settings, key.size, key.run)
    if task.is_drawn_anew:
        instance = drawn_for_run(instance, key.run)
    options = Options.of(settings, key.method)
    options = replace(options, seed=options.seed + key.run, jobs=1, code=task.code)
    is_brief = not (key.instance or settings.save_plans)
    result = solve(instance, options, watch, is_brief, ROBUST_WORK if settings.simulate else 0)
    result = with_tight_bound(result) if settings.tight_bound else result
    summary = result.summary
    record = {name: value for name in _SCORES if (value := getattr(summary, name)) is not None}
    record["cpu_seconds"] = result.cpu_seconds
    record |= {name: result.details[name] for name in _DETAILS if name in result.details}
    if key.instance:
        record["inputs"] = whole_fingerprint(instance)
    if record.get("fallback"):
        return without_scores(record)
    if summary.real is not None and not instance.has_callouts:  # Call-outs invalidate the bound for this gap.
        record["real_gap"] = gap(summary.real, summary.bound)
    if watch.curve.points:
        reached = record["real" if watch.curve.is_real else "objective"]
        record["best_by_seconds"] = watch.curve.ended(summary.seconds, reached, 0.0 if task.code else summary.carried)
    if key.instance and key.size <= MOST_LISTED and not task.is_drawn_anew and not settings.library:
        record["customers"] = [asdict(customer) for customer in result.customers]
    if settings.library:
        record |= library.gaps_to_best_known(library.entries()[key.instance], result)
    if settings.save_plans or "beats" in record:
        _attach_plan(record, key, result, settings)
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
        **({"options": task.parameters} if task.parameters else {}),
    }
