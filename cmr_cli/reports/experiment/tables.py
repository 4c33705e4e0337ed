"""An experiment's tables: as raw numbers for CSV, and as grids for people."""

import math
from collections.abc import Sequence

from cmr_cli.experiment.statistics import MEASURES, SIMULATED, Case, Comparison, Group, Mean, growth_of, mean_of
from cmr_cli.reports.grid import Grid, number, percent
from cmr_cli.settings.sweeps import point_text, value_text, values_of

_COUNTS = {
    "time_limited": "'time limited' runs ended with the best plan so far, and are included.",
    "widened": "'widened' runs needed a larger DELTA_COST, and are included.",
    "no_plan": "'no plan' runs found no plan of their own, and count only in the seconds.",
    "failed": "'failed' runs are in no mean; runs.jsonl has their errors.",
}
_COMPARED = ("cost", "wait", "failure", "objective")
_PER_CUSTOMER = ("cost", "wait", "failure", "visits")
Rows = list[list[object]]


def summary_rows(groups: Sequence[Group]) -> Rows:
    measures = (*MEASURES, *SIMULATED * _any_simulated(groups))
    rows: Rows = [["instance", "size", *_swept(groups), "method", "runs", *_COUNTS, *_with_margins(measures)]]
    rows += [
        [*_cells(g.case), g.method, *g.counts.values(), *(part for name in measures for part in g.mean(name))]
        for g in groups
    ]
    return _without_blank_instance(rows)


def comparison_rows(comparisons: Sequence[Comparison]) -> Rows:
    real = ("real",) * _any_paired(comparisons)
    header = ["instance", "size", *_swept(comparisons), "method", "baseline", "pairs", "left_out"]
    before, after = (_with_margins([f"{name}_difference" for name in names]) for names in (_COMPARED, real))
    rows: Rows = [[*header, *before, "speedup", *after]]
    for each in comparisons:
        planned, simulated = ([part for name in names for part in each.difference(name)] for names in (_COMPARED, real))
        keys = [*_cells(each.case), each.method, each.baseline]
        rows.append([*keys, len(each.pairs), each.left_out, *planned, each.speedup, *simulated])
    return _without_blank_instance(rows)


def customer_rows(groups: Sequence[Group]) -> Rows:
    rows: Rows = [["instance", *_swept(groups), "method", "customer", *_PER_CUSTOMER]]
    return rows + [
        [g.case.instance, *_cells(g.case)[2:], g.method, name, *means]
        for g in groups
        for name, means in _customers(g).items()
    ]


def grids(groups: Sequence[Group], comparisons: Sequence[Comparison], warning: str) -> list[Grid]:
    pairs = dict.fromkeys((each.method, each.baseline) for each in comparisons)
    listed = dict.fromkeys(group.case for group in groups if _customers(group))
    return [
        _summary_grid(groups, warning),
        *(_comparison_grid([each for each in comparisons if (each.method, each.baseline) == pair]) for pair in pairs),
        *(_customer_grid([group for group in groups if group.case == case and _customers(group)]) for case in listed),
        *_growth_grids(groups),
    ]


def _summary_grid(groups: Sequence[Group], warning: str) -> Grid:
    methods = list(dict.fromkeys(group.method for group in groups))
    several, real = len(methods) > 1, _any_simulated(groups)
    counts = [name for name in _COUNTS if any(group.counts[name] for group in groups)]
    rows = [
        [
            *(*_labels(group.case), *([group.method] if several else []), str(len(group.records))),
            *(_mean(group.mean("cost"), 3), _mean(group.mean("wait"), 3), _mean(group.mean("failure"), 2, 100)),
            *(_mean(group.mean("visits"), 1), _mean(group.mean("objective"), 3), _mean(group.mean("gap"), 2, 100)),
            *((_mean(group.mean("real"), 3), _mean(group.mean("real_gap"), 2, 100)) if real else ()),
            *(_seconds(group.mean("seconds")), *(str(group.counts[name]) for name in counts)),
        ]
        for group in groups
    ]
    header = [
        *_swept(groups),
        "size",
        *(["method"] if several else []),
        "runs",
        "cost C",
        "wait W",
        "failure F %",
        "visits",
        "objective",
        "gap %",
        *(("real", "real gap %") if real else ()),
        "seconds",
    ]
    remarks = " ".join(_COUNTS[name] for name in counts) or "No run failed or reached a time limit."
    remarks = ("'real' is the objective under random failures. " if real else "") + f"{remarks} {warning}".strip()
    return Grid(
        "Means with 95% confidence intervals" + ("" if several else f", method {methods[0]}"),
        [*header, *(name.replace("_", " ") for name in counts)],
        rows,
        keys=1 + several + len(_swept(groups)),
        caption=f"C is a sum over customers; W and F are means. The gap is the objective above its bound. {remarks}",
    )


def _comparison_grid(comparisons: Sequence[Comparison]) -> Grid:
    real = _any_paired(comparisons)
    rows = [
        [
            *(*_labels(each.case), str(len(each.pairs)), str(each.left_out)),
            *(_mean(each.difference(name), 3, 100) for name in _COMPARED + (("real",) if real else ())),
            f"{each.speedup:,.0f}" if each.speedup >= 100 else f"{each.speedup:.3g}" if each.pairs else "-",
        ]
        for each in comparisons
    ]
    method, baseline = comparisons[0].method, comparisons[0].baseline
    return Grid(
        f"Difference: {method} minus {baseline}, paired by run",
        [
            *_swept(comparisons),
            "size",
            "pairs",
            "left out",
            "cost C %",
            "wait W %",
            "F, points",
            "objective %",
            *(["real %"] if real else []),
            "speed-up",
        ],
        rows,
        keys=1 + len(_swept(comparisons)),
        caption=f"A run is paired only if these two, and any other built-in method here, made a plan. "
        f"Percentages are of {baseline}'s mean; "
        f"the speed-up is {baseline}'s time over {method}'s.",
    )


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
    fits = {label: growth_of(groups, name) for label, name in (("total", "seconds"), ("Phase II", "phase2_seconds"))}
    rows = [[label, _mean(fit.exponent, 2), str(fit.first)] for label, fit in fits.items() if fit]
    caption = "A straight line through log(mean seconds) against log(size). An exponent of 1 is linear growth."
    return (
        [Grid("Growth of dynamic's runtime", ["time", "exponent", "from size"], rows, caption=caption)] if rows else []
    )


def _customers(group: Group) -> dict[str, list[float]]:
    runs = [record["customers"] for record in group.finished if "customers" in record]
    return {
        rows[0]["id"]: [mean_of(row[name] for row in rows).value for name in _PER_CUSTOMER]
        for rows in zip(*runs, strict=True)
    }


def _any_simulated(groups: Sequence[Group]) -> bool:
    return any("real" in record for group in groups for record in group.records)


def _any_paired(comparisons: Sequence[Comparison]) -> bool:
    """Whether some pair of runs was simulated on both sides."""
    return any("real" in ours and "real" in theirs for each in comparisons for ours, theirs in each.pairs)


def _with_margins(names: Sequence[str]) -> list[str]:
    return [name + end for name in names for end in ("", "_ci95")]


def _swept(rows: Sequence[Group] | Sequence[Comparison]) -> list[str]:
    return list(values_of(rows[0].case.point)) if rows else []


def _cells(case: Case) -> list[object]:
    values = [value_text(value) if isinstance(value, list) else value for value in values_of(case.point).values()]
    return [case.instance, case.size or "all", *values]


def _labels(case: Case) -> list[str]:
    return [*map(value_text, values_of(case.point).values()), case.instance or str(case.size or "all")]


def _mean(mean: Mean, decimals: int, scale: float = 1.0) -> str:
    value, margin = (f"{round(part * scale, decimals) + 0.0:.{decimals}f}" for part in mean)
    return "-" if math.isnan(mean.value) else value if math.isnan(mean.margin) else f"{value} ± {margin}"


def _seconds(mean: Mean) -> str:
    return _mean(mean, max(0, 2 - math.floor(math.log10(mean.value))) if mean.value > 0 else 0)


def _without_blank_instance(rows: Rows) -> Rows:
    return rows if any(row[0] for row in rows[1:]) else [row[1:] for row in rows]
