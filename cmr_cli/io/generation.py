"""The recipe that draws benchmark instances, and maintenance data for plain routing files.

An instance depends only on (recipe, seed, size, run). Values are rounded, so files stay short.
"""

import math
import os
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError
from cmr_cli.io.instance_reading import read_draft
from cmr_cli.io.tables.context import Reading
from cmr_cli.model.crew import numbered_crew
from cmr_cli.model.instance import Instance, Machine
from cmr_cli.model.laws import Law
from cmr_cli.settings.table import Recipe, Settings

_DRAWN = (
    "preventive_cost",
    "corrective_cost",
    "downtime_cost",
    "preventive_time",
    "corrective_time",
    "law",
    "delta_cost",
)


def generate(recipe: Recipe, seed: int, size: int, run: int = 0) -> Instance:
    """Draw an instance with ``size`` customers. The map and the machines have separate random streams."""
    limits.check_customers(size)
    map_rng, machine_rng = map(np.random.default_rng, np.random.SeedSequence([seed, size, run]).spawn(2))
    if recipe.base:
        coordinates, side = _sample_base(recipe.base, size, map_rng)
    else:
        coordinates, side = _draw_map(recipe, size, map_rng), recipe.map_size
    return Instance(
        f"{'base' if recipe.base else recipe.layout}-n{size}-seed{seed}-run{run}",
        draw_machines(recipe, [str(number) for number in range(1, size + 1)], machine_rng),
        ("0",),
        numbered_crew(recipe.crew_size(size), "0"),
        recipe.horizon,
        recipe.speed_on(side),
        coordinates,
    )


def draw_machines(recipe: Recipe, ids: Sequence[str], rng: np.random.Generator) -> tuple[Machine, ...]:
    """Draw a machine for each id. The first n machines do not depend on how many follow."""
    spans = [recipe.c_pm, recipe.c_cm, recipe.c_w, recipe.t_pm, recipe.t_cm, recipe.delta_cost]
    spans += [recipe.weibull_scale, recipe.normal_mean, recipe.normal_mean_over_sd, (0, 1), (0, 1)]
    low, high = np.array(spans, float).T
    machines = []
    drawn = rng.uniform(low, high, (len(ids), len(spans)))
    for name, row, (kind, pick) in zip(ids, shortened(drawn[:, :-2]).tolist(), drawn[:, -2:].tolist(), strict=True):
        c_pm, c_cm, c_w, t_pm, t_cm, delta_cost, scale, mean, ratio = row
        if kind < recipe.weibull_share:
            law = Law("weibull", (float(recipe.weibull_shapes[int(pick * len(recipe.weibull_shapes))]), scale))
        else:
            law = Law("normal", (mean, _rounded(mean / ratio)))
        machines.append(Machine(name, c_pm, c_cm, c_w, t_pm, t_cm, law, delta_cost))
    return tuple(machines)


def redraws_each_run(study: Settings, instance: Instance) -> bool:
    """Whether each run of a study draws new machines for this file."""
    return instance.is_drawn and study.redraw and study.draw is None


def drawn_for_run(instance: Instance, run: int) -> Instance:
    """Give a routing file the machines of one run of a study. They depend on the seed, the run and the file's name.

    Many routing files share a map, and differ only in what cmr ignores. One draw for all would make them the same.
    """
    assert instance.file is not None
    settings, ids = instance.settings, [machine.id for machine in instance.machines]
    rng = np.random.default_rng([settings.seed, run, zlib.crc32(os.fsencode(instance.file.stem))])
    machines = tuple(
        replace(old, **{name: getattr(new, name) for name in _DRAWN})
        for old, new in zip(instance.machines, draw_machines(settings.recipe, ids, rng), strict=True)
    )
    return replace(instance, machines=machines, settings=settings.changed(draw=run))


def longer_side(coordinates: np.ndarray) -> float:
    return float(np.ptp(coordinates, axis=0).max())


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def shortened(values: np.ndarray) -> np.ndarray:
    """Round to 4 significant digits: a vectorised :func:`_rounded`, which is the fallback where they could differ."""
    scales = 10 ** (3 - np.floor(np.log10(values.clip(1e-6, 9999)))).astype(int)
    digits = values * scales
    short = np.rint(digits) / scales
    doubtful = (values < 1e-6) | (values > 9999) | (np.abs(digits % 1 - 0.5) < 1e-6)
    short[doubtful] = list(map(_rounded, values[doubtful]))
    return short


def _draw_map(recipe: Recipe, size: int, rng: np.random.Generator) -> np.ndarray:
    """Draw places like those of Solomon's R, C and RC sets: uniform, in clusters of about ten, or half of each."""
    points = rng.uniform(0, 1, (size, 2))
    clustered = {"random": 0, "mixed": size // 2, "clustered": size}[recipe.layout]
    if clustered:
        centres = rng.uniform(0.1, 0.9, (max(2, math.ceil(clustered / 10)), 2))
        spread = 0.04 * min(1.0, math.sqrt(10 / len(centres)))
        chosen = rng.permutation(size)[:clustered]
        points[chosen] = rng.normal(centres[rng.integers(len(centres), size=clustered)], spread).clip(0, 1)
    scaled = np.vstack([(0.5, 0.5), points]) * recipe.map_size
    return scaled.round(4 - round(math.log10(recipe.map_size)))


def _sample_base(paths: Sequence[Path], size: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """Pick one of the files that are large enough, and take its depot and ``size`` of its customers."""
    maps = [_base_map(path, path.stat().st_mtime_ns if path.exists() else 0) for path in paths]
    large = [points for points in maps if len(points) > size]
    if not large:
        cause = f"{size} customers are asked for, but the base files have at most {max(map(len, maps)) - 1}"
        raise InputError(cause, str(paths[0]), "Ask for fewer, or give a larger file.")
    points = large[rng.integers(len(large))]
    chosen = np.sort(rng.choice(len(points) - 1, size, replace=False)) + 1
    return points[[0, *chosen]], longer_side(points)


def is_routing_file(path: Path) -> bool:
    """Whether a file has no maintenance data, as in Solomon's instances."""
    try:
        return read_draft(path, Reading()).machines is None
    except InputError:  # A register may need its settings.
        return False


@lru_cache(maxsize=256)
def _base_map(path: Path, _modified: int) -> np.ndarray:
    draft = read_draft(path, Reading())
    if draft.coordinates is None or draft.geographic:
        raise InputError("a base file needs x and y coordinates", str(path), "Give a Solomon file.")
    depot = list(draft.places).index(draft.depot)
    return np.vstack([draft.coordinates[depot], np.delete(draft.coordinates, depot, axis=0)])
