"""What an experiment's tables share: the cells that name a row, and the way to show a mean."""

import math
from collections.abc import Sequence

from cmr_cli.experiment.comparisons import Comparison
from cmr_cli.experiment.statistics import Case, Group, Mean
from cmr_cli.reports.grid import Grid
from cmr_cli.settings.sweeps import value_text, values_of

Rows = list[list[object]]
Columns = dict[str, list[str]]


def swept_in(rows: Sequence[Group] | Sequence[Comparison]) -> list[str]:
    return list(values_of(rows[0].case.point)) if rows else []


def case_cells(case: Case) -> list[object]:
    """The instance, the size and the swept values, for CSV."""
    values = [value_text(value) if isinstance(value, list) else value for value in values_of(case.point).values()]
    return [case.instance, case.size or "all", *values]


def case_labels(case: Case) -> list[str]:
    return [*map(value_text, values_of(case.point).values()), case.instance or str(case.size or "all")]


def key_columns(rows: Sequence[Group] | Sequence[Comparison]) -> Columns:
    names = [*swept_in(rows), "file" if any(row.case.instance for row in rows) else "size"]
    return dict(zip(names, map(list, zip(*(case_labels(row.case) for row in rows), strict=True)), strict=True))


def grid_of(title: str, columns: Columns, keys: int, remarks: Sequence[str]) -> Grid:
    rows = list(zip(*columns.values(), strict=True))
    return Grid(title, list(columns), rows, keys, caption=" ".join(filter(None, remarks)))


def fixed(value: float, decimals: int, scale: float = 1.0) -> str:
    return "-" if math.isnan(value) else f"{round(value * scale, decimals) + 0.0:.{decimals}f}"


def mean_text(mean: Mean, decimals: int, scale: float = 1.0) -> str:
    value, margin = (fixed(part, decimals, scale) for part in mean)
    return value if math.isnan(mean.margin) else f"{value} ± {margin}"


def seconds_text(mean: Mean) -> str:
    """Show a time to three significant digits."""
    return mean_text(mean, max(0, 2 - math.floor(math.log10(mean.value))) if mean.value > 0 else 0)


def without_blank_instance(rows: Rows) -> Rows:
    return rows if any(row[0] for row in rows[1:]) else [row[1:] for row in rows]


def p_text(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.2g}" if value >= 1e-4 else f"{value:.1e}"
