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
from grass_gapfill.numerics.cholesky import padded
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
def _fourth(value: np.float32) -> np.float32:
    return (value * value) * (value * value)


@kernel
def covariances(
    model: Covariance, cells: Floats, count: int, others: Floats, stop: int, result: Floats
) -> None:
    """Between `count` cells and `stop` others, each given as (feature, cell).

    A negative `stop` asks for the upper triangle, where `others` are the cells.
    """
    one, quarter = np.float32(1), np.float32(0.25)
    smooth = one / model.smooth_range**2, one / model.smooth_guide_range**2
    field = quarter / model.field_range, quarter / model.field_guide_range
    cover = quarter / model.cover_range, quarter / model.cover_guide_range
    slope = quarter / model.slope_range
    for cell in range(count):
        y, x, norm = cells[Y, cell], cells[X, cell], cells[NORM, cell]
        first, last = (cell // 8 * 8, count) if stop < 0 else (0, stop)
        for other in range(np.uintp(first), np.uintp(padded(last, 8))):
            product = np.float32(0)
            for axis in range(GUIDE):
                product += cells[axis, cell] * others[axis, other]
            squared = (y - others[Y, other]) ** 2 + (x - others[X, other]) ** 2
            unlike_squared = abs(norm + others[NORM, other] - product - product)
            apart, unlike = np.sqrt(squared), np.sqrt(unlike_squared)
            spread = one + smooth[0] * squared + smooth[1] * unlike_squared
            result[cell, other] = (
                model.smooth / (spread * spread)
                + _fourth(one / (one + field[0] * apart + field[1] * unlike))
                + model.cover * _fourth(one / (one + cover[0] * apart + cover[1] * unlike))
                + model.slope * _fourth(one / (one + slope * apart)) * product
                + model.level
            )


@inlined
def variance(model: Covariance, norm: float) -> float:
    """Of a cell whose guide has this squared length."""
    return model.smooth + 1 + model.cover + model.slope * norm + model.level + model.nugget
