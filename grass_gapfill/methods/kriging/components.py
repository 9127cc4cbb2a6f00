"""Many bands of other dates, condensed to a few principal components."""

from collections.abc import Sequence

import numpy as np

from grass_gapfill.core.image import Band, Image
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.methods.kriging.constants import (
    BRIGHTEST_COMPONENT,
    MOST_OF_ONE_BASE,
    MOST_PREDICTORS,
)
from grass_gapfill.methods.scale import Scale
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.translation import _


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
            band = (
                image.read_band(number, core) - scale.centre[number]
            ) / scale.spread[number]
            lacking += np.isnan(band)
            sums += weights[:, None, None] * np.nan_to_num(band, copy=False)
        sums[:, 2 * lacking >= len(image)] = np.nan
        for grid, component in zip(grids, sums, strict=True):
            grid[core.slices] = component

    size = 8 * (count + 2) * TILE_SIZE**2
    list(
        runner.map(
            project, scene.tiles(TILE_SIZE), stage=_("Condensing"), item_bytes=size
        )
    )
    return Image.survey([Band(image.bands[0].name, grid) for grid in grids], runner)
