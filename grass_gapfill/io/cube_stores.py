"""The NetCDF file or Zarr folder of a cube: writing it window by window, and telling
what the suite has written from all else.
"""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from grass_gapfill.core.window import TILE_SIZE
from grass_gapfill.io.gdal import HDF_LOCK

_LEVEL = 1
"""Of DEFLATE, as in the GeoTIFFs."""
SOURCE = "r.gapfill"
"""The beginning of a cube's attribute `source`."""
_VARIABLES = "gapfill_variables"
_OF_A_GROUP = ".zgroup", ".zattrs", ".zmetadata"
_OF_AN_ARRAY = re.compile(r"\.zarray|\.zattrs|[\d.]+")


class Layout(NamedTuple):
    """Of a variable, to whose slices stored values are assigned."""

    sizes: Mapping[str, int]
    dtype: np.dtype[Any]
    fill: Any = None

    @property
    def chunks(self) -> tuple[int, ...]:
        """A tile of one date, or a whole coordinate."""
        sizes = tuple(self.sizes.values())
        return (1, *(min(x, TILE_SIZE) for x in sizes[1:])) if sizes[1:] else sizes


class NetcdfStore:
    def __init__(self, path: str, attributes: Mapping[str, Any]) -> None:
        import netCDF4

        self._file = netCDF4.Dataset(path, "w")
        self._file.setncatts(dict(attributes))

    def create(self, name: str, layout: Layout, attributes: Mapping[str, Any]) -> Any:
        sizes, dtype, fill = layout
        for dim in sizes.keys() - self._file.dimensions.keys():
            self._file.createDimension(dim, sizes[dim])
        settings = {"fill_value": fill}
        if is_image := len(sizes) > 1:
            settings |= {"zlib": True, "complevel": _LEVEL, "chunksizes": layout.chunks}
        variable = self._file.createVariable(name, dtype, tuple(sizes), **settings)
        variable.set_auto_maskandscale(False)
        if is_image:
            # Chunks are written whole, and each variable would keep 16 MB of them.
            variable.set_var_chunk_cache(size=1)
        self.describe(variable, **attributes)
        return variable

    def describe(self, variable: Any, **attributes: Any) -> None:
        variable.setncatts(attributes)

    def close(self) -> None:
        self._file.close()


class ZarrStore:
    """In version 2 of the format, which all releases of GDAL and xarray read."""

    def __init__(self, path: str, attributes: Mapping[str, Any]) -> None:
        import zarr

        self._path = path
        self._format: Any = {"zarr_format": 2} if zarr.__version__ >= "3" else {}
        self._group = zarr.open_group(path, mode="w", **self._format)
        self._group.attrs.update(attributes)
        self._names: list[str] = []

    def create(self, name: str, layout: Layout, attributes: Mapping[str, Any]) -> Any:
        import numcodecs
        import zarr

        sizes, dtype, fill = layout
        settings = {"shape": tuple(sizes.values()), "dtype": dtype, "fill_value": fill}
        settings |= {"chunks": layout.chunks, "compressor": numcodecs.Zlib(_LEVEL)}
        # Without a fill value, a chunk of zeros must not be left out.
        whole = {"write_empty_chunks": True}
        settings |= {"config": whole, **self._format} if self._format else whole
        variable = zarr.open_array(f"{self._path}/{name}", mode="w", **settings)
        self._names.append(name)
        self.describe(variable, **attributes, _ARRAY_DIMENSIONS=list(sizes))
        return variable

    def describe(self, variable: Any, **attributes: Any) -> None:
        plain = {key: np.asarray(value).tolist() for key, value in attributes.items()}
        variable.attrs.update(plain)

    def close(self) -> None:
        import zarr

        self._group.attrs[_VARIABLES] = self._names
        zarr.consolidate_metadata(self._path, **self._format)


CubeStore = NetcdfStore | ZarrStore


def is_our_cube(path: Path) -> bool:
    """Whether the suite has made it, or the cube that it is a copy of."""
    if path.is_dir():
        return str(_json(path / ".zattrs").get("source")).startswith(SOURCE)
    with suppress(ImportError, OSError), HDF_LOCK:
        import netCDF4

        with netCDF4.Dataset(path) as file:
            return str(getattr(file, "source", "")).startswith(SOURCE)
    return False


def is_as_written(folder: Path) -> bool:
    """Whether a Zarr cube is the suite's, and not a copy that xarray has saved.

    That gives the coordinates a fill value, and may leave out the empty chunks.
    """
    fill = _json(folder / "x" / ".zarray").get("fill_value", "none")
    return folder.is_dir() and is_our_cube(folder) and fill is None


def foreign_files(folder: Path) -> Iterator[Path]:
    """Those in a Zarr cube of the suite's that have come since it was written."""
    # Cubes of format version 1 do not list their variables.
    arrays = [path.parent.name for path in folder.glob("*/.zarray")]
    variables = _json(folder / ".zattrs").get(_VARIABLES, arrays)
    for path in sorted(folder.iterdir()):
        if path.name in variables:
            yield from (x for x in path.iterdir() if not _OF_AN_ARRAY.fullmatch(x.name))
        elif path.name not in _OF_A_GROUP:
            yield path


def absent_chunks(array: Path) -> Iterator[tuple[int, ...]]:
    """Their places in a variable of a Zarr cube, which reads as empty there."""
    layout, names = _json(array / ".zarray"), {path.name for path in array.iterdir()}
    sides = zip(layout["shape"], layout["chunks"], strict=True)
    places = np.ndindex(*(-(-size // chunk) for size, chunk in sides))
    return (place for place in places if ".".join(map(str, place)) not in names)


def _json(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return dict(json.loads(path.read_bytes()))
    return {}
