"""How long a large plan's page takes to open, and to answer a filter. It needs Chromium."""

import shutil
import tempfile
import time
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser, sync_playwright

import cmr_cli as cmr
from benchmarks.common import report, report_machine
from benchmarks.firms import write_firm

_DRAWN = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def seconds(browser: Browser, path: Path) -> tuple[float, float]:
    page = browser.new_page()
    began = time.perf_counter()
    page.goto(path.as_uri())
    page.evaluate(_DRAWN)
    opened = time.perf_counter()
    page.select_option("[name=technician]", index=1)
    page.evaluate(_DRAWN)
    filtered = time.perf_counter()
    page.close()
    return opened - began, filtered - opened


if __name__ == "__main__":
    report_machine()
    rows = []
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        sites, settings = write_firm(Path(folder), 4700)
        plans = {
            "a firm's month": cmr.solve(cmr.read(sites, **settings), "dynamic"),
            "200 days of random customers": cmr.solve(cmr.generate(1800, start_date="2027-03-01", time_unit="day")),
        }
        chromium = driver.chromium.launch(executable_path=shutil.which("chromium"))
        for name, plan in plans.items():
            cmr.save(plan, path := Path(folder) / "plan.html")
            times = [f"{median(each):.2f}" for each in zip(*(seconds(chromium, path) for _ in range(5)), strict=True)]
            sizes = [f"{len(plan.visits):,}", len(plan.instance.technicians), f"{path.stat().st_size / 1e6:.1f}"]
            rows.append([name, *sizes, *times])
    report("The median of five", ["plan", "visits", "technicians", "MB", "seconds to open", "seconds to filter"], rows)
