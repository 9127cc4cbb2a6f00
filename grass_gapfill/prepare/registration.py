"""Moving the bases that lie a few cells off onto the target."""

from dataclasses import replace

import numpy as np

from grass_gapfill.core.errors import BaseWarning, warn
from grass_gapfill.core.image import Image, census_of
from grass_gapfill.core.sample import mosaic, sample_windows
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.affinity import best_shift
from grass_gapfill.numerics.types import Floats
from grass_gapfill.translation import _

MAX_SHIFT = 6
_BANDS = 6
"""Of each date: more tell no more of where an edge lies."""


def registered(scene: Scene) -> Scene:
    """The scene with each base moved by the whole cells that make it fit best."""
    if not scene.bases:
        return scene
    windows = [window.grown(MAX_SHIFT + 2) for window in sample_windows(scene)]
    target, bases = _sample(scene.target, windows), list(scene.bases)
    for index, base in enumerate(scene.bases):
        if any(shift := best_shift(target, _sample(base, windows), MAX_SHIFT)):
            warn(
                _("Base {} ({}) lies {} of the target, and is moved onto it").format(
                    scene.base_number(index), base.bands[0].name, _in_words(*shift)
                ),
                BaseWarning,
            )
            bands = tuple(replace(band, shift=shift) for band in base.bands)
            bases[index] = replace(
                base, bands=bands, census=census_of(bands, scene.runner)
            )
    return scene.with_bases(bases)


def _sample(image: Image, windows: list[Window]) -> Floats:
    some = image.part(
        np.unique(np.linspace(0, len(image) - 1, _BANDS).round()).astype(int).tolist()
    )
    return mosaic([some.read(window) for window in windows])


def _in_words(rows: int, columns: int) -> str:
    axes = (rows, "row", "south", "north"), (columns, "column", "east", "west")
    return " and ".join(
        f"{abs(count)} {unit}{'s' * (abs(count) > 1)} {onward if count > 0 else back}"
        for count, unit, onward, back in axes
        if count
    )
