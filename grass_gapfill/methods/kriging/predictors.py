"""The bands that predict others: of the other dates, and of the target itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from grass_gapfill.core.census import BLOCK, Census, Overview
from grass_gapfill.core.errors import BaseWarning, warn
from grass_gapfill.core.image import Band, Image
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.sample import mosaic
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Range, Tile
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.methods.kriging.constants import (
    BRIGHTEST_COMPONENT,
    CLOUDY_BASE,
    CLOUDY_SHARE,
    MOST_OF_ONE_BASE,
    MOST_PREDICTORS,
    SAME_SCALE,
)
from grass_gapfill.methods.scale import Scale
from grass_gapfill.numerics.affinity import affinity
from grass_gapfill.numerics.masks import dilate, is_whole
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.translation import _


@dataclass(frozen=True)
class Bands:
    """Some bands of the target or of a base, and the scale that makes them
    comparable.
    """

    base: int | None
    scale: Scale
    overview: Overview
    """Standardised."""
    coarse_absence: Floats
    """The share of the cells that each block of the overview lacks."""
    ceiling: float | None = None
    """Cells whose mean over the bands is above this are clouds, and count as
    missing.
    """

    @classmethod
    def of(cls, census: Census, base: int | None, numbers: list[int]) -> "Bands":
        scale = Scale.of(census, numbers)
        absence = (
            1 - census.block_counts[numbers].mean(axis=0, dtype=np.float32) / BLOCK**2
        )
        return cls(base, scale, Overview(scale.apply(census.overview.blocks)), absence)

    @property
    def numbers(self) -> list[int]:
        return self.scale.numbers

    def standardised(self, tile: Tile, into: Floats | None = None) -> Floats:
        image = self.scale.apply(
            tile.target if self.base is None else tile.bases[self.base], into
        )
        if self.ceiling is not None:
            image[:, dilate(image.mean(axis=0) > self.ceiling)] = np.nan
        return image

    def without_clouds(
        self, target: Floats, tiles: list[Tile], others: list["Bands"]
    ) -> "Bands":
        """A base without its very bright cells, unless the target or other bases show
        them too.
        """
        image = mosaic([self.standardised(tile) for tile in tiles])
        brightness = image.mean(axis=0)
        if np.isnan(brightness).all():
            return self
        low, middle = np.nanpercentile(brightness, (16, 50))
        ceiling = middle + CLOUDY_BASE * (middle - low)
        bright = brightness > ceiling
        if (
            bright.mean() < CLOUDY_SHARE
            or affinity(target, np.where(bright, image, np.nan)) > 0
        ):
            return self
        for other in others:
            means = [other.standardised(tile).mean(axis=0) for tile in tiles]
            again = mosaic(means)[bright]
            if np.mean(again > (middle + ceiling) / 2) > 0.5:
                return self
        blocks = self.overview.blocks
        clear = np.where(blocks.mean(axis=0) > (middle + ceiling) / 2, 0, blocks)
        return replace(self, overview=Overview(clear), ceiling=ceiling)


def related_bases(scene: Scene, tiles: list[Tile]) -> list[Bands]:
    """The bases that tell something of the target. Warns of the others."""
    target, related = mosaic([tile.target for tile in tiles]), []
    for index, base in enumerate(scene.bases):
        if affinity(target, mosaic([tile.bases[index] for tile in tiles])) > 0:
            related.append(Bands.of(base.census, index, list(range(len(base)))))
        else:
            warn(
                _(
                    "Base {} ({}) shows no relation to the target and is not used: "
                    "check its values, and that both cover the same ground"
                ).format(scene.base_number(index), base.bands[0].name),
                BaseWarning,
            )
    if len(scene.bases) < 2:
        # A lone base does better with its clouds, which the trend learns, than with
        # holes.
        return related
    return [
        b.without_clouds(target, tiles, [x for x in related if x is not b])
        for b in related
    ]


def ranges_of_bases(scene: Scene) -> dict[int, Range]:
    """By band of the target, the range of the bases that have it on the same scale."""
    target, ends = scene.target, dict[int, list[float]]()
    for base in (base for base in scene.bases if len(base) == len(target)):
        for number, (target_band, other) in enumerate(
            zip(target.bands, base.bands, strict=True)
        ):
            pairs = np.array(
                [image.census.sample[number, ::8] for image in (target, base)]
            )
            if target_band.encoding == other.encoding and _are_on_one_scale(
                pairs[:, is_whole(pairs)]
            ):
                encoded = np.array([base.census.low[number], base.census.high[number]])
                ends.setdefault(number, []).extend(other.encoding.decode(encoded))
    return {number: (min(values), max(values)) for number, values in ends.items()}


def _are_on_one_scale(pairs: Floats) -> bool:
    """Whether (date, cell) values have about the same spread, and overlap."""
    if not pairs.size:
        return False
    low, high = np.quantile(pairs, (0.05, 0.95), axis=1)
    return bool(
        low.max() < high.min() and max(high - low) < SAME_SCALE * min(high - low)
    )


def condensed(scene: Scene) -> tuple[Image, ...]:
    """The bases, with no more bands in all than the model can use."""
    counts = _allot([len(base) for base in scene.bases])
    return tuple(
        base
        if count == len(base)
        else _components(base, count, scene.window, scene.runner)
        for base, count in zip(scene.bases, counts, strict=True)
    )


def _allot(bands: Sequence[int]) -> Array:
    """One component for each base, and the rest in inverse proportion to its rank."""
    most, counts = np.minimum(bands, MOST_OF_ONE_BASE), np.ones(len(bands), int)
    while counts.sum() < min(most.sum(), MOST_PREDICTORS):
        counts[
            np.argmax((counts < most) / (counts * np.arange(2, len(bands) + 2)))
        ] += 1
    return counts


def _components(image: Image, count: int, scene: Window, runner: Runner) -> Image:
    scale = Scale.of(image.census, list(range(len(image))))
    # A band that a cell lacks counts as average, and a cloud as no more than bright.
    sample = np.nan_to_num(scale.apply(image.census.lean_sample[:, None])[:, 0])
    sample = sample.clip(-BRIGHTEST_COMPONENT, BRIGHTEST_COMPONENT)
    axes = np.linalg.eigh((sample @ sample.T).astype(float))[1][:, ::-1][:, :count]
    axes = np.where(axes.sum(axis=0) < 0, -axes, axes).astype(np.float32)
    grids = [runner.scratch(scene.shape, np.float32) for _ in range(count)]

    def project(core: Window) -> None:
        sums: Floats = np.zeros((count, *core.shape), np.float32)
        lacking = np.zeros(core.shape, np.int16)
        for number, weights in enumerate(axes):
            band = image.read_band(number, core)
            band = (band - scale.centre[number]) / scale.spread[number]
            lacking += np.isnan(band)
            sums += weights[:, None, None] * np.nan_to_num(band, copy=False)
        sums[:, 2 * lacking >= len(image)] = np.nan
        for grid, component in zip(grids, sums, strict=True):
            grid[core.slices] = component

    size = 8 * (count + 2) * TILE_SIZE**2
    cores = scene.tiles(TILE_SIZE)
    list(runner.map(project, cores, stage=_("Condensing"), item_bytes=size))
    return Image.survey([Band(image.bands[0].name, grid) for grid in grids], runner)
