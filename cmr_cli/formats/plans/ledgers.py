"""Store a plan's ledger in its file. A work list holds each line in three rows, since rows may be deleted."""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

from cmr_cli.errors import InputError
from cmr_cli.formats.plans.history import COPIES, for_a_cell, time_in
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.plans.ledger import Ledger, Line

_MOST_LINES = 50  # So many surely fit in a cell.


def ledger_document(ledger: Ledger, lines: Sequence[Line]) -> dict[str, Any]:
    rows = [[each.technician, each.customer, each.task, each.start, tag, is_live] for each, tag, is_live in lines]
    return {"series": ledger.series, "revision": ledger.revision, "lines": rows}


def cells_of(ledger: Ledger, rows: int) -> list[str]:
    """The cells that are to be repeated down so many rows."""
    count = max(rows // COPIES, math.ceil(len(ledger.lines) / _MOST_LINES), 1)
    return [for_a_cell(ledger_document(ledger, ledger.lines[first::count])) for first in range(count)]


def ledger_from(documents: Iterable[Any], source: str) -> Ledger:
    """Join the parts of a ledger, which are documents or cells. Rows of an older plan may have been pasted in."""
    try:
        parts = [_part(json.loads(each) if isinstance(each, str) else each) for each in documents]
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        fix = "Use the plan as cmr saved it, or delete its ledger and clear the calendars that were made from it."
        raise InputError("the plan's ledger is damaged", source, fix) from None
    last = max(parts, key=lambda part: part.revision, default=Ledger())
    lines = (line for part in parts if part.revision == last.revision for line in part.lines)
    return Ledger(last.series, last.revision, tuple(dict.fromkeys(lines)))


def ledger_in(cells: Iterable[str], source: str) -> Ledger:
    """Other text in such a column is a user's own."""
    return ledger_from((cell for cell in dict.fromkeys(cells) if cell.startswith('{"series"')), source)


def _part(document: Any) -> Ledger:
    lines = [
        Line(Appointment(str(a), str(b), time_in(start), task=str(task) if task else None), str(tag), bool(is_live))
        for a, b, task, start, tag, is_live in document["lines"]
    ]
    return Ledger(str(document["series"]), int(document["revision"]), tuple(lines))
