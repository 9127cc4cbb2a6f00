"""Blocks of gap cells, each with the observed neighbours from which it is kriged."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from grass_gapfill.core.window import Window
from grass_gapfill.methods.kriging.constants import (
    DEEP,
    FULLNESS,
    INNER_SETBACK,
    INNER_THINNING,
    MARGINS,
    MOST_NEIGHBOURS,
    NEAR,
    NEAR_COST,
    NEIGHBOURS,
    REACH,
    RIM_THINNING,
    SIZE,
)
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.masks import dilate
from grass_gapfill.numerics.types import Array, Floats, Mask

_INNER, _RIM = 1, 2


class Blocks(NamedTuple):
    """Cells are given by their index in a flattened plane."""

    corners: Array
    """(block, row | column)"""
    neighbours: Array
    """(block, neighbour), the best first, filled up with -1."""
    depths: Floats
    """From each block's centre to its nearest neighbour."""


def find_blocks(
    observed: Mask, missing: Mask, corners: Array, most: int = MOST_NEIGHBOURS
) -> Blocks:
    """The neighbours of blocks. The rim of the `missing` cells is preferred."""
    state = observed.astype(np.uint8) + (observed & dilate(missing))
    squares = sliding_window_view(missing, (SIZE, SIZE))[corners[:, 0], corners[:, 1]]
    counts = np.take(NEIGHBOURS, np.searchsorted(FULLNESS, squares.sum(axis=(1, 2))))
    return Blocks(corners, *_choose(state, corners, _search_order(), counts, most))


def corners_of(wanted: Mask) -> Array:
    """Of the blocks that hold a wanted cell, in a plane made of whole blocks."""
    rows, columns = wanted.shape
    occupied = wanted.reshape(rows // SIZE, SIZE, columns).any(axis=1)
    return np.ascontiguousarray(np.argwhere(occupied.view(np.uint64)) * SIZE)


@cache
def _search_order() -> Array:
    """(candidate, row | column | state), from a block's corner, the most wanted first.

    An ordered dither thins the candidates with distance: slowly on the rim of the
    gap, which screens what lies behind it, and fast elsewhere.
    """
    dither = np.zeros((1, 1))
    while len(dither) < SIZE:
        dither = np.block(
            [[4 * dither, 4 * dither + 2], [4 * dither + 3, 4 * dither + 1]]
        )
    row, column = np.mgrid[-REACH : REACH + SIZE, -REACH : REACH + SIZE].reshape(2, -1)
    distance = np.hypot(row - (SIZE - 1) / 2, column - (SIZE - 1) / 2)
    rank = (dither[row % SIZE, column % SIZE] + 0.5) / SIZE**2
    costs = {
        _RIM: distance * np.sqrt(rank + RIM_THINNING),
        _INNER: (distance + INNER_SETBACK) * np.sqrt(INNER_THINNING * rank),
    }

    cost = np.concatenate(
        [
            np.where(distance < NEAR, np.minimum(c, NEAR_COST * distance), c)
            for c in costs.values()
        ]
    )
    candidates = np.vstack(
        [np.column_stack([row, column, np.full_like(row, s)]) for s in costs]
    )
    order = np.argsort(cost, kind="stable")
    return candidates[order[np.tile(distance, 2)[order] < REACH]].astype(np.int32)


@kernel
def _choose(
    state: Array, corners: Array, order: Array, counts: Array, most: int
) -> tuple[Array, Floats]:
    rows, columns = state.shape
    neighbours = np.full((len(corners), most), -1, np.int32)
    depths = np.empty(len(corners), np.float32)
    for block in range(len(corners)):
        count, nearest = 0, REACH**2 * 1.0
        for candidate in range(len(order)):
            down, right = order[candidate, 0], order[candidate, 1]
            row, column = corners[block, 0] + down, corners[block, 1] + right
            inside = 0 <= row < rows and 0 <= column < columns
            if inside and state[row, column] == order[candidate, 2]:
                neighbours[block, count] = row * columns + column
                nearest = min(
                    nearest,
                    (down - (SIZE - 1) / 2) ** 2 + (right - (SIZE - 1) / 2) ** 2,
                )
                count += 1
                if count == most or (count == counts[block] and nearest < DEEP**2):
                    break
        depths[block] = np.sqrt(nearest)
    return neighbours, depths


def list_cells(
    wanted: Mask, corners: Array, margins: Array
) -> tuple[Array, Floats, Array]:
    """The wanted cells of each block and its margin, its weights there, and where each
    starts.
    """
    size = int(((SIZE + 2 * margins) ** 2).sum())
    cells, weights = np.empty(size + 1, np.int32), np.empty(size + 1, np.float32)
    starts = np.zeros(len(corners) + 1, np.intp)
    _list_cells(wanted, corners, margins, _ramps(), cells, weights, starts)
    return cells[: starts[-1]], weights[: starts[-1]], starts


@cache
def _ramps() -> Floats:
    """(margin, place from its beginning): a block's weight along one axis."""
    margin, place = np.ogrid[: max(MARGINS) + 1, : SIZE + 2 * max(MARGINS)]
    inward = np.minimum(place, SIZE + 2 * margin - 1 - place) + 0.5
    return np.minimum(inward / np.maximum(2 * margin, 0.5), 1).astype(np.float32)


@kernel
def _list_cells(
    wanted: Mask,
    corners: Array,
    margins: Array,
    ramps: Floats,
    cells: Array,
    weights: Floats,
    starts: Array,
) -> None:
    (rows, columns), count = wanted.shape, np.uintp(0)
    for block in range(len(corners)):
        margin = margins[block]
        top = corners[block, 0] - margin
        left = corners[block, 1] - margin
        side = SIZE + 2 * margin
        for row in range(max(top, 0), min(top + side, rows)):
            for column in range(max(left, 0), min(left + side, columns)):
                cells[count] = row * columns + column
                weights[count] = ramps[margin, row - top] * ramps[margin, column - left]
                count += np.uintp(wanted[row, column])
        starts[block + 1] = count


def reach(layout: Blocks, core: Window, window: Window) -> int:
    """How far beyond a tile's core the blocks and their neighbours lie."""
    row, column = np.divmod(layout.neighbours[layout.neighbours >= 0], window.shape[1])
    rows, columns = core.within(window)
    if not row.size:
        return SIZE
    before = max(rows.start - row.min(), columns.start - column.min())
    return int(
        max(SIZE, before, row.max() + 1 - rows.stop, column.max() + 1 - columns.stop)
    )


def moved(layout: Blocks, old: Window, new: Window) -> Blocks:
    """The same blocks in the planes of a smaller window."""
    if new == old:
        return layout
    shift = np.array([new.top - old.top, new.left - old.left], np.int32)
    row, narrower = layout.neighbours // old.shape[1], old.shape[1] - new.shape[1]
    neighbours = (
        layout.neighbours - row * narrower - int(shift[0] * new.shape[1] + shift[1])
    )
    return Blocks(
        layout.corners - shift, np.where(row < 0, -1, neighbours), layout.depths
    )
