"""The file runs.jsonl. Each finished run is appended at once, so a crash can only tear the last line."""

import json
from collections.abc import Iterable
from pathlib import Path

from cmr_cli.errors import InputError
from cmr_cli.experiment.records import SCORES, Key, Record, key_of, without_scores
from cmr_cli.io.documents_files_strict_json import to_json
from cmr_cli.io.files import write_text
from cmr_cli.io.files_files_reading import read_bytes

NAME = "runs.jsonl"
REPLACED = "replaced.jsonl"  # The runs of a user's method from before its module was edited.
_MOST_BYTES = 2 * 10**9
_FIELDS = {"size": int, "run": int, "method": str, "status": str}


def read_records(folder: Path, notes: list[str]) -> dict[Key, Record]:
    """Each run's latest record."""
    path, records = folder / NAME, {}
    lines = read_bytes(path, _MOST_BYTES).rstrip().split(b"\n") if path.exists() else []
    for number, line in enumerate(lines, 1):
        if record := _parse(line):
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


def _parse(line: bytes) -> Record | None:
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
