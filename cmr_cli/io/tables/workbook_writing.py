"""Write xlsx workbooks in which text stays text."""

import datetime
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cmr_cli.io.files import replacing

# XML cannot hold these characters. An underscore that would be taken for the start of an escape is escaped too.
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")

_NARROWEST, _WIDEST = 9, 40  # Column widths, in characters. Longer text is wrapped.
_WIDEST_ON_PAPER = 20
_LINE, _TALLEST = 15, 409  # In points.
_MOST_LINKS, _MOST_PAGES = 65_000, 1000  # Excel's limits for a sheet.


class Link(str):
    """An address that a workbook shows as its label, and a CSV file in full."""

    label: str

    @classmethod
    def to(cls, address: str, label: str) -> "Link":
        link = cls(address)
        link.label = label
        return link


class Printout(NamedTuple):
    """A sheet that is laid out for paper."""

    title: str = ""
    groups: Sequence[int] = ()  # The positions of the rows that have a line above them, not counting the header.
    pages: Sequence[int] = ()  # Those of the rows that begin a page.
    # The rest name columns by their headers.
    folded: Sequence[str] = ()  # Folded away, and not printed.
    clock_only: Sequence[str] = ()  # Shown without their date.
    in_full: Sequence[str] = ()  # Shown to the last digit, since a spreadsheet may save a number as it shows it.
    centred: Sequence[str] = ()
    boxes: Mapping[str, Sequence[str]] = {}  # Framed for a tick, with the words that a list offers on the screen.
    hidden: Sequence[str] = ()  # The other sheets that only a program reads.
    unprinted: int = 0  # The number of final columns that are not printed.
    roomy: Sequence[str] = ()  # The columns that leave room to write in.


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
        layout = printout if printout and is_printout else Printout()
        _fill(sheet, rows, _WIDEST_ON_PAPER if is_printout else widest, layout)
        sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
        sheet.auto_filter.ref = sheet.dimensions
        sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
        if printout and is_printout:
            _lay_out_pages(sheet, rows, printout)
        elif printout and title in printout.hidden:
            sheet.sheet_state = "hidden"
    with replacing(path) as scratch:
        book.save(scratch)


def _fill(sheet: Any, rows: list[Sequence[object]], widest: int, layout: Printout) -> None:
    from openpyxl.styles import Alignment, Font

    widths, wrapped = [0] * len(rows[0]), Alignment(wrap_text=True)
    for number, row in enumerate(rows, 1):
        for column, given in enumerate(row, 1):
            value = given.label if isinstance(given, Link) else given
            cell, width = sheet.cell(number, column, _escaped(value) if isinstance(value, str) else value), 0
            if isinstance(given, Link) and number <= _MOST_LINKS:
                cell.hyperlink, cell.font = str(given), Font(name="Calibri", size=11, color="0563C1")
            if isinstance(value, str):
                cell.data_type, cell.number_format, width = "s", "@", len(value)
                if number == 1:  # On paper a header is in small type. On a screen it needs room for its filter.
                    width = math.ceil(0.7 * width) if layout.title else width + 2
                is_printed = rows[0][column - 1] not in layout.folded and column <= len(rows[0]) - layout.unprinted
                if width > widest and is_printed:
                    cell.alignment = wrapped
                    height = min(_LINE * math.ceil(1.1 * width / widest), _TALLEST)  # LibreOffice may not fit it.
                    sheet.row_dimensions[number].height = max(sheet.row_dimensions[number].height or 0, height)
            elif isinstance(value, float) and math.isfinite(value):
                cell.value = repr(float(value))  # Openpyxl's own 16 digits would not read back exactly.
                cell.data_type, cell.number_format = (
                    "n",
                    "General" if rows[0][column - 1] in layout.in_full else "0.000",
                )
                width = _NARROWEST
            elif isinstance(value, datetime.datetime):
                brief = rows[0][column - 1] in layout.clock_only
                cell.number_format, width = ("hh:mm", 6) if brief else ("ddd yyyy-mm-dd hh:mm", 20)
            elif isinstance(value, datetime.date):
                cell.number_format, width = "yyyy-mm-dd", 11
            widths[column - 1] = max(widths[column - 1], width)
    for cell, width in zip(sheet[1], widths, strict=True):
        cell.font = Font(name="Calibri", bold=True, size=8 if layout.title else 11)
        width = min(max(width, 0 if layout.title and cell.value not in layout.roomy else _NARROWEST), widest)
        sheet.column_dimensions[cell.column_letter].width = width + (1 if layout.title else 2)


def _lay_out_pages(sheet: Any, rows: list[Sequence[object]], printout: Printout) -> None:
    from openpyxl.styles import Alignment, Border, Side
    from openpyxl.worksheet.datavalidation import DataValidation
    from openpyxl.worksheet.pagebreak import Break

    thin, centred = Side("thin"), Alignment(horizontal="center")
    ruled, framed = Border(top=thin), Border(thin, thin, thin, thin)
    printed = len(rows[0]) - printout.unprinted
    shown = [column for column, name in enumerate(rows[0][:printed], 1) if name not in printout.folded]
    if printout.unprinted:
        sheet.print_area = f"A1:{sheet.cell(len(rows), printed).coordinate}"
    sheet.page_setup.orientation = "landscape" if len(shown) > 9 else "portrait"
    sheet.page_setup.paperSize, sheet.oddFooter.center.text = sheet.PAPERSIZE_A4, "Page &P of &N"
    sheet.page_margins.left = sheet.page_margins.right = 0.3
    sheet.page_margins.top = 0.5
    for position in printout.groups:
        for column in shown:
            sheet.cell(position + 2, column).border = ruled
    for position in [each for each in printout.pages if each][:_MOST_PAGES]:
        sheet.row_breaks.append(Break(id=position + 1))
    for column, name in enumerate(rows[0], 1):
        letter, cells = sheet.cell(1, column).column_letter, (sheet.cell(n + 1, column) for n in range(len(rows)))
        dimension = sheet.column_dimensions[letter]
        if name in printout.folded:
            dimension.hidden, dimension.outlineLevel = True, 1
        elif name in printout.boxes and len(rows) > 1:
            words = DataValidation(
                "list", f'"{",".join(printout.boxes[str(name)])}"', sqref=f"{letter}2:{letter}{len(rows)}"
            )
            sheet.add_data_validation(words)
            for cell in cells:
                cell.border = framed
        elif name in (*printout.clock_only, *printout.centred):
            for cell in cells:
                cell.alignment = centred


def _escaped(text: str) -> str:
    text = text.encode("utf-8", "replace").decode()  # A file's name can hold half a surrogate pair.
    return _UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
