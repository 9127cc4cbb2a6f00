"""Smooth interpolation from neighbours alone, coarse to fine, for holes of any size."""

import numpy as np

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Floats

_SWEEPS = 3


def interpolate(values: Floats, coarse: Floats | None = None) -> Floats:
    """Fill the NaN cells of a (row, column) array with a nearly harmonic surface.

    Halves the image until no hole is left, then enlarges each level into the holes
    of the next finer one and relaxes them. `coarse` is a complete level, smaller by
    a power of two, at which the halving stops. Without any value the result is NaN.
    """
    values = np.ascontiguousarray(values, dtype=np.float32)
    if coarse is not None and values.shape == coarse.shape:
        return coarse
    holes = np.isnan(values)
    if values.size == 1 or not holes.any():
        return values
    smaller = interpolate(_halve(values), coarse)
    filled = np.where(holes, enlarge(np.ascontiguousarray(smaller), *values.shape), values)
    for _ in range(_SWEEPS):
        filled = _relax(filled, values)
    return filled


def smooth(values: Floats) -> Floats:
    """A blur over a few cells."""
    return enlarge(enlarge(_halve(_halve(values)), *_halve(values).shape), *values.shape)


@kernel
def _halve(values: Floats) -> Floats:
    """The mean of the known cells in each 2 x 2 block."""
    rows, columns = values.shape
    halved = np.empty(((rows + 1) // 2, (columns + 1) // 2), np.float32)
    for row in range(halved.shape[0]):
        for column in range(halved.shape[1]):
            total, count = 0.0, 0.0
            for y in range(2 * row, min(2 * row + 2, rows)):
                for x in range(2 * column, min(2 * column + 2, columns)):
                    if not np.isnan(values[y, x]):
                        total += values[y, x]
                        count += 1
            halved[row, column] = total / count
    return halved


@kernel
def enlarge(values: Floats, rows: int, columns: int) -> Floats:
    """Bilinear enlargement by two, cut to the given size."""
    enlarged = np.empty((rows, columns), np.float32)
    last_row, last_column = values.shape[0] - 1, values.shape[1] - 1
    for row in range(rows):
        near = values[row // 2]
        far = values[min(max(row // 2 + 2 * (row % 2) - 1, 0), last_row)]
        for column in range(columns):
            x = column // 2
            beside = min(max(x + 2 * (column % 2) - 1, 0), last_column)
            enlarged[row, column] = (9 * near[x] + 3 * near[beside] + 3 * far[x] + far[beside]) / 16
    return enlarged


@kernel
def _relax(filled: Floats, values: Floats) -> Floats:
    """One damped Jacobi sweep of Laplace's equation over the holes of `values`."""
    rows, columns = filled.shape
    relaxed = filled.copy()
    for row in range(rows):
        above, below = filled[max(row - 1, 0)], filled[min(row + 1, rows - 1)]
        for column in range(columns):
            if np.isnan(values[row, column]):
                left = filled[row, max(column - 1, 0)]
                right = filled[row, min(column + 1, columns - 1)]
                around = np.float64(above[column]) + below[column] + left + right
                relaxed[row, column] = (around + filled[row, column]) / 5
    return relaxed
