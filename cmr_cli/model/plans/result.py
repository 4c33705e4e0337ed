"""A scored plan, as programs and reports see it. Fields may be added to these classes, never removed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.feasibility import Violation
from cmr_cli.model.plans.visits import Visit


@dataclass(frozen=True, slots=True)
class Summary:
    cost: float  # ΣC̄, the paper's measure
    wait: float  # mean W̄
    failure: float  # mean F̄, a fraction
    objective: float  # what plans are ranked by
    bound: float  # no plan's objective or cost is lower
    gap: float  # objective / bound - 1
    visits: int
    late: int
    overdue: int
    travel: float
    technicians: int  # available, whether used or not
    seconds: float  # the solve alone


@dataclass(frozen=True, slots=True)
class CustomerResult:
    id: str
    visits: int
    cost: float
    wait: float
    failure: float
    late: int
    overdue: bool


@dataclass(frozen=True, slots=True)
class VisitResult(Visit):
    end: float  # expected
    travel: float  # the trip to this visit
    age: float
    failure: float
    late: bool
    shift: int  # which of the technician's shifts, from 1


@dataclass(frozen=True, eq=False)
class Result:
    """A plan and its scores. ``visits`` are by technician, then by start."""

    instance: Instance = field(repr=False)
    method: str
    summary: Summary
    customers: tuple[CustomerResult, ...] = field(repr=False)
    visits: tuple[VisitResult, ...] = field(repr=False)
    violations: tuple[Violation, ...] = ()
    details: Mapping[str, object] = field(default_factory=dict)  # how the method ran: status, rounds...
    notes: tuple[str, ...] = ()

    @property
    def feasible(self) -> bool:
        return not self.violations
