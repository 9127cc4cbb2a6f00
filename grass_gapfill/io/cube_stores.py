"""The NetCDF file or Zarr folder of a cube: writing it window by window, and telling
what the suite has written from all else.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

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


class CubeStore(Protocol):
    def create(
        self,
        name: str,
        sizes: Mapping[str, int],
        dtype: Any,
        fill: Any,
        attributes: Mapping[str, Any],
    ) -> Any:
        """A variable with those dimensions, to whose slices stored values are
        assigned.
        """

    def describe(self, variable: Any, **attributes: Any) -> None: ...

    def close(self) -> None: ...


def import_libraries(path: Path) -> None:
    """So that a missing one is told before the work."""
    import pyproj  # noqa: F401

    __import__("zarr" if path.suffix.lower() == ".zarr" else "netCDF4")


class NetcdfStore:
    def __init__(self, path: str, attributes: Mapping[str, Any]) -> None:
        import netCDF4

        self._file = netCDF4.Dataset(path, "w")
        self._file.setncatts(dict(attributes))

    def create(
        self,
        name: str,
        sizes: Mapping[str, int],
        dtype: Any,
        fill: Any,
        attributes: Mapping[str, Any],
    ) -> Any:
        for dim in sizes.keys() - self._file.dimensions.keys():
            self._file.createDimension(dim, sizes[dim])
        layout: dict[str, Any] = {}
        if len(sizes) > 2:
            layout = {
                "zlib": True,
                "complevel": _LEVEL,
                "chunksizes": _chunks([*sizes.values()]),
            }
        variable = self._file.createVariable(
            name, dtype, tuple(sizes), fill_value=fill, **layout
        )
        variable.set_auto_maskandscale(False)
        variable.setncatts(dict(attributes))
        if layout:
            # Chunks are written whole, and each variable would keep 16 MB of them.
            variable.set_var_chunk_cache(size=1)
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

    def create(
        self,
        name: str,
        sizes: Mapping[str, int],
        dtype: Any,
        fill: Any,
        attributes: Mapping[str, Any],
    ) -> Any:
        import numcodecs
        import zarr

        shape = tuple(sizes.values())
        layout = {
            "shape": shape,
            "chunks": _chunks(shape),
            "dtype": dtype,
            "fill_value": fill,
        }
        layout |= {"compressor": numcodecs.Zlib(_LEVEL), **self._format}
        # Without a fill value, a chunk of zeros must not be left out.
        whole = {"write_empty_chunks": True}
        layout |= {"config": whole} if self._format else whole
        variable = zarr.open_array(f"{self._path}/{name}", mode="w", **layout)
        self._names.append(name)
        self.describe(variable, **attributes, _ARRAY_DIMENSIONS=list(sizes))
        return variable

    def describe(self, variable: Any, **attributes: Any) -> None:
        variable.attrs.update(
            {key: np.asarray(x).tolist() for key, x in attributes.items()}
        )

    def close(self) -> None:
        import zarr

        self._group.attrs[_VARIABLES] = self._names
        zarr.consolidate_metadata(self._path, **self._format)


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


def _chunks(shape: Sequence[int]) -> tuple[int, ...]:
    if len(shape) < 3:
        return tuple(shape)
    return (*[1] * (len(shape) - 2), *(min(size, TILE_SIZE) for size in shape[-2:]))
