"""An experiment's tables: as raw numbers for CSV, and as grids for people."""

import math
from collections.abc import Sequence

from cmr_cli.experiment.comparisons import Comparison
from cmr_cli.experiment.comparisons_experiment_profiles import has_bounds
from cmr_cli.experiment.statistics import MEASURES, SIMULATED, Group, Mean, growth_of, mean_of, times_for_growth
from cmr_cli.experiment.tables_experiment_cells import (
    Rows,
    case_cells,
    fixed,
    grid_of,
    key_columns,
    mean_text,
    seconds_text,
    swept_in,
    without_blank_instance,
)
from cmr_cli.experiment.tables_experiment_instances import GAPS
from cmr_cli.reports.grid import Grid, number, percent
from cmr_cli.settings.registry import method_of
from cmr_cli.settings.sweeps import point_text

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
PROVED = "milp optimises the times and routes of fixed visits, not the objective, so another method can beat it."
_COMPARED = ("cost", "wait", "failure", "objective")
_DIFFERENCES = {
    "cost": "cost C %",
    "wait": "wait W %",
    "failure": "F, points",
    "objective": "objective %",
    "real": "real %",
}
# Each column's measure, decimals and scale.
_SHOWN = {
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


def summary_rows(groups: Sequence[Group]) -> Rows:
    measures = [*MEASURES, *(SIMULATED if _any_has(groups, "real") else ())]
    measures += [name for name in (*GAPS.values(), "breaches", "carried", "tight_bound") if _any_has(groups, name)]
    header = ["instance", "size", *swept_in(groups), "method", "runs", *COUNTS, *_with_margins(measures)]
    rows: Rows = [[*header, "instances", "objective_seed_sd", *_with_margins(["cpu_seconds"])]]
    for group in groups:
        means = [part for name in measures for part in group.mean(name)]
        keys = [*case_cells(group.case), group.method]
        later = [len(group.instances), _spread(group), *group.mean("cpu_seconds")]
        rows.append([*keys, *group.counts.values(), *means, *later])
    return without_blank_instance(rows)


def comparison_rows(comparisons: Sequence[Comparison]) -> Rows:
    """A difference is that of the paper's Table II. A relative one is the mean over the instances."""
    real = ("real",) if _any_paired(comparisons) else ()
    differences, relatives = (*_COMPARED, *real), ("cost", "wait", "objective", *real)
    names = [*(f"{name}_relative" for name in relatives), *(f"{name}_difference" for name in differences)]
    header = ["instance", "size", *swept_in(comparisons), "method", "baseline", "pairs", "left_out"]
    rows: Rows = [[*header, *_with_margins(names), "speedup", "runs", "objective_difference_seed_sd"]]
    for each in comparisons:
        keys = [*case_cells(each.case), each.method, each.baseline, len(each.instances), each.left_out]
        means = [part for mean in (*map(each.relative, relatives), *map(each.difference, differences)) for part in mean]
        rows.append([*keys, *means, each.speedup, len(each.runs), each.spread("objective")])
    return without_blank_instance(rows)


def customer_rows(groups: Sequence[Group]) -> Rows:
    rows: Rows = [["instance", *swept_in(groups), "method", "customer", *_PER_CUSTOMER]]
    return rows + [
        [g.case.instance, *case_cells(g.case)[2:], g.method, name, *means]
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
    for title, (measure, decimals, scale) in _SHOWN.items():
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
        remarks.append(PROVED)
    remarks += [COUNTS[name][1] for name in counts] or ["No run failed or reached a time limit."]
    title = "Means with 95% confidence intervals" + ("" if len(methods) > 1 else f", method {methods[0]}")
    return grid_of(title, columns, keys, [*remarks, carried_remark(groups), warning])


def carried_remark(groups: Sequence[Group]) -> str:
    return "The objectives include what is carried past the horizon, as the searches' do." * _any_has(groups, "carried")


def is_shown(groups: Sequence[Group], measure: str) -> bool:
    """A gap needs a bound above 0, which contracts alone do not give."""
    return _any_has(groups, measure) and (measure not in ("gap", "real_gap") or has_bounds(groups))


def _any_has(groups: Sequence[Group], measure: str) -> bool:
    """Whether a run has a measure. Every run has breaches and something carried, but those are usually 0."""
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
