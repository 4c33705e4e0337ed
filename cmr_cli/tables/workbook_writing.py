"""Write xlsx workbooks in which text stays text."""

import datetime
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cmr_cli.files.writing import replacing

# XML cannot hold these characters. An underscore that would be taken for the start of an escape is escaped too.
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


_NARROWEST, _WIDEST = 9, 40  # A column is so many characters wide. Longer text is wrapped.


class Printout(NamedTuple):
    """A sheet that is printed with a new page whenever its first column changes."""

    title: str = ""
    groups: Sequence[int] = ()  # The positions of the rows that have a line above them, not counting the header.
    # The rest name columns by their headers.
    folded: Sequence[str] = ()  # Folded away, and not printed.
    clock_only: Sequence[str] = ()  # Shown without their date.
    in_full: Sequence[str] = ()  # Shown to the last digit, since a spreadsheet may save a number as it shows it.
    centred: Sequence[str] = ()


def write_workbook(
    path: Path,
    sheets: Mapping[str, Iterable[Sequence[object]]],
    printout: Printout | None = None,
    widest: int = _WIDEST,
) -> None:
    """Write sheets whose first row is a header. Text stays text."""
    import openpyxl

    book: Any = openpyxl.Workbook()
    book.remove(book.active)
    for title, given in sheets.items():
        sheet, rows = book.create_sheet(title), list(given)
        is_printout = printout and title == printout.title
        _fill(sheet, rows, widest, printout if printout and is_printout else Printout())
        sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
        sheet.auto_filter.ref = sheet.dimensions
        sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
        if printout and is_printout:
            _lay_out_pages(sheet, rows, printout)
    with replacing(path) as scratch:
        book.save(scratch)


def _fill(sheet: Any, rows: list[Sequence[object]], widest: int, layout: Printout) -> None:
    from openpyxl.styles import Alignment, Font

    widths, wrapped = [0] * len(rows[0]), Alignment(wrap_text=True, vertical="top")
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell, width = sheet.cell(number, column, _escaped(value) if isinstance(value, str) else value), 0
            if isinstance(value, str):
                cell.data_type, cell.number_format, width = "s", "@", len(value) + 2 * (number == 1)
                if width > widest and rows[0][column - 1] not in layout.folded:
                    cell.alignment = wrapped
            elif isinstance(value, float) and math.isfinite(value):
                cell.value = repr(float(value))  # Openpyxl's own 16 digits would not read back exactly.
                cell.data_type, cell.number_format = (
                    "n",
                    "General" if rows[0][column - 1] in layout.in_full else "0.000",
                )
            elif isinstance(value, datetime.datetime):
                brief = rows[0][column - 1] in layout.clock_only
                cell.number_format, width = ("hh:mm", 6) if brief else ("ddd yyyy-mm-dd hh:mm", 20)
            elif isinstance(value, datetime.date):
                cell.number_format, width = "yyyy-mm-dd", 11
            widths[column - 1] = max(widths[column - 1], width)
    for cell, width in zip(sheet[1], widths, strict=True):
        cell.font = Font(bold=True)
        sheet.column_dimensions[cell.column_letter].width = min(max(width, _NARROWEST), widest) + 2


def _lay_out_pages(sheet: Any, rows: list[Sequence[object]], printout: Printout) -> None:
    from openpyxl.styles import Alignment, Border, Side
    from openpyxl.worksheet.pagebreak import Break

    ruled, centred = Border(top=Side("thin")), Alignment(horizontal="center")
    sheet.page_setup.orientation = "landscape" if len(rows[0]) - len(printout.folded) > 9 else "portrait"
    sheet.oddFooter.center.text = "Page &P of &N"
    for position in printout.groups:
        for column in range(1, len(rows[0]) + 1):
            sheet.cell(position + 2, column).border = ruled
        if position and rows[position + 1][0] != rows[position][0] and len(sheet.row_breaks.brk) < 1000:
            sheet.row_breaks.append(Break(id=position + 1))
    for column, name in enumerate(rows[0], 1):
        if name in printout.folded:
            dimension = sheet.column_dimensions[sheet.cell(1, column).column_letter]
            dimension.hidden, dimension.outlineLevel = True, 1
        if name in (*printout.clock_only, *printout.centred):
            for number in range(1, len(rows) + 1):
                sheet.cell(number, column).alignment = centred


def _escaped(text: str) -> str:
    text = text.encode("utf-8", "replace").decode()  # A file's name can hold half a surrogate pair.
    return _UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
