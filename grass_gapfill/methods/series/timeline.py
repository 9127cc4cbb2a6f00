"""Values at any time: a Gaussian process over completed dates (equations 5 to 7)."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.times import YEAR
from grass_gapfill.methods.series.constants import (
    GAP_NOISE,
    NOISE_FLOOR,
    NOISE_POWER,
    SEASON,
    TUNING_STEPS,
)
from grass_gapfill.numerics.types import Array, Floats, Mask

_MEAN = 1e3
"""The variance of a cell's own mean, of which next to nothing is assumed."""
_PASS_WIDTH = 0.1
"""Dates whose times of day differ by 45 minutes have a correlation of 1 / e."""


class TemporalCovariance(NamedTuple):
    """Equation 5. Variances are shares of a typical date's, and spans are in days.

    The defaults are the medians of the prior.
    """

    markov_span: float
    markov: float = 0.3
    seasonal: float = 0.3
    harmonic: float = 0.2
    season_width: float = 0.8
    seasonal_span: float = 4000
    nugget: float = 0.3
    overpass: float = 0
    """The variance of what the dates at one time of day have in common."""
    unshared: float = 0.3
    """The odds that the rest is not shared between times of day either."""

    def at(self, lags: Floats, same_pass: Floats) -> Floats:
        phases = np.sin(np.pi * lags / YEAR) ** 2
        season = self.seasonal * np.exp(-2 * phases / self.season_width**2)
        season += self.harmonic * (1 - 2 * phases)
        shared = self.markov * np.exp(-abs(lags) / self.markov_span)
        shared += season * np.exp(-abs(lags) / self.seasonal_span)
        shared *= (1 + self.unshared * same_pass) / (1 + self.unshared)
        return _MEAN + shared + self.overpass * same_pass


@dataclass(frozen=True)
class TimeModel:
    days: Floats
    covariance: TemporalCovariance
    noises: Floats
    """Of each date, as multiples of the nugget."""

    @classmethod
    def prior(cls, days: Floats, products: Floats, shares: Floats) -> "TimeModel":
        """With the noises of dates that have observed these shares (equation 6)."""
        line = cls(days, _prior(days, products), np.ones(len(days)))
        for _ in range(3 if len(days) > 1 else 0):
            errors = line._left_out(products) + 1e-6
            noises = NOISE_FLOOR + (errors / np.median(errors)) ** NOISE_POWER
            noises *= 1 + GAP_NOISE * (1 / np.maximum(shares, 1e-3) - 1)
            line = replace(line, noises=noises / np.median(noises))
        return line

    def tuned(self, products: Floats, evidence: Floats) -> "TimeModel":
        """With the covariance that best predicts each date from the others."""
        from scipy.optimize import minimize  # It is slow to import.

        prior = np.array(_prior(self.days, products))
        count = len(prior) if _has_passes(self.days) else len(prior) - 2

        def with_factors(logarithms: Floats) -> "TimeModel":
            figures = prior * np.exp(np.pad(logarithms, (0, len(prior) - count)))
            return replace(self, covariance=TemporalCovariance(*figures))

        def cost(logarithms: Floats) -> float:
            errors = with_factors(logarithms)._left_out(products)
            return float(evidence @ np.log(errors + 0.02) + logarithms @ logarithms)

        if len(self.days) == 1:
            return self
        options = {"maxiter": TUNING_STEPS, "eps": 1e-4}
        found = minimize(
            cost, np.zeros(count), bounds=[(-5, 5)] * count, options=options
        )
        return with_factors(found.x)

    def weights(self, day: float, used: Mask) -> tuple[Floats, float]:
        """Of the dates, for the values at a time; and the variance of these.

        The nugget of a date fades out linearly within the shortest usual step, so that
        the curve passes through the date (equation 7).
        """
        days, noises = self.days[used], self.noises[used]
        same_pass = _same_pass(days - day)
        if same_pass.max() < 0.5:  # A step at midnight stands for any pass.
            same_pass = _same_pass(days[:, None] - days).mean(axis=0)
        between = self.covariance.at(days - day, same_pass)
        fading = _fading(days, day, shortest_step(self.days))
        between += self.covariance.nugget * noises * fading
        weights = np.zeros(len(used))
        weights[used] = np.linalg.solve(self._matrix[np.ix_(used, used)], between)
        noise = self.covariance.nugget * (1 + (noises - 1) @ fading**2)
        prior = self.covariance.at(np.zeros(1), np.ones(1))[0] + noise
        return weights / weights.sum(), max(float(prior - weights[used] @ between), 0)

    @cached_property
    def _matrix(self) -> Floats:
        lags, places = _distinct_lags(self.days.tobytes())
        between = self.covariance.at(lags, _same_pass(lags))[places]
        return between + np.diag(self.covariance.nugget * self.noises)

    def _left_out(self, products: Floats) -> Floats:
        """The mean square by which each date is missed, if it is left out."""
        precision = np.linalg.inv(self._matrix)
        weights = precision / precision.diagonal()[:, None]
        return np.maximum(((weights @ products) * weights).sum(axis=1), 0)


def mean_products(values: Floats, days: Floats) -> tuple[Floats, float]:
    """Of the departures of (date, cell) values from each cell's mean; and their unit,
    which is the variance of a typical date about the mean of its pass.
    """
    values = values - values.mean(axis=0, dtype=float)
    products = values @ values.T / values.shape[1]
    within = np.eye(len(days))
    if _has_passes(days):
        same_pass = _same_pass(days[:, None] - days)
        within -= same_pass / same_pass.sum(axis=1, keepdims=True)
    unit = max(float(np.median(((within @ products) * within).sum(axis=1))), 1e-30)
    return products / unit, unit


def of_pass(days: Floats, day: float) -> Mask:
    """The dates at a day's time of day; all, unless that is one of several passes."""
    is_same = _same_pass(days - day) > 0.5
    return is_same if is_same.sum() > 1 and _has_passes(days) else np.ones_like(is_same)


def days_to_season(days: Floats, day: float) -> float:
    """To the nearest of the days in any year."""
    return float(abs((days - day + YEAR / 2) % YEAR - YEAR / 2).min())


def unseen_season(days: Floats, day: float) -> float:
    """0 at a time of year that was observed, and 1 at one far from any such."""
    return float(np.clip((days_to_season(days, day) / SEASON - 1) / 2, 0, 1))


def usual_step(days: Floats) -> float:
    return max(float(np.median(np.diff(days))), 1e-3) if len(days) > 1 else YEAR


def shortest_step(days: Floats) -> float:
    """But for a tenth of them."""
    return max(float(np.quantile(np.diff(days), 0.1)), 1e-3) if len(days) > 1 else 1.0


def _prior(days: Floats, products: Floats) -> TemporalCovariance:
    between = max(float(np.median(products.diagonal())) - 1, 0.1)
    overpass = 2 * between if _has_passes(days) else 0
    return TemporalCovariance(4 * usual_step(days), overpass=overpass)


def _same_pass(lags: Floats) -> Floats:
    """1 at the same time of day, and 0 at quite another."""
    return np.exp(-((np.sin(np.pi * lags) / _PASS_WIDTH) ** 2))


def _has_passes(days: Floats) -> bool:
    """Whether the dates have several times of day, each of which is repeated."""
    same_pass = _same_pass(days[:, None] - days)
    return bool(same_pass.min() < 0.9 and np.median(same_pass.sum(axis=1)) > 2.5)


def _fading(days: Floats, day: float, step: float) -> Floats:
    """The weights of the two dates around a day, which are 0 a step away."""
    weights, after = np.zeros(len(days)), int(np.searchsorted(days, day))
    if 0 < after < len(days):
        step = min(step, days[after] - days[after - 1])
    near = slice(max(after - 1, 0), after + 1)
    weights[near] = np.maximum(1 - abs(days[near] - day) / step, 0)
    return weights


@lru_cache(4)
def _distinct_lags(days: bytes) -> tuple[Floats, Array]:
    """Between the days; and the place among them of each (date, date) lag."""
    times = np.frombuffer(days)
    lags, places = np.unique(abs(times[:, None] - times), return_inverse=True)
    return lags, places.reshape(len(times), -1)
