"""Families: the bands that are filled together, as they share their gaps and their cell
size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.image import Image
from grass_gapfill.core.sample import mosaic
from grass_gapfill.core.tile import Tile
from grass_gapfill.methods.band_groups import cell_sizes, in_tiers
from grass_gapfill.methods.kriging.constants import HELPING_SHARE
from grass_gapfill.methods.kriging.predictors import Bands
from grass_gapfill.methods.kriging.relief import Relief
from grass_gapfill.numerics.masks import in_any_band, some_bands
from grass_gapfill.numerics.types import Array, Floats, Mask


@dataclass(frozen=True)
class Family:
    """Bands of the target that are filled together, and the bands that predict them."""

    bands: Bands
    predictors: list[Bands]

    @property
    def predictor_count(self) -> int:
        return sum(len(group.numbers) for group in self.predictors)

    @cached_property
    def relief(self) -> Relief | None:
        """The trend of a family without predictors."""
        if self.predictors:
            return None
        return Relief.of(self.bands.overview.blocks, 1 - self.bands.coarse_absence)

    def target(self, tile: Tile) -> Floats:
        """Standardised, and less the relief."""
        image = self.bands.standardised(tile)
        return image - self.relief.trend.enlarged(tile.window) if self.relief else image

    def gaps(self, tile: Tile) -> Mask:
        return in_any_band(some_bands(tile.gaps, self.bands.numbers))

    def planes(self, tile: Tile) -> Floats:
        """The predictors with their own gaps interpolated, then each group's
        absence.
        """
        planes = np.empty(
            (self.predictor_count + len(self.predictors), *tile.window.shape), "f4"
        )
        planes[self.predictor_count :], start = 0, 0
        for group, absence in zip(
            self.predictors, planes[self.predictor_count :], strict=True
        ):
            image = group.standardised(tile, planes[start : start + len(group.numbers)])
            if np.isnan(image.min()):
                lacking = np.isnan(image).sum(axis=0, dtype=np.uint16)
                absence[:] = lacking / np.float32(len(image))
                image[:] = group.overview.interpolate(image, tile.window)
            start += len(image)
        return planes

    def coarse_planes(self) -> Floats:
        """`planes` of the scene's overview."""
        overviews = [
            band for group in self.predictors for band in group.overview.blocks
        ]
        return np.array(
            [*overviews, *(group.coarse_absence for group in self.predictors)], "f4"
        )

    def source(self, planes: Floats) -> Array:
        """For each cell, the first group of predictors that has a value there."""
        source = np.full(planes.shape[1:], Source.NEIGHBOURS, np.int16)
        groups = zip(self.predictors, planes[self.predictor_count :], strict=True)
        for group, absence in reversed(list(groups)):
            category = (
                Source.OTHER_BANDS
                if group.base is None
                else Source.FIRST_BASE + group.base
            )
            source[absence < 1] = category
        return source


def find_families(image: Image, tiles: list[Tile], bases: list[Bands]) -> list[Family]:
    """Families for all bands, each with whatever is of use to predict it.

    A band with somewhat wider gaps gains from being filled with the others, but they
    lose. So those come again in a later family of their own, whose result stands.
    """
    target, gaps = mosaic([t.target for t in tiles]), mosaic([t.gaps for t in tiles])
    groups = [
        Bands.of(image.census, None, n) for n in _sharing_gaps(gaps, cell_sizes(image))
    ]
    families = []
    for group in groups:
        for tier in reversed(in_tiers(np.array(group.numbers), [image])):
            wanted = in_any_band(gaps[tier.used])
            others = [
                g
                for g in groups
                if g is not group and _helps(target[g.numbers], wanted)
            ]
            families.append(
                Family(Bands.of(image.census, None, tier.used), [*bases, *others])
            )
    return families


def _sharing_gaps(gaps: Mask, sizes: Array) -> list[list[int]]:
    """Groups of bands with one cell size, most of whose gaps are the same cells."""
    groups: list[list[int]] = []
    for number, band_gaps in enumerate(gaps):
        for group in groups:
            first, alike = gaps[group[0]], sizes[number] == sizes[group[0]]
            if alike and 2 * np.count_nonzero(band_gaps & first) >= np.count_nonzero(
                band_gaps | first
            ):
                group.append(number)
                break
        else:
            groups.append([number])
    return groups


def _helps(bands: Floats, wanted: Mask) -> bool:
    return bool(
        np.isfinite(bands[:, wanted]).any(axis=0).sum() > HELPING_SHARE * wanted.sum()
    )
