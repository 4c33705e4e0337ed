"""``cmr fit``."""

from pathlib import Path
from typing import Annotated

import typer

from cmr_cli.commands import console, flags
from cmr_cli.errors import InputError, listing, quote


def fit(
    records: Annotated[
        Path, typer.Argument(metavar="RECORDS", help="A table of time, and optional event, entry and group.")
    ],
    law: flags.Law = None,
    plot: Annotated[
        Path | None, flags.option("PATH", "Draw the fits over the Kaplan-Meier curve: .png, .svg or .pdf.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Fit failure laws to failure records, best first."""
    from cmr_cli.analysis.fitting import FEW_FAILURES, fit_laws
    from cmr_cli.files.strict_json import to_json_rows
    from cmr_cli.files.writing import check_output
    from cmr_cli.formats.notation import law_name
    from cmr_cli.formats.records import read_records
    from cmr_cli.model.machines.laws import PARAMETERS
    from cmr_cli.reports.fit_report import fit_entries, fit_text

    names, notes = [law_name(law)] if law else list(PARAMETERS), list[str]()
    if plot:
        check_output(plot, flags.PICTURES, [records])
    groups = read_records(records, notes)
    console.notes(notes)
    fits, refused = {}, {}
    for group, lifetimes in groups.items():
        where = f"{records}, group {quote(group)}" if group else str(records)
        try:
            fits[group], failed = fit_laws(lifetimes, names)
        except InputError as error:
            refused[group] = error.at(where)
            continue
        if failed:
            console.notes([f"{where}: the fit does not converge for {listing(failed)}, left out."])
        if lifetimes.failures < FEW_FAILURES:
            console.say(
                f"Warning: {where}: with only {lifetimes.failures} failures, the ranking and the intervals are rough."
            )
    if not fits:
        raise next(iter(refused.values()))
    console.notes(map(str, refused.values()), "Warning")
    if as_json:
        entries = [entry for group in fits for entry in fit_entries(group, groups[group], fits[group])]
        skipped = [{"group": group, "cause": error.cause} for group, error in refused.items()]
        console.show(to_json_rows({"format": 1, "fits": entries, "skipped": skipped}).rstrip())
    else:
        console.show("\n\n".join(fit_text(group, groups[group], fits[group], console.width()) for group in fits))
    if plot:
        from cmr_cli.reports.fit_figure import save_fit_figure

        save_fit_figure(plot, groups, fits)
        console.say(f"Saved {plot}")
