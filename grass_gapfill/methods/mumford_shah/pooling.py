"""Which undamaged cells stand for a gap: those with its levels in the base."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from grass_gapfill.methods.mumford_shah.segmentation import compose
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.pools import NO_POOL, KeyedPools, Pools
from grass_gapfill.numerics.types import Array, Floats, Mask

GATHERED_CELLS = 256
"""The most cells in a pool that is gathered for one cell or one missing level."""
_AXES_SAMPLE = 2000


@dataclass(frozen=True)
class LevelPools:
    """A scene's undamaged cells, pooled by their value in the base's composite."""

    keyed: KeyedPools
    axes: Floats
    """The principal axes of the levels.

    Distances stay, and the tree copes with many bands.
    """
    tree: Any
    """Of the pools' levels, along those axes."""

    @classmethod
    def group(cls, base: Floats, target: Floats, levels: Array) -> "LevelPools":
        from scipy.spatial import KDTree

        keyed = KeyedPools.group(compose(levels), base, target)
        points = levels[:, keyed.firsts].T
        centre = points.sum(0) / max(len(points), 1)
        spread = points[:: len(points) // _AXES_SAMPLE + 1] - centre
        axes = np.linalg.eigh(spread.T @ spread)[1][:, ::-1]
        return cls(keyed, axes, KDTree(points @ axes, leafsize=32))

    def nearest(self, levels: Array, threshold: float) -> tuple[Pools, Array]:
        """Pools of the levels closest to the (band, cell) ones, and each cell's
        number.
        """
        _, firsts, kinds = np.unique(
            compose(levels), return_index=True, return_inverse=True
        )
        points = levels[:, firsts].T @ self.axes
        # Squared distances are whole numbers, so the margin only takes in ties.
        distances = self.tree.query(points, distance_upper_bound=threshold + 1e-6)[0]
        near = np.isfinite(distances)
        ties = self.tree.query_ball_point(
            points[near], distances[near] + 1e-6, return_sorted=True
        )
        pools = self.keyed.pools
        bounds = np.cumsum([0, *map(len, ties)], dtype=np.int64)
        parts = np.array([part for tie in ties for part in tie], np.int64)
        merged = Pools.of(
            *_merge(pools.starts, parts, bounds), pools.base, pools.target
        )
        return merged, np.where(near, near.cumsum() - 1, NO_POOL)[kinds]


def pool_around(
    cells: Array,
    steps: Array,
    composite: Array,
    poolable: Mask,
    base: Floats,
    target: Floats,
) -> tuple[Pools, Array]:
    """A pool for each cell, of its like at the given steps, and each cell's number.

    Cells and steps index the flattened (row, column) axes of the other arrays.
    """
    sizes, members = _gather(cells, steps, composite.ravel(), poolable.ravel())
    dates = (date.reshape(len(date), -1) for date in (base, target))
    found = sizes > 0
    numbers = np.where(found, found.cumsum() - 1, NO_POOL)
    return Pools.of(sizes[found], members, *dates), numbers


@kernel
def _merge(starts: Array, parts: Array, bounds: Array) -> tuple[Array, Array]:
    """The sizes and members of unions of pools, each thinned evenly if it is large."""
    sizes = np.zeros(bounds.size - 1, np.int64)
    members, done = np.empty(sizes.size * GATHERED_CELLS, np.int64), 0
    for union in range(sizes.size):
        total, offset = 0, 0
        for part in parts[bounds[union] : bounds[union + 1]]:
            total += starts[part + 1] - starts[part]
        stride = -(-total // GATHERED_CELLS)
        for part in parts[bounds[union] : bounds[union + 1]]:
            for member in range(starts[part] + offset, starts[part + 1], stride):
                members[done] = member
                sizes[union] += 1
                done += 1
            offset = (starts[part] + offset - starts[part + 1]) % stride
    return sizes, members[:done]


@kernel
def _gather(
    cells: Array, steps: Array, composite: Array, poolable: Mask
) -> tuple[Array, Array]:
    sizes = np.zeros(cells.size, np.int64)
    members, done = np.empty(cells.size * GATHERED_CELLS, np.int64), 0
    for index, centre in enumerate(cells):
        first, region = done, composite[centre]
        for step in steps:
            if composite[centre + step] == region and poolable[centre + step]:
                members[done] = centre + step
                done += 1
                if done - first == GATHERED_CELLS:
                    break
        sizes[index] = done - first
    return sizes, members[:done]
