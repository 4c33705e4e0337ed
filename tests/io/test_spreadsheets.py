"""A work list that a real spreadsheet has opened and saved is the same plan."""

import shutil
import subprocess
from pathlib import Path

import pytest

import cmr_cli
from tests.helpers import CASES, REGISTER, REGISTER_SETTINGS

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")]

SITES = REGISTER / "register.csv"
TO_CSV = "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,false,true,{}"
FILTERS = {"shown": TO_CSV.format("true"), "values": TO_CSV.format("false"), "xlsx": "xlsx"}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Save a plan and a replan, and have LibreOffice save each again in every way. Return the folder and the plans."""
    folder = tmp_path_factory.mktemp("spreadsheets")
    plan = cmr_cli.solve(cmr_cli.read(SITES, **REGISTER_SETTINGS), "search", iterations=500)
    log = [{"customer": "A6", "time": "2027-03-09", "status": "down"}]
    plans = {"plan": plan, "replan": cmr_cli.replan(plan, "2027-03-10", log=log, iterations=200)}
    for name, result in plans.items():
        for suffix in ("csv", "xlsx"):
            cmr_cli.save(result, folder / f"{name}-{suffix}.{suffix}")
    shutil.copy(CASES / "format-2" / "plan.xlsx", folder / "released.xlsx")
    shutil.copy(CASES / "format-2" / "replan.csv", folder / "released-replan.csv")
    files = sorted(path.name for path in folder.iterdir())
    for way, name in FILTERS.items():
        command = ["soffice", f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless"]
        command += ["--convert-to", name, "--outdir", way, *files]
        subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=200)
    return folder, plans


@pytest.mark.parametrize("way", FILTERS)
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("name", ["plan", "replan"])
def test_it_stays_feasible_and_scores_the_same_without_flags(saved, name, suffix, way):
    folder, plans = saved
    (path,) = (folder / way).glob(f"{name}-{suffix}.*")
    loaded = cmr_cli.load(path, SITES)
    assert loaded.violations == ()
    assert loaded.instance.now == plans[name].instance.now
    assert loaded.summary.objective == pytest.approx(plans[name].summary.objective, rel=1e-7)


def test_a_workbook_of_release_0_2_whose_starts_show_three_decimals(cmr, saved):
    shutil.copytree(CASES / "format-2", ".", dirs_exist_ok=True)
    stored = cmr("check", "register.csv", "plan.xlsx", "--json").json
    Path("settings.yaml").write_text("\n".join(f"{key}: {value}" for key, value in stored["settings"].items()))
    ran = cmr(
        "check",
        "register.csv",
        saved[0] / "shown" / "released.csv",
        "--config",
        "settings.yaml",
        "--out",
        "a.json",
        "--json",
    )
    assert ran.json["violations"] == []
    assert cmr("check", "register.csv", "a.json").status == 0
    assert ran.json["summary"]["objective"] == pytest.approx(stored["summary"]["objective"], rel=1e-5)


def test_a_csv_replan_of_release_0_2_saved_as_a_workbook(saved):
    sites = CASES / "format-2" / "register.csv"
    loaded = cmr_cli.load(saved[0] / "xlsx" / "released-replan.xlsx", sites)
    assert loaded.summary.objective == pytest.approx(
        cmr_cli.load(sites.with_name("replan.json"), sites).summary.objective
    )
