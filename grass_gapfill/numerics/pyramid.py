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
    if values.size == 1 or not np.isnan(values.min()):
        return values
    smaller = np.ascontiguousarray(interpolate(halve(values), coarse))
    return _relax(enlarge(smaller, *values.shape), values)


def smooth(values: Floats) -> Floats:
    """A blur over a few cells."""
    return enlarge(enlarge(halve(halve(values)), *halve(values).shape), *values.shape)


# The kernels scale before they add, so that no sum overflows. They take the ends of a
# row apart from its middle, which then runs on vector instructions.


@kernel
def halve(values: Floats) -> Floats:
    """The mean of the known cells in each 2 x 2 block."""
    rows, columns = values.shape
    halved = np.empty(((rows + 1) // 2, (columns + 1) // 2), np.float32)
    totals = np.zeros(columns + 1, np.float32)
    shares = np.zeros(columns + 1, np.float32)
    zero, quarter = np.float32(0), np.float32(0.25)
    for row in range(len(halved)):
        for column in range(columns):
            upper = values[2 * row, column]
            lower = values[min(2 * row + 1, rows - 1), column]
            totals[column] = quarter * upper if upper == upper else zero
            totals[column] += quarter * lower if lower == lower else zero
            shares[column] = quarter * np.float32((upper == upper) + (lower == lower))
        for column in range(halved.shape[1]):
            total = totals[2 * column] + totals[2 * column + 1]
            halved[row, column] = total / (shares[2 * column] + shares[2 * column + 1])
    return halved


@kernel
def enlarge(values: Floats, rows: int, columns: int) -> Floats:
    """Bilinear enlargement by two, cut to the given size."""
    enlarged = np.empty((rows, columns), np.float32)
    height, width = values.shape
    line, doubled = np.empty(width + 2, np.float32), np.empty(2 * width, np.float32)
    near, far = np.float32(0.75), np.float32(0.25)
    for row in range(rows):
        other = min(max(row // 2 + 2 * (row % 2) - 1, 0), height - 1)
        for column in range(width):
            line[column + 1] = (
                near * values[row // 2, column] + far * values[other, column]
            )
        line[0], line[-1] = line[1], line[-2]
        for column in range(width):
            doubled[2 * column] = near * line[column + 1] + far * line[column]
            doubled[2 * column + 1] = near * line[column + 1] + far * line[column + 2]
        for column in range(columns):
            enlarged[row, column] = doubled[column]
    return enlarged


@kernel
def _relax(filled: Floats, values: Floats) -> Floats:
    """Damped Jacobi sweeps of Laplace's equation over the holes of `values`, in
    place.
    """
    rows, columns = filled.shape
    above, line = np.empty(columns, np.float32), np.empty(columns + 2, np.float32)
    relaxed = np.empty(columns, np.float32)
    fifth = np.float32(0.2)
    for row in range(rows):
        for column in range(columns):
            value = values[row, column]
            filled[row, column] = value if value == value else filled[row, column]
    for _ in range(_SWEEPS):
        for column in range(columns):
            above[column] = fifth * filled[0, column]
        for row in range(rows):
            for column in range(columns):
                line[column + 1] = fifth * filled[row, column]
                relaxed[column] = (
                    above[column] + fifth * filled[min(row + 1, rows - 1), column]
                )
            line[0], line[-1] = line[1], line[-2]
            for column in range(columns):
                mean = (
                    relaxed[column] + line[column] + line[column + 1] + line[column + 2]
                )
                value = values[row, column]
                filled[row, column] = value if value == value else mean
                above[column] = line[column + 1]
    return filled
