"""Write made-up registers of any size: a city with every calendar rule, and villages that are far apart."""

import csv
from datetime import date, timedelta
from pathlib import Path

import numpy as np

START = date(2027, 3, 1)
_SITES_PER_TECHNICIAN = 25
_HOURS = ("", "", "", "", "", "", "", "", "08:00-12:30", "Mon-Fri 12:30-17:00")


def write_tables(folder: Path, tables: dict[str, list[dict[str, object]]]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[-1]))
            writer.writeheader()
            writer.writerows(rows)


def write_villages(folder: Path, sites: int, seed: int = 0) -> tuple[Path, dict[str, object]]:
    """Return a register of wells, whose visits are cheap beside the driving, and the keywords that read it."""
    random = np.random.default_rng(seed)
    villages = random.uniform((9.1, -1.3), (9.9, -0.4), (max(sites // 10, 1), 2))
    places = (random.choice(villages, sites) + random.normal(0, 0.03, (sites, 2))).round(4)
    register: list[dict[str, object]] = [{"Asset": "depot", "Lat": 9.5, "Lon": -0.85}]
    for number, (latitude, longitude) in enumerate(places):
        register.append(
            {"Asset": f"W{number}", "Lat": latitude, "Lon": longitude, "PM cost": 25, "CM cost": 100}
            | {"Downtime cost (per day)": random.integers(3, 9), "PM time (min)": 40, "CM time (h)": 2}
            | {"Law": "weibull", "Shape": 3, "Scale (weeks)": random.integers(28, 44)}
            | {"Last service": START - timedelta(int(random.integers(1, 110)))}
        )
    write_tables(folder, {"wells": register})
    settings = {"start_date": str(START), "horizon": "13 weeks", "speed": "25 km/h", "travel_cost": "20/h"}
    return folder / "wells.csv", settings | {"technicians": max(sites // 70, 1), "shift": "Mon-Fri 07:30-17:00"}


def write_city(folder: Path, sites: int, seed: int = 0, buildings: bool = False) -> list[object]:
    """Return the arguments that solve it. With ``buildings``, it also has set-up times and breaks."""
    random, crew = np.random.default_rng(seed), max(sites // _SITES_PER_TECHNICIAN, 2)
    places = random.uniform((51.35, -0.35), (51.65, 0.1), (sites, 2)).round(4)
    homes = random.integers(sites // 2, size=sites) if buildings else np.arange(sites)
    register: list[dict[str, object]] = [{"Asset": "depot", "Lat": 51.5, "Lon": -0.12}]
    for number, home in enumerate(homes):
        weeks = int(random.integers(6, 15))
        register.append(
            {"Asset": f"A{number}", "Lat": places[home, 0], "Lon": places[home, 1]}
            | ({"Building": f"B{home}"} if buildings else {})
            | {"PM cost": random.integers(80, 160), "CM cost": random.integers(500, 1200)}
            | {"Downtime cost (per day)": random.integers(100, 400), "PM time (min)": random.choice([30, 45, 60])}
            | {"CM time (h)": random.choice([2, 3]), "Law": "weibull", "Shape": random.choice([3, 4])}
            | {"Scale (weeks)": weeks, "Last service": START - timedelta(int(random.integers(1, 2 * weeks)))}
            | {"Opening hours": _HOURS[home % 10] if number >= crew else ""}
            | {"Max interval (days)": 35 if random.random() < 0.15 else ""}
            | {"Skill": "gas" if random.random() < 0.1 and number >= crew else ""}
        )
    shifts, leave = ("Mon-Fri 07:30-16:00", "Tue-Sat 09:00-17:00"), random.integers(14, 49, crew).tolist()
    tables = {
        "sites": register,
        "crew": [{"id": f"T{k}", "skills": "" if k % 3 else "gas", "shift": shifts[k % 2]} for k in range(crew)],
        "absences": [
            {"technician": f"T{k}", "from": START + timedelta(day), "to": START + timedelta(day + 4)}
            for k, day in enumerate(leave)
        ],
        "appointments": [
            {"technician": f"T{k}", "customer": f"A{k}", "start": "2027-03-11 10:30"} for k in range(0, crew, 2)
        ],
    }
    write_tables(folder, tables)
    config = [f"start_date: {START}", "horizon: 8 weeks", "speed: 40 km/h", "travel_cost: 40/h"]
    config += [f"{name}: {name}.csv" for name in tables if name != "sites"]
    config += ["setup: 10 min", "break: 30 min in 11:30-13:30"] if buildings else []
    (folder / "config.yaml").write_text("\n".join(config))
    return [folder / "sites.csv", "--config", folder / "config.yaml"]
