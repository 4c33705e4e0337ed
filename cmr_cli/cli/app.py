"""The ``cmr`` program: its commands, the layout of ``--help``, and the entry point.

Typer groups commands and flags only when it draws with Rich, which is slow to load, so two classes here group them.
"""

import gc
import io
import os
import sys
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from cmr_cli.cli import console, data, planning, questions, studies
from cmr_cli.errors import InputError
from cmr_cli.settings.table import SUBJECTS
from cmr_cli.version import VERSION

# The commands by who uses them, each with the example that opens its help.
GROUPS = {
    "For planners": {
        "template": "firm.xlsx",
        "inspect": "firm.xlsx",
        "solve": "firm.xlsx --out plan.xlsx --out plan.html",
        "check": "firm.xlsx plan.xlsx --out plan.ics --split",
        "replan": 'firm.xlsx plan.xlsx --now 2027-03-08 --horizon "9 weeks" --out week2.xlsx',
        "callout": 'firm.xlsx plan.xlsx --now "2027-03-09 10:15" --down "Lift 1" --out now.xlsx',
        "roads": "firm.xlsx --map region.osm.pbf --out travel.csv",
    },
    "For managers": {
        "compare": "firm.xlsx today.xlsx plan.xlsx",
        "tradeoff": "firm.xlsx --hire --wage 38/h",
        "explain": 'firm.xlsx plan.xlsx "Pump 1"',
        "simulate": "firm.xlsx plan.xlsx --runs 1000",
    },
    "For reliability engineers": {
        "fit": "failures.csv --plot fit.png",
        "intervals": "firm.xlsx",
    },
    "For researchers": {
        "generate": "--customers 20 --seed 1 --out random.txt",
        "benchmark": "--sizes 2..50 --runs 100 --out study",
        "report": "study",
    },
}
EXAMPLES = {name: f"cmr {name} {rest}" for group in GROUPS.values() for name, rest in group.items()}


class _GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, names in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(9), self.commands[name].get_short_help_str(200)) for name in names])


class _GroupedFlags(TyperCommand):
    def format_usage(self, ctx: Any, formatter: Any) -> None:
        formatter.write(f"Example: {EXAMPLES[str(self.name)]}\n\n")
        super().format_usage(ctx, formatter)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {subject: [] for subject in ("Arguments", *SUBJECTS, "Other")}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                subject = getattr(parameter, "rich_help_panel", None) or "Other"
                if parameter.param_type_name == "argument":  # Typer would add its Python type.
                    subject, record = "Arguments", (str(parameter.metavar), record[1])
                groups[subject].append(record)
        for subject, records in groups.items():
            if records:
                with formatter.section(subject):
                    formatter.write_dl(records)


app = typer.Typer(
    name="cmr",
    cls=_GroupedCommands,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    planning.solve,
    planning.replan,
    planning.callout,
    planning.check,
    questions.simulate,
    questions.explain,
    questions.compare,
    questions.tradeoff,
    data.roads,
    data.inspect,
    data.intervals,
    data.fit,
    data.template,
    studies.generate,
    studies.benchmark,
    studies.report,
):
    app.command(cls=_GroupedFlags)(command)


def _show_version(asked: bool) -> None:
    if asked:
        console.show(f"cmr {VERSION}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Combined maintenance and routing: when to service each machine, and who goes where.

    To start: cmr template firm.xlsx && cmr solve firm.xlsx --out plan.html

    cmr COMMAND --help gives an example, and every flag.
    """


@cache
def _parser() -> Callable[..., object]:
    """Typer would build this afresh for each command line."""
    return typer.main.get_command(app)


def run(arguments: list[str] | None = None) -> None:
    """Run a command line, and exit with its status."""
    try:
        _parser()(arguments, prog_name="cmr")
    except InputError as error:
        console.notes([str(error)], "Error")
        sys.exit(2)
    finally:
        console.note_queue.close()


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # More threads would only slow the start.
    os.environ.pop("NUMBA_DISABLE_JIT", None)  # The kernels work only when they are compiled.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A name that the console cannot show is no error.
    gc.set_threshold(100_000)  # Loading numba makes many objects and no garbage.
    try:
        run()
    except SystemExit as ended:
        if ended.code == 130:  # After Ctrl-C, HiGHS may still be running in its thread, and would delay the exit.
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(130)
        raise
    finally:
        gc.freeze()  # Collecting all those objects on the way out would only waste time.
