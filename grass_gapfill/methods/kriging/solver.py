"""Simple kriging, block by block: one Cholesky factor serves all cells and bands.

The loops run over a block's neighbours, 32 at a time and from unsigned bounds. Both
are needed for them to compile to vector instructions without a scalar remainder.
"""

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
from grass_gapfill.numerics.compiled import inlined, kernel
from grass_gapfill.numerics.types import Array, Floats, Mask

_LANES = 32


class Problem(NamedTuple):
    """Planes are flattened to (plane, cell)."""

    residual: Floats
    guide: Floats
    wanted: Mask
    """(row, column)"""
    blocks: Blocks
    directions: Floats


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


def krige(
    problem: Problem, model: Covariance, *, overlap: bool = True, errors: bool = False
) -> Solution:
    """Krige the wanted cells. With `overlap`, blocks reach into each other to be blended."""
    depths = problem.blocks.depths
    margins = np.where(depths < SIZE, 2, 4) * overlap
    size = int(((SIZE + 2 * margins) ** 2).sum())
    bands, with_errors = len(problem.residual), size * errors
    solution = Solution(
        np.empty(size, np.intp),
        *(np.empty(shape, np.float32) for shape in (size, size, (bands, size))),
        *(np.empty(shape, np.float32) for shape in (with_errors, (bands, with_errors))),
    )
    used = _krige(problem, Covariance(*np.float32(model)), margins, solution)
    return Solution(*(array[..., :used] for array in solution))


@kernel
def _krige(problem: Problem, model: Covariance, margins: Array, solution: Solution) -> int:
    residual, guide, wanted, blocks, directions = problem
    bands, most, (rows, columns) = len(residual), blocks.neighbours.shape[1], wanted.shape
    known, cell = np.zeros((FEATURES, most), np.float32), np.empty(FEATURES, np.float32)
    factor, lines = np.zeros((most, most), np.float32), np.zeros((2, most), np.float32)
    loads, whitened = np.zeros((bands, most), np.float32), np.zeros((bands, most), np.float32)
    line, spare = lines[0], lines[1:]
    frame = np.empty((2, GUIDE + 3), np.float32)

    used = 0
    for block in range(len(margins)):
        neighbours = blocks.neighbours[block]
        count = 0
        while count < most and neighbours[count] >= 0:
            count += 1
        padded = -(-count // _LANES) * _LANES
        top, left, margin = blocks.corners[block, 0], blocks.corners[block, 1], margins[block]
        _set_frame(model, guide, neighbours, count, directions[block], frame)
        for number in range(count):
            index = neighbours[number]
            _describe(guide, index, index // columns - top, index % columns - left, frame, cell)
            for feature in range(FEATURES):
                known[feature, number] = cell[feature]
            for band in range(bands):
                loads[band, number] = residual[band, index]
        _factorise(model, known, count, padded, factor, line)
        _whiten(factor, count, padded, loads, whitened)
        _unwhiten(factor, count, padded, whitened, loads)

        trust = min(max(2 - 2 * blocks.depths[block] / REACH, 0.0), 1.0)
        for row in range(max(top - margin, 0), min(top + SIZE + margin, rows)):
            for column in range(max(left - margin, 0), min(left + SIZE + margin, columns)):
                if not wanted[row, column]:
                    continue
                index = row * columns + column
                _describe(guide, index, row - top, column - left, frame, cell)
                covariances(model, cell, known, 0, padded, line)
                for band in range(bands):
                    solution.residual[band, used] = _dot(line, loads, band, 0, padded)
                if solution.variance.size:
                    _whiten(factor, count, padded, lines[:1], spare)
                    explained = _squares(spare, 0, count)
                    solution.variance[used] = max(variance(model, cell) - explained, model.nugget)
                    for band in range(bands):
                        solution.energy[band, used] = _squares(whitened, band, count) / max(
                            count, 1
                        )
                solution.cells[used], solution.trust[used] = index, trust
                solution.weights[used] = _ramp(row - top, margin) * _ramp(column - left, margin)
                used += 1
    return used


@inlined
def _ramp(place: int, margin: int) -> float:
    return min((min(place, SIZE - 1 - place) + margin + 0.5) / max(2 * margin, 0.5), 1.0)


@kernel
def _set_frame(
    model: Covariance, guide: Floats, neighbours: Array, count: int, edge: Floats, frame: Floats
) -> None:
    """A block's mean guide and the weights of its axes; then the map of its distances."""
    for axis in range(GUIDE):
        total = np.float32(0)
        for number in range(count):
            total += guide[axis, neighbours[number]]
        frame[0, axis] = total / max(count, 1)
        frame[1, axis] = 1 if axis == 0 else model.second_axis if axis == 1 else model.minor_axes
    # The exponential of a matrix without trace stretches but keeps areas.
    upright, slanting = model.stretch * edge[0], model.stretch * edge[1]
    size = np.hypot(upright, slanting) + 1e-6
    even, odd = np.cosh(size), np.sinh(size) / size
    frame[0, Y], frame[0, X] = even + odd * upright, odd * slanting
    frame[1, Y], frame[1, X] = odd * slanting, even - odd * upright


@inlined
def _describe(guide: Floats, index: int, y: int, x: int, frame: Floats, cell: Floats) -> None:
    """The features of a cell in a block's frame."""
    norm = np.float32(0)
    for axis in range(GUIDE):
        # Far from all others is far enough, and keeps the factor within float32.
        value = (guide[axis, index] - frame[0, axis]) * frame[1, axis]
        cell[axis] = min(max(value, np.float32(-16)), np.float32(16))
        norm += cell[axis] * cell[axis]
    cell[Y] = frame[0, Y] * np.float32(y) + frame[0, X] * np.float32(x)
    cell[X] = frame[1, Y] * np.float32(y) + frame[1, X] * np.float32(x)
    cell[NORM] = norm


@kernel
def _factorise(
    model: Covariance, known: Floats, count: int, padded: int, factor: Floats, line: Floats
) -> None:
    """The upper Cholesky factor of the neighbours' covariance, with its diagonal inverted."""
    cell = np.empty(FEATURES, np.float32)
    for row in range(count):
        start, stop = np.uintp(row // _LANES * _LANES), np.uintp(padded)
        for feature in range(FEATURES):
            cell[feature] = known[feature, row]
        covariances(model, cell, known, row // _LANES * _LANES, padded, line)
        for above in range(0, row - 3, 4):
            a, b = factor[above, row], factor[above + 1, row]
            c, d = factor[above + 2, row], factor[above + 3, row]
            for column in range(start, stop):
                line[column] -= (
                    a * factor[above, column]
                    + b * factor[above + 1, column]
                    + c * factor[above + 2, column]
                    + d * factor[above + 3, column]
                )
        for above in range(row // 4 * 4, row):
            _subtract(line, factor[above, row], factor, above, start, stop)
        inverse = np.float32(1) / np.sqrt(max(line[row], np.float32(0)) + model.nugget)
        for column in range(start, stop):
            factor[row, column] = line[column] * inverse
        # What lies outside the triangle would grow from row to row until it overflows.
        for column in range(start, np.uintp(row)):
            factor[row, column] = 0
        for column in range(count, padded):
            factor[row, column] = 0
        factor[row, row] = inverse


@kernel
def _whiten(factor: Floats, count: int, padded: int, lines: Floats, whitened: Floats) -> None:
    """Forward substitution of several lines, which are used up."""
    for row in range(count):
        start, stop = np.uintp(row // _LANES * _LANES), np.uintp(padded)
        for number in range(len(lines)):
            share = lines[number, row] * factor[row, row]
            whitened[number, row] = share
            for column in range(start, stop):
                lines[number, column] -= share * factor[row, column]


@kernel
def _unwhiten(factor: Floats, count: int, padded: int, whitened: Floats, loads: Floats) -> None:
    """Back substitution. Loads not yet found are 0, which hides the lower triangle."""
    loads.fill(0)
    for row in range(count - 1, -1, -1):
        start, stop = np.uintp(row // _LANES * _LANES), np.uintp(padded)
        for number in range(len(loads)):
            total = np.float32(0)
            for column in range(start, stop):
                total += loads[number, column] * factor[row, column]
            loads[number, row] = (whitened[number, row] - total) * factor[row, row]


@inlined
def _squares(whitened: Floats, number: int, count: int) -> np.float32:
    total = np.float32(0)
    for column in range(count):
        total += whitened[number, column] ** 2
    return total


@inlined
def _subtract(line: Floats, share: float, factor: Floats, row: int, start: int, stop: int) -> None:
    for column in range(np.uintp(start), np.uintp(stop)):
        line[column] -= share * factor[row, column]


@inlined
def _dot(line: Floats, matrix: Floats, row: int, start: int, stop: int) -> np.float32:
    total = np.float32(0)
    for column in range(np.uintp(start), np.uintp(stop)):
        total += line[column] * matrix[row, column]
    return total
