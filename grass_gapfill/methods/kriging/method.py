"""The settings of r.gapfill, and its plan for a scene."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import DTypeLike

from grass_gapfill.core.categories import Source, Suspicion
from grass_gapfill.core.correlation import CORRELATION
from grass_gapfill.core.grid import null_of
from grass_gapfill.core.result import SUSPECT, UNCERTAINTY
from grass_gapfill.core.sample import MARGIN, sample_tiles
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import ESTIMATED_RMSE, Estimate, Plan, Tile
from grass_gapfill.methods.kriging.components import condensed
from grass_gapfill.methods.kriging.constants import HALO, MOST_BANDS, NARROW_HALO
from grass_gapfill.methods.kriging.part import Part, has_deep_holes
from grass_gapfill.methods.kriging.predictors import ranges_of_bases, related_bases
from grass_gapfill.methods.screening import BaseScreening, Screening
from grass_gapfill.numerics.masks import in_any_band
from grass_gapfill.numerics.types import Array, Floats

_COPIES = 4
"""Of a tile's images, that its fill takes."""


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
