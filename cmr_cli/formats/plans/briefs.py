"""What a technician is told of each visit, in the words that the work list, the calendar and the page share."""

import re
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from cmr_cli.formats.plans.stops import Stop, due_by, stops_of
from cmr_cli.model.plans.result import Result, VisitResult
from cmr_cli.tables.schema import fold

KINDS = {"service": "Service", "task": "Task", "repair": "REPAIR", "callout": "BREAKDOWN"}
_ADDRESS = re.compile(
    r"(site|property|postal|street)?(address(line)?\d?|street|road|postcode|postalcode|zip(code)?|city|town|village)"
    r"|adresse|anschrift|stra(ss|ß)e|plz|ort|direccion|ciudad|indirizzo"
)
_BUILDING = re.compile(r"(building|site|premises)(id|name|no|number|code)?")


class Brief(NamedTuple):
    stop: Stop
    address: str  # Failing that, the building.
    has_address: bool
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
    instance, headers = result.instance, result.instance.text_columns
    of_address, of_building = ([bool(kind.fullmatch(fold(each))) for each in headers] for kind in (_ADDRESS, _BUILDING))
    points = (
        dict(zip(instance.sites, np.asarray(instance.coordinates).tolist(), strict=True)) if instance.geographic else {}
    )
    hours = {each: str(each) for each in {item.hours for item in instance.items} if each}
    briefs = []
    for stop, due in zip(stops_of(result), due_by(result), strict=True):
        has_address = any(text and is_part for text, is_part in zip(stop.texts, of_address, strict=True))
        cells = [
            each
            for each in zip(headers, stop.texts, of_address if has_address else of_building, strict=True)
            if each[1]
        ]
        # A call-out may start at any hour, but its technician should still know when the site is open.
        item = instance.items[instance.row_of.get((stop.visit.customer, None), instance.row_of[stop.visit.key])]
        briefs.append(
            Brief(
                stop,
                ", ".join(text for _, text, is_part in cells if is_part),
                has_address,
                (points[item.id][0], points[item.id][1]) if points else None,
                hours[item.hours] if item.hours else "",
                due,
                [(header, text) for header, text, is_part in cells if not is_part],
            )
        )
    return briefs
