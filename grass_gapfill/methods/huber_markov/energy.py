"""Equation 14, with its gradient and curvature.

    sum of  weight (z - target)^2  +  sum of  huber(second difference of z)

Arrays are float32 (row, column). A NaN cell of z is not part of the image: in a second
difference the centre stands in for it, as at a mirror. The outermost cells must be NaN.
"""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.numerics.compiled import inlined, kernel
from grass_gapfill.numerics.types import Array, Floats, Mask

STIFFNESS = 18.0
"""Half the prior's second derivative by one cell, where it is quadratic."""
_CHUNK = 16
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_ROOT_2 = np.float32(np.sqrt(2))
_LINEAR_CURVATURE = np.float32(0.02)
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
    """Half the gradient and curvature of an energy, computed near its free cells only."""

    def __init__(self, energy: Energy) -> None:
        self.runs = _runs_near(energy.free)
        self._energy = energy
        self._forces = np.zeros((4, energy.free.size), np.float32)

    def gradient(self, z: Floats, gradient: Floats) -> None:
        """Write the gradient, which is 0 at cells that are not free."""
        energy, width = self._energy, z.shape[1]
        _clique_forces(z.ravel(), width, np.float32(energy.threshold), self.runs, self._forces)
        arrays: list[Array] = [z, energy.free, energy.weight, energy.target, gradient]
        _sum_forces(self._forces, width, self.runs, *(array.ravel() for array in arrays))

    def curvature(self, direction: Floats) -> float:
        """Along a direction, at the point of the last gradient."""
        energy, width = self._energy, direction.shape[1]
        threshold, weight = np.float32(energy.threshold), energy.weight.ravel()
        return _curvature(direction.ravel(), width, threshold, self.runs, self._forces, weight)


def _runs_near(free: Mask) -> Array:
    """(run, start | stop) in the flattened image, covering the free cells and their neighbours.

    Runs are made of whole chunks, so that loops over them vectorise.
    """
    width, near = free.shape[1], free.ravel().copy()
    for shift in (1, width):
        near[shift:] |= near[:-shift].copy()
        near[:-shift] |= near[shift:].copy()
    inner = near[width + 1 : -width - 1]
    chunks = np.logical_or.reduceat(inner, np.arange(0, inner.size, _CHUNK))
    edges = np.flatnonzero(np.diff(chunks, prepend=False, append=False))
    return (np.minimum(edges * _CHUNK, inner.size) + width + 1).reshape(-1, 2)


@inlined
def _second_difference(cells: Floats, cell: int, stride: int) -> np.float32:
    """Equations 10 to 13 without their factor. Unsigned indices let the loops vectorise."""
    centre = cells[np.uint64(cell)]
    before = cells[np.uint64(cell - stride)] - centre
    after = cells[np.uint64(cell + stride)] - centre
    return (before if before == before else _ZERO) + (after if after == after else _ZERO)


@inlined
def _clique(number: int, width: int, threshold: np.float32) -> tuple[int, np.float32, np.float32]:
    """Its stride, the square of its factor, and the largest force that it exerts."""
    if number < 2:
        return (width if number else 1), _ONE, threshold
    return width + 2 * number - 5, _HALF, threshold / _ROOT_2


@kernel
def _clique_forces(
    z: Floats, width: int, threshold: np.float32, runs: Array, forces: Floats
) -> None:
    """The derivative of each clique's penalty by its difference; NaN where z is."""
    for number in range(4):
        stride, factor, limit = _clique(number, width, threshold)
        force = forces[number]
        for run in range(len(runs)):
            for cell in range(runs[run, 0], runs[run, 1]):
                pull, centre = factor * _second_difference(z, cell, stride), z[np.uint64(cell)]
                pull = limit if pull > limit else pull
                pull = -limit if pull < -limit else pull
                force[np.uint64(cell)] = pull if centre == centre else centre
        force[: width + 1] = force[-width - 1 :] = np.nan


@kernel
def _sum_forces(
    forces: Floats,
    width: int,
    runs: Array,
    z: Floats,
    free: Mask,
    weight: Floats,
    target: Floats,
    gradient: Floats,
) -> None:
    """Equation 15. A second difference is its own transpose."""
    across, down, rising, falling = forces[0], forces[1], forces[2], forces[3]
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            at = np.uint64(cell)
            total = weight[at] * (z[at] - target[at])
            total += _second_difference(across, cell, 1) + _second_difference(down, cell, width)
            total += _second_difference(rising, cell, width - 1)
            total += _second_difference(falling, cell, width + 1)
            gradient[at] = total if free[at] else _ZERO


@kernel
def _curvature(
    direction: Floats,
    width: int,
    threshold: np.float32,
    runs: Array,
    forces: Floats,
    weight: Floats,
) -> float:
    curvature = 0.0
    for number in range(4):
        stride, factor, limit = _clique(number, width, threshold)
        force = forces[number]
        for run in range(len(runs)):
            total = _ZERO
            for cell in range(runs[run, 0], runs[run, 1]):
                at, before, after = (
                    np.uint64(cell),
                    np.uint64(cell - stride),
                    np.uint64(cell + stride),
                )
                centre = direction[at]
                first, second = direction[before] - centre, direction[after] - centre
                bend = first if force[before] == force[before] else _ZERO
                bend += second if force[after] == force[after] else _ZERO
                share = _LINEAR_CURVATURE if abs(force[at]) >= limit else _ZERO
                share = _ONE if abs(force[at]) < limit else share
                total += factor * share * bend * bend + _HALF * _HALF * weight[at] * centre * centre
            curvature += float(total)
    return curvature
