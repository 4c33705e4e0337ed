"""A study's tables, from records that are worked out by hand."""

import csv
import json
import re
from pathlib import Path

import pytest

from cmr_cli.experiment import report as folder
from cmr_cli.experiment.comparisons import mean_progress
from cmr_cli.experiment.folder import read_records
from cmr_cli.experiment.statistics import group_records, growth_of, on_common_runs, times_for_growth
from cmr_cli.experiment.tables import class_of


def record(method, objective, run=0, **more):
    scores = {"cost": objective, "wait": 1, "failure": 0.1, "visits": 5, "seconds": 1, "gap": objective / 5 - 1}
    return {"size": 5, "run": run, "method": method, "status": "ok", "objective": objective, "bound": 5} | scores | more


@pytest.fixture
def report(cmr, write, monkeypatch):
    for kind in ("size", "file", "method", "sweep"):
        monkeypatch.setattr(folder, f"write_{kind}_figures", lambda *_: None)

    def run(records, *flags):
        write("".join(json.dumps(each) + "\n" for each in records), "runs.jsonl")
        return cmr("report", ".", *flags)

    return run


def table(name):
    return list(csv.DictReader(Path(f"{name}.csv").read_text("utf-8-sig").splitlines()))


def test_each_instance_has_its_best_mean_and_gap_and_each_class_its_means(report):
    values = {"R101": (10, 12), "R102": (20, 20), "C101": (30, 33), "C102": (40, 40)}
    report([record("a", value, run, instance=name) for name, own in values.items() for run, value in enumerate(own)])
    row = table("instances")[2]
    assert [row[key] for key in ("instance", "class")] == ["R101", "R1"]
    assert [float(row[key]) for key in ("best_known", "best", "mean", "gap")] == pytest.approx([10, 10, 11, 0.1])
    assert "| mean of R1 | 15.000 | 15.000 | 15.500 | 5.000 | 1.00 |" in Path("summary.md").read_text("utf-8")
    assert list(map(class_of, ("RC208", "C1_2_10", "mixed-tight-50"))) == ["RC2", "C1_2", "mixed-tight"]


def test_sizes_sort_as_numbers_and_every_float_has_a_label_of_its_own(report):
    report([record(method, 9, instance=f"x-{size}") for size in (100, 20, 1000) for method in "ab"])
    assert [row["instance"] for row in table("summary")[::2]] == ["x-20", "x-100", "x-1000"]
    text = "".join(Path(name).read_text("utf-8") for name in ("summary.tex", "table.tex"))
    assert len(set(re.findall(r"\\label\{(.*?)\}", text))) == text.count(r"\begin{table}") > 2


def test_methods_are_ranked_with_what_they_carry(report):
    ran = report(
        [record(m, value, run, carried=more) for m, value, more in (("a", 9, 3), ("b", 10, 0)) for run in range(6)]
    )
    assert ran.out.startswith("a against b: the objective is 20.00 +-0.00% higher")
    assert table("tests")[0]["losses"] == "6"
    assert [table("summary")[0][key] for key in ("objective", "carried")] == ["9.0", "3.0"]


def test_the_values_of_a_sweep_are_tested_in_pairs(report):
    rules = {"cheapest": 1, "nearest": 1.1}
    ran = report(
        [record("a", (9 + run) * rules[rule], run, sweep={"rule": rule}) for rule in rules for run in range(6)]
    )
    (row,) = table("sweep")
    assert [row[key] for key in ("setting", "value", "baseline", "losses")] == ["rule", "nearest", "cheapest", "6"]
    assert (float(row["relative"]), float(row["p"])) == pytest.approx((0.1, 2 / 2**6))
    assert ran.out.startswith("rule nearest against cheapest")


def test_a_report_picks_its_methods_and_its_baseline(report):
    records = [record(method, 9 + index + run, run) for index, method in enumerate("abcd") for run in range(3)]
    report(records, "--methods", "d,b", "--baseline", "a")
    assert [(row["method"], row["baseline"]) for row in table("comparison")] == [("d", "a"), ("b", "a")]
    assert "no runs of 'e'" in report(records, "--baseline", "e").err


def test_a_large_study_fits_on_a_screen_and_counts_the_runs_that_did_not_settle(report):
    stops = "converged", "stalled", "round_limit"
    records = [record("a", 9, run, size=size, stopped=stop) for size in range(2, 51) for run, stop in enumerate(stops)]
    text = report(records).out
    assert len(text.splitlines()) < 24
    assert "49 stalled, 49 reached the round limit" in " ".join(text.split())
    assert table("summary")[0]["stalled"] == "1"
    assert "49 of the runs stalled" in Path("table.tex").read_text("utf-8")
    assert len(report(records, "--full").out.splitlines()) > 49


def test_a_run_that_fell_back_has_no_scores_of_its_own(write, tmp_path):
    write(json.dumps(record("milp", 9, fallback="dynamic")), "runs.jsonl")
    (read,) = read_records(tmp_path, []).values()
    assert (read["objective"], read["seconds"], read["fallback_scores"]["objective"]) == (None, 1, 9)


def test_curves_of_progress_are_of_the_instances_that_every_method_solved():
    def run(method, name, value, **more):
        return record(method, value, instance=name, best_by_seconds=[[1, value]], **more)

    records = [run("a", "x", 6), run("a", "y", 50), run("b", "x", 6), run("b", "y", 50, status="failed")]
    groups = on_common_runs(group_records(records, ()))
    gaps = [mean_progress([group for group in groups if group.method == method])[1][-1] for method in "ab"]
    assert gaps == pytest.approx([0.2, 0.2])


def test_growth_is_that_of_the_processor_time():
    groups = group_records([record("dynamic", 9, size=n, seconds=n**2, cpu_seconds=n) for n in (10, 20, 40)], ())
    assert growth_of(groups, times_for_growth(groups)["total"]).exponent.value == pytest.approx(1)


def test_a_plan_does_not_win_by_leaving_work_undone(report):
    plans = {"a": (9, 0), "b": (10, 0), "idle": (0, 4)}
    records = [record(m, value * k, instance=f"x{k}", breaches=n) for m, (value, n) in plans.items() for k in (1, 2)]
    text = " ".join(report(records).out.split())
    assert "no relative difference, since one is 0, with 4 fewer breaches (better on 2, worse on 0" in text
    assert [(row["method"], row["mean_rank"]) for row in table("ranks")] == [
        ("a", "1.0"),
        ("b", "2.0"),
        ("idle", "3.0"),
    ]
    assert {row["best_known"] for row in table("instances")} == {"9.0", "18.0"}


def test_the_same_plans_do_not_differ_by_their_ending(report):
    endings = {"continue": 2, "stop": 0}
    ran = report(
        [record("a", 9, run, sweep={"ending": each}, carried=endings[each]) for each in endings for run in (0, 1)]
    )
    assert "the objective is the same" in ran.out
