"""Records whose ages run on from one failure to the next. The lifetimes are then the gaps between them."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from cmr_cli.errors import InputError, counted
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.finding_tables_unknown_columns import naming
from cmr_cli.io.tables.table import Table

# The order of the rows must be this unlikely to have come about by chance.
_CERTAIN, _DOUBTFUL = math.log(1000), math.log(20)


class Record(NamedTuple):
    row: Row
    time: float
    failed: bool
    entry: float = 0.0
    after: float | None = None  # It failed between this age and `time`, if this is given.
    units: float = 1.0  # The row stands for so many units.


def as_lifetimes(table: Table, records: list[Record]) -> list[Record]:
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
    """Cumulative ages rise within each unit, and end with its only survivor.

    Stop if that is neither clear nor absent.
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
        fix = f"If they run on from one failure to the next, add {naming(table, 'cumulative', column)}. "
        fix += f"If each starts again from 0, add {naming(table, 'time', column)}."
        cause = "each unit's ages only rise, so they may be cumulative"
        table.doubt(InputError(cause, table.where(table.header, "time"), fix))
    return False


def _rises(records: list[Record]) -> bool:
    return all(earlier.time <= later.time for earlier, later in pairwise(records))
