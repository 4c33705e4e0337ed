"""Run a method of the user's own, in this process or in a host."""

from typing import Any

from cmr_cli.model.instance import Instance
from cmr_cli.settings.registry import method_of
from cmr_cli.solvers import own_client
from cmr_cli.solvers.options import Options, Watch
from cmr_cli.solvers.own_method import Answer, call

_PASSED = ("seed", "iterations", "jobs", "buffer", "rule", "curve")


def run_own_method(instance: Instance, options: Options, watch: Watch) -> Answer:
    passed: dict[str, Any] = {name: getattr(options, name) for name in _PASSED}
    passed |= {"reserve": options.reserve} if options.reserve else {}
    passed["time_limit"] = options.time_limit or method_of(options.method).seconds
    passed |= options.parameters
    if not options.planner:
        return own_client.run_in_host(options.method, options.code, instance, passed, watch.stop)
    # A function that a program passed runs here, where it can be debugged.
    return call(options.planner, instance, passed)
