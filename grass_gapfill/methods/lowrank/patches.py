"""Completion of a band as matrices whose columns are the patches of a segment.

Low rank cannot recover a row that is missing from a matrix altogether. A row that is
missing from the image falls on different rows of the matrix from patch to patch.
"""

import numpy as np

from grass_gapfill.methods.lowrank.apgl import complete
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats, Mask

_LATTICE = 5
"""One cell in so many has a patch, a knight's move apart: every row and column has
some.
"""
_COLUMNS_PER_ROW = 12
"""A matrix with fewer patches shows too little of what they have in common."""
_LEAST_KNOWN = 0.1
"""The share of a patch that must be known for it to enter a matrix."""
_FULL_SUPPORT = 0.3
"""Where a smaller share of the patches around a cell is known, the guess makes up the
rest.
"""
_SWEEPS, _OVER_RELAXATION = 20, np.float32(1.6)
"""These converge in gaps as wide as the stripes of Landsat 7."""
_QUARTER = np.float32(0.25)


@kernel
def relax(guess: Floats, free: Mask) -> None:
    """Bring the free cells of a contiguous (band, row, column) guess nearer a harmonic
    surface.

    A guess from coarser levels mixes the two sides of a reconstructed edge; this parts
    them.
    """
    for band in range(len(guess)):
        cells, width = guess[band].ravel(), guess.shape[2]
        rows, columns = np.nonzero(free[band, 1:-1, 1:-1])
        places, is_black = (rows + 1) * width + columns + 1, (rows + columns) % 2 == 0
        # In the order of a chessboard's colours, no cell waits for the one before it.
        places = np.concatenate((places[is_black], places[~is_black]))
        for _ in range(_SWEEPS):
            for at in places:
                around = (
                    cells[at - width]
                    + cells[at + width]
                    + cells[at - 1]
                    + cells[at + 1]
                )
                cells[at] += _OVER_RELAXATION * (_QUARTER * around - cells[at])


def fill_band(
    guess: Floats,
    known: Mask,
    wanted: Mask,
    segments: Array,
    *,
    patch: int,
    shrinkage: float,
    iterations: int,
) -> Floats:
    """Improve the guess at the wanted cells. All arrays are (row, column)."""
    values, given, sought = guess.ravel(), known.ravel(), wanted.ravel()
    steps, corners = _lay_patches(guess.shape, patch)
    shares = _take(given, steps, corners).sum(axis=0, dtype=np.int16) / patch**2
    corners, shares = corners[shares >= _LEAST_KNOWN], shares[shares >= _LEAST_KNOWN]
    centres = corners + steps[len(steps) // 2]
    groups = _pool(
        segments.ravel()[centres], values[centres], _COLUMNS_PER_ROW * patch**2
    )

    tent = np.bartlett(patch + 2)[1:-1]
    taper = np.outer(tent, tent).ravel()
    sums = np.zeros((guess.size, 2))
    for group in np.unique(groups[shares < 1]):
        holed = (groups == group) & (shares < 1)
        holed_corners, whole = corners[holed], corners[(groups == group) & ~holed]
        matrix = _take(values, steps, holed_corners)
        beside = _take(values, steps, whole)
        # Without their levels, patches that are little known shrink to flat, not to 0.
        levels = matrix.mean(axis=0)
        estimate = levels + complete(
            matrix - levels,
            _take(given, steps, holed_corners),
            shrinkage=shrinkage,
            iterations=iterations,
            beside=beside - beside.mean(axis=0),
        )
        _add(sums, sought, steps, holed_corners, estimate, taper, shares[holed])
    totals, weights = sums.T
    lacking = np.maximum(_FULL_SUPPORT * taper.sum() / _LATTICE - weights, 0)
    return ((totals + lacking * values) / (weights + lacking)).reshape(guess.shape)


def _lay_patches(shape: tuple[int, ...], patch: int) -> tuple[Array, Array]:
    """The steps from a patch's corner to its cells, and the corners, as flat
    indices.
    """
    row, column = np.ogrid[: shape[0] - patch + 1, : shape[1] - patch + 1]
    corners = (row * shape[1] + column)[(row + 2 * column) % _LATTICE == 0]
    return (np.arange(patch)[:, None] * shape[1] + np.arange(patch)).ravel(), corners


@kernel
def _take(cells: Array, steps: Array, corners: Array) -> Array:
    """The matrix with a column for each patch."""
    matrix = np.empty((steps.size, corners.size), cells.dtype)
    for row in range(steps.size):
        for column in range(corners.size):
            matrix[row, column] = cells[np.uint64(corners[column] + steps[row])]
    return matrix


@kernel
def _add(
    sums: Floats,
    sought: Mask,
    steps: Array,
    corners: Array,
    matrix: Floats,
    taper: Floats,
    shares: Floats,
) -> None:
    """Add a matrix's estimates to (cell, value | weight), the more of its patch is
    known.
    """
    for column in range(corners.size):
        for row in range(steps.size):
            cell = np.uint64(corners[column] + steps[row])
            if sought[cell]:
                weight = taper[row] * shares[column]
                sums[cell, 0] += weight * matrix[row, column]
                sums[cell, 1] += weight


def _pool(segments: Array, values: Floats, least: int) -> Array:
    """A group for each patch: its segment, pooled with the next brighter ones if
    small.
    """
    _, members, sizes = np.unique(segments, return_inverse=True, return_counts=True)
    groups, group, size, remaining = np.zeros(len(sizes), int), 0, 0, len(segments)
    for segment in np.argsort(np.bincount(members, values) / sizes, kind="stable"):
        if size >= least and remaining >= least:
            group, size = group + 1, 0
        groups[segment] = group
        size, remaining = size + sizes[segment], remaining - sizes[segment]
    return groups[members]
