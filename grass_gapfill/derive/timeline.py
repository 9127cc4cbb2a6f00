"""What the results of a series tell of the observations behind them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.correlation import ErrorCorrelation
from grass_gapfill.core.result import UNCERTAINTY
from grass_gapfill.core.sink import PROVISIONAL
from grass_gapfill.core.stored import IN_TIME, StoredDate
from grass_gapfill.derive.periods import Period
from grass_gapfill.numerics.types import Floats, Mask

_RENEWAL = 2
"""The rate at which observed images renew an error. At the thirds of the interval
between two, a Brownian bridge is correlated by 1/2, or about exp(-2/3)."""


@dataclass(frozen=True)
class ObservationRecord:
    """Each array has a value for each result."""

    clocks: Floats
    """The number of whole images that were observed up to it."""
    lasting: Floats
    """The stored persistence of the errors."""
    is_interpolated: Mask
    is_provisional: Mask

    @classmethod
    def of(cls, dates: Sequence[StoredDate]) -> "ObservationRecord":
        models = [ErrorCorrelation.unknown(0)]
        for date in dates:
            texts = (info.correlation for info in date.infos[UNCERTAINTY])
            parsed = filter(None, map(ErrorCorrelation.parse, texts))
            models.append(next(parsed, models[-1]))
        figures = np.transpose([(x.clock, x.persistence) for x in models[1:]])
        marks = (
            [date.tells(line) for date in dates] for line in (IN_TIME, PROVISIONAL)
        )
        return cls(*figures, *map(np.array, marks))

    @property
    def persistence(self) -> Floats:
        """Of a cell's error from the result before, if it is filled in both.

        Beside an interpolated result, it is the images that were observed in between
        which renew it. So it fades alike with any step.
        """
        images = np.diff(self.clocks, prepend=self.clocks[0]).clip(0)
        is_between = self.is_interpolated | np.roll(self.is_interpolated, 1)
        return np.where(is_between, np.exp(-_RENEWAL * images), self.lasting)

    def observed(self, shares: Floats, period: Period) -> Floats:
        """A period's mean of (date, ...) observed shares.

        Steps that pass the acquisitions by have no observed cells. They count the
        images that were observed around each, up to one.
        """
        are_steps = np.ptp(self.clocks) > np.sum(~self.is_interpolated)
        dates = slice(period.dates.start, period.dates.stop)
        if are_steps and not period.is_date:
            images = np.gradient(self.clocks).clip(0, 1) * self.is_interpolated
            return mean_of(np.maximum(shares[dates].T, images[dates]).T, shares)
        return mean_of(shares[dates], shares)


def mean_of(some: Floats, dates: Floats) -> Floats:
    """Of some of the dates, along the first axis. 0 if there are none, but NaN where
    no date has a value.
    """
    counts = np.sum(~np.isnan(some), axis=0)
    is_void = counts == 0 if len(some) else np.isnan(dates).all(axis=0)
    return np.where(is_void, np.nan, np.nansum(some, axis=0) / np.maximum(counts, 1))
