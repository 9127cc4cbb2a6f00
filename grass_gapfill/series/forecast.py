"""A result from the dates around it alone: the whole of an empty date, and the prior of
others.

Haze and weather are smooth, and pass sooner than the pattern of the fields. So the
regional part of an image, a mean over a few cells, and its detail each have a timeline.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grass_gapfill.numerics.smoothing import box_sums
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.series.cells import Cells
from grass_gapfill.series.constants import REGION, TIMELINE_CELLS
from grass_gapfill.series.factors import Factors
from grass_gapfill.series.timeline import Timeline


class Forecast(NamedTuple):
    """In units of each band's usual scale, about its own level."""

    regional: Floats
    detail: Floats
    """(date, band): weights of the standardised values."""
    level: Floats
    """By band, in its encoding. NaN if no date has it."""
    variance: float
    """Before scaling."""


@dataclass(frozen=True)
class Forecaster:
    used: Mask
    """The dates that have any band."""
    regional: Timeline
    detail: Timeline
    shares: Floats
    """Of the two in the errors."""

    @classmethod
    def fit(cls, cells: Cells, days: Floats) -> "Forecaster":
        factors, known = cells.factors, np.flatnonzero(cells.counts)
        used, parts = np.asarray(factors.active.any(axis=1)), []
        some = known[:: len(known) * len(factors.unit) // TIMELINE_CELLS + 1]
        for band, unit in enumerate(factors.unit):
            gains, levels = (
                x[used, band, None] / unit for x in (factors.scale, factors.centre)
            )
            values = cells.completed(band)[used]
            regional = _regional(values, cells)[:, some]
            parts.append(
                [regional * gains + levels, (values[:, some] - regional) * gains]
            )
            # A date that lacks the band has its usual values, and so tells nothing.
            for part in parts[-1] if np.isnan(gains).any() else ():
                part[np.isnan(gains[:, 0])] = np.nan_to_num(part).sum(axis=0) / max(
                    np.isfinite(gains).sum(), 1
                )
        stacked, shares = (
            np.concatenate(parts, axis=2),
            cells.seen[used][:, known].mean(axis=1),
        )
        lines = [Timeline.fit(days[used], part, shares) for part in stacked]
        sizes = np.array([np.median(part.var(axis=0)) for part in stacked]) + 1e-30
        return cls(used, lines[0], lines[1], sizes / sizes.sum())

    def at(self, factors: Factors, day: float, without: int = -1) -> Forecast:
        """A member that is left out does not count."""
        active = factors.active & (np.arange(len(self.used)) != without)[:, None]
        weights, variances = np.zeros((2, *active.shape)), [1.0]
        for pattern in np.unique(active[:, active.any(axis=0)], axis=1).T:
            pairs = [
                line.weights(day, pattern[self.used])
                for line in (self.regional, self.detail)
            ]
            bands = (active == pattern[:, None]).all(axis=0)
            for part, (own, _) in zip(weights, pairs, strict=True):
                part[np.ix_(self.used, bands)] = own[:, None]
            variances.append(float(self.shares @ [variance for _, variance in pairs]))
        level = (weights[0] * np.nan_to_num(factors.centre)).sum(axis=0)
        regional, detail = (
            weights * np.nan_to_num(factors.scale) / factors.unit
        ).astype("f4")
        return Forecast(
            regional,
            detail,
            np.where(active.any(axis=0), level, factors.centre[without]),
            variances[-1],
        )


def evaluate_forecasts(cells: Cells, forecasts: list[Forecast]) -> Floats:
    """(forecast, band, cell), less their levels."""
    regional, detail = (np.array(x) for x in list(zip(*forecasts, strict=True))[:2])
    values = np.empty((len(forecasts), *cells.values.shape[1:]), np.float32)
    for band in range(values.shape[1]):
        completed = cells.completed(band)
        values[:, band] = _regional((regional - detail)[..., band] @ completed, cells)
        values[:, band] += detail[..., band] @ completed
    return values


def _regional(values: Floats, cells: Cells) -> Floats:
    """Of (plane, cell) values: their means over the cells around that some date
    shows.
    """
    known = (cells.counts > 0).reshape(cells.shape)
    sums = box_sums(values.reshape(-1, *cells.shape) * known, REGION)
    return (sums / np.maximum(box_sums(known, REGION), 1)).reshape(values.shape)
