"""``Scorer``: fast evaluation of plans given as arrays, for the inner loop of a user's method."""

import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cmr_cli.api.keywords import required
from cmr_cli.errors import InputError
from cmr_cli.evaluation import batch_scorer
from cmr_cli.evaluation.batch_scorer import score_batch, scratch_for, terms_of
from cmr_cli.evaluation.schedule import STOP, Visit, schedule_of, visits_from
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem


class Scores(NamedTuple):
    """Each field is a number for one plan, or an array for a batch. All but the last are as ``evaluate`` gives them."""

    objective: Any
    cost: Any
    wait: Any
    failure: Any
    travel: Any
    carried: Any
    breaches: Any
    feasible: Any
    shortfall: Any  # The sum of the violations of the timing constraints, as a time.


class Scorer:
    """Score plans that are given as arrays, far faster than :func:`evaluate` does.

    Call it with three arrays: each visit's technician, customer and start. A technician is a position in
    ``instance.technicians``. A customer is a position in ``rules(instance)``, which lists ``instance.machines`` and
    then the tasks. For a batch, give each array a row for each plan, and fill the shorter plans with the customer -1.

    Args:
        instance: The instance.

    Raises:
        InputError: The arrays differ in shape, a position is out of range, or a start is not finite.

    Example:
        >>> plan = solve(instance := generate(5))
        >>> scorer = Scorer(instance)
        >>> technicians, customers, starts = scorer.arrays(plan.visits)
        >>> scorer(technicians, customers, [starts, starts - 100]).feasible.tolist()
        [True, False]
        >>> len(scorer.visits(technicians, customers, starts)) == plan.summary.visits
        True
    """

    def __init__(self, instance: Instance) -> None:
        self._problem = Problem.of(required(instance, Instance))
        self._terms, self._thread_local = terms_of(self._problem), threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Scorer, (self._problem.instance,)

    def __call__(self, technicians: ArrayLike, customers: ArrayLike, starts: ArrayLike) -> Scores:
        """Score one plan, or a batch. An array with one row serves all the plans of a batch."""
        who, where, when = _arrays(technicians, customers, starts)
        is_single, problem = when.ndim == 1, self._problem
        if is_single:
            who, where, when = who[None], where[None], when[None]
        work = getattr(self._thread_local, "work", None)
        if work is None or len(work.schedule) < when.shape[1]:
            work = self._thread_local.work = scratch_for(problem, when.shape[1])
        scores, orders = np.zeros((len(when), batch_scorer.MEASURES)), when.argsort(kind="stable")
        if (bad := score_batch(self._terms, problem.roads, problem.fleet, work, who, where, when, orders, scores)) >= 0:
            raise self._bad_visit(who.flat[bad], where.flat[bad], when.flat[bad])
        if is_single:
            *measures, shortfall, faults, breaches = scores[0].tolist()
            return Scores._make((*measures, int(breaches), not faults, shortfall))
        *measures, shortfall, faults, breaches = scores.T
        return Scores._make((*measures, breaches.astype(int), faults == 0, shortfall))

    def arrays(self, visits: Iterable[Visit]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Turn visits into the technicians, customers and starts that the scorer takes."""
        schedule = schedule_of(self._problem.instance, visits)
        return schedule["technician"].copy(), schedule["customer"].copy(), schedule["start"].copy()

    def visits(self, technicians: ArrayLike, customers: ArrayLike, starts: ArrayLike) -> list[Visit]:
        """Turn the arrays of one plan into the visits that a method returns."""
        who, where, when = _arrays(technicians, customers, starts)
        if when.ndim != 1:
            raise InputError("this takes one plan, not a batch", fix="Pick a row of each array.")
        self(who, where, when)  # This refuses a bad visit.
        schedule = np.zeros(len(when), STOP)
        schedule["technician"], schedule["customer"], schedule["start"] = who, where, when
        return list(visits_from(self._problem.instance, schedule[where >= 0]))

    def _bad_visit(self, technician: int, customer: int, start: float) -> InputError:
        instance = self._problem.instance
        fix = (
            f"Technicians are from 0 to {len(instance.technicians) - 1}, customers from 0 to {len(instance.items) - 1} "
            "or -1 for no visit, and starts are finite."
        )
        return InputError(f"a visit has the technician {technician}, customer {customer} and start {start}", fix=fix)


def _arrays(technicians: ArrayLike, customers: ArrayLike, starts: ArrayLike) -> tuple[np.ndarray, ...]:
    try:
        who, where, when = np.asarray(technicians), np.asarray(customers), np.asarray(starts, float)
        if not who.shape == where.shape == when.shape:
            who, where, when = (each.copy() for each in np.broadcast_arrays(who, where, when))
    except (ValueError, TypeError):
        fix = "Give three arrays of numbers with the same shape. Fill a shorter plan with the customer -1."
        raise InputError("these arrays do not fit together", fix=fix) from None
    if when.ndim not in (1, 2):
        raise InputError("the arrays must have one dimension for a plan, or two for a batch")
    if when.size and (who.dtype.kind not in "iu" or where.dtype.kind not in "iu"):
        raise InputError("technicians and customers must be whole numbers", fix="Give positions, not ids.")
    return np.ascontiguousarray(who, np.int64), np.ascontiguousarray(where, np.int64), np.ascontiguousarray(when)
