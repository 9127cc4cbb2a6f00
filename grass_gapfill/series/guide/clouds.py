"""Which cells of the guide show land, and which a cloud that its mask has missed.

A cloud is a surprise: so is a harvest or a heat wave. But through those the land's
detail still shows, or else they stay within the range and the contrast that land has.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.series.guide.components import CONTRAST, smoothed
from grass_gapfill.series.guide.constants import FEW_CELLS, NEARLY_ALL, SURPRISE

_FINEST, _AROUND = 0.8, 2
"""Deviations of Gaussians: that which takes out the detail, and that in which it is
compared.
"""
_SHOWS, _SHOWS_PLAINLY = 0.6, 0.8
"""Correlations of the guide's detail with the land's."""
_LARGEST = 2
"""In deviations of the land's detail."""
_HIDDEN = 0.35
"""Of the usual correlation. With less, the guide is overcast."""
_LEAST_CLEAR = 0.75
"""If clouds were found in more than the rest, thin ones lie everywhere."""
_SWAMPED = 5
"""Times the variance of the land's pattern."""


class Sight(NamedTuple):
    """A result and the guide at one time, as standardised (band, row, column)
    images.
    """

    image: Floats
    guide: Floats
    """Less the offsets of the relation, like the innovation."""
    innovation: Floats
    """The guide, less what it would show if the image were right."""
    known: Mask


class Sky(NamedTuple):
    clear: Mask
    is_plain: bool
    """Whether the land shows so well that no surprise is cloud."""


@dataclass(frozen=True)
class CloudTest:
    ends: Floats
    """(lowest | highest, band): what the guide may show of the land."""
    usual: float
    """The `detail_shown` on common dates, or 0 if that is not known."""

    def sky(self, sight: Sight, expected: Floats) -> Sky:
        """`expected` is the (component, band) variance of the innovation."""
        _image, guide, innovation, known = sight
        pattern, whole = (
            x.sum(axis=0)[:, None, None] for x in (expected[CONTRAST:], expected)
        )
        squares = np.square(
            innovation - np.median(innovation[:, known], axis=1)[:, None, None]
        )
        is_alike = (squares / pattern)[:, known].mean() < SURPRISE
        odd = (
            squares > SURPRISE**2 * pattern
            if is_alike
            else innovation**2 > SURPRISE * whole
        )
        low, high = self.ends[..., None, None]
        clear, products = known, _detail_products(sight)
        if (
            cloud := (odd & ((guide < low) | (guide > high))).any(axis=0) & known
        ).any():
            cloud &= _correlation(smoothed(products, _AROUND)) < _SHOWS
            clear = known & (smoothed(cloud, 1) < 0.01)
        if clear.sum() < _LEAST_CLEAR * known.sum():
            return Sky(np.zeros_like(known), is_plain=False)
        if clear.sum() < FEW_CELLS:
            return Sky(clear, is_plain=False)

        shown = float(_correlation(products[:, clear].sum(axis=1)))
        own, land = (
            x[:, clear].var(axis=1).mean() for x in (guide, guide - innovation)
        )
        surprise = innovation[:, clear].var(axis=1).mean() / pattern.mean()
        is_thin = surprise > SURPRISE / 2 and clear.sum() < NEARLY_ALL * known.sum()
        is_great = surprise > 2 * SURPRISE or own > _SWAMPED * (land + pattern.mean())
        is_off = np.square(innovation[:, clear]).mean() > whole.mean()
        is_hidden = is_off and self.usual > 0 and shown < _HIDDEN * self.usual
        is_cloudy = is_thin or is_hidden or (is_great and shown < _SHOWS)
        return Sky(clear & (not is_cloudy), shown > _SHOWS_PLAINLY)


def detail_shown(sight: Sight) -> float:
    """The correlation of the guide's detail with that which it should show."""
    return float(_correlation(_detail_products(sight).sum(axis=(1, 2))))


def _detail_products(sight: Sight) -> Floats:
    """Of the two details with each other and with themselves, summed over the bands."""
    both = np.array([sight.guide, sight.guide - sight.innovation]) * sight.known
    means = smoothed(both, _FINEST) / np.maximum(smoothed(sight.known, _FINEST), 1e-6)
    own, land = (both - means) * sight.known
    # The edge of a harvest must not outweigh all else.
    most = (
        _LARGEST * np.sqrt(np.square(land[:, sight.known]).mean(axis=1))[:, None, None]
    )
    own = own.clip(-most, most)
    return np.array([own * land, own * own, land * land]).sum(axis=1)


def _correlation(products: Floats) -> Floats:
    return products[0] / np.sqrt(products[1] * products[2] + 1e-20)
