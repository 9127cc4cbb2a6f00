"""Simple kriging, block by block: one Cholesky factor serves all cells and bands."""

from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.kriging.blocks import REACH, SIZE, Blocks
from grass_gapfill.methods.kriging.covariance import (
    FEATURES,
    NORM,
    Covariance,
    X,
    Y,
    covariances,
    variance,
)
from grass_gapfill.methods.kriging.trend import GUIDE
from grass_gapfill.numerics import cholesky
from grass_gapfill.numerics.compiled import inlined, kernel
from grass_gapfill.numerics.products import copy_row, multiply
from grass_gapfill.numerics.types import Array, Floats, Mask

_MOST_CELLS = (2 * SIZE) ** 2


class Problem(NamedTuple):
    """Planes are flattened to (plane, cell)."""

    residual: Floats
    guide: Floats
    wanted: Mask
    """(row, column)"""
    blocks: Blocks
    directions: Floats

    @classmethod
    def of(
        cls, residual: Floats, guide: Floats, wanted: Mask, blocks: Blocks, directions: Floats
    ) -> "Problem":
        """From (plane, row, column) images."""
        residual, guide = (image.reshape(len(image), -1) for image in (residual, guide))
        return cls(residual, guide, wanted, blocks, directions)


class Solution(NamedTuple):
    """One column for each wanted cell of each block, so several for some cells."""

    cells: Array
    weights: Floats
    """Of the block at the cell, falling towards its margin."""
    trust: Floats
    """1 near observed cells, and 0 where there is none in reach."""
    residual: Floats
    """(band, column)"""
    variance: Floats
    """The kriging variance, in the units of the covariance."""
    energy: Floats
    """(band, column): the scale of the covariance that the block's neighbours suggest."""

    def blend(self, values: Floats, *, into: Floats) -> None:
        """Add to each cell of an image the weighted mean of its (band, column) values."""
        image = into.reshape(len(into), -1)
        _add_weighted(self.cells, self.weights, np.ascontiguousarray(values), image)


def krige(
    problem: Problem, model: Covariance, *, overlap: bool = True, errors: bool = False
) -> Solution:
    """Krige the wanted cells. With `overlap`, blocks reach into each other to be blended."""
    margins = np.where(problem.blocks.depths < SIZE, 2, 4) * overlap
    bands, size = len(problem.residual), int(((SIZE + 2 * margins) ** 2).sum())
    solution = Solution(
        cells=np.empty(size, np.intp),
        weights=np.empty(size, np.float32),
        trust=np.empty(size, np.float32),
        residual=np.empty((bands, size), np.float32),
        variance=np.empty(size * errors, np.float32),
        energy=np.empty((bands, size * errors), np.float32),
    )
    used = _krige(problem, Covariance._make(np.array(model, np.float32)), margins, solution)
    return Solution(*(array[..., :used] for array in solution))


@kernel
def _krige(problem: Problem, model: Covariance, margins: Array, solution: Solution) -> int:
    residual, guide, wanted, blocks, directions = problem
    bands, most = len(residual), blocks.neighbours.shape[1]
    known, factor = np.zeros((FEATURES, most), np.float32), np.zeros((most, most), np.float32)
    loads, whitened = np.zeros((bands, most), np.float32), np.zeros((bands, most), np.float32)
    unknown = np.zeros((FEATURES, _MOST_CELLS), np.float32)
    cross, line = np.zeros((most, _MOST_CELLS), np.float32), np.zeros(_MOST_CELLS, np.float32)
    kriged = np.empty((bands, _MOST_CELLS), np.float32)
    cells, centre = np.empty(_MOST_CELLS, np.int32), np.empty(GUIDE, np.float32)

    used = 0
    for block in range(len(margins)):
        neighbours, corner = blocks.neighbours[block], blocks.corners[block]
        size = _gather(residual, neighbours, loads)
        _gather(guide, neighbours, known)
        for axis in range(GUIDE):
            centre[axis] = 0
            for number in range(size):
                centre[axis] += known[axis, number] / np.float32(size)
        frame = corner, directions[block], centre, wanted.shape[1]
        _describe(model, frame, neighbours, size, known)
        covariances(model, known, size, known, -1, factor)
        cholesky.factorise(factor, size, model.nugget)
        cholesky.solve(factor, size, loads, whitened)

        count = _list_cells(wanted, corner, margins[block], cells, solution.weights[used:])
        _gather(guide, cells[:count], unknown)
        _describe(model, frame, cells, count, unknown)
        covariances(model, known, size, unknown, count, cross)
        multiply(loads, cross, size, count, kriged)
        for band in range(bands):
            copy_row(kriged[band], solution.residual[band, used:], count)
        for number in range(count):
            solution.cells[used + number] = cells[number]
            solution.trust[used + number] = min(2 - 2 * blocks.depths[block] / REACH, 1.0)

        if solution.variance.size:
            cholesky.quadratic_forms(factor, size, cross, count, line)
            for number in range(count):
                remaining = variance(model, unknown[NORM, number]) - line[number]
                solution.variance[used + number] = max(remaining, model.nugget)
            for band in range(bands):
                energy = np.float32(0)
                for number in range(size):
                    energy += whitened[band, number] ** 2 / np.float32(size)
                for number in range(count):
                    solution.energy[band, used + number] = energy
        used += count
    return used


@kernel
def _gather(planes: Floats, cells: Array, values: Floats) -> int:
    """Copy the planes' values at the cells before the first -1; return their number."""
    count = 0
    while count < len(cells) and cells[count] >= 0:
        count += 1
    for plane in range(len(planes)):
        for number in range(count):
            values[plane, number] = planes[plane, np.uintp(cells[number])]
    return count


@kernel
def _list_cells(wanted: Mask, corner: Array, margin: int, cells: Array, weights: Floats) -> int:
    """The wanted cells of a block and its margin, and the block's weight at each."""
    (rows, columns), top, left, count = wanted.shape, corner[0], corner[1], 0
    for row in range(max(top - margin, 0), min(top + SIZE + margin, rows)):
        for column in range(max(left - margin, 0), min(left + SIZE + margin, columns)):
            if wanted[row, column]:
                cells[count] = row * columns + column
                weights[count] = _ramp(row - top, margin) * _ramp(column - left, margin)
                count += 1
    return count


@inlined
def _ramp(place: int, margin: int) -> float:
    return min((min(place, SIZE - 1 - place) + margin + 0.5) / max(2 * margin, 0.5), 1.0)


@kernel
def _describe(
    model: Covariance,
    frame: tuple[Array, Floats, Floats, int],
    cells: Array,
    count: int,
    features: Floats,
) -> None:
    """Complete the features of cells whose guides are gathered, in a block's frame."""
    corner, edge, centre, columns = frame
    # The exponential of a matrix without trace stretches distances but keeps areas.
    upright, slanting = model.stretch * edge[0], model.stretch * edge[1]
    size = np.sqrt(upright**2 + slanting**2 + np.float32(1e-12))
    even, odd = np.cosh(size), np.sinh(size) / size
    for number in range(count):
        row = np.floor((cells[number] + 0.5) / columns)
        y, x = np.float32(row - corner[0]), np.float32(cells[number] - row * columns - corner[1])
        features[Y, number] = even * y + odd * (upright * y + slanting * x)
        features[X, number] = even * x + odd * (slanting * y - upright * x)
        features[NORM, number] = 0
    for axis in range(GUIDE):
        weight = (
            np.float32(1) if axis == 0 else model.second_axis if axis == 1 else model.minor_axes
        )
        middle = centre[axis]
        for number in range(count):
            # Far from all others is far enough, and keeps the factor within float32.
            value = (features[axis, number] - middle) * weight
            value = value if value < np.float32(16) else np.float32(16)
            value = value if value > np.float32(-16) else np.float32(-16)
            features[axis, number] = value
            features[NORM, number] += value * value


@kernel
def _add_weighted(cells: Array, weights: Floats, values: Floats, image: Floats) -> None:
    totals = np.zeros(image.shape[1], np.float32)
    for number in range(len(cells)):
        totals[cells[number]] += weights[number]
    for band in range(len(values)):
        for number in range(len(cells)):
            cell = cells[number]
            image[band, cell] += values[band, number] * weights[number] / totals[cell]
