"""One kind of contamination on the rims: its colour, and how much of it a score
implies.

A cell's anomaly is noise plus an amount of contamination times one spectral direction.
The deep rings show the noise. The amounts in a ring follow from deconvolving its scores
by that noise, so nothing is assumed of their level or their share of the ring.
"""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.numerics.robust import median_and_spread, taper
from grass_gapfill.numerics.types import Array, Floats

_STEP = 0.25
_SCORES = np.arange(-8, 32, _STEP)
"""The scores that are told apart, in deviations of the noise."""
_LEVELS = np.array([1.0, 1.5, 2, 3, 4, 6])
"""The scores above which the cells of two rings are counted."""
_LUCK = 1.5
"""By this factor the land itself makes high scores more common in one ring than
another.
"""
_STRETCH = 8
"""The cells of a ring that count as one independent case."""
_ENOUGH = 3
"""The `excess` at which a ring of a contaminated image is taken to be contaminated."""
_SHRINKAGE = 0.03
"""Of the noise towards white, so that a slightly wrong colour still scores."""
_EM_STEPS = 60


@dataclass(frozen=True)
class Contaminant:
    colour: Floats
    """By band, what an amount of 1 adds. That amount is the deviation of the noise."""
    weights: Floats
    """By band: the matched filter, which turns an anomaly into a score."""
    offset: float
    amounts: Floats
    """(ring, score): the expected amount. Rings past the last have none."""
    variances: Floats
    """(ring, score): of the amount."""

    @classmethod
    def fit(cls, sign: int, rims: list[Floats], deep: Floats) -> "Contaminant | None":
        """A bright or a dark one, from (band, cell) anomalies of the first and the deep
        rings.
        """
        colour = _colour(sign, rims[0], deep)
        weights, offset = matched_filter(colour, deep)
        noise, tables = weights @ deep - offset, []
        for ring in rims:
            if _excess(scores := weights @ ring - offset, noise) < _ENOUGH:
                break
            tables.append(_deconvolve(scores, noise))
        if not tables:
            return None
        amounts, variances = np.swapaxes(np.array(tables, np.float32), 0, 1)
        return cls(colour / (weights @ colour), weights, offset, amounts, variances)

    def weigh(self, projected: Floats, rings: Array) -> tuple[Floats, Floats]:
        """The amounts and their variances, for cells' anomalies times the `weights`."""
        place = rings - 1, _bins(projected - self.offset)
        return self.amounts[place], self.variances[place]


def excess(sign: int, rim: Floats, deep: Floats, least: float = 0) -> float:
    """How much more often (band, cell) vectors of a rim are bright, or dark, than deep
    ones.

    In standard errors, and counting scores above `least` only.
    """
    weights, offset = matched_filter(np.full(len(rim), sign, np.float32), deep)
    return _excess(weights @ rim - offset, weights @ deep - offset, least)


def _excess(scores: Floats, noise: Floats, least: float = 0) -> float:
    cases, levels = max(len(scores) / _STRETCH, 1), _LEVELS[least <= _LEVELS]
    observed, usual = (
        (x[:, None] > levels).sum(axis=0) / max(len(x), 1) for x in (scores, noise)
    )
    return float(
        np.max((observed - _LUCK * usual) / np.sqrt((usual + 1 / cases) / cases))
    )


def _colour(sign: int, rim: Floats, deep: Floats) -> Floats:
    """The direction in which the rim's bright, or dark, vectors stand out."""
    grey = np.full(len(rim), sign, np.float32)
    weights, offset = matched_filter(grey, deep)
    at_rim, usual = (
        (x * (weights @ x - offset > _LEVELS[1])).mean(axis=1) for x in (rim, deep)
    )
    return at_rim - usual if sign * (at_rim - usual).mean() > 0 else grey


def matched_filter(colour: Floats, noise: Floats) -> tuple[Floats, float]:
    """The weights and offset of the best score, under which the noise has deviation
    1.
    """
    centred = noise - np.median(noise, axis=1, keepdims=True)
    usual = taper(centred**2, 16 * np.median((centred**2).mean(axis=0)) + 1e-12)
    covariance = ((centred * usual) @ centred.T).astype(float) / usual.sum()
    floor = _SHRINKAGE * covariance.trace() / len(colour) + 1e-12
    weights = np.linalg.solve(covariance + floor * np.eye(len(colour)), colour)
    weights /= weights @ colour / np.abs(colour).mean()
    middle, spread = median_and_spread(weights @ noise)
    # Haze of less than a hundredth of the image's deviation does no harm.
    spread = max(spread, 0.01)
    return (weights / spread).astype(np.float32), float(middle / spread)


def _bins(scores: Floats) -> Array:
    return (
        np.rint((scores - _SCORES[0]) / _STEP).clip(0, len(_SCORES) - 1).astype(np.intp)
    )


def _deconvolve(scores: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """By score, the mean and variance of the amount, whose distribution EM
    estimates.
    """
    size = len(_SCORES)
    counts, density = (np.bincount(_bins(x), minlength=size) for x in (scores, noise))
    density = np.convolve(density, np.hanning(7), "same") + 0.1 / (1 + _SCORES**4)
    amounts = _SCORES[_SCORES >= 0]
    shifts = np.arange(size)[:, None] - np.arange(len(amounts))
    likelihood = density[shifts.clip(0)] / density.sum()
    prior = np.full(len(amounts), 1 / len(amounts))
    prior[0] += 1
    for _ in range(_EM_STEPS):
        posterior = likelihood * prior
        posterior /= posterior.sum(axis=1, keepdims=True)
        prior = counts @ posterior / counts.sum() + 1e-6
    mean = posterior @ amounts
    variance = posterior @ amounts**2 - mean**2
    # Scores that are rare tell little, so let a higher one never mean less
    # contamination.
    least = int(mean[_SCORES < 1].argmin())
    mean[:least], variance[:least] = mean[least], variance[least]
    return np.maximum.accumulate(mean), variance
