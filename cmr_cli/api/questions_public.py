"""The public functions that answer a manager's questions."""

from collections.abc import Mapping, Sequence

from cmr_cli.api.keywords import required, settings_in, unset, whole
from cmr_cli.api.observer import Collector
from cmr_cli.api.questions import compare_plans
from cmr_cli.api.questions_tasks_explain import explain_plan
from cmr_cli.errors import InputError
from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.result_model_rows import Rows
from cmr_cli.model.instance import Instance
from cmr_cli.reports.comparison import comparison_rows
from cmr_cli.reports.explanation import explanation_rows
from cmr_cli.reports.hiring import hiring_rows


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
    if not isinstance(plans, Mapping | Sequence):
        raise InputError("the plans must be given together", fix="Write compare([today, new]).")
    if not isinstance(plans, Mapping):
        plans = {f"plan {number}": plan for number, plan in enumerate(plans, 1)}
    results, heard = [required(plan, Result) for plan in plans.values()], Collector()
    rows = comparison_rows(
        compare_plans(list(map(str, plans)), results, whole(runs, "runs"), settings_in({"seed": seed}).seed, heard)
    )
    return Rows(rows, heard.texts, rows.verdict)


def hire(
    instance: Instance,
    method: str = unset("search"),
    *,
    wage: float | str | None = None,
    breach_cost: float | None = None,
    seed: int = unset(0),
    time_limit: float | None = None,
    iterations: int | None = None,
    jobs: int | None = None,
    reserve: float | str | None = None,
) -> Rows:
    """Try one more and one fewer of each kind of technician, and say which change pays.

    Args:
        instance: The instance, with today's crew.
        method: ``search``, ``robust`` or ``dynamic``.
        wage: The wage of those who have none in the crew's table, such as ``"38/h"``.
        breach_cost: The price of each missed due date, limit or response time.
        Other keywords: The solver's flags. ``time_limit`` is for all the plans together, on all cores by default.

    Returns:
        A row for each crew, as ``cmr tradeoff --hire --json`` gives it, with one of its plans under ``plan``. The
        rows' ``verdict`` sums them up.

    Raises:
        InputError: A technician has no wage, or the time limit is too short for two plans of each crew.

    Example:
        >>> [row["crew"] for row in hire(generate(6), "dynamic", wage=1)]
        ['today', 'one more technician', 'one technician fewer']
    """
    settings = settings_in(locals(), "instance")
    from cmr_cli.api.tradeoffs_tasks_hire import weigh_hires  # This loads matplotlib, which is slow.

    hiring = weigh_hires(required(instance, Instance), settings, heard := Collector())
    rows = hiring_rows(hiring)
    return Rows(
        (row | {"plan": each.plan} for row, each in zip(rows, hiring.options, strict=True)), heard.texts, rows.verdict
    )


def explain(plan: Result, asset: str, *, days: int = 3) -> Rows:
    """Say what decided the day of each visit to an asset, and what the days around it would cost.

    Args:
        plan: A feasible plan.
        asset: The id of an asset or a task.
        days: How many days to try on each side of a visit.

    Returns:
        A row for each visit, as ``cmr explain --json`` gives it. If there is none, the rows' ``verdict`` says why.

    Raises:
        InputError: There is no such asset, or the plan has violations.

    Example:
        >>> explain(solve(generate(5)), "1")[0]["reason"]
        'best age'
    """
    rows = explanation_rows(
        explain_plan(required(plan, Result), str(asset), whole(days, "days"), True, heard := Collector())
    )
    return Rows(rows, heard.texts, rows.verdict)
