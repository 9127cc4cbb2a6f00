"""The datasets that a series reads: its feed, and a guide at its own resolution."""

from collections.abc import Sequence
from copy import copy
from typing import cast

import numpy as np

from grass_gapfill.core.archive import Archive, Date
from grass_gapfill.core.errors import InputError
from grass_gapfill.core.extent import enclosing
from grass_gapfill.core.window import Window
from grass_gapfill.engine.scratch import disposable
from grass_gapfill.gis.maps import MapInfo
from grass_gapfill.gis.series.archive import DatasetArchive, dates_of
from grass_gapfill.gis.series.database import Database
from grass_gapfill.gis.workspace import Workspace
from grass_gapfill.numerics.types import Array
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.prepare.overpasses import Overpass
from grass_gapfill.series.guide.sensor import Guide, part_over
from grass_gapfill.translation import _


def required_dates(space: Workspace, database: Database, name: str) -> list[Date]:
    if not (dates := dates_of(space, database.entries(database.require(name).name))):
        raise InputError(_("<{}> has no maps: add them with t.register").format(name))
    return dates


class DatasetFeed:
    """Its maps are read only when they are needed."""

    def __init__(self, archive: PreparedArchive) -> None:
        self._archive = archive
        self.dates = archive.dates

    def stamp(self, _date: Overpass) -> None:
        """The checksum of a map is known while its files stay as they are."""

    def read(self, dates: Sequence[Overpass]) -> PreparedArchive:
        part = copy(self._archive)
        part.dates = list(dates)
        return part


def dataset_guide(
    space: Workspace, database: Database, name: str, archive: Archive
) -> Guide | None:
    if not name:
        return None
    dates = required_dates(space, database, name)
    return Guide.of(PreparedArchive(_CoarseArchive(space, dates)), archive)


class _CoarseArchive(DatasetArchive):
    """On those of its own cells that cover the region, and without the mask."""

    def __init__(self, space: Workspace, dates: Sequence[Date]) -> None:
        whole = enclosing([band.extent for date in dates for band in date.bands])
        grid = whole.part(part_over(whole, space.rasters.region()))
        super().__init__(space, dates)
        self.grid, self.mask, self.covered = grid, None, Window.of(grid.shape)

    def read(self, date: Date, windows: Sequence[Window]) -> list[Array]:
        around = Window.around(windows)
        extent, space = self.grid.part(around), self._space
        bands = []
        with self._readers:
            for info in cast(Sequence[MapInfo], date.bands):
                grid = space.rasters.read(info, space.temporary_file(), (), extent)
                grid = disposable(grid)
                bands.append(np.vstack([grid[x.within(around)] for x in windows]))
        return bands
