"""The second step of a prediction, which looks around a cell in space and in time.

A filter on 3 x 3 cells absorbs a date's shift and sharpness. And where the land has
changed, the first step mixes old and new: a value that lies far outside the range from
the cell's last observation to its next is drawn towards that range.
"""

from typing import NamedTuple

import numpy as np

from grass_gapfill.numerics.compiled import lean_kernel, subkernel
from grass_gapfill.numerics.lanes import (
    LANES,
    aligned_zeros,
    if_below,
    load,
    spread,
    store,
    total,
)
from grass_gapfill.numerics.products import BUNDLE, combine, in_bundles
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.series.cells import Cells

_NEIGHBOURS = 8
_FARTHEST = 16
"""The dates on each side in which a cell's nearest observation is sought."""


class Sides(NamedTuple):
    """How the dates around a result are put on its level. Figures are by band."""

    before: int
    """The number of members before it."""
    after: int
    """The first member after it."""
    mean: Floats
    deviation: Floats
    """Of the first step's values."""
    tolerance: Floats
    """The reciprocal of the squared excess at which half of it counts."""


def feature_rows(bands: int) -> tuple[slice, slice, slice, int]:
    """Of the first step's values, their differences to the neighbours, their excess
    over the range, and the squared width of that range.
    """
    last = (_NEIGHBOURS + 2) * bands
    return slice(bands), slice(bands, last - bands), slice(last - bands, last), last


def refine(cells: Cells, first: Floats, sides: Sides, lines: Floats) -> Floats:
    """(output, cell), by (output, feature) lines. The last feature is a constant.

    `first` is (band, cell), and NaN where unknown. Along the window's edge the result
    is wrong.
    """
    (bands, size), columns = first.shape, cells.shape[1]
    rim, around, padded = 0, np.zeros(0, int), np.ascontiguousarray(first, np.float32)
    if lines[:, feature_rows(bands)[1]].any():
        rim = columns + 1
        padded = np.pad(padded, ((0, 0), (rim, rim)), constant_values=np.nan)
        around = np.array(
            [rim + y * columns + x for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]
        )
    else:
        lines = np.delete(lines, feature_rows(bands)[1], axis=1)
    count, outputs = lines.shape[1] - 1, np.empty((len(lines), size), np.float32)
    features, sums, nearest = map(
        aligned_zeros, [(count,), (len(lines) + BUNDLE,), (2, bands)]
    )
    figures = np.array(sides[2:], np.float32)
    later = np.arange(sides.after, len(cells.seen))[:_FARTHEST]
    dates = np.arange(sides.before)[::-1][:_FARTHEST].copy(), later
    stack = (
        cells.values,
        cells.seen,
        1 / cells.factors.deviations + 0 * cells.factors.scale.astype("f4"),
    )
    work = features, features.ravel(), LANES * np.arange(count), sums, nearest
    _refine(
        stack, dates, padded, rim, around, figures, in_bundles(lines), work, outputs
    )
    return outputs


@lean_kernel
def _refine(
    stack: tuple[Floats, Floats, Floats],
    dates: tuple[Array, Array],
    first: Floats,
    rim: int,
    around: Array,
    figures: Floats,
    lines: Floats,
    work: tuple[Floats, Floats, Array, Floats, Floats],
    outputs: Floats,
) -> None:
    (features, flat, steps, sums, nearest), bands = work, len(first)
    excess = (len(around) + 1) * bands
    for start in range(0, outputs.shape[1], LANES):
        if not total(if_below(abs(load(first, (0, rim + start))), np.inf, 1, 0)):
            for output in range(len(outputs)):
                store(outputs, (output, start), np.nan)
            continue
        for side in range(2):
            _find_nearest(stack, dates[side], start, nearest[side])
        size, width = spread(0), spread(0)
        for band in range(bands):
            value = load(first, (band, rim + start))
            store(features, (band,), value)
            for number in range(len(around)):
                step = load(first, (band, around[number] + start)) - value
                store(
                    features,
                    ((number + 1) * bands + band,),
                    if_below(abs(step), np.inf, step, 0),
                )
            before = figures[0, band] + figures[1, band] * load(nearest, (0, band))
            after = figures[0, band] + figures[1, band] * load(nearest, (1, band))
            # Each of these takes its second operand if the first is NaN.
            low, high = (
                min(before, min(after, np.inf)),
                max(before, max(after, -np.inf)),
            )
            beyond = if_below(high, low, 0, min(max(value, low), high) - value)
            store(features, (excess + band,), beyond)
            size += beyond * beyond * figures[2, band]
            width += if_below(high, low, 0, (high - low) * (high - low))
        for band in range(bands):
            beyond = load(features, (excess + band,))
            store(features, (excess + band,), beyond * size / (size + bands))
        store(features, (excess + bands,), width / bands)
        combine(lines, flat, 0, steps, sums)
        for output in range(len(outputs)):
            store(outputs, (output, start), load(sums, (output,)))


@subkernel
def _find_nearest(
    stack: tuple[Floats, Floats, Floats], dates: Array, start: int, nearest: Floats
) -> None:
    """The first observation of each cell among some dates, in deviations.

    NaN if there is none.
    """
    (values, seen, factors), lacking = stack, spread(1)
    for band in range(len(nearest)):
        store(nearest, (band,), np.nan)
    for number in range(len(dates)):
        date = dates[number]
        found = lacking * load(seen, (date, start))
        for band in range(len(nearest)):
            value = load(values, (date, band, start)) * factors[date, band]
            store(nearest, (band,), if_below(found, 0.5, load(nearest, (band,)), value))
        lacking -= found
        if not total(lacking):
            break
