"""Write cmr's instance format, so that reading it gives back the same instance."""

import re
from collections.abc import Iterable, Sequence

from cmr_cli.io.tables.numbers import assumed_marks, decimal_marks, is_ambiguous
from cmr_cli.model.crew import is_numbered
from cmr_cli.model.instance import Instance, Machine
from cmr_cli.model.laws import exact_text


def format_instance(instance: Instance, comments: Sequence[str] = ()) -> str:
    settings = [f"HORIZON {exact_text(instance.horizon)}", f"SPEED {exact_text(instance.speed)}"]
    if instance.shift:
        settings.append(f"SHIFT {instance.shift}")
    prices = {"TRAVEL_COST": instance.travel_cost, "OVERTIME_COST": instance.overtime_cost}
    settings += [f"{name} {exact_text(price)}" for name, price in prices.items() if price]
    if not instance.goes_on:
        settings.append("ENDING stop")
    if instance.time_unit:
        comments = [*comments, f"Times are in {instance.time_unit}s."]
    title = [_word(instance.name), *(f"# {comment}" for comment in comments)]
    blocks = [title, settings, _technicians(instance), _places(instance), _machines(instance)]
    if instance.matrix is not None:
        blocks.append(["TRAVEL TIME", *_aligned([list(map(exact_text, row)) for row in instance.matrix])])
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def beyond_the_format(instance: Instance) -> list[str]:
    """Name what an instance has that its file could not hold."""
    found = [name for name in instance.extensions if name not in ("shifts", "several depots", "skills")]
    others = {
        "a start date": instance.calendar is not None,
        "call-outs": any(each.reported or each.response for each in instance.machines),
        "hours on call": any(each.on_call for each in instance.technicians),
    }
    return found + [name for name, present in others.items() if present]


def _technicians(instance: Instance) -> list[str]:
    if is_numbered(instance):
        return ["VEHICLE", "NUMBER", f"{len(instance.technicians):4}"]
    rows = [
        [_word(person.id), _word(person.depot), _word("+".join(sorted(person.skills))), str(person.shift or "-")]
        for person in instance.technicians
    ]
    return ["TECHNICIAN", *_aligned([["ID", "DEPOT", "SKILLS", "SHIFT"], *rows])]


def _places(instance: Instance) -> list[str]:
    rows = [["CUST NO."], *([_word(name)] for name in instance.sites)]
    if instance.coordinates is not None:
        rows[0] += ["LONGITUDE", "LATITUDE"] if instance.geographic else ["XCOORD.", "YCOORD."]
        for row, *point in zip(rows[1:], *map(_column, instance.coordinates.T), strict=True):
            row += point
    return ["CUSTOMER", *_aligned(rows)]


def _machines(instance: Instance) -> list[str]:
    machines = instance.machines
    numbers = {
        "C_PM": "preventive_cost",
        "C_CM": "corrective_cost",
        "C_W": "downtime_cost",
        "T_PM": "preventive_time",
        "T_CM": "corrective_time",
    }
    columns = [["CUST NO.", *(_word(machine.id) for machine in machines)]]
    columns += [[head, *_column([getattr(machine, name) for machine in machines])] for head, name in numbers.items()]
    columns.append(["DELTA_COST", *map(_tolerance, machines)])
    if any(machine.age for machine in machines):
        columns.append(["AGE", *_column([machine.age for machine in machines])])
    if any(machine.skill for machine in machines):
        columns.append(["SKILL", *(_word(machine.skill) for machine in machines)])
    laws = ["FAILURE", *(str(machine.law) for machine in machines)]
    lines = _aligned(list(zip(*columns, strict=True)))
    return ["MAINTENANCE", *(f"{line}  {law}" for line, law in zip(lines, laws, strict=True))]


def _column(values: Iterable[float]) -> list[str]:
    """Among large whole numbers, 1.125 could be taken for a thousand, so it gets a further zero."""
    texts = list(map(exact_text, values))
    is_doubtful = assumed_marks(texts, False) and not decimal_marks(texts)
    return [f"{text}0" if is_doubtful and is_ambiguous(text) else text for text in texts]


def _tolerance(machine: Machine) -> str:
    return exact_text(machine.delta_cost) if machine.delta_share is None else f"{100 * machine.delta_share:.15g}%"


def _word(text: str) -> str:
    """Text as one cell of a row that spaces set apart."""
    return '"' + text.replace('"', '""') + '"' if re.search(r'[\s"#,;|()]', text) else text or "-"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]
