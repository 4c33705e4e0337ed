"""What names one run of an experiment, and the record that it leaves."""

from typing import Any, NamedTuple

from cmr_cli.settings.sweeps import Point, point_of

Record = dict[str, Any]  # A record is one line of runs.jsonl.


class Key(NamedTuple):
    instance: str  # A file's name, or "" for an instance that the recipe draws.
    size: int
    run: int
    method: str
    point: Point = ""


def key_of(record: Record) -> Key:
    return Key(
        record.get("instance", ""), record["size"], record["run"], record["method"], point_of(record.get("sweep", {}))
    )
