"""The trend: a regression of the target on its predictors, and the cells' signatures.

One ridge regression on 3 x 3 neighbourhoods absorbs shifts and differences in
sharpness. Each of a few soft classes of cells then corrects it with a regression of
its own, so that crops, water, a cloud in a base or a missing base each get theirs.
"""

from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.kriging.constants import (
    ABSENCE_WEIGHT,
    CLASS_RIDGE,
    CLASSES,
    CLUSTERED_CELLS,
    FAR_MISS,
    FAR_PREDICTOR,
    FAR_TARGET,
    PATCH,
    PATCH_PRIOR,
    REFITS,
    RIDGE,
    SIGNATURE,
    SOFTNESS,
    TRAINING_CELLS,
    WITH_NEIGHBOURHOOD,
)
from grass_gapfill.numerics.clusters import k_means
from grass_gapfill.numerics.compiled import kernel, subkernel
from grass_gapfill.numerics.lanes import (
    LANES,
    Lanes,
    aligned_zeros,
    load,
    spread,
    store,
)
from grass_gapfill.numerics.masks import is_whole
from grass_gapfill.numerics.products import BUNDLE, combine, in_bundles
from grass_gapfill.numerics.robust import ridge, taper
from grass_gapfill.numerics.types import Array, Floats, Mask


class Trend(NamedTuple):
    """The features of a cell are its planes, its trend and a constant."""

    wide: int
    """The number of planes that enter with their neighbourhood."""
    linear: Floats
    """(band, design row)"""
    nearness: Floats
    """(class, feature)"""
    corrections: Floats
    """(class, band, feature)"""
    projection: Floats
    """(signature, feature)"""

    def apply(
        self, planes: Floats, needed: Mask | None = None
    ) -> tuple[Floats, Floats]:
        """The (band, row, column) trend and the (cell, axis) signature of predictors.

        Away from the `needed` cells, the trend may be NaN and the signature anything.
        """
        (count, *shape), bands = planes.shape, len(self.linear)
        size = shape[0] * shape[1]
        if not count:
            level = np.zeros((bands, *shape), np.float32)
            return level, np.zeros((size, SIGNATURE), np.float32)
        trend = np.empty((bands, *shape), np.float32)
        signature = np.empty((size, SIGNATURE), np.float32)
        rim = shape[1] + 1
        images = planes.reshape(-1), trend.reshape(bands, -1), signature
        images[1][:, :rim] = images[1][:, -rim:] = signature[:rim] = signature[
            -rim:
        ] = 0
        # The rows of the design, as steps in the flattened planes.
        starts = np.arange(count) * size
        steps = np.append(starts, _offsets(shape[1])[:, None] + starts[: self.wide])
        corrections = self.corrections.reshape(-1, count + bands + 1)
        stacked = self.linear, self.nearness, corrections
        weights = tuple(map(in_bundles, (*stacked, self.projection)))
        needed = np.ones(size, bool) if needed is None else needed.ravel()
        rows = count + bands + 1, len(self.nearness), max(map(len, weights)) * BUNDLE
        work = tuple(aligned_zeros((each,)) for each in rows)
        _apply(
            weights, steps, LANES * np.arange(count + bands), rim, needed, images, work
        )
        return trend, signature


def fit_trend(planes: Floats, predictors: int, target: Floats) -> Trend:
    """Fit on the complete cells of a target. The first planes are the `predictors`."""
    columns = target.shape[2]
    bands = len(target)
    wide = min(predictors, WITH_NEIGHBOURHOOD)
    cells = np.flatnonzero(is_whole(target))
    cells = np.sort(np.random.default_rng(0).permutation(cells)[:TRAINING_CELLS])
    if not predictors or not cells.size:
        size = len(planes) + bands + 1
        shapes = (
            (bands, len(planes) + 8 * wide + 1),
            (1, size),
            (1, bands, size),
            (SIGNATURE, size),
        )
        return Trend(wide, *(np.zeros(shape, np.float32) for shape in shapes))

    flat = planes.reshape(len(planes), -1)
    centre, wanted = flat[:, cells], target.reshape(bands, -1)[:, cells]
    around = [
        flat[:wide].take(cells + step, axis=1, mode="clip")
        for step in _offsets(columns)
    ]
    design = _with_constant(centre, *around)
    squares = cells // columns // PATCH * columns + cells % columns // PATCH
    patches = np.unique(squares, return_inverse=True)[1]
    linear, wanted, weights = _fit_linear(design, predictors, wanted, patches)

    features = _with_constant(centre, linear @ design)
    absences = np.eye(len(features), dtype=np.float32)[predictors : len(planes)]
    projection = _fit_projection(features, predictors, bands)
    axes = np.vstack([projection, ABSENCE_WEIGHT * absences])
    nearness = _find_classes(axes, features)
    residuals = wanted - features[-1 - bands : -1]
    shares = _memberships(nearness @ features)
    corrections = np.array(
        [ridge(features, residuals, weights * s, CLASS_RIDGE) for s in shares]
    )
    features[-1 - bands : -1] += np.einsum("kc,kbc->bc", shares, corrections @ features)
    projection = _fit_projection(features, predictors, bands)
    return Trend(wide, linear, nearness, corrections, projection)


def _offsets(columns: int) -> Array:
    """Of the eight neighbours in a flattened plane."""
    return np.array([y * columns + x for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])


def _with_constant(*parts: Floats) -> Floats:
    return np.concatenate([*parts, np.ones((1, parts[0].shape[1]), np.float32)])


def _fit_linear(
    design: Floats, predictors: int, wanted: Floats, patches: Array
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, the target less its local offsets, and each cell's weight.

    Kriging supplies the local level, so the regression need only explain what varies
    within a patch. Cells far from the rest, such as clouds, count less.
    """
    penalty = RIDGE * design.shape[1] + 1
    leverage = taper(design[:predictors] ** 2, FAR_PREDICTOR)
    weights = taper(wanted**2, FAR_TARGET)
    levelled = wanted
    sizes = np.bincount(patches)
    for _ in range(REFITS):
        linear = ridge(design, levelled, weights * leverage, penalty)
        residuals = wanted - linear @ design
        offsets = np.array(
            [np.bincount(patches, band) / (sizes + PATCH_PRIOR) for band in residuals],
            "f4",
        )
        levelled = wanted - offsets[:, patches]
        weights = taper(
            residuals**2, FAR_MISS * np.median((residuals**2).mean(axis=0)) + 1e-6
        )
    return ridge(design, levelled, weights * leverage, penalty), levelled, weights


def _fit_projection(features: Floats, predictors: int, bands: int) -> Floats:
    """To the principal components of the predictors and the trend, which count
    alike.
    """
    scales = np.zeros(len(features))
    scales[:predictors], scales[-1 - bands : -1] = predictors**-0.5, bands**-0.5
    weights = taper(features[:predictors] ** 2, FAR_PREDICTOR)
    centred = features - features @ weights[:, None] / weights.sum()
    scatter = (centred * weights) @ centred.T * np.outer(scales, scales)
    axes = np.linalg.eigh(scatter)[1].T[::-1][:SIGNATURE]
    projection = np.zeros((SIGNATURE, len(features)), np.float32)
    projection[: len(axes)] = axes * scales
    return projection


def _find_classes(projection: Floats, features: Floats) -> Floats:
    """k-means on the projected features; returns (class, feature) for their
    nearness.
    """
    points = (projection @ features[:, :: features.shape[1] // CLUSTERED_CELLS + 1]).T
    centres = k_means(points, CLASSES)
    # Minus the squared distance, but for a term that all classes share.
    nearness = 2 * centres @ projection
    nearness[:, -1] -= (centres**2).sum(axis=1)
    return (nearness / SOFTNESS).astype(np.float32)


def _memberships(nearness: Floats) -> Floats:
    """(class, cell): a softmax, with the stand-in for exp that `_share` has."""
    shares = (1 + (nearness.max(axis=0) - nearness) / 8) ** -8
    return shares / shares.sum(axis=0)


@subkernel
def _share(lead: Lanes) -> Lanes:
    """(1 + lead/8)^-8, for a class that is so much less near than the nearest."""
    root = 8 / (8 + lead)
    root *= root
    root *= root
    return root * root


@kernel
def _apply(
    weights: tuple[Floats, ...],
    steps: Array,
    centres: Array,
    rim: int,
    needed: Mask,
    images: tuple[Floats, Floats, Floats],
    work: tuple[Floats, ...],
) -> None:
    """In runs of cells, one in each lane. The first and last `rim` cells lack
    neighbours.

    `steps` lead to the rows of the design in the planes, and `centres` to those of the
    features.
    """
    linear, nearness, corrections, projection = weights
    planes, trend, signature = images
    (features, shares, answers), (bands, size) = work, trend.shape
    count, flat = len(features) - bands - 1, features.reshape(-1)
    for first in range(rim, size - rim, LANES):
        start, is_needed = min(first, size - rim - LANES), False
        for cell in range(LANES):
            is_needed |= needed[np.uintp(start + cell)]
        if not is_needed:
            for band in range(bands):
                store(trend, (band, start), np.nan)
            continue
        combine(linear, planes, start, steps, answers)
        for plane in range(count):
            store(features, (plane,), load(planes, (start + steps[plane],)))
        for band in range(bands):
            store(features, (count + band,), load(answers, (band,)))

        combine(nearness, flat, 0, centres, answers)
        nearest, total = spread(-np.inf), spread(0)
        for number in range(len(shares)):
            nearest = max(nearest, load(answers, (number,)))
        for number in range(len(shares)):
            share = _share(nearest - load(answers, (number,)))
            store(shares, (number,), share)
            total += share

        combine(corrections, flat, 0, centres, answers)
        for band in range(bands):
            correction = spread(0)
            for number in range(len(shares)):
                answer = load(answers, (number * bands + band,))
                correction += load(shares, (number,)) * answer
            value = load(features, (count + band,)) + correction / total
            store(features, (count + band,), value)
            store(trend, (band, start), value)

        combine(projection, flat, 0, centres, answers)
        for cell in range(LANES):
            for axis in range(SIGNATURE):
                signature[np.uintp(start + cell), axis] = answers[axis, cell]
