"""The errors of the fill: their size, and how they go together in bands and in
space.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.scene import MAX_BANDS
from grass_gapfill.methods.kriging.constants import (
    COVERAGE,
    FEWEST_OF_A_SOURCE,
    INDEPENDENCE,
    NORMAL_QUANTILE,
    POOLING,
    WILDEST_SCORE,
)
from grass_gapfill.methods.kriging.covariance import Covariance
from grass_gapfill.methods.kriging.solver import Problem, Solution, krige
from grass_gapfill.methods.kriging.texture import Texture
from grass_gapfill.numerics.types import Array, Floats, Mask

_CATEGORIES = Source.FIRST_BASE + MAX_BANDS
_SQUARE, _SQUARES = 24, 48


@dataclass(frozen=True)
class ErrorModel:
    """In standardised units. Figures per band are columns."""

    typical_energy: Floats
    factors: Floats
    """(band, `Source` category): a cell that lacks a base is less certain."""
    far_variance: Floats
    band_correlation: Floats
    fit_texture: Callable[[], Texture]
    """Few runs want one."""
    rmse: Floats
    """To be expected in the gaps."""
    residuals: Floats
    """(band, square, row, column): a few of the trend's, which tell how errors go
    together.
    """

    @cached_property
    def texture(self) -> Texture:
        return self.fit_texture()

    def variances(self, solution: Solution, source: Array) -> Floats:
        factors = self.factors[:, source.ravel()[solution.cells]]
        near = factors * _raw_variances(solution, self.typical_energy)
        return solution.trust * near + (1 - solution.trust) * self.far_variance

    @property
    def covariance(self) -> Floats:
        deviation = np.sqrt(self.rmse**2 + 1e-12)
        return self.band_correlation * deviation * deviation.T


def condition(
    covariance: Floats,
    target: Floats,
    cells: Mask,
    values: Floats,
    variances: Floats | None,
) -> None:
    """In the cells that have some bands observed, let the errors of these correct the
    rest.
    """
    known, (rows, columns) = np.isfinite(target), np.nonzero(cells)
    packed = np.ascontiguousarray(np.packbits(known[:, rows, columns], axis=0).T)
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    patterns = np.unique(keys, return_inverse=True)[1]
    order = np.argsort(patterns, kind="stable")
    for alike in np.split(order, np.cumsum(np.bincount(patterns))[:-1]):
        place = slice(None), rows[alike], columns[alike]
        given = known[place][:, 0]
        gain = np.linalg.solve(covariance[np.ix_(given, given)], covariance[given]).T
        values[place] += gain @ (target[place] - values[place])[given]
        if variances is not None:
            explained = (gain * covariance[:, given]).sum(axis=1)
            explained /= covariance.diagonal()
            variances[place] *= np.maximum(1 - explained, 0)[:, None]


def fit_errors(
    trials: list[Problem], model: Covariance, source: Array, gaps: Mask, runner: Runner
) -> ErrorModel:
    """Scale the kriging variance so that 95% of hidden cells lie within 1.96 errors."""
    solve = partial(krige, model=model, overlap=(0, 0), errors=True)
    solutions = list(runner.map(solve, trials))
    hidden = Solution(
        *(np.concatenate(parts, axis=-1) for parts in zip(*solutions, strict=True))
    )
    residual, bands = trials[0].residual, len(trials[0].residual)
    some = _some_squares(residual.reshape(bands, *gaps.shape))
    if not hidden.cells.size:
        one = np.ones((bands, 1), np.float32)
        factors = np.ones((bands, _CATEGORIES), np.float32)
        texture = partial(Texture.fit, one, one, np.zeros(1, int), 1)
        return ErrorModel(one, factors, one, np.eye(bands), texture, one, some)

    errors = residual[:, hidden.cells] - hidden.trust * hidden.residual
    typical = hidden.energy.mean(axis=1, keepdims=True) + np.float32(1e-12)
    ratios = errors**2 / _raw_variances(hidden, typical) / NORMAL_QUANTILE**2
    factors = np.tile(np.quantile(ratios, COVERAGE, axis=1)[:, None], _CATEGORIES)
    squares = np.tile(np.mean(errors**2, axis=1)[:, None], _CATEGORIES)
    categories = source.ravel()[hidden.cells]
    for category in np.flatnonzero(np.bincount(categories) >= FEWEST_OF_A_SOURCE):
        factors[:, category] = np.quantile(
            ratios[:, categories == category], COVERAGE, axis=1
        )
        squares[:, category] = np.mean(errors[:, categories == category] ** 2, axis=1)
    shares = np.bincount(source[gaps], minlength=_CATEGORIES) + 1e-9

    variances = factors[:, categories] * _raw_variances(hidden, typical)
    scores = errors / np.sqrt(variances + 1e-12)
    scores = scores.clip(-WILDEST_SCORE, WILDEST_SCORE)
    products = scores.astype(float) @ scores.T + np.eye(bands)
    sizes = np.sqrt(products.diagonal())
    correlation = products / np.outer(sizes, sizes)
    return ErrorModel(
        typical_energy=typical,
        factors=factors.astype(np.float32),
        far_variance=np.nanmean(residual**2, axis=1, keepdims=True),
        band_correlation=(1 - INDEPENDENCE) * correlation
        + INDEPENDENCE * np.eye(bands),
        fit_texture=partial(Texture.fit, errors, scores, hidden.cells, gaps.shape[1]),
        rmse=np.sqrt(np.average(squares, axis=1, weights=shares))[:, None],
        residuals=some,
    )


def _some_squares(image: Floats) -> Floats:
    side = min(_SQUARE, *image.shape[1:])
    view = np.lib.stride_tricks.sliding_window_view(image, (side, side), (1, 2))
    view = view[:, ::side, ::side]
    rows, columns = np.nonzero(np.isfinite(view[0, :, :, ::4, ::4]).any(axis=(2, 3)))
    step = len(rows) // _SQUARES + 1
    return (
        view[:, rows[::step], columns[::step]] if len(rows) else view[:, 0, :1].copy()
    )


def _raw_variances(solution: Solution, typical_energy: Floats) -> Floats:
    return solution.variance * (solution.energy + np.float32(POOLING) * typical_energy)
