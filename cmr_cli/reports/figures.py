"""What all figures share: the palette, the style, and saving."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cmr_cli.reports.plotting import Figure, matplotlib

import numpy as np

from cmr_cli.analysis.fitting import Fit, log_survival
from cmr_cli.analysis.lifetimes import Lifetimes, kaplan_meier
from cmr_cli.io.files import replacing
from cmr_cli.model.laws import PARAMETERS

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
GREY, PALE = "#555555", "#E4E4E4"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, VERMILION, SKY)
MARKERS = "os^Dv<>PXph"

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A name such as $x$ must stay text.
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "cmr",
    "pdf.fonttype": 42,
}

MOST_GROUPS = 12


# What all figures share: the palette, the style, and saving.


@contextmanager
def styled() -> Iterator[None]:
    """Build and save figures inside this. It sets the user's own matplotlib settings aside."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if not key.startswith("backend")}
    with matplotlib.rc_context(defaults | _STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def save(figure: Figure, path: Path) -> None:
    undated: dict[str, Any] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=150, metadata=undated.get(path.suffix.lower()))


def inline_svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def short(name: str, most: int = 18) -> str:
    """Cut a name to fit a label, and replace the characters that SVG cannot hold."""
    name = re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", name)
    return name if len(name) <= most else name[: most - 1] + "…"


# Fitted laws over the Kaplan-Meier curve of their records.


def save_fit_figure(path: Path, groups: Mapping[str, Lifetimes], fits: Mapping[str, Sequence[Fit]]) -> None:
    shown = list(fits)[:MOST_GROUPS]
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
