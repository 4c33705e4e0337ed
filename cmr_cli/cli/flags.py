"""Make a command's flags from the table of settings."""

import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from cmr_cli.cli import console
from cmr_cli.settings import kinds
from cmr_cli.settings.table import INSTANCE_KEYS, OUTPUT, REPLAN, STUDY, TABLE

Command = Callable[..., None]


def option(metavar: str, text: str, subject: str, *flag: str, **limits: Any) -> Any:
    """A flag that takes a value. It is named after its parameter, unless the ``flag`` is given."""
    return typer.Option(*flag, metavar=metavar, help=text, show_default=False, rich_help_panel=subject, **limits)


def switch(flag: str, text: str, subject: str) -> Any:
    return typer.Option(flag, help=text, rich_help_panel=subject)


File = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="An instance or its name in the library, a Solomon file, or a site table."),
]
Plan = Annotated[Path, typer.Argument(metavar="PLAN", help="A saved or edited plan (JSON, CSV, xlsx).")]
Log = Annotated[
    Path | None, option("TABLE", "What happened: customer, time and status, or a filled-in work list.", REPLAN)
]
Json = Annotated[bool, switch("--json", "Print JSON in place of the tables.", OUTPUT)]
Full = Annotated[bool, switch("--full", "Print every customer and visit, however many.", OUTPUT)]
Out = Annotated[
    list[Path] | None,
    option("PATH", "Save the plan as .json, .csv, .xlsx, .html, .ics or .geojson. Repeatable.", OUTPUT),
]
FailureSeed = Annotated[int, option("N", "The seed of the failures; the instance keeps the plan's.", STUDY, min=0)]
Split = Annotated[bool, switch("--split", "Write an .ics file for each technician.", OUTPUT)]

_NOTES = inspect.Parameter(
    "notes",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[bool, switch("--notes", "Also print the routine notes, which need no action.", OUTPUT)],
)

OF_AN_INSTANCE = (*INSTANCE_KEYS, "config")


def with_settings(names: Iterable[str], **reworded: str) -> Callable[[Command], Command]:
    """Give a command a flag for each of these settings. It receives them, checked, as its first argument.

    A name that the command takes as an argument of its own is left to it. ``reworded`` replaces the help of the
    settings that mean something special to this command.
    """

    def decorate(command: Command) -> Command:
        _, *own = inspect.signature(command).parameters.values()
        taken = {parameter.name for parameter in own}
        added = [name for name in dict.fromkeys(names) if TABLE[name].help and name not in taken]

        @functools.wraps(command)
        def call(**arguments: Any) -> None:
            from cmr_cli.io.configs import settings_from
            from cmr_cli.io.files import found

            console.announce_compiling()
            if arguments.get("file"):
                arguments["file"] = found(arguments["file"])
            console.note_queue.shows_all = arguments.pop(_NOTES.name)
            command(settings_from({name: arguments.pop(name) for name in added}), **arguments)

        parameters = [*own, *(_parameter(name, reworded.get(name)) for name in added), _NOTES]
        call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return call

    return decorate


def _parameter(name: str, text: str | None) -> inspect.Parameter:
    """Typer passes the value on as text, so that a flag is checked in the same way as a config's key."""
    declared = TABLE[name]
    if isinstance(declared.kind, kinds.Switch):
        flag = Annotated[bool | None, switch(kinds.flag_of(name), declared.help, declared.subject)]
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
    if text is None:
        shown = f"{declared.default:g}" if isinstance(declared.default, float) else declared.default
        has_default = declared.default not in (None, ()) and "[default" not in declared.help
        text = declared.help + (f" [default: {shown}]" if has_default else "")
    is_list = isinstance(declared.kind, kinds.ListOf) and not declared.kind.commas
    repeated = is_list or isinstance(declared.kind, kinds.Parameters)
    described = option(declared.metavar, text, declared.subject, kinds.flag_of(name))
    annotation = Annotated[(list[str] if repeated else str) | None, described]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
