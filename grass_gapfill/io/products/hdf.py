"""The tiles of MODIS (HDF-EOS 2, in HDF4) and VIIRS (HDF-EOS 5)."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.crs import CRS

from grass_gapfill.core.errors import InputError
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.window import Window
from grass_gapfill.io.gdal import HDF_LOCK, Placed
from grass_gapfill.io.products.described import DescribedProduct, Offer, with_attributes
from grass_gapfill.io.products.layers import ArrayContainer, BandSource
from grass_gapfill.io.products.listing import File
from grass_gapfill.numerics.types import Array
from grass_gapfill.translation import _

_SINUSOIDAL = "+proj=sinu +lon_0=0 +x_0=0 +y_0=0 +R=6371007.181 +units=m +no_defs"
_HDF4 = b"\x0e\x03\x13\x01"


@dataclass(frozen=True)
class TileField(ArrayContainer):
    file: File
    key: str
    grid: Placed
    fill = None

    @property
    def name(self) -> str:
        return f"{self.key} of {self.file.name}"

    @property
    def location(self) -> str:
        return self.file.path

    def strips(self, part: Window, _folder: Path) -> Iterator[Array]:
        # The field is compressed as a whole, and has 46 MB at most.
        with _opened(self.file) as (_structure, fields):
            cells = np.asarray(fields[self.key][part.slices]).reshape(part.shape)
        yield cells


def read_tile(file: File, name: re.Match[str]) -> DescribedProduct:
    """`name` is the match of `TILE_NAME`."""
    offers = []
    with _opened(file) as (structure, fields):
        for text in re.split(r"(?m)^\s*GROUP=GRID_\d+", structure)[1:]:
            grid = _grid(text)
            for key in (
                k for k in re.findall(r'DataFieldName="(.*)"', text) if k in fields
            ):
                if _shape(fields[key]) == grid.extent.shape:
                    source = BandSource(key, TileField(file, key, grid))
                    offer = Offer(source, key, grid, fields[key][:1, :1].dtype)
                    offers.append(_described(offer, fields[key]))
    if not offers:
        raise InputError(_("it has no grid of HDF-EOS"))
    return DescribedProduct(
        name[0], datetime.strptime(name["time"], "%Y%j"), offers, name[0]
    )


@contextmanager
def _opened(file: File) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """The structural metadata, and the fields by name."""
    if file.address.startswith("/vsi"):
        raise InputError(_("it cannot be read within an archive: unpack it"))
    with HDF_LOCK, (_hdf4 if file.head(4) == _HDF4 else _hdf5)(file.address) as content:
        yield content


@contextmanager
def _hdf4(path: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
    from pyhdf.error import HDF4Error
    from pyhdf.SD import SD

    with _reporting(HDF4Error, KeyError, ValueError):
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

    with _reporting(OSError, KeyError, ValueError), h5py.File(path) as tile:
        grids = (grid["Data Fields"] for grid in tile["HDFEOS/GRIDS"].values())
        structure = bytes(tile["HDFEOS INFORMATION/StructMetadata.0"][()]).decode(
            errors="replace"
        )
        yield structure, {key: field for grid in grids for key, field in grid.items()}


@contextmanager
def _reporting(*faults: type[Exception]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except faults as error:
        message = _("it is cut off or damaged ({}): download it again")
        raise InputError(message.format(error)) from None


def _described(offer: Offer, field: Any) -> Offer:
    """A scale above 1 is a divisor."""
    attributes = field.attrs if hasattr(field, "attrs") else field.attributes()
    offer = with_attributes(offer, attributes)
    ends = np.ravel(attributes.get("valid_range", []))
    if len(ends) == 2 and ends.dtype.kind in "iuf" and ends[0] < ends[1]:
        offer = replace(offer, valid=(float(ends[0]), float(ends[1])))
    if offer.scale and offer.scale > 1:
        return replace(offer, scale=1 / offer.scale)
    return offer


def _shape(field: Any) -> tuple[int, ...]:
    return tuple(
        field.shape if hasattr(field, "shape") else field.dimensions().values()
    )


def _grid(text: str) -> Placed:
    entries = dict(re.findall(r"(?m)^\s*(\w+)=\(?(.*?)\)?\s*$", text))
    if "SNSOID" not in entries.get("Projection", ""):
        raise InputError(_("it is not in the sinusoidal projection"))
    corners = f"{entries['UpperLeftPointMtrs']},{entries['LowerRightMtrs']}"
    west, north, east, south = map(float, corners.split(","))
    extent = Extent(
        north, south, east, west, int(entries["YDim"]), int(entries["XDim"])
    )
    return Placed(extent, CRS.from_proj4(_SINUSOIDAL).to_wkt())
