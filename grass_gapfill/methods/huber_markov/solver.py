"""Minimising the energy by preconditioned non-linear conjugate gradients."""

import numpy as np

from grass_gapfill.methods.huber_markov.energy import Derivatives, Energy
from grass_gapfill.methods.huber_markov.preconditioner import Preconditioner
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats

_RETREATS = 10


def minimise(energy: Energy, z: Floats, tolerance: float, iterations: int) -> bool:
    """Move the free cells of z to the minimum, and tell whether they reached it.

    They have when the preconditioned gradient, which estimates the distance that is
    left, is below `tolerance` in every cell.
    """
    derivatives, preconditioner = Derivatives(energy), Preconditioner(energy, np.isnan(z))
    runs = derivatives.runs
    gradient, step, direction = np.zeros((3, *z.shape), np.float32)
    derivatives.gradient(z, gradient)
    previous, overlap = np.inf, 0.0
    for _ in range(iterations):
        preconditioner.apply(gradient, step)
        size, unsettled = _compare(gradient.ravel(), step.ravel(), tolerance, runs)
        if not unsettled:
            return True
        # Polak and Ribiere's direction, or the steepest one if that leads uphill.
        for memory in (max((size - overlap) / previous, 0.0), 0.0):
            _combine(direction.ravel(), memory, step.ravel(), -1.0, runs)
            slope = _dot(gradient, direction, runs)
            if slope < 0:
                break
        _search_line(derivatives, z, gradient, direction, slope)
        previous, overlap = size, _dot(gradient, step, runs)
    return False


def _search_line(
    derivatives: Derivatives, z: Floats, gradient: Floats, direction: Floats, slope: float
) -> None:
    """A Newton step, taken back by the secant rule while it overshoots. Renews the gradient."""
    runs = derivatives.runs
    move = length = -slope / derivatives.curvature(direction)
    for _ in range(_RETREATS):
        _combine(z.ravel(), 1.0, direction.ravel(), move, runs)
        derivatives.gradient(z, gradient)
        new_slope = _dot(gradient, direction, runs)
        if new_slope < -slope / 2:
            return
        move = length * new_slope / (slope - new_slope)
        length += move


def _dot(first: Floats, second: Floats, runs: Array) -> float:
    return _compare(first.ravel(), second.ravel(), 0.0, runs)[0]


@kernel
def _compare(first: Floats, second: Floats, limit: float, runs: Array) -> tuple[float, bool]:
    """The dot product, and whether any of the second is beyond a limit."""
    product, beyond = 0.0, False
    for run in range(len(runs)):
        total = np.float32(0)
        for cell in range(runs[run, 0], runs[run, 1]):
            at = np.uint64(cell)
            total += first[at] * second[at]
            beyond |= abs(second[at]) > np.float32(limit)
        product += float(total)
    return product, beyond


@kernel
def _combine(own: Floats, keep: float, other: Floats, share: float, runs: Array) -> None:
    for run in range(len(runs)):
        for cell in range(runs[run, 0], runs[run, 1]):
            at = np.uint64(cell)
            own[at] = np.float32(keep) * own[at] + np.float32(share) * other[at]
