"""The scale of an image's values, in terms of the paper's 8-bit numbers."""

import numpy as np

from grass_gapfill.core.census import Census
from grass_gapfill.numerics.robust import median_and_spread
from grass_gapfill.numerics.types import Floats

_EIGHT_BIT_SPREAD = 12.0
"""The usual robust deviation of an 8-bit Landsat band over land."""
_FEWEST_VALUES = 16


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
