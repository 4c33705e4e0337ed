"""The layout of ``--help``. Typer groups things only when it draws with Rich, which is slow to load."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

from cmr_cli.settings.table import SUBJECTS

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


class GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, names in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(9), self.commands[name].get_short_help_str(200)) for name in names])


class GroupedFlags(TyperCommand):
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
