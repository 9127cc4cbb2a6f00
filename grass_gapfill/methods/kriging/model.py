"""The fitted model of one family of bands, and its estimate for a tile."""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.gaps.holdout import holdouts
from grass_gapfill.methods.kriging import blocks
from grass_gapfill.methods.kriging.covariance import Covariance
from grass_gapfill.methods.kriging.direction import edge_directions
from grass_gapfill.methods.kriging.errors import ErrorModel, fit_errors
from grass_gapfill.methods.kriging.predictors import Family
from grass_gapfill.methods.kriging.sample import mosaic
from grass_gapfill.methods.kriging.solver import Problem, Solution, krige
from grass_gapfill.methods.kriging.trend import Trend, fit_trend
from grass_gapfill.methods.kriging.tuning import Trial, tune
from grass_gapfill.numerics import pyramid
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.tiling.census import BLOCK, Overview
from grass_gapfill.tiling.scene import Scene
from grass_gapfill.tiling.tile import Tile
from grass_gapfill.tiling.window import Window

_TRIALS, _TRIAL_BLOCKS = 3, 400
_EDGE_COMPONENTS = 2
_FLOOR = 0.1


@dataclass(frozen=True)
class Edges:
    """Where edges are looked for: in the leading components of the bands' contrasts."""

    components: Floats
    floor: float

    @classmethod
    def of(cls, target: Floats) -> "Edges":
        steps = np.diff(target[:, ::3]).reshape(len(target), -1)
        steps = steps[:, np.isfinite(steps).all(axis=0)].astype(float)
        energy, axes = np.linalg.eigh(steps @ steps.T / max(steps.shape[1], 1))
        leading = slice(-_EDGE_COMPONENTS, None)
        return cls(axes.T[leading].astype(np.float32), _FLOOR * energy[leading].sum() + 1e-12)

    def pose(
        self, trend: Floats, guide: Floats, residual: Floats, wanted: Mask, layout: blocks.Blocks
    ) -> Problem:
        """The kriging problem of a residual that is NaN where it is not known."""
        leading = (np.tensordot(self.components, image, 1) for image in (trend, residual))
        directions = edge_directions(*leading, layout.corners, self.floor)
        planes = (image.reshape(len(image), -1) for image in (residual, guide))
        return Problem(*planes, np.ascontiguousarray(wanted), layout, directions)


@dataclass(frozen=True)
class Model:
    family: Family
    trend: Trend
    edges: Edges
    covariance: Covariance
    errors: ErrorModel
    far: Overview
    """The residual at large, for the cells that have no observed one in reach."""

    @classmethod
    def fit(cls, scene: Scene, family: Family, tiles: list[Tile]) -> "Model":
        target = mosaic([family.bands.standardised(tile) for tile in tiles])
        planes = mosaic([family.planes(tile) for tile in tiles])
        gaps = mosaic([tile.gaps[family.bands.numbers].any(axis=0) for tile in tiles])
        observed = np.isfinite(target).all(axis=0)
        regression, edges = fit_trend(planes, family.predictor_count, target), Edges.of(target)
        trend, guide = regression.apply(planes)
        residual = target - trend

        def trial(item: tuple[int, Mask]) -> Trial:
            seed, hidden = item
            corners = np.random.default_rng(seed).permutation(blocks.corners_of(hidden))
            layout = blocks.find_blocks(
                observed & ~hidden, gaps | hidden, corners[:_TRIAL_BLOCKS], deep=False
            )
            known = np.where(hidden, np.float32(np.nan), residual)
            return Trial(
                edges.pose(trend, guide, known, hidden, layout), residual.reshape(len(known), -1)
            )

        choices = list(enumerate(holdouts(observed, gaps, _TRIALS)))
        trials = list(scene.runner.map(trial, choices, stage="Tuning"))
        covariance = tune(trials, bool(family.predictors), scene.runner)
        errors = fit_errors(trials, covariance, scene.runner)
        return cls(
            family, regression, edges, covariance, errors, _far_residual(scene, family, regression)
        )

    def estimate(self, tile: Tile, *, errors: bool) -> tuple[Floats, Floats, Array]:
        """Standardised values and variances in the tile's core, and their source."""
        gaps = tile.gaps[self.family.bands.numbers].any(axis=0)
        wanted = np.zeros_like(gaps)
        tile.crop(wanted)[:] = tile.crop(gaps)
        # Blocks beside the core reach into it with their margins.
        near = np.zeros_like(gaps)
        inside = tile.core.grown(1, blocks.SIZE).within(tile.window)
        near[inside] = gaps[inside]
        observed = np.isfinite(tile.target[self.family.bands.numbers]).all(axis=0)
        layout = blocks.find_blocks(observed, gaps, blocks.corners_of(near))

        # Only as much of the halo as the blocks use is worth computing.
        window = (
            tile.core.grown(blocks.reach(layout, tile.core, tile.window) + 1, BLOCK) & tile.window
        )
        layout = blocks.moved(layout, tile.window, window)
        wanted, tile = wanted[window.within(tile.window)], tile.part(window)
        target, planes = self.family.bands.standardised(tile), self.family.planes(tile)
        trend, guide = self.trend.apply(planes)
        problem = self.edges.pose(trend, guide, target - trend, wanted, layout)
        solution = krige(problem, self.covariance, errors=errors)

        kriged = solution.residual
        if (solution.trust < 1).any():
            far = self._far(window).reshape(len(trend), -1)[:, solution.cells]
            kriged = far + solution.trust * (kriged - far)
        values = trend + _blend(solution, kriged, window.shape)
        variances = np.zeros_like(values)
        if errors:
            variances = _blend(solution, self.errors.variances(solution), window.shape)
        self.errors.condition(target, wanted, values, variances)
        source = self.family.source(tile.crop(planes))
        source[(source == 1) & np.isfinite(tile.crop(target)).any(axis=0)] = 2
        return tile.crop(values), tile.crop(variances), source

    def _far(self, window: Window) -> Floats:
        holes = np.full((len(self.far.blocks), *window.shape), np.nan, np.float32)
        return self.far.interpolate(holes, window)


def _far_residual(scene: Scene, family: Family, trend: Trend) -> Overview:
    """The target's overview less the trend of the predictors' overviews, smoothed."""
    if not family.predictors:
        return family.bands.overview
    planes = np.pad(family.coarse_planes(scene), ((0, 0), (2, 2), (2, 2)), "edge")
    counts = scene.target.census.block_counts[family.bands.numbers]
    residual = family.bands.overview.blocks - trend.apply(planes)[0][:, 2:-2, 2:-2]
    # The residual of the cells has no mean; what the blocks have comes from averaging.
    residual -= np.average(residual, axis=(1, 2), weights=counts)[:, None, None]
    residual[counts < BLOCK**2 / 8] = np.nan
    return Overview(np.nan_to_num([pyramid.smooth(pyramid.interpolate(band)) for band in residual]))


def _blend(solution: Solution, values: Floats, shape: tuple[int, int]) -> Floats:
    """(band, row, column): the weighted mean of the blocks' values at each cell."""
    blended = np.zeros((len(values), shape[0] * shape[1]), np.float32)
    _add_weighted(solution.cells, solution.weights, np.ascontiguousarray(values), blended)
    return blended.reshape(-1, *shape)


@kernel
def _add_weighted(cells: Array, weights: Floats, values: Floats, blended: Floats) -> None:
    totals = np.zeros(blended.shape[1], np.float32)
    for number in range(len(cells)):
        totals[cells[number]] += weights[number]
    for band in range(len(values)):
        for number in range(len(cells)):
            cell = cells[number]
            blended[band, cell] += values[band, number] * weights[number] / totals[cell]
