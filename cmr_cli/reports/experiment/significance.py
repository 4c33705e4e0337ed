"""The tables of a study's tests and ranks."""

import math
from collections.abc import Sequence

from cmr_cli.errors import counted
from cmr_cli.experiment.comparisons import Comparison
from cmr_cli.experiment.significance import Ranking, Verdict, rankings, verdicts
from cmr_cli.experiment.statistics import Group
from cmr_cli.reports.experiment.cells import Rows, case_cells, grid_of, key_columns, swept_in, without_blank_instance
from cmr_cli.reports.grid import Grid
from cmr_cli.settings.sweeps import point_text

_TESTED = {"objective": "the objective", "real": "the real objective"}


class Significance:
    """The tests of each pair of methods and the ranks of all, for the planned objective and the real one."""

    def __init__(self, groups: Sequence[Group], comparisons: Sequence[Comparison]) -> None:
        self.comparisons = comparisons
        self.verdicts = {
            measure: verdicts(comparisons, measure)
            for measure in _TESTED
            if any(len(each.means(measure)) for each in comparisons)
        }
        self.rankings = [each for measure in _TESTED for each in rankings(groups, measure)]

    def test_rows(self) -> Rows:
        header = ["instance", "size", *swept_in(self.comparisons), "method", "baseline", "measure", *Verdict._fields]
        rows: Rows = [list(header)]
        for measure, found in self.verdicts.items():
            for each, verdict in zip(self.comparisons, found, strict=True):
                rows.append([*case_cells(each.case), each.method, each.baseline, measure, *verdict])
        return without_blank_instance(rows)

    def rank_rows(self) -> Rows:
        rows: Rows = [["sweep", "measure", "method", "instances", "mean_rank", "firsts", "friedman_p"]]
        for each in self.rankings:
            for method, rank in each.ranks.items():
                rows.append(
                    [point_text(each.point), each.measure, method, each.instances, rank, each.firsts[method], each.p]
                )
        return without_blank_instance(rows)

    def grids(self) -> list[Grid]:
        tests = (_test_grid(measure, self.comparisons, found) for measure, found in self.verdicts.items())
        return [*(grid for grid in tests if grid), *map(_rank_grid, self.rankings)]


def _test_grid(measure: str, comparisons: Sequence[Comparison], found: Sequence[Verdict]) -> Grid | None:
    tested = [pair for pair in zip(comparisons, found, strict=True) if not math.isnan(pair[1].p)]
    if not tested:
        return None
    comparisons, found = zip(*tested, strict=True)
    columns = {"method": [each.method for each in comparisons], "against": [each.baseline for each in comparisons]}
    columns |= key_columns(comparisons)
    keys = len(columns)
    columns |= {name: [str(getattr(each, name)) for each in found] for name in ("wins", "ties", "losses")}
    columns |= {"p": [_p(each.p) for each in found], "Holm p": [_p(each.p_holm) for each in found]}
    remarks = [
        "A win is an instance on which the method is lower. p is that of Wilcoxon's two-sided signed-rank test,",
        "without the ties. Holm's correction takes the rows 'all' as one family, and the other rows as another.",
    ]
    return grid_of(f"Wins, ties and losses by {_TESTED[measure]}", columns, keys, remarks)


def _rank_grid(ranking: Ranking) -> Grid:
    rows = [[method, f"{rank:.2f}", str(ranking.firsts[method])] for method, rank in ranking.ranks.items()]
    title = ", ".join(filter(None, (f"Ranks by {_TESTED[ranking.measure]}", point_text(ranking.point))))
    caption = f"These methods all solved {counted(ranking.instances, 'instance')}. On each, the lowest has rank 1."
    if ranking.unranked:
        caption += f" There are no values to rank for {', '.join(ranking.unranked)}."
    if not math.isnan(ranking.p):
        caption += f" Friedman's test gives p = {_p(ranking.p)}."
    return Grid(
        title,
        ["method", "mean rank", "first or joint first"],
        sorted(rows, key=lambda row: float(row[1])),
        caption=caption,
    )


def _p(value: float) -> str:
    return f"{value:.2g}" if value >= 1e-4 else f"{value:.1e}"
