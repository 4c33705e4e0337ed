"""Open the plans and studies of earlier releases. No other module knows how the formats differ.

Their files are read by today's rules. The defaults that have changed are written into their settings, and data that
cmr now doubts gives a warning instead of an error.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace

from cmr_cli.errors import InputError, Unsaved, Warned
from cmr_cli.evaluation.result import Result
from cmr_cli.in_memory import Source
from cmr_cli.io.documents import Node
from cmr_cli.io.files import decode, lines_of, read_bytes
from cmr_cli.io.fingerprint import fingerprint
from cmr_cli.io.instance_files import has_sections
from cmr_cli.io.site_columns import ASSET_NUMBERS, OTHER_DUES, SITES, TRADES
from cmr_cli.io.states import words
from cmr_cli.io.tables.context import ColumnDoubt, Reading, combine_doubts, digest_of, file_name
from cmr_cli.io.tables.finding import read_table
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.workbooks import is_workbook
from cmr_cli.model.commitments import History, is_away
from cmr_cli.model.instance import Instance
from cmr_cli.settings.table import FORMAT, Settings

Reader = Callable[[Settings, list[InputError] | None], Instance]  # It adds its doubts to the list, if one is given.
_RESCORED = "If nothing has been edited since, that release misread a file, and this is the right score."
_RETIRED_KEYS = ("kept", "reread")

_SINCE_FORMAT_4 = words(f"{TRADES},{OTHER_DUES},days early,days late")  # Headers that were not read before.
_CELL_OR_SHEET = re.compile(r"(.*?)(?:, sheet (.*?))?(?:, line \d+(?:, column (.*?)(?: \(cell \w+\))?)?)?(?:, \w+)?")


def format_of_document(facts: Mapping[str, object]) -> int | None:
    """Find the format of a JSON or xlsx plan. Up to release 0.3, its key ``format`` could state a lower one."""
    if "version" in facts:
        return _format_of_release(str(facts["version"]))
    return int(float(str(facts["format"]))) if "format" in facts else None


def format_of_list(table: Table) -> int | None:
    """Find the format of a work list. Releases 0.1 and 0.2 are known by their columns."""
    if "saved_by" in table:
        return _format_of_release(max(table.column(table.columns["saved_by"]).cells, default="").removeprefix("cmr "))
    if "due_by" in table or not all(key in table for key in ("travel", "age", "failure")):
        return None
    return 2 if "status" in table else 1


def _format_of_release(version: str) -> int:
    return {"0.1.": 1, "0.2.": 2, "0.3.": 3}.get(version[:4], FORMAT)


def migrate_list(table: Table, saved_in: int | None) -> None:
    """Before the format that introduced each of these columns, a column of that name belonged to the register."""
    for key, since in (("task", 3), ("inputs", 3), ("pinned", 4)):
        if saved_in and saved_in < since:
            table.columns.pop(key, None)


def without_retired_keys(document: Node) -> Node:
    if not isinstance(document.value, dict):
        return document
    return replace(document, value={key: node for key, node in document.value.items() if key not in _RETIRED_KEYS})


def migrated_study(settings: Settings) -> Settings:
    """Before format 3, a routing file had one draw of machines. Format 1 stored no calendar."""
    if settings.format == 1:
        settings = settings.changed(start_date=None, time_unit=None)
    return settings.changed(redraw=False) if settings.format in (1, 2) else settings


def migrated_draw(settings: Settings) -> Settings:
    """Before format 4, a random instance had no set-up or break, and no start date without a unit."""
    if (settings.format or FORMAT) == FORMAT:
        return settings
    return settings.changed(setup=None, break_=None, start_date=settings.time_unit and settings.start_date)


def migrated_plan(settings: Settings) -> Settings:
    """Before format 3, the work stopped at the horizon."""
    return Settings(ending="stop").under(settings) if settings.format in (1, 2) else settings


def migrated_history(history: History, saved_in: int | None, instance: Instance) -> History:
    """Format 3 did not list the appointments that were released because their technician had phoned in sick."""
    if saved_in != 3:
        return history
    return replace(history, released=tuple(each for each in instance.appointments if is_away(history.away, each)))


def read_stored(
    read: Reader,
    file: Source,
    settings: Settings,
    inputs: str = "",
    new_files: Collection[str] = (),
) -> Instance:
    """Read the instance of a stored plan or study, whose ``settings`` state its format.

    ``inputs`` is the stored fingerprint. The ``new_files`` are not the stored ones, and are read strictly.
    """
    if (saved_in := settings.format or FORMAT) == FORMAT:
        return read(settings, None)
    old = _with_old_ids(file, _with_old_defaults(file, settings))
    new_files = () if saved_in == 1 else new_files  # Its work lists did not record their files.
    instance, unread, doubts = _read_leniently(read, old, new_files, inputs)
    notes: list[str] = [
        *(Warned(f"{each.where}: {each.cause}. It is left unread, as it was in format {saved_in}.") for each in unread),
        *(Unsaved(f"{each} Only a file of format {saved_in} gets past this.") for each in doubts),
    ]
    if inputs and inputs != fingerprint(instance):
        notes.append(Warned(f"The files differ from what format {saved_in} read in them. {_RESCORED}"))
    accepted = tuple(dict.fromkeys((*settings.accepted, *map(digest_of, doubts))))
    recorded = instance.settings.changed(accepted=accepted or None)
    if not any(machine.contract for machine in instance.machines):
        recorded = recorded.changed(tolerance=settings.given().get("tolerance"))
    elif old.tolerance != settings.tolerance:
        fix = "--tolerance deadline takes that away."
        notes.append(
            f"As in format {saved_in}, a contract without a tolerance may be a tenth of its period late. {fix}"
        )
    return replace(instance, settings=recorded, notes=(*instance.notes, *notes))


def score_notes(path: Source, saved_in: int, stored: Mapping[str, float], checked: Callable[[], Result]) -> list[str]:
    """Formats 1 and 2 have no fingerprint, so only the ``stored`` scores can show that a file was misread."""
    if saved_in > 2:
        return []
    result, keys = checked(), stored.keys() & {"objective", "travel", "breaches"}
    if not (
        result.feasible and all(math.isclose(getattr(result.summary, key), stored[key], rel_tol=1e-4) for key in keys)
    ):
        return [Warned(f"{path} does not score as it did in format {saved_in}. {_RESCORED}")]
    return [] if keys else [f"{path} is in format {saved_in}, and is scored by today's reading of its files."]


def _with_old_defaults(file: Source, settings: Settings) -> Settings:
    """A contract could be a tenth of its period late, and a dated register had the recipe's horizon."""
    defaults = Settings(tolerance="10%" if settings.format == 3 else None)
    if settings.start_date and not settings.horizon:
        data = read_bytes(file)
        if is_workbook(data) or not has_sections(lines_of(decode(data, str(file), []))):
            defaults = defaults.changed(horizon=settings.recipe.horizon)
    return defaults.under(settings)


def _with_old_ids(file: Source, settings: Settings) -> Settings:
    """Keep the old column of ids: earlier formats did not take the ids from a column such as Asset No."""

    def header_of_ids(*ignored: str) -> str:
        reading = Reading(named=settings.column, ignored=(*settings.ignore, *ignored), problems=[])
        table = read_table(file, replace(SITES, prepare=None), reading)
        return table.header.cell(table.columns["id"]) if "id" in table and "id" not in table.declared else ""

    with suppress(InputError):  # The file need not be a table.
        if fold(header_of_ids()) in words(ASSET_NUMBERS) and (header := header_of_ids(*ASSET_NUMBERS.split(","))):
            return settings.changed(column=(*settings.column, f"{file.name}:id={header}"))
    return settings


def _read_leniently(
    read: Reader, settings: Settings, new_files: Collection[str], inputs: str
) -> tuple[Instance, list[InputError], list[InputError]]:
    """Read again, ignoring each column or sheet that fails. Return the instance, their errors and the other doubts."""
    unread: list[InputError] = []
    failures: list[InputError] = []
    while True:
        doubts: list[InputError] = []
        try:
            instance = read(settings, doubts)
        except InputError as error:
            failures.append(error)
            found = {_part_at_fault(error): error}
            if file_name(_file_of(error)) in new_files or found.keys() & {"", *settings.ignore}:
                raise failures[0] from None
        else:
            if strict := [each for each in doubts if file_name(_file_of(each)) in new_files]:
                raise combine_doubts(strict)
            if not (found := {each.ignore: each for each in doubts if isinstance(each, ColumnDoubt)}):
                break
            if found.keys() <= set(settings.ignore):
                break
        unread += found.values()
        settings = settings.changed(ignore=(*settings.ignore, *found))
    # A fault in a column that was read when the plan was saved is a new one.
    known = [each for each in failures if fold(_part_at_fault(each).partition(":")[2]) not in _SINCE_FORMAT_4]
    if known and inputs and inputs != fingerprint(instance):
        raise known[0]
    return instance, unread, doubts


def _file_of(error: InputError) -> str:
    place = _CELL_OR_SHEET.fullmatch(error.where)
    return place[1] if place else ""


def _part_at_fault(error: InputError) -> str:
    """Name the column or the sheet of an error, as --ignore takes it."""
    place = _CELL_OR_SHEET.fullmatch(error.where)
    if place and place[3]:
        return f"{place[2] or file_name(place[1])}:{place[3]}"
    return (place[2] or "") if place else ""
