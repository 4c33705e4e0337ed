"""An experiment's folder: its lock, its resolved config, and what it ran on."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock
import yaml

from cmr_cli.errors import InputError, quote
from cmr_cli.experiment import journal
from cmr_cli.files.reading import read_bytes
from cmr_cli.files.strict_json import to_json
from cmr_cli.files.writing import write_text
from cmr_cli.inputs.config import Config
from cmr_cli.inputs.config_text import FORMAT, plain_data, read_config
from cmr_cli.inputs.generation import Recipe
from cmr_cli.solvers.options import MILP_SECONDS, Options

CONFIG, PROVENANCE = "config.yaml", "provenance.json"
_SHAPING = ("seed", "customers", "technicians", "horizon", "speed", "shift", "travel_cost", "travel", "records")
_FIXED = (*_SHAPING, "law", "crew", "recipe", "rule", "curve", "buffer")  # one folder has one value of each
_OPEN = ("name", "sizes", "instances", "runs", "fewer_runs", "methods", "time_limit", "iterations")
_ELSEWHERE = "Give another --out, or use the folder's settings."


def resolved(config: Config) -> Config:
    """The settings that matter to an experiment, with the defaults written out."""
    methods, options = config.methods or (), Options()
    seconds = {"milp": MILP_SECONDS, **(config.time_limit or {})}
    return replace(
        Config(recipe=Recipe(), rule=options.rule, curve=options.curve).under(config.only(*_FIXED, *_OPEN)),
        time_limit={method: seconds[method] for method in methods if method in seconds} or None,
        iterations=config.iterations if "search" in methods else None,
    )


def default_folder(config: Config) -> Path:
    """Under ``runs/``, named so that the same settings resume, and others never collide with them."""
    own_limits = {
        key: value for key, value in (config.time_limit or {}).items() if (key, value) != ("milp", MILP_SECONDS)
    }
    settings = [plain_data(config.only(*_FIXED, "iterations"), Path()), own_limits]
    digest = hashlib.sha256(to_json(settings).encode()).hexdigest()[:8]
    name = re.sub(r"[^\w-]+", "-", config.name or "benchmark")[:60]
    return Path("runs") / f"{name}-{digest}"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder against other processes. The system frees the lock if this one is killed."""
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
        yield
    finally:
        lock.release()


def stored_config(folder: Path) -> Config | None:
    if (folder / PROVENANCE).exists() and (folder / CONFIG).exists():
        return read_config(folder / CONFIG, [])
    if not (folder / PROVENANCE).exists() and (folder / CONFIG).exists():
        raise InputError(f"this folder has a {CONFIG} that no benchmark wrote", str(folder), "Give another --out.")
    if (folder / journal.NAME).exists():
        raise InputError(
            f"this folder has runs, but not their {CONFIG} and {PROVENANCE}", str(folder), "Give another --out."
        )
    return None


def extended(folder: Path, config: Config) -> Config:
    """The folder's config with these runs, sizes and methods added. A conflict is an error."""
    stored = stored_config(folder)
    if stored is None:
        return config
    old, new = (
        _fixed_settings(each, folder, set(stored.methods or ()) & set(config.methods or ()))
        for each in (stored, config)
    )
    for key in sorted(old.keys() | new.keys()):
        if old.get(key) != new.get(key):
            cause = f"its runs have {key} {old.get(key, 'unset')}, but now it is {new.get(key, 'unset')}"
            raise InputError(cause, str(folder), _ELSEWHERE)
    known = read_provenance(folder)["inputs"]
    for name, digest in _digests(config).items():
        if known.get(name, digest) != digest:
            raise InputError(
                f"the input {quote(name)} has changed since its runs were made", str(folder), "Give another --out."
            )
    files = {path.stem: path for path in (*(stored.instances or ()), *(config.instances or ()))}
    return replace(
        stored.under(config),
        sizes=tuple(sorted({*(stored.sizes or ()), *(config.sizes or ())})) or None,
        instances=tuple(files.values()) or None,
        runs=max(stored.runs or 0, config.runs or 0),
        methods=tuple(dict.fromkeys((*(stored.methods or ()), *(config.methods or ())))),
        time_limit={**(stored.time_limit or {}), **(config.time_limit or {})} or None,
    )


def record_settings(folder: Path, whole: Config, asked: Config, environments: Sequence[Mapping[str, object]]) -> None:
    """Write the folder's ``whole`` config, and add to its provenance what the runs now ``asked`` for use."""
    provenance = read_provenance(folder)
    provenance["inputs"] |= _digests(asked)
    for environment in environments:
        if environment not in provenance["environments"]:
            provenance["environments"].append(environment)
    write_text(folder / PROVENANCE, to_json(provenance, indent=1) + "\n")
    data = {"format": FORMAT, **plain_data(whole, folder)}
    write_text(folder / CONFIG, yaml.safe_dump(data, sort_keys=False, default_flow_style=None, allow_unicode=True))


def read_provenance(folder: Path) -> dict[str, Any]:
    path = folder / PROVENANCE
    if not path.exists():
        return {"format": FORMAT, "inputs": {}, "environments": []}
    data = read_bytes(path)
    try:
        provenance = json.loads(data)
        return {**provenance, "inputs": dict(provenance["inputs"]), "environments": list(provenance["environments"])}
    except (ValueError, TypeError, KeyError):
        raise InputError("this file is damaged", str(path), "Restore it, or give another --out.") from None


def _fixed_settings(config: Config, folder: Path, methods: set[str]) -> dict[str, object]:
    data = plain_data(config.only(*_FIXED), folder)
    data |= {f"recipe.{key}": value for key, value in data.pop("recipe", {}).items()}
    # Files are compared by name and content, so that a folder can move.
    data |= {key: getattr(config, key).name for key in ("travel", "records", "crew") if key in data}
    data["recipe.base"] = [path.name for path in (config.recipe or Recipe()).base]
    data |= {
        f"time_limit.{method}": seconds for method, seconds in (config.time_limit or {}).items() if method in methods
    }
    return data | ({"iterations": config.iterations} if "search" in methods and config.iterations is not None else {})


def _digests(config: Config) -> dict[str, str]:
    instances = set(config.instances or ())
    return {
        path.stem if path in instances else path.name: hashlib.sha256(read_bytes(path)).hexdigest()
        for path in config.files
    }
