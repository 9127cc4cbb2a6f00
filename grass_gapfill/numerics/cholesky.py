"""Small float32 Cholesky systems, one in each of the `LANES`, inside kernels.

Matrices are (row, column, lane). Rows are worked on in panels of four, whose sums stay
in registers, so their number is a multiple of `PANEL`.
"""

import math

from grass_gapfill.numerics.compiled import subkernel
from grass_gapfill.numerics.lanes import Lanes, load, spread, store
from grass_gapfill.numerics.types import Floats

PANEL = 4
Panel = tuple[Lanes, Lanes, Lanes, Lanes]


@subkernel
def padded(count: int) -> int:
    return -(-count // PANEL) * PANEL


@subkernel
def products(rows: Floats, top: int, other: Floats, row: int, size: int) -> Panel:
    """Of each row of a panel with one of another matrix, over the first columns."""
    first = second = third = fourth = spread(0)
    for column in range(size):
        value = load(other, (row, column))
        first += value * load(rows, (top, column))
        second += value * load(rows, (top + 1, column))
        third += value * load(rows, (top + 2, column))
        fourth += value * load(rows, (top + 3, column))
    return first, second, third, fourth


@subkernel
def square(rows: Floats, row: int, size: int) -> Lanes:
    """The squared length of a row's first columns."""
    total = spread(0)
    for column in range(size):
        value = load(rows, (row, column))
        total += value * value
    return total


@subkernel
def factorise(matrix: Floats, size: int, nugget: float, pivots: Floats) -> None:
    """Turn the lower triangle of `matrix` + `nugget` I into L, with LL' equal to it.

    The inverse of L's diagonal goes to (row, lane) `pivots`.
    """
    for top in range(0, size, PANEL):
        for column in range(top + PANEL):
            if column >= top:
                rest = load(matrix, (column, column)) - square(matrix, column, column)
                store(pivots, (column,), 1 / math.sqrt(max(rest, 0) + nugget))
            _eliminate(matrix, pivots, matrix, top, column)


@subkernel
def whiten(factor: Floats, pivots: Floats, size: int, sides: Floats) -> None:
    """Replace each row b of `sides` by the y of L y = b."""
    for top in range(0, len(sides), PANEL):
        for column in range(size):
            _eliminate(factor, pivots, sides, top, column)


@subkernel
def substitute(factor: Floats, pivots: Floats, size: int, sides: Floats) -> None:
    """Replace each row y of `sides` by the x of L' x = y.

    After `whiten`, that solves LL' x = b.
    """
    for side in range(len(sides)):
        for row in range(size - 1, -1, -1):
            solved = load(sides, (side, row)) * load(pivots, (row,))
            store(sides, (side, row), solved)
            for column in range(row):
                entry = load(factor, (row, column))
                rest = load(sides, (side, column)) - solved * entry
                store(sides, (side, column), rest)


@subkernel
def _eliminate(
    factor: Floats, pivots: Floats, rows: Floats, top: int, column: int
) -> None:
    """One step of the forward substitution, for a panel."""
    sums, pivot = products(rows, top, factor, column, column), load(pivots, (column,))
    for row in range(PANEL):
        rest = load(rows, (top + row, column)) - sums[row]
        store(rows, (top + row, column), rest * pivot)
