"""A column of a table, and tests of its header and cells for column inference."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

from cmr_cli.errors import InputError
from cmr_cli.io.tables.dates import meanings, time_of_day, weekdays_in
from cmr_cli.io.tables.numbers import is_number, parse_number
from cmr_cli.io.tables.periods import is_frequency

# A header with one of these words, or of the stems on the last line, marks a column that cannot affect a plan.
_HARMLESS = re.compile(
    r"\b(id|ref|reference|tag|row|index|unnamed|street|city|town|zip|region|area|zone|district|room|floor|level|building"
    r"|plant|line|bay|contact|e?mail|tel|fax|mobile|notes?|notas?|remarks?|remarques?|mode|cause|reason|part|component"
    r"|make|maker|model|brand|manufacturer|vendor|supplier|owner|operator|technician|priority|criticality|class|batch"
    r"|lot|order|ticket|price|costs?|value|power|rating|capacity|size|diameter|length|height|depth|elevation|altitude"
    r"|temp|temperature|pressure|voltage|load|flow|rpm|kw|kg|bar|version|built|installed|installation|commissioned"
    r"|purchased?|warranty|baujahr|side|position|colou?r|sn|plz)\b"
    r"|add?ress|direccion|phone|telefon|postcode|postal|comment|coment|kommentar|bemerkung|descri|serial|serien"
)
_COUNT = re.compile(
    r"\b(n|qty|qte|counts?|weights?|freq|frequency|units|machines|assets|pcs|pieces|multiplicity|headcount|nombre"
    r"|number of \w+|no of \w+|num \w+|antal|aantal|menge|stuck|ilosc|liczba|pocet|количество|数量)\b"
    r"|quanti|cantidad|anzahl"
)
_HOURS = re.compile(
    r"\d(:\d\d|h\d*| ?[ap]m)? ?(-|–|to|bis|à) ?\d{1,2}(:\d\d|h\d*| ?[ap]m)|^[\d.]+/(24|168)(/\d/7)?(@|$)", re.I
)
_BARE_HOURS = re.compile(r"(0?[5-9]|1[0-4]) ?(-|–|to) ?([1-6]|1[2-9]|2[0-4])")
_DAYS = re.compile(
    r"^(mon?|tue?|wed?|thu?|fri?|sat?|sun?|lun?)[a-z]{0,6} ?(-|–|to) ?(mo|tu|we|th|fr|sa|su|ve|vi|do)", re.I
)
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?\b|\d\d?[-/.]\d\d?[-/.]\d{2,4}\b|\d\d?[ -][A-Za-z]{3,9}[ "
    r"-]\d{2,4}|[A-Za-z]{3,9} \d\d?, \d{4}"
)
_SAMPLE = 20  # The number of cells to which a slow test is applied.


def is_date(text: str) -> bool:
    """Whether a cell begins like a date, which may be written as 20270104."""
    return bool(_DATE.match(text[:40]) or re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", text))


def _reads_as_date(text: str) -> bool:
    if is_number(text) or not re.search(r"\d\D.*\d\d", text[:40]):
        return False
    try:
        return bool(meanings(text))
    except InputError:
        return False


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    cells: list[str]  # There is one for each row, even if it is blank.

    @cached_property
    def words(self) -> str:
        """The header as lower-case words without accents."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.header[:200])
        plain = unicodedata.normalize("NFKD", spaced.casefold()).replace("ł", "l")
        return " ".join(re.findall(r"[^\W_]+", "".join(each for each in plain if not unicodedata.combining(each))))

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell not in ("", "-")]

    @cached_property
    def numbers(self) -> list[float]:
        """The filled cells as numbers. The list is empty unless nearly all of them are."""
        try:
            values = [parse_number(cell, ".") for cell in self.filled if is_number(cell)]
        except InputError:
            return []
        return values if len(values) >= 0.9 * len(self.filled) else []

    def says(self, pattern: str) -> bool:
        """Whether the pattern occurs in the words of the header."""
        return bool(re.search(pattern, self.words))

    @property
    def is_named_as_count(self) -> bool:
        return bool(_COUNT.search(self.words)) and not self.says(r"\b(kg|lbs?|tonnes?|hz|serial|serien|serie)\b")

    @property
    def is_harmless(self) -> bool:
        """Whether it is empty, or its header or its cells show that it only describes or numbers the rows."""
        if not self.filled or self.is_named_as_count:
            return not self.filled
        return bool(_HARMLESS.search(self.words)) or (self.is_whole and self._are_labels())

    @property
    def is_whole(self) -> bool:
        return bool(self.numbers) and all(value >= 0 and value.is_integer() for value in self.numbers)

    @property
    def is_row_number(self) -> bool:
        values = self.numbers
        return len(values) > 2 and values == [values[0] + step for step in range(len(values))]

    @property
    def distinct(self) -> set[str]:
        """The different values, of which a blank is one."""
        return {cell.casefold() for cell in self.cells}

    @property
    def has_hours(self) -> bool:
        """Whether most cells read like working hours or working days."""
        return 2 * sum(bool(_HOURS.search(cell[:60]) or _DAYS.match(cell)) for cell in self.filled) > len(self.filled)

    @property
    def has_dates(self) -> bool:
        return 2 * sum(map(is_date, self.filled)) > len(self.filled)

    @property
    def has_worded_dates(self) -> bool:
        """Whether most cells are dates, in any language or layout."""
        sample = self.filled[:_SAMPLE]
        return self.has_dates or 2 * sum(map(_reads_as_date, sample)) > len(sample)

    @property
    def has_clocks(self) -> bool:
        """Whether every filled cell is a time of day."""
        return bool(self.filled) and all(map(time_of_day, self.filled))

    @property
    def has_weekdays(self) -> bool:
        """Whether every filled cell lists weekdays. Two letters alone, such as MO or SA, are more likely a code."""
        cells = self.distinct - {"", "-"}
        if not cells or (max(map(len, cells)) < 3 and not self.says("day|tag|jour|dia")):
            return False
        return all(map(weekdays_in, cells))

    @property
    def has_ranges_of_hours(self) -> bool:
        """Whether most cells are like 8-16 or 9-5."""
        return 2 * sum(bool(_BARE_HOURS.fullmatch(cell)) for cell in self.filled) > len(self.filled)

    @property
    def has_frequencies(self) -> bool:
        """Whether at least a third of the first distinct cells are words such as Weekly."""
        cells = list(dict.fromkeys(self.filled))[:_SAMPLE]
        return bool(cells) and 3 * sum(map(is_frequency, cells)) >= len(cells)

    @property
    def is_named_as_length(self) -> bool:
        """Whether the header says that cells such as 1:30 are lengths of time."""
        return self.says(r"\b(hours|hrs|labou?r|mttr|response|sla|travel|spent|taken|down ?time)\b|dura|dauer|duree")

    @property
    def is_unique(self) -> bool:
        return len(set(self.cells) - {""}) == len(self.cells)

    def _are_labels(self) -> bool:
        """Whole numbers are labels if they number the rows, are years, or are long codes of one length."""
        lengths = {len(cell) for cell in self.filled}
        coded = (len(lengths) == 1 and min(lengths) >= 5) or any(re.match(r"0\d", cell) for cell in self.filled)
        return self.is_row_number or coded or all(1900 <= value <= 2100 for value in self.numbers)
