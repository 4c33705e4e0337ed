"""The work of ``cmr tradeoff --hire``."""

from pathlib import Path

from cmr_cli.analysis.crew_size import with_wages
from cmr_cli.analysis.hiring import OVERTIME_FACTOR, Hiring, try_hiring
from cmr_cli.api.observer import Observer
from cmr_cli.api.observer_tasks_reading import read_instance, read_settings
from cmr_cli.api.tradeoffs import many_solves
from cmr_cli.errors import InputError, Warned, listing
from cmr_cli.evaluation.result_model_rows import Rows
from cmr_cli.io.files import check_output, file_names
from cmr_cli.io.notation_formats_wages import parse_wage
from cmr_cli.io.plan_writing import write_plan
from cmr_cli.io.tables.delimited_tables_csv_text import write_csv
from cmr_cli.model.instance import Instance
from cmr_cli.reports.hiring import hiring_rows
from cmr_cli.settings.table import Settings


def hire_file(file: Path, flags: Settings, observer: Observer) -> tuple[Hiring, Rows]:
    """With a folder, save the table and a plan for each crew."""
    settings = read_settings(flags, observer)
    if settings.out:
        check_output(settings.out / "hire.csv", (), [file, *settings.files])
    hiring = weigh_hires(read_instance(file, settings, observer), settings, observer)
    rows = hiring_rows(hiring)
    if settings.out:
        names = file_names(row["crew"] for row in rows)
        for option, row in zip(hiring.options, rows, strict=True):
            with observer.writing(path := settings.out / f"{names[row['crew']]}.json"):
                write_plan(path, option.plan)
            row["file"] = str(path)
        with observer.writing(path := settings.out / "hire.csv"):
            write_csv(path, [list(rows[0]), *(list(row.values()) for row in rows)])
        observer.saved(settings.out)
    return hiring, rows


def weigh_hires(instance: Instance, settings: Settings, observer: Observer) -> Hiring:
    is_unused = settings.wage and all(each.wage for each in instance.technicians)
    notes: list[str] = [Warned("--wage is not used, since everyone in the crew has their own.")] if is_unused else []
    instance = with_wages(instance, parse_wage(str(settings.wage)) if settings.wage else None)
    if not (wages := [each.wage for each in instance.technicians if each.wage]):
        raise InputError(
            "the technicians have no wages", instance.source, "Give --wage, such as 38/h, or a column Wage in the crew."
        )
    by_the_hour = [each for each in instance.technicians if each.wage and each.wage.unit in ("hour", "day")]
    if restless := [each.id for each in by_the_hour if not instance.shift_of(each)]:
        cause = f"{listing(restless)} would be paid round the clock, for want of a shift"
        raise InputError(cause, instance.source, "Give --shift, or a wage by the week, month or year.")
    if instance.time_unit and not all(wage.unit for wage in wages):
        notes.append(
            Warned(f"A bare wage is taken to be for each {instance.time_unit}. If not, write it as in 300/day.")
        )
    with many_solves(settings, observer) as (options, watch, progress):
        hiring = try_hiring(instance, options, settings.breach_cost, watch, progress)
    assumed = f"Overtime is taken to cost {OVERTIME_FACTOR:g} times the mean wage. --overtime-cost sets it."
    observer.notes([*notes, *hiring.notes, *([assumed] if hiring.overtime_cost != instance.overtime_cost else [])])
    return hiring
