"""Minimising the energy by non-linear conjugate gradients, with an additive multilevel
preconditioner.

Gradient descent moves the middle of a gap of width w in about w^4 steps. Here the
gradient is also applied to smooth bumps of 2, 4, 8, ... cells, each divided by its own
stiffness, so that all scales converge together (Bramble, Pasciak and Xu 1990).
Repeated bilinear enlargement makes the bumps quadratic splines, whose curvature is
finite.
"""

from itertools import pairwise

import numpy as np

from grass_gapfill.methods.huber_markov.energy import STIFFNESS, Derivatives, Energy
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.lanes import if_below, load, spread, store, total
from grass_gapfill.numerics.pyramid import enlarge
from grass_gapfill.numerics.types import Array, Floats, Mask

LEVELS = 4
"""The sides of an image must be multiples of 2 to this power."""
_BUMP_STIFFNESS = 4.0
"""Of the smallest bump; each larger one has a quarter."""
_HELD = 8.0
"""The weight by which a cell that is not free resists a bump."""
_NEAR, _FAR = np.float32(0.75), np.float32(0.25)
_RETREATS = 10


class Preconditioner:
    def __init__(self, energy: Energy, absent: Mask) -> None:
        free, weight = energy.free, energy.weight
        self._softness = [(free / (STIFFNESS + weight)).astype(np.float32)]
        self._free = free.astype(np.float32)
        self._levels = []
        resistance = np.where(free | absent, weight, np.float32(_HELD))
        for level in range(LEVELS):
            smaller = np.empty([side // 2 for side in resistance.shape], np.float32)
            _restrict(resistance, smaller)
            stiffness = _BUMP_STIFFNESS / 4**level
            if smaller.min() > 10 * stiffness:
                break
            self._softness.append(1 / (stiffness + smaller))
            self._levels.append(smaller)
            resistance = smaller

    def apply(self, gradient: Floats, step: Floats) -> None:
        """Write an estimate of the inverse Hessian times the gradient."""
        gradients = [gradient, *self._levels]
        for finer, coarser in pairwise(gradients):
            _restrict(finer, coarser)
        total = gradients[-1] * self._softness[-1]
        for level in reversed(range(len(self._levels))):
            total = enlarge(total, *gradients[level].shape)
            total += gradients[level] * self._softness[level]
        np.multiply(total, self._free, out=step)


@kernel
def _restrict(fine: Floats, coarse: Floats) -> None:
    """The transpose of the bilinear enlargement by two."""
    rows, columns = fine.shape
    line = np.empty(columns + 2, np.float32)
    for row in range(rows // 2):
        above, below = fine[max(2 * row - 1, 0)], fine[min(2 * row + 2, rows - 1)]
        first, second, result = fine[2 * row], fine[2 * row + 1], coarse[row]
        for x in range(columns):
            line[x + 1] = _NEAR * (first[x] + second[x]) + _FAR * (above[x] + below[x])
        line[0], line[-1] = line[1], line[-2]
        for x in range(columns // 2):
            result[x] = _NEAR * (line[2 * x + 1] + line[2 * x + 2])
            result[x] += _FAR * (line[2 * x] + line[2 * x + 3])


def minimise(energy: Energy, z: Floats, tolerance: float, iterations: int) -> bool:
    """Move the free cells of z to the minimum, and tell whether they reached it.

    They have when the preconditioned gradient, which estimates the distance that is
    left, is below `tolerance` in every cell.
    """
    derivatives = Derivatives(energy)
    preconditioner = Preconditioner(energy, np.isnan(z))
    chunks = derivatives.chunks
    gradient, step, direction = np.zeros((3, *z.shape), np.float32)
    derivatives.gradient(z, gradient)
    previous, overlap, rest = np.inf, 0.0, 0.0
    for _ in range(iterations):
        preconditioner.apply(gradient, step)
        size, unsettled = _compare(gradient.ravel(), step.ravel(), tolerance, chunks)
        if not unsettled:
            return True
        # Polak and Ribiere's direction, or the steepest one if that leads uphill.
        memory = max((size - overlap) / previous, 0.0)
        memory = memory if memory * rest < size else 0.0
        _combine(direction.ravel(), memory, step.ravel(), -1.0, chunks)
        rest = _search_line(derivatives, z, gradient, direction, memory * rest - size)
        previous, overlap = size, _dot(gradient, step, chunks)
    return False


def _search_line(
    derivatives: Derivatives,
    z: Floats,
    gradient: Floats,
    direction: Floats,
    slope: float,
) -> float:
    """A Newton step, taken back by the secant rule while it overshoots.

    Renews the gradient, and gives the slope that is left along the direction.
    """
    chunks = derivatives.chunks
    move = length = -slope / derivatives.curvature(direction)
    for _ in range(_RETREATS):
        _combine(z.ravel(), 1.0, direction.ravel(), move, chunks)
        derivatives.gradient(z, gradient)
        new_slope = _dot(gradient, direction, chunks)
        if new_slope < -slope / 2:
            break
        move = length * new_slope / (slope - new_slope)
        length += move
    return new_slope


def _dot(first: Floats, second: Floats, chunks: Array) -> float:
    return _compare(first.ravel(), second.ravel(), 0.0, chunks)[0]


@kernel
def _compare(
    first: Floats, second: Floats, limit: float, chunks: Array
) -> tuple[float, bool]:
    """The dot product, and whether any of the second is beyond a limit."""
    product, beyond = spread(0), spread(0)
    for cell in chunks:
        product += load(first, (cell,)) * load(second, (cell,))
        beyond = if_below(limit, abs(load(second, (cell,))), 1, beyond)
    return float(total(product)), total(beyond) > 0


@kernel
def _combine(
    values: Floats, keep: float, other: Floats, share: float, chunks: Array
) -> None:
    for cell in chunks:
        store(
            values, (cell,), keep * load(values, (cell,)) + share * load(other, (cell,))
        )
