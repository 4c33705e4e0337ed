"""Read cmr's instance format: a Solomon file with sections added."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from cmr_cli import limits
from cmr_cli.errors import InputError, closest, quote, suggest
from cmr_cli.io.crews import CREW, fill_crew
from cmr_cli.io.draft import Draft, LawSource
from cmr_cli.io.files_files_reading import Line
from cmr_cli.io.instance_files_instances_solomon import bare_table
from cmr_cli.io.notation import parse_shift
from cmr_cli.io.site_columns import BESIDE_MAINTENANCE, COSTS_AND_TIMES, SITES, WEIBULL_NAMES
from cmr_cli.io.sites import fill_places, read_ids, read_machines
from cmr_cli.io.sites_instances_law_cells import law_units
from cmr_cli.io.tables.delimited import clean, likeliest_separator, split_rows
from cmr_cli.io.tables.finding import found_table, table_in_lines
from cmr_cli.io.tables.numbers import check_sign, check_whole, is_number, parse_number
from cmr_cli.io.tables.schema import Schema
from cmr_cli.io.tables.table import Table
from cmr_cli.io.travel_times_travel_matrices import read_square
from cmr_cli.model.instance import check_crew_size
from cmr_cli.settings.table import ENDINGS

_BLOCKS = ("VEHICLE", "CUSTOMER", "MAINTENANCE", "TRAVEL TIME", "TECHNICIAN")
_PRICES = ("TRAVEL_COST", "OVERTIME_COST")
_SETTINGS = ("HORIZON", "SPEED", "SHIFT", *_PRICES, "ENDING")
_EDGES = ' \t\xa0,;"'  # A spreadsheet leaves these characters round a lone word.
_SETTING = re.compile(rf"({'|'.join(_SETTINGS).replace('_', '[_ ]')})(?:[\s,;:=\"]+(.*))?", re.IGNORECASE)
_BEFORE_COMMENT = re.compile(r'(?:[^"#]+|"[^"]*"|")*+')


@dataclass
class _Section:
    where: str
    lines: list[Line] = field(default_factory=list)


def has_sections(lines: Sequence[Line]) -> bool:
    """Whether any line begins a section. A single such word above a table's header is only a title."""
    found = [index for index, line in enumerate(lines) if _block(_uncommented(line.text))]
    if len(found) != 1:
        return bool(found)
    header = "".join(line.text for line in lines[found[0] + 1 :][:1])
    return not re.search("[,;\t]", header) or any(_SETTING.fullmatch(line.text.strip(_EDGES)) for line in lines)


def fill_from_sections(draft: Draft, lines: Sequence[Line], laws: LawSource | None) -> None:
    sections = _split(draft, lines)
    for name in ("CUSTOMER", "MAINTENANCE"):
        limits.check_sites(len(sections[name].lines) if name in sections else 0, draft.source)
    if "VEHICLE" in sections:
        draft.technicians = _vehicle_count(sections["VEHICLE"], draft.source)
    if "TECHNICIAN" in sections:
        fill_crew(draft, _table(draft, sections["TECHNICIAN"], CREW, strict=True))
    if section := sections.get("CUSTOMER"):
        headed = section.lines and not is_number(re.split(r"[\s,;]", section.lines[0].text.strip(_EDGES))[0])
        table = _table(draft, section, SITES) if headed else bare_table(section.lines, section.where, draft)
        if any(key in table for key in (*COSTS_AND_TIMES, "failure", *BESIDE_MAINTENANCE)):
            raise InputError("maintenance data is not read here", table.where(table.header), "Move it to MAINTENANCE.")
        fill_places(draft, table)
        table.note_unused()
        draft.depot = next(iter(draft.places))
    if "MAINTENANCE" in sections:
        _fill_machines(draft, _table(draft, sections["MAINTENANCE"], SITES, strict=True), laws)
    if not draft.places:
        raise InputError("there is no CUSTOMER or MAINTENANCE section", draft.source, "Add one that lists the sites.")
    if section := sections.get("TRAVEL TIME"):
        draft.matrix = read_square(section.lines, list(draft.places), section.where, draft.source, draft.notes)


def _uncommented(text: str) -> str:
    return _BEFORE_COMMENT.match(text)[0] if "#" in text else text  # type: ignore[index]


def _block(text: str) -> str | None:
    if len(word := text.strip(_EDGES + ":")) > 20:
        return None
    name = " ".join(word.upper().replace("_", " ").split()).removesuffix("S")
    return name if name in _BLOCKS else None


def _split(draft: Draft, lines: Sequence[Line]) -> dict[str, _Section]:
    """Sort the lines into sections, and read the name and the one-line settings on the way."""
    sections: dict[str, _Section] = {}
    current: _Section | None = None
    content = [Line(number, text) for number, raw in lines if (text := _uncommented(raw)).strip(_EDGES)]
    for index, line in enumerate(content):
        where, bare = f"{draft.source}, line {line.number}", line.text.strip(_EDGES)
        setting = _SETTING.fullmatch(bare) if len(bare) < 100 and "(" not in bare else None
        if (
            setting
            and (setting[2] or "").lstrip(_EDGES)[:1].isalpha()
            and setting[2].strip(_EDGES).casefold() not in ENDINGS
            and (index == 0 or (current and not current.lines))
        ):
            setting = None  # A name or a header that begins with the same word.
        name = setting[1].upper().replace(" ", "_") if setting else _block(bare)
        if index == 0 and name and not (setting and setting[2]) and _is_only_a_name(content):
            name = setting = None
        if name in sections:
            raise InputError(f"{name} was already given", where, f"Keep this one or the one at {sections[name].where}.")
        if name:
            sections[name] = _Section(where)
            current = current if setting else sections[name]
            if setting:
                _apply(draft, name, setting[2] or "", where)
        elif index == 0:
            draft.name = clean(bare)
        elif current is None or (current.lines and _misspelt(bare)):
            _refuse_or_skip(draft, bare, where)
        else:
            current.lines.append(line)
    return sections


def _is_only_a_name(content: Sequence[Line]) -> bool:
    following = content[1].text.strip(_EDGES) if len(content) > 1 else ""
    return bool(_block(following) or _SETTING.fullmatch(following))


def _misspelt(text: str) -> str | None:
    words = text.split(maxsplit=2)
    if not words[0][0].isalpha() or len(words) > 2:
        return None
    if len(words) == 2 and is_number(words[1]):
        return closest(words[0], _SETTINGS, 0.75)
    return closest(text, _BLOCKS, 0.75)


def _refuse_or_skip(draft: Draft, text: str, where: str) -> None:
    """Skip words before the first section as part of the title, but refuse them if they look like a setting."""
    meant = _misspelt(text) or closest(text.split()[0], _SETTINGS, 0.75)
    if meant or is_number(text.split()[-1]):
        fix = f"Did you mean {meant}?" if meant else f"Use {', '.join(_SETTINGS + _BLOCKS)}, or # for a comment."
        raise InputError(f"{quote(text)} is not a section or a setting", where, fix)
    draft.notes.append(f"{where}: {quote(text)} is outside any section, and is not used.")


def _apply(draft: Draft, name: str, value: str, where: str) -> None:
    try:
        if name == "SHIFT":
            draft.shift = parse_shift(
                value.replace('"', "").replace(",", " " if re.fullmatch(r"[\d.,\"]+", value) else ",")
            )
        elif name == "ENDING":
            if value.strip(_EDGES).casefold() not in ENDINGS:
                raise InputError(f"unknown ending {quote(value)}", fix=suggest(value, ENDINGS))
            draft.settings["ending"] = value.strip(_EDGES).casefold()
        elif name in _PRICES:
            draft.settings[name.lower()] = check_sign(parse_number(value))
        elif name == "HORIZON":
            draft.horizon = check_sign(parse_number(value), positive=True)
        else:
            draft.speed = check_sign(parse_number(value), positive=True)
    except InputError as error:
        raise error.at(f"{where}, {name}") from None


def _vehicle_count(section: _Section, source: str) -> int:
    rows = list(split_rows(section.lines, likeliest_separator(section.lines), source))
    cells = [(row.line, cell) for row in rows for cell in row.cells if cell]
    words = [cell.upper().rstrip(":") for _, cell in cells]
    position = 0
    if "NUMBER" in words:  # Its value is under it, or else beside it.
        heads = len([cell for cell in rows[0].cells if cell])
        position = words.index("NUMBER") + (1 if any(map(is_number, rows[0].cells)) else heads)
    if position >= len(cells):
        raise InputError("there are no technicians", section.where, "Under VEHICLE, write NUMBER and then how many.")
    line, text = cells[position]
    try:
        check_crew_size(count := check_whole(parse_number(text)))
    except InputError as error:
        raise error.at(f"{source}, line {line}") from None
    stray = [row for row in rows if row.line > line and "CAPACITY" not in row.cells[0].upper()]
    if stray and (len(stray) > 1 or "CAPACITY" not in words or not is_number(stray[0].cells[0])):
        where = f"{source}, line {stray[0].line}"
        raise InputError("this line does not belong under VEHICLE", where, "Is a section's name missing?")
    return count


def _table(draft: Draft, section: _Section, schema: Schema, strict: bool = False) -> Table:
    found = table_in_lines(section.lines, schema, draft.source, draft.reading, titled=False)
    table = found_table(found, schema, section.where)
    for name, meant in table.unknown() if strict else ():
        if meant and meant not in WEIBULL_NAMES:
            raise InputError(
                f"unknown column {quote(name)}", table.where(table.header), f"Did you mean {meant.upper()}?"
            )
    return table


def _fill_machines(draft: Draft, table: Table, laws: LawSource | None) -> None:
    table.reading.unit.settle([*table.units.stated, *law_units(table)])
    places = read_ids(table)
    draft.machines = read_machines(draft, table, table.rows, laws)
    table.note_unused("x", "y", "latitude", "longitude")
    if not draft.places:  # Without a CUSTOMER section, the depots are the technicians', or one is made up.
        depots = {technician.depot: draft.crew_places[technician.id] for technician in draft.crew}
        draft.places = (
            depots or {next(name for name in ("0", "depot", "depot*") if name not in places): table.source}
        ) | places
        draft.depot = next(iter(draft.places))
    for name, where in places.items():
        if name not in draft.places:
            raise InputError(
                f"customer {quote(name)} is not in the CUSTOMER section", where, "Add it there, or remove this row."
            )
        if name == draft.depot and not draft.crew:
            raise InputError(
                f"{quote(name)} is the depot, being first in CUSTOMER",
                where,
                "Remove this row, or list the depot first.",
            )
