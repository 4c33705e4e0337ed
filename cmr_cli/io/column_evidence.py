"""Evidence for column inference: from a header, its cells, its table and the other tables of the same command."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

from cmr_cli.errors import InputError
from cmr_cli.io.notation import BLANK, parse_skills
from cmr_cli.io.outcomes import CORRECTIVE, JOBS, KINDS, LOG_WORDS, OPEN, OTHER, WORDS, meaning_of
from cmr_cli.io.states import CALLED_OFF, NO, STATUS_HEADER
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.dates import is_count_of_days, is_placeholder, is_unix_time, meanings, month_in, weekdays_in
from cmr_cli.io.tables.delimited import loose, words_of
from cmr_cli.io.tables.finding import unknown_columns
from cmr_cli.io.tables.numbers import is_number
from cmr_cli.io.tables.periods import as_period, is_frequency, period_unit
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import Table, opened_tables
from cmr_cli.io.tables.units import ANY_TIME, time_unit
from cmr_cli.model.commitments import DONE, STATUSES
from cmr_cli.time_units import converted

CLOSING = r"clos|complet|finish|resolv|repaired|fixed|\b(end|ended|fin|done|performed)\b|erledigt|abgeschlossen"
OPENING = r"rais|open|report|request|logg|creat|notif|gemeldet|\b(start\w*|debut)\b"
_NEAR = timedelta(days=31)  # A date this shortly before the start may still be a due date.
_DEFAULTS = {*map(fold, BLANK), *NO, "1", "any", "anyone", "allyear", "yearround", "always", "unassigned"}
_DATE_IN_TEXT = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
_LAW_PARAMETERS = ("shape", "scale", "mean", "sd", "mu", "sigma", "beta", "eta")
_MOST_DATES = 5000

_STREET = (
    r"(site|property|postal|street|service|full|customer|location|building)?(address(line)?\d?|street(name)?|road)"
    r"|adresse|anschrift|stra(ss|ß)e|direccion|indirizzo"
)
STREET = re.compile(_STREET)
ADDRESS = re.compile(
    _STREET
    + r"|(site|property|postal)?(postcode|postalcode|zip(code)?|city|town|village)|plz|ort|ciudad"
    + r"|housen(o|umber)|hausnummer"
)
BUILDING = re.compile(r"(building|site|premises|property)(id|name|no|number)?")  # A building's code may open its door.
NAME = re.compile(BUILDING.pattern + "|(asset|machine|equipment|customer|location)?name")


def counts_dates(column: Column) -> bool:
    """Whether the cells are dates stored as numbers: Unix times, or a spreadsheet's day numbers.

    A day number could also be an age in hours, so it needs a header that suggests a date.
    """
    cells = [cell for cell in column.filled if cell != "0"]
    named = column.says(f"date|datum|fecha|stamp|when|due|expir|{CLOSING}|{OPENING}") and "(" not in column.header
    return bool(cells) and (all(map(is_unix_time, cells)) or (named and all(map(is_count_of_days, cells))))


@dataclass(frozen=True)
class Candidate(Column):
    """A column in its table. Its ``key`` is what it is read as so far, if anything."""

    table: Table
    key: str = ""

    def lacks(self, *keys: str) -> bool:
        return not any(key in self.table for key in keys)

    def of(self, key: str) -> Column:
        """The table's column of this name. It is empty if there is none."""
        return self.table.column(self.table.columns[key]) if key in self.table else Column(-1, "", [])

    @cached_property
    def misspelt(self) -> str | None:
        """The absent column whose name is nearly this header."""
        return self.table.misspelt(self.header)

    @property
    def lacks_age(self) -> bool:
        return self.lacks("age", "last_service") and (self.lacks("next_due") or not self.lacks("c_cm"))

    @property
    def is_default(self) -> bool:
        """Whether every cell says what would be assumed anyway, such as no, 1 or all year."""
        return all(fold(loose(cell)) in _DEFAULTS for cell in self.distinct)

    @cached_property
    def dates(self) -> list[datetime]:
        """Every date that the cells could mean, apart from placeholders. It is empty unless most cells are dates."""
        cells = [cell for cell in dict.fromkeys(self.filled) if cell.casefold() not in BLANK][:_MOST_DATES]
        column = Column(self.index, self.header, cells)
        found = []
        with suppress(InputError):
            if all(months := [month_in(cell) for cell in cells[:20]]):
                return [month.at + timedelta(month.days - 1) for month in months if month]
        if not (column.has_worded_dates or counts_dates(column)):
            return []
        for cell in cells:
            for text in _DATE_IN_TEXT.findall(cell[:200]) or [cell]:
                with suppress(InputError):
                    found += [] if is_placeholder(text) else [each.at for each in meanings(text)[:2] if each]
        return found

    @property
    def is_near_the_start(self) -> bool:
        """Whether it has a date shortly before the plan's start, or later."""
        start = self.table.reading.start
        return any(start and start - date <= _NEAR for date in self.dates)

    @property
    def is_after_the_start(self) -> bool:
        start = self.table.reading.start
        return any(start and date > start for date in self.dates)

    def _values_in(self, kinds: str, key: str) -> set[str]:
        tables = [table for table in opened_tables(self.table.reading, *kinds.split()) if key in table]
        rows = [(table, row) for table in tables for row in (*table.rows, *(row for row, _ in table.left_out))]
        return {row.cell(table.columns[key]) for table, row in rows} - {""}

    def ids_of(self, kind: str) -> set[str]:
        return set(map(loose, self._values_in(kind, "id")))

    def names_ids_of(self, kind: str) -> bool:
        """Whether a third of its values are ids in the table of this kind. Numbers would match by chance."""
        cells = {cell for cell in self.filled if cell.casefold() not in BLANK and not is_number(cell)}
        if not cells or not (ids := self.ids_of(kind)):
            return False
        named = [cell for cell in cells if ids & {loose(cell), *map(loose, re.split(r" *[,;+/&] *", cell))}]
        return 3 * len(named) >= len(cells)

    @property
    def mentions_the_crew(self) -> bool:
        """Whether a cell has a technician's name in any form, as in "Berg, Anna", "A. Berg" or an address."""
        parts = {word for name in self._values_in("crew", "id") for word in words_of(name) if word[2:].isalpha()}
        return any(parts.intersection(words_of(cell[:100])) for cell in self.distinct) if parts else False

    @property
    def names_the_crew(self) -> bool:
        """Whether a third of its values are technicians, perhaps with their names reversed or shortened."""
        names = [words for name in self._values_in("crew", "id") if len(words := words_of(name)) > 1][:500]
        cells = [set(words_of(cell[:100])) for cell in list(self.distinct - {""})[:100]]
        forms = [form for first, *_, last in names for form in ({first, last}, {first, last[0]}, {first[0], last})]
        named = sum(any(form <= cell for form in forms) for cell in cells)
        return self.names_ids_of("crew") or 3 * named >= max(len(cells), 1)

    @property
    def divides_the_crew(self) -> bool:
        """Whether the crew has a column of the same name that cmr does not read, whose values differ among them."""
        crews = opened_tables(self.table.reading, "crew")
        alike = (each for table in crews for each in unknown_columns(table) if fold(self.header) in fold(each.header))
        return not self.numbers and any(
            len(each.distinct) > 1 and each.distinct & self.distinct - {""} for each in alike
        )

    @property
    def names_skills(self) -> bool:
        """Whether it names skills that the crew has, or that the work needs, beyond those its rows give already."""
        is_crew, table = self.table.schema.name == "crew", self.table
        texts = self._values_in("sites tasks", "skill") if is_crew else self._values_in("crew", "skills")
        if not (is_crew or self.is_harmless):  # The crew's column of skills may be unknown too.
            crews = [each for each in opened_tables(table.reading, "crew") if "skills" not in each]
            columns = [column for each in crews for column in unknown_columns(each) if not column.is_harmless]
            texts |= {cell for column in columns for cell in column.filled if fold(cell) not in _DEFAULTS}
        if self.numbers or not (skills := parse_skills(";".join(texts))):
            return False
        own = self.of("skills" if is_crew else "skill").cells or self._skills_of_assets()
        return any(
            parse_skills(cell) & skills - parse_skills(given) for cell, given in set(zip(self.cells, own, strict=True))
        )

    def _skills_of_assets(self) -> list[str]:
        sites = [table for table in opened_tables(self.table.reading, "sites") if "skill" in table]
        needs = {each.text(row, "id"): each.text(row, "skill") for each in sites for row in each.rows}
        return [needs.get(asset, "") for asset in self.of("customer").cells] or [""] * len(self.cells)

    @property
    def is_count(self) -> bool:
        """Whether it is a count: by its header or, in any language, as small whole numbers of which many are 1."""
        if (
            not self.is_whole
            or set(self.numbers) == {1.0}
            or self.is_harmless
            or self.says(rf"frequen.*\b({ANY_TIME})\b")
        ):
            return False
        many_ones = 3 * self.numbers.count(1) >= len(self.numbers) and 1 < max(self.numbers) <= 50
        return self.is_named_as_count or (many_ones and min(self.numbers) == 1)

    @property
    def is_third_parameter(self) -> bool:
        """Whether it follows a law's parameters, and is filled only where they are."""
        follows = self.index - 1 in map(self.table.columns.get, _LAW_PARAMETERS)
        if not follows or self.is_harmless or self.says(r"\bmt[bt][fr]\b"):
            return False
        return all(
            self.table.text(row, "failure") for row, cell in zip(self.table.rows, self.cells, strict=True) if cell
        )

    @property
    def has_other_units(self) -> bool:
        """Whether it gives each row a unit of time, and not only the working unit."""
        cells, unit = self.distinct - {"", "-"}, self.table.reading.unit
        if len(cells) >= 10 or all(len(cell) < 2 for cell in cells):
            return False
        found = set(map(time_unit, cells))
        return None not in found and len(found | {unit.bare or unit.name} - {None}) > 1

    @property
    def has_other_periods(self) -> bool:
        """Like ``has_other_units``, for a column whose header suggests units. Some cells may be no unit."""
        cells, unit = self.distinct - {"", "-"}, self.table.reading.unit
        has_unit = any(len(cell) > 1 and period_unit(cell) for cell in cells)
        return has_unit and bool(set(map(period_unit, cells)) - {unit.bare or unit.name})

    @property
    def repeats_the_frequency(self) -> bool:
        """Whether its words such as Monthly only repeat the frequency of their rows."""
        table = self.table
        if not hasattr(table, "units"):  # Opening the table failed before its units were read.
            return True

        def days(number: str | float, unit: str | None) -> float:
            return round(converted(float(number), unit, "day"), 6) if unit and is_number(str(number)) else 0.0

        for row, cell in zip(table.rows, self.cells, strict=True):
            own = days(table.text(row, "frequency").replace(",", "."), table.units.of(row, "frequency"))
            if is_frequency(cell) and not ((period := as_period(cell)) and days(*period) == own):
                return False
        return True

    @property
    def repeats_the_weekday(self) -> bool:
        """Whether each weekday is that of its row's single date."""
        firsts = self.of("from").cells or self.of("start").cells or [""] * len(self.cells)
        for cell, first, last in zip(self.cells, firsts, self.of("to").cells or firsts, strict=True):
            days = {date.date() for text in (first, last) for date in Candidate(0, "date", [text], self.table).dates}
            fitting = {day for day in days if weekdays_in(cell) == [day.weekday()]}
            if cell.casefold() not in BLANK and not (fitting and (len(days) == 1 or last in ("", first))):
                return False
        return True

    @property
    def has_kinds_of_job(self) -> bool:
        cells = set(map(fold, self.distinct)) - {""}
        kinds = [meaning_of(cell, KINDS | self.table.reading.words) for cell in set(self.filled)]
        known = [kind for kind in kinds if kind in (*JOBS, OTHER)]
        is_likely = CORRECTIVE in known and len(set(known)) > 1 and 2 * len(known) > len(kinds)
        is_plain = cells <= LOG_WORDS and {WORDS[cell] for cell in cells} in ({*JOBS}, {CORRECTIVE})
        return is_plain or (is_likely and not self.says("priorit"))

    @property
    def has_statuses(self) -> bool:
        cells, words = set(map(fold, self.distinct)) - {""}, WORDS | self.table.reading.words
        known = {fold(cell) for cell in set(self.filled) if meaning_of(cell, words) in (*STATUSES, OPEN)}
        is_named = self.says(STATUS_HEADER) and not self.says("invoic|pay|bill|asset|equip|approv|part|material")
        is_plain = len(known) == len(cells) and DONE in map(words.get, cells) and bool(cells & CALLED_OFF)
        return (is_named and 2 * len(known) > len(cells)) or is_plain

    @property
    def splits_customers(self) -> bool:
        """Whether one customer of a log has several of its values."""
        pairs = {(name, cell) for name, cell in zip(self.of("customer").cells, self.cells, strict=False) if cell}
        return max(Counter(name for name, _ in pairs).values(), default=0) > 1

    @property
    def bound(self) -> str:
        """Which bound of a censoring interval it could be, by comparison with the ages: "lower", "upper" or ""."""
        ages = self.of("time").numbers
        if len(ages) != len(self.cells) or len(self.numbers) != len(self.filled):
            return "lower"
        own = [age for age, cell in zip(ages, self.cells, strict=True) if cell not in ("", "-")]
        pairs = list(zip(self.numbers, own, strict=True))
        return "lower" if all(a <= b for a, b in pairs) else "upper" if all(a >= b for a, b in pairs) else ""
