"""Cells that hold no value: a spreadsheet's error, or a formula that was never calculated."""

import re

from cmr_cli.errors import InputError, quote

# #N/A, #REF! and #NAME?, and the forms that they take in other languages.
_ERROR = re.compile(r"#(?:N/[ADB]|NV|N\.A\.|[¡¿]?[^\W\d_][^\W\d]*(?:/0)?[!?])|Err:\d{3}")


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
