"""Ask an OSRM server's table service."""

import http.client
import json
import time
import urllib.error
import urllib.request
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from cmr_cli import limits
from cmr_cli.errors import InputError, quote
from cmr_cli.roads.table import TooBig
from cmr_cli.version import VERSION

PAUSES = (1.0, 3.0, 9.0)  # The seconds before each further try.
_LONGEST_PAUSE = 60.0
_TOO_LONG, _PASSING = (413, 414, 431), (408, 429, 500, 502, 503, 504)  # HTTP's statuses.
_THIS_COMPUTER = ("localhost", "127.0.0.1", "::1")


class _Passing(Exception):
    """A fault that may be gone at the next try. Its arguments are the cause, and the seconds to wait at least."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Coordinates go only where the user sends them."""

    def redirect_request(self, *_: Any) -> None:
        return None


class Server:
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
        proxies = urllib.request.ProxyHandler({} if parts.hostname in _THIS_COMPUTER else None)
        self._opener = urllib.request.build_opener(proxies, _NoRedirects)
        self._opener.addheaders = [("User-Agent", f"cmr/{VERSION}")]

    def table(self, points: np.ndarray, sources: list[int], destinations: list[int]) -> Any:
        places = ";".join(f"{longitude:.6f},{latitude:.6f}" for longitude, latitude in points.tolist())
        ends = (
            f"{name}={';'.join(map(str, each))}"
            for name, each in (("sources", sources), ("destinations", destinations))
        )
        url = f"{self._service}/{places}?" + "&".join(filter(None, (*ends, "generate_hints=false", self._query)))
        pauses = iter(PAUSES)
        while True:
            try:
                return self._get(url)
            except _Passing as fault:
                cause, wanted = fault.args
                if (pause := next(pauses, None)) is None:
                    fix = "Check the address, and that the server is running."
                    raise InputError(f"{cause}, in {len(PAUSES) + 1} tries", self.name, fix) from None
                time.sleep(min(max(pause, wanted), _LONGEST_PAUSE))

    def _get(self, url: str) -> Any:
        try:
            with self._opener.open(url, timeout=self._timeout) as response:
                body = self._body(response)
        except urllib.error.HTTPError as error:
            with error:
                raise self._refusal(error) from None
        except (OSError, http.client.HTTPException) as error:
            reason = getattr(error, "reason", error)
            if isinstance(reason, TimeoutError):
                raise _Passing(f"it did not answer within {self._timeout:g} seconds", 0.0) from None
            raise _Passing(f"it did not answer ({getattr(reason, 'strerror', None) or reason})", 0.0) from None
        if (document := _parsed(body)) is None:
            raise _Passing("its answer is not the JSON of OSRM", 0.0)
        if document.get("code") == "TooBig":
            raise TooBig
        return document

    def _body(self, response: Any) -> bytes:
        """The socket's own time-out would never end an answer that trickles."""
        body, deadline = bytearray(), time.monotonic() + self._timeout
        while len(body) <= limits.FILE_BYTES and (piece := response.read1(2**20)):
            if time.monotonic() > deadline:
                raise TimeoutError
            body += piece
        return bytes(body)

    def _refusal(self, error: urllib.error.HTTPError) -> Exception:
        try:
            document = _parsed(self._body(error)) or {}
        except (OSError, http.client.HTTPException):
            document = {}
        if document.get("code") == "TooBig" or error.code in _TOO_LONG:
            return TooBig()
        cause = f"it answered with the status {error.code}"
        if error.code in _PASSING:
            wanted = error.headers.get("Retry-After", "")
            return _Passing(cause, float(wanted) if wanted.isdecimal() else 0.0)
        if 300 <= error.code < 400:
            there = quote(error.headers.get("Location", "").partition("/table/")[0])
            return InputError(f"it redirects to {there}", self.name, "If you trust that server, give it as --router.")
        if said := document.get("message") or document.get("code"):
            return InputError(f"{cause}: {quote(said)}", self.name, "Check that its map covers the sites.")
        return InputError(
            cause, self.name, "Check that this is the address of an OSRM server, and that you may use it."
        )


def _parsed(body: bytes) -> dict[str, Any] | None:
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) else None
