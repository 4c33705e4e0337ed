"""Read wages, such as ``38 €/h`` or ``42000 per year``. A wage's unit has no bearing on the working unit."""

from cmr_cli.errors import InputError, quote
from cmr_cli.formats.notation import BLANK
from cmr_cli.model.instance import Wage
from cmr_cli.tables.cells.money import currency_in, is_scaled, split_currency
from cmr_cli.tables.cells.numbers import check_sign, is_number, number_in
from cmr_cli.tables.cells.units import as_rate, units_in
from cmr_cli.tables.schema import fold
from cmr_cli.tables.table import Table
from cmr_cli.tables.workbooks import Labelled

_PERIODS = {"hour": "hourly", "h": "", "day": "daily", "week": "weekly", "month": "monthly", "year": "annual"}
WAGE_NAMES = ",".join(
    [
        "wages,salary,hourly rate,daily rate,day rate,pay rate,labour cost,labor cost",
        *(
            f"{word}/{unit},{word} per {unit},{each} {word}"
            for word in ("wage", "salary")
            for unit, each in _PERIODS.items()
        ),
    ]
)


def parse_wage(text: str) -> Wage:
    rest, currency = split_currency(text)
    number, unit = as_rate(rest) or (rest, None)
    if not is_number(str(number)):
        raise InputError(f"{quote(text)} is not a wage", fix="Write it as in 38/h, 300/day or 45000/year.")
    return Wage(check_sign(number_in(number)), unit, currency)


def sift_wages(table: Table) -> None:
    """A column without amounts is left unread. So is a salary that does not say for how long it is."""
    if "wage" not in table or "wage" in table.declared:
        return
    cells, label = table.column(table.columns["wage"]).filled, table.label("wage")
    has_unit = units_in(label, "", rate=True) or any(as_rate(_rest(cell)[0]) for cell in cells)
    has_amounts = any(as_rate(rest) or is_number(rest) for rest, _ in map(_rest, cells))
    if not has_amounts or is_scaled(label) or (fold(label) == "salary" and not has_unit):
        del table.columns["wage"]


def wages_in(table: Table) -> dict[int, Wage]:
    """Find the wage of each line that has one."""
    label, stated = table.label("wage"), {}
    usual = next((each.unit for each in units_in(label, "", rate=True)), None)
    rows = [row for row in table.rows if table.text(row, "wage").casefold() not in BLANK]
    for row in rows:  # The numbers are bared first, since together they settle the decimal mark.
        rest, currency = _rest(cell := table.text(row, "wage"))
        number, unit = as_rate(rest) or (rest, usual)
        stated[row.line] = unit, currency or currency_in(label)
        if not isinstance(cell, Labelled) and number != cell:
            row.put(table.columns["wage"], str(number))
    return {row.line: Wage(table.reading.attempt(0.0, table.number, row, "wage"), *stated[row.line]) for row in rows}


def _rest(cell: str) -> tuple[str, str]:
    """Split the currency off a cell, with any text that a workbook shows beside it."""
    return split_currency(f"{cell} {cell.label}" if isinstance(cell, Labelled) else cell)
