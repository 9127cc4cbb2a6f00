"""The relief of a lone image: its large-scale trend, which serves as its trend.

Kriging draws a deep hole towards the trend, so that must not be a constant. The means
of the image's blocks are kriged into its holes, under the likeliest of a few
covariances. One with a slope across the scene carries that on to the edges; a short one
returns to the mean.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from grass_gapfill.core.census import Overview
from grass_gapfill.methods.kriging.constants import (
    LEAST_BLOCK_SHARE,
    MOST_RELIEF_BLOCKS,
    RELIEF_LEVEL,
    RELIEF_NUGGETS,
    RELIEF_RANGES,
    RELIEF_SLOPES,
    RELIEF_SPREAD,
)
from grass_gapfill.numerics import pyramid
from grass_gapfill.numerics.masks import dilate
from grass_gapfill.numerics.types import Floats


@dataclass(frozen=True)
class Relief:
    trend: Overview
    rest: Overview
    """What the blur took from the completed blocks."""

    @classmethod
    def of(cls, means: Floats, shares: Floats) -> "Relief":
        """From (band, row, column) means of blocks, and the share of each that is
        observed.
        """
        trend = _kriged(means, shares)
        known = shares >= min(LEAST_BLOCK_SHARE, float(shares.max()))
        # What the trend misses is finer than its merged blocks, and reaches about as
        # far.
        near = known
        for _ in range(round(2 * np.sqrt(shares.size / MOST_RELIEF_BLOCKS))):
            near = dilate(near)
        residuals = np.where(known, means - trend, np.where(near, np.nan, 0))
        whole = trend + np.array([pyramid.interpolate(band) for band in residuals])
        trend = _blur(len(shares)) @ whole @ _blur(shares.shape[1]).T
        return cls(Overview(trend), Overview(whole - trend))


def _kriged(means: Floats, shares: Floats) -> Floats:
    if shares.size > MOST_RELIEF_BLOCKS:
        merged = pyramid.halve(shares)
        sums = np.array([pyramid.halve(band * shares) for band in means])
        coarse = _kriged(sums / np.maximum(merged, 1e-9), merged)
        return np.array([pyramid.enlarge(band, *shares.shape) for band in coarse])

    known, places = shares.ravel() > 0, np.indices(shares.shape, float).reshape(2, -1).T
    places -= places[known].mean(axis=0)
    distances = np.linalg.norm(places[:, None] - places[known], axis=2)
    slopes = places @ places[known].T / (places[known].var(axis=0).sum() + 1)
    values = means.reshape(len(means), -1).T[known]
    noise = np.diag(1 / shares.ravel()[known])
    least, best = np.inf, np.zeros_like(means)
    for reach, smooth in product(RELIEF_RANGES, (False, True)):
        matern = np.exp(-distances / reach) * (1 + smooth * distances / reach)
        for slope, nugget in product(RELIEF_SLOPES, RELIEF_NUGGETS):
            cross = matern + slope * slopes + RELIEF_LEVEL
            covariance = cross[known] + nugget * noise
            loads = np.linalg.solve(covariance, values)
            # Minus twice the log likelihood, with the scale of the covariance at its
            # best.
            misfit = len(values) * np.log((loads * values).sum() + 1e-12)
            misfit += 2 * np.log(np.linalg.cholesky(covariance).diagonal()).sum()
            if misfit < least:
                least, best = misfit, (cross @ loads).T.reshape(means.shape)
    return np.ascontiguousarray(best, np.float32)


def _blur(size: int) -> Floats:
    """(block, block): a local linear fit in a Gaussian window, so slopes reach the
    edges.
    """
    apart = np.arange(size) - np.arange(size)[:, None]
    weights = np.exp(-0.5 * np.minimum((apart / RELIEF_SPREAD) ** 2, 50))
    first = (weights * apart).sum(axis=1, keepdims=True)
    second = (weights * apart**2).sum(axis=1, keepdims=True)
    weights *= second + 1e-6 - first * apart
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
