"""The settings of r.gapfill, and its plan for a scene."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from grass_gapfill.core.categories import Source, Suspicion
from grass_gapfill.core.census import BLOCK, Census
from grass_gapfill.core.correlation import CORRELATION, ErrorCorrelation
from grass_gapfill.core.grid import null_of
from grass_gapfill.core.result import SUSPECT, UNCERTAINTY
from grass_gapfill.core.sample import MARGIN, sample_tiles
from grass_gapfill.core.scene import Scene, Scope
from grass_gapfill.core.tile import ESTIMATED_RMSE, Estimate, Plan, Tile
from grass_gapfill.methods.coarse import block_sums, coarsen
from grass_gapfill.methods.kriging.constants import (
    CONTAMINATED_SHARE,
    HALO,
    MOST_BANDS,
    NARROW_HALO,
    UNSEEN_VARIANCE,
)
from grass_gapfill.methods.kriging.families import find_families
from grass_gapfill.methods.kriging.landscapes import Landscapes
from grass_gapfill.methods.kriging.model import Mixture
from grass_gapfill.methods.kriging.predictors import (
    Bands,
    condensed,
    ranges_of_bases,
    related_bases,
)
from grass_gapfill.methods.screening import BaseScreening, Screening, Suspects
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.coregionalisation import Coregionalisation
from grass_gapfill.numerics.masks import in_any_band, some_bands
from grass_gapfill.numerics.types import Array, Floats, Mask

_COPIES = 4
"""Of a tile's images, that its fill takes."""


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
    enclosed = inside[0] & inside[1][:, ::-1]
    return bool((empty & (enclosed | (scene.scope is not Scope.FOOTPRINT))).any())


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


@dataclass(frozen=True)
class GuidedKriging:
    uncertainty: bool = False
    """Whether to give the layer of standard errors."""
    texture: bool = False
    seed: int = 1
    screen: bool = True
    """Whether to look for contaminated cells among the observed ones."""
    suspect: bool = False
    """Whether to give the layer of those cells."""
    replace: bool = False
    """Whether to replace them."""

    def plan(self, scene: Scene) -> Plan:
        ranges, scene = ranges_of_bases(scene), scene.with_bases(condensed(scene))
        bands, cleaner, parts = len(scene.target), *self._fit(scene)
        rmse = np.zeros(bands)
        correlations = [""] * bands
        for first, part in enumerate(parts):
            rmse[first :: len(parts)] = part.rmse
            for band, correlation in (
                part.correlations(first * bands).items() if self.uncertainty else ()
            ):
                correlations[first + band * len(parts)] = str(correlation)
        # Rounding to a whole number adds the variance of a uniform error.
        rounding = [(band.cells.dtype.kind != "f") / 12 for band in scene.target.bands]
        layers: dict[str, tuple[int, DTypeLike]] = {}
        if self.uncertainty:
            layers[UNCERTAINTY] = bands, np.float32
        if self.suspect:
            layers[SUSPECT] = 1, np.int8
        halo = HALO if self.replace or has_deep_holes(scene) else NARROW_HALO
        halo += max((p.screening.halo for p in parts if p.screening), default=0)
        copies = _COPIES if len(parts) == 1 else _copies(scene, len(parts))
        return Plan(
            fill=partial(
                self._fill, cleaner, parts, np.array(rounding, "f4")[:, None, None]
            ),
            halo=halo,
            size=scene.tile_size(HALO, copies),
            copies=copies,
            bases=scene.bases,
            layers=layers,
            everywhere=self.suspect or any(part.screening for part in parts),
            replaces=self.replace,
            ranges=ranges,
            findings={ESTIMATED_RMSE: rmse.tolist(), CORRELATION: correlations},
        )

    def _fit(self, scene: Scene) -> tuple[BaseScreening, list[Part]]:
        count = -(-len(scene.target) // MOST_BANDS)
        views = (
            scene.part(range(first, len(scene.target), count)) for first in range(count)
        )
        tiles = sample_tiles(leader := next(views))
        cleaner = BaseScreening.fit(leader, tiles) if self.screen else BaseScreening()
        tiles = list(map(cleaner.cleaned, tiles))
        bases = related_bases(scene, tiles)
        parts: list[Part] = []
        for view in chain([leader], views):
            if parts:
                lone = view.with_bases(())
                tiles = [
                    replace(lone.read(t.core, MARGIN), bases=t.bases) for t in tiles
                ]
            screening = None
            if self.screen:
                references = {b.base: b.scale for b in bases if b.base is not None}
                screening = Screening.fit(
                    view, tiles, references, replacing=self.replace
                )
            wanted = screening and (screening.bands or self.suspect)
            parts.append(Part.fit(view, tiles, bases, screening if wanted else None))
        return cleaner, parts

    def _fill(
        self, cleaner: BaseScreening, parts: list[Part], rounding: Floats, tile: Tile
    ) -> Estimate:
        gaps, observed = tile.crop(tile.gaps), ~np.isnan(tile.crop(tile.target))
        values = np.empty(gaps.shape, np.float32)
        variances = np.empty(gaps.shape, np.float32) if self.uncertainty else None
        source = np.full(tile.core.shape, Source.NEIGHBOURS, np.int16)
        suspicion = np.full(tile.core.shape, Suspicion.TRUSTED, np.int8)
        tile = cleaner.cleaned(tile)
        for first, part in enumerate(parts):
            part_bands = slice(first, None, len(parts))
            result = part.fill(
                replace(
                    tile, target=tile.target[part_bands], gaps=tile.gaps[part_bands]
                ),
                errors=self.uncertainty,
                seed=self.seed if self.texture else None,
            )
            values[part_bands] = result.values
            if variances is not None:
                variances[part_bands] = result.variances
            np.copyto(source, result.source, where=in_any_band(gaps[part_bands]))
            np.maximum(suspicion, result.suspicion, out=suspicion)

        suspicion[~in_any_band(observed)] = null_of(np.int8)
        layers: dict[str, Array] = {SUSPECT: suspicion[None]}
        if variances is not None:
            if self.replace:
                gaps = gaps | observed & (suspicion > 0)
            layers[UNCERTAINTY] = np.sqrt(variances + rounding, out=variances)
            variances[~gaps] = np.nan
        return Estimate(values, source, layers)


def _copies(scene: Scene, parts: int) -> int:
    """Of a tile's images: they and the results are held while one part is at work."""
    predictors = sum(map(len, scene.bases))
    share = (len(scene.target) / parts + predictors) / (len(scene.target) + predictors)
    return round(2 + 2 * _COPIES * share)
