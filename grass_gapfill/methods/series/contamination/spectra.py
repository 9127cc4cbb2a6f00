"""The bands that are judged, read as reflectance: a cloud raises all of them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.band_encoding import Meaning
from grass_gapfill.methods.series.contamination.constants import (
    CLOUD,
    LAND,
    MOST_BANDS,
    UNNAMED,
)
from grass_gapfill.numerics.types import Array, Floats

_VISIBLE = "blue", "green", "red", "pan"
_OPTICAL = "blue", "green", "red", "nir", "nir08", "swir1", "swir2"
_INDICES, _RADAR = ("ndvi", "evi"), ("vv", "vh", "hh", "hv")
_COVERS = (("green", "swir1", 0.55), ("green", "nir", 0.2), ("swir2", "nir", 0.05))
"""Normalised differences that no cloud or shadow exceeds: the NDSI of snow, ice and
water, the NDWI of water, and the burn ratio of char."""
_FULL_COVER, _BELOW_CLOUD = 0.85, 0.06
"""The index of dense vegetation; and how far beyond a cloud open water lies."""


class Spectra(NamedTuple):
    """Arrays are by judged band, and kernels take them."""

    bands: Array
    """Their places in a stack."""
    zero: Floats
    gain: Floats
    """Reflectance is (value - zero) * gain."""
    darkest: Floats
    """The reflectance that the path of the light adds even to a black cell."""
    blue: int
    """The band in which land is darkest, and haze shows most."""
    covers: Floats
    """(cover, band): it is there if the bands, so weighted, exceed the last weight."""
    certainty: float
    """The highest probability that these bands can give."""

    @property
    def has_colour(self) -> bool:
        """Whether the bands are enough to tell haze from brighter land."""
        return len(self.bands) > 2

    def reflectance(self, values: Floats) -> Floats:
        """Of (..., judged band, cell) values."""
        return (values - self.zero[:, None]) * self.gain[:, None]


def judged_bands(meanings: Mapping[int, Meaning]) -> list[int]:
    """The optical bands, or else a vegetation index, or else some of all."""
    names = {band: x.common_name for band, x in meanings.items()}
    names = {band: name for band, name in names.items() if name not in _RADAR}
    if len(bands := [band for band in names if names[band] in _OPTICAL]) > 1:
        return bands
    bands = (
        [band for band in names if names[band].startswith(_INDICES)][:1]
        or [band for band in names if "thermal" not in names[band]]
        or list(names)
    )
    return bands[:: -(-len(bands) // MOST_BANDS) or 1]


def fit_spectra(cells: Floats, bands: list[int], meanings: list[Meaning]) -> Spectra:
    """Of a (date, judged band, cell) sample, in which some date shows each cell."""
    names = [meaning.common_name.replace("nir08", "nir") for meaning in meanings]
    land = np.median(quantile_in_time(cells, 0.25), axis=1)
    darkest = np.nanquantile(cells, 0.002, axis=(0, 2))
    covers = np.zeros((len(_COVERS), len(bands) + 1), np.float32)
    certainty = 1.0
    if len(bands) == 1 and names[0].startswith(_INDICES):
        zero, gain = _index_units(cells, meanings[0])
        covers[0] = 1, CLOUD + _BELOW_CLOUD
    elif len(bands) == 1 and names[0] not in _VISIBLE:
        zero, gain, certainty = _unknown_units(cells[:, 0])
    else:
        zero, gain = _optical_units(land, darkest, meanings)
    for weights, (high, low, ratio) in zip(covers, _COVERS, strict=True):
        if high in names and low in names:
            weights[[names.index(high), names.index(low)]] = 1 - ratio, -1 - ratio
    zero, gain = (np.full(len(bands), x, np.float32) for x in (zero, gain))
    blue = names.index("blue") if "blue" in names else np.argmin((land - zero) * gain)
    return Spectra(
        np.array(bands),
        zero,
        gain,
        ((darkest - zero) * gain).astype(np.float32),
        int(blue),
        covers,
        float(certainty),
    )


def quantile_in_time(values: Floats, share: float) -> Floats:
    """Along the first axis, without NaN. Far faster than numpy's own."""
    places = (share * np.isfinite(values).sum(axis=0)).astype(int)
    return np.take_along_axis(np.sort(values, axis=0), places[None], axis=0)[0]


def _optical_units(land: Floats, darkest: Floats, meanings: list[Meaning]) -> Floats:
    """The zero and the gain. Without a scale, the land is taken to be as usual."""
    if all(meaning.scale for meaning in meanings):
        scales, offsets = np.array([(x.scale, x.offset) for x in meanings], float).T
        return np.array([-offsets / scales, scales])
    # Numbers that have an offset have no 0, and the darkest cells stand in.
    zero = 0 if 0 < darkest.min() < 0.15 * land.max() else darkest.min()
    return np.array([zero, LAND / (land.max() - zero or 1)])


def _index_units(cells: Floats, meaning: Meaning) -> Floats:
    """Dense vegetation comes to a sixth of a cloud, and an index of 0 to a cloud."""
    if meaning.scale:
        zero, full = (np.array([0, _FULL_COVER]) - meaning.offset) / meaning.scale
    else:
        zero, full = 0, np.quantile(quantile_in_time(cells, 0.75), 0.9)
    gain = -CLOUD / 1.2 / (abs(full - zero) or 1)
    return np.array([zero - CLOUD / gain, gain])


def _unknown_units(cells: Floats) -> tuple[float, float, float]:
    """Clouds lie on the side of the longer tail, five deviations off.

    The other tail tells how many of its outliers are false, and so the certainty.
    """
    anomalies = cells - quantile_in_time(cells, 0.5)
    anomalies -= quantile_in_time(anomalies.T, 0.5)[:, None]
    far = np.nanquantile(abs(anomalies), 0.98)
    high, low = np.sum(anomalies > far) + 1, np.sum(anomalies < -far) + 1
    gain = (1 if high > low else -1) * CLOUD / 6 / (np.nanstd(cells) or 1)
    certainty = min(1 - min(high, low) / max(high, low), UNNAMED)
    return float(np.nanmedian(cells)) - CLOUD / 6 / gain, gain, certainty
