"""A study on one screen: its verdict, and the few figures behind that."""

import math
from collections.abc import Mapping, Sequence

from cmr_cli.errors import counted
from cmr_cli.experiment.comparisons import Comparison, overall
from cmr_cli.experiment.statistics import Group, Mean, on_common_runs_by_case, pooled
from cmr_cli.experiment.tables import COUNTS, carried_remark, is_shown
from cmr_cli.experiment.tables_experiment_cells import fixed, grid_of, key_columns, mean_text, p_text, seconds_text
from cmr_cli.experiment.tables_experiment_significance import TESTED, Tests
from cmr_cli.reports.grid import Grid
from cmr_cli.settings.sweeps import point_text

_MOST_ROWS, _MOST_SENTENCES, _LEVEL = 12, 6, 0.05
# Each column's measure, decimals and scale.
_OF_A_CASE = {"cost C": ("cost", 3, 1), "wait W": ("wait", 3, 1), "F %": ("failure", 2, 100)}
_OF_A_CASE |= {"objective": ("objective", 3, 1), "real": ("real", 3, 1), "gap %": ("gap", 2, 100)}
_OF_ALL = {"wait W": ("wait", 3, 1), "F %": ("failure", 2, 100), "gap %": ("gap", 2, 100)}
_OF_ALL |= {"real gap %": ("real_gap", 2, 100)}
_IF_ANY = {"above best known %": ("best_gap", 2, 100), "breaches": ("breaches", 1, 1)}


def verdict_of(groups: Sequence[Group], tests: Tests, by_setting: Mapping[str, Tests]) -> str:
    """Say which differences the tests show, the real objective's first. With nothing to compare, give the gap."""
    sentences = [
        _sentence(each, measure, own, name)
        for name, own in (*by_setting.items(), ("", tests))
        for measure in reversed(own.verdicts)
        for each in overall(own.comparisons)
        if len(each.means(measure))
    ]
    if len(sentences) > _MOST_SENTENCES:
        sentences[_MOST_SENTENCES:] = [f"summary.md has {counted(len(sentences) - _MOST_SENTENCES, 'more test')}."]
    return "\n".join(sentences or [_level(group) for group in pooled(groups)[:_MOST_SENTENCES]])


def _sentence(comparison: Comparison, measure: str, tests: Tests, swept: str) -> str:
    """The test is of the ranks, so it may point the other way from the mean. The counts show its direction."""
    (value, margin), (wins, _, losses, _, p) = comparison.relative(measure), tests.verdicts[measure][comparison]
    where = f", with {point_text(comparison.case.point)}" if comparison.case.point else ""
    start = f"{swept.rpartition('.')[2]} {comparison.method} against {comparison.baseline}{where}:".strip()
    if not wins + losses:
        return f"{start} {TESTED[measure]} is the same."
    size = f"is {mean_text(Mean(abs(value), margin), 2, 100)}% {'lower' if value < 0 else 'higher'}"
    size = "has no relative difference, since one is 0" if math.isnan(value) else size
    if more := float(comparison.more_breaches(measure).mean()):
        size += f", with {abs(more):.3g} {'more' if more > 0 else 'fewer'} breaches"
    test = f"better on {wins:,}, worse on {losses:,}; {'not significant, ' * (p >= _LEVEL)}Holm p = {p_text(p)}"
    return f"{start} {TESTED[measure]} {size} ({'on one instance' if math.isnan(p) else test})."


def _level(group: Group) -> str:
    if not group.records:
        return f"{group.method} made no plan."
    measure, base = ("best_gap", "the best known value") if group.means("best_gap") else ("gap", "the bound")
    level = f"{mean_text(group.mean(measure), 2, 100)}% above {base}"
    level = level if is_shown([group], measure) else mean_text(group.mean("objective"), 3)
    level += f" with {group.mean('breaches').value:.1f} breaches" if group.counts["breached"] else ""
    return f"{group.method}: the objective is {level}, over {counted(len(group.instances), 'instance')}."


def overview_grid(groups: Sequence[Group], warning: str) -> Grid:
    """A large study has one row for each method."""
    is_small = len(groups) <= _MOST_ROWS
    rows = on_common_runs_by_case(groups) if is_small else pooled(groups)
    columns = key_columns(shown := rows[:_MOST_ROWS]) | {"method": [group.method for group in shown]}
    keys = len(columns)
    columns["runs"] = [f"{len(group.records):,}" for group in shown]
    for title, (measure, decimals, scale) in ((_OF_A_CASE if is_small else _OF_ALL) | _IF_ANY).items():
        if is_shown(shown, measure):
            columns[title] = [fixed(group.mean(measure).value, decimals, scale) for group in shown]
    columns["seconds"] = [seconds_text(Mean(group.mean("seconds").value, math.nan)) for group in shown]
    total = sum(len(group.records) for group in groups)
    counts = {name: sum(group.counts[name] for group in groups) for name in COUNTS}
    troubles = ", ".join(f"{count:,} {COUNTS[name][0]}" for name, count in counts.items() if count)
    remarks = [f"Of {counted(total, 'run')}, {troubles}." * bool(troubles), carried_remark(groups), warning]
    remarks.append(f"The first {len(shown)} of {len(rows):,} rows are shown." * (len(shown) < len(rows)))
    remarks.append("summary.md and --full have all the tables, with their intervals.")
    return grid_of("Means, of the runs in which every method made a plan", columns, keys, remarks)
