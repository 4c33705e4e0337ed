"""An experiment's folder: its records, its resolved settings, its provenance and its lock.

Each finished run is appended to ``runs.jsonl`` at once, so a crash can only truncate the last line.
"""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import yaml

from cmr_cli.errors import InputError, quote
from cmr_cli.experiment import runs
from cmr_cli.experiment.records import SCORES, Key, Record, key_of, without_scores
from cmr_cli.io.configs import read_config
from cmr_cli.io.documents import to_json
from cmr_cli.io.files import read_bytes, remove_leftovers, write_text
from cmr_cli.io.migrate import migrated_study
from cmr_cli.io.tables.dates import wall_clock
from cmr_cli.settings.kinds import File
from cmr_cli.settings.registry import DEFAULT_SECONDS, METHODS, is_own, method_of
from cmr_cli.settings.sweeps import distinct
from cmr_cli.settings.table import INSTANCE_KEYS, TABLE, Settings, plain_data

NAME = "runs.jsonl"
REPLACED = "replaced.jsonl"  # The runs of a user's method from before its module was edited.
_MOST_BYTES = 2 * 10**9
_FIELDS = {"size": int, "run": int, "method": str, "status": str}

CONFIG, PROVENANCE = "config.yaml", "provenance.json"
# All the runs in one folder share these settings.
_FIXED = (
    *(key for key in INSTANCE_KEYS if key not in ("start_date", "time_unit", "format", "redraw")),
    "rule",
    "curve",
    "buffer",
    "reserve",
    "interval",
)
# The folder's config holds these too.
_OTHER_STORED = (
    "name",
    "sizes",
    "instances",
    "passed",
    "library",
    "runs",
    "fewer_runs",
    "methods",
    "start_date",
    "time_unit",
    "format",
    "redraw",
    "simulate",
    "save_plans",
    "tight_bound",
    "sweep",
)
# A folder's name hashes these settings in this order, then any others by name. A change would orphan stored studies.
_RELEASED_ORDER = (
    *("seed", "customers", "technicians", "horizon", "speed", "shift", "travel_cost", "travel", "records", "law"),
    *("crew", "column", "ignore", "overtime_cost", "absences", "appointments", "corrective", "recipe", "rule"),
    *("curve", "buffer", "iterations"),
)
ELSEWHERE = "Give another --out, or use the folder's settings."


def read_records(folder: Path, notes: list[str]) -> dict[Key, Record]:
    """Each run's latest record."""
    path, records = folder / NAME, {}
    lines = read_bytes(path, _MOST_BYTES).rstrip().split(b"\n") if path.exists() else []
    for number, line in enumerate(lines, 1):
        if record := _parse_record(line):
            records[key_of(record)] = without_scores(record)
        elif line.strip() and number == len(lines):
            notes.append(f"{path}, line {number}: this record was cut short, so its run counts as not done.")
        elif line.strip():
            fix = "Delete the line; cmr benchmark will repeat that run."
            raise InputError("this is not a run's record", f"{path}, line {number}", fix)
    return records


def write_records(folder: Path, records: Iterable[Record]) -> None:
    """Replace the file with these records, in an order that does not depend on when they finished."""
    write_text(folder / NAME, "".join(to_json(record) + "\n" for record in sorted(records, key=key_of)))


def append_record(folder: Path, record: Record, name: str = NAME) -> None:
    try:
        with (folder / name).open("ab") as file:
            file.write(to_json(record).encode() + b"\n")
    except OSError as error:
        fix = "The runs before this one are saved: make room, then repeat the command to resume."
        raise InputError(f"cannot be written ({error.strerror})", str(folder / name), fix) from None


def _parse_record(line: bytes) -> Record | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    if not isinstance(record, dict) or not all(isinstance(record.get(key), kind) for key, kind in _FIELDS.items()):
        return None
    if not isinstance(record.get("sweep", {}), dict):
        return None
    measured = all(isinstance(record.get(key, ""), int | float | None) for key in (*SCORES, "seconds"))
    return (
        record if isinstance(record.get("instance", ""), str) and (measured or record["status"] == "failed") else None
    )


def resolved(settings: Settings) -> Settings:
    """The settings that matter to an experiment, with the defaults written out."""
    seconds = {method: method_of(method).seconds for method in settings.methods} | _time_limits(settings)
    searching = _any_counts_iterations(settings.methods)
    return settings.only(*_FIXED, *_OTHER_STORED).changed(
        recipe=settings.recipe,
        rule=settings.rule,
        curve=settings.curve,
        time_limit={method: seconds[method] for method in settings.methods if seconds[method] < math.inf} or None,
        iterations=settings.iterations if searching else None,
        options=settings.options if any(map(is_own, settings.methods)) else None,
    )


def default_folder(settings: Settings) -> Path:
    """A folder under ``runs/``, named so that the same settings find it again and others do not."""
    own_limits = {
        key: value for key, value in _time_limits(settings).items() if (key, value) != ("milp", DEFAULT_SECONDS)
    }
    if not isinstance(settings.time_limit, Mapping):  # Part of the hash: a change would orphan stored studies.
        own_limits = {key: value for key, value in own_limits.items() if key in ("dynamic", "milp", "search")}
    data = plain_data(settings.only(*_FIXED, "iterations", "options"), Path())
    names = [*(name for name in _RELEASED_ORDER if name in data), *sorted(data.keys() - _RELEASED_ORDER)]
    identity: list[object] = [{name: data[name] for name in names}, own_limits]
    clock = {"start_date": wall_clock(settings.start_date, settings.time_zone), "time_unit": settings.time_unit}
    if clock := {name: value for name, value in clock.items() if value}:
        identity.append(clock)
    if settings.sweep:
        identity.append(sorted(settings.sweep))
    if settings.library:
        identity.append("library")
    digest = hashlib.sha256(to_json(identity).encode()).hexdigest()[:8]
    name = re.sub(r"[^\w-]+", "-", settings.name)[:60]
    return Path("runs") / f"{name}-{digest}"


def _any_counts_iterations(methods: Iterable[str]) -> bool:
    return any(method_of(method).counts_iterations for method in methods)


def _time_limits(settings: Settings) -> dict[str, float]:
    """The time limit of each method that has one."""
    if isinstance(settings.time_limit, Mapping):
        return dict(settings.time_limit)
    return dict.fromkeys((*METHODS, *settings.methods), settings.time_limit) if settings.time_limit else {}


def _iterations(settings: Settings) -> dict[str, int | None]:
    counted = (method for method in settings.methods if method_of(method).counts_iterations)
    return {method: settings.of_method("iterations", method) for method in counted}


def _shared_budget(budgets: dict[str, int | None]) -> int | dict[str, int] | None:
    """One number, if every method has the same."""
    if len(set(budgets.values())) > 1:
        return {method: count for method, count in budgets.items() if count is not None}
    return next(iter(budgets.values()), None)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock the folder against other processes. The system frees the lock if this one is killed."""
    lock = filelock.FileLock(folder / ".lock", blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            "another cmr process is using this folder", str(folder), "Wait for it, or give another --out."
        ) from None
    except OSError as error:
        raise InputError(f"cannot be used as a folder ({error.strerror})", str(folder)) from None
    try:
        for each in (folder, folder / runs.FOLDER):
            remove_leftovers(each)
        yield
    finally:
        lock.release()


def stored_config(folder: Path) -> Settings | None:
    if (folder / PROVENANCE).exists() and (folder / CONFIG).exists():
        return migrated_study(read_config(folder / CONFIG, []))
    if not (folder / PROVENANCE).exists() and (folder / CONFIG).exists():
        raise InputError(f"this folder has a {CONFIG} that no benchmark wrote", str(folder), "Give another --out.")
    if (folder / NAME).exists():
        raise InputError(
            f"this folder has runs, but not their {CONFIG} and {PROVENANCE}", str(folder), "Give another --out."
        )
    return None


def format_of(folder: Path) -> int | None:
    """A study keeps the format that it was begun in, and with it the defaults of that release."""
    stored = stored_config(folder)
    return stored.format if stored else None


def extended(folder: Path, settings: Settings) -> Settings:
    """The folder's config with these runs, sizes and methods added. A conflict is an error."""
    stored = stored_config(folder)
    if stored is None:
        return settings
    old, new = (_fixed_settings(each, folder, stored, settings) for each in (stored, settings))
    for key in sorted(old.keys() | new.keys()):
        if old.get(key) != new.get(key):
            cause = f"its runs have {key} {old.get(key, 'unset')}, but now it is {new.get(key, 'unset')}"
            raise InputError(cause, str(folder), ELSEWHERE)
    known = read_provenance(folder)["inputs"]
    for name, digest in _digests(settings).items():
        if known.get(name, digest) != digest:
            raise InputError(
                f"the input {quote(name)} has changed since its runs were made", str(folder), "Give another --out."
            )
    swept = stored.sweep or {}
    files = {path.stem: path for path in (*stored.instances, *settings.instances)}
    return stored.under(settings).changed(
        sizes=tuple(sorted({*stored.sizes, *settings.sizes})) or None,
        instances=tuple(files.values()) or None,
        sweep={key: distinct((*swept[key], *new)) for key, new in (settings.sweep or {}).items()} or None,
        library=tuple(dict.fromkeys((*stored.library, *settings.library))) or None,
        options={**(stored.options or {}), **(settings.options or {})} or None,
        runs=max(stored.runs, settings.runs),
        methods=tuple(dict.fromkeys((*stored.methods, *settings.methods))),
        time_limit=_time_limits(stored) | _time_limits(settings) or None,
        iterations=_shared_budget(_iterations(stored) | _iterations(settings)),
    )


def record_settings(
    folder: Path, whole: Settings, asked: Settings, environments: Sequence[Mapping[str, object]]
) -> None:
    """Write the folder's ``whole`` settings, and add to its provenance what the runs now ``asked`` for use."""
    provenance = read_provenance(folder)
    provenance["inputs"] |= _digests(asked)
    for environment in environments:
        if environment not in provenance["environments"]:
            provenance["environments"].append(environment)
    write_text(folder / PROVENANCE, to_json(provenance, indent=1) + "\n")
    data = {"format": whole.format, **plain_data(whole, folder)}
    text = yaml.dump(_with_quotes(data), Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_text(folder / CONFIG, text)


class _Quoted(str):
    """A text among a method's parameters, which could otherwise be read back as a number or a list."""


class _Dumper(yaml.SafeDumper):
    pass


_Dumper.add_representer(_Quoted, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, '"'))


def _with_quotes(value: object, is_parameter: bool = False) -> object:
    if isinstance(value, dict):
        return {key: _with_quotes(item, is_parameter or key.startswith("options")) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_quotes(item, is_parameter) for item in value]
    return _Quoted(value) if is_parameter and isinstance(value, str) else value


def read_provenance(folder: Path) -> dict[str, Any]:
    path = folder / PROVENANCE
    if not path.exists():
        return {"format": 1, "inputs": {}, "environments": []}
    data = read_bytes(path)
    try:
        provenance = json.loads(data)
        return {**provenance, "inputs": dict(provenance["inputs"]), "environments": list(provenance["environments"])}
    except (ValueError, TypeError, KeyError):
        raise InputError("this file is damaged", str(path), "Restore it, or give another --out.") from None


def _fixed_settings(settings: Settings, folder: Path, stored: Settings, asked: Settings) -> dict[str, object]:
    """What must be the same in a folder's ``stored`` settings and in those that are now ``asked`` for."""
    methods = set(stored.methods) & set(asked.methods)
    data = plain_data(settings.only(*_FIXED), folder)
    data |= {f"recipe.{key}": value for key, value in data.pop("recipe", {}).items()}
    # Files are compared by name and content, so that a folder can move.
    data |= {key: getattr(settings, key).name for key in _FIXED if key in data and TABLE[key].kind == File()}
    data["time_unit"] = settings.time_unit
    data["start_date"] = wall_clock(settings.start_date, settings.time_zone)
    data["redraw"] = settings.redraw
    data["a sweep over"] = " and ".join(sorted(settings.sweep or {})) or "nothing"
    data["instances from"] = "the library" if settings.library else "elsewhere"
    data["recipe.base"] = [path.name for path in settings.recipe.base]
    data |= {f"time_limit.{method}": limit for method, limit in _time_limits(settings).items() if method in methods}
    data |= {f"iterations.{method}": count for method, count in _iterations(settings).items() if method in methods}
    shared = (stored.options or {}).keys() & (asked.options or {}).keys()  # The runner checks the rest, by method.
    data |= {f"options.{name}": to_json(value) for name, value in (settings.options or {}).items() if name in shared}
    return data


def _digests(settings: Settings) -> dict[str, str]:
    """Each input's digest by file name, so that a folder can move. Equal names are numbered, except the last."""
    digests: dict[str, str] = {}
    instances = set(settings.instances)
    for path in dict.fromkeys(reversed(settings.files)):
        name = path.stem if path in instances else path.name
        names = itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2)))
        digests[next(each for each in names if each not in digests)] = hashlib.sha256(read_bytes(path)).hexdigest()
    return dict(reversed(digests.items()))
