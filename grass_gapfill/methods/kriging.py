"""Interpolation from neighbours, with the band's deviation as its error."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from grass_gapfill.numerics.types import Floats
from grass_gapfill.tiling.census import Overview
from grass_gapfill.tiling.scene import Scene
from grass_gapfill.tiling.tile import Estimate, Plan, Source, Tile


@dataclass(frozen=True)
class GuidedKriging:
    uncertainty: bool = False
    texture: bool = False
    seed: int = 1

    def plan(self, scene: Scene) -> Plan:
        census = scene.target.census
        return Plan(
            fill=partial(_fill, census.overview, census.deviation),
            halo=Overview.HALO,
            layers={"uncertainty": (len(scene.target), np.float32)} if self.uncertainty else {},
        )


def _fill(overview: Overview, deviation: Floats, tile: Tile) -> Estimate:
    values = overview.interpolate(tile.target, tile.window)
    error = np.where(tile.crop(tile.gaps), deviation[:, None, None], np.nan)
    return Estimate(tile.crop(values), Source.NEIGHBOURS, {"uncertainty": error})
