"""How one result follows from the other dates of its panel, in some of its bands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from grass_gapfill.numerics.lanes import LANES
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.series.cells import Cells
from grass_gapfill.series.constants import (
    EXCESS_GAIN,
    LARGE_EXCESS,
    MEMORY,
    ROW_STEP,
)
from grass_gapfill.series.forecast import Forecast, evaluate_forecasts
from grass_gapfill.series.refinement import Sides, feature_rows, refine
from grass_gapfill.series.timeline import usual_step


@dataclass(frozen=True)
class Prediction:
    """Its values are standardised: (encoded value - centre) / unit, which are by
    band.
    """

    day: float
    member: int
    """Whose observed cells it does not contain, or -1."""
    centre: Floats
    unit: Floats
    forecast: Forecast | None
    """Its first step is that, or else the lines on the scores and partners."""
    partners: Array
    lines: Floats
    """(band | signature, feature).

    Further rows are leading scores, which tell how a cell looks.
    """
    sides: Sides
    refinement: Floats
    """(band | width of the range, feature)"""
    covariance: Floats
    """Of the bands' errors, far from any observed cell."""
    trust: float
    """How far the date's own observed cells count, beside its forecast."""
    taught: Floats
    """(lowest | highest, band) of those cells."""

    @property
    def bands(self) -> int:
        return len(self.centre)

    @property
    def has_filter(self) -> bool:
        return bool(self.refinement[:, feature_rows(self.bands)[1]].any())


def first_steps(
    cells: Cells, predictions: list[Prediction], everywhere: Sequence[bool]
) -> list[Floats]:
    """The (band | signature, cell) values of each, with NaN in the cells that no other
    date shows.

    Unless it is wanted `everywhere`, a regression has no signatures, and is NaN in most
    observed cells.
    """
    found: dict[int, Floats] = {}
    forecasts = {n: x.forecast for n, x in enumerate(predictions) if x.forecast}
    if forecasts:
        found.update(
            zip(
                forecasts,
                evaluate_forecasts(cells, list(forecasts.values())),
                strict=True,
            )
        )
    if others := {n: x for n, x in enumerate(predictions) if not x.forecast}:
        rows = None if any(everywhere) else predictions[0].bands
        own = (
            (
                x.member,
                x.partners,
                x.lines[:rows],
                _observed_runs(cells, x) | everywhere[n],
            )
            for n, x in others.items()
        )
        parts = zip(*own, strict=True)
        found.update(zip(others, cells.evaluate(*map(np.array, parts)), strict=True))
    for number, values in found.items():
        member = predictions[number].member
        seen = cells.seen[member] if member >= 0 else 0
        values[:, np.flatnonzero(cells.counts == seen)] = np.nan
    return [found[number] for number in range(len(predictions))]


def _observed_runs(cells: Cells, prediction: Prediction) -> Mask:
    """The runs of lanes whose observed cells are predicted too, for the far field:
    those beside the gaps, which a filter needs anyway, or else some whole rows.
    """
    if prediction.has_filter:
        return (
            cells.seen[prediction.member].reshape(-1, LANES) @ np.ones(LANES, "f4")
            < LANES
        )
    return np.arange(0, len(cells.counts), LANES) // cells.shape[1] % ROW_STEP == 0


def of_forecast(
    cells: Cells, days: Floats, day: float, member: int, forecast: Forecast
) -> Prediction:
    """With errors of variance 1. The excess counts less as the dates around lie farther
    off.
    """
    bands, factors = len(forecast.level), cells.factors
    before = int(np.searchsorted(days, day))
    sides = Sides(
        *((member, member + 1) if member >= 0 else (before, before)),
        *np.zeros((3, bands)),
    )
    refinement = np.eye(bands + 1, feature_rows(bands)[3] + 2)
    if sides.before and sides.after < len(days):
        farther = max(
            day - days[sides.before - 1], days[sides.after] - day
        ) / usual_step(days)
        refinement[:bands, feature_rows(bands)[2]] = (
            EXCESS_GAIN / (1 + (farther / MEMORY) ** 2) * np.eye(bands)
        )
    refinement[-1] = np.arange(refinement.shape[1]) == feature_rows(bands)[3]
    none = np.zeros(0, int), np.zeros((0, 0))
    return Prediction(
        day,
        member,
        forecast.level,
        factors.unit,
        forecast,
        *none,
        sides,
        refinement,
        np.eye(bands),
        0,
        np.outer([-np.inf, np.inf], np.ones(bands)),
    )


def with_sides(
    prediction: Prediction, cells: Cells, first: Floats
) -> tuple[Prediction, Floats]:
    """With the figures of its first step in the sample; and all features of the
    second.
    """
    bands, known = prediction.bands, np.flatnonzero(np.isfinite(first[0]))
    if not known.size:
        return prediction, np.zeros(
            (feature_rows(bands)[3] + 1, first.shape[1]), np.float32
        )
    first, identity = first[:bands], np.eye(*np.add(feature_rows(bands)[3], (1, 2)))
    some = known[:: len(known) // 3000 + 1]
    sides = prediction.sides._replace(
        mean=first[:, some].mean(axis=1),
        deviation=first[:, some].std(axis=1),
        tolerance=np.full(bands, 1e9),
    )
    excess = refine(cells, first, sides, identity[feature_rows(bands)[2]])[:, some]
    sides = sides._replace(
        tolerance=1 / (LARGE_EXCESS * np.quantile(excess**2, 0.9, axis=1) + 1e-3)
    )
    return replace(prediction, sides=sides), refine(cells, first, sides, identity)
