"""The public Python API. Import these names from ``cmr_cli``; all other modules are internal."""

from cmr_cli.api.public.instances import cost_curve, fit, generate, intervals, read, shifts, travel_times
from cmr_cli.api.public.plans import evaluate, load, plot, replan, save, simulate, solve
from cmr_cli.api.public.studies import benchmark, tradeoff
from cmr_cli.errors import InputError
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.result import Result
from cmr_cli.model.plans.simulation import Simulation
from cmr_cli.model.plans.visits import Visit
from cmr_cli.model.rows import Rows

__all__ = [
    "InputError",
    "Instance",
    "Result",
    "Rows",
    "Simulation",
    "Visit",
    "benchmark",
    "cost_curve",
    "evaluate",
    "fit",
    "generate",
    "intervals",
    "load",
    "plot",
    "read",
    "replan",
    "save",
    "shifts",
    "simulate",
    "solve",
    "tradeoff",
    "travel_times",
]
