"""An archive of grids that are at hand: the dates of a cube, or decoded products."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from grass_gapfill.core.archive import BandInfo, Date, covered_by
from grass_gapfill.core.bitmap import Bitmap
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.footprint import Spans
from grass_gapfill.core.grid import Grid, is_marked, null_of, read
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.numerics.types import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class GridBand(BandInfo):
    cells: Grid
    footprint: Spans | None = None
    excluded: Bitmap | None = None
    title: str = ""
    """What the user knows it by, if that is not its name."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def mention(self) -> str:
        return self.title or self.name


@dataclass(frozen=True)
class GridArchive:
    """A band on other cells is read by nearest neighbour, as GRASS reads a map in a
    region.
    """

    grid: Extent
    labels: Sequence[str]
    dates: Sequence[Date]
    """Of `GridBand`s."""
    mask: Grid | None = None
    reads_rows = False

    @cached_property
    def covered(self) -> Window:
        return covered_by(self.dates, self.grid)

    def read(self, date: Date, windows: Sequence[Window]) -> list[Array]:
        parts = (
            [self._read(band, window) for window in windows] for band in _bands(date)
        )
        return [
            np.concatenate(pieces) if len(pieces) > 1 else pieces[0] for pieces in parts
        ]

    def grids(self, date: Date, runner: Runner) -> list[Grid]:
        def on_grid(band: GridBand) -> Grid:
            if band.extent == self.grid and self.mask is None:
                return band.cells
            grid = runner.scratch(self.grid.shape, band.cells.dtype)
            for core in Window.of(self.grid.shape).tiles(TILE_SIZE):
                grid[core.slices] = self._read(band, core)
            return grid

        return list(runner.map(on_grid, _bands(date)))

    def footprint(self, date: Date) -> Spans | None:
        footprints = ((band.footprint, band.extent) for band in _bands(date))
        return Spans.union(
            spans and spans.resampled(extent, self.grid) for spans, extent in footprints
        )

    def excluded(self, date: Date) -> list[Bitmap | None]:
        return [band.excluded for band in _bands(date)]

    def checksum(self, date: Date, _known: dict[str, Any]) -> int:
        checksum = 0
        for band in _bands(date):
            checksum = zlib.crc32(repr(band.extent).encode(), checksum)
            checksum = zlib.crc32(
                band.excluded.packed if band.excluded else b"", checksum
            )
            for core in Window.of(band.cells.shape).tiles(4 * TILE_SIZE):
                checksum = zlib.crc32(read(band.cells, core).data, checksum)
        return checksum

    def _read(self, band: GridBand, window: Window) -> Array:
        if band.extent == self.grid:
            cells = read(band.cells, window)
        else:
            rows, columns = self.grid.nearest(band.extent)
            rows, columns = rows[window.slices[0]], columns[window.slices[1]]
            cells = read(
                band.cells, Window(rows[0], columns[0], rows[-1] + 1, columns[-1] + 1)
            )
            cells = cells.take(rows - rows[0], 0).take(columns - columns[0], 1)
        if self.mask is not None:
            cells[~is_marked(self.mask[window.slices])] = null_of(cells.dtype)
        return cells


def _bands(date: Date) -> Sequence[GridBand]:
    return cast(Sequence[GridBand], date.bands)
