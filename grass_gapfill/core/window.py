"""Rectangles of cells, and the grid of tiles."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

TILE_SIZE = 512


@dataclass(frozen=True)
class Window:
    """Rows `top` up to `bottom` and columns `left` up to `right`, ends excluded."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> "Window":
        """The whole of an array whose last two axes are row and column."""
        return cls(0, 0, shape[-2], shape[-1])

    @classmethod
    def around(cls, windows: Sequence["Window"]) -> "Window":
        """The smallest that holds them all."""
        tops, lefts, bottoms, rights = zip(*map(astuple, windows), strict=True)
        return cls(min(tops), min(lefts), max(bottoms), max(rights))

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """The slices of this window in an array that holds `outer`."""
        return (
            slice(self.top - outer.top, self.bottom - outer.top),
            slice(self.left - outer.left, self.right - outer.left),
        )

    def grown(self, halo: int, step: int = 1) -> "Window":
        """Wider by at least `halo` on each side, up to the next multiple of `step`."""
        return Window(
            (self.top - halo) // step * step,
            (self.left - halo) // step * step,
            -((-self.bottom - halo) // step) * step,
            -((-self.right - halo) // step) * step,
        )

    def moved(self, rows: int, columns: int) -> "Window":
        top, left = self.top + rows, self.left + columns
        return Window(top, left, self.bottom + rows, self.right + columns)

    def __and__(self, other: "Window") -> "Window":
        top, left = max(self.top, other.top), max(self.left, other.left)
        bottom, right = min(self.bottom, other.bottom), min(self.right, other.right)
        return Window(top, left, max(bottom, top), max(right, left))

    def strips(self, height: int) -> list["Window"]:
        """Whole rows that cover the window, from the top."""
        tops = range(self.top, self.bottom, height)
        return [Window(top, self.left, top + height, self.right) & self for top in tops]

    def tiles(self, size: int) -> list["Window"]:
        """Squares that cover the window, row by row; smaller at its far edges."""
        return [
            Window(top, left, top + size, left + size) & self
            for top in range(self.top, self.bottom, size)
            for left in range(self.left, self.right, size)
        ]


def chunk_blocks(window: Window, chunk: Sequence[int], cells: int) -> list[Window]:
    """Parts of a window that each hold whole chunks of that shape, and about so many
    cells.
    """
    height, width = chunk
    width *= min(max(cells // (height * width), 1), -(-window.right // width))
    height *= max(cells // (height * width), 1)
    return [
        Window(top, left, top + height, left + width) & window
        for top in range(window.top // height * height, window.bottom, height)
        for left in range(window.left // width * width, window.right, width)
    ]
