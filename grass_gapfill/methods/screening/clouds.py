"""Clouds that no mask knew of, and their shadows.

A cloud is far brighter than the scene in all bands, and no other date shows it. So is
a new roof; but what is made on the ground has a sharp edge, and is small or has
corners. Thin cloud and shadow look too much like land, and are sought only near such
clouds.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from grass_gapfill.core.categories import Suspicion
from grass_gapfill.methods.scale import Scale, Standardised
from grass_gapfill.methods.screening.anomaly import Regression, less_background
from grass_gapfill.methods.screening.contamination import matched_filter
from grass_gapfill.methods.screening.patches import Patch, find_patches
from grass_gapfill.methods.screening.rings import ring_numbers
from grass_gapfill.numerics.masks import dilate, in_any_band, is_whole
from grass_gapfill.numerics.robust import median_and_spread
from grass_gapfill.numerics.types import Array, Floats, Mask

_BRIGHT, _BRIGHTEST = 3.5, 4.5
"""A cloud's core is above the first and its top above the second: in robust deviations
of the scene, as a mean over the bands."""
_DARK, _DARKEST = 2.5, 4.5
"""The same for a shadow, in deviations of what the bases fail to predict."""
_VEILED, _THICKEST = 4, 8
"""The same for thin cloud, in that part of it which has the colour of the thick
clouds.
"""
_SMALL = 50
"""A patch with a sharp edge and fewer cells is a building, whatever its outline."""
_LARGE, CLOUDY = 100, 0.005
"""Bright patches may be building sites, unless one has so many cells or all have this
share.
"""
_ENOUGH = 400
"""The cells of cloud that show its colour, or where its shadows fall."""
_THROW, _SCATTER = 64, 8
"""In cells: how far from a cloud the search goes, and how much the shadows' shifts
differ.
"""
_CAST, _FEWEST_CAST = 0.25, 5
"""One shift shows where the sun is if it lays this share of the clouds on so many dark
patches.
"""
_OVERCAST = 0.1
"""Over this share, clouds inflate the robust deviation of a scene."""
_CLEAR, _CLIPPINGS = 3, 6
"""Cells below this brightness give the deviation again, so many times."""


def clear_sky(scale: Scale, sample: Floats, bases: Sequence[Floats]) -> Scale:
    """A target's scale without its bright cells, if they are many and no base shows
    them.

    From (band, cell) samples of the same cells, those of the bases standardised.
    """
    whole = is_whole(sample[scale.numbers])
    values = sample[scale.numbers][:, whole]
    if not (bases and values.size):
        return scale
    brightness = (values / scale.spread[:, 0]).mean(axis=0)
    clear = brightness <= np.median(brightness)
    for _ in range(_CLIPPINGS):
        centre, spread = (x[:, None] for x in median_and_spread(values[:, clear]))
        spread = np.maximum(spread, scale.spread[:, 0] / 30)
        clear = ((values - centre) / spread).mean(axis=0) < _CLEAR
    sides = [np.nan_to_num(base[:, whole].mean(axis=0)) for base in bases]
    if not 0 < clear.mean() < 1 - _OVERCAST:
        return scale
    if max(side[~clear].mean() - side[clear].mean() for side in sides) > 0.5:
        return scale
    return Scale(
        scale.numbers, *(x[:, None].astype(np.float32) for x in (centre, spread))
    )


def find_clouds(image: Standardised, bases: Sequence[Standardised]) -> Array:
    """The `Suspicion` categories of an image's clouds and shadows. It takes a base."""
    clouds, shadows = np.zeros((2, *image.given.shape[1:]), bool)
    if not bases:
        return clouds.view(np.int8)
    brightness = image.brightness()
    found, seen = list(_thick_clouds(image, bases, brightness)), ~np.isnan(brightness)
    for patch in found:
        patch.mark(clouds)
    clouds &= seen
    cloudy = any(p.size >= _LARGE for p in found) or np.count_nonzero(
        clouds
    ) > CLOUDY * np.count_nonzero(seen)
    if (
        cloudy
        and (misses := _misses(image.whole, [b.whole for b in bases], clouds))
        is not None
    ):
        clouds |= _thin_clouds(image, bases, misses, clouds)
        shadows = _shadows(image, bases, misses, clouds)
    return np.asarray(
        clouds * np.int8(Suspicion.CLOUD) + shadows * np.int8(Suspicion.SHADOW)
    )


def _thick_clouds(
    image: Standardised, bases: Sequence[Standardised], brightness: Floats
) -> Iterator[Patch]:
    seeds = brightness > _BRIGHT
    places = np.divmod(np.flatnonzero(seeds), seeds.shape[1])
    seeds[places] = np.quantile(image.at(*places), 0.25, axis=0) > 1
    for patch in find_patches(seeds, brightness, _BRIGHTEST):
        if not patch.is_new(image, bases, sign=1):
            continue
        if patch.is_soft or (patch.size >= _SMALL and not patch.has_corners):
            yield patch


def _misses(image: Floats, bases: Sequence[Floats], clouds: Mask) -> Floats | None:
    """What the bases fail to predict, in its own deviations.

    None if they share no clear cell.
    """
    covered = in_any_band(np.array([is_whole(base) for base in bases]))
    trusted = is_whole(image) & ~clouds
    if not (trusted & covered).any():
        return None
    bands = np.eye(len(image), dtype=np.float32)
    misses = Regression.fit(image, bases, trusted).misses(image, bases, bands)
    misses[:, ~covered] = np.nan
    usual = misses[:, trusted & covered][:, ::7]
    misses = less_background(misses, trusted & covered, usual)
    misses /= median_and_spread(usual.mean(axis=0))[1] + 1e-3
    return misses


def _thin_clouds(
    image: Standardised, bases: Sequence[Standardised], misses: Floats, clouds: Mask
) -> Mask:
    veils, known = np.zeros(clouds.shape, bool), is_whole(misses)
    if np.count_nonzero(known & clouds) < _ENOUGH:
        return veils
    colour, noise = (
        misses[:, known & clouds].mean(axis=1),
        misses[:, known & ~clouds][:, ::7],
    )
    weights, offset = matched_filter(colour, noise)
    scores = np.tensordot(weights, misses, 1) - offset
    for patch in find_patches(
        (scores > _VEILED) & _within(_THROW, clouds), scores, _THICKEST
    ):
        joined = (clouds[patch.box] & patch.core).any()
        if joined or (patch.is_new(image, bases, sign=1) and patch.is_shapeless):
            veils[patch.box] |= dilate(dilate(patch.core))
    return veils & known


def _shadows(
    image: Standardised, bases: Sequence[Standardised], misses: Floats, clouds: Mask
) -> Mask:
    darkness = np.where(clouds, np.float32(np.nan), -misses.mean(axis=0))
    seeds = (darkness > _DARK) & (misses.max(axis=0) < 0) & (image.brightness() < -1)
    patches = list(find_patches(seeds & _within(_THROW, clouds), darkness, _DARK))
    found = [
        patch
        for patch in patches
        if patch.top > _DARKEST
        and patch.is_new(image, bases, sign=-1)
        and patch.is_shapeless
    ]
    if len(patches) >= _FEWEST_CAST:
        cast = _cast(clouds, seeds, np.isfinite(darkness))
        under = [patch for patch in patches if cast[patch.box][patch.core].mean() > 0.5]
        found += under if len(under) >= _FEWEST_CAST else []
    shadows = np.zeros(clouds.shape, bool)
    for patch in found:
        patch.mark(shadows)
    return shadows & np.isfinite(darkness)


def _cast(clouds: Mask, dark: Mask, seen: Mask) -> Mask:
    """Where the clouds' shadows fall, if one shift lays enough of them on dark
    cells.
    """
    padded = np.pad(np.array([clouds, dark, seen]), ((0, 0), (0, _THROW), (0, _THROW)))
    spectra, shifts = np.fft.rfft2(padded), np.arange(-_THROW, _THROW)
    hits, chances = np.fft.irfft2(spectra[0].conj() * spectra[1:], padded.shape[1:])
    shares = (hits / (chances + _ENOUGH))[np.ix_(shifts, shifts)]
    if shares.max() < max(_CAST, 5 * np.median(shares)):
        return np.zeros_like(clouds)
    shift = shifts[list(np.unravel_index(shares.argmax(), shares.shape))]
    moved = np.roll(padded[0], shift, axis=(0, 1))[: len(clouds), : clouds.shape[1]]
    return _within(_SCATTER, np.ascontiguousarray(moved))


def _within(distance: int, cells: Mask) -> Mask:
    return ring_numbers(cells, distance) < distance
