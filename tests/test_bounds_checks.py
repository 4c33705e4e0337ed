"""With NUMBA_BOUNDSCHECK=1, as in .ci/run, an index outside an array fails a test even deep inside a kernel."""

import numba
import numpy as np
import pytest

from cmr_cli.model.problem import Problem
from cmr_cli.solvers.engine.plan import routed_visits
from cmr_cli.solvers.engine.repair import repair
from tests.helpers import usual


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="bounds checks are off")
def test_the_checks_reach_the_helpers_of_a_kernel():
    with pytest.raises(IndexError, match="index is out of bounds"):
        repair(Problem.of(usual(3)), routed_visits(np.array([0]), np.array([3]), np.array([10.0])))
