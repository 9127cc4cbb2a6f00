"""Small float32 Cholesky systems, solved thousands of times a second inside kernels.

Loops run along rows, in runs of `LANES` and between unsigned bounds: both are needed
for vector instructions without a scalar remainder. So rows are padded to a multiple
of `LANES`, and what the padding holds is never used.
"""

import numpy as np

from grass_gapfill.numerics.compiled import inlined, kernel
from grass_gapfill.numerics.products import LANES, sum_rows
from grass_gapfill.numerics.types import Floats


@inlined
def padded(count: int, step: int) -> int:
    return -(-count // step) * step


@kernel
def factorise(matrix: Floats, size: int, nugget: float) -> None:
    """Turn the upper triangle of `matrix` + `nugget` I into U, with U'U equal to it.

    The diagonal of U is stored inverted.
    """
    sums, transposed = np.empty_like(matrix), matrix.T
    for row in range(size):
        start, stop = np.uintp(row // LANES * LANES), np.uintp(padded(size, LANES))
        for first in range(row // LANES * LANES, size, LANES):
            sum_rows(transposed, matrix, row, first, sums, (row,))
        pivot = max(matrix[row, row] - sums[row, row], np.float32(0))
        inverse = np.float32(1) / np.sqrt(pivot + nugget)
        for column in range(start, stop):
            # Values outside the triangle would grow from row to row until they overflow.
            inside = (column > np.uintp(row)) & (column < np.uintp(size))
            value = (matrix[row, column] - sums[row, column]) * inverse
            matrix[row, column] = value if inside else np.float32(0)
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
    sums, transposed = np.empty_like(columns), factor.T
    stop = np.uintp(padded(count, LANES))
    for column in range(stop):
        forms[column] = 0
    for row in range(size):
        for first in range(0, count, LANES):
            sum_rows(transposed, columns, row, first, sums, (row,))
        inverse = factor[row, row]
        for column in range(stop):
            value = (columns[row, column] - sums[row, column]) * inverse
            value = columns[row, column] = value if column < np.uintp(count) else np.float32(0)
            forms[column] += value * value
