"""Landscapes: the parts of a scene that are unlike enough to need a model each.

What a model learns is how contrasts go together: between bands, between dates, and
over short and longer distances. So blocks of cells are clustered by the second moments
of their contrasts. A scene of one kind stays one landscape, and needs no pass.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.census import BLOCK, Overview
from grass_gapfill.core.sample import mosaic
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Tile
from grass_gapfill.core.window import Window
from grass_gapfill.methods.coarse import coarsen
from grass_gapfill.methods.kriging.constants import (
    BLEND,
    BOLDEST_CONTRAST,
    CLUSTERING_STARTS,
    CONTRAST_COMPONENTS,
    CONTRAST_LAGS,
    FAINT_CONTRAST,
    FEWEST_LANDSCAPE_BLOCKS,
    FOREIGN,
    LANDSCAPE_SPREAD,
    MOST_LANDSCAPES,
    UNLIKE,
)
from grass_gapfill.methods.kriging.predictors import Bands
from grass_gapfill.numerics import pyramid
from grass_gapfill.numerics.clusters import k_means, nearness
from grass_gapfill.numerics.types import Array, Floats

_TERMS = BLOCK**2 // 2
"""The contrasts that are taken in a whole block: of every fourth cell, along both
axes.
"""
_FEWEST_TERMS = _TERMS / 6
"""Of a block that takes part in the clustering."""


@dataclass(frozen=True)
class Landscapes:
    blocks: Overview
    """For each landscape, its share in the blocks."""

    @classmethod
    def fit(
        cls, scene: Scene, tiles: list[Tile], dates: Sequence[Bands]
    ) -> "Landscapes":
        """By the contrasts of a few dates, which the sample's tiles hold."""
        contrasts = _Contrasts.fit(dates, tiles)
        centres = _centres(list(scene.runner.map(contrasts.moments, tiles)))
        if len(centres) == 1:
            return cls(Overview(np.ones((1, 1, 1), np.float32)))

        def summarise(tile: Tile) -> Floats:
            sums = contrasts.moments(tile)
            return np.concatenate([np.tensordot(2 * centres, sums[:-1], 1), sums[-1:]])

        near = _around(coarsen(scene, summarise, BLOCK))
        near = np.array([pyramid.interpolate(plane) for plane in near])
        near -= (centres**2).sum(axis=1)[:, None, None]
        between = np.maximum(_squared_distances(centres), UNLIKE**2)
        apart = between[:, near.argmax(axis=0)]
        shares = np.maximum(1 + (near - near.max(axis=0)) / (BLEND * apart), 0)
        return cls(Overview(shares / shares.sum(axis=0)))

    def __len__(self) -> int:
        return len(self.blocks.blocks)

    def shares(self, window: Window) -> dict[int, Floats]:
        """For the landscapes in a tile's window, their shares in its cells."""
        present = np.flatnonzero(self.blocks.under(window).any(axis=(1, 2))).tolist()
        if len(present) == 1:
            return {present[0]: np.ones(window.shape, np.float32)}
        shares = self.blocks.enlarged(window)
        return {number: shares[number] for number in present}


@dataclass(frozen=True)
class _Contrasts:
    dates: Sequence[Bands]
    axes: Sequence[Floats]
    """For each date, (component, band): under which a usual contrast has length 1."""

    @classmethod
    def fit(cls, dates: Sequence[Bands], tiles: list[Tile]) -> "_Contrasts":
        axes = []
        for date in dates:
            steps = np.diff(mosaic([date.standardised(tile)[:, ::4] for tile in tiles]))
            steps = steps[:, np.isfinite(steps).all(axis=0)].astype(float)
            steps = steps.clip(-BOLDEST_CONTRAST, BOLDEST_CONTRAST)
            energy, vectors = np.linalg.eigh(steps @ steps.T / max(steps.shape[1], 1))
            leading = vectors.T[-CONTRAST_COMPONENTS:] / np.sqrt(energy.sum() + 1e-12)
            axes.append(leading.astype("f4"))
        return cls(dates, axes)

    def moments(self, tile: Tile) -> Floats:
        """(moment, row, column): sums over each block, and then the number of their
        terms.
        """
        parts = zip(self.dates, self.axes, strict=True)
        image = np.concatenate(
            [np.tensordot(a, date.standardised(tile), 1) for date, a in parts]
        )
        (rows, columns), sums = (size // BLOCK for size in image.shape[1:]), []
        for axis in (1, 2):
            centre, *ahead = (
                np.roll(image, -lag, axis)[:, ::2, ::2] for lag in (0, *CONTRAST_LAGS)
            )
            lagged = zip(ahead, CONTRAST_LAGS, strict=True)
            steps = np.concatenate([(x - centre) / lag**0.5 for x, lag in lagged])
            length = np.sqrt((steps**2).sum(axis=0) + np.float32(FAINT_CONTRAST))
            terms = np.nan_to_num(
                np.concatenate([steps, [length]]) / length, copy=False
            )
            terms = terms.reshape(len(terms), rows, BLOCK // 2, columns, BLOCK // 2)
            terms = terms.transpose(1, 3, 0, 2, 4)
            terms = terms.reshape(*terms.shape[:3], -1)
            sums.append(terms @ terms.swapaxes(2, 3))
        total = np.moveaxis(sums[0] + sums[1], (0, 1), (2, 3))
        return np.concatenate([total[np.triu_indices(len(total) - 1)], total[-1, -1:]])


def _centres(sums: list[Floats]) -> Floats:
    """The moments of as many landscapes as are unlike and large enough in the
    sample.
    """
    points = np.concatenate(
        [_around(tile)[:, tile[-1] > _FEWEST_TERMS].T for tile in sums]
    )
    weights = (
        np.concatenate([tile[-1][tile[-1] > _FEWEST_TERMS] for tile in sums]) / _TERMS
    )
    points, weights = (x[np.isfinite(points[:, 0])] for x in (points, weights))
    chosen = np.zeros((1, points.shape[1]), np.float32)
    for count in range(
        2, min(MOST_LANDSCAPES, int(weights.sum() / FEWEST_LANDSCAPE_BLOCKS)) + 1
    ):
        tries = [k_means(points, count, seed) for seed in range(CLUSTERING_STARTS)]
        centres = max(tries, key=lambda each: nearness(points, each).max(axis=1).sum())
        sizes = np.bincount(nearness(points, centres).argmax(axis=1), weights, count)
        apart = _squared_distances(centres)[np.triu_indices(count, 1)]
        unlike = apart.min() >= UNLIKE**2 and apart.max() >= FOREIGN**2
        if unlike and sizes.min() >= FEWEST_LANDSCAPE_BLOCKS:
            chosen = centres
    return chosen


def _squared_distances(points: Floats) -> Array:
    return np.asarray(((points[:, None] - points) ** 2).sum(axis=2))


def _around(sums: Floats) -> Floats:
    """Means in a Gaussian window, from sums and then their counts.

    NaN without enough terms.
    """
    down, across = (np.arange(size, dtype=np.float32) for size in sums.shape[1:])
    down, across = (
        np.exp(-0.5 * np.minimum(((at[:, None] - at) / LANDSCAPE_SPREAD) ** 2, 50))
        for at in (down, across)
    )
    sums = down @ sums @ across
    return sums[:-1] / np.where(sums[-1] > _TERMS, sums[-1], np.float32(np.nan))
