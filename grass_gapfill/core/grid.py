"""Grids: two-dimensional cells, in memory or on disk, read and written by window.

A missing value is NaN in a floating-point grid, and the smallest value of the type
in an integer one. That is how GRASS stores NULL, extended to narrower integers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike

from grass_gapfill.core.window import Window
from grass_gapfill.numerics.types import Array, Floats, Mask


class Grid(Protocol):
    """A NumPy array, or anything that is sliced like one and gives a copy."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, index: tuple[slice, slice], /) -> Array: ...

    def __setitem__(self, index: tuple[slice, slice], values: Array, /) -> None: ...


@cache
def null_of(dtype: DTypeLike) -> Any:
    """The value that marks a missing cell, as a scalar of that type."""
    kind: np.dtype[Any] = np.dtype(dtype)
    if kind.kind == "b":
        return np.False_
    return kind.type(np.nan if kind.kind == "f" else np.iinfo(kind).min)


def is_known(cells: Array) -> Mask:
    return (
        ~np.isnan(cells) if cells.dtype.kind == "f" else cells != null_of(cells.dtype)
    )


def as_floats(cells: Array) -> Floats:
    """In double precision, which keeps every bit of any cell type; NaN where
    missing.
    """
    return converted(cells, float)


def is_marked(cells: Array) -> Mask:
    """The cells that are neither missing nor 0, as in a gap map."""
    return cells if cells.dtype.kind == "b" else is_known(cells) & (cells != 0)


def discard(cells: Array, nodata: Sequence[float]) -> Array:
    """Set these values to missing, in place, and those beyond single precision."""
    null = null_of(cells.dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        for value in nodata:
            stored = cells.dtype.type(value) if cells.dtype.kind == "f" else value
            cells[cells == stored] = null
        if cells.dtype == np.float32:
            cells[np.isinf(cells)] = null
        elif cells.dtype.kind == "f":
            cells[np.abs(cells) > np.finfo(np.float32).max] = null
    return cells


def converted(cells: Array, dtype: DTypeLike) -> Array:
    """A copy in a type that holds the values, with that type's missing value."""
    return np.where(is_known(cells), cells.astype(dtype), null_of(np.dtype(dtype)))


def read(grid: Grid, window: Window) -> Array:
    """A copy of a window, with missing values where it overhangs the grid."""
    inside = window & Window.of(grid.shape)
    if inside == window and not isinstance(grid, np.ndarray):
        return grid[window.slices]
    cells = np.full(window.shape, null_of(grid.dtype))
    if 0 not in inside.shape:
        cells[inside.within(window)] = grid[inside.slices]
    return cells


@dataclass(frozen=True)
class View:
    """A grid that is read as a function of the same cells of others."""

    function: Callable[..., Array]
    """Gives a new array."""
    dtype: np.dtype[Any]
    grids: Sequence[Grid]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grids[0].shape

    def __getitem__(self, index: tuple[slice, slice]) -> Array:
        return self.function(*(grid[index] for grid in self.grids))

    def __setitem__(self, index: tuple[slice, slice], values: Array) -> None:
        raise TypeError("A view is only read")

    def __array__(self, *_: object, **__: object) -> Array:
        return self[:, :]


@dataclass(frozen=True)
class _Part:
    grid: Grid
    window: Window

    @property
    def shape(self) -> tuple[int, int]:
        return self.window.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.grid.dtype

    def __getitem__(self, index: tuple[slice, slice]) -> Array:
        (top, bottom, _), (left, right, _) = map(slice.indices, index, self.shape)
        return read(
            self.grid,
            Window(top, left, bottom, right).moved(self.window.top, self.window.left),
        )

    def __setitem__(self, index: tuple[slice, slice], values: Array) -> None:
        raise TypeError("A view is only read")


def cropped(grid: Grid, window: Window) -> Grid:
    """A window as a grid of its own, which is only read."""
    return grid if window == Window.of(grid.shape) else _Part(grid, window)


def without_values(grid: Grid, nodata: Sequence[float]) -> Grid:
    """In which these values read as missing."""
    return View(partial(_without, nodata), grid.dtype, [grid]) if nodata else grid


def _without(nodata: Sequence[float], cells: Array) -> Array:
    return discard(cells.copy(), nodata)


def any_marked(*grids: Grid) -> Grid:
    return grids[0] if len(grids) == 1 else View(_any_marked, np.dtype(bool), grids)


def _any_marked(*parts: Array) -> Mask:
    return np.logical_or.reduce(list(map(is_marked, parts)))


class Void(View):
    """A grid of missing cells, which takes no room."""

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        cells = np.broadcast_to(null_of(np.dtype(dtype)), shape)
        super().__init__(np.copy, np.dtype(dtype), [cells])

    def __reduce__(self) -> tuple[Any, ...]:
        return Void, (self.shape, self.dtype)
