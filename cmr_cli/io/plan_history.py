"""Serialise a plan's history and its ledger, as JSON or as cells of a work list.

A cell's size is limited, so a table holds the history as numbered pieces of text. Rows may be deleted, so a work list
holds each line of the ledger in its own row and in two others.
"""

import json
import math
import random
import re
from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from typing import Any

from cmr_cli.errors import InputError
from cmr_cli.evaluation.ledger import DROPPED, LATER, LIVE, PAST, Ledger, Line
from cmr_cli.evaluation.schedule import Visit
from cmr_cli.model.commitments import REPORTED, STATUSES, Absence, Appointment, Duty, Event, History

_LONGEST = 30_000  # A spreadsheet's cell holds a little more than this.
COPIES = 3  # A CSV file holds so many copies of each piece, so that some of its rows can be deleted.
_FIX = "Use the plan as cmr saved it. A .json file keeps its history when visits are deleted."

_PINNED = "pinned"
_STORED_STATES = {LIVE: True, DROPPED: False, PAST: PAST, LATER: LATER}


# The history


def history_document(history: History) -> dict[str, Any]:
    further = {
        "unrested": list(history.owing_a_break),
        "away": [list(astuple(each)) for each in history.away],
        "extra_duty": [list(astuple(each)) for each in history.extra_duty],
        "stale": history.is_stale,
        "released": [[e.technician, e.customer, e.start, e.latest, *_task_of(e)] for e in history.released],
    }
    return {
        "now": history.now,
        "known": list(history.known),
        "positions": list(map(list, history.positions)),
        "past": [[each.technician, each.customer, each.start, *_task_of(each)] for each in history.past],
        "log": [
            [each.customer, each.time, each.status, each.whole_day, each.seen, *_extra_fields(each)]
            for each in history.events
        ],
    } | {key: value for key, value in further.items() if value}


def history_from(document: Any, source: str) -> History:
    try:
        return History(
            _finite(document["now"]),
            tuple(
                Appointment(str(a), str(b), _finite(start), task=_task(task)) for a, b, start, *task in document["past"]
            ),
            tuple(_event(*row) for row in document["log"]),
            tuple(map(str, document["known"])),
            tuple((str(a), str(b), _finite(free)) for a, b, free in document["positions"]),
            tuple(map(str, document.get("unrested", ()))),
            tuple(Absence(str(name), _finite(begin), _finite(end)) for name, begin, end in document.get("away", ())),
            tuple(Duty(str(name), _finite(begin), _finite(end)) for name, begin, end in document.get("extra_duty", ())),
            bool(document.get("stale")),
            tuple(
                Appointment(str(a), str(b), _finite(start), "", _task(task), None if last is None else _finite(last))
                for a, b, start, last, *task in document.get("released", ())
            ),
        )
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError("the plan's history is damaged", source, _FIX) from None


def _cell_json(document: object) -> str:
    """JSON with its spaces escaped, since a reader of tables would normalise them."""
    return json.dumps(document, separators=(",", ":")).replace(" ", "\\u0020")


def pieces_of(history: History, rows: int = 0) -> list[str]:
    """Split the history into numbered pieces, small enough to repeat ``COPIES`` times in so many ``rows``."""
    text = _cell_json(history_document(history))
    size = min(math.ceil(len(text) / max(rows // COPIES, 1)), _LONGEST)
    count = math.ceil(len(text) / size)
    return [f"{index + 1} of {count}: {text[index * size : (index + 1) * size]}" for index in range(count)]


def history_in(cells: Iterable[str], source: str) -> History | None:
    """Reassemble the history from its pieces. It is None if the cells are empty."""
    matches = [re.fullmatch(r"(\d{1,9}) of (\d{1,9}): (.*)", cell) for cell in set(cells) if cell]
    if not matches:
        return None
    pieces = sorted((int(match[1]), int(match[2]), match[3]) for match in matches if match)
    try:
        whole = len(pieces) == len(matches) == pieces[0][1]
        return history_from(json.loads("".join(piece[2] for piece in pieces)) if whole else None, source)
    except (IndexError, json.JSONDecodeError, RecursionError):
        return history_from(None, source)


def _extra_fields(event: Event) -> list[Any]:
    if event.status == REPORTED:
        return [event.due if event.due < math.inf else None, event.length]
    return _task_of(event)


def _event(name: Any, time: Any, status: Any, whole_day: Any, seen: Any, *extra: Any) -> Event:
    event = Event(str(name), _finite(time), STATUSES[STATUSES.index(status)], bool(whole_day), _finite(seen))
    if status != REPORTED:
        return replace(event, task=_task(list(extra)))
    due, length = extra
    return replace(event, due=math.inf if due is None else _finite(due), length=_finite(length))


def _task_of(entry: Appointment | Event) -> list[str]:
    return [entry.task] if entry.task else []


def _task(extra: list[object]) -> str | None:
    if len(extra) > 1:
        raise ValueError(extra)
    return str(extra[0]) if extra else None


def _finite(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(value)
    return float(value)


# The ledger


def ledger_document(ledger: Ledger, lines: Sequence[Line]) -> dict[str, Any]:
    """Serialise these lines of a ledger. A live visit's remarks are left out, since they are stored with the visit."""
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
    longest = max((len(_cell_json(ledger_document(ledger, [line]) | named)) for line in set(copies)), default=1)
    cells += [[] for _ in range(max(math.ceil(len(copies) / max(_LONGEST // longest - 1, 1)), 1) - len(cells))]
    random.Random(0).shuffle(copies)  # Rows are often deleted in a pattern, such as one week of each technician.
    documents = (ledger_document(ledger, own + copies[row :: len(cells)]) for row, own in enumerate(cells))
    return [_cell_json(document | named) for document in documents]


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
    """Read a ledger from a column's cells. Any other text there is the user's own, and is skipped."""
    return ledger_from((cell for cell in dict.fromkeys(cells) if cell.startswith('{"series"')), source)


def filled_columns(cells: Iterable[str]) -> tuple[str, ...] | None:
    """The columns that cmr filled from the register, if the cells of a valid ledger name them."""
    columns = next((json.loads(cell).get("columns") for cell in cells if cell.startswith('{"series"')), None)
    return tuple(map(str, columns)) if isinstance(columns, list) else None


def _part(document: Any) -> Ledger:
    lines = [
        Line(
            Appointment(str(a), str(b), _finite(start), task=str(task) if task else None),
            str(tag),
            state if state in (PAST, LATER) else LIVE if state else DROPPED,
            is_pinned=state in (_PINNED, LATER),
            remarks=tuple((str(header), str(text)) for each in remarks for header, text in dict(each).items()),
        )
        for a, b, task, start, tag, state, *remarks in document["lines"]
    ]
    return Ledger(str(document["series"]), int(document["revision"]), tuple(lines), int(document["size"]) - len(lines))
