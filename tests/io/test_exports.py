"""A table as another program exports it gives the same answer as its clean twin, or a refusal that says why."""

import re
import shlex
import shutil

import pytest

from tests.helpers import CASES
from tests.release.expected import assert_kept
from tests.release.scenarios import timeless

pytestmark = pytest.mark.slow

PLANNING = "--start-date 2027-03-01 --horizon '4 weeks' --time-unit hour --speed '40 km/h'"
COMMANDS = {
    "log": "fit {} --law weibull --time-unit day",
    "away": f"solve sites.csv {PLANNING} --crew crew.csv --absences {{}}",
    "year": f"solve sites.csv {PLANNING} --crew crew.csv --absences {{}}",
    "promised": f"solve sites.csv {PLANNING} --crew crew.csv --appointments {{}}",
    "crew": f"solve sites.csv {PLANNING} --crew {{}}",
    "travel": f"solve sites.csv {PLANNING} --travel {{}}",
}
REFUSED = {
    "away-until-midnight.csv": "line 2, column to .*last day.*first day",
    "cost-point-thousands.csv": "line 4, column Downtime cost .*is ambiguous",
    "cost-two-currencies.csv": "line 4, column CM cost .*in €.* in \\$",
    "hours-afternoon.csv": "line 3, column Opening hours .*'1:00-5:00'.*24-hour",
    "promised-utc.csv": "line 3, column start .*--time-zone",
    "sites-frequency.csv": "column Statutory frequency .*how often",
    "year-first-short.csv": "line 2, column from .*year first",
}
FLAGS = {
    "away-until-midnight.csv": "--column back=to",
    "sites-frequency.csv": "--column 'max_interval=Statutory frequency'",
}
EXPORTS = sorted(path.name for path in (CASES / "exports").glob("*-*") if "-clean" not in path.name)


@pytest.fixture(autouse=True)
def exports(cmr, tmp_path):
    shutil.copytree(CASES / "exports", tmp_path, dirs_exist_ok=True)


def command_for(name):
    return COMMANDS.get(name.partition("-")[0], f"solve {{}} {PLANNING} --technicians 1").format(name)


def answer(cmr, line):
    found = timeless(cmr(*shlex.split(line), "--json").json)
    return {key: found[key] for key in ("summary", "visits", "breaches", "fits") if key in found}


@pytest.mark.parametrize("name", [name for name in EXPORTS if name not in REFUSED or name in FLAGS])
def test_an_export_means_what_its_clean_twin_says(cmr, name):
    twin = answer(cmr, command_for(name.rpartition(".")[0] + "-clean.csv"))
    assert_kept(twin, answer(cmr, f"{command_for(name)} {FLAGS.get(name, '')}"))


@pytest.mark.parametrize("name", REFUSED)
def test_an_export_in_doubt_is_refused(cmr, name):
    ran = cmr(*shlex.split(command_for(name)))
    assert ran.status == 2, ran.err
    assert re.search(f"Error: {name}.*{REFUSED[name]}", ran.err), ran.err


@pytest.mark.parametrize(
    "name", ["close-date-only", "two-tickets", "cancelled", "site-and-asset", "other-date", "unix-time"]
)
def test_the_logs_all_tell_of_the_same_law(cmr, name):
    (fit,) = cmr(*shlex.split(command_for(f"log-{name}.csv")), "--json").json["fits"]
    assert fit["failures"] == 14
    assert fit["parameters"] == pytest.approx({"shape": 3.21, "scale": 74.0}, rel=0.02)


@pytest.mark.parametrize(
    ("name", "first_visit"),
    [("away-short-offset", "03-02T12:13"), ("away-am-pm-columns", "03-01T10:13"), ("away-iso-week", "03-15T08:")],
)
def test_the_first_visit_follows_the_absence(cmr, name, first_visit):
    assert answer(cmr, command_for(f"{name}.csv"))["visits"][0]["start_time"].startswith(f"2027-{first_visit}")


def test_a_daily_cost_and_units_by_row(cmr):
    def intervals(name):
        return cmr("intervals", name, "--start-date", "2027-03-01", "--time-unit", "hour", "--json").json["customers"]

    assert intervals("cost-daily.csv")[0]["interval"] == pytest.approx(239.4, abs=0.05)
    assert [row["max_interval"]["interval"] for row in intervals("sites-unit-codes.csv")] == [2191.5, 4383, 336, 730.5]
