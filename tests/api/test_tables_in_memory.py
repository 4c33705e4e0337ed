"""A DataFrame or a list of dicts reads like a file, and results turn into DataFrames."""

import numpy as np
import pandas as pd
import pytest

import cmr_cli as cmr
from tests.helpers import REGISTER, REGISTER_SETTINGS, same_instance
from tests.io.test_register import pumps

TABLES = {"crew": "crew.csv", "absences": "away.csv", "appointments": "promised.csv"}
PUMP = {"c_pm": 100, "c_cm": 500, "c_w": 10, "t_pm": 1.234, "t_cm": 15, "failure": "weibull(shape=3,scale=80)"}


def register_in_memory():
    sites = pd.read_csv(REGISTER / "register.csv", parse_dates=["Last service"])
    tables = {key: pd.read_csv(REGISTER / name) for key, name in TABLES.items()}
    return sites, cmr.read(sites, **REGISTER_SETTINGS | tables)


def test_the_register_reads_the_same_from_dataframes():
    ours, theirs = register_in_memory()[1], cmr.read(REGISTER / "register.csv", **REGISTER_SETTINGS)
    assert same_instance(ours, theirs)
    assert (ours.absences, ours.appointments) == (theirs.absences, theirs.appointments)


@pytest.mark.parametrize("name", ["plan.json", "plan.csv", "plan.xlsx"])
def test_a_saved_plan_keeps_the_tables_that_had_no_file(tmp_path, name):
    sites, instance = register_in_memory()
    cmr.save(plan := cmr.solve(instance), tmp_path / name)
    loaded = cmr.load(tmp_path / name, sites)
    assert loaded.feasible
    assert loaded.visits == plan.visits
    assert loaded.instance.absences == instance.absences


def test_numbers_stay_exact_and_a_matrix_keeps_its_labels():
    matrix = pd.DataFrame([[0, 2.5], [1.001, 0]], index=["P", "depot"], columns=["P", "depot"])
    instance = cmr.read([{"id": "depot"}, {"id": "P", **PUMP}], travel=matrix, technicians=np.int64(2))
    assert instance.machines[0].preventive_time == 1.234
    assert cmr.travel_times(instance).tolist() == [[0, 1.001], [2.5, 0]]


def test_an_error_names_the_table_and_the_row():
    with pytest.raises(cmr.InputError, match=r"<sites>, line 3, column c_w"):
        cmr.read([{"id": "depot", "x": 0, "y": 0}, {"id": "P", "x": 1, "y": 1, **PUMP, "c_w": -1}])
    with pytest.raises(cmr.InputError, match="a int is not a table"):
        cmr.read(3)


def test_results_turn_into_dataframes():
    plan = cmr.solve(register_in_memory()[1])
    visits = plan.to_frame()
    assert len(visits) == plan.summary.visits
    assert visits["start_time"].min() >= pd.Timestamp("2027-03-03")
    assert plan.to_frame("summary")["objective"].item() == plan.summary.objective
    assert "cause" in plan.to_frame("breaches")
    assert len(cmr.intervals(plan.instance).to_frame()) == 40
    assert cmr.simulate(plan, 100).to_frame("customers")["customer"].nunique() == 40


def test_the_cost_curve_is_lowest_at_the_best_interval():
    instance = cmr.generate(2)
    best = cmr.intervals(instance)[1]
    before, at, after = cmr.cost_curve(instance, "2", best["interval"] * np.array([0.9, 1, 1.1]))
    assert before["rate"] > at["rate"] == pytest.approx(best["rate"])
    assert at["rate"] < after["rate"]
    assert at["excess"] == pytest.approx(0, abs=1e-6)
    assert after["excess"] > 0


def test_a_plan_loads_onto_an_instance_with_its_own_horizon(tmp_path):
    instance = cmr.generate(4)
    cmr.save(
        rolled := cmr.replan(cmr.solve(instance), 50, horizon=400, log=[], method="dynamic"), tmp_path / "plan.json"
    )
    assert cmr.load(tmp_path / "plan.json", instance).summary.objective == rolled.summary.objective


@pytest.mark.parametrize(
    "call",
    [lambda: cmr.solve("sites.csv"), lambda: cmr.evaluate(cmr.generate(2), [("1", "1", 5.0)]), lambda: cmr.plot(3)],
)
def test_an_argument_of_the_wrong_kind_is_bad_input(call):
    with pytest.raises(cmr.InputError, match="this needs the type"):
        call()


def test_times_in_one_named_zone_need_no_time_zone():
    def berlin(text):
        return pd.Timestamp(f"2027-03-{text}", tz="Europe/Berlin")

    away = pd.DataFrame({"from": [berlin("22 08:00")], "to": [berlin("29 10:00")]})
    instance = pumps(absences=away, start_date=berlin("20"), horizon=500)
    assert [(each.begin, each.end) for each in instance.absences] == [(56, 226)]
    assert cmr.replan(cmr.solve(instance), now=berlin("30"), method="dynamic").instance.now == 240
    assert pumps(absences=away, start_date="2027-03-20T00:00+01:00").absences == instance.absences


def test_another_column_of_times_does_not_make_dates_into_midnights():
    away = pd.DataFrame({"created": ["2027-01-01 10:12"], "from": ["2027-03-08"], "to": ["2027-03-09"]})
    [absence] = pumps(absences=away.apply(pd.to_datetime)).absences
    assert absence.end - absence.begin == 48
