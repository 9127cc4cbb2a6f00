"""Telling fill values that were never set to NULL from measurements."""

import re

import numpy as np

from grass_gapfill.numerics.types import Floats

_CUSTOMARY = {
    *(-(2**31) + 1, -32768, -32767, -28672, -3000, -128, -1, 0),
    *(255, 20000, 32767, 65531, 65533, 65535, 2**31 - 1, 2**32 - 1),
}
_SATURATED = {255}
"""A few cells of this value are a bright roof."""
_FREQUENT, _ABUNDANT = 0.002, 0.02
"""Shares of the cells."""
_FEWEST_RIM_CELLS = 5


def suspected_fill_values(pairs: Floats, low: float, high: float) -> list[float]:
    """The values that seem to be fill, by (2, pair) values of neighbouring cells.

    An abundant extreme may be one, and a customary value wherever it lies. A plain
    sample serves too, but then saturation is harder to tell from fill.
    """
    pairs = np.atleast_2d(pairs)
    values, counts = np.unique(pairs[np.isfinite(pairs)], return_counts=True)
    frequent, abundant = (
        values[counts > max(share * counts.sum(), 4)].tolist()
        for share in (_FREQUENT, _ABUNDANT)
    )
    candidates = {
        *filter(_is_customary, (*{low, high} - _SATURATED, *frequent)),
        *{low, high}.intersection(abundant),
    }
    others = ~np.isin(values, list(candidates))
    rest = np.repeat(values[others], counts[others])
    if others.sum() < 2:
        return []
    spread = rest[-1] - rest[0]

    def is_fill(value: float) -> bool:
        distances = np.abs(rest - value)
        if distances.min() > spread / 2:
            return True
        # Next to the data, or among them, fill shows as a spike in the histogram.
        place = np.searchsorted(values[others], value)
        beside = counts[others][max(place - 1, 0) : place + 1].sum()
        near = max(np.count_nonzero(distances <= spread / 50), beside)
        if value not in frequent or np.count_nonzero(pairs == value) <= 5 * near:
            return False
        # So does saturation, but the cells around that come close to it.
        rim = pairs[(pairs[::-1] == value) & (pairs != value) & np.isfinite(pairs)]
        if rim.size < _FEWEST_RIM_CELLS:
            return bool(value == 0 or distances.min() > spread / 50)
        return bool(np.median(np.abs(rim - value)) > np.median(distances) / 2)

    return sorted(float(value) for value in candidates if is_fill(value))


def as_option(value: float) -> str:
    """The shortest text that reads as exactly this value."""
    return repr(float(value)).removesuffix(".0")


def _is_customary(value: float) -> bool:
    nines = re.fullmatch(r"-?99+(\.9+)?", as_option(value))
    return value in _CUSTOMARY or abs(value) > 1e30 or bool(nines)
