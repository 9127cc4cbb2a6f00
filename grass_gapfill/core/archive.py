"""An archive: dates on one grid, which are read when they are needed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from grass_gapfill.core.band_encoding import BandEncoding
from grass_gapfill.core.bitmap import Bitmap
from grass_gapfill.core.conditions import Coding
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.footprint import Spans
from grass_gapfill.core.grid import Grid
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.times import Time
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.types import Array


@dataclass(frozen=True, kw_only=True)
class BandInfo:
    """What is known of a band without reading it."""

    name: str
    extent: Extent
    label: str = ""
    """Bands of different dates with one label measure the same."""
    long_name: str = ""
    """The name that the band came with, if its label cannot spell that."""
    common_name: str = ""
    """Such as `red` or `ndvi`, if it is known what the band measures."""
    coding: Coding | None = field(default=None, compare=False)
    """Of a quality band that is read as a mask."""
    encoding: BandEncoding | None = None
    is_assumed: bool = False
    """Whether its scale is that of its sensor, since it tells none."""
    is_doubtful: bool = False
    """Whether its offset is still to be checked against its cells."""
    units: str = ""
    """Of scale * value + offset."""
    correlation: str = ""
    """Of a band of standard errors: its `ErrorCorrelation`."""
    has_labels: bool = False
    """Whether several of its values have category labels."""
    gap_maps: tuple["BandInfo", ...] = ()
    """Bands of the same archive that mark its gaps, if these are not just its missing
    cells.
    """

    @property
    def full_name(self) -> str:
        return self.name

    @property
    def origin(self) -> str:
        """The name of its product or its map, which may tell the sensor."""
        return self.name

    @property
    def mention(self) -> str:
        """As messages call it."""
        return self.name


@dataclass(frozen=True)
class Date:
    time: Time
    bands: tuple[BandInfo, ...]

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(band.label for band in self.bands)


class Archive(Protocol):
    """Dates as their source has them, or as `prepare` makes them of that.

    A source may have several tiles for a date, quality bands and mixed scales. It also
    reads any other selection of its bands as a date. An archive can be pickled.
    """

    @property
    def grid(self) -> Extent: ...

    @property
    def labels(self) -> Sequence[str]:
        """Of all dates, in the order that the results have."""

    @property
    def dates(self) -> Sequence[Date]:
        """In order of time."""

    @property
    def mask(self) -> Grid | None:
        """Marks the cells that may be filled. All others read as missing."""

    @property
    def covered(self) -> Window:
        """The part of the grid that the dates cover."""

    @property
    def reads_rows(self) -> bool:
        """Whether a narrow window takes as long to read as its whole rows."""

    def read(self, date: Date, windows: Sequence[Window], /) -> list[Array]:
        """For each band, a copy of windows of one width, one below the other."""

    def grids(self, date: Date, runner: Runner, /) -> list[Grid]:
        """The whole bands, for reading in any order."""

    def footprint(self, date: Date, /) -> Spans | None:
        """The cells that the sensor saw or should have, if that is known."""

    def excluded(self, date: Date, /) -> Sequence[Bitmap | None]:
        """The cells that have no such quantity on that date, and so are no gaps."""

    def checksum(self, date: Date, known: dict[str, Any], /) -> int:
        """Differs after any change of a date.

        `known` keeps notes from one run to the next.
        """


def covered_by(dates: Sequence[Date], grid: Extent) -> Window:
    extents = {band.extent for date in dates for band in date.bands}
    windows = [Window(*map(round, extent.place_in(grid))) for extent in extents]
    return Window.around(windows) & Window.of(grid.shape)
