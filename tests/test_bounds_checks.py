"""With NUMBA_BOUNDSCHECK=1, as in .ci/run, an index outside an array fails a test even deep inside a kernel."""

import numba
import pytest

from cmr_cli.model.problem import Problem
from cmr_cli.model.travel import trip_times
from tests.helpers import usual


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="bounds checks are off")
def test_the_checks_reach_the_helpers_of_a_kernel():
    with pytest.raises(IndexError, match="index is out of bounds"):
        trip_times(Problem.of(usual(3)).roads, 0, 4)
