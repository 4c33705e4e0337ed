"""What all figures share: the palette, the style, and saving."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cmr_cli.reports.plotting import Figure, matplotlib

from cmr_cli.io.files import replacing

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


@contextmanager
def styled() -> Iterator[None]:
    """The context in which to build and save figures. It overrides the user's own matplotlib settings."""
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
