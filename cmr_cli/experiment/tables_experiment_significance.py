"""The tables of a study's tests and ranks."""

import math
from collections.abc import Mapping, Sequence

from cmr_cli.errors import counted
from cmr_cli.experiment.comparisons import Comparison, overall
from cmr_cli.experiment.comparisons_experiment_significance import Ranking, Verdict, verdicts
from cmr_cli.experiment.tables_experiment_cells import (
    Rows,
    case_cells,
    grid_of,
    key_columns,
    mean_text,
    p_text,
    swept_in,
    without_blank_instance,
)
from cmr_cli.reports.grid import Grid
from cmr_cli.settings.sweeps import point_of, point_text, values_of

TESTED = {"objective": "the objective", "real": "the real objective"}


class Tests:
    """The tests of some comparisons, for the planned objective and the real one."""

    def __init__(self, comparisons: Sequence[Comparison]) -> None:
        self.comparisons = comparisons
        self.verdicts = {
            measure: dict(zip(comparisons, verdicts(comparisons, measure), strict=True))
            for measure in TESTED
            if any(len(each.means(measure)) for each in comparisons)
        }

    def rows(self) -> Rows:
        header = ["instance", "size", *swept_in(self.comparisons), "method", "baseline", "measure", *Verdict._fields]
        rows: Rows = [[*header, "relative", "relative_ci95"]]
        for measure, found in self.verdicts.items():
            for each, verdict in found.items():
                keys = [*case_cells(each.case), each.method, each.baseline, measure]
                rows.append([*keys, *verdict, *each.relative(measure)])
        return without_blank_instance(rows)

    def grids(self, swept: str = "") -> list[Grid]:
        """The tests of a ``swept`` setting's values are shown only for all sizes and files together."""
        shown = overall(self.comparisons) if swept else self.comparisons
        tested = (
            (measure, {each: found[each] for each in shown if swept or not math.isnan(found[each].p)})
            for measure, found in self.verdicts.items()
        )
        return [_test_grid(measure, found, swept) for measure, found in tested if found]


def sweep_rows(by_setting: Mapping[str, Tests]) -> Rows:
    keys = ["instance", "size", "method", "others", "setting", "value", "baseline", "measure"]
    rows: Rows = [[*keys, *Verdict._fields, "relative", "relative_ci95"]]
    for name, tests in by_setting.items():
        for measure, found in tests.verdicts.items():
            for each, verdict in found.items():
                others = values_of(each.case.point)
                row = [*case_cells(each.case)[:2], others.pop("method"), point_text(point_of(others)), name]
                rows.append([*row, each.method, each.baseline, measure, *verdict, *each.relative(measure)])
    return without_blank_instance(rows)


def rank_rows(rankings: Sequence[Ranking]) -> Rows:
    rows: Rows = [["sweep", "measure", "method", "instances", "mean_rank", "firsts", "friedman_p"]]
    for each in rankings:
        for method, rank in each.ranks.items():
            rows.append(
                [point_text(each.point), each.measure, method, each.instances, rank, each.firsts[method], each.p]
            )
    return without_blank_instance(rows)


def _test_grid(measure: str, tested: Mapping[Comparison, Verdict], swept: str) -> Grid:
    comparisons, found = list(tested), tested.values()
    columns = {swept or "method": [each.method for each in comparisons]}
    columns["against"] = [each.baseline for each in comparisons]
    columns |= key_columns(comparisons)
    keys = len(columns)
    columns["difference %"] = [mean_text(each.relative(measure), 3, 100) for each in comparisons]
    columns |= {name: [str(getattr(each, name)) for each in found] for name in ("wins", "ties", "losses")}
    columns |= {"p": [p_text(each.p) for each in found], "Holm p": [p_text(each.p_holm) for each in found]}
    remarks = [
        "A win is an instance on which the first has fewer breaches, or else is lower. p is that of Wilcoxon's",
        "two-sided signed-rank test of the relative differences, without the ties. Holm's correction takes the rows",
        "'all' as one family, and the other rows as another.",
    ]
    return grid_of(
        f"Wins, ties and losses{f' of each {swept}' * bool(swept)} by {TESTED[measure]}", columns, keys, remarks
    )


def rank_grid(ranking: Ranking) -> Grid:
    rows = [[method, f"{rank:.2f}", str(ranking.firsts[method])] for method, rank in ranking.ranks.items()]
    title = ", ".join(filter(None, (f"Ranks by {TESTED[ranking.measure]}", point_text(ranking.point))))
    caption = f"These methods all solved {counted(ranking.instances, 'instance')}. On each, the lowest has rank 1."
    if ranking.unranked:
        caption += f" There are no values to rank for {', '.join(ranking.unranked)}."
    if not math.isnan(ranking.p):
        caption += f" Friedman's test gives p = {p_text(ranking.p)}."
    return Grid(
        title,
        ["method", "mean rank", "first or joint first"],
        sorted(rows, key=lambda row: float(row[1])),
        caption=caption,
    )
