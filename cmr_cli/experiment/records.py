"""What names one run of an experiment, and the record that it leaves."""

from typing import Any, NamedTuple

from cmr_cli.settings.sweeps import Point, point_of

Record = dict[str, Any]  # A record is one line of runs.jsonl.


SCORES = ("cost", "wait", "failure", "objective", "gap", "visits")  # Every run has these keys, unless it failed.
_OF_ANY_RUN = (
    *("instance", "size", "run", "method", "seed", "draw", "sweep", "inputs", "status", "fallback", "bound"),
    *("tight_bound", "technicians", "seconds", "cpu_seconds", "mip_gap", "instance_file"),
)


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


def has_plan(record: Record) -> bool:
    """Whether the method made a plan of its own, even if its time ran out."""
    return record["status"] != "failed" and not record.get("fallback")


def without_scores(record: Record) -> Record:
    """A run that fell back on another method has no scores of its own. That method's are set apart."""
    if not record.get("fallback") or "fallback_scores" in record:
        return record
    others = {key: value for key, value in record.items() if key not in _OF_ANY_RUN}
    own = {key: value for key, value in record.items() if key in _OF_ANY_RUN}
    return own | dict.fromkeys(SCORES) | {"fallback_scores": others}
