"""A caller's cube as the guide of a series."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from grass_gapfill.api.arrays import CUBE, Arranged
from grass_gapfill.api.times import Times
from grass_gapfill.core.archive import Archive, Date
from grass_gapfill.core.errors import InputError, OptionError
from grass_gapfill.core.extent import Extent
from grass_gapfill.io.grids import GridArchive, GridBand
from grass_gapfill.numerics.types import Array
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.guide.sensor import Guide, part_over
from grass_gapfill.translation import _


def cube_guide(
    guide: Any, times: Any, cube: Arranged, archive: Archive
) -> Guide | None:
    """Its dates are loaded when they are needed."""
    if guide is None:
        if times is not None:
            raise OptionError(_("guide_times= needs guide="))
        return None
    given = Arranged.of(guide, "guide", CUBE)
    _check_crs(given.crs, cube.crs)
    times = given.labels("time") if times is None else times
    if times is None or np.shape(times) != (len(given.values),):
        message = _("guide_times must give a time for each of the guide's {} dates")
        raise InputError(message.format(len(given.values)))
    (top, bottom, down), (left, right, across) = (
        _edges(given, cube, axis) for axis in "yx"
    )
    rows, nodata = archive.grid.rows, given.nodata(None)
    extent = Extent(rows - top, rows - bottom, right, left, *given.values.shape[-2:])
    window = part_over(extent, archive.grid)
    values = given.values[..., ::down, ::across][(..., *window.slices)]
    part, grid = Arranged(None, values, CUBE, {}), extent.part(window)

    names, count = given.labels("band"), values.shape[1]
    labels = [] if names is None else list(map(str, names.values))
    labels = labels if len(set(labels)) == count else [str(n + 1) for n in range(count)]
    dates = []
    for number, time in enumerate(Times.of(times, part).times):
        planes = (_Plane(part, (number, band), nodata) for band in range(count))
        bands = (
            GridBand(name=f"Band {k} of the guide", extent=grid, label=k, cells=plane)
            for k, plane in zip(labels, planes, strict=True)
        )
        dates.append(Date(time, tuple(bands)))
    dates.sort(key=lambda date: date.time.start)
    return Guide.of(PreparedArchive(GridArchive(grid, labels, dates)), archive)


def _check_crs(guide_crs: str, other: str) -> None:
    if guide_crs and other and guide_crs != other:
        from pyproj import CRS

        if not CRS(guide_crs).equals(other, ignore_axis_order=True):
            message = _("The guide is in {}, but the cube in {}: reproject the guide")
            raise InputError(message.format(CRS(guide_crs).name, CRS(other).name))


def _edges(guide: Arranged, cube: Arranged, axis: str) -> tuple[float, float, int]:
    """Of the guide along an axis, in the cube's cells; and -1 if it runs the other
    way.
    """
    guide_labels, other = guide.labels(axis), cube.labels(axis)
    count, wanted = (each.values.shape[CUBE.index(axis)] for each in (guide, cube))
    if guide_labels is None or other is None or min(count, wanted) < 2:
        if count not in (wanted, 1):
            message = _(
                "The guide has {} rows and columns, but the cube has {}: resample it, "
                "or give both as DataArrays with x and y coordinates"
            )
            raise InputError(
                message.format(guide.values.shape[-2:], cube.values.shape[-2:])
            )
        return 0, wanted, 1
    centres, fine = guide.centres(axis), cube.centres(axis)
    first, last = (centres[[0, -1]] - fine[0]) / (fine[-1] - fine[0]) * (
        wanted - 1
    ) + 0.5
    half = abs(last - first) / (count - 1) / 2
    return (
        float(min(first, last) - half),
        float(max(first, last) + half),
        1 if first < last else -1,
    )


@dataclass(frozen=True)
class _Plane:
    """One band of one date as a grid."""

    cube: Arranged
    place: tuple[int, int]
    nodata: tuple[float, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cube.values.shape[-2:]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.cube.dtype

    def __getitem__(self, index: tuple[slice, slice]) -> Array:
        return self.cube.floats(self.nodata, (*self.place, *index))

    def __setitem__(self, index: tuple[slice, slice], values: Array) -> None:
        raise TypeError("A guide is only read")
