"""Where the cells of a product lie: in files that GDAL reads, or in arrays of other
libraries.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import rasterio

from grass_gapfill.core.grid import Grid
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.io.gdal import Placed, Raster, creating, tiled
from grass_gapfill.io.products.placing import needed_part

Result = TypeVar("Result")
_WIDER = {"int8": "int16", "float16": "float32"}
"""The types that older releases of GDAL lack."""


@dataclass(frozen=True)
class Container(ABC):
    """A file of one or more bands, or a variable of one."""

    path: str
    """Or its URL. With slashes, and through an archive as if that were a folder."""
    is_portable = True
    """Whether another process can read it."""

    @property
    def name(self) -> str:
        """As messages call it."""
        return self.path.rpartition("/")[2]

    @property
    def remote(self) -> str:
        """Its address, if it lies on a server."""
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


@dataclass(frozen=True)
class ArrayContainer(Container):
    """A variable that GDAL gets as a copy of the part that is wanted."""

    key: str
    grid: Placed
    read: Callable[[Window, Path], Grid]
    """Gives the cells of a part, and may write to the folder."""
    fill: float | None = None
    is_portable: bool = True

    @property
    def name(self) -> str:
        return f"{self.key} of {super().name}"

    @contextmanager
    def open(self, wanted: Placed, folder: Path) -> Iterator[Raster]:
        part = needed_part(self.grid, wanted)
        path = folder / f"{os.urandom(8).hex()}.tif"
        cells = self.read(part, folder)
        dtype = _WIDER.get(cells.dtype.name, cells.dtype.name)
        layout = {"count": 1, "dtype": dtype, "nodata": self.fill, "sparse_ok": True}
        layout |= tiled(self.grid.extent.shape) | self.grid.profile
        try:
            with creating(path, **layout) as file:
                for strip in part.strips(TILE_SIZE):
                    window = (strip.top, strip.bottom), (strip.left, strip.right)
                    file.write(np.asarray(cells[strip.within(part)], dtype), 1, window)
            with rasterio.open(path) as raster:
                yield raster
        finally:
            path.unlink(missing_ok=True)
