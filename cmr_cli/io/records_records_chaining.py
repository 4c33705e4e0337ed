"""Chain the rows of a log into lifetimes. Each service begins one, and the machine's next row tells how it went."""

import bisect
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from cmr_cli.analysis.lifetimes import Lifetimes
from cmr_cli.errors import InputError, counted
from cmr_cli.in_memory import Source
from cmr_cli.io.log_columns import is_dated
from cmr_cli.io.log_columns_logs_finding import log_table
from cmr_cli.io.logs import Log, read_log
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.delimited_cells_names import loose, matcher
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.units import Stated
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.commitments_model_history import DONE, DOWN, MENDED, MISSED, REPAIRED, Event
from cmr_cli.time_units import converted

_ORDER = (DONE, DOWN, MENDED, REPAIRED, MISSED)


class Stretch(NamedTuple):
    """A row of :class:`Lifetimes`. A machine that has been mended is watched again from that age, its ``entry``."""

    time: float
    failed: bool
    entry: float
    after: float


def log_in(path: Source, reading: Reading) -> tuple[Table, Log]:
    table = log_table(path, reading)
    if not reading.unit.settled and reading.unit.name is None and not table.units.stated:
        dated = is_dated(table) or "start_time" in table
        if dated:
            reading.notes.append("The ages are in days. --time-unit gives another unit.")
        reading.unit.settle([Stated("day", str(path))] if dated else [])
    reading.unit.settle(table.units.stated)

    def calendar() -> Calendar:
        return Calendar(reading.start or datetime(2000, 1, 1), reading.unit.require("this log has dates", str(path)))

    return table, read_log(table, calendar)


def lifetimes_in_log(path: Source, reading: Reading) -> dict[str, Lifetimes]:
    """Group the machines by the log's column, or else by the register's. Without either, they are pooled as ""."""
    (table, log), histories = log_in(path, reading), defaultdict[str, list[Event]](list)
    groups = {loose(name): group for name, group in log.groups.items()}
    registered = matcher(reading.groups)
    for event in dict.fromkeys(event for event in log.events if not event.task):
        groups.setdefault(
            loose(event.customer), "" if log.groups else reading.groups.get(registered(event.customer), "")
        )
        histories[loose(event.customer)].append(event)
    lives, spelling, instant = defaultdict[str, list[Stretch]](list), dict[str, str](), 0
    last, watched = max((event.time for event in log.events), default=0.0), 0
    for name, events in histories.items():
        # A machine whose failures are reported was still running at the log's end, or the log would say so.
        is_watched = reading.corrective_of(name) == "mended" or any(event.status == MENDED for event in events)
        chain = _chain(_in_order_of_the_day(table, events), "job" in table, last if is_watched else None)
        instant, watched = instant + sum(life.failed and life.time == 0 for life in chain), watched + is_watched
        lives[spelling.setdefault(loose(groups[name]), groups[name])] += [life for life in chain if life.time > 0]
    if not any(lives.values()):
        cause = "no machine has a service and a later row" if watched else "no machine has two rows"
        raise InputError(f"{cause}, so there is no lifetime to learn from", str(path), "Add earlier rows.")
    method = "The gaps between each machine's rows are fitted, and the time before its first row and after its last is "
    method += "left out."
    if watched:
        method = "A machine that is mended keeps its age, and is followed from its first service to the log's end."
    reading.notes.append(
        f"{path}: this is a log of {counted(len(histories), 'machine')}. {method}"
        + (f" {counted(instant, 'failure')} at the time of the service before cannot be fitted." if instant else "")
    )
    return {group: _as_lifetimes(rows) for group, rows in lives.items() if rows}


def _in_order_of_the_day(table: Table, events: list[Event]) -> list[Event]:
    """A repair that has only a date came after any breakdown that has a time on that date."""
    timed = sorted(event.time for event in events if event.status == DOWN and not event.whole_day)
    ordered = []
    for event in events:
        if timed and event.status in (REPAIRED, MENDED) and event.whole_day:
            # The last minute is kept for a machine that fails again after its repair.
            end = event.time + 0.999 * converted(1.0, "day", str(table.reading.unit.name))
            down = timed[max(bisect.bisect_left(timed, end) - 1, 0)]
            if event.time < down < end:
                event = replace(event, time=down)
        ordered.append(event)
    return ordered


def _chain(events: list[Event], work_orders: bool, end: float | None) -> list[Stretch]:
    """If an ``end`` is given, the machine was watched until then."""
    lives: list[Stretch] = []
    renewed, entry, down, before = None, 0.0, None, None
    for event in sorted(events, key=lambda each: (each.time, _ORDER.index(each.status))):
        if down and event.status == DONE and end is not None and work_orders:  # It is serviced while it waits.
            renewed, entry = event.time, 0.0
        if event.status == MISSED or (down and (event.status == DOWN or (event.status == DONE and work_orders))):
            continue
        if down and event.status == DONE:
            cause = f"{event.customer} is found working, but {down.where} says that it is down"
            raise InputError(cause, event.where, "Write 'repaired', or add the row of its repair.")
        if before and (before.time, before.status, event.status) == (event.time, DONE, REPAIRED) and not work_orders:
            cause = f"{event.customer} is repaired here, but done at the same time in {before.where}"
            raise InputError(cause, event.where, "Keep the row that is right, or give each its time of day.")
        if renewed is not None and not down:
            age = event.time - renewed
            lives.append(Stretch(age, event.status != DONE, entry, entry if event.status == REPAIRED else age))
            entry = age
        if event.status in (DONE, REPAIRED):
            renewed, entry = event.time, 0.0
        down, before = event if event.status == DOWN else None, event
    if end is not None and renewed is not None and not down and end - renewed > entry:
        lives.append(Stretch(end - renewed, False, entry, end - renewed))
    return lives


def _as_lifetimes(lives: list[Stretch]) -> Lifetimes:
    time, failed, entry, after = map(np.array, zip(*lives, strict=True))
    return Lifetimes(time, failed, entry, after, np.ones(len(time)))
