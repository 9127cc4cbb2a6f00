"""What is read of a product, and what its values mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from grass_gapfill.core.band_encoding import CELL_TYPES, TYPE_NAMES, BandEncoding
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
class ProductBand:
    """What is None is not known, and may be in its file."""

    source: BandSource
    label: str
    grid: Placed | None = None
    stored_type: np.dtype[np.generic] | None = None
    fill: float | None = None
    scale: float | None = None
    offset: float | None = None
    units: str = ""
    flags: Flags = ()
    """The quality bands that concern it alone."""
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
    is_usual: bool = True
    """Whether it is read if the user names no bands."""
    coding: Coding | None = None
    """Of a quality band that is read as a mask."""

    def named(self, key: str, label: str) -> "ProductBand":
        return replace(self, source=replace(self.source, key=key), label=label)

    @cached_property
    def encoding(self) -> BandEncoding:
        assert self.stored_type is not None
        wider = "Float32" if self.stored_type.kind == "f" else "Int16"
        wider = "Float64" if self.stored_type.itemsize > 2 else wider
        kind = TYPE_NAMES.get(self.stored_type.name, wider)
        fill = self.fill if self.fill is not None and np.isfinite(self.fill) else None
        return BandEncoding(kind, fill, self.scale or 1.0, self.offset or 0.0)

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
    mention: str
    """What the user knows it by."""
    time: datetime
    metres: float
    grid: Placed
    """The product's, at that resolution."""
    bands: Mapping[str, ProductBand]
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

    @property
    def flags(self) -> Flags:
        of_bands = (flag for band in self.bands.values() for flag in band.flags)
        return [*self.masks, *of_bands]

    @property
    def sources(self) -> list[BandSource]:
        bands = (band.source for band in self.bands.values())
        return list(dict.fromkeys([*bands, *(source for source, _ in self.flags)]))
