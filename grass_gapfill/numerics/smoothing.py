"""Sums over moving squares."""

import numpy as np

from grass_gapfill.numerics.compiled import lean_kernel
from grass_gapfill.numerics.lanes import LANES, load, spread, store
from grass_gapfill.numerics.types import Array, Floats


def box_sums(planes: Array, radius: int) -> Floats:
    """Of the cells up to `radius` away along the last two axes.

    There are none past the edges.
    """
    cells = np.ascontiguousarray(planes, np.float32)
    shape = (-1, *cells.shape[-2:])
    # A run of lanes may overhang its row, into a place that is written afterwards.
    sums = np.empty(cells.size + LANES, np.float32)
    line = np.zeros(shape[2] + 2 * radius + LANES, np.float32)
    _add_boxes(cells.reshape(shape), radius, line, sums)
    return sums[: cells.size].reshape(cells.shape)


@lean_kernel
def _add_boxes(planes: Floats, radius: int, line: Floats, sums: Floats) -> None:
    count, rows, columns = planes.shape
    whole = columns // LANES * LANES
    for plane in range(count):
        for row in range(rows):
            top, bottom = max(row - radius, 0), min(row + radius + 1, rows)
            for start in range(0, whole, LANES):
                down = spread(0)
                for other in range(top, bottom):
                    down += load(planes, (plane, other, start))
                store(line, (radius + start,), down)
            for column in range(whole, columns):
                rest = np.float32(0)
                for other in range(top, bottom):
                    rest += planes[plane, other, column]
                line[radius + column] = rest
            for start in range(0, columns, LANES):
                across = spread(0)
                for step in range(2 * radius + 1):
                    across += load(line, (start + step,))
                store(sums, ((plane * rows + row) * columns + start,), across)
