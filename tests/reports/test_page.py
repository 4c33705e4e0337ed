"""The page, in a real browser, and users' names in every picture and table."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from cmr_cli.reports.grid import Grid, as_markdown, as_text
from cmr_cli.reports.latex import as_latex
from tests.helpers import CASE_STUDY, INSTANCES

NAMES = ["<script>x</script>", "[red]", "$x$", r"$\bad{$", "a&b_c|d", "泵站"]
SITES = "id,x,y,c_pm,c_cm,c_w,t_pm,t_cm,failure\ndepot,0,3,,,,,,\n" + "".join(
    f'{name},{index},{index},100,500,10,5,15,"weibull(shape=3,scale={70 + index})"\n'
    for index, name in enumerate(NAMES)
)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


def opened(browser, path):
    """The page, after checking that it loads offline, asks for nothing else and fits the window."""
    page, requests, errors = (
        browser.new_context(offline=True, viewport={"width": 1100, "height": 800}).new_page(),
        [],
        [],
    )
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(Path(path).absolute().as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.url] and errors == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 1100
    return page


def test_the_page_shows_the_plan(cmr, browser):
    cmr("solve", CASE_STUDY, "--out", "plan.html")
    page = opened(browser, "plan.html")
    assert "33.9238" in page.inner_text("body") and "0.42% above" in page.inner_text("body")
    assert [figure.get_attribute("id") for figure in page.locator("figure").all()] == ["timeline", "curves"]
    assert (
        page.locator(".lists tbody tr").count() == 31 and page.locator("#timeline svg").bounding_box()["height"] > 200
    )
    assert page.pdf().startswith(b"%PDF")


def test_names_stay_text_in_the_page_the_plot_and_the_terminal(cmr, write, browser):
    solved = cmr("solve", write(SITES, "<i>$x$.csv"), "--out", "plan.html", "--plot", "plan.svg")
    page = opened(browser, "plan.html")
    assert page.locator("script, i").count() == 0 and page.inner_text("h1") == "<i>$x$"
    drawn = {element.text for element in ElementTree.parse("plan.svg").iter()}
    for name in NAMES:
        assert name in solved.out and name in drawn
        assert name in page.inner_text(".lists") and name in page.locator("#map").text_content()


@pytest.mark.slow
@pytest.mark.parametrize("source", [2, 1000, INSTANCES / "regional-200.txt"])
def test_the_page_stays_small_at_any_size(cmr, browser, source):
    if isinstance(source, int):
        cmr("generate", "--customers", source, "--out", source := "drawn.txt")
    cmr("solve", source, "--out", "plan.html")
    assert Path("plan.html").stat().st_size < 2_000_000
    assert opened(browser, "plan.html").locator("figure svg").count() == 3


@pytest.mark.parametrize(("name", "opening"), [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_figures_for_papers(cmr, write, name, opening):
    cmr("solve", write(SITES), "--plot", name, "--figure", "map")
    cmr("fit", INSTANCES / "failures.csv", "--plot", f"fit-{name}")
    assert Path(name).read_bytes().startswith(opening) and Path(f"fit-{name}").read_bytes().startswith(opening)


def test_names_stay_text_in_markdown_and_latex():
    grid = Grid("t", ["name", "n"], [["a_b|<c>$&%", "1 ± 2"]])
    assert r"| a_b\|\<c\>\$\&% | 1 ± 2 |" in as_markdown(grid)
    assert r"a\_b\textbar{}\textless{}c\textgreater{}\$\&\% & 1 $\pm$ 2 \\" in as_latex([grid])


def test_a_wide_table_goes_on_below_under_its_key():
    lines = as_text(Grid("", ["key", "first", "second"], [["k", "1", "2"]]), 12).splitlines()
    assert lines == ["key  first", "---  -----", "k        1", "", "key  second", "---  ------", "k         2"]
