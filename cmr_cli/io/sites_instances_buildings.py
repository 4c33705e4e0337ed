"""Machines that share a building, and the set-up that a technician spends on arriving there."""

from collections.abc import Container
from itertools import product

import numpy as np

from cmr_cli.errors import InputError, quote
from cmr_cli.io.draft import Draft
from cmr_cli.io.notation import BLANK
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.finding_tables_unknown_columns import unknown_columns
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import Table
from cmr_cli.model.travel_model_globe import metres_between

_SITE_HEADERS = {"site", "siteid", "sitename", "siteno", "sitenumber", "sitecode"}
_COORDINATES = ("x", "y", "latitude", "longitude", "coordinate_pair")
_WIDEST_KM = 2.0


def site_column(table: Table) -> list[int]:
    """The index of the column that names the sites, if there is one beside the ids."""
    return [column.index for column in unknown_columns(table) if fold(column.header) in _SITE_HEADERS][:1]


def fill_buildings(draft: Draft, table: Table) -> list[str]:
    """Note each row's building, and give a row without coordinates those of its building.

    A column called Site is a building too, unless it gives the ids. Where there are both, they name one together.
    The ids in the buildings that lent their coordinates are returned.
    """
    columns = [*site_column(table), *([table.columns["building"]] if "building" in table else [])]
    rows: dict[str, list[Row]] = {}
    for row in table.rows:
        parts = [" ".join(row.cell(index).split()) for index in columns]
        if name := ", ".join(part for part in parts if part.casefold() not in BLANK):
            rows.setdefault(name.casefold(), []).append(row)
            draft.buildings[table.text(row, "id")] = name.casefold()
    axes = [table.columns[key] for key in _COORDINATES if key in table]
    shared = []
    for together in rows.values():
        placed = next((row for row in together if all(row.cell(axis) for axis in axes)), None)
        blank = [row for row in together if not any(row.cell(axis) for axis in axes)]
        if placed and blank:
            shared += [table.text(row, "id") for row in together]
            for row, axis in product(blank, axes):
                row.put(axis, placed.cell(axis))
    return shared


def setup_in(table: Table, row: Row) -> float | None:
    return None if table.text(row, "setup").casefold() in BLANK else table.number(row, "setup")


def check_buildings(draft: Draft, among: Container[str]) -> None:
    """Stop at two buildings of one name, which would share a position or a set-up."""
    if not draft.geographic or draft.coordinates is None:
        return
    firsts: dict[str, tuple[str, np.ndarray]] = {}
    for name, point in zip(draft.places, draft.coordinates, strict=True):
        if name in draft.buildings and name in among:
            other, there = firsts.setdefault(draft.buildings[name], (name, point))
            if (far := metres_between(point, there) / 1000) > _WIDEST_KM:
                cause = f"{quote(name)} and {quote(other)} have the same building or site, but are {far:.1f} km apart"
                fix = "Give each building its own name, or correct the coordinates, or --ignore that column."
                draft.reading.fail(InputError(cause, draft.places[name], fix))
