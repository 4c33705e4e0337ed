"""What a plan may carry into the page, the calendars and the map, which are sent on to other people."""

from collections.abc import Sequence
from dataclasses import replace

from cmr_cli.errors import InputError, quote, suggest
from cmr_cli.evaluation.result import Result
from cmr_cli.io.column_evidence_formats_addresses import ADDRESS, NAME
from cmr_cli.io.tables.context import same_header
from cmr_cli.io.tables.schema import fold
from cmr_cli.model.instance import Instance

_DRAWN = "The costs, service times and failure laws were drawn at random, so this is no plan for real machines."


def shared_columns(instance: Instance, show: Sequence[str]) -> list[int]:
    """Pick the register's own columns that give a site's name or address, or that are named to ``show``."""
    headers = instance.text_columns
    for name in show:
        if not any(same_header(name, header) for header in headers):
            fix = suggest(name, headers) if headers else "Leave it out."
            raise InputError(f"{quote(name)} is not one of the register's further columns", "--show", fix)
    names = [header for header in headers if NAME.fullmatch(fold(header))]
    names = [header for header in names if "customer" not in fold(header)] or names  # It may be the site's only name.
    return [
        index
        for index, header in enumerate(headers)
        if ADDRESS.fullmatch(fold(header)) or header in names or any(same_header(name, header) for name in show)
    ]


def for_sharing(result: Result, show: Sequence[str]) -> Result:
    """Take out the register's other columns, and the notes on its reading, which may quote any cell."""
    instance, kept = result.instance, shared_columns(result.instance, show)
    machines = tuple(
        replace(each, texts=tuple(each.texts[i] for i in kept if each.texts)) for each in instance.machines
    )
    headers, notes = tuple(instance.text_columns[index] for index in kept), (_DRAWN,) * instance.is_drawn
    shared = replace(instance, machines=machines, text_columns=headers, notes=notes)
    return replace(result, instance=shared, notes=tuple(note for note in result.notes if note not in instance.notes))
