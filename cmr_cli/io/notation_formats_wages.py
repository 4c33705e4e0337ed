"""Read wages, such as ``38 €/h`` or ``42000 per year``. A wage's unit has no bearing on the working unit."""

import re

from cmr_cli.errors import InputError, listing, quote
from cmr_cli.io.notation import BLANK
from cmr_cli.io.tables.numbers import Stored, check_sign, is_number, number_in
from cmr_cli.io.tables.numbers_cells_money import currency_in, is_scaled, split_currency
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.units import as_rate, units_in
from cmr_cli.io.tables.workbooks import Labelled
from cmr_cli.model.instance import Wage

WAGE_NAMES = ",".join(
    [
        "wages,salary,day rate,pay rate,labour cost,labor cost,hourly rate,daily rate",
        *(
            f"{word}/{unit},{word} per {unit}"
            for word in ("wage", "salary", "pay")
            for unit in ("h", "hour", "day", "week", "month", "year")
        ),
        *(
            f"{period} {word}"
            for word in ("wage", "salary", "pay")
            for period in ("hourly", "daily", "weekly", "monthly", "yearly", "annual")
        ),
    ]
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def parse_wage(text: str, header: str = "") -> Wage:
    """The ``header`` may state the unit and the currency."""
    rest, currency = split_currency(f"{text} {text.label}" if isinstance(text, Labelled) else text)
    stated = next((each.unit for each in units_in(header, "", rate=True)), None)
    number, unit = as_rate(rest) or (rest, stated)
    is_multiple = is_scaled(header) or re.search(r"[(\[] *(in )?[km] *[€$£]|keur", header.casefold())
    if not is_number(str(number)) or is_multiple or (not unit and fold(header) == "salary"):
        raise InputError(f"{quote(text)} is not a wage", fix="Write it in full, as in 38/h, 300/day or 45000/year.")
    if _THOUSANDS.fullmatch(str(number)) and not isinstance(text, Stored):
        if unit not in ("week", "month", "year"):
            raise InputError(f"{quote(text)} could be in thousands", fix="Write it with two decimals at most.")
        number = re.sub("[.,]", "", str(number))
    return Wage(check_sign(number_in(number)), unit, currency or currency_in(header))


def wages_in(table: Table) -> dict[int, Wage]:
    """Find the wage of each line that has one. Few commands use wages, so a cell that is none only gets a note."""
    wages, unread = {}, list[InputError]()
    for row in table.rows:
        if table.text(row, "wage").casefold() not in BLANK:
            try:
                wages[row.line] = table.parse(row, "wage", lambda text: parse_wage(text, table.label("wage")))
            except InputError as error:
                unread.append(error)
    if unread:
        names = listing([table.text(row, "id") for row in table.rows if row.line not in wages])
        # Plans store their notes, so this one must not quote the cell.
        table.notes.append(f"{unread[0].where}: this is not a wage. {unread[0].fix} There is no wage for {names}.")
    return wages
