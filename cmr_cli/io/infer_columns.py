"""Column inference: the rules for the columns that a schema does not know.

``_READS`` reads a column whose meaning is clear from its cells. ``_STOPS`` raises a doubt about a column that could
change the answer, and the first rule that matches decides. A column that matches none is taken as descriptive.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from cmr_cli.errors import InputError
from cmr_cli.io.column_evidence import ADDRESS, CLOSING, OPENING, Candidate
from cmr_cli.io.outcomes import gives_outcomes, may_give_jobs, possible_outcome_mark
from cmr_cli.io.positions import is_position
from cmr_cli.io.rotas import WITH_HOURS
from cmr_cli.io.states import AT_WORK, KIND_HEADER, OF_SOMETHING_ELSE
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.finding import adopt, column_flag, refuse, release, unknown_columns
from cmr_cli.io.tables.numbers import split_currency
from cmr_cli.io.tables.periods import as_period, is_frequency
from cmr_cli.io.tables.schema import fold
from cmr_cli.io.tables.table import UNIT_HEADER, Table, opened_tables, where_flag
from cmr_cli.io.tables.units import ANY_TIME, as_duration

# The subjects of headers. These are matched against its words, in lower case and without accents.
_FREE_TEXT = r"\b(notes?|remarks?|contact|e?mail|tel|mobile|url|link)\b|comment|descri|add?ress|phone|bemerkung"
_HISTORY = (
    r"install|\bcommission|gewahrleist|purchas|buil[td]\b|baujahr|manufact"
    r"|acquir|creat|updat|modif|edited|changed|added|entered|export|print|sync|bill|birth|\bdob\b|rais|report"
    r"|request|logg|receiv|ordered|order date|quot|approv|submit|\bsigned|\bas of\b|timestamp|status date"
)
_ABOUT_MONEY = r"warrant|guarantee|garantie|invoic|billing|payment"
_ABOUT_PARTS = r"drive end|end of life|replacement (date|year)|\b(floors|storeys|stops|doors|landings)\b|^grade$"
_PHYSICAL = (
    r"pressure|speed|temp|\bpower|weight|height|flow|voltage|current|credit|spend|stock|cost|price|value|rating|level"
    r"|\b(load|capacity|kw|kg|bar|rpm|mm)\b"
)
_ENDS = (
    r"\b(ends?|ending|ended|until|valid to|ceas\w*|closed|closures?|shut ?downs?|blackouts?|fin)\b(?! (use|customer))"
    r"|expir|terminat|vertragsende|\bende\b|ablauf|laufzeit"
)
_GONE = (
    r"\b(cancel+(ed|ation)|delet(ed|ion)|dispos(ed|al)|voided|retired|removed|sold)\b|decommiss|scrap|storn|stillgel"
    r"|do not (service|visit|plan)|out of service|off hire|suspended|mothballed"
)
_SEASON = r"season|saison|temporada|stagion|\b(winter|summer)\b|^((active|service|visit|operating|valid|due) )?months?$"
_ORDER = (
    r"\b(depend\w*|predecessors?|successors?|prerequisites?|preced\w*|follows|blocked by|blocks|sequence|seq"
    r"|after(?! hours)|before|(visit|route|stop|run) order)\b|vorganger|reihenfolge"
)
_LIMITS = (
    r"\b(max\w*|minimum|limits?|at most|at least|cap|earliest|latest|notice|radius)\b|^min\b|\bper (day|week|shift)\b"
)
_PEOPLE = (
    r"\b(technicians?|techs?|engineers?|people|persons?|men|man|staff|crew|team|workers?|operatives?|fitters?"
    r"|mechanics?|resources?|manning|manpower|headcount|personen|monteure?|techniker)\b(?! (hours?|days?|id|no$))"
)
_HOW_MANY = r"\b(required|needed|size|count|no of|number of|qty|two|2|second|double|min|anzahl)\b"
_OWN_TECHNICIAN = r"^assign(ed to|ee)$|^((assigned|preferred|own|regular|responsible|lead|primary|default|named) )?"
_OWN_TECHNICIAN += r"(technician|tech|engineer|techniker)( (id|name))?$"
_OTHER_PERSON = r"\bby$|\b(last|previous|manager|supervisor|approver|requester|cover|deputy|reports to)\b"
_FLOATING = r"based on|floating|\b(schedul\w*|due date) (basis|type|mode)\b"
_THRESHOLD = (
    r"thresh|failure free|\b(gamma|γ|t0|loc|location|offset|min(imum)? life|guarantee\w* (life|time)|seuil|umbral"
    r"|limiar|soglia|drempel)\b|schwell|ausfallfrei|lageparam"
)
_AGE = r"\b(age|alter|edad|idade|leeftijd|anciennete|since)\b"
_MAX_INTERVAL = r"\b(max\w*|legal|statutory|mandatory|inspection)\b.*\b(interval\w*|period|every)\b"
_WORKING = r"\b(hours|shifts?|availab\w*|days off|working|roster|rota|horaires?|horario|turno|schicht|arbeitszeit\w*)\b"
_NO_INTERVAL = r"warrant|guarantee|bill|invoic|paym|\b(mt[bt][fr]|sla|response|age|life\w*|time|duration|term)\b"
_PER_YEAR = r"(visits|services|pms) (per|a) (year|annum|month)\b"
_LENGTH = r"\b(days|duration|length|hours|amount|units|quantity)\b"
_A_PERSON = r"employee|staff|worker|resource|mitarbeiter|(first|last|full|fore|sur) ?name|e ?mail|\buser"
_JOINED = r"start|from|since|join|hire|eintritt|beginn"
_PLACE = r"^(site|customer|plant|building)( (id|name|no|code))?$"
_MACHINE = r"^(asset|equip\w*|machine|equnr|anlage) ?(num|number|nr|no|id|code|tag|ref|key)?$|^assetnum$"
_FAILING = r"fail|break|fault|\bdown\b|malfunction|ausfall"
_OF_NO_JOB = (
    r"due|target|sched|plan|modif|updat|chang|export|print|warrant|install|invoic|next|expect|purchas|built|status"
)
_MONTHS = re.compile(r"((jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\b( ?[-–,;/] ?| to | )?){2,12}")
_HALF_DAYS = {"am", "pm", "morning", "afternoon", "half day", "half-day", "vormittag", "nachmittag"}
_ONLY_THEN = re.compile(
    r"((mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(days?)?|weekends?|weekdays"
    r"|mornings?|afternoons?|nights?|am|pm) only"
)
_JOBS = ("preventive", "corrective", "pm", "cm", "breakdown", "planned", "unplanned", "repair", "inspection")

_WORK, _COMMITMENTS = "sites tasks", "absences appointments"
_PLANNING = f"{_WORK} crew {_COMMITMENTS}"
_NO_RULE = "cmr has no such rule."
_WITH_DATE = "Write the time after its date, as in 2027-03-15 12:00."
_WITH_UNIT = "Write the unit in each cell, as in 45 min, or in a header."
Test = Callable[[Candidate], object]


class Read(NamedTuple):
    """In these kinds of table, a column that ``fits`` is read as ``key``, or left unread if that is empty."""

    tables: str
    key: str
    fits: Test
    known: str = ""  # The rule also applies to the columns already read under these keys.


class Stop(NamedTuple):
    """In these kinds of table, a column that ``fits`` is a doubt with this ``cause``, or passes if that is empty."""

    tables: str
    cause: str
    fits: Test
    keys: str = ""  # The message offers these names for --column. A final ! offers one that is taken too.
    fix: str | Callable[[Candidate], str] = ""
    known: str = ""


def _is_only(column: Candidate, fits: Test) -> bool:
    return bool(fits(column)) and sum(bool(fits(each)) for each in _candidates(column.table)) == 1


def _has_positions(column: Candidate) -> bool:
    return all(is_position(cell, column.header) for cell in column.cells)


def _may_name_machines(c: Candidate) -> bool:
    """A site can have several machines, so a machine's own id is the better one for a log."""
    is_undecided = c.lacks("customer") or c.of("customer").says("^(site|customer|id$)")
    return is_undecided and c.says(_MACHINE) and "customer" not in c.table.declared


def _is_date_of_a_job(c: Candidate) -> bool:
    return not c.says(_OF_NO_JOB) and bool(c.dates)


def _gives_a_frequency(c: Candidate) -> bool:
    if c.has_frequencies:
        return not c.says(r"bill|invoic|paym|meter") and (c.lacks("frequency") or not c.repeats_the_frequency)
    if c.is_harmless or c.has_clocks or c.says(_NO_INTERVAL):
        return False
    if c.numbers:
        is_named = c.says(rf"frist|turnus|{_PER_YEAR}|frequen.*\b({ANY_TIME})\b") and c.lacks("max_interval")
        return is_named or c.says(r"\b(interval\w*|every)\b")
    are_codes = all(re.fullmatch(r"\d+[a-ln-x]", cell.casefold()) for cell in c.filled)  # A ward may be called 3W.
    is_named = c.says(r"frequen|interval|period|cycle|every|frist|turnus|\b(pm|service)\b")
    return all(map(as_period, c.filled)) and (not are_codes or is_named)


def _repeats_a_row(c: Candidate) -> bool:
    is_kind_of_leave = c.says(KIND_HEADER) and not any(map(is_frequency, c.distinct - {"annual"}))
    is_weekly = c.has_weekdays and not c.repeats_the_weekday
    return is_weekly or (c.has_frequencies and not is_kind_of_leave) or c.says("recur|repeat|rrule")


def _gives_part_of_a_day(c: Candidate) -> bool:
    has_times = c.has_clocks or c.has_hours or c.has_ranges_of_hours or (c.numbers and c.says(r"\btime\b"))
    return bool(has_times or c.distinct & _HALF_DAYS or c.says(r"\b(half|am pm)\b"))


def _closes_a_site(c: Candidate) -> bool:
    is_for_all = any(cell and not name for cell, name in zip(c.cells, c.of("technician").cells, strict=False))
    return (is_for_all or c.lacks("technician")) and (c.says(f"{_PLACE}|{_MACHINE}") or c.names_ids_of("sites"))


def _lists_jobs(c: Candidate) -> bool:
    """Whether the ages of some records are how long each job took."""
    table = c.table
    columns = [table.column(index) for index in range(min(table.width, 500)) if index not in table.ignored]
    if (
        c.says("fail")
        or not c.says("^(duration|hours|hrs|minutes|days|time)( |$)")
        or not any(each.has_dates for each in columns)
    ):
        return False
    jobs = any(fold(cell).startswith(_JOBS[:2]) or fold(cell) in _JOBS for each in columns for cell in each.distinct)
    return jobs or (not c.lacks("unit") and len(c.of("unit").distinct) < len(c.cells) and not c.says("^time"))


def _lacks_outcome(c: Candidate) -> bool:
    return c.lacks("event", "censored", "suspension", "upper") and c.of("time").index not in c.table.roles


def _has_ages(c: Candidate) -> bool:
    return not c.is_harmless and set(c.numbers) - {1.0} != set() and not c.has_dates


def _is_who_is_absent(c: Candidate) -> bool:
    """A column of the crew's names takes precedence over one of numbers that are not their ids."""
    own = Candidate(0, "", c.of("technician").cells, c.table)
    is_undecided = c.lacks("technician") or (own.numbers and "technician" not in c.table.declared)
    return bool(
        is_undecided and c.names_ids_of("crew") and not c.says(_OTHER_PERSON) and not own.distinct & c.ids_of("crew")
    )


def _at_work(c: Candidate) -> list[str]:
    return [cell for cell in dict.fromkeys(c.filled) if AT_WORK.search(cell[:100])] if c.says(KIND_HEADER) else []


def _fix_keep_blank(c: Candidate) -> str:
    return f"To keep only the rows where it is blank, add {where_flag(c.table, c, [''])}."


def _fix_outcome_mark(c: Candidate) -> str:
    mark = possible_outcome_mark(c)
    event, censored = (column_flag(c.table, key, c, mark) for key in ("event", "censored"))
    return f"If {mark!r} marks a failure, add {event}. If it marks a unit that is still running, add {censored}."


def _fix_misspelt(c: Candidate) -> str:
    return f"Did you mean {c.misspelt}? If so, add {column_flag(c.table, str(c.misspelt), c)}."


# fmt: off
_READS = (
    Read("sites", "coordinate_pair",
         lambda c: c.lacks("x", "y", "latitude", "longitude", "coordinate_pair") and _is_only(c, _has_positions)),
    Read("absences", "technician", lambda c: _is_only(c, _is_who_is_absent)),
    Read("log", "task", lambda c: c.lacks("task") and c.table.reading.tasks.intersection(c.cells)
         and (not c.numbers or c.says(r"task|job|order|\bwo\b|wonum|ticket")), "job"),
    Read("log", "job", lambda c: c.lacks("job") and c.has_kinds_of_job, "group"),
    Read("log", "status", lambda c: c.lacks("status") and c.has_statuses),
    Read("log", "customer", lambda c: not c.of("customer").says("^customer") and _is_only(c, _may_name_machines)),
    Read("log", "closed", lambda c: c.lacks("closed") and c.says(CLOSING) and _is_date_of_a_job(c)),
    Read("log", "date", lambda c: c.lacks("date") and c.says(f"{OPENING}|{_FAILING}") and not c.says(CLOSING)
         and _is_date_of_a_job(c)),
    Read("records", "", lambda c: c.key and not c.is_named_as_count and c.says("kg|lb|tonne|hz"), "count"),
    Read("records", "", lambda c: c.key and c.has_dates, "lower upper"),
    Read("records", "event", lambda c: c.lacks("event", "censored") and gives_outcomes(c), "group"),
    Read("records", "", lambda c: c.key and gives_outcomes(c), "group"),
)

_STOPS = (
    # Units, money and coordinates.
    Stop("sites", "gives several currencies",
         lambda c: len({sign for rest, sign in map(split_currency, c.distinct) if not rest} - {""}) > 1,
         fix="Give every amount in one."),
    Stop("sites records", "gives units of time", lambda c: c.has_other_units, fix=_WITH_UNIT, known="unit"),
    Stop("sites", "gives units of time", lambda c: c.says(UNIT_HEADER) and c.has_other_periods, fix=_WITH_UNIT),
    Stop("sites", "may give a hemisphere",
         lambda c: c.says(r"^(e ?w|n ?s|hemi\w*|(lat|lon)\w* (ref|dir\w*))$") and c.distinct & {"s", "w"},
         fix="Write south and west with a minus."),
    Stop(f"{_COMMITMENTS} tasks log", "gives time zones",
         lambda c: c.says(r"time ?zone|zeitzone|\btz|utc offset")
         and len({*c.distinct, (c.table.reading.zones.name or "").casefold()} - {"", "-"}) > 1,
         fix="Write the offset after each time, as in 2027-03-15 12:00+01:00."),

    # Which rows count.
    Stop(f"{_PLANNING} log", "may say that some rows no longer count",
         lambda c: c.says(_GONE) and not c.says(f"{OF_SOMETHING_ELSE}|cost|fee|price|value|policy|notice")
         and (c.has_worded_dates or "" in c.distinct), fix=_fix_keep_blank),
    Stop("tasks", "may say that some rows no longer count",
         lambda c: c.has_worded_dates and c.says(r"complet|done|clos|finish|resolv|erledigt")
         and not c.is_after_the_start, fix=_fix_keep_blank),
    Stop("crew", "may say that some rows no longer count",
         lambda c: c.has_worded_dates
         and c.says(r"\b(end\w*|left|leav\w*|last( \w+)? day|until|to|exit)\b|termin|austritt"),
         fix=_fix_keep_blank),
    Stop("absences", "may say who is absent",
         lambda c: c.lacks("technician") and (c.says(_A_PERSON) or c.mentions_the_crew or c.names_ids_of("crew")
                                              or (c.is_whole and not c.is_harmless and not c.says(_LENGTH))),
         "technician"),
    Stop("absences", "may say that someone is at work", _at_work,
         fix=lambda c: f"To leave those rows out, add {where_flag(c.table, c, _at_work(c), keeps=False)}."),
    Stop("absences", "may say that a site is closed, and not that everyone is away", _closes_a_site,
         fix=lambda c: f"cmr cannot close a site for some dates. {_fix_keep_blank(c)}"),

    # Hours, and how often.
    Stop("sites", "looks like opening hours", lambda c: c.has_hours or (c.has_ranges_of_hours and not c.is_harmless),
         "opening_hours"),
    Stop("sites", "looks like opening hours", lambda c: c.has_weekdays or (c.has_clocks and not c.is_named_as_length),
         fix=WITH_HOURS.format("opening_hours")),
    Stop(_WORK, "may say when a visit can be made",
         lambda c: c.says(r"^am pm$") or any(_ONLY_THEN.fullmatch(cell[:100]) for cell in c.distinct),
         fix=WITH_HOURS.format("opening_hours")),
    Stop("sites", "may be a tolerance", lambda c: c.says(r"\b(window|toleran\w*)\b") and c.numbers
         and not c.lacks("frequency"), "tolerance days_early days_late"),
    Stop("tasks", "may say when a task is to be done", lambda c: c.says(r"\bsla\b|(response|resolution) time"),
         fix="Give each task a due date."),
    Stop("tasks", "may be a priority", lambda c: c.lacks("priority") and c.says("severity"), "priority"),
    Stop("crew", "looks like working hours",
         lambda c: c.has_weekdays or c.has_clocks or c.has_ranges_of_hours
         or (c.has_frequencies and not c.says(OF_SOMETHING_ELSE)), fix=WITH_HOURS.format("shift")),
    Stop("crew", "looks like working hours", lambda c: c.has_hours, "shift!"),
    Stop("tasks", "may say when a task is to be done", lambda c: c.has_frequencies or c.has_hours or c.has_weekdays),
    Stop(_COMMITMENTS, "may say that a row repeats", _repeats_a_row, fix="Give each date a row."),
    Stop(_COMMITMENTS, "may give a part of a day", _gives_part_of_a_day, fix=_WITH_DATE),
    Stop("absences", "may say how long it lasts",
         lambda c: c.lacks("to") and (c.says(_LENGTH) if c.numbers
                                      else all(map(as_duration, c.filled))),
         fix="Give the last day in a column called 'to'."),
    Stop("sites", "may be a maximum interval",
         lambda c: c.lacks("max_interval") and c.says(_MAX_INTERVAL) and not (c.has_dates or c.is_harmless),
         "max_interval"),
    Stop("sites", "may say how often a service is required", lambda c: c.says(_PER_YEAR) and _gives_a_frequency(c)),
    Stop("sites", "may count running hours", lambda c: c.says(r"(run\w*|operating|engine|meter) ?h(ou)?rs")
         and c.says("interval|every|frequen|due|next|limit"), fix="Give the frequency in days, weeks or months."),
    Stop("sites", "may say how often a service is required", _gives_a_frequency, "frequency max_interval"),
    Stop("sites", "may be a law's threshold, the age before which nothing fails",
         lambda c: any(c.numbers) and not c.is_count and (c.says(_THRESHOLD) or c.is_third_parameter),
         fix="cmr's laws have no threshold: fit one without it, or use a normal or lognormal law."),

    # Dates.
    Stop(_PLANNING, "", lambda c: (c.says(_FREE_TEXT) and not c.says(r"^end\b")) or c.says(_ABOUT_MONEY)),
    Stop(_PLANNING, "", lambda c: c.says(_ABOUT_PARTS)),
    Stop(_PLANNING, "", lambda c: c.says(_HISTORY) and not c.says(r"\bnext\b") and (c.has_worded_dates or c.dates)),
    Stop("absences", "may be the last day", lambda c: c.lacks("to", "back") and c.has_dates, "to back"),
    Stop("crew", "may say that a technician starts later", lambda c: c.says(_JOINED) and c.is_after_the_start,
         fix="List the time before that among the absences."),
    Stop("sites", "may say when work is due", lambda c: c.says(r"\b(due|next)\b") and c.dates, "next_due"),
    Stop("sites", "may be the date of the last service",
         lambda c: c.lacks_age and c.has_worded_dates and not (c.is_harmless or c.is_after_the_start), "last_service"),
    Stop("sites crew", "", lambda c: c.says(_JOINED) and c.dates and not c.is_after_the_start and not c.says(_ENDS)),
    Stop("sites", "may say when a contract ends, or a site is closed",
         lambda c: c.dates and c.says(_ENDS) and not c.says("certif|permit|inspect|test"), fix=_NO_RULE),
    Stop("sites", "has dates near or after the start, and may say when work is due",
         lambda c: c.is_near_the_start, "next_due"),
    Stop("tasks", "may say when a task is to be done", lambda c: c.dates and not c.says("open|order"),
         "due complete_by not_before"),
    Stop(f"crew {_COMMITMENTS}", "has dates near or after the start", lambda c: c.is_near_the_start),

    # Who goes.
    Stop(_WORK, "may say how many technicians must go", lambda c: c.says(r"\blone work"),
         fix="cmr sends one technician to each visit."),
    Stop(_PLANNING, "", lambda c: c.is_default or (c.says(_OTHER_PERSON) and not c.says(_ORDER))),
    Stop(f"{_WORK} appointments", "may say how many technicians must go",
         lambda c: c.says(_PEOPLE) and not c.says(_PHYSICAL)
         and (c.says(_HOW_MANY) or (c.is_whole and max(c.numbers) < 10 and not c.says(_OWN_TECHNICIAN))),
         fix="cmr sends one technician to each visit."),
    Stop("sites", "may say which technician goes", lambda c: c.says(_OWN_TECHNICIAN) or c.names_the_crew,
         fix="Give each such technician a skill that only their sites need."),
    Stop("tasks appointments", "may say which technician goes",
         lambda c: c.names_the_crew and c.cells != c.of("technician").cells, "technician!"),
    Stop("crew", "may say who works with whom", lambda c: c.names_ids_of("crew") and c.cells != c.of("id").cells
         and not c.says("name|login|user"), fix=_NO_RULE),
    Stop(f"{_WORK} crew", "may name skills", lambda c: c.names_skills, "skill! skills!"),
    Stop(_WORK, "may say which of the crew serve each site",
         lambda c: c.divides_the_crew and not ADDRESS.fullmatch(fold(c.header)),
         fix="Give it as a skill, both here and in the crew."),
    # Rules that cmr does not have.
    Stop(_WORK, "may limit the work to a season",
         lambda c: c.says(_SEASON) or any(_MONTHS.fullmatch(cell[:100]) for cell in c.distinct), fix=_NO_RULE),
    Stop(f"{_WORK} appointments", "may put the work in an order",
         lambda c: c.says(_ORDER) or (c.says("^order$") and c.is_whole and max(c.numbers) <= len(c.cells))
         or (c.table.schema.name == "tasks" and c.names_ids_of("tasks") and c.cells != c.of("id").cells), fix=_NO_RULE),
    Stop("sites", "may say that a contract counts from the last visit",
         lambda c: c.says(_FLOATING) or c.distinct & {"floating", "completion date", "last completion"},
         fix="cmr counts due dates from the first one."),
    Stop(f"{_WORK} crew", "may say where or when something ends", lambda c: c.says(_ENDS), fix=_NO_RULE),
    Stop(f"{_WORK} crew", "may set a limit", lambda c: c.says(_LIMITS) and not c.says(_PHYSICAL), fix=_NO_RULE),
    Stop("sites", "may count the machines in each row", lambda c: c.is_count,
         fix="Give each machine a row of its own."),
    Stop("crew", "may count the technicians in each row", lambda c: c.is_count,
         fix="Give each technician a row of their own."),

    # Known columns under other names.
    Stop("sites crew", "", lambda c: c.is_harmless),
    Stop("crew", "looks like working hours", lambda c: c.says(_WORKING), "shift!"),
    Stop("sites", "may be the time since the last service", lambda c: c.lacks_age and any(c.numbers) and c.says(_AGE),
         "age"),
    Stop("sites", "may be misspelt",
         lambda c: c.misspelt == "skill" or (c.numbers and c.misspelt in ("age", "delta_cost")),
         fix=_fix_misspelt),
    Stop("crew tasks", "may be misspelt", lambda c: c.misspelt not in (None, "id", "description"),
         fix=_fix_misspelt),

    # Logs.
    Stop("log", "may say which machine it was", _may_name_machines, "customer!"),
    Stop("log", "may say which machine it was",
         lambda c: c.of("customer").says(_PLACE) and c.says(r"\b(tag|serial|functional location|floc|barcode)\b")
         and "customer" not in c.table.declared and c.splits_customers, "customer!"),
    Stop("log", "may tell apart machines that have the same name",
         lambda c: c.says(_PLACE) and not c.of("customer").says(_PLACE) and c.splits_customers,
         fix="Give each machine an id of its own."),
    Stop("log", "may be a time of day", lambda c: c.has_clocks and not c.is_named_as_length, fix=_WITH_DATE),
    Stop("log", "may be the date of the failure",
         lambda c: c.says(_FAILING) and not c.says(CLOSING) and "date" not in c.table.declared
         and _is_date_of_a_job(c), "date!"),
    Stop("log", "may say when a job began or ended",
         lambda c: (c.lacks("date") or c.lacks("closed")) and not c.says(f"{CLOSING}|{OPENING}|{_FAILING}")
         and _is_date_of_a_job(c), "date! closed!"),

    # Failure records.
    Stop("records", "may count the units in each row, or only number the rows",
         lambda c: c.key and c.is_row_number and c.numbers[0] <= 1 and len(c.numbers) > 3, "count!", known="count"),
    Stop("records", "has dates, not ages", lambda c: c.key and c.has_dates, "time!", "Give lifetimes.", "time"),
    Stop("records", "may be how long each job took, in a list of jobs", lambda c: c.key and _lists_jobs(c), "time!",
         known="time"),
    Stop("records", "may be misspelt", lambda c: c.misspelt in ("event", "censored", "entry", "group", "time")
         and not c.says("^censor(ing)?$"), fix=_fix_misspelt),
    Stop("records", "may say which units failed", lambda c: c.lacks("event", "censored") and may_give_jobs(c),
         fix=lambda c: f"Add {column_flag(c.table, 'event', c, 'VALUE')}, with the value that marks a repair.",
         known="group"),
    Stop("records", "may say which units failed",
         lambda c: _lacks_outcome(c) and not (c.is_named_as_count or c.says("^(machine|asset|unit)( id)?$"))
         and (not c.key or (c.says("^type$") and c.distinct <= {"0", "1", "2"})) and possible_outcome_mark(c),
         fix=_fix_outcome_mark, known="group"),
    Stop("records", "", lambda c: not _has_ages(c)),
    Stop("records", "may hold the ages", lambda c: c.table.schema.key_of(c.header) == "time"
         and fold(c.of("time").header) in c.table.schema.weak and "time" not in c.table.declared, "time!"),
    Stop("records", "", lambda c: c.table.schema.key_of(c.header) == "time"),
    Stop("records", "may count the units that each row stands for", lambda c: c.is_named_as_count, "count!"),
    Stop("records", "may count the units that each row stands for, or hold a second age",
         lambda c: c.is_whole and c.lacks("count") and c.bound == "lower", "count entry lower"),
    Stop("records", "may count the units that each row stands for", lambda c: c.is_whole and c.lacks("count"), "count"),
    Stop("records", "may hold a second age for each row", lambda c: c.bound == "lower", "entry! lower!"),
    Stop("records", "may hold a second age for each row", lambda c: c.bound == "upper", "upper!"),
)
# fmt: on


def read_by_cells(table: Table) -> None:
    """Read the columns whose cells make their meaning plain."""
    for rule in (rule for rule in _READS if table.schema.name in rule.tables):
        for column in _candidates(table, rule.known):
            if not rule.fits(column):
                continue
            if rule.key:
                adopt(table, rule.key, column)
            else:
                release(table, column)


def doubt_columns(reading: Reading) -> None:
    """Report each column, of any table that has been opened, that could change the answer."""
    for table in opened_tables(reading):
        # A routing benchmark has only places, and a plan carries the register's columns.
        if table.schema.name == "sites" and not any(key in table for key in ("c_pm", "t_pm", "frequency")):
            continue
        rules = [rule for rule in _STOPS if table.schema.name in rule.tables.split()]
        for column in _candidates(table, " ".join(rule.known for rule in rules)) if rules else ():
            own = (rule for rule in rules if not column.key or column.key in rule.known.split())
            if (rule := next((rule for rule in own if rule.fits(column)), None)) and rule.cause:
                fix = rule.fix if isinstance(rule.fix, str) else rule.fix(column)
                refuse(table, column, rule.cause, *_offered(table, rule.keys.split()), fix=fix)


@contextmanager
def checked(reading: Reading, tolerated: list[InputError] | None = None) -> Iterator[None]:
    """Check the columns of the files that are read inside, and raise all their doubts as one error."""
    with reading.gathering(tolerated):
        try:
            yield
        except InputError:
            doubt_columns(reading)
            raise
        doubt_columns(reading)


def _candidates(table: Table, known: str = "") -> list[Candidate]:
    """The columns that were found by one of the ``known`` names, and the unknown ones."""
    keys = [key for key in dict.fromkeys(known.split()) if key in table and key not in table.declared]
    columns = [*((table.column(table.columns[key]), key) for key in keys), *((c, "") for c in unknown_columns(table))]
    return [Candidate(column.index, column.header, column.cells, table, key) for column, key in columns]


def _offered(table: Table, keys: Sequence[str]) -> list[str]:
    names = {*table.schema.numbers, *table.schema.texts}
    return [key.rstrip("!") for key in keys if key.rstrip("!") in names and key not in table]
