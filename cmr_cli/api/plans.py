"""Save, load, check and plot a plan: the public functions, ``cmr check``, and the output files of every command."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from cmr_cli.analysis.advice import advise
from cmr_cli.api.inputs import read_saved_plan, read_settings
from cmr_cli.api.keywords import InstanceKeywords, refuse_reading_settings, required, settings_in, with_keywords
from cmr_cli.api.observer import Observer, Warner
from cmr_cli.errors import InputError, Warned, counted, listing, placed, quote, suggest
from cmr_cli.evaluation.result import Result
from cmr_cli.in_memory import Source
from cmr_cli.io.files import check_output, digest_of_file, file_names, replacing, write_text
from cmr_cli.io.instance_files import beyond_the_format, format_instance
from cmr_cli.io.plan_reading import read_plan
from cmr_cli.io.plan_writing import write_plan
from cmr_cli.io.saved_plans import load_plan
from cmr_cli.io.sharing import for_sharing, shared_columns, write_geojson, zone_of
from cmr_cli.io.tables.context import Reading
from cmr_cli.io.tables.workbooks import as_file
from cmr_cli.model.instance import Instance
from cmr_cli.settings.table import FIGURES, MODELS, PICTURES, PLANS, PathLike, Settings, Table
from cmr_cli.solvers.options import Options
from cmr_cli.solvers.tight_bound import with_tight_bound

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_READABLE_PLANS = ".json", ".csv", ".xlsx"

_REPAIR_ADVICE = "To mend and improve the plan, give it to cmr solve with --start."
_EDIT_ADVICE = (
    "An edit also changes the machine's age at its next visit, and so how long that visit is expected to take."
)


@dataclass(frozen=True)
class Outputs:
    """The files that a command is asked to write."""

    plans: Sequence[Path] = ()
    plot: Path | None = None
    figure: str | None = None  # If this is given, the plot shows only this figure.
    model: Path | None = None
    trace: Path | None = None  # The solve itself writes this one.
    split: bool = False  # Whether each technician gets a calendar of their own.
    show: Sequence[str] = ()  # The register's further columns that are to go into a page, a calendar or a map.
    read: tuple[Path, bytes] | None = None  # The plan that is being revised, with its digest when it was read.

    def replacing(self, plan: Path) -> "Outputs":
        """Record the digest of a plan that is about to be read, so that it can be overwritten safely."""
        with suppress(OSError):  # Reading it says what is wrong.
            return replace(self, read=(plan, digest_of_file(plan)))
        return self

    def showing(self, settings: Settings) -> "Outputs":
        return replace(self, show=settings.show)

    def check(self, inputs: Sequence[Source | None]) -> None:
        """Refuse, before any work is done, a file that cannot be written or that is one of the ``inputs``."""
        if self.figure and (self.figure not in FIGURES or not self.plot):
            fix = "Add --plot." if self.figure in FIGURES else suggest(self.figure, FIGURES)
            raise InputError(f"cannot draw {quote(self.figure)}", "--figure", fix)
        if self.split and not self._plans_ending_in(".ics"):
            raise InputError("only a calendar can be split", "--split", "Add --out plan.ics.")
        for path, suffixes in (*((plan, PLANS) for plan in self.plans), (self.plot, PICTURES), (self.model, MODELS)):
            if path:
                check_output(path, suffixes, inputs)

    def check_for(self, instance: Instance) -> None:
        """Check again once the instance is known, since a saved plan may have named further inputs."""
        self.check([instance.file, *instance.settings.files])
        if self.figure == "map" and instance.coordinates is None:
            fix = "Choose another --figure."
            raise InputError("there are no coordinates to draw a map from", instance.source, fix)
        if instance.calendar is None and (paths := self._plans_ending_in(".ics")):
            raise InputError(
                "a calendar needs dates", str(paths[0]), "Give --start-date, and --time-unit if it is asked for."
            )
        for path in self._plans_ending_in(".ics"):
            with placed(str(path)):
                zone_of(instance)
        shared_columns(instance, self.show)
        if instance.coordinates is None and (paths := self._plans_ending_in(".geojson")):
            raise InputError(
                "there are no coordinates to write", str(paths[0]), "Add each site's latitude and longitude."
            )

    def check_for_later_plans(self, result: Result) -> None:
        """Refuse to overwrite a plan that has a call-out or an absence that the ``result`` lacks."""
        if not (situation := result.instance.situation):
            return
        for path in (path for suffix in _READABLE_PLANS for path in self._plans_ending_in(suffix) if path.is_file()):
            try:
                history = read_plan(path, Reading()).history
            except InputError:  # The file is not a plan, so a copy is kept when it is replaced.
                continue
            if history and (lost := history.reports_beyond(situation.history)):
                cause = f"this later plan has {listing(lost)}, which would be lost"
                raise InputError(cause, str(path), "Start from that plan, or save to another name.")

    def _is_next_version(self, path: Path, result: Result) -> bool:
        """Whether a file is the plan that the ``result`` revises. It must not have been saved again meanwhile."""
        if not (self.read and path.exists() and self.read[0].exists() and path.samefile(self.read[0])):
            return not self.read and result.changes is not None and path.suffix.lower() in _READABLE_PLANS
        if digest_of_file(path) != self.read[1]:
            raise InputError(
                "this file has changed since cmr read it, so it is not replaced", str(path), "Run cmr again."
            )
        return True

    def _plans_ending_in(self, suffix: str) -> list[Path]:
        return [path for path in self.plans if path.suffix.lower() == suffix]

    def save(
        self, result: Result, observer: Observer, advice: Sequence[str] = (), options: Options | None = None
    ) -> None:
        """Write every file that can be written, and only then raise the error of one that could not."""
        errors = []
        for path in filter(None, (*self.plans, self.plot, self.model)):
            try:
                if path in self._plans_ending_in(".ics"):
                    self._write_calendars(path, result, observer)
                else:
                    with observer.writing(path, self._is_next_version(path, result)):
                        self._write(path, result, advice, options or Options())
                    observer.saved(path)
            except InputError as error:
                errors.append(error)
        if self._plans_ending_in(".geojson") and not result.instance.geographic:
            observer.notes(
                [Warned("The GeoJSON has the sites' own x and y, not degrees. Set the layer's CRS in QGIS.")]
            )
        if result.earlier.statuses_from(result.instance.now):
            observer.notes(
                Warned(f"{path} cannot hold the statuses. Keep the work list as your log.")
                for path in self._plans_ending_in(".json")
            )
        observer.notes(map(str, errors[:-1]), "Error")
        if errors:
            raise errors[-1]

    def _write_calendars(self, path: Path, result: Result, observer: Observer) -> None:
        from cmr_cli.io.calendars import PlanCalendar

        plan_calendar, instance = PlanCalendar(for_sharing(result, self.show)), result.instance
        if not instance.settings.time_zone:
            zone = plan_calendar.zone
            observer.notes([f"The calendar is for the zone {zone}, where the sites are. --time-zone sets another."])
        if plan_calendar.ledger.lost:
            lost = counted(plan_calendar.ledger.lost, "event")
            observer.notes(
                [Warned(f"So many rows were deleted that {lost} cannot be cancelled. Clear the calendar first.")]
            )
        names = file_names([*(each.id for each in instance.technicians), *plan_calendar.technicians])
        files = {path.with_stem(f"{path.stem}-{names[each]}"): each for each in names} if self.split else {path: ""}
        for own in files:
            check_output(own, (), instance.settings.files)
        for own, technician in files.items():
            with observer.writing(own):
                plan_calendar.write(own, technician)
            observer.saved(own)

    def _write(self, path: Path, result: Result, advice: Sequence[str], options: Options) -> None:
        """The libraries that draw and solve are slow to load, so each is imported only if it is needed."""
        if path == self.plot:
            from cmr_cli.reports.plan_figures import save_figures

            save_figures(result, path, self.figure)
        elif path == self.model:
            from cmr_cli.solvers.paper.milp import write_model

            with replacing(path) as scratch:
                write_model(result, options, scratch)
        elif path.suffix.lower() == ".geojson":
            write_geojson(path, for_sharing(result, self.show))
        elif path.suffix.lower() == ".html":
            from cmr_cli.reports.page import write_page

            write_page(path, for_sharing(result, self.show), advice)
        else:
            write_plan(path, result)


def _save_instance(instance: Instance, path: Path, observer: Observer) -> None:
    check_output(path, (".txt",), [instance.file, *instance.settings.files])
    if lost := beyond_the_format(instance):
        fix = "Keep the tables that it was read from. A plan that is saved from it records their settings."
        raise InputError(f"an instance file cannot hold {' or '.join(lost)}", str(path), fix)
    with observer.writing(path):
        write_text(path, format_instance(instance))


@dataclass(frozen=True)
class Checked:
    result: Result
    advice: list[str]
    unsaved: InputError | None = None  # If a file could not be written, this says why.


def check_plan(file: Path, plan: Path, flags: Settings, outputs: Outputs, observer: Observer) -> Checked:
    """Evaluate a plan from a file, and write the outputs if it is feasible."""
    settings = read_settings(flags, observer)
    outputs = outputs.showing(settings).replacing(plan)
    outputs.check([file, *settings.files])
    saved = read_saved_plan(file, plan, settings, observer)
    outputs.check_for(saved.instance)
    result = with_tight_bound(saved.checked()) if settings.tight_bound else saved.checked()
    if not result.feasible:
        return Checked(
            result,
            [f"{_EDIT_ADVICE} {_REPAIR_ADVICE}", *(["An infeasible plan is not saved."] if outputs.plans else [])],
        )
    try:
        if outputs.plans:
            settled = saved.settled(result)
            if lost := len(result.visits) - len(settled.visits):
                raise InputError(f"{counted(lost, 'visit')} would fit only by rounding", str(plan), _REPAIR_ADVICE)
            outputs.check_for_later_plans(settled)
            outputs.save(replace(settled, method=saved.method or settled.method), observer)
    except InputError as error:
        return Checked(result, [], error)
    return Checked(result, [])


def save(plan: Result | Instance, path: PathLike, *, split: bool = False, show: Sequence[str] = ()) -> None:
    """Write a plan or an instance to a file, which is never left half-written.

    A file of that name that cmr did not write, or that has been edited, is kept beside it with a warning. A plan that a
    replan or a call-out replaces is always kept.

    Args:
        plan: The plan, or the instance.
        path: For a plan, a name that ends in ``.json``, ``.csv`` or ``.xlsx``, all of which :func:`load` reads, or in
            ``.html``, ``.ics`` or ``.geojson``. For an instance, one that ends in ``.txt``, which :func:`read` reads.
        split: Whether to write a calendar for each technician, such as ``plan-T1.ics``, in place of ``plan.ics``.
        show: The register's columns that a page, a calendar or a map is to have, beside each site's name and address.

    Raises:
        InputError: The file cannot be written, or is one of the instance's own files. Or the instance has dates or
            rules, which an instance file cannot hold.

    Example:
        >>> save(generate(5), "five.txt")
        >>> save(solve(read("five.txt")), "plan.xlsx")
    """
    if isinstance(plan, Instance):
        _save_instance(plan, Path(path), Warner())
        return
    outputs = Outputs([Path(path)], split=split).showing(settings_in({"show": show}))
    outputs.check_for(required(plan, Result).instance)
    outputs.check_for_later_plans(plan)
    outputs.save(plan, Warner(), advise(plan) if Path(path).suffix.lower() == ".html" else ())


@with_keywords
def load(path: PathLike, instance: Instance | Table, **keywords: Unpack[InstanceKeywords]) -> Result:
    """Read a saved or edited plan and score it, as ``cmr check`` does.

    Args:
        path: The plan's file.
        instance: Anything that :func:`read` takes, which is then read with the settings in the plan. Or an instance,
            of which only the horizon and the number of technicians are changed to the plan's.
        Other keywords: Keywords of :func:`read`, which override those settings.

    Returns:
        The plan with its scores. If it has been edited, it may have ``violations``.

    Raises:
        InputError: A file cannot be read, or the plan names a machine that the instance lacks.

    Example:
        >>> plan = solve(generate(5))
        >>> save(plan, "plan.json")
        >>> load("plan.json", generate(5)).visits == plan.visits
        True
    """
    settings = settings_in(keywords)
    if isinstance(instance, Instance):
        refuse_reading_settings(settings)
    saved = load_plan(instance if isinstance(instance, Instance) else as_file(instance, "sites"), Path(path), settings)
    return replace(saved.checked(), method=saved.method or "check", notes=tuple(saved.notes))


def plot(plan: Result, figure: str | None = None) -> "Figure":
    """Draw a plan. The figure is not shown, and pyplot does not know of it.

    Args:
        plan: The plan.
        figure: ``timeline``, ``map`` or ``curves``. The default is all of them, one above the other.

    Returns:
        A matplotlib figure.

    Raises:
        InputError: There is no such figure, or a map is asked for and the instance has no coordinates.

    Example:
        >>> plot(solve(generate(5)), "timeline").savefig("timeline.png")
    """
    from cmr_cli.reports.plan_figures import plan_figure  # Matplotlib is slow to load.

    return plan_figure(required(plan, Result), figure)
