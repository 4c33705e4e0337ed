"""Everything that a config file or a flag can set. None means "not set"."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from cmr_cli.errors import InputError
from cmr_cli.inputs.generation import Recipe
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.shifts import Shift
from cmr_cli.solvers.options import Options

# What shapes an instance, or how its times are shown. A saved plan records these.
PLAN_KEYS = (
    "seed",
    "customers",
    "technicians",
    "horizon",
    "speed",
    "shift",
    "travel_cost",
    "travel",
    "records",
    "law",
    "crew",
    "recipe",
    "start_date",
    "time_unit",
)


@dataclass(frozen=True)
class FewerRuns:
    """Only ``runs`` runs of a slow method at sizes ``above`` this."""

    above: int
    runs: int


@dataclass(frozen=True)
class Config:
    # The instance
    seed: int | None = None
    customers: int | None = None
    technicians: int | None = None
    horizon: float | None = None
    speed: float | None = None
    shift: Shift | None = None
    travel_cost: float | None = None
    travel: Path | None = None
    records: Path | None = None
    law: str | None = None
    crew: Path | None = None
    recipe: Recipe | None = None
    start_date: datetime | None = None
    time_unit: str | None = None
    # The solver
    method: str | None = None
    rule: str | None = None
    curve: str | None = None
    buffer: float | None = None
    time_limit: Mapping[str, float] | None = None  # by method
    iterations: int | None = None
    jobs: int | None = None
    # The experiment
    name: str | None = None
    sizes: tuple[int, ...] | None = None
    instances: tuple[Path, ...] | None = None
    runs: int | None = None
    fewer_runs: Mapping[str, FewerRuns] | None = None  # by method
    methods: tuple[str, ...] | None = None
    out: Path | None = None

    def given(self) -> dict[str, Any]:
        return {field.name: value for field in fields(self) if (value := getattr(self, field.name)) is not None}

    def under(self, other: "Config") -> "Config":
        """This config, wherever ``other`` does not say otherwise."""
        return replace(self, **other.given())

    def only(self, *keys: str) -> "Config":
        return Config(**{key: value for key, value in self.given().items() if key in keys})

    @property
    def files(self) -> list[Path]:
        """The files that it names as inputs."""
        named = (self.travel, self.records, self.crew, *(self.instances or ()), *(self.recipe or Recipe()).base)
        return [path for path in named if path]

    @property
    def calendar(self) -> Calendar | None:
        if (self.start_date is None) != (self.time_unit is None):
            raise InputError("clock times need both --start-date and --time-unit", fix="Give both, or neither.")
        return Calendar(self.start_date, self.time_unit) if self.start_date and self.time_unit else None

    def options(self, method: str | None = None) -> Options:
        method = method or self.method or "dynamic"
        given = self.only("rule", "curve", "buffer", "seed", "iterations", "jobs").given()
        return Options(method, time_limit=(self.time_limit or {}).get(method), **given)
