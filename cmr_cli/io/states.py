"""Columns that say whether a row counts: states such as Active or Cancelled, or yes and no."""

import re
from typing import NamedTuple

from cmr_cli.errors import Warned, listing, quote
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.finding import refuse, unknown_columns
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import Table, where_flag


def words(text: str) -> frozenset[str]:
    """The folded words of a comma-separated list."""
    return frozenset(map(fold, text.split(",")))


ACTIVE = words(
    "active,in service,in use,in operation,operational,enabled,employed,current,valid,include,included,aktiv,"
    "in Betrieb,actif,en service,activo,activa,en servicio,attivo,actief,in bedrijf,ativo,aktywny"
)
AGREED = words(
    "approved,confirmed,accepted,granted,validated,authorised,authorized,agreed,booked,genehmigt,bestätigt,approuvé,"
    "validé,confirmé,aprobado,confirmado,approvato,confermato,goedgekeurd,bevestigd,aprovado"
)
CALLED_OFF = words(
    "cancelled,canceled,deleted,void,voided,duplicate,rejected,refused,denied,declined,withdrawn,revoked,not approved,"
    "storniert,abgelehnt,gelöscht,annulé,refusé,cancelado,cancelada,anulado,rechazado,annullato,rifiutato,geannuleerd,"
    "afgewezen"
)
RETIRED = words(
    "inactive,decommissioned,scrapped,retired,disposed,disposed of,removed,sold,demolished,dismantled,abandoned,"
    "archived,terminated,inaktiv,stillgelegt,verschrottet,inactif,inactivo,inactiva,de baja,inattivo,dismesso,inactief,"
    "inativo,réformé,zlikwidowany,obsolete"
)
_UNDECIDED = words(
    "pending,requested,submitted,draft,tentative,provisional,unconfirmed,awaiting approval,to approve,on hold,"
    "postponed,rescheduled,suspended,out of service,not in service,not in use,mothballed,in storage,on leave,disabled"
)
YES = words("yes,y,true,ja,j,oui,si,sim,wahr,vrai,x,1")
NO = words("no,n,false,nein,non,nao,nee,falsch,faux,0")
STATUS_HEADER = r"status|\b(statut|etat|estado|stage|lifecycle|life cycle|approval|stato)\b"
# A header that has only these words is about the row itself, and not about its warranty or its alarm.
_OF_THE_ROW = re.compile(
    r"(status|statut|etat|state|stato|estado|zustand|stage|life|cycle|approval|asset|equipment|machine|site|employee|"
    r"employment|staff|technician|hr|request|booking|appointment|leave|absence|wo|work|order|job|ticket|record|current|"
    r"operational|operating|service|maintenance|code|description)+"
)
# The states under such a header do not say whether the row counts.
OF_SOMETHING_ELSE = (
    r"warrant|guarantee|invoic|bill|\bpay|paid|alarm|critical|priorit|indoor|outdoor|parking|marital|licen[cs]"
    r"|first aid|remind|requester|asbestos|follow up|\b(keys?|po|quote|sms|e ?mail|cover|app)\b"
)
KIND_HEADER = r"\b(type|kind|category|reason)\b"

# A calendar or a list of absences may also say how someone is working.
AT_WORK = re.compile(
    r"\b(on.?call|call.?outs?|stand.?by|(?<!jury )(?<!off )duty|(?<!non.)(?<!not )working|wfh|home.?office"
    r"|overtime|shift)\b|bereitschaft",
    re.I,
)


class States(NamedTuple):
    """What the states mean in one kind of table."""

    counts: frozenset[str]  # The states whose rows are read.
    gone: frozenset[str]  # The states whose rows are left out.
    strict: bool = True  # Whether to stop even under a harmless header, and at a column that is the same throughout.


def filter_by_state(table: Table, states: States) -> None:
    """Leave out the rows that plainly do not count, and stop at a column whose meaning is in doubt."""
    partly_filtered = [table.column(index) for index, whole in table.filtered.items() if not whole]
    for column in (*partly_filtered, *unknown_columns(table)):
        if column.says(OF_SOMETHING_ELSE) or column.has_worded_dates:
            continue
        cells = [row.cell(column.index) for row in table.rows if not table.is_exempt(row, column.index)]
        values = {fold(cell): cell for cell in dict.fromkeys(cells)}
        verdicts = _yes_no_verdicts(column, values, states) or _word_verdicts(column, values, states)
        if column.index in table.filtered:  # The user has looked at its other values.
            verdicts = {value: counts is not False for value, counts in verdicts.items()}
        if None not in verdicts.values():
            _leave_out(table, column, [values[value] for value, counts in verdicts.items() if not counts])
        else:
            _refuse(table, column, values, verdicts, states)


def _yes_no_verdicts(column: Column, values: dict[str, str], states: States) -> dict[str, bool | None]:
    """Say of each value in a column of yes and no whether its rows count. None means that it is in doubt."""
    if not values.keys() - {""} or not values.keys() <= YES | NO | {""}:
        return {}
    name = re.sub("^is|flag$", "", fold(column.header))
    if name in states.gone:
        return {value: value not in YES for value in values}
    if name in states.counts & (ACTIVE | AGREED):
        return {value: value in YES if value else None for value in values}
    coded = values.keys() <= {"0", "1", "x", ""}
    if states.strict:
        is_irrelevant = len(values) == 1 and coded
    else:
        is_irrelevant = not column.says(STATUS_HEADER) and (coded or column.is_harmless or len(values) == 1)
    return {} if is_irrelevant else dict.fromkeys(values)


def _word_verdicts(column: Column, values: dict[str, str], states: States) -> dict[str, bool | None]:
    """Like ``_yes_no_verdicts``, for a column of words. The result is empty if they are not states."""
    if values.keys() >= {"left", "right"}:
        return {}
    is_status = column.says(STATUS_HEADER) and (states.strict or len(values) > 1)
    evidence = values.keys() & states.gone
    if (states.strict or not column.is_harmless) and not column.says(KIND_HEADER):
        evidence |= values.keys() & _UNDECIDED
    if not (column.is_harmless or column.says(KIND_HEADER)):  # Any other value beside "Active" may mean inactive.
        evidence |= values.keys() & ACTIVE
    if not column.is_harmless and len(values) <= 12:  # As in "Cancelled by the customer".
        evidence |= {value for value, cell in values.items() if fold(cell.partition(" ")[0]) in states.gone}
    if not (evidence or is_status):
        return {}
    is_plain = _OF_THE_ROW.fullmatch(fold(column.header))
    verdicts: dict[str, bool | None] = {
        value: True if value in states.counts or not value else None for value in values
    }
    return verdicts | dict.fromkeys(values.keys() & states.gone, False if is_plain else None)


def _leave_out(table: Table, column: Column, gone: list[str]) -> None:
    reason, folded = f"{quote(column.header)} is {' or '.join(sorted(gone))}", set(map(fold, gone))
    if not gone:
        return
    table.roles.setdefault(column.index, "picks the rows")
    rows = [row for row in table.rows if fold(row.cell(column.index)) in folded]
    rows = [row for row in rows if not table.is_exempt(row, column.index)]
    visited = table.reading.planned.get(table.schema.name, ())
    if planned := [name for row in rows if (name := table.text(row, "id")) in visited]:
        fix = "cmr replan cancels such visits."
        table.notes.append(Warned(f"{table.source}: the plan visits {listing(planned)}, though {reason}. {fix}"))
    table.leave_out([row for row in rows if table.text(row, "id") not in planned], reason)


def _refuse(
    table: Table, column: Column, values: dict[str, str], verdicts: dict[str, bool | None], states: States
) -> None:
    shown = listing([quote(cell) for cell in values.values() if cell], 5)
    kept = [cell for value, cell in values.items() if verdicts[value]]
    if any(kept):
        flags = [where_flag(table, column, kept)]
    elif gone := [cell for value, cell in values.items() if value in states.gone]:
        flags = [where_flag(table, column, gone, keeps=False)]
    else:  # Nothing shows which value counts, so none is favoured.
        flags = [where_flag(table, column, [cell]) for cell in values.values() if cell][:3]
    fix = f"To keep only some rows, add a flag such as {' or '.join(flags)}."
    refuse(table, column, f"has the values {shown}, and may say which rows count", fix=fix)
