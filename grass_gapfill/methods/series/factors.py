"""A few scores for each cell, from which all of its dates follow: a factor analysis
(equation 1). Missing values just drop out of a cell's equations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grass_gapfill.methods.series.constants import (
    FACTOR_CELLS,
    FACTOR_ROUNDS,
    FACTORS_PER_ROOT,
    FEWEST_CELLS,
    LEAST_NOISE,
    MOST_FACTORS,
    PRIOR_CELLS,
    WILDEST,
)
from grass_gapfill.numerics.robust import median_and_spread
from grass_gapfill.numerics.stacks import standardised
from grass_gapfill.numerics.types import Array, Floats, Mask


@dataclass(frozen=True)
class Factors:
    """Figures are by (date, band).

    The scale is NaN for a band that has too few cells.
    """

    centre: Floats
    scale: Floats
    loadings: Floats
    noise: Floats
    """Variances."""
    shares: Floats
    """By date, of the sample's cells that it shows."""

    @classmethod
    def fit(cls, sample: Floats, present: Mask) -> "Factors":
        """On (date, band, cell) values, of which the `present` (date, band) count.

        It is expectation maximisation, from the principal components.
        """
        centre, scale = _scales(sample, present)
        values, seen = standardised(sample, centre, scale)
        shares = seen.sum(axis=1) / max(seen.any(axis=0).sum(), 1)
        cells = np.random.default_rng(0).permutation(np.flatnonzero(seen.any(axis=0)))
        values, seen = (x.take(cells[:FACTOR_CELLS], axis=-1) for x in (values, seen))
        values, active = values.clip(-2 * WILDEST, 2 * WILDEST), np.isfinite(scale)
        rows, size = values.reshape(scale.size, -1), int(active.sum())
        count = int(FACTORS_PER_ROOT * size**0.5 // 4 * 4 + 4)
        count = max(min(count, size // 3, MOST_FACTORS), 1)
        variances, axes = np.linalg.eigh(
            rows @ rows.T / np.float32(max(rows.shape[1], 1))
        )
        loadings = axes[:, -count:] * np.sqrt(np.maximum(variances[-count:], 0))
        fitted = (
            np.zeros(scale.shape),
            loadings.reshape(*scale.shape, -1),
            np.full(scale.shape, 0.2),
        )
        for _ in range(FACTOR_ROUNDS if cells.size else 0):
            fitted = _improved(values, seen, *(x.astype(np.float32) for x in fitted))
        means, loadings, noise = (x.astype(np.float32) for x in fitted)
        return cls(
            centre + scale * means, scale, loadings * active[..., None], noise, shares
        )

    @property
    def active(self) -> Mask:
        return np.isfinite(self.scale)

    @property
    def count(self) -> int:
        return self.loadings.shape[2]

    @cached_property
    def unit(self) -> Floats:
        """By band, the scale of a usual date."""
        return _usual(self.scale)

    @property
    def deviations(self) -> Floats:
        """Of the standardised values in all cells, observed or not."""
        return np.sqrt(np.square(self.loadings).sum(axis=2) + self.noise)


def _scales(sample: Floats, present: Mask) -> tuple[Floats, Floats]:
    centre, scale = np.full((2, *present.shape), np.nan)
    whole = np.asarray((np.isfinite(sample) | ~present[..., None]).all(axis=1))
    whole[~present.any(axis=1)] = False
    counts = whole.sum(axis=1)
    for date in np.flatnonzero(counts >= np.clip(counts.max() // 2, 1, FEWEST_CELLS)):
        values = sample[date, present[date]][
            :, np.flatnonzero(whole[date])[:: counts[date] // 2000 + 1]
        ]
        middle, spread = median_and_spread(values.astype(float))
        centre[date, present[date]] = middle
        scale[date, present[date]] = np.maximum(
            spread, values.std(axis=1, dtype=float) / 4
        )
    # The few cells of a cloudy date may vary much less than the land.
    floor = _usual(np.where(scale > 0, scale, np.nan)) / 2
    is_doubtful = (counts < counts.max() / 2)[:, None] | (scale == 0)
    return centre, np.where(is_doubtful, np.maximum(scale, floor), scale)


def _usual(figures: Floats) -> Floats:
    return np.array(
        [np.median(x[np.isfinite(x)]) if np.isfinite(x).any() else 1 for x in figures.T]
    )


def _improved(
    values: Floats, seen: Floats, means: Floats, loadings: Floats, noise: Floats
) -> tuple[Array, Array, Array]:
    (dates, _, cells), count = values.shape, loadings.shape[2]
    # Expectation: the posterior of each cell's scores (equation 2).
    gains = loadings / noise[..., None]
    precisions = (gains.swapaxes(1, 2) @ loadings).reshape(dates, -1)
    covariance = np.linalg.inv(
        (seen.T @ precisions).reshape(-1, count, count) + np.eye(count, dtype="f4")
    )
    evidence = (values - means[..., None] * seen[:, None]).reshape(
        -1, cells
    ).T @ gains.reshape(-1, count)
    design = np.ones((cells, count + 1), np.float32)
    design[:, :count] = np.einsum("cij,cj->ci", covariance, evidence)

    moments = design[:, :, None] * design[:, None]
    moments[:, :count, :count] += covariance
    # Maximisation: each date's regression on them.
    grams = (seen @ moments.reshape(cells, -1)).reshape(-1, count + 1, count + 1)
    cross = values @ design
    slopes = np.linalg.solve(
        grams + np.diag([PRIOR_CELLS] * count + [1e-3]), cross.swapaxes(1, 2)
    )
    slopes = slopes.swapaxes(1, 2)
    squares = np.einsum("tbc,tbc->tb", values, values) - (slopes * cross).sum(axis=2)
    noise = (squares.clip(0) + PRIOR_CELLS) / (seen.sum(axis=1)[:, None] + PRIOR_CELLS)

    # Scores of mean 0 and variance 1, which the plain rounds are slow to reach.
    mean = design[:, :count].mean(axis=0, dtype=float)
    spread = moments[:, :count, :count].mean(axis=0, dtype=float) - np.outer(mean, mean)
    root = np.linalg.cholesky(spread + 1e-5 * np.eye(count))
    return (
        slopes[..., count] + slopes[..., :count] @ mean,
        slopes[..., :count] @ root,
        noise + LEAST_NOISE,
    )
