"""The columns of every table that cmr reads, and the names that people give them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

from cmr_cli.formats.units import ANY_TIME

UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_UNIT_AT_END = re.compile(rf"(?:(?P<rate> */ *|[ _]per[ _])|[ _](?:in[ _])?)(?:{ANY_TIME})$", re.IGNORECASE)


def fold(header: str) -> str:
    """A header without case, accents, punctuation or a unit in brackets."""
    plain = unicodedata.normalize("NFKD", UNIT.sub("", header[:200]).casefold())
    return "".join(character for character in plain if character.isalnum())


@dataclass(frozen=True)
class Schema:
    """Each column's own name, and its other names separated by commas."""

    numbers: dict[str, str]
    texts: dict[str, str]
    example: str
    # Names that stand for a column only when the table has no better one for it.
    weak: tuple[str, ...] = ()
    weakest: str = ""  # the one of those that gives way to the others

    @cached_property
    def names(self) -> dict[str, str]:
        columns = self.numbers | self.texts
        return {fold(name): key for key, others in columns.items() for name in (key, *others.split(",")) if name}

    def key_of(self, header: str) -> str | None:
        """The column that a header names. A timed one may end in its unit: ``Age in days``, ``Downtime cost/h``."""
        if key := self.names.get(fold(header)):
            return key
        if not (unit := _UNIT_AT_END.search(header[:200])):
            return None
        stem = fold(header[: unit.start()])
        key = self.names.get(stem) or self.names.get(stem + "time")
        return key if key in TIMED and (key == "c_w") == bool(unit["rate"]) else None

    def plain(self, key: str) -> str:
        """A column's name for a message: a symbol comes with its words."""
        return f"{key} ({self.numbers[key].partition(',')[0]})" if key in COSTS_AND_TIMES else key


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
COSTS = ("c_pm", "c_cm", "c_w")
TIMED = ("c_w", "t_pm", "t_cm", "age", "scale", "mean", "sd", "time", "entry")  # columns with a unit of time
LAW_PARAMETERS = {"shape": "", "scale": "", "mean": "", "sd": "std,stdev,standard deviation", "mu": "", "sigma": ""}
_GROUPS = "machine type,machine group,equipment type,asset type"

SITES = Schema(
    numbers={
        "x": "xcoord,x coordinate,easting",
        "y": "ycoord,y coordinate,northing",
        "latitude": "lat",
        "longitude": "lon,long,lng",
        **COSTS_AND_TIMES,
        "delta_cost": "cost tolerance",
        "age": "current age,machine age,time since last service,hours since last service,days since last service",
        **LAW_PARAMETERS,
        **SOLOMON_UNUSED,
    },
    texts={
        "id": "cust no,customer no,customer number,customer id,cust id,site id,machine id,node id,"
        "asset id,equipment id,customer,site,machine,asset,equipment,node,name,site name,no,number",
        "failure": "failure law,failure distribution,law,distribution",
        "skill": "required skill,skill required,skill needed,skills",
        "group": f"{_GROUPS},type",
    },
    example="id,x,y,c_pm,c_cm,c_w,t_pm,t_cm,failure",
    weak=("customer", "site", "machine", "asset", "equipment", "node", "name", "sitename", "no", "number", "type"),
)
CREW = Schema(
    numbers={},
    texts={
        "id": "technician,technician id,name",
        "depot": "base,depot id,home depot",
        "skills": "skill",
        "shift": "own shift",
    },
    example="id,depot,skills,shift",
    weak=("name",),
)
TRIPS = Schema(
    numbers={
        "time": "travel time,drive time,driving time,duration,travel,minutes,mins,min,hours,days",
        "distance": "km,miles",
    },
    texts={"from": "origin,from id,source", "to": "destination,to id,target"},
    example="from,to,time",
    weak=("minutes", "mins", "min", "hours", "days"),
)
PLAN = Schema(
    numbers={"start": "", "end": "", "shift": "", "travel": "", "age": "", "failure": ""},
    texts={
        "technician": "tech",
        "customer": "site,machine",
        **dict.fromkeys(("start_time", "end_time", "late", "settings"), ""),
    },
    example="technician,customer,start",
)
RECORDS = Schema(
    numbers={
        "time": "lifetime,duration,time to failure,hours to failure,days to failure,age,hours,days",
        "entry": "entry age,entry time,late entry",
    },
    texts={"event": "failed,status,failure", "censored": "suspended,still running", "group": f"{_GROUPS},type,machine"},
    example="time,event,entry,group",
    weak=("machine", "age", "duration", "hours", "days", "status", "type"),
    weakest="machine",
)
