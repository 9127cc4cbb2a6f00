"""A result from the dates around it alone: all of an empty date, and a prior of others.

The atmosphere and the sun change a date's level and its brightness from one day to the
next, while the pattern and the colour of the fields last. So an image is split by scale
and by direction in its bands, and each part has a timeline (equation 4).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.series.cells import Stack
from grass_gapfill.methods.series.constants import EVIDENCE, REGION, TIMELINE_CELLS
from grass_gapfill.methods.series.factors import Factors
from grass_gapfill.methods.series.timeline import TimeModel, mean_products
from grass_gapfill.numerics.smoothing import box_sums
from grass_gapfill.numerics.types import Floats, Mask


class Forecast(NamedTuple):
    """In units of each band's usual scale, about its own level."""

    regional: Floats
    detail: Floats
    """(band, date, band): weights of the standardised values."""
    level: Floats
    """By band, in its encoding. NaN if no date has it."""
    variance: float
    """Before it is calibrated."""


class _Component(NamedTuple):
    timeline: TimeModel
    unit: float
    """Of its variances."""


@dataclass(frozen=True)
class Forecaster:
    used: Mask
    """The dates that have any band."""
    brightness: Floats
    """By band: the direction in which dates differ most from those around them."""
    parts: list[list[_Component]]
    """By scale (level, regional, detail), and by direction (brightness, colour)."""

    @classmethod
    def fit(cls, cells: Stack, days: Floats) -> "Forecaster":
        used = np.asarray(cells.factors.active.any(axis=1))
        scales = _scales(cells, used)
        shares = cells.factors.shares[used]
        whole = scales.sum(axis=0)

        def products_of(values: Floats) -> tuple[Floats, float]:
            return mean_products(values.reshape(len(values), -1), days[used])

        prior = TimeModel.prior(days[used], products_of(whole)[0], shares)
        brightness = _roughest(whole[shares >= np.median(shares).clip(max=0.5)])
        parts = []
        for values, evidence in zip(scales, EVIDENCE, strict=True):
            along = np.outer(brightness, brightness) @ values
            directions = [along, values - along][: len(brightness)]
            parts.append(
                [
                    _Component(prior.tuned(products, evidence * shares), unit)
                    for products, unit in map(products_of, directions)
                ]
            )
        return cls(used, brightness, parts)

    def at(self, factors: Factors, day: float, without: int | None = None) -> Forecast:
        """A member that is left out does not count."""
        active = factors.active & (np.arange(len(self.used)) != without)[:, None]
        dates, count = active.shape
        weights, variance = np.zeros((len(self.parts), count, dates, count)), 1.0
        # The bands that the same dates have are forecast together.
        for pattern in np.unique(active[:, active.any(axis=0)], axis=1).T:
            bands = (active == pattern[:, None]).all(axis=0)
            brightness = self.brightness * bands + 1e-9 * bands
            along = np.outer(brightness, brightness) / (brightness @ brightness)
            variance = 1e-6
            for scale, parts in zip(weights, self.parts, strict=True):
                for part, projection in zip(
                    parts, (along, np.diag(bands) - along), strict=False
                ):
                    by_date, share = part.timeline.weights(day, pattern[self.used])
                    scale[:, self.used] += projection[:, None] * by_date[:, None]
                    variance += part.unit * share
        centres, gains = (
            np.nan_to_num(x / factors.unit) for x in (factors.centre, factors.scale)
        )
        level = np.tensordot(weights[0], centres, 2) * factors.unit
        if without is not None:
            level = np.where(active.any(axis=0), level, factors.centre[without])
        else:
            level[~active.any(axis=0)] = np.nan
        regional, detail = (weights[1:] * gains).astype(np.float32)
        return Forecast(regional, detail, level, variance)


def evaluate(cells: Stack, forecasts: list[Forecast]) -> Floats:
    """(forecast, band, cell), less their levels."""
    cells.complete()
    values = cells.values.reshape(-1, len(cells.counts))
    weights = np.array([[x.regional - x.detail, x.detail] for x in forecasts])
    # One product for each, whose rounding thus does not depend on the others.
    sums = weights.reshape(len(forecasts), -1, len(values)) @ values
    smooth, sharp = sums.reshape(len(forecasts), 2, -1, values.shape[1]).swapaxes(0, 1)
    return _regional(smooth, cells) + sharp


def _scales(cells: Stack, used: Mask) -> Floats:
    """(level | regional | detail, date, band, cell) of some cells, in usual units."""
    cells.complete()
    factors, known = cells.factors, np.flatnonzero(cells.counts)
    some = known[:: len(known) * len(factors.unit) // TIMELINE_CELLS + 1]
    gains = (factors.scale / factors.unit)[used, :, None]
    regional = np.array([_regional(x, cells)[:, some] for x in cells.values[used]])
    levels = (factors.centre / factors.unit)[used, :, None] * np.ones(len(some))
    detail = cells.values[..., some][used] - regional
    scales = np.array([levels, regional * gains, detail * gains])
    # A date that lacks a band has its usual values, and so tells nothing.
    usual = np.nansum(scales, axis=1) / np.maximum(np.isfinite(gains).sum(axis=0), 1)
    return np.where(np.isnan(scales), usual[:, None], scales)


def _roughest(values: Floats) -> Floats:
    """The first principal axis of the second differences in time, of which each date's
    count alike.
    """
    steps = np.diff(values, 2, axis=0)
    steps /= np.sqrt(np.square(steps).mean(axis=(1, 2), keepdims=True) + 1e-12)
    return np.linalg.eigh(np.einsum("tbc,tdc->bd", steps, steps) + 1e-9)[1][:, -1]


def _regional(values: Floats, cells: Stack) -> Floats:
    """Of (..., cell) values: their means over the cells around that some date shows."""
    known = (cells.counts > 0).reshape(cells.shape)
    sums = box_sums(values.reshape(-1, *cells.shape) * known, REGION)
    sums /= np.maximum(box_sums(known, REGION), 1)
    return sums.reshape(values.shape)
