"""Route on an OpenStreetMap extract with the package osrm-bindings. A prepared map is kept in the cache."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from cmr_cli.errors import InputError

_SUFFIXES = (".pbf", ".osm", ".bz2")
_PREPARED = "map.osrm"


class LocalMap:
    def __init__(self, path: Path, tell: Callable[[str], None]) -> None:
        self._osrm, self.name = _bindings(), str(path)
        self.identity = _digest(path)
        cache = os.environ.get("CMR_CACHE_DIR") or platformdirs.user_cache_path("cmr")
        folder = Path(cache) / "maps" / self.identity
        for is_fresh in (False, True):  # A map that does not load has been damaged, and is prepared again.
            if is_fresh or not folder.exists():
                tell(
                    f"Preparing {path}. This happens once, and takes from seconds for a town to an hour for a country."
                )
                self._prepare(path, folder)
            try:
                self._engine = self._osrm.OSRM(storage_config=str(folder / _PREPARED), use_shared_memory=False)
                return
            except RuntimeError as error:
                cause = f"OSRM cannot load this map ({error})"
        raise InputError(cause, self.name)

    def table(self, points: np.ndarray, sources: list[int], destinations: list[int]) -> Any:
        coordinates = list(map(tuple, points.tolist()))
        try:
            answer = self._engine.Table(
                self._osrm.TableParameters(coordinates=coordinates, sources=sources, destinations=destinations)
            )
        except RuntimeError as error:
            raise InputError(f"OSRM failed ({error})", self.name, "Check that the map covers the sites.") from None
        places = {
            key: [{"location": list(each["location"])} for each in answer[key]] for key in ("sources", "destinations")
        }
        return {"durations": [list(row) for row in answer["durations"]], **places}

    def _prepare(self, path: Path, folder: Path) -> None:
        """The folder appears only once it is complete."""
        profile = Path(self._osrm.__file__).parent / "share" / "profiles" / "car.lua"
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
                (made := Path(scratch) / "map").mkdir()
                self._run("extract", path.absolute(), "--profile", profile, "--output", made / _PREPARED)
                self._run("contract", made / _PREPARED)
                shutil.rmtree(folder, ignore_errors=True)
                made.replace(folder)
        except OSError as error:
            fix = "Make room there, or set CMR_CACHE_DIR to another folder."
            raise InputError(f"cannot be written ({error.strerror})", str(folder.parent), fix) from None

    def _run(self, *arguments: object) -> None:
        command = [sys.executable, "-P", "-m", "osrm", *map(str, arguments), "--verbosity", "WARNING"]
        ran = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if ran.returncode:
            said = next((line for line in reversed(ran.stderr.splitlines()) if any(map(str.isalpha, line[4:]))), "")
            fix = "Check that it is a whole OpenStreetMap extract with roads. A large one needs much memory."
            raise InputError(f"OSRM could not prepare this map ({said.strip() or 'it was ended'})", self.name, fix)


def _bindings() -> Any:
    install = "In cmr's folder, run: pip install '.[roads]'"
    if sys.version_info < (3, 12):
        cause = "--map needs Python 3.12 or later, for the package osrm-bindings, but this is Python 3.11"
        raise InputError(cause, fix=f"Use --router, or install cmr under a later Python. {install}")
    try:
        import osrm

        metadata.version("osrm-bindings")  # Another package has a module of the same name.
    except ImportError:
        raise InputError("--map needs the package osrm-bindings, which is not installed", fix=install) from None
    return osrm


def _digest(path: Path) -> str:
    """Name a prepared map after the extract's content, and the version of OSRM whose files it has."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError("this is not an OpenStreetMap extract", str(path), "Give a file that ends in .osm.pbf.")
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", str(path)) from None
    return f"{digest[:16]}-{metadata.version('osrm-bindings')}"
