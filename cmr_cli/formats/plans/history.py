"""Store a replan's history in its file. A table holds it as numbered pieces of text, since a cell is small."""

import json
import math
import re
from collections.abc import Iterable
from dataclasses import astuple, replace
from typing import Any

from cmr_cli.errors import InputError
from cmr_cli.model.commitments import Absence, Appointment, Duty
from cmr_cli.model.history import REPORTED, STATUSES, Event, History, Ledger

_LONGEST = 30_000  # A spreadsheet's cell holds a little more than this.
_COPIES = 3  # A CSV file holds each piece so often, so that some of its rows can be deleted.
_FIX = "Use the plan as cmr saved it. A .json file keeps its history when visits are deleted."


def history_document(history: History) -> dict[str, Any]:
    further = {
        "unrested": list(history.unrested),
        "away": [list(astuple(each)) for each in history.away],
        "extra_duty": [list(astuple(each)) for each in history.extra_duty],
        "stale": history.is_stale,
        "ledger": _ledger_document(history.ledger) if history.ledger.revision else None,
    }
    return {
        "now": history.now,
        "known": list(history.known),
        "positions": list(map(list, history.positions)),
        "past": [[each.technician, each.customer, each.start, *_task_of(each)] for each in history.past],
        "log": [
            [each.customer, each.time, each.status, each.whole_day, each.seen, *_rest_of(each)]
            for each in history.events
        ],
    } | {key: value for key, value in further.items() if value}


def history_from(document: Any, source: str) -> History:
    try:
        return History(
            _time(document["now"]),
            tuple(
                Appointment(str(a), str(b), _time(start), task=_task(task)) for a, b, start, *task in document["past"]
            ),
            tuple(_event(*row) for row in document["log"]),
            tuple(map(str, document["known"])),
            tuple((str(a), str(b), _time(free)) for a, b, free in document["positions"]),
            tuple(map(str, document.get("unrested", ()))),
            tuple(Absence(str(name), _time(begin), _time(end)) for name, begin, end in document.get("away", ())),
            tuple(Duty(str(name), _time(begin), _time(end)) for name, begin, end in document.get("extra_duty", ())),
            bool(document.get("stale")),
            _ledger(document["ledger"]) if "ledger" in document else Ledger(),
        )
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError("the plan's history is damaged", source, _FIX) from None


def pieces_of(history: History, rows: int = 0) -> list[str]:
    """Cut the history up. If it must be spread over so many ``rows``, the pieces are small enough to repeat."""
    text = json.dumps(history_document(history), separators=(",", ":")).replace(" ", "\\u0020")
    size = min(math.ceil(len(text) / max(rows // _COPIES, 1)), _LONGEST)
    count = math.ceil(len(text) / size)
    return [f"{index + 1} of {count}: {text[index * size : (index + 1) * size]}" for index in range(count)]


def history_in(cells: Iterable[str], source: str) -> History | None:
    matches = [re.fullmatch(r"(\d{1,9}) of (\d{1,9}): (.*)", cell) for cell in set(cells) if cell]
    if not matches:
        return None
    pieces = sorted((int(match[1]), int(match[2]), match[3]) for match in matches if match)
    try:
        whole = len(pieces) == len(matches) == pieces[0][1]
        return history_from(json.loads("".join(piece[2] for piece in pieces)) if whole else None, source)
    except (IndexError, json.JSONDecodeError, RecursionError):
        return history_from(None, source)


def _ledger_document(ledger: Ledger) -> dict[str, Any]:
    return {
        "series": ledger.series,
        "revision": ledger.revision,
        "tags": [[name, ";".join(tags), *filter(None, [task])] for (name, task), tags in ledger.tags],
        "dropped": [[each.technician, each.customer, each.start, tag, *_task_of(each)] for each, tag in ledger.dropped],
    }


def _ledger(document: Any) -> Ledger:
    return Ledger(
        str(document["series"]),
        int(document["revision"]),
        tuple(((str(name), _task(task)), tuple(str(tags).split(";"))) for name, tags, *task in document["tags"]),
        tuple(
            (Appointment(str(a), str(b), _time(start), task=_task(task)), str(tag))
            for a, b, start, tag, *task in document["dropped"]
        ),
    )


def _rest_of(event: Event) -> list[Any]:
    if event.status == REPORTED:
        return [event.due if event.due < math.inf else None, event.length]
    return _task_of(event)


def _event(name: Any, time: Any, status: Any, whole_day: Any, seen: Any, *rest: Any) -> Event:
    event = Event(str(name), _time(time), STATUSES[STATUSES.index(status)], bool(whole_day), _time(seen))
    if status != REPORTED:
        return replace(event, task=_task(list(rest)))
    due, length = rest
    return replace(event, due=math.inf if due is None else _time(due), length=_time(length))


def _task_of(entry: Appointment | Event) -> list[str]:
    return [entry.task] if entry.task else []


def _task(rest: list[object]) -> str | None:
    if len(rest) > 1:
        raise ValueError(rest)
    return str(rest[0]) if rest else None


def _time(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(value)
    return float(value)
