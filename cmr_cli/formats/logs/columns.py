"""The columns of a log, and the names that people give them."""

from cmr_cli.formats.instances.commitments import CUSTOMER_NAMES
from cmr_cli.formats.instances.site_columns import GROUP_NAMES
from cmr_cli.formats.logs.sifting import sift_log
from cmr_cli.tables.schema import Schema

LOG = Schema(
    "log",
    numbers={},
    texts={
        "customer": f"{CUSTOMER_NAMES},id,unit,unit id,asset no,asset number,asset name,serial,serial number",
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
    sift=sift_log,
)
TITLES = ("log", "plan", "workorders")
