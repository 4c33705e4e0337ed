"""Failure laws and call-out rates for a site table's machines, fitted to the records of their groups."""

from cmr_cli.analysis.fitting import FEW_FAILURES, fit_laws
from cmr_cli.analysis.lifetimes import Lifetimes
from cmr_cli.errors import InputError, counted, placed, quote, suggest
from cmr_cli.in_memory import Source
from cmr_cli.io.notation import parse_law
from cmr_cli.io.records import callout_rates, read_records
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.delimited import matcher
from cmr_cli.model.laws import PARAMETERS, Law


class FittedLaws:
    """Give each machine the best fit for its group, or else for its own id. Ungrouped records apply to all.

    The records are read when they are first needed, since the sites must settle the unit of time before that.
    """

    def __init__(self, path: Source, only: str | None, reading: Reading) -> None:
        self.path, self.names, self.reading = path, [only] if only else list(PARAMETERS), reading
        self._groups: dict[str, Lifetimes] = {}
        self._error: InputError | None = None  # Faulty records are not read again for each machine.
        self._match = matcher(())
        self._fitted: dict[str, Law] = {}
        self._pooled: set[str] = set()  # The groups of machines that were given the law of ungrouped records.

    def read(self) -> dict[str, Lifetimes]:
        if self._error:
            raise self._error
        if not self._groups:
            try:
                self._groups = read_records(self.path, self.reading, as_times=True)
            except InputError as error:
                self._error = error
                raise
            self._match = matcher(self._groups)
        return self._groups

    def rates(self) -> dict[str, float]:
        """The call-out rates of the assets that have no law. Notes from the first reading are not repeated."""
        known = len(self.reading.notes)
        rates = callout_rates(self.path, self.reading, self.reading.unrated)
        self.reading.notes[known:] = [
            note for note in self.reading.notes[known:] if note not in self.reading.notes[:known]
        ]
        return rates

    def __call__(self, machine: str, group: str) -> Law:
        groups = self.read()
        name = self._match(group or machine)
        name = "" if name not in groups and "" in groups and (len(groups) == 1 or not group) else name
        if not name and group and group not in self._pooled:
            self._pooled.add(group)
            if len(self._pooled) == 2:
                self.reading.notes.append(f"{self.path} has no group column, so ALL groups of machines share one law.")
        if name not in groups:
            fix = suggest(name, groups) if group else "Add a group column to the sites, or write this machine's law."
            raise InputError(f"{self.path} has no records for {quote(name)}", fix=fix)
        if name not in self._fitted:
            self._fitted[name] = self._fit(name)
        return self._fitted[name]

    def _fit(self, group: str) -> Law:
        where = f"{self.path}, group {quote(group)}" if group else str(self.path)
        with placed(where):
            best = fit_laws(self._groups[group], self.names)[0][0]
        failures = self._groups[group].failures
        doubt = " That is few: the law is uncertain." if failures < FEW_FAILURES else ""
        self.reading.notes.append(f"{where}: {best.text}, fitted to {counted(failures, 'failure')}.{doubt}")
        return parse_law(best.text)  # The law is rounded as it is printed, so that pasting it gives the same plan.
