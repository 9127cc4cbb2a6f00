"""Curves through time, of zones or of cells, and what is not known about them.

A curve runs straight from the value of one date to that of the next. The true one
differs by the errors of those values, which are a Markov chain, and by a Brownian
bridge between each two dates. The rate of a bridge is estimated from the curve's own
steps, so it is high where the curve changes much.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from grass_gapfill.derive.draws import Drawing
from grass_gapfill.numerics.types import Array, Floats

Estimate = tuple[Floats, Floats]
"""Values and their standard errors. The last axis is that of the curves."""

_INSTANT = 1e-6
"""In days."""
_DRAWN_VALUES = 2**20
_LONGEST_STEP, _MOST_SAMPLES = 4, 20_000
"""Of the evenly spaced samples of a curve. The first is in days."""


@dataclass(frozen=True)
class Curves:
    days: Floats
    values: Floats
    """(curve, date), like the errors."""
    errors: Floats
    links: Floats
    """The correlation of each error with that of the date before."""
    rates: Floats
    """(curve, interval): the variance that a day adds."""

    @classmethod
    def of(
        cls, days: Floats, values: Floats, errors: Floats, links: Floats
    ) -> "Curves":
        """A date without a value gets that of the line through those around it."""
        if len(days) == 1:
            days = days + np.array([0, _INSTANT])
            values, errors, links = (x[:, [0, 0]] for x in (values, errors, links))
        is_known, places = ~np.isnan(values), np.arange(len(days))
        before = np.maximum.accumulate(np.where(is_known, places, -1), axis=1)
        after = np.where(is_known, places, len(days))[:, ::-1]
        after = np.minimum.accumulate(after, axis=1)[:, ::-1]
        before = np.where(before < 0, after, before).clip(0, len(days) - 1)
        after = np.where(after == len(days), before, after)
        since, until = abs(days - days[before]), abs(days[after] - days)
        share = since / (since + until + _INSTANT)
        first, last = (np.take_along_axis(values, x, axis=1) for x in (before, after))
        values = first + share * (last - first)

        lapses = np.diff(days).clip(_INSTANT)
        squares = np.diff(values) ** 2
        usual = squares.sum(axis=1, keepdims=True) / lapses.sum()
        # The mean of the rate under a heavy-tailed prior, given the interval's step.
        rates = (usual + squares / lapses) / 2
        bridges = np.sqrt(usual * np.where(before == after, since, share * until))
        errors = np.where(is_known, np.nan_to_num(errors), bridges)
        links = np.where(is_known, np.nan_to_num(links), 1)
        return cls(days, values, errors, links, rates)

    def __getitem__(self, curves: slice | Array) -> "Curves":
        parts = self.values, self.errors, self.links, self.rates
        return Curves(self.days, *(part[curves] for part in parts))

    def around(self, first: float, last: float) -> "Curves":
        """With only the dates that bear on a period."""
        start = min(int(self.days.searchsorted(first, "right")), len(self.days) - 1) - 1
        end = max(int(self.days.searchsorted(last)), start + 1)
        dates = np.s_[:, start : end + 1]
        parts = self.values[dates], self.errors[dates], self.links[dates]
        return Curves(self.days[dates[1]], *parts, self.rates[:, start:end])

    def mean(self, first: float, last: float) -> Estimate:
        """Over a period. It is linear in the curve, so its error needs no draws."""
        part = self.around(first, last)
        lapses = np.diff(part.days).clip(_INSTANT)
        starts, ends = (
            ((x - part.days[:-1]) / lapses).clip(0, 1) for x in (first, last)
        )
        spans, middles = ends - starts, (starts + ends) / 2
        shares = spans * lapses / (last - first) if last > first else np.ones(1)
        weights = np.r_[shares * (1 - middles), 0] + np.r_[0, shares * middles]
        # The variance of the mean of a bridge over a part of its interval.
        bridges = lapses * (starts + spans / 3 - middles**2).clip(0)
        variance, carried = part.rates @ (shares**2 * bridges), 0.0
        for error, link in zip((part.errors * weights).T, part.links.T, strict=True):
            variance += error * (error + 2 * link * carried)
            carried = link * carried + error
        return part.values @ weights, np.sqrt(variance)

    def samples(self, first: float, last: float) -> Floats:
        """Evenly spaced days in a period, a few between each two dates."""
        step = min(float(np.median(np.diff(self.days))) / 3, _LONGEST_STEP)
        count = int(np.clip((last - first) / max(step, _INSTANT), 9, _MOST_SAMPLES))
        return first + (np.arange(count) + 0.5) * (last - first) / count

    def drawn(self, days: Floats, drawing: Drawing) -> Floats:
        """(draw, curve, day). The first is the curve itself.

        All curves take the same random numbers, so that none depends on the others.
        """
        random = np.random.default_rng(drawing.seed)
        shocks = random.standard_normal((len(self.days), drawing.count, 1))
        values: Floats = np.empty((drawing.count + 1, *self.values.shape))
        values[:], noise = self.values, shocks[0]
        for date, link in enumerate(self.links.T if drawing.count else ()):
            if date:
                noise = link * noise + np.sqrt(1 - link**2) * shocks[date]
            values[1:, :, date] += noise * self.errors[:, date]
        values = _interpolated(values, self.days, days)

        moments = np.union1d(self.days, days)
        steps = random.standard_normal((drawing.count, len(moments)))
        walks = np.cumsum(steps * np.sqrt(np.diff(moments, prepend=moments[0])), axis=1)
        lines = _interpolated(
            walks[:, moments.searchsorted(self.days)], self.days, days
        )
        bridges = walks[:, moments.searchsorted(days)] - lines
        rates = self.rates[:, _intervals(self.days, days)]
        values[1:] += bridges[:, None] * np.sqrt(rates)
        return values

    def estimate(
        self, statistic: Callable[[Floats], Floats], days: Floats, drawing: Drawing
    ) -> Estimate:
        """A statistic of the curves on some days, and its spread over their draws.

        It turns (draw, curve, day) into (draw, ..., curve).
        """
        size = (drawing.count + 1) * max(len(days), len(self.days))
        batch, values, errors = max(_DRAWN_VALUES // size, 1), [], []
        for start in range(0, max(len(self.values), 1), batch):
            found = statistic(self[start : start + batch].drawn(days, drawing))
            squares = (found[1:] - found[0]) ** 2
            counts = np.sum(~np.isnan(squares), axis=0)
            values.append(found[0])
            errors.append(np.nansum(squares, axis=0) / np.where(counts, counts, np.nan))
        return np.concatenate(values, -1), np.sqrt(np.concatenate(errors, -1))


def _intervals(dates: Floats, days: Floats) -> Array:
    return (dates.searchsorted(days, "right") - 1).clip(0, len(dates) - 2)


def _interpolated(values: Floats, dates: Floats, days: Floats) -> Floats:
    """Along the last axis."""
    places = _intervals(dates, days)
    shares = (days - dates[places]) / np.diff(dates).clip(_INSTANT)[places]
    return values.take(places, -1) + np.diff(values).take(places, -1) * shares
