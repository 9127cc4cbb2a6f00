"""The method: destripe, fit each tile, blend, and measure the error on held-out
rows.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.census import blocks_of
from grass_gapfill.core.detectors import check_detectors
from grass_gapfill.core.errors import InputError, check_choice, check_odd, check_range
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Estimate, Plan, Tile
from grass_gapfill.core.window import Window
from grass_gapfill.methods.calibration import CALIBRATIONS, Calibration, calibrate_bands
from grass_gapfill.methods.regression.predictors import BandFitter, Neighbourhoods
from grass_gapfill.numerics.types import Floats
from grass_gapfill.translation import _

MAX_PREDICTORS = 1000
_WORK_SIZE = 800
_TRIAL_TILES = 32
_HELD_OUT_SHARE = 0.15


@dataclass(frozen=True)
class TileFit:
    """One of the paper's tiles."""

    fitted: Window
    """The cells that it learns from.

    At the far edges it is moved inward to keep its size.
    """
    served: Window
    """The cells that it fills."""

    def weight(self) -> Floats:
        """Over the served cells: a pyramid, so that overlapping tiles fade into each
        other.
        """
        down, across = (
            np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5
            for n in self.served.shape
        )
        return np.outer(down, across)


def lay_patches(scene: Window, area: Window, size: int, step: int) -> list[TileFit]:
    """Those of the scene's tiles, `size` wide and `step` apart, that serve an area."""
    rows = _starts(scene.bottom, area.top, area.bottom, size, step)
    columns = _starts(scene.right, area.left, area.right, size, step)
    patches = []
    for top, left in product(rows, columns):
        served = Window(top, left, top + size, left + size) & scene
        fitted = Window(
            served.bottom - size, served.right - size, served.bottom, served.right
        )
        patches.append(TileFit(fitted & scene, served))
    return patches


def _starts(length: int, first: int, last: int, size: int, step: int) -> list[int]:
    starts = range(0, max(length - size, 0) + step, step)
    return [start for start in starts if first - size < start < last]


@dataclass(frozen=True)
class TiledRegression:
    """Gladkova, Grossberg and Shahriar.

    The fields are the options of r.gapfill.regress.
    """

    window: int = 5
    tile: int = 200
    outliers: float = 2
    detectors: int | None = None
    calibration: str = "histogram"
    disjoint: bool = False
    own_rows: bool = False
    destripe_all: bool = False

    def __post_init__(self) -> None:
        check_odd("window", self.window, 1, 11)
        check_range("tile", self.tile, 16, 1000)
        check_choice("calibration", self.calibration, (*CALIBRATIONS, "none"))
        if self.outliers:
            check_range("outliers", self.outliers, 1.5, 100)
        if self.detectors is not None:
            check_detectors(self.detectors)

    def check_band_count(self, count: int) -> None:
        if (predictors := (count - 1) * self.window**2) > MAX_PREDICTORS:
            raise InputError(
                _(
                    "{} bands with window={} make {} predictors, and the limit is {}: "
                    "give fewer bands or a smaller window"
                ).format(count, self.window, predictors, MAX_PREDICTORS)
            )

    @property
    def step(self) -> int:
        """From one tile to the next."""
        return self.tile if self.disjoint else self.tile // 2

    def plan(self, scene: Scene) -> Plan:
        self.check_band_count(len(scene.target))
        census = scene.target.census
        calibrations = self._calibrate(scene)
        sample = (census.lean_sample - census.mean[:, None]) / census.scale[:, None]
        model = _SceneModel(
            self, scene.window, calibrations, census.mean, census.scale, sample
        )
        errors = scene.runner.map(
            lambda band: model.held_out_error(scene, band),
            range(len(scene.target)),
            stage=_("Validating"),
            item_bytes=4 * scene.tile_bytes(self.tile, self.window),
        )
        overlap = self.tile - self.step
        usual = max(_WORK_SIZE // self.step, 1) * self.step
        return Plan(
            fill=model.fill,
            halo=overlap + self.window,
            size=scene.tile_size(overlap, 4, usual, self.step),
            copies=4,
            needed=model.needed,
            findings={"held_out": list(errors)},
        )

    def _calibrate(self, scene: Scene) -> list[Calibration | None]:
        """Of each band whose rows are striped.

        Matching a sound band only adds errors.
        """
        if not self.detectors or self.calibration == "none":
            return [None] * len(scene.target)
        stripes = "rows" if self.destripe_all else "auto"
        found = calibrate_bands(scene, stripes, self.detectors, self.calibration)
        return [each if each and each.direction == "rows" else None for each in found]


@dataclass(frozen=True)
class _SceneModel:
    settings: TiledRegression
    scene: Window
    calibrations: list[Calibration | None]
    mean: Floats
    scale: Floats
    sample: Floats

    def needed(self, core: Window) -> Window:
        """The cells of the patches that serve a core, and the windows around these."""
        fitted = Window.around([patch.fitted for patch in self._patches(core)])
        return fitted.grown(self.settings.window)

    def fill(self, tile: Tile) -> Estimate:
        values = np.full((len(self.mean), *tile.core.shape), np.nan, np.float32)
        others = ~np.isnan(tile.crop(tile.target)).all(axis=0)
        if damaged := np.flatnonzero(
            (tile.crop(tile.gaps) & others).any(axis=(1, 2))
        ).tolist():
            image, patches = self._prepare(tile), self._patches(tile.core)
            for band in damaged:
                values[band] = _blend(self._fitter(image, band), tile, patches)
                values[band] = values[band] * self.scale[band] + self.mean[band]
        return Estimate(values, Source.OTHER_BANDS)

    def held_out_error(self, scene: Scene, band: int) -> dict[str, Any] | None:
        """Hide some working rows in a sample of tiles, and restore them from the
        rest.
        """
        random = np.random.default_rng(0)
        windows = _damaged_tiles(scene, band, self.settings.tile)
        errors = [
            self._trial(scene.read(windows[number], self.settings.window), band, random)
            for number in random.permutation(len(windows))[:_TRIAL_TILES]
        ]
        error = (
            np.concatenate([[], *errors]) * self.scale[band] * scene.target.units[band]
        )
        if not error.size:
            return None
        figures = {
            "rmse": np.mean(error**2) ** 0.5,
            "mae": abs(error).mean(),
            "bias": error.mean(),
        }
        return {
            "cells": error.size,
            **{key: float(value) for key, value in figures.items()},
        }

    def _trial(self, tile: Tile, band: int, random: np.random.Generator) -> Floats:
        """The standardised errors on the rows that are hidden in one tile."""
        if not tile.crop(tile.gaps[band]).any():
            return np.empty(0)
        image, place = self._prepare(tile), tile.core.within(tile.window)
        working = image.known[band][place]
        rows = random.permutation(np.flatnonzero(working.any(axis=1)))
        rows = rows[: math.ceil(_HELD_OUT_SHARE * len(rows))]
        hidden = np.zeros_like(working)
        hidden[rows] = working[rows]
        working[rows] = False
        errors = (
            self._fitter(image, band).predict(place, hidden) - image.values[band][place]
        )
        return errors[np.isfinite(errors)]

    def _patches(self, core: Window) -> list[TileFit]:
        return lay_patches(self.scene, core, self.settings.tile, self.settings.step)

    def _prepare(self, tile: Tile) -> Neighbourhoods:
        """A tile's target, destriped and standardised."""
        image = tile.target.copy()
        for band, (cells, calibration) in enumerate(
            zip(image, self.calibrations, strict=True)
        ):
            even = calibration.correct(cells, tile.window) if calibration else cells
            cells[:] = (even - self.mean[band]) / self.scale[band]
        return Neighbourhoods.of(image, self.settings.window // 2)

    def _fitter(self, image: Neighbourhoods, band: int) -> BandFitter:
        return BandFitter.of(
            image, band, self.sample, self.settings.own_rows, self.settings.outliers
        )


def _blend(fitter: BandFitter, tile: Tile, patches: list[TileFit]) -> Floats:
    """The weighted mean of the predictions of all patches that cover a gap."""
    total, weights = np.zeros((2, *tile.core.shape))
    for patch in patches:
        part, place = patch.served & tile.core, patch.fitted.within(tile.window)
        gaps = tile.gaps[fitter.band][place]
        if gaps[part.within(patch.fitted)].any():
            values = fitter.predict(place, gaps)[part.within(patch.fitted)]
            known = np.isfinite(values)
            weight = patch.weight()[part.within(patch.served)] * known
            total[part.within(tile.core)] += weight * np.where(known, values, 0)
            weights[part.within(tile.core)] += weight
    return total / np.where(weights > 0, weights, np.nan)


def _damaged_tiles(scene: Scene, band: int, size: int) -> list[Window]:
    """The disjoint tiles in which a band may lack cells that another has."""
    counts = scene.target.census.block_counts
    lacking = counts[band] < counts.max(axis=0)
    return [tile for tile in scene.window.tiles(size) if lacking[blocks_of(tile)].any()]
