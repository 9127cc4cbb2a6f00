"""The rows of an open map, a strip at a time, and their cells as NumPy and GRASS hold
them.
"""

from collections.abc import Iterator
from ctypes import c_void_p
from typing import Any

import grass.lib.raster as libraster
import numpy as np

from grass_gapfill.core.grid import null_of
from grass_gapfill.numerics.types import Array

_STRIP_CELLS = 1_000_000
_CACHED_CELLS = 40_000
"""So many stay in the processor's cache from one pass to the next."""
DTYPES: dict[int, np.dtype[Any]] = {
    libraster.CELL_TYPE: np.dtype(np.int32),
    libraster.FCELL_TYPE: np.dtype(np.float32),
    libraster.DCELL_TYPE: np.dtype(np.float64),
}


def region_strips() -> list[slice]:
    rows, columns = libraster.Rast_window_rows(), libraster.Rast_window_cols()
    height = max(_STRIP_CELLS // columns, 1)
    return [slice(top, min(top + height, rows)) for top in range(0, rows, height)]


def read_strips(
    descriptor: int, strips: list[slice], map_type: int | None = None
) -> Iterator[tuple[slice, Array]]:
    """In one buffer, and by default in the map's own type."""
    map_type = libraster.Rast_get_map_type(descriptor) if map_type is None else map_type
    shape = strips[0].stop - strips[0].start, libraster.Rast_window_cols()
    buffer = np.empty(shape, DTYPES[map_type])
    for rows in strips:
        strip = buffer[: rows.stop - rows.start]
        for row, address in enumerate(_row_addresses(strip), rows.start):
            libraster.Rast_get_row_nomask(descriptor, address, row, map_type)
        yield rows, strip


def write_strip(descriptor: int, strip: Array) -> None:
    map_type = map_type_of(strip.dtype)
    for address in _row_addresses(strip):
        libraster.Rast_put_row(descriptor, address, map_type)


def map_type_of(dtype: np.dtype[Any]) -> int:
    return next(
        (key for key, known_type in DTYPES.items() if known_type == dtype),
        libraster.CELL_TYPE,
    )


def as_stored(cells: Array) -> Array:
    """In the type of a map, with its NULL."""
    dtype = DTYPES[map_type_of(cells.dtype)]
    strip = cells.astype(dtype, order="C")
    if dtype.kind == "f":
        # GRASS 8.2 knows just one NaN as NULL: that with all bits set.
        strip.view(f"i{dtype.itemsize}")[np.isnan(strip)] = -1
    else:
        np.copyto(strip, null_of(dtype), where=cells == null_of(cells.dtype))
    return strip


def narrowed(strip: Array, dtype: np.dtype[Any]) -> Array | None:
    """A strip in a narrower type, which uses it up. None if its values do not fit."""
    if dtype == strip.dtype:
        return strip
    limits, cells = np.iinfo(dtype), np.empty(strip.shape, dtype)
    # NumPy takes the maximum faster against a row than against a scalar.
    null, step = np.full_like(strip[0], limits.min), _CACHED_CELLS // strip.shape[1] + 1
    for top in range(0, len(strip), step):
        part = strip[top : top + step]
        # One less than NULL wraps round, so this is the lowest known value, less one.
        if (part - 1).min() < limits.min or part.max() > limits.max:
            return None
        cells[top : top + step] = np.maximum(part, null, out=part)
    return cells


def _row_addresses(strip: Array) -> Iterator[c_void_p]:
    start = strip.ctypes.data
    return map(c_void_p, range(start, start + strip.nbytes, strip[0].nbytes))
