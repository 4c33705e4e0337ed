"""Store a plan's ledger. Rows may be deleted, so a work list holds each line in its own row and in two others."""

import json
import math
import random
from collections.abc import Iterable, Sequence
from typing import Any

from cmr_cli.errors import InputError
from cmr_cli.evaluation.ledger import DROPPED, LATER, LIVE, PAST, Ledger, Line
from cmr_cli.evaluation.schedule import Visit
from cmr_cli.io.plan_history import LONGEST, for_a_cell, time_in
from cmr_cli.model.commitments import Appointment

_PINNED = "pinned"
_STORED_STATES = {LIVE: True, DROPPED: False, PAST: PAST, LATER: LATER}


def ledger_document(ledger: Ledger, lines: Sequence[Line]) -> dict[str, Any]:
    """A live visit's remarks are left out, since they stand beside it."""
    rows = [
        [
            *(visit.technician, visit.customer, visit.task, visit.start, tag),
            _PINNED if is_pinned and state == LIVE else _STORED_STATES[state],
            *([dict(remarks)] if remarks and state != LIVE else []),
        ]
        for visit, tag, state, _, is_pinned, remarks in lines
    ]
    return {"series": ledger.series, "revision": ledger.revision, "size": len(ledger.lines), "lines": rows}


def cells_of(ledger: Ledger, visits: Sequence[Visit], spares: int, columns: Sequence[str]) -> list[str]:
    """Make a cell for each visit's row, with so many ``spares`` of every line, and more cells if those need them.

    Each cell also names the ``columns`` that cmr has filled from the register, to tell them from the planner's own.
    """
    live, named = ledger.lines_in(LIVE), {"columns": list(columns)}
    cells, copies = [[live[Appointment.of(visit)]] for visit in visits], list(ledger.lines) * spares
    copies = copies or [line for line in ledger.lines if line.remarks and line.state == DROPPED]
    longest = max((len(for_a_cell(ledger_document(ledger, [line]) | named)) for line in set(copies)), default=1)
    cells += [[] for _ in range(max(math.ceil(len(copies) / max(LONGEST // longest - 1, 1)), 1) - len(cells))]
    random.Random(0).shuffle(copies)  # Rows are often deleted in a pattern, such as one week of each technician.
    documents = (ledger_document(ledger, own + copies[row :: len(cells)]) for row, own in enumerate(cells))
    return [for_a_cell(document | named) for document in documents]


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


def filled_columns(cells: Iterable[str]) -> tuple[str, ...] | None:
    """The columns that cmr filled from the register, if the cells of a sound ledger name them."""
    columns = next((json.loads(cell).get("columns") for cell in cells if cell.startswith('{"series"')), None)
    return tuple(map(str, columns)) if isinstance(columns, list) else None


def _part(document: Any) -> Ledger:
    lines = [
        Line(
            Appointment(str(a), str(b), time_in(start), task=str(task) if task else None),
            str(tag),
            state if state in (PAST, LATER) else LIVE if state else DROPPED,
            is_pinned=state in (_PINNED, LATER),
            remarks=tuple((str(header), str(text)) for each in remarks for header, text in dict(each).items()),
        )
        for a, b, task, start, tag, state, *remarks in document["lines"]
    ]
    return Ledger(str(document["series"]), int(document["revision"]), tuple(lines), int(document["size"]) - len(lines))
