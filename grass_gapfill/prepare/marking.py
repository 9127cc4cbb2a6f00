"""The passes over a scene that make its gap map."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from grass_gapfill.core.conditions import Coding, Condition
from grass_gapfill.core.grid import Grid, is_known, is_marked, null_of, read
from grass_gapfill.core.image import Band
from grass_gapfill.core.runner import Runner
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.numerics.types import Array, Mask
from grass_gapfill.prepare.buffer import MAX_BUFFER, check_buffer, within
from grass_gapfill.prepare.simulated import Simulation
from grass_gapfill.translation import _

_TILE_BYTES = 60 * (TILE_SIZE + 2 * MAX_BUFFER) ** 2


@dataclass(frozen=True)
class Marking:
    """Which cells a gap map marks."""

    conditions: tuple[Condition, ...]
    buffer: int = 0
    buffered: tuple[Condition, ...] = ()
    """The conditions that get the buffer; all if none is named."""
    simulated: tuple[Condition, ...] = ()
    simulation: Simulation | None = None

    def __post_init__(self) -> None:
        check_buffer(self.buffer)

    def label(
        self, seen: Mapping[Condition, Mask], inside: Mask, place: tuple[slice, slice]
    ) -> Array:
        """The first condition of each cell, or 0, in a part of a scene.

        `inside` is the footprint, beyond which no cell gives a buffer.
        """
        found = dict(seen)
        if self.buffer:
            seeds = np.zeros(inside.shape, bool)
            for condition in found.keys() & (self.buffered or found.keys()):
                seeds |= found[condition] & inside
            given = found[Condition.GIVEN] | found.get(Condition.AEROSOL, False)
            found[Condition.BUFFER] = within(seeds, self.buffer) & ~given
        if self.simulation:
            lines = [np.arange(part.start, part.stop) for part in place]
            found.update(
                {kind: self.simulation.draw(kind, *lines) for kind in self.simulated}
            )

        labels = np.zeros(inside.shape, np.int16)
        for condition in sorted(found, reverse=True):
            labels[found[condition]] = condition
        return labels


@dataclass(frozen=True)
class QualityBand:
    name: str
    cells: Grid
    coding: Coding

    def read(self, window: Window) -> Array:
        values = read(self.cells, window)
        return self.coding.codes(values, is_known(values), self.name)


@dataclass(frozen=True)
class GapSources:
    """What one gap map is made from."""

    bands: Sequence[Band] = ()
    quality: Sequence[QualityBand] = ()
    given: Sequence[Grid] = ()
    """Gap maps of the user's own."""

    def find(
        self, conditions: Sequence[Condition], window: Window
    ) -> dict[Condition, Mask]:
        wanted = *conditions, Condition.GIVEN
        found = {condition: np.zeros(window.shape, bool) for condition in wanted}
        for band in self.quality:
            codes = band.read(window)
            for condition, cells in found.items():
                cells |= band.coding.find(condition, codes)
        if Condition.GAP in found:
            for observed in self.bands:
                found[Condition.GAP] |= ~is_known(observed.read(window))
        for grid in self.given:
            found[Condition.GIVEN] |= is_marked(read(grid, window))
        return found


def gap_map(
    scene: Scene, marking: Marking, sources: GapSources
) -> tuple[Grid, Counter[Condition]]:
    """The conditions of the cells in a scene's footprint, and how many are in each."""
    grid = scene.runner.scratch(scene.shape, np.int16)

    def mark(core: Window) -> Array:
        window = core.grown(marking.buffer) & scene.window
        inside = scene.gaps(np.ones(window.shape, bool), window)
        labels = marking.label(
            sources.find(marking.conditions, window), inside, window.slices
        )
        labels[~inside] = null_of(labels.dtype)
        grid[core.slices] = labels = labels[core.within(window)]
        return np.bincount(labels[is_known(labels)], minlength=len(Condition))

    cores = scene.window.tiles(TILE_SIZE)
    tallies = scene.runner.map(mark, cores, stage=_("Marking"), item_bytes=_TILE_BYTES)
    counts = np.sum(list(tallies), axis=0)
    return grid, Counter({key: int(counts[key]) for key in Condition if counts[key]})


def cells_with_data(
    quality: Sequence[QualityBand], shape: tuple[int, int], runner: Runner
) -> Grid:
    """1 where any quality band tells of data, or everywhere if none can tell."""
    grid = runner.scratch(shape, np.uint8)
    telling = [band for band in quality if band.coding.fill is not None]

    def look(core: Window) -> None:
        empty = np.full(core.shape, bool(telling))
        for band in telling:
            if empty.any():
                empty &= band.coding.find(Condition.GAP, band.read(core))
        grid[core.slices] = ~empty

    list(runner.map(look, Window.of(shape).tiles(TILE_SIZE)))
    return grid


def without_marked(band: Band, marks: Grid, scene: Scene) -> Grid:
    """A copy of a band in which the marked cells are missing."""
    grid = scene.runner.scratch(scene.shape, band.cells.dtype)
    for core in scene.window.tiles(TILE_SIZE):
        grid[core.slices] = Band(band.name, band.cells, marks).read(core)
    return grid
