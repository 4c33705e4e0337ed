"""What the terminal shows makes sense for any plan, at any width."""

from cmr_cli import Visit, evaluate, replan, solve
from cmr_cli.analysis.advice import advise
from cmr_cli.reports.grid import as_text
from cmr_cli.reports.plan_tables import change_grid
from cmr_cli.reports.terminal import plan_text
from tests.helpers import evenly_apart, machine


def test_a_bound_of_0_is_not_compared_with():
    plan = solve(evenly_apart([machine(downtime_cost=0, max_interval=50)], 1), "robust", iterations=50)
    assert plan.summary.bound == 0 < plan.summary.objective
    assert "above" not in plan_text(plan, 80)
    assert not any("bound" in text for text in advise(plan))


def test_each_part_of_a_narrow_table_of_changes_names_the_machine():
    old = evaluate(evenly_apart([machine("a-long-name")], 2), [Visit("1", "a-long-name", 80)])
    new = replan(old, 20, log=[{"customer": "a-long-name", "time": 19, "status": "down"}], method="dynamic")
    parts = as_text(change_grid(new, 10), 40).split("\n\n")
    assert len(parts) > 1
    assert all("a-long-name" in part for part in parts)
