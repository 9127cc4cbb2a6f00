"""The covariance of the residual between two cells.

With d their distance, s the distance of their signatures g and f(u) = (1 + u/4)^-4,
which stands in for exp(-u) and is as valid a covariance, it is the sum of

    smooth / (1 + (d/a)^2 + (s/b)^2)^2     the point spread of the sensor
    f(d/a + s/b)                           the same field
    cover * f(d/a + s/b)                   the same cover, further away
    slope * f(d/a) * g1 . g2               a local correction of the regression
    level                                  a local offset

each with its own ranges a and b, and a nugget where the cells are one.
"""

import math
from typing import NamedTuple

from grass_gapfill.methods.kriging.constants import SIGNATURE
from grass_gapfill.numerics.compiled import subkernel
from grass_gapfill.numerics.lanes import Lanes, load, spread, store
from grass_gapfill.numerics.types import Floats

Y, X, NORM, PRESENT = SIGNATURE, SIGNATURE + 1, SIGNATURE + 2, SIGNATURE + 3
FEATURES = SIGNATURE + 4
"""A cell's features: its signature, its place, the signature's squared length, and 1,
or 0 if it only fills up a lane."""


class Covariance(NamedTuple):
    """The defaults are where tuning starts."""

    smooth: float = 0.4
    smooth_range: float = 3.5
    smooth_signature_range: float = 8.0
    field_range: float = 9.0
    field_signature_range: float = 4.0
    cover: float = 0.2
    cover_range: float = 100.0
    cover_signature_range: float = 1.3
    slope: float = 0.12
    slope_range: float = 25.0
    level: float = 0.1
    nugget: float = 0.01
    stretch: float = 0.7
    """How much edges stretch distances along them."""
    second_axis: float = 2.0
    """The weight of the signature's second component."""
    minor_axes: float = 3.0


UNGUIDED = Covariance(cover=2.0, level=10.0)
"""Where it starts without predictors: nothing else tells the level of the land, or how
it varies over long distances."""


@subkernel
def covariances(
    model: Covariance,
    cells: Floats,
    cell: int,
    others: Floats,
    count: int,
    into: Floats,
    row: int,
) -> None:
    """Between one cell and `count` others, into a row.

    Both are (cell, feature, lane).
    """
    blur = (
        1 / spread(model.smooth_range**2),
        1 / spread(model.smooth_signature_range**2),
    )
    field = 0.25 / spread(model.field_range), 0.25 / spread(model.field_signature_range)
    cover = 0.25 / spread(model.cover_range), 0.25 / spread(model.cover_signature_range)
    slope = 0.25 / spread(model.slope_range)
    for other in range(count):
        product = spread(0)
        for axis in range(SIGNATURE):
            product += load(cells, (cell, axis)) * load(others, (other, axis))
        down = load(cells, (cell, Y)) - load(others, (other, Y))
        across = load(cells, (cell, X)) - load(others, (other, X))
        squared = down * down + across * across
        unlike_squared = abs(
            load(cells, (cell, NORM)) + load(others, (other, NORM)) - 2 * product
        )
        apart, unlike = math.sqrt(squared), math.sqrt(unlike_squared)
        blurred = 1 + blur[0] * squared + blur[1] * unlike_squared
        total = model.level + model.smooth / (blurred * blurred)
        total += 1 / _fourth(1 + field[0] * apart + field[1] * unlike)
        total += model.cover / _fourth(1 + cover[0] * apart + cover[1] * unlike)
        total += model.slope * product / _fourth(1 + slope * apart)
        store(into, (row, other), total)


@subkernel
def variance(model: Covariance, norm: Lanes) -> Lanes:
    """Of a cell whose signature has this squared length."""
    constant = model.smooth + 1 + model.cover + model.level + model.nugget
    return model.slope * norm + constant


@subkernel
def _fourth(value: Lanes) -> Lanes:
    return (value * value) * (value * value)
