"""Sizing the crew, also when a time limit cuts the plans short."""

import pytest

from cmr_cli import InputError, read, solve
from cmr_cli.analysis.advice import advise
from cmr_cli.analysis.crew_size import solve_with_small_fleet
from cmr_cli.analysis.tradeoffs import Trial, explore
from cmr_cli.solvers import methods
from cmr_cli.solvers.options import Options, Watch
from tests.helpers import CASE_STUDY, machine, on_matrix, usual


def test_auto_finds_a_fleet_that_is_enough_where_one_fewer_is_not(cmr):
    solved = cmr("solve", CASE_STUDY, "--technicians", "auto", "--out", "plan.json", "--json").json
    fewer = solve(read(CASE_STUDY, technicians=solved["summary"]["technicians"] - 1)).summary
    assert solved["summary"]["late"] == solved["summary"]["overdue"] == 0 < fewer.late + fewer.overdue
    assert (
        cmr("check", CASE_STUDY, "plan.json", "--json").json["summary"]["technicians"]
        == solved["summary"]["technicians"]
    )


def test_auto_says_why_no_fleet_will_do():
    far = on_matrix([machine("near"), machine("far")], [[0, 1, 120], [1, 0, 120], [120, 120, 0]])
    result = solve_with_small_fleet(far, Options(), Watch())
    assert result.summary.technicians == 1
    assert "no fleet avoids" in result.notes[0]
    assert "Machine far is out of reach" in advise(result, True)[0]


@pytest.fixture
def stopped(monkeypatch):
    """A watch that is stopped from the start, and looked at after 1,000 visits."""
    monkeypatch.setattr("cmr_cli.solvers.paper.dynamic._WORK_PER_CALL", 1)
    watch = Watch()
    watch.stop.set()
    return watch


@pytest.mark.parametrize("method", ["dynamic", "search"])
def test_a_plan_that_was_cut_short_is_no_evidence(stopped, method):
    instance = usual(500)
    result = solve_with_small_fleet(instance, Options(method), stopped)
    assert "No fleet was sized" in result.notes[0]
    assert "Allow more time" in advise(result, True)[0]
    with pytest.raises(InputError, match="before any plan was whole"):
        explore(instance, [Trial(200, 0, 0)], Options(method), stopped, lambda done, total: None)


def test_overtime_lets_the_first_plan_finish(stopped):
    cut, whole = (methods.solve(usual(500), Options(time_limit=1e-9, grace=extra)) for extra in (0, 1e9))
    assert cut.summary.visits == 1000 < whole.summary.visits
    assert cut.details["cut_short"]
    assert "cut_short" not in whole.details
