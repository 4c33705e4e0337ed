"""What the tables of absences and of appointments share."""

from collections.abc import Iterable, Sequence

from cmr_cli.errors import InputError, listing, quote, suggest
from cmr_cli.io.site_columns import ASSET_NUMBERS
from cmr_cli.io.states import ACTIVE, AGREED, CALLED_OFF, States, words
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.delimited_cells_names import matcher
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.table_tables_filters import where_flag

TECHNICIAN_NAMES = "tech,technician id,employee,engineer,person,who"
CUSTOMER_NAMES = f"site,machine,asset,equipment,customer id,site id,machine id,asset id,equipment id,{ASSET_NUMBERS}"
OF_PROMISES = States(ACTIVE | AGREED | words("planned,scheduled,taken,open,ok,firm"), CALLED_OFF)


class Names:
    """The ids that one column may hold."""

    def __init__(self, key: str, known: Iterable[str]) -> None:
        self.key, self.known = key, dict.fromkeys(known)
        self.match = matcher(self.known)

    def leave_out_rows(self, table: Table, other: str) -> None:
        """Leave out the rows about those who were left out of the ``other`` table."""
        gone = table.reading.left_out.get(other, set()) - self.known.keys() - {""}
        match = matcher((*gone, *self.known))
        rows = [row for row in table.rows if match(table.text(row, self.key)) in gone]
        table.leave_out(rows, f"the {self.key} is left out of the {other}")

    def of(self, table: Table, row: Row, strangers: Sequence[Row] = ()) -> str:
        """Find the id that a row names. An error also names the other ``strangers``, so that one run finds them all."""
        if (name := self.match(table.name(row, self.key))) not in self.known:
            fix = f"If this {self.key} has been removed, delete the row. " if table.reading.now is not None else ""
            names = list(dict.fromkeys([name, *(table.text(each, self.key) for each in strangers)]))
            cause = f"there is no {self.key} {listing(list(map(quote, names)), 20)}"
            flag = where_flag(table, table.column(table.columns[self.key]), names, keeps=False)
            fix += f"{suggest(name, self.known)} To leave such rows out, add {flag}."
            raise InputError(cause, table.where(row, self.key), fix)
        return name
