"""A simulated coarse sensor, made from an archive's own observations."""

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter

from grass_gapfill.numerics.types import Floats

CELL = 12
"""The side of a coarse cell, in fine cells."""
_BLUR, _LEAST_SEEN = 0.3 * CELL, 0.7
_NOISE, _DAILY_ERROR = 0.1, 0.1
"""Of a coarse cell, and of a whole day's level, in deviations of a fine image."""


def simulated(images: Floats, seed: int = 0) -> Floats:
    """Of (date, band, row, column) images, and on their grid: blurred, noisy, and on
    another scale. It has gaps where they have large ones.
    """
    random, seen = np.random.default_rng(seed), np.isfinite(images)
    sums, shares = (_coarse(x) for x in (np.where(seen, images, 0), seen))
    means = sums / np.where(shares > _LEAST_SEEN * shares.max(), shares, np.nan)
    clearest = images[seen.sum(axis=(1, 2, 3)).argmax()]
    deviations = np.nanstd(clearest, axis=(1, 2), keepdims=True)
    noise = random.normal(0, _NOISE, means.shape)
    noise += random.normal(0, _DAILY_ERROR, (*means.shape[:2], 1, 1))
    guide = (0.37 * (means / deviations + noise) + 5).astype(np.float32)
    rows, columns = (np.arange(size) // CELL for size in images.shape[2:])
    return guide[:, :, rows[:, None], columns]


def _coarse(images: Floats) -> Floats:
    whole = [(0, 0), (0, 0), *((0, -size % CELL) for size in images.shape[2:])]
    padded = np.pad(images.astype(np.float32), whole, "edge")
    blurred = gaussian_filter(padded, (0, 0, _BLUR, _BLUR))
    means = uniform_filter(blurred, (1, 1, CELL, CELL))
    return means[..., CELL // 2 :: CELL, CELL // 2 :: CELL]
