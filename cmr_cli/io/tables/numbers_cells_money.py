"""The currencies that headers and cells state. Nothing is converted, so they only have to agree."""

import re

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


def split_currency(text: str) -> tuple[str, str]:
    """Split a cell such as ``900 EUR`` into the rest of its text and its currency, which may be ""."""
    if not (match := _ALONE.search(text[:100])):
        return text, ""
    return (text[: match.start()] + text[match.end() :]).strip(), _standard(match[1])


def currency_in(header: str) -> str:
    """The money that a header such as ``Cost (k€)`` states, or ""."""
    match = _IN_HEADER.search(header[:200].casefold())
    return match[1] + _standard(match[2]) if match else ""


def is_scaled(header: str) -> bool:
    """Whether a header such as ``Cost (thousands)`` says that its amounts are multiples."""
    return bool(_SCALE.search(header[:200].casefold()))


def _standard(currency: str) -> str:
    return _SIGNS.get(currency.casefold(), currency.casefold())
