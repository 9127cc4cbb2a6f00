"""The size of a prediction's errors in each cell (equation 12).

It is the result's own variance, times a sum of a few terms. Their weights are fitted on
hidden cells of many dates together: once for regressions, and once for forecasts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.series.cells import Stack
from grass_gapfill.methods.series.constants import (
    EXTRAPOLATION,
    LEAST_BREAK,
    MEMORY,
    WILDEST,
)
from grass_gapfill.methods.series.prediction import (
    DateRegression,
    Predicted,
    Prediction,
)
from grass_gapfill.methods.series.timeline import usual_step
from grass_gapfill.numerics.types import Floats

_TERMS = 5
_Z95 = 1.96


def terms_of(
    cells: Stack, days: Floats, prediction: Prediction, predicted: Predicted
) -> Floats:
    """(term, cell)

    They are a constant; the cell's misfit on the dates around; the lack of such dates;
    the step from its last observation to its next; and how unusual its value is.
    """
    cells.complete()
    day, member = prediction.target
    others = np.flatnonzero(np.arange(len(days)) != member)
    lags = abs(days - day) / usual_step(days)
    weights = np.zeros(len(days), np.float32)
    weights[others] = 1 / (1 + (lags[others] - lags.min()) / MEMORY)
    terms = np.ones((_TERMS, len(predicted.widths)), np.float32)
    terms[2] /= weights @ cells.seen + 1
    terms[1] = (weights @ cells.misfit + 1) * terms[2]
    terms[3] = predicted.widths / (prediction.covariance.diagonal().mean() + 1e-9)
    bridge, values = prediction.bridge, predicted.planes[: prediction.bands]
    departures = values - bridge.mean[:, None].astype(np.float32)
    terms[4] = _mean_square(departures, bridge.deviation**2 + 1e-6)
    return terms


def rare_terms(prediction: Prediction, values: Floats, terms: Floats) -> Floats:
    """Equation 13, for what is too rare in a sample to be fitted: a break between a
    cell's observations, and a value beyond those that the regression was trained on.
    """
    factors = np.maximum(terms[3] - LEAST_BREAK, 0) / 4
    if isinstance(prediction.model, DateRegression):
        low, high = prediction.model.training_range[..., None].astype(np.float32)
        variances = prediction.covariance.diagonal() / EXTRAPOLATION**2 + 1e-9
        factors += _mean_square(values - values.clip(low, high), variances)
    return factors


class Hidden(NamedTuple):
    """Observed cells of a date that its prediction does not contain."""

    terms: Floats
    squares: Floats
    """(band, cell): of the errors, over the result's variance."""


@dataclass(frozen=True)
class VarianceModel:
    weights: Floats

    @classmethod
    def fit(cls, dates: Sequence[Hidden]) -> "VarianceModel":
        """So that 95% of the errors lie within 1.96 standard errors."""
        if not dates:
            return cls(np.eye(_TERMS, dtype=np.float32)[0])
        design = np.hstack([date.terms for date in dates]).astype(float)
        squares = np.hstack([date.squares for date in dates])
        wanted = np.nanmean(np.minimum(squares, WILDEST**2 / 2), axis=0) + 1e-6
        weights = 1 / _TERMS / (design.mean(axis=1) + 1e-6)
        # Multiplicative steps to the greatest likelihood of a gamma distribution.
        for _ in range(25):
            fitted = weights @ design
            gradients = design @ (wanted / fitted**2), design @ (1 / fitted)
            weights *= (gradients[0] + 1e-9) / (gradients[1] + 1e-9)
        bound = np.nanquantile(squares / (weights @ design), 0.95)
        # The scale is that of a few dates: Student's quantile, to first order.
        doubt = 1 + (_Z95**2 + 1) / 2 / max(len(dates) - 1, 1)
        return cls((weights * doubt * bound / _Z95**2).astype(np.float32))

    def factors(self, terms: Floats) -> Floats:
        return self.weights @ terms + np.float32(1e-6)


def _mean_square(values: Floats, variances: Floats) -> Floats:
    return (1 / variances / len(values)).astype(np.float32) @ np.square(values)
