"""The models of a family of bands, one for each landscape, and their estimates."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.census import BLOCK, Overview
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.sample import mosaic, mosaic_of
from grass_gapfill.core.tile import Tile
from grass_gapfill.core.window import Window
from grass_gapfill.methods.kriging import blocks
from grass_gapfill.methods.kriging.constants import (
    LEAST_BLOCK_SHARE,
    MEMBER,
    SIZE,
    TRIAL_BLOCKS,
    TRIAL_NEIGHBOURS,
    TRIALS,
)
from grass_gapfill.methods.kriging.covariance import Covariance
from grass_gapfill.methods.kriging.direction import Edges
from grass_gapfill.methods.kriging.errors import ErrorModel, condition, fit_errors
from grass_gapfill.methods.kriging.families import Family
from grass_gapfill.methods.kriging.landscapes import Landscapes
from grass_gapfill.methods.kriging.solver import Problem, krige
from grass_gapfill.methods.kriging.trend import Trend, fit_trend
from grass_gapfill.methods.kriging.tuning import holdouts, tune
from grass_gapfill.numerics import pyramid
from grass_gapfill.numerics.masks import in_any_band, is_whole, some_bands
from grass_gapfill.numerics.types import Array, Floats, Mask


class FamilySample(NamedTuple):
    """A family's arrays for the tiles of the sample, one below the other.

    The target keeps its relief, which has seen the cells that the trials hide.
    """

    target: Floats
    planes: Floats
    gaps: Mask

    @classmethod
    def of(cls, family: Family, tiles: list[Tile]) -> "FamilySample":
        parts = family.bands.standardised, family.planes, family.gaps
        return cls(*(mosaic_of(part, tiles) for part in parts))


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
    def fit(
        cls, family: Family, sample: FamilySample, eligible: Mask, runner: Runner
    ) -> "Model":
        """On the `eligible` cells of the sample: those of its landscape."""
        (target, planes, gaps), observed = sample, is_whole(sample.target)
        training = (
            target if eligible.all() else np.where(eligible, target, np.float32(np.nan))
        )
        regression, choices = runner.both(
            lambda: fit_trend(planes, family.predictor_count, training),
            lambda: holdouts(observed, gaps, TRIALS, eligible),
        )
        (trend, signature), edges = regression.apply(planes), Edges.of(training)
        residual = (target - trend).reshape(len(target), -1)
        expected, seen = edges.leading(trend), edges.leading(target)
        del trend  # It is as large as the sample, and the trials need the room.

        def trial(choice: tuple[int, Mask]) -> Problem:
            seed, hidden = choice
            corners = blocks.corners_of(hidden & eligible)
            corners = np.random.default_rng(seed).permutation(corners)
            layout = blocks.find_blocks(
                observed & ~hidden,
                gaps | hidden,
                corners[:TRIAL_BLOCKS],
                TRIAL_NEIGHBOURS,
            )
            known = np.where(hidden, np.float32(np.nan), seen)
            directions = edges.directions(expected, known, layout)
            return Problem(residual, signature, hidden, layout, directions)

        trials = list(runner.map(trial, list(enumerate(choices))))
        covariance = tune(trials, bool(family.predictors), runner)
        errors, far = runner.both(
            lambda: fit_errors(
                trials, covariance, family.source(planes), gaps & eligible, runner
            ),
            lambda: _far_residual(family, regression),
        )
        return cls(family, regression, edges, covariance, errors, far)

    def estimate(
        self, tile: Tile, eligible: Mask | bool, *, errors: bool, seed: int | None
    ) -> tuple[Floats, Floats | None, Array]:
        """Standardised values and variances at the `eligible` gaps in the core, and
        their source.

        With a seed, texture is added.
        """
        missing = np.isnan(some_bands(tile.target, self.family.bands.numbers))
        part, layout = self._lay_out(tile, eligible, ~in_any_band(missing))
        lacking = np.all(missing, axis=0)[part.window.within(tile.window)]
        tile, errors = part, errors or seed is not None
        # The trend is needed in the gaps, and at the observed cells that they are
        # kriged from.
        wanted, needed = np.zeros(tile.window.shape, bool), self.family.gaps(tile)
        # A crop is a view, so this marks the gaps of the core alone.
        tile.crop(wanted)[:] = tile.crop(needed)
        needed.ravel()[layout.neighbours] = True
        target, planes = self.family.target(tile), self.family.planes(tile)
        source = self.family.source(planes)
        trend, signature = self.trend.apply(planes, needed)
        residual = (target - trend).reshape(len(target), -1)
        leading = self.edges.leading
        directions = self.edges.directions(leading(trend), leading(target), layout)
        problem = Problem(residual, signature, wanted, layout, directions)
        solution = krige(problem, self.covariance, errors=errors)

        kriged = solution.residual
        if (deep := np.flatnonzero(solution.trust < 1)).size:
            far = self.far.enlarged(tile.window).reshape(len(trend), -1)
            far = far[:, solution.cells[deep]]
            kriged[:, deep] = far + solution.trust[deep] * (kriged[:, deep] - far)
        values, variances = trend, None
        solution.blend(kriged, into=values)
        if errors:
            variances = np.zeros(trend.shape, np.float32)
            solution.blend(self.errors.variances(solution, source), into=variances)
        if (partial := wanted & ~lacking).any():
            condition(self.errors.covariance, target, partial, values, variances)
            source[partial & (source == Source.NEIGHBOURS)] = Source.OTHER_BANDS
        if self.family.relief:
            values += self.family.relief.trend.enlarged(tile.window)
        if variances is None:
            return tile.crop(values), None, tile.crop(source)
        values, variances = tile.crop(values), tile.crop(variances)
        if seed is not None:
            noise = self.errors.texture.draw(
                tile.core, [seed, self.family.bands.numbers[0]]
            )
            values += np.sqrt(variances) * noise
            # The texture is a second error, as large as the first.
            variances *= 2
        return values, variances, tile.crop(source)

    def _lay_out(
        self, tile: Tile, eligible: Mask | bool, observed: Mask
    ) -> tuple[Tile, blocks.Blocks]:
        """The blocks that reach into the core, and the tile with only the halo they
        use.
        """
        gaps = self.family.gaps(tile)
        near = tile.core.grown(1, SIZE).within(tile.window)
        start = [side.start for side in near]
        corners = blocks.corners_of((gaps & eligible)[near]) + start
        layout = blocks.find_blocks(observed, gaps, corners)
        reach = blocks.reach(layout, tile.core, tile.window)
        window = tile.core.grown(reach + 1, BLOCK) & tile.window
        return tile.part(window), blocks.moved(layout, tile.window, window)


def _far_residual(family: Family, trend: Trend) -> Overview:
    """The target's overview less the trend of the predictors' overviews, smoothed."""
    if family.relief:
        return family.relief.rest
    planes = np.pad(family.coarse_planes(), ((0, 0), (2, 2), (2, 2)), "edge")
    shares = np.broadcast_to(
        1 - family.bands.coarse_absence, family.bands.overview.blocks.shape
    )
    residual = family.bands.overview.blocks - trend.apply(planes)[0][:, 2:-2, 2:-2]
    # The residual of the cells has no mean; what the blocks have comes from averaging.
    residual -= np.average(residual, axis=(1, 2), weights=shares)[:, None, None]
    residual[shares < LEAST_BLOCK_SHARE] = np.nan
    return Overview(
        np.nan_to_num([pyramid.smooth(pyramid.interpolate(band)) for band in residual])
    )


@dataclass(frozen=True)
class Mixture:
    family: Family
    landscapes: Landscapes
    models: list[Model]
    rmse: Floats
    """By band, standardised: to be expected in the gaps."""

    @classmethod
    def fit(
        cls, family: Family, landscapes: Landscapes, tiles: list[Tile], runner: Runner
    ) -> "Mixture":
        sample = FamilySample.of(family, tiles)
        shares = [landscapes.shares(t.window) for t in tiles]
        models, gaps = [], []
        for number in range(len(landscapes)):
            weight_grid = mosaic(
                [each.get(number, 0 * each[min(each)]) for each in shares]
            )
            models.append(Model.fit(family, sample, weight_grid > MEMBER, runner))
            gaps.append(weight_grid[sample.gaps].sum() + 1)
        squares = np.average(
            [model.errors.rmse**2 for model in models], axis=0, weights=gaps
        )
        return cls(family, landscapes, models, np.sqrt(squares).ravel())

    def estimate(
        self, tile: Tile, *, errors: bool, seed: int | None
    ) -> tuple[Floats, Floats | None, Array]:
        """Standardised values and variances in the tile's core, and their source."""
        shares = self.landscapes.shares(tile.window)
        if len(shares) == 1:
            return self.models[min(shares)].estimate(
                tile, True, errors=errors, seed=seed
            )
        values, variances = np.zeros(
            (2, len(self.family.bands.numbers), *tile.core.shape), "f4"
        )
        source = np.full(tile.core.shape, Source.NEIGHBOURS, np.int16)
        gaps = tile.crop(self.family.gaps(tile))
        for number, share in shares.items():
            if box := _box(gaps & (tile.crop(share) > 0), tile.core):
                part, place = replace(tile, core=box), (..., *box.within(tile.core))
                mean, variance, source[place] = self.models[number].estimate(
                    part, share > 0, errors=errors, seed=seed
                )
                # A model's values are NaN where it has no gap.
                cells = part.crop(share > 0) & gaps[box.within(tile.core)]
                weighted = part.crop(share) * mean
                np.add(values[place], weighted, out=values[place], where=cells)
                if variance is not None:
                    variances[place] += part.crop(share) * variance
        return values, variances if errors else None, source


def _box(cells: Mask, core: Window) -> Window | None:
    """The smallest window that holds some of a core's cells."""
    rows, columns = (np.flatnonzero(cells.any(axis=axis)).tolist() for axis in (1, 0))
    if not rows:
        return None
    box = Window(rows[0], columns[0], rows[-1] + 1, columns[-1] + 1)
    return box.moved(core.top, core.left)
