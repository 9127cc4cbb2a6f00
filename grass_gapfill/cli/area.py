"""The grid of the results, from `--crs`, `--resolution`, and `--bbox` or `--area`."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rasterio import features, warp
from rasterio.crs import CRS

from grass_gapfill.core.errors import InputError, OptionError
from grass_gapfill.core.extent import Extent, enclosing
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.derive.coverage import turns, unwrapped
from grass_gapfill.io.gdal import Placed, using_gdal
from grass_gapfill.io.products.placing import place
from grass_gapfill.io.vectors import read_area
from grass_gapfill.translation import _

_MOST_CELLS = 10**10
_DEGREES = "EPSG:4326"


def choose_crs(given: str | None, input_systems: Sequence[str], runner: Runner) -> str:
    """As WKT. By default the commonest of the products'."""
    if not given:
        return (
            Counter(filter(None, input_systems)).most_common(1)[0][0]
            if any(input_systems)
            else ""
        )
    try:
        with using_gdal(runner):
            return CRS.from_user_input(given).to_wkt()
    except ValueError:
        raise OptionError(
            _("--crs {} is not known: give a code such as EPSG:32633").format(given)
        ) from None


@dataclass(frozen=True)
class Area:
    bounds: Extent | None = None
    polygons: Sequence[Any] = ()

    @classmethod
    def of_box(cls, box: Sequence[float], crs: str) -> "Area":
        is_valid = len(box) == 4 and np.isfinite(box).all()
        are_degrees = is_valid and crs and (np.abs(box) <= (360, 90, 360, 90)).all()
        if not (
            is_valid
            and box[1] < box[3]
            and (box[0] < box[2] or (are_degrees and box[0] != box[2]))
        ):
            raise OptionError(_("--bbox must be west,south,east,north"))
        west, south, east, north = box
        if are_degrees:
            box = west, south, east + 360 * (east < west), north
            if not CRS.from_wkt(crs).is_geographic:
                box = warp.transform_bounds(_DEGREES, crs, *box)
        return cls._around([box])

    @classmethod
    def of_file(cls, path: Path, crs: str, scratch: Path) -> "Area":
        if not crs:
            raise InputError(
                _("The archive has no coordinate system to place --area in: add --crs")
            )
        if not (polygons := read_area(path, crs, scratch)):
            raise InputError(_("--area {} has no polygons").format(path))
        return cls(cls._around(list(map(features.bounds, polygons))).bounds, polygons)

    @classmethod
    def _around(cls, boxes: Sequence[Sequence[float]]) -> "Area":
        if not np.isfinite(boxes).all():
            raise InputError(_("The area lies beyond the reach of the projection"))
        (west, south), (east, north) = (
            np.min(boxes, 0)[:2].tolist(),
            np.max(boxes, 0)[2:].tolist(),
        )
        return cls(Extent(north, south, east, west, 1, 1))

    def beside(self, products: Iterable[Placed], crs: str) -> "Area":
        """In degrees, at the longitudes that the products have.

        Across the edge of a global grid it has a part at each side.
        """
        if not (self.bounds and crs and CRS.from_wkt(crs).is_geographic):
            return self
        import shapely

        extents = []
        for product in set(products):
            with suppress(InputError):  # It is told of when it is read.
                extents.append(place(product, crs).extent)
        edges = self.bounds.west, self.bounds.south, self.bounds.east, self.bounds.north
        shapes = [
            shapely.transform(x, unwrapped) for x in shapely.get_parts(self.polygons)
        ]
        covered = enclosing(extents or [self.bounds])
        parts = [
            shapely.transform(shape, partial(np.add, (shift, 0)))
            for shape in shapes or [shapely.box(*edges)]
            for shift in turns(shape.bounds[0], shape.bounds[2], covered)
        ]
        if not parts:
            return self
        bounds = self._around(shapely.bounds(parts)).bounds
        return Area(bounds, parts if self.polygons or parts[1:] else ())

    def grid(self, grid: Extent, resolution: float | None) -> Extent:
        """The area's part of the products' grid, or of one with other cells."""
        if resolution and not np.allclose(grid.cell, resolution):
            grid = (cells := lattice(resolution)).part(cells.covering(grid))
        if math.prod(grid.shape) > _MOST_CELLS:
            raise OptionError(
                _(
                    "The grid would have {} x {} cells: check --resolution, or give "
                    "--bbox"
                ).format(*grid.shape)
            )
        return (
            grid.part(grid.covering(self.bounds) & Window.of(grid.shape))
            if self.bounds
            else grid
        )

    def mask(self, grid: Extent, runner: Runner) -> Grid | None:
        """The cells whose centres lie in a polygon."""
        if not self.polygons:
            return None
        mask, count = runner.scratch(grid.shape, bool), 0
        for core in Window.of(grid.shape).tiles(4 * TILE_SIZE):
            transform = Placed(grid.part(core), "").profile["transform"]
            cells = features.geometry_mask(
                self.polygons, core.shape, transform, invert=True
            )
            mask[core.slices], count = cells, count + cells.sum()
        if not count:
            raise InputError(_("--area holds the centre of no cell: give a larger one"))
        return mask


def lattice(size: float) -> Extent:
    """A cell with a corner at the origin."""
    return Extent(0.0, -size, size, 0.0, 1, 1)
