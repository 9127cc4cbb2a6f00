"""Values at any time: a Gaussian process over the completed dates, the same for all
cells.

Its covariance has a term that fades within some dates and one that returns each year.
Each date has a noise of its own, so that hazy and half empty ones count for little.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.times import YEAR
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.series.constants import (
    EVIDENCE,
    GAP_NOISE,
    NOISE_FLOOR,
    NOISE_POWER,
    TUNING_STEPS,
)

SEASON = 45
"""In days. A time of year that is farther from all dates has not been observed."""
_LEVEL = 1e4
"""The variance of a cell's own mean, of which nothing is assumed."""


class TemporalCovariance(NamedTuple):
    """Variances are shares of a typical date's; spans are in days."""

    passing: float
    passing_span: float
    seasonal: float = 0.3
    season_width: float = 0.8
    seasonal_span: float = 4000
    noise: float = 0.3

    def at(self, lags: Floats, harmonic: float = 0) -> Floats:
        """The seasonal term may have a share of a plain yearly wave."""
        squares = np.sin(np.pi * lags / YEAR) ** 2
        season = np.exp(-2 * squares / self.season_width**2) + harmonic * (
            1 - 2 * squares
        )
        season *= self.seasonal * np.exp(-abs(lags) / self.seasonal_span)
        return _LEVEL + self.passing * np.exp(-abs(lags) / self.passing_span) + season


@dataclass(frozen=True)
class Timeline:
    days: Floats
    covariance: TemporalCovariance
    noises: Floats
    """Of each date, as multiples of the usual one."""

    @classmethod
    def fit(cls, days: Floats, values: Floats, shares: Floats) -> "Timeline":
        """On completed (date, cell) values, of which each date has observed a share."""
        if len(days) == 1:
            return cls(days, TemporalCovariance(0.3, YEAR), np.ones(1))
        prior = TemporalCovariance(0.3, 4 * usual_step(days))
        products, shares = _products(values), np.maximum(shares, 1e-3)
        line = cls(days, prior, np.ones(len(days)))._reweighed(products, shares)
        for _ in range(2):
            line = line._tuned(products, shares, prior)._reweighed(products, shares)
        return line

    def weights(self, day: float, used: Mask) -> tuple[Floats, float]:
        """Of the dates, for the values at a time; and the variance of these before
        scaling.
        """
        # A season that no year shows well continues the yearly harmonic, and does not
        # fall back to the mean.
        shown = self.days[used & (self.noises <= 2 * np.median(self.noises[used]))]
        harmonic = 2 * float(
            np.clip(2 * days_to_season(shown, day) / SEASON - 0.4, 0, 1)
        )
        matrix = self._matrix_with(harmonic) if harmonic else self._matrix
        between, weights = (
            self.covariance.at(self.days[used] - day, harmonic),
            np.zeros(len(used)),
        )
        weights[used] = np.linalg.solve(matrix[np.ix_(used, used)], between)
        variance = (
            self.covariance.at(np.zeros(1), harmonic)[0] - weights[used] @ between
        )
        return weights / weights.sum(), float(variance + self.covariance.noise)

    @cached_property
    def _matrix(self) -> Floats:
        return self._matrix_with(0)

    def _matrix_with(self, harmonic: float) -> Floats:
        between = self.covariance.at(self.days[:, None] - self.days, harmonic)
        return between + np.diag(self.covariance.noise * self.noises)

    def _left_out(self, products: Floats) -> Floats:
        """The mean square by which each date is missed, if it is left out."""
        precision = np.linalg.inv(self._matrix)
        misser = precision / precision.diagonal()[:, None]
        return np.maximum(((misser @ products) * misser).sum(axis=1), 0)

    def _reweighed(self, products: Floats, shares: Floats) -> "Timeline":
        line = self
        for _ in range(3):
            misses = line._left_out(products) + 1e-6
            noises = NOISE_FLOOR + (misses / np.median(misses)) ** NOISE_POWER
            noises *= 1 + GAP_NOISE * (1 / shares - 1)
            line = replace(line, noises=noises / np.median(noises))
        return line

    def _tuned(
        self, products: Floats, shares: Floats, prior: TemporalCovariance
    ) -> "Timeline":
        """With the covariance that best predicts each date from the others."""
        # It is slow to import, and scenes do not need it.
        from scipy.optimize import minimize

        def with_steps(steps: Floats) -> "Timeline":
            return replace(
                self, covariance=TemporalCovariance(*(prior * np.exp(steps)))
            )

        def cost(steps: Floats) -> float:
            misses = with_steps(steps)._left_out(products)
            return float(EVIDENCE * shares @ np.log(misses + 0.02) + steps @ steps)

        start, bounds = (
            np.log(np.divide(self.covariance, prior)),
            [(-5, 5)] * len(prior),
        )
        options = {"maxiter": TUNING_STEPS, "eps": 1e-4}
        return with_steps(minimize(cost, start, bounds=bounds, options=options).x)


def _products(values: Floats) -> Floats:
    """Of the dates' departures from each cell's mean, in units of a typical date's."""
    values = values - values.mean(axis=0, dtype=float)
    products = values @ values.T / values.shape[1]
    return products / max(float(np.median(products.diagonal())), 1e-30)


def days_to_season(days: Floats, day: float) -> float:
    """To the nearest of the days in any year."""
    return float(abs((days - day + YEAR / 2) % YEAR - YEAR / 2).min())


def usual_step(days: Floats) -> float:
    return max(float(np.median(np.diff(days))), 1e-3) if len(days) > 1 else YEAR
