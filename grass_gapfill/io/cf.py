"""Reading a NetCDF or Zarr cube: its axes, grid and times by the CF conventions."""

import calendar
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.crs import CRS

from grass_gapfill.core.errors import InputError, inform
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.window import Window
from grass_gapfill.io.gdal import HDF_LOCK, Placed
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.translation import _

CUBE_ENDINGS = ".nc", ".nc4", ".zarr"
_DEGREES = {"lat", "latitude", "degrees_north"}
_LONGITUDES = {"lon", "longitude", "degrees_east"}
_NAMES = {
    "x": {"x", "xdim", "easting", "projection_x_coordinate", *_LONGITUDES},
    "y": {"y", "ydim", "northing", "projection_y_coordinate", *_DEGREES},
}
_YEAR_DAYS = {"360_day": 360, "all_leap": 366, "366_day": 366}


class Cube:
    """Opening it reads no cell. Values are as they are stored, with north up."""

    def __init__(self, path: Path, name: str) -> None:
        self.name, self.dataset = name, _open(path)
        self.y, self.x = (_find_dimension(self.dataset, axis) for axis in "yx")
        clocks = (
            key
            for key, variable in self.dataset.variables.items()
            if variable.ndim < 2 and " since " in str(variable.attrs.get("units"))
        )
        self.time = min(clocks, key=lambda x: x not in self.dataset.dims, default="")
        """The name of its coordinate, if there is one."""
        down, across = self._edges(self.y, "y"), self._edges(self.x, "x")
        self._flips = down[0] < down[1], across[0] > across[1]
        shape = self.dataset.sizes[self.y], self.dataset.sizes[self.x]
        extent = Extent(max(down), min(down), max(across), min(across), *shape)
        self.grid = Placed(extent, crs_of(self.dataset, self.y, self.x))

    def times(self) -> list[datetime]:
        return _times(self.dataset[self.time], self.name)

    def read(self, variable: Any, dates: slice, part: Window) -> Array:
        """(date, row, column) values of an xarray Variable, which may lack the time."""
        rows, columns = self.flipped(part).slices
        index = {self.time: dates, self.y: rows, self.x: columns}
        with HDF_LOCK, cube_faults(self.name):
            images = variable.isel(index, missing_dims="ignore").load()
        images = images.transpose(..., self.y, self.x).values.reshape(-1, *part.shape)
        return np.flip(images, tuple(1 + np.flatnonzero(self._flips)))

    def flipped(self, part: Window) -> Window:
        """Where the cells of a window lie in the file; and the reverse."""
        rows, columns = self.grid.extent.shape
        if self._flips[0]:
            part = part.moved(rows - part.top - part.bottom, 0)
        if self._flips[1]:
            part = part.moved(0, columns - part.left - part.right)
        return part

    def _edges(self, dim: str, axis: str) -> tuple[float, float]:
        centres = cell_centres(self.dataset, dim, axis)
        even, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
        if not abs(centres - even).max() < abs(step) / 4:
            message = _("its {} are not evenly spaced: warp it to a regular grid")
            raise InputError(message.format(dim))
        return outer_edges(centres)


def _open(path: Path) -> Any:
    import xarray as xr

    engine = "zarr" if path.is_dir() else "netCDF4"
    import_module(engine)  # So that the message is that of any missing package.
    plain = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}
    with HDF_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cube = xr.open_dataset(path, engine=engine.lower(), cache=False, **plain)  # type: ignore[arg-type]
    if not path.is_dir():
        _check_whole(cube, path)
    return cube


@contextmanager
def cube_faults(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # Each codec has errors of its own.
        cause = " ".join(str(error).split())[:200]
        message = _("{} is cut off or damaged ({})")
        raise InputError(message.format(name, cause)) from None


def _find_dimension(cube: Any, axis: str) -> str:
    dim = next((dim for dim in cube.dims if _words(cube, dim) & _NAMES[axis]), "")
    if dim not in cube.coords:
        message = _("it has no coordinates along y and x: warp it to a regular grid")
        raise InputError(message)
    return dim


def cell_centres(cube: Any, dim: str, axis: str) -> Floats:
    """stackstac's coordinates are the top left corners, as its `transform` shows."""
    values = cube[dim].values.astype(float) * (1000 if "km" in _words(cube, dim) else 1)
    holders = cube, *cube.data_vars.values()
    found = (x.attrs["transform"] for x in holders if "transform" in x.attrs)
    transform: Any = next(found, "")
    if isinstance(transform, str):
        return values
    step, edge = (transform[0], transform[2]) if axis == "x" else transform[4:6]
    cells = (values - edge) / step
    return values + step / 2 if np.allclose(cells, cells.round(), 0, 1e-3) else values


def centres_of(extent: Extent) -> dict[str, Floats]:
    """The coordinates of its cells, by axis."""
    height, width = extent.cell
    rows, columns = (np.arange(size) + 0.5 for size in extent.shape)
    return {"y": extent.north - height * rows, "x": extent.west + width * columns}


def outer_edges(centres: Floats) -> tuple[float, float]:
    """That of the first cell, and that of the last."""
    half = (centres[-1] - centres[0]) / (len(centres) - 1) / 2
    return float(centres[0] - half), float(centres[-1] + half)


def _times(clock: Any, name: str) -> list[datetime]:
    """A year that has days which the real one lacks is stretched over the real one."""
    import cftime

    kind = str(clock.attrs.get("calendar", "standard")).lower()
    numbers = np.ravel(clock.values)
    unit, _since, origin = clock.attrs["units"].partition(" since ")
    if unit == "nanoseconds":
        unit, numbers = "microseconds", numbers // 1000
    if not np.isfinite(numbers).all():
        message = _("its time number {} is missing")
        raise InputError(message.format(np.argmin(np.isfinite(numbers)) + 1))
    try:
        times = cftime.num2date(numbers, f"{unit} since {origin}", kind)
        rounded = times + timedelta(seconds=0.5)
    except (ValueError, OverflowError) as error:
        raise InputError(_("its times are not understood ({})").format(error)) from None
    if all(x.day <= calendar.monthrange(x.year, x.month)[1] for x in rounded):
        return [datetime(*x.timetuple()[:6]) for x in rounded]
    message = _("The years of {} ({}) are stretched over the real ones")
    inform(message.format(name, kind))

    def stretched(x: Any) -> datetime:
        day = x.dayofyr - 1 + (3600 * x.hour + 60 * x.minute + x.second) / 86400
        day *= (365 + calendar.isleap(x.year)) / _YEAR_DAYS.get(kind, 366)
        return datetime(x.year, 1, 1) + timedelta(seconds=round(86400 * day))

    return list(map(stretched, rounded))


def _words(cube: Any, dim: str) -> set[str]:
    attributes = cube[dim].attrs if dim in cube.coords else {}
    names = (attributes.get(key, "") for key in ("axis", "standard_name", "units"))
    return {str(name).lower() for name in (dim, *names)}


def crs_of(cube: Any, y: str, x: str) -> str:
    """As WKT. Empty if the cube tells none."""
    images = [entry.attrs for entry in cube.data_vars.values() if x in entry.dims]
    names = [str(entry.get("grid_mapping", "")).partition(":")[0] for entry in images]
    names += "spatial_ref", "crs"
    mappings = [cube[name].attrs for name in names if name in cube.variables]
    mappings += [each.attrs for each in cube.coords.values() if "crs_wkt" in each.attrs]
    keys = "crs_wkt", "spatial_ref", "crs", "proj:code", "proj:epsg", "epsg", "proj4"
    for entry in (*mappings, *images, cube.attrs):
        text = next((entry[key] for key in keys if key in entry), None)
        if text := text or entry.get("_CRS", {}).get("wkt"):
            code = text if isinstance(text, str) else int(text)
            return str(CRS.from_user_input(code).to_wkt())
        if "grid_mapping_name" in entry:
            import pyproj

            return str(CRS.from_wkt(pyproj.CRS.from_cf(entry).to_wkt()).to_wkt())
    return str(CRS.from_epsg(4326).to_wkt()) if _words(cube, y) & _DEGREES else ""


def _check_whole(cube: Any, path: Path) -> None:
    """The library reads zeros from a file in the classic format that is cut off."""
    with path.open("rb") as file:
        is_classic = file.read(3) == b"CDF"
    variables = cube.variables.values()
    size = sum(x.size * x.encoding.get("dtype", x.dtype).itemsize for x in variables)
    if is_classic and size > path.stat().st_size:
        raise InputError(_("it is cut off: download it again"))
