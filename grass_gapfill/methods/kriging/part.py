"""The screening and the models of up to a few bands, and their estimate for a tile."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.census import BLOCK, Census
from grass_gapfill.core.correlation import ErrorCorrelation
from grass_gapfill.core.scene import Scene, Scope
from grass_gapfill.core.tile import Tile
from grass_gapfill.methods.coarse import block_sums, coarsen
from grass_gapfill.methods.kriging.constants import CONTAMINATED_SHARE, UNSEEN_VARIANCE
from grass_gapfill.methods.kriging.families import find_families
from grass_gapfill.methods.kriging.landscapes import Landscapes
from grass_gapfill.methods.kriging.mixture import Mixture
from grass_gapfill.methods.kriging.predictors import Bands
from grass_gapfill.methods.screening import Screening, Suspects
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.coregionalisation import Coregionalisation
from grass_gapfill.numerics.masks import in_any_band, some_bands
from grass_gapfill.numerics.types import Array, Floats, Mask


class Filled(NamedTuple):
    """The cells of a tile's core."""

    values: Floats
    """The cleaned target, with estimates in its gaps."""
    variances: Floats | None
    source: Array
    suspicion: Array


@dataclass(frozen=True)
class Part:
    screening: Screening | None
    models: list[Mixture]
    rmse: Floats
    """By band: to be expected in the gaps."""

    @classmethod
    def fit(
        cls,
        scene: Scene,
        tiles: list[Tile],
        bases: list[Bands],
        screening: Screening | None,
    ) -> "Part":
        """On what the screening leaves of the sample's tiles."""
        image = scene.target
        lacking = image.census.count < scene.shape[0] * scene.shape[1]
        if screening:
            lacking[screening.bands] = True
            screened = list(map(screening.cleaned, tiles))
            tiles = [tile for tile, _ in screened]
            contaminated = np.mean([suspects.suspicion > 0 for _, suspects in screened])
            if contaminated > CONTAMINATED_SHARE and has_deep_holes(scene):
                image = replace(image, census=_cleaned_census(scene, screening))
        families = [
            f
            for f in find_families(image, tiles, bases)
            if lacking[f.bands.numbers].any()
        ]
        models, rmse = [], np.zeros(len(image))
        for family in families:
            landscapes = Landscapes.fit(
                scene, tiles, [family.bands, *family.predictors[:1]]
            )
            models.append(Mixture.fit(family, landscapes, tiles, scene.runner))
            rmse[family.bands.numbers] = (
                models[-1].rmse * family.bands.scale.spread.ravel()
            )
        return cls(screening, models, rmse)

    def correlations(self, first: int) -> dict[int, ErrorCorrelation]:
        """By band. The groups are numbered from `first`."""
        found: dict[int, ErrorCorrelation] = {}
        for group, mixture in enumerate(self.models, first):
            fitted = Coregionalisation.fit(
                [model.errors.residuals for model in mixture.models]
            )
            bands = ErrorCorrelation.of(fitted.with_smooth_part(UNSEEN_VARIANCE), group)
            found.update(zip(mixture.family.bands.numbers, bands, strict=True))
        return found

    def fill(self, tile: Tile, *, errors: bool, seed: int | None) -> Filled:
        """With a seed, texture is added."""
        tile, suspects = (
            self.screening.cleaned(tile) if self.screening else Suspects.none(tile)
        )
        gaps, values = tile.crop(tile.gaps), tile.crop(tile.target).copy()
        variances = np.zeros(gaps.shape, np.float32) if errors else None
        source = np.full(tile.core.shape, Source.NEIGHBOURS, np.int16)
        for model in self.models:
            scale = model.family.bands.scale
            if not (wanted := in_any_band(some_bands(gaps, scale.numbers))).any():
                continue
            mean, variance, origin = model.estimate(tile, errors=errors, seed=seed)
            for place, number in enumerate(scale.numbers):
                centre, spread = scale.centre.item(place), scale.spread.item(place)
                _rescale(mean[place], spread, centre, gaps[number], values[number])
                if variances is not None and variance is not None:
                    np.multiply(
                        variance[place],
                        spread**2,
                        variances[number],
                        where=gaps[number],
                    )
            np.copyto(source, origin, where=wanted)
        if variances is not None:
            variances += suspects.variances(tile)
        return Filled(values, variances, source, tile.crop(suspects.suspicion))


@kernel
def _rescale(
    values: Floats, spread: float, centre: float, where: Mask, into: Floats
) -> None:
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            if where[row, column]:
                into[row, column] = values[row, column] * spread + centre


def has_deep_holes(scene: Scene) -> bool:
    """Whether some gap may lie so far from all observed cells that the overview fills
    it.
    """
    empty = scene.target.census.block_counts.min(axis=0) == 0
    # The collar is empty too, but has no observed block on both sides.
    inside = [
        np.logical_or.accumulate(~side, axis=1) for side in (empty, empty[:, ::-1])
    ]
    return bool(
        (
            empty
            & (inside[0] & inside[1][:, ::-1] | (scene.scope is not Scope.FOOTPRINT))
        ).any()
    )


def _cleaned_census(scene: Scene, screening: Screening) -> Census:
    def cleaned(tile: Tile) -> Floats:
        target = screening.cleaned(tile)[0].target
        known = np.isfinite(target)
        return np.array([block_sums(np.where(known, target, 0)), block_sums(known)])

    sums, counts = coarsen(scene, cleaned, max(screening.halo, BLOCK))
    means = sums / np.where(counts, counts, np.nan)
    return replace(
        scene.target.census, block_means=means, block_counts=counts.astype(np.uint16)
    )
