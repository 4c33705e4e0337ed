"""The columns of failure records, and the names that people give them."""

from cmr_cli.io.infer_columns import read_by_cells
from cmr_cli.io.site_columns import GROUP_NAMES
from cmr_cli.io.states import ACTIVE, AGREED, CALLED_OFF, States, sift_states, words
from cmr_cli.io.tables.finding_tables_unknown_columns import unknown_columns
from cmr_cli.io.tables.schema import Schema, fold
from cmr_cli.io.tables.table import Table

USAGE = "miles,mileage,km,kilometres,kilometers,distance,cycles"  # Ages are often counted in these, and not in time.
_TIME_UNITS = "minutes,hours,hrs,days,weeks,months,years"
_UNITS = "id,unit id,serial,serial number,asset,asset id,machine id,equipment,equipment id,engine,system,item,subject"


def _sift_records(table: Table) -> None:
    """A record that was called off is no lifetime. Any other state is left to the reading of outcomes."""
    if any(fold(cell) in CALLED_OFF for column in unknown_columns(table) for cell in column.distinct):
        sift_states(table, States(ACTIVE | AGREED | words("completed,complete,closed,done"), CALLED_OFF, strict=False))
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
    sift=_sift_records,
)
