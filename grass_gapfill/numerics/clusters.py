"""k-means on a few thousand points, for which scikit-learn is too slow to import."""

import numpy as np

from grass_gapfill.numerics.types import Floats

_STEPS = 10


def k_means(points: Floats, count: int, seed: int = 0) -> Floats:
    """The centres of (point, feature) vectors, from a k-means++ start."""
    random = np.random.default_rng(seed)
    centres = points[random.integers(len(points), size=1)]
    for _ in range(count - 1):
        distances = ((points[:, None] - centres) ** 2).sum(axis=2).min(axis=1) + 1e-9
        centres = np.vstack(
            [centres, random.choice(points, p=distances / distances.sum())]
        )
    for _ in range(_STEPS):
        membership = np.float32(
            nearness(points, centres).argmax(1) == np.arange(count)[:, None]
        )
        sizes = membership.sum(axis=1, keepdims=True)
        centres = (membership @ points + centres) / (sizes + 1)
    return centres


def nearness(points: Floats, centres: Floats) -> Floats:
    """(point, centre): minus the squared distance, but for a term that all centres
    share.
    """
    return 2 * points @ centres.T - (centres**2).sum(axis=1)
