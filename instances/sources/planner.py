"""Draw the synthetic planner's example: instances/sites*.csv and failures.csv. Time is in hours."""

from pathlib import Path

import numpy as np

from cmr_cli.io.tables.delimited import write_csv

FOLDER = Path(__file__).parent.parent
# Weibull shape and scale, then the preventive and corrective cost, downtime cost, and both service times.
KINDS = {
    "pump": (3.0, 700, 180, 1500, 12, 2, 4.5),
    "compressor": (2.5, 1100, 320, 2600, 20, 3, 5.5),
    "generator": (4.0, 900, 240, 1900, 8, 2.5, 5),
}
PLACES = ("Alder", "Birch", "Cedar", "Elm", "Fir", "Hazel", "Larch", "Maple", "Oak", "Pine", "Rowan", "Willow")


def main() -> None:
    random = np.random.default_rng(1)
    header = "id,group,latitude,longitude,preventive cost,corrective cost,downtime cost,"
    header += "preventive time,corrective time,age,failure"
    sites: list[list[object]] = [list(header.split(",")), ["depot", "", 45.0, 5.0, *[""] * 7]]
    for index, place in enumerate(PLACES):
        kind = list(KINDS)[index % 3]
        shape, scale, *costs = KINDS[kind]
        position = (np.array([45.0, 5.0]) + random.uniform(-0.35, 0.35, 2)).round(4).tolist()
        age = round(random.uniform(0, 0.3) * scale)
        sites.append([f"{place} {kind}", kind, *position, *costs, age, f"weibull(shape={shape:g},scale={scale})"])
    write_csv(FOLDER / "sites.csv", sites)
    write_csv(FOLDER / "sites-without-laws.csv", [row[:-1] for row in sites])
    records: list[list[object]] = [["group", "time", "event"]]
    for kind, (shape, scale, *_) in KINDS.items():
        for life, seen in zip(scale * random.weibull(shape, 60), scale * random.uniform(0.5, 1.8, 60), strict=True):
            records.append([kind, round(min(life, seen)), "failed" if life <= seen else "running"])
    write_csv(FOLDER / "failures.csv", records)


if __name__ == "__main__":
    main()
