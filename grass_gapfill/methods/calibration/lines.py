"""A band as rows or columns, sampled along their whole length."""

import math

import numpy as np

from grass_gapfill.core.grid import is_known
from grass_gapfill.core.image import Band
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.numerics.types import Array, Floats

DIRECTIONS = ("rows", "columns")
_CELLS_PER_LINE = 1024
_CELLS_IN_ALL = 2**23


def as_lines(cells: Array, direction: str) -> Array:
    """A view of (row, column) cells as (line, cell)."""
    return cells if direction == "rows" else cells.T


def sides(window: Window, direction: str) -> tuple[Array, Array]:
    """The numbers in the scene of a window's lines, and of the cells along them."""
    rows, columns = (np.arange(side.start, side.stop) for side in window.slices)
    return (rows, columns) if direction == "rows" else (columns, rows)


def angle_of(direction: str, slope: float) -> float:
    """In degrees counterclockwise from east, above -90 and up to 90."""
    tilt = math.degrees(math.atan(slope))
    return 0 - tilt if direction == "rows" else 90 + tilt - 180 * (tilt > 0)


def slope_of(angle: float) -> tuple[str, float]:
    """The nearer direction of the grid, and the lines that stripes advance with each
    cell.
    """
    angle = (angle + 45) % 180 - 45
    direction, tilt = ("rows", -angle) if angle <= 45 else ("columns", angle - 90)
    return direction, math.tan(math.radians(tilt))


def sample_places(shape: tuple[int, ...], direction: str) -> Array:
    """One random cell in each stretch of a line: a lattice could keep step with
    periodic damage.
    """
    count, length = shape if direction == "rows" else shape[::-1]
    cells = min(length, _CELLS_PER_LINE, max(_CELLS_IN_ALL // count, 64))
    edges = np.arange(cells + 1) * length // cells
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


def sample_lines(band: Band, direction: str) -> Floats:
    """Every line of a band, at the same places: float32 (line, cell), NaN if
    missing.
    """
    scene = Window.of(band.cells.shape)
    count = scene.shape[DIRECTIONS.index(direction)]
    places = sample_places(scene.shape, direction)
    sample = np.empty((count, len(places)), np.float32)
    for window in scene.tiles(2 * TILE_SIZE):
        lines, along = window.slices if direction == "rows" else window.slices[::-1]
        part = slice(*np.searchsorted(places, (along.start, along.stop)))
        cells = as_lines(band.read(window), direction)[:, places[part] - along.start]
        sample[lines, part] = np.where(is_known(cells), cells, np.nan)
    return sample
