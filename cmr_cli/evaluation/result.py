"""A scored plan and tables of results, as the Python API and the reports see them.

Fields may be added to these classes, never removed.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from cmr_cli.errors import InputError, quote, suggest
from cmr_cli.evaluation.breaches import Breach
from cmr_cli.evaluation.cost import Break
from cmr_cli.evaluation.feasibility import Violation
from cmr_cli.evaluation.ledger import Ledger
from cmr_cli.evaluation.schedule import Start, Visit
from cmr_cli.model.commitments import Appointment
from cmr_cli.model.instance import Instance

CHANGES = "added", "moved", "retimed", "postponed", "cancelled"


class Rows(list[dict[str, Any]]):
    """A list with a dict for each row. ``notes`` has what the command of the same name would print as notes.

    ``verdict`` is the sentence with which that command ends, if it has one.
    """

    def __init__(self, rows: Iterable[Mapping[str, Any]] = (), notes: Iterable[str] = (), verdict: str = "") -> None:
        super().__init__(map(dict, rows))
        self.notes, self.verdict = tuple(notes), verdict

    def to_frame(self) -> Any:
        """Return the rows as a pandas DataFrame. The keys of a nested dict become columns such as ``sweep.seed``."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame() needs pandas, which cmr does not install. Run: pip install pandas") from None
        return pandas.json_normalize(list(self))


class Study(Rows):
    """The records of a benchmark's runs. Its other tables are ``Rows``, with the columns of the folder's CSV files."""

    summary: Rows
    instances: Rows
    comparison: Rows
    tests: Rows
    sweep: Rows
    ranks: Rows
    customers: Rows


@dataclass(frozen=True, slots=True)
class Summary:
    """A plan's scores. ``cost``, ``wait`` and ``failure`` are the paper's ΣC̄, mean W̄ and mean F̄.

    Those three leave out the machines that have no law, and are 0 if no machine has one.
    """

    cost: float
    wait: float
    failure: float  # A fraction, not a percentage.
    objective: float  # Plans are ranked by this expected cost per unit of time.
    bound: float  # No plan's objective or cost is lower than this. With call-outs, its real objective may be.
    gap: float  # objective / bound - 1.
    visits: int
    late: int
    overdue: int
    travel: float
    technicians: int  # All who are available, whether they are used or not.
    seconds: float  # The solver's time alone.
    real: float | None = None  # The objective under random failures, if the plan was simulated.
    real_interval: tuple[float, float] | None = None  # Its 95% confidence interval.
    overtime: float | None = None  # The simulation's mean total of work after the ends of shifts.
    breaches: int = 0  # Maximum intervals and due dates that are not kept.
    setup: float = 0.0  # The time spent on setting up, which is priced as travel but is no part of it.
    carried: float = 0.0  # The terminal cost that is carried past the horizon, in the objective's unit.
    imbalance: float | None = None  # With a balance, the widest gap between the loads of those with the same skills.
    callouts: float = 0.0  # The expected number of breakdowns that will be phoned in.
    # The simulation gives the next four, if there are call-outs.
    response_met: float | None = None  # The share that start within their response time.
    response_mean: float | None = None
    response_p95: float | None = None
    missed_dues: float | None = None  # The visits that call-outs push past their due dates.
    tight_bound: float | None = None  # If it was asked for, a bound on the objective that allows for the calendar.


@dataclass(frozen=True, slots=True)
class CustomerResult:
    id: str
    visits: int
    # The next three are None for a machine without a law.
    cost: float | None
    wait: float | None
    failure: float | None
    late: int
    overdue: bool


@dataclass(frozen=True)
class _Scored(Start):
    end: float  # The expected end.
    travel: float  # The trip to this visit.
    age: float
    failure: float
    late: bool
    shift: int  # The technician's shifts are numbered from 1.
    setup: float = 0.0  # The time between arriving and the start.
    kind: str = "service"  # Or task, repair for a machine that is known to be down, or callout.
    pause: float = 0.0  # The length of a break that interrupts it.


@dataclass(frozen=True)
class VisitResult(Visit, _Scored):
    """A visit with its scores. With two bases, its task comes after them, so each field keeps its position."""


@dataclass(frozen=True, slots=True)
class Change:
    """A visit that a replan has changed.

    ``kind`` is added, moved (to another day or technician), retimed (by over 15 minutes within its day), postponed
    (still needed, but without a new date) or cancelled (no longer needed).
    """

    kind: str
    technician: str
    customer: str
    start: float  # For a postponed or a cancelled visit, this and the technician are those of the old plan.
    old_technician: str | None = None
    old_start: float | None = None
    task: str | None = None
    reason: str = ""

    @property
    def is_dropped(self) -> bool:
        return self.kind in ("postponed", "cancelled")


@dataclass(frozen=True, slots=True)
class Choice:
    """One way to answer a call-out. Its figures are what it adds to the plan."""

    customer: str
    technician: str
    chosen: bool
    reported: float
    due: float | None  # The last start within the response time, if there is one.
    start: float
    in_time: bool
    cost: float
    driving: float  # With the set-up.
    overtime: float
    moved: int  # The other visits that lose their day or their technician.
    breaches: int  # The other due dates and maximum intervals that are then missed.
    site_open: bool = True  # Whether it lies within the site's opening hours.
    retimed: int = 0  # The other visits that keep their day, but shift by over 15 minutes.


_TABLES: dict[str, Any] = {
    "visits": VisitResult,
    "customers": CustomerResult,
    "summary": Summary,
    "violations": Violation,
    "breaches": Breach,
    "changes": Change,
    "breaks": Break,
    "choices": Choice,
    "assumed": Visit,
    "unkept": Violation,
}


@dataclass(frozen=True, eq=False)
class Result:
    """A plan and its scores. ``visits`` are by technician, then by start."""

    instance: Instance = field(repr=False)
    method: str
    summary: Summary
    customers: tuple[CustomerResult, ...] = field(repr=False)
    visits: tuple[VisitResult, ...] = field(repr=False)
    violations: tuple[Violation, ...] = ()
    details: Mapping[str, object] = field(default_factory=dict)  # How the method ran.
    notes: tuple[str, ...] = ()
    breaches: tuple[Breach, ...] = ()
    changes: tuple[Change, ...] | None = field(default=None, repr=False)  # Only a replan lists these.
    breaks: tuple[Break, ...] = field(default=(), repr=False)
    choices: tuple[Choice, ...] = field(default=(), repr=False)  # For each dispatched call-out, the chosen first.
    assumed: tuple[Visit, ...] = field(default=(), repr=False)  # The past visits that a replan took as done.
    cpu_seconds: float = field(default=0.0, repr=False)  # The processor time of all the solver's threads.
    earlier: Ledger = field(default=Ledger(), repr=False)  # Only cmr reads the ledger of the plan that it came from.
    unkept: tuple[Violation, ...] = ()  # The appointments and pins that a replan could not keep.

    @property
    def feasible(self) -> bool:
        return not self.violations

    def to_frame(self, table: str = "visits") -> Any:
        """Return a table as a DataFrame.

        The tables are ``visits``, ``customers``, ``summary``, ``violations``, ``breaches``, ``changes``, ``breaks``,
        ``choices``, ``assumed`` and ``unkept``. With a calendar, the visits also have a ``start_time`` and an
        ``end_time``.
        """
        if table not in _TABLES:
            raise InputError(f"a result has no table {quote(table)}", fix=suggest(table, _TABLES))
        names = [each.name for each in fields(_TABLES[table])]
        entries = [self.summary] if table == "summary" else getattr(self, table) or ()
        rows = Rows({name: getattr(each, name) for name in names} for each in entries)
        if table == "visits" and (calendar := self.instance.calendar):
            names += ["start_time", "end_time"]
            for row in rows:
                row |= {f"{key}_time": calendar.moment(row[key]) for key in ("start", "end")}
        return rows.to_frame() if rows else rows.to_frame().reindex(columns=names)


def ledger_of(result: Result) -> Ledger:
    return result.earlier.after(result.visits, result.instance.now, result.instance.name)


def with_pins_kept(ledger: Ledger, result: Result, pins: Iterable[Appointment]) -> Ledger:
    """Bring a ledger up to a new plan. A visit stays pinned if it keeps a pin's start, whoever makes it."""
    starts = {(pin.key, pin.start) for pin in pins}
    kept = {Appointment.of(visit) for visit in result.visits if (visit.key, visit.start) in starts}
    return ledger_of(replace(result, earlier=ledger.up_to(result.instance.horizon))).with_pins(kept)
