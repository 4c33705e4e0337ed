"""What a technician is told of each visit, in the words that the work list, the calendar and the page share."""

from datetime import date, datetime
from functools import cache
from typing import NamedTuple

import numpy as np

from cmr_cli.evaluation.result import Result, VisitResult
from cmr_cli.io.briefs_plans_stops import Stop, due_by, stops_of
from cmr_cli.io.column_evidence_formats_addresses import ADDRESS, BUILDING, STREET
from cmr_cli.io.tables.schema import fold

KINDS = {"service": "Service", "task": "Task", "repair": "REPAIR", "callout": "BREAKDOWN"}


class Brief(NamedTuple):
    stop: Stop
    address: str  # Failing that, the building and the town.
    has_address: bool  # Whether it has a street, and so can be driven to.
    point: tuple[float, float] | None  # The longitude and the latitude.
    hours: str  # When the site is open.
    due: date | datetime | float | None  # The last day or moment at which it is in time.
    facts: list[tuple[str, str]]  # The register's other columns, as their headers and cells.

    @property
    def visit(self) -> VisitResult:
        return self.stop.visit

    @property
    def work(self) -> str:
        """Such as ``Service``, or ``Task J1: Change a part``."""
        name = f"Task {self.visit.task}" if self.visit.kind == "task" else KINDS[self.visit.kind]
        return f"{name}: {self.stop.description}" if self.stop.description and self.visit.kind == "task" else name

    @property
    def due_text(self) -> str:
        if isinstance(self.due, date):
            return f"{self.due:%a %d %b %H:%M}" if isinstance(self.due, datetime) else f"{self.due:%a %d %b}"
        return "" if self.due is None else f"{self.due:.6g}"

    @property
    def map_link(self) -> str:
        """This address opens the phone's map, with the way there one tap away."""
        return (
            "https://www.google.com/maps/search/?api=1&query={1:.6f},{0:.6f}".format(*self.point) if self.point else ""
        )


def briefs_of(result: Result) -> list[Brief]:
    instance, folded = result.instance, cache(fold)
    points = (
        dict(zip(instance.sites, np.asarray(instance.coordinates).tolist(), strict=True)) if instance.geographic else {}
    )
    hours = {each: str(each) for each in {item.hours for item in instance.items} if each}
    briefs = []
    for stop, due in zip(stops_of(result), due_by(result), strict=True):
        task = instance.items[instance.row_of[stop.visit.key]].task
        cells = {header: text for header, text in zip(instance.text_columns, stop.texts, strict=True) if text}
        cells = cells or {header: text for header, text in (task.address if task else ()) if text}
        street, postal, building = (
            [header for header in cells if kind.fullmatch(folded(header))] for kind in (STREET, ADDRESS, BUILDING)
        )
        parts = postal if street else [*building, *postal]
        # A call-out may start at any hour, but its technician should still know when the site is open.
        item = instance.items[instance.row_of.get((stop.visit.customer, None), instance.row_of[stop.visit.key])]
        briefs.append(
            Brief(
                stop,
                ", ".join(cells[header] for header in parts),
                bool(street),
                (points[item.id][0], points[item.id][1]) if points else None,
                hours[item.hours] if item.hours else "",
                due,
                [(header, text) for header, text in cells.items() if header not in parts],
            )
        )
    return briefs
