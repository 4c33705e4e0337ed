"""Import matplotlib safely. Every module that draws must import this one before any part of matplotlib."""

import logging
import os
import sys
from contextlib import suppress

__all__ = ["Figure", "FigureBase", "matplotlib"]

# A notebook passes its backend on to programs that lack it, and matplotlib then refuses to load. Figures here are
# only saved, which needs no backend, so the setting is hidden during the import and applied afterwards if it is valid.
_backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
_logger = logging.getLogger("matplotlib")
_level = _logger.level
_logger.setLevel(logging.ERROR)  # It would report on building its font cache.
try:
    import matplotlib
    from matplotlib.figure import Figure, FigureBase
finally:
    _logger.setLevel(_level)
    if _backend is not None:
        os.environ["MPLBACKEND"] = _backend
if _backend:
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend
