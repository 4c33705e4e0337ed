"""Give each visit the tag by which a calendar knows it through replans."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeVar

from cmr_cli.model.callouts import is_callout
from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.history import Ledger
from cmr_cli.model.plans.visits import Visit

Planned = TypeVar("Planned", Visit, Appointment)


def _by_key(visits: Iterable[Planned]) -> dict[Key, list[Planned]]:
    found = defaultdict(list)
    for visit in sorted(visits, key=lambda visit: visit.start):
        found[visit.key].append(visit)
    return found


def _new_tag(key: Key, revision: int, number: int) -> str:
    """A task is done only once, so it is the same event even if it is missed and booked again."""
    return "task" if key[1] and not is_callout(*key) else f"{revision}.{number}"


def tags_of(ledger: Ledger, visits: Iterable[Planned]) -> dict[Planned, str]:
    """A visit that the ledger lacks, as in a first plan, is numbered among those to its machine."""
    known, tags = dict(ledger.tags), {}
    for key, own in _by_key(visits).items():
        for index, visit in enumerate(own):
            is_known = index < len(known.get(key, ()))
            tags[visit] = known[key][index] if is_known else _new_tag(key, ledger.revision, index + 1)
    return tags


def next_ledger(
    ledger: Ledger, old: Sequence[Appointment], new: Sequence[Visit], was: dict[Visit, Appointment], now: float
) -> Ledger:
    """``was`` has the old visit that each new one stands for, if it has one."""
    old_tags, revision = tags_of(ledger, old), ledger.revision + 1
    tags = {
        visit: old_tags[was[visit]] if visit in was else _new_tag(key, revision, number)
        for key, own in _by_key(new).items()
        for number, visit in enumerate(own, 1)
    }
    held = {(visit.technician, visit.key, tag) for visit, tag in tags.items()}
    dropped = {(visit.technician, visit.key, tag): (visit, tag) for visit, tag in (*ledger.dropped, *old_tags.items())}
    return Ledger(
        ledger.series,
        revision,
        tuple((key, tuple(map(tags.__getitem__, own))) for key, own in _by_key(new).items()),
        tuple(each for name, each in dropped.items() if name not in held and each[0].start >= now),
    )
