"""Raster files of any kind, read into scratch grids."""

from collections.abc import Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import rasterio
from rasterio.enums import ColorInterp

from grass_gapfill.core.band_encoding import TYPE_NAMES
from grass_gapfill.core.errors import InputError, warn
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import discard, null_of
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import Window
from grass_gapfill.io.gdal import Placed, Raster, address, strips_of, using_gdal, warped
from grass_gapfill.io.grids import GridBand
from grass_gapfill.io.results import band_info
from grass_gapfill.translation import _


@dataclass(frozen=True)
class ImageFile:
    grid: Placed
    bands: list[GridBand]
    tags: dict[str, str]


def read_image(
    path: Path,
    nodata: Sequence[float],
    runner: Runner,
    scratch: Path,
    onto: Placed | None = None,
) -> ImageFile:
    """On its own cells, or by nearest neighbour on others."""
    if not path.exists():
        raise InputError(_("{} does not exist").format(path))
    try:
        with using_gdal(runner), ExitStack() as files:
            raster = files.enter_context(rasterio.open(address(path, scratch)))
            view = (
                files.enter_context(_on_cells(raster, path, onto)) if onto else raster
            )
            grid = onto or _grid_of(raster)
            kinds = enumerate(raster.colorinterp, 1)
            numbers = [number for number, kind in kinds if kind != ColorInterp.alpha]
            layout = grid.extent, path.name, nodata, runner
            bands = [_band(raster, number, *layout) for number in numbers]
            for rows, window in strips_of(Window.of(view.shape), view, len(bands)):
                strips = view.read(numbers, window=window, masked=True)
                for band, strip in zip(bands, strips, strict=True):
                    dtype = band.cells.dtype
                    cells = strip.astype(dtype).filled(null_of(dtype))
                    band.cells[rows, slice(None)] = discard(cells, nodata)
            return ImageFile(grid, bands, raster.tags())
    except InputError as error:
        raise InputError(_("{} cannot be used: {}").format(path, error)) from None


def _grid_of(raster: Raster) -> Placed:
    if not raster.count or not set(raster.dtypes) <= {*TYPE_NAMES, "int8"}:
        raise InputError(_("it has no bands of real numbers"))
    if raster.transform.is_identity:
        return Placed(Extent.of(raster.shape), "")
    if not (grid := Placed.of(raster)):
        raise InputError(_("north is not up, which gdalwarp can change"))
    return grid


def _on_cells(raster: Raster, path: Path, onto: Placed) -> Raster:
    grid = _grid_of(raster)
    is_aligned = grid.extent.is_aligned_with(onto.extent)
    is_whole = grid.extent.covering(onto.extent) == Window.of(grid.extent.shape)
    systems = [rasterio.CRS.from_wkt(each.crs) for each in (grid, onto) if each.crs]
    if is_aligned and is_whole and systems[:1] == systems[-1:]:
        return nullcontext(raster)
    if len(systems) < 2:
        raise InputError(_("it lies on other cells than the input, and one has no CRS"))
    if grid.crs != onto.crs or not is_aligned:
        message = _("The cells of {} are not those of the input, and are resampled")
        warn(message.format(path))
    return warped(raster, onto, raster.nodata)


def _band(
    raster: Raster,
    number: int,
    extent: Extent,
    file: str,
    nodata: Sequence[float],
    runner: Runner,
) -> GridBand:
    """Its grid is empty.

    An integer type is widened, unless its lowest value stands for no data.
    """
    info = band_info(raster, number, extent)
    assert info.encoding is not None
    encoding, dtype = info.encoding, np.dtype(raster.dtypes[number - 1])
    if raster.nodatavals[number - 1] is None and nodata:
        encoding = replace(encoding, fill=nodata[0])
    if dtype.kind != "f" and encoding.fill != null_of(dtype):
        dtype = np.dtype({1: np.int16, 2: np.int32}.get(dtype.itemsize, np.int64))
    label = raster.descriptions[number - 1] or ""
    return GridBand(
        name=_("Band {} of {}").format(label or number, file),
        extent=extent,
        label=label,
        encoding=encoding,
        units=info.units,
        cells=runner.scratch(extent.shape, dtype),
    )
