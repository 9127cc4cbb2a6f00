"""What predicts what: families of bands that share their gaps, and their predictors."""

from dataclasses import dataclass, replace

import numpy as np

from grass_gapfill.errors import warn
from grass_gapfill.methods.kriging.sample import mosaic
from grass_gapfill.numerics.affinity import affinity
from grass_gapfill.numerics.masks import dilate, in_any_band
from grass_gapfill.numerics.robust import median_and_spread
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.tiling.census import BLOCK, Census, Overview
from grass_gapfill.tiling.scene import Scene
from grass_gapfill.tiling.tile import Source, Tile

_BRIGHT = 6
"""In robust deviations above the median."""


@dataclass(frozen=True)
class Bands:
    """Some bands of the target or of a base, and the scale that makes them comparable."""

    base: int | None
    numbers: list[int]
    centre: Floats
    scale: Floats
    overview: Overview
    """Standardised."""
    coarse_absence: Floats
    """The share of the cells that each block of the overview lacks."""
    ceiling: float | None = None
    """Cells whose mean over the bands is above this are clouds, and count as missing."""

    @classmethod
    def of(cls, census: Census, base: int | None, numbers: list[int]) -> "Bands":
        # The middle of the values sets the scale, which a cloud would inflate.
        centre, scale = census.mean[numbers], census.scale[numbers]
        for place, values in enumerate(census.sample[numbers]):
            if (values := values[np.isfinite(values)]).size:
                centre[place], spread = median_and_spread(values)
                scale[place] = max(spread, scale[place] / 4)
        centre, scale = (figure[:, None, None].astype(np.float32) for figure in (centre, scale))
        overview = Overview((census.overview.blocks[numbers] - centre) / scale)
        absence = 1 - census.block_counts[numbers].mean(axis=0, dtype=np.float32) / BLOCK**2
        return cls(base, numbers, centre, scale, overview, absence)

    def standardised(self, tile: Tile, into: Floats | None = None) -> Floats:
        bands = tile.target if self.base is None else tile.bases[self.base]
        image = np.empty((len(self.numbers), *tile.window.shape), "f4") if into is None else into
        for band, number, centre, scale in zip(
            image, self.numbers, self.centre.flat, self.scale.flat, strict=True
        ):
            np.subtract(bands[number], centre, out=band)
            band /= scale
        if self.ceiling is not None:
            image[:, dilate(image.mean(axis=0) > self.ceiling)] = np.nan
        return image

    def screened(self, target: Floats, tiles: list[Tile]) -> "Bands":
        """A base without its very bright cells, if these tell nothing of the target."""
        image = mosaic([self.standardised(tile) for tile in tiles])
        brightness = image.mean(axis=0)
        if np.isnan(brightness).all():
            return self
        low, middle = np.nanpercentile(brightness, (16, 50))
        ceiling = middle + _BRIGHT * (middle - low)
        bright = brightness > ceiling
        if bright.mean() < 0.01 or affinity(target, np.where(bright, image, np.nan)) > 0:
            return self
        blocks = self.overview.blocks
        clear = np.where(blocks.mean(axis=0) > (middle + ceiling) / 2, 0, blocks)
        return replace(self, overview=Overview(clear), ceiling=ceiling)


@dataclass(frozen=True)
class Family:
    """Bands of the target that are filled together, and the bands that predict them."""

    bands: Bands
    predictors: list[Bands]

    @property
    def predictor_count(self) -> int:
        return sum(len(group.numbers) for group in self.predictors)

    def gaps(self, tile: Tile) -> Mask:
        return in_any_band(tile.gaps[self.bands.numbers])

    def planes(self, tile: Tile) -> Floats:
        """The predictors with their own gaps interpolated, then each group's absence."""
        planes = np.zeros((self.predictor_count + len(self.predictors), *tile.window.shape), "f4")
        start = 0
        for group, absence in zip(self.predictors, planes[self.predictor_count :], strict=True):
            image = group.standardised(tile, planes[start : start + len(group.numbers)])
            if np.isnan(image.min()):
                absence[:] = np.isnan(image).sum(axis=0, dtype=np.uint16) / np.float32(len(image))
                image[:] = group.overview.interpolate(image, tile.window)
            start += len(image)
        return planes

    def coarse_planes(self) -> Floats:
        """`planes` of the scene's overview."""
        overviews = [band for group in self.predictors for band in group.overview.blocks]
        return np.array([*overviews, *(group.coarse_absence for group in self.predictors)], "f4")

    def source(self, planes: Floats) -> Array:
        """For each cell, the first group of predictors that has a value there."""
        source = np.full(planes.shape[1:], Source.NEIGHBOURS, np.int16)
        groups = zip(self.predictors, planes[self.predictor_count :], strict=True)
        for group, absence in reversed(list(groups)):
            category = Source.OTHER_BANDS if group.base is None else Source.FIRST_BASE + group.base
            source[absence < 1] = category
        return source


def find_families(scene: Scene, tiles: list[Tile]) -> list[Family]:
    """A family for each pattern of gaps, with whatever is of use to predict it."""
    target, gaps = mosaic([t.target for t in tiles]), mosaic([t.gaps for t in tiles])
    census = scene.target.census
    groups = [Bands.of(census, None, numbers) for numbers in _sharing_gaps(gaps)]
    bases = []
    for number, base in enumerate(scene.bases):
        if affinity(target, mosaic([tile.bases[number] for tile in tiles])) > 0:
            bands = Bands.of(base.census, number, list(range(len(base))))
            # A lone base does better with its clouds, which the trend learns, than with holes.
            bases.append(bands.screened(target, tiles) if len(scene.bases) > 1 else bands)
        else:
            warn(
                f"Base {number + 1} ({base.bands[0].name}) shows no relation to the target "
                "and is not used: check its values, and that both cover the same ground"
            )

    families = []
    for bands in groups:
        if (census.count[bands.numbers] < scene.shape[0] * scene.shape[1]).any():
            wanted = in_any_band(gaps[bands.numbers])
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
