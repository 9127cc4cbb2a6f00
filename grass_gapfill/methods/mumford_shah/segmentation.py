"""Steps 1 and 2: smooth each band within its regions, and cut it into levels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from grass_gapfill.core.census import Census
from grass_gapfill.core.errors import check_range
from grass_gapfill.core.grid import Grid, null_of
from grass_gapfill.core.image import Band, Image
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.methods.mumford_shah.functional import minimise
from grass_gapfill.numerics.robust import median_and_spread
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.translation import _

ALPHA, LAMBDA, LEVELS, ITERATIONS = 500.0, 8.0, 32, 50
_TILE_SIZE = 2 * TILE_SIZE
"""One band is at work at a time, and the halo is wide."""
_EIGHT_BIT_SPREAD = 12.0
"""The usual robust deviation of an 8-bit Landsat band over land."""
_FEWEST_VALUES = 16


@dataclass(frozen=True)
class Segments:
    """A segmented image. Each grid is missing where its band is."""

    levels: tuple[Grid, ...]
    """By band, from 0 up. Together they are a cell's value in the composite."""
    smoothed: tuple[Grid, ...]
    edges: Grid | None
    """The discontinuity function s, lowest of all bands: 0 on edges, 1 far from
    them.
    """


@dataclass(frozen=True)
class Segmentation:
    alpha: float | None = None
    """The cost of an edge, in squared values. By default 500 squared 8-bit numbers."""
    lambda_: float = LAMBDA
    """The weight of smoothness."""
    levels: int = LEVELS
    iterations: int = ITERATIONS

    def __post_init__(self) -> None:
        check_weights(self.alpha, self.lambda_)
        check_range("levels", self.levels, 2, 256)
        check_range("iterations", self.iterations, 1, 10_000)

    def run(
        self,
        image: Image,
        runner: Runner,
        *,
        smoothed: bool = False,
        edges: bool = False,
    ) -> Segments:
        """Segment an image. The smoothed bands and the edges are kept if asked for."""
        whole, census = Window.of(image.bands[0].cells.shape), image.census
        units, steps = measure_scale(census)
        alphas = ALPHA * units**2 if self.alpha is None else self.alpha / image.units**2
        segments = Segments(
            tuple(
                runner.scratch(whole.shape, _level_type(self.levels))
                for _ in image.bands
            ),
            tuple(
                runner.scratch(whole.shape, _precision(b))
                for b in image.bands
                if smoothed
            ),
            runner.scratch(whole.shape, np.float32) if edges else None,
        )
        # A cell's pull on another falls by a factor e every √λ cells.
        halo = 2 * int(8 + 4 * np.sqrt(self.lambda_))

        def segment(core: Window) -> None:
            window = core.grown(halo) & whole
            lowest = np.full(core.shape, np.nan, np.float32)
            for number in range(len(image)):
                band = image.read_band(number, window)
                low, high = census.low[number], census.high[number]
                results = self._smooth(band - np.float32(low), alphas[number])
                heights, continuity = (
                    result[core.within(window)] for result in results
                )
                levels = cut_into_levels(
                    heights, high - low, steps[number], self.levels
                )
                segments.levels[number][core.slices] = levels
                if smoothed:
                    values = image.bands[number].encoding.decode(
                        heights + np.float32(low)
                    )
                    segments.smoothed[number][core.slices] = values
                if edges:
                    np.fmin(lowest, continuity, out=lowest)
            if segments.edges is not None:
                segments.edges[core.slices] = lowest

        size = 4 * 12 * (_TILE_SIZE + 2 * halo) ** 2
        cores = whole.tiles(_TILE_SIZE)
        list(runner.map(segment, cores, stage=_("Segmenting"), item_bytes=size))
        return segments

    def _smooth(self, band: Floats, alpha: float) -> tuple[Floats, Floats]:
        if np.isnan(band).all():
            return band, band
        return minimise(band, alpha, self.lambda_, self.iterations)


def _precision(band: Band) -> type[np.floating[Any]]:
    return np.float64 if band.encoding.level else np.float32


def check_weights(alpha: float | None, lambda_: float | None, prefix: str = "") -> None:
    if alpha is not None:
        check_range(f"{prefix}alpha", alpha, 1e-12, 1e18)
    if lambda_ is not None:
        check_range(f"{prefix}lambda", lambda_, 0, 1000)


def cut_into_levels(heights: Floats, span: float, step: float, count: int) -> Array:
    """Round heights above a band's lowest value to its step, and cut its span
    evenly.
    """
    levels = heights / np.float32(step)
    np.rint(levels, out=levels)
    levels *= count
    levels /= np.float32(np.rint(span / step) + 1)
    levels.clip(0, count - 1, out=levels)
    kind = _level_type(count)
    # That replaces NaN alone.
    return np.fmax(levels, null_of(kind), out=levels).astype(kind)


def _level_type(count: int) -> np.dtype[Any]:
    """The smallest that holds the levels, and has a negative value for a missing
    one.
    """
    return np.min_scalar_type(-count)


def have_levels(levels: Array) -> Mask:
    """The cells of (band, ...) levels that have one in every band."""
    return np.asarray((levels >= 0).all(axis=0))


def compose(levels: Array) -> Array:
    """One number for each combination of (band, ...) levels.

    It is exact up to 7 bands. With more it wraps round, and is a hash of 64 bits.
    """
    composite = np.zeros(levels.shape[1:], np.int64)
    for band in levels:
        composite *= 257
        composite += band
    return composite


def measure_scale(census: Census) -> tuple[Floats, Floats]:
    """By band: what one 8-bit number amounts to, and the step between two values.

    Both are exact for 8-bit numbers and for what was rescaled from them, such as the
    reflectance of a Landsat 7 scene. For other data, the first follows from the
    contrast of the bands.
    """
    bands = [band[~np.isnan(band)].astype(float) for band in census.lean_sample]
    whole = np.array([np.array_equal(band, np.rint(band)) for band in bands])
    if whole.all() and census.low.min() >= 0 and census.high.max() <= 255:
        return np.ones(len(bands)), np.ones(len(bands))
    steps = np.array([_eight_bit_step(band) for band in bands])
    if steps.all():
        return steps, steps
    spreads = np.array(
        [median_and_spread(band)[1] if band.size else 0.0 for band in bands]
    )
    spreads = np.where(spreads > 0, spreads, census.scale)
    # Bands of one sensor share a unit, however their contrasts differ; other bands do
    # not.
    typical = np.median(spreads)
    alike = (spreads > typical / 10) & (spreads < typical * 10)
    if alike.any():
        spreads[alike] = spreads[alike].mean()
    return spreads / _EIGHT_BIT_SPREAD, np.where(whole, 1.0, census.scale / 1000)


def _eight_bit_step(values: Floats) -> float:
    """The step of a ladder of at most 256 rungs on which all values lie, or 0."""
    distinct = np.unique(values)
    if not _FEWEST_VALUES <= distinct.size <= 256:
        return 0.0
    heights = distinct - distinct[0]
    rungs = np.rint(heights[-1] / np.diff(distinct).min())
    places = heights / heights[-1] * rungs
    fits = rungs <= 255 and np.abs(places - np.rint(places)).max() < 0.1
    return float(heights[-1] / rungs) if fits else 0.0
