"""Products of small matrices with short rows of cells, inside kernels."""

import numpy as np

from grass_gapfill.numerics.compiled import inlined, kernel
from grass_gapfill.numerics.types import Floats

_GROUP = 8


def with_padding(matrix: Floats) -> Floats:
    """A matrix with as many columns of zeros added as `multiply` needs."""
    zeros = np.zeros((*matrix.shape[:-1], -matrix.shape[-1] % _GROUP), np.float32)
    return np.ascontiguousarray(np.concatenate([matrix, zeros], axis=-1))


@kernel
def multiply(matrix: Floats, rows: Floats, result: Floats) -> None:
    """Write `matrix` @ `rows` to the first rows of `result`."""
    cells = np.uintp(rows.shape[1])
    # Several rows at a time, or the loop would be bound by its stores.
    for group in range(np.uintp(matrix.shape[1] // _GROUP)):
        first = np.uintp(_GROUP) * group
        for row in range(np.uintp(len(matrix))):
            for cell in range(cells):
                total = result[row, cell] if group else np.float32(0)
                for step in range(np.uintp(_GROUP)):
                    total += matrix[row, first + step] * rows[first + step, cell]
                result[row, cell] = total


@inlined
def copy_row(source: Floats, destination: Floats, size: int) -> None:
    """Many times faster than numba's assignment of slices."""
    for index in range(size):
        destination[index] = source[index]
