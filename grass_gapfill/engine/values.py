"""From a method's estimates to values that a band could hold."""

from collections.abc import Sequence

import numpy as np

from grass_gapfill.core.grid import null_of
from grass_gapfill.core.image import Band, Image
from grass_gapfill.core.tile import Range
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.encoding import PLAIN
from grass_gapfill.numerics.types import Array, Floats, Mask


def limits_of(image: Image, number: int, other: Range | None) -> Range:
    """A band's observed range, widened by that of `other` dates as far as its type
    allows.
    """
    band, census = image.bands[number], image.census
    encoding, ends = band.encoding, np.array([census.low[number], census.high[number]])
    if encoding != PLAIN:
        # Rounding to float32 may have moved the ends of the range outwards.
        ends = encoding.decode(ends).clip(*encoding.observed)
    if other is not None:
        wider = np.clip(other, encoding.low, encoding.high)
        if (dtype := band.original.cells.dtype).kind != "f":
            wider = np.trunc(wider).clip(int(null_of(dtype)) + 1, np.iinfo(dtype).max)
        ends = np.append(ends, wider.astype(dtype))
    is_used = census.count[number] > 0 or np.arange(len(ends)) > 1
    ends = ends[np.isfinite(ends) & is_used]
    return float(ends.min()), float(ends.max())


def write_values(
    band: Band,
    limits: Range,
    cells: Array,
    values: Floats,
    where: Mask,
    nodata: Sequence[float],
) -> None:
    """Write the finite ones of a band's encoded values into its cells."""
    whole = cells.dtype.kind != "f"
    values = np.ascontiguousarray(values, dtype=np.float32)
    if (encoding := band.encoding) != PLAIN:
        where = where & np.isfinite(values)
        ends = encoding.encode(np.clip(limits, encoding.low, encoding.high))
        values = encoding.decode(values.astype(float).clip(*ends))
    if band.classes:
        classes = np.array(band.classes)
        nearest = classes[np.searchsorted((classes[1:] + classes[:-1]) / 2, values)]
        values = np.where(np.isfinite(values), nearest, np.nan)
    # Single precision is much faster, where it holds the limits.
    is_narrow = cells.itemsize <= 2 or cells.dtype == np.float32
    is_single = values.itemsize == 4 and is_narrow
    ends = np.array(limits, np.float32 if is_single else float)
    _write_clipped(
        cells.flatten(), values.ravel(), where.ravel(), ends, whole, cells.ravel()
    )
    avoid(cells, where, nodata, limits)


def avoid(
    cells: Array, where: Mask | bool, nodata: Sequence[float], limits: Range
) -> None:
    """Step up from these values.

    The range ends at an observed value, so that stays inside it.
    """
    (low, high), whole = limits, cells.dtype.kind != "f"
    for value in sorted(value for value in nodata if low < value < high):
        forbidden = value if whole else cells.dtype.type(value)
        above = (
            value + 1 if whole else np.nextafter(forbidden, cells.dtype.type(np.inf))
        )
        cells[where & (cells == forbidden)] = above


@kernel
def _write_clipped(
    old: Array, values: Floats, where: Mask, ends: Floats, whole: bool, cells: Array
) -> None:
    """Every cell is written, and without a branch, so that the loop is vectorised."""
    low, high = ends
    for index in range(cells.size):
        kept, given = old[index], values[index]
        is_written = where[index] & (abs(given) < np.inf)
        value = min(max(given if is_written else low, low), high)
        new = cells.dtype.type(np.rint(value) if whole else value)
        cells[index] = new if is_written else kept
