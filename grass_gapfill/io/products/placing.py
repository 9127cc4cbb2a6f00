"""Where a product lies in a coordinate system, and on which cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from rasterio import warp
from rasterio.crs import CRS

from grass_gapfill.core.errors import InputError
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.window import Window
from grass_gapfill.io.gdal import Placed
from grass_gapfill.translation import _

_POINTS = 21
"""Along a side of a product."""
_ALIKE = 0.05
"""The relative difference between cell sizes that count as one."""


@dataclass(frozen=True)
class Placement:
    extent: Extent
    """If the product is reprojected: its bounds, and about its cell size."""
    is_reprojected: bool

    def grid(self, models: Sequence[Extent]) -> Extent:
        """A reprojected product takes the cells of the first model that has about its
        own.
        """
        if not self.is_reprojected:
            return self.extent
        height, width = (float(f"{side:.3g}") for side in self.extent.cell)
        alike = (each for each in models if _are_alike(each.cell, self.extent.cell))
        lattice = next(alike, Extent(0.0, -height, width, 0.0, 1, 1))
        return lattice.part(lattice.covering(self.extent))


def place(product: Placed, crs: str) -> Placement:
    """A projection that differs by a shift, as UTM 55N from 55S, keeps the product's
    cells.
    """
    extent = product.extent
    if not (product.crs and crs) or product.crs == crs:
        return Placement(extent, is_reprojected=False)
    x = np.linspace(extent.west, extent.east, _POINTS)
    y = np.linspace(extent.north, extent.south, _POINTS)
    before = np.stack(np.meshgrid(x, y), axis=-1)
    after = warp.transform(product.crs, crs, *before.reshape(-1, 2).T)
    if not np.isfinite(after := np.transpose(after).reshape(before.shape)).all():
        raise InputError(_("it lies beyond the reach of the projection"))
    shifts = after - before
    if np.ptp(shifts, axis=(0, 1)).max() < 0.01 * min(extent.cell):
        x, y = shifts.mean(axis=(0, 1)).round(2).tolist()
        edges = extent.north + y, extent.south + y, extent.east + x, extent.west + x
        return Placement(Extent(*edges, *extent.shape), is_reprojected=False)

    if CRS.from_wkt(crs).is_geographic and np.ptp(after[..., 0]) > 180:
        after[..., 0] %= 360
    steps = [np.median(np.diff(after, axis=axis), axis=(0, 1)) for axis in (0, 1)]
    down, across = np.array(steps) * (_POINTS - 1) / np.array(extent.shape)[:, None]
    width, height = np.hypot(down, across).tolist()
    if _are_alike((height, width), extent.cell):
        height, width = extent.cell
    west, south = after.min(axis=(0, 1)).tolist()
    east, north = after.max(axis=(0, 1)).tolist()
    rows = math.ceil((north - south) / height)
    columns = math.ceil((east - west) / width)
    edges = north, north - rows * height, west + columns * width, west
    return Placement(Extent(*edges, rows, columns), is_reprojected=True)


def needed_part(stored: Placed, wanted: Placed) -> Window:
    """Of a grid, the cells that another draws on, with a margin. It is never empty."""
    whole, other = Window.of(stored.extent.shape), wanted.extent
    box = other.west, other.south, other.east, other.north
    if stored.crs and wanted.crs and stored.crs != wanted.crs:
        box = warp.transform_bounds(wanted.crs, stored.crs, *box)
    west, south, east, north = box
    if not (np.isfinite(box).all() and west < east):
        return whole
    part = stored.extent.covering(Extent(north, south, east, west, 1, 1)).grown(2)
    return whole if 0 in (part & whole).shape else part & whole


def _are_alike(cell: tuple[float, float], other: tuple[float, float]) -> bool:
    return all(map(partial(math.isclose, rel_tol=_ALIKE), cell, other))
