"""The columns of a log, and the names that people give them."""

import re

from cmr_cli.errors import InputError, quote
from cmr_cli.io.column_evidence import counts_dates
from cmr_cli.io.infer_columns import read_by_cells
from cmr_cli.io.outcomes import WORDS
from cmr_cli.io.site_columns import GROUP_NAMES
from cmr_cli.io.site_columns_instances_commitments import CUSTOMER_NAMES
from cmr_cli.io.states import ACTIVE, AGREED, CALLED_OFF, States, sift_states, words
from cmr_cli.io.tables.schema import Schema
from cmr_cli.io.tables.table import Table
from cmr_cli.io.times import blank_placeholders
from cmr_cli.io.times_formats_clocks import join_clocks
from cmr_cli.model.commitments_model_history import DONE

_NO_FAULT = words("no fault found,nff,no problem found,false alarm")
_STATES = States(ACTIVE | AGREED | {word for word in WORDS if WORDS[word] == DONE}, CALLED_OFF | _NO_FAULT)


def _sift_log(table: Table) -> None:
    read_by_cells(table)
    sift_states(table, _STATES)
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
    sift=_sift_log,
)
TITLES = ("log", "plan", "workorders")
