"""What the atmosphere, the sun and the season add to all the clear cells of a date.

It is measured on the date's clearest blocks. Where even those are far whiter or darker
than the dates around, the date takes the level of those, and all its cells stand out.
"""

from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.series.contamination.constants import (
    BRIGHT,
    CLEAREST,
    FAR_LEVEL,
    LEAST_HAZE,
    MOST_DIMMING,
    MOST_HAZE,
    OTHER_SCALE,
    SUPPORT,
    USUAL_DIMMING,
)
from grass_gapfill.numerics.robust import weighted_quantile
from grass_gapfill.numerics.types import Floats, Mask

_ROUNDS = 3


class Levels(NamedTuple):
    """By date."""

    offsets: Floats
    """(date, band)"""
    measured: Floats
    """1 where the offsets are the date's own, and 0 where they are those around."""
    clearness: Floats
    """The date's weight as a witness of the land, up to 1."""
    veiled: Floats
    """The share of its blocks whose level is that of a cloud."""


class Setting(NamedTuple):
    """What levels are judged by."""

    nearness: Floats
    """(date, date)"""
    texture: Floats
    """By date, how well its fine pattern recurs on another date."""
    land: Floats
    """By band, the reflectance of usual land at a level of 0."""
    blue: int


class _Range(NamedTuple):
    """(date, band): the levels from the dates before to those after, and their mean."""

    mean: Floats
    low: Floats
    high: Floats

    def departures(self, levels: Floats, setting: Setting) -> tuple[Floats, Floats]:
        """Of (date, band, block) levels: the haze in blue, and the share of dimming."""
        beyond = levels - levels.clip(self.low[..., None], self.high[..., None])
        land = np.maximum(setting.land + self.mean, 0.01)[:, None]
        dimming = -(land @ beyond)[:, 0] / np.square(land).sum(axis=2)
        return beyond[:, setting.blue], dimming * (land.shape[2] > 1)


def fit_levels(
    blocks: Floats, trusted: Floats, seen: Floats, setting: Setting, *, select: bool
) -> Levels:
    """From the (date, band, block) levels of blocks, which have so many cells.

    Without `select`, all blocks count alike that are not under a thick cloud.
    """
    blue, totals = setting.blue, trusted.sum(axis=1)
    above = (
        blocks[:, blue] - weighted_quantile(blocks[:, blue], trusted, CLEAREST)[:, None]
    )
    levels = weighted_quantile(
        blocks, (trusted * _plausibility(above / BRIGHT))[:, None]
    )
    shown = setting.texture * np.sqrt(totals)
    clearness = shown = shown / shown.max()
    for _ in range(_ROUNDS):
        weights = setting.nearness * (clearness + 1e-30)
        usual = _around(levels, weights)
        spread = _spread(levels[:, blue], usual.low[:, blue], clearness, weights)
        limit = np.maximum(MOST_HAZE, FAR_LEVEL * spread)
        haze, dimming = usual.departures(blocks, setting)
        veiled = (seen * (haze > limit)).sum(axis=1) / (seen.sum(axis=1) + 1e-9)
        votes = trusted
        if select:
            votes = votes * _plausibility(abs(haze) / spread, dimming)
            clearest = weighted_quantile(blocks[:, blue], votes, CLEAREST)
            clearest = np.maximum(clearest, usual.mean[:, blue])[:, None]
            votes = votes * _plausibility((blocks[:, blue] - clearest) / spread)
            levels = weighted_quantile(blocks, votes[:, None])
        haze, dimming = usual.departures(levels[..., None], setting)
        agreeing = votes.sum(axis=1) / (totals + 1e-9)
        plausible = _plausibility(haze / spread, dimming)[:, 0]
        clearness = shown * (np.sqrt(plausible * agreeing) + 1e-9)
    far = np.maximum(haze / limit, dimming / MOST_DIMMING)[:, 0].clip(0, 100)
    measured = (totals > 0) / (1 + far**8)
    offsets = usual.mean + measured[:, None] * (levels - usual.mean)
    return Levels(offsets, measured, clearness, veiled)


def textures(brightness: Floats) -> tuple[Floats, Mask]:
    """By date of (date, row, column) values, from their steps along the rows.

    The square of the best correlation of their signs with another date's, which a cloud
    hides; and whether the date is on another scale.
    """
    steps = (brightness[..., 2:] - brightness[..., :-2]).reshape(len(brightness), -1)
    known, signs = np.isfinite(steps).astype(np.float32), np.sign(np.nan_to_num(steps))
    correlations = (signs @ signs.T) / (known @ known.T + 100)
    np.fill_diagonal(correlations, 0)
    texture = correlations.max(axis=1) ** 2 + 1e-3
    contrast = np.log(np.nansum(abs(steps), axis=1) / (known.sum(axis=1) + 1) + 1e-30)
    is_far = abs(contrast - weighted_quantile(contrast, texture)) > np.log(OTHER_SCALE)
    return texture, is_far & (texture > max(texture.max() / 2, 0.1))


def _around(levels: Floats, weights: Floats) -> _Range:
    """By (date, date) weights. A side of little weight is drawn to the mean."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    mean = weights @ levels
    before, after = (
        (side @ levels + 0.05 * mean) / (side.sum(axis=1, keepdims=True) + 0.05)
        for side in (np.tril(weights), np.triu(weights))
    )
    return _Range(mean, np.minimum(before, after), np.maximum(before, after))


def _spread(levels: Floats, low: Floats, clearness: Floats, weights: Floats) -> Floats:
    """(date, 1): by how much a clear date's level in blue may exceed its range.

    Haze only adds, so the levels below their ranges tell that. Far from clear dates, it
    is as much as the levels of all seasons vary.
    """
    shares = clearness / clearness.sum()
    usual = max(2 * shares @ np.minimum(levels - low, 0) ** 2, LEAST_HAZE**2)
    seasons = shares @ (levels - shares @ levels) ** 2
    sides = (x.sum(axis=1, keepdims=True) for x in (np.tril(weights), np.triu(weights)))
    remoteness = 1 / (1 + np.minimum(*sides) / SUPPORT)
    return np.sqrt(usual + seasons * remoteness**2)


def _plausibility(haze: Floats, dimming: Floats | float = 0) -> Floats:
    """Of a clear level with so many deviations of haze, and this share of dimming."""
    deviations = np.maximum(haze, dimming / USUAL_DIMMING).clip(0, 1e3)
    return np.asarray(1 / (1 + deviations**2 / 4) ** 3)
