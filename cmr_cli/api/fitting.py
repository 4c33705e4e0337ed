"""Fit failure laws to failure records: ``fit`` and ``cmr fit``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

from cmr_cli.analysis.fitting import FEW_FAILURES, Fit, fit_laws
from cmr_cli.analysis.lifetimes import Lifetimes
from cmr_cli.api.keywords import ColumnKeywords, settings_in, unset, with_keywords
from cmr_cli.api.observer import Collector, Observer
from cmr_cli.errors import InputError, listing, quote
from cmr_cli.evaluation.result import Rows
from cmr_cli.in_memory import Source
from cmr_cli.io.files import check_output
from cmr_cli.io.infer_columns import checked
from cmr_cli.io.loading import reading_for
from cmr_cli.io.records import read_records
from cmr_cli.io.tables.workbooks import as_file
from cmr_cli.model.laws import PARAMETERS
from cmr_cli.settings.table import PICTURES, Settings, Table


@with_keywords
def fit(
    table: Table,
    *,
    law: str | None = None,
    time_unit: str | None = None,
    reported: float | str | bool = unset(0.0),
    **keywords: Unpack[ColumnKeywords],
) -> Rows:
    """Fit failure laws to lifetimes, or to a dated log.

    Args:
        table: The records, as a file, a pandas DataFrame or a list of dicts.
        Other keywords: The flags of ``cmr fit``. ``law`` fits only that law.

    Returns:
        A row for each group and law, with each group's best law first, as ``cmr fit --json`` gives it. A row's
        ``text`` can stand in the ``failure`` column of a table of sites.

    Raises:
        InputError: The records cannot be read, or no law fits them.

    Example:
        >>> fit([{"time": time, "event": 1} for time in (10, 20, 30)], law="exponential")[0]["text"]
        'exponential(mean=20)'
    """
    settings = settings_in({"law": law, "time_unit": time_unit, "reported": reported, **keywords})
    from cmr_cli.reports.machines import fit_entries

    fitted = fit_file(as_file(table, "records"), settings, None, collector := Collector())
    return Rows(
        (row for group, fits in fitted.fits.items() for row in fit_entries(group, fitted.records[group], fits)),
        collector.texts,
    )


@dataclass(frozen=True)
class Fitted:
    """The results by group. A group is either in ``fits``, with its best law first, or in ``refused``."""

    records: dict[str, Lifetimes]
    fits: dict[str, list[Fit]]
    refused: dict[str, InputError]
    time_unit: str | None


def fit_file(file: Source, settings: Settings, plot: Path | None, observer: Observer) -> Fitted:
    if plot:
        check_output(plot, PICTURES, [file])
    reading = reading_for(settings)
    with checked(reading):
        fitted = Fitted(read_records(file, reading), {}, {}, reading.unit.name)
        reading.check_matched()
    observer.notes(
        [*reading.notes, *([f"Ages were converted to {reading.unit.name}s."] if reading.unit.conversions else [])]
    )
    for group, lifetimes in fitted.records.items():
        where = f"{file}, group {quote(group)}" if group else str(file)
        try:
            fitted.fits[group], failed = fit_laws(lifetimes, [settings.law] if settings.law else list(PARAMETERS))
        except InputError as error:
            fitted.refused[group] = error.at(where)
            continue
        if failed:
            observer.notes([f"{where}: the fit does not converge for {listing(failed)}, left out."])
        if lifetimes.failures < FEW_FAILURES:
            rough = f"{where}: with only {lifetimes.failures} failures, the ranking and the intervals are rough."
            observer.notes([rough], "Warning")
    if not fitted.fits:
        raise next(iter(fitted.refused.values()))
    observer.notes(map(str, fitted.refused.values()), "Warning")
    if plot:
        from cmr_cli.reports.fit_figure import save_fit_figure  # Matplotlib is slow to load.

        with observer.writing(plot):
            save_fit_figure(plot, fitted.records, fitted.fits)
        observer.saved(plot)
    return fitted
