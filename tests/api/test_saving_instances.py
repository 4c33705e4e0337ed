"""An instance that is saved is read back as the same instance, or is refused."""

import pytest
from hypothesis import given, settings

import cmr_cli as cmr
from tests.helpers import INSTANCES, REGISTER, REGISTER_SETTINGS, same_instance
from tests.strategies import instances


def test_prices_and_the_ending_are_kept_and_a_flag_overrides_them(tmp_path):
    drawn = cmr.generate(6, shift="45/50", travel_cost=2.5, overtime_cost=7)
    cmr.save(drawn, path := tmp_path / "six.txt")
    again = cmr.read(path)
    assert same_instance(drawn, again)
    assert (again.travel_cost, again.overtime_cost, again.goes_on) == (2.5, 7, True)
    assert cmr.solve(again).summary.objective == cmr.solve(drawn).summary.objective
    cmr.save(cmr.read(path, travel_cost=0, ending="stop"), other := tmp_path / "other.txt")
    assert (cmr.read(other).travel_cost, cmr.read(other).goes_on) == (0, False)
    assert cmr.read(other, ending="continue").goes_on


@settings(max_examples=25)
@given(instances(extended=True))
def test_any_instance_without_rules_comes_back(tmp_path_factory, instance):
    cmr.save(instance, path := tmp_path_factory.mktemp("saved") / "instance.txt")
    assert same_instance(instance, again := cmr.read(path))
    assert again.travel_cost == instance.travel_cost


def test_a_table_comes_back_with_its_tolerances_as_shares(tmp_path):
    pump = {"id": "P1", "x": 3, "y": 4, "c_pm": 100, "c_cm": 500, "c_w": 10, "t_pm": 5, "t_cm": 15, "delta_cost": "7%"}
    table = cmr.read([{"id": "depot", "x": 0, "y": 0}, pump | {"failure": "weibull(shape=3,scale=80)"}])
    for instance in (table, cmr.read(INSTANCES / "regional-200.txt"), cmr.read(INSTANCES / "sites.csv", speed=50)):
        cmr.save(instance, tmp_path / "saved.txt")
        assert cmr.intervals(cmr.read(tmp_path / "saved.txt")) == cmr.intervals(instance)


def test_an_instance_with_rules_is_refused_and_nothing_is_written(tmp_path):
    with pytest.raises(cmr.InputError, match=r"cannot hold .*opening hours"):
        cmr.save(cmr.read(REGISTER / "register.csv", **REGISTER_SETTINGS), tmp_path / "lossy.txt")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("line", "cause"), [("TRAVEL COST -1", "line 2, TRAVEL_COST"), ("x\nENDING soon", "continue")])
def test_a_bad_price_or_ending_is_refused(write, line, cause):
    name, rest = (INSTANCES / "random-10.txt").read_text().split("\n", 1)
    with pytest.raises(cmr.InputError, match=cause):
        cmr.read(write(f"{name}\n{line}\n{rest}"))
