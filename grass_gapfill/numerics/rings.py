"""The neighbours of a cell, ring after ring."""

import numpy as np

from grass_gapfill.numerics.types import Array, Floats


def neighbours(reach: int, columns: int, *, square: bool) -> tuple[Array, Floats]:
    """The steps to the other cells of a square or a disc, and their distances.

    Steps are in a flattened array with that many columns. The innermost come first.
    """
    down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    distances = np.hypot(down, across)
    rings = np.maximum(abs(down), abs(across)) if square else distances
    order = np.argsort(rings, kind="stable")[1 : np.count_nonzero(rings <= reach)]
    return (down * columns + across)[order].astype(np.int64), distances[order]
