"""A firm's page after a call-out, as a dispatcher and a technician use it."""

import csv
import re

import pytest

import cmr_cli
from benchmarks.firms import write_firm
from tests.reports.conftest import opened

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def firm(tmp_path_factory):
    """A6 is not due, A7 can never be visited in time, and T2 has a week of leave."""
    register, settings = write_firm(folder := tmp_path_factory.mktemp("firm"), 120, 3, per_technician=30)
    rows = list(csv.DictReader(register.read_text("utf-8-sig").splitlines()))
    for row in rows:
        row["Address"] = f"Venloer Straße {int(row['Building'][1:]) * 3}, Köln"
    rows[5] |= {"Frequency": "annual", "Next due": "2027-09-01"}
    rows[6] |= {"Duration (min)": 900, "Next due": "2027-03-17", "Frequency": "annual"}
    rows[-1] |= {name: rows[6][name] for name in ("Building", "Lat", "Lon", "Access hours", "Address")}
    leave = [{"technician": "T2", "from": "2027-03-15", "to": "2027-03-19"}]
    first = cmr_cli.solve(cmr_cli.read(rows, **settings | {"absences": leave}), iterations=2000)
    plan = cmr_cli.callout(first, "2027-03-09 10:15", "A2", response="4 h")
    plan = cmr_cli.callout(plan, "2027-03-09 10:16", "A13", away="T4", response="1 min")
    cmr_cli.save(plan, path := folder / "plan.html")
    return plan, path


def names(page):
    return page.locator("#work .name:visible").all_inner_texts()


def test_every_open_breakdown_comes_first(browser, firm):
    page = opened(browser, firm[1])
    assert page.inner_text("main").startswith("Open breakdowns")
    verdicts = [
        re.search("goes to (\\w+).*That is (in time|LATE)", e).groups()
        for e in page.locator("#breakdowns li").all_inner_texts()
    ]
    assert sorted(verdicts) == [("A13", "LATE"), ("A2", "in time")]
    assert page.inner_text("h1") == "Maintenance plan"


def test_the_changes_follow_the_filters(browser, firm):
    page = opened(browser, firm[1])
    for technician in ("T1", "T3", "T4"):
        page.select_option("[name=technician]", technician)
        own = [each for each in firm[0].changes if technician in (each.technician, each.old_technician)]
        assert page.locator("#changes tbody tr:visible").count() == len(own)


def test_on_a_phone_a_days_stops_run_down_the_screen_and_can_be_bookmarked(browser, firm):
    plan, page = firm[0], opened(browser, firm[1], width=390)
    visit = max(plan.visits, key=lambda visit: visit.start)
    own = [e.customer for e in plan.visits if (e.technician, e.start // 24) == (visit.technician, visit.start // 24)]
    page.select_option("[name=technician]", visit.technician)
    page.select_option("[name=day]", f"{plan.instance.calendar.moment(visit.start):%Y-%m-%d}")
    page = opened(browser, firm[1], 390, "#" + page.url.partition("#")[2])
    assert names(page) == own
    for cell in page.locator("#work .where:visible").all():
        box = cell.bounding_box()
        assert 300 < box["width"] < 390 - box["x"]
        assert "Köln" in cell.inner_text()
        assert cell.locator("a").get_attribute("href").startswith("https://")
    assert page.locator("#work tbody tr:visible").first.bounding_box()["y"] < 800


@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        ("B1", lambda visit, building: building == "B1"),
        ("strasse 3", lambda visit, building: building == "B1"),
        ("koln", lambda visit, building: True),
        ("t1", lambda visit, building: visit.technician == "T1"),
        ("J1", lambda visit, building: visit.task == "J1"),
    ],
)
def test_a_search_finds_whole_words_first_and_ignores_accents(browser, firm, words, wanted):
    page, buildings = opened(browser, firm[1]), {each.id: each.building.upper() for each in firm[0].instance.machines}
    page.fill("[name=words]", words)
    assert sorted(names(page)) == sorted(e.customer for e in firm[0].visits if wanted(e, buildings[e.customer]))


def test_an_asset_without_a_visit_is_found_with_the_reason(browser, firm):
    page = opened(browser, firm[1])
    page.locator(".chip").first.click()
    page.fill("[name=words]", "A6")
    assert (names(page), page.is_hidden("#details")) == ([], True)
    assert re.fullmatch("A6 .* has no visit.*after the horizon.", page.inner_text("#unvisited li:visible"))


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize(("link", "part"), [("Notes", "notes"), ("Work lists", "work")])
def test_a_link_lands_on_its_part(browser, firm, link, part, is_large):
    page = opened(browser, firm[1])
    page.evaluate("large => document.body.classList.toggle('large', large)", is_large)
    page.click(f"nav >> text={link}")
    page.wait_for_timeout(500)
    assert 0 <= page.locator(f"#{part}").bounding_box()["y"] < 150


def test_the_keyboard_goes_through_the_chosen_weeks_days(browser, firm):
    page = opened(browser, firm[1])
    page.select_option("[name=week]", "2027-03-15")
    page.focus("[name=day]")
    for _ in range(7):
        page.keyboard.press("ArrowDown")
    assert (page.input_value("[name=week]"), page.input_value("[name=day]")) == ("2027-03-15", "2027-03-19")


def test_a_technicians_week_prints_on_one_page_without_the_firms_figures(browser, firm):
    page = opened(browser, firm[1], fragment="#technician=T1&week=2027-03-15")
    assert len(names(page)) > 5
    assert len(re.findall(rb"/Type ?/Page\b", page.pdf(format="A4"))) == 1
    page.emulate_media(media="print")
    assert "Cost" not in page.inner_text("body")


def test_a_red_site_opens_the_asset_in_breach(browser, firm):
    page = opened(browser, firm[1])
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#sites .breach", has_text=re.compile("^A7$")).bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert page.inner_text("#details h2") == "A7"
    assert "longer than any shift" in page.inner_text("#details")


@pytest.mark.parametrize("width", [390, 1100])
def test_someone_on_leave_is_shown_as_away(browser, firm, width):
    page = opened(browser, firm[1], width, "#technician=T2&week=2027-03-15")
    assert "T2 is away on Mon 15 Mar" in page.inner_text("#filters output")
    assert page.locator(".away:visible").count() == (5 if width > 600 else 0)


def test_a_night_shift_stays_on_the_day_on_which_it_begins(browser, tmp_path):
    rows = [{"Asset": f"N{n}", "x": 1, "y": 0, "Frequency": "annual", "Next due": "2027-03-02"} for n in range(3)]
    rows = [{"Asset": "depot", "x": 0, "y": 0}, *(row | {"Duration (min)": 120} for row in rows)]
    instance = cmr_cli.read(rows, start_date="2027-03-01", speed=9, technicians=1, shift="Mon-Fri 22:00-06:00")
    plan = cmr_cli.evaluate(instance, [cmr_cli.Visit("1", f"N{n}", 22.5 + 2 * n) for n in range(3)])
    cmr_cli.save(plan, tmp_path / "plan.html")
    page = opened(browser, tmp_path / "plan.html", fragment="#day=2027-03-01")
    assert page.locator(".chip:visible").all_inner_texts() == ["22:30 N0", "Tue 00:30 N1", "Tue 02:30 N2"]
