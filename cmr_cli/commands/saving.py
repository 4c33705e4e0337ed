"""``--out`` for the commands that have a plan to save."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cmr_cli.commands import console
from cmr_cli.commands.flags import option

if TYPE_CHECKING:
    from cmr_cli.inputs.config import Config
    from cmr_cli.model.plans.result import Result

PLANS = (".json", ".csv", ".xlsx", ".html")

Out = Annotated[list[Path] | None, option("PATH", "Save the plan as .json, .csv, .xlsx or .html. Repeatable.")]


def save_plan(
    paths: Sequence[Path], result: "Result", saved: Mapping[str, object], settings: "Config", advice: Sequence[str]
) -> None:
    """``saved`` are the ``settings`` as the plan records them."""
    from cmr_cli.files.writing import check_output
    from cmr_cli.formats.plan_writing import write_plan

    for path in paths:
        check_output(path, PLANS, settings.files)  # a saved plan may have named further inputs
        if path.suffix.lower() == ".html":
            from cmr_cli.reports.plan.page import write_page

            write_page(path, result, advice, settings.calendar)
        else:
            write_plan(path, result, saved, settings.calendar)
        console.say(f"Saved {path}")
