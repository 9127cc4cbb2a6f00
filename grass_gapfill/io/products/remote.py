"""What a catalogue points to, on this machine or on a server.

A read that fails is repeated.
"""

import base64
import http.client
import json
import time
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rasterio

from grass_gapfill.core.errors import InputError, ResourceError, public
from grass_gapfill.io.gdal import GDAL_FAULTS, Placed, Raster, cause_of
from grass_gapfill.io.products.layers import Container, Result
from grass_gapfill.translation import _

_PAUSES = 0.5, 1, 2, 4
"""In seconds, before each further attempt."""
_PATIENCE = 60
"""The seconds for which a server may be silent."""
_FINAL = 400, 401, 403, 404, 410
"""Statuses that no further attempt changes."""
_PREFIXES = {
    "http": "/vsicurl/",
    "https": "/vsicurl/",
    "s3": "/vsis3/",
    "gs": "/vsigs/",
}
_SETTINGS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    # GDAL would remember a failure, and its threads may pass one over.
    "CPL_VSIL_CURL_NON_CACHED": "/vsicurl/:/vsis3/:/vsigs/",
    "GDAL_NUM_THREADS": "1",
    "GDAL_HTTP_CONNECTTIMEOUT": str(_PATIENCE),
    "GDAL_HTTP_LOW_SPEED_TIME": str(_PATIENCE),
    "GDAL_HTTP_LOW_SPEED_LIMIT": "1",
}


def is_remote(href: str) -> bool:
    return href.partition("://")[0].lower() in _PREFIXES and "://" in href


def resolved(href: str, base: str) -> str:
    """A link in the document at `base`."""
    if is_remote(href) or is_remote(base):
        link = urllib.parse.urlsplit(urllib.parse.urljoin(base, href))
        home = urllib.parse.urlsplit(base)
        # The document's password serves for its own server, and for no other.
        is_home = link[:2] == (home.scheme, home.netloc.rpartition("@")[2])
        return (link._replace(netloc=home.netloc) if is_home else link).geturl()
    if href.startswith("file:"):
        href = urllib.request.url2pathname(urllib.parse.urlsplit(href).path)
    return Path(base).parent.joinpath(href).resolve().as_posix()


@dataclass(frozen=True)
class Asset(Container):
    href: str

    @property
    def name(self) -> str:
        return public(self.href)

    @property
    def remote(self) -> str:
        return self.name if is_remote(self.href) else ""

    @contextmanager
    def open(self, _wanted: Placed, _folder: Path) -> Iterator[Raster]:
        scheme, _mark, rest = self.href.partition("://")
        address = _PREFIXES.get(scheme, "") + (
            rest if scheme in ("s3", "gs") else self.href
        )
        # No other format is tried, since some point on to further files.
        driver = "JP2OpenJPEG" if self.name.lower().endswith(".jp2") else "GTiff"
        with rasterio.Env(**_SETTINGS), rasterio.open(address, driver=driver) as raster:
            yield raster

    def attempt(self, read: Callable[[], Result]) -> Result:
        return _persist(read, self.href)


def read_json(href: str) -> Any:
    def read() -> bytes:
        if not is_remote(href):
            return Path(href).read_bytes()
        with urllib.request.urlopen(_request(href), timeout=_PATIENCE) as response:
            return bytes(response.read())

    content = _persist(read, href)
    try:
        return json.loads(content)
    except ValueError as error:
        message = _("{} is cut off, or no JSON ({}): save it again")
        raise InputError(message.format(href, error)) from None


def _request(href: str) -> urllib.request.Request:
    """urllib would take a password for a part of the server's name."""
    parts = urllib.parse.urlsplit(href)
    login, _at, host = parts.netloc.rpartition("@")
    request = urllib.request.Request(parts._replace(netloc=host).geturl())
    if login:
        code = base64.b64encode(urllib.parse.unquote_to_bytes(login)).decode()
        request.add_unredirected_header("Authorization", f"Basic {code}")
    return request


def _persist(read: Callable[[], Result], href: str) -> Result:
    """A failure ends the run, so that it never becomes a gap."""
    for pause in (*_PAUSES, None):
        try:
            return read()
        except (InputError, OSError, http.client.HTTPException, *GDAL_FAULTS) as error:
            # GDAL also quotes the end of an address alone.
            query = urllib.parse.urlsplit(href).query
            cause = cause_of(error).replace(f"?{query}", "")
        is_final = any(f"code: {n}" in cause or f"Error {n}" in cause for n in _FINAL)
        if pause is None or is_final or not is_remote(href):
            break
        time.sleep(pause)
    message = _(
        "{} cannot be read ({}). Once it can, the same command goes on from here"
    )
    raise ResourceError(message.format(href, cause))
