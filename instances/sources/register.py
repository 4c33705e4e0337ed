"""Draw the made-up register of docs/planners.md. Run it from the project's root to write instances/register/."""

import csv
from datetime import date, timedelta
from pathlib import Path

import numpy as np

HEADER = (
    "Asset,Lat,Lon,PM cost,CM cost,Downtime cost (per day),PM time (min),CM time (h),Law,Shape,Scale (weeks),"
    "Last service,Opening hours,Max interval (days),Address"
)
START = date(2027, 3, 3)


def register(count: int = 40, seed: int = 0) -> list[list[object]]:
    random = np.random.default_rng(seed)
    rows: list[list[object]] = [[*HEADER.split(",")], ["depot", 48.14, 11.56, *[""] * 11, "Works Yard"]]
    for number in range(1, count + 1):
        place = np.round(random.uniform((47.99, 11.33), (48.29, 11.79)), 3).tolist()
        costs = [10 * int(random.integers(*ends)) for ends in ((8, 17), (60, 130), (15, 40))]
        times = [15 * int(random.integers(2, 6)), float(random.integers(4, 8)) / 2]
        law = ["weibull", float(random.integers(5, 9)) / 2, int(random.integers(7, 14))]
        hours = "08:00-12:00" if number % 5 == 1 else "Mon-Fri 13:00-17:00" if number % 10 == 3 else ""
        last = START - timedelta(days=int(random.integers(1, 17)))
        rows.append(
            [f"A{number}", *place, *costs, *times, *law, last, hours, 20 if number % 4 == 1 else "", f"Lane {number}"]
        )
    return rows


def history(count: int = 40) -> list[list[object]]:
    """Two years of visits at uneven gaps, to machines that all have the law weibull(shape=3, scale=10 weeks)."""
    random, rows = np.random.default_rng(1), []
    for number in range(1, count + 1):
        day = START - timedelta(days=730)
        while (gap := int(random.integers(20, 75))) < (START - day).days - 17:
            life = max(round(70 * random.weibull(3)), 1)
            if life < gap and random.random() < 0.5:
                rows.append([f"A{number}", day + timedelta(days=life), "down"])
            day += timedelta(days=gap)
            rows.append([f"A{number}", day, "repaired" if life < gap else "done"])
    return [["Asset", "Date", "Status"], *sorted(rows, key=lambda row: row[1])]


if __name__ == "__main__":
    for name, rows in (("register", register()), ("history", history())):
        with Path(f"instances/register/{name}.csv").open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
