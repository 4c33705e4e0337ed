"""A table of results, as the Python API returns it."""

from collections.abc import Iterable, Mapping
from typing import Any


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
