"""The footprint of a scene: where its NULL cells are gaps and not the collar."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.extent import Extent
from grass_gapfill.numerics.types import Array, Mask

# SLC-off stripes are up to 14 cells wide.
_WIDEST_STRIPE = 16


@dataclass(frozen=True)
class Spans:
    """The first and last column of a shape in each row; first > last in an empty
    row.
    """

    first: Array
    last: Array

    @classmethod
    def empty(cls, rows: int) -> "Spans":
        limit = np.iinfo(np.int32).max
        return cls(np.full(rows, limit), np.full(rows, -1))

    @classmethod
    def of(cls, cells: Mask, left: int = 0) -> "Spans":
        """The spans of the true cells in a window that starts at column `left`."""
        spans, first = cls.empty(len(cells)), cells.argmax(axis=1)
        rows = cells[np.arange(len(cells)), first]
        spans.first[rows] = left + first[rows]
        spans.last[rows] = left + cells.shape[1] - 1
        rows &= ~cells[:, -1]
        spans.last[rows] -= cells[rows, ::-1].argmax(axis=1)
        return spans

    def include(self, other: "Spans", top: int) -> None:
        """Widen the spans by those of a window that starts at row `top`."""
        rows = slice(top, top + len(other.first))
        self.first[rows] = np.minimum(self.first[rows], other.first)
        self.last[rows] = np.maximum(self.last[rows], other.last)

    def cells(self, rows: slice, columns: slice) -> Mask:
        if (self.first[rows] <= columns.start).all() and (
            self.last[rows] >= columns.stop - 1
        ).all():
            return np.ones((len(self.first[rows]), columns.stop - columns.start), bool)
        column = np.arange(columns.start, columns.stop, dtype=np.int32)
        first = self.first[rows, None].astype(np.int32)
        last = self.last[rows, None].astype(np.int32)
        return (first <= column) & (column <= last)

    @classmethod
    def union(cls, parts: Iterable["Spans | None"]) -> "Spans | None":
        if not (given := [(part.first, part.last) for part in parts if part]):
            return None
        return cls(np.min(given, axis=0)[0], np.max(given, axis=0)[1])

    def resampled(self, extent: Extent, other: Extent) -> "Spans":
        """The cells of another grid whose centres lie in these spans."""
        rows, columns = other.nearest(extent)
        first = np.searchsorted(columns, self.first.take(rows, mode="clip"))
        last = np.searchsorted(columns, self.last.take(rows, mode="clip"), "right") - 1
        spans = Spans.empty(other.rows)
        met = (rows >= 0) & (rows < extent.rows) & (first <= last)
        spans.first[met], spans.last[met] = first[met], last[met]
        return spans

    def ends(self) -> Array:
        """The (row, column) of both ends of every span, in that order."""
        rows = np.flatnonzero(self.first <= self.last)
        columns = np.column_stack([self.first[rows], self.last[rows]])
        return np.column_stack([rows.repeat(2), columns.ravel()])


def footprint(observed: Spans, domain: Spans, gap_width: float) -> Spans:
    """The convex hull of the observed cells, and the stripes that leave the domain.

    A stripe along the edge of the domain, or across a corner, lies outside the hull
    just as the collar does. It is told by its depth, which is no more than that of
    the other gaps, whose mean width is `gap_width`. A frame all round is a collar.
    """
    points, border = observed.ends(), domain.ends()
    framed = (points.min(axis=0) > border.min(axis=0)).all()
    framed &= (points.max(axis=0) < border.max(axis=0)).all()
    deepest = 0.0 if framed else min(_WIDEST_STRIPE, 3 * gap_width)

    first, last = domain.first.astype(float), domain.last.astype(float)
    row = np.arange(len(first))
    for normal in _outward_normals(points):
        limit = (points @ normal).max()
        if (border @ normal).max() - limit <= deepest * np.hypot(*normal):
            continue
        # Keep the half-plane  normal . (row, column) <= limit.
        room = limit - normal[0] * row
        if normal[1] > 0:
            last = np.minimum(last, room // normal[1])
        elif normal[1] < 0:
            first = np.maximum(first, -(room // -normal[1]))
        else:
            last[room < 0] = -1
    return Spans(first.astype(int), last.astype(int))


def _outward_normals(ends: Array) -> list[Array]:
    """Of the convex hull of the ends of spans, and of their bounding box."""
    normals = [np.array(axis) for axis in ((1, 0), (-1, 0), (0, 1), (0, -1))]
    for side in (ends[::2], ends[::-2]):
        # Drop the points at which a side does not turn outwards. Qhull fails on
        # collinear ones.
        while True:
            down, across = np.diff(side, axis=0).T
            turns = down[:-1] * across[1:] > across[:-1] * down[1:]
            if turns.all():
                break
            side = side[np.concatenate([[True], turns, [True]])]
        normals += list(np.column_stack([across, -down]))
    return normals
