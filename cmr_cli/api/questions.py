"""The public functions that answer a manager's questions."""

from collections.abc import Mapping, Sequence

from cmr_cli.api.keywords import required, settings_in
from cmr_cli.model.plans.result import Result
from cmr_cli.model.rows import Rows
from cmr_cli.reports.comparison_report import comparison_rows
from cmr_cli.tasks.compare import compare_plans
from cmr_cli.tasks.observer import Collector


def compare(plans: Mapping[str, Result] | Sequence[Result], runs: int = 2000, *, seed: int = 0) -> Rows:
    """Play plans against the same failures, and say how each differs from the first.

    Args:
        plans: Two plans or more of one instance, as a list or by name.
        runs: How often to play each.
        seed: The seed of the failures.

    Returns:
        A row for each measure and plan, as ``cmr compare --json`` gives it. The rows' ``verdict`` sums them up.

    Raises:
        InputError: The plans differ in their machines, their period or their prices.

    Example:
        >>> instance = generate(5)
        >>> rows = compare({"today": solve(instance, "fixed", interval=90), "new": solve(instance)})
        >>> [row["difference_high"] < 0 for row in rows if row["measure"] == "total"]
        [False, True]
    """
    if not isinstance(plans, Mapping):
        plans = {
            f"plan {number}": plan for number, plan in enumerate(plans if isinstance(plans, Sequence) else [plans], 1)
        }
    results, heard = [required(plan, Result) for plan in plans.values()], Collector()
    rows = comparison_rows(
        compare_plans(list(map(str, plans)), results, int(runs), settings_in({"seed": seed}).seed, heard)
    )
    return Rows(rows, heard.texts, rows.verdict)
