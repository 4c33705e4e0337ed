"""The commands, code, samples and links in the manual work."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from cmr_cli import read, solve
from cmr_cli.io.configs import read_config
from cmr_cli.settings.table import Recipe
from tests.helpers import CASE_STUDY, ROOT, solomon_file

PAGES = [*ROOT.glob("*.md"), *sorted((ROOT / "docs").glob("*.md")), *ROOT.glob("[ir]*/README.md")]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture
def checkout(cmr, tmp_path):
    for folder in ("instances", "configs", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    solomon_file(tmp_path / "R101.txt")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", ["README.md", "docs/planners.md", "docs/firms.md", "docs/managers.md", "docs/researchers.md"]
)
def test_the_commands_run(cmr, checkout, page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("cmr ")]
    assert commands
    for command in commands:
        if command[0] == "benchmark" and "study" not in command:  # the same experiment, at its smallest
            command += [] if "--library" in command else ["--sizes", "3"]
            command += ["--runs", "1", "--jobs", "1", "--iterations", "100"]
        ran = cmr(*command)
        assert ran.status == 0, (command, ran.err)


def test_the_readmes_output_is_real(cmr):
    shown = [line for line in blocks("README.md", "text")[0].splitlines() if not line.startswith(("Solved by", "..."))]
    assert set(shown) <= set(cmr("solve", CASE_STUDY).out.splitlines())


@pytest.mark.slow
def test_the_python_example_runs(checkout, capsys):
    for example in blocks("docs/python.md", "python"):
        exec(example, {})
    assert "cannot be there before" in capsys.readouterr().out


def test_the_sample_instance_solves_and_the_sample_recipe_is_the_default(write):
    assert solve(read(write(blocks("docs/formats.md", "text")[0]))).summary.visits > 0
    assert read_config(write(blocks("docs/formats.md", "yaml")[0]), []).recipe == Recipe()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.slow
def test_the_worked_example_is_the_real_trace(cmr, checkout):
    cmr(*shlex.split(blocks("docs/paper.md", "sh")[0])[1:])
    trace = Path("steps.md").read_text("utf-8")
    example = (ROOT / "docs/paper.md").read_text("utf-8").split("## A worked example")[1].split("\n## ")[0]
    assert {line for line in example.splitlines() if line.startswith("|")} <= set(trace.splitlines())
    assert set(re.findall(r"\d+\.\d+", example)) <= set(re.findall(r"\d+\.\d+", trace))
    figure = runpy.run_path("examples/cycles.py")["draw"](read("instances/three-machines.txt"))
    assert len(figure.axes[1].patches) == 6
