"""An experiment's tables: as raw numbers for CSV, and as formatted grids.

They give the tests and ranks, each file's gap to its best known value, the means, and the paired differences.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cmr_cli.errors import counted
from cmr_cli.evaluation.evaluator import gap
from cmr_cli.experiment.comparisons import Comparison, Ranking, Verdict, has_bounds, overall, verdicts
from cmr_cli.experiment.records import Key, Record
from cmr_cli.experiment.statistics import MEASURES, SIMULATED, Case, Group, Mean, growth_of, mean_of, times_for_growth
from cmr_cli.reports.grid import Grid, number, percent
from cmr_cli.settings.registry import method_of
from cmr_cli.settings.sweeps import Point, point_of, point_text, value_text, values_of

Rows = list[list[object]]
Columns = dict[str, list[str]]

TESTED = {"objective": "the objective", "real": "the real objective"}

_GAPS = {"objective": "best_gap", "real": "real_best_gap"}
_SOLOMON = re.compile(r"(RC|R|C)[12](_\d+(?=_)|(?=\d\d$))", re.I)

# What a count says of its runs, and how they are used.
COUNTS = {
    "time_limited": (
        "reached the time limit",
        "'time limited' runs ended with the best plan so far, and are included.",
    ),
    "widened": ("needed wider windows", "'widened' runs needed a larger DELTA_COST, and are included."),
    "no_plan": ("found no plan", "'no plan' runs found no plan of their own, and count only in the seconds."),
    "failed": ("failed", "'failed' runs are in no mean; runs.jsonl has their errors."),
    "stalled": ("stalled", "In 'stalled' runs the waits did not settle, so the best round was kept."),
    "round_limit": (
        "reached the round limit",
        "'round limit' runs had not settled by the last round, so the best was kept.",
    ),
    "breached": ("had breaches", "'breached' runs miss a due date or a limit. Tests put fewer breaches first."),
}
_MILP_REMARK = "milp optimises the times and routes of fixed visits, not the objective, so another method can beat it."
_COMPARED = ("cost", "wait", "failure", "objective")
_DIFFERENCES = {
    "cost": "cost C %",
    "wait": "wait W %",
    "failure": "F, points",
    "objective": "objective %",
    "real": "real %",
}
# Each column's measure, decimals and scale.
_SUMMARY_COLUMNS = {
    "cost C": ("cost", 3, 1),
    "wait W": ("wait", 3, 1),
    "failure F %": ("failure", 2, 100),
    "visits": ("visits", 1, 1),
    "objective": ("objective", 3, 1),
    "gap %": ("gap", 2, 100),
    "real": ("real", 3, 1),
    "real gap %": ("real_gap", 2, 100),
    "tight bound": ("tight_bound", 3, 1),
    "breaches": ("breaches", 1, 1),
}
_PER_CUSTOMER = ("cost", "wait", "failure", "visits")


# Row labels and the formats of numbers.


def _swept_in(rows: Sequence[Group] | Sequence[Comparison]) -> list[str]:
    return list(values_of(rows[0].case.point)) if rows else []


def _case_cells(case: Case) -> list[object]:
    """The instance, the size and the swept values, for CSV."""
    values = [value_text(value) if isinstance(value, list) else value for value in values_of(case.point).values()]
    return [case.instance, case.size or "all", *values]


def _case_labels(case: Case) -> list[str]:
    return [*map(value_text, values_of(case.point).values()), case.instance or str(case.size or "all")]


def key_columns(rows: Sequence[Group] | Sequence[Comparison]) -> Columns:
    names = [*_swept_in(rows), "file" if any(row.case.instance for row in rows) else "size"]
    return dict(zip(names, map(list, zip(*(_case_labels(row.case) for row in rows), strict=True)), strict=True))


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


def _without_blank_instance(rows: Rows) -> Rows:
    return rows if any(row[0] for row in rows[1:]) else [row[1:] for row in rows]


def p_text(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.2g}" if value >= 1e-4 else f"{value:.1e}"


# Tests and ranks.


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
        header = ["instance", "size", *_swept_in(self.comparisons), "method", "baseline", "measure", *Verdict._fields]
        rows: Rows = [[*header, "relative", "relative_ci95"]]
        for measure, found in self.verdicts.items():
            for each, verdict in found.items():
                keys = [*_case_cells(each.case), each.method, each.baseline, measure]
                rows.append([*keys, *verdict, *each.relative(measure)])
        return _without_blank_instance(rows)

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
                row = [*_case_cells(each.case)[:2], others.pop("method"), point_text(point_of(others)), name]
                rows.append([*row, each.method, each.baseline, measure, *verdict, *each.relative(measure)])
    return _without_blank_instance(rows)


def rank_rows(rankings: Sequence[Ranking]) -> Rows:
    rows: Rows = [["sweep", "measure", "method", "instances", "mean_rank", "firsts", "friedman_p"]]
    for each in rankings:
        for method, rank in each.ranks.items():
            rows.append(
                [point_text(each.point), each.measure, method, each.instances, rank, each.firsts[method], each.p]
            )
    return _without_blank_instance(rows)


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


# Each file's best, mean and gap to the best known value, and the plans that beat that value.


class Line(NamedTuple):
    """One method on one instance, or the means of such lines."""

    best_known: float
    best: float
    mean: float
    gap: float  # Of the mean to the best known value.
    seconds: float
    breaches: float


def class_of(name: str) -> str:
    """Solomon's R101 is of the class R1, Homberger's C2_4_1 of C2_4, and any other is named without its last number."""
    return found[0] if (found := _SOLOMON.match(name)) else re.sub(r"[-_ ]?\d+$", "", name) or name


def lines_of(groups: Sequence[Group], measure: str) -> dict[tuple[Point, str], dict[str, Line]]:
    """List each method's lines at each point of a sweep. Outside the library, the best known is this study's best."""
    files = [group for group in groups if group.case.instance and group.means(measure)]
    known: dict[tuple[Point, Key], tuple[int, float]] = {}  # The fewest breaches, and the lowest value with so few.
    for group in files:
        for record in (record for record in group.finished if record.get(measure) is not None):
            own, key = (record.get("breaches") or 0, record[measure]), (group.case.point, group.unit(record))
            known[key] = min(known.get(key, own), own)
    lines: dict[tuple[Point, str], dict[str, Line]] = {}
    for group in files:
        rows = []  # A routing file has an instance for each draw.
        gaps_of, breaches, seconds = group.values(_GAPS[measure]), group.means("breaches"), group.mean("seconds").value
        for unit, values in group.values(measure).items():
            best, mean = known[group.case.point, unit][1], sum(values) / len(values)
            if gaps := gaps_of.get(unit):
                best = values[-1] / (1 + gaps[-1])
            rows.append((best, min(values), mean, gap(mean, best), seconds, breaches.get(unit, 0.0)))
        lines.setdefault((group.case.point, group.method), {})[group.case.instance] = _mean(rows)
    return lines


def instance_rows(groups: Sequence[Group]) -> Rows:
    rows: Rows = [["instance", "class", *_swept_in(groups), "method", "measure", *Line._fields]]
    for measure in _GAPS:
        for (point, method), lines in lines_of(groups, measure).items():
            swept = _case_cells(Case("", 0, point))[2:]
            rows += [[name, class_of(name), *swept, method, measure, *line] for name, line in lines.items()]
    return rows


def instance_grids(groups: Sequence[Group]) -> list[Grid]:
    is_library = any(group.means("best_gap") for group in groups)
    source = (
        "the library's, which is not proved to be optimal"
        if is_library
        else "the best in this study of the runs with the fewest breaches"
    )
    remarks = [f"The best known value is {source}. The gap is that of the mean of an instance's runs."]
    remarks.append("A class has a mean only if the method solved all its instances.")
    grids = []
    for measure in _GAPS:
        for (point, method), lines in lines_of(groups, measure).items():
            names = [group.case.instance for group in groups if group.case.instance and group.case.point == point]
            shown = _with_classes(list(dict.fromkeys(names)), lines)
            columns = {"instance": list(shown)}
            for title, field in (("best known", "best_known"), ("best", "best"), ("mean", "mean")):
                columns[title] = [number(getattr(line, field), 3) for line in shown.values()]
            columns["gap %"] = [fixed(line.gap, 3, 100) if line.gap < math.inf else "-" for line in shown.values()]
            columns["seconds"] = [seconds_text(Mean(line.seconds, math.nan)) for line in shown.values()]
            if any(line.breaches > 0 for line in shown.values()):
                columns["breaches"] = [fixed(line.breaches, 1) for line in shown.values()]
            title = ", ".join(filter(None, (f"{method} by instance: {TESTED[measure]}", point_text(point))))
            grids.append(grid_of(title, columns, 1, remarks))
    return grids


def _with_classes(names: list[str], lines: dict[str, Line]) -> dict[str, Line]:
    """Put the means of each class, and of all, below the instances."""
    shown = {name: lines.get(name, Line(*[math.nan] * len(Line._fields))) for name in names}
    classes: dict[str, list[Line]] = {}
    for name, line in shown.items():
        classes.setdefault(class_of(name), []).append(line)
    means = {f"mean of {name}": _mean(own) for name, own in classes.items() if 1 < len(own) < len(names)}
    return shown | means | ({"mean of all": _mean(list(shown.values()))} if len(names) > 1 else {})


def _mean(rows: Sequence[Sequence[float]]) -> Line:
    return Line(*np.mean(rows, axis=0).tolist())


def new_bests(folder: Path, records: Iterable[Record]) -> list[str]:
    """Announce the lowest value found for each instance and objective, if it beats the best known."""
    lowest: dict[tuple[str, str], tuple[float, Record]] = {}
    for record in records:
        for objective, value in record.get("beats", {}).items():
            key = record["instance"], objective
            if key not in lowest or value < lowest[key][0]:
                lowest[key] = value, record
    return [
        f"{record['method']} beat the best known {objective} objective of {name}, with {value:.8g}. "
        f"The plan is {folder / record['plan']}"
        for (name, objective), (value, record) in sorted(lowest.items())
    ]


# Means, paired differences, customers and runtime growth.


def summary_rows(groups: Sequence[Group]) -> Rows:
    measures = [*MEASURES, *(SIMULATED if _any_has(groups, "real") else ())]
    measures += [name for name in (*_GAPS.values(), "breaches", "carried", "tight_bound") if _any_has(groups, name)]
    header = ["instance", "size", *_swept_in(groups), "method", "runs", *COUNTS, *_with_margins(measures)]
    rows: Rows = [[*header, "instances", "objective_seed_sd", *_with_margins(["cpu_seconds"])]]
    for group in groups:
        means = [part for name in measures for part in group.mean(name)]
        keys = [*_case_cells(group.case), group.method]
        later = [len(group.instances), _spread(group), *group.mean("cpu_seconds")]
        rows.append([*keys, *group.counts.values(), *means, *later])
    return _without_blank_instance(rows)


def comparison_rows(comparisons: Sequence[Comparison]) -> Rows:
    """A difference is that of the paper's Table II. A relative one is the mean over the instances."""
    real = ("real",) if _any_paired(comparisons) else ()
    differences, relatives = (*_COMPARED, *real), ("cost", "wait", "objective", *real)
    names = [*(f"{name}_relative" for name in relatives), *(f"{name}_difference" for name in differences)]
    header = ["instance", "size", *_swept_in(comparisons), "method", "baseline", "pairs", "left_out"]
    rows: Rows = [[*header, *_with_margins(names), "speedup", "runs", "objective_difference_seed_sd"]]
    for each in comparisons:
        keys = [*_case_cells(each.case), each.method, each.baseline, len(each.instances), each.left_out]
        means = [part for mean in (*map(each.relative, relatives), *map(each.difference, differences)) for part in mean]
        rows.append([*keys, *means, each.speedup, len(each.runs), each.spread("objective")])
    return _without_blank_instance(rows)


def customer_rows(groups: Sequence[Group]) -> Rows:
    rows: Rows = [["instance", *_swept_in(groups), "method", "customer", *_PER_CUSTOMER]]
    return rows + [
        [g.case.instance, *_case_cells(g.case)[2:], g.method, name, *means]
        for g in groups
        for name, means in _customers(g).items()
    ]


def grids(groups: Sequence[Group], comparisons: Sequence[Comparison], tests: list[Grid], warning: str) -> list[Grid]:
    pairs = dict.fromkeys((each.method, each.baseline) for each in comparisons)
    listed = dict.fromkeys(group.case for group in groups if _customers(group))
    return [
        _summary_grid(groups, warning),
        *(_comparison_grid([each for each in comparisons if (each.method, each.baseline) == pair]) for pair in pairs),
        *tests,
        *(_customer_grid([group for group in groups if group.case == case and _customers(group)]) for case in listed),
        *_growth_grids(groups),
    ]


def _summary_grid(groups: Sequence[Group], warning: str) -> Grid:
    methods = list(dict.fromkeys(group.method for group in groups))
    is_repeated = any(len(group.instances) < len(group.records) for group in groups)
    counts = [name for name in COUNTS if any(group.counts[name] for group in groups)]
    columns = key_columns(groups)
    if len(methods) > 1:
        columns["method"] = [group.method for group in groups]
    keys = len(columns)
    remarks = ["C is a sum over customers; W and F are means. The gap is the objective above its bound."]
    columns["runs"] = [str(len(group.records)) for group in groups]
    if is_repeated:
        columns["instances"] = [str(len(group.instances)) for group in groups]
    for title, (measure, decimals, scale) in _SUMMARY_COLUMNS.items():
        if is_shown(groups, measure):
            columns[title] = [mean_text(_over_instances(group, measure), decimals, scale) for group in groups]
    if is_repeated:
        columns["seed SD"] = [fixed(_spread(group), 3, 100) for group in groups]
        remarks.append("Intervals are over instances, or for a single one's time over its runs.")
        remarks.append("'seed SD' is the objective's spread between the runs on one instance, in percent.")
    columns["seconds"] = [seconds_text(group.mean("seconds")) for group in groups]
    if any(group.means("cpu_seconds") for group in groups):
        columns["CPU s"] = [_cpu(group) for group in groups]
    columns |= {name.replace("_", " "): [str(group.counts[name]) for group in groups] for name in counts}
    if "real" in columns:
        remarks.append("'real' is the objective under random failures.")
    if any(method_of(method).proves for method in methods):
        remarks.append(_MILP_REMARK)
    remarks += [COUNTS[name][1] for name in counts] or ["No run failed or reached a time limit."]
    title = "Means with 95% confidence intervals" + ("" if len(methods) > 1 else f", method {methods[0]}")
    return grid_of(title, columns, keys, [*remarks, terminal_cost_remark(groups), warning])


def terminal_cost_remark(groups: Sequence[Group]) -> str:
    return "The objectives include what is carried past the horizon, as the searches' do." * _any_has(groups, "carried")


def is_shown(groups: Sequence[Group], measure: str) -> bool:
    """A gap needs a bound above 0, which contracts alone do not give."""
    return _any_has(groups, measure) and (measure not in ("gap", "real_gap") or has_bounds(groups))


def _any_has(groups: Sequence[Group], measure: str) -> bool:
    """Whether a run has a measure. Every run has breaches and a terminal cost, but those are usually 0."""
    values = [record.get(measure) for group in groups for record in group.finished]
    return any(values) if measure in ("breaches", "carried") else any(value is not None for value in values)


def _spread(group: Group) -> float:
    """As a share of the mean objective."""
    return group.spread("objective") / (group.mean("objective").value or math.nan)


def _over_instances(group: Group, measure: str) -> Mean:
    return mean_of(group.means(measure).values())


def _cpu(group: Group) -> str:
    """Runs of an earlier release have no processor time, and a mean of the others would not be comparable."""
    is_whole = all("cpu_seconds" in record for record in group.finished)
    return seconds_text(Mean(group.mean("cpu_seconds").value if is_whole else math.nan, math.nan))


def _comparison_grid(comparisons: Sequence[Comparison]) -> Grid:
    method, baseline = comparisons[0].method, comparisons[0].baseline
    columns = key_columns(comparisons)
    keys = len(columns)
    remarks = [
        "A run is paired only if these two, and any other built-in method here, made a plan.",
        f"Percentages are means of each instance's own; the speed-up is {baseline}'s time over {method}'s.",
    ]
    columns["instances"] = [str(len(each.instances)) for each in comparisons]
    columns["left out"] = [str(each.left_out) for each in comparisons]
    for measure in (*_COMPARED, "real") if _any_paired(comparisons) else _COMPARED:
        means = [each.difference(measure) if measure == "failure" else each.relative(measure) for each in comparisons]
        columns[_DIFFERENCES[measure]] = [mean_text(mean, 3, 100) for mean in means]
    if any(len(each.instances) < len(each.runs) for each in comparisons):
        columns["seed SD"] = [fixed(each.spread("objective"), 3, 100) for each in comparisons]
        remarks.append(
            "Each instance's runs are averaged first. 'seed SD' is the spread of 'objective %' between them."
        )
    columns["speed-up"] = [_ratio(each.speedup) for each in comparisons]
    return grid_of(f"Difference: {method} minus {baseline}, paired by instance", columns, keys, remarks)


def _ratio(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _customer_grid(groups: Sequence[Group]) -> Grid:
    tables = [_customers(group) for group in groups]
    totals = [[group.mean(name).value for name in _PER_CUSTOMER] for group in groups]
    lines = [*((name, [table[name] for table in tables]) for name in tables[0]), ("total", totals)]
    rows = [
        [name, *(show(each[index]) for index, show in enumerate((number, number, percent)) for each in values)]
        for name, values in lines
    ]
    header = ["customer", *(f"{letter} {group.method}" for letter in "CWF" for group in groups)]
    title = ", ".join(filter(None, (groups[0].case.instance, point_text(groups[0].case.point), "by customer")))
    return Grid(title, header, rows, caption="The totals of W and F are means.")


def _growth_grids(groups: Sequence[Group]) -> list[Grid]:
    fits = {label: growth_of(groups, name) for label, name in times_for_growth(groups).items()}
    rows = [[label, mean_text(fit.exponent, 2), str(fit.first)] for label, fit in fits.items() if fit]
    caption = "A straight line through log(mean time) against log(size). An exponent of 1 is linear growth."
    caption += " A time is the processor's, unless a row says otherwise."
    return (
        [Grid("Growth of dynamic's runtime", ["time", "exponent", "from size"], rows, caption=caption)] if rows else []
    )


def _customers(group: Group) -> dict[str, list[float]]:
    runs = [record["customers"] for record in group.finished if "customers" in record]
    return {
        rows[0]["id"]: [mean_of(row[name] for row in rows).value for name in _PER_CUSTOMER]
        for rows in zip(*runs, strict=True)
    }


def _any_paired(comparisons: Sequence[Comparison]) -> bool:
    """Whether some pair of runs was simulated on both sides."""
    return any("real" in ours and "real" in theirs for each in comparisons for ours, theirs in each.runs)


def _with_margins(names: Sequence[str]) -> list[str]:
    return [name + end for name in names for end in ("", "_ci95")]
