"""Tell which instance each run solved. Statistics count instances, since runs on one are not independent."""

from collections.abc import Hashable, Iterable

from cmr_cli.experiment.records import Key, Record, key_of

_OUTCOME = ("method", "bound", "objective", "travel", "technicians")


def unit_of(record: Record) -> Key:
    """Name a run's instance by the key of its first run, without a method. A file's runs differ only if it is drawn."""
    key = key_of(record)
    return key._replace(method="", run=key.run if not key.instance or "draw" in record else 0)


def twins_in(records: Iterable[Record]) -> dict[Key, Key]:
    """Map each instance that repeats an earlier one to that one.

    A file's record has a fingerprint of its instance. One without is known by scores that agree to the last bit.
    """
    first_with: dict[Hashable, Record] = {}
    twins: dict[Key, Key] = {}
    for record in sorted(records, key=key_of):
        unit = unit_of(record)
        marks: list[Hashable] = [(record["inputs"], record.get("bound"))] if "inputs" in record else []
        if record.get("travel"):
            marks.append(tuple(map(record.get, _OUTCOME)))
        for mark in marks:
            earlier = first_with.setdefault((unit.point, mark), record)
            if earlier is record or len({each["inputs"] for each in (earlier, record) if "inputs" in each}) > 1:
                continue
            if (first := twins.get(unit_of(earlier), unit_of(earlier))) != unit:
                twins.setdefault(unit, first)
    return twins
