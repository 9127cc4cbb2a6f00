"""Simple kriging, block by block: one Cholesky factor serves all cells and bands.

Blocks with about as many neighbours and cells are solved side by side, one in each
lane.
"""

from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.kriging.batch import (
    describe,
    frames_of,
    gather,
    gather_residuals,
    lay_out,
)
from grass_gapfill.methods.kriging.blocks import Blocks, list_cells
from grass_gapfill.methods.kriging.constants import MARGINS, REACH, SIZE, WORTHLESS
from grass_gapfill.methods.kriging.covariance import (
    FEATURES,
    NORM,
    PRESENT,
    Covariance,
    covariances,
    variance,
)
from grass_gapfill.numerics import cholesky
from grass_gapfill.numerics.cholesky import PANEL
from grass_gapfill.numerics.compiled import kernel, subkernel
from grass_gapfill.numerics.lanes import LANES, aligned_zeros, load, store
from grass_gapfill.numerics.types import Array, Floats, Mask


class Problem(NamedTuple):
    """Cells are given by their index in a flattened plane."""

    residual: Floats
    """(band, cell)"""
    signature: Floats
    """(cell, axis)"""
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
    """(band, column): the scale of the covariance that the block's neighbours
    suggest.
    """

    def blend(self, values: Floats, *, into: Floats) -> None:
        """Add to each cell of an image the weighted mean of its (band, column)
        values.
        """
        image = into.reshape(len(into), -1)
        _add_weighted(self.cells, self.weights, np.ascontiguousarray(values), image)


class _Work(NamedTuple):
    """For the blocks in the lanes, which are the last axis."""

    cells: Array
    known: Floats
    """(neighbour, feature)"""
    unknown: Floats
    """(cell, feature)"""
    factor: Floats
    pivots: Floats
    loads: Floats
    """(band, neighbour): the residuals, and then what each adds for a unit of
    covariance.
    """
    energy: Floats
    """(band)"""
    cross: Floats
    """(cell of a panel, neighbour)"""
    kriged: Floats
    """(cell, band), with the variance after the last band."""

    @classmethod
    def of(cls, bands: int, neighbours: int, cells: int) -> "_Work":
        # Rows of an odd length spread over the sets of the processor's cache.
        rows, columns, cells = -(-bands // PANEL) * PANEL, neighbours + 1, cells + PANEL
        shapes = [
            (neighbours, FEATURES),
            (cells, FEATURES),
            (neighbours, columns),
            (neighbours,),
        ]
        shapes += [(rows, columns), (bands,), (PANEL, columns), (cells, bands + 1)]
        return cls(
            np.empty((max(neighbours, cells), LANES), np.int32),
            *(aligned_zeros(shape) for shape in shapes),
        )


def krige(
    problem: Problem,
    model: Covariance,
    *,
    overlap: tuple[int, int] = MARGINS,
    errors: bool = False,
) -> Solution:
    """Krige the wanted cells.

    Blocks reach into each other by the `overlap`, near data and deeper, to be blended.
    """
    blocks, bands = problem.blocks, len(problem.residual)
    margins = np.where(blocks.depths < SIZE, *overlap)
    cells, weights, starts = list_cells(problem.wanted, blocks.corners, margins)
    sizes, counts = np.count_nonzero(blocks.neighbours >= 0, axis=1), np.diff(starts)
    solution = Solution(
        cells=cells,
        weights=weights,
        trust=np.minimum(2 - 2 * blocks.depths / REACH, 1).repeat(counts),
        residual=np.empty((bands, cells.size), np.float32),
        variance=np.empty(cells.size * errors, np.float32),
        energy=np.empty((bands, cells.size * errors), np.float32),
    )
    order = np.lexsort((counts, -(-sizes // PANEL)))
    # A last batch that is not full solves some blocks twice.
    batches = np.append(order, order[-1:].repeat(-len(order) % LANES)).reshape(
        -1, LANES
    )
    frames = frames_of(model.stretch * problem.directions, blocks.corners)
    most = blocks.neighbours.shape[1]
    firsts = np.arange(len(sizes)) * most
    runs = np.array([firsts, firsts + sizes, starts[:-1], starts[1:]]).T
    runs, frames = (each[batches].swapaxes(1, 2).copy() for each in (runs, frames))
    work = _Work.of(bands, most, counts.max(initial=0))
    inputs = (
        problem.residual,
        problem.signature,
        blocks.neighbours.ravel(),
        problem.wanted.shape[1],
    )
    _krige(
        *inputs,
        runs,
        frames,
        Covariance._make(np.array(model, np.float32)),
        work,
        solution,
    )
    return solution


@kernel
def _krige(
    residual: Floats,
    signature: Floats,
    neighbours: Array,
    columns: int,
    runs: Array,
    frames: Floats,
    model: Covariance,
    work: _Work,
    solution: Solution,
) -> None:
    """`runs` is (batch, 4, lane): where a block's neighbours start and stop, and its
    cells.
    """
    for batch in range(len(runs)):
        run = runs[batch]
        size = lay_out(neighbours, run[0], run[1], work.cells)
        gather(signature, work.cells, size, columns, work.known)
        gather_residuals(residual, work.cells, size, work.loads)
        count = lay_out(solution.cells, run[2], run[3], work.cells)
        gather(signature, work.cells, count, columns, work.unknown)
        describe(model, frames[batch], work.known, size, work.unknown, count)
        _solve(model, work, size)
        _predict(model, work, size, count, solution.variance.size > 0)
        for lane in range(LANES):
            _scatter(
                work,
                lane,
                run[1, lane] - run[0, lane],
                run[2, lane],
                run[3, lane],
                solution,
            )


@subkernel
def _solve(model: Covariance, work: _Work, size: int) -> None:
    for row in range(size):
        covariances(model, work.known, row, work.known, row + 1, work.factor, row)
        absent = 1 - load(work.known, (row, PRESENT))
        store(
            work.factor, (row, row), load(work.factor, (row, row)) + absent * WORTHLESS
        )
    cholesky.factorise(work.factor, size, model.nugget, work.pivots)
    cholesky.whiten(work.factor, work.pivots, size, work.loads)
    for band in range(len(work.energy)):
        store(work.energy, (band,), cholesky.square(work.loads, band, size))
    cholesky.substitute(work.factor, work.pivots, size, work.loads[: len(work.energy)])


@subkernel
def _predict(
    model: Covariance, work: _Work, size: int, count: int, errors: bool
) -> None:
    bands = len(work.energy)
    for top in range(0, count, PANEL):
        for row in range(PANEL):
            covariances(
                model, work.unknown, top + row, work.known, size, work.cross, row
            )
        for band in range(bands):
            sums = cholesky.products(work.cross, 0, work.loads, band, size)
            for row in range(PANEL):
                store(work.kriged, (top + row, band), sums[row])
        if errors:
            cholesky.whiten(work.factor, work.pivots, size, work.cross)
            for row in range(PANEL):
                whole = variance(model, load(work.unknown, (top + row, NORM)))
                rest = whole - cholesky.square(work.cross, row, size)
                store(work.kriged, (top + row, bands), max(rest, model.nugget))


@subkernel
def _scatter(
    work: _Work, lane: int, size: int, start: int, stop: int, solution: Solution
) -> None:
    """A lane's results, into its block's columns."""
    bands = len(work.energy)
    for band in range(bands):
        for number in range(stop - start):
            solution.residual[band, np.uintp(start + number)] = work.kriged[
                number, band, lane
            ]
    if solution.variance.size:
        for number in range(stop - start):
            solution.variance[start + number] = work.kriged[number, bands, lane]
            for band in range(bands):
                solution.energy[band, start + number] = work.energy[band, lane] / max(
                    size, 1
                )


@kernel
def _add_weighted(cells: Array, weights: Floats, values: Floats, image: Floats) -> None:
    totals = np.zeros(image.shape[1], np.float32)
    for number in range(len(cells)):
        totals[cells[number]] += weights[number]
    for band in range(len(values)):
        for number in range(len(cells)):
            cell = cells[number]
            image[band, cell] += values[band, number] * weights[number] / totals[cell]
