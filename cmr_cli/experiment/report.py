"""Build every table and figure of an experiment's folder from its records.

The verdict and the overview summarise the study on one screen.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from cmr_cli.errors import InputError, counted, listing, quote, suggest
from cmr_cli.experiment import folder as folders
from cmr_cli.experiment import tables
from cmr_cli.experiment.comparisons import Comparison, compare, compare_values, overall, pairs_of, rankings
from cmr_cli.experiment.figures import write_file_figures, write_method_figures, write_size_figures, write_sweep_figures
from cmr_cli.experiment.paper_table import paper_table
from cmr_cli.experiment.planning import files_of, keys_of
from cmr_cli.experiment.records import Key, Record, key_of
from cmr_cli.experiment.statistics import Group, Mean, group_records, on_common_runs_by_case, pooled, with_terminal_cost
from cmr_cli.experiment.tables import (
    COUNTS,
    TESTED,
    Rows,
    Tests,
    fixed,
    grid_of,
    instance_grids,
    instance_rows,
    is_shown,
    key_columns,
    mean_text,
    p_text,
    rank_grid,
    rank_rows,
    seconds_text,
    sweep_rows,
    terminal_cost_remark,
)
from cmr_cli.io.files import write_text
from cmr_cli.io.migrate import migrated_draw
from cmr_cli.io.tables.delimited import write_csv
from cmr_cli.reports.grid import Grid, as_latex, as_markdown, markdown_text
from cmr_cli.settings import kinds
from cmr_cli.settings.sweeps import point_of, point_text, points_of
from cmr_cli.settings.table import PICTURES, Settings

_MOST_ROWS, _MOST_SENTENCES, _SIGNIFICANCE = 12, 6, 0.05
# Each column's measure, decimals and scale.
_CASE_COLUMNS = {"cost C": ("cost", 3, 1), "wait W": ("wait", 3, 1), "F %": ("failure", 2, 100)}
_CASE_COLUMNS |= {"objective": ("objective", 3, 1), "real": ("real", 3, 1), "gap %": ("gap", 2, 100)}
_POOLED_COLUMNS = {"wait W": ("wait", 3, 1), "F %": ("failure", 2, 100), "gap %": ("gap", 2, 100)}
_POOLED_COLUMNS |= {"real gap %": ("real_gap", 2, 100)}
_OPTIONAL_COLUMNS = {"above best known %": ("best_gap", 2, 100), "breaches": ("breaches", 1, 1)}

_MOST_DUPLICATES = 8


def _verdict_of(groups: Sequence[Group], tests: Tests, by_setting: Mapping[str, Tests]) -> str:
    """Say which differences the tests show, the real objective's first. With nothing to compare, give the gap."""
    sentences = [
        _test_sentence(each, measure, own, name)
        for name, own in (*by_setting.items(), ("", tests))
        for measure in reversed(own.verdicts)
        for each in overall(own.comparisons)
        if len(each.means(measure))
    ]
    if len(sentences) > _MOST_SENTENCES:
        sentences[_MOST_SENTENCES:] = [f"summary.md has {counted(len(sentences) - _MOST_SENTENCES, 'more test')}."]
    return "\n".join(sentences or [_gap_sentence(group) for group in pooled(groups)[:_MOST_SENTENCES]])


def _test_sentence(comparison: Comparison, measure: str, tests: Tests, swept: str) -> str:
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
    test = f"better on {wins:,}, worse on {losses:,}; {'not significant, ' * (p >= _SIGNIFICANCE)}Holm p = {p_text(p)}"
    return f"{start} {TESTED[measure]} {size} ({'on one instance' if math.isnan(p) else test})."


def _gap_sentence(group: Group) -> str:
    if not group.records:
        return f"{group.method} made no plan."
    measure, base = ("best_gap", "the best known value") if group.means("best_gap") else ("gap", "the bound")
    level = f"{mean_text(group.mean(measure), 2, 100)}% above {base}"
    level = level if is_shown([group], measure) else mean_text(group.mean("objective"), 3)
    level += f" with {group.mean('breaches').value:.1f} breaches" if group.counts["breached"] else ""
    return f"{group.method}: the objective is {level}, over {counted(len(group.instances), 'instance')}."


def _overview_grid(groups: Sequence[Group], warning: str) -> Grid:
    """A large study has one row for each method."""
    is_small = len(groups) <= _MOST_ROWS
    rows = on_common_runs_by_case(groups) if is_small else pooled(groups)
    columns = key_columns(shown := rows[:_MOST_ROWS]) | {"method": [group.method for group in shown]}
    keys = len(columns)
    columns["runs"] = [f"{len(group.records):,}" for group in shown]
    for title, (measure, decimals, scale) in (
        (_CASE_COLUMNS if is_small else _POOLED_COLUMNS) | _OPTIONAL_COLUMNS
    ).items():
        if is_shown(shown, measure):
            columns[title] = [fixed(group.mean(measure).value, decimals, scale) for group in shown]
    columns["seconds"] = [seconds_text(Mean(group.mean("seconds").value, math.nan)) for group in shown]
    total = sum(len(group.records) for group in groups)
    counts = {name: sum(group.counts[name] for group in groups) for name in COUNTS}
    troubles = ", ".join(f"{count:,} {COUNTS[name][0]}" for name, count in counts.items() if count)
    remarks = [f"Of {counted(total, 'run')}, {troubles}." * bool(troubles), terminal_cost_remark(groups), warning]
    remarks.append(f"The first {len(shown)} of {len(rows):,} rows are shown." * (len(shown) < len(rows)))
    remarks.append("summary.md and --full have all the tables, with their intervals.")
    return grid_of("Means, of the runs in which every method made a plan", columns, keys, remarks)


class Report(NamedTuple):
    verdict: str
    overview: Grid
    grids: list[Grid]
    tables: dict[str, Rows]  # Those of the CSV files, by name. The first row is the header.


def write_report(
    folder: Path, records: list[Record], notes: list[str], methods: Sequence[str] = (), baseline: str | None = None
) -> Report:
    """Write the tables and figures of some ``methods``, or of all. The others are compared to a ``baseline``."""
    if not records:
        raise InputError("there are no finished runs here", str(folder), "Give a folder that cmr benchmark wrote.")
    config = folders.stored_config(folder) if (folder / folders.CONFIG).exists() else None
    warning = " ".join(filter(None, (_unfinished(config, records), _not_applied(config)))) if config else ""
    name = config.name if config else "benchmark"
    records = _selected_records(records, methods, baseline)
    order = methods or (config and config.methods) or ()
    ranked = list(map(with_terminal_cost, records))
    groups = group_records(ranked, order)
    notes += filter(None, [_failures(records), *_ineffective_sweeps(records), *_duplicate_warnings(groups[0]), warning])

    tests = Tests(compare(groups, pairs_of((group.method for group in groups), baseline)))
    # The ending `stop` has no terminal cost, so endings are compared without it.
    swept = {name: records if name == "ending" else ranked for name in records[0].get("sweep", {})}
    by_setting = {name: Tests(compare_values(own, name)) for name, own in swept.items()}
    ranks = [each for measure in TESTED for each in rankings(groups, measure)]
    found = {
        "summary": tables.summary_rows(group_records(records, order)),
        "instances": instance_rows(groups),
        "comparison": tables.comparison_rows(tests.comparisons),
        "tests": tests.rows(),
        "sweep": sweep_rows(by_setting),
        "ranks": rank_rows(ranks),
        "customers": tables.customer_rows(groups),
    }
    for stem, rows in found.items():
        if len(rows) > 1:
            write_csv(folder / f"{stem}.csv", rows)
        else:  # It may be left from runs that have been replaced.
            (folder / f"{stem}.csv").unlink(missing_ok=True)

    further = [*tests.grids(), *(grid for each, own in by_setting.items() for grid in own.grids(each))]
    further += [*map(rank_grid, ranks), *instance_grids(groups)]
    grids, verdict = tables.grids(groups, tests.comparisons, further, warning), _verdict_of(groups, tests, by_setting)
    heading = "".join(f"- {markdown_text(line)}\n" for line in verdict.splitlines())
    write_text(folder / "summary.md", "\n".join([heading, *map(as_markdown, grids)]))
    write_text(folder / "summary.tex", as_latex(grids, name))
    write_text(folder / "table.tex", paper_table(name, groups, warning, baseline))
    for stem, suffix in itertools.product(("profiles", "progress", "gap", "real", "growth"), PICTURES):
        (folder / f"{stem}{suffix}").unlink(missing_ok=True)
    for write_figures in (write_size_figures, write_file_figures, write_method_figures, write_sweep_figures):
        write_figures(folder, groups)
    return Report(verdict, _overview_grid(groups, warning), grids, found)


def _selected_records(records: list[Record], methods: Sequence[str], baseline: str | None) -> list[Record]:
    known = dict.fromkeys(record["method"] for record in records)
    for flag, name in (*(("--methods", each) for each in methods), ("--baseline", baseline)):
        if name and name not in known:
            raise InputError(f"this study has no runs of {quote(name)}", flag, suggest(name, known))
    return [record for record in records if not methods or record["method"] in (*methods, baseline)]


def _failures(records: list[Record]) -> str:
    if not (failed := [record for record in records if record["status"] == "failed"]):
        return ""
    first = f"size {failed[0]['size']}, run {failed[0]['run']}, {failed[0]['method']}: {failed[0].get('error')}"
    return f"{counted(len(failed), 'run')} failed, and will be tried again by the same command. The first: {first}"


def _duplicate_warnings(group: Group) -> list[str]:
    """Warn of instances that are the same."""

    def name(unit: Key) -> str:
        return unit.instance or f"run {unit.run} of size {unit.size}"

    copies = defaultdict[str, dict[str, None]](dict)
    for duplicate, first in group.duplicates.items():
        copies[name(first)][name(duplicate)] = None
    sets = [f"{first} and {listing(list(others), 12)}" for first, others in copies.items()]
    if len(sets) > _MOST_DUPLICATES:
        sets[_MOST_DUPLICATES:] = [f"and {counted(len(sets) - _MOST_DUPLICATES, 'more set')}"]
    return [f"These are the same instance, and are counted once: {'; '.join(sets)}."] if sets else []


def _ineffective_sweeps(records: list[Record]) -> list[str]:
    """Warn of a swept setting that changes no result, as when another setting overrides it."""
    notes = []
    for name in records[0].get("sweep", {}):
        results = defaultdict(list)
        for record in records:
            others = point_of({key: value for key, value in record.get("sweep", {}).items() if key != name})
            results[key_of(record)._replace(point=others)].append((record.get("objective"), record.get("real")))
        if (compared := [each for each in results.values() if len(each) > 1]) and all(
            len(set(each)) == 1 for each in compared
        ):
            notes.append(
                f"Every value of {name} gives the same results. Does it apply here, or does a setting override it?"
            )
    return notes


def _unfinished(config: Settings, records: list[Record]) -> str:
    done = set(map(key_of, records))
    sizes = {(path.stem, point): 0 for path in files_of(config) for point, _ in points_of(config)}
    sizes |= {(key.instance, key.point): key.size for key in done if key.instance}
    missing = sum(key not in done for key in keys_of(config, sizes))
    if not missing:
        return ""
    return f"UNFINISHED: {missing:,} of the {missing + len(done):,} runs in {folders.CONFIG} have not been made."


def _not_applied(config: Settings) -> str:
    if not config.sizes or not (lost := config.given().keys() - migrated_draw(config).given().keys()):
        return ""
    return f"As in format {config.format}, the random instances have no {listing(sorted(map(kinds.key_of, lost)))}."
