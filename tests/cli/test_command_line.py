"""The command line's contract: streams, exit codes, JSON, and behaviour as a process."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from datetime import date
from pathlib import Path

import psutil
import pytest

from cmr_cli import read, solve
from cmr_cli.cli.app import EXAMPLES, app
from cmr_cli.io.template import write_template
from tests.helpers import CASE_STUDY, CASES, INSTANCES, REGISTER, REGISTER_FLAGS

PROGRAM = [sys.executable, "-m", "cmr_cli"]
COMMANDS = ["solve", "check", "simulate", "tradeoff", "intervals", "fit", "generate", "benchmark", "report"]


def test_solve_shows_the_distance_to_the_bound_the_customers_and_the_routes(cmr):
    solved = cmr("solve", CASE_STUDY)
    assert (solved.status, solved.err) == (0, "")
    assert "0.42% above" in solved.out
    assert "8 rounds: the waits settled" in solved.out
    assert "5@31.82" in solved.out
    assert ["1", "4", "4.1942", "1.4664", "1.64%"] in [line.split() for line in solved.out.splitlines()]
    assert solved.out.isascii()
    assert max(map(len, solved.out.splitlines())) <= 80


def test_json_has_the_promised_keys_and_notes_stay_out_of_it(cmr):
    solved = cmr("solve", CASES / "mixed-laws.txt", "--json")
    document = solved.json
    assert (document["format"], document["instance"], document["method"]) == (4, "mixed-laws", "dynamic")
    assert document["summary"].keys() >= {
        "cost",
        "wait",
        "failure",
        "objective",
        "bound",
        "visits",
        "late",
        "overdue",
        "travel",
        "seconds",
    }
    assert document["customers"][0].keys() >= {"id", "visits", "cost", "wait", "failure"}
    assert document["visits"][0].keys() >= {"technician", "customer", "start", "end"}
    assert document["visits"][0]["technician"] == "1"
    assert "downtime (C_W) is cheaper" in solved.err


def test_a_large_instance_gets_a_short_view(cmr):
    cmr("generate", "--customers", 300, "--out", "large.txt")
    assert (
        len(cmr("solve", "large.txt").out.splitlines())
        < 70
        < 300
        < len(cmr("solve", "large.txt", "--full").out.splitlines())
    )


def test_intervals_are_null_where_upkeep_never_pays(cmr):
    customers = cmr("intervals", CASES / "mixed-laws.txt", "--json").json["customers"]
    assert (customers[0]["interval"], customers[0]["rate"]) == pytest.approx((47.324, 7.73583), abs=1e-3)
    assert (customers[5]["interval"], customers[5]["rate"]) == (None, 1)


def test_start_improves_a_saved_plan_under_its_settings(cmr):
    first = cmr("solve", CASE_STUDY, "--technicians", 2, "--out", "plan.json", "--json").json["summary"]
    better = cmr("solve", CASE_STUDY, "--start", "plan.json", "--iterations", 500, "--json").json["summary"]
    assert better["technicians"] == 2
    assert better["objective"] < first["objective"]


def test_milp_writes_its_model(cmr):
    assert "not for the objective" in " ".join(
        cmr("solve", CASE_STUDY, "--customers", 3, "--write-model", "model.lp").out.split()
    )
    assert "start_1v1" in Path("model.lp").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--method", "serch"), "--method: unknown method 'serch'. Did you mean 'search'?"),
        (("--technicians", 0), "no technicians"),
        (("--horizon", "nan"), "--horizon: 'nan' is not a finite number"),
        (("--horizon", "1e9"), "mixed units"),
        (("--time-limit", -1), "negative"),
        (("--customers", 11), "the file has 10"),
        (("--shift", "10"), "is not a shift"),
        (("--shift", "10/24", "--method", "milp"), "has no shifts"),
        (("--iterations", 5), "is for --method search"),
        (("--start-date", "2027-01-04"), "--time-unit"),
        (("--out", "plan.doc"), "End the name in .json"),
        (("--plot", "a.png", "--figure", "map"), "no coordinates"),
        (("--frobnicate",), "No such option"),
    ],
)
def test_bad_usage_exits_2_with_its_cause(cmr, flags, message):
    refused = cmr("solve", CASE_STUDY, *flags)
    assert (refused.status, refused.out) == (2, "")
    assert message in refused.err


def test_an_input_is_never_overwritten_even_through_a_link(cmr, write):
    sites = write(CASE_STUDY.read_bytes(), "sites.csv")
    Path("link.csv").symlink_to(sites)
    assert all("would be overwritten" in cmr("solve", sites, "--out", out).err for out in ("sites.csv", "link.csv"))
    assert sites.read_bytes() == CASE_STUDY.read_bytes()


@pytest.mark.parametrize("command", COMMANDS)
def test_help_fits_80_columns(cmr, command):
    shown = cmr(command, "--help")
    assert shown.status == 0
    assert max(map(len, shown.out.splitlines())) <= 80


def test_help_loads_no_heavy_library():
    code = "import sys, cmr_cli.cli.app; print(sorted({'numpy', 'numba', 'scipy', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_a_console_that_cannot_show_a_name_is_no_error(write):
    path = write(CASE_STUDY.read_bytes().replace(b"oil-and-gas", "Łódź".encode()))
    ran = subprocess.run([*PROGRAM, "solve", path], capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert ran.returncode == 0
    assert ran.stdout.startswith(rb"\u0141\xf3d\u017a: 10 customers")


def test_a_closed_pipe_is_no_error():
    process = subprocess.Popen(
        [*PROGRAM, "generate", "--customers", "3000"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.slow
def test_ctrl_c_saves_the_best_plan_so_far(cmr):
    file = CASES / "search" / "tight-20.txt"
    solve(read(file), "search", iterations=1)  # so that the process below has nothing to compile
    process = subprocess.Popen(
        [*PROGRAM, "solve", file, "--method", "search", "--time-limit", "600", "--out", "plan.json"],
        stdout=subprocess.PIPE,
        text=True,
    )
    watched = psutil.Process(process.pid)
    while not any(thread.id != process.pid and thread.user_time > 0.5 for thread in watched.threads()):
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    assert "interrupted" in process.communicate(timeout=60)[0]
    assert process.returncode == 0
    assert cmr("check", file, "plan.json", "--json").json["summary"]["objective"] < solve(read(file)).summary.objective


def test_help_lists_every_command_once_under_who_uses_it(cmr):
    listed = re.findall(r"(?m)^  ([a-z]+)  ", cmr("--help").out.partition("For planners:")[2])
    assert sorted(listed) == sorted(command.callback.__name__ for command in app.registered_commands)
    assert all(cmr(name, "--help").out.startswith(f"Example: cmr {name} ") for name in listed)


@pytest.mark.slow
def test_the_examples_run(cmr):
    write_template(Path("firm.xlsx"), date(2027, 2, 26))
    shutil.copy(INSTANCES / "failures.csv", ".")
    cmr("solve", "firm.xlsx", "--interval", "30 days", "--out", "today.xlsx")
    for name in [name for name in EXAMPLES if name not in ("template", "roads")]:
        ran = cmr(*shlex.split(EXAMPLES[name].replace("2..50 --runs 100", "2 --runs 1"))[1:])
        assert ran.status == 0, (name, ran.err)


def test_notes_come_by_urgency_and_routine_ones_are_counted(cmr):
    flags = (
        "solve",
        REGISTER / "register.csv",
        *REGISTER_FLAGS,
        "--callout-time",
        "1 h",
        "--response",
        "4 h",
        "--out",
        "a.json",
    )
    lines = cmr(*flags).err.splitlines()
    kinds = [line.split()[0] for line in lines]
    assert kinds == sorted(kinds, key=["Warning:", "Advice:", "Note:", "--notes", "Saved"].index)
    assert kinds[0] == "Warning:"
    everything = cmr(*flags, "--notes").err.splitlines()
    assert lines[-2] == f"--notes shows {len(everything) - len(lines) + 1} routine notes."
    assert any("Times were converted" in line for line in set(everything) - set(lines))
