"""The work of ``cmr explain``."""

from dataclasses import replace
from pathlib import Path

from cmr_cli import limits
from cmr_cli.analysis.explaining import Explanation, explanation_of
from cmr_cli.api.observer import Observer
from cmr_cli.api.observer_tasks_reading import read_saved_plan, read_settings
from cmr_cli.errors import InputError, quote, suggest
from cmr_cli.evaluation.result import Result
from cmr_cli.io.tables.delimited_cells_names import matcher
from cmr_cli.settings.table import Settings

MOST_VISITS = 8  # Unless all are asked for.
MOST_DAYS = 60


def explain_file(
    file: Path, plan: Path, asset: str, days: int, full: bool, flags: Settings, observer: Observer
) -> Explanation:
    saved = read_saved_plan(file, plan, read_settings(flags, observer), observer)
    result = saved.checked()
    result = saved.settled(result) if result.feasible else result
    return explain_plan(replace(result, method=saved.method), asset, days, full, observer)


def explain_plan(plan: Result, asset: str, days: int, full: bool, observer: Observer) -> Explanation:
    instance = plan.instance
    if plan.violations:
        raise InputError(plan.violations[0].message, fix="Mend the plan first; cmr check lists all its violations.")
    if not 0 <= days <= MOST_DAYS:
        raise InputError(f"the days on each side must be from 0 to {MOST_DAYS}")
    known = [*(item.id for item in instance.places), *(task.id for task in instance.tasks)]
    if (name := matcher(known)(asset)) not in known:
        raise InputError(f"there is no {instance.noun} {quote(name)}", instance.source, suggest(name, known))
    if instance.situation:
        observer.notes(
            ["This is a replan, which leaves a visit on its day unless a move saves more than a change costs."]
        )
    if plan.details.get("reserve") or plan.method == "robust":
        observer.notes(["This plan keeps time free for delays and call-outs. The costs of other days leave that out."])
    return explanation_of(plan, name, days, limits.VISITS if full else MOST_VISITS)
