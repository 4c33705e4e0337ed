"""The names of months and weekdays. English is built in, and other languages come from babel when they are needed."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

from cmr_cli.errors import InputError, quote

MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split()  # noqa: SIM905
GROUPS = {"daily": range(7), "every day": range(7), "weekdays": range(5), "weekends": range(5, 7)}
_WORD = r"[^\W\d_]+\.?"
_LANGUAGES = (
    "de",
    "fr",
    "es",
    "it",
    "nl",
    "pt",
    "pl",
    "cs",
    "sv",
    "da",
    "nb",
    "fi",
    "tr",
    "ro",
    "hu",
    "ru",
    "ca",
    "hr",
)
_ENGLISH_MONTHS = {name: number for number, name in enumerate(MONTHS, 1)}
# A weekday in the first six languages begins like this. Looking at that spares most tables the loading of babel.
_WEEKDAY_STEM = re.compile("mo|di|mi|do|fr|sa|so|lu|ma|me|je|ve|ju|vi|gi|wo|vr|za|zo|se|te|qu")


def month_number(word: str, languages: Iterable[str] = ()) -> int | None:
    """Number the month that a name or its first letters mean, in English or in the first language that fits."""
    word = _plain(word)
    if len(word) < 3:
        return None
    if (found := _number_in(_ENGLISH_MONTHS, word)) is not None:
        return found
    numbers = (_number_in(_month_names(language), word) for language in languages or _LANGUAGES)
    misspelt = {name[:3]: number for name, number in _ENGLISH_MONTHS.items()}.get(word[:3])  # As in "Febuary".
    return next(filter(None, numbers), misspelt)


def languages_of(words: Iterable[str]) -> tuple[str, ...]:
    """Find the languages that know all these names of months, and refuse a name on which they disagree."""
    foreign = sorted({word for word in words if _number_in(_ENGLISH_MONTHS, _plain(word)) is None})
    if not foreign:
        return _LANGUAGES
    numbers = {each: [_number_in(_month_names(each), _plain(word)) for word in foreign] for each in _LANGUAGES}
    languages = tuple(each for each in _LANGUAGES if all(numbers[each])) or _LANGUAGES
    for index, word in enumerate(foreign):
        if len(months := sorted({number for each in languages if (number := numbers[each][index])})) > 1:
            names = " or ".join(MONTHS[number - 1].title() for number in months)
            raise InputError(f"{quote(word)} is {names}, depending on the language", fix="Write it as 2027-01-04.")
    return languages


def _month_names(language: str) -> dict[str, int]:
    return _names(language, "months") | ({"mrz": 3} if language == "de" else {})  # Excel writes this one.


def weekdays_in(text: str) -> list[int] | None:
    """Number the days of a list such as ``Mon-Wed, Fri``. Return None for any other text."""
    if (plain := text[:100].casefold().strip()) in GROUPS:
        return list(GROUPS[plain])
    parts = re.findall(
        rf"({_WORD})(?: *(?:-|–|to|bis) *({_WORD}))?(?:[ ,;/&+]|and )*|(.)", re.sub("^m(?= ?- ?f$)", "mo", plain)
    )
    ranges = [(first, {"f": "fr"}.get(last, last or first)) for first, last, _ in parts]
    days = None if any(other for _, _, other in parts) else weekday_numbers([day for pair in ranges for day in pair])
    if days is None:
        return None
    pairs = zip(days[::2], days[1::2], strict=True)
    return sorted({(first + step) % 7 for first, last in pairs for step in range((last - first) % 7 + 1)})


def weekday_numbers(words: Iterable[str], alone: bool = True) -> list[int] | None:
    """Number some weekdays from 0 for Monday. They must be in one language.

    If they stand ``alone``, with no others to show that language, they must mean the same in all that fit.
    """
    plain = list(map(_plain, words))
    if not plain or min(map(len, plain)) < 2:
        return None
    if days := _all_in({name: index for index, name in enumerate(WEEKDAYS)}, plain):
        return list(days)
    if not all(map(_WEEKDAY_STEM.match, plain)):
        return None
    found = {days for language in _LANGUAGES[:6] if (days := _all_in(_names(language, "days"), plain))}
    return list(found.pop()) if len(found) == 1 or (found and not alone) else None


def _all_in(names: dict[str, int], words: list[str]) -> tuple[int, ...]:
    numbers = tuple(number for word in words if (number := _number_in(names, word)) is not None)
    return numbers if len(numbers) == len(words) else ()


def _number_in(names: dict[str, int], word: str) -> int | None:
    if word in names:
        return names[word]
    numbers = {number for name, number in names.items() if name.startswith(word)}
    return numbers.pop() if len(numbers) == 1 else None


@cache
def _names(language: str, kind: str) -> dict[str, int]:
    from babel import Locale

    forms = getattr(Locale(language), kind)
    lists = [forms[context][width] for context in ("format", "stand-alone") for width in ("wide", "abbreviated")]
    return {_plain(name): number for names in lists for number, name in names.items()}


def _plain(word: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", word[:30].casefold())))
