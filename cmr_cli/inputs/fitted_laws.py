"""Laws for a site table's machines, fitted to the records of their groups."""

from functools import cache
from pathlib import Path

from cmr_cli.analysis.fitting import FEW_FAILURES, fit_laws
from cmr_cli.errors import InputError, counted, quote, suggest
from cmr_cli.formats.instances.draft import LawSource
from cmr_cli.formats.notation import parse_law
from cmr_cli.formats.records import read_records
from cmr_cli.model.machines.laws import PARAMETERS, Law
from cmr_cli.tables.cells.names import matcher
from cmr_cli.tables.cells.units import Stated


def laws_from_records(path: Path, only: str | None, notes: list[str], units: list[Stated]) -> LawSource:
    """Give each machine the best fit for its group, or else for its own id.

    Records without groups serve every machine.
    """
    groups = read_records(path, notes, units)
    match = matcher(groups)
    pooled: set[str] = set()  # Records without groups have served these groups of machines.

    @cache
    def fitted(group: str) -> Law:
        where = f"{path}, group {quote(group)}" if group else str(path)
        try:
            best = fit_laws(groups[group], [only] if only else list(PARAMETERS))[0][0]
        except InputError as error:
            raise error.at(where) from None
        failures = groups[group].failures
        doubt = " That is few: the law is uncertain." if failures < FEW_FAILURES else ""
        notes.append(f"{where}: {best.text}, fitted to {counted(failures, 'failure')}.{doubt}")
        return parse_law(best.text)  # The law is rounded as it is printed, so that pasting it gives the same plan.

    def law_of(machine: str, group: str) -> Law:
        name = "" if "" in groups else match(group or machine)
        if not name and group and group not in pooled:
            pooled.add(group)
            if len(pooled) == 2:
                notes.append(f"{path} has no group column, so ALL groups of machines share one law.")
        if name not in groups:
            fix = suggest(name, groups) if group else "Add a group column to the sites, or write this machine's law."
            raise InputError(f"{path} has no records for {quote(name)}", fix=fix)
        return fitted(name)

    return law_of
