"""Statistics that a cloud does not inflate."""

from typing import Any

import numpy as np

from grass_gapfill.numerics.types import Floats


def median_and_spread(values: Floats) -> tuple[Any, Any]:
    """Along the last axis, which has no NaN and is not empty.

    The spread is the deviation of a normal distribution with the same middle two
    thirds.
    """
    low, middle, high = np.percentile(values, (16, 50, 84), axis=-1)
    return middle, (high - low) / 2


def taper(squares: Floats, limit: float) -> Floats:
    """1 for a cell whose mean square is well below the limit, falling to 0 above it."""
    return 1 / (1 + np.minimum(squares.mean(axis=0) / np.float32(limit), 1e6) ** 2)


def ridge(design: Floats, wanted: Floats, weights: Floats, penalty: float) -> Floats:
    """(band, design row): a weighted regression of (band, cell) on (design row,
    cell).
    """
    weighted = design * weights
    gram = (weighted @ design.T).astype(float) + penalty * np.eye(len(design))
    return np.linalg.solve(gram, weighted @ wanted.T).T.astype(np.float32)


def weighted_quantile(values: Floats, weights: Floats, share: float = 0.5) -> Floats:
    """Along the last axis."""
    order = np.argsort(values, axis=-1)
    weights = np.broadcast_to(weights, values.shape)
    sums = np.take_along_axis(weights, order, -1).cumsum(axis=-1)
    middle = np.argmax(sums >= share * sums[..., -1:], axis=-1)[..., None]
    return np.take_along_axis(values, np.take_along_axis(order, middle, -1), -1)[..., 0]


def inverse_root(covariance: Floats) -> Floats:
    """The lower triangle that whitens values of this covariance."""
    return np.linalg.inv(np.linalg.cholesky(covariance))
