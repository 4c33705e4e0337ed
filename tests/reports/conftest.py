import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


def opened(browser, path, width=1100, fragment="", **options):
    """The page, after checking that it loads offline, asks for nothing else and fits the window."""
    page, requests, errors = (
        browser.new_context(offline=True, viewport={"width": width, "height": 800}, **options).new_page(),
        [],
        [],
    )
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.goto(Path(path).absolute().as_uri() + fragment)
    assert [url for url in requests if not url.startswith("data:")] == [page.url.partition("#")[0]]
    assert errors == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    return page
