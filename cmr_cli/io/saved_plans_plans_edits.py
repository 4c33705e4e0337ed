"""Find what a planner has done to a saved plan: the visits that are edited or added, the pins, and the remarks."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from cmr_cli.evaluation.ledger import LATER, LIVE, PAST, Ledger, Line, Remarks, joined
from cmr_cli.evaluation.schedule import Visit
from cmr_cli.io.plan_reading import REMARK, Entry, PlanFile
from cmr_cli.io.plan_writing_plans_work_list import IN_WORDS, register_headers
from cmr_cli.io.tables.delimited_cells_names import loose
from cmr_cli.model.commitments import Appointment, Key
from cmr_cli.model.commitments_model_history import MISSED
from cmr_cli.model.instance import Instance
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.time_units import converted


def edited_ledger(plan: PlanFile, instance: Instance, visits: Sequence[Visit]) -> Ledger:
    """Bring a file's ledger up to its ``visits``, which are those of its entries.

    A visit that the stored ledger lacks has been edited or added, and is pinned unless its row says no.
    """
    slack = max(1.5 * plan.rounding, TOLERANCE * instance.horizon)
    if instance.calendar:  # A spreadsheet may have saved the clock times to the minute.
        slack = max(slack, converted(1.0, "minute", instance.calendar.unit) * (1 - 1e-6))
    saved = defaultdict[tuple[str, Key], list[Line]](list)
    stored = plan.ledger
    if plan.past is not None:  # A work list has rows for the later visits, which hold their remarks.
        lines = (line._replace(state=LIVE, remarks=()) if line.state == LATER else line for line in stored.lines)
        stored = replace(stored, lines=tuple(lines))
    for visit, line in stored.lines_in(LIVE).items():
        saved[visit.technician, visit.key].append(line)
    filled = set(plan.filled if plan.filled is not None else _filled_by_cmr(plan, instance))

    def own(entry: Entry) -> Remarks:
        remark = f"my {REMARK}" if REMARK in filled else REMARK
        return joined(tuple((header or remark, text) for header, text in entry.remarks if header not in filled))

    def with_entry(line: Line, entry: Entry) -> Line:
        visit, is_pinned = line.visit, entry.pin
        if is_pinned is None:
            same = [each for each in saved[visit.technician, visit.key] if abs(each.visit.start - visit.start) <= slack]
            is_pinned = same[0].is_pinned and not plan.has_pins if same else bool(plan.ledger.series)
        return line._replace(status=entry.status, is_pinned=is_pinned, remarks=joined(line.remarks, own(entry)))

    def with_past_row(line: Line) -> Line | None:
        """A past visit whose only row has been given a new time was missed. One without a row is confirmed."""
        name, task = loose(line.visit.customer), loose(line.visit.task or "")
        rows = [row for row in past.get((name, task), ()) if abs(row.past_start - line.visit.start) <= slack]
        if kept := [row for row in rows if row.status or not math.isnan(row.start)]:
            return line._replace(status=kept[0].status, remarks=own(kept[0]))
        return line._replace(status=MISSED, remarks=()) if rows else None

    past = defaultdict[tuple[str, str], list[Entry]](list)
    for entry in plan.past or ():
        past[loose(entry.customer), loose(entry.task)].append(entry)
    ledger = stored.after(visits, plan.history.now if plan.history else 0.0, plan.instance or instance.name)
    entries, found = dict(zip(map(Appointment.of, visits), plan.entries, strict=True)), list[Line | None]()
    for line in ledger.lines:
        if line.state == LIVE:
            found.append(with_entry(line, entries[line.visit]))
        else:
            found.append(with_past_row(line) if line.state == PAST and plan.past is not None else line)
    headers = tuple(header for header in plan.headers if header not in filled)
    return replace(ledger, lines=tuple(filter(None, found)), headers=headers)


def _filled_by_cmr(plan: PlanFile, instance: Instance) -> list[str]:
    words = [name for word in IN_WORDS for name in (word, f"cmr {word}")] if plan.is_of_cmr else []
    return [*instance.text_columns, *register_headers(instance), *words]
