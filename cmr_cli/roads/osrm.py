"""Travel times from OSRM: from a server's table service, or from an OpenStreetMap extract with osrm-bindings.

The table is filled block by block, and each block is saved so that an interrupted run can resume. An extract is
prepared once, and kept in the cache.
"""

import hashlib
import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import unquote, urlsplit

import numpy as np
import platformdirs
import urllib3

from cmr_cli import limits
from cmr_cli.errors import InputError, quote
from cmr_cli.io.documents import to_json
from cmr_cli.io.files import write_text
from cmr_cli.io.travel_times import answer_in
from cmr_cli.model.travel import metres_between
from cmr_cli.version import VERSION

_TOO_LONG, _TRANSIENT = (413, 414, 431), (408, 429, 500, 502, 503, 504)  # HTTP's statuses.
_THIS_COMPUTER = ("localhost", "127.0.0.1", "::1")
RETRIES = urllib3.Retry(3, status_forcelist=_TRANSIENT, backoff_factor=2, raise_on_status=False, retry_after_max=60)
LONG_ADDRESS = 8000  # osrm-routed closes the socket on an address that is too long for it.

_SUFFIXES = (".pbf", ".osm", ".bz2")
_PREPARED = "map.osrm"


class TooBig(Exception):
    """The router refuses a block of this size."""


class Router(Protocol):
    name: str  # What a message calls it.
    identity: str  # Saved blocks are reused only if this is the same.

    def table(self, points: np.ndarray, sources: list[int], destinations: list[int]) -> Any:
        """Return OSRM's answer for the trips between some of these points."""


class RoadTable:
    """The matrix of travel times between some points, in seconds."""

    def __init__(self, points: np.ndarray, router: Router, kept: Path) -> None:
        """The blocks are ``kept`` in a file, with a line of JSON for each."""
        self.points, self.router, self.kept = points, router, kept
        self.seconds = np.full((len(points), len(points)), np.nan)  # It stays NaN where there is no route.
        self.moved = np.zeros(len(points))  # Each point's snapping distance to its road, in metres.
        self.is_known = np.zeros(self.seconds.shape, bool)
        self._heading = hashlib.sha256(router.identity.encode() + points.tobytes()).hexdigest()
        self._lines = [self._heading]  # What the file is to begin with, until a new block replaces it.
        self._resume()

    def fill(self, size: int, progress: Callable[[float], None]) -> None:
        """Ask for the blocks that are not known yet. Each has at most ``size`` rows and columns."""
        size = min(size, len(self.points))
        while True:
            try:
                for rows, columns in itertools.product(self._parts(size), repeat=2):
                    if not self.is_known[np.ix_(rows, columns)].all():
                        self._ask(rows, columns)
                        progress(float(self.is_known.mean()))
                return
            except TooBig:
                if size == 1:
                    cause = "it finds even a single trip too big"
                    raise InputError(cause, self.router.name, "Check its --max-table-size.") from None
                size = (size + 1) // 2

    def _parts(self, size: int) -> list[range]:
        return [range(first, min(first + size, len(self.points))) for first in range(0, len(self.points), size)]

    def _ask(self, rows: range, columns: range) -> None:
        # OSRM wants two points at least, even for a table of one.
        asked = list(rows) if rows == columns and len(rows) > 1 else [*rows, *columns]
        sources, destinations = list(range(len(rows))), list(range(len(asked) - len(columns), len(asked)))
        document = self.router.table(self.points[asked], sources, destinations)
        try:
            answer = answer_in(document)
        except InputError as error:
            raise InputError(error.cause, self.router.name, "Is this an OSRM server?") from None
        places = np.vstack([answer.origins, answer.targets])[:, :2]
        if answer.seconds.shape != (len(rows), len(columns)) or np.isnan(places).any() or answer.estimated:
            raise InputError(
                "its answer is not the table that was asked for", self.router.name, "Is this an OSRM server?"
            )
        moved = metres_between(self.points[[*rows, *columns]], places)
        self._add(rows.start, columns.start, answer.seconds, moved)
        self._keep(to_json([rows.start, columns.start, answer.seconds.tolist(), moved.round(1).tolist()]))

    def _add(self, row: int, column: int, seconds: np.ndarray, moved: np.ndarray) -> None:
        rows, columns = range(row, row + len(seconds)), range(column, column + seconds.shape[1])
        # The road that a point is snapped to can depend on the other points of its block.
        np.maximum.at(self.moved, [*rows, *columns], moved)
        self.seconds[np.ix_(rows, columns)], self.is_known[np.ix_(rows, columns)] = seconds, True

    def _resume(self) -> None:
        """Load the saved blocks, up to the first incomplete one."""
        with suppress(OSError, ValueError, TypeError, IndexError), self.kept.open(encoding="ascii") as file:
            if file.readline().strip() == self._heading:
                for line in file:
                    row, column, seconds, moved = json.loads(line)
                    self._add(row, column, np.array(seconds, float), np.array(moved, float))
                    self._lines.append(line.strip())

    def _keep(self, line: str) -> None:
        if self._lines:
            write_text(self.kept, "\n".join(self._lines) + "\n")
            self._lines = []
        try:
            with self.kept.open("a", encoding="ascii") as file:
                file.write(line + "\n")
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror})", str(self.kept)) from None


class Server:
    """A router that queries an OSRM server's table service."""

    def __init__(self, url: str, timeout: float) -> None:
        """The address may be the server's own, or that of its table service with a profile."""
        try:
            parts = urlsplit(url.strip())
            is_usable = parts.scheme in ("http", "https") and (parts.hostname or "").encode("idna") and parts.port != 0
        except ValueError:
            is_usable = False
        if not is_usable or "@" in parts.netloc or not url.isascii() or " " in url.strip():
            fix = "Write it as in http://localhost:5000, without a user or a password."
            raise InputError("this is not a server's address", "--router", fix)
        path = parts.path.rstrip("/")
        path += "/driving" if path.endswith("/table/v1") else "" if "/table/v1/" in path else "/table/v1/driving"
        self.name = f"{parts.scheme}://{parts.netloc}"  # The rest may hold a key, which no message should show.
        self._service, self._query, self._timeout = self.name + path, parts.query, timeout
        self.identity = f"{self._service}?{parts.query}"
        self._pool = _pool_for(parts.scheme, parts.hostname or "")

    def table(self, points: np.ndarray, sources: list[int], destinations: list[int]) -> Any:
        places = ";".join(f"{longitude:.6f},{latitude:.6f}" for longitude, latitude in points.tolist())
        ends = (
            f"{name}={';'.join(map(str, each))}"
            for name, each in (("sources", sources), ("destinations", destinations))
        )
        url = f"{self._service}/{places}?" + "&".join(filter(None, (*ends, "generate_hints=false", self._query)))
        is_long = len(url) > LONG_ADDRESS
        try:
            response, document = self._get(url, RETRIES.new(read=0) if is_long else RETRIES)
        except urllib3.exceptions.MaxRetryError as error:
            if is_long and isinstance(
                error.reason, urllib3.exceptions.ProtocolError | urllib3.exceptions.ReadTimeoutError
            ):
                raise TooBig from None
            fix = "Check the address, and that the server is running."
            raise InputError(self._failure_cause(error.reason), self.name, fix) from None
        except urllib3.exceptions.InvalidHeader:
            raise InputError("it is busy, and does not say until when", self.name, "Try again later.") from None
        if document.get("code") == "TooBig" or response.status in _TOO_LONG:
            raise TooBig
        if response.status != 200:
            raise self._refusal(response, document)
        return document

    def _get(self, url: str, retries: urllib3.Retry) -> tuple[urllib3.BaseHTTPResponse, dict[str, Any]]:
        while True:
            # Coordinates go only where the user sends them, so no redirect is followed.
            response = self._pool.request(
                "GET", url, retries=retries, redirect=False, timeout=self._timeout, preload_content=False
            )
            if (document := self._document(response)) or response.status != 200:
                return response, document
            retries = (response.retries or retries).increment("GET", error=ValueError())

    def _document(self, response: urllib3.BaseHTTPResponse) -> dict[str, Any]:
        """Read the JSON, or return {} if it is incomplete. The socket's time-out alone would not end a slow answer."""
        body, deadline = bytearray(), time.monotonic() + self._timeout
        with response, suppress(urllib3.exceptions.HTTPError, ValueError, RecursionError):
            while len(body) <= limits.FILE_BYTES and time.monotonic() < deadline and (piece := response.read1(2**20)):
                body += piece
            if isinstance(document := json.loads(body), dict):
                return document
        return {}

    def _failure_cause(self, reason: Exception | None) -> str:
        """Describe a failed request. urllib3's own message would show the whole address, which may hold a key."""
        if isinstance(reason, ValueError):
            return "its answer is not the JSON of OSRM"
        if isinstance(cause := reason and reason.__cause__, TimeoutError):
            return f"it did not answer within {self._timeout:g} seconds"
        return f"it did not answer ({getattr(cause, 'strerror', None) or 'the connection failed'})"

    def _refusal(self, response: urllib3.BaseHTTPResponse, document: dict[str, Any]) -> InputError:
        cause = f"it answered with the status {response.status}"
        if response.status in _TRANSIENT:
            return InputError(cause, self.name, "Run this again once the server is well, and it will resume.")
        if there := response.get_redirect_location():
            cause = f"it redirects to {quote(there.partition('?')[0].partition('/table/')[0])}"
            return InputError(cause, self.name, "If you trust that server, give it as --router.")
        if said := document.get("message") or document.get("code"):
            return InputError(f"{cause}: {quote(said)}", self.name, "Check that its map covers the sites.")
        return InputError(
            cause, self.name, "Check that this is the address of an OSRM server, and that you may use it."
        )


def _pool_for(scheme: str, host: str) -> urllib3.PoolManager:
    """Go through the system's proxy, unless the server is on this computer."""
    headers, proxy = {"User-Agent": f"cmr/{VERSION}"}, urllib.request.getproxies().get(scheme)
    if not proxy or host in _THIS_COMPUTER or urllib.request.proxy_bypass(host):
        return urllib3.PoolManager(headers=headers)
    address = urllib3.util.parse_url(proxy if "://" in proxy else f"http://{proxy}")
    login = urllib3.make_headers(proxy_basic_auth=address.auth and unquote(address.auth))
    return urllib3.ProxyManager(address.url, headers=headers, proxy_headers=login)


class LocalMap:
    """A router on an OpenStreetMap extract, with the package osrm-bindings."""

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
        """Run OSRM's extract and contract steps. The folder appears only once it is complete."""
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
