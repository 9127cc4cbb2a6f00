"""The slope of stripes that cross the grid, as they do after map projection.

A line of slope s holds the cells with one value of u = line - s * place. Samples are
(line, cell) values, of which `places` gives the cells' positions along the lines.
"""

import numpy as np

from grass_gapfill.numerics.types import Array, Floats

SEARCH_SIZE = 512
_BACKGROUND = 41
"""The frequencies along a line over which the scene's own power is averaged."""
_LONGEST_WAVE = 40
_QUICK, _THOROUGH = 2**16, 2**19
"""The cells on which a slope is refined."""
_FEWEST_LINES = _FEWEST_CELLS = 48
_AGREEMENT, _CHANCE = 0.45, 6
"""Lines are striped from this correlation of their two halves, and so many standard
errors.
"""


def find_slope(window: Floats) -> tuple[float, float]:
    """The slope of a window's stripes, and a strength that is above 1 if there are
    any.
    """
    if min(window.shape) < _FEWEST_LINES:
        return 0.0, 0.0
    places = np.arange(window.shape[1])
    slope = refined_slope(window, places, _rough_slope(window), _QUICK)
    return slope, _agreement(window, places, slope)


def _rough_slope(window: Floats) -> float:
    """From -1 to 1, for whole lines. Stripes are a ray of power in their spectrum."""
    lines, length = window.shape
    power = (
        np.abs(np.fft.fft(np.fft.rfft(_bends(window), axis=0), 2 * length, axis=1)) ** 2
    )
    margins = _BACKGROUND // 2 + 1, _BACKGROUND // 2
    sums = np.pad(power, ((0, 0), margins), "wrap").cumsum(axis=1)
    background = sums[:, _BACKGROUND:] - sums[:, :-_BACKGROUND]
    excess = power / (background + 1e-9 * power.mean() + 1e-30)
    waves = np.arange(lines // _LONGEST_WAVE + 1, len(power))
    slopes = np.linspace(-1, 1, 4 * length + 1)
    along = np.rint(-2 * length * slopes[:, None] * waves / lines).astype(int)
    return float(slopes[excess[waves, along % (2 * length)].sum(axis=1).argmax()])


def refined_slope(
    sample: Floats, places: Array, slope: float, cells: int = _THOROUGH
) -> float:
    """The slope near a rough one along which the bends add up most, over ever longer
    lines.
    """
    length, middle = places[-1] - places[0] + 1, (places[0] + places[-1]) / 2
    span = min(SEARCH_SIZE, length)
    while span < 4 * length:
        near = np.flatnonzero(abs(places - middle) <= span / 2)
        near = near[:: min(len(near) * len(sample) // cells, len(near) // 64) + 1]
        bends, step = _bends(sample[:, near]), 0.25 / min(span, length)
        slopes = slope + step * np.arange(-6, 7)
        power = [(_sums(bends, places[near] - middle, s) ** 2).sum() for s in slopes]
        slope, span = slopes[np.argmax(power)], 4 * span
    return float(slope)


def _agreement(sample: Floats, places: Array, slope: float) -> float:
    """Above 1 if many lines bend alike in both their halves, as a few roads do not make
    them.
    """
    bends, known = _bends(sample), np.isfinite(sample)
    first = known.cumsum(axis=1) <= known.sum(axis=1, keepdims=True) / 2
    halves = first, known & ~first
    cells = [_sums(half, places, slope) for half in halves]
    usable = np.minimum(*cells) >= _FEWEST_CELLS / 2
    if usable.sum() < _FEWEST_LINES:
        return 0.0
    left, right = (
        _limited(_sums(bends * half, places, slope)[usable] / count[usable])
        for half, count in zip(halves, cells, strict=True)
    )
    correlation = left @ right / (np.sqrt((left @ left) * (right @ right)) + 1e-30)
    return float(correlation / max(_AGREEMENT, _CHANCE / np.sqrt(usable.sum())))


def _bends(sample: Floats) -> Floats:
    """Second differences across the lines, in which no edge weighs much. 0 where
    unknown.
    """
    bends = np.zeros(sample.shape, np.float32)
    bends[1:-1] = np.nan_to_num(np.diff(sample, 2, axis=0))
    return _limited(bends)


def _limited(values: Floats) -> Floats:
    sizes = np.abs(values.ravel()[:: values.size // 10_000 + 1])
    limit = 1.5 * np.median(sizes[sizes > 0]) if sizes.any() else 0
    return values.clip(-limit, limit)


def _sums(values: Array, places: Array, slope: float) -> Floats:
    """Along the lines of a slope, each cell shared between the nearest two."""
    shifts = -slope * places
    whole, part = np.divmod(shifts - shifts.min(), 1)
    lines = (np.arange(len(values))[:, None] + whole.astype(int)).ravel()
    size = len(values) + int(whole.max()) + 1
    lower = np.bincount(lines, (values * (1 - part)).ravel(), size)
    upper = np.bincount(lines, (values * part).ravel(), size)
    return np.asarray(lower + np.roll(upper, 1))
