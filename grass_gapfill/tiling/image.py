"""An image: the bands of one date."""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.errors import EmptyBandError
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.tiling.census import Census, take_census
from grass_gapfill.tiling.grid import Grid, is_marked, null_of, read
from grass_gapfill.tiling.runner import Runner
from grass_gapfill.tiling.window import Window


@dataclass(frozen=True)
class Band:
    name: str
    """As messages call it."""
    cells: Grid
    damage: Grid | None = None
    """Marks the cells that count as missing, whatever they hold."""

    def read(self, window: Window) -> Array:
        """The usable values in a window, in their own type."""
        cells = read(self.cells, window)
        if self.damage is not None:
            cells[is_marked(read(self.damage, window))] = null_of(cells.dtype)
        return cells


@dataclass(frozen=True)
class Image:
    bands: tuple[Band, ...]
    census: Census

    @classmethod
    def survey(cls, bands: list[Band], runner: Runner) -> "Image":
        """Take the census of the bands, none of which may be empty."""
        shape = Window.of(bands[0].cells.shape).shape
        census = take_census(lambda w: [band.read(w) for band in bands], shape, runner)
        for band, count in zip(bands, census.count, strict=True):
            if not count:
                raise EmptyBandError(band.name)
        return cls(tuple(bands), census)

    def __len__(self) -> int:
        return len(self.bands)

    def read(self, window: Window) -> Floats:
        """A window as float32 (band, row, column), with NaN for what is missing."""
        image = np.empty((len(self), *window.shape), np.float32)
        for band, plane in zip(self.bands, image, strict=True):
            cells = band.read(window)
            _decode(cells.ravel(), null_of(cells.dtype), plane.ravel())
        return image


@kernel
def _decode(cells: Array, null: float, values: Floats) -> None:
    for index in range(cells.size):
        cell = cells[index]
        values[index] = np.float32(np.nan) if cell == null else np.float32(cell)
