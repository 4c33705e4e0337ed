"""The page, in a real browser, and users' names in every picture and table."""

import math
from pathlib import Path
from xml.etree import ElementTree

import pytest

import cmr_cli
from cmr_cli.reports.grid import Grid, as_latex, as_markdown, as_text
from tests.helpers import CASE_STUDY, INSTANCES, REGISTER, REGISTER_SETTINGS
from tests.reports.conftest import opened

pytestmark = pytest.mark.slow

NAMES = ["<script>x</script>", "[red]", "$x$", r"$\bad{$", "a&b_c|d", "泵站"]
SITES = "id,x,y,c_pm,c_cm,c_w,t_pm,t_cm,failure\ndepot,0,3,,,,,,\n" + "".join(
    f'{name},{index},{index},100,500,10,5,15,"weibull(shape=3,scale={70 + index})"\n'
    for index, name in enumerate(NAMES)
)


def test_the_page_shows_the_plan(cmr, browser):
    cmr("solve", CASE_STUDY, "--out", "plan.html")
    page = opened(browser, "plan.html")
    assert "33.9238" in page.inner_text("body")
    assert "0.42% above" in page.inner_text("body")
    assert [figure.get_attribute("id") for figure in page.locator("figure").all()] == ["timeline", "curves"]
    assert page.locator(".lists tbody tr").count() == 31
    assert page.locator("#timeline svg").bounding_box()["height"] > 200
    assert page.pdf().startswith(b"%PDF")


def test_names_stay_text_in_the_page_the_plot_and_the_terminal(cmr, write, browser):
    solved = cmr("solve", write(SITES, "<i>$x$.csv"), "--out", "plan.html", "--plot", "plan.svg")
    page = opened(browser, "plan.html")
    assert page.locator("script").count() == 1
    assert page.locator("i").count() == 0
    assert page.inner_text("h1") == "<i>$x$"
    drawn = {element.text for element in ElementTree.parse("plan.svg").iter()}
    for name in NAMES:
        assert name in solved.out
        assert name in drawn
        assert name in page.text_content(".lists")
        assert name in page.text_content("#map")
        page.locator(".chip").filter(has_text=name).first.click()
        assert page.inner_text("#details h2") == name
        page.keyboard.press("Escape")


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """The register's plan after a breakdown, and its page."""
    first = cmr_cli.solve(cmr_cli.read(REGISTER / "register.csv", **REGISTER_SETTINGS))
    plan = cmr_cli.callout(first, "2027-03-09 10:15", "A7")
    cmr_cli.save(plan, path := tmp_path_factory.mktemp("page") / "plan.html")
    return plan, path


def shown(page):
    return [page.locator(f"{part}:not(.out)").count() for part in (".chip", "#legs path", "#work tbody tr")]


def test_a_choice_filters_the_board_the_map_and_the_lists_together(browser, week):
    (plan, path), first = week, week[0].visits[0]
    page, day = opened(browser, path), plan.instance.calendar.moment(first.start).date()
    that_day = [visit for visit in plan.visits if plan.instance.calendar.moment(visit.start).date() == day]
    assert shown(page) == [len(plan.visits)] * 3
    page.click(f"button[value='{day}']")
    assert shown(page) == [len(that_day)] * 3
    page.select_option("[name=technician]", label=first.technician)
    assert shown(page) == [sum(visit.technician == first.technician for visit in that_day)] * 3
    page.click("text=Show all")
    page.fill("[name=words]", "breakdown")
    assert shown(page) == [1] * 3
    assert page.inner_text("output") == f"1 of {len(plan.visits)} visits"


def test_a_visit_opens_by_keyboard_with_its_assets_other_visits(browser, week):
    page = opened(browser, week[1], width=390)
    assert page.locator("#changes tbody td").all_inner_texts()[:5:4] == ["A7 (call-out)", "a breakdown"]
    page.focus(".chip.callout")
    page.keyboard.press("Enter")
    assert "BREAKDOWN" in page.inner_text("#details")
    assert "Lane 7" in page.inner_text("#details")
    assert page.locator("#details li").count() == sum(visit.customer == "A7" for visit in week[0].visits)
    page.keyboard.press("Escape")
    assert page.is_hidden("#details")
    assert page.evaluate("document.activeElement.matches('.chip.callout')")


def test_without_scripts_the_page_still_has_every_visit(browser, week):
    page = opened(browser, week[1], java_script_enabled=False)
    assert shown(page) == [len(week[0].visits)] * 3
    assert page.is_hidden("#filters")
    assert page.inner_text("header p").startswith("Tue 09 Mar 2027 to Tue 27 Apr 2027")


def test_streets_are_asked_for_only_on_request_and_lie_under_the_sites(browser, week):
    page, asked = opened(browser, week[1]), []
    page.route("**/*", lambda route: (asked.append(route.request.url), route.abort()))
    page.fill("#streets [type=url]", "https://tiles.invalid/{z}/{x}/{y}")
    page.check("#streets [type=checkbox]")
    page.wait_for_selector("text=The streets did not load")
    page.wait_for_selector("#tiles image", state="detached")
    tiles = [tuple(map(int, url.split("/")[-3:])) for url in asked]
    for longitude, latitude in week[0].instance.coordinates:
        count, angle = 2 ** tiles[0][0], math.radians(latitude)
        row = (1 - math.log(math.tan(angle) + 1 / math.cos(angle)) / math.pi) / 2
        assert (tiles[0][0], int((longitude + 180) / 360 * count), int(row * count)) in tiles


@pytest.mark.slow
@pytest.mark.parametrize("source", [2, 1000, INSTANCES / "regional-200.txt"])
def test_the_page_holds_every_visit_and_stays_small(cmr, browser, source):
    if isinstance(source, int):
        cmr("generate", "--customers", source, "--out", source := "drawn.txt")
    visits = cmr("solve", source, "--out", "plan.html", "--json").json["visits"]
    assert Path("plan.html").stat().st_size < 1_000_000 + 800 * len(visits)
    assert shown(opened(browser, "plan.html")) == [len(visits)] * 3


@pytest.mark.parametrize(("name", "opening"), [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_figures_for_papers(cmr, write, name, opening):
    cmr("solve", write(SITES), "--plot", name, "--figure", "map")
    cmr("fit", INSTANCES / "failures.csv", "--plot", f"fit-{name}")
    assert Path(name).read_bytes().startswith(opening)
    assert Path(f"fit-{name}").read_bytes().startswith(opening)


def test_names_stay_text_in_markdown_and_latex():
    grid = Grid("t", ["name", "n"], [["a_b|<c>$&%", "1 ± 2"]])
    assert r"| a_b\|\<c\>\$\&% | 1 ± 2 |" in as_markdown(grid)
    assert r"a\_b\textbar{}\textless{}c\textgreater{}\$\&\% & 1 $\pm$ 2 \\" in as_latex([grid], "t")


def test_a_wide_table_goes_on_below_under_its_key():
    lines = as_text(Grid("", ["key", "first", "second"], [["k", "1", "2"]]), 12).splitlines()
    assert lines == ["key  first", "---  -----", "k        1", "", "key  second", "---  ------", "k         2"]


def test_a_whole_id_finds_only_its_own_asset(cmr, browser):
    visits = cmr("solve", CASE_STUDY, "--out", "plan.html", "--json").json["visits"]
    page = opened(browser, "plan.html")
    page.fill("[name=words]", "1")
    assert page.locator(".chip:visible").count() == sum(visit["customer"] == "1" for visit in visits)


def test_shifts_without_dates_are_numbered_days(cmr, browser):
    visits = cmr("solve", CASE_STUDY, "--shift", "20/24", "--out", "plan.html", "--json").json["visits"]
    page = opened(browser, "plan.html")
    page.get_by_role("button", name="Day 3", exact=True).click()
    assert page.locator(".chip:visible").count() == sum(48 <= visit["start"] < 72 for visit in visits) > 0
