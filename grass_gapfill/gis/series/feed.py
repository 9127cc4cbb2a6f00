"""A dataset as the feed of a series. Its maps are read only when they are needed."""

from collections.abc import Sequence
from copy import copy

from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.prepare.overpasses import Overpass


class DatasetFeed:
    def __init__(self, archive: PreparedArchive) -> None:
        self._archive = archive
        self.dates = archive.dates

    def stamp(self, _date: Overpass) -> None:
        """The checksum of a map is known while its files stay as they are."""

    def read(self, dates: Sequence[Overpass]) -> PreparedArchive:
        part = copy(self._archive)
        part.dates = list(dates)
        return part
