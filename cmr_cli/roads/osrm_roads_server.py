"""Ask an OSRM server's table service."""

import json
import time
import urllib.error
import urllib.request
from contextlib import suppress
from typing import Any
from urllib.parse import unquote, urlsplit

import numpy as np
import urllib3

from cmr_cli import limits
from cmr_cli.errors import InputError, quote
from cmr_cli.roads.osrm import TooBig
from cmr_cli.version import VERSION

_TOO_LONG, _PASSING = (413, 414, 431), (408, 429, 500, 502, 503, 504)  # HTTP's statuses.
_THIS_COMPUTER = ("localhost", "127.0.0.1", "::1")
RETRIES = urllib3.Retry(3, status_forcelist=_PASSING, backoff_factor=2, raise_on_status=False, retry_after_max=60)
LONG_ADDRESS = 8000  # osrm-routed closes the socket on an address that is too long for it.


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
            raise InputError(self._silence(error.reason), self.name, fix) from None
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
        """Read the JSON, if it is whole. The socket's own time-out would never end an answer that trickles."""
        body, deadline = bytearray(), time.monotonic() + self._timeout
        with response, suppress(urllib3.exceptions.HTTPError, ValueError, RecursionError):
            while len(body) <= limits.FILE_BYTES and time.monotonic() < deadline and (piece := response.read1(2**20)):
                body += piece
            if isinstance(document := json.loads(body), dict):
                return document
        return {}

    def _silence(self, reason: Exception | None) -> str:
        """The library's own words would show the whole address."""
        if isinstance(reason, ValueError):
            return "its answer is not the JSON of OSRM"
        if isinstance(cause := reason and reason.__cause__, TimeoutError):
            return f"it did not answer within {self._timeout:g} seconds"
        return f"it did not answer ({getattr(cause, 'strerror', None) or 'the connection failed'})"

    def _refusal(self, response: urllib3.BaseHTTPResponse, document: dict[str, Any]) -> InputError:
        cause = f"it answered with the status {response.status}"
        if response.status in _PASSING:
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
