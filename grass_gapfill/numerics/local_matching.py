"""Linear matching of one band in moving windows, from summed-area tables."""

import numpy as np

from grass_gapfill.numerics.compiled import inlined, kernel
from grass_gapfill.numerics.types import Floats, Mask

GAIN_LIMIT = 3.0
_FLAT = 1e-7
"""A variance below this, in standardised values, is rounding error."""


@kernel
def match_locally(
    base: Floats, target: Floats, common: Mask, wanted: Mask, reach: int, enough: int
) -> Floats:
    """The base, with the gain and bias of the `common` cells around each `wanted` one.

    Both bands are standardised, and no wanted cell is within `reach` of their edge.
    With `enough` = 0 this is USGS phase 1: the window is fixed, and the gain is the
    ratio of deviations. Otherwise it is phase 2: the window is the smallest with that
    many common cells, and the gain is held to limits. A window without any leaves
    the base as it is. The result has one value for each wanted cell, row by row.
    """
    table = _summed_areas(base, target, common)
    matched, sums = np.empty(np.count_nonzero(wanted), np.float32), np.empty(6)
    done, half = 0, reach
    for row in range(base.shape[0]):
        for column in range(base.shape[1]):
            if not wanted[row, column]:
                continue
            if enough:
                # The last cell's window is nearly this one's.
                while half > 1 and _sum(table, row, column, half - 1, 0) >= enough:
                    half -= 1
                while half < reach and _sum(table, row, column, half, 0) < enough:
                    half += 1
            for moment in range(6):
                sums[moment] = _sum(table, row, column, half, moment)
            gain, bias = _line(sums, enough > 0)
            matched[done] = gain * base[row, column] + bias
            done += 1
    return matched


@kernel
def _summed_areas(base: Floats, target: Floats, common: Mask) -> Floats:
    """Of 1, x, y, x², y² and xy, over the common cells above and left of each
    corner.
    """
    rows, columns = base.shape
    table, line = np.zeros((rows + 1, columns + 1, 6)), np.empty(6)
    for row in range(rows):
        line[:] = 0.0
        for column in range(columns):
            if common[row, column]:
                x, y = np.float64(base[row, column]), np.float64(target[row, column])
                line[0] += 1.0
                line[1] += x
                line[2] += y
                line[3] += x * x
                line[4] += y * y
                line[5] += x * y
            for moment in range(6):
                table[row + 1, column + 1, moment] = (
                    table[row, column + 1, moment] + line[moment]
                )
    return table


@inlined
def _sum(table: Floats, row: int, column: int, half: int, moment: int) -> float:
    top = row - half
    bottom = row + half + 1
    left = column - half
    right = column + half + 1
    above = table[top, right, moment] - table[top, left, moment]
    return table[bottom, right, moment] - table[bottom, left, moment] - above


@inlined
def _line(sums: Floats, limited: bool) -> tuple[float, float]:
    """The gain and bias of a window."""
    count = sums[0]
    if count == 0:
        return 1.0, 0.0
    base_mean, target_mean = sums[1] / count, sums[2] / count
    variance, gain = sums[3] / count - base_mean**2, 1.0
    if variance > _FLAT:
        fitted = (sums[5] / count - base_mean * target_mean) / variance
        ratio = np.sqrt(max(sums[4] / count - target_mean**2, 0.0) / variance)
        if limited and 1 / GAIN_LIMIT <= fitted <= GAIN_LIMIT:
            gain = fitted
        elif not limited or 1 / GAIN_LIMIT <= ratio <= GAIN_LIMIT:
            gain = ratio
    return gain, target_mean - gain * base_mean
