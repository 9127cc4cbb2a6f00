"""The tiles of MODIS (HDF-EOS 2, in HDF4) and VIIRS (HDF-EOS 5)."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.crs import CRS

from grass_gapfill.core.errors import InputError
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.window import Window
from grass_gapfill.io.cf import cube_faults
from grass_gapfill.io.gdal import HDF_LOCK, Placed
from grass_gapfill.io.products.described import DescribedProduct, with_attributes
from grass_gapfill.io.products.layers import ArrayContainer, BandSource
from grass_gapfill.io.products.listing import File
from grass_gapfill.io.products.selection import ProductBand
from grass_gapfill.io.products.sensors import TILE_NAME
from grass_gapfill.numerics.types import Array
from grass_gapfill.translation import _

_SINUSOIDAL = "+proj=sinu +lon_0=0 +x_0=0 +y_0=0 +R=6371007.181 +units=m +no_defs"
_HDF4 = b"\x0e\x03\x13\x01"


def read_tile(file: File) -> list[DescribedProduct]:
    """The one product of a file that has a `TILE_NAME`."""
    bands = []
    with _opened(file) as (structure, fields):
        for text in re.split(r"(?m)^\s*GROUP=GRID_\d+", structure)[1:]:
            grid = _grid(text)
            for key in re.findall(r'DataFieldName="(.*)"', text):
                if key in fields and _shape(fields[key]) == grid.extent.shape:
                    bands.append(_band(file, key, grid, fields[key]))
    if not (bands and (name := TILE_NAME.search(file.name))):
        raise InputError(_("it has no grid of HDF-EOS"))
    time = datetime.strptime(name["time"], "%Y%j")
    return [DescribedProduct(name[0], name[0], time, bands, name[0])]


def _read(file: File, key: str, part: Window, _folder: Path) -> Array:
    """A field is compressed as a whole, and has 46 MB at most."""
    with _opened(file) as (_structure, fields):
        return np.asarray(fields[key][part.slices]).reshape(part.shape)


@contextmanager
def _opened(file: File) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """The structural metadata, and the fields by name."""
    reader = _hdf4 if file.head(4) == _HDF4 else _hdf5
    with HDF_LOCK, cube_faults(file.name), reader(file.address) as content:
        yield content


@contextmanager
def _hdf4(path: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
    from pyhdf.SD import SD

    tile, fields = SD(path), {}
    try:
        fields = {key: tile.select(key) for key in tile.datasets()}
        yield tile.attributes().get("StructMetadata.0", ""), fields
    finally:
        for field in fields.values():
            field.endaccess()
        tile.end()


@contextmanager
def _hdf5(path: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
    import h5py

    with h5py.File(path) as tile:
        grids = (grid["Data Fields"] for grid in tile["HDFEOS/GRIDS"].values())
        fields = {key: field for grid in grids for key, field in grid.items()}
        structure = bytes(tile["HDFEOS INFORMATION/StructMetadata.0"][()])
        yield structure.decode(errors="replace"), fields


def _band(file: File, key: str, grid: Placed, field: Any) -> ProductBand:
    """A scale above 1 is a divisor."""
    container = ArrayContainer(file.path, key, grid, partial(_read, file, key))
    band = ProductBand(BandSource(key, container), key, grid, field[:1, :1].dtype)
    attributes = field.attrs if hasattr(field, "attrs") else field.attributes()
    band = with_attributes(band, attributes)
    ends = np.ravel(attributes.get("valid_range", []))
    if len(ends) == 2 and ends.dtype.kind in "iuf" and ends[0] < ends[1]:
        band = replace(band, valid=(float(ends[0]), float(ends[1])))
    if band.scale and band.scale > 1:
        return replace(band, scale=1 / band.scale)
    return band


def _shape(field: Any) -> tuple[int, ...]:
    sides = field.shape if hasattr(field, "shape") else field.dimensions().values()
    return tuple(sides)


def _grid(text: str) -> Placed:
    entries = dict(re.findall(r"(?m)^\s*(\w+)=\(?(.*?)\)?\s*$", text))
    if "SNSOID" not in entries.get("Projection", ""):
        raise InputError(_("it is not in the sinusoidal projection"))
    corners = f"{entries['UpperLeftPointMtrs']},{entries['LowerRightMtrs']}"
    west, north, east, south = map(float, corners.split(","))
    shape = int(entries["YDim"]), int(entries["XDim"])
    extent = Extent(north, south, east, west, *shape)
    return Placed(extent, CRS.from_proj4(_SINUSOIDAL).to_wkt())
