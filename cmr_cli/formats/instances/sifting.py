"""Judge the unknown columns of sites and crews by their cells. Read the plain ones, and stop at the rest."""

import re
from contextlib import suppress

from cmr_cli.errors import InputError
from cmr_cli.formats.instances.callout_cells import sift_callouts
from cmr_cli.formats.instances.contract_cells import sift_contracts
from cmr_cli.formats.instances.positions import adopt_position
from cmr_cli.formats.rotas import gather_hours, refuse_hours
from cmr_cli.formats.states import (
    ACTIVE,
    AGREED,
    CALLED_OFF,
    OF_SOMETHING_ELSE,
    RETIRED,
    States,
    refuse_leavers,
    sift_states,
    words,
)
from cmr_cli.tables.cells.dates import meanings
from cmr_cli.tables.cells.money import split_currency
from cmr_cli.tables.cells.periods import as_period, period_unit
from cmr_cli.tables.cells.units import ANY_TIME
from cmr_cli.tables.columns import Column
from cmr_cli.tables.margins import is_footer
from cmr_cli.tables.table import Table
from cmr_cli.tables.table_units import UNIT_HEADER
from cmr_cli.tables.unknown_columns import refuse, unknown_columns

_SOUND = words("operating,running,live,online,installed,commissioned,working,ok,new,good,fair,poor,standby,duty")
_OF_SITES = States(ACTIVE | _SOUND, CALLED_OFF | RETIRED, strict=False)
_HIRED = words("available,working,permanent,temporary,full time,part time,contractor,probation")
_LEFT = words("left,leaver,resigned,former,dismissed,ausgeschieden")
_OF_CREWS = States(ACTIVE | AGREED | _HIRED, CALLED_OFF | RETIRED | _LEFT)
_NO_INTERVAL = r"warrant|guarantee|bill|invoic|paym|meter|\b(mt[bt][fr]|sla|response|age|life\w*|time|duration|term)\b"
_OF_AN_INTERVAL = r"frequen|interval|period|cycle|every|frist|turnus|\b(pm|service)\b"
_PER_YEAR = r"\b(per|a) (year|annum|month)\b"
_HEMISPHERE = r"^(e ?w|n ?s|hemi\w*|(lat|lon)\w* (ref|dir\w*))$"


def has_age(table: Table) -> bool:
    """Whether the ages are given, or are not needed."""
    return "age" in table or "last_service" in table or ("next_due" in table and "c_cm" not in table)


def sift_sites(table: Table) -> None:
    sift_contracts(table)
    sift_callouts(table)
    sift_states(table, _OF_SITES)
    adopt_position(table)
    if any(key in table for key in (*table.schema.money, "frequency")):  # A routing benchmark has no calendar.
        gather_hours(table, "opening_hours")


def check_site_cells(table: Table) -> None:
    """Stop at what is left once the columns of units have been read."""
    for column in unknown_columns(table):
        currencies = {currency for rest, currency in map(split_currency, column.distinct) if not rest} - {""}
        if len(currencies) > 1:
            refuse(table, column, "gives several currencies", fix="Give every amount in one.")
        elif column.says(UNIT_HEADER) and any(len(cell) > 1 and period_unit(cell) for cell in column.distinct):
            _refuse_units(table, column)
        elif _gives_a_frequency(table, column):
            _refuse_frequency(table, column)
        elif column.has_weekdays or (column.has_clocks and not column.is_named_as_length):
            refuse_hours(table, column, "looks like opening hours", "opening_hours")
        elif column.is_harmless:
            continue
        elif column.has_ranges_of_hours:
            refuse(table, column, "looks like opening hours", "opening_hours")
        elif column.says(_HEMISPHERE) and column.distinct & {"s", "w"}:
            refuse(table, column, "may give a hemisphere", fix="Write south and west with a minus.")
        elif not has_age(table) and column.has_worded_dates:
            refuse(table, column, "may be the date of the last service", "last_service")


def sift_crew(table: Table) -> None:
    last = table.rows[-1:]
    if len(table.rows) > 2 and is_footer(last[0], table.rows[:-1]):
        table.leave_out(last, "it sums up the others")
    sift_callouts(table)
    sift_states(table, _OF_CREWS)
    gather_hours(table, "shift")
    for column in unknown_columns(table):
        has_frequencies = column.has_frequencies and not column.says(OF_SOMETHING_ELSE)
        if column.has_weekdays or column.has_clocks or column.has_ranges_of_hours or has_frequencies:
            refuse_hours(table, column, "looks like working hours", "shift")
        elif column.has_worded_dates and column.says(
            r"\b(end\w*|left|leav\w*|last day|until|to|exit)\b|termin|austritt"
        ):
            refuse_leavers(table, column)
        elif (
            column.has_worded_dates and column.says(r"start|from|join|hire|eintritt") and _has_later_date(table, column)
        ):
            fix = "List the time before that among the absences."
            refuse(table, column, "may say that a technician starts later", fix=fix)


def _gives_a_frequency(table: Table, column: Column) -> bool:
    if column.has_frequencies:
        return not column.says(r"bill|invoic|paym|meter")
    if column.is_harmless or column.has_clocks or column.says(_NO_INTERVAL):
        return False
    if column.numbers:
        is_named = column.says(rf"frist|turnus|(visits|services|pms) {_PER_YEAR}|frequen.*\b({ANY_TIME})\b")
        return is_named and "max_interval" not in table
    # A ward may be called 3W, but hardly 6M.
    are_codes = all(re.fullmatch(r"\d+[a-ln-x]", cell.casefold()) for cell in column.filled)
    return all(map(as_period, column.filled)) and (not are_codes or column.says(_OF_AN_INTERVAL))


def _refuse_frequency(table: Table, column: Column) -> None:
    keys = [key for key in ("frequency", "max_interval") if key not in table and not column.says(_PER_YEAR)]
    refuse(table, column, "may say how often a service is required", *keys)


def _refuse_units(table: Table, column: Column) -> None:
    unit = table.reading.unit
    if set(map(period_unit, column.distinct - {"", "-"})) - {unit.bare or unit.name}:
        fix = "Write the unit in each cell, as in 45 min, or in a header."
        refuse(table, column, "gives units of time", fix=fix)


def _has_later_date(table: Table, column: Column) -> bool:
    start = table.reading.start
    for cell in column.filled if start else ():
        with suppress(InputError):
            if any(moment and start and moment.at > start for moment in meanings(cell)[:2]):
                return True
    return False
