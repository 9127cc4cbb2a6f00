"""What predicts what: families of bands that share their gaps, and their predictors."""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.errors import warn
from grass_gapfill.methods.kriging.sample import mosaic
from grass_gapfill.numerics.affinity import affinity
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.tiling.census import BLOCK, Census, Overview
from grass_gapfill.tiling.scene import Scene
from grass_gapfill.tiling.tile import Source, Tile


@dataclass(frozen=True)
class Bands:
    """Some bands of the target or of a base, and the scale that makes them comparable."""

    base: int | None
    numbers: list[int]
    centre: Floats
    scale: Floats
    overview: Overview
    """Standardised."""

    @classmethod
    def of(cls, census: Census, base: int | None, numbers: list[int]) -> "Bands":
        # The middle of the values sets the scale, which a cloud would inflate.
        centre, scale = census.mean[numbers], census.scale[numbers]
        for place, values in enumerate(census.sample[numbers]):
            if (values := values[np.isfinite(values)]).size:
                low, centre[place], high = np.percentile(values, (16, 50, 84))
                scale[place] = max((high - low) / 2, scale[place] / 4)
        centre, scale = (np.float32(figure[:, None, None]) for figure in (centre, scale))
        overview = Overview((census.overview.blocks[numbers] - centre) / scale)
        return cls(base, numbers, centre, scale, overview)

    def standardised(self, tile: Tile) -> Floats:
        image = (tile.target if self.base is None else tile.bases[self.base])[self.numbers]
        image -= self.centre
        image /= self.scale
        return image


@dataclass(frozen=True)
class Family:
    """Bands of the target that are filled together, and the bands that predict them."""

    bands: Bands
    predictors: list[Bands]

    @property
    def predictor_count(self) -> int:
        return sum(len(group.numbers) for group in self.predictors)

    def planes(self, tile: Tile) -> Floats:
        """The predictors with their own gaps interpolated, then where each group was."""
        planes = np.zeros((self.predictor_count + len(self.predictors), *tile.window.shape), "f4")
        start = 0
        for group, absence in zip(self.predictors, planes[self.predictor_count :], strict=True):
            image = group.standardised(tile)
            if (missing := np.isnan(image)).any():
                absence[:] = missing.sum(axis=0, dtype=np.float32) / len(image)
                image = group.overview.interpolate(image, tile.window)
            planes[start : start + len(image)] = image
            start += len(image)
        return planes

    def source(self, planes: Floats) -> Array:
        """For each cell, the first group of predictors that has a value there."""
        source = np.full(planes.shape[1:], Source.NEIGHBOURS, np.int16)
        groups = zip(self.predictors, planes[self.predictor_count :], strict=True)
        for group, absence in reversed(list(groups)):
            category = Source.OTHER_BANDS if group.base is None else Source.FIRST_BASE + group.base
            source[absence < 1] = category
        return source

    def coarse_planes(self, scene: Scene) -> Floats:
        """`planes` of the scene's overview."""
        absences = [
            (scene.target if group.base is None else scene.bases[group.base]).census.block_counts[
                group.numbers
            ]
            for group in self.predictors
        ]
        overviews = [group.overview.blocks for group in self.predictors]
        shares = [1 - counts.mean(axis=0, keepdims=True) / BLOCK**2 for counts in absences]
        empty = np.empty((0, *self.bands.overview.blocks.shape[1:]))
        return np.concatenate([empty, *overviews, *shares], dtype=np.float32)


def find_families(scene: Scene, tiles: list[Tile]) -> list[Family]:
    """A family for each pattern of gaps, with whatever is of use to predict it."""
    target, gaps = mosaic([t.target for t in tiles]), mosaic([t.gaps for t in tiles])
    bases = []
    for number, base in enumerate(scene.bases):
        if affinity(target, mosaic([tile.bases[number] for tile in tiles])) > 0:
            bases.append(Bands.of(base.census, number, list(range(len(base)))))
        else:
            warn(
                f"Base {number + 1} ({base.bands[0].name}) shows no relation to the target "
                "and is not used: check its values, and that both cover the same ground"
            )

    census = scene.target.census
    groups = [Bands.of(census, None, numbers) for numbers in _sharing_gaps(gaps)]
    families = []
    for bands in groups:
        if (census.count[bands.numbers] < scene.shape[0] * scene.shape[1]).any():
            wanted = gaps[bands.numbers].any(axis=0)
            others = [g for g in groups if g is not bands and _helps(target[g.numbers], wanted)]
            families.append(Family(bands, [*bases, *others]))
    return families


def _sharing_gaps(gaps: Mask) -> list[list[int]]:
    """Groups of bands most of whose gaps are the same cells."""
    groups: list[list[int]] = []
    for number, own in enumerate(gaps):
        for group in groups:
            first = gaps[group[0]]
            if 2 * np.count_nonzero(own & first) >= np.count_nonzero(own | first):
                group.append(number)
                break
        else:
            groups.append([number])
    return groups


def _helps(bands: Floats, wanted: Mask) -> bool:
    return bool(np.isfinite(bands[:, wanted]).any(axis=0).sum() >= wanted.sum() / 10)
