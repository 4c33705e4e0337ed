"""Make an instance from a file and settings. Settings beat the file, and defaults and the recipe fill the rest."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, counted, listing, quote, suggest
from cmr_cli.formats.instances.crews import CREW, fill_crew
from cmr_cli.formats.instances.draft import Draft, LawSource
from cmr_cli.formats.instances.reading import read_draft
from cmr_cli.formats.notation import parse_shift
from cmr_cli.formats.travel import read_travel
from cmr_cli.inputs.doubts import doubts
from cmr_cli.inputs.generation import draw_machines, generate, longer_side
from cmr_cli.inputs.working_hours import shift_notes
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.crew import numbered_crew, with_crew_size
from cmr_cli.model.instance import Instance, Machine, Technician
from cmr_cli.settings.recipe import Recipe
from cmr_cli.settings.table import INSTANCE_KEYS, Settings
from cmr_cli.tables.cells.dates import parse_date
from cmr_cli.tables.cells.units import DISTANCE, Stated, check_agreement
from cmr_cli.tables.finding import read_table


def load_instance(path: Path, settings: Settings, any_crew: bool = False) -> Instance:
    """Read an instance. With ``any_crew``, the file need not give a crew, since the caller will size one."""
    draft = _read(path, settings)
    if any_crew and not draft.crew:
        draft.technicians = draft.technicians or Recipe().crew_size(len(draft.places) - 1)
    return replace(_completed(draft, settings), file=path)


def load_machines(path: Path, settings: Settings) -> Instance:
    """Read only the machines, for Phase I. The file need not give places, technicians or a horizon."""
    draft = _read(path, settings)
    draft.coordinates, draft.matrix, draft.horizon, draft.speed = np.zeros((len(draft.places), 2)), None, 1.0, 1.0
    draft.is_table = False
    if not draft.crew:
        skills = frozenset(machine.skill for machine in (draft.machines or {}).values())
        draft.crew, draft.technicians = (Technician("1", draft.depot, skills),), None
    return _completed(draft, settings.only("seed", "customers", "recipe"))


def _read(path: Path, settings: Settings) -> Draft:
    notes: list[str] = []
    units = [Stated(settings.time_unit, "--time-unit")] if settings.time_unit else []
    draft = read_draft(path, _laws(settings, notes, units))
    draft.notes += notes
    draft.units[:0] = units
    if settings.crew:
        fill_crew(draft, read_table(Path(settings.crew), CREW, draft.notes))
    return draft


def _completed(draft: Draft, settings: Settings) -> Instance:
    try:
        return complete(draft, settings)
    except InputError as error:
        raise error.at(draft.source) from None


def generate_instance(settings: Settings, size: int, run: int) -> Instance:
    """The recipe's instance, with the config's settings laid over it."""
    instance = generate(settings.recipe, settings.seed, size, run)
    changes = settings.only("horizon", "speed", "travel_cost").given()
    if settings.shift:
        changes["shift"] = parse_shift(settings.shift)
    instance = replace(instance, **changes) if changes else instance
    return with_crew_size(instance, settings.technicians) if settings.technicians else instance


def complete(draft: Draft, settings: Settings) -> Instance:
    recipe, depots = settings.recipe, _depots(draft)
    ids = _first_customers(draft, depots, settings.customers)
    position = {name: index for index, name in enumerate(draft.places)}
    order = np.array([position[name] for name in (*depots, *ids)])
    matrix = None if draft.matrix is None else draft.matrix[np.ix_(order, order)]
    speed = settings.speed or draft.speed
    if settings.travel:
        matrix, speed = _travel(draft, Path(settings.travel), [*depots, *ids], speed)
    check_agreement(draft.units)
    if matrix is None and draft.coordinates is None:
        raise InputError(
            "the sites have no coordinates", fix="Add x and y, or latitude and longitude, or give --travel."
        )
    instance = Instance(
        draft.name,
        _machines(draft, ids, recipe, settings.seed),
        tuple(depots),
        _crew(draft, settings, recipe, len(ids)),
        _horizon(draft, settings, recipe),
        _speed(draft, speed, recipe, matrix is not None),
        None if draft.coordinates is None else draft.coordinates[order],
        draft.geographic,
        matrix,
        parse_shift(settings.shift) if settings.shift else draft.shift,
        settings.travel_cost,
        tuple(draft.notes),
        calendar_of(settings),
        settings.only(*INSTANCE_KEYS),
    )
    if instance.calendar:
        instance.calendar.moment(instance.horizon)  # This refuses a wrong unit before any work is done.
    instance = replace(instance, notes=(*instance.notes, *shift_notes(instance), *doubts(instance)))
    return with_crew_size(instance, settings.technicians) if settings.technicians else instance


def calendar_of(settings: Settings) -> Calendar | None:
    if (settings.start_date is None) != (settings.time_unit is None):
        raise InputError("clock times need both --start-date and --time-unit", fix="Give both, or neither.")
    return Calendar(parse_date(str(settings.start_date)), settings.time_unit) if settings.time_unit else None


def _laws(settings: Settings, notes: list[str], units: list[Stated]) -> LawSource | None:
    if settings.records is None:
        if settings.law:
            raise InputError("--law picks the law to fit to --records, which is not given")
        return None
    from cmr_cli.inputs.fitted_laws import laws_from_records  # Scipy is slow to load.

    return laws_from_records(Path(settings.records), settings.law, notes, units)


def _depots(draft: Draft) -> list[str]:
    """Find the sites that technicians start from. Every other site needs maintenance data."""
    bare = draft.bare_sites
    for technician in draft.crew:
        if technician.depot not in draft.places or technician.depot in (draft.machines or ()):
            cause = f"the depot {quote(technician.depot)} is not a site without maintenance data"
            raise InputError(cause, draft.crew_places[technician.id], suggest(technician.depot, bare))
    used = {technician.depot for technician in draft.crew} or {draft.depot}
    if draft.machines is None:
        return [name for name in bare if name in used]
    spare = [name for name in bare if name not in used]
    if spare and not draft.crew:
        raise InputError(
            f"customer {quote(spare[0])} has no maintenance data (the depot is {quote(draft.depot)})",
            draft.places[spare[0]],
            "Fill it in. Several depots need a list of technicians: a TECHNICIAN section, or --crew.",
        )
    if spare:
        draft.notes.append(
            f"{draft.source}: {listing(spare)}: no maintenance data and no technician, so taken as unused depots, "
            "and never visited."
        )
    return bare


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
        f"{draft.source} has no maintenance data: ALL costs, service times and failure laws were DRAWN AT RANDOM "
        f"by the recipe (seed {seed}). The plan is a benchmark, not one for real machines."
    )
    return draw_machines(recipe, ids, np.random.default_rng(seed))


def _crew(draft: Draft, settings: Settings, recipe: Recipe, customers: int) -> tuple[Technician, ...]:
    if draft.crew:
        if draft.technicians:
            draft.notes.append(f"{draft.source}: the named technicians replace VEHICLE's count.")
        return draft.crew
    count = settings.technicians or (recipe.technicians if draft.machines is None else None) or draft.technicians
    if count is None and draft.machines is not None and not draft.is_table:
        raise InputError("there are no technicians", fix="Add a VEHICLE or TECHNICIAN section, or give --technicians.")
    if count is None:
        count = recipe.crew_size(customers)
        draft.notes.append(f"{counted(count, 'technician')} assumed: set the number with --technicians.")
    return numbered_crew(count, draft.depot)


def _horizon(draft: Draft, settings: Settings, recipe: Recipe) -> float:
    if draft.is_table and not settings.horizon:
        draft.notes.append(f"A horizon of {recipe.horizon:g} is assumed: set it with --horizon.")
    return settings.horizon or draft.horizon or recipe.horizon


def _travel(draft: Draft, path: Path, ids: list[str], speed: float | None) -> tuple[np.ndarray, float | None]:
    """Read the travel times. Also return the speed, or None if it was used to turn distances into those times."""
    stated: list[Stated] = []
    matrix = read_travel(path, ids, draft.notes, stated)
    timed = [each for each in stated if each.unit != DISTANCE]
    draft.units += timed
    if timed or not stated:
        return matrix, speed
    if speed is None:
        fix = "Give --speed, in that distance per unit of time; or --speed 1 if they are times already."
        raise InputError("these are distances, not times", stated[0].where, fix)
    draft.notes.append(f"{stated[0].where}: these are distances, so a trip takes its distance / {speed:g}.")
    return matrix / speed, None


def _speed(draft: Draft, speed: float | None, recipe: Recipe, has_matrix: bool) -> float:
    if speed:
        if has_matrix and speed != 1:
            draft.notes.append("The speed is not used, since the travel matrix gives times.")
        return speed
    if has_matrix or draft.coordinates is None:
        return 1.0
    if draft.geographic:
        raise InputError("latitude and longitude need a speed", fix="Give --speed, in km per unit of time.")
    return recipe.speed_on(longer_side(draft.coordinates)) if draft.machines is None else 1.0
