"""Passes that sum up a scene in the blocks of its overview."""

from collections.abc import Callable

import numpy as np

from grass_gapfill.core.census import BLOCK, blocks_of
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Tile
from grass_gapfill.numerics.types import Floats


def block_sums(planes: Floats) -> Floats:
    """Of (..., row, column) values that cover whole blocks."""
    *before, rows, columns = planes.shape
    strips = planes.reshape(*before, rows // BLOCK, BLOCK, columns)
    strips = strips.sum(axis=-2, dtype=np.float32)
    return strips.reshape(*before, rows // BLOCK, columns // BLOCK, BLOCK).sum(axis=-1)


def coarsen(scene: Scene, summarise: Callable[[Tile], Floats], halo: int) -> Floats:
    """The scene's (..., row, column) blocks, from those of each tile's window."""

    def of_core(tile: Tile) -> tuple[int, Floats]:
        rows, columns = blocks_of(tile.core.moved(-tile.window.top, -tile.window.left))
        return tile.core.top, summarise(tile)[..., rows, columns]

    strips: dict[int, list[Floats]] = {}
    for top, blocks in scene.map(of_core, halo=halo):
        strips.setdefault(top, []).append(blocks)
    return np.block(list(strips.values()))
