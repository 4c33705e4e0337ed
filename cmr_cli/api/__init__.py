"""The public Python API. Import these names from ``cmr_cli``; all other modules are internal."""

from cmr_cli.api.instances import cost_curve as cost_curve
from cmr_cli.api.instances import fit as fit
from cmr_cli.api.instances import generate as generate
from cmr_cli.api.instances import intervals as intervals
from cmr_cli.api.instances import read as read
from cmr_cli.api.instances import rules as rules
from cmr_cli.api.instances import shifts as shifts
from cmr_cli.api.instances import travel_times as travel_times
from cmr_cli.api.plans import callout as callout
from cmr_cli.api.plans import evaluate as evaluate
from cmr_cli.api.plans import load as load
from cmr_cli.api.plans import plot as plot
from cmr_cli.api.plans import replan as replan
from cmr_cli.api.plans import save as save
from cmr_cli.api.plans import simulate as simulate
from cmr_cli.api.plans import solve as solve
from cmr_cli.api.scoring import Scorer as Scorer
from cmr_cli.api.studies import benchmark as benchmark
from cmr_cli.api.studies import library as library
from cmr_cli.api.studies import tradeoff as tradeoff
from cmr_cli.errors import InputError as InputError
from cmr_cli.model.instance import Instance as Instance
from cmr_cli.model.plans.result import Result as Result
from cmr_cli.model.plans.simulation import Simulation as Simulation
from cmr_cli.model.plans.visits import Visit as Visit
from cmr_cli.model.rows import Rows as Rows
