"""A problem as its author states it: machines, places, technicians and a horizon."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, listing, quote, suggest
from cmr_cli.model.calendar import NO_BREAK, ROUND_THE_CLOCK, BreakRule, Calendar, Shift, Weekly
from cmr_cli.model.commitments import Absence, Appointment, Duty, Key, Situation
from cmr_cli.model.contracts import Contract, Response, Task, TimeWindow
from cmr_cli.model.laws import Law
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.settings.table import DEFAULT_HORIZON, Settings
from cmr_cli.time_units import converted

DEFAULT_DELTA_COST = 0.2
SKILL_SEPARATOR = ";"


@dataclass(frozen=True, slots=True)
class Machine:
    """A customer's machine. Without a law it never fails, and its visits take the preventive time."""

    id: str
    preventive_cost: float
    corrective_cost: float
    downtime_cost: float
    preventive_time: float
    corrective_time: float
    law: Law | None
    delta_cost: float = DEFAULT_DELTA_COST
    age: float = 0.0  # Its age at time 0. It is negative in a replan if the last service ended later.
    skill: str = ""  # Several skills are joined by SKILL_SEPARATOR, and one technician must have them all.
    hours: Weekly | None = None  # The site is open at these times.
    max_interval: float = math.inf
    delta_share: float | None = None  # If it is given, this share of the best rate replaces `delta_cost`.
    down_since: float | None = None
    texts: tuple[str, ...] = ()  # Its cells in the instance's `text_columns`.
    building: str = ""  # Machines with the same building share one set-up.
    setup: float = 0.0  # The time from arriving from anywhere else to the start of a visit.
    contract: Contract | None = None
    visited: float = -math.inf  # In a replan, the start of its last visit that counts for the contract.
    task: Task | None = None  # Set in the dummy machine that represents a task.
    reported: float = 0.0  # The share of its failures that are phoned in.
    response: Response | None = None
    call_rate: float = 0.0  # Without a law, its call-outs in a unit of time.
    call_time: float | None = None  # Without a law, the length of a call-out, if it is not the instance's.

    @property
    def has_callouts(self) -> bool:
        return bool(self.reported if self.law else self.call_rate)

    @property
    def is_mended(self) -> bool:
        """Whether a known breakdown gets a call-out (a minimal repair), and not a repair that renews the machine."""
        return bool(self.reported or self.response or self.law is None)

    @property
    def allowed_wait(self) -> float:
        """The downtime that a call-out is planned with."""
        return self.response.length if self.response else 0.0

    @property
    def call_cost(self) -> float:
        return self.corrective_cost + self.downtime_cost * self.allowed_wait

    @property
    def key(self) -> Key:
        return self.id, self.task.id if self.task else None

    @property
    def skills(self) -> frozenset[str]:
        return frozenset(self.skill.split(SKILL_SEPARATOR)) - {""}


@dataclass(frozen=True, slots=True)
class Wage:
    """An amount for each ``unit`` of time. Without one, it is for the working unit."""

    amount: float
    unit: str | None = None
    currency: str = ""


@dataclass(frozen=True, slots=True)
class Technician:
    """Someone who starts and ends each shift at ``depot``. Without a shift or a break, the instance's applies."""

    id: str
    depot: str
    skills: frozenset[str] = frozenset()
    shift: Shift | Weekly | None = None
    break_: BreakRule | None = None  # The break.
    on_call: Shift | Weekly | None = None  # The hours in which they take call-outs outside their shifts.
    wage: Wage | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Instance:
    """Everything that defines a problem. Get one from :func:`cmr_cli.read` or :func:`cmr_cli.generate`.

    Its public attributes are ``name``, ``horizon``, ``time_unit``, ``travel_cost``, ``sites``, ``depots``, ``notes``,
    ``machines``, ``technicians``, ``appointments``, ``tasks``, ``overtime_cost`` and ``balance``. ``sites`` has the ids
    of the depots, of the machines, and of the tasks that have a place of their own.

    A machine has an ``id``, a ``preventive_cost``, ``corrective_cost`` and ``downtime_cost``, a ``preventive_time`` and
    ``corrective_time``, a ``law``, an ``age`` at time 0, ``skills``, a ``max_interval``, a ``building`` and a
    ``setup``. A technician has an ``id``, a ``depot`` and ``skills``. An appointment has a ``technician``, a
    ``customer``, a ``start`` and a ``task``. Its technician is empty if anyone may go, and it has a ``latest`` start if
    only a day is agreed. A task has an ``id``, a ``customer``, a ``duration``, the times ``not_before`` and ``due``,
    and a ``priority``. The ``law`` of a machine that has only a contract is None.
    """

    name: str
    machines: tuple[Machine, ...]
    depots: tuple[str, ...]
    technicians: tuple[Technician, ...]
    horizon: float = DEFAULT_HORIZON
    speed: float = 1.0
    coordinates: np.ndarray | None = field(default=None, repr=False)  # Each row is (x, y) or (longitude, latitude).
    geographic: bool = False
    matrix: np.ndarray | None = field(default=None, repr=False)  # Travel times, with a row for each origin.
    shift: Shift | Weekly | None = None
    travel_cost: float = 0.0
    notes: tuple[str, ...] = ()  # What the reader assumed or drew at random.
    calendar: Calendar | None = None
    # A saved plan records the settings that the instance was read with, and their paths relative to its file.
    settings: Settings = field(default_factory=Settings, repr=False)
    file: Path | None = field(default=None, repr=False)
    time_unit: str | None = None  # All times are in this unit, if it is known.
    overtime_cost: float = 0.0
    absences: tuple[Absence, ...] = field(default=(), repr=False)
    appointments: tuple[Appointment, ...] = field(default=(), repr=False)
    text_columns: tuple[str, ...] = ()  # The register's columns that are carried to the work list.
    situation: Situation | None = field(default=None, repr=False)  # Only a replan has one.
    bases: tuple[str, ...] = ()  # The depots among which numbered technicians are shared, if not only the first.
    left_out: frozenset[str] = field(default=frozenset(), repr=False)  # The register's ids that are not planned.
    break_: BreakRule | None = field(default=None, repr=False)  # The default break.
    goes_on: bool = field(default=True, repr=False)  # Whether the work continues after the horizon.
    tasks: tuple[Task, ...] = field(default=(), repr=False)
    balance: float | None = field(default=None, repr=False)  # The widest gap wanted between loads, as a share.
    call_time: float | None = field(default=None, repr=False)  # The length of a call-out to a machine without a law.
    extra_duty: tuple[Duty, ...] = field(default=(), repr=False)
    reserve: float = field(default=0.0, repr=False)  # The share of each shift that a solver is to keep free.
    is_drawn: bool = field(default=False, repr=False)  # Whether the recipe drew the machines that its file lacks.
    homes: frozenset[str] = field(default=frozenset(), repr=False)  # The depots that no map shows.
    # The next two lie after the horizon.
    later_holidays: tuple[Absence, ...] = field(default=(), repr=False)
    later_appointments: tuple[Appointment, ...] = field(default=(), repr=False)
    # The last two affect only the wording of reports.
    noun: str = field(default="customer", repr=False)  # What the register calls a machine.
    currency: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        what = "customers and tasks" if self.tasks else "customers"
        limits.check_customers(len(self.items), matrix=self.matrix is not None, what=what)
        for name, value in (("horizon", self.horizon), ("speed", self.speed)):
            if not 1 / limits.MAGNITUDE <= value <= limits.MAGNITUDE:
                raise InputError(f"the {name} must be a finite number above 0, not {value:g}")
        if not 0 <= self.travel_cost <= limits.MAGNITUDE:
            raise InputError(f"the travel cost must be a finite number, 0 or more, not {self.travel_cost:g}")
        self._check_sites()
        self._check_technicians()
        hours = [*map(self.shift_of, self.technicians), *(item.hours for item in self.items)]
        hours += [technician.on_call for technician in self.technicians]
        hours += [rule.window for rule in map(self.break_of, self.technicians) if rule]
        if self.calendar is None and (clock := next((each for each in hours if isinstance(each, Weekly)), None)):
            fix = "Give --start-date, the date on which the plan begins."
            raise InputError(f"the hours {quote(clock)} are clock hours, which need a calendar", fix=fix)

    @property
    def sites(self) -> list[str]:
        """The ids of all places, in the order of the coordinates and the matrix."""
        return [*self.depots, *(item.id for item in self.places)]

    @cached_property
    def items(self) -> tuple[Machine, ...]:
        """The machines, and then a dummy machine for each task. A problem has a row for each item."""
        assets = {machine.id: machine for machine in self.machines} if self.tasks else {}
        return (*self.machines, *(_task_as_machine(task, assets.get(task.customer)) for task in self.tasks))

    @cached_property
    def places(self) -> tuple[Machine, ...]:
        """The items that have a site of their own."""
        known = {machine.id for machine in self.machines} if self.tasks else set()
        return (*self.machines, *(item for item in self.items[len(self.machines) :] if item.id not in known))

    @cached_property
    def row_of(self) -> dict[Key, int]:
        return {item.key: row for row, item in enumerate(self.items)}

    @cached_property
    def has_windows(self) -> bool:
        return bool(self.tasks) or any(machine.contract for machine in self.machines)

    @cached_property
    def time_windows(self) -> list[list[TimeWindow]]:
        """Each item's windows that still need a visit. Those that have closed count as one."""
        if self.calendar:
            periods = [item.contract.days for item in self.items if item.contract]
            limits.check_contracts(converted(self.horizon, self.calendar.unit, "day"), periods, self.source)
        found = []
        for item in self.items:
            time_windows = item.task.time_windows(self.horizon) if item.task else []
            if item.contract and self.calendar:
                time_windows = item.contract.time_windows(self.calendar, self.horizon)
            if item.visited > -math.inf:
                time_windows = [due for due in time_windows if due.opening > item.visited + TOLERANCE * self.horizon]
            found.append([due for index, due in enumerate(time_windows) if index == 0 or due.closing > self.now])
        return found

    @property
    def source(self) -> str:
        """What an error calls this instance: its file, if it has one."""
        return str(self.file or self.name)

    @property
    def now(self) -> float:
        """No visit starts before this time."""
        return self.situation.history.now if self.situation else 0.0

    @property
    def agreed_for_later(self) -> list[Appointment]:
        """The appointments and pinned visits that lie beyond the horizon."""
        agreed = (*self.later_appointments, *(self.situation.pinned if self.situation else ()))
        return [each for each in agreed if each.start >= self.horizon and each.key in self.row_of]

    def shift_of(self, technician: Technician) -> Shift | Weekly | None:
        shift = technician.shift or self.shift
        return None if shift == ROUND_THE_CLOCK else shift

    def break_of(self, technician: Technician) -> BreakRule | None:
        rule = technician.break_ or self.break_
        return None if rule == NO_BREAK else rule

    @cached_property
    def is_ruled(self) -> bool:
        """Whether it has a side constraint that the paper's Phase II cannot handle."""
        bound = any(machine.hours or machine.max_interval < math.inf or machine.setup for machine in self.machines)
        others = self.appointments or self.situation or self.has_windows or self.lawless or self.balance
        return bool(bound or others or any(map(self.break_of, self.technicians)))

    @property
    def is_balanced(self) -> bool:
        """Whether it asks for fair loads, and has two technicians with the same skills."""
        return bool(self.balance) and len({each.skills for each in self.technicians}) < len(self.technicians)

    @cached_property
    def lawless(self) -> int:
        """How many machines have no law."""
        return sum(machine.law is None for machine in self.machines)

    @property
    def has_laws(self) -> bool:
        return self.lawless < len(self.machines)

    @cached_property
    def has_callouts(self) -> bool:
        return any(machine.has_callouts for machine in self.machines)

    def call_time_of(self, machine: Machine) -> float:
        """The length of a call-out. The default is an hour, or without a time unit the length of a service."""
        if machine.law:
            return machine.corrective_time
        usual = converted(1.0, "hour", self.time_unit) if self.time_unit else machine.preventive_time
        return next(each for each in (machine.call_time, self.call_time, usual) if each is not None)

    @property
    def extensions(self) -> list[str]:
        """Name the features of this instance that the papers' problem lacks."""
        found = {
            "shifts": any(self.shift_of(technician) for technician in self.technicians),
            "several depots": len({technician.depot for technician in self.technicians}) > 1,
            "skills": any(machine.skill for machine in self.machines),
            "absences": bool(self.absences),
            "opening hours": any(machine.hours for machine in self.machines),
            "maximum intervals": any(machine.max_interval < math.inf for machine in self.machines),
            "breaks": any(map(self.break_of, self.technicians)),
            "set-up times": any(item.setup for item in self.items),
            "contracts": bool(self.lawless) or any(machine.contract for machine in self.machines),
            "tasks": bool(self.tasks),
            "balanced loads": bool(self.balance),
            "appointments": bool(self.appointments),
            "earlier plan to keep to": self.situation is not None,
        }
        return [name for name, present in found.items() if present]

    def _check_sites(self) -> None:
        count = len(self.sites)
        _check_unique(self.sites, "site")
        _check_unique([task.id for task in self.tasks], "task")
        if self.matrix is not None and self.matrix.shape != (count, count):
            raise InputError(f"the travel matrix must be {count} by {count}, one row and column per site")
        if self.matrix is None and (self.coordinates is None or self.coordinates.shape != (count, 2)):
            raise InputError("every site needs coordinates, or there must be a travel matrix")

    def _check_technicians(self) -> None:
        check_crew_size(len(self.technicians))
        _check_unique([technician.id for technician in self.technicians], "technician")
        depots = set(self.depots)
        for technician in self.technicians:
            if technician.depot not in depots:
                raise InputError(
                    f"technician {quote(technician.id)} starts from {quote(technician.depot)}, which is no depot",
                    fix=suggest(technician.depot, self.depots),
                )
        check_skills(self.items, self.technicians)


def _task_as_machine(task: Task, asset: Machine | None) -> Machine:
    """The dummy machine for a task. At an asset it has the asset's site, hours and, by default, skill."""
    item = Machine(task.customer, 0, 0, 0, task.duration, task.duration, None, visited=task.visited, task=task)
    if asset is None:
        return replace(item, skill=task.skill, hours=task.hours, setup=task.setup)
    item = replace(item, skill=task.skill or asset.skill, hours=asset.hours, texts=asset.texts)
    if task.is_callout:  # It costs as a failed machine does. The caller lets the technician in at any hour.
        item = replace(item, corrective_cost=asset.corrective_cost, downtime_cost=asset.downtime_cost, hours=None)
        item = replace(item, down_since=task.not_before, age=max(-task.not_before, 0.0))
    return replace(item, building=asset.building, setup=asset.setup)


def check_skills(items: Sequence[Machine], crew: Sequence[Technician]) -> None:
    needs = {item.skill: item.skills for item in items if item.skill}
    unmet = [text for text in sorted(needs) if not any(needs[text] <= each.skills for each in crew)]
    causes = [
        f"no technician has {'all the skills' if len(needs[text]) > 1 else 'the skill'} {quote(text)}, "
        f"needed by machines {listing([item.key[1] or item.id for item in items if item.skill == text])}"
        for text in unmet[:10]
    ]
    if causes:
        held = sorted({skill for technician in crew for skill in technician.skills})
        theirs = f" Theirs are: {listing(list(map(quote, held)))}." if held else ""
        raise InputError("; ".join(causes), fix=f"List a technician with that skill, or correct its spelling.{theirs}")


def check_crew_size(count: float) -> None:
    if count < 1:
        raise InputError("there are no technicians", fix="Give at least 1.")
    if count > limits.TECHNICIANS or count != math.floor(count):
        raise InputError(f"the number of technicians must be whole and at most {limits.TECHNICIANS:,}")


def _check_unique(ids: list[str], kind: str) -> None:
    if len(set(ids)) < len(ids):
        raise InputError(f"duplicate {kind} id {quote(Counter(ids).most_common(1)[0][0])}")
