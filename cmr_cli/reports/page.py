"""A plan as one HTML page. It opens offline, and its script only adds the filters and the details."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import jinja2

from cmr_cli.evaluation.result import Result
from cmr_cli.io.files import write_text
from cmr_cli.io.plan_writing import notes_of
from cmr_cli.reports import plan_tables
from cmr_cli.reports.page_plan_attention import attention, changes_by_cause, heading, subtitle
from cmr_cli.reports.page_plan_board import Board
from cmr_cli.reports.page_plan_page_map import Map
from cmr_cli.reports.plan_figures import svg_figures
from cmr_cli.reports.plan_tables_plan_overview import Overview
from cmr_cli.reports.terminal_plan_answer import breakdowns
from cmr_cli.version import VERSION

MOST_CUSTOMERS = 200


def write_page(path: Path, result: Result, advice: Sequence[str]) -> None:
    instance, overview = result.instance, Overview(result)
    board = Board(result, overview.problem)
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    is_the_papers = not (instance.calendar or instance.currency) and instance.noun == "customer"
    first, second = overview.figures(), plan_tables.headline(result)
    changes, listed = (None, []) if result.changes is None else changes_by_cause(result)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    page = templates.get_template("page.html").render(
        instance=instance,
        heading=heading(instance),
        unkept=result.unkept,
        breakdowns=breakdowns(result),
        subtitle=subtitle(result),
        how=plan_tables.how_it_ran(result),
        opening=second if is_the_papers else first,
        measures=first if is_the_papers else second,
        attention=attention(result),
        changes=changes,
        change_marks=list(map(board.marks_of, listed)),
        load=overview.load(),
        board=board,
        unlisted=len(result.visits) - len(board.entries),
        map=None if instance.coordinates is None else Map(instance, board.entries),
        notes=[*notes_of(result), *advice],
        figures=svg_figures(result, ["curves"] if instance.calendar else ["timeline", "curves"]),
        customers=plan_tables.customer_grid(result, MOST_CUSTOMERS),
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=VERSION,
    )
    write_text(path, page)
