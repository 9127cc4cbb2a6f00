"""The size of a prediction's errors in each cell, as the archive's own observed cells
show it.

A cell's variance is its result's, times a sum of a few terms. Their weights are fitted
on the misses of all dates together: once for regressions, and once for forecasts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grass_gapfill.numerics.types import Floats
from grass_gapfill.series.cells import Cells
from grass_gapfill.series.constants import (
    EXTRAPOLATION,
    LEAST_BREAK,
    MEMORY,
    WILDEST_MISFIT,
    WILDEST_MISS,
)
from grass_gapfill.series.prediction import Prediction
from grass_gapfill.series.timeline import usual_step

_Z95 = 1.96


def misfits(cells: Cells) -> Floats:
    """(date, cell): the mean square of what the factors leave, over what they usually
    do.
    """
    noise = cells.factors.noise
    squares = [
        (1 / noise[date]) @ np.square(cells.misses(date)) for date in range(len(noise))
    ]
    return np.minimum(np.array(squares) / np.float32(noise.shape[1]), WILDEST_MISFIT)


def terms_of(
    cells: Cells, days: Floats, misfit: Floats, prediction: Prediction, outputs: Floats
) -> Floats:
    """(term, cell), from the outputs of a prediction's second step.

    They are a constant; the cell's misfit on the dates around; the lack of such dates;
    the step from its last observation to its next; and how unusual its value is.
    """
    bands, lags = prediction.bands, abs(days - prediction.day) / usual_step(days)
    weights = (
        1
        / (1 + (lags - lags.min()) / MEMORY)
        * (np.arange(len(days)) != prediction.member)
    ).astype("f4")
    evidence = weights @ cells.seen + 1
    usual = prediction.sides.deviation.astype(np.float32) ** 2 + np.float32(1e-6)
    unusual = (
        (1 / usual)
        @ np.square(outputs[:bands] - prediction.refinement[:bands, -1:].astype("f4"))
        / bands
    )
    width = _width(prediction, outputs)
    return np.array(
        [
            np.ones_like(width),
            (weights @ misfit + 1) / evidence,
            1 / evidence,
            width,
            unusual,
        ]
    )


def extrapolation(prediction: Prediction, outputs: Floats) -> Floats:
    """A further factor, for what is too rare in a sample to be fitted.

    A value may lie beyond those that the date's own cells have taught. And a cell that
    changed between its last observation and its next may be on either side of that
    break.
    """
    values, (low, high) = (
        outputs[: prediction.bands],
        prediction.taught.astype(np.float32)[..., None],
    )
    weights = (
        EXTRAPOLATION**2 / prediction.bands / (prediction.covariance.diagonal() + 1e-9)
    )
    beyond = weights.astype(np.float32) @ np.square(values - values.clip(low, high))
    return beyond + np.maximum(_width(prediction, outputs) - LEAST_BREAK, 0) / 4


def _width(prediction: Prediction, outputs: Floats) -> Floats:
    return outputs[prediction.bands] / np.float32(
        prediction.covariance.diagonal().mean() + 1e-9
    )


class Hidden(NamedTuple):
    """Observed cells of a date that its prediction does not contain."""

    terms: Floats
    squares: Floats
    """(band, cell): of the misses, over the result's variance."""


@dataclass(frozen=True)
class VarianceModel:
    weights: Floats
    interval: float = 1
    """A factor on the variances that puts 95% of the errors within 1.96 standard
    errors.
    """

    @classmethod
    def fit(cls, dates: Sequence[Hidden]) -> "VarianceModel":
        if not dates:
            return cls(np.eye(5, dtype=np.float32)[0])
        design, each = (
            np.hstack(parts).astype(float) for parts in zip(*dates, strict=True)
        )
        wanted, weights = (
            np.nanmean(np.minimum(each, WILDEST_MISS), axis=0) + 1e-6,
            0.2 / (design.mean(axis=1) + 1e-6),
        )
        # Multiplicative steps to the greatest likelihood of a gamma distribution.
        for _ in range(25):
            fitted = weights @ design
            weights *= (design @ (wanted / fitted**2) + 1e-9) / (
                design @ (1 / fitted) + 1e-9
            )
        bound = np.nanquantile(each / (weights @ design), 0.95)
        # The scale is that of a few dates: Student's quantile, to first order.
        doubt = 1 + (_Z95**2 + 1) / 2 / max(len(dates) - 1, 1)
        return cls(weights.astype(np.float32), float(doubt * bound / _Z95**2))

    def factors(self, terms: Floats) -> Floats:
        return np.float32(self.interval) * self.weights @ terms + np.float32(1e-6)
