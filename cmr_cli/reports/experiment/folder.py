"""Build every table and figure of an experiment's folder from its records."""

import itertools
from collections import defaultdict
from pathlib import Path

from cmr_cli.errors import InputError, counted, listing
from cmr_cli.experiment import folder as folders
from cmr_cli.experiment.comparisons import compare
from cmr_cli.experiment.planning import files_of, keys_of
from cmr_cli.experiment.records import Key, Record, key_of
from cmr_cli.experiment.statistics import Group, group_records
from cmr_cli.files.writing import write_text
from cmr_cli.reports.experiment import tables
from cmr_cli.reports.experiment.file_figures import write_file_figures
from cmr_cli.reports.experiment.library import library_grids
from cmr_cli.reports.experiment.method_figures import write_method_figures
from cmr_cli.reports.experiment.paper_table import paper_table
from cmr_cli.reports.experiment.significance import Significance
from cmr_cli.reports.experiment.size_figures import write_size_figures
from cmr_cli.reports.experiment.sweep_figures import write_sweep_figures
from cmr_cli.reports.grid import Grid, as_markdown
from cmr_cli.reports.latex import as_latex
from cmr_cli.settings.outputs import PICTURES
from cmr_cli.settings.sweeps import point_of, points_of
from cmr_cli.settings.table import Settings
from cmr_cli.tables.csv_text import write_csv

_MOST_TWINS = 8


def write_report(folder: Path, records: list[Record], notes: list[str]) -> list[Grid]:
    """Write the files, and return the tables for the terminal."""
    if not records:
        raise InputError("there are no finished runs here", str(folder), "Give a folder that cmr benchmark wrote.")
    config = folders.stored_config(folder) if (folder / folders.CONFIG).exists() else None
    groups = group_records(records, (config and config.methods) or ())
    comparisons = compare(groups)
    if failed := [record for record in records if record["status"] == "failed"]:
        first = f"size {failed[0]['size']}, run {failed[0]['run']}, {failed[0]['method']}: {failed[0].get('error')}"
        notes.append(
            f"{counted(len(failed), 'run')} failed, and will be tried again by the same command. The first: {first}"
        )
    notes += _idle_sweeps(records) + _twins(groups[0])
    unfinished = _unfinished(config, records) if config else ""
    notes += filter(None, [unfinished])
    tests = Significance(groups, comparisons)
    grids = tables.grids(groups, comparisons, [*library_grids(groups), *tests.grids()], unfinished)
    write_csv(folder / "summary.csv", tables.summary_rows(groups))
    for name, rows in (
        ("comparison", tables.comparison_rows(comparisons)),
        ("tests", tests.test_rows()),
        ("ranks", tests.rank_rows()),
        ("customers", tables.customer_rows(groups)),
    ):
        if len(rows) > 1:
            write_csv(folder / f"{name}.csv", rows)
        else:  # It may be left from runs that have been replaced.
            (folder / f"{name}.csv").unlink(missing_ok=True)
    write_text(folder / "summary.md", "\n".join(map(as_markdown, grids)))
    write_text(folder / "summary.tex", as_latex(grids))
    write_text(folder / "table.tex", paper_table(config.name if config else "benchmark", groups, unfinished))
    for name, suffix in itertools.product(("profiles", "progress"), PICTURES):
        (folder / f"{name}{suffix}").unlink(missing_ok=True)
    for write_figures in (write_size_figures, write_file_figures, write_method_figures, write_sweep_figures):
        write_figures(folder, groups)
    return grids


def _twins(group: Group) -> list[str]:
    """Warn of instances that are the same."""

    def name(unit: Key) -> str:
        return unit.instance or f"run {unit.run} of size {unit.size}"

    copies = defaultdict[str, dict[str, None]](dict)
    for twin, first in group.twins.items():
        copies[name(first)][name(twin)] = None
    sets = [f"{first} and {listing(list(others), 12)}" for first, others in copies.items()]
    if len(sets) > _MOST_TWINS:
        sets[_MOST_TWINS:] = [f"and {counted(len(sets) - _MOST_TWINS, 'more set')}"]
    return [f"These are the same instance, and are counted once: {'; '.join(sets)}."] if sets else []


def _idle_sweeps(records: list[Record]) -> list[str]:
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
