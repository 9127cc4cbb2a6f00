"""Trends and breaks of curves, with the seasons taken out.

Both come from one regression of a curve's dates on a level, a line and three harmonics
of the year. Each date weighs as much as the time that it stands for. A break is the
step that explains most of the rest, and that either stays or recovers over years.
"""

from functools import partial

import numpy as np

from grass_gapfill.core.times import YEAR
from grass_gapfill.derive.curves import Curves, Estimate
from grass_gapfill.derive.draws import Drawing
from grass_gapfill.numerics.types import Array, Floats

FEWEST_YEARS = 1.5
"""In less time, a change cannot be told from the seasons."""
_HARMONICS = 3
_LONGEST_WEIGHT = 30
"""In days."""
_RECOVERIES = np.inf, 2.0
"""The years in which a step falls to 1 / e."""
_LASTING = 0.5
"""The years that the series must show on both sides of a break."""
_LEAST_SCATTERS, _LEAST_YEARLY = 2.5, 4
"""A break exceeds so many deviations of the residuals within a year of it, and so many
of their differences from one year to the next."""


class Regression:
    """Its vectors are multiplied by the roots of the dates' weights."""

    def __init__(self, days: Floats) -> None:
        self.days, self.years = days, (days - days[0]) / YEAR
        self.weights = np.gradient(days).clip(1e-6, _LONGEST_WEIGHT)
        self.roots = np.sqrt(self.weights)
        angles = 2 * np.pi * np.outer(self.years, range(1, _HARMONICS + 1))
        waves = np.hstack([np.cos(angles), np.sin(angles)])
        waves -= np.average(waves, 0, self.weights)
        # Dates of a part of the year cannot tell all harmonics apart.
        axes, sizes, _turn = np.linalg.svd(waves * self.roots[:, None], False)
        level = self.roots / np.linalg.norm(self.roots)
        seasons = np.vstack([level, axes.T[sizes > 0.05 * np.linalg.norm(self.roots)]])
        line = self.roots * self.years
        line -= seasons @ line @ seasons
        self.slope = self.roots * line / (line @ line)
        """Its product with a curve is the trend."""
        self.basis = np.vstack([seasons, line / np.linalg.norm(line)])

    def residuals(self, values: Floats) -> Floats:
        return values - (values * self.roots) @ self.basis.T @ self.basis / self.roots

    def window_means(self, values: Floats, starts: Floats, ends: Floats) -> Floats:
        """Over the dates from each start to before its end, in years; 0 without any."""
        first, last = self.years.searchsorted([starts, ends])
        sums = np.cumsum(np.insert(values * self.weights, 0, 0, -1), -1)
        totals = np.r_[0, np.cumsum(self.weights)]
        lengths = (totals[last] - totals[first]).clip(1e-9)
        return (sums[..., last] - sums[..., first]) / lengths

    def best_step(self, values: Floats) -> tuple[Array, Floats, Floats]:
        """The first date after it, its size, and its recovery."""
        residuals = self.residuals(values) * self.weights
        gains, sizes = [], []
        for recovery in _RECOVERIES:
            squares = self._later(self.weights, recovery / 2)
            squares -= np.sum(self._later(self.basis * self.roots, recovery) ** 2, 0)
            products = self._later(residuals, recovery)
            sizes.append(products / np.where(squares > 1e-6, squares, np.inf))
            gains.append(sizes[-1] * products)
        best = np.concatenate(gains, -1).argmax(-1)
        size = np.take_along_axis(np.concatenate(sizes, -1), best[..., None], -1)
        shape, date = np.divmod(best, len(self.days))
        return date, size[..., 0], np.take(_RECOVERIES, shape)

    def _later(self, values: Floats, recovery: float) -> Floats:
        """The product with a step at each date."""
        decay = np.exp(-self.years / recovery)
        return np.cumsum((values * decay)[..., ::-1], -1)[..., ::-1] / decay


def trend(curves: Curves, drawing: Drawing) -> Estimate:
    """Per year. Its error includes the scatter of the yearly means about the line."""
    from scipy.special import stdtrit

    model = Regression(curves.days)
    slopes, errors = curves.estimate(lambda x: x @ model.slope, curves.days, drawing)
    edges = np.linspace(0, model.years[-1] + 1e-9, round(model.years[-1]) + 1)
    places = np.digitize(model.years, edges) - 1
    years = np.unique(places)
    if (freedom := len(years) - 2) < 1:
        # Two years differ anyway, and nothing tells by how much.
        return slopes, np.hypot(errors, slopes)
    means = model.window_means(model.residuals(curves.values), edges[:-1], edges[1:])
    leverage = np.sum(np.bincount(places, model.slope) ** 2)
    variance = np.sum(means**2, axis=1) / freedom * leverage
    # So that 1.96 errors are Student's interval.
    return slopes, np.hypot(errors, np.sqrt(variance) * stdtrit(freedom, 0.975) / 1.96)


def largest_break(curves: Curves, drawing: Drawing) -> Estimate:
    """(day | size, curve). NaN where there is none."""
    model = Regression(curves.days)
    values = _without_spikes(model, curves.values)
    date, size, recovery = model.best_step(values)
    since = model.years - model.years[date, None]
    steps = np.exp(-abs(since) / recovery[:, None]) * (since >= 0)
    residuals = model.residuals(values - size[:, None] * steps)

    near = model.weights * (abs(since) <= 1)
    scatter = np.sqrt(np.sum(near * residuals**2, axis=1) / near.sum(axis=1))
    moments = np.linspace(1, model.years[-1] - 1, round(4 * model.years[-1]))
    before, after = (
        model.window_means(residuals, x - 1, x) for x in (moments, moments + 1)
    )
    yearly = np.sqrt(np.mean((after - before) ** 2, axis=1))
    least = np.maximum(_LEAST_SCATTERS * scatter, _LEAST_YEARLY * yearly)
    is_break = (since[:, 0] <= -_LASTING) & (since[:, -1] >= _LASTING)
    is_break &= abs(size) > least + 1e-6 * abs(values).max(axis=1)

    found = np.full((2, 2, len(size)), np.nan)
    measure = partial(_measure_break, model)
    noisy = curves[is_break]
    noisy.errors[:] = np.hypot(noisy.errors, scatter[is_break, None])
    found[..., is_break] = noisy.estimate(measure, curves.days, drawing)
    # It may have come at any time between its two dates.
    lapses = curves.days[date] - curves.days[date - 1]
    return found[0], np.hypot(found[1], [lapses / np.sqrt(12), yearly])


def _measure_break(model: Regression, drawn: Floats) -> Floats:
    date, size, _recovery = model.best_step(_without_spikes(model, drawn))
    return np.stack([(model.days[date] + model.days[date - 1]) / 2, size], axis=1)


def _without_spikes(model: Regression, values: Floats) -> Floats:
    """Each residual becomes the median of three, which leaves a step as it is."""
    residuals = model.residuals(values)
    before, after = residuals[..., :-2], residuals[..., 2:]
    low, high = np.minimum(before, after), np.maximum(before, after)
    values = values.copy()
    values[..., 1:-1] += residuals[..., 1:-1].clip(low, high) - residuals[..., 1:-1]
    return values
