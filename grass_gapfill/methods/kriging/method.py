"""The settings of r.gapfill, and its fill of one tile."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from grass_gapfill.methods.kriging import blocks
from grass_gapfill.methods.kriging.model import Model
from grass_gapfill.methods.kriging.predictors import find_families
from grass_gapfill.methods.kriging.sample import sample_tiles
from grass_gapfill.numerics.types import Floats
from grass_gapfill.tiling.scene import Scene
from grass_gapfill.tiling.tile import Estimate, Plan, Source, Tile


@dataclass(frozen=True)
class GuidedKriging:
    uncertainty: bool = False
    """Whether to give the layer of standard errors."""
    texture: bool = False
    seed: int = 1

    def plan(self, scene: Scene) -> Plan:
        tiles = sample_tiles(scene)
        models = [Model.fit(scene, family, tiles) for family in find_families(scene, tiles)]
        rmse = np.zeros(len(scene.target))
        for model in models:
            bands = model.family.bands
            rmse[bands.numbers] = model.errors.rmse.ravel() * bands.scale.ravel()
        rounding = [(band.cells.dtype.kind != "f") / 12 for band in scene.target.bands]
        return Plan(
            fill=partial(self._fill, models, np.array(rounding, np.float32)[:, None, None]),
            halo=blocks.REACH + 2 * blocks.SIZE,
            copies=4,
            layers={"uncertainty": (len(rmse), np.float32)} if self.uncertainty else {},
            findings={"estimated_rmse": rmse.tolist()},
        )

    def _fill(self, models: list[Model], rounding: Floats, tile: Tile) -> Estimate:
        gaps, with_errors = tile.crop(tile.gaps), self.uncertainty or self.texture
        values, variances = np.zeros((2, *gaps.shape), np.float32)
        source = np.full(tile.core.shape, Source.NEIGHBOURS, np.int16)
        for model in models:
            bands = model.family.bands
            if not (wanted := gaps[bands.numbers].any(axis=0)).any():
                continue
            mean, variance, origin = model.estimate(tile, errors=with_errors)
            if self.texture:
                noise = model.errors.texture.draw(tile.core, [self.seed, bands.numbers[0]])
                mean += np.sqrt(variance) * noise
            for number, band, centre, scale in zip(
                bands.numbers, mean, bands.centre.flat, bands.scale.flat, strict=True
            ):
                np.add(band * scale, centre, out=values[number])
            if self.uncertainty:
                # The texture is a second error, as large as the first.
                variances[bands.numbers] = variance * (1 + self.texture) * bands.scale**2
            np.copyto(source, origin, where=wanted)
        if not self.uncertainty:
            return Estimate(values, source)
        errors = np.where(gaps, np.sqrt(variances + rounding), np.float32(np.nan))
        return Estimate(values, source, {"uncertainty": errors})
