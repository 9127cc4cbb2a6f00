"""A new NetCDF file or Zarr folder, whose variables are written window by window."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from grass_gapfill.core.window import TILE_SIZE

_LEVEL = 1
"""Of DEFLATE, as in the GeoTIFFs."""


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
        zarr.open_group(path, mode="w", **self._format).attrs.update(attributes)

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
        self.describe(variable, **attributes, _ARRAY_DIMENSIONS=list(sizes))
        return variable

    def describe(self, variable: Any, **attributes: Any) -> None:
        variable.attrs.update(
            {key: np.asarray(x).tolist() for key, x in attributes.items()}
        )

    def close(self) -> None:
        import zarr

        zarr.consolidate_metadata(self._path, **self._format)


def _chunks(shape: Sequence[int]) -> tuple[int, ...]:
    if len(shape) < 3:
        return tuple(shape)
    return (*[1] * (len(shape) - 2), *(min(size, TILE_SIZE) for size in shape[-2:]))
