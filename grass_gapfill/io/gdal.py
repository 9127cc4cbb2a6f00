"""Opening and reading raster files, with rasterio."""

import errno
import os
import threading
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.enums import ColorInterp, Resampling
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.vrt import WarpedVRT

from grass_gapfill.core.errors import GapfillError, InputError
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import TILE_SIZE, Window

Raster = Any
"""An open dataset."""
GDAL_FAULTS = RasterioError, CPLE_BaseError, CRSError
HDF_LOCK = threading.RLock()
"""The libraries of HDF and NetCDF are not thread-safe."""
DEGREE = 111_320
"""In metres."""
_STRIP_CELLS = 2**22
warnings.filterwarnings("ignore", category=NotGeoreferencedWarning, module="rasterio")


@dataclass(frozen=True)
class Placed:
    """A grid, and its coordinate system as WKT if it has one."""

    extent: Extent
    crs: str

    @classmethod
    def of(cls, raster: Raster) -> "Placed | None":
        """None unless north is up."""
        return cls.north_up(raster.transform, raster.shape, raster.crs)

    @classmethod
    def north_up(
        cls, transform: Sequence[float], shape: Sequence[int], crs: Any
    ) -> "Placed | None":
        width, tilt, west, shear, height, north = transform[:6]
        rows, columns = shape
        if tilt or shear or not width > 0 > height:
            return None
        edges = north, north + rows * height, west + columns * width, west
        north, south, east, west = map(float, edges)
        return cls(
            Extent(north, south, east, west, rows, columns), crs.to_wkt() if crs else ""
        )

    def resampled(self, factor: float) -> "Placed":
        """With cells that are so many times as large."""
        rows, columns = (max(round(side / factor), 1) for side in self.extent.shape)
        return Placed(replace(self.extent, rows=rows, columns=columns), self.crs)

    @property
    def profile(self) -> dict[str, Any]:
        (height, width), extent = self.extent.cell, self.extent
        transform = rasterio.Affine(width, 0, extent.west, 0, -height, extent.north)
        return {
            "crs": self.crs or None,
            "transform": transform,
            "height": extent.rows,
            "width": extent.columns,
        }


@contextmanager
def using_gdal(runner: Runner, kind: type[GapfillError] = InputError) -> Iterator[None]:
    """In each thread. What GDAL only complains of is no failure."""
    settings = {
        "GDAL_CACHEMAX": max(runner.megabytes // 4, 16) * 2**20,
        "GDAL_NUM_THREADS": str(runner.workers),
        "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE",
        "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",
        "COG_TMP_COMPRESSION": "NONE",
    }
    try:
        with rasterio.Env(**settings):
            yield
    except GDAL_FAULTS as error:
        raise kind(cause_of(error)) from None


def cause_of(error: BaseException) -> str:
    """The first of a chain of errors, in one line."""
    return (
        cause_of(error.__cause__) if error.__cause__ else " ".join(str(error).split())
    )


def address(path: Path, folder: Path) -> str:
    """A name by which GDAL finds a file or a folder: if its own is not UTF-8, a
    link's.
    """
    with suppress(UnicodeEncodeError):
        return path.absolute().as_posix().encode().decode()
    suffix = path.suffix.encode(errors="ignore").decode()
    link = folder / f"link{zlib.crc32(os.fsencode(path))}{suffix}"
    with suppress(FileExistsError):
        link.symlink_to(path.absolute())
    return link.as_posix()


def files_of(path: Path, folder: Path) -> list[Path]:
    """A file, and those that GDAL reads with it, such as the sources of a VRT."""
    files = [path.resolve()]
    for file in files:
        with suppress(*GDAL_FAULTS), rasterio.open(address(file, folder)) as raster:
            files += {Path(name).resolve() for name in raster.files}.difference(files)
    return files


def warped(
    raster: Raster, onto: Placed, fill: float | None, method: str = "nearest"
) -> Raster:
    """The cells of another grid. No fill value blends into a neighbour."""
    settings = {"src_nodata": fill, "nodata": fill, "resampling": Resampling[method]}
    has_alpha = fill is None and ColorInterp.alpha not in raster.colorinterp
    return WarpedVRT(
        raster, tolerance=0.01, add_alpha=has_alpha, **settings, **onto.profile
    )


@contextmanager
def creating(path: Path, **layout: Any) -> Iterator[Raster]:
    """A new GeoTIFF in the scratch folder, where little but a full disk can fail."""
    try:
        with rasterio.open(path, "w", "GTiff", **layout) as file:
            yield file
    except GDAL_FAULTS as error:
        raise OSError(errno.EIO, cause_of(error), str(path)) from None


def tiled(shape: Sequence[int]) -> dict[str, Any]:
    """The layout of an uncompressed GeoTIFF, whose every block is stored whole.

    GDAL's threads read many small blocks very slowly.
    """
    height, width = (min(TILE_SIZE, -(-side // 16) * 16) for side in shape)
    return {"tiled": True, "blockxsize": width, "blockysize": height}


def has_crs(address: str, crs: str) -> bool:
    """Whether a GeoTIFF has what a new one would keep of that coordinate system."""
    layout = Placed(Extent(0, -2, 2, 0, 1, 1), crs).profile
    with rasterio.MemoryFile() as memory, rasterio.open(address) as file:
        memory.open("GTiff", count=1, dtype="uint8", **layout).close()
        with memory.open() as model:
            return bool(model.crs == file.crs)


def strips_of(
    window: Window, raster: Raster, bands: int = 1
) -> Iterator[tuple[slice, Any]]:
    """Whole rows of blocks, so that each is decoded once: their place, and rasterio's
    window.
    """
    height = raster.block_shapes[0][0]
    height *= max(_STRIP_CELLS // (bands * height * window.shape[1]), 1)
    for top in range(window.top // height * height, window.bottom, height):
        strip = Window(top, window.left, top + height, window.right) & window
        yield (
            strip.within(window)[0],
            ((strip.top, strip.bottom), (strip.left, strip.right)),
        )
