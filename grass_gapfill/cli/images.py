"""Raster files of any kind, read into scratch grids."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from rasterio.enums import ColorInterp

from grass_gapfill.core.band_encoding import TYPE_NAMES, BandEncoding
from grass_gapfill.core.errors import InputError, warn
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import discard, null_of
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import Window
from grass_gapfill.io.gdal import Placed, Raster, address, strips_of, using_gdal, warped
from grass_gapfill.io.grids import GridBand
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
            view, grid = raster, _grid_of(raster)
            if onto and not _are_alike(grid, onto):
                if not (grid.crs and onto.crs):
                    raise InputError(
                        _("it lies on other cells than the input, and one has no CRS")
                    )
                if grid.crs != onto.crs or not grid.extent.is_aligned_with(onto.extent):
                    warn(
                        _(
                            "The cells of {} are not those of the input, and are "
                            "resampled"
                        ).format(path)
                    )
                view = files.enter_context(warped(raster, onto, raster.nodata))
            grid = onto or grid
            numbers = [
                n
                for n, kind in enumerate(raster.colorinterp, 1)
                if kind != ColorInterp.alpha
            ]
            bands = [
                _band(raster, number, path.name, grid.extent, nodata, runner)
                for number in numbers
            ]
            for rows, window in strips_of(Window.of(view.shape), view, len(bands)):
                for band, cells in zip(
                    bands, view.read(numbers, window=window, masked=True), strict=True
                ):
                    cells = cells.astype(band.cells.dtype).filled(
                        null_of(band.cells.dtype)
                    )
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


def _are_alike(one: Placed, other: Placed) -> bool:
    is_same = one.extent.covering(other.extent) == Window.of(one.extent.shape)
    systems = [rasterio.CRS.from_wkt(each.crs) for each in (one, other) if each.crs]
    return (
        is_same
        and one.extent.is_aligned_with(other.extent)
        and systems[:1] == systems[-1:]
    )


def _band(
    raster: Raster,
    number: int,
    name: str,
    extent: Extent,
    nodata: Sequence[float],
    runner: Runner,
) -> GridBand:
    """Its grid is empty.

    An integer type is widened, unless its lowest value stands for no data.
    """
    dtype, fill = np.dtype(raster.dtypes[number - 1]), raster.nodatavals[number - 1]
    fill = (
        next(iter(nodata), None) if fill is None else None if np.isnan(fill) else fill
    )
    scale = raster.scales[number - 1], raster.offsets[number - 1]
    encoding = BandEncoding(TYPE_NAMES.get(dtype.name, "Int16"), fill, *scale)
    if dtype.kind != "f" and fill != null_of(dtype):
        dtype = np.dtype({1: np.int16, 2: np.int32}.get(dtype.itemsize, np.int64))
    label = raster.descriptions[number - 1] or ""
    return GridBand(
        name=_("Band {} of {}").format(label or number, name),
        extent=extent,
        label=label,
        encoding=encoding,
        units=raster.units[number - 1] or "",
        cells=runner.scratch(extent.shape, dtype),
    )
