"""A compressed set of cells, such as the water that a product has no values for."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import Grid, is_marked
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.numerics.types import Array, Mask


@dataclass(frozen=True)
class Bitmap:
    packed: bytes
    """Eight cells to a byte, each row from a new one, and compressed with zlib."""
    extent: Extent

    @classmethod
    def of(cls, cells: Grid, extent: Extent) -> "Bitmap | None":
        """None if no cell is set."""
        strips = Window.of(extent.shape).strips(TILE_SIZE)
        bits = np.concatenate([np.packbits(cells[x.slices], axis=1) for x in strips])
        return cls(zlib.compress(bits.tobytes()), extent) if bits.any() else None


def without(
    mask: Grid | None, bitmaps: Iterable[Bitmap | None], grid: Extent, runner: Runner
) -> Grid | None:
    """A mask less the cells whose centres lie in any of the bitmaps."""
    if not (given := set(filter(None, bitmaps))):
        return mask
    unpacked = [
        (np.frombuffer(zlib.decompress(x.packed), np.uint8), x.extent) for x in given
    ]
    rest = runner.scratch(grid.shape, bool)
    for strip in Window.of(grid.shape).strips(TILE_SIZE):
        cells = (
            np.ones(strip.shape, bool)
            if mask is None
            else is_marked(mask[strip.slices])
        )
        for bits, bits_extent in unpacked:
            rows = bits.reshape(bits_extent.rows, -1)
            cells = cells & ~_sampled(rows, bits_extent, grid.part(strip))
        rest[strip.slices] = cells
    return rest


def _sampled(bits: Array, extent: Extent, other: Extent) -> Mask:
    rows, columns = other.nearest(extent)
    cells = np.unpackbits(bits.take(rows, axis=0, mode="clip"), axis=1).view(bool)
    inside = [
        (x >= 0) & (x < size)
        for x, size in zip((rows, columns), extent.shape, strict=True)
    ]
    return cells.take(columns, axis=1, mode="clip") & inside[0][:, None] & inside[1]
