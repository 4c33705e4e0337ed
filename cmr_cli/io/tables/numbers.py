"""Numbers as people and spreadsheets write them, with either decimal mark and perhaps a currency.

A number like 1,110 or 1.110 could be a thousand or one. It is read by what the unambiguous numbers around
it show, and refused if they show nothing. A spreadsheet's error values and uncalculated formulas are refused too.
Currencies are never converted, so they only have to agree.
"""

import re
from collections.abc import Iterable
from statistics import median

from cmr_cli.errors import InputError, quote
from cmr_cli.limits import MAGNITUDE

# #N/A, #REF! and #NAME?, and the forms that they take in other languages.
_ERROR = re.compile(r"#(?:N/[ADB]|NV|N\.A\.|[¡¿]?[^\W\d_][^\W\d]*(?:/0)?[!?])|Err:\d{3}")

_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
_TIDY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_OTHER = {".": ",", ",": "."}
EITHER_MARK = frozenset(_OTHER)  # Given as the marks in use, these leave a number like 1.110 in doubt.

_SIGNS = {
    "eur": "€",
    "euro": "€",
    "euros": "€",
    "usd": "$",
    "us$": "$",
    "gbp": "£",
    "jpy": "¥",
    "inr": "₹",
    "fr": "chf",
}
_CODES = "chf|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|ron|brl|mxn|cop|ars|clp|zar|kes|ngn|cny|sgd|hkd|aed|sar|kr|zł|kč"
CURRENCY = rf"(?:us\$|r\$|[$€£¥₹]|euros?|eur|usd|gbp|jpy|inr|fr|{_CODES})"
_ALONE = re.compile(rf"(?<![^\W\d_])({CURRENCY})(?![^\W\d_])\.?", re.IGNORECASE)
_IN_HEADER = re.compile(rf"[(\[] *(?:in )?([km]?) *({CURRENCY})(?![^\W\d_])")
_SCALE = re.compile(r"[(\[](?: *k *[)\]]|[^)\]]*(?:000|thousand|million|tausend|tsd|mio\b|teur|cents?\b))")


class Uncalculated(str):
    """The text of a formula whose value was never saved."""


def is_error(text: str) -> bool:
    return text.startswith(("#", "Err:")) and len(text) < 30 and bool(_ERROR.fullmatch(text))


def check_cell(text: str) -> str:
    """Return the cell's text, unless it stands for a value that the spreadsheet could not give."""
    if isinstance(text, Uncalculated):
        fix = "Open the file in a spreadsheet, have it recalculate, and save it."
        raise InputError(f"the formula {quote(text)} has never been calculated", fix=fix)
    if text[:1] in "#E" and is_error(text):
        raise InputError(f"{quote(text)} is a spreadsheet's error value", fix="Mend its formula, or type the value.")
    return text


class Stored(str):
    """A number that a workbook stores as a number. Its point is a decimal point in every locale."""


class Stored1904(Stored):
    """A number in a workbook that counts its days from 1904."""


def _tidy(text: str) -> str:
    return text if text[-1:].isdigit() and text[0].isdigit() and text.isascii() else text.translate(_TIDY).strip(" $€£")


def is_number(text: str) -> bool:
    text = _tidy(text)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def is_ambiguous(text: str) -> bool:
    return not (text.isdecimal() or isinstance(text, Stored)) and bool(_EITHER.fullmatch(_tidy(text)))


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these numbers prove to be in use."""
    marks: set[str] = set()
    for text in texts:
        if ("." not in text and "," not in text) or isinstance(text, Stored) or is_ambiguous(text):
            continue
        text = _tidy(text)
        if _PLAIN.fullmatch(text):
            marks.add("." if "." in text else ",")
        elif grouped := _GROUPED.fullmatch(text):
            marks.add(grouped[2] or _OTHER[grouped[1]])
    return marks


def assumed_marks(texts: Iterable[str], in_doubt: bool) -> frozenset[str]:
    """Choose the marks for numbers that prove none themselves.

    If anything suggests that a point could mark thousands, both marks stay possible, and a doubtful number will be
    refused. ``in_doubt`` says that the caller has such evidence already, such as semicolons or a currency.
    """
    return EITHER_MARK if in_doubt or _suggest_thousands(texts) else frozenset()


def _suggest_thousands(texts: Iterable[str]) -> bool:
    """Whether numbers like 1.110 are probably thousands here.

    They are if they carry a currency sign, or if the column's other numbers are nearer to a thousand than to one.
    """
    doubtful, plain = [], []
    for text in texts:
        if is_ambiguous(text):
            if re.search("[$€£]", text):
                return True
            doubtful.append(abs(float(_tidy(text).replace(",", "."))))
        elif _PLAIN.fullmatch(_tidy(text)) and (size := abs(float(_tidy(text).replace(",", ".")))):
            plain.append(size)
    return bool(doubtful and plain) and median(plain) > max(1000**0.5 * median(doubtful), 100)


def parse_number(text: str, marks: Iterable[str] = ()) -> float:
    """Read a finite number. ``marks`` are the decimal marks known to be in use. If none is, a point is one."""
    if text.isdecimal() and text.isascii() and len(text) < 10:  # Most cells are like this.
        return float(text)
    tidy = _tidy(text)
    if either := (None if isinstance(text, Stored) else _EITHER.fullmatch(tidy)):
        known = set(marks) or ({"."} if either[1] == "." else set())
        whole, decimal = tidy.replace(either[1], ""), tidy.replace(",", ".")
        if len(known) != 1:
            raise InputError(
                f"{quote(text)} is ambiguous: its {quote(either[1])} could mark thousands or decimals",
                fix=f"Write {whole} for the first, or {tidy}0 for the second.",
            )
        value = float(decimal if either[1] in known else whole)
    elif _PLAIN.fullmatch(tidy):
        value = float(tidy.replace(",", "."))
    elif grouped := _GROUPED.fullmatch(tidy):
        value = float(tidy.replace(grouped[1], "").replace(",", "."))
    elif not text:
        raise InputError("a number is missing", fix="Fill it in.")
    elif check_cell(text).startswith("="):
        raise InputError(f"the formula {quote(text)} has no value here", fix="Save the values, not the formulas.")
    else:
        raise InputError(f"{quote(text)} is not a finite number", fix=_how_to_write(text[:100]))
    if abs(value) > MAGNITUDE:
        raise InputError(f"{quote(text)} is too large", fix=f"Use units that keep numbers under {MAGNITUDE:g}.")
    return value


def looks_like_date(text: str) -> bool:
    return bool(re.search(r"\d[-/.]\d\d?[-/.]\d", text[:100]))


def _how_to_write(text: str) -> str:
    if looks_like_date(text):
        return "Give a length of time, not a date."
    if re.fullmatch(r"[\d.,]+ ?[^\W\d]+", text):
        return "Write digits only, as in 12.5. A length of time may end in a unit such as min, h, days or weeks."
    return "Write digits only, as in 12.5."


def check_sign(value: float, positive: bool = False) -> float:
    """Return ``value``, but refuse it if it is negative, or if it is 0 and must be ``positive``."""
    if value < 0 or (positive and value < 1 / MAGNITUDE):
        wanted = "above 0" if positive else "0 or more"
        raise InputError(f"{value:g} is {'negative' if value < 0 else 'too small'}", fix=f"It must be {wanted}.")
    return value


def check_whole(value: float) -> int:
    if not value.is_integer():
        raise InputError(f"{value:g} is not a whole number")
    return int(value)


def number_in(part: str | float) -> float:
    """The number of an amount with a unit. It has been worked out already if the amount had several parts."""
    return parse_number(part) if isinstance(part, str) else part


def split_currency(text: str) -> tuple[str, str]:
    """Split a cell such as ``900 EUR`` into the rest of its text and its currency, which may be ""."""
    if not (match := _ALONE.search(text[:100])):
        return text, ""
    return (text[: match.start()] + text[match.end() :]).strip(), _standard(match[1])


def currency_in(header: str) -> str:
    """The currency that a header such as ``Cost (k€)`` states, or ""."""
    match = _IN_HEADER.search(header[:200].casefold())
    return match[1] + _standard(match[2]) if match else ""


def is_scaled(header: str) -> bool:
    """Whether a header such as ``Cost (thousands)`` says that its amounts are multiples."""
    return bool(_SCALE.search(header[:200].casefold()))


def _standard(currency: str) -> str:
    return _SIGNS.get(currency.casefold(), currency.casefold())
