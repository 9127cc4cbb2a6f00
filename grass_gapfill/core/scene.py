"""A scene: the damaged image, the other dates, and which cells are to be filled."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from grass_gapfill.core.census import BLOCK
from grass_gapfill.core.errors import InputError
from grass_gapfill.core.footprint import Spans, footprint
from grass_gapfill.core.grid import Grid, is_marked, read
from grass_gapfill.core.image import Image
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.tile import Plan, Tile
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.numerics.types import Mask
from grass_gapfill.translation import _

Result = TypeVar("Result")

MAX_BANDS = 256
"""Of the target and all bases together."""
_LARGEST_WORK = 256 * 2**20
"""Bytes for a tile of the usual size.

Smaller ones take half, so that two can be at work.
"""
_SMALLEST_TILE = 64
_MANY_BANDS = 64


def check_band_count(count: int) -> None:
    if count > MAX_BANDS:
        raise InputError(
            _(
                "The target and its bases have {} bands in all, and the limit is {}: "
                "give fewer bands or dates"
            ).format(count, MAX_BANDS)
        )


class Scope(Enum):
    """Which of the missing cells are gaps."""

    MARKED = auto()
    """Those that a band's damage grid marks."""
    FOOTPRINT = auto()
    ALL = auto()


@dataclass(frozen=True)
class Flagged:
    """Observed cells that were found suspect before a method ran."""

    suspicion: Grid
    """Their `Suspicion` category."""
    replaced: Grid
    """Marks those that the target hides, so that they are filled."""


@dataclass(frozen=True)
class Scene:
    target: Image
    bases: tuple[Image, ...] = ()
    scope: Scope = Scope.ALL
    runner: Runner = field(default_factory=Runner)
    mask: Grid | None = None
    """Marks the cells that may be filled."""
    extent: Window | None = None
    """The part of the scene that the target's maps cover."""
    base_places: tuple[int, ...] = ()
    """Of the bases among those that the user gave, if some were passed over."""
    outline: Spans | None = None
    """The footprint, if it need not be told from the observed cells."""
    base_sources: tuple[int, ...] = ()
    """The `Source` category of each base, if that does not follow from its place."""
    flagged: Flagged | None = None
    unshown: Grid | None = None
    """Marks holes in the footprint, such as the land in an archive of the sea."""

    def part(self, bands: Sequence[int]) -> "Scene":
        """The scene with some of the target's bands."""
        whole = list(bands) == list(range(len(self.target)))
        return self if whole else replace(self, target=self.target.part(bands))

    def with_bases(self, bases: Sequence[Image]) -> "Scene":
        same = list(map(id, bases)) == list(map(id, self.bases))
        return self if same else replace(self, bases=tuple(bases))

    def base_number(self, index: int) -> int:
        """What the user calls one of `bases`: 1 for the first that was given."""
        return (self.base_places[index] if self.base_places else index) + 1

    @property
    def window(self) -> Window:
        return Window.of(self.target.bands[0].cells.shape)

    @property
    def shape(self) -> tuple[int, int]:
        return self.window.shape

    @cached_property
    def footprint(self) -> Spans:
        if self.outline:
            return self.outline
        domain = Spans.empty(self.shape[0])
        for window in (self.extent or self.window).tiles(TILE_SIZE):
            domain.include(Spans.of(self.unmasked(window), window.left), window.top)
        census = self.target.census
        return footprint(census.spans, domain, census.gap_width)

    def unmasked(self, window: Window) -> Mask:
        """The cells of a window that lie in the scene and not under its mask."""
        if self.mask is not None:
            return is_marked(read(self.mask, window))
        cells = np.zeros(window.shape, bool)
        cells[(window & self.window).within(window)] = True
        return cells

    def gaps(self, missing: Mask, window: Window) -> Mask:
        """Those of the target's missing cells in a window that are to be filled."""
        fillable = self.unmasked(window)
        if self.scope is Scope.MARKED:
            marks = [
                band.damage for band in self.target.bands if band.damage is not None
            ]
            return (
                np.array([is_marked(read(grid, window)) for grid in marks]) & fillable
            )
        if self.scope is Scope.FOOTPRINT:
            inside = window & self.window
            fillable[inside.within(window)] &= self.footprint.cells(*inside.slices)
            if self.unshown is not None:
                fillable &= ~is_marked(read(self.unshown, window))
        return missing & fillable

    def read(
        self, core: Window, halo: int = 0, extras: Mapping[str, Grid] | None = None
    ) -> Tile:
        return self.read_window(core, core.grown(halo), extras)

    def read_window(
        self, core: Window, needed: Window, extras: Mapping[str, Grid] | None
    ) -> Tile:
        window = needed.grown(0, BLOCK)
        target = self.target.read(window)
        return Tile(
            window=window,
            core=core,
            target=target,
            gaps=self.gaps(np.isnan(target), window),
            bases=tuple(base.read(window) for base in self.bases),
            extras={name: read(grid, window) for name, grid in (extras or {}).items()},
        )

    @property
    def sample_share(self) -> float:
        """A factor on samples, below 1 where the censuses of many bands take much
        memory.
        """
        return min(_MANY_BANDS / sum(map(len, (self.target, *self.bases))), 1.0)

    def tile_bytes(self, size: int, halo: int) -> int:
        """The memory that the images of one tile take."""
        rows, columns = (
            (Window(0, 0, size, size) & self.window).grown(halo, BLOCK).shape
        )
        return 4 * rows * columns * sum(map(len, (self.target, *self.bases)))

    def tile_size(
        self, halo: int, copies: int, usual: int = TILE_SIZE, step: int = BLOCK
    ) -> int:
        """The side of the tiles for work that takes so many copies of their images.

        It is smaller than usual if there are many bands. It never follows from the
        runner's memory, on which no result may depend.
        """
        if copies * self.tile_bytes(usual, halo) <= _LARGEST_WORK:
            return usual
        # Below the width of the halo, time rises faster than memory falls.
        least = min(step * math.ceil(max(halo, _SMALLEST_TILE) / step), usual)
        sizes = range(usual, least, -step)
        fitting = (
            n for n in sizes if 2 * copies * self.tile_bytes(n, halo) <= _LARGEST_WORK
        )
        return next(fitting, least)

    def map(
        self,
        function: Callable[[Tile], Result],
        *,
        halo: int = 0,
        size: int | None = None,
        extras: Mapping[str, Grid] | None = None,
        stage: str = _("Surveying"),
    ) -> Iterator[Result]:
        """A pass over the scene: the function's result for each tile, row by row."""
        size = size or self.tile_size(halo, 3)
        return self.runner.map(
            lambda core: function(self.read(core, halo, extras)),
            self.window.tiles(size),
            stage=stage,
            item_bytes=3 * self.tile_bytes(size, halo),
        )


class Method(Protocol):
    """A frozen dataclass of settings, which surveys a scene and plans its tiles."""

    def plan(self, scene: Scene) -> Plan: ...
