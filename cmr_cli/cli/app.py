"""The ``cmr`` program."""

import gc
import io
import os
import sys
from collections.abc import Callable
from functools import cache
from typing import Annotated

import typer

from cmr_cli.cli import (
    console,
    data,
    data_commands_fit,
    data_commands_inspect,
    data_commands_intervals,
    data_commands_template,
    planning,
    planning_commands_callout,
    planning_commands_check,
    planning_commands_replan,
    questions,
    questions_commands_compare,
    questions_commands_explain,
    questions_commands_simulate,
    studies,
    studies_commands_generate,
    studies_commands_report,
)
from cmr_cli.cli.app_commands_help import GroupedCommands, GroupedFlags
from cmr_cli.errors import InputError
from cmr_cli.version import VERSION

app = typer.Typer(
    name="cmr",
    cls=GroupedCommands,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    planning.solve,
    planning_commands_replan.replan,
    planning_commands_callout.callout,
    planning_commands_check.check,
    questions_commands_simulate.simulate,
    questions_commands_explain.explain,
    questions_commands_compare.compare,
    questions.tradeoff,
    data.roads,
    data_commands_inspect.inspect,
    data_commands_intervals.intervals,
    data_commands_fit.fit,
    data_commands_template.template,
    studies_commands_generate.generate,
    studies.benchmark,
    studies_commands_report.report,
):
    app.command(cls=GroupedFlags)(command)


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
        console.notebook.close()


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
