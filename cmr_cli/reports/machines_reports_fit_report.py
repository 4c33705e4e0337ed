"""Fitted laws as JSON and as a table."""

from collections.abc import Sequence
from typing import Any

from cmr_cli.analysis.fitting import Fit
from cmr_cli.analysis.lifetimes import Lifetimes
from cmr_cli.errors import counted
from cmr_cli.reports.grid import Grid, as_text


def fit_entries(group: str, records: Lifetimes, fits: Sequence[Fit]) -> list[dict[str, Any]]:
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


def fit_text(group: str, records: Lifetimes, fits: Sequence[Fit], width: int) -> str:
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
