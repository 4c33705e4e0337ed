"""The Settings sheet of a register's workbook, which saves typing the same flags each time."""

from pathlib import Path

from cmr_cli.errors import InputError, quote, suggest
from cmr_cli.in_memory import Source
from cmr_cli.io.configs_inputs_configs import parse_config
from cmr_cli.io.documents import Node
from cmr_cli.io.files_files_reading import read_bytes
from cmr_cli.io.instance_reading import is_settings_sheet
from cmr_cli.io.tables.context import same_header
from cmr_cli.io.tables.dates import settle_dates
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.workbooks import Labelled, Percentage, is_workbook, read_workbook
from cmr_cli.settings.kinds import key_of
from cmr_cli.settings.table import Settings

_KEYS = (
    *("start_date", "time_unit", "time_zone", "horizon", "shift"),
    *("speed", "technicians", "travel_cost", "overtime_cost"),
    *("setup", "break_", "tolerance", "holidays", "balance", "ending"),
    *("reported", "response", "callout_time"),
)


def with_workbook_settings(path: Source, settings: Settings) -> Settings:
    """Lay the settings over those of the file, if it has a sheet Settings with the columns Setting and Value."""
    if not isinstance(path, Path):
        return settings
    if path.suffix.lower() not in (".xlsx", ".xlsm") or not is_workbook(data := read_bytes(path)):
        return settings
    if any(same_header(text, "Settings") for text in settings.ignore):
        return settings
    nodes: dict[str, Node] = {}
    for sheet in read_workbook(data, str(path)):
        if not is_settings_sheet(sheet):
            continue
        for row in sheet.rows[1:]:
            where, text = f"{path}, sheet {sheet.title}, line {row.line}", row.cell(1)
            key = next((key for key in _KEYS if fold(key) == fold(row.cell(0))), None)
            if key is None or key in nodes:
                cause = "is given twice" if key else "is not a setting that a workbook can give"
                raise InputError(
                    f"{quote(row.cell(0))} {cause}", where, "" if key else suggest(row.cell(0), map(key_of, _KEYS))
                )
            if "(" in row.cell(0) or "[" in row.cell(0):
                raise InputError("a setting's name cannot have a unit", where, "Write it after the value: 8 weeks.")
            if text and key == "start_date":
                moment = settle_dates({text: where})[text]
                text = f"{moment.at}{moment.zone}"
            if isinstance(text, Labelled):
                text = (
                    f"{text} {text.label}"
                    if key in ("horizon", "speed", "setup", "tolerance") or "/" in text.label
                    else text
                )
            if text:
                nodes[key] = Node(f"{100 * float(text):g}%" if isinstance(text, Percentage) else text, where)
    return parse_config(Node(nodes, str(path)), path.parent).under(settings)
