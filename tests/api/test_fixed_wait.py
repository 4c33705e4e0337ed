"""The paper's fixed-wait curve, from Python and in ``cmr intervals``."""

import pytest

import cmr_cli
from tests import reference
from tests.helpers import CASE_STUDY


@pytest.mark.parametrize("wait", [0, 9.5])
def test_the_cost_curve_with_a_wait_is_equation_3(wait):
    instance = cmr_cli.read(CASE_STUDY)
    rates = [row["rate"] for row in cmr_cli.cost_curve(instance, "3", [20, 45], wait=wait)]
    assert rates == pytest.approx([reference.Curves(instance.machines[2]).rate(age, wait) for age in (20, 45)])
    with pytest.raises(cmr_cli.InputError, match="the wait must be"):
        cmr_cli.cost_curve(instance, "3", 20, wait=-1)


def test_intervals_gives_the_wait_of_its_fixed_wait_column(cmr):
    row, curves = cmr_cli.intervals(CASE_STUDY)[2], reference.Curves(cmr_cli.read(CASE_STUDY).machines[2])
    wait = curves.wait(curves.best)
    assert (row["fixed_wait"]["wait"], row["fixed_wait"]["interval"]) == pytest.approx(
        (wait, curves.minimum(wait)), rel=1e-5
    )
    assert "42.780   9.358" in cmr("intervals", CASE_STUDY).out
