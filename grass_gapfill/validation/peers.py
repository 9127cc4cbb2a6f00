"""What an analyst would do instead: interpolate each cell through time."""

import numpy as np

from grass_gapfill.methods.series.timeline import usual_step
from grass_gapfill.numerics.types import Array, Floats, Mask


def linear(days: Floats, values: Floats) -> Floats:
    """Of (date, ...) values. The first and the last observation are held."""
    before, after = neighbours(~np.isnan(values))
    first, last = (np.take_along_axis(values, side, axis=0) for side in (before, after))
    now, span = days.reshape(-1, *[1] * (values.ndim - 1)), days[after] - days[before]
    return first + (last - first) * (now - days[before]) / np.where(span, span, np.inf)


def neighbours(known: Mask) -> tuple[Array, Array]:
    """The last known date up to each, and the next from it.

    At an end, both are the nearest.
    """
    count = len(known)
    dates = np.arange(count).reshape(-1, *[1] * (known.ndim - 1))
    before = np.maximum.accumulate(np.where(known, dates, -1))
    after = np.minimum.accumulate(np.where(known, dates, count)[::-1])[::-1]
    before, after = (
        np.where(before < 0, after, before),
        np.where(after == count, before, after),
    )
    return before.clip(0, count - 1), after.clip(0, count - 1)


def whittaker(days: Floats, values: Floats, penalty: float) -> Floats:
    """The smoother of Eilers (2003), with second divided differences over the usual
    step.
    """
    from scipy.linalg import solveh_banded

    count, steps = len(days), np.maximum(np.diff(days) / usual_step(days), 1e-2)
    slopes = np.diff(np.eye(count), axis=0) / steps[:, None]
    curvatures = 2 * np.diff(slopes, axis=0) / (steps[1:] + steps[:-1])[:, None]
    # The second term keeps a cell with one observation level.
    roughness = penalty * (curvatures.T @ curvatures + 1e-6 * slopes.T @ slopes)
    columns = values.reshape(count, -1).T
    bands = np.array([np.pad(np.diagonal(roughness, k), (0, k)) for k in range(3)])
    bands = np.tile(bands, len(columns))
    is_empty = np.isnan(columns).all(axis=1).repeat(count)
    bands[0] += np.isfinite(columns).ravel() + 1e-9 * is_empty
    smooth = solveh_banded(bands, np.nan_to_num(columns).ravel(), lower=True)
    return smooth.reshape(-1, count).T.reshape(values.shape)
