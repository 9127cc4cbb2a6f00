"""The weights of the data term: how firmly each cell is held to its first estimate."""

import numpy as np

from grass_gapfill.numerics.smoothing import box_sums
from grass_gapfill.numerics.types import Array, Floats, Mask

_ACTIVITY_RADIUS = 2
_LOWEST_Q = 0.25
_FULL_ACTIVITY = 0.25
"""The local deviation, as a share of the band's, from which Q is 1."""
_BLOCK = 4


def confidence(values: Floats) -> Floats:
    """Q for striped cells: linear in the deviation of the standardised values
    around.
    """
    activity = _local_deviation(values) / _FULL_ACTIVITY
    return _LOWEST_Q + (1 - _LOWEST_Q) * np.minimum(activity, 1)


def beyond_reach(observed: Mask, reach: int) -> Mask:
    """The cells whose block of 4 x 4 has no observed cell within `reach` rows and
    columns.
    """
    # Four cells of a row at a time, as one number.
    words = np.ascontiguousarray(observed).view(np.uint32)
    near: Array = (
        np.bitwise_or.reduce(words.reshape(-1, _BLOCK, words.shape[1]), axis=1) > 0
    )
    for _ in range(2):
        blocks, near = near, near.copy()
        for shift in range(1, reach // _BLOCK + 1):
            near[shift:] |= blocks[:-shift]
            near[:-shift] |= blocks[shift:]
        near = near.T
    return (
        np.where(near, np.uint32(0), np.uint32(0x01010101))
        .repeat(_BLOCK, axis=0)
        .view(bool)
    )


def _local_deviation(values: Floats) -> Floats:
    """Of the known cells in the window around each known cell; 0 elsewhere."""
    known = ~np.isnan(values)
    cells = np.where(known, values, np.float32(0))
    count, total, squares = box_sums(
        np.array([known, cells, cells**2]), _ACTIVITY_RADIUS
    )
    count = np.maximum(count, 1)
    return known * np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
