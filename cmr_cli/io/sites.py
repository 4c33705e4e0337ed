"""Turn rows into sites and machines. This serves a planner's table and the sections of an instance alike."""

import math
import re
from dataclasses import replace

from cmr_cli import limits
from cmr_cli.errors import InputError, Warned, listing, quote, typed
from cmr_cli.io.contracts import CONTRACT_KEYS, duration_in, has_contract, read_contracts
from cmr_cli.io.draft import Draft, LawSource
from cmr_cli.io.notation import BLANK, parse_skills
from cmr_cli.io.positions import fill_coordinates
from cmr_cli.io.site_columns import BESIDE_MAINTENANCE, COSTS_AND_TIMES, LAW_PARAMETERS, SOLOMON_UNUSED, WEIBULL_NAMES
from cmr_cli.io.site_columns_instances_callout_cells import note_unused_rates, reported_in, with_callouts
from cmr_cli.io.site_columns_instances_site_rules import (
    CONVERTED_DELTA_SHARE,
    age_in,
    ages_by_date,
    as_carried,
    carried_columns,
    check_hours,
    delta_in,
    hours_in,
    max_interval_in,
)
from cmr_cli.io.sites_instances_buildings import check_buildings, fill_buildings, setup_in, site_column
from cmr_cli.io.sites_instances_law_cells import law_in, law_units, marks_in_laws
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.delimited_cells_names import loose
from cmr_cli.io.tables.finding_tables_unknown_columns import unknown_columns
from cmr_cli.io.tables.numbers import is_number
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import FAULTY, Table
from cmr_cli.io.tables.units import Stated
from cmr_cli.model.instance import DEFAULT_DELTA_COST, SKILL_SEPARATOR, Machine
from cmr_cli.model.laws import Law, template

ANY_LAW = Law("weibull", (3.0, 1e9))  # A stand-in while problems are listed.
_MAINTENANCE = (*COSTS_AND_TIMES, "failure", *LAW_PARAMETERS, *WEIBULL_NAMES)
_WORK = (*_MAINTENANCE, *CONTRACT_KEYS)
_NOUNS = {"asset": "asset", "equipment": "asset", "cust": "customer", "site": "site"}  # By the header of the ids.
_MAINTENANCE_WORDS = re.compile("cost|fail|repair|break|downtime|mt[bt][fr]|preventive|corrective|maint", re.IGNORECASE)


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
    table.roles |= dict.fromkeys(site_column(table), "building")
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
    shared = fill_buildings(draft, table)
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
    marks = marks_in_laws(table, rows)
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
        if (setup := attempt(None, setup_in, table, row)) is not None:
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
    _note_lawless(table, [row for row in rows if row.line not in modelled])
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


def _note_lawless(table: Table, rows: list[Row]) -> None:
    if costed := [row for row in rows if table.text(row, "c_pm").casefold() not in BLANK]:
        names = listing([table.text(row, "id") for row in costed])
        table.notes.append(
            f"{table.source}: the costs of {names} count only for call-outs, since they have no failure law."
        )
    unlimited = [row for row in rows if table.text(row, "max_interval").casefold() in BLANK]
    if idle := [row for row in unlimited if not has_contract(table, row)]:
        names = listing([table.text(row, "id") for row in idle])
        table.notes.append(
            Warned(f"{table.source}: no frequency and no law, so only tasks or --interval bring visits: {names}.")
        )


def _law(table: Table, row: Row, marks: set[str], laws: LawSource | None, kept: list[str]) -> Law:
    """Read a row's law, or get it from the records. If it has its own in spite of those, it is listed as ``kept``."""
    with table.at(row, "failure"):
        law = law_in(table, row, marks)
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
