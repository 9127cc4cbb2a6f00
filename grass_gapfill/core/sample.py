"""The part of a scene that models are fitted on."""

from collections.abc import Callable

import numpy as np

from grass_gapfill.core.census import blocks_of
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Tile
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.types import Array

_SIZE = 128
_WINDOWS = 24
_BANDS = 24
"""More bands, those of the target counted twice, get fewer windows: memory is their
product.
"""
MARGIN = 16


def sample_windows(scene: Scene, count: int = _WINDOWS) -> list[Window]:
    """A small scene whole; of a large one, scattered windows where gaps meet data.

    Half of them have data in every band, if there are such.
    """
    rows, columns = scene.shape
    if rows * columns <= count * _SIZE**2:
        return [scene.window]

    windows = scene.window.tiles(_SIZE)
    chosen: list[Window] = []
    spare: list[Window] = []
    partial = 0
    for number in np.random.default_rng(0).permutation(len(windows)):
        window = windows[number]
        down, across = blocks_of(window)
        known = scene.target.census.block_counts[:, down, across].sum(axis=(1, 2))
        empty = known <= 0.1 * (area := window.shape[0] * window.shape[1])
        if not empty.all():
            partial += empty.any()
            fit = (known < area).any() and not (empty.any() and partial > count / 2)
            fit = fit and scene.gaps(np.isnan(scene.target.read(window)), window).any()
            (chosen if fit else spare).append(window)
        if len(chosen) == count:
            break
    chosen = [*chosen, *spare, *windows][:count]
    return [Window(w.top, w.left, w.top + _SIZE, w.left + _SIZE) for w in chosen]


def sample_tiles(scene: Scene) -> list[Tile]:
    bands = sum(map(len, (scene.target, scene.target, *scene.bases)))
    count = -(-_WINDOWS * _BANDS // max(bands, _BANDS))
    return list(
        scene.runner.map(lambda w: scene.read(w, MARGIN), sample_windows(scene, count))
    )


def mosaic(parts: list[Array]) -> Array:
    """Arrays of the sample tiles, one below the other."""
    return np.concatenate(parts, axis=-2)


def mosaic_of(derive: Callable[[Tile], Array], tiles: list[Tile]) -> Array:
    """The mosaic of what is derived from each tile, without holding all of that
    twice.
    """
    first, rows = derive(tiles[0]), tiles[0].window.shape[0]
    if len(tiles) == 1:
        return first
    whole = np.empty(
        (*first.shape[:-2], len(tiles) * rows, first.shape[-1]), first.dtype
    )
    for number, tile in enumerate(tiles):
        whole[..., number * rows : (number + 1) * rows, :] = (
            derive(tile) if number else first
        )
    return whole
