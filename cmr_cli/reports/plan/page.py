"""A plan as one HTML page that needs no network and no script."""

from collections.abc import Sequence
from pathlib import Path

import jinja2

from cmr_cli.files.writing import write_text
from cmr_cli.model.plans.result import Result
from cmr_cli.reports.grid import Grid
from cmr_cli.reports.plan import tables
from cmr_cli.reports.plan.figures import svg_figures
from cmr_cli.version import VERSION

MOST_CUSTOMERS, MOST_VISITS = 200, 1200


def write_page(path: Path, result: Result, advice: Sequence[str]) -> None:
    calendar = result.instance.calendar
    lists: list[Grid] = []
    room = MOST_VISITS
    for technician, visits in tables.routes_of(result).items():
        if visits and (len(visits) <= room or not lists):
            lists.append(tables.work_list(technician, visits[:room], result.instance.horizon, calendar))
        room -= len(visits)
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__, ""), autoescape=True, trim_blocks=True)
    page = templates.get_template("page.html").render(
        name=result.instance.name,
        title=tables.title(result),
        how=tables.how_it_ran(result),
        calendar=calendar,
        headline=tables.headline(result),
        notes=[*result.instance.notes, *result.notes, *advice],
        figures=svg_figures(result),
        customers=tables.customer_grid(result, MOST_CUSTOMERS),
        work_lists=lists,
        unlisted=len(result.visits) - sum(len(grid.rows) for grid in lists),
        version=VERSION,
    )
    write_text(path, page)
