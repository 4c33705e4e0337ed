"""The key and the record of one run of an experiment, and the instance that the run solved.

The experimental unit is the instance, since runs on the same instance are not independent.
"""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from cmr_cli.settings.sweeps import Point, point_of

Record = dict[str, Any]  # A record is one line of runs.jsonl.


SCORES = ("cost", "wait", "failure", "objective", "gap", "visits")  # Every run has these keys, unless it failed.
_COMMON_KEYS = (
    *("instance", "size", "run", "method", "seed", "draw", "sweep", "inputs", "status", "fallback", "bound"),
    *("tight_bound", "technicians", "seconds", "cpu_seconds", "mip_gap", "instance_file"),
)

_OUTCOME = ("method", "bound", "objective", "travel", "technicians")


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
    """Move the scores of a run that fell back on another method to ``fallback_scores``."""
    if not record.get("fallback") or "fallback_scores" in record:
        return record
    others = {key: value for key, value in record.items() if key not in _COMMON_KEYS}
    own = {key: value for key, value in record.items() if key in _COMMON_KEYS}
    return own | dict.fromkeys(SCORES) | {"fallback_scores": others}


def unit_of(record: Record) -> Key:
    """Name a run's instance by the key of its first run, without a method. A file's runs differ only if it is drawn."""
    key = key_of(record)
    return key._replace(method="", run=key.run if not key.instance or "draw" in record else 0)


def duplicates_in(records: Iterable[Record]) -> dict[Key, Key]:
    """Map each instance that repeats an earlier one to that one.

    A file's record has a fingerprint of its instance. One without is identified by scores that agree to the last bit.
    """
    first_with: dict[Hashable, Record] = {}
    duplicates: dict[Key, Key] = {}
    for record in sorted(records, key=key_of):
        unit = unit_of(record)
        identities: list[Hashable] = [(record["inputs"], record.get("bound"))] if "inputs" in record else []
        if record.get("travel"):
            identities.append(tuple(map(record.get, _OUTCOME)))
        for identity in identities:
            earlier = first_with.setdefault((unit.point, identity), record)
            if earlier is record or len({each["inputs"] for each in (earlier, record) if "inputs" in each}) > 1:
                continue
            if (first := duplicates.get(unit_of(earlier), unit_of(earlier))) != unit:
                duplicates.setdefault(unit, first)
    return duplicates
