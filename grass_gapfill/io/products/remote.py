"""What a catalogue points to, on this machine or on a server.

A read that fails is repeated, unless the server refuses it.
"""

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
_PASSING = 408, 429, 500, 502, 503, 504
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
_REFUSED = _(
    "The server refuses {} ({}). If the address is signed, the signature may have "
    "expired: search again. If it needs a login, put that in ~/.netrc"
)
_FAILED = _("{} cannot be read ({}). Once it can, the same command goes on from here")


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
    is_jpeg_2000: bool = False

    @property
    def name(self) -> str:
        return public(self.path)

    @property
    def remote(self) -> str:
        return self.name if is_remote(self.path) else ""

    @contextmanager
    def open(self, _wanted: Placed, _folder: Path) -> Iterator[Raster]:
        scheme, _mark, rest = self.path.partition("://")
        location = rest if scheme in ("s3", "gs") else self.path
        address = _PREFIXES.get(scheme, "") + location
        # No other format is tried, since some point on to further files.
        driver = "JP2OpenJPEG" if self.is_jpeg_2000 else "GTiff"
        with rasterio.Env(**_SETTINGS), rasterio.open(address, driver=driver) as raster:
            yield raster

    def attempt(self, read: Callable[[], Result]) -> Result:
        """A failure ends the run, so that it never becomes a gap."""
        for pause in (*_PAUSES, None):
            try:
                return read()
            except (InputError, OSError, *GDAL_FAULTS) as error:
                cause = _cause(error, self.path)
            if pause is None or not self.remote:
                break
            if self.path.startswith("http"):
                # GDAL tells neither the status, nor how long the server wants to rest.
                _request(self.path, headers={"Range": "bytes=0-0"}, stream=True).close()
            time.sleep(pause)
        raise ResourceError(_FAILED.format(self.path, cause))


def read_json(href: str, body: Any = None) -> Any:
    """With a `body`, that is posted."""
    try:
        if is_remote(href):
            return json.loads(_request(href, json=body).content)
        return json.loads(Path(href).read_bytes())
    except OSError as error:
        raise ResourceError(_FAILED.format(href, error.strerror)) from None
    except (json.JSONDecodeError, UnicodeError) as error:
        message = _("{} is cut off, or no JSON ({}): save it again")
        raise InputError(message.format(href, error)) from None


def _request(href: str, **settings: Any) -> Any:
    """Waits out a busy server for as long as it asks, and fails on a refusal."""
    import requests

    retry = requests.adapters.Retry(
        len(_PAUSES),
        backoff_factor=_PAUSES[0],
        status_forcelist=_PASSING,
        allowed_methods=None,
        raise_on_status=False,
    )
    method = "POST" if settings.get("json") else "GET"
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, requests.adapters.HTTPAdapter(max_retries=retry))
        # urllib3 does not repeat a body that is cut off.
        for pause in (*_PAUSES, None):
            try:
                response = session.request(method, href, timeout=_PATIENCE, **settings)
                break
            except requests.RequestException as error:
                is_cut = isinstance(error, requests.exceptions.ChunkedEncodingError)
                if pause is None or not is_cut:
                    cause = _cause(error, href)
                    raise ResourceError(_FAILED.format(href, cause)) from None
                time.sleep(pause)
    status = f"{response.status_code} {response.reason}"
    if response.status_code in (401, 403, 409):
        raise ResourceError(_REFUSED.format(href, status))
    if not response.ok:
        raise ResourceError(_FAILED.format(href, status))
    if "html" in response.headers.get("Content-Type", ""):
        raise ResourceError(_REFUSED.format(href, _("it answers with a web page")))
    return response


def _cause(error: Exception, href: str) -> str:
    """Libraries also quote the end of an address alone."""
    return cause_of(error).replace(f"?{urllib.parse.urlsplit(href).query}", "")
