"""``cmr replan``."""

from typing import Annotated

from cmr_cli.cli import console, flags
from cmr_cli.cli.flags import option, with_settings
from cmr_cli.cli.planning import show_solved
from cmr_cli.settings.table import REPLAN, SOLVER_KEYS, Settings


@with_settings(
    ["ahead", "freeze", "change_cost", "improve", "unlogged", *flags.OF_AN_INSTANCE, "show", "method", *SOLVER_KEYS],
    method="search, robust or dynamic. [default: robust if the old plan used it, or else search]",
    time_limit="End all the stages together with the best plan so far.",
    horizon="The plan's last day, or a time that counts from the first plan's time 0.",
)
def replan(
    settings: Settings,
    file: flags.File,
    plan: flags.Plan,
    now: Annotated[str, option("WHEN", "The date or time from which to plan, such as 2027-03-10.", REPLAN)],
    log: flags.Log = None,
    out: flags.Out = None,
    split: flags.Split = False,
    as_json: flags.Json = False,
    full: flags.Full = False,
) -> None:
    """Bring a plan up to date from what really happened.

    A status is done, repaired, mended, missed or down. A past visit that is not in the log is taken as done as planned.
    Only what must move does, unless you give --improve, or the horizon or the inputs have changed.
    Visits that you have edited or pinned stay. --out may name the old plan, which is then kept beside it.
    The settings come from the old plan, and flags override them.
    """
    from cmr_cli.api.plans import Outputs
    from cmr_cli.api.replanning import replan_file

    show_solved(
        replan_file(file, plan, now, log, settings, Outputs(out or (), split=split), console.Terminal()), as_json, full
    )
