"""The dates that a date is compared with: those near in time or season, and most like
it.
"""

import numpy as np

from grass_gapfill.core.times import YEAR
from grass_gapfill.methods.series.contamination.constants import (
    OTHER_YEARS,
    REFERENCES,
)
from grass_gapfill.numerics.types import Array, Floats

_SEASON_WEIGHT, _SEASON_WIDTH = 0.08, 0.25
"""Of the same time in another year, beside the nearest date's 1; and as a phase."""


def nearness(days: Floats) -> Floats:
    """(date, date), which is 0 for a date and itself."""
    lags, step = abs(days[:, None] - days), max(float(np.median(np.diff(days))), 1e-6)
    season = np.exp(-((np.sin(np.pi * lags / YEAR) / _SEASON_WIDTH) ** 2)) / (
        1 + lags / 1000
    )
    return (1 / (1 + lags / (2 * step)) ** 2 + _SEASON_WEIGHT * season) * (
        1 - np.eye(len(days))
    )


def likeness(values: Floats, trust: Floats) -> Floats:
    """(date, date): a factor on the nearness, from the mean square of trusted
    differences.
    """
    weighted = (values * trust[:, None]).reshape(len(values), -1)
    energy, counts = (np.square(values).sum(axis=1) * trust) @ trust.T, trust @ trust.T
    sums = (
        np.maximum(energy + energy.T - 2 * weighted @ weighted.T, 0) / values.shape[1]
    )
    pairs = (counts > 20) & ~np.eye(len(counts), dtype=bool)
    usual = (np.median(sums[pairs] / counts[pairs]) if pairs.any() else 0) + 1e-3
    squares = (sums + 60 * usual) / (counts + 30)
    return (usual / (squares + usual / 20)) ** 2 * (trust.mean(axis=1) + 0.05)


def choose_references(weights: Floats) -> tuple[Array, Floats]:
    """The (date, side, reference) numbers and weights of the weightiest on each
    side.
    """
    sides = np.stack([np.tril(weights, -1), np.triu(weights, 1)], axis=1)
    numbers = np.ascontiguousarray(
        np.argsort(-sides, axis=2, kind="stable")[..., :REFERENCES]
    )
    chosen = np.take_along_axis(sides, numbers, axis=2)
    return numbers, (chosen / (chosen.sum(axis=(1, 2), keepdims=True) + 1e-30)).astype(
        np.float32
    )


def remoteness(days: Floats, references: Array, weights: Floats) -> Floats:
    """By date, a factor on its deviations: the land changes from year to year."""
    lags = abs(days[references] - days[:, None, None])
    factors = 1 + OTHER_YEARS * (weights * (lags > YEAR / 2)).sum(axis=(1, 2))
    return np.maximum(factors / np.median(factors), 1).astype(np.float32)
