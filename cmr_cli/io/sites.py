"""Turn rows into sites and machines, for a planner's table and the sections of an instance alike.

A failure law comes from one cell, or from a column for each parameter. Machines in one building share its
coordinates, and the set-up time that a technician spends on arriving there.
"""

import math
import re
from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, Warned, listing, quote, typed
from cmr_cli.io.contracts import CONTRACT_KEYS, duration_in, has_contract, read_contracts
from cmr_cli.io.draft import Draft, LawSource
from cmr_cli.io.notation import BLANK, NOTHING, law_arguments, law_name, law_values, parse_skills, standard_names
from cmr_cli.io.positions import fill_coordinates
from cmr_cli.io.site_columns import (
    BESIDE_MAINTENANCE,
    CONVERTED_DELTA_SHARE,
    COSTS_AND_TIMES,
    LAW_PARAMETERS,
    SOLOMON_UNUSED,
    WEIBULL_NAMES,
    age_in,
    ages_by_date,
    as_carried,
    carried_columns,
    check_hours,
    delta_in,
    hours_in,
    max_interval_in,
    note_unused_rates,
    reported_in,
    with_callouts,
)
from cmr_cli.io.tables.delimited import Row, loose
from cmr_cli.io.tables.finding import unknown_columns
from cmr_cli.io.tables.numbers import EITHER_MARK, decimal_marks, is_number, parse_number
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import FAULTY, Table
from cmr_cli.io.tables.units import Stated, as_duration
from cmr_cli.model.instance import DEFAULT_DELTA_COST, SKILL_SEPARATOR, Machine
from cmr_cli.model.laws import PARAMETERS, Law, template
from cmr_cli.model.travel import metres_between

_TIMES = ("scale", "mean", "sd", "eta")  # The parameters that are lengths of time.

_SITE_HEADERS = {"site", "siteid", "sitename", "siteno", "sitenumber", "sitecode"}
_COORDINATES = ("x", "y", "latitude", "longitude", "coordinate_pair")
_WIDEST_KM = 2.0

ANY_LAW = Law("weibull", (3.0, 1e9))  # A placeholder while problems are listed.
_MAINTENANCE = (*COSTS_AND_TIMES, "failure", *LAW_PARAMETERS, *WEIBULL_NAMES)
_WORK = (*_MAINTENANCE, *CONTRACT_KEYS)
_NOUNS = {"asset": "asset", "equipment": "asset", "cust": "customer", "site": "site"}  # By the header of the ids.
_MAINTENANCE_WORDS = re.compile("cost|fail|repair|break|downtime|mt[bt][fr]|preventive|corrective|maint", re.IGNORECASE)


# Failure laws.


def law_units(table: Table) -> list[Stated]:
    """The units of time that are stated inside laws, as in ``weibull(shape=3, scale=9 weeks)``."""
    found: dict[str, Row] = {}
    for text, row in {table.text(row, "failure"): row for row in table.rows}.items():
        for _, value in law_arguments(text):
            if not value[-1:].isdigit() and (duration := as_duration(value)):
                found.setdefault(duration.unit, row)
    return [Stated(unit, table.where(row, "failure")) for unit, row in found.items()]


def _marks_in_laws(table: Table, rows: Sequence[Row]) -> set[str]:
    """The decimal marks inside laws. These may differ from the numbers', since a spreadsheet leaves text alone."""
    return decimal_marks(value for row in rows for _, value in law_arguments(table.text(row, "failure")))


def _law_in(table: Table, row: Row, marks: set[str]) -> Law | None:
    """Read a row's law in the working unit. Return None if it has none."""
    text = table.text(row, "failure")
    given = [key for key in (*LAW_PARAMETERS, *WEIBULL_NAMES) if table.text(row, key).casefold() not in BLANK]
    implied = set(given) == set(WEIBULL_NAMES) and "failure" not in table
    if text in NOTHING and not given:
        return None
    if text in NOTHING and not implied:
        raise InputError(f"there is a {given[0]} but no distribution", fix=f"Name one of: {listing(list(PARAMETERS))}.")
    if "(" in text and given:
        raise InputError(f"the law is given both here and in the column {given[0]}", fix="Keep one of them.")
    if "(" in text:
        doubted = EITHER_MARK if "," in table.marks or table.has_semicolons else set()
        return _from_text(table, row, text, marks or set(doubted if "." in text else table.marks))
    name = "weibull" if implied else law_name(text)
    if not given and table.unknown():  # Its parameters may be there under other names.
        table.require(*PARAMETERS[name])
    values = {}
    for key in given:
        with table.at(row, key):
            unit = table.units.of(row, key) or table.units.of(row, "failure")
            value = _converted(table, key, table.number(row, key, signed=True, convert=False), unit)
            values[key] = table.record(row, key, value)
    return Law.named(name, standard_names(name, values))


def _from_text(table: Table, row: Row, text: str, marks: set[str]) -> Law:
    name, texts = law_values(text)
    marks, values = decimal_marks(texts.values()) or marks, {}
    for key, value in texts.items():
        number, unit = (key in _TIMES and as_duration(value)) or (value, table.units.of(row, "failure"))
        values[key] = _converted(table, key, parse_number(number, marks) if isinstance(number, str) else number, unit)
    return Law.named(name, values)


def _converted(table: Table, key: str, value: float, unit: str | None) -> float:
    if key == "mu":  # It is the logarithm of a length of time.
        return value + math.log(table.reading.unit.time(1.0, unit))
    return table.reading.unit.time(value, unit) if key in _TIMES else value


# Buildings and set-up times.


def _site_column(table: Table) -> list[int]:
    """The index of the column that names the sites, if there is one beside the ids."""
    return [column.index for column in unknown_columns(table) if fold(column.header) in _SITE_HEADERS][:1]


def _fill_buildings(draft: Draft, table: Table) -> list[str]:
    """Note each row's building, and give a row without coordinates those of its building.

    A column called Site is a building too, unless it gives the ids. Where there are both, they name one together.
    Return the ids in the buildings whose coordinates were copied.
    """
    columns = [*_site_column(table), *([table.columns["building"]] if "building" in table else [])]
    rows: dict[str, list[Row]] = {}
    for row in table.rows:
        parts = [" ".join(row.cell(index).split()) for index in columns]
        if name := ", ".join(part for part in parts if part.casefold() not in BLANK):
            rows.setdefault(name.casefold(), []).append(row)
            draft.buildings[table.text(row, "id")] = name.casefold()
    axes = [table.columns[key] for key in _COORDINATES if key in table]
    shared = []
    for together in rows.values():
        placed = next((row for row in together if all(row.cell(axis) for axis in axes)), None)
        blank = [row for row in together if not any(row.cell(axis) for axis in axes)]
        if placed and blank:
            shared += [table.text(row, "id") for row in together]
            for row, axis in product(blank, axes):
                row.put(axis, placed.cell(axis))
    return shared


def _setup_in(table: Table, row: Row) -> float | None:
    return None if table.text(row, "setup").casefold() in BLANK else table.number(row, "setup")


def check_buildings(draft: Draft, among: Container[str]) -> None:
    """Stop at two buildings of one name, which would share a position or a set-up."""
    if not draft.geographic or draft.coordinates is None:
        return
    firsts: dict[str, tuple[str, np.ndarray]] = {}
    for name, point in zip(draft.places, draft.coordinates, strict=True):
        if name in draft.buildings and name in among:
            other, there = firsts.setdefault(draft.buildings[name], (name, point))
            if (far := metres_between(point, there) / 1000) > _WIDEST_KM:
                cause = f"{quote(name)} and {quote(other)} have the same building or site, but are {far:.1f} km apart"
                fix = "Give each building its own name, or correct the coordinates, or --ignore that column."
                draft.reading.fail(InputError(cause, draft.places[name], fix))


# Sites and machines.


def fill_from_table(draft: Draft, table: Table, laws: LawSource | None) -> None:
    """Read a table with a row per site."""
    names = set(map(fold, table.header.cells))
    if "technician" in names and names & {"start", "starttime"} and "c_pm" not in table:
        raise InputError("this looks like a plan, not an instance", draft.source, "Give the instance first.")
    draft.is_table = True
    # A contract has days and hours whatever its columns state, so a bare duration is never taken for months.
    implied = [Stated(unit, table.source) for unit in ("day", "hour") if "frequency" in table]
    table.reading.unit.settle([*table.units.stated, *law_units(table), *implied])
    _fill_blank_ids(draft, table)
    fill_places(draft, table)
    if draft.places_only:
        served = [table.text(row, "id") for row in table.rows if not _is_depot(table, row)]
        draft.machines = {name: Machine(name, 0, 0, 0, 0, 0, None) for name in served}
        return
    called_depot = [name for name in draft.places if name.casefold() == "depot"]
    if not laws and not any(key in table for key in (*_WORK, *BESIDE_MAINTENANCE)):
        if any(_MAINTENANCE_WORDS.search(name) for name, _ in table.unknown()) or _has_other_numbers(table):
            # The planner's own data has other names, so nothing may be drawn in its place.
            table.require(*COSTS_AND_TIMES)
        draft.depot = (called_depot or list(draft.places))[0]
        table.note_unused()
        return
    rows = [row for row in table.rows if not _is_depot(table, row)]
    draft.machines = read_machines(draft, table, rows, laws)
    draft.depot = next(iter(called_depot + draft.bare_sites), "")
    draft.noun = next((noun for word, noun in _NOUNS.items() if word in fold(table.label("id"))), "machine")
    draft.currency = next(filter(None, table.units.currencies.values()), "")
    table.roles |= dict.fromkeys(_site_column(table), "building")
    table.note_unused(carried=bool(draft.text_columns))
    has_age = any(key in table for key in ("age", "last_service")) or "c_cm" not in table
    if not has_age and any(column.numbers and not column.is_harmless for column in unknown_columns(table)):
        table.notes.append(f"{table.source}: there is no age column, so every machine is taken as new at time 0.")


def read_ids(table: Table) -> dict[str, str]:
    """Each row's id and its place in the file."""
    table.require("id")
    lines, faulty = dict[str, Row](), []
    for row in table.rows:
        name = table.reading.attempt("", table.name, row, "id")
        if name in lines:
            table.reading.fail(_duplicate(table, row, lines[name]))
        if not name or lines.setdefault(name, row) is not row:
            faulty.append(row)
    table.leave_out(faulty, FAULTY, noted=False)
    return {name: table.where(row) for name, row in lines.items()}


def _duplicate(table: Table, row: Row, first: Row) -> InputError:
    cause = f"duplicate id {quote(table.text(row, 'id'))}, first used on line {first.line}"
    fix = "Give every row its own id."
    if rivals := [other for other, _ in table.unknown() if table.schema.key_of(other) == "id"]:
        fix = f"If the column {quote(rivals[0])} tells the rows apart, add --column {typed(f'id={rivals[0]}')}."
    return InputError(cause, table.where(row), fix)


def fill_places(draft: Draft, table: Table) -> None:
    """Read the sites' ids, and their coordinates if the table has any."""
    if len(table.rows) < (1 if any(key in table for key in _WORK) else 2):
        limits.check_customers(0, table.source)
    draft.places = read_ids(table)
    shared = _fill_buildings(draft, table)
    fill_coordinates(draft, table)
    check_buildings(draft, set(shared))
    if draft.coordinates is not None and not any(key in table for key in _WORK):
        _note_damage(table)


def read_machines(draft: Draft, table: Table, rows: list[Row], laws: LawSource | None) -> dict[str, Machine]:
    attempt = table.reading.attempt
    modelled = {row.line for row in rows if _needs_law(table, row, laws)}
    attempt(None, _require_columns, table, bool(modelled), bool(laws))
    check_hours(table, "opening_hours")
    if not laws:  # An asset's type is then only text for the work list.
        table.columns.pop("group", None)
    marks = _marks_in_laws(table, rows)
    machines, kept, carried, conversions = {}, list[str](), carried_columns(table), table.reading.unit.conversions
    table.reading.groups = {table.text(row, "id"): table.text(row, "group") for row in rows if laws}
    shares = {row.line: attempt(None, reported_in, table, row) for row in rows} if "reported" in table else {}
    for row in rows if laws else ():
        share = shares.get(row.line)
        table.reading.mended[loose(table.text(row, "id"))] = (table.reading.reported if share is None else share) > 0
    draft.text_columns = tuple(column.header for column in carried)
    ages, contracts = attempt({}, ages_by_date, table, rows, modelled), attempt({}, read_contracts, table, rows)
    has_law = bool(laws) or "beta" in table or "failure" in table
    for row in rows:
        name, law = table.name(row, "id"), None
        c_pm, c_cm, c_w, t_pm, t_cm = _costs_and_times(table, row, row.line in modelled)
        if row.line in modelled:
            law = attempt(ANY_LAW, _law, table, row, marks, laws, kept) if has_law else ANY_LAW
        delta_cost, share = attempt((DEFAULT_DELTA_COST, None), delta_in, table, row)
        if (setup := attempt(None, _setup_in, table, row)) is not None:
            draft.setups[name] = setup
        machines[name] = Machine(
            *(name, c_pm, c_cm, c_w, t_pm, t_cm, law, delta_cost, attempt(0.0, age_in, table, row, ages)),
            SKILL_SEPARATOR.join(sorted(parse_skills(table.text(row, "skill")))),
            attempt(None, hours_in, table, row),
            attempt(math.inf, max_interval_in, table, row),
            share,
            texts=tuple(as_carried(row.cell(column.index)) for column in carried),
            contract=contracts.get(row.line),
        )
        machines[name] = with_callouts(table, row, machines[name], shares.get(row.line))
    _note_without_law(table, [row for row in rows if row.line not in modelled])
    note_unused_rates(table, [row for row in rows if row.line in modelled])
    blank = [
        name for name, row in zip(machines, rows, strict=True) if table.text(row, "delta_cost").casefold() in BLANK
    ]
    if table.reading.unit.conversions > conversions:
        machines |= {name: replace(machines[name], delta_share=CONVERTED_DELTA_SHARE) for name in blank}
    if kept:
        table.notes.append(
            f"{table.source}: machines {listing(kept)} keep their written law, not one from the records."
        )
    return machines


def _needs_law(table: Table, row: Row, laws: LawSource | None) -> bool:
    """Beside contracts, a row has a law only if it gives one, or if it has the costs for one from the records."""
    if "frequency" not in table:
        return True
    keys = ("failure", *LAW_PARAMETERS, *WEIBULL_NAMES)
    if any(table.text(row, key).casefold() not in BLANK for key in keys):
        return True
    is_costed = all(table.text(row, key).casefold() not in BLANK for key in ("c_pm", "c_cm", "c_w"))
    return is_costed and (bool(laws) or not has_contract(table, row))


def _require_columns(table: Table, needs_law: bool, has_records: bool) -> None:
    if not needs_law:
        table.require(*([] if "t_pm" in table else ["duration"]))
        return
    keys = [key for key in COSTS_AND_TIMES if key != "t_pm" or "duration" not in table]
    table.require(*keys, *(() if has_records or "beta" in table else ("failure",)))


def _costs_and_times(table: Table, row: Row, has_law: bool) -> list[float]:
    attempt = table.reading.attempt
    length = attempt(1.0, duration_in, table, row) if "t_pm" in table or "duration" in table else 1.0
    if not has_law:
        return [0.0, 0.0, 0.0, length, length]
    c_pm, c_cm, c_w, t_cm = (
        attempt(1.0, table.number, row, key) if key in table else 1.0 for key in ("c_pm", "c_cm", "c_w", "t_cm")
    )
    return [c_pm, c_cm, c_w, length, t_cm]


def _note_without_law(table: Table, rows: list[Row]) -> None:
    if costed := [row for row in rows if table.text(row, "c_pm").casefold() not in BLANK]:
        names = listing([table.text(row, "id") for row in costed])
        table.notes.append(
            f"{table.source}: the costs of {names} count only for call-outs, since they have no failure law."
        )
    unlimited = [row for row in rows if table.text(row, "max_interval").casefold() in BLANK]
    if unvisited := [row for row in unlimited if not has_contract(table, row)]:
        names = listing([table.text(row, "id") for row in unvisited])
        table.notes.append(
            Warned(f"{table.source}: no frequency and no law, so only tasks or --interval bring visits: {names}.")
        )


def _law(table: Table, row: Row, marks: set[str], laws: LawSource | None, kept: list[str]) -> Law:
    """Read a row's law, or get it from the records. If it has its own in spite of those, it is listed as ``kept``."""
    with table.at(row, "failure"):
        law = _law_in(table, row, marks)
    if law and laws:
        kept.append(table.text(row, "id"))
    elif laws:
        with table.at(row, "group"):
            law = laws(table.text(row, "id"), table.text(row, "group"))
    if law is None:
        raise InputError(
            "the failure law is missing", table.where(row, "failure"), f"Write, say, {template('weibull')}."
        )
    return table.record(row, "failure", law)


def _fill_blank_ids(draft: Draft, table: Table) -> None:
    """Where machines and their sites both have ids, a row without a machine, such as the depot, takes its site's."""
    sites = [column for column in unknown_columns(table) if table.schema.key_of(column.header) == "id"]
    if "id" not in table or not sites or not sites[0].says("site|customer|cust|node"):
        return
    for row, site in zip(table.rows, sites[0].cells, strict=True):
        if site and not table.text(row, "id"):
            row.put(table.columns["id"], site)
        draft.locations[table.text(row, "id")] = site or table.text(row, "id")


def _has_other_numbers(table: Table) -> bool:
    """Whether a table of real places has enough numbers in unknown columns to be costs and times."""
    known = set(table.columns.values())
    return "latitude" in table and any(
        sum(is_number(cell) for index, cell in enumerate(row.cells) if index not in known) >= len(COSTS_AND_TIMES)
        for row in table.rows[:100]
    )


def _is_depot(table: Table, row: Row) -> bool:
    filled = [text for key in _WORK if (text := table.text(row, key)).casefold() not in BLANK]
    if table.text(row, "id").casefold() != "depot":
        return not filled
    if any(text.strip("0.,") for text in filled):
        table.notes.append(f"{table.where(row)}: this row is the depot, so its maintenance data is not used.")
    return True


def _note_damage(table: Table) -> None:
    """Warn of text in Solomon's unused columns, since it suggests that the row is damaged."""
    damaged = [
        (row, key)
        for row in table.rows
        for key in SOLOMON_UNUSED
        if key in table and not is_number(row.cell(table.columns[key]))
    ]
    for row, key in damaged[:5]:
        table.notes.append(
            f"{table.where(row, key)}: {quote(row.cell(table.columns[key]))} is not a number. "
            "That column is not used, but check this row's coordinates."
        )
