"""Write xlsx workbooks in which text stays text."""

import datetime
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cmr_cli.files.writing import replacing

# XML cannot hold these characters. An underscore that would be taken for the start of an escape is escaped too.
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(path: Path, sheets: Mapping[str, Iterable[Sequence[object]]], page_by: str = "") -> None:
    """Write sheets whose first row is a header. Text stays text. Sheet ``page_by`` starts a printed page
    whenever its first column changes."""
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.worksheet.pagebreak import Break

    book: Any = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet, previous = book.create_sheet(title), None
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                cell = sheet.cell(number, column, _escaped(value) if isinstance(value, str) else value)
                if isinstance(value, str):
                    cell.data_type, cell.number_format = "s", "@"
                elif isinstance(value, float) and math.isfinite(value):
                    cell.value = repr(float(value))  # Openpyxl's own 16 digits would not read back exactly.
                    cell.data_type, cell.number_format = "n", "0.000"
                elif isinstance(value, datetime.datetime):
                    cell.number_format = "yyyy-mm-dd hh:mm"
                if number == 1:
                    cell.font = Font(bold=True)
                    sheet.column_dimensions[cell.column_letter].width = (
                        18 if column <= 2 or "time" in str(value) else 12
                    )
            if title == page_by and number > 2 and row[0] != previous and len(sheet.row_breaks.brk) < 1000:
                sheet.row_breaks.append(Break(id=number - 1))
            previous = row[0]
        sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
        sheet.auto_filter.ref = sheet.dimensions
        sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    with replacing(path) as scratch:
        book.save(scratch)


def _escaped(text: str) -> str:
    text = text.encode("utf-8", "replace").decode()  # A file's name can hold half a surrogate pair.
    return _UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
