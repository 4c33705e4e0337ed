"""Chain the rows of a log into lifetimes. Each service begins one, and the machine's next row tells how it went."""

import bisect
from collections import defaultdict
from dataclasses import replace
from datetime import datetime

import numpy as np

from cmr_cli.analysis.lifetimes import Lifetimes
from cmr_cli.errors import InputError, counted
from cmr_cli.formats.logs.finding import log_table
from cmr_cli.formats.logs.reading import read_log
from cmr_cli.formats.logs.sifting import is_dated
from cmr_cli.in_memory import Source
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.history import DONE, DOWN, MISSED, REPAIRED, Event
from cmr_cli.tables.cells.names import loose, matcher
from cmr_cli.tables.cells.units import Stated
from cmr_cli.tables.reading import Reading
from cmr_cli.tables.table import Table
from cmr_cli.time_units import converted

Life = tuple[float, bool, float]  # Its length, whether it ended in a failure, and the age last seen working.


def lifetimes_in_log(path: Source, reading: Reading) -> dict[str, Lifetimes]:
    """Group the machines by the log's column, or else by the register's. Without either, they are pooled as ""."""
    table = log_table(path, reading)
    if not reading.unit.settled and reading.unit.name is None and not table.units.stated:
        dated = is_dated(table) or "start_time" in table
        if dated:
            reading.notes.append("The ages are in days. --time-unit gives another unit.")
        reading.unit.settle([Stated("day", str(path))] if dated else [])
    reading.unit.settle(table.units.stated)

    def calendar() -> Calendar:
        return Calendar(reading.start or datetime(2000, 1, 1), reading.unit.require("this log has dates", str(path)))

    log, histories = read_log(table, calendar, reading.corrective), defaultdict[str, list[Event]](list)
    groups = {loose(name): group for name, group in log.groups.items()}
    registered = matcher(reading.groups)
    for event in dict.fromkeys(event for event in log.events if not event.task):
        groups.setdefault(
            loose(event.customer), "" if log.groups else reading.groups.get(registered(event.customer), "")
        )
        histories[loose(event.customer)].append(event)
    lives, spelling, instant = defaultdict[str, list[Life]](list), dict[str, str](), 0
    for name, events in histories.items():
        chain = _chain(_in_order_of_the_day(table, events), "job" in table)
        instant += sum(failed and length == 0 for length, failed, _ in chain)
        lives[spelling.setdefault(loose(groups[name]), groups[name])] += [life for life in chain if life[0] > 0]
    if not any(lives.values()):
        raise InputError(
            "no machine has two rows, so there is no lifetime to learn from", str(path), "Add earlier rows."
        )
    reading.notes.append(
        f"{path}: this is a log of {counted(len(histories), 'machine')}. The gaps between each machine's rows are "
        "fitted, and the time before its first row and after its last is left out."
        + (f" {counted(instant, 'failure')} at the time of the service before cannot be fitted." if instant else "")
    )
    return {group: _as_lifetimes(rows) for group, rows in lives.items() if rows}


def _in_order_of_the_day(table: Table, events: list[Event]) -> list[Event]:
    """A repair that has only a date came after any breakdown that has a time on that date."""
    timed = sorted(event.time for event in events if event.status == DOWN and not event.whole_day)
    ordered = []
    for event in events:
        if timed and event.status == REPAIRED and event.whole_day:
            # The last minute is kept for a machine that fails again after its repair.
            end = event.time + 0.999 * converted(1.0, "day", str(table.reading.unit.name))
            down = timed[max(bisect.bisect_left(timed, end) - 1, 0)]
            if event.time < down < end and table.allows("same-day", "a repair follows the breakdown of the same day"):
                event = replace(event, time=down)
        ordered.append(event)
    return ordered


def _chain(events: list[Event], work_orders: bool) -> list[Life]:
    lives: list[Life] = []
    renewed, down, before = None, None, None
    for event in sorted(events, key=lambda each: (each.time, (DONE, DOWN, REPAIRED, MISSED).index(each.status))):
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
            lives.append((age, event.status != DONE, 0.0 if event.status == REPAIRED else age))
        renewed, down, before = event.time, event if event.status == DOWN else None, event
    return lives


def _as_lifetimes(lives: list[Life]) -> Lifetimes:
    time, failed, after = map(np.array, zip(*lives, strict=True))
    return Lifetimes(time, failed, np.zeros(len(time)), after, np.ones(len(time)))
