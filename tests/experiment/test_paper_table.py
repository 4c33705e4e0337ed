"""The table in the layout of the paper's Table II."""

from cmr_cli.experiment.paper_table import paper_table
from cmr_cli.experiment.statistics import group_records


def test_its_cells_and_its_difference_by_hand():
    records = [
        {"instance": "a&b", "size": 2, "run": 0, "method": method, "status": "ok", "visits": 5, "seconds": 0.5}
        | {"cost": cost, "objective": 2 * cost, "wait": 8, "failure": failure}
        for method, cost, failure in (("dynamic", 9.9, 0.09), ("my.first_try:plan", 10, 0.08))
    ]
    groups = group_records(records, ())
    text = paper_table("my study", groups, "")
    assert r"\label{tab:my-study}" in text
    assert r"\multicolumn{2}{c}{$\sum_i \bar{C}_i$}" in text
    assert r"fir. is my.first\_try:plan" in text
    assert r"a\&b & 9.900 & 10.000 & 8.000 & 8.000 & 9.00 & 8.00" in text
    assert (
        r"Difference & \multicolumn{2}{c}{$-$1.000\%} & \multicolumn{2}{c}{0.000\%} & \multicolumn{2}{c}{1.000}" in text
    )
    assert "7.00 & 7.00 & 19.800 & 20.000 & 0.500 & 0.500" in text


def test_a_method_gains_nothing_by_failing_on_the_costly_instances():
    records = [
        {"size": 2, "run": run, "method": method, "status": status, "cost": cost, "visits": 5, "seconds": 1}
        for method, run, status, cost in (
            ("a", 0, "ok", 7),
            ("a", 1, "ok", 99),
            ("b", 0, "ok", 7),
            ("b", 1, "failed", None),
        )
    ]
    text = paper_table("x", group_records(records, ()), "")
    assert "2 & 7.000 & 7.000" in text
    assert "only the runs in which all" in text
    assert "1 of the runs failed" in text


def test_the_difference_is_of_the_runs_that_the_rows_show():
    records = [
        {"size": 2, "run": run, "method": method, "visits": 5, "seconds": 1}
        | ({"status": "ok", "cost": cost} if cost else {"status": "failed"})
        for method, costs in {"dynamic": (10, 60), "milp": (20, 40), "own:plan": (5, None)}.items()
        for run, cost in enumerate(costs)
    ]
    assert "$-$50.000" in paper_table("x", group_records(records, ()), "")
