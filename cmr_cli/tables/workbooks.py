"""xlsx workbooks as rows of text cells, and back."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from typing import Any

from cmr_cli import limits
from cmr_cli.errors import InputError
from cmr_cli.tables.cells.numbers import Stored
from cmr_cli.tables.rows import Row, clean

_LAST_ROW = 1_048_576


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_workbook(data: bytes, source: str) -> dict[str, list[Row]]:
    """The rows of each visible sheet. A formula gives its saved value, or its own text if it has none."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
                raise InputError(f"unpacked, the workbook is over {limits.FILE_BYTES // 10**6} MB", source)
            sheets = [name for name in archive.namelist() if "worksheets/" in name]
            has_formulas = any(re.search(rb"<(?:\w+:)?f[ >]", archive.read(name)) for name in sheets)
        values = _cells(data, saved_values=True)
        formulas = _cells(data, saved_values=False) if has_formulas else values
    except InputError:
        raise
    except Exception as error:  # openpyxl and zipfile raise many unrelated types for a damaged file
        cause = f"this is not a readable xlsx workbook ({type(error).__name__})"
        raise InputError(cause, source, "Save it again as xlsx or CSV.") from None
    return {
        title: [
            Row(
                number,
                [_text(formula if value is None else value) for value, formula in zip(row, rows[number], strict=False)],
            )
            for number, row in ((number, values[title].get(number, cells)) for number, cells in rows.items())
        ]
        for title, rows in formulas.items()
    }


def _cells(data: bytes, saved_values: bool) -> dict[str, dict[int, list[object]]]:
    import openpyxl

    found: dict[str, dict[int, list[object]]] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions that we do not read
        book: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values)
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # some writers declare a wrong size, which would cut rows off
                found[sheet.title] = {
                    number: ["" if cell.value is None and cell.data_type == "str" else cell.value for cell in row]
                    for number, row in enumerate(itertools.islice(sheet.iter_rows(), _LAST_ROW), 1)
                    if any(cell.value is not None or cell.data_type == "str" for cell in row)
                }
    return found


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ")
    return "" if value is None else clean(str(value))
