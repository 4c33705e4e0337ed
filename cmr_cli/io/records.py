"""Read failure records into lifetimes by group, or into call-out rates for the assets that have no law.

The records are a table of lifetimes or a log. If a table's ages are cumulative, the lifetimes are the gaps between
them. In a log, each renewal begins a lifetime, and the machine's next event gives a failure or a censoring.
"""

import bisect
import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cmr_cli.analysis.lifetimes import Lifetimes
from cmr_cli.errors import InputError, Routine, counted, listing, quote, typed
from cmr_cli.in_memory import Source
from cmr_cli.io.log_columns import RECORDS, USAGE, is_dated, is_log, log_table
from cmr_cli.io.logs import Log, read_log
from cmr_cli.io.notation import BLANK
from cmr_cli.io.outcomes import Outcome, outcomes_of
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.delimited import Row, loose, matcher
from cmr_cli.io.tables.finding import column_flag, read_table
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.units import Stated
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.commitments import DONE, DOWN, MENDED, MISSED, REPAIRED, Event
from cmr_cli.time_units import converted

# Thresholds on -log p, where p is the probability that the ages look cumulative by chance.
_CERTAIN, _DOUBTFUL = math.log(1000), math.log(20)

_STATUS_ORDER = (DONE, DOWN, MENDED, REPAIRED, MISSED)

TITLES = ("records", "failures", "failurerecords")
_NO_BOUND = (*BLANK, "*", ".", "inf", "+inf", "-inf", "infinity", "∞")
_MARKED = re.compile(r"(?P<before>[<>]?)=? ?(?P<number>.+?) ?(?P<plus>\+?)")


# Cumulative ages.


class Record(NamedTuple):
    row: Row
    time: float
    failed: bool
    entry: float = 0.0
    after: float | None = None  # It failed between this age and `time`, if this is given.
    units: float = 1.0  # The number of units that the row stands for.


def _cumulative_to_gaps(table: Table, records: list[Record]) -> list[Record]:
    """Turn cumulative ages into gaps, and return any other records as they are."""
    is_machine = table.label("group").casefold() == "machine"
    key = "unit" if "unit" in table else "group" if is_machine or "cumulative" in table else ""
    histories = defaultdict(list)
    for record in records:
        histories[table.text(record.row, key)].append(record)
    plain = all(record.after is None and not record.entry and record.units == 1 for record in records)
    if "cumulative" not in table and not (key and plain and _look_cumulative(table, list(histories.values()), records)):
        return records
    if not plain:
        raise InputError("cumulative ages cannot have counts, bounds or late entry", table.where(table.header))
    gaps = []
    for history in histories.values():
        ordered = sorted(history, key=lambda record: (record.time, not record.failed))
        for record in ordered[:-1]:
            if not record.failed:
                raise InputError("this unit's history ends here, but has a later row", table.where(record.row))
        starts = [0.0, *(record.time for record in ordered)]
        gaps += [record._replace(time=record.time - start) for record, start in zip(ordered, starts, strict=False)]
    instant = sum(record.failed and record.time == 0 for record in gaps)
    dropped = f" {counted(instant, 'failure')} at the same age as the one before cannot be fitted." if instant else ""
    table.notes.append(f"{table.source}: each unit's ages run on, so the gaps between them are fitted.{dropped}")
    return [record for record in gaps if record.time > 0]


def _look_cumulative(table: Table, histories: list[list[Record]], records: list[Record]) -> bool:
    """Whether the ages are cumulative: they rise within each unit, and only its last is censored.

    Weak evidence raises a doubt.
    """
    if "time" not in table or "time" in table.declared or "suspension" in table:
        return False
    ends = [[record for record in history if not record.failed] for history in histories]
    latest = [max(record.time for record in history) for history in histories]
    if any(len(end) > 1 or (end and end[0].time < age) for end, age in zip(ends, latest, strict=True)):
        return False
    evidence = sum(math.log(len(history)) for history, end in zip(histories, ends, strict=True) if end)
    if evidence >= _CERTAIN and all(ends):
        return True
    if all(map(_rises, histories)) and (len(histories) == 1 or not _rises(records)):
        evidence = sum(math.lgamma(len(history) + 1) for history in histories) if "unit" in table or any(ends) else 0.0
    if evidence >= _DOUBTFUL:
        column = table.column(table.columns["time"])
        fix = f"If they run on from one failure to the next, add {column_flag(table, 'cumulative', column)}. "
        fix += f"If each starts again from 0, add {column_flag(table, 'time', column)}."
        cause = "each unit's ages only rise, so they may be cumulative"
        table.doubt(InputError(cause, table.where(table.header, "time"), fix))
    return False


def _rises(records: list[Record]) -> bool:
    return all(earlier.time <= later.time for earlier, later in pairwise(records))


# Lifetimes from a log.


class _Lifetime(NamedTuple):
    """A row of :class:`Lifetimes`. After a minimal repair, observation resumes at ``entry`` (left truncation)."""

    time: float
    failed: bool
    entry: float
    after: float


def _log_in(path: Source, reading: Reading) -> tuple[Table, Log]:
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


def _lifetimes_in_log(path: Source, reading: Reading) -> dict[str, Lifetimes]:
    """Group the machines by the log's column, or else by the register's. Without either, they are pooled as ""."""
    (table, log), histories = _log_in(path, reading), defaultdict[str, list[Event]](list)
    groups = {loose(name): group for name, group in log.groups.items()}
    registered = matcher(reading.groups)
    for event in dict.fromkeys(event for event in log.events if not event.task):
        groups.setdefault(
            loose(event.customer), "" if log.groups else reading.groups.get(registered(event.customer), "")
        )
        histories[loose(event.customer)].append(event)
    lives, spelling, instant = defaultdict[str, list[_Lifetime]](list), dict[str, str](), 0
    last, observed = max((event.time for event in log.events), default=0.0), 0
    for name, events in histories.items():
        # A machine whose failures are reported was still running at the log's end, or the log would say so.
        is_observed = reading.corrective_of(name) == "mended" or any(event.status == MENDED for event in events)
        chain = _lifetimes_of(_in_order_of_the_day(table, events), "job" in table, last if is_observed else None)
        instant, observed = instant + sum(life.failed and life.time == 0 for life in chain), observed + is_observed
        lives[spelling.setdefault(loose(groups[name]), groups[name])] += [life for life in chain if life.time > 0]
    if not any(lives.values()):
        cause = "no machine has a service and a later row" if observed else "no machine has two rows"
        raise InputError(f"{cause}, so there is no lifetime to learn from", str(path), "Add earlier rows.")
    method = "The gaps between each machine's rows are fitted, and the time before its first row and after its last is "
    method += "left out."
    if observed:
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


def _lifetimes_of(events: list[Event], work_orders: bool, end: float | None) -> list[_Lifetime]:
    """Turn one machine's events into lifetimes. If ``end`` is given, the machine was observed until then."""
    lives: list[_Lifetime] = []
    renewed, entry, down, before = None, 0.0, None, None
    for event in sorted(events, key=lambda each: (each.time, _STATUS_ORDER.index(each.status))):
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
            lives.append(_Lifetime(age, event.status != DONE, entry, entry if event.status == REPAIRED else age))
            entry = age
        if event.status in (DONE, REPAIRED):
            renewed, entry = event.time, 0.0
        down, before = event if event.status == DOWN else None, event
    if end is not None and renewed is not None and not down and end - renewed > entry:
        lives.append(_Lifetime(end - renewed, False, entry, end - renewed))
    return lives


def _as_lifetimes(lives: list[_Lifetime]) -> Lifetimes:
    time, failed, entry, after = map(np.array, zip(*lives, strict=True))
    return Lifetimes(time, failed, entry, after, np.ones(len(time)))


# Lifetimes from a table.


def read_records(path: Source, reading: Reading, as_times: bool = False) -> dict[str, Lifetimes]:
    """Read the lifetimes of each group, in order of appearance. Without a group column, the one group is "".

    If they are needed ``as_times``, ages in miles or cycles are refused.
    """
    if is_log(path, reading):
        return _lifetimes_in_log(path, reading)
    table = read_table(path, RECORDS, reading, TITLES)
    reading.unit.settle(table.units.stated)
    if not ("cumulative" in table or ("lower" in table and "upper" in table)):
        table.require("time")
    if not table.rows:
        raise InputError("there are no records", table.where(table.header), "Add a row for each lifetime.")
    if as_times:
        _refuse_usage(table)
    outcomes = outcomes_of(table)
    marks = _strip_marks(table)
    if marks:
        table.roles[table.columns["time"]] = "marks the outcomes"
    elif outcomes is None and "suspension" not in table and "upper" not in table:
        table.notes.append(f"{path}: there is no event column, so every record is taken as a failure.")
    table.note_unused()
    records = []
    for position, row in enumerate(table.rows):
        outcome, mark = outcomes[position] if outcomes else None, marks.get(row.line)
        if outcome and mark and (outcome is Outcome.RUNNING) != (mark is Outcome.RUNNING):
            cause = f"the age is marked as {mark.value}, but the row says {outcome.value}"
            reading.fail(InputError(cause, table.where(row)))
        if outcome:
            table.record(row, "event" if "event" in table else "censored", outcome.value)
        records += reading.attempt([], _records_in, table, row, mark or outcome)
    return _grouped(table, _cumulative_to_gaps(table, [record for record in records if record.units]))


def _refuse_usage(table: Table) -> None:
    if "time" in table and "time" not in table.declared:
        column = table.column(table.columns["time"])
        if column.says(rf"\b({USAGE.replace(',', '|')})\b"):
            fix = (
                f"Convert them. If the sites' times are in the same measure, add {column_flag(table, 'time', column)}."
            )
            table.doubt(InputError("these ages are not times", table.where(table.header, "time"), fix))


def _strip_marks(table: Table) -> dict[int, Outcome]:
    """Read the signs of ages written as ``400+`` or ``>400`` (still running), or ``<400`` (found failed)."""
    marks = {}
    for row in table.rows if "time" in table else ():
        text = table.text(row, "time")
        if (text[:1] in ("<", ">") or text[-1:] == "+") and (match := _MARKED.fullmatch(text)):
            marks[row.line] = Outcome.FOUND if match["before"] == "<" else Outcome.RUNNING
            row.cells[table.columns["time"]] = match["number"]
    return marks


def _records_in(table: Table, row: Row, outcome: Outcome | None) -> list[Record]:
    entry, count = table.number(row, "entry", 0.0), table.number(row, "count") if "count" in table else 1.0
    if not count.is_integer():
        fix = f"If this column is not a count, add --ignore {typed(table.label('count'))}."
        raise InputError(f"{count:g} is not a whole number of units", table.where(row, "count"), fix)
    if "suspension" in table:  # The two columns are separate lists, which only happen to share rows.
        keys = [key for key in ("time", "suspension") if table.text(row, key).casefold() not in BLANK]
        if len(keys) > 1 and (outcome or "count" in table or "entry" in table):
            raise InputError("this row has both a failure and a suspension", table.where(row), "Give each its own row.")
        found = [Record(row, table.number(row, key), key == "time" and outcome is not Outcome.RUNNING) for key in keys]
    elif "lower" in table or "upper" in table:
        found = [_between(table, row, outcome)]
    else:
        time = table.number(row, "cumulative" if "cumulative" in table else "time")
        found = [Record(row, time, outcome is not Outcome.RUNNING, after=0.0 if outcome is Outcome.FOUND else None)]
    for record in found:
        if entry > record.time or (entry == record.time > 0 and record.after is not None):
            cause = f"observation begins at age {entry:g}, after it ends at {record.time:g}"
            raise InputError(cause, table.where(row, "entry"), "Give both as ages since the last renewal.")
        if record.failed and record.time == 0 and count:
            fix = "Give its age, or remove the row."
            raise InputError("a failure at age 0 fits no law", table.where(row, "time"), fix)
    return [record._replace(entry=entry, units=count) for record in found]


def _between(table: Table, row: Row, outcome: Outcome | None) -> Record:
    """Read a row with two bounds. A ``time`` column stands for whichever bound has no column of its own."""
    keys = ["lower" if "lower" in table else "time", "upper" if "upper" in table else "time"]
    lower, upper = (None if table.text(row, key).casefold() in _NO_BOUND else table.number(row, key) for key in keys)
    if lower is None and upper is None:
        return Record(row, table.number(row, "time" if "time" in table else "lower"), outcome is not Outcome.RUNNING)
    if upper is None:
        return Record(row, lower or 0.0, outcome is Outcome.FAILED)
    if lower is not None and lower > upper:
        cause = f"the lower bound {lower:g} is above the upper bound {upper:g}"
        raise InputError(
            cause, table.where(row, keys[0]), "For a unit that is still running, leave the upper one blank."
        )
    if outcome and "lower" in table and "lower" not in table.declared and (lower or 0) < upper:
        _refuse_start_and_stop(table)
    if outcome is Outcome.RUNNING:
        return Record(row, upper, False)
    if outcome is Outcome.FOUND and lower in (None, upper):
        return Record(row, upper, True, after=0.0)
    exact = lower == upper or (lower is None and keys[1] == "time")
    return Record(row, upper, True, after=None if exact else lower or 0.0)


def _refuse_start_and_stop(table: Table) -> None:
    """Refuse a start column beside an outcome: it may be the entry age, or the lower bound of the failure."""
    column = Column(table.columns["lower"], table.label("lower"), [])
    if column.says("^(start|from)"):
        end = table.column(table.columns.get("upper", table.columns.get("time", 0)))
        fix = f"If watching began then, add {column_flag(table, 'entry', column)} {column_flag(table, 'time', end)}. "
        fix += f"If the unit was last seen working then, add {column_flag(table, 'lower', column)}."
        raise InputError(f"{quote(column.header)} could mean two things", table.where(table.header, "lower"), fix)


def _grouped(table: Table, records: list[Record]) -> dict[str, Lifetimes]:
    groups: dict[str, list[tuple[float, bool, float, float, float]]] = {}
    group_of: dict[str, str] = {}
    first_spelling: dict[str, str] = {}
    for row, time, failed, entry, after, count in records:
        written = table.name(row, "group") if "group" in table else ""
        if written not in group_of:
            group_of[written] = first_spelling.setdefault(loose(written), written)
            if group_of[written] != written:
                table.notes.append(
                    f"{table.where(row, 'group')}: {quote(written)} is taken as {quote(group_of[written])}."
                )
        lower = time if after is None else max(after, entry)
        groups.setdefault(group_of[written], []).append((time, failed, entry, lower, count))
    if not groups:
        raise InputError("there are no records", table.where(table.header), "Add a row for each lifetime.")
    return {name: Lifetimes(*map(np.array, zip(*rows, strict=True))) for name, rows in groups.items()}


# Call-out rates.


def callout_rates(path: Source, reading: Reading, groups: Mapping[str, str]) -> dict[str, float]:
    """Give a rate to each asset in ``groups``, which maps its id to its group."""
    if not is_log(path, reading):
        return _from_lifetimes(path, reading, groups)
    events = [event for event in _log_in(path, reading)[1].events if not event.task]
    if not (span := float(np.ptp([event.time for event in events] or [0]))):
        raise InputError("the rows cover no time, so they give no rate of call-outs", str(path), "Add earlier rows.")
    counts, members = _failures(events), defaultdict[str, list[str]](list)
    if not {loose(event.customer) for event in events} & set(map(loose, (*groups, *reading.groups))):
        raise InputError("none of the register's assets is in these records", str(path), "Use the same ids in both.")
    for name, group in groups.items():
        members[loose(group)].append(name)
    rates: dict[str, float] = {}
    for names in members.values():
        expected = _credibility_estimates(np.array([counts[loose(name)] for name in names]))
        rates |= dict(zip(names, (expected / span).tolist(), strict=True))
    unit, total = reading.unit.name, sum(counts[loose(name)] for name in groups)
    length = f"{converted(span, unit, 'day'):,.0f} days" if unit else f"a time of {span:g}"
    reading.notes.append(
        Routine(
            f"{path}: {counted(total, 'breakdown')} in {length} give the call-outs of {counted(len(groups), 'asset')} "
            "without a law. Each one's own count is weighed against its group's."
        )
    )
    return rates


def _failures(events: list[Event]) -> Counter[str]:
    """Count the reports, and the repairs that had none."""
    counts, down = Counter[str](), set[str]()
    for event in sorted(dict.fromkeys(events), key=lambda event: (event.time, event.status != DOWN)):
        name = loose(event.customer)
        if event.status == DOWN:
            counts[name] += 1
            down.add(name)
        elif event.status in (MENDED, REPAIRED):
            counts[name] += name not in down
            down.discard(name)
    return counts


def _credibility_estimates(counts: np.ndarray) -> np.ndarray:
    """Shrink counts towards their mean m by Bühlmann's credibility: m + Z (count - m).

    Z = max(0, 1 - m / variance), since Poisson noise alone would give a variance of m.
    """
    variance = counts.var(ddof=1) if len(counts) > 1 else 0.0
    credibility = 1 - counts.mean() / variance if variance > counts.mean() else 0.0
    return counts.mean() + credibility * (counts - counts.mean())


def _from_lifetimes(path: Source, reading: Reading, groups: Mapping[str, str]) -> dict[str, float]:
    records = read_records(path, reading, as_times=True)
    match, rates = matcher(records), {}
    for name, group in groups.items():
        if lives := records.get(match(group or name), records.get("")):
            rates[name] = lives.failures / max(float((lives.time - lives.entry) @ lives.count), 1e-300)
    if lacking := [quote(group or name) for name, group in groups.items() if name not in rates]:
        reading.notes.append(f"{path} has no records for {listing(list(dict.fromkeys(lacking)))}, so no call-outs.")
    return rates
