"""Stop at an unknown column of sites or technicians that could change the plan."""

from cmr_cli.formats.instances.sifting import has_age
from cmr_cli.formats.instances.site_columns import LAW_PARAMETERS, WEIBULL_NAMES
from cmr_cli.tables.cells.units import ANY_TIME
from cmr_cli.tables.columns import Column
from cmr_cli.tables.table import Table
from cmr_cli.tables.unknown_columns import refuse, refuse_column_of_units, unknown_columns

_THRESHOLD = (
    r"thresh|failure free|\b(gamma|γ|t0|loc|location|offset|min(imum)? life|guarantee\w* (life|time)|seuil|umbral"
    r"|limiar|soglia|drempel)\b|schwell|ausfallfrei|lageparam"
)
_AGE = r"\b(age|alter|edad|idade|leeftijd|anciennete|since)\b"
_LIMIT = r"\b(max\w*|legal|statutory|mandatory|inspection)\b.*\b(interval\w*|period|every)\b"
_HOURS = r"\b(hours|shifts?|availab\w*|days off|working|roster|rota|horaires?|horario|turno|schicht|arbeitszeit\w*)\b"


def check_site_columns(table: Table) -> None:
    """``table`` has maintenance data."""
    meant = dict(table.unknown())
    for column in unknown_columns(table):
        refuse_column_of_units(table, column)
        if _is_count(column):
            refuse(table, column, "may count the machines in each row", fix="Give each machine a row of its own.")
        elif any(column.numbers) and (column.says(_THRESHOLD) or _is_third_parameter(table, column)):
            fix = "cmr's laws have no threshold: fit one without it, or use a normal or lognormal law."
            refuse(table, column, "may be a law's threshold, the age before which nothing fails", fix=fix)
        elif column.has_hours:
            keys = () if "opening_hours" in table else ("opening_hours",)
            refuse(table, column, "looks like opening hours", *keys)
        elif column.is_harmless:
            continue
        elif "max_interval" not in table and column.says(_LIMIT) and not column.has_dates:
            refuse(table, column, "may be a maximum interval", "max_interval")
        elif not has_age(table) and any(column.numbers) and column.says(_AGE):
            refuse(table, column, "may be the time since the last service", "age")
        elif not has_age(table) and column.has_dates:
            refuse(table, column, "may be the date of the last service", "last_service")
        elif (key := meant.get(column.header)) in ("age", "delta_cost", "skill") and (column.numbers or key == "skill"):
            refuse(table, column, f"may be a misspelling of {key}", str(key))


def check_crew_columns(table: Table) -> None:
    meant = dict(table.unknown())
    for column in unknown_columns(table):
        if _is_count(column):
            refuse(
                table, column, "may count the technicians in each row", fix="Give each technician a row of their own."
            )
        elif column.has_hours or (column.says(_HOURS) and not column.is_harmless):
            refuse(table, column, "looks like working hours", "shift")
        elif (key := meant.get(column.header)) and key != "id" and not column.is_harmless:
            refuse(table, column, f"may be a misspelling of {key}", key)


def _is_count(column: Column) -> bool:
    """Under a header in an unknown language, a count shows itself as small whole numbers of which many are 1."""
    if not column.is_whole or set(column.numbers) == {1.0} or column.is_harmless:
        return False
    if column.says(rf"frequen.*\b({ANY_TIME})\b"):
        return False
    many_ones = 3 * column.numbers.count(1) >= len(column.numbers) and 1 < max(column.numbers) <= 50
    return column.is_named_as_count or (many_ones and min(column.numbers) == 1)


def _is_third_parameter(table: Table, column: Column) -> bool:
    """Whether a column of numbers follows a law's parameters, and is filled only where they are."""
    before = [key for key in (*LAW_PARAMETERS, *WEIBULL_NAMES) if table.columns.get(key) == column.index - 1]
    if not before or column.is_harmless or column.says(r"\bmt[bt][fr]\b"):
        return False
    return all(table.text(row, "failure") for row, cell in zip(table.rows, column.cells, strict=True) if cell)
