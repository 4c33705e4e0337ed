"""Notes on data that is allowed, but is more likely a slip than what was meant."""

import re
from collections.abc import Sequence

import numpy as np

from cmr_cli.errors import Warned, listing, quote
from cmr_cli.model.instance import Instance

# A stray site is so many degrees from the middle, and so many times the usual distance.
_FAR_DEGREES, _FAR_TIMES = 5.0, 20.0


def doubts(instance: Instance) -> list[str]:
    return [
        *_cheap_repairs(instance),
        *_unneeded_skills(instance),
        *_joined_skills(instance),
        *_stray_sites(instance),
        *_free_trips(instance),
        *_unlike_crew(instance),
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


def _unlike_crew(instance: Instance) -> list[str]:
    if not instance.balance or instance.is_balanced:
        return []
    return [Warned("No two technicians have the same skills, so --balance has no loads to compare.")]


def _stray_sites(instance: Instance) -> list[str]:
    if not instance.geographic or instance.coordinates is None or instance.matrix is not None:
        return []
    offsets = (instance.coordinates - np.median(instance.coordinates, axis=0) + 180) % 360 - 180
    away = np.hypot(*offsets.T)
    strays = _sites(instance, np.flatnonzero(away > max(_FAR_DEGREES, _FAR_TIMES * np.median(away))))
    if not strays:
        return []
    return [f"Hundreds of km from the other sites: {listing(strays)}. Are latitude and longitude swapped, or missing?"]


def _free_trips(instance: Instance) -> list[str]:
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
