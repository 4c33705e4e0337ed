"""Store a plan's ledger. Rows may be deleted, so a work list holds each line in its own row and in two others."""

import json
import math
import random
from collections.abc import Iterable, Sequence
from typing import Any

from cmr_cli.errors import InputError
from cmr_cli.formats.plans.history import COPIES, LONGEST, for_a_cell, time_in
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.plans.ledger import Ledger, Line
from cmr_cli.model.plans.visits import Visit


def ledger_document(ledger: Ledger, lines: Sequence[Line]) -> dict[str, Any]:
    rows = [[each.technician, each.customer, each.task, each.start, tag, is_live] for each, tag, is_live, _ in lines]
    return {"series": ledger.series, "revision": ledger.revision, "size": len(ledger.lines), "lines": rows}


def cells_of(ledger: Ledger, visits: Sequence[Visit] = ()) -> list[str]:
    """Make a cell for each visit's row, and more if the lines need them. Without visits, each line stands once."""
    live = {line.visit: line for line in ledger.lines if line.is_live}
    cells = [[live[Appointment.of(visit)]] for visit in visits]
    copies = list(ledger.lines) * (COPIES - 1 if visits else 1)
    longest = max((len(for_a_cell(ledger_document(ledger, [line]))) for line in ledger.lines), default=1)
    cells += [[] for _ in range(max(math.ceil(len(copies) / max(LONGEST // longest - 1, 1)), 1) - len(cells))]
    random.Random(0).shuffle(copies)  # Rows are often deleted in a pattern, such as one week of each technician.
    return [for_a_cell(ledger_document(ledger, own + copies[row :: len(cells)])) for row, own in enumerate(cells)]


def ledger_from(documents: Iterable[Any], source: str) -> Ledger:
    """Join the parts of a ledger, which are documents or cells. Rows of an older plan may have been pasted in."""
    try:
        parts = [_part(json.loads(each) if isinstance(each, str) else each) for each in documents]
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        fix = "Use the plan as cmr saved it. Or delete every key, hidden column and hidden sheet called ledger."
        raise InputError("the plan's ledger is damaged", source, fix) from None
    last = max(parts, key=lambda part: part.revision, default=Ledger())
    lines = tuple(dict.fromkeys(line for part in parts if part.revision == last.revision for line in part.lines))
    return Ledger(last.series, last.revision, lines, max(last.lost + len(last.lines) - len(lines), 0))


def ledger_in(cells: Iterable[str], source: str) -> Ledger:
    """Other text in such a column is a user's own."""
    return ledger_from((cell for cell in dict.fromkeys(cells) if cell.startswith('{"series"')), source)


def _part(document: Any) -> Ledger:
    lines = [
        Line(Appointment(str(a), str(b), time_in(start), task=str(task) if task else None), str(tag), bool(is_live))
        for a, b, task, start, tag, is_live in document["lines"]
    ]
    return Ledger(str(document["series"]), int(document["revision"]), tuple(lines), int(document["size"]) - len(lines))
