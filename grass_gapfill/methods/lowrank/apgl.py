"""Matrix completion by the accelerated proximal gradient method (section 3.5)."""

from typing import Any

import numpy as np

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Floats, Mask

_TOLERANCE = 1e-3
_DRIFT = 8
"""How far X may move, in units of λ, before its singular values are worked out again.

They cost the most, and move slowly. The minimum stays what it is."""


def complete(
    matrix: Floats,
    known: Mask,
    *,
    shrinkage: float,
    iterations: int,
    tolerance: float = _TOLERANCE,
    beside: Floats | None = None,
) -> Floats:
    """The X that minimises λ ‖X‖* + ½ ‖X - matrix‖² over the known entries.

    The other entries of `matrix` are the first guess, and λ is `shrinkage` times its
    largest singular value. Stops when a step changes X by less than `tolerance` times
    the matrix's norm. It is quickest with fewer rows than columns. `beside` holds
    further columns, which are wholly known and are not returned.
    """
    fixed = 0 if beside is None else beside @ beside.T
    squares, vectors = np.linalg.eigh(fixed + matrix @ matrix.T)
    if squares[-1] <= 0:
        return matrix
    threshold, limit = shrinkage * squares[-1] ** 0.5, tolerance**2 * squares.sum()
    given, is_known = matrix.ravel(), known.ravel()
    estimate, ahead, pace = matrix, matrix.copy(), 1.0  # X, Y and t
    shrink, moved = shrinker(squares, vectors, threshold), 0.0
    for _ in range(iterations):
        if moved > _DRIFT * threshold:
            shrink = shrinker(*np.linalg.eigh(fixed + ahead @ ahead.T), threshold)
            moved = 0.0
        previous, estimate = estimate, shrink @ ahead
        next_pace = (1 + (1 + 4 * pace**2) ** 0.5) / 2
        momentum, pace = matrix.dtype.type((pace - 1) / next_pace), next_pace
        arrays = ahead.ravel(), estimate.ravel(), previous.ravel(), given, is_known
        change = _advance(momentum, *arrays)
        if change <= limit and not moved:
            break
        # Only a step with fresh singular values can show that the minimum is reached.
        moved += change**0.5 if change > limit else np.inf
    return estimate


def complete_band(band: Floats, *, shrinkage: float, iterations: int) -> Floats:
    """A (row, column) band completed as one matrix: less its mean, and from 0 in its
    NaN.
    """
    known = np.isfinite(band)
    if not known.any():
        return band
    level = band[known].mean()
    matrix = np.where(known, band - level, np.float32(0))
    return level + complete(matrix, known, shrinkage=shrinkage, iterations=iterations)


def shrinker(squares: Floats, vectors: Floats, threshold: float) -> Floats:
    """The factor that lowers every singular value of X by `threshold`, but not below 0.

    It is made of the eigendecomposition of X X', which spares the SVD of a wide matrix.
    """
    kept = squares > threshold**2
    vectors, factors = vectors[:, kept], 1 - threshold / np.sqrt(squares[kept])
    return (vectors * factors.astype(vectors.dtype)) @ vectors.T


@kernel
def _advance(
    momentum: Any,
    ahead: Floats,
    estimate: Floats,
    previous: Floats,
    given: Floats,
    known: Mask,
) -> float:
    """Set Y, after a gradient step of length 1, which puts the known entries back.

    Returns the squared change of X.
    """
    total = momentum - momentum
    for entry in range(ahead.size):
        change = estimate[entry] - previous[entry]
        total += change * change
        ahead[entry] = (
            given[entry] if known[entry] else estimate[entry] + momentum * change
        )
    return total
