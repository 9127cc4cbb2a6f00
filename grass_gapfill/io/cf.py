"""What the CF conventions say of a cube's axes, grid and times."""

import calendar
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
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
_NAMES = {
    "x": {
        "x",
        "lon",
        "longitude",
        "xdim",
        "easting",
        "projection_x_coordinate",
        "degrees_east",
    },
    "y": {
        "y",
        "lat",
        "latitude",
        "ydim",
        "northing",
        "projection_y_coordinate",
        "degrees_north",
    },
}
_DEGREES = {"lat", "latitude", "degrees_north"}
_YEAR_DAYS = {"360_day": 360, "all_leap": 366, "366_day": 366}


@dataclass(frozen=True)
class Axes:
    time: str
    """The name of its coordinate, if there is one."""
    y: str
    x: str
    shape: tuple[int, int]
    flips: tuple[bool, bool]
    """Whether the rows run north, and the columns west."""

    def stored(self, part: Window) -> Window:
        """Where the cells of a window lie in the file; and the reverse."""
        (top, bottom), (left, right) = (
            (size - part_slice.stop, size - part_slice.start)
            if flip
            else (part_slice.start, part_slice.stop)
            for part_slice, size, flip in zip(
                part.slices, self.shape, self.flips, strict=True
            )
        )
        return Window(top, left, bottom, right)

    def north_up(self, image: Array) -> Array:
        return image[..., :: 1 - 2 * self.flips[0], :: 1 - 2 * self.flips[1]]


def open_cube(path: Path) -> Any:
    """As an xarray Dataset, with values and times as they are stored.

    No cell is read.
    """
    import xarray as xr

    if not path.is_dir():
        import netCDF4  # noqa: F401 So that the message is that of any missing package.
    else:
        import zarr  # noqa: F401
    plain = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}
    engine = "zarr" if path.is_dir() else "netcdf4"
    with HDF_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cube = xr.open_dataset(path, engine=engine, cache=False, **plain)  # type: ignore[arg-type]
    if engine == "netcdf4":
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
        raise InputError(
            _("{} is cut off or damaged ({})").format(name, cause)
        ) from None


def find_axes(cube: Any) -> Axes:
    y, x = (
        next((k for k in cube.dims if _words(cube, k) & _NAMES[a]), "") for a in "yx"
    )
    if not (y in cube.coords and x in cube.coords):
        raise InputError(
            _("it has no coordinates along y and x: warp it to a regular grid")
        )
    clocks = [
        k
        for k, variable in cube.variables.items()
        if " since " in str(variable.attrs.get("units"))
    ]
    time = min(
        (k for k in clocks if cube[k].ndim < 2),
        key=lambda k: k not in cube.dims,
        default="",
    )
    flips = bool(cube[y][0] < cube[y][-1]), bool(cube[x][0] > cube[x][-1])
    return Axes(time, y, x, (cube.sizes[y], cube.sizes[x]), flips)


def placed(cube: Any, axes: Axes) -> Placed:
    edges = []
    for dim, axis in ((axes.y, "y"), (axes.x, "x")):
        centres = cell_centres(cube, dim, axis)
        step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
        if (
            not step
            or abs(centres - centres[0] - step * np.arange(len(centres))).max()
            > abs(step) / 4
        ):
            raise InputError(
                _("its {} are not evenly spaced: warp it to a regular grid").format(dim)
            )
        edges += [centres.max() + abs(step) / 2, centres.min() - abs(step) / 2]
    north, south, east, west = map(float, edges)
    return Placed(
        Extent(north, south, east, west, *axes.shape), crs_of(cube, axes.y, axes.x)
    )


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


def times_of(clock: Any, name: str) -> list[datetime]:
    """A year that has days which the real one lacks is stretched over the real one."""
    import cftime

    kind = str(clock.attrs.get("calendar", "standard")).lower()
    numbers = np.ravel(clock.values)
    unit, _since, origin = clock.attrs["units"].partition(" since ")
    if unit == "nanoseconds":
        unit, numbers = "microseconds", numbers // 1000
    if not np.isfinite(numbers).all():
        raise InputError(
            _("its time number {} is missing").format(
                np.argmin(np.isfinite(numbers)) + 1
            )
        )
    try:
        rounded = [
            x + timedelta(seconds=0.5)
            for x in cftime.num2date(numbers, f"{unit} since {origin}", kind)
        ]
    except (ValueError, OverflowError) as error:
        raise InputError(_("its times are not understood ({})").format(error)) from None
    if all(x.day <= calendar.monthrange(x.year, x.month)[1] for x in rounded):
        return [
            datetime(x.year, x.month, x.day, x.hour, x.minute, x.second)
            for x in rounded
        ]
    inform(
        _("The years of {} ({}) are stretched over the real ones").format(name, kind)
    )

    def stretched(x: Any) -> datetime:
        day = x.dayofyr - 1 + (3600 * x.hour + 60 * x.minute + x.second) / 86400
        seconds = (
            86400 * day * (365 + calendar.isleap(x.year)) / _YEAR_DAYS.get(kind, 366)
        )
        return datetime(x.year, 1, 1) + timedelta(seconds=round(seconds))

    return list(map(stretched, rounded))


def _words(cube: Any, dim: str) -> set[str]:
    attributes = cube[dim].attrs if dim in cube.coords else {}
    names = (
        dim,
        *(attributes.get(key, "") for key in ("axis", "standard_name", "units")),
    )
    return {str(name).lower() for name in names}


def crs_of(cube: Any, y: str, x: str) -> str:
    """As WKT. Empty if the cube tells none."""
    images = [entry.attrs for entry in cube.data_vars.values() if x in entry.dims]
    names = [str(entry.get("grid_mapping", "")).partition(":")[0] for entry in images]
    mappings = [
        cube[k].attrs for k in (*names, "spatial_ref", "crs") if k in cube.variables
    ]
    mappings += [each.attrs for each in cube.coords.values() if "crs_wkt" in each.attrs]
    keys = "crs_wkt", "spatial_ref", "crs", "proj:code", "proj:epsg", "epsg", "proj4"
    for entry in (*mappings, *images, cube.attrs):
        if text := next((entry[k] for k in keys if k in entry), None) or entry.get(
            "_CRS", {}
        ).get("wkt"):
            return str(
                CRS.from_user_input(
                    text if isinstance(text, str) else int(text)
                ).to_wkt()
            )
        if "grid_mapping_name" in entry:
            import pyproj

            return str(CRS.from_wkt(pyproj.CRS.from_cf(entry).to_wkt()).to_wkt())
    return str(CRS.from_epsg(4326).to_wkt()) if _words(cube, y) & _DEGREES else ""


def _check_whole(cube: Any, path: Path) -> None:
    """The library reads zeros from a file in the classic format that is cut off."""
    with path.open("rb") as file:
        is_classic = file.read(3) == b"CDF"
    sizes = (
        x.size * x.encoding.get("dtype", x.dtype).itemsize
        for x in cube.variables.values()
    )
    if is_classic and sum(sizes) > path.stat().st_size:
        raise InputError(_("it is cut off: download it again"))
