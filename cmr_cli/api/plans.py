"""Save a plan, its figures and its program."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from cmr_cli.api.observer import Observer
from cmr_cli.errors import InputError, Warned, counted, listing, placed, quote, suggest
from cmr_cli.evaluation.result import Result
from cmr_cli.in_memory import Source
from cmr_cli.io.files import check_output, digest_of_file, file_names, replacing, write_text
from cmr_cli.io.instance_files_instances_writing import beyond_the_format, format_instance
from cmr_cli.io.plan_reading import read_plan
from cmr_cli.io.plan_writing import write_plan
from cmr_cli.io.sharing import for_sharing, shared_columns
from cmr_cli.io.sharing_plans_geojson import write_geojson
from cmr_cli.io.sharing_plans_local_zone import zone_of
from cmr_cli.io.tables.context import Reading
from cmr_cli.model.instance import Instance
from cmr_cli.settings.table import Settings
from cmr_cli.settings.table_settings_outputs import FIGURES, MODELS, PICTURES, PLANS
from cmr_cli.solvers.options import Options

_READ_BACK = ".json", ".csv", ".xlsx"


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
        """Allow for writing back to a plan that is about to be read."""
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
        if self.split and not self._with(".ics"):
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
        if instance.calendar is None and (paths := self._with(".ics")):
            raise InputError(
                "a calendar needs dates", str(paths[0]), "Give --start-date, and --time-unit if it is asked for."
            )
        for path in self._with(".ics"):
            with placed(str(path)):
                zone_of(instance)
        shared_columns(instance, self.show)
        if instance.coordinates is None and (paths := self._with(".geojson")):
            raise InputError(
                "there are no coordinates to write", str(paths[0]), "Add each site's latitude and longitude."
            )

    def check_for_later_plans(self, result: Result) -> None:
        """Refuse to replace a plan that has a call-out or an absence of which the ``result`` knows nothing."""
        if not (situation := result.instance.situation):
            return
        for path in (path for suffix in _READ_BACK for path in self._with(suffix) if path.is_file()):
            try:
                history = read_plan(path, Reading()).history
            except InputError:  # It is no plan, and a copy of it is kept.
                continue
            if history and (lost := history.reports_beyond(situation.history)):
                cause = f"this later plan has {listing(lost)}, which would be lost"
                raise InputError(cause, str(path), "Start from that plan, or save to another name.")

    def _is_next_version(self, path: Path, result: Result) -> bool:
        """Whether a file is the plan that the ``result`` revises. It must not have been saved again meanwhile."""
        if not (self.read and path.exists() and self.read[0].exists() and path.samefile(self.read[0])):
            return not self.read and result.changes is not None and path.suffix.lower() in _READ_BACK
        if digest_of_file(path) != self.read[1]:
            raise InputError(
                "this file has changed since cmr read it, so it is not replaced", str(path), "Run cmr again."
            )
        return True

    def _with(self, suffix: str) -> list[Path]:
        return [path for path in self.plans if path.suffix.lower() == suffix]

    def save(
        self, result: Result, observer: Observer, advice: Sequence[str] = (), options: Options | None = None
    ) -> None:
        """Write every file that can be written, and only then raise the error of one that could not."""
        errors = []
        for path in filter(None, (*self.plans, self.plot, self.model)):
            try:
                if path in self._with(".ics"):
                    self._write_calendars(path, result, observer)
                else:
                    with observer.writing(path, self._is_next_version(path, result)):
                        self._write(path, result, advice, options or Options())
                    observer.saved(path)
            except InputError as error:
                errors.append(error)
        if self._with(".geojson") and not result.instance.geographic:
            observer.notes(
                [Warned("The GeoJSON has the sites' own x and y, not degrees. Set the layer's CRS in QGIS.")]
            )
        if result.earlier.statuses_from(result.instance.now):
            observer.notes(
                Warned(f"{path} cannot hold the statuses. Keep the work list as your log.")
                for path in self._with(".json")
            )
        observer.notes(map(str, errors[:-1]), "Error")
        if errors:
            raise errors[-1]

    def _write_calendars(self, path: Path, result: Result, observer: Observer) -> None:
        from cmr_cli.io.calendars import Diary

        diary, instance = Diary(for_sharing(result, self.show)), result.instance
        if not instance.settings.time_zone:
            observer.notes(
                [f"The calendar is for the zone {diary.zone}, where the sites are. --time-zone sets another."]
            )
        if diary.ledger.lost:
            lost = counted(diary.ledger.lost, "event")
            observer.notes(
                [Warned(f"So many rows were deleted that {lost} cannot be cancelled. Clear the calendar first.")]
            )
        names = file_names([*(each.id for each in instance.technicians), *diary.technicians])
        files = {path.with_stem(f"{path.stem}-{names[each]}"): each for each in names} if self.split else {path: ""}
        for own in files:
            check_output(own, (), instance.settings.files)
        for own, technician in files.items():
            with observer.writing(own):
                diary.write(own, technician)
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


def save_instance(instance: Instance, path: Path, observer: Observer) -> None:
    check_output(path, (".txt",), [instance.file, *instance.settings.files])
    if lost := beyond_the_format(instance):
        fix = "Keep the tables that it was read from. A plan that is saved from it records their settings."
        raise InputError(f"an instance file cannot hold {' or '.join(lost)}", str(path), fix)
    with observer.writing(path):
        write_text(path, format_instance(instance))
