"""The columns of failure records, and the names that people give them."""

from cmr_cli.formats.instances.site_columns import GROUP_NAMES
from cmr_cli.formats.states import ACTIVE, AGREED, CALLED_OFF, States, sift_states, words
from cmr_cli.tables.schema import Schema, fold
from cmr_cli.tables.strangers import strangers
from cmr_cli.tables.table import Table

USAGE = "miles,mileage,km,kilometres,kilometers,distance,cycles"  # Ages are often counted in these, and not in time.
_UNITS = "id,unit id,serial,serial number,asset,asset id,machine id,equipment,equipment id,engine,system,item,subject"


def _sift_records(table: Table) -> None:
    """A record that was called off is no lifetime. Any other state is left to the reading of outcomes."""
    if any(fold(cell) in CALLED_OFF for column in strangers(table) for cell in column.distinct):
        sift_states(table, States(ACTIVE | AGREED | words("completed,complete,closed,done"), CALLED_OFF, strict=False))


RECORDS = Schema(
    "records",
    numbers={
        "time": "lifetime,duration,time to failure,hours to failure,days to failure,age,hours,days",
        "entry": "entry age,entry time,late entry",
    },
    texts={
        "event": "failed,status,failure",
        "censored": "suspended,still running",
        "group": f"{GROUP_NAMES},type,machine",
    },
    example="time,event,entry,group",
    weak=("machine", "age", "duration", "hours", "days", "status", "type"),
    weakest="machine",
    times=("time", "entry"),
    sift=_sift_records,
).extended(
    numbers={
        "time": f"{USAGE},minutes,weeks,months,years,hrs,life,ttf,failure time,failure times,"
        "failure age,age at failure,"
        "operating hours,running hours,run hours,operating time,survival time,state end time,time to f or s,"
        "cycles to failure,miles to failure,time between failures,tbf,lifetimes,times",
        "entry": "truncation,left truncation,age at entry",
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
        "event": "observed,event observed,is failed,has failed,dead,death,broken",
        "censored": "is censored,right censored,survived",
        "unit": _UNITS,
    },
    weak=("machine", "age", "duration", "hours", "days", "status", "type", "unit", *_UNITS.replace(" ", "").split(",")),
    times=("time", "entry", "lower", "upper", "suspension", "cumulative"),
)
