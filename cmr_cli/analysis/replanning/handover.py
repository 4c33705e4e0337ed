"""Join an old plan, its history and a new log into the situation from which a new plan starts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cmr_cli.analysis.replanning.positions import with_positions
from cmr_cli.analysis.replanning.reckoning import Reckoning, reckon
from cmr_cli.errors import InputError, Warned, counted, listing
from cmr_cli.model.callouts import is_callout
from cmr_cli.model.commitments import Absence, Appointment, Key
from cmr_cli.model.history import DONE, DOWN, MENDED, MISSED, REPAIRED, REPORTED, Event, History
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.feasibility import when_of

_NEEDLESS = 0.3  # After an unplanned service, a visit before this share of the machine's due age is dropped.


@dataclass(frozen=True)
class OldPlan:
    visits: tuple[Appointment, ...]
    horizon: float
    history: History  # A first plan has an empty one, which knows its machines.
    method: str
    has_statuses: bool = False  # Its file is a work list that has been filled in.
    is_current: bool | None = None  # Whether its inputs are still the same, if it says what they were.
    reserve: float = 0.0


class Handover(NamedTuple):
    instance: Instance  # From now on, with the old plan's later visits as promises.
    touched: frozenset[Key]  # The machines and tasks of which there is news.
    assumed: list[Appointment]  # The old plan's visits that are taken as done.
    notes: list[str]


def hand_over(
    instance: Instance,
    old: OldPlan,
    log: Sequence[Event],
    now: float,
    unlogged: str = DONE,
    away: Sequence[Absence] = (),
) -> Handover:
    """``unlogged`` is the status of the past visits that the log does not have."""
    before, names = old.history, [machine.id for machine in instance.machines]
    events, notes = _merged(instance, before.events, log, now)
    recent = [visit for visit in old.visits if visit.start < now]
    history = replace(before, now=now, past=(*before.past, *recent), events=tuple(events), positions=(), unrested=())
    history = replace(history, known=tuple(dict.fromkeys((*before.known, *names))), away=(*before.away, *away))
    book, coming = reckon(instance, history), sorted((v for v in old.visits if v.start >= now), key=lambda v: v.start)
    if unmade := [visit for visit in book.assumed if _is_absent(book.instance, visit)]:
        names = [visit.customer for visit in unmade]
        notes.append(Warned(f"The past visits to {listing(names, 20)} fell in an absence, and are taken as missed."))
    ended = [visit for visit in book.assumed if before.now < book.ends[visit][1] <= now and visit not in unmade]
    if unlogged == MISSED and ended:
        unmade += ended
        names = [visit.task or visit.customer for visit in ended]
        notes.append(f"{counted(len(ended), 'past visit')} not in the log, taken as missed: {listing(names, 20)}.")
    if unmade:
        missed = (
            Event(v.customer, v.start, MISSED, seen=-1.0, task=None if is_callout(*v.key) else v.task) for v in unmade
        )
        book = reckon(instance, history := replace(history, events=(*events, *missed)))
    promised = tuple(_still_needed(book, coming, now))
    sent = [visit for visit in (*history.past, *promised) if visit.start < now or visit.key in book.instance.row_of]
    duties = tuple(each for each in history.extra_duty if any(each.holds(v.technician, v.start) for v in sent))
    history = with_positions(replace(history, extra_duty=duties), book, coming)
    assert book.instance.situation is not None
    situation = replace(book.instance.situation, history=history, promised=promised, promised_until=old.horizon)
    news = set(history.events).difference(before.events)
    assumed = sorted(set(recent).intersection(book.assumed), key=lambda visit: (visit.start, visit.technician))
    return Handover(
        replace(book.instance, situation=situation, extra_duty=duties),
        frozenset(event.key for event in news if event.status != REPORTED),
        assumed,
        [*_told(book, old, set(recent), [event.status for event in news if event.seen == now], len(assumed)), *notes],
    )


def _is_absent(instance: Instance, visit: Appointment) -> bool:
    if any(duty.holds(visit.technician, visit.start) for duty in instance.extra_duty):
        return False
    return any(a.concerns(visit.technician) and a.begin <= visit.start < a.end for a in instance.absences)


def _merged(
    instance: Instance, applied: Sequence[Event], log: Sequence[Event], now: float
) -> tuple[list[Event], list[str]]:
    """Add the new rows to those that were applied. A new row corrects an old one that this log no longer has."""
    said: dict[tuple[Key, float], Event] = {}
    for event in log:
        if (
            event.status not in (DOWN, REPORTED)
            and (other := said.setdefault((event.key, event.time), event)).status != event.status
        ):
            cause = f"{event.customer} is {event.status} here, but {other.status} at the same time in {other.where}"
            raise InputError(cause, event.where, "Keep the row that is right, or give each its time of day.")
    corrected = [
        event
        for event in applied
        if event.status not in (DOWN, REPORTED) and said.get((event.key, event.time), event).status != event.status
    ]
    seen = {event: event.seen for event in applied if event not in corrected}
    events = {event: replace(event, seen=seen.get(event, now)) for event in (*seen, *log)}
    notes: list[str] = [
        Warned(
            f"{said[each.key, each.time].where}: this replaces an earlier log, in which {each.customer} was "
            f"{each.status} at {when_of(instance)(each.time)}."
        )
        for each in corrected
    ]
    return list(events.values()), notes


def _still_needed(book: Reckoning, coming: Sequence[Appointment], now: float) -> list[Appointment]:
    instance, fresh = book.instance, {event.key for event in book.unplanned if event.seen == now}

    def is_needed(visit: Appointment) -> bool:
        if (row := instance.row_of.get(visit.key)) is None:
            return True
        item = instance.items[row]
        if item.task:
            return item.visited == -np.inf
        if visit.key not in fresh or item.down_since is not None:
            return True
        if item.contract and any(due.opening <= visit.start for due in instance.dues[row]):
            return True
        return bool(visit.start >= _NEEDLESS * min(book.register.due["age"][row], instance.horizon) - item.age)

    return list(filter(is_needed, coming))


def _told(book: Reckoning, old: OldPlan, recent: set[Appointment], new: list[str], assumed: int) -> list[str]:
    """``new`` has the statuses of the log's new rows."""
    names = {machine.id for machine in book.instance.machines}
    counts = ", ".join(f"{new.count(each):,} {each}" for each in (DONE, REPAIRED, MENDED, MISSED, DOWN) if each in new)
    notes = [f"New in the log: {counts}."] if counts else []
    notes.append(
        f"{counted(assumed, 'past visit')} not in a log {'is' if assumed == 1 else 'are'} taken as done as planned."
        + (" --json lists them." if assumed else "")
    )
    if doubted := sorted({visit.customer for visit in recent.intersection(book.doubted)}):
        notes.append(
            f"The past visits to {listing(doubted)} after going down are taken as not made. Log any as repaired."
        )
    if added := sorted(names.difference(old.history.known)):
        notes.append(f"The old plan did not have {listing(added)}.")
    if removed := sorted({visit.customer for visit in old.visits if not visit.task} - names):
        notes.append(f"No longer in the register: {listing(removed)}.")
    return notes
