"""Read a response time, such as ``4 working hours``, and the share of failures that are reported."""

import re
from typing import NamedTuple

from cmr_cli.errors import InputError, quote
from cmr_cli.io.states import NO, YES
from cmr_cli.io.tables.context_tables_working_unit import WorkingUnit
from cmr_cli.io.tables.numbers import check_sign, number_in, parse_number
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.units import as_duration, units_in
from cmr_cli.model.contracts_model_callouts import CLOCK, WORKING_DAYS, WORKING_HOURS, Response
from cmr_cli.model.laws import exact_text

_WORKING = re.compile(r"\(?(?<![a-z])(?:working|business|office|work) ?(?:(?:hours|time)\)|(?=[dhm]|$|\)))")
_NEXT_DAY = re.compile(r"nbd|nwd|next (?:working|business) day")
_RESPONSE_FIX = "Write it as in '4 h' for clock hours, '4 working hours', '2 working days' or 'next working day'."


class Allowed(NamedTuple):
    """A response time as it is written. A bare number has no unit."""

    number: float
    unit: str | None
    is_working: bool

    def __str__(self) -> str:
        plural = "" if self.number == 1 else "s"
        words = (
            exact_text(self.number),
            "working" if self.is_working else "",
            f"{self.unit}{plural}" if self.unit else "",
        )
        return " ".join(filter(None, words))

    def response(self, unit: WorkingUnit) -> Response:
        if self.unit:
            unit.require("a response time states its unit")
        counts = CLOCK if not self.is_working else WORKING_DAYS if self.unit == "day" else WORKING_HOURS
        return Response(unit.time(self.number, self.unit), counts)


def parse_response(text: str, header: str = "") -> Allowed:
    """The ``header`` of its column may give a bare number's unit, and say that it counts working time."""
    tidy = " ".join(text[:80].casefold().split()).removeprefix("within ").removeprefix("<").strip()
    if _NEXT_DAY.fullmatch(tidy):
        return Allowed(1.0, "day", True)
    bare = " ".join(_WORKING.sub(" ", tidy).replace("clock", " ").split())
    is_working = bool(_WORKING.search(tidy) or ("clock" not in tidy and _WORKING.search(header.casefold())))
    try:
        found = as_duration(bare)
        number = check_sign(number_in(found.number) if found else parse_number(bare), True)
    except InputError:
        raise InputError(f"{quote(text)} is not a response time", fix=_RESPONSE_FIX) from None
    unit = found.unit if found else next((each.unit for each in units_in(header, "")), None)
    if is_working and (unit not in ("minute", "hour", "day") or (unit == "day" and not number.is_integer())):
        raise InputError(f"{quote(text)} is not a number of working hours, or of whole working days", fix=_RESPONSE_FIX)
    return Allowed(number, unit, is_working)


def parse_reported(text: str) -> float:
    if text.casefold() in ("all", "always") or (fold(text) in YES and not text[:1].isdigit()):
        return 1.0
    if text.casefold() in ("none", "never") or (fold(text) in NO and not text[:1].isdigit()):
        return 0.0
    fault = InputError(f"{quote(text)} is not a share of the failures", fix="Write yes, no, or a share such as 80%.")
    try:
        share = parse_number(text.removesuffix("%").strip()) / (100 if text.endswith("%") else 1)
    except InputError:
        raise fault from None
    if not 0 <= share <= 1:
        raise fault
    return share
