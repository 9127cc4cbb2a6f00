"""An additive multilevel preconditioner for the Huber-Markov energy.

Gradient descent moves the middle of a gap of width w in about w^4 steps. Here the
gradient is also applied to smooth bumps of 2, 4, 8, ... cells, each divided by its own
stiffness, so that all scales converge together (Bramble, Pasciak and Xu 1990).
Repeated bilinear enlargement makes the bumps quadratic splines, whose curvature is
finite.
"""

from itertools import pairwise

import numpy as np

from grass_gapfill.methods.huber_markov.energy import STIFFNESS, Energy
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Floats, Mask

LEVELS = 4
"""The sides of an image must be multiples of 2 to this power."""
_BUMP_STIFFNESS = 4.0
"""Of the smallest bump; each larger one has a quarter."""
_HELD = 8.0
"""The weight by which a cell that is not free resists a bump."""
_NEAR, _FAR = np.float32(0.75), np.float32(0.25)


class Preconditioner:
    def __init__(self, energy: Energy, absent: Mask) -> None:
        free, weight = energy.free, energy.weight
        self._softness = [(free / (STIFFNESS + weight)).astype(np.float32)]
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
        self._steps = list(map(np.empty_like, self._levels))

    def apply(self, gradient: Floats, step: Floats) -> None:
        """Write an estimate of the inverse Hessian times the gradient."""
        gradients, steps = [gradient, *self._levels], [step, *self._steps]
        for finer, coarser in pairwise(gradients):
            _restrict(finer, coarser)
        np.multiply(gradients[-1], self._softness[-1], out=steps[-1])
        for level in reversed(range(len(self._levels))):
            _add_enlarged(
                steps[level + 1], gradients[level], self._softness[level], steps[level]
            )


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


@kernel
def _add_enlarged(
    coarse: Floats, gradient: Floats, softness: Floats, step: Floats
) -> None:
    """A level's own step, plus the enlarged one of the next. Without softness, none."""
    rows, columns = coarse.shape
    line, doubled = np.empty(columns + 2, np.float32), np.empty(2 * columns, np.float32)
    for row in range(2 * rows):
        near = coarse[row // 2]
        far = coarse[min(max(row // 2 + 2 * (row % 2) - 1, 0), rows - 1)]
        for x in range(columns):
            line[x + 1] = _NEAR * near[x] + _FAR * far[x]
        line[0], line[-1] = line[1], line[-2]
        for x in range(columns):
            doubled[2 * x] = _NEAR * line[x + 1] + _FAR * line[x]
            doubled[2 * x + 1] = _NEAR * line[x + 1] + _FAR * line[x + 2]
        for x in range(2 * columns):
            own = gradient[row, x] * softness[row, x] + doubled[x]
            step[row, x] = own if softness[row, x] > 0 else np.float32(0)
