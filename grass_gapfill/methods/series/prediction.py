"""How one result follows from the other dates of its panel, in some of its bands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from grass_gapfill.methods.series import forecast
from grass_gapfill.methods.series.bridge import Bridge
from grass_gapfill.methods.series.cells import Stack
from grass_gapfill.methods.series.constants import BRIDGE_GAIN, MEMORY, RIM, TOLERANCE
from grass_gapfill.methods.series.forecast import Forecast
from grass_gapfill.methods.series.neighbourhood import filtered
from grass_gapfill.methods.series.scores import Projection
from grass_gapfill.methods.series.timeline import usual_step
from grass_gapfill.numerics.lanes import LANES
from grass_gapfill.numerics.types import Array, Floats, Mask


class Target(NamedTuple):
    day: float
    member: int | None
    """The date whose observed cells the result has."""


class DateRegression(NamedTuple):
    """Equation 8."""

    partners: Array
    coefficients: Floats
    """(band | signature, feature). Signatures are scores that tell how a cell looks."""
    filter_weights: Floats
    """(band, tap | constant)"""
    trust: float
    """How far the date's own observed cells count, beside its forecast."""
    training_range: Floats
    """(lowest | highest, band)"""


@dataclass(frozen=True)
class Prediction:
    """Its values are standardised: (encoded value - centre) / unit, by band.

    They never contain the observed cells of its own date.
    """

    target: Target
    centre: Floats
    unit: Floats
    model: Forecast | DateRegression
    covariance: Floats
    """Of the bands' errors, far from any observed cell."""
    bridge: Bridge

    @property
    def bands(self) -> int:
        return len(self.centre)

    @property
    def signatures(self) -> int:
        if isinstance(self.model, Forecast):
            return 0
        return len(self.model.coefficients) - self.bands

    @property
    def trust(self) -> float:
        return 0.0 if isinstance(self.model, Forecast) else self.model.trust


class Predicted(NamedTuple):
    planes: Floats
    """(band | signature, cell)"""
    widths: Floats
    """As of `Bridge.apply`."""


def bridged(prediction: Prediction, values: Floats, days: Floats) -> Prediction:
    """With the bridge for its (band, cell) values in a sample."""
    bridge, known = prediction.bridge, values[:, np.isfinite(values[0])]
    if not known.size:
        return prediction
    gain = 0.0
    if bridge.before.size and bridge.after.size:
        lags = abs(days[[bridge.before[0], bridge.after[0]]] - prediction.target.day)
        gain = BRIDGE_GAIN / (1 + (lags.max() / usual_step(days) / MEMORY) ** 2)
    bridge = bridge._replace(
        mean=known.mean(axis=1),
        deviation=known.std(axis=1),
        tolerance=TOLERANCE * prediction.covariance.diagonal() + 1e-6,
        gain=gain,
    )
    return replace(prediction, bridge=bridge)


def predict(cells: Stack, predictions: Sequence[Prediction]) -> list[Predicted]:
    """The values of each, in its date's gaps and their rims.

    They are NaN in the cells that no other date shows, and may be so in observed ones.
    """
    forecasts = [x.model for x in predictions if isinstance(x.model, Forecast)]
    projections = [
        Projection(x.target.member, *x.model[:2], _runs_near_gaps(cells, x))
        for x in predictions
        if isinstance(x.model, DateRegression)
    ]
    forecast_values = iter(forecast.evaluate(cells, forecasts) if forecasts else ())
    projected = iter(cells.project(projections) if projections else ())
    results: list[Predicted] = []
    for prediction in predictions:
        model, bands = prediction.model, prediction.bands
        values: Floats = next(
            forecast_values if isinstance(model, Forecast) else projected
        )
        values[:, np.flatnonzero(~cells.predictable(prediction.target.member))] = np.nan
        if isinstance(model, DateRegression):
            values[:bands] = filtered(
                values[:bands], cells.shape[1], model.filter_weights
            )
        results.append(
            Predicted(values, prediction.bridge.apply(cells, values[:bands]))
        )
    return results


def _runs_near_gaps(cells: Stack, prediction: Prediction) -> Mask:
    """A band that the date lacks has gaps everywhere."""
    member = prediction.target.member
    assert member is not None
    if not cells.factors.active[member, np.isfinite(prediction.centre)].all():
        return np.ones(len(cells.counts) // LANES, bool)
    gaps = (cells.seen[member] == 0).reshape(cells.shape[0], -1, LANES // 2).any(axis=2)
    near = ndimage.maximum_filter(gaps, (2 * RIM + 1, 2 * RIM // (LANES // 2) + 1))
    return near.reshape(-1, 2).any(axis=1)
