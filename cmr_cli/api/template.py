"""``cmr template``: save the example workbook that shows a planner what data to collect."""

from datetime import date
from pathlib import Path

from cmr_cli.api.observer import Observer
from cmr_cli.errors import InputError, typed
from cmr_cli.io.files import check_output
from cmr_cli.io.template import write_template


def save_template(path: Path, observer: Observer) -> None:
    check_output(path, (".xlsx",), [])
    if path.exists():  # It may be a template that someone has filled in.
        raise InputError("this file already exists", str(path), "Give another name, or delete it first.")
    write_template(path, date.today())
    observer.saved(path)
    observer.notes([f"Try it with: cmr solve {typed(str(path))}"])
