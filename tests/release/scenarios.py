"""The command lines whose results release 0.1.0 fixed. They run in a copy of ``tests/cases/release-0.1``."""

import json
import zlib
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "cases" / "release-0.1"

CLOCK = "--start-date 2027-01-04T08:00 --time-unit hour"
REGION = "--crew crew.csv --speed 50 --horizon 672 --shift 8/24/5/7"
PUMPS = "--travel roads.csv --records records.csv --law weibull --technicians 2 --horizon 500"
GLOBE = "--speed 50 --horizon 900 --technicians 1"
CHANGED = f"{REGION} --technicians 3 --customers 30 --travel-cost 3 {CLOCK} --seed 1"
RULES = ("cheapest", "balanced", "nearest", "earliest")

# Each stored plan, with the instance and the flags that it was made from.
PLANS = {
    "region": ("region.csv", f"{REGION} --customers 30 --travel-cost 5 {CLOCK}"),
    "pumps": ("pumps.csv", PUMPS),
    "places": ("places.csv", "--seed 5 --customers 6 --method search --iterations 200"),
    "globe": ("globe.csv", GLOBE),
}
STUDIES = {
    "drawn": "--config study.yaml",
    "files": "case.txt tight-20.txt --customers 8 --technicians 3 --horizon 150 --shift 45/50 --travel-cost 1 "
    "--rule nearest --curve exact --buffer 0.5 --time-limit 30 --seed 4 --runs 2",
}

# These print JSON whose keys and values are fixed.
EXACT = [
    "solve case.txt --customers 4",
    "solve case.txt --customers 5 --technicians auto",
    "solve mixed-laws.txt --full",
    f"solve pumps.csv {PUMPS} {CLOCK}",
    "solve region.csv --config settings.yaml",
    "check case.txt broken.csv --technicians 2",
    "check pumps.csv plans/pumps.csv " + PUMPS,
    "simulate pumps.csv plans/pumps.json --runs 200 --seed 3 " + PUMPS,
    "intervals mixed-laws.txt",
    "intervals pumps.csv --records records.csv --law gamma --customers 3",
    "intervals region.csv --crew crew.csv --seed 2 --config settings.yaml --customers 2",
    "fit records.csv",
    "fit records.csv --law weibull --plot fits.png",
    "tradeoff case.txt --method dynamic --technicians 3..4 --travel-prices 0 --penalties 0,500 --out options",
]
# These print JSON whose keys are fixed. Their values depend on a search or on HiGHS, or repeat those above.
KEYS_ONLY = [
    "solve case.txt --method search --iterations 100 --jobs 2 --seed 1 --time-limit 60 --buffer 1",
    "solve pumps.csv --start plans/pumps.json --iterations 50 --out better.json --out better.html",
    "solve case.txt --method milp --customers 3 --write-model model.mps --plot curves.svg --figure curves",
    f"solve region.csv {REGION} --rule balanced --curve exact --travel-cost 1",
    f"check region.csv plans/region.json {CHANGED} --config settings.yaml --out fresh.xlsx",
    f"simulate region.csv plans/region.json {CHANGED} --config settings.yaml --runs 20",
    f"tradeoff region.csv {REGION} --technicians 3 --customers 8 --travel-cost 1 --buffer 1 --seed 1 --jobs 1 "
    "--iterations 50 --time-limit 60 --config settings.yaml --plot options.svg",
    f"tradeoff pumps.csv {PUMPS} --iterations 20 --penalties 0 --travel-prices 0",
]
# These print an instance, whose text is fixed.
GENERATED = [
    "generate --customers 3",
    "generate --customers 4 --seed 2 --run 3 --layout mixed --technicians 2 --horizon 90 --speed 4 --shift 20/24",
    "generate --customers 3 --base tight-20.txt",
    "generate --customers 3 --config study.yaml",
]
# Who goes where, and the objective, are fixed for `dynamic` under each of these and each rule.
DYNAMIC = [
    "case.txt",
    "case.txt --technicians 3 --curve exact",
    "mixed-laws.txt",
    "tight-20.txt",
    "tight-20.txt --buffer 1 --technicians 8",
    "tight-20.txt --shift 45/50 --technicians 9",
    f"region.csv {REGION}",
    f"region.csv {REGION} --technicians 2 --travel-cost 5",
    "region.csv --crew crew.csv --speed 20 --horizon 900 --technicians 7",
    "drawn-300.txt",
    "drawn-300.txt --technicians 80",
    "drawn-300.txt --shift 45/50",
]
DRAWN = "generate --customers 300 --seed 9 --layout mixed --out drawn-300.txt"
# The same settings must find the same folder under runs/, or an interrupted study would not resume.
DEFAULT_FOLDERS = [
    "--sizes 2 --runs 1",
    "--sizes 2 --runs 1 --time-limit 5 --seed 1 --horizon 100 --shift 20/24 --rule nearest --buffer 1",
    "--config study.yaml --sizes 2 --runs 1 --methods dynamic",
]


def timeless(value):
    """JSON without its timings, and without its wording, which may be improved."""
    if isinstance(value, dict):
        loose = ("seconds", "phase2_seconds", "notes", "message", "cause")
        return {key: None if key in loose else timeless(item) for key, item in value.items()}
    return [timeless(item) for item in value] if isinstance(value, list) else value


def keys_of(value):
    """JSON reduced to its keys. The first item of a list stands for all."""
    if isinstance(value, dict):
        return {key: keys_of(item) for key, item in value.items()}
    return [keys_of(value[0])] if isinstance(value, list) and value and isinstance(value[0], dict) else None


def outline(plan):
    """What identifies a plan, in brief."""
    routes = " ".join(f"{visit['technician']}:{visit['customer']}" for visit in plan["visits"])
    return {
        "objective": plan["summary"]["objective"],
        "visits": len(plan["visits"]),
        "routes": zlib.crc32(routes.encode()),
    }


def records_in(folder):
    return [json.loads(line) for line in (Path(folder) / "runs.jsonl").read_text().splitlines()]
