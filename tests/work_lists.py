"""Edit a saved plan as a planner would, in any of its formats."""

import csv
import json
from datetime import datetime
from pathlib import Path

import openpyxl


def rows_of(path):
    """Each row as a dictionary, with its ``start_time`` as a datetime. JSON's remarks are further keys."""
    path = Path(path)
    if path.suffix == ".json":
        rows = [row | row.pop("remarks", {}) for row in json.loads(path.read_text())["visits"]]
    elif path.suffix == ".csv":
        rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    else:
        header, *cells = openpyxl.load_workbook(path)["Plan"].values
        rows = [{name: "" if cell is None else cell for name, cell in zip(header, row, strict=True)} for row in cells]
    for row in rows:
        if isinstance(row.get("start_time"), str) and row["start_time"]:
            row["start_time"] = datetime.fromisoformat(row["start_time"])
    return rows


def save_rows(path, rows, own=("remark",)):
    """Write the rows back. In JSON, the ``own`` keys are remarks, and an edited time replaces the start."""
    path, header = Path(path), list(dict.fromkeys(name for row in rows for name in row))
    if path.suffix == ".json":
        document = json.loads(path.read_text())
        saved = {(row["start"], row["start_time"]) for row in document["visits"]}
        document["visits"] = []
        for row in map(dict, rows):
            row["start_time"], row["pinned"] = row["start_time"].isoformat(), row["pinned"] in (True, "yes")
            row["start"] = row["start"] if (row["start"], row["start_time"]) in saved else row["start_time"]
            remarks = {name: row.pop(name) for name in own if row.get(name)}
            document["visits"].append(row | {"remarks": remarks})
        path.write_text(json.dumps(document))
    elif path.suffix == ".csv":
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([header, *([row.get(name, "") for name in header] for row in rows)])
    else:
        book = openpyxl.load_workbook(path)
        book["Plan"].delete_rows(1, book["Plan"].max_row)
        for number, cells in enumerate([header, *([row.get(name, "") for name in header] for row in rows)], 1):
            for column, cell in enumerate(cells, 1):
                book["Plan"].cell(number, column, cell)
        book.save(path)


def edit(path, name, **cells):
    """Change the first row of a customer or a task."""
    rows = rows_of(path)
    next(row for row in rows if (row.get("task") or row["customer"]) == name).update(cells)
    save_rows(path, rows)


def row_of(path, name):
    return next(row for row in rows_of(path) if (row.get("task") or row["customer"]) == name)
