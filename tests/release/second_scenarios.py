"""The command lines and calls whose results release 0.2.0 fixed.

They run in a copy of ``tests/cases/format-2`` and ``tests/cases/release-0.2``.
"""

import csv
import dataclasses
import inspect
import json
import math
from pathlib import Path

import cmr_cli as cmr

CASES = Path(__file__).parent.parent / "cases"
FOLDERS = CASES / "format-2", CASES / "release-0.2"

CLOCK = "--start-date 2027-03-03 --horizon 4weeks --speed 40km/h"
RULED = f"{CLOCK} --crew crew.csv --absences away.csv --appointments promised.csv --travel-cost 40/h"
LAWLESS = "--records orders.csv --law weibull --corrective breakdown --column 'age=Alter (days)' --ignore Qty"
OTHERS = f"{LAWLESS} --travel roads.csv --time-unit day --horizon 120 --technicians 1 --overtime-cost 60/h"
REPLAN = "replan register.csv plan.json --now 2027-03-13 --log log.csv"

# These print JSON whose keys and values are fixed.
EXACT = [
    f"solve lawless.csv {OTHERS}",
    f"solve lawless.csv {OTHERS} --method mine:plan --seed 3 --time-limit 30 --iterations 7",
    "check register.csv plan.json",
    "check register.csv replan.xlsx --overtime-cost 1/min --absences away.csv --appointments promised.csv",
    "check template.xlsx from-template.json",
    "simulate register.csv plan.csv --runs 50 --seed 2",
    "intervals register.csv --start-date 2027-03-03 --time-unit day",
    f"intervals lawless.csv {LAWLESS}",
    "fit orders.csv",
    "fit orders.csv --law exponential --corrective found --time-unit week",
    "fit counted.csv --law gamma --column time=Alter --column event=Zustand=A --column count=Anzahl --ignore Spares",
]
# These print JSON whose keys are fixed. Their values depend on a heuristic that may be improved.
KEYS_ONLY = [
    f"solve register.csv {RULED} --shift 'Mon-Fri 08:00-16:00' --out week.xlsx --out week.csv --out week.html",
    f"solve register.csv {RULED} --method robust --iterations 50 --overtime-cost 60/h",
    "solve register.csv --start plan.json --method robust --iterations 50",
    "solve template.xlsx --technicians auto",
    f"{REPLAN} --freeze '2 days' --change-cost 5 --horizon '9 weeks' --iterations 50 --jobs 1 --seed 1 --out next.csv",
    f"{REPLAN} --method dynamic --rule nearest --curve exact --buffer 1 --time-limit 30 --full",
    f"tradeoff register.csv {RULED} --overtime-cost 60/h --time-unit hour --technicians 2 --penalties 0 "
    "--travel-prices 0 --iterations 20",
]

FUNCTIONS = "benchmark cost_curve evaluate fit generate intervals load plot read replan save shifts simulate solve"
FUNCTIONS += " tradeoff travel_times"
ATTRIBUTES = {
    "Instance": "name horizon time_unit travel_cost sites depots machines technicians appointments",
    "Machine": "id preventive_cost corrective_cost downtime_cost preventive_time corrective_time age skills "
    "max_interval law",
    "Law": "name parameters",
    "Technician": "id depot skills",
    "Appointment": "technician customer start",
    "Result": "method feasible summary customers visits violations breaches changes details notes",
    "Simulation": "runs seed overall customers",
}


def signature_of(name):
    """Each parameter's name, kind and default."""
    parameters = inspect.signature(getattr(cmr, name)).parameters.values()
    return {each.name: [each.kind.name, repr(each.default)] for each in parameters}


def plain(value):
    """What a program can see of a returned value, as JSON holds it."""
    if names := ATTRIBUTES.get(type(value).__name__):
        return {name: plain(getattr(value, name)) for name in names.split()}
    if dataclasses.is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in dataclasses.fields(value)}
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, frozenset):
        return sorted(value)
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else value


def _register(**changes):
    settings = {"start_date": "2027-03-03", "horizon": "2 weeks", "speed": "40 km/h", "crew": "crew.csv"}
    return cmr.read("register.csv", **settings | {"appointments": "promised.csv"} | changes)


def _rows(name):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))


def _stored():
    return cmr.load("plan.json", "register.csv")


def _saved(name):
    cmr.save(_stored(), name)
    return cmr.load(name, "register.csv").summary


def _options():
    cmr.solve(cmr.generate(2), "mine:plan")
    return json.loads(Path("options.json").read_text())


def _header(name):
    cmr.save(_stored(), name)
    return dict(enumerate(_rows(name)[0]))


# The values that these return are fixed.
CALLS = {
    "read": _register,
    "read from memory": lambda: cmr.read(
        _rows("lawless.csv"), records=_rows("orders.csv"), law="weibull", column=["age=Alter"], ignore=["Qty"]
    ),
    "generate": lambda: cmr.generate(2, seed=3, run=1, recipe={"c_w": [1, 2]}, technicians=2, horizon=90, speed=4),
    "intervals": lambda: cmr.intervals(_register())[:2],
    "cost_curve": lambda: cmr.cost_curve(_register(), "A1", [100, 900]),
    "travel_times": lambda: cmr.travel_times(_register())[1],
    "shifts": lambda: cmr.shifts(_register(absences=[{"technician": "T1", "from": "2027-03-04"}])),
    "fit": lambda: cmr.fit("orders.csv", law="weibull", time_unit="week"),
    "load": lambda: cmr.load("replan.json", "register.csv"),
    "save": lambda: [_saved(f"again.{suffix}") for suffix in ("json", "csv", "xlsx")],
    "evaluate": lambda: cmr.evaluate(_register(), [cmr.Visit("T1", "A1", 13.0)]),
    "simulate": lambda: cmr.simulate(cmr.solve(cmr.generate(2)), 50, seed=1),
    "benchmark": lambda: cmr.benchmark(sizes=[3], runs=1, sweep={"technicians": [1, 2]}, simulate=True, jobs=1),
    "an own method's options": _options,
    "a work list's columns": lambda: _header("again.csv"),
}
# The keys of what these return are fixed.
KEYED_CALLS = {
    "replan": lambda: cmr.replan(_stored(), "2027-03-13", log="log.csv", freeze="1 day", iterations=20),
    "tradeoff": lambda: cmr.tradeoff(cmr.generate(4), "dynamic", technicians=[2], travel_prices=[0], penalties=[0]),
    "a plan's frames": lambda: {
        name: dict.fromkeys(_stored().to_frame(name))
        for name in ("visits", "customers", "summary", "violations", "breaches", "changes")
    },
    "a simulation's frames": lambda: {
        name: dict.fromkeys(cmr.simulate(_stored(), 2).to_frame(name)) for name in ("overall", "customers")
    },
}
