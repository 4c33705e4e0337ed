"""Get an instance from its settings: read its file and its further tables, or draw it by the recipe."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cmr_cli.errors import InputError, placed
from cmr_cli.in_memory import Source, as_source
from cmr_cli.io import crews
from cmr_cli.io.commitments import ABSENCE_TITLES, ABSENCES
from cmr_cli.io.commitments_instances_appointments import APPOINTMENT_TITLES, APPOINTMENTS
from cmr_cli.io.completion import complete
from cmr_cli.io.crews import CREW, fill_crew
from cmr_cli.io.draft import Diary, Draft
from cmr_cli.io.files_files_reading import read_bytes
from cmr_cli.io.generation import generate
from cmr_cli.io.ics import diary_of, is_icalendar
from cmr_cli.io.infer_columns import checked
from cmr_cli.io.instance_reading import read_draft
from cmr_cli.io.loading_inputs_workbook_settings import with_workbook_settings
from cmr_cli.io.migrate import migrated_draw
from cmr_cli.io.outcomes import parse_meaning
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.context_tables_working_unit import WorkingUnit
from cmr_cli.io.tables.dates import parse_date
from cmr_cli.io.tables.dates_tables_zones import Zones
from cmr_cli.io.tables.finding import read_table
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tasks import TASK_TITLES, TASKS
from cmr_cli.model.instance import Instance, Technician
from cmr_cli.settings.table import Settings
from cmr_cli.settings.table_settings_recipe import Recipe

if TYPE_CHECKING:
    from cmr_cli.io.fitted_laws import FittedLaws

Now = Callable[[Reading], float] | None
_OF_MACHINES = ("seed", "draw", "customers", "recipe", "start_date", "time_unit", "reported", "response")

# The settings that bear on a random instance. The others belong to a file.
OF_THE_RECIPES = (
    *("technicians", "horizon", "speed", "shift", "travel_cost", "overtime_cost", "start_date", "time_unit"),
    *("time_zone", "setup", "break_", "ending", "holidays", "balance", "reported", "response", "staff"),
)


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
    """Read an instance. Its doubts stop that, unless a list for the ``tolerated`` ones is given.

    With ``any_crew``, the file need not give a crew, since the caller will size one. A replan says how to find ``now``,
    up to which the files may tell of the past. Its ``optional`` values of --where are dropped if they name no column
    here. The sites and tasks that are ``planned`` count whatever their state.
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
        return complete(draft, settings.only(*_OF_MACHINES))


def prepared(path: Source, settings: Settings, now: Now = None) -> tuple[Settings, Reading]:
    """Add a workbook's own settings, and set up the reading that they all ask for."""
    settings = with_workbook_settings(path, settings)
    return settings, reading_for(settings, now)


def read_files(path: Source, settings: Settings, reading: Reading) -> Draft:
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


def absences_in(path: Source, reading: Reading) -> Table | Diary:
    if is_icalendar(data := read_bytes(path)):
        return diary_of(data, str(path), reading.notes)
    return read_table(path, ABSENCES, reading, ABSENCE_TITLES)


def generate_instance(settings: Settings, size: int, run: int) -> Instance:
    """Draw the recipe's instance, and complete it with the settings as a file's is."""
    drawn = generate(settings.recipe, settings.seed, size, run)
    if not (settings := migrated_draw(settings).only(*OF_THE_RECIPES)).given():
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
