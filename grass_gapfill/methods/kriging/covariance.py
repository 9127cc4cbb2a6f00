"""The covariance of the residual between two cells.

With d their distance, s the distance of their guides g and f(u) = (1 + u/4)^-4, which
stands in for exp(-u) and is as valid a covariance, it is the sum of

    smooth / (1 + (d/a)^2 + (s/b)^2)^2     the point spread of the sensor
    f(d/a + s/b)                           the same field
    cover * f(d/a + s/b)                   the same cover, further away
    slope * f(d/a) * g1 . g2               a local correction of the regression
    level                                  a local offset

each with its own ranges a and b, and a nugget where the cells are one.
"""

from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.kriging.trend import GUIDE
from grass_gapfill.numerics.compiled import inlined, kernel
from grass_gapfill.numerics.types import Floats

Y, X, NORM = GUIDE, GUIDE + 1, GUIDE + 2
FEATURES = GUIDE + 3
"""A cell's features: its guide, its place, and the squared length of its guide."""


class Covariance(NamedTuple):
    """The defaults are where tuning starts."""

    smooth: float = 0.4
    smooth_range: float = 3.5
    smooth_guide_range: float = 8.0
    field_range: float = 9.0
    field_guide_range: float = 4.0
    cover: float = 0.2
    cover_range: float = 100.0
    cover_guide_range: float = 1.3
    slope: float = 0.12
    slope_range: float = 25.0
    level: float = 0.1
    nugget: float = 0.01
    stretch: float = 0.7
    """How much edges stretch distances along them."""
    second_axis: float = 2.0
    """The weight of the guide's second component."""
    minor_axes: float = 3.0


@inlined
def _decay(distance: np.float32) -> np.float32:
    root = np.float32(4) / (np.float32(4) + distance)
    root *= root
    return root * root


@kernel
def covariances(
    model: Covariance, cell: Floats, others: Floats, start: int, stop: int, result: Floats
) -> None:
    """Between a cell's features and the columns `start` to `stop` of `others`."""
    one = np.float32(1)
    y, x, norm = cell[Y], cell[X], cell[NORM]
    guide = cell[0], cell[1], cell[2], cell[3], cell[4], cell[5], cell[6], cell[7]
    for other in range(np.uintp(start), np.uintp(stop)):
        product = np.float32(0)
        for axis in range(GUIDE):
            product += guide[axis] * others[axis, other]
        squared = (y - others[Y, other]) ** 2 + (x - others[X, other]) ** 2
        unlike_squared = max(norm + others[NORM, other] - product - product, np.float32(0))
        apart, unlike = np.sqrt(squared), np.sqrt(unlike_squared)
        spread = (
            one + squared / model.smooth_range**2 + unlike_squared / model.smooth_guide_range**2
        )
        result[other] = (
            model.smooth / (spread * spread)
            + _decay(apart / model.field_range + unlike / model.field_guide_range)
            + model.cover * _decay(apart / model.cover_range + unlike / model.cover_guide_range)
            + model.slope * _decay(apart / model.slope_range) * product
            + model.level
        )


@inlined
def variance(model: Covariance, cell: Floats) -> float:
    return model.smooth + 1 + model.cover + model.slope * cell[NORM] + model.level + model.nugget
