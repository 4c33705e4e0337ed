"""The flags that several commands share. A flag named like a config key is read and checked as that key."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cmr_cli.commands import console
from cmr_cli.solvers.options import CURVES, METHODS, RULES

if TYPE_CHECKING:
    from cmr_cli.inputs.config import Config

PICTURES = (".png", ".svg", ".pdf")


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


File = Annotated[
    Path, typer.Argument(metavar="FILE", help="An instance, a Solomon file, or a site table (CSV, TSV, xlsx).")
]
Plan = Annotated[Path, typer.Argument(metavar="PLAN", help="A saved or edited plan (JSON, CSV, xlsx).")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")]
ConfigFile = Annotated[Path | None, option("YAML", "Settings from a file. Flags beat it, and it beats the instance.")]

Technicians = Annotated[str | None, option("N", "How many technicians there are.")]
Horizon = Annotated[str | None, option("TIME", "How far ahead to plan.")]
Speed = Annotated[str | None, option("V", "Distance per unit of time; km with latitude and longitude.")]
Shift = Annotated[str | None, option("10/24", "Work the first 10 of every 24; 8/24/5/7 is five such days in seven.")]
Customers = Annotated[str | None, option("N", "Use only the first N customers.")]
Travel = Annotated[Path | None, option("TABLE", "Travel times: a matrix labelled by id, or from/to/time rows.")]
TravelCost = Annotated[str | None, option("PRICE", "The cost of a unit of travel time. [default: 0]")]
Crew = Annotated[Path | None, option("TABLE", "Named technicians: id, depot, and optional skills and shift.")]
Records = Annotated[Path | None, option("TABLE", "Fit the machines' laws to these failure records, by group.")]
Law = Annotated[str | None, option("NAME", "Fit only this law: weibull, normal, exponential, lognormal or gamma.")]
Seed = Annotated[str | None, option("N", "The seed of everything random. [default: 0]")]
StartDate = Annotated[str | None, option("DATE", "The date of time 0, such as 2027-01-04T08:00, for clock times.")]
TimeUnit = Annotated[str | None, option("UNIT", "What one unit of time is: minute, hour, day, week...")]

Method = Annotated[str | None, option("NAME", f"{', '.join(METHODS)}. [default: dynamic]")]
Rule = Annotated[str | None, option("NAME", f"How dynamic picks a technician: {', '.join(RULES)}. [default: cheapest]")]
Curve = Annotated[
    str | None, option("NAME", f"The cost curve of Phase I: {' or '.join(CURVES)}. [default: fixed-wait]")
]
Buffer = Annotated[
    str | None,
    option("SD", "Keep time free after each visit, in standard deviations of its length. Try 1 with search."),
]
TimeLimit = Annotated[str | None, option("SECONDS", "End a solve with its best plan so far. [default: 60 for milp]")]
Iterations = Annotated[str | None, option("N", "The search's budget in moves; with --seed, it repeats exactly.")]


def config_from(arguments: Mapping[str, Any], *but: str) -> "Config":
    """The ``--config`` file under a command's arguments, ``but`` for those that mean something else there."""
    from cmr_cli.inputs.config import Config
    from cmr_cli.inputs.config_text import config_from_flags, read_config

    console.announce_compiling()
    keys = {field.name for field in fields(Config)} - set(but)
    given = config_from_flags({key: value for key, value in arguments.items() if key in keys})
    if not arguments.get("config"):
        return given
    notes: list[str] = []
    from_file = read_config(arguments["config"], notes)
    console.notes(notes)
    return from_file.under(given)
