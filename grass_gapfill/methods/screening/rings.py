"""Rings: the observed cells at each distance from the holes of an image."""

import numpy as np

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats, Mask

_SPREAD, _RADIUS = 3.0, 6
"""Of the Gaussian window along a ring, in cells: contamination changes little over that
length.
"""


@kernel
def ring_numbers(holes: Mask, last: int) -> Array:
    """0 in the holes, 1 for their four neighbours, and so on; `last` for all further
    cells. SciPy's distance transform takes over ten times as long.
    """
    rows, columns = holes.shape
    upright = np.empty((rows, columns), np.int16)
    for row in range(rows):
        for column in range(columns):
            above = min(upright[row - 1, column] + 1, last) if row else last
            upright[row, column] = 0 if holes[row, column] else above
    for row in range(rows - 2, -1, -1):
        for column in range(columns):
            upright[row, column] = min(
                upright[row, column], upright[row + 1, column] + 1
            )

    rings = np.empty((rows, columns), np.int16)
    line = np.full(columns + 2 * last, last**2, np.float32)
    nearest = np.empty(columns, np.float32)
    for row in range(rows):
        for column in range(columns):
            nearest[column] = line[column + last] = upright[row, column] ** 2
        for step in range(2 * last + 1):
            across, moved = np.float32((step - last) ** 2), line[step:]
            for column in range(columns):
                squared = moved[column] + across
                nearest[column] = (
                    squared if squared < nearest[column] else nearest[column]
                )
        for column in range(columns):
            # A diagonal neighbour lies in the second ring, and so does a knight's move.
            rings[row, column] = np.sqrt(nearest[column]) + np.float32(0.7)
    return rings


@kernel
def along_rings(planes: Floats, rings: Array, cells: Array, deeper: int) -> Floats:
    """(plane, cell): the mean around each cell of the ring that lies `deeper` than its
    own.

    Cells are given by their index in a flattened plane. NaN where that ring is not
    near.
    """
    rows, columns = rings.shape
    radius = _RADIUS + deeper
    distances = np.arange(-radius, radius + 1) / _SPREAD
    window = np.exp(-0.5 * distances**2).astype(np.float32)
    means = np.zeros((len(planes), len(cells)), np.float32)
    for number in range(len(cells)):
        y, x = divmod(cells[number], columns)
        ring, total = rings[y, x] + deeper, np.float32(0)
        for row in range(max(y - radius, 0), min(y + radius + 1, rows)):
            for column in range(max(x - radius, 0), min(x + radius + 1, columns)):
                if rings[row, column] == ring:
                    weight = window[row - y + radius] * window[column - x + radius]
                    total += weight
                    for plane in range(len(planes)):
                        means[plane, number] += weight * planes[plane, row, column]
        for plane in range(len(planes)):
            means[plane, number] /= total
    return means
