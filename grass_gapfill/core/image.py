"""An image: the bands of one date."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar, cast

import numpy as np

from grass_gapfill.core.census import Census, take_census
from grass_gapfill.core.errors import EmptyBandError
from grass_gapfill.core.grid import (
    Grid,
    View,
    any_marked,
    as_floats,
    is_known,
    is_marked,
    null_of,
    read,
)
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.encoding import PLAIN, Encoding
from grass_gapfill.numerics.types import Array, Floats, Mask

Item = TypeVar("Item")


@dataclass(frozen=True)
class Band:
    name: str
    """As messages call it."""
    cells: Grid
    damage: Grid | None = None
    """Marks the cells that count as missing, whatever they hold."""
    has_quality_name: bool = False
    has_labels: bool = False
    """Whether its values have category labels."""
    classes: tuple[float, ...] = ()
    """Of a class map: the values that a filled cell may take, in order."""
    shift: tuple[int, int] = (0, 0)
    """How many rows and columns further on the grid holds each cell."""
    encoding: Encoding = PLAIN

    def read(self, window: Window) -> Array:
        """The usable values in a window, in their own type."""
        window = window.moved(*self.shift)
        cells = read(self.cells, window)
        if self.damage is not None:
            cells[is_marked(read(self.damage, window))] = null_of(cells.dtype)
        return cells

    def hiding(self, marks: Grid) -> "Band":
        """With more cells missing."""
        return replace(
            self,
            damage=marks if self.damage is None else any_marked(self.damage, marks),
        )

    def encoded(self, encoding: Encoding) -> "Band":
        if encoding == PLAIN:
            return self
        cells = View(
            partial(encoded_cells, encoding), np.dtype(np.float32), [self.cells]
        )
        return replace(self, cells=cells, encoding=encoding)

    @property
    def original(self) -> "Band":
        """The band without its encoding."""
        if self.encoding == PLAIN:
            return self
        return replace(self, cells=cast(View, self.cells).grids[0], encoding=PLAIN)


def encoded_cells(encoding: Encoding, cells: Array) -> Floats:
    return encoding.encode(as_floats(cells)).astype(np.float32)


def census_of(bands: Sequence[Band], runner: Runner) -> Census:
    shape = Window.of(bands[0].cells.shape).shape
    return take_census([band.read for band in bands], shape, runner)


@dataclass(frozen=True)
class Image:
    """Methods see `bands` and `census`. The other fields are set by `vetting`."""

    bands: tuple[Band, ...]
    census: Census
    given: tuple[Band, ...] = ()
    """The user's bands, with those that were set aside."""
    places: tuple[int, ...] = ()
    """Of `bands` among those given."""
    quality: tuple[int, ...] = ()
    """The places of the quality bands. Any other band that was set aside is empty."""

    @classmethod
    def survey(cls, bands: Sequence[Band], runner: Runner) -> "Image":
        """The image of the bands as they are, none of which may be empty."""
        census = census_of(bands, runner)
        for band, count in zip(bands, census.count, strict=True):
            if not count:
                raise EmptyBandError(band.name)
        return cls(tuple(bands), census, tuple(bands), tuple(range(len(bands))))

    def part(self, numbers: Sequence[int]) -> "Image":
        """The image of some of `bands`, in that order, and with the footprint of
        all.
        """
        bands = tuple(self.bands[number] for number in numbers)
        places = tuple(self.places[number] for number in numbers)
        return replace(
            self, bands=bands, census=self.census.part(numbers), places=places
        )

    def kept(self, items: Sequence[Item]) -> list[Item]:
        """Of one item for each given band, those of `bands`."""
        return [items[place] for place in self.places]

    def as_given(self, items: Sequence[Item], others: Sequence[Item]) -> list[Item]:
        """One item for each given band: that of `bands`, or else the one in
        `others`.
        """
        by_position = dict(zip(self.places or range(len(items)), items, strict=True))
        return list((dict(enumerate(others)) | by_position).values())

    def decode(self, values: Floats) -> Floats:
        """Encoded (band, ...) values in the units of the data."""
        return np.array(
            [b.encoding.decode(v) for b, v in zip(self.bands, values, strict=True)]
        )

    @property
    def units(self) -> Floats:
        """By band, what an encoded difference of 1 amounts to in the data."""
        return np.array([band.encoding.unit for band in self.bands])

    def __len__(self) -> int:
        return len(self.bands)

    def read(self, window: Window) -> Floats:
        """A window as float32 (band, row, column), with NaN for what is missing."""
        image = np.empty((len(self), *window.shape), np.float32)
        for number, plane in enumerate(image):
            self.read_band(number, window, plane)
        return image

    def read_band(
        self, number: int, window: Window, out: Floats | None = None
    ) -> Floats:
        return to_float32(self.bands[number].read(window), out)

    def lacking(self, window: Window) -> Mask:
        """The cells of a window that any band lacks, for less memory than `read`
        takes.
        """
        whole = np.ones(window.shape, bool)
        for band in self.bands:
            whole &= is_known(band.read(window))
        return ~whole


def to_float32(cells: Array, out: Floats | None = None, factor: float = 1) -> Floats:
    """With NaN for what is missing. `out` must be contiguous."""
    out = np.empty(cells.shape, np.float32) if out is None else out
    _to_float32(cells.ravel(), null_of(cells.dtype), np.float32(factor), out.ravel())
    return out


@kernel
def _to_float32(cells: Array, null: float, factor: np.float32, values: Floats) -> None:
    for index in range(cells.size):
        cell = cells[index]
        values[index] = (
            np.float32(np.nan) if cell == null else np.float32(cell) * factor
        )
