"""A filter on 3 x 3 cells, which absorbs a date's shift and sharpness (equation 8)."""

import numpy as np

from grass_gapfill.numerics.compiled import lean_kernel
from grass_gapfill.numerics.lanes import (
    LANES,
    aligned_zeros,
    if_below,
    load,
    store,
    total,
)
from grass_gapfill.numerics.products import BUNDLE, combine, in_bundles
from grass_gapfill.numerics.types import Array, Floats

TAPS = 9
"""For each band: its value, and its differences to the eight neighbours."""


def taps(planes: Floats, columns: int) -> Floats:
    """(tap x band, cell), of (band, cell) values in rows of that length."""
    count = TAPS * len(planes)
    return filtered(planes, columns, np.eye(count, count + 1))


def filtered(planes: Floats, columns: int, weights: Floats) -> Floats:
    """(output, cell), by weights for the taps and a constant.

    A neighbour that is NaN counts as the cell itself. The window's edge is wrong.
    """
    margin = columns + 1
    padded = np.full((len(planes), planes.shape[1] + 2 * margin), np.nan, np.float32)
    padded[:, margin:-margin] = planes
    around = [y * columns + x for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]
    lanes = aligned_zeros((TAPS * len(planes),))
    result = np.empty((len(weights), planes.shape[1]), np.float32)
    _filter(
        padded,
        margin + np.array([0, *around]),
        in_bundles(weights),
        (lanes, lanes.ravel(), aligned_zeros((len(weights) + BUNDLE,))),
        LANES * np.arange(len(lanes)),
        result,
    )
    return result


@lean_kernel
def _filter(
    planes: Floats,
    offsets: Array,
    weights: Floats,
    work: tuple[Floats, Floats, Floats],
    steps: Array,
    result: Floats,
) -> None:
    lanes, flat, sums = work
    bands = len(planes)
    for start in range(0, result.shape[1], LANES):
        first = load(planes, (0, offsets[0] + start))
        if not total(if_below(abs(first), np.inf, 1, 0)):
            for output in range(len(result)):
                store(result, (output, start), np.nan)
            continue
        for band in range(bands):
            value = load(planes, (band, offsets[0] + start))
            store(lanes, (band,), value)
            for tap in range(1, TAPS):
                step = load(planes, (band, offsets[tap] + start)) - value
                store(
                    lanes, (tap * bands + band,), if_below(abs(step), np.inf, step, 0)
                )
        combine(weights, flat, 0, steps, sums)
        for output in range(len(result)):
            store(result, (output, start), load(sums, (output,)))
