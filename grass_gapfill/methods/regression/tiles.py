"""The tiles that are fitted, and the weights with which they are blended."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from grass_gapfill.core.window import Window
from grass_gapfill.numerics.types import Floats


@dataclass(frozen=True)
class TileFit:
    """One of the paper's tiles."""

    fitted: Window
    """The cells that it learns from.

    At the far edges it is moved inward to keep its size.
    """
    served: Window
    """The cells that it fills."""

    def weight(self) -> Floats:
        """Over the served cells: a pyramid, so that overlapping tiles fade into each
        other.
        """
        down, across = (
            np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5
            for n in self.served.shape
        )
        return np.outer(down, across)


def lay_patches(scene: Window, area: Window, size: int, step: int) -> list[TileFit]:
    """Those of the scene's tiles, `size` wide and `step` apart, that serve an area."""
    rows = _starts(scene.bottom, area.top, area.bottom, size, step)
    columns = _starts(scene.right, area.left, area.right, size, step)
    patches = []
    for top, left in product(rows, columns):
        served = Window(top, left, top + size, left + size) & scene
        fitted = Window(
            served.bottom - size, served.right - size, served.bottom, served.right
        )
        patches.append(TileFit(fitted & scene, served))
    return patches


def _starts(length: int, first: int, last: int, size: int, step: int) -> list[int]:
    starts = range(0, max(length - size, 0) + step, step)
    return [start for start in starts if first - size < start < last]
