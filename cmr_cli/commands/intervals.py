"""``cmr intervals``."""

from cmr_cli.commands import console, flags


def intervals(
    file: flags.File,
    as_json: flags.Json = False,
    customers: flags.Customers = None,
    records: flags.Records = None,
    law: flags.Law = None,
    crew: flags.Crew = None,
    seed: flags.Seed = None,
    config: flags.ConfigFile = None,
) -> None:
    """Show each machine's best interval, window and cost rate."""
    settings = flags.config_from(locals())
    from cmr_cli.analysis.advice import odd_intervals
    from cmr_cli.files.strict_json import to_json_rows
    from cmr_cli.inputs.loading import load_machines
    from cmr_cli.model.problem import Problem
    from cmr_cli.reports.grid import as_text
    from cmr_cli.reports.interval_report import interval_document, interval_grid

    problem = Problem.of(load_machines(file, settings), routed=False)
    document = interval_document(problem)
    console.show(to_json_rows(document).rstrip() if as_json else as_text(interval_grid(document), console.width()))
    console.notes([*problem.instance.notes, *odd_intervals(problem)])
