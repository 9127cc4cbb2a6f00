"""The guide's images, on the cells and at the times at which they are compared with the
archive.
"""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from grass_gapfill.core.archive import Archive, Date
from grass_gapfill.core.errors import InputError, option
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import as_floats
from grass_gapfill.core.times import Time
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.methods.series.point_spread import block_means
from grass_gapfill.numerics.types import Floats
from grass_gapfill.translation import _

_REACH = 2, 4
"""In days: how far from its own an image serves, if the guide is daily and at most."""
_FINEST = 4
"""In cells of the archive. A guide with smaller cells is averaged."""
_CELLS = 4, 512**2
"""The fewest along a side that averaging leaves, and the most in all."""


@dataclass(frozen=True)
class Guide:
    archive: Archive
    reach: float
    """In days."""

    @classmethod
    def of(cls, coarse: Archive, fine: Archive) -> "Guide":
        """Refuses one that shares no time with the archive, and reads nothing."""
        if bool(coarse.dates[0].time.unit) != bool(fine.dates[0].time.unit):
            message = _(
                "{} counts time in another way than the input: give both dates, or "
                "numbers"
            )
            raise InputError(message.format(option("guide")))
        reach = float(np.clip(_step(coarse) / 2, *_REACH))
        guide = cls(coarse, min(reach, _step(fine) / 2))
        if not any(guide.near(date.time) for date in fine.dates):
            ends = (x.dates[end].time.text for x in (coarse, fine) for end in (0, -1))
            message = _(
                "{} ({} to {}) shares no day with the input ({} to {}): add an image "
                "of a day that the input has observed"
            )
            raise InputError(message.format(option("guide"), *ends))
        return guide

    def near(self, time: Time) -> list[Date]:
        """The dates that serve a time, the nearest first."""
        day = _day(time)
        dates = [x for x in self.archive.dates if abs(_day(x.time) - day) <= self.reach]
        return sorted(
            dates, key=lambda x: (abs(_day(x.time) - day), abs(x.time.day - time.day))
        )

    def image(self, time: Time, factor: int) -> Floats:
        """(band, row, column) means of squares of cells, each from the nearest date
        that has it.
        """
        labels, whole = list(self.archive.labels), Window.of(self.archive.grid.shape)
        image = np.full((len(labels), *self.cells(factor).shape), np.nan, np.float32)
        for date in self.near(time):
            if np.isfinite(image).all():
                break
            for strip in whole.strips(factor * -(-TILE_SIZE // factor)):
                rows = slice(strip.top // factor, -(-strip.bottom // factor))
                for label, cells in zip(
                    date.labels, self.archive.read(date, [strip]), strict=True
                ):
                    part = image[labels.index(label), rows]
                    np.copyto(part, block_means(cells, factor), where=np.isnan(part))
        return image

    def cells(self, factor: int) -> Extent:
        """Those of `image`."""
        grid = self.archive.grid
        rows, columns = (-(-side // factor) for side in grid.shape)
        outer = grid.part(Window(0, 0, rows * factor, columns * factor))
        return Extent(outer.north, outer.south, outer.east, outer.west, rows, columns)

    def factor(self, fine: Extent, times: Sequence[Time]) -> int:
        """How many of its cells are averaged along a side.

        One that was resampled to small cells tells its own by the runs of equal values,
        in the first images of these times.
        """
        grid = self.archive.grid
        top, left = (max(side - TILE_SIZE, 0) // 2 for side in grid.shape)
        middle = Window(top, left, top + TILE_SIZE, left + TILE_SIZE)
        middle &= Window.of(grid.shape)
        images = (
            as_floats(self.archive.read(self.near(x)[0], [middle])[0]) for x in times
        )
        runs = (min(_run(x), _run(x.T)) for x in images if np.isfinite(x).any())
        run = float(np.median(list(islice(runs, 3)) or 1))
        wanted = max(run if run > 1.5 else 1, _FINEST * min(fine.cell) / min(grid.cell))
        least = math.ceil(math.sqrt(grid.rows * grid.columns / _CELLS[1]))
        return max(min(round(wanted), max(grid.shape) // _CELLS[0]), least)

    def checksum(self, known: dict[str, Any]) -> int:
        sums = [
            (d.time.text, self.archive.checksum(d, known)) for d in self.archive.dates
        ]
        return zlib.crc32(repr((self.archive.grid, sums)).encode())


def part_over(coarse: Extent, fine: Extent) -> Window:
    """The guide's cells that cover the archive's grid.

    Refuses a guide that has none.
    """
    if 0 in (window := coarse.covering(fine) & Window.of(coarse.shape)).shape:
        raise no_common_ground()
    return window


def no_common_ground() -> InputError:
    message = _(
        "{} shares no ground with the input: check its area and coordinate system"
    )
    return InputError(message.format(option("guide")))


def _day(time: Time) -> int:
    """The calendar day; of an interval, that of its middle."""
    last = time.day if time.end is None else Time(time.end, unit=time.unit).day
    return math.floor((time.day + last) / 2)


def _step(archive: Archive) -> float:
    days = np.unique([_day(date.time) for date in archive.dates])
    return float(np.median(np.diff(days))) if len(days) > 1 else np.inf


def _run(cells: Floats) -> float:
    """The mean length of the runs of equal known values along the rows."""
    known = np.isfinite(cells)
    return float(known.sum() / (known.sum() - np.sum(np.diff(cells) == 0)))
