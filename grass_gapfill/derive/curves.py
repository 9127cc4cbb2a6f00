"""Curves through time, of zones or of cells, and what is not known about them.

A curve runs straight from the value of one date to that of the next. The true one
differs by the errors of those values, which are a Markov chain, and by a Brownian
bridge between each two dates. The rate of a bridge is estimated from the curve's own
steps, so it is high where the curve changes much.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from grass_gapfill.derive.draws import Drawing
from grass_gapfill.numerics.types import Array, Floats

Estimate = tuple[Floats, Floats]
"""Values and their standard errors. The last axis is that of the curves."""

_INSTANT = 1e-6
"""In days."""
_LOCAL = 0.15
"""The weight of an interval's step in its rate. Dates of real fields and forests that
were left out had their best intervals with it."""
_DISTRUST = 10
"""In a fit through time, a filled value's variance counts so many times: it repeats the
dates around it, and the rims of clouds beside it are often spoilt."""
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
        rates = usual + _LOCAL * (squares / lapses - usual)
        bridges = np.sqrt(usual * np.where(before == after, since, share * until))
        errors = np.where(is_known, np.nan_to_num(errors), bridges)
        links = np.where(is_known, np.nan_to_num(links), 1)
        return cls(days, values, errors, links, rates)

    def __getitem__(self, curves: slice | Array) -> "Curves":
        parts = self.values, self.errors, self.links, self.rates
        return Curves(self.days, *(part[curves] for part in parts))

    @property
    def doubts(self) -> Floats:
        """The variances of the values, for a fit through time."""
        return _DISTRUST * self.errors**2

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

    def samples(self, spans: Sequence[tuple[float, float]]) -> Floats:
        """Evenly spaced days in some spans of time, a few between each two dates."""
        starts, ends = np.transpose(spans)
        lengths = (ends - starts).clip(_INSTANT)
        step = np.clip(np.median(np.diff(self.days)) / 3, _INSTANT, _LONGEST_STEP)
        count = int(np.clip(lengths.sum() / step, 9, _MOST_SAMPLES))
        elapsed = (np.arange(count) + 0.5) * lengths.sum() / count
        span = np.cumsum(lengths).searchsorted(elapsed)
        return elapsed + (starts + lengths - np.cumsum(lengths))[span]

    def drawn(self, days: Floats | None, drawing: Drawing) -> Floats:
        """(draw, curve, day), on some days or on the dates. The first is the best.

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
        if days is None:
            return values
        values = _interpolated(values, self.days, days)

        moments = np.union1d(self.days, days)
        steps = random.standard_normal((drawing.count, len(moments)))
        walks = np.cumsum(steps * np.sqrt(np.diff(moments, prepend=moments[0])), axis=1)
        on_dates = walks[:, moments.searchsorted(self.days)]
        lines = _interpolated(on_dates, self.days, days)
        bridges = walks[:, moments.searchsorted(days)] - lines
        rates = self.rates[:, _intervals(self.days, days)]
        values[1:] += bridges[:, None] * np.sqrt(rates)
        return values

    def in_batches(
        self, estimate: Callable[["Curves"], Estimate], drawing: Drawing, days: int = 0
    ) -> Estimate:
        """Of a few curves at a time, which are drawn on their dates or so many days."""
        size = (drawing.count + 10) * max(days, len(self.days))
        count = max(_DRAWN_VALUES // size, 1)
        parts = [self[n : n + count] for n in range(0, len(self.values), count)]
        values, errors = np.concatenate(list(map(estimate, parts)), -1)
        return values, errors


def spread(drawn: Floats) -> Estimate:
    """The first, and the root mean square difference of the others from it."""
    squares = (drawn[1:] - drawn[0]) ** 2
    counts = np.sum(~np.isnan(squares), axis=0)
    return drawn[0], np.sqrt(np.nansum(squares, 0) / np.where(counts, counts, np.nan))


def _intervals(dates: Floats, days: Floats) -> Array:
    return (dates.searchsorted(days, "right") - 1).clip(0, len(dates) - 2)


def _interpolated(values: Floats, dates: Floats, days: Floats) -> Floats:
    """Along the last axis."""
    places = _intervals(dates, days)
    shares = (days - dates[places]) / np.diff(dates).clip(_INSTANT)[places]
    return values.take(places, -1) + np.diff(values).take(places, -1) * shares
