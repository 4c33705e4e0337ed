"""Score the plan of a user's own method with the one evaluator, and refuse it if it is infeasible."""

from dataclasses import replace
from typing import Any

from cmr_cli.errors import InputError, counted, placed
from cmr_cli.jit import running_seconds
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.evaluator import evaluate_schedule
from cmr_cli.model.plans.feasibility import when_of
from cmr_cli.model.plans.result import Result
from cmr_cli.model.plans.simulation import with_real_cost
from cmr_cli.model.plans.visits import schedule_of
from cmr_cli.model.problem import Problem
from cmr_cli.settings.registry import method_of
from cmr_cli.solvers.options import Options, Watch
from cmr_cli.solvers.own import client, host

_PASSED = ("seed", "iterations", "jobs", "buffer", "rule", "curve")


def solve(instance: Instance, options: Options, watch: Watch, brief: bool, simulated: int) -> Result:
    passed: dict[str, Any] = {name: getattr(options, name) for name in _PASSED}
    passed["time_limit"] = options.time_limit or method_of(options.method).seconds
    problem = Problem.of(instance)
    with placed(f"the method {options.method}"):
        if options.planner:  # A function that a program passed runs here, where it can be debugged.
            began = running_seconds()
            visits, seconds = host.call(options.planner, instance, passed), running_seconds() - began
        else:
            visits, seconds = client.run(options.method, options.code, instance, passed, watch.stop)
        schedule = schedule_of(instance, visits)
        result = evaluate_schedule(problem, schedule, options.method, seconds, when_of(instance), brief=brief)
        if result.violations:
            count = counted(len(result.violations), "violation")
            raise InputError(f"its plan is infeasible, with {count}: {result.violations[0].message}")
    summary = (
        with_real_cost(result.summary, problem, schedule, simulated, options.seed) if simulated else result.summary
    )
    return replace(result, summary=summary, details={"status": "completed"})
