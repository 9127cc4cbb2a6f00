"""Minimising the energy by preconditioned non-linear conjugate gradients."""

import numpy as np

from grass_gapfill.methods.huber_markov.energy import Derivatives, Energy
from grass_gapfill.methods.huber_markov.preconditioner import Preconditioner
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.lanes import if_below, load, spread, store, total
from grass_gapfill.numerics.types import Array, Floats

_RETREATS = 10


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
