"""What is read of a product, and what its values mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Protocol

import numpy as np

from grass_gapfill.core.band_encoding import CELL_TYPES, BandEncoding
from grass_gapfill.core.conditions import CONTAMINATED, Coding, Condition
from grass_gapfill.core.errors import OptionError, option
from grass_gapfill.io.gdal import Placed
from grass_gapfill.io.products.layers import BandSource
from grass_gapfill.prepare.bands.calibration import GivenScale, Rescaling
from grass_gapfill.prepare.buffer import check_buffer
from grass_gapfill.translation import _

Flags = Sequence[tuple[BandSource, Coding]]


@dataclass(frozen=True)
class Reading:
    """What is taken of each product, and what is marked in it."""

    labels: tuple[str, ...] = ()
    """By default, the usual bands of each."""
    metres: int | None = None
    """Of Sentinel-2. By default, the finest resolution at which it has all the
    bands.
    """
    conditions: tuple[Condition, ...] = (Condition.GAP, *CONTAMINATED)
    buffer: int | None = None
    """In cells; by default it follows from the resolution."""
    pattern: str = ""
    """Of the date in the names of files, or in a list of them."""
    scale: GivenScale = field(default_factory=GivenScale)
    gaps: tuple[str, ...] = ()
    """The user's own masks: folders, files, lists or patterns."""
    gap_values: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        check_buffer(self.buffer or 0)
        if self.gap_values and not self.gaps:
            message = _("{} needs {}")
            raise OptionError(message.format(option("gap_values"), option("gaps")))


@dataclass(frozen=True)
class ChosenBand:
    source: BandSource
    encoding: BandEncoding
    units: str = ""
    flags: Flags = ()
    valid: tuple[float, float] | None = None
    """Values beyond these are gaps."""
    missing: tuple[float, ...] = ()
    """So are these, like the encoding's fill value."""
    classes: tuple[int, ...] = ()
    """Values that tell of a cell without such a quantity, which is not filled."""
    saturated: int | None = None
    long_name: str = ""
    common_name: str = ""
    nominal: Rescaling | None = None
    """What its producer gives it, if it may hold stored numbers and tells no scale."""

    @property
    def dtype(self) -> np.dtype[np.generic]:
        """The narrowest type that has all its values, and one for a missing cell."""
        stored = np.dtype(CELL_TYPES[self.encoding.type])
        if stored.kind != "u" or (stored == np.uint16 and self.encoding.fill == 0):
            return stored
        return np.dtype({1: np.int16, 2: np.int32}.get(stored.itemsize, np.float64))


@dataclass(frozen=True)
class Selection:
    name: str
    """Of the product, without spaces."""
    time: datetime
    metres: float
    grid: Placed
    """The product's, at that resolution."""
    bands: Mapping[str, ChosenBand]
    """By label."""
    masks: Flags
    """Those of clouds, which concern all bands."""
    lacking: frozenset[str] = frozenset()
    """The quality bands and the metadata that it would use, but does not have."""
    caveats: Sequence[str] = ()
    has_stripes: bool = False
    """Whether cells without data may be gaps that open into the collar."""
    may_be_empty: bool = False
    """Whether it is a date even without data, as in an archive whose clouds are
    masked.
    """
    doubts_offset: bool = False
    """Whether a catalogue may have taken Sentinel-2's offset out of the values."""
    title: str = ""
    """What the user knows it by, if that is not its name."""

    @property
    def mention(self) -> str:
        return self.title or self.name

    @property
    def flags(self) -> Flags:
        return [
            *self.masks,
            *(flag for band in self.bands.values() for flag in band.flags),
        ]

    @property
    def sources(self) -> list[BandSource]:
        bands = (band.source for band in self.bands.values())
        return list(dict.fromkeys([*bands, *(source for source, _ in self.flags)]))


class Product(Protocol):
    """One date of one tile, as it was found."""

    @property
    def name(self) -> str: ...

    @property
    def mention(self) -> str:
        """As messages call it."""

    @property
    def part(self) -> str:
        """What tells it from the other parts of its acquisition, if that is known."""

    def has(self, key: str) -> bool:
        """One of the keys of `Selection.lacking`."""

    def time(self) -> datetime:
        """In UTC, to the second."""

    def select(self, reading: Reading) -> Selection:
        """Raises an `InputError` that says what "it" lacks."""


def resampled(grid: Placed, factor: float) -> Placed:
    """With cells that are so many times as large."""
    rows, columns = (max(round(side / factor), 1) for side in grid.extent.shape)
    return replace(grid, extent=replace(grid.extent, rows=rows, columns=columns))
