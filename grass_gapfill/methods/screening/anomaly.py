"""How the cells of an image differ from what the other dates and the land around
predict.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.census import BLOCK
from grass_gapfill.methods.coarse import block_sums
from grass_gapfill.numerics.products import project
from grass_gapfill.numerics.robust import median_and_spread, ridge, taper
from grass_gapfill.numerics.types import Array, Floats, Mask

_TRAINING_CELLS = 10_000
_PLAUSIBLE = 4
"""In deviations. A base's value beyond this may be a cloud, and predicts no more."""
_BACKGROUND = 20
"""The spread, in cells, of the Gaussian window over the land around."""
CONTEXT = 48
"""How far that window reaches, as good as."""
_DOUBTFUL = 0.2
"""The weight in it of a cell that may be contaminated."""


@dataclass(frozen=True)
class BaseRegression:
    """A regression of an image's bands on those of other dates, cell by cell."""

    coefficients: Floats
    """(band, design row)"""

    @classmethod
    def fit(
        cls, image: Floats, bases: Sequence[Floats], trusted: Mask
    ) -> "BaseRegression":
        cells = np.flatnonzero(trusted)
        cells = cells[:: len(cells) // _TRAINING_CELLS + 1]
        wanted, *given = (x.reshape(len(x), -1)[:, cells] for x in (image, *bases))
        design, weights = _design(given, cells.shape), taper(wanted**2, 16)
        for _ in range(3):
            coefficients = ridge(design, wanted, weights, 1 + len(cells) / 1000)
            squares = (wanted - coefficients @ design) ** 2
            weights = taper(squares, 16 * np.median(squares.mean(axis=0)) + 1e-6)
        return cls(coefficients)

    def residuals(self, image: Floats, bases: Sequence[Floats], axes: Floats) -> Floats:
        """The image less its regression, projected on (axis, band) weights."""
        regression = project(axes @ self.coefficients, _design(bases, image.shape[1:]))
        return project(axes, image) - regression


def less_background(
    planes: Floats, trusted: Mask, usual: Floats, doubtful: Mask | bool = False
) -> Floats:
    """Planes of whole blocks, less a wide blur of their trusted cells.

    Cells count with no more than the range of the `usual` (plane, cell) values. Far
    from trusted ones the `doubtful` cells take over, since the scene's mean says
    nothing of the place.
    """
    rows, columns = (_blur(size) for size in trusted.shape)

    def blurred(plane: Array) -> Floats:
        return rows @ block_sums(plane) @ columns.T

    # The weight of one cell draws the background to 0 where none is near.
    shares = np.where(trusted, np.float32(1), np.float32(_DOUBTFUL) * doubtful)
    weight, result = blurred(shares) + np.float32(1), planes.copy()
    for plane, middle, spread in zip(result, *median_and_spread(usual), strict=True):
        tame = plane.clip(middle - 3 * spread, middle + 3 * spread)
        plane -= blurred(np.where(shares > 0, shares * tame, np.float32(0))) / weight
    return result


def _blur(size: int) -> Floats:
    """(cell, block): Gaussian weights along one axis."""
    distance = np.arange(size)[:, None] - (np.arange(0, size, BLOCK) + (BLOCK - 1) / 2)
    squares = np.minimum((distance / _BACKGROUND) ** 2, 50)
    return np.exp(-0.5 * squares).astype(np.float32)


def _design(bases: Sequence[Floats], shape: tuple[int, ...]) -> Floats:
    """A constant; then each base's bands, with 0 where it lacks them, and its
    absence.
    """
    rows = [np.ones((1, *shape), np.float32)]
    for base in bases:
        absent = np.isnan(base)
        rows.append(np.where(absent, np.float32(0), base.clip(-_PLAUSIBLE, _PLAUSIBLE)))
        rows.append(absent.mean(axis=0, keepdims=True, dtype=np.float32))
    return np.concatenate(rows)
