"""Telling fill values that were never set to NULL from measurements."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.errors import inform, option, warn
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.prepare.codes import holds_codes
from grass_gapfill.translation import _

_CUSTOMARY = {
    *(-(2**31) + 1, -32768, -32767, -28672, -3000, -128, -1, 0),
    *(255, 20000, 32767, 65531, 65533, 65535, 2**31 - 1, 2**32 - 1),
}
_SATURATED = {255}
"""Such cells may be a bright roof or snow, and so are never plainly fill."""
_FREQUENT, _ABUNDANT = 0.002, 0.02
"""Shares of the cells."""
_UNUSUAL = 0.05
"""The share of a band's values at each end of its range."""
_FEWEST_RIM_CELLS = 5
_PAIRS = 4000
_FEWEST_VALUES = 50
"""Among fewer, a repeated extreme may be one coarse cell."""


class FillValues(NamedTuple):
    """Of a band."""

    plain: Sequence[float] = ()
    likely: Sequence[float] = ()


def fill_values(pairs: Floats, lows: Floats, highs: Floats) -> list[FillValues]:
    """Of the bands of a date, by (band, 2, pair) values of neighbouring cells.

    A customary value is plainly fill if it lies apart from the data. 0 may be a
    measurement even then, unless it is far off, or in several bands at once.
    """
    is_zero = pairs == 0
    is_shared = len(pairs) > 1 and bool((is_zero == is_zero[0]).all())
    found = []
    for band, low, high in zip(pairs, lows.tolist(), highs.tolist(), strict=True):
        suspects = [] if np.isnan(low) else suspected_fill_values(band, low, high)
        if not suspects or holds_codes(band):
            found.append(FillValues())
            continue
        rest = band[np.isfinite(band) & ~np.isin(band, suspects)]
        plain = []
        for value in _customary([x for x in suspects if x not in _SATURATED], rest):
            distance = np.abs(rest - value).min() / np.ptp(rest)
            if distance > 1 / 2 or (distance > 1 / 50 if value else is_shared):
                plain.append(value)
        likely = [
            value
            for value in suspects
            if value not in plain and not _is_surface(band == value, pairs)
        ]
        found.append(FillValues(plain, likely))
    return found


def tell_of_fill_values(
    by_band: Mapping[str, FillValues], nodata: Sequence[float]
) -> list[float]:
    """Gives the plain ones. A warning names a `nodata=` for the likely ones too."""
    plain = sorted({value for found in by_band.values() for value in found.plain})
    if plain:
        message = _("Fill values that are not declared are taken as missing: {}")
        inform(message.format(option("nodata", list(map(as_option, plain)))))
    likely = {k: {*found.likely} - {*plain} for k, found in by_band.items()}
    if names := [name for name, values in likely.items() if values]:
        values = sorted(set(nodata).union(*likely.values()))
        remedy = option("nodata", list(map(as_option, values)))
        warn(_("{} seems to hold fill values. If so, add {}").format(names[0], remedy))
    return plain


def neighbour_pairs(cells: Floats) -> Floats:
    """(2, pair) values of some cells and their diagonal neighbours."""
    if min(cells.shape) > 1:
        pairs = np.array([cells[:-1, :-1].ravel(), cells[1:, 1:].ravel()])
    else:
        pairs = np.array([cells.ravel(), np.roll(cells, 1).ravel()])
    return pairs[:, :: pairs.shape[1] // _PAIRS | 1]


def suspected_fill_values(pairs: Floats, low: float, high: float) -> list[float]:
    """The values that seem to be fill, by (2, pair) values of neighbouring cells.

    An abundant extreme may be one, and a customary value wherever it lies. A plain
    sample serves too, but then saturation is harder to tell from fill.
    """
    pairs = np.atleast_2d(pairs)
    values, counts = np.unique(pairs[np.isfinite(pairs)], return_counts=True)
    frequent = values[counts > max(_FREQUENT * counts.sum(), 4)].tolist()
    abundant = values[counts > max(_ABUNDANT * counts.sum(), 4)].tolist()
    candidates = {
        *_customary([*{low, high} - _SATURATED, *frequent], values),
        *{low, high}.intersection(abundant if len(values) >= _FEWEST_VALUES else ()),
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


def _is_surface(cells: Mask, pairs: Floats) -> bool:
    """Whether another band has unusual measurements in these cells, as over water
    where an index is clipped. Under fill it has ordinary ones, or none.
    """
    for band in pairs:
        inside, outside = (band[x & np.isfinite(band)] for x in (cells, ~cells))
        if inside.size and outside.size and np.mean(inside == np.median(inside)) < 0.9:
            low, high = np.quantile(outside, [_UNUSUAL, 1 - _UNUSUAL])
            if not low <= np.median(inside) <= high:
                return True
    return False


def _customary(candidates: Sequence[float], values: Floats) -> list[float]:
    """The limits of floating point are, unless the band's values are as large."""
    huge = max(1e30, 1e6 * float(np.median(np.abs(values)))) if values.size else 1e30
    return [
        value
        for value in candidates
        if value in _CUSTOMARY
        or abs(value) > huge
        or re.fullmatch(r"-?99+(\.9+)?", as_option(value))
    ]
