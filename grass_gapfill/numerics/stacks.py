"""Stacks of dates: (date, band, cell) values, with a weight for each (date, cell).

Kernels work through them in runs of `LANES` cells, so the cells are a multiple of that.
"""

import numpy as np

from grass_gapfill.numerics.compiled import lean_kernel, subkernel
from grass_gapfill.numerics.lanes import LANES, if_below, load, spread, store
from grass_gapfill.numerics.types import Floats

_FARTHEST = 1e6
"""In deviations. It keeps squares within float32."""


def standardised(
    values: Floats, centre: Floats, scale: Floats
) -> tuple[Floats, Floats]:
    """(values - centre) / scale, which are (date, band); and 1 where a date has all its
    bands.

    Other cells are 0 in both. A band with a scale of NaN does not count, and is 0.
    """
    flat = np.ascontiguousarray(values, np.float32).reshape(*values.shape[:2], -1)
    result, seen = np.empty_like(flat), np.empty((len(flat), flat.shape[2]), np.float32)
    middles = np.nan_to_num(centre).astype(np.float32, order="C")
    factors = np.nan_to_num(1 / scale).astype(np.float32, order="C")
    _standardise(flat, middles, factors, result, seen)
    return result, seen


@lean_kernel
def _standardise(
    values: Floats, centre: Floats, factors: Floats, result: Floats, seen: Floats
) -> None:
    dates, bands, cells = values.shape
    for date in range(dates):
        for start in range(0, cells, LANES):
            known, lacking = spread(0), spread(0)
            for band in range(bands):
                if factors[date, band] > 0:
                    known = spread(1)
                    lacking += if_below(
                        abs(load(values, (date, band, start))), np.inf, 0, 1
                    )
            known = if_below(lacking, 0.5, known, 0)
            store(seen, (date, start), known)
            for band in range(bands):
                value = load(values, (date, band, start)) - centre[date, band]
                value = min(max(value * factors[date, band], -_FARTHEST), _FARTHEST)
                value = if_below(0, factors[date, band], value * known, 0)
                store(result, (date, band, start), value)


@subkernel
def copy_run(rows: Floats, start: int, into: Floats) -> None:
    """From (row, cell) to (row, lane), which stays in the processor's cache."""
    for row in range(len(rows)):
        store(into, (row,), load(rows, (row, start)))
