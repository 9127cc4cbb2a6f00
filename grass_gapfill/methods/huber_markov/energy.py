"""Equation 14, with its gradient and curvature.

    sum of  weight (z - target)^2  +  sum of  huber(second difference of z)

Arrays are float32 (row, column). A NaN cell of z is not part of the image: in a second
difference the centre stands in for it, as at a mirror. A row is a whole number of
`LANES`, and the outermost `RIM` cells must be NaN.
"""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.numerics.compiled import kernel, subkernel
from grass_gapfill.numerics.lanes import (
    LANES,
    Lanes,
    if_below,
    load,
    spread,
    store,
    total,
)
from grass_gapfill.numerics.types import Array, Floats, Mask

RIM = 2
STIFFNESS = 18.0
"""Half the prior's second derivative by one cell, where it is quadratic."""
_LINEAR_CURVATURE = 0.02
"""Stands in for 0, which would ask for an endless step."""


@dataclass(frozen=True)
class Energy:
    free: Mask
    """The cells to solve for. The others keep their values."""
    weight: Floats
    """lambda (Q A)^2"""
    target: Floats
    """(g - B) / A"""
    threshold: float
    """mu of equation 9."""


class Derivatives:
    """Half the gradient and curvature of an energy, computed near its free cells
    only.
    """

    def __init__(self, energy: Energy) -> None:
        self.chunks = _chunks_near(energy.free)
        self._free = energy.free.ravel().astype(np.float32)
        self._width = energy.free.shape[1]
        self._weight, self._target = energy.weight.ravel(), energy.target.ravel()
        self._threshold = float(energy.threshold)
        self._forces = np.full((4, energy.free.size), np.nan, np.float32)

    def gradient(self, z: Floats, gradient: Floats) -> None:
        """Write the gradient, which is 0 at cells that are not free."""
        _clique_forces(
            z.ravel(), self._width, self._threshold, self.chunks, self._forces
        )
        arrays = z.ravel(), self._free, self._weight, self._target, gradient.ravel()
        _sum_forces(self._forces, self._width, self.chunks, *arrays)

    def curvature(self, direction: Floats) -> float:
        """Along a direction, at the point of the last gradient."""
        state = self._threshold, self.chunks, self._forces, self._weight
        return _curvature(direction.ravel(), self._width, *state)


def _chunks_near(free: Mask) -> Array:
    """The first cells of the lanes that cover the free cells and their neighbours,
    flattened.
    """
    width, near = free.shape[1], free.ravel().copy()
    for shift in (1, width):
        near[shift:] |= near[:-shift].copy()
        near[:-shift] |= near[shift:].copy()
    first = RIM * width
    # Eight cells at a time, as one number.
    words = near[first:-first].view(np.uint64).reshape(-1, LANES // 8)
    return first + LANES * np.flatnonzero(np.bitwise_or.reduce(words.T.copy()))


@subkernel
def _second_difference(cells: Floats, cell: int, stride: int) -> Lanes:
    """Equations 10 to 13 without their factor."""
    centre = load(cells, (cell,))
    before = load(cells, (cell - stride,)) - centre
    after = load(cells, (cell + stride,)) - centre
    return _if_known(before, before) + _if_known(after, after)


@subkernel
def _if_known(witness: Lanes, value: Lanes) -> Lanes:
    return if_below(witness, np.inf, value, 0)


@subkernel
def _clique(number: int, width: int, threshold: float) -> tuple[int, float, float]:
    """Its stride, the square of its factor, and the largest force that it exerts."""
    if number < 2:
        return (width if number else 1), 1.0, threshold
    return width + 2 * number - 5, 0.5, threshold * 0.5**0.5


@kernel
def _clique_forces(
    z: Floats, width: int, threshold: float, chunks: Array, forces: Floats
) -> None:
    """The derivative of each clique's penalty by its difference; NaN where z is."""
    for cell in chunks:
        for number in range(4):
            stride, factor, limit = _clique(number, width, threshold)
            pull = max(min(factor * _second_difference(z, cell, stride), limit), -limit)
            store(
                forces, (number, cell), if_below(load(z, (cell,)), np.inf, pull, np.nan)
            )


@kernel
def _sum_forces(
    forces: Floats,
    width: int,
    chunks: Array,
    z: Floats,
    free: Floats,
    weight: Floats,
    target: Floats,
    gradient: Floats,
) -> None:
    """Equation 15. A second difference is its own transpose."""
    across, down, rising, falling = forces[0], forces[1], forces[2], forces[3]
    for cell in chunks:
        at = (cell,)
        slope = load(weight, at) * (load(z, at) - load(target, at))
        slope += _second_difference(across, cell, 1) + _second_difference(
            down, cell, width
        )
        slope += _second_difference(rising, cell, width - 1)
        slope += _second_difference(falling, cell, width + 1)
        store(gradient, at, if_below(0, load(free, at), slope, 0))


@kernel
def _curvature(
    direction: Floats,
    width: int,
    threshold: float,
    chunks: Array,
    forces: Floats,
    weight: Floats,
) -> float:
    curvature = spread(0)
    for cell in chunks:
        centre = load(direction, (cell,))
        diagonal = load(weight, (cell,)) * centre * centre
        for number in range(4):
            stride, factor, limit = _clique(number, width, threshold)
            before, after = cell - stride, cell + stride
            bend = _if_known(
                load(forces, (number, before)), load(direction, (before,)) - centre
            )
            bend += _if_known(
                load(forces, (number, after)), load(direction, (after,)) - centre
            )
            force = abs(load(forces, (number, cell)))
            share = if_below(
                force, limit, factor, _if_known(force, factor * _LINEAR_CURVATURE)
            )
            diagonal += share * bend * bend
        curvature += diagonal
    return float(total(curvature))
