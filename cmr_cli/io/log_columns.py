"""The schemas of a log and of failure records, and how to tell one table from the other."""

import re
from contextlib import suppress

from cmr_cli.errors import InputError, quote
from cmr_cli.in_memory import Source
from cmr_cli.io.column_evidence import counts_dates
from cmr_cli.io.files import read_bytes
from cmr_cli.io.infer_columns import read_by_cells
from cmr_cli.io.outcomes import LOG_WORDS, WORDS
from cmr_cli.io.plan_reading import PLAN
from cmr_cli.io.site_columns import CUSTOMER_NAMES, GROUP_NAMES
from cmr_cli.io.states import ACTIVE, AGREED, CALLED_OFF, States, filter_by_state, words
from cmr_cli.io.tables.context import Reading, WorkingUnit
from cmr_cli.io.tables.finding import names_in, read_table, unknown_columns
from cmr_cli.io.tables.schema import Schema, fold
from cmr_cli.io.tables.table import Table
from cmr_cli.io.tables.workbooks import is_workbook
from cmr_cli.io.times import blank_placeholders, join_clocks
from cmr_cli.model.commitments import DONE, REPAIRED

_NO_FAULT = words("no fault found,nff,no problem found,false alarm")
_STATES = States(ACTIVE | AGREED | {word for word in WORDS if WORDS[word] == DONE}, CALLED_OFF | _NO_FAULT)

_ANY_WORD = re.compile("|".join(word for word in WORDS if word not in ("ok", "broken", "em")).encode())

USAGE = "miles,mileage,km,kilometres,kilometers,distance,cycles"  # Ages are often counted in these, and not in time.
_TIME_UNITS = "minutes,hours,hrs,days,weeks,months,years"
_UNITS = "id,unit id,serial,serial number,asset,asset id,machine id,equipment,equipment id,engine,system,item,subject"


def _prepare_log(table: Table) -> None:
    read_by_cells(table)
    filter_by_state(table, _STATES)
    blank_placeholders(table, "date", "closed")
    join_clocks(table, "date", "closed")
    for column in (table.column(table.columns[key]) for key in ("date", "closed") if key in table):
        if column.says("date") and column.filled and all(re.fullmatch(r"\d{6}", cell) for cell in column.filled):
            cause = f"{quote(column.filled[0])} could be a date in several ways"
            table.doubt(InputError(cause, table.place(table.header, column.index), "Write the dates as in 2025-01-17."))


def is_dated(table: Table) -> bool:
    """Whether a log's times are dates, and not bare times."""
    columns = [table.column(table.columns[key]) for key in ("date", "time", "closed") if key in table]
    return any(column.has_worded_dates or counts_dates(column) for column in columns)


LOG = Schema(
    "log",
    numbers={},
    texts={
        "customer": f"{CUSTOMER_NAMES},id,unit,unit id,asset name,serial,serial number",
        "date": "when,timestamp,date time,date and time,day,start,start time,start date,service date,work date,"
        "event date,visit date,request date,requested,reported,reported date,report date,date reported,created,opened",
        "time": "time of day",
        "closed": "close date,closed date,date closed,completed,completed date,completion date,date completed,"
        "finish date,finished,end date,actual finish",
        "status": "outcome,result,state,event",
        "job": "maintenance type,work type,job type,order type,wo type,work order type,type of work,activity",
        "group": f"{GROUP_NAMES},type",
    },
    example="customer,time,status",
    weak=(
        "id",
        "unit",
        "day",
        "start",
        "type",
        "event",
        "state",
        "created",
        "assetname",
        "serial",
        "serialnumber",
        "site",
    ),
    times=("date", "time", "closed"),
    dates=("date", "closed"),
    prepare=_prepare_log,
)
TITLES = ("log", "plan", "workorders")


def log_table(path: Source, reading: Reading) -> Table:
    if {"technician", "customer", "status", "start", "end"} <= names_in(path, PLAN, _scratch(reading)):
        return read_table(path, PLAN, reading, TITLES[1:2])
    return read_table(path, LOG, reading, TITLES)


def is_log(path: Source, reading: Reading) -> bool:
    """Whether a table of failure records is a log, whose rows are events and not lifetimes."""
    data = read_bytes(path)
    # Most records have none of a log's words, and looking for those is far quicker than reading the table.
    if not (reading.words or is_workbook(data) or b"\0" in data[:400]) and not _ANY_WORD.search(
        data.lower().translate(None, b" _-")
    ):
        return False
    with suppress(InputError):
        table = log_table(path, _scratch(reading))
        cells = [table.column(table.columns[key]).distinct for key in ("status", "job") if key in table]
        words = {fold(cell) for distinct in cells for cell in distinct}
        evidence = {DONE, REPAIRED}
        if is_dated(table):
            evidence = {*LOG_WORDS, *reading.words, *(WORDS if "job" in table else ())}
        if "customer" in table and words & evidence:
            return True
        if all(key in table for key in ("customer", "job", "date")) and is_dated(table):
            return True
    return False


def _scratch(reading: Reading) -> Reading:
    """A throwaway copy of the flags, for a first look at a file that leaves no notes and stops at no doubt."""
    unit = WorkingUnit.given(reading.unit.name)
    return Reading([], reading.named, reading.ignored, unit, filters=reading.filters, words=reading.words, problems=[])


def _prepare_records(table: Table) -> None:
    """A record that was called off is no lifetime. Any other state is left to the reading of outcomes."""
    if any(fold(cell) in CALLED_OFF for column in unknown_columns(table) for cell in column.distinct):
        filter_by_state(
            table, States(ACTIVE | AGREED | words("completed,complete,closed,done"), CALLED_OFF, strict=False)
        )
    read_by_cells(table)


RECORDS = Schema(
    "records",
    numbers={
        "time": f"lifetime,lifetimes,life,duration,age,{USAGE},{_TIME_UNITS},time to failure,hours to failure,"
        "days to failure,cycles to failure,miles to failure,ttf,failure time,failure times,failure age,age at failure,"
        "operating hours,running hours,run hours,operating time,survival time,state end time,time to f or s,"
        "time between failures,tbf,times",
        "entry": "entry age,entry time,late entry,truncation,left truncation,age at entry",
        "count": "counts,qty,quantity,weights,weight,n,frequency,freq,number in state,number of units,no of units",
        "lower": "lower bound,lower limit,left,from,start,start time,interval start,last inspected,last inspection,"
        "last seen working,last ok,lower time,time lower",
        "upper": (
            "upper bound,upper limit,right,to,end,stop,end time,interval end,first seen failed,upper time,time upper"
        ),
        "suspension": "suspensions,time to suspension,suspension time,suspension times,censoring time,censored time,"
        "time to censoring",
        "cumulative": "cumulative time,cumulative age,cumulative hours,total time,total hours",
    },
    texts={
        "event": "failed,status,failure,observed,event observed,is failed,has failed,dead,death,broken",
        "censored": "suspended,still running,is censored,right censored,survived",
        "group": f"{GROUP_NAMES},type,machine",
        "unit": _UNITS,
    },
    example="time,event,entry,group",
    weak=words(f"machine,age,duration,status,type,unit,{_TIME_UNITS},{USAGE},{_UNITS}"),
    weakest="machine",
    times=("time", "entry", "lower", "upper", "suspension", "cumulative"),
    prepare=_prepare_records,
)
