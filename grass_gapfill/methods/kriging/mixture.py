"""A family's models, one for each landscape, and the blend of their estimates."""

from dataclasses import dataclass, replace

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.sample import mosaic
from grass_gapfill.core.tile import Tile
from grass_gapfill.core.window import Window
from grass_gapfill.methods.kriging.constants import MEMBER
from grass_gapfill.methods.kriging.families import Family
from grass_gapfill.methods.kriging.landscapes import Landscapes
from grass_gapfill.methods.kriging.model import FamilySample, Model
from grass_gapfill.numerics.types import Array, Floats, Mask


@dataclass(frozen=True)
class Mixture:
    family: Family
    landscapes: Landscapes
    models: list[Model]
    rmse: Floats
    """By band, standardised: to be expected in the gaps."""

    @classmethod
    def fit(
        cls, family: Family, landscapes: Landscapes, tiles: list[Tile], runner: Runner
    ) -> "Mixture":
        sample = FamilySample.of(family, tiles)
        shares = [landscapes.shares(t.window) for t in tiles]
        models, gaps = [], []
        for number in range(len(landscapes)):
            weight_grid = mosaic(
                [each.get(number, 0 * each[min(each)]) for each in shares]
            )
            models.append(Model.fit(family, sample, weight_grid > MEMBER, runner))
            gaps.append(weight_grid[sample.gaps].sum() + 1)
        squares = np.average(
            [model.errors.rmse**2 for model in models], axis=0, weights=gaps
        )
        return cls(family, landscapes, models, np.sqrt(squares).ravel())

    def estimate(
        self, tile: Tile, *, errors: bool, seed: int | None
    ) -> tuple[Floats, Floats | None, Array]:
        """Standardised values and variances in the tile's core, and their source."""
        shares = self.landscapes.shares(tile.window)
        if len(shares) == 1:
            return self.models[min(shares)].estimate(
                tile, True, errors=errors, seed=seed
            )
        values, variances = np.zeros(
            (2, len(self.family.bands.numbers), *tile.core.shape), "f4"
        )
        source = np.full(tile.core.shape, Source.NEIGHBOURS, np.int16)
        gaps = tile.crop(self.family.gaps(tile))
        for number, share in shares.items():
            if box := _box(gaps & (tile.crop(share) > 0), tile.core):
                part, place = replace(tile, core=box), (..., *box.within(tile.core))
                mean, variance, source[place] = self.models[number].estimate(
                    part, share > 0, errors=errors, seed=seed
                )
                # A model's values are NaN where it has no gap.
                cells = part.crop(share > 0) & gaps[box.within(tile.core)]
                np.add(
                    values[place],
                    part.crop(share) * mean,
                    out=values[place],
                    where=cells,
                )
                if variance is not None:
                    variances[place] += part.crop(share) * variance
        return values, variances if errors else None, source


def _box(cells: Mask, core: Window) -> Window | None:
    """The smallest window that holds some of a core's cells."""
    rows, columns = (np.flatnonzero(cells.any(axis=axis)).tolist() for axis in (1, 0))
    if not rows:
        return None
    return Window(rows[0], columns[0], rows[-1] + 1, columns[-1] + 1).moved(
        core.top, core.left
    )
