"""`method=mean`: the expected value of a gap's pool, in which clumps and distance
count.

A cell of the pool that lies d cells and L levels from the gap weighs
1 / (d² (1 + L² / 4)²). That is doubled in the gap's clump of the base, and again in its
clump of the target, which is taken to be that of the cell that weighs most.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from grass_gapfill.core.tile import Tile
from grass_gapfill.methods.mumford_shah.pooling import LevelPools
from grass_gapfill.methods.mumford_shah.segmentation import compose, have_levels
from grass_gapfill.numerics.compiled import inlined, kernel
from grass_gapfill.numerics.masks import by_cell, is_whole, neighbours
from grass_gapfill.numerics.types import Array, Floats, Mask

REACH = 24
"""How far, in cells, a gap looks for its like, unless it is told."""
_NEARBY_CELLS = 96
_SCENE_CLASSES = 8
_SCENE_WEIGHT = 0.1
"""Of the scene's pool as a whole: that of one cell of the gap's class, 3 cells away."""
_SAME_CLUMP = 2.0


@dataclass(frozen=True)
class PoolMeans:
    """The filler of one base."""

    base_levels: tuple[str, ...]
    target_levels: tuple[str, ...]
    """Both name the tile's extras."""
    pools: LevelPools
    means: Floats
    """(band, pool), of the target."""
    threshold: float
    reach: int

    def __call__(self, tile: Tile, wanted: Mask) -> Floats:
        base = np.array([tile.extras[name] for name in self.base_levels])
        target = np.array([tile.extras[name] for name in self.target_levels])
        classed = have_levels(base)
        cells = np.flatnonzero(wanted & classed)
        totals, weights = _sum_nearby(
            cells,
            *neighbours(self.reach, wanted.shape[1], square=False),
            (classed & is_whole(tile.target)).ravel(),
            by_cell(base),
            by_cell(tile.target),
            label_clumps(base).ravel(),
            label_clumps(target).ravel(),
            float(self.threshold),
        )
        scene = self._scene_means(base[:, wanted & classed])
        found = ~np.isnan(scene[0])
        totals[found] += _SCENE_WEIGHT * scene.T[found]
        weights[found] += _SCENE_WEIGHT
        values = np.full((len(target), wanted.sum()), np.nan, np.float32)
        values[:, classed[wanted]] = totals.T / np.where(weights > 0, weights, np.nan)
        return values

    def _scene_means(self, levels: Array) -> Floats:
        """The mean of the classes closest to the (band, cell) levels; NaN if none is
        close.
        """
        _, firsts, kinds = np.unique(
            compose(levels), return_index=True, return_inverse=True
        )
        distances, numbers = self.pools.tree.query(
            levels[:, firsts].T @ self.pools.axes,
            _SCENE_CLASSES,
            distance_upper_bound=self.threshold + 1e-6,
        )
        # The tree gives the number after the last for a class that it did not find.
        weights = (
            np.append(self.pools.keyed.pools.sizes, 0)[numbers]
            / (1 + distances**2 / 4) ** 2
        )
        sums = [
            (np.append(band, 0)[numbers] * weights).sum(axis=1) for band in self.means
        ]
        total = weights.sum(axis=1)
        return (np.array(sums) / np.where(total > 0, total, np.nan))[:, kinds]


def label_clumps(levels: Array) -> Array:
    """Step 3, as r.clump does it: a number for each connected set of cells of one
    class.
    """
    classes = compose(levels)
    # On a grid twice as fine, the cells in between say which neighbours are joined.
    joined = np.zeros(2 * np.array(classes.shape) - 1, bool)
    joined[::2, ::2] = True
    joined[1::2, ::2] = classes[1:] == classes[:-1]
    joined[::2, 1::2] = classes[:, 1:] == classes[:, :-1]
    return ndimage.label(joined)[0][::2, ::2].copy()


@kernel
def _sum_nearby(
    cells: Array,
    steps: Array,
    distances: Floats,
    usable: Mask,
    levels: Floats,
    target: Floats,
    base_clumps: Array,
    target_clumps: Array,
    threshold: float,
) -> tuple[Floats, Floats]:
    """For each gap, the weighted sum of the nearest usable cells, and that of the
    weights.
    """
    totals, sums = np.zeros((cells.size, target.shape[1])), np.zeros(cells.size)
    members, weights = np.empty(_NEARBY_CELLS, np.int64), np.empty(_NEARBY_CELLS)
    for index, gap in enumerate(cells):
        count = 0
        for step in range(steps.size):
            cell = gap + steps[step]
            if usable[cell]:
                weight = _likeness(levels, gap, cell, threshold) / distances[step] ** 2
                members[count] = cell
                is_same = base_clumps[cell] == base_clumps[gap]
                weights[count] = weight * (_SAME_CLUMP if is_same else 1)
                count += 1
                if count == _NEARBY_CELLS:
                    break
        side = target_clumps[members[weights[:count].argmax()]] if count else 0
        for member in range(count):
            cell = members[member]
            is_same = target_clumps[cell] == side
            weight = weights[member] * (_SAME_CLUMP if is_same else 1)
            sums[index] += weight
            for band in range(target.shape[1]):
                totals[index, band] += weight * target[cell, band]
    return totals, sums


@inlined
def _likeness(levels: Floats, one: int, other: int, threshold: float) -> float:
    square = 0.0
    for band in range(levels.shape[1]):
        square += (levels[one, band] - levels[other, band]) ** 2
    return 1 / (1 + square / 4) ** 2 if square <= threshold**2 else 0.0
