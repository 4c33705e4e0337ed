"""Write a made-up service firm of any size: assets under contract in buildings, a backlog, a crew and its leave."""

from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.cities import START, write_tables

# Each kind's share, skill, frequency, tolerance in days, and the lengths of its visits in minutes.
_KINDS = {
    "Lift": (0.45, "lift", "monthly", 3, (45, 60, 90)),
    "Escalator": (0.1, "lift", "quarterly", 7, (60, 90, 120)),
    "Chiller": (0.25, "hvac", "quarterly", 7, (45, 60, 120)),
    "Boiler": (0.2, "hvac", "annual", 10, (90, 120, 180)),
}
_HOURS = ("Mon-Fri 08:00-13:00", "Mon-Fri 12:00-17:00", "Mon-Fri 09:00-17:00", *[""] * 7)
_DAYS = 28


def write_firm(
    folder: Path, assets: int, seed: int = 0, plain: bool = False, per_technician: int = 50, calls: float = 0
) -> tuple[Path, dict[str, object]]:
    """Return the register and the keywords that read it. A ``plain`` firm has no breaks and no access hours.

    Every window lies within the four weeks, so that a general routing solver can do the same work. With ``calls``,
    a lift or an escalator is phoned in so many times a year, and the other assets half as often.
    """
    random, count = np.random.default_rng(seed), max(assets * 3 // 10, 1)
    spread, crew = np.array([0.06, 0.1]) * (assets / 300) ** 0.25, max(assets // per_technician, 2)
    places, homes = (random.normal((50.94, 6.96), spread, (size, 2)).round(5) for size in (count, crew))
    hours, register = random.choice(_HOURS, count), list[dict[str, object]]()
    for number in range(assets):
        building = number if number < count else random.integers(count)
        kind = random.choice(list(_KINDS), p=[each[0] for each in _KINDS.values()])
        _, skill, frequency, tolerance, lengths = _KINDS[kind]
        register.append(
            {"Asset": f"A{number + 1}", "Building": f"B{building + 1}", "Type": kind, "Skill": skill}
            | {"Lat": places[building, 0], "Lon": places[building, 1], "Access hours": "" if plain else hours[building]}
            | {
                "Frequency": frequency,
                "Next due": START + timedelta(int(random.integers(tolerance, _DAYS - tolerance))),
            }
            | {"Tolerance (days)": tolerance, "Duration (min)": random.choice(lengths)}
        )
        if calls:
            register[-1] |= {"Call-outs per year": calls if skill == "lift" else calls / 2}
    firsts = random.integers(15, size=assets // 12).tolist()
    tables: dict[str, list[dict[str, object]]] = {
        "assets": register,
        "backlog": [
            {"Job": f"J{number}", "Asset": f"A{random.integers(assets) + 1}", "Description": "Change a part"}
            | {"Duration (min)": random.choice([60, 90, 120]), "Not before": START + timedelta(day)}
            | {"Due date": START + timedelta(day + int(random.integers(5, 12)))}
            for number, day in enumerate(firsts, 1)
        ],
        "crew": [
            {"Name": f"T{k + 1}", "Skills": ("lift+hvac", "lift", "hvac")[k % 3], "Home lat": lat, "Home lon": lon}
            | {"Shift": "Mon-Fri 08:00-16:30", "Break": "" if plain else "30 min in 11:30-13:30"}
            for k, (lat, lon) in enumerate(homes)
        ],
        "away": [
            {"technician": f"T{k + 1}", "from": START + timedelta(7 * week), "to": START + timedelta(7 * week + 4)}
            for k, week in zip(range(1, crew, 6), random.integers(4, size=crew).tolist(), strict=False)
        ],
    }
    write_tables(folder, tables)
    settings = {"start_date": str(START), "horizon": "4 weeks", "speed": "30 km/h", "setup": "15 min"}
    files = {"crew": folder / "crew.csv", "tasks": folder / "backlog.csv", "absences": folder / "away.csv"}
    return folder / "assets.csv", {**settings, **files, "travel_cost": "50/h", "holidays": "DE-NW"}


if __name__ == "__main__":  # The example in instances/firm.
    write_firm(Path("instances/firm"), 120, seed=3, per_technician=30)
