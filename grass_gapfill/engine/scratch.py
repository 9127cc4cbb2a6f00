"""Scratch space: grids in temporary files."""

import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from grass_gapfill.core.errors import naming
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.types import Array

_PANEL = 256


_WRITING = threading.Lock()


@dataclass(frozen=True)
class DiskGrid:
    """A grid in a file, stored as narrow panels of columns, one after another.

    A window is then a few long reads. Unlike a memory map, it holds no memory and
    reports a full disk as an `OSError`.
    """

    path: Path
    shape: tuple[int, int]
    dtype: np.dtype[Any]

    @classmethod
    def create(cls, path: Path, shape: tuple[int, int], dtype: DTypeLike) -> "DiskGrid":
        """A new grid of zeros."""
        grid = cls(path, shape, np.dtype(dtype))
        with naming(path), path.open("wb") as file:
            columns = -(-shape[1] // grid._width) * grid._width
            file.truncate(shape[0] * columns * grid.dtype.itemsize)
        return grid

    def __getitem__(self, index: tuple[slice, slice]) -> Array:
        window = self._window(index)
        cells = np.empty(window.shape, self.dtype)
        buffer = np.empty((window.shape[0], self._width), self.dtype)
        with open(self.path, "rb") as file:  # noqa: PTH123 It is much faster.
            for offset, panel in self._panels(window):
                file.seek(offset)
                file.readinto(buffer.data)
                part = panel & window
                cells[part.within(window)] = buffer[part.within(panel)]
        return cells

    def __setitem__(self, index: tuple[slice, slice], values: Array) -> None:
        window = self._window(index)
        buffer = np.empty((window.shape[0], self._width), self.dtype)
        # Only a panel that is written in part is read first, and must not change
        # meanwhile.
        is_part = window.left % self._width or (
            window.right % self._width and window.right < self.shape[1]
        )
        lock = _WRITING if is_part else nullcontext()
        with lock, naming(self.path), open(self.path, "r+b") as file:  # noqa: PTH123
            for offset, panel in self._panels(window):
                part = panel & window
                if part != panel and is_part:
                    file.seek(offset)
                    file.readinto(buffer.data)
                buffer[part.within(panel)] = values[part.within(window)]
                file.seek(offset)
                file.write(buffer.data)

    @property
    def _width(self) -> int:
        """Of a panel."""
        return min(_PANEL, self.shape[1]) or 1

    def _window(self, index: tuple[slice, slice]) -> Window:
        top, bottom, _ = index[0].indices(self.shape[0])
        left, right, _ = index[1].indices(self.shape[1])
        return Window(top, left, bottom, right)

    def _panels(self, window: Window) -> Iterator[tuple[int, Window]]:
        """The window's rows of each panel that it meets, and their place in the
        file.
        """
        if 0 in window.shape:
            return
        width = self._width
        for left in range(window.left // width * width, window.right, width):
            offset = (left * self.shape[0] + window.top * width) * self.dtype.itemsize
            yield offset, Window(window.top, left, window.bottom, left + width)


def new_grid(folder: Path, shape: tuple[int, int], dtype: DTypeLike) -> DiskGrid:
    return DiskGrid.create(folder / os.urandom(8).hex(), shape, dtype)


def disposable(grid: DiskGrid) -> DiskGrid:
    """The grid, whose file goes as soon as nothing refers to it."""
    weakref.finalize(grid, grid.path.unlink, missing_ok=True)
    return grid


def temporary_grid(folder: Path, shape: tuple[int, int], dtype: DTypeLike) -> DiskGrid:
    return disposable(new_grid(folder, shape, dtype))
