"""Ridge regression on the cells of a sample, with its error in parts left out."""

import numpy as np

from grass_gapfill.methods.series.constants import BETWEEN_PATCHES, SIDE
from grass_gapfill.numerics.types import Floats, Mask

_PATCH = SIDE * 6
"""Cells that follow each other in the sample: a third of a square."""
_FOLDS = 4


def ridge(
    wanted: Floats, features: list[Floats], penalties: Floats, training: Mask
) -> tuple[Floats, Floats]:
    """The (output, feature | constant) coefficients for (output, cell) values; and the
    covariance of their errors in a part of the scene that is left out.

    Kriging supplies the local level, so what differs between patches counts little.
    """
    outputs = len(wanted)
    plain, between = _moments([wanted, *features], training)
    levelled = plain - (1 - BETWEEN_PATCHES) * between
    whole = levelled.sum(axis=0)
    grams = np.concatenate([whole[None], whole - levelled])
    prior = np.diag(np.append(penalties, 1e-3))
    coefficients = np.linalg.solve(
        grams[:, outputs:, outputs:] + prior, grams[:, outputs:, :outputs]
    )
    signs = np.tile(-np.eye(outputs), (_FOLDS, 1, 1))
    errors = np.concatenate([signs, coefficients[1:]], axis=1)
    squares = (errors.swapaxes(1, 2) @ plain @ errors).sum(axis=0)
    return coefficients[0].T, squares / training.sum()


def _moments(rows: list[Floats], training: Mask) -> tuple[Floats, Floats]:
    """(fold, row, row) products of the cells' values and a constant, and of the
    patches' means. The folds have about as many cells each.
    """
    training = training.reshape(-1, _PATCH)
    patches = np.flatnonzero(training.any(axis=1))
    values = np.empty((sum(map(len, rows)) + 1, len(patches), _PATCH), np.float32)
    parts = [x.reshape(len(x), -1, _PATCH).take(patches, 1) for x in rows]
    np.concatenate(parts, out=values[:-1])
    values[-1] = 1
    values[:, ~training[patches]] = 0
    counts = training[patches].sum(axis=1)
    sums = values @ np.ones(_PATCH, np.float32) / np.sqrt(counts, dtype=np.float32)
    shares = np.linspace(0, counts.sum(), _FOLDS + 1)[1:-1]
    ends = np.searchsorted(counts.cumsum(), shares)

    def by_fold(cells: Floats) -> Floats:
        folds = (x.reshape(len(x), -1) for x in np.split(cells, ends, axis=1))
        return np.array([fold @ fold.T for fold in folds], float)

    return by_fold(values), by_fold(sums)
