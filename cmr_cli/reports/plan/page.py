"""A plan as one HTML page that needs no network and no script."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import jinja2

from cmr_cli.files.writing import write_text
from cmr_cli.formats.plans.stops import stops_of
from cmr_cli.model.plans.result import Result
from cmr_cli.reports.grid import Grid
from cmr_cli.reports.plan import tables
from cmr_cli.reports.plan.figures import svg_figures
from cmr_cli.reports.plan.overview import Overview
from cmr_cli.version import VERSION

MOST_CUSTOMERS, MOST_VISITS = 200, 1200


def write_page(path: Path, result: Result, advice: Sequence[str]) -> None:
    calendar = result.instance.calendar
    lists: list[Grid] = []
    room = MOST_VISITS
    for _, group in itertools.groupby(stops_of(result), lambda stop: stop.visit.technician):
        stops = list(group)
        if len(stops) <= room or not lists:
            lists.append(tables.work_list(result.instance, stops[:room]))
        room -= len(stops)
    overview = Overview(result)
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__, ""), autoescape=True, trim_blocks=True)
    page = templates.get_template("page.html").render(
        name=result.instance.name,
        title=tables.title(result),
        how=tables.how_it_ran(result),
        calendar=calendar,
        money=overview.figures(),
        load=overview.load(),
        breaches=[breach.message for breach in result.breaches],
        breached=tables.breached(result),
        changes=None if result.changes is None else tables.change_grid(result, MOST_VISITS),
        headline=tables.headline(result),
        notes=[*result.notes, *advice, *result.instance.notes],
        figures=svg_figures(result),
        customers=tables.customer_grid(result, MOST_CUSTOMERS),
        work_lists=lists,
        unlisted=len(result.visits) - sum(len(grid.rows) for grid in lists),
        version=VERSION,
    )
    write_text(path, page)
