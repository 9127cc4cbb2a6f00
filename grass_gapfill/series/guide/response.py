"""What a coarse cell sees of the fine grid, and the way back from coarse cells to fine
ones.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import is_known
from grass_gapfill.core.window import Window
from grass_gapfill.numerics.types import Array, Floats


def block_means(cells: Array, side: int) -> tuple[Floats, Floats]:
    """Of squares: the mean of their known cells, or 0, and the share of these."""
    known = is_known(cells)
    sums, counts = (block_sums(x, side) for x in (np.where(known, cells, 0), known))
    return sums / np.maximum(counts, 1), counts / block_sizes(cells.shape, side)


def block_sizes(shape: tuple[int, ...], side: int) -> Floats:
    """The number of cells in each square. Those at the far edges may have fewer."""
    rows, columns = (
        np.minimum(side, size - np.arange(0, size, side)) for size in shape
    )
    return np.outer(rows, columns).astype(np.float32)


def block_sums(cells: Array, side: int) -> Floats:
    """Over squares of the last two axes.

    Strided additions are faster than a reduction.
    """
    for _axis in range(2):
        sums = cells[..., ::side, :].astype(np.float32)
        for first in range(1, side):
            part = cells[..., first::side, :]
            sums[..., : part.shape[-2], :] += part
        cells = sums.swapaxes(-1, -2)
    return cells


@dataclass(frozen=True)
class Response:
    """A coarse cell is the mean of its own ground, moved and then blurred by a
    Gaussian.
    """

    fine: Extent
    coarse: Extent
    side: int
    """Of the blocks in which fine cells are summed first."""
    blur: float = 0.25
    """Its standard deviation, in coarse cells like the shift."""
    shift: tuple[float, float] = (0, 0)
    """How far south and east of its place a coarse cell looks."""

    @classmethod
    def of(cls, fine: Extent, coarse: Extent) -> "Response":
        return cls(
            fine, coarse, max(round(min(np.divide(coarse.cell, fine.cell)) / 2.5), 1)
        )

    def degraded(self, means: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """From (..., row, column) block means and shares, those of the coarse cells."""
        down, across = self._weights
        sums, seen = (down @ own @ across.T for own in (means * shares, shares))
        return sums / np.maximum(seen, 1e-6), seen

    def enlarged(self, field: Floats, window: Window) -> Floats:
        """A (..., row, column) field without holes on fine cells, by a cubic
        B-spline.
        """
        parts = []
        for axis, own in enumerate(window.slices):
            places = self._places(axis, np.arange(own.start, own.stop) + 0.5)
            places = places.clip(0, self.coarse.shape[axis] - 1)
            near = np.arange(
                max(int(places[0]) - 1, 0),
                min(int(places[-1]) + 3, self.coarse.shape[axis]),
            )
            lags = abs(places[:, None] - near)
            weights = np.maximum(2 - lags, 0) ** 3 - 4 * np.maximum(1 - lags, 0) ** 3
            parts.append(
                (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
            )
            field = field.take(near, axis - 2)
        return parts[0] @ field.astype(np.float32) @ parts[1].T

    @property
    def _sizes(self) -> tuple[float, float]:
        """Of a coarse cell, in fine ones."""
        return self.coarse.cell[0] / self.fine.cell[0], self.coarse.cell[
            1
        ] / self.fine.cell[1]

    def _places(self, axis: int, positions: Floats) -> Floats:
        """Of positions on the fine grid, in coarse cells from the centre of the
        first.
        """
        start = self.coarse.place_in(self.fine)[axis]
        return (positions - start) / self._sizes[axis] - 0.5 - self.shift[axis]

    @cached_property
    def _weights(self) -> list[Floats]:
        """For each axis, (coarse cell, block).

        Those of a cell within the grid add up to 1.
        """
        from scipy.special import ndtr

        both = []
        for axis, size in enumerate(self.fine.shape):
            edges = self._places(axis, np.append(np.arange(0, size, self.side), size))
            lags = (edges[1:] + edges[:-1]) / 2 - np.arange(self.coarse.shape[axis])[
                :, None
            ]
            weights = ndtr((lags + 0.5) / self.blur) - ndtr((lags - 0.5) / self.blur)
            weights = np.where(weights > 1e-4, weights, 0) * np.diff(edges)
            # A grid that is smaller than a cell is all that can be known of it.
            both.append(
                (weights / max(weights.sum(axis=1).max(), 1e-6)).astype(np.float32)
            )
        return both
