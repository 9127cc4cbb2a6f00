"""Where the cells of a product lie: in files that GDAL reads, or in arrays of other
libraries.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TypeVar

import rasterio

from grass_gapfill.core.window import Window
from grass_gapfill.io.gdal import Placed, Raster, creating, tiled
from grass_gapfill.io.products.placing import needed_part
from grass_gapfill.numerics.types import Array

Result = TypeVar("Result")


class Container(ABC):
    """A file of one or more bands, or a variable of one."""

    is_portable = True
    """Whether another process can read it."""

    @property
    @abstractmethod
    def name(self) -> str:
        """As messages call it."""

    @property
    def remote(self) -> str:
        """Its address, if it lies on a server."""
        return ""

    @property
    def location(self) -> str:
        """Its path, if it lies on this machine."""
        return ""

    @abstractmethod
    def open(self, wanted: Placed, folder: Path) -> AbstractContextManager[Raster]:
        """With at least the cells that the wanted grid draws on.

        It may write to the folder.
        """

    def attempt(self, read: Callable[[], Result]) -> Result:
        """The result of a function that reads it."""
        return read()


@dataclass(frozen=True)
class BandSource:
    """A band of a container."""

    key: str
    """What tells it from the others of its product, such as `B04`."""
    container: Container
    number: int = 1


class ArrayContainer(Container):
    """One that GDAL gets as a copy of the part that is wanted."""

    grid: Placed
    fill: float | None

    @abstractmethod
    def strips(self, part: Window, folder: Path) -> Iterator[Array]:
        """The cells of a part, in whole rows from the top."""

    @contextmanager
    def open(self, wanted: Placed, folder: Path) -> Iterator[Raster]:
        part = needed_part(self.grid, wanted)
        path = folder / f"{os.urandom(8).hex()}.tif"
        try:
            self._copy(part, path)
            with rasterio.open(path) as raster:
                yield raster
        finally:
            path.unlink(missing_ok=True)

    def _copy(self, part: Window, path: Path) -> None:
        strips, top = self.strips(part, path.parent), part.top
        first = next(strips)
        # GDAL before 3.7 has no signed bytes.
        dtype = {"int8": "int16", "float16": "float32"}.get(
            first.dtype.name, first.dtype.name
        )
        layout = {"count": 1, "dtype": dtype, "nodata": self.fill, "sparse_ok": True}
        layout |= tiled(self.grid.extent.shape)
        with creating(path, **layout, **self.grid.profile) as file:
            for cells in chain([first], strips):
                window = (top, top + len(cells)), (part.left, part.right)
                file.write(cells.astype(dtype, copy=False), 1, window)
                top += len(cells)
