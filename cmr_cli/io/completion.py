"""Complete a file's draft into an instance, with notes on its shifts and on data that is probably mistaken.

Settings override the file. Defaults and the recipe fill in the rest.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, Routine, Warned, counted, listing, quote, suggest, typed
from cmr_cli.in_memory import InMemory, Source, as_source
from cmr_cli.io.amounts import (
    callout_notes,
    currency_of,
    horizon_of,
    rate_of,
    reading_in,
    share_of,
    speed_of,
    time_of,
    with_holidays,
    with_responses,
    with_rolling_horizon,
)
from cmr_cli.io.commitments import read_absences, read_appointments
from cmr_cli.io.draft import AbsenceCalendar, Draft
from cmr_cli.io.generation import draw_machines, drawn_for_run, longer_side
from cmr_cli.io.ics import table_of
from cmr_cli.io.notation import parse_break, parse_shift
from cmr_cli.io.positions import doubt_swapped
from cmr_cli.io.sites import check_buildings
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.delimited import words_of
from cmr_cli.io.tables.table import Table, opened_tables
from cmr_cli.io.tables.workbooks import with_columns
from cmr_cli.io.tasks import read_tasks
from cmr_cli.io.times import calendar_of
from cmr_cli.io.travel_times import SitePositions, Travel, read_travel
from cmr_cli.model.calendar import Calendar, Shift
from cmr_cli.model.contracts import Task
from cmr_cli.model.crew import numbered_crew, smallest_crew, with_crew_of, with_crew_size
from cmr_cli.model.fleet import fleet_of
from cmr_cli.model.instance import Instance, Machine, Technician, check_skills
from cmr_cli.settings.table import INSTANCE_KEYS, Recipe, Settings
from cmr_cli.time_units import UNIT_SECONDS

# An outlying site is further from the median site than both so many degrees and so many median distances.
_FAR_DEGREES, _FAR_TIMES = 5.0, 20.0

_MOST_DESCRIBED = 5

_DATED_HORIZON = "4 weeks"
_BEYOND_KM = 20_000  # Half of the way round the Earth.


# Notes on data that is valid, but probably mistaken


def _plausibility_notes(instance: Instance) -> list[str]:
    return [
        *_cheap_repairs(instance),
        *_unneeded_skills(instance),
        *_joined_skills(instance),
        *_outlying_sites(instance),
        *_zero_time_trips(instance),
        *_unused_balance(instance),
    ]


def _cheap_repairs(instance: Instance) -> list[str]:
    cheap = [machine.id for machine in instance.machines if machine.corrective_cost < machine.preventive_cost]
    if not cheap:
        return []
    return [f"A repair costs less than a service at {listing(cheap)}. Are the costs swapped, or in different units?"]


def _unneeded_skills(instance: Instance) -> list[str]:
    skilled = any(skill for technician in instance.technicians for skill in technician.skills)
    if not skilled or any(item.skill for item in instance.items):
        return []
    fix = "Add a skill column, or name yours with --column skill=HEADER."
    return [Warned(f"The technicians have skills, but no machine needs one, so anyone may go anywhere. {fix}")]


def _joined_skills(instance: Instance) -> list[str]:
    needed = {skill for item in instance.items for skill in item.skills}
    unneeded = {skill for technician in instance.technicians for skill in technician.skills} - needed
    joined = [quote(skill) for skill in sorted(unneeded) if _lists_skills(skill, needed)]
    cause = f"Each of these is read as one skill, which nothing needs: {listing(joined)}."
    return [Warned(f"{cause} Set several skills apart with semicolons.")] if joined else []


def _lists_skills(skill: str, needed: set[str]) -> bool:
    parts = {part.strip() for part in re.split(r"[/&\n]| and ", skill)}
    return bool(parts & needed) or len(set(skill.split()) & needed) > 1


def _unused_balance(instance: Instance) -> list[str]:
    if not instance.balance or instance.is_balanced:
        return []
    return [Warned("No two technicians have the same skills, so --balance has no loads to compare.")]


def _outlying_sites(instance: Instance) -> list[str]:
    if not instance.geographic or instance.coordinates is None or instance.matrix is not None:
        return []
    offsets = (instance.coordinates - np.median(instance.coordinates, axis=0) + 180) % 360 - 180
    away = np.hypot(*offsets.T)
    outliers = _sites(instance, np.flatnonzero(away > max(_FAR_DEGREES, _FAR_TIMES * np.median(away))))
    if not outliers:
        return []
    return [
        f"Hundreds of km from the other sites: {listing(outliers)}. Are latitude and longitude swapped, or missing?"
    ]


def _zero_time_trips(instance: Instance) -> list[str]:
    if instance.matrix is None or not (free := (instance.matrix == 0) & (instance.matrix.T > 0)).any():
        return []
    origin, destination = _sites(instance, np.unravel_index(free.argmax(), free.shape))
    more = f", and so do {free.sum() - 1:,} more" if free.sum() > 1 else ""
    return [
        f"The trip from {quote(origin)} to {quote(destination)} takes no time, though the way back does{more}. "
        "To use the way back for both, leave the cell blank."
    ]


def _sites(instance: Instance, indices: Sequence[np.integer] | np.ndarray) -> list[str]:
    names = instance.sites
    return [names[index] for index in indices]


# Notes on shifts


def _shift_notes(instance: Instance) -> list[str]:
    """Say what the shifts mean in practice, since their notation is easily mistaken for clock hours."""
    used = list(dict.fromkeys(filter(None, map(instance.shift_of, instance.technicians))))
    notes = [_shift_note(shift, instance.calendar) for shift in used[:_MOST_DESCRIBED] if isinstance(shift, Shift)]
    if instance.shift and all(each.shift and each.shift != instance.shift for each in instance.technicians):
        notes.append(f"The shift {instance.shift} is not used: every technician has their own.")
    if used and (without_shift := [each.id for each in instance.technicians if not (each.shift or instance.shift)]):
        notes.append(
            f"No shift is given for {listing(without_shift)}, who may work round the clock. --shift gives them one."
        )
    if "breaks" in instance.extensions:
        routes = fleet_of(instance).routes
        with_break = set(routes["technician"][routes["break_"] > 0].tolist())
        if without := [
            each.id for k, each in enumerate(instance.technicians) if instance.break_of(each) and k not in with_break
        ]:
            notes.append(
                Warned(f"No shift of {listing(without)} holds the whole window of their break, so they get none.")
            )
    return [note for note in notes if note]


def _shift_note(shift: Shift, calendar: Calendar | None) -> str:
    daily = calendar and abs(shift.period * UNIT_SECONDS[calendar.unit] - UNIT_SECONDS["day"]) < 1
    if calendar and daily:
        begin, end = calendar.moment(shift.offset), calendar.moment(shift.offset + shift.length)
        days = "every day" if shift.days_on == shift.days else f"{shift.days_on} days in every {shift.days}"
        if shift.days_on < shift.days == 7:
            last = calendar.moment(shift.offset + (shift.days_on - 1) * shift.period)
            days = f"{begin:%A} to {last:%A}" if shift.days_on > 1 else f"on {begin:%A}s"
        return f"The shift {shift} is {begin:%H:%M} to {end:%H:%M}, {days}. --start-date sets the day and the hour."
    if shift.length < shift.period and 12 < shift.period < 24:
        return (
            f"The shift {shift} is {shift.length:g} units of work in every {shift.period:g}, not clock hours. "
            f"In hours, {shift.length:g}:00 to {shift.period:g}:00 each day is "
            f"{shift.period - shift.length:g}/24@{shift.length:g}."
        )
    if calendar:
        units = calendar.unit + "s"
        return f"The shift {shift} is {shift.length:g} {units} of work in every {shift.period:g} {units}."
    return ""


# From a draft to an instance


class DrawnDataNote(str):
    """A note on a routing file whose machines were drawn at random. A study merges these into one."""


def complete(draft: Draft, settings: Settings) -> Instance:
    """Build the instance: its machines, crew, tasks, travel and horizon, and then its absences and appointments."""
    if draft.is_table and draft.machines is not None and draft.reading.start and not settings.horizon:
        settings = settings.changed(horizon=_DATED_HORIZON)
        draft.notes.append(f"A horizon of {_DATED_HORIZON} is assumed: set it with --horizon.")
    recipe, depots, stated = settings.recipe, _depots(draft), Settings(**draft.settings).under(settings)
    ids = _first_customers(draft, depots, settings.customers)
    setup = time_of(settings.setup, draft.reading, "--setup")
    machines = _with_setups(draft, _machines(draft, ids, recipe, settings.seed), setup)
    crew, tasks, known = _crew(draft, settings, recipe, len(ids)), list[Task](), set(draft.places)
    _check_skills(draft.reading, machines, crew)
    for table in draft.tasks:
        tasks += draft.reading.attempt([], read_tasks, draft, table, machines, crew, setup)
    ids += [task.customer for task in tasks if task.customer not in known]
    doubt_swapped(draft)
    position = {name: index for index, name in enumerate(draft.places)}
    order = np.array([position[name] for name in (*depots, *ids)])
    matrix = None if draft.matrix is None else draft.matrix[np.ix_(order, order)]
    speed = settings.speed or draft.speed
    if settings.travel:
        matrix, speed = _travel(draft, as_source(settings.travel), depots, ids, speed)
    if not any(isinstance(each, AbsenceCalendar) for each in draft.absences):
        draft.reading.check_matched()
    if matrix is None and draft.coordinates is None:
        raise InputError(
            "the sites have no coordinates", fix="Add x and y, or latitude and longitude, or give --travel."
        )
    horizon = _horizon(draft, settings, recipe)
    if settings.ahead and draft.reading.now is not None:
        settings = with_rolling_horizon(settings, draft.reading, draft.reading.now, horizon)
        horizon = horizon_of(settings.horizon or horizon, draft.reading)
    instance = Instance(
        draft.name,
        machines,
        tuple(depots),
        crew,
        horizon,
        draft.reading.attempt(1.0, _speed, draft, speed, recipe, matrix is not None),
        None if draft.coordinates is None else draft.coordinates[order],
        draft.geographic,
        matrix,
        parse_shift(settings.shift) if settings.shift else draft.shift,
        rate_of(stated, "travel_cost", draft.reading),
        calendar=calendar_of(draft.reading),
        file=Path(draft.source),
        time_unit=draft.reading.unit.name,
        overtime_cost=rate_of(stated, "overtime_cost", draft.reading),
        break_=parse_break(settings.break_) if settings.break_ else None,
        goes_on=stated.ending != "stop",
        tasks=tuple(tasks),
        balance=share_of(settings.balance),
        bases=() if draft.crew else tuple(draft.depots),
        text_columns=draft.text_columns,
        left_out=frozenset(draft.reading.left_out.get("sites", ())),
        noun=draft.noun,
        currency=draft.currency or currency_of(settings),
        is_drawn=draft.machines is None,
        homes=_homes(draft, depots),
    )
    instance = with_responses(instance, settings, draft.reading)
    draft.notes.extend(callout_notes(instance, draft.reading.reported))
    if instance.calendar:
        instance.calendar.moment(instance.horizon)  # This refuses a wrong unit before any work is done.
    # Technicians that --technicians adds may have absences, and those that it removes may have appointments.
    more = (settings.technicians or 0) if draft.absences else 0
    larger = with_crew_size(instance, more) if more > len(instance.technicians) else instance
    absences, appointments = [], []
    for away in draft.absences:
        with draft.reading.tolerant():
            absences += read_absences(_table(away, larger, draft), larger)
    for table in draft.appointments:
        appointments += draft.reading.attempt([], read_appointments, table, instance)
    instance = _defer_appointments(
        replace(instance, absences=tuple(absences), appointments=tuple(dict.fromkeys(appointments)))
    )
    instance = replace(instance, calendar=calendar_of(draft.reading))  # Those tables may have stated a zone.
    if settings.holidays:
        instance = with_holidays(instance, settings.holidays, draft.reading)
    draft.notes.extend(_zone_notes(draft.reading))
    notes = (*draft.notes, *_unit_notes(draft.reading), *_shift_notes(instance), *_plausibility_notes(instance))
    recorded = _with_read_columns(settings.only(*INSTANCE_KEYS).changed(format=None, redraw=None), draft.reading)
    instance = replace(instance, settings=recorded, notes=notes)
    if instance.is_drawn and settings.draw is not None:
        instance = drawn_for_run(instance, settings.draw)
    if (
        settings.technicians
        and (instance.appointments or tasks)
        and settings.technicians < (least := smallest_crew(instance))
    ):
        raise InputError(f"the appointments and skills need at least {least} technicians", "--technicians")
    return with_crew_of(instance, settings)


def with_settings(instance: Instance, settings: Settings) -> Instance:
    """Change the horizon or the crew of an instance that has been read already."""
    reading = reading_in(instance)
    if settings.horizon:
        instance = _defer_appointments(replace(instance, horizon=horizon_of(settings.horizon, reading)))
        instance = with_holidays(instance, instance.settings.holidays) if instance.settings.holidays else instance
    recorded = instance.settings.under(settings.only("horizon"))
    return with_crew_of(replace(instance, settings=recorded), settings)


def _defer_appointments(instance: Instance) -> Instance:
    """Set aside the appointments after the horizon, until a replan reaches them."""
    appointments = (*instance.appointments, *instance.later_appointments)
    later = tuple(each for each in appointments if each.start >= instance.horizon)
    within = tuple(each for each in appointments if each.start < instance.horizon)
    return replace(instance, appointments=within, later_appointments=later)


def _with_read_columns(settings: Settings, reading: Reading) -> Settings:
    """A plan stores each table that was given in memory, but only the columns that planning read, and no wage."""
    tables, trimmed = {table.source: table for table in opened_tables(reading)}, {}
    for name, source in settings.given().items():
        if isinstance(source, InMemory) and (table := tables.get(source.name)) and name != "travel":
            read = {index for key, index in table.columns.items() if key != "wage"} | table.roles.keys()
            named = table.ignored | {table.columns[key] for key in table.declared if key in table}
            trimmed[name] = with_columns(source, read, named)
    return settings.changed(**trimmed)


def _table(absences: Table | AbsenceCalendar, instance: Instance, draft: Draft) -> Table:
    if isinstance(absences, Table):
        return absences
    table = table_of(absences, instance, draft.reading)
    draft.reading.check_matched()
    return table


def _zone_notes(reading: Reading) -> list[str]:
    if reading.start and (seen := reading.zones.seen) and seen.zone == "+00:00":
        return [f"{seen.where}: times in UTC are taken as local. If they are not, give --time-zone."]
    return []


def _unit_notes(reading: Reading) -> list[str]:
    unit = reading.unit
    if unit.borrowed:
        return [f"{unit.borrowed.where} is in {unit.name}s, so all times are taken to be. If not, give --time-unit."]
    converted = Routine(f"Times were converted to {unit.name}s, and rates to amounts per {unit.name}.")
    return [converted] if unit.conversions else []


def _depots(draft: Draft) -> list[str]:
    """Find the sites that technicians start from. Every other site needs maintenance data."""
    if not (bare := draft.bare_sites):
        fix = "Add a row with the id 'depot' and no maintenance data, or give a --crew with Home lat and Home lon."
        raise InputError("no row is the depot", draft.source, fix)
    for technician in draft.crew:
        if technician.depot not in draft.places or technician.depot in (draft.machines or ()):
            cause = f"the depot {quote(technician.depot)} is not a site without maintenance data"
            raise InputError(cause, draft.crew_places[technician.id], suggest(technician.depot, bare))
    used = {technician.depot for technician in draft.crew} or {draft.depot, *draft.depots}
    if draft.machines is None:
        return [name for name in bare if name in used]
    spare = [name for name in bare if name not in used]
    if spare and not draft.crew:
        raise InputError(
            f"customer {quote(spare[0])} has no maintenance data (the depot is {quote(draft.depot)})",
            draft.places[spare[0]],
            "Fill it in. Several depots need a list of technicians: a TECHNICIAN section, or --crew.",
        )
    if not draft.crew:
        draft.note_guessed_depot()
    if spare:
        draft.notes.append(
            f"{draft.source}: {listing(spare)}: no maintenance data and no technician, so taken as unused depots, "
            "and never visited."
        )
    return bare


def _homes(draft: Draft, depots: list[str]) -> frozenset[str]:
    """The depots that are homes: given in the crew's table, or named as a home or after a technician."""
    shared = ((each.depot, {*words_of(each.id)} & {*words_of(each.depot)}) for each in draft.crew)
    named = {depot for depot, words in shared if not all(map(str.isdecimal, words))}
    called = (name for name in depots if name in named or {"home", "house", "zuhause"}.intersection(words_of(name)))
    return frozenset((*draft.homes, *called))


def _first_customers(draft: Draft, depots: list[str], count: int | None) -> list[str]:
    taken = set(depots)
    ids = [name for name in draft.places if name not in taken]
    if count and count > len(ids):
        raise InputError(f"--customers asks for {count:,}, but the file has {len(ids):,}", fix="Ask for fewer.")
    limits.check_customers(len(ids[:count]))
    return ids[:count]


def _machines(draft: Draft, ids: list[str], recipe: Recipe, seed: int) -> tuple[Machine, ...]:
    known: Mapping[str, Machine] | None = draft.machines
    if known is not None:
        return tuple(known[name] for name in ids)
    draft.notes.append(
        DrawnDataNote(
            f"{draft.source} has no maintenance data: ALL costs, service times and failure laws were DRAWN AT RANDOM "
            f"by the recipe (seed {seed}). The plan is a benchmark, not one for real machines."
        )
    )
    if any("ready_time" in table for table in opened_tables(draft.reading)):
        draft.notes.append(DrawnDataNote(f"{draft.source}: its time windows, demands and service times are not used."))
    machines, share = draw_machines(recipe, ids, np.random.default_rng(seed)), draft.reading.reported
    return tuple(replace(machine, reported=share) for machine in machines) if share else machines


def _with_setups(draft: Draft, machines: tuple[Machine, ...], default: float) -> tuple[Machine, ...]:
    """Give each machine its building and its set-up time, which is ``default`` unless it has its own."""
    if default or any(draft.setups.values()):
        check_buildings(draft, draft.machines or ())
    elif not draft.buildings:
        return machines
    return tuple(
        replace(each, building=draft.buildings.get(each.id, ""), setup=draft.setups.get(each.id, default))
        for each in machines
    )


def _crew(draft: Draft, settings: Settings, recipe: Recipe, customers: int) -> tuple[Technician, ...]:
    if draft.crew:
        if draft.technicians:
            draft.notes.append(Routine(f"{draft.source}: the named technicians replace VEHICLE's count."))
        return draft.crew
    count = settings.technicians or (recipe.technicians if draft.machines is None else None) or draft.technicians
    if count is None and draft.machines is not None and not draft.is_table:
        raise InputError("there are no technicians", fix="Add a VEHICLE or TECHNICIAN section, or give --technicians.")
    if count is None:
        count = max(recipe.crew_size(customers), len(draft.depots))
        draft.notes.append(f"{counted(count, 'technician')} assumed: set the number with --technicians.")
    return numbered_crew(count, *(draft.depots or [draft.depot]))


def _check_skills(reading: Reading, machines: Sequence[Machine], crew: Sequence[Technician]) -> None:
    """If no technician has a required skill, name the column, since it may not be about skills at all."""
    try:
        check_skills(machines, crew)
    except InputError as error:
        table = next(table for table in opened_tables(reading) if table.schema.name == "sites" and "skill" in table)
        fix = f"{error.fix} To plan without skills, add --ignore {typed(table.header.cell(table.columns['skill']))}."
        raise InputError(error.cause, table.where(table.header, "skill"), fix) from None


def _horizon(draft: Draft, settings: Settings, recipe: Recipe) -> float:
    if draft.is_table and not settings.horizon:
        draft.notes.append(f"A horizon of {recipe.horizon:g} is assumed: set it with --horizon.")
    return horizon_of(settings.horizon or 0.0, draft.reading) or draft.horizon or recipe.horizon


def _travel(
    draft: Draft, path: Source, depots: list[str], ids: list[str], speed: float | str | None
) -> tuple[np.ndarray, float | str | None]:
    """Read the travel times. Also return the speed, or None if it was used to turn distances into those times."""
    matrix, lengths = _travel_by_id_or_site(draft, path, depots, ids)
    if lengths is None:
        return matrix, speed
    if (speed := speed_of(speed, draft.reading, lengths.unit)) is None:
        fix = "Give --speed, such as '40 km/h'; or --speed 1 if they are times already."
        raise InputError("these are distances, not times", lengths.where, fix)
    draft.notes.append(f"{lengths.where}: these are distances, so a trip takes its distance / {speed:g}.")
    return matrix / speed, None


def _travel_by_id_or_site(draft: Draft, path: Source, depots: list[str], ids: list[str]) -> Travel:
    """Where several machines share a site or a building, the travel times may be labelled by that."""
    names, position = [*depots, *ids], {name: index for index, name in enumerate(draft.places)}
    positions = [position[name] for name in names]
    points = draft.coordinates[positions] if draft.coordinates is not None and draft.geographic else None
    try:
        return read_travel(path, names, len(depots), draft.reading, SitePositions(points, positions, len(position)))
    except InputError:
        for shared in filter(None, (draft.locations, draft.buildings)):
            sites = [shared.get(name, name) for name in names]
            position = {site: index for index, site in enumerate(dict.fromkeys(sites))}
            with suppress(InputError):
                matrix, lengths = read_travel(path, list(position), len(depots), draft.reading)
                order = [position[site] for site in sites]
                return Travel(matrix[np.ix_(order, order)], lengths)
        raise


def _speed(draft: Draft, speed: float | str | None, recipe: Recipe, has_matrix: bool) -> float:
    if speed and has_matrix and speed != 1:
        draft.notes.append("The speed is not used, since the travel matrix gives times.")
    if speed := speed_of(speed, draft.reading, "km" if draft.geographic or has_matrix else _map_unit(draft, speed)):
        return speed
    if has_matrix or draft.coordinates is None:
        return 1.0
    if draft.geographic:
        raise InputError(
            "latitude and longitude need a speed",
            draft.source,
            "Give --speed, such as '40 km/h', or in km per unit of time.",
        )
    return recipe.speed_on(longer_side(draft.coordinates)) if draft.machines is None else 1.0


def _map_unit(draft: Draft, speed: float | str | None) -> str | None:
    """The unit of the coordinates. If none is stated, metres where they are too large for km, as in national grids."""
    if draft.length_unit or not isinstance(speed, str) or draft.coordinates is None:
        return draft.length_unit
    if np.abs(draft.coordinates).max() < _BEYOND_KM:
        return None
    fix = "For feet, add (ft) to their headers."
    draft.notes.append(f"{draft.source}: the coordinates are taken to be in metres, since they are so large. {fix}")
    return "metre"
