"""What a raster worker does. A tool calls it as `Workspace.rasters`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import byref, c_double
from dataclasses import astuple
from itertools import groupby
from pathlib import Path
from typing import Any

import grass.lib.gis as libgis
import grass.lib.raster as libraster
import numpy as np

from grass_gapfill.core.band_encoding import BandEncoding
from grass_gapfill.core.correlation import CORRELATION
from grass_gapfill.core.errors import InputError
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import Grid, discard, is_known, is_marked, null_of
from grass_gapfill.core.window import Window
from grass_gapfill.engine.scratch import DiskGrid
from grass_gapfill.gis.maps import MapInfo, Metadata
from grass_gapfill.gis.raster import strips, support
from grass_gapfill.gis.raster.support import text
from grass_gapfill.io.products.sensors import units_of
from grass_gapfill.numerics.types import Array
from grass_gapfill.translation import _


class Rasters:
    """The maps of the session, in the region and under the mask of the run's start."""

    def __init__(self, tool_name: str) -> None:
        libgis.G_gisinit(tool_name)
        libgis.G_set_program_name(tool_name)  # Importing grass.lib has set none.
        self._mask: DiskGrid | None = None

    def close(self) -> None:
        """No map stays open between calls."""

    def take_mask(self, path: Path) -> None:
        """Have all reading follow the mask as the first process of a run has found
        it.
        """
        shape = self.region().shape
        if not path.exists():
            path.touch()
            if (descriptor := libraster.Rast_maskfd()) >= 0:
                grid = DiskGrid.create(path, shape, bool)
                as_cells = strips.read_strips(
                    descriptor, strips.region_strips(), libraster.CELL_TYPE
                )
                for rows, strip in as_cells:
                    grid[rows, slice(None)] = is_marked(strip)
        libraster.Rast_suppress_masking()
        self._mask = (
            DiskGrid(path, shape, np.dtype(bool)) if path.stat().st_size else None
        )

    def mask(self) -> DiskGrid | None:
        """Marks the cells that the mask lets through, if there is one."""
        return self._mask

    def region(self) -> Extent:
        window = libgis.Cell_head()
        libraster.Rast_get_window(byref(window))
        return _extent(window)

    def wraps_round(self) -> bool:
        """Whether a map may meet the region at longitudes 360 degrees apart."""
        return bool(libgis.G_projection() == libgis.PROJECTION_LL)

    def is_only_a_group(self, name: str) -> bool:
        """Whether a name is that of an imagery group, and of no raster map."""
        is_map = text(libgis.G_find_raster2(name, b""))
        return not is_map and bool(text(libgis.G_find_file2("group", name, b"")))

    def group(self, name: str) -> list[str]:
        """The full names of a group's maps. i.group takes 60 ms, for it loads GDAL."""
        mapset = text(libgis.G_find_file2("group", name, b""))
        members = mapset and support.current_mapset().group_members(
            name.partition("@")[0], mapset
        )
        if not members:
            raise InputError(
                _("Group <{}> not found, or empty: make it with i.group").format(name)
            )
        return members

    def describe(self, names: Sequence[str]) -> list[MapInfo]:
        return list(map(_describe, names))

    def read(
        self,
        info: MapInfo,
        path: Path,
        nodata: Sequence[float] | None,
        extent: Extent | None = None,
    ) -> DiskGrid:
        """Copy a map's cells to a grid, of the narrowest type that holds them.

        With None for `nodata`, even infinite values are kept. An extent takes the place
        of the region and the mask.
        """
        map_type = libraster.Rast_map_type(info.name, info.mapset)
        narrow = _narrow_types(info) if map_type == libraster.CELL_TYPE else []
        with self._within(extent):
            for dtype in [*narrow, strips.DTYPES[map_type]]:
                grid = DiskGrid.create(path, self.region().shape, dtype)
                if self._copy(info, grid, nodata):
                    break
        return grid

    def sample(self, info: MapInfo, windows: Sequence[Window]) -> Array:
        """Windows of equal width in the map's type, one below the other.

        Reads only their rows.
        """
        parts = []
        with _opened(info.name, info.mapset) as descriptor:
            for rows, group in groupby(windows, lambda window: window.slices[0]):
                _, strip = next(strips.read_strips(descriptor, [rows]))
                self._discard(strip, rows, ())
                parts += [
                    strip[:, window.left : window.right].copy() for window in group
                ]
        return np.concatenate(parts)

    def write(
        self, name: str, grid: Grid, metadata: Metadata, history: Sequence[str]
    ) -> None:
        """Make a map of a grid that covers the region or the metadata's extent, and
        check it.
        """
        with self._within(metadata.extent):
            descriptor = libraster.Rast_open_new(name, strips.map_type_of(grid.dtype))
            has_values = False
            for rows in strips.region_strips():
                cells = grid[rows, slice(None)]
                has_values = has_values or bool(is_known(cells).any())
                strips.write_strip(descriptor, strips.as_stored(cells))
            with support.heeding_warnings():
                libraster.Rast_close(descriptor)
            support.annotate(name, metadata, history, has_values)
            _check_cells(name, grid)

    def adopt(self, name: str, metadata: Metadata, history: Sequence[str]) -> None:
        """Give its metadata to a map that another tool has made, and check it."""
        with _opened(name, text(libgis.G_mapset())) as descriptor:
            parts = strips.read_strips(descriptor, strips.region_strips())
            known = [is_known(strip).any() for _, strip in parts]
        support.annotate(name, metadata, history, any(known))

    def _copy(
        self, info: MapInfo, grid: DiskGrid, nodata: Sequence[float] | None
    ) -> bool:
        """Whether the usable values fit the grid's type."""
        with _opened(info.name, info.mapset) as descriptor:
            for rows, strip in strips.read_strips(descriptor, strips.region_strips()):
                self._discard(strip, rows, nodata)
                if (cells := strips.narrowed(strip, grid.dtype)) is None:
                    return False
                grid[rows, slice(None)] = cells
        return True

    def _discard(
        self, strip: Array, rows: slice, nodata: Sequence[float] | None
    ) -> None:
        if self._mask:
            np.copyto(strip, null_of(strip.dtype), where=~self._mask[rows, slice(None)])
        if nodata is not None:
            discard(strip, nodata)

    @contextmanager
    def _within(self, extent: Extent | None) -> Iterator[None]:
        """On other cells than the region's, and without the mask."""
        if extent is None:
            yield
            return
        usual, map_header, mask = libgis.Cell_head(), libgis.Cell_head(), self._mask
        for window in (usual, map_header):
            libraster.Rast_get_window(byref(window))
        (
            map_header.north,
            map_header.south,
            map_header.east,
            map_header.west,
            map_header.rows,
            map_header.cols,
        ) = astuple(extent)
        libgis.G_adjust_Cell_head(byref(map_header), 1, 1)
        libraster.Rast_set_window(byref(map_header))
        self._mask = None
        try:
            yield
        finally:
            libraster.Rast_set_window(byref(usual))
            self._mask = mask


@contextmanager
def _opened(name: str, mapset: str) -> Iterator[int]:
    descriptor = libraster.Rast_open_old(name, mapset)
    try:
        yield descriptor
    finally:
        libraster.Rast_close(descriptor)


def _describe(name: str) -> MapInfo:
    mapset = text(libgis.G_find_raster2(name, b""))
    if not mapset:
        remedy = _("g.list shows those there are")
        if Path(name).is_file():
            remedy = _("import the file with r.import first")
        elif text(libgis.G_find_file2("group", name, b"")):
            remedy = _("it is a group, for group= or base_group=")
        raise InputError(_("Raster map <{}> not found: {}").format(name, remedy))
    name = name.partition("@")[0]
    header = libgis.Cell_head()
    libraster.Rast_get_cellhd(name, mapset, byref(header))
    title = text(libraster.Rast_get_cell_title(name, mapset))
    label = text(libraster.Rast_read_semantic_label(name, mapset))
    correlation = support.current_mapset().extra_file(f"{name}@{mapset}", CORRELATION)
    return MapInfo(
        correlation=correlation.read_text(errors="replace")
        if correlation.is_file()
        else "",
        name=name,
        mapset=mapset,
        extent=_extent(header),
        title=title,
        label=label,
        long_name=support.read_long_name(f"{name}@{mapset}", label),
        # Temperatures that were imported in format version 1 have no units.
        units=text(libraster.Rast_read_units(name, mapset)) or units_of(title),
        has_labels=support.read_categories(name, mapset).ncats > 1,
        encoding=BandEncoding.parse(support.read_description(name, mapset)),
    )


def _check_cells(name: str, grid: Grid) -> None:
    """The library stops at a row that it cannot write, but GDAL holds its rows back."""
    mapset, last = support.current_mapset(), slice(grid.shape[0] - 1, grid.shape[0])
    doubtful = strips.region_strips() if mapset.linked_file(name) else [last]
    with _opened(name, mapset.name) as descriptor:
        for rows, strip in strips.read_strips(descriptor, doubtful):
            if not np.array_equal(
                strip, strips.as_stored(grid[rows, slice(None)]), equal_nan=True
            ):
                raise support.incomplete(_("its cells read back changed"))


def _extent(header: libgis.Cell_head) -> Extent:
    return Extent(
        header.north, header.south, header.east, header.west, header.rows, header.cols
    )


def _narrow_types(info: MapInfo) -> list[np.dtype[Any]]:
    """Those that hold the range on record, which may be out of date for a linked
    file.
    """
    record, low, high = libraster.FPRange(), c_double(), c_double()
    libraster.Rast_read_fp_range(info.name, info.mapset, byref(record))
    libraster.Rast_get_fp_range_min_max(byref(record), byref(low), byref(high))
    return [
        np.dtype(dtype)
        for dtype in (np.uint8, np.int16, np.uint16)
        if np.iinfo(dtype).min < low.value and high.value <= np.iinfo(dtype).max
    ]
