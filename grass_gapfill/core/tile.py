"""What passes between the pipeline and a method: tiles in, estimates out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import DTypeLike

from grass_gapfill.core.grid import Grid
from grass_gapfill.core.image import Image
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.numerics.types import Array, Floats, Mask

ESTIMATED_RMSE = "estimated_rmse"
"""A finding for each band, which `restore` decodes, as it does the layer
`UNCERTAINTY`.
"""

Range = tuple[float, float]
"""The lowest and the highest value, in the units of the data."""


@dataclass(frozen=True)
class Tile:
    """A part of a scene with its halo. Images are float32 (band, row, column).

    They hold NaN wherever there is no usable value, which includes any part of the
    halo that overhangs the scene. Values are in each band's encoding.
    A method does not change the arrays.
    """

    window: Window
    """The cells that the arrays hold. Its edges are multiples of 16."""
    core: Window
    """The cells that this tile is to deliver."""
    target: Floats
    gaps: Mask
    """The NaN cells of the target that are to be filled."""
    bases: tuple[Floats, ...] = ()
    extras: Mapping[str, Array] = field(default_factory=dict)
    """Windows of the grids in `Plan.extras`, each in its own type."""

    def crop(self, array: Array) -> Array:
        """The core of an array that covers the window."""
        return array[(..., *self.core.within(self.window))]

    def part(self, window: Window) -> "Tile":
        """The same tile with less of its halo."""
        inside = (..., *window.within(self.window))
        bases = tuple(base[inside] for base in self.bases)
        extras = {name: cells[inside] for name, cells in self.extras.items()}
        return Tile(
            window, self.core, self.target[inside], self.gaps[inside], bases, extras
        )


@dataclass(frozen=True)
class Estimate:
    """A method's result for the core of one tile."""

    values: Floats
    """(band, row, column), read at the gaps. NaN leaves a gap to its neighbours."""
    source: Array | int
    """A `Source` category, for each cell or for all."""
    layers: Mapping[str, Array] = field(default_factory=dict)
    """(band, row, column) for each of `Plan.layers`."""


@dataclass(frozen=True)
class Plan:
    """What a method made of a whole scene, and how its tiles are to be cut."""

    fill: Callable[[Tile], Estimate]
    """Pure and picklable: it may run on any thread, or on another machine."""
    halo: int = 0
    size: int = TILE_SIZE
    copies: int = 3
    """The memory that `fill` needs, as a multiple of the tile's images."""
    extras: Mapping[str, Grid] = field(default_factory=dict)
    """Further grids that the tiles bring along."""
    layers: Mapping[str, tuple[int, DTypeLike]] = field(default_factory=dict)
    """Further results: the number of bands and the cell type of each."""
    everywhere: bool = False
    """Whether `fill` also sees the tiles that have observed cells and no gaps."""
    corrects: bool = False
    """Whether estimates that are not NaN replace observed values too."""
    bases: tuple[Image, ...] = ()
    """What the tiles bring along in place of the scene's bases, one for each."""
    replaces: bool = False
    """Whether estimates replace the observed values of suspect cells too."""
    needed: Callable[[Window], Window] | None = None
    """The window that a core needs, if that varies. `halo` is then its usual margin."""
    ranges: Mapping[int, Range] = field(default_factory=dict)
    """By band, what other dates show.

    Filled values may lie there too, not only in its own.
    """
    findings: Mapping[str, Any] = field(default_factory=dict)
    """Figures for the user, in types that JSON can hold."""
