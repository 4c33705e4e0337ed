"""A study runs what its settings say: each takes effect or is refused, and each saved plan passes ``check``."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
import yaml

import cmr_cli
from cmr_cli.experiment.records import Key
from cmr_cli.experiment.runs import Task, perform, write_attached
from cmr_cli.io.configs import settings_from
from cmr_cli.io.fingerprint import whole_fingerprint
from cmr_cli.io.loading import generate_instance
from cmr_cli.settings.kinds import declarations, flag_of
from cmr_cli.settings.table import InstanceSettings
from tests.helpers import CASE_STUDY, solomon_file

DATED = {"start_date": "2027-03-22", "time_unit": "hour", "shift": "Mon-Fri 06:00-22:00", "speed": 50}
# Each setting with a value, and the others that it needs.
TAKEN = {
    "seed": (3, {}),
    "technicians": (1, {}),
    "horizon": (120, {}),
    "speed": (9, {}),
    "shift": ("45/50", {}),
    "travel_cost": (2, {}),
    "overtime_cost": (2, {}),
    "start_date": ("2027-03-24", DATED),
    "time_unit": ("day", {}),
    "time_zone": ("Asia/Tokyo", DATED | {"start_date": "2027-03-22T00:00Z"}),
    "setup": (20, {}),
    "break_": ("30 min in 11:30-13:30", DATED),
    "ending": ("stop", {"travel_cost": 2}),
    "holidays": ("DE-BY", DATED),
    "balance": ("10%", {}),
    "reported": ("yes", {}),
    "response": (4, {"reported": "yes"}),
}
REFUSED = {"customers": 2, "law": "weibull", "corrective": "found", "tolerance": 3, "callout_time": 1}
REFUSED |= {"column": "id=A", "ignore": "A", "where": "A=B", "means": "A=done"}
REFUSED |= dict.fromkeys(("travel", "records", "crew", "absences", "appointments", "tasks"), CASE_STUDY)


def flags_for(settings):
    return [part for name, value in settings.items() for part in (flag_of(name), value)]


def test_no_setting_is_left_out_here():
    assert {*TAKEN, *REFUSED} == set(declarations(InstanceSettings))


@pytest.mark.parametrize("name", TAKEN)
def test_a_setting_takes_effect_and_the_saved_plan_checks(cmr, name):
    value, others = TAKEN[name]
    without, given = (settings_from(each) for each in (others, others | {name: value}))
    one, other = (generate_instance(each, 4, 0) for each in (without, given))
    assert len({(whole_fingerprint(each), each.time_unit, each.calendar) for each in (one, other)}) == 2
    write_attached(Path(), record := perform(Task(Key("", 4, 0, "dynamic"), given.changed(save_plans=True), None)))
    checked = cmr("check", record["instance_file"], record["plan"], "--json").json
    assert checked["feasible"]
    assert checked["summary"]["objective"] == pytest.approx(record["objective"])


@pytest.mark.parametrize("name", REFUSED)
def test_a_setting_that_needs_a_file_is_refused_as_a_flag_and_in_a_config(cmr, write, name):
    config = write(yaml.dump({name: str(REFUSED[name])}), "study.yaml")
    for flags in (flags_for({name: REFUSED[name]}), ["--config", config]):
        ran = cmr("benchmark", "--sizes", 3, *flags)
        assert ran.status == 2
        assert flag_of(name) in ran.err
        assert not Path("runs").exists()


@pytest.mark.parametrize("settings", [{}, {"setup": 3, "travel_cost": 2}, {"reported": "yes", "response": 4}])
def test_the_command_and_the_function_agree(cmr, settings):
    printed = cmr("solve", CASE_STUDY, *flags_for(settings), "--json").json["summary"]
    summary = json.loads(json.dumps(asdict(cmr_cli.solve(cmr_cli.read(CASE_STUDY, **settings)).summary)))
    assert summary["real"]
    assert summary | {"seconds": 0} == printed | {"seconds": 0}


def test_no_bound_is_claimed_for_the_real_cost_of_call_outs(cmr):
    text = " ".join(cmr("solve", CASE_STUDY, "--reported", "yes", "--technicians", 30).out.split())
    assert "no plan costs less" not in text
    assert "the bound does not apply" in text


def test_a_plans_table_can_be_evaluated():
    plan = cmr_cli.solve(cmr_cli.generate(5))
    assert cmr_cli.evaluate(plan.instance, plan.to_frame()).visits == plan.visits
    with pytest.raises(cmr_cli.InputError, match="technician, customer and start"):
        cmr_cli.evaluate(plan.instance, plan.to_frame().drop(columns="start"))


def test_a_solve_of_solomons_file_keeps_its_fleet_and_draws_only_the_busy(cmr):
    path = solomon_file(Path("R1.txt"))
    assert "time windows, demands and service times are not used" in cmr("solve", path).err
    plan = cmr_cli.solve(cmr_cli.read(path))
    rows = [label.get_text() for label in cmr_cli.plot(plan, "timeline").axes[0].get_yticklabels()]
    assert plan.summary.technicians == 25 > len(rows)
    assert set(rows) == {visit.technician for visit in plan.visits}


@pytest.mark.slow
def test_sizes_are_drawn_from_the_routing_files(cmr):
    files = [solomon_file(Path("R1.txt")), solomon_file(Path("C1.txt"), 1000)]
    flags = ("--sizes", "3,6", "--runs", 4, "--save-plans", "--jobs", 1, "--out", "study")
    assert cmr("benchmark", *files, *flags).status == 0
    maps, used = [{*map(tuple, cmr_cli.read(path).coordinates)} for path in files], set()
    for record in map(json.loads, Path("study/runs.jsonl").read_text().splitlines()):
        instance = cmr_cli.read(f"study/{record['instance_file']}")
        used.add([{*map(tuple, instance.coordinates)} <= each for each in maps].index(True))
        assert (instance.horizon, len(instance.technicians)) == (200, record["size"] // 3 + 1)
    assert used == {0, 1}
    for again in (("--config", "study/config.yaml", "--out", "study"), (*reversed(files), *flags)):
        assert "8 of the 8 runs are already" in cmr("benchmark", *again).err


@pytest.mark.slow
def test_an_earlier_study_keeps_its_whole_files_and_its_instances_without_set_up(cmr, write):
    path = solomon_file(Path("R1.txt"))
    old = write("format: 3\nsizes: 3\nruns: 1\ninstances: [R1.txt]\nsetup: 20\n", "old.yaml")
    assert "random instances have no setup" in cmr("benchmark", "--config", old, "--jobs", 1, "--out", "study").err
    rows = cmr_cli.benchmark(instances=[path], sizes=[3], runs=2, setup=20, jobs=1, out="study")
    assert [(row["size"], row["setup"] > 0) for row in rows] == [(3, False)] * 2 + [(20, True)] * 2


@pytest.mark.slow
def test_each_of_two_inputs_with_one_name_is_watched(cmr, write):
    texts = {"crew": "id\nAnn\nBen\n", "absences": "technician,from,to\nAnn,10,20\n"}
    for name, text in texts.items():
        Path(name).mkdir()
        write(text, f"{name}/data.csv")
    command = ("benchmark", CASE_STUDY, *flags_for({name: f"{name}/data.csv" for name in texts}), "--jobs", 1)
    assert cmr(*command).status == 0
    for name, text in texts.items():
        write(text + "\n", f"{name}/data.csv")
        assert "has changed" in cmr(*command, "--runs", 2).err
        write(text, f"{name}/data.csv")


@pytest.mark.slow
def test_a_program_passes_instances_and_gets_the_tables(cmr):
    instances = [cmr_cli.generate(6, run=run, technicians=2) for run in range(6)]
    keywords = {"methods": ["dynamic", "search"], "iterations": 300, "jobs": 1, "out": "study"}
    study = cmr_cli.benchmark(instances=instances, **keywords)
    ours, theirs = (
        np.array([row["objective"] for row in study if row["method"] == each]) for each in keywords["methods"]
    )
    assert ours.tolist() == [cmr_cli.solve(each).summary.objective for each in instances]
    assert len(study.summary) == 12
    assert (
        study.tests[-1]["relative"]
        == study.comparison[-1]["objective_relative"]
        == pytest.approx(np.mean(ours / theirs - 1))
    )
    assert study.verdict.startswith("dynamic against search")
    assert "a program passed" in cmr("benchmark", "--config", "study/config.yaml", "--out", "study").err
    with pytest.raises(cmr_cli.InputError, match="has changed"):
        cmr_cli.benchmark(instances=cmr_cli.generate(6, technicians=3), **keywords)
    with pytest.raises(cmr_cli.InputError, match="read already"):
        cmr_cli.benchmark(instances=instances, horizon=100)
