"""What a catalogue points to, on this machine or on a server.

A read that fails is repeated.
"""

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

from grass_gapfill.core.errors import InputError, ResourceError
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
    return urllib.parse.urlsplit(href).scheme in _PREFIXES


def resolved(href: str, base: str) -> str:
    """A link in the document at `base`."""
    if is_remote(href) or is_remote(base):
        return urllib.parse.urljoin(base, href)
    if href.startswith("file:"):
        href = urllib.request.url2pathname(urllib.parse.urlsplit(href).path)
    return Path(base).parent.joinpath(href).resolve().as_posix()


def public(href: str) -> str:
    """Without the password and the signature that it may hold."""
    parts = urllib.parse.urlsplit(href)
    host = parts.netloc.rpartition("@")[2]
    return f"{parts.scheme}://{host}{parts.path}" if is_remote(href) else href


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
        with urllib.request.urlopen(href, timeout=_PATIENCE) as response:
            return bytes(response.read())

    content = _persist(read, href)
    try:
        return json.loads(content)
    except ValueError as error:
        message = _("{} is cut off, or no JSON ({}): save it again")
        raise InputError(message.format(public(href), error)) from None


def _persist(read: Callable[[], Result], href: str) -> Result:
    """A failure ends the run, so that it never becomes a gap."""
    for pause in (*_PAUSES, None):
        try:
            return read()
        except (InputError, OSError, http.client.HTTPException, *GDAL_FAULTS) as error:
            cause = cause_of(error).replace(href, public(href))
            cause = cause.replace(urllib.parse.urlsplit(href).query or "\0", "")
        is_final = any(f"code: {n}" in cause or f"Error {n}" in cause for n in _FINAL)
        if pause is None or is_final or not is_remote(href):
            break
        time.sleep(pause)
    message = _(
        "{} cannot be read ({}). Once it can, the same command goes on from here"
    )
    raise ResourceError(message.format(public(href), cause))
