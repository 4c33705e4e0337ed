"""The columns of a table of sites, and the names that people give them."""

from cmr_cli import limits
from cmr_cli.io.contracts import side_of, sift_contracts
from cmr_cli.io.infer_columns import read_by_cells
from cmr_cli.io.rotas import gather_hours
from cmr_cli.io.site_columns_instances_callout_cells import sift_callouts
from cmr_cli.io.states import ACTIVE, CALLED_OFF, RETIRED, States, sift_states, words
from cmr_cli.io.tables.delimited import Row
from cmr_cli.io.tables.schema import Schema
from cmr_cli.io.tables.table import Table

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
_SOUND = words("operating,running,live,online,installed,commissioned,working,ok,new,good,fair,poor,standby,duty")
_STATES = States(ACTIVE | _SOUND, CALLED_OFF | RETIRED, strict=False)


def _always_stays(table: Table, row: Row, index: int) -> bool:
    """A depot stays whichever rows are picked, unless it has a value of its own in that column and another name."""
    cells = {key: row.cell(position) for key, position in table.columns.items()}
    has_work = any(map(cells.get, (*COSTS_AND_TIMES, "frequency", "duration")))
    return cells.get("id", "").casefold() == "depot" or not (row.cell(index) or has_work)


def _sift_sites(table: Table) -> None:
    sift_contracts(table)
    sift_callouts(table)
    sift_states(table, _STATES)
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
    spares=_always_stays,
    refine=side_of,
    sift=_sift_sites,
)
