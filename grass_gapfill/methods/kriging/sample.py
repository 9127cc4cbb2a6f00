"""The part of a scene that the model is fitted on."""

import numpy as np

from grass_gapfill.numerics.types import Array
from grass_gapfill.tiling.scene import Scene
from grass_gapfill.tiling.tile import Tile
from grass_gapfill.tiling.window import Window

_SIZE = 128
_WINDOWS = 24
_WHOLE = _WINDOWS * _SIZE**2
_MARGIN = 16


def sample_tiles(scene: Scene) -> list[Tile]:
    """A small scene whole; of a large one, scattered windows where gaps meet data."""
    rows, columns = scene.shape
    if rows * columns <= _WHOLE:
        return [scene.read(scene.window, _MARGIN)]

    windows = scene.window.tiles(_SIZE)
    chosen: list[Window] = []
    spare: list[Window] = []
    for number in np.random.default_rng(0).permutation(len(windows)):
        window = windows[number]
        missing = np.isnan(scene.target.read(window))
        if missing.mean(axis=(1, 2)).max() < 0.9:
            (chosen if scene.gaps(missing, window).any() else spare).append(window)
        if len(chosen) == _WINDOWS:
            break
    chosen = [*chosen, *spare, *windows][:_WINDOWS]
    return [
        scene.read(Window(w.top, w.left, w.top + _SIZE, w.left + _SIZE), _MARGIN) for w in chosen
    ]


def mosaic(parts: list[Array]) -> Array:
    """Arrays of the sample tiles, one below the other."""
    return np.concatenate(parts, axis=-2)
