"""Read, generate and describe an instance, in Python and for ``cmr generate``, ``intervals`` and ``inspect``."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from cmr_cli import limits
from cmr_cli.analysis.advice import odd_intervals
from cmr_cli.api.inputs import read_settings
from cmr_cli.api.keywords import InstanceKeywords, refuse_reading_settings, required, settings_in, unset, with_keywords
from cmr_cli.api.observer import Observer
from cmr_cli.errors import InputError, counted, suggest
from cmr_cli.evaluation.result import Rows
from cmr_cli.in_memory import Source
from cmr_cli.io.configs import settings_from
from cmr_cli.io.files import check_output, write_text
from cmr_cli.io.generation import drawn_for_run, redraws_each_run
from cmr_cli.io.inspection import inspect
from cmr_cli.io.instance_files import beyond_the_format, format_instance
from cmr_cli.io.loading import generate_instance, load_instance, load_machines
from cmr_cli.io.tables.workbooks import as_file
from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.cost_curves import EXACT, sample
from cmr_cli.model.fleet import fleet_of, need_of
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem, machine_row
from cmr_cli.model.travel import roads_of, trip_times
from cmr_cli.reports.inspection import inspection_document
from cmr_cli.reports.machines import interval_document
from cmr_cli.settings.table import Settings, Table

_DEFAULT_CUSTOMERS = 10


class Generated(NamedTuple):
    instance: Instance
    text: str  # The contents of its instance file.
    origin: str  # A sentence that gives its seed and run.


def generate_file(
    file: Path | None,
    flags: Settings,
    run: int,
    layout: str | None,
    base: Sequence[Path],
    out: Path | None,
    observer: Observer,
) -> Generated:
    """Generate a random instance, or random machines for the customers of a routing ``file``."""
    settings = read_settings(flags, observer, of_a_study=True)
    if sum(map(bool, (file, layout, base))) > 1:
        raise InputError("FILE, --layout and --base each say where the customers are", fix="Give one of them.")
    if settings.sweep:
        fix = "Copy the config, and give each swept setting the one value that you want."
        raise InputError("this config has a sweep, so it describes several instances", str(settings.config), fix)
    if settings.library:
        raise InputError("this experiment ran on the library, whose instances are files already", str(settings.config))
    if settings.instances and not settings.sizes and not file:
        raise InputError(
            "this experiment ran on files, not on random instances", str(settings.config), "Name the FILE."
        )
    if layout or base:
        try:
            layout = settings_from({"recipe": {"layout": layout or settings.recipe.layout}}).recipe.layout
        except InputError as error:
            raise InputError(error.cause, "--layout", error.fix) from None
        settings = settings.changed(recipe=replace(settings.recipe, layout=layout, base=tuple(base)))
    if out:
        check_output(out, (), [file, *settings.files])
    if file:
        instance = _with_random_machines(file, settings, run)
    else:
        instance = generate_instance(settings, settings.customers or _DEFAULT_CUSTOMERS, run)
    origin = f"Drawn at random by cmr's recipe, with seed {settings.seed} and run {run}."
    if unsupported := beyond_the_format(instance):
        observer.notes([f"An instance file cannot hold {' or '.join(unsupported)}: solve it with the same settings."])
    text = format_instance(instance, [origin])
    if out:
        with observer.writing(out):
            write_text(out, text)
    return Generated(instance, text, origin)


def _with_random_machines(file: Path, settings: Settings, run: int) -> Instance:
    instance = load_instance(file, settings)
    if not instance.is_drawn:
        fix = "A study uses it as it is. To draw other machines on its map, give it with --base."
        raise InputError("this file has maintenance data, so there is nothing to draw", str(file), fix)
    return drawn_for_run(instance, run) if redraws_each_run(settings, instance) else instance


class Intervals(NamedTuple):
    document: dict[str, Any]
    notes: list[str]


def intervals_of_file(file: Source, flags: Settings, observer: Observer) -> Intervals:
    return _intervals_of(load_machines(file, read_settings(flags, observer)))


def _intervals_of(instance: Instance) -> Intervals:
    if not instance.has_laws:
        raise InputError(
            "no machine has a failure law, so none has a best interval", instance.source, "Add laws and costs."
        )
    if instance.has_windows:  # A contract's period would be shown as a limit.
        instance = replace(instance, machines=tuple(replace(each, contract=None) for each in instance.machines))
    problem = Problem.of(instance, routed=False)
    notes = [f"{counted(instance.lawless, 'machine')} without a law left out."] if instance.lawless else []
    return Intervals(interval_document(problem), [*instance.notes, *notes, *odd_intervals(problem)])


@with_keywords
def read(path: Table, **keywords: Unpack[InstanceKeywords]) -> Instance:
    """Read an instance from a file, or from a table of sites in memory.

    Args:
        path: An instance file, a Solomon file or a table of sites. A table may be a CSV or xlsx file, a pandas
            DataFrame, or a list with a dict for each row.
        Other keywords: The flags of ``cmr solve`` that shape the instance, as in ``horizon="8 weeks"``. Those that name
            a table, such as ``crew``, take one in memory too.

    Returns:
        The instance. Its ``notes`` say what was assumed or drawn at random.

    Raises:
        InputError: A table or a setting cannot be used. The message gives its place, the cause and the fix.

    Example:
        >>> pump = dict(id="P1", x=3, y=4, c_pm=100, c_cm=500, c_w=10, t_pm=5, t_cm=15)
        >>> pump["failure"] = "weibull(shape=3,scale=80)"
        >>> read([dict(id="depot", x=0, y=0), pump], technicians=1, horizon=200).sites
        ['depot', 'P1']
    """
    settings = settings_in(keywords)
    return load_instance(as_file(path, "sites"), settings)


def generate(
    customers: int = unset(_DEFAULT_CUSTOMERS),
    *,
    seed: int = unset(0),
    run: int = 0,
    recipe: Mapping[str, object] | None = None,
    technicians: int | None = None,
    horizon: float | str | None = None,
    speed: float | None = None,
    shift: str | None = None,
    travel_cost: float = unset(0.0),
    overtime_cost: float = unset(0.0),
    start_date: str | None = None,
    time_unit: str | None = None,
) -> Instance:
    """Draw a random instance by the recipe. It is the one that a benchmark uses for this seed, size and run.

    Args:
        customers: How many machines there are.
        seed: The seed of the whole series of instances.
        run: Which instance of that series to draw, from 0.
        recipe: Values that replace the recipe's, such as ``{"c_w": [10, 40], "layout": "clustered"}``.
        Other keywords: These replace what the recipe gives, as the flags of ``cmr generate`` do.

    Returns:
        The instance.

    Raises:
        InputError: A value is out of range, or the recipe has no such key.

    Example:
        >>> len(generate(6, recipe={"customers_per_technician": 2, "spare_technicians": 0}).technicians)
        3
    """
    settings = settings_in(locals(), "run")
    if not isinstance(run, int | np.integer) or run < 0:
        raise InputError(f"the run must be a whole number from 0, not {run!r}")
    return generate_instance(settings, settings.customers or _DEFAULT_CUSTOMERS, int(run))


@with_keywords
def intervals(instance: Instance | Table, **keywords: Unpack[InstanceKeywords]) -> Rows:
    """Find the age at which each machine is best serviced, and the window around that age.

    Args:
        instance: An instance, or anything that :func:`read` takes. A table needs no places or technicians.
        Other keywords: With a table, the keywords of :func:`read`.

    Returns:
        A row for each machine, as ``cmr intervals --json`` gives it. ``interval`` is the best age, and is infinite if
        upkeep never pays. ``opening`` and ``closing`` are the window, and ``rate`` is the lowest cost rate.
        ``service`` and ``failure`` are the expected length of a visit at the best age, and its chance of a failure.

    Raises:
        InputError: The table cannot be read.

    Example:
        >>> row = intervals(generate(3))[0]
        >>> row["opening"] < row["interval"] < row["closing"]
        True
    """
    settings = settings_in(keywords)
    if isinstance(instance, Instance):
        refuse_reading_settings(settings)
        found = _intervals_of(instance)
    else:
        found = intervals_of_file(as_file(instance, "sites"), settings, Observer())
    return Rows(found.document["customers"], found.notes)


def cost_curve(instance: Instance, customer: str, ages: float | Iterable[float], *, wait: float | None = None) -> Rows:
    """Work out what it costs to service one machine at each of some ages.

    Args:
        instance: The instance.
        customer: The machine's id.
        ages: One or more times since its last service ended.
        wait: The w of the paper's Equations 2 and 3. With it, ``rate`` is the fixed-wait curve C(δ) that ``dynamic``
            uses, in place of the exact curve.

    Returns:
        A row for each ``age``. ``rate`` is the cost per unit of time of always servicing at that age, and ``excess``
        is what one such cycle adds to a plan's cost beyond the bound. ``failure`` is the chance that the machine has
        failed, ``downtime`` is its expected time down, and ``service`` is the expected length of the visit.

    Raises:
        InputError: There is no such machine, or an age or the wait is negative or not finite.

    Example:
        >>> [row["failure"] for row in cost_curve(generate(3), "1", [0, 1000])]
        [0.0, 1.0]
    """
    machines, times = (
        {machine.id: machine for machine in instance.machines},
        np.array(list(ages) if isinstance(ages, Iterable) else [ages], float),
    )
    if customer not in machines:
        raise InputError(f"the instance has no customer {customer!r}", fix=suggest(str(customer), machines))
    if machines[customer].law is None:
        raise InputError(f"the machine {customer!r} has no failure law, so it has no cost curve")
    if not ((times >= 0) & (times < np.inf)).all():
        raise InputError("every age must be a finite number, 0 or more")
    if wait is not None and not (isinstance(wait, Real) and 0 <= float(wait) < np.inf):
        raise InputError(f"the wait must be a finite number, 0 or more, not {wait!r}")
    samples = sample(machine_row(machines[customer]), 0, times, EXACT if wait is None else wait)
    names = ("rate", "excess", "failure", "downtime", "service")
    return Rows(
        {"age": float(age)} | {name: float(row[name]) for name in names}
        for age, row in zip(times, samples, strict=True)
    )


def travel_times(instance: Instance) -> np.ndarray:
    """Work out the time of every trip.

    Args:
        instance: The instance.

    Returns:
        A square array with a row for each origin and a column for each destination, in the order of ``instance.sites``.

    Raises:
        InputError: There are too many sites for a full matrix.

    Example:
        >>> travel_times(generate(3)).shape
        (4, 4)
    """
    limits.check_customers(len(instance.places), matrix=True)
    sites = np.arange(len(instance.sites))
    return trip_times(roads_of(instance), sites[:, None], sites)


def shifts(instance: Instance) -> Rows:
    """List the stretches of time in which each technician may leave the depot and come back.

    Args:
        instance: The instance.

    Returns:
        A row with the ``technician``, ``depot``, ``opening`` and ``closing`` of each stretch, by technician and then
        by time. Absences are cut out. Without shifts, each technician has one stretch, up to the horizon.
        A stretch with visits must leave ``break`` free, outside any visit and between ``break_opening`` and
        ``break_closing``. Those three are None if it needs no break. ``origin`` is the depot, unless a replan finds
        the technician on the road.

    Raises:
        InputError: There are too many shifts within the horizon.

    Example:
        >>> [(row["opening"], row["closing"]) for row in shifts(generate(1, technicians=1, horizon=48, shift="8/24"))]
        [(0.0, 8.0), (24.0, 32.0)]
    """
    sites = required(instance, Instance).sites
    return Rows(
        {"technician": instance.technicians[k].id, "depot": sites[depot], "opening": opening, "closing": closing}
        | dict(zip(("break", "break_opening", "break_closing"), break_ if break_[0] else [None] * 3, strict=True))
        | {"origin": sites[origin]}
        for k, depot, opening, closing, origin, *break_ in fleet_of(instance).routes.tolist()
        if closing > opening
    )


def rules(instance: Instance) -> Rows:
    """List the rules on the visits to each machine and each task. With :func:`shifts`, these are all the rules.

    Args:
        instance: The instance.

    Returns:
        A row for each machine, and then one for each task. A visit names its ``customer`` and its ``task``, which is
        None for a machine. Its ``site`` is a position in :func:`travel_times`. A plan is feasible only if:

        - one of the ``technicians`` makes the visit;
        - ``setup`` is spent after the trip, unless the last stop has the same ``building``;
        - the whole visit lies in one pair of ``opening_hours``, unless those are None;
        - it starts at ``not_before`` or later, and a task has one visit at most;
        - each of the ``appointments``, which are pairs of a technician and a start, is a visit;
        - so is each of the ``open_appointments``, which have a technician or None, and a first and a last start.

        A plan has a breach if an age passes ``max_interval``, or if no visit starts in one of the pairs ``due``, at its
        first time or later and before its second. A pair that ends after the horizon may be left.
        ``duration`` is the length of every visit, or None if that follows :func:`cost_curve`. A machine that is
        ``down_since`` some time takes its ``corrective_time`` at its first visit.

    Raises:
        InputError: This is not an instance.

    Example:
        >>> rules(generate(2))[0]["technicians"]
        ('1', '2')
    """
    sites = {name: index for index, name in enumerate(required(instance, Instance).sites)}
    crews = {
        need: tuple(each.id for each in instance.technicians if need.is_met_by(each))
        for need in set(map(need_of, instance.items))
    }
    hours = {
        each: tuple(map(tuple, each.stretches(instance.calendar, instance.horizon, joined=True).tolist()))
        for each in {item.hours for item in instance.items}
        if each and instance.calendar
    }
    appointments_of, first_sites = defaultdict[Key, list[Appointment]](list), dict[str | int, int]()
    for appointment in instance.appointments:
        appointments_of[appointment.key].append(appointment)
    return Rows(
        {
            "customer": item.id,
            "task": item.key[1],
            "site": sites[item.id],
            "technicians": crews[need_of(item)],
            "building": first_sites.setdefault(item.building or sites[item.id], sites[item.id]),
            "setup": item.setup,
            "opening_hours": hours[item.hours] if item.hours else None,
            "not_before": max(item.task.not_before if item.task else 0.0, instance.now),
            "appointments": tuple((each.technician, each.start) for each in appointments_of[item.key] if each.is_exact),
            "open_appointments": tuple(
                (each.technician or None, each.start, each.last_start)
                for each in appointments_of[item.key]
                if not each.is_exact
            ),
            "max_interval": item.max_interval,
            "due": tuple(map(tuple, time_windows)),
            "duration": None if item.law else item.preventive_time,
            "down_since": item.down_since,
        }
        for item, time_windows in zip(instance.items, instance.time_windows, strict=True)
    )


def inspect_file(file: Path, log: Path | None, flags: Settings, observer: Observer) -> dict[str, Any]:
    found = inspect(file, read_settings(flags, observer), log)
    observer.notes(found.notes)
    return inspection_document(found)
