"""Draw the synthetic regional instance: python instances/sources/regional.py > instances/regional-200.txt"""

import numpy as np

from cmr_cli.io.instance_files import format_instance
from cmr_cli.model.calendar import Shift
from cmr_cli.model.instance import Instance, Machine, Technician
from cmr_cli.model.laws import Law

DEPOTS = {"North": (45.0, 95.0), "West": (25.0, 35.0), "East": (95.0, 45.0)}
SKILLS = ({"mechanical"}, {"electrical", "mechanical"}, {"electrical"})
COMMENTS = (
    "SYNTHETIC: every value is drawn at random by instances/sources/regional.py. No real site is described.",
    "Time is in hours from a Monday at 08:00, distance in km. The horizon is a quarter; shifts are 8-hour weekdays.",
)


def regional(sites: int = 200, crew: int = 8, weeks: int = 13, seed: int = 0) -> Instance:
    random = np.random.default_rng(seed)
    depots, names = np.array(list(DEPOTS.values())), list(DEPOTS)
    points = (depots[random.integers(3, size=sites)] + random.normal(0, 16, (sites, 2))).round(1)
    machines = []
    for number in range(1, sites + 1):
        scale = round(random.uniform(700, 1700))
        costs = random.uniform((150, 1200, 5), (300, 3000, 15)).round().tolist()
        times = random.uniform((1.5, 3.5), (3, 5.5)).round(1).tolist()
        law = Law("weibull", (float(random.choice([2.5, 3, 3.5, 4])), scale))
        skill = "electrical" if random.random() < 0.45 else "mechanical"
        machines.append(
            Machine(f"S{number:03}", *costs, *times, law, 0.1, round(random.uniform(0, 0.35) * scale), skill)
        )
    technicians = tuple(
        Technician(f"{names[k % 3]}-{k // 3 + 1}", names[k % 3], frozenset(SKILLS[(k // 3 + 1) % 3]))
        for k in range(crew)
    )
    return Instance(
        f"regional-{sites}",
        tuple(machines),
        tuple(DEPOTS),
        technicians,
        horizon=weeks * 7 * 24,
        speed=50,
        coordinates=np.vstack([depots, points]),
        shift=Shift(8, 24, 5, 7),
    )


if __name__ == "__main__":
    print(format_instance(regional(), COMMENTS), end="")
