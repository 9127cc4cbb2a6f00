"""Spectral classes: the modes of a Gaussian mixture, fitted by EM (section 2.1)."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from grass_gapfill.core.errors import warn
from grass_gapfill.numerics.masks import is_whole
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.translation import _

_SAMPLE_SIZE = 4000
_MOST_BY_BIC = 10
_MOST_BANDS_WITH_COVARIANCES = 12
_VARIANCE_FLOOR = 0.01
"""Keeps a class from collapsing onto one value of an integer band."""
_CELLS_AT_ONCE = 2**14


@dataclass(frozen=True)
class GaussianClasses:
    """Classes numbered from 1, dark to bright, so that near numbers are alike."""

    model: Any = None
    """A fitted `GaussianMixture`, or None for a single class."""
    deviation: float = 1.0
    """Of the class numbers in the sample."""

    @classmethod
    def fit(cls, sample: Floats, count: int | None, seed: int) -> "GaussianClasses":
        """Fit standardised (band, cell) values; without `count`, BIC chooses it."""
        cells = sample.T[is_whole(sample)].astype(float)
        cells = np.random.default_rng(seed).permutation(cells)[:_SAMPLE_SIZE]
        distinct = len(np.unique(cells, axis=0))
        if count and count > max(distinct, 1):
            warn(
                _(
                    "The image has too few different cells for classes={}, and gets "
                    "fewer"
                ).format(count)
            )
        if distinct < 2:
            return cls()
        if count:
            model = _fit(cells, min(count, distinct), seed)
        else:
            model = _fit_by_bic(cells, min(_MOST_BY_BIC, distinct), seed)
        return cls(model, float(cls(model).classify(cells.T).std()) or 1.0)

    @property
    def count(self) -> int:
        return self.model.n_components if self.model else 1

    def classify(self, values: Floats) -> Array:
        """The most probable class (equation 7) of standardised (band, ...) values."""
        cells = values.reshape(len(values), -1).T
        if self.count == 1 or not len(cells):
            return np.ones(values.shape[1:], np.int16)
        numbers = (
            np.argsort(np.argsort(self.model.means_.mean(axis=1))).astype(np.int16) + 1
        )
        parts = np.array_split(cells, -(-len(cells) // _CELLS_AT_ONCE))
        modes = np.concatenate(
            [self.model.predict(part.astype(float)) for part in parts]
        )
        return numbers[modes].reshape(values.shape[1:])


def _fit_by_bic(cells: Floats, most: int, seed: int) -> Any:
    """Add classes until two in a row have failed to lower the BIC."""
    models, scores = [], []
    for count in range(1, most + 1):
        models.append(_fit(cells, count, seed))
        scores.append(models[-1].bic(cells))
        if np.argmin(scores) < count - 2:
            break
    return models[np.argmin(scores)]


def _fit(cells: Floats, count: int, seed: int) -> Any:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    model = GaussianMixture(
        count,
        covariance_type="full"
        if cells.shape[1] <= _MOST_BANDS_WITH_COVARIANCES
        else "diag",
        reg_covar=_VARIANCE_FLOOR,
        tol=3e-3,
        init_params="k-means++",
        random_state=seed,
    )
    with warnings.catch_warnings():
        # Classes that are still moving a little serve the search as well.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return model.fit(cells)
