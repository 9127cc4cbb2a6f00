"""What a prediction leaves of a date's observed cells, carried into its gaps.

A smooth far field takes the part that varies over tens of cells and more. The rest is
kriged from cells that are near and look alike, if the date shows that it is correlated
at all.
"""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.census import BLOCK
from grass_gapfill.methods.kriging import blocks
from grass_gapfill.methods.kriging.constants import SIGNATURE, UNSEEN_VARIANCE
from grass_gapfill.methods.kriging.covariance import Covariance
from grass_gapfill.methods.kriging.solver import Problem, krige
from grass_gapfill.methods.series.cells import Stack
from grass_gapfill.methods.series.constants import (
    COVARIANCE,
    FAR_PRIOR,
    LEAST_GAIN,
    NEIGHBOURS,
    OVERLAP,
    SIDE,
    WILDEST,
)
from grass_gapfill.methods.series.prediction import Prediction
from grass_gapfill.numerics import pyramid
from grass_gapfill.numerics.compiled import lean_kernel
from grass_gapfill.numerics.coregionalisation import Coregionalisation
from grass_gapfill.numerics.smoothing import box_sums
from grass_gapfill.numerics.types import Array, Floats, Mask

_LAGS = 1, 2, 4, 8
DEEPEST = 32
"""The distance from the observed cells at which they tell nothing."""


@dataclass(frozen=True)
class Residuals:
    shares: Floats
    """(band, distance): of the variance, that is left so far from the nearest observed
    cell.
    """
    projection: Floats | None
    """(axis of the kriging's signature, band | signature).

    None if kriging would gain too little.
    """
    rmse: Floats
    """By band, to be expected in the gaps."""
    correlation: Coregionalisation

    @classmethod
    def none(
        cls, prediction: Prediction, correlation: Coregionalisation
    ) -> "Residuals":
        rmse = np.sqrt(prediction.covariance.diagonal())
        return cls(
            np.ones((prediction.bands, DEEPEST + 1), np.float32),
            None,
            rmse,
            correlation,
        )

    @classmethod
    def fit(
        cls,
        cells: Stack,
        prediction: Prediction,
        planes: Floats,
        usual: Coregionalisation,
    ) -> "Residuals":
        """On a regression's (band | signature, cell) values in the sample."""
        bands, member = prediction.bands, prediction.target.member
        assert member is not None
        training, has = cells.training(member), cells.factors.active[member]
        residual = np.where(training, cells.values[member] - planes[:bands], 0)
        residual = residual.clip(-WILDEST, WILDEST).astype(np.float32) * has[:, None]
        residual = residual.reshape(bands, -1, SIDE, SIDE)
        seen = training.reshape(-1, SIDE, SIDE)
        near = np.array([_semivariances(residual, seen, lag) for lag in _LAGS]).T
        deep = prediction.covariance.diagonal()[:, None] + 1e-12
        correlations = np.where(has[:, None], np.fmax(1 - near / deep, 0), 0)
        shares = (1 - _by_distance(correlations) ** 2).astype(np.float32)
        shown = (x.reshape(seen.shape) > 0 for x in (cells.seen[member], cells.counts))
        depths = _depths(*shown)
        share = shares[:, depths].mean(axis=1) if depths.size else 1
        # What kriging can gain, the far field cannot: the part that fades within cells.
        gain = np.mean(np.fmax(1 - near[has, 0] / (near[has, -1] + 1e-12), 0) ** 2)
        missing = 1 - cells.seen[member].sum() / np.count_nonzero(cells.counts)
        image = np.where(seen & has[:, None, None, None], residual, np.nan)
        correlation = Coregionalisation.fit([image], usual)
        return cls(
            shares,
            # A band that the date lacks needs the residuals of the others.
            _projection(planes, bands) if gain > LEAST_GAIN or not has.all() else None,
            np.sqrt(deep[:, 0] * share),
            correlation.with_smooth_part(UNSEEN_VARIANCE * (1 + missing)),
        )

    def kriged(
        self, residual: Floats, planes: Floats, wanted: Mask, near: tuple[slice, slice]
    ) -> Floats:
        """At the wanted cells of a window, from the finite residuals and the (band |
        signature) planes.

        Only the blocks in the `near` part are solved.
        """
        assert self.projection is not None
        observed, values = np.isfinite(residual[0]), np.zeros_like(residual)
        corners = blocks.corners_of(wanted[near]) + [side.start for side in near]
        layout = blocks.find_blocks(observed, wanted, corners, NEIGHBOURS)
        signature = planes.reshape(len(planes), -1).T @ self.projection.T
        np.fmax(signature, -(WILDEST**2), out=signature)  # No NaN.
        directions = np.zeros((len(corners), 2), np.float32)
        problem = Problem(
            residual.reshape(len(residual), -1), signature, wanted, layout, directions
        )
        solution = krige(problem, Covariance(**COVARIANCE), overlap=OVERLAP)
        solution.blend(solution.residual * solution.trust, into=values)
        return values


def residuals_of(
    prediction: Prediction, bands: Array, observed: Floats, rows: Array, values: Floats
) -> Floats:
    """(band, row, column), in some bands of a prediction's values, whose encoded
    observations are these rows of an image. NaN in all where any is missing.
    """
    residual = np.empty((len(bands), *values.shape[1:]), np.float32)
    for plane, band, row in zip(residual, bands, rows, strict=True):
        np.subtract(observed[row], np.float32(prediction.centre[band]), out=plane)
        plane *= np.float32(1 / prediction.unit[band])
        plane -= values[band]
    residual += 0 * residual.sum(axis=0)
    return residual


def fade_outliers(residual: Floats, variances: Floats) -> None:
    """Of (band, row, column) values, in place: stray wild ones are crumbs of a cloud.

    A patch of them is a change of the land, such as a flood, and goes on in the gaps.
    """
    weights = (1 / (WILDEST**2 * len(residual) * variances + 1e-12)).astype(np.float32)
    sizes = np.einsum("b,bij,bij->ij", weights, residual, residual)
    if (is_wild := sizes > 1).any():
        rows, columns = np.nonzero((sizes > 0.2) & (box_sums(is_wild, 4) < 9**2 / 6))
        residual[:, rows, columns] /= 1 + sizes[rows, columns] ** 3


def block_residuals(
    prediction: Prediction, observed: Floats, predicted: Floats, has: Mask
) -> Floats:
    """(band | 1, row, column), of encoded and of predicted (band, row, column) values.

    The sum of each block's residuals and its cells that have one, over all its cells.
    """
    shape = [-(-side // BLOCK) for side in observed.shape[1:]]
    sums = np.zeros((len(observed) + 1, *shape), np.float32)
    units = np.array([prediction.centre, 1 / prediction.unit], np.float32)
    _add_residuals(observed, predicted, units, np.flatnonzero(has), sums)
    return sums / BLOCK**2


@lean_kernel
def _add_residuals(
    observed: Floats, predicted: Floats, units: Floats, bands: Array, sums: Floats
) -> None:
    """Of every other cell in every other row. A wild residual counts as none."""
    for row in range(0, observed.shape[1], 2):
        for column in range(0, observed.shape[2], 2):
            is_usual = True
            for band in bands:
                value = (observed[band, row, column] - units[0, band]) * units[1, band]
                is_usual &= abs(value - predicted[band, row, column]) < WILDEST
            if is_usual:
                sums[-1, row // BLOCK, column // BLOCK] += 4
                for band in bands:
                    value = observed[band, row, column] - units[0, band]
                    residual = value * units[1, band] - predicted[band, row, column]
                    sums[band, row // BLOCK, column // BLOCK] += 4 * residual


def far_field(sums: Floats, counts: Floats) -> Floats:
    """(band, row, column) blocks, from the sums of their residuals and their observed
    shares.

    Each level of a pyramid corrects the next coarser one, by as much as it has cells.
    """
    rows, columns = counts.shape
    coarser = np.zeros_like(sums)
    if max(rows, columns) > 2:
        halved = far_field(
            np.array([pyramid.halve(band) for band in sums]), pyramid.halve(counts)
        )
        coarser = np.array([pyramid.enlarge(band, rows, columns) for band in halved])
    rest, weight = (
        box_sums(box_sums(x, 1), 1) for x in (sums - coarser * counts, counts)
    )
    return coarser + rest / (weight + np.float32(FAR_PRIOR))


def _by_distance(correlations: Floats) -> Floats:
    """(band, distance), from those at the lags."""
    distances, lags = np.log(np.arange(DEEPEST + 1).clip(1)), np.log([*_LAGS, DEEPEST])
    return np.array([np.interp(distances, lags, [*band, 0]) for band in correlations])


def _semivariances(residual: Floats, seen: Mask, lag: int) -> Floats:
    """By band. Infinite without any pair."""
    sums, count = np.zeros(len(residual)), 0
    for first, second in (
        (np.s_[..., lag:], np.s_[..., :-lag]),
        (np.s_[..., lag:, :], np.s_[..., :-lag, :]),
    ):
        pairs = seen[first] & seen[second]
        sums += np.square((residual[first] - residual[second]) * pairs).sum(
            axis=(1, 2, 3)
        )
        count += pairs.sum()
    return sums / count / 2 if count else sums + 1e30


def _projection(planes: Floats, bands: int) -> Floats:
    """To the principal components of the bands and signatures, which count alike."""
    scales = np.where(np.arange(len(planes)) < bands, bands**-0.5, 1)
    cells = planes[:, np.isfinite(planes[0])][:, ::4] * scales[:, None]
    cells -= cells.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(cells @ cells.T)[1].T[::-1][:SIGNATURE]
    return np.pad(axes * scales, ((0, SIGNATURE - len(axes)), (0, 0))).astype(
        np.float32
    )


def _depths(seen: Mask, known: Mask) -> Array:
    """Of the gaps in the sample's squares: the distance to an observed cell of the
    square.
    """
    depths, reached = np.full(seen.shape, DEEPEST), seen
    for depth in range(1, _LAGS[-1] + 1):
        grown = box_sums(reached, 1) > 0
        depths[grown & ~reached], reached = depth, grown
    return depths[known & ~seen]
