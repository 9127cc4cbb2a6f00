"""A space-time raster dataset as an archive, whose maps are read when they are
needed.
"""

import json
import threading
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations, groupby
from pathlib import Path
from typing import Any, cast

from grass_gapfill.core.archive import Archive, Date, covered_by
from grass_gapfill.core.bitmap import Bitmap
from grass_gapfill.core.errors import InputError, warn
from grass_gapfill.core.footprint import Spans
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import Window
from grass_gapfill.engine.scratch import disposable
from grass_gapfill.gis.footprints import known_footprint, read_excluded
from grass_gapfill.gis.inputs import warn_of_resampling
from grass_gapfill.gis.maps import MapInfo
from grass_gapfill.gis.mapset import Mapset, stamp
from grass_gapfill.gis.series.database import Entry
from grass_gapfill.gis.workspace import Workspace, for_raster_io
from grass_gapfill.numerics.types import Array
from grass_gapfill.translation import _

_PARTS = (
    "cellhd/{}",
    "cell/{}",
    "fcell/{}",
    "cell_misc/{}/null",
    "cell_misc/{}/nullcmpr",
)


def dates_of(space: Workspace, entries: Sequence[Entry]) -> list[Date]:
    """Of entries that are in order of time."""
    maps, dates = iter(space.rasters.describe([entry.name for entry in entries])), []
    for _start, group in groupby(entries, lambda entry: entry.time.start):
        timed = [
            (entry.time, replace(next(maps), label=entry.label)) for entry in group
        ]
        dates.append(Date(timed[0][0], tuple(info for _time, info in timed)))
    return dates


class DatasetArchive:
    reads_rows = True

    def __init__(self, space: Workspace, dates: Sequence[Date]) -> None:
        self._space, self.dates = space, dates
        self.grid, self.mask = space.rasters.region(), space.rasters.mask()
        self.labels = sorted({label for date in dates for label in date.labels})
        whole = space.rasters.wraps_round()
        self.covered = (
            Window.of(self.grid.shape) if whole else covered_by(dates, self.grid)
        )
        self._check()

    def read(self, date: Date, windows: Sequence[Window]) -> list[Array]:
        with self._readers:
            return [self._space.rasters.sample(info, windows) for info in _maps(date)]

    def grids(self, date: Date, runner: Runner) -> list[Grid]:
        def read(info: MapInfo) -> Grid:
            with self._readers:
                return disposable(
                    self._space.rasters.read(info, self._space.temporary_file(), ())
                )

        cells = len(date.bands) * self.grid.rows * self.grid.columns
        return list(for_raster_io(runner, cells).map(read, _maps(date)))

    def footprint(self, date: Date) -> Spans | None:
        return known_footprint(self._space.mapset, _maps(date), self.grid)

    def excluded(self, date: Date) -> list[Bitmap | None]:
        return [read_excluded(self._space.mapset, info) for info in _maps(date)]

    def checksum(self, date: Date, known: dict[str, Any]) -> int:
        return checksum_of(self._space.mapset, _maps(date), known)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_readers"}

    @cached_property
    def _readers(self) -> threading.Semaphore:
        """Each thread that reads gets a process of its own."""
        cells = (
            sum(len(date.bands) for date in self.dates)
            * self.grid.rows
            * self.grid.columns
        )
        return threading.Semaphore(for_raster_io(self._space.runner, cells).workers)

    def _check(self) -> None:
        for date in self.dates:
            for one, other in combinations(
                (info for info in date.bands if not info.label), 2
            ):
                if one.extent == other.extent:
                    raise InputError(
                        _(
                            "<{}> and <{}> have the same time and no semantic label: "
                            "label the bands with r.semantic.label and register them "
                            "again, or join tiles with r.patch"
                        ).format(one.name, other.name)
                    )
        if 0 in self.covered.shape:
            message = _("<{0}> lies outside the region. Run: g.region raster={0}")
            raise InputError(message.format(self.dates[0].bands[0].name))


def warn_of_grids(archive: Archive) -> None:
    bands = [band for date in archive.dates for band in date.bands]
    if resampled := [
        info.name for info in bands if not info.extent.is_aligned_with(archive.grid)
    ]:
        if all(info.extent.is_aligned_with(bands[0].extent) for info in bands):
            warn_of_resampling(resampled[0])
        else:
            warn(
                _("The maps lie on different grids, and <{}> is resampled").format(
                    resampled[0]
                )
            )


def checksum_of(mapset: Mapset, maps: Sequence[MapInfo], known: dict[str, Any]) -> int:
    """Of the files that decide their cells.

    While the times and sizes of these are as `known`, they are not read again. A mapset
    that was only copied keeps its checksums.
    """
    total = 0
    for name in (info.full_name for info in maps):
        files = list(_files_of(mapset, name))
        outer = zlib.crc32(json.dumps(list(map(stamp, files))).encode())
        if known.get(name, [None])[0] != outer:
            known[name] = [outer, _contents(files)]
        total = (31 * total + known[name][1]) % 2**32
    return total


def _maps(date: Date) -> Sequence[MapInfo]:
    return cast(Sequence[MapInfo], date.bands)


def _files_of(mapset: Mapset, name: str) -> Iterator[Path]:
    """Those that decide the cells of a map."""
    for each in mapset.behind(name):
        map_name, _, other = each.partition("@")
        files = [
            mapset.path.with_name(other) / part.format(map_name) for part in _PARTS
        ]
        yield from filter(
            Path.is_file, filter(None, (*files, mapset.linked_file(each)))
        )


def _contents(files: list[Path]) -> int:
    checksum = 0
    for path in files:
        with path.open("rb") as file:
            for block in iter(partial(file.read, 2**20), b""):
                checksum = zlib.crc32(block, checksum)
    return checksum
