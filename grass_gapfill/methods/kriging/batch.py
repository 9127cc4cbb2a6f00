"""The features of the cells of a batch of blocks, as (cell, feature, lane)."""

import numpy as np

from grass_gapfill.methods.kriging.constants import FARTHEST_SIGNATURE, SIGNATURE
from grass_gapfill.methods.kriging.covariance import NORM, PRESENT, Covariance, X, Y
from grass_gapfill.numerics.cholesky import padded
from grass_gapfill.numerics.compiled import subkernel
from grass_gapfill.numerics.lanes import LANES, load, spread, store
from grass_gapfill.numerics.types import Array, Floats


def frames_of(edges: Floats, corners: Array) -> Floats:
    """(block, yy | xy | xx | row | column): what stretches distances along edges, and
    from where.

    The matrices are exponentials of matrices without trace, and so keep areas.
    """
    upright, slanting = edges.T
    size = np.hypot(upright, slanting) + 1e-6
    even, odd = np.cosh(size), np.sinh(size) / size
    matrix = even + odd * upright, odd * slanting, even - odd * upright
    return np.array([*matrix, *corners.T], np.float32).T


@subkernel
def lay_out(cells: Array, starts: Array, stops: Array, into: Array) -> int:
    """A run of cells for each lane, as (cell, lane), filled up with -1. Gives the rows
    in use.
    """
    count = 0
    for lane in range(LANES):
        count = max(count, padded(stops[lane] - starts[lane]))
    for lane in range(LANES):
        for number in range(count):
            place = starts[lane] + number
            into[number, lane] = cells[np.uintp(place)] if place < stops[lane] else -1
    return count


@subkernel
def gather(
    signature: Floats, cells: Array, count: int, columns: int, features: Floats
) -> None:
    """The signatures and places of (cell, lane) cells."""
    for number in range(count):
        for lane in range(LANES):
            cell = np.uint32(max(cells[number, lane], 0))
            for axis in range(SIGNATURE):
                features[number, axis, lane] = (
                    signature[cell, axis] if cells[number, lane] >= 0 else 0
                )
            features[number, Y, lane], features[number, X, lane] = divmod(
                cell, np.uint32(columns)
            )
            features[number, PRESENT, lane] = cells[number, lane] >= 0


@subkernel
def gather_residuals(residual: Floats, cells: Array, count: int, loads: Floats) -> None:
    for band in range(len(residual)):
        for number in range(count):
            for lane in range(LANES):
                cell = cells[number, lane]
                loads[band, number, lane] = (
                    residual[band, np.uint32(cell)] if cell >= 0 else 0
                )


@subkernel
def describe(
    model: Covariance,
    frame: Floats,
    known: Floats,
    size: int,
    unknown: Floats,
    count: int,
) -> None:
    """Stretch the places of gathered cells, and weigh their signatures about the known
    ones' mean.
    """
    present = spread(0)
    for number in range(size):
        present += load(known, (number, PRESENT))
    for axis in range(SIGNATURE):
        weight = (
            1 if axis == 0 else model.second_axis if axis == 1 else model.minor_axes
        )
        total = spread(0)
        for number in range(size):
            total += load(known, (number, axis))
        centre = total / max(present, 1)
        for cells, stop in ((known, size), (unknown, count)):
            for number in range(stop):
                value = (load(cells, (number, axis)) - centre) * weight
                value = max(min(value, FARTHEST_SIGNATURE), -FARTHEST_SIGNATURE)
                norm = load(cells, (number, NORM)) if axis else spread(0)
                store(cells, (number, axis), value)
                store(cells, (number, NORM), norm + value * value)
    for cells, stop in ((known, size), (unknown, count)):
        for number in range(stop):
            y = load(cells, (number, Y)) - load(frame, (3,))
            x = load(cells, (number, X)) - load(frame, (4,))
            store(cells, (number, Y), load(frame, (0,)) * y + load(frame, (1,)) * x)
            store(cells, (number, X), load(frame, (1,)) * y + load(frame, (2,)) * x)
