"""Load a plan's file together with the instance that its recorded settings give.

The file's entries are matched to the instance's ids, unit and calendar. Comparing them with the stored ledger shows
what a planner has changed: the edited or added visits, the pins and the remarks.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import time
from functools import partial
from pathlib import Path
from typing import Any

from cmr_cli.analysis.own_plans import timed
from cmr_cli.errors import InputError, Routine, quote, suggest
from cmr_cli.evaluation.cost import score
from cmr_cli.evaluation.evaluator import audit, evaluate_schedule
from cmr_cli.evaluation.feasibility import AS_NUMBER
from cmr_cli.evaluation.ledger import LATER, LIVE, PAST, Ledger, Line, Remarks, joined
from cmr_cli.evaluation.result import Result
from cmr_cli.evaluation.schedule import Visit, known_visits, row_for, schedule_of
from cmr_cli.in_memory import Source, folder_of, resolved, without_folders
from cmr_cli.io.completion import with_settings
from cmr_cli.io.configs import parse_config
from cmr_cli.io.loading import load_instance
from cmr_cli.io.migrate import migrated_history, migrated_plan, read_stored, score_notes
from cmr_cli.io.plan_reading import REMARK, Entry, PlanFile, read_plan
from cmr_cli.io.plan_writing import TECHNICIAN_COLUMNS, register_headers
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.dates import Zones, readings
from cmr_cli.io.tables.delimited import loose, matcher
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import parse_filter
from cmr_cli.io.times import zones_of
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.commitments import MISSED, Appointment, Key
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.model.tolerance import TOLERANCE
from cmr_cli.replanning.machine_state import as_registered, machine_states
from cmr_cli.settings.table import INSTANCE_KEYS, Settings, plain_data
from cmr_cli.solvers.local_search.feasibility import restore_feasibility
from cmr_cli.time_units import UNIT_SECONDS, converted

# Matching entries to an instance


def _visits_of(plan: PlanFile, instance: Instance, removed: bool = False) -> list[Visit]:
    """The entries as visits. With ``removed``, they may name machines and tasks that the instance no longer has."""
    if plan.time_unit and instance.time_unit and plan.time_unit != instance.time_unit:
        cause = f"the plan's times are in {plan.time_unit}s, but the instance is now read in {instance.time_unit}s"
        raise InputError(cause, fix=f"Give --time-unit {plan.time_unit}.")
    customers = dict.fromkeys(item.id for item in instance.places)
    as_customer, as_technician = matcher(customers), matcher(technician.id for technician in instance.technicians)
    visits, zones, as_task = [], zones_of(instance), matcher(task.id for task in instance.tasks)
    appointments = defaultdict[tuple[str, str], list[float]](list)
    for each in instance.appointments:
        appointments[each.technician, each.customer].append(each.start)
    for entry in plan.entries:
        technician, customer = as_technician(entry.technician), as_customer(entry.customer)
        try:
            if customer not in customers and not removed:
                raise InputError(f"{instance.name} has no customer {quote(customer)}", fix=suggest(customer, customers))
            task = as_task(entry.task) or None
            if not removed:
                task = instance.items[row_for(instance, customer, task)].key[1]
            start = _start(entry, instance.calendar, zones, plan.rounding)
            # Rounding must not move a visit off its appointment.
            near = [each for each in appointments[technician, customer] if abs(each - start) <= plan.rounding]
            visits.append(Visit(technician, customer, near[0] if near else start, task=task))
        except InputError as error:
            raise error.at(entry.where) from None
    return visits


def _has_only_days(plan: PlanFile, instance: Instance) -> bool:
    if not (instance.calendar and plan.entries and all(math.isnan(entry.start) for entry in plan.entries)):
        return False
    return all(readings(entry.clock)[0].at.time() == time() for entry in plan.entries)


def _rounding_of(plan: PlanFile, calendar: Calendar | None) -> float:
    """The most by which rounding may have moved two starts towards each other."""
    rounding = 1.5 * plan.rounding  # The length of a visit changes a little with its start too.
    if calendar and all(entry.clock for entry in plan.entries):
        rounding = min(rounding, 90 / UNIT_SECONDS[calendar.unit])
    moments = [readings(entry.clock)[0].at for entry in plan.entries if math.isnan(entry.start)]
    if not (moments and calendar):
        return rounding
    seconds = 1.5 if any(moment.second for moment in moments) else 59.9
    return max(rounding, seconds / UNIT_SECONDS[calendar.unit])


def _start(entry: Entry, calendar: Calendar | None, zones: Zones, rounding: float) -> float:
    """Read a start that is given as a number, a clock time or both. If both are given, they must agree."""
    if not (entry.clock and calendar):
        if math.isnan(entry.start):
            raise InputError("the start is missing", fix="Fill it in. A start_time needs --start-date and --time-unit.")
        return entry.start
    moments = [zones.local(moment, entry.where) for moment in readings(entry.clock)]
    if math.isnan(entry.start):
        if len(moments) > 1:
            raise InputError(
                f"{quote(entry.clock)} could have its day or its month first", fix="Write it as 2027-01-04 08:00."
            )
        return calendar.time(moments[0])
    planned, second = calendar.moment(entry.start), 1 / UNIT_SECONDS[calendar.unit]
    agreeing = [moment for moment in moments if abs((moment - planned).total_seconds()) <= 60 + rounding / second]
    if not agreeing:
        cause = f"start is {entry.start:g}, which is {planned}, but start_time says {quote(entry.clock)}"
        raise InputError(cause, fix="Clear the one that you did not edit; after a change of --start-date, start_time.")
    # The clock time is rounded to the minute, and may be more precise than the number.
    if rounding > 60 * second and not 0 <= (planned - agreeing[0]).total_seconds() < 60:
        return calendar.time(agreeing[0]) + 30 * second
    return entry.start


# A planner's edits


def edited_ledger(plan: PlanFile, instance: Instance, visits: Sequence[Visit]) -> Ledger:
    """Update a file's ledger to its ``visits``, which are those of its entries.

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
    words = [name for word in TECHNICIAN_COLUMNS for name in (word, f"cmr {word}")] if plan.is_of_cmr else []
    return [*instance.text_columns, *register_headers(instance), *words]


# Loading


@dataclass(frozen=True)
class SavedPlan:
    instance: Instance
    visits: list[Visit]
    notes: list[str]
    places: dict[Visit, str]  # Where the file lists each visit.
    rounding: float  # Starts that are given as clock times may be out by this much.
    method: str = ""
    reserve: float = 0.0
    ledger: Ledger = field(default_factory=Ledger)

    def checked(self) -> Result:
        """Evaluate the plan. Its violations name their rows, and clock times if it has a calendar."""
        calendar = self.instance.calendar
        # An edited start may be out by less than a minute, so these messages show the seconds.
        when = (lambda time: str(calendar.moment(time))) if calendar else AS_NUMBER
        result = audit(self.instance, self.visits, when, self.rounding)
        violations = [
            replace(each, message=f"{where}: {each.message}") if where else each
            for each in result.violations
            for where in [self.places.get(Visit(each.technician, each.customer, each.start, task=each.task))]
        ]
        return replace(self._as_saved(result), violations=tuple(violations))

    def _as_saved(self, result: Result) -> Result:
        """Attach what must be kept if the plan is saved again: its instance, reserve and ledger."""
        details = {"reserve": self.reserve} if self.reserve else {}
        return replace(result, instance=self.instance, details=details, earlier=self.ledger)

    def settled(self, checked: Result) -> Result:
        """Restore the exact feasibility of a plan that is feasible up to the rounding of its starts."""
        if not self.rounding:
            return checked
        problem = Problem.of(self.instance)
        visits = score(problem, schedule_of(self.instance, self.visits)).visits
        return self._as_saved(evaluate_schedule(problem, restore_feasibility(problem, visits), "check"))

    def require_known_technicians(self) -> None:
        known = dict.fromkeys(technician.id for technician in self.instance.technicians)
        for visit, where in self.places.items():
            if visit.technician not in known:
                cause = f"{self.instance.name} has no technician {quote(visit.technician)}"
                raise InputError(cause, where, suggest(visit.technician, known))


def load_plan(
    file: Source | Instance, path: Path, given: Settings, keep_seed: bool = False, lender: Path | None = None
) -> SavedPlan:
    """Read a plan and its instance. The ``given`` settings override those that the plan recorded.

    With ``keep_seed``, the plan's own seed wins, so that machines drawn at random stay the same. A plan that cmr
    did not save takes the settings and the history of the plan ``lender``.
    """
    notes: list[str] = []
    plan, recorded_in = read_plan(path, Reading(notes)), path
    if lender and not plan.is_of_cmr:
        plan = replace(read_plan(lender, Reading([])), entries=plan.entries, rounding=plan.rounding, ledger=Ledger())
        recorded_in = lender
    if isinstance(file, Instance):
        instance, saved = as_registered(file), parse_config(plan.settings, Path())
        # A replan or a trade-off may have changed these.
        instance = with_settings(instance, saved.only("horizon", "technicians", "staff"))
    else:
        settings = settings_for(plan, file, recorded_in, given.changed(ahead=None), keep_seed, notes)
        history = plan.history
        planned = {"sites": {each.customer for each in plan.entries}, "tasks": {each.task for each in plan.entries}}
        instance = instance_of(plan, file, settings, now=(lambda _: history.now) if history else None, planned=planned)
    if plan.instance and plan.instance != instance.name:
        notes.append(f"{path} was made for {quote(plan.instance)}, but this instance is {quote(instance.name)}.")
    if plan.history:
        if plan.history.now >= instance.horizon:
            raise InputError(f"the horizon is not after the plan's beginning, at {plan.history.now:g}", str(path))
        instance = machine_states(instance, migrated_history(plan.history, plan.format, instance)).instance
    visits = timed_visits(plan, instance, path, notes)
    rounding = 0.0 if _has_only_days(plan, instance) else _rounding_of(plan, instance.calendar)
    places = dict(zip(visits, without_folders((entry.where for entry in plan.entries), [path]), strict=True))
    reserve = parse_config(plan.settings, Path()).reserve or 0.0
    ledger = edited_ledger(plan, instance, visits).up_to(instance.horizon if instance.calendar else math.inf)
    if later := ledger.lines_in(LATER):
        visits = [visit for visit in visits if Appointment.of(visit) not in later]
    loaded = SavedPlan(instance, visits, notes, places, rounding, plan.method, reserve, ledger)
    if plan.format and not plan.inputs and not isinstance(file, Instance):
        notes += score_notes(path, plan.format, plan.scores, loaded.checked)
    return replace(loaded, notes=without_folders(notes, (path, recorded_in)))


def instance_of(plan: PlanFile, file: Source, settings: Settings, **how: Any) -> Instance:
    """Read a plan's instance. The further keywords are those of :func:`load_instance`."""
    recorded = [resolved(each) for each in parse_config(plan.settings, folder_of(file)).files]
    new_files = [each.name for each in settings.files if resolved(each) not in recorded]
    return read_stored(partial(load_instance, file, **how), file, settings, plan.inputs, new_files)


def timed_visits(
    plan: PlanFile, instance: Instance, path: Path, notes: list[str], removed: bool = False, now: float = 0.0
) -> list[Visit]:
    """The visits of a plan's rows. If those give only days, the visits that the instance knows get start times."""
    visits = _visits_of(plan, instance, removed)
    if not _has_only_days(plan, instance):
        return _with_times(plan, instance, visits, max(now, instance.now))
    notes.append(
        f"{path} gives only days, so a day's visits are made in the order of its rows, as early as they can be."
    )
    crew = {technician.id for technician in instance.technicians}
    known = [index for index, visit in enumerate(visits) if visit.technician in crew and visit.key in instance.row_of]
    times = dict(zip(known, timed(Problem.of(instance), [visits[index] for index in known]), strict=True))
    return [times.get(index, visit) for index, visit in enumerate(visits)]


def _with_times(plan: PlanFile, instance: Instance, visits: list[Visit], now: float) -> list[Visit]:
    """Give start times to visits at midnight, unless their technician is on duty then.

    A spreadsheet turns a date without a time into midnight, so such a start names only the day.
    """
    if not (calendar := instance.calendar):
        return visits
    midnights = [index for index, visit in enumerate(visits) if calendar.moment(visit.start).time() == time()]
    known = set(known_visits(instance, (Appointment.of(visits[index]) for index in midnights)))
    if not (
        midnights := [
            i for i in midnights if Appointment.of(visits[i]) in known and fold(plan.entries[i].status) in ("", MISSED)
        ]
    ):
        return visits
    from cmr_cli.solvers.appointments import with_times

    problem = Problem.of(instance)
    routes, crew = problem.fleet.routes, [each.id for each in instance.technicians]

    def is_off_duty(visit: Visit) -> bool:
        own = routes[routes["technician"] == crew.index(visit.technician)]
        return (
            visit.start < instance.horizon
            and not ((own["opening"] < visit.start) & (visit.start < own["closing"])).any()
        )

    return with_times(problem, visits, [index for index in midnights if is_off_duty(visits[index])], now)


def settings_for(
    plan: PlanFile, file: Source, path: Path, given: Settings, keep_seed: bool, notes: list[str]
) -> Settings:
    """Merge the given settings, which take precedence, with a plan's recorded ones, and note which of those apply."""
    saved = parse_config(plan.settings, folder_of(file)).only(*INSTANCE_KEYS)
    given = given.changed(seed=None) if keep_seed and saved.has("seed") else given
    used = [
        key if isinstance(value, dict) else f"{key} {' and '.join(value) if isinstance(value, list) else value}"
        for key, value in plain_data(saved, folder_of(file)).items()
        if not given.has(key) and key != "format" and (key, value) != ("seed", 0)
    ]
    if used:
        notes.append(Routine(f"Using the settings saved in {path}: {', '.join(used)}."))
    refiltered = set(map(_column_of, given.where))
    # The columns that the plan named or ignored stay so, beside any that are given now.
    settings = saved.under(given).changed(
        column=tuple(dict.fromkeys((*saved.column, *given.column))) or None,
        ignore=tuple(dict.fromkeys((*saved.ignore, *given.ignore))) or None,
        means=tuple(dict.fromkeys((*saved.means, *given.means))) or None,
        where=(*(text for text in saved.where if _column_of(text) not in refiltered), *given.where) or None,
        format=plan.format or saved.format,
        staff=None if given.crew or given.technicians else saved.staff or None,
    )
    return migrated_plan(settings)


def _column_of(condition: str) -> str:
    return fold(parse_filter(condition).header)
