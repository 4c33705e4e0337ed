"""Phase I's optimal interval, window and cost rate for each machine, and the fitted laws, as tables and as JSON."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cmr_cli.analysis.lifetimes import Lifetimes
from cmr_cli.errors import counted
from cmr_cli.model.cost_curves import EXACT
from cmr_cli.model.intervals import find_windows, needs_exact_curve
from cmr_cli.model.problem import Problem
from cmr_cli.reports.grid import Grid, as_text, number, percent

if TYPE_CHECKING:  # Fitting is slow to import.
    from cmr_cli.analysis.fitting import Fit

_FIELDS = {"interval": "age", "opening": "opening", "closing": "closing", "rate": "rate"}
_FIXED_WAIT_FIELDS = _FIELDS | {"wait": "wait"}


def interval_document(problem: Problem) -> dict[str, Any]:
    """Give the exact curve's values. Where the paper's curve is used, ``fixed_wait`` gives its values too."""
    exact = problem.exact
    unused = needs_exact_curve(problem.machines, exact)
    fixed = find_windows(problem.machines, np.where(unused, EXACT, exact["wait_at_best"]))
    customers = []
    for machine, own, due, paper, skip in zip(
        problem.instance.machines, exact, problem.due, fixed, unused, strict=False
    ):
        if machine.law is None:
            continue
        limit = {"interval": machine.max_interval, "binds": bool(due["age"] < own["age"]), "rate": float(due["rate"])}
        limit["extra_rate"] = float(due["rate"] - own["rate"])
        visit = {"failure": own["failure"], "wait": own["wait_at_best"], "service": own["service"]}
        customers.append(
            {
                "id": machine.id,
                "law": str(machine.law),
                **{key: float(own[field]) for key, field in _FIELDS.items()},
                **{key: float(value if np.isfinite(own["age"]) else np.nan) for key, value in visit.items()},
                "fixed_wait": None if skip else {key: float(paper[field]) for key, field in _FIXED_WAIT_FIELDS.items()},
                "age": machine.age,
                "max_interval": limit if machine.max_interval < np.inf else None,
            }
        )
    name, unit = problem.instance.name, problem.instance.time_unit
    return {"format": 1, "instance": name, "time_unit": unit, "bound": problem.bound, "customers": customers}


def interval_grid(document: dict[str, Any]) -> Grid:
    rows, customers = [], document["customers"]
    aged, limits = (
        any(row["age"] for row in customers),
        [row["max_interval"] for row in customers if row["max_interval"]],
    )
    for row in customers:
        ages = (
            [number(row[key], 3) for key in ("interval", "opening", "closing")]
            if row["interval"] < np.inf
            else ["never", "-", "-"]
        )
        paper = [number(row["fixed_wait"][key], 3) if row["fixed_wait"] else "-" for key in ("interval", "wait")]
        rows.append([row["id"], *ages, number(row["rate"], 5), percent(row["failure"]), *paper])
        if aged:
            rows[-1].append(number(row["age"], 1))
        if limits:
            rows[-1] += _limit_cells(row["max_interval"])
    unit, extra = document["time_unit"], sum(limit["extra_rate"] for limit in limits)
    limited = (
        f" Where the maximum interval, 'limit', binds, 'adds' is its cost rate beyond the best: {number(extra)} in all."
    )
    return Grid(
        f"{document['instance']}: the best age at which to service each machine" + (f", in {unit}s" if unit else ""),
        [
            "customer",
            "interval",
            "from",
            "until",
            "cost rate",
            "failure",
            "fixed-wait",
            "w",
            *(["age"] if aged else []),
            *(["limit", "adds"] if limits else []),
        ],
        rows,
        caption=f"The rates add up to the bound, {number(document['bound'])}. Between 'from' and 'until' the rate is "
        "within DELTA_COST of its best. 'fixed-wait' is the interval on the paper's curve for the wait w, which is "
        "that of a visit at 'interval'. dynamic takes w from its own plan, so it settles a little apart from this."
        + (limited if limits else ""),
    )


def _limit_cells(limit: dict[str, Any] | None) -> list[str]:
    if limit is None:
        return ["-", "-"]
    return [number(limit["interval"], 1), number(limit["extra_rate"], 5) if limit["binds"] else "-"]


def fit_entries(group: str, records: Lifetimes, fits: Sequence["Fit"]) -> list[dict[str, Any]]:
    return [
        {
            "group": group or None,
            "law": fit.law.name,
            "parameters": fit.law.parameters,
            "intervals": fit.intervals,
            "log_likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "records": records.units,
            "failures": records.failures,
            "text": fit.text,
        }
        for fit in fits
    ]


def fit_text(group: str, records: Lifetimes, fits: Sequence["Fit"], width: int) -> str:
    rows = []
    for fit in fits:
        head = [fit.law.name, f"{fit.aic:.1f}", f"{fit.aic - fits[0].aic:.1f}"]
        for name, value in fit.law.parameters.items():
            rows.append([*head, name, f"{value:.6g}", "{:.4g} to {:.4g}".format(*fit.intervals[name])])
            head = ["", "", ""]
    title = (
        f"{group}: " if group else ""
    ) + f"{counted(records.units, 'record')}, {counted(records.failures, 'failure')}"
    grid = Grid(title, ["law", "AIC", "above best", "parameter", "estimate", "95% interval"], rows, texts=(3,))
    return f"{as_text(grid, width)}\nFor FAILURE:  {fits[0].text}"
