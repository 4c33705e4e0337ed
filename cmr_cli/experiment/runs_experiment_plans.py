"""The plans that a study keeps. A worker sends them as text with its record, since it may not see the folder."""

import re
from dataclasses import replace
from pathlib import Path

from cmr_cli.evaluation.result import Result
from cmr_cli.experiment.records import Key, Record
from cmr_cli.io.documents_files_strict_json import to_json_rows
from cmr_cli.io.files import short_digest, write_text
from cmr_cli.io.instance_files_instances_writing import format_instance
from cmr_cli.io.plan_writing import plan_document
from cmr_cli.settings.table import Settings

FOLDER = "plans"
_TEXTS = "texts"


def attach_plan(record: Record, key: Key, result: Result, settings: Settings) -> None:
    """Add a run's plan to its record, and its instance too if that has no file. ``cmr check`` takes the two."""
    stem = f"{FOLDER}/{_safe(key.instance) or f'size{key.size}'}-run{key.run}"
    stem += f"-{short_digest(key.point)}" if key.point else ""
    texts = {}
    if result.instance.file is None:
        record["instance_file"] = f"{stem}.txt"
        texts[f"{stem}.txt"] = format_instance(result.instance)
        shaping = result.instance.settings.changed(seed=settings.seed)
        result = replace(result, instance=replace(result.instance, settings=shaping))
    record["plan"] = f"{stem}-{_safe(key.method)}.json"
    record[_TEXTS] = texts | {record["plan"]: to_json_rows(plan_document(result))}


def write_attached(folder: Path, record: Record) -> None:
    for name, text in record.pop(_TEXTS, {}).items():
        write_text(folder / name, text)


def _safe(name: str) -> str:
    """Make a name fit any file system. A digest stands in for what that loses."""
    plain = re.sub(r"[^\w.-]", "-", name)[:60]
    return plain if plain == name.replace(":", "-") else f"{plain}-{short_digest(name)}"
