"""The schema of a table of sites, and the readers of its columns other than costs, times and laws.

Those are call-outs (which failures are reported, the response time, who is on call), ages, opening hours, maximum
intervals, cost tolerances, and the text that is copied to the work list. ``Names`` checks the ids by which other
tables refer to sites and technicians.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

from cmr_cli import limits
from cmr_cli.errors import InputError, Warned, listing, quote, suggest
from cmr_cli.io.contracts import select_contract_columns, tolerance_side
from cmr_cli.io.hours import mentions_holidays, parse_hours
from cmr_cli.io.infer_columns import read_by_cells
from cmr_cli.io.notation import BLANK, NO_DATE, parse_reported, parse_response, parse_shift
from cmr_cli.io.rotas import gather_hours
from cmr_cli.io.states import ACTIVE, AGREED, CALLED_OFF, NO, RETIRED, YES, States, filter_by_state, words
from cmr_cli.io.tables.columns import Column
from cmr_cli.io.tables.context import Value
from cmr_cli.io.tables.dates import is_count_of_days
from cmr_cli.io.tables.delimited import Row, matcher
from cmr_cli.io.tables.finding import unknown_columns
from cmr_cli.io.tables.numbers import check_sign, parse_number
from cmr_cli.io.tables.schema import Schema, fold
from cmr_cli.io.tables.table import Table, where_flag
from cmr_cli.io.tables.units import ANY_TIME, lengths_in, units_in
from cmr_cli.io.tables.workbooks import Labelled, Padded, Percentage
from cmr_cli.io.times import blank_placeholders, dates_in
from cmr_cli.model.calendar import ROUND_THE_CLOCK, Calendar, Shift, Weekly
from cmr_cli.model.contracts import Response
from cmr_cli.model.instance import DEFAULT_DELTA_COST, Machine
from cmr_cli.time_units import converted

SOLOMON_UNUSED = {"demand": "", "ready_time": "ready", "due_date": "due time,due", "service_time": "service"}
COSTS_AND_TIMES = {
    "c_pm": "preventive cost,preventive maintenance cost,pm cost,cost pm,cost of pm",
    "c_cm": "corrective cost,corrective maintenance cost,cm cost,cost cm,cost of cm,repair cost",
    "c_w": "downtime cost,waiting cost,wait cost,cost of downtime,cost w,downtime cost rate,"
    "downtime cost per hour,downtime cost per day",
    "t_pm": "preventive time,preventive maintenance time,preventive duration,pm time,time pm,pm duration",
    "t_cm": "corrective time,corrective maintenance time,corrective duration,cm time,time cm,repair time,"
    "cm duration,repair duration",
}
LAW_PARAMETERS = {
    "shape": "weibull shape,shape parameter",
    "scale": "weibull scale,scale parameter",
    "mean": "",
    "sd": "std,stdev,standard deviation",
    "mu": "",
    "sigma": "",
}
# Reliability engineers give these names to a Weibull law's shape and scale. For other laws they mean other things.
WEIBULL_NAMES = {"beta": "β,weibull beta", "eta": "η,weibull eta,characteristic life"}
BESIDE_MAINTENANCE = ("delta_cost", "age", "skill", "last_service", "opening_hours", "max_interval")
GROUP_NAMES = "machine type,machine group,equipment type,asset type"
ASSET_NUMBERS = "asset no,asset number,asset ref,asset code,machine no,machine number,equipment no,equipment number"
TRADES = "trade,trades,craft,crafts,discipline,disciplines,trade required,required trade"
OTHER_DUES = "next inspection,next inspection date,next inspection due,inspection due,service due,service due date"
OTHER_DUES += ",next maintenance,next maintenance date,maintenance due,pm due,ppm due"
_WORKING_STATES = words(
    "operating,running,live,online,installed,commissioned,working,ok,new,good,fair,poor,standby,duty"
)
_STATES = States(ACTIVE | _WORKING_STATES, CALLED_OFF | RETIRED, strict=False)

CONVERTED_DELTA_SHARE = 0.05  # The usual DELTA_COST of 0.2 means nothing in a register whose units are converted.
_UNTIL_DAWN = re.compile(r"\b(0[7-9]|10):\d\d ?[-–] ?0[3-6]:\d\d(?! ?[AaPp])")
_BARE_HOUR = re.compile(r"(?<![\d:./])[1-6](?!\d|(?::\d\d)? ?[AaPp]\.?[Mm]|/)")
_GAP_YEARS = 10
_MOST_YEARS = {"last_service": 40, "age": 100}  # Anything older is more likely a typo or a placeholder.

TECHNICIAN_NAMES = "tech,technician id,employee,engineer,person,who"
CUSTOMER_NAMES = f"site,machine,asset,equipment,customer id,site id,machine id,asset id,equipment id,{ASSET_NUMBERS}"
COMMITMENT_STATES = States(ACTIVE | AGREED | words("planned,scheduled,taken,open,ok,firm"), CALLED_OFF)


# Call-outs.


def select_callout_columns(table: Table) -> None:
    """Leave a call-out column unread if no cell has the right form, since these headers have other uses too."""
    parsers: dict[str, Callable[[str], object]] = {
        "reported": parse_reported,
        "response": lambda text: parse_response(_as_written(text), table.label("response")),
        "on_call": parse_on_call,
    }
    for key, parser in parsers.items():
        if key in table and key not in table.declared and "%" not in table.label(key):
            cells = table.column(table.columns[key]).filled
            if cells and not any(_has_form(cell, parser) for cell in cells[:1000]):
                if fold(table.label(key)) == "responsetime":
                    cause = f"no cell of {quote(table.label(key))} is a time such as '4 h', so that column is not used"
                    table.notes.append(Warned(f"{table.source}: {cause}."))
                del table.columns[key]


def parse_on_call(text: str) -> Shift | Weekly | None:
    if text.casefold() in BLANK or fold(text) in NO:
        return None
    if fold(text) in YES or text.casefold() == "always":
        return ROUND_THE_CLOCK
    with suppress(InputError):
        if ":" in text or any(map(str.isalpha, text)) or text == "24/7":
            return parse_shift(text)
    fix = "Write yes, no, or hours such as Sat-Sun 00:00-24:00."
    raise InputError(f"{quote(text)} does not say when someone is on call", fix=fix)


def reported_in(table: Table, row: Row) -> float | None:
    """The share that a row gives, if it gives one."""
    if (text := table.text(row, "reported")).casefold() in set(BLANK) - {"none"}:
        return None
    is_headed = "%" in table.label("reported") and not isinstance(text, Percentage)
    is_percent = is_headed or (isinstance(text, Labelled) and text.label == "%")
    return table.parse(
        row, "reported", lambda cell: parse_reported(f"{cell}%" if is_percent and cell[-1].isdigit() else cell)
    )


def with_callouts(table: Table, row: Row, machine: Machine, share: float | None) -> Machine:
    """Add what a row says of call-outs to its machine. Its own ``share`` overrides --reported."""
    response = table.reading.attempt(None, _response, table, row)
    if machine.law:
        reported = table.reading.reported if share is None else share
        return replace(machine, reported=reported, response=response) if reported or response else machine
    c_cm, c_w, count = (_number(table, row, key) for key in ("c_cm", "c_w", "callouts"))
    rate = 0.0
    if count and share == 0:
        cause = "this asset has call-outs, but its failures are not reported"
        table.reading.fail(InputError(cause, table.where(row, "reported"), "Clear one of the two."))
    elif count:
        unit = table.reading.unit.require("call-outs are counted by the year", table.where(row, "callouts"))
        rate = converted(count, unit, table.reading.attempt("year", _counting_period, table, row))
    if count is None and share != 0:
        table.reading.unrated[machine.id] = table.text(row, "group")
    length = next((each for key in ("callout_time", "t_cm") if (each := _number(table, row, key)) is not None), None)
    machine = replace(machine, corrective_cost=c_cm or 0.0, downtime_cost=c_w or 0.0, reported=share or 0.0)
    return replace(machine, response=response, call_rate=rate, call_time=length)


def _counting_period(table: Table, row: Row) -> str:
    """Call-outs are counted by the year, unless their header or their number format names another unit."""
    cell = table.text(row, "callouts")
    label = f"{table.label('callouts')} ({cell.label})" if isinstance(cell, Labelled) else table.label("callouts")
    label = re.sub(r"(?i)\b12 months\b", "year", label)
    if re.search(rf"(?i)([2-9]|\d\d) ?({ANY_TIME})\b|quarter|total", label):
        cause, fix = f"{quote(label)} is not a count for one year, month or week", "Give the call-outs per year."
        raise InputError(cause, table.where(row, "callouts"), fix)
    return next((each.unit for each in units_in(label, "", rate=True)), "year")


def note_unused_rates(table: Table, rows: list[Row]) -> None:
    """Warn that the call-out columns are not used for these ``rows``, which have a law."""
    for key, rule in (("callouts", "gives the call-outs, if they are Reported"), ("callout_time", "has its CM time")):
        if named := [table.text(row, "id") for row in rows if table.text(row, key).casefold() not in BLANK]:
            cause = f"{quote(table.label(key))} is not used for {listing(named)}, since a law {rule}"
            table.notes.append(Warned(f"{table.source}: {cause}."))


def _response(table: Table, row: Row) -> Response | None:
    if (text := table.text(row, "response")).casefold() in BLANK:
        return None
    with table.at(row, "response"):
        allowed = parse_response(_as_written(text), table.label("response"))
        table.record(row, "response", str(allowed))
        return allowed.response(table.reading.unit)


def _as_written(text: str) -> str:
    """A cell's text, with any unit that a workbook shows beside the number."""
    return f"{text} {text.label}" if isinstance(text, Labelled) else text


def _number(table: Table, row: Row, key: str) -> float | None:
    return None if table.text(row, key).casefold() in BLANK else table.reading.attempt(None, table.number, row, key)


def _has_form(cell: str, parser: Callable[[str], object]) -> bool:
    try:
        parser(cell)
    except InputError:
        return False
    return True


# The schema.


def _is_exempt_depot(table: Table, row: Row, index: int) -> bool:
    """Whether a row is the depot, which no filter removes: it is called so, or has no work and a blank here."""
    cells = {key: row.cell(position) for key, position in table.columns.items()}
    has_work = any(map(cells.get, (*COSTS_AND_TIMES, "frequency", "duration")))
    return cells.get("id", "").casefold() == "depot" or not (row.cell(index) or has_work)


def _prepare_sites(table: Table) -> None:
    select_contract_columns(table)
    select_callout_columns(table)
    filter_by_state(table, _STATES)
    read_by_cells(table)
    if any(key in table for key in (*table.schema.money, "frequency")):  # A routing benchmark has no calendar.
        table.columns = {key: index for key, index in table.columns.items() if key not in SOLOMON_UNUSED}
        gather_hours(table, "opening_hours")


SITES = Schema(
    "sites",
    numbers={
        "x": "xcoord,x coordinate,easting",
        "y": "ycoord,y coordinate,northing",
        "latitude": "lat",
        "longitude": "lon,long,lng",
        **COSTS_AND_TIMES,
        "delta_cost": "cost tolerance",
        "age": "current age,machine age,time since last service,hours since last service,days since last service",
        **LAW_PARAMETERS,
        **WEIBULL_NAMES,
        **SOLOMON_UNUSED,
        "max_interval": "maximum interval,legal interval,statutory interval,max service interval,"
        "maximum service interval,max inspection interval,interval limit,max age,maximum age",
        "setup": "setup time,site setup,site setup time,setup duration",
        "frequency": "service frequency,visit frequency,pm frequency,ppm frequency,maintenance frequency,"
        "contract frequency,freq",
        "tolerance": "date tolerance,due date tolerance,schedule tolerance,slack",
        "days_early": "early tolerance,tolerance early,tolerance before,days before,days before due,"
        "max days early,early days",
        "days_late": "late tolerance,tolerance late,tolerance after,days after,days after due,"
        "max days late,late days,grace period,grace,grace days",
        "duration": "visit duration,visit time,service duration,job duration,time on site,estimated duration",
        "callouts": "callouts per year,callouts a year,callouts/year,callouts/yr,callouts per yr,"
        "calls per year,breakdowns per year",
        "callout_time": "callout duration,callout length",
    },
    texts={
        "id": "cust no,customer no,customer number,customer id,cust id,site id,machine id,node id,"
        f"asset id,equipment id,{ASSET_NUMBERS},customer,site,machine,asset,equipment,node,name,site name,no,number",
        "failure": "failure law,failure distribution,law,distribution",
        "skill": "required skill,skill required,skill needed,skills,required skills,skills required,skills needed,"
        + TRADES,
        "group": f"{GROUP_NAMES},type",
        "last_service": "last serviced,last service date,date of last service,last maintenance,last maintenance date,"
        "last pm,last pm date,last visit,last inspection,last inspected,serviced on,last completion date",
        "opening_hours": "open hours,opening times,access hours,access times,site hours,business hours,visiting hours",
        "next_due": "next due date,next service,next service date,next service due,next visit,next visit due,next pm,"
        "next pm date,next ppm,earliest next due date," + OTHER_DUES,
        "coordinate_pair": "",
        "building": "building id,building name,building no,building number,building code,premises",
        "reported": "phoned in,failures reported,reported share,share reported",
        "response": "response time,response sla,sla response,sla response time,callout response,attendance time",
    },
    example="id,x,y,c_pm,c_cm,c_w,t_pm,t_cm,failure",
    weak=words(f"customer,site,machine,asset,equipment,node,name,site name,no,number,type,{TRADES},{OTHER_DUES}"),
    times=(
        *("t_pm", "t_cm", "age", "scale", "mean", "sd", "mu", "eta", "failure", "max_interval", "setup"),
        *("frequency", "tolerance", "days_early", "days_late", "duration", "callout_time"),
    ),
    rates=("c_w", "delta_cost"),
    dates=("last_service", "next_due"),
    periods=("max_interval", "frequency", "tolerance", "days_early", "days_late"),
    money=("c_pm", "c_cm", "c_w"),
    symbols=tuple(COSTS_AND_TIMES),
    unread=tuple(SOLOMON_UNUSED),
    check_size=limits.check_sites,
    is_exempt=_is_exempt_depot,
    refine=tolerance_side,
    prepare=_prepare_sites,
)


# Ages, hours, limits and text.


def ages_by_date(table: Table, rows: Sequence[Row], aged: set[int]) -> dict[int, float]:
    """Work out the ages at time 0 from the dates of the last services, for the lines that give no age.

    A note names those of the ``aged`` lines that give neither.
    """
    blank_placeholders(table, "last_service")
    undated = [row for row in rows if table.text(row, "age").casefold() in BLANK]
    dated = [row for row in undated if table.text(row, "last_service").casefold() not in NO_DATE]
    ages = {}
    if dated:
        _doubt_meter_readings(table, dated)
        dates, where = dates_in(table, dated, "last_service"), table.where(table.header, "last_service")
        if table.reading.start is None:
            fix = "Give --start-date, the date on which the plan begins."
            raise InputError("a last service gives an age only at a known date", where, fix)
        calendar = Calendar(table.reading.start, table.reading.unit.require("the last service is a date", where))
        _doubt_shared_old_date(table, {row.line: dates[row.line, "last_service"].at for row in dated}, calendar.start)
        for row in dated:
            ages[row.line] = -calendar.time(dates[row.line, "last_service"].at) + 0.0
            if -ages[row.line] > (now := table.reading.now or 0.0):
                cause = f"{quote(table.text(row, 'last_service'))} is after the plan's start, {calendar.moment(now)}"
                table.reading.fail(InputError(cause, table.where(row, "last_service"), "Correct it, or start later."))
    given = "age" if "age" in table else "last service" if "last_service" in table else ""
    if given and (blank := [table.text(row, "id") for row in undated if row.line not in ages and row.line in aged]):
        taken = "0" if given == "age" else "time 0"
        table.notes.append(f"{table.source}: the {given} is blank, and taken as {taken}, for {listing(blank)}.")
    if "last_service" in table and len(undated) < len(rows):
        table.notes.append(f"{table.source}: where a machine has an age, its last service is not used.")
    return ages


def _doubt_shared_old_date(table: Table, dates: dict[int, datetime], start: datetime) -> None:
    """A date that several rows share, long before all the others, is probably a program's placeholder."""
    oldest, following = sorted({*dates.values(), start, start + timedelta(1)})[:2]
    rows, years = [row for row in table.rows if dates.get(row.line) == oldest], (following - oldest).days // 365
    if len(rows) > 1 and years >= _GAP_YEARS:
        cause = f"{len(rows):,} rows share the last service {oldest.date()}, {years} years before any other date"
        fix = "If it stands for none, clear those cells. If it is true, give it as an age."
        table.doubt(InputError(cause, table.where(rows[0], "last_service"), fix))


def _doubt_meter_readings(table: Table, rows: list[Row]) -> None:
    label = table.label("last_service")
    has_unit = lengths_in(label, "") or any(each.unit == "hour" for each in units_in(label, ""))
    if has_unit and (counts := [row for row in rows if is_count_of_days(table.text(row, "last_service"))]):
        cause, fix = "this looks like a meter's reading, not a date", "Give a date, or the time since then as Age."
        table.doubt(InputError(cause, table.where(counts[0], "last_service"), fix))


def age_in(table: Table, row: Row, by_date: dict[int, float]) -> float:
    key = "last_service" if row.line in by_date else "age"
    age = by_date[row.line] if row.line in by_date else _number_or(table, row, key, 0.0)
    if (unit := table.reading.unit.name) and (years := converted(age, unit, "year")) > _MOST_YEARS[key]:
        cause = f"{quote(table.text(row, 'id'))} would have gone {years:,.0f} years without a service"
        fix = "Correct it. If it is true, give it as an age." if key == "last_service" else "Check it, and its unit."
        table.doubt(InputError(cause, table.where(row, key), fix))
    return age


def _number_or(table: Table, row: Row, key: str, default: float) -> float:
    return default if table.text(row, key).casefold() in BLANK else table.number(row, key)


def hours_in(table: Table, row: Row) -> Weekly | None:
    is_blank = table.text(row, "opening_hours").casefold() in BLANK
    return None if is_blank else parsed_hours(table, row, "opening_hours", parse_hours)


def parsed_hours(table: Table, row: Row, key: str, parser: Callable[[str], Value]) -> Value:
    """Hours such as 1:00-5:00 are a doubt, with the afternoon as their likely meaning."""
    try:
        return table.parse(row, key, parser)
    except InputError as error:
        try:
            likely = parser(_BARE_HOUR.sub(lambda hour: str(int(hour[0]) + 12), table.text(row, key)[:2000]))
        except InputError:
            raise error from None
        table.doubt(InputError(error.cause, error.where, f"Did you mean {likely}?"))
        return likely


def check_hours(table: Table, key: str) -> None:
    """Note public holidays, and stop at a day that probably ends in the afternoon."""
    rows = {row.cell(table.columns[key]): row for row in reversed(table.rows)} if key in table else {}
    if any(map(mentions_holidays, rows)):
        where = table.where(table.header, key)
        table.notes.append(f"{where}: public holidays are not taken from these hours. Give --holidays.")
    for text, row in rows.items():
        if found := _UNTIL_DAWN.search(text[:2000]):
            cause, fix = f"{quote(found[0])} would last until the next morning", "Write 17:00 or 5pm, or else 5am."
            table.doubt(InputError(cause, table.where(row, key), fix))


def max_interval_in(table: Table, row: Row) -> float:
    if table.text(row, "max_interval").casefold() in BLANK:
        return math.inf
    if (limit := table.number(row, "max_interval")) == 0:
        fix = "Leave the cell blank if the machine has no limit."
        raise InputError("a maximum interval must be above 0", table.where(row, "max_interval"), fix)
    return limit


def delta_in(table: Table, row: Row) -> tuple[float, float | None]:
    """Read DELTA_COST as an amount, and as a share if it is a percentage."""
    if (share := _delta_share(table, row)) is None:
        return _number_or(table, row, "delta_cost", DEFAULT_DELTA_COST), None
    table.record(row, "delta_cost", f"{share:.4g} of the best rate")
    return DEFAULT_DELTA_COST, share


def _delta_share(table: Table, row: Row) -> float | None:
    if (text := table.text(row, "delta_cost")).casefold() in BLANK:
        return None
    with table.at(row, "delta_cost"):
        if text.endswith("%") or (isinstance(text, Labelled) and text.label == "%"):
            return check_sign(float(text) if isinstance(text, Labelled) else parse_number(text[:-1].strip())) / 100
        shown_so = isinstance(text, Percentage)
        if shown_so or "%" in table.label("delta_cost"):
            return check_sign(float(text)) if shown_so else table.number(row, "delta_cost", convert=False) / 100
    return None


def as_carried(cell: str) -> str:
    """A cell as the work list shows it."""
    return cell.zfill(cell.width) if isinstance(cell, Padded) else str(cell).removesuffix(" 00:00:00")


def carried_columns(table: Table) -> list[Column]:
    """The columns that a technician may want to see: the building, and those that planning does not use."""
    columns = [column for column in unknown_columns(table) if table.header.cell(column.index)]
    if "building" in table and (building := table.column(table.columns["building"])).filled:
        columns.append(building)
    return sorted(columns, key=lambda column: column.index)


# Ids in other tables.


class Names:
    """The ids that one column may hold."""

    def __init__(self, key: str, known: Iterable[str]) -> None:
        self.key, self.known = key, dict.fromkeys(known)
        self.match = matcher(self.known)

    def leave_out_rows(self, table: Table, other: str) -> None:
        """Leave out the rows about those who were left out of the ``other`` table."""
        gone = table.reading.left_out.get(other, set()) - self.known.keys() - {""}
        match = matcher((*gone, *self.known))
        rows = [row for row in table.rows if match(table.text(row, self.key)) in gone]
        table.leave_out(rows, f"the {self.key} is left out of the {other}")

    def of(self, table: Table, row: Row, unknown_rows: Sequence[Row] = ()) -> str:
        """Find the id that a row names. An error also lists the ids in ``unknown_rows``, to report all at once."""
        if (name := self.match(table.name(row, self.key))) not in self.known:
            fix = f"If this {self.key} has been removed, delete the row. " if table.reading.now is not None else ""
            names = list(dict.fromkeys([name, *(table.text(each, self.key) for each in unknown_rows)]))
            cause = f"there is no {self.key} {listing(list(map(quote, names)), 20)}"
            flag = where_flag(table, table.column(table.columns[self.key]), names, keeps=False)
            fix += f"{suggest(name, self.known)} To leave such rows out, add {flag}."
            raise InputError(cause, table.where(row, self.key), fix)
        return name
