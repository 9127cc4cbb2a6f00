"""The trend: a regression of the target on its predictors, and the guide that follows.

One ridge regression on 3 x 3 neighbourhoods absorbs shifts and differences in
sharpness. Each of a few soft classes of cells then corrects it with a regression of
its own, so that crops, water, a cloud in a base or a missing base each get theirs.
"""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats

GUIDE = 8
"""The length of the vector that tells how alike two cells look."""
_CLASSES = 10
_SOFTNESS = 0.4
_WITH_NEIGHBOURHOOD = 18
"""Further predictors enter with their centre cell alone."""
_TRAINING_CELLS = 50_000
_RIDGE, _CLASS_RIDGE = 0.001, 60
_CHUNK = 4096


@dataclass(frozen=True)
class Trend:
    wide: int
    """The number of planes that enter with their neighbourhood."""
    linear: Floats
    """(band, design row)"""
    classes: Floats
    """(class, nearness and a correction per band, feature)"""
    projection: Floats
    """(guide, feature)"""

    def apply(self, planes: Floats) -> tuple[Floats, Floats]:
        """The trend and the guide of (plane, row, column) predictors."""
        shape = planes.shape[1:]
        trend = np.zeros((len(self.linear), *shape), np.float32)
        guide = np.zeros((GUIDE, *shape), np.float32)
        if not len(planes):
            return trend, guide
        flat, offsets = planes.reshape(len(planes), -1), _offsets(shape[1])
        end = flat.shape[1] - offsets[-1]
        for start in range(offsets[-1], end, _CHUNK):
            stop = min(start + _CHUNK, end)
            around = [flat[: self.wide, start + step : stop + step] for step in offsets]
            design = _with_constant(flat[:, start:stop], *around)
            features = self.refine(_with_constant(flat[:, start:stop], self.linear @ design))
            trend.reshape(len(trend), -1)[:, start:stop] = features[len(planes) : -1]
            guide.reshape(GUIDE, -1)[:, start:stop] = self.projection @ features
        return trend, guide

    def refine(self, features: Floats) -> Floats:
        """Add the classes' corrections to the linear trend among the features."""
        answers = self.classes.reshape(-1, len(features)) @ features
        answers = answers.reshape(*self.classes.shape[:2], -1)
        _add_corrections(answers, _memberships(answers), features[-1 - len(self.linear) : -1])
        return features


def fit_trend(planes: Floats, predictors: int, target: Floats) -> Trend:
    """Fit on the complete cells of a target. The first planes are the `predictors`."""
    columns, bands, wide = target.shape[2], len(target), min(predictors, _WITH_NEIGHBOURHOOD)
    cells = np.flatnonzero(np.isfinite(target).all(axis=0))
    cells = np.sort(np.random.default_rng(0).permutation(cells)[:_TRAINING_CELLS])
    if not predictors or not cells.size:
        size = len(planes) + bands + 1
        linear = np.zeros((bands, len(planes) + 8 * wide + 1), np.float32)
        return Trend(
            wide, linear, np.zeros((1, bands + 1, size), "f4"), np.zeros((GUIDE, size), "f4")
        )

    flat = planes.reshape(len(planes), -1)
    centre, wanted = flat[:, cells], target.reshape(bands, -1)[:, cells]
    around = [flat[:wide].take(cells + step, axis=1, mode="clip") for step in _offsets(columns)]
    design = _with_constant(centre, *around)
    patches = np.unique(
        cells // columns // 12 * columns + cells % columns // 12, return_inverse=True
    )[1]
    linear, wanted, weights = _fit_linear(design, predictors, wanted, patches)

    features = _with_constant(centre, linear @ design)
    absences = np.eye(len(features), dtype=np.float32)[predictors : len(planes)]
    nearness = _find_classes(
        np.vstack([_fit_projection(features, predictors, bands), 3 * absences]), features
    )
    misses = wanted - features[-1 - bands : -1]
    corrections = [
        _ridge(features, misses, weights * membership, _CLASS_RIDGE)
        for membership in _memberships((nearness @ features)[:, None])
    ]
    classes = np.concatenate([nearness[:, None], corrections], axis=1, dtype=np.float32)
    features = Trend(wide, linear, classes, np.empty(0)).refine(features)
    return Trend(wide, linear, classes, _fit_projection(features, predictors, bands))


def _offsets(columns: int) -> list[int]:
    """Of the eight neighbours in a flattened plane."""
    return [y * columns + x for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]


def _with_constant(*parts: Floats) -> Floats:
    return np.concatenate([*parts, np.ones((1, parts[0].shape[1]), np.float32)])


def _ridge(design: Floats, wanted: Floats, weights: Floats, penalty: float) -> Floats:
    weighted = design * weights
    gram = (weighted @ design.T).astype(float) + penalty * np.eye(len(design))
    return np.linalg.solve(gram, weighted @ wanted.T).T.astype(np.float32)


def _fit_linear(
    design: Floats, predictors: int, wanted: Floats, patches: Array
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, the target less its local offsets, and each cell's weight.

    Kriging supplies the local level, so the regression need only explain what varies
    within a patch. Cells far from the rest, such as clouds, count less.
    """
    penalty = _RIDGE * design.shape[1] + 1
    leverage = _taper(design[:predictors] ** 2, 9)
    weights, levelled, sizes = _taper(wanted**2, 16), wanted, np.bincount(patches)
    for _ in range(2):
        misses = wanted - _ridge(design, levelled, weights * leverage, penalty) @ design
        offsets = np.array([np.bincount(patches, band) / (sizes + 3) for band in misses], "f4")
        levelled = wanted - offsets[:, patches]
        weights = _taper(misses**2, 40 * np.median((misses**2).mean(axis=0)) + 1e-6)
    return _ridge(design, levelled, weights * leverage, penalty), levelled, weights


def _taper(squares: Floats, limit: float) -> Floats:
    """1 for a cell whose mean square is well below the limit, falling to 0 above it."""
    return 1 / (1 + np.minimum(squares.mean(axis=0) / np.float32(limit), 1e6) ** 2)


def _fit_projection(features: Floats, predictors: int, bands: int) -> Floats:
    """To the principal components of the predictors and the trend, which count alike."""
    scales = np.zeros(len(features))
    scales[:predictors], scales[-1 - bands : -1] = predictors**-0.5, bands**-0.5
    weights = _taper(features[:predictors] ** 2, 9)
    centred = features - features @ weights[:, None] / weights.sum()
    scatter = (centred * weights) @ centred.T * np.outer(scales, scales)
    axes = np.linalg.eigh(scatter)[1].T[::-1][:GUIDE]
    projection = np.zeros((GUIDE, len(features)), np.float32)
    projection[: len(axes)] = axes * scales
    return projection


def _find_classes(projection: Floats, features: Floats) -> Floats:
    """k-means on the projected features; returns (class, feature) for their nearness."""
    points = (projection @ features[:, :: features.shape[1] // 5000 + 1]).T
    random = np.random.default_rng(0)
    centres = points[random.integers(len(points), size=1)]
    for _ in range(_CLASSES - 1):
        distances = ((points[:, None] - centres) ** 2).sum(axis=2).min(axis=1) + 1e-9
        centres = np.vstack([centres, random.choice(points, p=distances / distances.sum())])
    for _ in range(10):
        members = (2 * points @ centres.T - (centres**2).sum(axis=1)).argmax(axis=1)
        membership = np.float32(members == np.arange(_CLASSES)[:, None])
        centres = (membership @ points + centres) / (membership.sum(axis=1, keepdims=True) + 1)
    # Minus the squared distance, but for a term that all classes share.
    nearness = 2 * centres @ projection
    nearness[:, -1] -= (centres**2).sum(axis=1)
    return (nearness / _SOFTNESS).astype(np.float32)


@kernel
def _memberships(answers: Floats) -> Floats:
    """(class, cell): a softmax of the nearness, with a rational stand-in for exp."""
    classes, _, cells = answers.shape
    shares = np.empty((classes, cells), np.float32)
    nearest, total = np.full(cells, -np.inf, np.float32), np.zeros(cells, np.float32)
    for number in range(classes):
        for cell in range(cells):
            nearest[cell] = max(nearest[cell], answers[number, 0, cell])
    for number in range(classes):
        for cell in range(cells):
            root = np.float32(8) / (np.float32(8) + nearest[cell] - answers[number, 0, cell])
            root *= root
            root *= root
            shares[number, cell] = root * root
            total[cell] += root * root
    for number in range(classes):
        for cell in range(cells):
            shares[number, cell] /= total[cell]
    return shares


@kernel
def _add_corrections(answers: Floats, shares: Floats, trend: Floats) -> None:
    for band in range(len(trend)):
        for number in range(len(shares)):
            for cell in range(trend.shape[1]):
                trend[band, cell] += shares[number, cell] * answers[number, band + 1, cell]
