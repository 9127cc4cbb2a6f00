"""The estimate in one tile of a result: its prediction, plus its date's residuals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.census import Overview
from grass_gapfill.core.image import to_float32
from grass_gapfill.core.result import PROBABILITY, UNCERTAINTY
from grass_gapfill.core.tile import Estimate, Tile
from grass_gapfill.methods.kriging.constants import SIZE
from grass_gapfill.methods.kriging.errors import condition
from grass_gapfill.methods.screening.rings import ring_numbers
from grass_gapfill.methods.series.prediction import Prediction
from grass_gapfill.methods.series.residuals import (
    DEEPEST,
    Residuals,
    fade_outliers,
    residuals_of,
)
from grass_gapfill.numerics.masks import in_any_band, some_bands
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.series.layers import Content, ScratchLayer
from grass_gapfill.series.model import DOUBTFUL


@dataclass(frozen=True)
class GroupFill:
    """What a group of bands has for one result."""

    prediction: Prediction
    residuals: Residuals
    rows: list[int]
    """Of its bands in the image, or -1 for one that is not filled."""
    has: Mask
    """The bands that the date has."""
    planes: dict[Content, list[ScratchLayer]]
    """Their grids are among the tile's extras."""
    far: Overview | None

    def estimate(self, tile: Tile, wanted: Mask) -> tuple[Floats, Floats | None]:
        """The encoded values and their variances in the core."""
        prediction, has = self.prediction, self.has
        values = self._read(tile, Content.VALUES)
        if self.far:
            self.far.add_to(values, tile.window)
        known = ~np.isnan(some_bands(tile.target, np.array(self.rows)[has].tolist()))
        some = in_any_band(known)
        seen = some & known.all(axis=0)
        variances = None
        if self.planes[Content.LOG_FACTORS]:
            variances = self._variances(tile, seen)
        if seen.any():
            self._add_residuals(tile, values, variances, wanted & ~seen)
        centre, unit = np.array([prediction.centre, prediction.unit], "f4")[
            ..., None, None
        ]
        if (partial := wanted & some & (~seen | ~has.all())).any():
            observed = (tile.target[self.rows] - centre) / unit
            observed[~has] = np.nan
            covariance = prediction.covariance + 1e-6 * np.eye(prediction.bands)
            condition(covariance, observed, partial, values, variances)
        values = tile.crop(values)
        values *= unit
        values += centre
        return values, None if variances is None else tile.crop(variances) * unit**2

    def _add_residuals(
        self, tile: Tile, values: Floats, variances: Floats | None, gaps: Mask
    ) -> None:
        """Krige them into the gaps. A doubtful one counts by its chance of being land,
        and both readings of it make the variance, there and in the gaps beside it.
        """
        doubt, bands = doubt_of(tile), np.flatnonzero(self.has)
        is_kriged = self.residuals.projection is not None and gaps.any()
        if not is_kriged and (doubt is None or variances is None):
            return
        rows = np.array(self.rows)[bands]
        residual = residuals_of(self.prediction, bands, tile.target, rows, values)
        deep = self.prediction.covariance.diagonal()[bands]
        if doubt is not None and variances is not None:
            down, across = np.nonzero((doubt > 0) & np.isfinite(residual[0]))
            squares = residual[:, down, across] ** 2 + deep[:, None]
            variances[bands[:, None], down, across] = doubt[down, across] * squares
        if not is_kriged:
            return
        fade_outliers(residual, deep)
        if doubt is not None:
            shares = [1 - doubt]
            if variances is not None:
                shares.append(np.sqrt(doubt))
            residual = np.concatenate([residual * share for share in shares])
        signatures = self._read(tile, Content.SIGNATURES)
        planes = np.concatenate([values, signatures]) if len(signatures) else values
        near = tile.core.grown(1, SIZE).within(tile.window)
        kriged = self.residuals.kriged(residual, planes, gaps, near)
        for band, plane in zip(bands, kriged, strict=False):
            values[band] += plane
        if variances is not None and len(kriged) > len(bands):
            variances[bands] += np.square(kriged[len(bands) :])

    def _variances(self, tile: Tile, seen: Mask) -> Floats:
        factors = np.exp(self._read(tile, Content.LOG_FACTORS)[0])
        deep = self.prediction.covariance.diagonal().astype(np.float32)[:, None]
        depths = ring_numbers(seen, DEEPEST).clip(1, DEEPEST)
        variances = (deep * self.residuals.shares).take(depths, axis=1) * factors
        if (unseen := np.isnan(factors) & ~seen).any():
            # Such a cell is a guess from those around, which tell less the farther they
            # are.
            depths = ring_numbers(~unseen, DEEPEST)[unseen]
            spread = self.prediction.bridge.deviation[:, None] ** 2 + deep
            variances[:, unseen] = deep + spread * (
                1 - 0.7 ** depths.astype(np.float32)
            )
        return variances

    def _read(self, tile: Tile, content: Content) -> Floats:
        planes = np.empty((len(self.planes[content]), *tile.window.shape), np.float32)
        for layer, plane in zip(self.planes[content], planes, strict=True):
            to_float32(tile.extras[repr(layer)], plane, 1 / content.steps)
        return planes


def doubt_of(tile: Tile) -> Floats | None:
    """The probability of contamination in the doubtful cells, if there are any."""
    if PROBABILITY not in tile.extras:
        return None
    doubt = tile.extras[PROBABILITY] / np.float32(100)
    return np.where(doubt > DOUBTFUL, doubt, 0) if doubt.max() > DOUBTFUL else None


def estimate(
    parts: Sequence[GroupFill], source: int, rounding: Floats, tile: Tile
) -> Estimate:
    """`rounding` is each band's variance from its cell type."""
    values = np.empty((len(tile.target), *tile.core.shape), np.float32)
    errors = np.empty_like(values) if parts[0].planes[Content.LOG_FACTORS] else None
    gaps, wanted = tile.crop(tile.gaps), in_any_band(tile.gaps)
    if (doubt := doubt_of(tile)) is not None:
        gaps = gaps | (tile.crop(doubt > 0) & np.isfinite(tile.crop(tile.target)))
    for part in parts:
        planes, variances = part.estimate(tile, wanted)
        for band, row in (
            (band, row) for band, row in enumerate(part.rows) if row >= 0
        ):
            values[row] = planes[band]
            if errors is not None and variances is not None:
                errors[row] = np.where(
                    gaps[row], np.sqrt(variances[band] + rounding[row]), np.nan
                )
    sources: Array | int = source
    if not all(
        part.has[np.array(part.rows) >= 0].all() or not part.has.any() for part in parts
    ):
        sources = np.where(
            in_any_band(~gaps), np.int16(Source.OTHER_BANDS), np.int16(source)
        )
    return Estimate(values, sources, {} if errors is None else {UNCERTAINTY: errors})
