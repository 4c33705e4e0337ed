"""A study as one LaTeX table in the layout of the paper's Table II: a group of columns for each measure."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cmr_cli.experiment.comparisons import Comparison, compare, overall, pairs_of
from cmr_cli.experiment.statistics import Case, Group, Mean, on_common_runs_by_case
from cmr_cli.experiment.tables import COUNTS, fixed, seconds_text, terminal_cost_remark
from cmr_cli.reports.figures import short
from cmr_cli.reports.grid import TEXT_WIDTH, escaped, label_of, width_of
from cmr_cli.settings.sweeps import point_text

_DEPOT_NODES = 2  # The paper seems to count the depot twice, as the start and as the end.
_HEADS = {
    "cost": r"$\sum_i \bar{C}_i$",
    "wait": r"$\bar{W}$",
    "failure": r"$\bar{F}$ (\%)",
    "visits": "Nodes",
    "objective": "Objective",
    "real": "Real",
    "seconds": "Runtime (s)",
}
_MOST_ROWS = 49  # A page holds so many under the caption.
_GAP = 4  # In points, between two columns.


class _Layout(NamedTuple):
    columns: str
    head: list[str]
    rows: list[str]
    foot: list[str]


def paper_table(name: str, groups: Sequence[Group], warning: str, baseline: str | None = None) -> str:
    """A sweep has a table for each combination of its values. One that is longer than a page is continued."""
    label, tables = label_of(name), list[str]()
    for _, alike in itertools.groupby(groups, lambda group: group.case.point):
        whole = list(alike)
        own = on_common_runs_by_case(whole)
        names = _short_names(list(dict.fromkeys(group.method for group in own)))
        pairs = [pair for pair in pairs_of(names, baseline) if baseline or pair[0] == own[0].method]
        compared = overall(compare(own, pairs))
        if len(names) == 2:
            names = next((each for each in (names, _abbreviated(names), _numbered(names)) if _fits(own, each)), names)
        lay_out = _wide if len(names) < 3 and _fits(own, names) else _tall
        layout, caption = lay_out(own, names, compared), _caption(whole, own, names, bool(compared), warning)
        for first in range(0, len(layout.rows), _MOST_ROWS):
            part = layout._replace(rows=layout.rows[first : first + _MOST_ROWS])
            part = part if first + _MOST_ROWS >= len(layout.rows) else part._replace(foot=[])
            own_label = f"{label}-{len(tables) + 1}" if tables else label
            tables.append(_table("Mean results, continued." if first else caption, own_label, part))
    return "% Needs \\usepackage{booktabs}.\n" + "\\clearpage\n".join(tables)


def _heads(groups: Sequence[Group]) -> dict[str, str]:
    return {name: head for name, head in _HEADS.items() if name != "real" or any(each.means(name) for each in groups)}


def _side_by_side(groups: Sequence[Group], names: dict[str, str]) -> list[list[str]]:
    """The header, and a row for each case with a cell for each measure and method."""
    found = {(group.case, group.method): group for group in groups}
    heads = _heads(groups)
    rows = [[_key_title(groups), *(name for _ in heads for name in names.values())]]
    for case in dict.fromkeys(group.case for group in groups):
        rows.append([_key(case), *(_cell(found.get((case, each)), measure) for measure in heads for each in names)])
    return rows


def _fits(groups: Sequence[Group], names: dict[str, str]) -> bool:
    return (
        sum(max(map(width_of, column)) + _GAP for column in zip(*_side_by_side(groups, names), strict=True))
        <= TEXT_WIDTH
    )


def _wide(groups: Sequence[Group], names: dict[str, str], compared: Sequence[Comparison]) -> _Layout:
    """The paper's own layout, with the methods side by side under each measure."""
    count, heads, (header, *rows) = len(names), _heads(groups), _side_by_side(groups, names)

    def spanned(first: str, cells: Iterable[str]) -> str:
        return " & ".join([first, *(rf"\multicolumn{{{count}}}{{c}}{{{cell}}}" for cell in cells)]) + r" \\"

    rules = "".join(rf"\cmidrule(lr){{{2 + i * count}-{1 + (i + 1) * count}}}" for i in range(len(heads)))
    foot = [
        spanned(title, map(_text, cells))
        for each in compared
        for title, cells in zip(("Difference", ""), _differences(each, heads), strict=False)
    ]
    head = [spanned("", heads.values()), rules, _line(header)]
    return _Layout("l" + "r" * count * len(heads), head, list(map(_line, rows)), foot)


def _tall(groups: Sequence[Group], names: dict[str, str], compared: Sequence[Comparison]) -> _Layout:
    """Where the methods do not fit side by side, each has a row."""
    rows, foot, heads = [], [], _heads(groups)
    for case, alike in itertools.groupby(groups, lambda group: group.case):
        for index, group in enumerate(alike):
            rows.append(
                _line(["" if index else _key(case), names[group.method], *(_cell(group, each) for each in heads)])
            )
    for each in compared:
        titles = escaped(f"{names[each.method]} minus {names[each.baseline]}"), ""
        foot += [
            rf"\multicolumn{{2}}{{l}}{{{title}}} & {_line(cells)}"
            for title, cells in zip(titles, _differences(each, heads), strict=False)
        ]
    head = " & ".join([_key_title(groups), "Method", *heads.values()]) + r" \\"
    return _Layout("ll" + "r" * len(heads), [head], rows, foot)


def _key_title(groups: Sequence[Group]) -> str:
    return "Instance" if groups[-1].case.instance else "Customers"


def _key(case: Case) -> str:
    return short(case.instance, 22) or str(case.size)


def _short_names(methods: list[str]) -> dict[str, str]:
    """A user's method is called by its module, or else by its function, if that tells it from the others."""
    modules = {method: method.partition(":")[0].rpartition(".")[2] for method in methods}
    uses = Counter(modules.values())
    names = {
        each: short(module if uses[module] == 1 else each.rpartition(":")[2], 16) for each, module in modules.items()
    }
    return names if len(set(names.values())) == len(names) else _numbered(names)


def _abbreviated(names: dict[str, str]) -> dict[str, str]:
    cut = {method: name if len(name) <= 6 else f"{name[:3]}." for method, name in names.items()}
    return cut if len(set(cut.values())) == len(cut) else names


def _numbered(methods: Iterable[str]) -> dict[str, str]:
    return {method: f"M{number}" for number, method in enumerate(methods, 1)}


def _cell(group: Group | None, measure: str) -> str:
    value = group.mean(measure).value if group else math.nan
    if measure == "seconds":
        return seconds_text(Mean(value, math.nan))
    if measure == "visits":
        return fixed(value + _DEPOT_NODES, 2)
    return (
        fixed(value, 2, 100) if measure == "failure" else fixed(value, 3 if value < 100 else 2 if value < 1000 else 1)
    )


def _differences(comparison: Comparison, heads: Iterable[str]) -> list[list[str]]:
    """A row of differences, and a row of their margins if there are any."""
    found = {name: comparison.difference(name) for name in ("cost", "wait", "failure")}
    found |= {name: comparison.relative(name) for name in ("objective", "real")}
    values, margins = [], []
    for name in heads:
        value, margin = (fixed(each, 3, 100) if name in found else "" for each in found.get(name, (0, 0)))
        values.append(value if value in ("", "-") or name == "failure" else f"{value}%")  # That one is in points.
        margins.append(margin and f"± {margin}")
    return [values, margins] if len(comparison.instances) > 1 else [values]


def _line(cells: Iterable[str]) -> str:
    return " & ".join(map(_text, cells)) + r" \\"


def _text(cell: str) -> str:
    return re.sub(r"^-(?=\d)", "$-$", escaped(cell))


def _caption(
    whole: Sequence[Group], groups: Sequence[Group], names: dict[str, str], is_compared: bool, warning: str
) -> str:
    low, high = (pick([len(group.records) for group in groups if group.records] or [0]) for pick in (min, max))
    runs = f"{low:,}" if low == high else f"{low:,} to {high:,}"
    parts = [
        f"Mean results of {runs} run{'' if high == 1 else 's'} in each row.",
        *([escaped(f"The settings are {point_text(point)}.")] if (point := groups[0].case.point) else []),
        r"$\sum_i \bar{C}_i$ is the cost per unit of time, $\bar{W}$ the wait after a failure, and $\bar{F}$ the",
        "probability of a failure. Nodes are the visits and two depot nodes. Plans are ranked by the objective.",
        *(["Real is the objective under random failures."] if "real" in _heads(groups) else []),
        *filter(None, [terminal_cost_remark(groups)]),
    ]
    if is_compared:
        parts.append(
            r"A difference is the first method minus the other, with its 95\% interval, over the runs in the rows."
        )
        parts.append(r"Those of the cost and the wait are of the means, and that of $\bar{F}$ is in points.")
        parts.append("That of an objective is the mean of the instances' relative differences.")
    if any(len(each.records) < len(group.finished) for each, group in zip(groups, whole, strict=True)):
        parts.append("A row has only the runs in which all its methods made a plan.")
    for count, (what, _) in COUNTS.items():
        if total := sum(group.counts[count] for group in whole):
            parts.append(f"{total:,} of the runs {what}.")
    parts += [escaped(f"{name} is {short(method, 40)}.") for method, name in names.items() if name != method]
    return " ".join([*parts, escaped(warning)]).strip()


def _table(caption: str, label: str, layout: _Layout) -> str:
    gap = 0.75 * _GAP if "Instance" in layout.head[0] else 2 * _GAP if layout.columns.count("r") < len(_HEADS) else _GAP
    lines = [
        r"\begin{table}[htbp]",
        rf"\centering\sloppy\scriptsize\setlength{{\tabcolsep}}{{{gap / 2:g}pt}}\setlength{{\belowcaptionskip}}{{6pt}}",
        rf"\caption{{{caption}}}",
        rf"\label{{{label}}}",
        rf"\begin{{tabular}}{{{layout.columns}}}",
        *(r"\toprule", *layout.head, r"\midrule", *layout.rows),
        *((r"\midrule", *layout.foot) if layout.foot else ()),
        *(r"\bottomrule", r"\end{tabular}", r"\end{table}"),
    ]
    return "\n".join(lines) + "\n"
