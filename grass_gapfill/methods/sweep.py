"""Passes whose tiles write beyond their cores, and build on their neighbours' work."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from grass_gapfill.core.census import BLOCK
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Tile
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.types import Array

Result = TypeVar("Result")


@dataclass(frozen=True)
class Canvas:
    """A scratch image of the scene's size, which starts as zeros and is added to."""

    grids: Mapping[str, Grid]
    """Its bands, ready to be a tile's extras."""

    @classmethod
    def blank(cls, scene: Scene, name: str, bands: int, dtype: DTypeLike) -> "Canvas":
        names = (f"{name}.{n}" for n in range(bands))
        return cls({key: scene.runner.scratch(scene.shape, dtype) for key in names})

    @staticmethod
    def under(tile: Tile, name: str) -> Array:
        """The (band, row, column) window of the canvas that a tile brought along."""
        return np.array(
            [cells for key, cells in tile.extras.items() if key.startswith(f"{name}.")]
        )

    def add(self, window: Window, image: Array) -> None:
        """Add (band, row, column) values; those that overhang the scene are dropped."""
        for grid, band in zip(self.grids.values(), image, strict=True):
            inside = window & Window.of(grid.shape)
            grid[inside.slices] = grid[inside.slices] + band[inside.within(window)]


def least_size(halo: int, reach: int) -> int:
    """The side of the smallest tiles that a `sweep` can have."""
    return BLOCK * (math.ceil((halo + reach) / BLOCK) + 1)


def sweep(
    scene: Scene,
    function: Callable[[Tile], Result],
    cores: Sequence[Window],
    *,
    size: int,
    halo: int,
    extras: Mapping[str, Grid],
    copies: int,
    stage: str,
) -> Iterator[Result]:
    """The function's results for some of the scene's tiles, no two neighbours at once.

    Tiles run in four turns, by the parity of their row and column. What the caller
    writes to `extras` on receiving a result is seen by the tiles of later turns. It may
    reach `size - halo - 16` cells beyond the core; then no other tile of the same turn
    reads it, and nothing depends on the number of threads.
    """
    finished = 0

    def progress(stage: str, _done: int, _total: int) -> None:
        nonlocal finished
        finished += 1
        scene.runner.progress(stage, finished, len(cores))

    for turn in np.ndindex(2, 2):
        due = [x for x in cores if (x.top // size % 2, x.left // size % 2) == turn]
        yield from replace(scene.runner, progress=progress).map(
            lambda core: function(scene.read(core, halo, extras)),
            due,
            stage=stage,
            item_bytes=copies * scene.tile_bytes(size, halo),
        )
