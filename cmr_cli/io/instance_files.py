"""Read and write cmr's instance format, and read routing benchmarks.

The format is a Solomon file with sections added. A file that is written reads back as the same instance. The benchmarks
are in layouts without a header: bare rows, Li and Lim's, Cordeau's and VRPLIB.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from cmr_cli import limits
from cmr_cli.errors import InputError, Routine, closest, placed, quote, suggest
from cmr_cli.io.crews import CREW, fill_crew
from cmr_cli.io.draft import Draft, LawSource
from cmr_cli.io.files import Line
from cmr_cli.io.notation import parse_shift
from cmr_cli.io.site_columns import BESIDE_MAINTENANCE, COSTS_AND_TIMES, SITES, SOLOMON_UNUSED, WEIBULL_NAMES
from cmr_cli.io.sites import fill_places, law_units, read_ids, read_machines
from cmr_cli.io.tables.delimited import SPACES, Row, clean, likeliest_separator, split_rows
from cmr_cli.io.tables.finding import found_table, table_in_lines
from cmr_cli.io.tables.numbers import (
    assumed_marks,
    check_sign,
    check_whole,
    decimal_marks,
    is_ambiguous,
    is_number,
    parse_number,
)
from cmr_cli.io.tables.schema import Schema
from cmr_cli.io.tables.table import Table
from cmr_cli.io.travel_times import read_square
from cmr_cli.model.crew import is_numbered
from cmr_cli.model.instance import Instance, Machine, check_crew_size
from cmr_cli.model.laws import exact_text
from cmr_cli.settings.table import ENDINGS

_COLUMNS = ["id", "x", "y", *SOLOMON_UNUSED]
_KEYWORD = re.compile(r"\s*([A-Za-z_]+)\s*:?\s*(.*)")

_BLOCKS = ("VEHICLE", "CUSTOMER", "MAINTENANCE", "TRAVEL TIME", "TECHNICIAN")
_PRICES = ("TRAVEL_COST", "OVERTIME_COST")
_SETTINGS = ("HORIZON", "SPEED", "SHIFT", *_PRICES, "ENDING")
_EDGES = ' \t\xa0,;"'  # A spreadsheet leaves these characters round a lone word.
_SETTING = re.compile(rf"({'|'.join(_SETTINGS).replace('_', '[_ ]')})(?:[\s,;:=\"]+(.*))?", re.IGNORECASE)
_BEFORE_COMMENT = re.compile(r'(?:[^"#]+|"[^"]*"|")*+')


# Routing benchmarks


def _bare_table(lines: Sequence[Line], where: str, draft: Draft) -> Table:
    """Rows of Solomon's seven numbers, or of id, x and y, after any title and count lines."""
    limits.check_sites(len(lines), draft.source)
    separator = likeliest_separator(lines[-50:])
    if separator == "\t":
        separator = SPACES
    rows = [
        Row(row.line, [cell for cell in row.cells if cell]) if not any(row.cells[7:]) and all(row.cells[:3]) else row
        for row in split_rows(lines, separator, draft.source)
    ]
    first = next((i for i, row in enumerate(rows) if len(row.cells) > 2 and sum(map(is_number, row.cells)) > 1), None)
    if first is None or len(rows[first].cells) not in (3, len(_COLUMNS)):
        fix = f"Begin a table with a header like {SITES.example}, or see docs/formats.md for instance files."
        raise InputError(
            "no table of sites was found", where if first is None else f"{draft.source}, line {rows[first].line}", fix
        )
    if first:
        draft.notes.append(f"{draft.source}: the sites begin on line {rows[first].line}; the lines above are not used.")
    header = Row(rows[first].line, _COLUMNS[: len(rows[first].cells)])
    return Table(draft.source, SITES, header, rows[first:], separator, draft.reading)


def fill_from_bare_rows(draft: Draft, lines: Sequence[Line]) -> None:
    limits.check_sites(len(lines), draft.source)
    rows = list(split_rows(lines, SPACES, draft.source))
    if all(is_number(cell) for row in rows for cell in row.cells) and (_cordeau(draft, rows) or _li_lim(draft, rows)):
        return
    table = _bare_table(lines, draft.source, draft)
    if table.width == 3:
        table = _three_columns(draft, table)
    fill_places(draft, table)
    draft.depot = next(iter(draft.places))


def _three_columns(draft: Draft, table: Table) -> Table:
    """The columns are id, x and y, unless the first does not count upwards and the last is 0 for the depot."""
    first, last = table.column(0).numbers, table.column(2).numbers
    has_demand = first and first != sorted(set(first)) and last[:1] == [0] and table.column(2).is_whole
    if has_demand:
        draft.notes.append(f"{draft.source} has no header. Its columns are taken as x, y and demand.")
        numbered = [Row(row.line, [str(number), *row.cells[:2]]) for number, row in enumerate(table.rows)]
        return Table(draft.source, SITES, table.header, numbered, SPACES, draft.reading)
    draft.notes.append(f"{draft.source} has no header. Its columns are taken as id, x and y. If not, add a header.")
    return table


def _li_lim(draft: Draft, rows: list[Row]) -> bool:
    """Li and Lim's files begin with the vehicles, their capacity and their speed. Each site then has nine numbers."""
    if len(rows) < 3 or len(rows[0].cells) != 3 or any(len(row.cells) != 9 for row in rows[1:]):
        return False
    _fill_first_three(draft, rows[1:], "Li and Lim's")
    draft.depot, draft.technicians = next(iter(draft.places)), _vehicles(draft, rows[0], 0)
    return True


def _cordeau(draft: Draft, rows: list[Row]) -> bool:
    """Cordeau's files begin with the problem's type, the vehicles, the customers, and the depots or days.

    A line of two numbers follows for each depot or day. Several depots come after the customers, and one before them.
    """
    if len(rows[0].cells) != 4 or not all(cell.isdecimal() and len(cell) < 9 for cell in rows[0].cells):
        return False
    kind, _, customers, extra = map(int, rows[0].cells)
    depots = extra if kind in (2, 6) else 1
    if (
        not extra
        or len(rows) != 1 + extra + customers + depots
        or any(len(row.cells) != 2 for row in rows[1 : 1 + extra])
    ):
        return False
    _fill_first_three(draft, rows[1 + extra :], "Cordeau's")
    draft.depots = list(draft.places)[-depots:] if kind in (2, 6) else list(draft.places)[:1]
    draft.depot, draft.technicians = draft.depots[0], _vehicles(draft, rows[0], 1, depots)
    return True


def _fill_first_three(draft: Draft, rows: list[Row], authors: str) -> None:
    sites = [Row(row.line, row.cells[:3]) for row in rows]
    header = Row(rows[0].line if rows else 1, _COLUMNS[:3])
    fill_places(draft, Table(draft.source, SITES, header, sites, SPACES, draft.reading))
    draft.notes.append(Routine(f"{draft.source} is in {authors} layout. Only its places and its vehicles are used."))


def _vehicles(draft: Draft, row: Row, index: int, depots: int = 1) -> int:
    with placed(f"{draft.source}, line {row.line}"):
        check_crew_size(count := check_whole(parse_number(row.cells[index])) * depots)
    return count


def is_vrplib(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*(NODE_COORD|EDGE_WEIGHT)_SECTION", text))


def fill_from_vrplib(draft: Draft, lines: Sequence[Line]) -> None:
    parts: dict[str, list[Line]] = {}
    current: list[Line] = []
    for line in lines:
        if keyword := _KEYWORD.fullmatch(line.text):
            current = parts[keyword[1].upper()] = [Line(line.number, keyword[2].strip())] if keyword[2].strip() else []
        else:
            current.append(line)
    first = {key: part[0] for key, part in parts.items() if part}
    kind = first["EDGE_WEIGHT_TYPE"].text.upper() if "EDGE_WEIGHT_TYPE" in first else "EUC_2D"
    if not kind.endswith("_2D") or kind.startswith(("MAN", "MAX")) or "NODE_COORD_SECTION" not in first:
        cause = f"only Euclidean coordinates are read from VRPLIB files, not {quote(kind)}"
        raise InputError(cause, draft.source, "Give a site table, and the times with --travel.")
    fill_places(draft, _bare_table(parts["NODE_COORD_SECTION"], draft.source, draft))
    draft.name = first["NAME"].text if "NAME" in first else draft.name
    depots = [word for line in parts.get("DEPOT_SECTION", ()) for word in line.text.split() if word != "-1"]
    draft.depot = depots[0] if depots else next(iter(draft.places))
    draft.depots = list(dict.fromkeys(depots))
    for key, (number, text) in first.items():
        try:
            if key == "VEHICLES":
                draft.technicians = check_whole(parse_number(text))
                check_crew_size(draft.technicians)
            elif key == "DIMENSION" and parse_number(text) != len(draft.places):
                raise InputError(f"DIMENSION is {text}, but {len(draft.places)} nodes have coordinates")
            elif key == "DEPOT_SECTION" and not set(depots) <= draft.places.keys():
                raise InputError("DEPOT_SECTION must name nodes that have coordinates")
        except InputError as error:
            raise error.at(f"{draft.source}, line {number}") from None


# Reading cmr's format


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
        table = _table(draft, section, SITES) if headed else _bare_table(section.lines, section.where, draft)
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


# Writing cmr's format


def format_instance(instance: Instance, comments: Sequence[str] = ()) -> str:
    settings = [f"HORIZON {exact_text(instance.horizon)}", f"SPEED {exact_text(instance.speed)}"]
    if instance.shift:
        settings.append(f"SHIFT {instance.shift}")
    prices = {"TRAVEL_COST": instance.travel_cost, "OVERTIME_COST": instance.overtime_cost}
    settings += [f"{name} {exact_text(price)}" for name, price in prices.items() if price]
    if not instance.goes_on:
        settings.append("ENDING stop")
    if instance.time_unit:
        comments = [*comments, f"Times are in {instance.time_unit}s."]
    title = [_word(instance.name), *(f"# {comment}" for comment in comments)]
    blocks = [title, settings, _technicians(instance), _places(instance), _machines(instance)]
    if instance.matrix is not None:
        blocks.append(["TRAVEL TIME", *_aligned([list(map(exact_text, row)) for row in instance.matrix])])
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def beyond_the_format(instance: Instance) -> list[str]:
    """List the features of an instance that the format cannot store."""
    found = [name for name in instance.extensions if name not in ("shifts", "several depots", "skills")]
    others = {
        "a start date": instance.calendar is not None,
        "call-outs": any(each.reported or each.response for each in instance.machines),
        "hours on call": any(each.on_call for each in instance.technicians),
    }
    return found + [name for name, present in others.items() if present]


def _technicians(instance: Instance) -> list[str]:
    if is_numbered(instance):
        return ["VEHICLE", "NUMBER", f"{len(instance.technicians):4}"]
    rows = [
        [_word(person.id), _word(person.depot), _word("+".join(sorted(person.skills))), str(person.shift or "-")]
        for person in instance.technicians
    ]
    return ["TECHNICIAN", *_aligned([["ID", "DEPOT", "SKILLS", "SHIFT"], *rows])]


def _places(instance: Instance) -> list[str]:
    rows = [["CUST NO."], *([_word(name)] for name in instance.sites)]
    if instance.coordinates is not None:
        rows[0] += ["LONGITUDE", "LATITUDE"] if instance.geographic else ["XCOORD.", "YCOORD."]
        for row, *point in zip(rows[1:], *map(_column, instance.coordinates.T), strict=True):
            row += point
    return ["CUSTOMER", *_aligned(rows)]


def _machines(instance: Instance) -> list[str]:
    machines = instance.machines
    numbers = {
        "C_PM": "preventive_cost",
        "C_CM": "corrective_cost",
        "C_W": "downtime_cost",
        "T_PM": "preventive_time",
        "T_CM": "corrective_time",
    }
    columns = [["CUST NO.", *(_word(machine.id) for machine in machines)]]
    columns += [[head, *_column([getattr(machine, name) for machine in machines])] for head, name in numbers.items()]
    columns.append(["DELTA_COST", *map(_tolerance, machines)])
    if any(machine.age for machine in machines):
        columns.append(["AGE", *_column([machine.age for machine in machines])])
    if any(machine.skill for machine in machines):
        columns.append(["SKILL", *(_word(machine.skill) for machine in machines)])
    laws = ["FAILURE", *(str(machine.law) for machine in machines)]
    lines = _aligned(list(zip(*columns, strict=True)))
    return ["MAINTENANCE", *(f"{line}  {law}" for line, law in zip(lines, laws, strict=True))]


def _column(values: Iterable[float]) -> list[str]:
    """Format a column of numbers. Among large integers, 1.125 could be read as 1,125, so it gets a trailing zero."""
    texts = list(map(exact_text, values))
    is_doubtful = assumed_marks(texts, False) and not decimal_marks(texts)
    return [f"{text}0" if is_doubtful and is_ambiguous(text) else text for text in texts]


def _tolerance(machine: Machine) -> str:
    return exact_text(machine.delta_cost) if machine.delta_share is None else f"{100 * machine.delta_share:.15g}%"


def _word(text: str) -> str:
    """Quote a text, if necessary, as one cell of a space-separated row."""
    return '"' + text.replace('"', '""') + '"' if re.search(r'[\s"#,;|()]', text) else text or "-"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]
