"""A batch whose pass is done: the scenes of its dates, and their suspect cells."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from grass_gapfill.core.categories import Suspicion
from grass_gapfill.core.census import Census
from grass_gapfill.core.errors import GapfillError, warn
from grass_gapfill.core.footprint import Spans
from grass_gapfill.core.grid import Grid, View, converted, is_known, is_marked
from grass_gapfill.core.image import Band, Image, census_of
from grass_gapfill.core.scene import Flagged, Scene, Scope
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.prepare.buffer import widened
from grass_gapfill.prepare.registration import Moved, whole_cells
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.layers import Content, ScratchLayer
from grass_gapfill.series.model import DOUBTFUL, MODEL
from grass_gapfill.series.schedule import Task
from grass_gapfill.series.settings import Settings
from grass_gapfill.series.strips import BLOCKS, OUTLINE, tile_side
from grass_gapfill.translation import _

_FEWEST_DATES = 5
"""Of fewer, all may lack the stripe along an edge, so that their outline is not the
footprint.
"""
_OPENING = threading.Lock()


class FittedBatch:
    def __init__(self, context: JobContext, name: str) -> None:
        self.context = context
        self.work = context.load(MODEL.of(name))
        self.outline = context.load(OUTLINE.of(name))
        self._is_outline_sure = len(self.work.panel.dates) >= _FEWEST_DATES
        dates = (context.archive.dates[date] for date in self.work.panel.dates)
        for spans in filter(None, map(context.archive.footprint, dates)):
            self.outline.spans.include(spans, 0)
            self._is_outline_sure = True

    @classmethod
    def at(cls, context: JobContext, name: str) -> "FittedBatch":
        with _OPENING:
            if name not in context.cache:
                context.cache.clear()
                context.cache[name] = cls(context, name)
            return context.cache[name]

    def scene(
        self,
        task: Task,
        target: Image,
        bases: Sequence[Image] = (),
        flagged: Flagged | None = None,
    ) -> Scene:
        """With the footprint of the archive."""
        context, census, spans = self.context, target.census, self.outline.spans
        first, last = census.spans.first, census.spans.last
        spans = Spans(np.minimum(first, spans.first), np.maximum(last, spans.last))
        time = (
            task.request.time
            if task.date is None
            else context.archive.dates[task.date].time
        )
        width = 0.0 if self._is_outline_sure else census.gap_width
        scope = Scope.ALL if context.settings.everywhere else Scope.FOOTPRINT
        return Scene(
            target=replace(
                target, census=replace(census, spans=spans, gap_width=width)
            ),
            bases=tuple(bases),
            scope=scope
            if target.given[target.places[0]].damage is None
            else Scope.MARKED,
            runner=context.runner,
            mask=context.archive.fillable(time.day, context.runner),
            flagged=flagged,
            unshown=self.work.unshown.grid(context),
            extent=context.archive.covered,
        )

    def census(self, bands: Sequence[Band]) -> Census:
        """For a fill from the archive, which needs one only for the buffer and the
        footprint.
        """
        if self._is_outline_sure and not self.context.settings.buffer:
            return Census.blank(len(bands), self.context.shape)
        return census_of(bands, self.context.runner)

    def bands(self, task: Task) -> list[Band]:
        """Of a task's date, with the cells that only other dates of its time have, and
        trust.
        """
        assert task.date is not None
        context, labels = self.context, self.context.archive.dates[task.date].labels
        bands = context.bands(task.date)
        for date in (date for date in task.request.dates if date != task.date):
            others, suspects = (
                dict(
                    zip(
                        context.archive.dates[date].labels,
                        context.bands(date),
                        strict=True,
                    )
                ),
                self.suspects(date),
            )
            for number, label in enumerate(labels):
                if other := others.get(label):
                    bands[number] = _patched(
                        bands[number],
                        other if suspects is None else other.hiding(suspects),
                    )
        return bands

    def buffered(self, image: Image, task: Task) -> Image:
        """With the gaps of its observed bands widened as the settings ask."""
        shown_bands = np.flatnonzero(image.census.count).tolist()
        if not (self.context.settings.buffer and shown_bands):
            return image
        try:
            wider = widened(
                self.scene(task, image.part(shown_bands)), self.context.settings.buffer
            ).target
        except GapfillError:
            message = _("{} is filled without the buffer, which leaves nothing of it")
            warn(message.format(task.request.time.text))
            return image
        if len(shown_bands) == len(image):
            return wider
        bands = tuple(
            (
                dict(enumerate(image.bands))
                | dict(zip(shown_bands, wider.bands, strict=True))
            ).values()
        )
        return replace(image, bands=bands, census=census_of(bands, self.context.runner))

    def suspects(self, date: int) -> Grid | None:
        """The `Suspicion` of each cell, if any is doubtful."""
        if self.work.detector is None or date not in self.work.panel.dates:
            return None
        grid = self.detected(Content.PROBABILITY, date)
        tiles = Window.of(grid.shape).tiles(2 * TILE_SIZE)
        if any(grid[core.slices].max() >= 100 * DOUBTFUL for core in tiles):
            return self.detected(Content.SUSPICION, date)
        return None

    def flagged(self, date: int | None) -> Flagged | None:
        """With the cells that the settings replace."""
        if date is None or (suspicion := self.suspects(date)) is None:
            return None
        grids = [self.detected(Content.PROBABILITY, date), suspicion]
        choose = partial(_are_replaced, self.context.settings)
        return Flagged(suspicion, View(choose, np.dtype(bool), grids))

    def detected(self, content: Content, date: int) -> Grid:
        return self.grid(self.work.detection(content, date), date)

    def grid(self, layer: ScratchLayer, date: int | None) -> Grid:
        """On the cells of a date that may lie off the others."""
        grid, dates = layer.grid(self.context), self.work.panel.dates
        shift = (
            whole_cells(self.work.shifts[dates.index(date)])
            if date in dates
            else (0, 0)
        )
        return Moved(grid, *shift) if any(shift) else grid

    def blocks(self, task: Task, group: int) -> Floats:
        """As in `strips`."""
        tops = range(0, self.context.shape[0], tile_side(*self.work.panel.places.shape))
        slots = (BLOCKS.of(self.work.name, task.number, group, top) for top in tops)
        return np.concatenate(list(map(self.context.load, slots)), axis=1)


def _are_replaced(settings: Settings, percent: Array, suspicion: Array) -> Mask:
    replaced = percent > max(settings.replace_above, 100 * DOUBTFUL)
    if settings.replace:
        replaced |= suspicion > 0
    return replaced & (suspicion != Suspicion.UNCONFIRMED)


def hidden(image: Image, marks: Grid) -> Image:
    """With more cells missing, and its old census."""
    return replace(image, bands=tuple(band.hiding(marks) for band in image.bands))


def _patched(first_band: Band, other: Band) -> Band:
    """With the other's observed cells in its gaps."""
    dtype, none = (
        np.result_type(first_band.cells.dtype, other.cells.dtype),
        np.broadcast_to(False, first_band.cells.shape),
    )
    grids = [
        x
        for band in (first_band, other)
        for x in (band.cells, none if band.damage is None else band.damage)
    ]

    def is_taken(
        cells: Array, marks: Array, others: Array, other_marks: Array
    ) -> Array:
        return (
            (~is_known(cells) | is_marked(marks))
            & is_known(others)
            & ~is_marked(other_marks)
        )

    def patch(*parts: Array) -> Array:
        return np.where(
            is_taken(*parts), converted(parts[2], dtype), converted(parts[0], dtype)
        )

    damage = View(
        lambda *parts: is_marked(parts[1]) & ~is_taken(*parts), np.dtype(bool), grids
    )
    return replace(
        first_band,
        cells=View(patch, dtype, grids),
        damage=None if first_band.damage is None else damage,
    )
