"""The table of settings, with the recipe for random instances and the suffixes of output files.

Each field of ``Settings`` is a config key. One with a help text is also a flag, and a keyword in Python, whose type is
in ``api/keywords.py``. A saved plan records every one of the ``InstanceSettings`` that was given. ``plain_data`` turns
settings into the data that a config or a saved plan holds.
"""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, is_dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from cmr_cli import limits
from cmr_cli.in_memory import InMemory, Source
from cmr_cli.settings.kinds import (
    Amount,
    Choice,
    File,
    Group,
    ListOf,
    Method,
    Notation,
    Number,
    Parameters,
    PerMethod,
    Span,
    Sweep,
    Switch,
    Text,
    Whole,
    declarations,
    key_of,
    setting,
)
from cmr_cli.settings.registry import DEFAULT_METHOD, DEFAULT_SECONDS, METHODS

DEFAULT_HORIZON = 200.0
LAYOUTS = ("random", "clustered", "mixed")
CREW_SIZE = Whole(1, limits.TECHNICIANS, too_few="there are no technicians")

Range = tuple[float, float]  # A value is drawn uniformly between these two.

RULES = ("cheapest", "balanced", "nearest", "earliest")
CURVES = ("fixed-wait", "exact")
ENDINGS = ("continue", "stop")
FORMAT = 4  # That of new plans and studies. Every earlier one can be read too.

# The headings under which --help lists the flags.
SUBJECTS = REPLAN, STUDY, ROADS, OUTPUT, SOLVER, INSTANCE, CLOCK, CALLOUTS, TABLES, COLUMNS = (
    "The replan",
    "The experiment",
    "The roads",
    "Output",
    "The solver",
    "The instance",
    "Time and working hours",
    "Call-outs",
    "Further tables",
    "Columns",
)

PathLike = str | os.PathLike[str]
Table = Any  # A file's path. From Python, it may also be a list of dicts or a pandas DataFrame.
_METHOD = Method()
_POSITIVE = Number(positive=True)

PLANS = (".json", ".csv", ".xlsx", ".html", ".ics", ".geojson")
PICTURES = (".png", ".svg", ".pdf")
MODELS = (".mps", ".lp")
TRACES = (".jsonl", ".md")
FIGURES = ("timeline", "map", "curves")


@dataclass(frozen=True)
class Recipe:
    """The parameters of random instances. A config gives them under ``recipe:``."""

    horizon: float = setting(DEFAULT_HORIZON, Number(positive=True))
    technicians: int | None = setting(None, CREW_SIZE)  # If this is not given, the next two set the crew's size.
    customers_per_technician: float = setting(3.0, Number(positive=True))
    spare_technicians: int = setting(1, Whole(0, limits.TECHNICIANS))
    layout: str = setting("random", Choice("layout", LAYOUTS))
    map_size: float = setting(100.0, Number(positive=True))
    base: tuple[Path, ...] = setting((), ListOf(File()))  # Customers are sampled from these, in place of a layout.
    speed: float | None = setting(None, Number(positive=True))  # If this is not given, it follows the map's size.
    c_pm: Range = setting((100, 200), Span())
    c_cm: Range = setting((400, 800), Span())
    c_w: Range = setting((10, 20), Span())
    t_pm: Range = setting((5, 10), Span())
    t_cm: Range = setting((15, 30), Span())
    delta_cost: Range = setting((0.1, 0.3), Span())
    weibull_share: float = setting(0.5, Number(most=1))
    weibull_shapes: tuple[float, ...] = setting((2, 2.5, 3, 3.5), ListOf(Number(positive=True)))
    weibull_scale: Range = setting((70, 125), Span(positive=True))
    normal_mean: Range = setting((45, 90), Span(positive=True))
    normal_mean_over_sd: Range = setting((9, 12), Span(positive=True))

    def crew_size(self, customers: int) -> int:
        return self.technicians or math.ceil(customers / self.customers_per_technician) + self.spare_technicians

    def speed_on(self, longer_side: float) -> float:
        return self.speed or 5 * max(1.0, longer_side / 100)


@dataclass(frozen=True, kw_only=True)
class _Seeded:
    seed: int = setting(0, Whole(0), "N", "The seed of everything random.", INSTANCE)


@dataclass(frozen=True, kw_only=True)
class InstanceSettings(_Seeded):
    """The settings that define an instance, besides its file. With a value of None, the file decides."""

    customers: int | None = setting(None, Whole(1, limits.CUSTOMERS), "N", "Use only the first N customers.", INSTANCE)
    technicians: int | None = setting(None, CREW_SIZE, "N", "How many technicians there are.", INSTANCE)
    horizon: float | str | None = setting(
        None,
        Amount("time", True, or_date=True),
        "TIME",
        "How far to plan: 300, '8 weeks', or the last day. [default: 4 weeks for a register with dates, or else 200]",
        CLOCK,
    )
    speed: float | str | None = setting(
        None,
        Amount("speed", True),
        "V",
        "Such as '40 km/h'. A bare number is the distance in a unit of time.",
        INSTANCE,
    )
    shift: str | None = setting(
        None, Notation("shift"), "HOURS", "Such as 'Mon-Fri 07:30-16:00', or 10/24 for the first 10 of every 24.", CLOCK
    )
    travel_cost: float | str = setting(0.0, Amount("rate"), "PRICE", "The cost of travel time, such as 40/h.", INSTANCE)
    travel: Table | None = setting(
        None, File(), "TABLE", "Travel times: a matrix labelled by id, or from/to/time rows.", TABLES
    )
    records: Table | None = setting(
        None, File(), "TABLE", "Fit the machines' laws to these failure records, by group.", TABLES
    )
    law: str | None = setting(
        None, Notation("law"), "NAME", "Fit only this law: weibull, normal, exponential, lognormal or gamma.", TABLES
    )
    crew: Table | None = setting(
        None, File(), "TABLE", "Named technicians: id, depot, and optional skills and shift.", TABLES
    )
    start_date: datetime | str | None = setting(
        None, Notation("date"), "DATE", "The date of time 0, such as 2027-01-04T08:00, for clock times.", CLOCK
    )
    time_unit: str | None = setting(
        None, Notation("unit"), "UNIT", "The unit of bare times and of the results: minute, hour, day, week...", CLOCK
    )
    column: Sequence[str] = setting(
        (), ListOf(Notation("column")), "NAME=HEADER", "Say what a column is, as in count=Qty. Repeatable.", COLUMNS
    )
    ignore: Sequence[str] = setting(
        (), ListOf(Text()), "HEADER", "Leave a column or a sheet unread. Repeatable.", COLUMNS
    )
    overtime_cost: float | str = setting(
        0.0, Amount("rate"), "PRICE", "The cost of the time that repairs keep a technician out after a shift.", INSTANCE
    )
    absences: Table | None = setting(
        None, File(), "TABLE", "Leave and holidays: technician, from, to, or an .ics file.", TABLES
    )
    appointments: Table | None = setting(
        None, File(), "TABLE", "Visits that are promised: technician, customer, start.", TABLES
    )
    corrective: str = setting(
        "breakdown",
        Choice("reading", ("breakdown", "found", "mended")),
        "NAME",
        "In a log, a corrective job is a breakdown that renews the machine, a failure that a visit found, or is only "
        "mended. [default: mended if failures are reported, or else breakdown]",
        TABLES,
    )
    time_zone: str | None = setting(
        None, Notation("zone"), "NAME", "Convert times with an offset to this clock, such as Europe/Berlin.", CLOCK
    )
    where: Sequence[str] = setting(
        (), ListOf(Notation("where")), "HEADER=A,B", "Keep the rows with these values, or with != the others.", COLUMNS
    )
    setup: float | str = setting(
        0.0, Amount("time"), "TIME", "The time from arriving at a building to starting work, such as '15 min'.", CLOCK
    )
    break_: str | None = setting(
        None, Notation("break"), "BREAK", "A break on the road in each shift, such as '30 min in 11:30-13:30'.", CLOCK
    )
    ending: str = setting(
        "continue",
        Choice("ending", ENDINGS),
        "NAME",
        "Whether the work will continue after the horizon, or stop there.",
        CLOCK,
    )
    tasks: Table | None = setting(
        None, File(), "TABLE", "One-off jobs: id, asset, duration, and optional dates, skill and priority.", TABLES
    )
    tolerance: float | str = setting(
        "deadline",
        Notation("tolerance"),
        "DAYS",
        "How far from its due date a visit may be: 3, -30/+0, 10% or 'same month'. A deadline allows a tenth early.",
        CLOCK,
    )
    holidays: str | None = setting(
        None, Notation("region"), "REGION", "Nobody works on the public holidays of this place, such as DE-BY.", CLOCK
    )
    balance: float | str | None = setting(
        None, Notation("share"), "10%", "Keep the loads of those with the same skills within so many points.", INSTANCE
    )
    reported: float | str | bool = setting(
        0.0, Notation("reported"), "SHARE", "Which failures are phoned in: yes, no or 80%. [default: no]", CALLOUTS
    )
    response: float | str | None = setting(
        None, Notation("response"), "TIME", "From a report to the start: '4 h', '4 working hours'...", CALLOUTS
    )
    callout_time: float | str | None = setting(
        None, Amount("time"), "TIME", "The length of a call-out to an asset without a law. [default: 1 h]", CALLOUTS
    )
    means: Sequence[str] = setting(
        (),
        ListOf(Notation("means")),
        "WORD=MEANING",
        "Say what a log's word means, as in Overhaul=preventive. Repeatable.",
        COLUMNS,
    )


@dataclass(frozen=True, kw_only=True)
class _Stored:
    """Further settings of an instance, which have no flags."""

    recipe: Recipe = setting(Recipe(), Group(Recipe))
    format: int | None = setting(None, Notation("format"))  # That of the stored plan or study.
    redraw: bool = setting(True, Switch())  # Whether each run of a study draws a routing file's machines anew.
    draw: int | None = setting(None, Whole(0))  # A file without maintenance data gets that of this run of a study.
    accepted: Sequence[str] = setting((), ListOf(Text()))  # Digests of reading errors that an older plan allowed.
    staff: Sequence[str] = setting((), ListOf(Text()))  # The crew of a trade-off's plan, by name.


@dataclass(frozen=True, kw_only=True)
class SolverSettings(_Seeded):
    """The parameters of the solution methods."""

    rule: str = setting(
        "cheapest", Choice("rule", RULES), "NAME", f"How dynamic picks a technician: {', '.join(RULES)}.", SOLVER
    )
    curve: str = setting(
        "fixed-wait", Choice("curve", CURVES), "NAME", f"The cost curve of Phase I: {' or '.join(CURVES)}.", SOLVER
    )
    buffer: float = setting(
        0.0, Number(most=100), "SD", "Keep time free after each visit, in standard deviations of its length.", SOLVER
    )
    time_limit: float | Mapping[str, float] | None = setting(
        None,
        PerMethod(_POSITIVE, shared=True),
        "SECONDS",
        f"End a solve with its best plan so far. [default: {DEFAULT_SECONDS:g} for milp and your own]",
        SOLVER,
    )
    iterations: int | Mapping[str, int] | None = setting(
        None,
        PerMethod(Whole(0), shared=True),
        "N",
        "The search's budget of work; with --seed, it repeats exactly.",
        SOLVER,
    )
    jobs: int = setting(1, Whole(1, limits.JOBS), "N", "Search on N threads.", SOLVER)
    reserve: float | None = setting(
        None,
        Notation("reserve"),
        "15%",
        "Keep this share of each shift free for call-outs. [default: robust chooses]",
        SOLVER,
    )


@dataclass(frozen=True, kw_only=True)
class ReplanSettings:
    """How closely a new plan keeps to the old one."""

    ahead: float | str | None = setting(
        None, Amount("time", True), "TIME", "Roll the plan on to this far from --now, such as '4 weeks'.", REPLAN
    )
    freeze: float | str = setting(
        0.0, Amount("time"), "TIME", "Keep the visits of this next stretch as they are, such as '2 days'.", REPLAN
    )
    change_cost: float | None = setting(
        None,
        Number(),
        "PRICE",
        "The price of another day, technician or time for a visit. [default: a tenth of a cycle's cost]",
        REPLAN,
    )
    improve: bool = setting(
        False, Switch(), "", "Also search for changes that pay, even if the inputs are the same.", REPLAN
    )
    unlogged: str = setting(
        "done",
        Choice("status", ("done", "missed")),
        "STATUS",
        "What a past visit that is in no log was: done or missed.",
        REPLAN,
    )


@dataclass(frozen=True)
class FewerRuns:
    """A slow method gets only ``runs`` runs at the sizes ``above`` this one."""

    above: int = setting(None, Whole(0, limits.BENCHMARK_RUNS))
    runs: int = setting(None, Whole(0, limits.BENCHMARK_RUNS))


@dataclass(frozen=True, kw_only=True)
class StudySettings:
    """Which runs a benchmark makes, and where it keeps them."""

    name: str = setting("benchmark", Text())
    sizes: tuple[int, ...] = setting(
        (),
        Notation("sizes"),
        "2..50",
        "The sizes to draw, from any routing FILE; also 2..10,20,50. [default: 2..10]",
        STUDY,
    )
    instances: tuple[Path, ...] = setting((), ListOf(File()))
    passed: bool = setting(False, Switch())  # Whether a program passed instances, which no config can name.
    library: tuple[str, ...] = setting((), ListOf(Text(), commas=True))  # Names in the library, or parts of them.
    runs: int = setting(
        0, Whole(1, limits.BENCHMARK_RUNS), "N", "The runs at each size. [default: 10, or 1 of a file]", STUDY
    )
    fewer_runs: Mapping[str, FewerRuns] | None = setting(None, PerMethod(Group(FewerRuns)))
    methods: tuple[str, ...] = setting(
        (),
        ListOf(_METHOD, commas=True),
        "A,B",
        f"Some of {', '.join(METHODS)}, or your own as module:function. [default: {DEFAULT_METHOD}]",
        STUDY,
    )
    simulate: bool = setting(False, Switch(), "", "Also find each plan's real objective, under random failures.", STUDY)
    save_plans: bool = setting(False, Switch(), "", "Keep each run's plan, in plans/ in the folder.", STUDY)
    sweep: Mapping[str, Sequence[object]] | None = setting(None, Sweep())
    out: Path | None = setting(None, File(input=False), "DIR", "The folder to write. [default: under runs/]", OUTPUT)


@dataclass(frozen=True, init=False, repr=False)
class Settings(ReplanSettings, StudySettings, SolverSettings, _Stored, InstanceSettings):
    """All settings together. It holds the values that were given, and the others have their defaults."""

    method: str = setting(
        DEFAULT_METHOD,
        _METHOD,
        "NAME",
        f"One of {', '.join(METHODS)}, or your own as module:function. Contracts and tasks default to search.",
        SOLVER,
    )
    options: Mapping[str, object] | None = setting(
        None, Parameters(), "NAME=VALUE", "A parameter of your own method, such as sigma=0.3. Repeatable.", SOLVER
    )
    interval: float | str | None = setting(
        None,
        Amount("period", True),
        "TIME",
        "For fixed: the time between visits where there is no contract, such as '90 days'. [default: the best]",
        SOLVER,
    )
    tight_bound: bool = setting(
        False, Switch(), "", "Also find a bound that knows the shifts, the opening hours and the limits.", OUTPUT
    )
    wage: float | str | None = setting(
        None,
        Notation("wage"),
        "PRICE",
        "The wage of those who have none in the crew, such as 38/h or 45000/year.",
        STUDY,
    )
    breach_cost: float | None = setting(
        None, Number(), "PRICE", "For --hire: the price of each missed due date, limit or response time.", STUDY
    )
    show: Sequence[str] = setting(
        (),
        ListOf(Text()),
        "HEADER",
        "Also put this column of the register in the page, .ics and GeoJSON. Repeatable.",
        OUTPUT,
    )
    config: Path | None = setting(None, File(), "YAML", "Settings from a file. Flags beat it, and it beats FILE.")

    def __init__(self, **given: Any) -> None:
        """The values must have been checked already, as ``io/configs.py`` does. None means not given."""
        if unknown := given.keys() - TABLE.keys():
            raise TypeError(f"there is no setting called {min(unknown)}")
        vars(self).update({name: given[name] for name in TABLE if given.get(name) is not None})

    def __repr__(self) -> str:
        return f"Settings({', '.join(f'{name}={value!r}' for name, value in self.given().items())})"

    def given(self) -> dict[str, Any]:
        return dict(vars(self))

    def has(self, name: str) -> bool:
        """Whether the setting was given."""
        return name in vars(self)

    def changed(self, **values: Any) -> Self:
        return type(self)(**(self.given() | values))

    def under(self, other: "Settings") -> Self:
        """These settings, except where ``other`` gives a value."""
        return self.changed(**other.given())

    def only(self, *names: str) -> Self:
        return type(self)(**{name: value for name, value in self.given().items() if name in names})

    def of_method(self, name: str, method: str) -> Any:
        """The value of a setting that each method may have for itself, or None."""
        value = getattr(self, name)
        return value.get(method) if isinstance(value, Mapping) else value

    @property
    def files(self) -> list[Source]:
        """The input files that the settings name."""
        single = [value for name, value in self.given().items() if TABLE[name].kind == File()]
        values = [value for values in (self.sweep or {}).values() for value in values]
        swept = [
            each
            for value in values
            for each in (value if isinstance(value, tuple) else [value])
            if isinstance(each, Path | InMemory)
        ]
        return [*single, *swept, *self.instances, *self.recipe.base]


TABLE = declarations(Settings)
INSTANCE_KEYS = (*declarations(InstanceSettings), *declarations(_Stored))
SOLVER_KEYS = tuple(declarations(SolverSettings))


def plain_data(settings: Settings, folder: Path) -> dict[str, Any]:
    """The settings that were given, with their paths relative to ``folder``."""
    return plain({key_of(name): value for name, value in settings.given().items()}, folder)


def plain(value: Any, folder: Path, is_typed: bool = False) -> Any:
    """A value as plain data. 2.0 becomes 2 unless it ``is_typed``, since a user's method may tell them apart."""
    if isinstance(value, InMemory):  # There is no file to name, so the table itself is stored.
        return {"name": value.name, "table": value.text}
    if isinstance(value, Path):
        try:
            return Path(os.path.relpath(value.resolve(), folder.resolve())).as_posix()
        except ValueError:  # On Windows, no relative path leads to another drive.
            return value.resolve().as_posix()
    if is_dataclass(value) and not isinstance(value, type):
        return plain({key: item for key, item in asdict(value).items() if item not in (None, ())}, folder)
    if isinstance(value, Mapping):
        return {key: plain(item, folder, is_typed or key.startswith("options")) for key, item in value.items()}
    if isinstance(value, tuple):
        return [plain(item, folder, is_typed) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() and not is_typed else value
