"""Trends and breaks of curves, with the seasons taken out.

Both come from one regression of a curve's dates on a level, a line and three harmonics
of the year. A date weighs as much as the time that it stands for, and less the larger
its error is. The trend is that of the curve without its spikes. A break is the step
that explains most of the rest, and that either stays or recovers over years.
"""

import numpy as np

from grass_gapfill.core.times import YEAR
from grass_gapfill.derive.curves import Curves, Estimate, spread
from grass_gapfill.derive.draws import Drawing
from grass_gapfill.numerics.types import Array, Floats

FEWEST_YEARS = 1.5
"""In less time, a change cannot be told from the seasons."""
_HARMONICS = 3
_LONGEST_WEIGHT = 30
"""In days."""
_RECOVERIES = np.inf, 6.0, 2.0
"""The years in which a step falls to 1 / e."""
_BEFORE, _AFTER = 1, 0.5
"""The years that the series must show on the two sides of a break."""
_LEAST_SCATTERS, _LEAST_YEARLY = 2, 5
"""A break exceeds the root sum of squares of so many deviations of the residuals within
a year of it, and so many of their differences from one year to the next."""
_FREEDOM = 4


class SeasonalRegression:
    """Of each curve, with weights of its own. Values are (..., curve, date)."""

    def __init__(self, curves: Curves) -> None:
        self.days, self.years = curves.days, (curves.days - curves.days[0]) / YEAR
        lapses = np.gradient(self.days).clip(1e-6, _LONGEST_WEIGHT)
        noise = np.mean(np.diff(curves.values) ** 2, axis=1, keepdims=True) / 2 + 1e-300
        certainty = noise / (noise + curves.doubts)
        self.weights = lapses * certainty.clip(1e-6)
        angles = 2 * np.pi * np.outer(self.years, range(1, _HARMONICS + 1))
        waves = np.hstack([np.cos(angles), np.sin(angles)])
        # Dates of a part of the year cannot tell all harmonics apart.
        axes, sizes, _turn = np.linalg.svd(waves - waves.mean(axis=0), False)
        waves = axes[:, sizes > 0.05 * np.sqrt(len(waves))]
        design = np.column_stack([np.ones(len(waves)), waves, self.years])
        roots = np.sqrt(self.weights)[..., None]
        self._basis = np.linalg.qr(design * roots)[0] / roots
        """(curve, date, term), orthonormal under the weights."""
        line = self._basis[..., -1] * self.weights
        self.slope = line / (line @ self.years)[:, None]
        """Its product with a curve is the trend."""

    def residuals(self, values: Floats) -> Floats:
        terms = (values * self.weights)[..., None, :] @ self._basis
        return values - (terms @ self._basis.swapaxes(1, 2))[..., 0, :]

    def sums(self, values: Floats, starts: Floats, ends: Floats) -> Floats:
        """Over the dates from each start to before its end, in years."""
        first, last = self.years.searchsorted([starts, ends])
        sums = np.cumsum(np.insert(values, 0, 0, axis=1), axis=1)
        return sums[:, last] - sums[:, first]

    def means(self, values: Floats, starts: Floats, ends: Floats) -> Floats:
        """0 where there is no date."""
        totals = self.sums(self.weights, starts, ends).clip(1e-12)
        return self.sums(values * self.weights, starts, ends) / totals

    def best_step(self, values: Floats) -> tuple[Array, Floats, Floats]:
        """The first date after it, its size, and its values."""
        residuals = self.residuals(values) * self.weights
        terms = np.moveaxis(self._basis, 2, 0) * self.weights
        gains, sizes = [], []
        for recovery in _RECOVERIES:
            squares = self._later(self.weights, recovery / 2)
            squares -= np.sum(self._later(terms, recovery) ** 2, axis=0)
            products = self._later(residuals, recovery)
            sizes.append(products / np.where(squares > 1e-6, squares, np.inf))
            gains.append(sizes[-1] * products)
        best = np.concatenate(gains, -1).argmax(-1)[..., None]
        size = np.take_along_axis(np.concatenate(sizes, -1), best, -1)
        shape, date = np.divmod(best, len(self.days))
        since = self.years - self.years[date]
        steps = np.exp(-abs(since) / np.take(_RECOVERIES, shape)) * (since >= 0)
        return date[..., 0], size[..., 0], size * steps

    def without_spikes(self, values: Floats) -> Floats:
        """Each residual becomes the median of three, which leaves a step as it is."""
        residuals = self.residuals(values)
        before, after = residuals[..., :-2], residuals[..., 2:]
        low, high = np.minimum(before, after), np.maximum(before, after)
        values = values - residuals
        residuals[..., 1:-1] = residuals[..., 1:-1].clip(low, high)
        return values + residuals

    def _later(self, values: Floats, recovery: float) -> Floats:
        """The product with a step at each date."""
        decay = np.exp(-self.years / recovery)
        return np.cumsum((values * decay)[..., ::-1], -1)[..., ::-1] / decay


def trend(curves: Curves, drawing: Drawing) -> Estimate:
    """Per year. Its error includes the scatter of the yearly means about the line."""
    from scipy.special import stdtrit

    model = SeasonalRegression(curves)
    drawn = model.without_spikes(curves.drawn(None, drawing))
    slopes, errors = spread(np.sum(drawn * model.slope, axis=2))
    edges = np.linspace(0, model.years[-1] + 1e-9, round(model.years[-1]) + 1)
    if (freedom := len(np.unique(np.digitize(model.years, edges))) - 2) < 1:
        # Two years differ anyway, and nothing tells by how much.
        return slopes, np.hypot(errors, slopes)
    means = model.means(model.residuals(curves.values), edges[:-1], edges[1:])
    leverage = np.sum(model.sums(model.slope, edges[:-1], edges[1:]) ** 2, axis=1)
    variance = np.sum(means**2, axis=1) / freedom * leverage
    # So that 1.96 errors are Student's interval.
    return slopes, np.hypot(errors, np.sqrt(variance) * stdtrit(freedom, 0.975) / 1.96)


def largest_break(curves: Curves) -> Estimate:
    """(day | size, curve). NaN where there is none."""
    model = SeasonalRegression(curves)
    date, size, step = model.best_step(model.without_spikes(curves.values))
    residuals = model.residuals(curves.values - step)
    since = model.years - model.years[date, None]
    near = model.weights * (abs(since) <= 1)
    scatter = np.sqrt(np.sum(near * residuals**2, axis=1) / near.sum(axis=1))
    moments = np.linspace(1, model.years[-1] - 1, round(4 * model.years[-1]))
    before = model.means(residuals, moments - 1, moments)
    after = model.means(residuals, moments, moments + 1)
    yearly = np.sqrt(np.mean((after - before) ** 2, axis=1))
    least = np.hypot(_LEAST_SCATTERS * scatter, _LEAST_YEARLY * yearly)
    is_break = (since[:, 0] <= -_BEFORE) & (since[:, -1] >= _AFTER)
    is_break &= abs(size) > least + 1e-6 * abs(curves.values).max(axis=1)

    variances = curves.doubts + scatter[:, None] ** 2 + 1e-300
    levels = residuals + size[:, None] * (since >= 0)
    day, day_error = _moment(model.days, levels, variances, size[:, None])
    # The size is about the difference between the means of the two years around it.
    noise = 2 * np.sqrt(np.sum(near**2 * variances, axis=1)) / near.sum(axis=1)
    found = np.where(is_break, [day, size, day_error, np.hypot(noise, yearly)], np.nan)
    return found[:2], found[2:]


def _moment(days: Floats, levels: Floats, variances: Floats, size: Floats) -> Estimate:
    """The posterior mean and deviation of the day on which the levels step from 0 to
    `size`. Any day is as likely beforehand, and the dates have Student's errors.
    """
    before, after = np.log(_FREEDOM * variances + np.square([levels, levels - size]))
    evidence = (_FREEDOM + 1) / 2 * np.cumsum(after - before, axis=1)[:, :-1]
    lapses = np.diff(days).clip(1e-6)
    chances = np.exp(evidence - evidence.max(axis=1, keepdims=True)) * lapses
    chances /= chances.sum(axis=1, keepdims=True)
    middles = days[1:] - lapses / 2
    day = chances @ middles
    squares = (middles - day[:, None]) ** 2 + lapses**2 / 12
    return day, np.sqrt(np.sum(chances * squares, axis=1))
