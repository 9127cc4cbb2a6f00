"""Where a grid lies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.errors import OptionError, option
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.types import Array
from grass_gapfill.translation import _


@dataclass(frozen=True)
class Extent:
    """The edges and size of a region or a map."""

    north: float
    south: float
    east: float
    west: float
    rows: int
    columns: int

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> "Extent":
        """For an array that lies nowhere."""
        return cls(shape[-2], 0, shape[-1], 0, *shape[-2:])

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def cell(self) -> tuple[float, float]:
        """Its height and width."""
        height = (self.north - self.south) / self.rows
        return height, (self.east - self.west) / self.columns

    def part(self, window: Window) -> "Extent":
        """That of a window of these cells, which may reach beyond them."""
        if window == Window.of(self.shape):
            return self
        height, width = self.cell
        north = self.north - height * window.top
        south = self.north - height * window.bottom
        east = self.west + width * window.right
        west = self.west + width * window.left
        return Extent(north, south, east, west, *window.shape)

    def covering(self, other: "Extent") -> Window:
        """The smallest window of these cells that holds the other."""
        top, left, bottom, right = (round(edge, 3) for edge in other.place_in(self))
        return Window(
            math.floor(top), math.floor(left), math.ceil(bottom), math.ceil(right)
        )

    def place_in(self, region: "Extent") -> tuple[float, float, float, float]:
        """Top, left, bottom and right, in cells of a region."""
        height, width = region.cell
        return (
            (region.north - self.north) / height,
            (self.west - region.west) / width,
            (region.north - self.south) / height,
            (self.east - region.west) / width,
        )

    def nearest(self, other: "Extent") -> tuple[Array, Array]:
        """For each row and column, the other's that holds its centre, which may lie
        outside.
        """
        top, left, bottom, right = other.place_in(self)
        rows = (np.arange(self.rows) + 0.5 - top) * (other.rows / (bottom - top))
        across = other.columns / (right - left)
        columns = (np.arange(self.columns) + 0.5 - left) * across
        return np.floor(rows + 1e-9).astype(int), np.floor(columns + 1e-9).astype(int)

    def cell_at(self, east: float, north: float) -> Window:
        """Of the region, for a point of `coordinates=`."""
        if not (self.west <= east < self.east and self.south < north <= self.north):
            raise OptionError(
                _("{} lie outside the region").format(
                    option("coordinates", f"{east:.10g},{north:.10g}")
                )
            )
        top, left = map(int, Extent(north, north, east, east, 1, 1).place_in(self)[:2])
        return Window(top, left, top + 1, left + 1)

    def is_aligned_with(self, region: "Extent") -> bool:
        """Whether the cells of both are the same, so that none is resampled."""
        top, left, bottom, right = self.place_in(region)
        misfits = (top - round(top), left - round(left))
        sizes = (bottom - top - self.rows, right - left - self.columns)
        return all(abs(misfit) < 0.01 for misfit in (*misfits, *sizes))


def enclosing(extents: Sequence[Extent]) -> Extent:
    """The smallest that holds them all, with the cells of the first of the finest."""
    finest = min(extents, key=lambda extent: float(f"{math.prod(extent.cell):.6g}"))
    return finest.part(Window.around([finest.covering(extent) for extent in extents]))
