"""Run a method of the user's own, in this process or in a host."""

from typing import Any

from cmr_cli.jit import running_seconds
from cmr_cli.model.instance import Instance
from cmr_cli.model.plans.visits import Visit
from cmr_cli.settings.registry import method_of
from cmr_cli.solvers.options import Options, Watch
from cmr_cli.solvers.own import client, host

_PASSED = ("seed", "iterations", "jobs", "buffer", "rule", "curve")


def run(instance: Instance, options: Options, watch: Watch) -> tuple[list[Visit], float]:
    """Return the method's visits, and the seconds that it took."""
    passed: dict[str, Any] = {name: getattr(options, name) for name in _PASSED}
    passed |= {"reserve": options.reserve} if options.reserve else {}
    passed["time_limit"] = options.time_limit or method_of(options.method).seconds
    if not options.planner:
        return client.run(options.method, options.code, instance, passed, watch.stop)
    began = running_seconds()  # A function that a program passed runs here, where it can be debugged.
    return host.call(options.planner, instance, passed), running_seconds() - began
