"""Match an id in one file to the same id in another, though a spreadsheet or a typist has changed its form."""

import re
import unicodedata
from collections.abc import Callable, Iterable

from cmr_cli.io.tables.delimited_tables_csv_text import unguarded


def loose(name: str) -> str:
    """Strip a name of its case and a final full stop, and a whole number of leading zeros and a final ".0"."""
    plain = unicodedata.normalize("NFKC", name).casefold().removesuffix(".")
    whole = re.fullmatch(r"(\d+)(?:[.,]0)?", plain)
    return whole[1].lstrip("0") or "0" if whole else plain


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())


def matcher(known: Iterable[str]) -> Callable[[str], str]:
    """Make a function that turns a name into the one known name that it can mean. Other names stay as they are."""
    exact = set(known)
    forms: dict[str, str | None] = {}
    for name in exact:
        forms[loose(name)] = None if loose(name) in forms else name

    def match(name: str) -> str:
        name = name if name in exact else unguarded(name)
        return name if name in exact else forms.get(loose(name)) or name

    return match
