"""Clouds that no mask knew of, and their shadows.

A cloud is far brighter than the scene in all bands, and no other date shows it. So is
a new roof; but what is made on the ground is small, or has a sharp edge and corners.
Small and thin clouds look too much like land, and are sought only near large ones. A
shadow is a dark patch that lies where the clouds cast it, or has a cloud's shape.
"""

from collections.abc import Sequence

import numpy as np

from grass_gapfill.core.categories import Suspicion
from grass_gapfill.methods.scale import Scale, Standardised
from grass_gapfill.methods.screening.anomaly import BaseRegression, less_background
from grass_gapfill.methods.screening.contamination import matched_filter
from grass_gapfill.methods.screening.patches import find_patches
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
"""The core and the top of thin cloud, in that part of the error which has the colour of
the thick clouds."""
_SMALL, _LARGE = 40, 100
"""Smaller patches may be buildings or fields: with a soft edge, and with any."""
_ENOUGH = 400
"""The cells of cloud that show its colour, or where its shadows fall."""
_THROW, _SCATTER = 64, 8
"""In cells: how far from a cloud the search goes, and how much the shadows' shifts
differ.
"""
_CAST = 0.25
"""A shift shows where the sun is if it lays this share of the clouds on dark cells."""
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
    suspicion = np.zeros(image.given.shape[1:], np.int8)
    if not bases or not (clouds := _thick_clouds(image, bases)).any():
        return suspicion
    residuals = _residuals(image.whole, [base.whole for base in bases], clouds)
    if residuals is not None:
        clouds |= _thin_clouds(image, bases, residuals, clouds)
        suspicion[_shadows(image, bases, residuals, clouds)] = Suspicion.SHADOW
    suspicion[clouds] = Suspicion.CLOUD
    return suspicion


def _thick_clouds(image: Standardised, bases: Sequence[Standardised]) -> Mask:
    brightness = image.brightness()
    seeds = brightness > _BRIGHT
    cells = np.divmod(np.flatnonzero(seeds), seeds.shape[1])
    seeds[cells] = np.quantile(image.at(*cells), 0.25, axis=0) > 1
    clouds = np.zeros(seeds.shape, bool)
    small = []
    for patch in find_patches(seeds, brightness, _BRIGHTEST):
        if not patch.is_new(image, bases):
            continue
        if patch.is_soft and patch.size < _SMALL:
            small.append(patch)
        elif patch.is_soft or (patch.size >= _LARGE and not patch.has_corners):
            patch.mark(clouds)
    if small and clouds.any():
        near = _within(_THROW, clouds)
        for patch in filter(lambda patch: patch.lies_in(near), small):
            patch.mark(clouds)
    return clouds & ~np.isnan(brightness)


def _residuals(image: Floats, bases: Sequence[Floats], clouds: Mask) -> Floats | None:
    """What the bases fail to predict, in its own deviations.

    None if they share no clear cell.
    """
    covered = in_any_band(np.array([is_whole(base) for base in bases]))
    trusted = is_whole(image) & ~clouds
    if not (trusted & covered).any():
        return None
    bands = np.eye(len(image), dtype=np.float32)
    residuals = BaseRegression.fit(image, bases, trusted).residuals(image, bases, bands)
    residuals[:, ~covered] = np.nan
    usual = residuals[:, trusted & covered][:, ::7]
    residuals = less_background(residuals, trusted & covered, usual)
    residuals /= median_and_spread(usual.mean(axis=0))[1] + 1e-3
    return residuals


def _thin_clouds(
    image: Standardised, bases: Sequence[Standardised], residuals: Floats, clouds: Mask
) -> Mask:
    veils, known = np.zeros(clouds.shape, bool), is_whole(residuals)
    if np.count_nonzero(known & clouds) < _ENOUGH:
        return veils
    colour = residuals[:, known & clouds].mean(axis=1)
    noise = residuals[:, known & ~clouds][:, ::7]
    weights, offset = matched_filter(colour, noise)
    scores = np.tensordot(weights, residuals, 1) - offset
    seeds = (scores > _VEILED) & _within(_THROW, clouds)
    for patch in find_patches(seeds, scores, _THICKEST):
        is_joined = (clouds[patch.box] & patch.core).any()
        is_large = patch.size >= _LARGE
        if is_joined or (
            is_large and patch.is_new(image, bases) and patch.is_shapeless
        ):
            veils[patch.box] |= dilate(dilate(patch.core))
    return veils & known


def _shadows(
    image: Standardised, bases: Sequence[Standardised], residuals: Floats, clouds: Mask
) -> Mask:
    darkness = np.where(clouds, np.float32(np.nan), -residuals.mean(axis=0))
    seeds = (darkness > _DARK) & (residuals.max(axis=0) < 0) & (image.brightness() < -1)
    shadows, seen = np.zeros(clouds.shape, bool), np.isfinite(darkness)
    cast = _cast(clouds, seeds, seen)
    for patch in find_patches(seeds & _within(_THROW, clouds), darkness, _DARK):
        is_bold = patch.size >= _SMALL and patch.top > _DARKEST
        if patch.lies_in(cast) or (
            is_bold and patch.is_new(image, bases, sign=-1) and patch.is_shapeless
        ):
            patch.mark(shadows)
    return shadows & seen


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
