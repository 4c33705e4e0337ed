"""Plot fitted survival functions over the Kaplan-Meier or Turnbull estimate from their records."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from cmr_cli.reports.plotting import Figure

import numpy as np

from cmr_cli.analysis.fitting import Fit, log_survival
from cmr_cli.analysis.lifetimes import Lifetimes, kaplan_meier
from cmr_cli.model.laws import PARAMETERS
from cmr_cli.reports.figures import SERIES, save, short, styled

_MOST_GROUPS = 12


def save_fit_figure(path: Path, groups: Mapping[str, Lifetimes], fits: Mapping[str, Sequence[Fit]]) -> None:
    shown = list(fits)[:_MOST_GROUPS]
    columns = min(len(shown), 2)
    rows = math.ceil(len(shown) / columns)
    with styled(), np.errstate(all="ignore"):
        figure = Figure(figsize=(6.4 if columns == 1 else 10, 0.5 + 3.4 * rows), layout="constrained")
        for position, group in enumerate(shown, 1):
            axes, records = figure.add_subplot(rows, columns, position), groups[group]
            ages, failed = kaplan_meier(records)
            first, last = records.entry.min(), records.time.max()
            axes.step(
                [first, *ages, last],
                [1, *(1 - failed), 1 - failed[-1]],
                where="post",
                color="black",
                linewidth=1.2,
                label="Turnbull" if records.inexact.any() else "Kaplan-Meier",
            )
            span = np.linspace(first, last, 200)
            for rank, fit in enumerate(fits[group]):
                survival = log_survival(fit.law.name, fit.law.values, span)
                color = SERIES[list(PARAMETERS).index(fit.law.name)]
                label = fit.law.name + (
                    f" (AIC +{fit.aic - fits[group][0].aic:.1f})"
                    if rank
                    else (" (best)" if len(fits[group]) > 1 else "")
                )
                style = ("-", "--", "-.", ":", (0, (5, 3)))[rank]
                axes.plot(
                    span,
                    np.exp(survival - survival[0]),
                    color=color,
                    linestyle=style,
                    linewidth=1 if rank else 2,
                    label=label,
                )
            given = f", of those alive at {first:g}" if first else ""
            axes.set(xlabel="age", ylabel=f"share still running{given}", ylim=(0, 1.02), xlim=(0, None))
            axes.set_title(
                (f"{short(group, 40)}: " if group else "")
                + f"{records.failures:,} failures in {records.units:,} records"
            )
            axes.legend(loc="lower left", fontsize=8)
        if len(fits) > len(shown):
            figure.suptitle(f"The first {len(shown)} of {len(fits):,} groups")
        save(figure, path)
