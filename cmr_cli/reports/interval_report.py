"""Phase I alone: each machine's best interval, window and rate."""

from typing import Any

import numpy as np

from cmr_cli.model.machines.curves import EXACT
from cmr_cli.model.machines.intervals import find_windows, needs_exact_curve
from cmr_cli.model.problem import Problem
from cmr_cli.reports.grid import Grid, number, percent

_FIELDS = {"interval": "age", "opening": "opening", "closing": "closing", "rate": "rate"}


def interval_document(problem: Problem) -> dict[str, Any]:
    """Give the exact curve's values. Where the paper's curve is used, ``fixed_wait`` gives its values too."""
    exact = problem.exact
    unused = needs_exact_curve(problem.machines, exact)
    fixed = find_windows(problem.machines, np.where(unused, EXACT, exact["wait_at_best"]))
    customers = []
    for machine, own, paper, skip in zip(problem.instance.machines, exact, fixed, unused, strict=True):
        visit = {"failure": own["failure"], "wait": own["wait_at_best"], "service": own["service"]}
        customers.append(
            {
                "id": machine.id,
                "law": str(machine.law),
                **{key: float(own[field]) for key, field in _FIELDS.items()},
                **{key: float(value if np.isfinite(own["age"]) else np.nan) for key, value in visit.items()},
                "fixed_wait": None if skip else {key: float(paper[field]) for key, field in _FIELDS.items()},
            }
        )
    return {"format": 1, "instance": problem.instance.name, "bound": problem.bound, "customers": customers}


def interval_grid(document: dict[str, Any]) -> Grid:
    rows = []
    for row in document["customers"]:
        ages = (
            [number(row[key], 3) for key in ("interval", "opening", "closing")]
            if row["interval"] < np.inf
            else ["never", "-", "-"]
        )
        paper = number(row["fixed_wait"]["interval"], 3) if row["fixed_wait"] else "-"
        rows.append([row["id"], *ages, number(row["rate"], 5), percent(row["failure"]), paper])
    return Grid(
        f"{document['instance']}: the best age at which to service each machine",
        ["customer", "interval", "from", "until", "cost rate", "failure", "fixed-wait"],
        rows,
        caption=f"The rates add up to the bound, {number(document['bound'])}. Between 'from' and 'until' the rate is "
        "within DELTA_COST of its best. 'fixed-wait' is the interval on the paper's curve, where dynamic uses it.",
    )
