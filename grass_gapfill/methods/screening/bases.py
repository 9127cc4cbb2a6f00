"""The rims of the bases' own holes.

Each base is judged alone, as the target is missing just where a base matters. A mask
also cuts into bright roads and sand, so the finding stands only if the target bears it
out.
"""

from dataclasses import dataclass, replace

import numpy as np

from grass_gapfill.core.sample import mosaic
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Tile
from grass_gapfill.methods.scale import Scale
from grass_gapfill.methods.screening.anomaly import BaseRegression
from grass_gapfill.methods.screening.rims import Contamination, Rims
from grass_gapfill.numerics import pyramid
from grass_gapfill.numerics.masks import is_whole
from grass_gapfill.numerics.types import Floats, Mask

_BETTER = 0.7
"""The share of the squared error that may be left.

A hole in a base has its own cost.
"""


@dataclass(frozen=True)
class BaseScreening:
    contaminated: tuple[tuple[int, Scale, Rims], ...] = ()
    """The bases with contaminated rims, by their index."""

    @classmethod
    def fit(cls, scene: Scene, tiles: list[Tile]) -> "BaseScreening":
        contaminated = []
        scale = Scale.of(scene.target.census, list(range(len(tiles[0].target))))
        target = mosaic([scale.apply(tile.target) for tile in tiles])
        for index, base in enumerate(scene.bases):
            if (holes := mosaic([_holes(tile, index) for tile in tiles])).any():
                scale = Scale.of(base.census, list(range(len(base))))
                image = mosaic([scale.apply(tile.bases[index]) for tile in tiles])
                rims = Rims.fit(image, [], holes)
                if rims and _helps(rims.find(image, [], holes), image, target):
                    contaminated.append((index, scale, rims))
        return cls(tuple(contaminated))

    def cleaned(self, tile: Tile) -> Tile:
        """The tile with thin contamination taken off its bases, and holes under the
        thick.
        """
        bases = list(tile.bases)
        for index, scale, rims in self.contaminated:
            base = bases[index] = bases[index].copy()
            for layer in rims.find(scale.apply(base), [], _holes(tile, index)):
                base -= layer.in_units(scale, len(base)).image
                base[:, layer.thick] = np.nan
        return replace(tile, bases=tuple(bases))


def _helps(layers: list[Contamination], base: Floats, target: Floats) -> bool:
    """Whether the base predicts the target better without its contamination."""
    cleaned, touched = base.copy(), np.zeros(base.shape[1:], bool)
    for layer in layers:
        cleaned -= layer.image
        cleaned[:, layer.thick] = np.nan
        touched |= layer.notable
    common = is_whole(base) & is_whole(target)
    if not ((common & touched).any() and (common & ~touched).any()):
        return False
    regression = BaseRegression.fit(target, [base], common & ~touched)
    axes = np.eye(len(target), dtype="f4")
    before, after = (
        np.sum(regression.residuals(target, [image], axes)[:, common & touched] ** 2)
        for image in (base, np.array([pyramid.interpolate(band) for band in cleaned]))
    )
    return bool(after < _BETTER * before)


def _holes(tile: Tile, index: int) -> Mask:
    """The cells that a base lacks within the target's scene."""
    return np.isnan(tile.bases[index][0]) & (tile.gaps[0] | np.isfinite(tile.target[0]))
