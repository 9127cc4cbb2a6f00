"""Small float32 Cholesky systems, solved thousands of times a second inside kernels.

Loops run along rows, in runs of `LANES` and between unsigned bounds: both are needed
for vector instructions without a scalar remainder. So rows are padded to a multiple
of `LANES`, and what the padding holds is never used.
"""

import numpy as np

from grass_gapfill.numerics.compiled import inlined, kernel
from grass_gapfill.numerics.types import Floats

LANES = 32


@inlined
def padded(count: int, step: int) -> int:
    return -(-count // step) * step


@kernel
def factorise(matrix: Floats, size: int, nugget: float) -> None:
    """Turn the upper triangle of `matrix` + `nugget` I into U, with U'U equal to it.

    The diagonal of U is stored inverted.
    """
    line = np.empty(matrix.shape[1], np.float32)
    for row in range(size):
        start, stop = np.uintp(row // LANES * LANES), np.uintp(padded(size, LANES))
        for column in range(start, stop):
            line[column] = matrix[row, column]
        subtract_rows(line, matrix.T, row, matrix, row, start, stop)
        inverse = np.float32(1) / np.sqrt(max(line[row], np.float32(0)) + nugget)
        for column in range(start, stop):
            # Values outside the triangle would grow from row to row until they overflow.
            inside = (column > np.uintp(row)) & (column < np.uintp(size))
            matrix[row, column] = line[column] * inverse if inside else np.float32(0)
        matrix[row, row] = inverse


@kernel
def solve(factor: Floats, size: int, sides: Floats, whitened: Floats) -> None:
    """Replace each row b of `sides` by the x of U'U x = b; `whitened` receives U x."""
    stop = np.uintp(padded(size, LANES))
    for row in range(size):
        for side in range(len(sides)):
            share = whitened[side, row] = sides[side, row] * factor[row, row]
            for column in range(np.uintp(row // LANES * LANES), stop):
                sides[side, column] -= share * factor[row, column]
    for side in range(len(sides)):
        for column in range(stop):
            sides[side, column] = 0
    for row in range(size - 1, -1, -1):
        for side in range(len(sides)):
            total = np.float32(0)
            for column in range(np.uintp(row // LANES * LANES), stop):
                total += sides[side, column] * factor[row, column]
            sides[side, row] = (whitened[side, row] - total) * factor[row, row]


@kernel
def quadratic_forms(factor: Floats, size: int, columns: Floats, count: int, forms: Floats) -> None:
    """c' (U'U)^-1 c for the first `count` columns c, which are used up."""
    line = np.empty(columns.shape[1], np.float32)
    start, stop = np.uintp(0), np.uintp(padded(count, LANES))
    for column in range(stop):
        forms[column] = 0
    for row in range(size):
        for column in range(stop):
            line[column] = columns[row, column] if column < np.uintp(count) else np.float32(0)
        subtract_rows(line, factor.T, row, columns, row, start, stop)
        for column in range(stop):
            value = columns[row, column] = line[column] * factor[row, row]
            forms[column] += value * value


@inlined
def subtract_rows(
    line: Floats,
    shares: Floats,
    which: int,
    matrix: Floats,
    rows: int,
    start: np.uintp,
    stop: np.uintp,
) -> None:
    """line -= shares[which, :rows] @ matrix[:rows], between the columns `start` and `stop`."""
    # Eight rows at a time, or the loop would be bound by its stores.
    for group in range(np.uintp(rows // 8)):
        first = np.uintp(8) * group
        for column in range(start, stop):
            total = line[column]
            for step in range(np.uintp(8)):
                total -= shares[which, first + step] * matrix[first + step, column]
            line[column] = total
    for row in range(rows // 8 * 8, rows):
        share = shares[which, row]
        for column in range(start, stop):
            line[column] -= share * matrix[row, column]
