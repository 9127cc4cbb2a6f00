"""The offset and gain of each date's clear cells, even where most of its cells are
cloud.

The level is that of the patches that show the land, and that agree best with the dates
around. A date without any has the level of those dates, and all its cells then stand
out.
"""

from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.series.contamination.constants import (
    AGREEMENT,
    BETWEEN,
    CLEAREST,
    FAR_LEVEL,
    GAIN_CELLS,
    RELATIVE,
    SAME_PATTERN,
    SHOWN,
)
from grass_gapfill.numerics.robust import inverse_root, weighted_quantile
from grass_gapfill.numerics.types import Array, Floats, Mask


class Levels(NamedTuple):
    offsets: Floats
    gains: Floats
    """(date, band)"""
    measured: Mask
    """The dates whose levels are their own."""

    def around(self, weights: Floats) -> "Levels":
        """The means of other dates, by (date, date) weights."""
        weights = weights / weights.sum(axis=1, keepdims=True)
        return Levels(
            weights @ self.offsets, np.exp(weights @ np.log(self.gains)), ~self.measured
        )


def fit_levels(
    values: Floats,
    expected: Floats,
    seen: Floats,
    trust: Floats,
    usual: Levels,
    colours: Floats,
) -> Levels:
    """Of (date, band, patch, cell) values, which are 0 where not seen, like those
    expected.
    """
    counts = seen.sum(axis=2)
    means = [x.sum(axis=3) / np.maximum(counts, 1)[:, None] for x in (values, expected)]
    land = _correlations(values, expected, means, counts) ** 2
    misses = (
        means[0] - usual.offsets[..., None] - usual.gains[..., None] * means[1]
    ).swapaxes(1, 2)
    whitening = _whitening(misses, (land + 0.01) * trust.sum(axis=2))
    misses, colours = misses @ whitening.T, colours @ whitening.T
    colours /= np.linalg.norm(colours, axis=1, keepdims=True) + 1e-20
    lengths = np.moveaxis(misses @ colours.T, 2, 0)
    along = lengths.max(axis=0).clip(0)
    # Most of a date may lie in shadow or haze, so patches are also held against its
    # clearest.
    clearest = weighted_quantile(
        lengths, land * counts * _plausibility(lengths[::-1]), CLEAREST
    )
    plausible = _plausibility(along) * _plausibility(
        RELATIVE * (lengths - clearest[..., None]).max(axis=0)
    )
    squares = np.square(misses).mean(axis=2)
    # A patch votes for its level by how well it shows the land, and how plausible that
    # level is.
    votes = (land + 0.02) * counts * plausible / (1 + squares / 9)

    agreement = np.array(
        [_agreement(*each) for each in zip(misses, votes, strict=True)]
    )
    chosen = agreement * votes + 1e-30
    shown = (agreement * land * counts).sum(axis=1) / seen.any(axis=0).sum()
    # On another scale, the patches of a date do not agree.
    shown = np.maximum(shown, (land * counts).sum(axis=1) / seen.any(axis=0).sum() / 2)
    measured = counts.any(axis=1) & (
        (np.average(along, 1, chosen) < FAR_LEVEL) | (shown > SHOWN)
    )
    # Once cells are suspect, all trusted ones count, unless they are not those of the
    # level.
    weights = (chosen / chosen.max(axis=1, keepdims=True))[..., None].astype(
        "f4"
    ) * seen
    agrees = (weights * trust).sum(axis=(1, 2)) > 0.2 * weights.sum(axis=(1, 2))
    if (trust < seen).any():
        weights = np.where(agrees[:, None, None], (weights + 0.3) * trust, weights)
    widest = np.where(shown > SHOWN, 1e9, 2)[:, None]
    # A cell whose references are all cloudy would pull the level with it.
    departures = values - usual.gains[..., None, None].astype(np.float32) * expected
    mean = np.einsum(
        "tp,tbp->tb",
        chosen / chosen.sum(axis=1, keepdims=True),
        means[0] - usual.gains[..., None] * means[1],
    )
    squares = np.square(departures - mean[..., None, None].astype(np.float32)).mean(
        axis=1
    )
    typical = weighted_quantile(
        *(x.reshape(len(x), -1)[:, ::7] for x in (squares, weights))
    )
    weights /= np.square(1 + squares / (9 * typical[:, None, None] + np.float32(1e-6)))
    offsets, gains = _lines(values, expected, weights, usual.gains, widest)
    own = measured[:, None]
    return Levels(
        np.where(own, offsets, usual.offsets),
        np.where(own, gains, usual.gains),
        measured,
    )


def steady_patches(values: Floats, seen: Floats) -> Mask:
    """(date, patch): those with the pattern of the date before or after, which no cloud
    has.
    """
    both = seen[1:] * seen[:-1]
    pair, counts = (
        [x * both[:, None] for x in (values[1:], values[:-1])],
        both.sum(axis=2),
    )
    means = [x.sum(axis=3) / np.maximum(counts, 1)[:, None] for x in pair]
    alike = np.pad(
        _correlations(pair[0], pair[1], means, counts) > SAME_PATTERN, ((1, 1), (0, 0))
    )
    return alike[1:] | alike[:-1]


def _plausibility(lengths: Floats) -> Floats:
    """Of a level that lies so many deviations towards cloud or shadow."""
    return 1 / (1 + lengths.clip(0) ** 2 / 4) ** 3


def _correlations(
    values: Floats, expected: Floats, means: list[Floats], counts: Floats
) -> Floats:
    """(date, patch): of what is seen with what is expected, and 0 for a patch of few
    cells.
    """

    def covariance(first: int, second: int) -> Floats:
        pair = (values, expected)[first], (values, expected)[second]
        products = np.einsum("tbpc,tbpc->tbp", *pair) / np.maximum(counts, 1)[:, None]
        return products - means[first] * means[second]

    sizes = np.sqrt(abs(covariance(0, 0) * covariance(1, 1)) + 1e-4)
    return (covariance(0, 1) / sizes).mean(axis=1).clip(0, 1) * (counts > 8)


def _whitening(misses: Floats, weights: Floats) -> Floats:
    """Of the usual (..., band) misses, by a robust covariance."""
    bands = misses.shape[-1]
    misses, weights = misses.reshape(-1, bands), weights.ravel() + 1e-20
    floor = 1e-3 * np.eye(bands)
    covariance = np.diag(2.2 * weighted_quantile(misses.T**2, weights)) + floor
    for _ in range(4):
        squares = np.square(misses @ inverse_root(covariance).T).sum(axis=1)
        own = weights / (1 + squares / (3 * bands)) ** 2
        covariance = (misses.T * own) @ misses / own.sum() + floor
        squares = np.square(misses @ inverse_root(covariance).T).sum(axis=1)
        covariance = (
            covariance * weighted_quantile(squares, weights) / (bands - 0.6) + floor
        )
    return inverse_root(covariance)


def _agreement(misses: Floats, votes: Floats) -> Floats:
    """Of each patch with the one that has most support."""
    squares = np.square(misses).sum(axis=1)
    apart = (squares[:, None] + squares - 2 * misses @ misses.T).clip(0) / misses.shape[
        1
    ]
    alike = 1 / (1 + apart / AGREEMENT**2) ** 2
    return alike[np.argmax(alike @ votes)]


def _lines(
    values: Floats, expected: Floats, weights: Floats, usual: Floats, widest: Array
) -> tuple[Floats, Floats]:
    """Offsets, and gains that match the deviations.

    Those between patches count little.
    """
    totals = weights.sum(axis=2)[:, None] + np.float32(1e-12)
    total, means, variances = totals.sum(axis=2), [], []
    for cells in (values, expected):
        weighted = cells * weights[:, None]
        sums = weighted.sum(axis=3).astype(float)
        means.append(sums.sum(axis=2) / total)
        between = (sums**2 / totals).sum(axis=2) / total
        within = (
            np.einsum("tbpc,tbpc->tbp", weighted, cells).sum(axis=2) / total - between
        )
        variances.append(abs(within + BETWEEN * (between - means[-1] ** 2)))
    own = np.sqrt((variances[0] + 1e-3) / (variances[1] + 1e-3))
    gains = usual * (own / usual) ** (total / (total + GAIN_CELLS))
    gains = gains.clip(usual / widest, usual * widest)
    return means[0] - gains * means[1], gains
