"""Load an instance from its settings: read its file and its further tables, or draw it by the recipe.

A workbook may have a sheet of settings, which saves typing the same flags each time. There are also two partial
readers: of the machines alone, and of the coordinates alone.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, placed, quote, suggest
from cmr_cli.in_memory import Source, as_source
from cmr_cli.io import crews
from cmr_cli.io.commitments import ABSENCE_TITLES, ABSENCES, APPOINTMENT_TITLES, APPOINTMENTS
from cmr_cli.io.completion import complete
from cmr_cli.io.configs import parse_config
from cmr_cli.io.crews import CREW, fill_crew
from cmr_cli.io.documents import Node
from cmr_cli.io.draft import AbsenceCalendar, Draft
from cmr_cli.io.files import read_bytes
from cmr_cli.io.generation import generate
from cmr_cli.io.ics import absence_calendar, is_icalendar
from cmr_cli.io.infer_columns import checked
from cmr_cli.io.instance_reading import is_settings_sheet, read_draft
from cmr_cli.io.migrate import migrated_draw
from cmr_cli.io.outcomes import parse_meaning
from cmr_cli.io.positions import doubt_swapped
from cmr_cli.io.tables.context import Reading, WorkingUnit, same_header
from cmr_cli.io.tables.dates import Zones, parse_date, settle_dates
from cmr_cli.io.tables.finding import read_table
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.workbooks import Labelled, Percentage, is_workbook, read_workbook
from cmr_cli.io.tasks import TASK_TITLES, TASKS, add_task_places
from cmr_cli.model.instance import Instance, Technician
from cmr_cli.settings.kinds import key_of
from cmr_cli.settings.table import Recipe, Settings

if TYPE_CHECKING:
    from cmr_cli.io.fitted_laws import FittedLaws

_WORKBOOK_KEYS = (
    *("start_date", "time_unit", "time_zone", "horizon", "shift"),
    *("speed", "technicians", "travel_cost", "overtime_cost"),
    *("setup", "break_", "tolerance", "holidays", "balance", "ending"),
    *("reported", "response", "callout_time"),
)

Now = Callable[[Reading], float] | None
_MACHINE_KEYS = ("seed", "draw", "customers", "recipe", "start_date", "time_unit", "reported", "response")

# The settings that apply to a random instance. The others apply only to a file.
RANDOM_INSTANCE_KEYS = (
    *("technicians", "horizon", "speed", "shift", "travel_cost", "overtime_cost", "start_date", "time_unit"),
    *("time_zone", "setup", "break_", "ending", "holidays", "balance", "reported", "response", "staff"),
)


def _with_workbook_settings(path: Source, settings: Settings) -> Settings:
    """Merge in a workbook's sheet Settings, with the columns Setting and Value. The given settings take precedence."""
    if not isinstance(path, Path):
        return settings
    if path.suffix.lower() not in (".xlsx", ".xlsm") or not is_workbook(data := read_bytes(path)):
        return settings
    if any(same_header(text, "Settings") for text in settings.ignore):
        return settings
    nodes: dict[str, Node] = {}
    for sheet in read_workbook(data, str(path)):
        if not is_settings_sheet(sheet):
            continue
        for row in sheet.rows[1:]:
            where, text = f"{path}, sheet {sheet.title}, line {row.line}", row.cell(1)
            key = next((key for key in _WORKBOOK_KEYS if fold(key) == fold(row.cell(0))), None)
            if key is None or key in nodes:
                cause = "is given twice" if key else "is not a setting that a workbook can give"
                raise InputError(
                    f"{quote(row.cell(0))} {cause}",
                    where,
                    "" if key else suggest(row.cell(0), map(key_of, _WORKBOOK_KEYS)),
                )
            if "(" in row.cell(0) or "[" in row.cell(0):
                raise InputError("a setting's name cannot have a unit", where, "Write it after the value: 8 weeks.")
            if text and key == "start_date":
                moment = settle_dates({text: where})[text]
                text = f"{moment.at}{moment.zone}"
            if isinstance(text, Labelled):
                text = (
                    f"{text} {text.label}"
                    if key in ("horizon", "speed", "setup", "tolerance") or "/" in text.label
                    else text
                )
            if text:
                nodes[key] = Node(f"{100 * float(text):g}%" if isinstance(text, Percentage) else text, where)
    return parse_config(Node(nodes, str(path)), path.parent).under(settings)


def reading_for(settings: Settings, now: Now = None) -> Reading:
    zones = Zones(settings.time_zone)
    return Reading(
        named=settings.column,
        ignored=settings.ignore,
        filters=settings.where,
        unit=WorkingUnit.given(settings.time_unit),
        zones=zones,
        start=zones.local(parse_date(str(settings.start_date)), "--start-date") if settings.start_date else None,
        find_now=now,
        corrective=settings.corrective if settings.has("corrective") else "",
        reported=float(settings.reported),
        tolerance=str(settings.tolerance),
        accepted=settings.accepted,
        words=dict(map(parse_meaning, settings.means)),
    )


def load_instance(
    path: Source,
    settings: Settings,
    tolerated: list[InputError] | None = None,
    any_crew: bool = False,
    now: Now = None,
    optional: Sequence[str] = (),
    planned: Mapping[str, Collection[str]] | None = None,
) -> Instance:
    """Read an instance. Doubts about the data are raised, unless a ``tolerated`` list is given to collect them.

    With ``any_crew``, the file need not give a crew, since the caller will size one. A replan passes ``now``, which
    finds the time up to which the files may describe the past. The ``optional`` values of --where are dropped if they
    name no column here. The ``planned`` sites and tasks are kept whatever their state.
    """
    settings, reading = prepared(path, settings, now)
    reading.planned = planned or {}
    with checked(reading, tolerated):
        draft = read_files(path, settings, reading)
        where = tuple(text for text in settings.where if text in reading.matched or text not in optional)
        settings, reading.filters = settings.changed(where=where or None), where
        if any_crew and not draft.crew:
            draft.technicians = draft.technicians or Recipe().crew_size(len(draft.places) - 1)
        with placed(draft.source):
            return complete(draft, settings)


def load_machines(path: Source, settings: Settings) -> Instance:
    """Read only the machines, for Phase I. The file need not give places, technicians or a horizon."""
    settings, reading = prepared(path, settings)
    with checked(reading):
        return _machines_alone(read_files(path, settings, reading), settings)


def _machines_alone(draft: Draft, settings: Settings) -> Instance:
    if not draft.bare_sites:
        draft.depot, draft.places[""] = "", draft.source
    draft.coordinates, draft.matrix, draft.horizon, draft.speed = np.zeros((len(draft.places), 2)), None, 1.0, 1.0
    draft.is_table = draft.geographic = False
    draft.absences, draft.appointments, draft.tasks, draft.shift = [], [], [], None
    draft.crew = tuple(replace(technician, shift=None, on_call=None) for technician in draft.crew)
    if draft.machines:
        draft.machines = {name: replace(machine, hours=None) for name, machine in draft.machines.items()}
    if not draft.crew:
        skills = frozenset(skill for machine in (draft.machines or {}).values() for skill in machine.skills)
        depots = draft.depots or [draft.depot]
        draft.crew, draft.technicians = tuple(Technician(depot, depot, skills) for depot in depots), None
    with placed(draft.source):
        return complete(draft, settings.only(*_MACHINE_KEYS))


def prepared(path: Source, settings: Settings, now: Now = None) -> tuple[Settings, Reading]:
    """Merge in a workbook's settings, and create the reading context for the result."""
    settings = _with_workbook_settings(path, settings)
    return settings, reading_for(settings, now)


def read_files(path: Source, settings: Settings, reading: Reading) -> Draft:
    """Read the sites, and each further table that the settings name, into a draft."""
    laws = _laws(settings, reading)
    draft = read_draft(path, reading, laws)
    reading.unit.settle([])
    if laws and draft.machines and reading.unrated:
        rates = reading.attempt({}, laws.rates)
        draft.machines |= {name: replace(draft.machines[name], call_rate=rate) for name, rate in rates.items()}
    elif laws:
        reading.attempt({}, laws.read)  # Faulty records are refused even if every machine has its own law.
    if settings.crew:
        fill_crew(draft, read_table(as_source(settings.crew), CREW, reading, crews.TITLES))
    if settings.absences:
        draft.absences = [absences_in(as_source(settings.absences), reading)]
    if settings.appointments:
        draft.appointments = [read_table(as_source(settings.appointments), APPOINTMENTS, reading, APPOINTMENT_TITLES)]
    if settings.tasks:
        draft.tasks = [read_table(as_source(settings.tasks), TASKS, reading, TASK_TITLES)]
    return draft


def absences_in(path: Source, reading: Reading) -> Table | AbsenceCalendar:
    if is_icalendar(data := read_bytes(path)):
        return absence_calendar(data, str(path), reading.notes)
    return read_table(path, ABSENCES, reading, ABSENCE_TITLES)


def generate_instance(settings: Settings, size: int, run: int) -> Instance:
    """Draw an instance by the recipe, and apply the settings to it as to a file."""
    drawn = generate(settings.recipe, settings.seed, size, run)
    if not (settings := migrated_draw(settings).only(*RANDOM_INSTANCE_KEYS)).given():
        return drawn
    (reading := reading_for(settings)).unit.settle([])
    draft = Draft(drawn.name, drawn.name, reading, dict.fromkeys(drawn.sites, drawn.name), drawn.depots[0])
    draft.coordinates, draft.horizon, draft.speed = drawn.coordinates, drawn.horizon, drawn.speed
    draft.machines = {machine.id: replace(machine, reported=reading.reported) for machine in drawn.machines}
    draft.technicians = len(drawn.technicians)
    return replace(complete(draft, settings), file=None)


def _laws(settings: Settings, reading: Reading) -> "FittedLaws | None":
    if settings.records is None:
        if settings.law:
            raise InputError("--law picks the law to fit to --records, which is not given")
        return None
    from cmr_cli.io.fitted_laws import FittedLaws  # Scipy is slow to load.

    return FittedLaws(as_source(settings.records), settings.law, reading)


class Places(NamedTuple):
    ids: list[str]
    points: np.ndarray  # Each one's longitude and latitude.
    wheres: list[str]  # The file and the line that gives each.
    notes: list[str]


def load_places(path: Source, settings: Settings) -> Places:
    """Read only the coordinates of the sites, homes and tasks. That needs no dates, laws or units of time."""
    settings, reading = prepared(path, settings)
    draft = read_draft(path, reading, places_only=True)
    if draft.coordinates is None or not draft.geographic:
        raise InputError("roads need each site's latitude and longitude", draft.source, "Add those two columns.")
    if settings.crew:
        fill_crew(draft, read_table(as_source(settings.crew), CREW, reading, crews.TITLES))
    if settings.tasks:
        draft.tasks = [read_table(as_source(settings.tasks), TASKS, reading, TASK_TITLES)]
    for table in draft.tasks:
        add_task_places(draft, table)
    doubt_swapped(draft)
    reading.check_matched()
    limits.check_customers(len(draft.places) - 1, draft.source, matrix=True)
    return Places(list(draft.places), draft.coordinates, list(draft.places.values()), reading.notes)
