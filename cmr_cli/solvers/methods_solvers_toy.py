"""A tiny instance, on which a method is run once so that its compiled code is ready."""

import numpy as np

from cmr_cli.model.crew import numbered_crew
from cmr_cli.model.instance import Instance, Machine
from cmr_cli.model.laws import Law


def toy_instance(ruled: bool) -> Instance:
    law, limit = Law("weibull", (3, 80)), 80 if ruled else np.inf
    machines = tuple(Machine(name, 100, 500, 10, 5, 15, law, max_interval=limit) for name in "ab")
    return Instance("toy", machines, ("0",), numbered_crew(1, "0"), horizon=80, coordinates=np.eye(3, 2))
