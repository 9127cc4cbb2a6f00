"""Where the dates of a cube are kept: in memory, or on disk for a cube that Dask
holds.
"""

import math
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, chain, pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from grass_gapfill.core.grid import discard, is_known, read
from grass_gapfill.core.result import UNCERTAINTY, Request, Result, has_bands, is_draw
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import Window
from grass_gapfill.engine.scratch import new_grid
from grass_gapfill.numerics.types import Array
from grass_gapfill.series.memory import MemorySink
from grass_gapfill.translation import _

_BLOCK_VALUES = 2**23


class Store:
    """A (time, band, row, column) cube, which is written and read by date."""

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self.grids: Any = np.zeros(shape, dtype)
        """By date and band."""

    def load(self, values: Any, read: Callable[[Any], Array], runner: Runner) -> None:
        """Copy a cube, in blocks that divide none of its chunks.

        `read` gives one by its index.
        """
        dates, bands, rows, columns = values.shape
        by_date = (1,) * dates, (bands,), (rows,), (columns,)
        blocks = list(_blocks(getattr(values, "chunks", by_date)))
        for done, (times, *place) in enumerate(blocks, 1):
            images = read((times, slice(None), *place))
            for grids, image in zip(self.grids[times], images, strict=True):
                for grid, cells in zip(grids, image, strict=True):
                    grid[tuple(place)] = cells
            runner.progress(_("Reading"), done, len(blocks))

    def array(self) -> Any:
        return self.grids


class DiskStore(Store):
    """Its folder goes with the last of its grids."""

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        folder = Path(tempfile.mkdtemp(".grass_gapfill"))
        dates, bands, rows, columns = shape
        self._layout = (bands, rows, columns), np.dtype(dtype)
        self.grids = [
            [new_grid(folder, (rows, columns), dtype) for _band in range(bands)]
            for _date in range(dates)
        ]
        for grid in chain(*self.grids):
            weakref.finalize(grid, _remove_if_last, grid.path)

    def array(self) -> Any:
        """A Dask array with a chunk for each date."""
        import dask.array

        images = map(dask.delayed(self._read), range(len(self.grids)))
        return np.stack([dask.array.from_delayed(x, *self._layout) for x in images])

    def _read(self, date: int) -> Array:
        return np.array([grid[:, :] for grid in self.grids[date]])


def _blocks(chunks: Sequence[Sequence[int]]) -> Iterator[tuple[slice, ...]]:
    """Along time, y and x.

    Small chunks are joined, so that Dask has several to work on.
    """
    size, axes = sum(chunks[1]) * math.prod(max(chunks[axis]) for axis in (0, 2, 3)), []
    for lengths in (chunks[3], chunks[2], chunks[0]):
        step = min(max(_BLOCK_VALUES // size, 1), len(lengths))
        edges, size = list(accumulate(lengths, initial=0)), size * step
        axes.append([slice(*pair) for pair in pairwise([*edges[:-1:step], edges[-1]])])
    return product(*reversed(axes))


def _remove_if_last(file: Path) -> None:
    with suppress(OSError):
        file.unlink()
        file.parent.rmdir()


class ArraySink(MemorySink):
    """A store for each kind of result. Missing categories are -1."""

    def __init__(
        self,
        requests: Sequence[Request],
        kinds: Sequence[str],
        shape: tuple[int, int],
        dtype: DTypeLike,
        store: type[Store],
    ) -> None:
        super().__init__(kinds)
        self._indices = {request: index for index, request in enumerate(requests)}
        self.stores = {}
        for kind in kinds:
            bands = len(requests[0].labels) if has_bands(kind) else 1
            cell_type = dtype if has_bands(kind) else np.int8
            cell_type = np.float32 if kind == UNCERTAINTY else cell_type
            self.stores[kind] = store((len(requests), bands, *shape), cell_type)

    def read(self, request: Request, kind: str, window: Window) -> list[Array]:
        grids = self.stores[kind].grids[self._indices[request]]
        bands = [read(grid, window) for grid in grids]
        return bands if has_bands(kind) else [discard(bands[0], [-1])]

    def keep(self, result: Result) -> None:
        for kind, store in self.stores.items():
            grids = store.grids[self._indices[result.request]]
            for grid, band in zip(grids, result.bands[kind], strict=True):
                cells = band.cells[:, :]
                if not has_bands(kind):
                    cells = np.where(is_known(cells), cells, -1)
                grid[:, :] = cells

    def draws(self) -> Any:
        """As one array. Each store is let go once it is copied."""
        kinds = [kind for kind in self.stores if is_draw(kind)]
        cubes = (self.stores.pop(kind).array() for kind in kinds)
        first = self.stores[kinds[0]].array()
        if not isinstance(first, np.ndarray):
            return np.stack(list(cubes))
        draws = np.empty((len(kinds), *first.shape), first.dtype)
        for draw, cube in zip(draws, cubes, strict=True):
            draw[:] = cube
        return draws
