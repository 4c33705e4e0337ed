"""Crews of a given size: numbered technicians, or a named crew made smaller or larger."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from cmr_cli.errors import InputError, quote, suggest
from cmr_cli.model.instance import Instance, Technician, check_crew_size
from cmr_cli.settings.table import Settings


def numbered_crew(count: int, *depots: str) -> tuple[Technician, ...]:
    """Make technicians called "1", "2" and so on, who get the depots in turn."""
    check_crew_size(count)
    return tuple(Technician(str(index + 1), depots[index % len(depots)]) for index in range(count))


def is_numbered(instance: Instance) -> bool:
    """Whether the crew was given as a count, without names or skills."""
    return instance.technicians == _numbered(instance, len(instance.technicians))


def _numbered(instance: Instance, count: int) -> tuple[Technician, ...]:
    return numbered_crew(count, *(instance.bases or instance.depots[:1]))


def smallest_crew(instance: Instance) -> int:
    """Find the smallest size at which :func:`with_crew_size` still covers every skill and appointment."""
    if is_numbered(instance):
        return max(map(int, booked(instance)), default=1)
    return max(1, len(_skill_cover(instance)))


def with_crew_size(instance: Instance, count: int) -> Instance:
    """The instance with ``count`` technicians.

    A named crew keeps first those who cover the skills and appointments, then one of each kind (depot, skills and
    shift) in turn. It grows by copies in the same order, called "Name+1", "Name+2"...
    """
    check_crew_size(count)
    settings = instance.settings.changed(technicians=count, staff=None)
    if is_numbered(instance):
        return replace(instance, technicians=_numbered(instance, count), settings=settings)
    order = _by_priority(instance)
    kept = set(order[:count])
    crew = [technician for technician in instance.technicians if technician in kept]
    taken = {technician.id for technician in crew}
    copies = (replace(model, id=f"{model.id}+{turn}") for turn in itertools.count(1) for model in order)
    crew += itertools.islice((copy for copy in copies if copy.id not in taken), count - len(crew))
    return replace(instance, technicians=tuple(crew), settings=settings)


def with_staff(instance: Instance, names: Sequence[str]) -> Instance:
    """The instance with just these technicians. A name such as "T1+1" stands for a copy of T1, without their leave."""
    known, crew = {technician.id: technician for technician in instance.technicians}, []
    for name in names:
        if not (model := known.get(name) or known.get(name.rpartition("+")[0])):
            raise InputError(f"the crew has no technician {quote(name)}", "staff", suggest(name, known))
        crew.append(replace(model, id=name))
    if missing := booked(instance) - set(names):
        raise InputError(f"{quote(min(missing))} has an appointment or a task, and so must stay", "staff")
    return replace(instance, technicians=tuple(crew), settings=instance.settings.changed(staff=tuple(names)))


def with_crew_of(instance: Instance, settings: Settings) -> Instance:
    instance = with_crew_size(instance, settings.technicians) if settings.technicians else instance
    return with_staff(instance, settings.staff) if settings.staff else instance


def booked(instance: Instance) -> set[str]:
    """The ids of the technicians who have an appointment or a task of their own."""
    named = {each.technician for each in instance.appointments} | {each.technician for each in instance.tasks}
    return named - {""}


def _skill_cover(instance: Instance) -> list[Technician]:
    """The technicians with appointments, extended by greedy set cover until every machine can be serviced."""
    tied = booked(instance)
    cover = [technician for technician in instance.technicians if technician.id in tied]
    missing = {item.skills for item in instance.items if item.skill}
    while missing := {need for need in missing if not any(need <= technician.skills for technician in cover)}:
        cover.append(max(instance.technicians, key=lambda each: sum(need <= each.skills for need in missing)))
    return cover


def _by_priority(instance: Instance) -> list[Technician]:
    cover = _skill_cover(instance)
    seen: Counter[object] = Counter()
    turn = {}
    for technician in dict.fromkeys([*cover, *instance.technicians]):
        kind = (technician.depot, technician.skills, technician.shift, technician.break_)
        turn[technician] = (seen[kind], seen[technician.depot])
        seen.update((kind, technician.depot))
    return cover + sorted((technician for technician in turn if technician not in cover), key=turn.__getitem__)
