"""A band as rows or columns, sampled along their whole length."""

import numpy as np

from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.tiling.grid import is_known
from grass_gapfill.tiling.image import Band
from grass_gapfill.tiling.tile import TILE_SIZE
from grass_gapfill.tiling.window import Window

DIRECTIONS = ("rows", "columns")
_CELLS_PER_LINE = 1024
_CELLS_IN_ALL = 2**23


def as_lines(cells: Array, direction: str) -> Array:
    """A view of (row, column) cells as (line, cell)."""
    return cells if direction == "rows" else cells.T


def line_numbers(window: Window, direction: str) -> Array:
    """The numbers in the scene of a window's lines."""
    lines = window.slices[DIRECTIONS.index(direction)]
    return np.arange(lines.start, lines.stop)


def sample_lines(band: Band, direction: str) -> Floats:
    """Every line of a band, at the same places: float32 (line, cell), NaN if missing."""
    scene = Window.of(band.cells.shape)
    count, length = scene.shape if direction == "rows" else scene.shape[::-1]
    places = _spread(length, min(length, _CELLS_PER_LINE, max(_CELLS_IN_ALL // count, 64)))
    sample = np.empty((count, len(places)), np.float32)
    for window in scene.tiles(2 * TILE_SIZE):
        lines, along = window.slices if direction == "rows" else window.slices[::-1]
        part = slice(*np.searchsorted(places, (along.start, along.stop)))
        cells = as_lines(band.read(window), direction)[:, places[part] - along.start]
        sample[lines, part] = np.where(is_known(cells), cells, np.nan)
    return sample


def _spread(length: int, count: int) -> Array:
    """One random place in each stretch: a lattice could keep step with periodic damage."""
    edges = np.arange(count + 1) * length // count
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])
