"""Completion of a band as matrices whose columns are the patches of a segment.

Low rank cannot recover a row that is missing from a matrix altogether. A row that is
missing from the image falls on different rows of the matrix from patch to patch.
"""

import numpy as np

from grass_gapfill.methods.lowrank.apgl import complete
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats, Mask

_LATTICE = 5
"""One cell in so many has a patch, a knight's move apart: every row and column has some."""
_COLUMNS_PER_ROW = 12
"""A matrix with fewer patches shows too little of what they have in common."""
_LEAST_KNOWN = 0.1
"""The share of a patch that must be known for it to enter a matrix."""
_FULL_SUPPORT = 0.3
"""Where a smaller share of the patches around a cell is known, the guess makes up the rest."""
_TOLERANCE = 1e-3
_SWEEPS, _OVER_RELAXATION = 30, 1.6
"""These converge in gaps as wide as the stripes of Landsat 7."""


@kernel
def relax(guess: Floats, free: Mask) -> None:
    """Bring the free cells of a (band, row, column) guess closer to a harmonic surface.

    A guess from coarser levels mixes the two sides of a reconstructed edge; this parts them.
    """
    for band in range(len(guess)):
        cells = guess[band]
        for _ in range(_SWEEPS):
            for y in range(1, cells.shape[0] - 1):
                for x in range(1, cells.shape[1] - 1):
                    if free[band, y, x]:
                        around = (
                            cells[y - 1, x] + cells[y + 1, x] + cells[y, x - 1] + cells[y, x + 1]
                        )
                        cells[y, x] += _OVER_RELAXATION * (around / 4 - cells[y, x])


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
    cells = _patch_cells(guess.shape, patch)
    cells = cells[:, known.ravel()[cells].mean(axis=0) >= _LEAST_KNOWN]
    centres = cells[len(cells) // 2]
    groups = _pool(segments.ravel()[centres], guess.ravel()[centres], _COLUMNS_PER_ROW * patch**2)

    tent = np.bartlett(patch + 2)[1:-1]
    taper = np.outer(tent, tent).reshape(-1, 1)
    totals, weights = np.zeros((2, guess.size))
    for group in np.unique(groups):
        members = cells.compress(groups == group, axis=1)
        matrix, given, sought = (array.ravel()[members] for array in (guess, known, wanted))
        if not sought.any():
            continue
        # Without their levels, patches that are little known shrink to flat, not to 0.
        levels = matrix.mean(axis=0)
        estimate = levels + complete(
            matrix - levels, given, shrinkage=shrinkage, iterations=iterations, tolerance=_TOLERANCE
        )
        trust = (taper * given.mean(axis=0))[sought]
        totals += np.bincount(members[sought], trust * estimate[sought], guess.size)
        weights += np.bincount(members[sought], trust, guess.size)
    lacking = np.maximum(_FULL_SUPPORT * taper.sum() / _LATTICE - weights, 0)
    return ((totals + lacking * guess.ravel()) / (weights + lacking)).reshape(guess.shape)


def _patch_cells(shape: tuple[int, ...], patch: int) -> Array:
    """(cell of the patch, patch): flat indices."""
    row, column = np.ogrid[: shape[0] - patch + 1, : shape[1] - patch + 1]
    corners = (row * shape[1] + column)[(row + 2 * column) % _LATTICE == 0]
    return (np.arange(patch)[:, None] * shape[1] + np.arange(patch)).reshape(-1, 1) + corners


def _pool(segments: Array, values: Floats, least: int) -> Array:
    """A group for each patch: its segment, pooled with the next brighter ones if small."""
    _, members, sizes = np.unique(segments, return_inverse=True, return_counts=True)
    groups, group, size, remaining = np.zeros(len(sizes), int), 0, 0, len(segments)
    for segment in np.argsort(np.bincount(members, values) / sizes, kind="stable"):
        if size >= least and remaining >= least:
            group, size = group + 1, 0
        groups[segment] = group
        size, remaining = size + sizes[segment], remaining - sizes[segment]
    return groups[members]
