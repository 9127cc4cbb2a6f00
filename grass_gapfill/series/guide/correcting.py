"""The guide's correction of a result's filled cells, tile by tile."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.grid import Void, as_floats, is_known
from grass_gapfill.core.image import Image
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.engine.values import limits_of, write_values
from grass_gapfill.methods.series.guide import Correction
from grass_gapfill.methods.series.point_spread import block_means
from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.series.draft import Draft
from grass_gapfill.series.guide.learning import MODEL, GuideModel
from grass_gapfill.series.images import FittedBatch
from grass_gapfill.series.schedule import Task

_CEILINGS = 0, 1, 127, 255, 32767, 65535, np.inf
"""A band that stays below one of these may have to, for its meaning or its type."""


def corrected(batch: FittedBatch, task: Task, draft: Draft) -> Draft:
    """The draft's grids are changed in place."""
    context, tally = batch.context, draft.tally
    model = context.load(MODEL)
    dates = context.archive.dates
    time = task.request.time if task.date is None else dates[task.date].time
    if not (model and context.guide and tally.filled and context.guide.near(time)):
        return draft
    labels = list(compress(context.archive.labels, model.fine.used))
    if not (draft.scene and set(labels) <= tally.rmse.keys()):
        return draft
    side = model.spread.side
    work = _Tiles(draft, draft.scene.target, model, labels, context.settings.nodata)
    tiles = Window.of(context.shape).tiles(side * -(-TILE_SIZE // side))
    each = partial(context.runner.map, item_bytes=32 * len(labels) * TILE_SIZE**2)

    blocks = np.empty((len(labels) + 1, *(-(-x // side) for x in context.shape)), "f4")
    for tile, means in zip(tiles, each(work.block_means, tiles), strict=True):
        top, left = tile.top // side, tile.left // side
        blocks[:, top : top + means.shape[1], left : left + means.shape[2]] = means
    coarse = model.spread.degraded(blocks)
    if not (coarse[-1] > 0.5).any():
        return draft
    unit = model.fine.unit.ravel()
    rmse = np.array([tally.rmse[label] for label in labels]) / unit
    correction = model.observation.correction(
        model.fine.of(coarse[:-1]),
        model.coarse.of(context.guide.image(time, model.factor)[model.coarse.used]),
        rmse**2,
        None if tally.interpolated else coarse[-1],
    )
    if correction is None:
        return draft.told(is_guide_rejected=True)
    count = sum(each(partial(work.correct, correction), tiles))
    growth = rmse**2 * (correction.kept - 1) + correction.added
    rmse = unit * np.sqrt(rmse**2 + min(count / tally.filled, 1) * growth)
    expected = dict(zip(labels, rmse.tolist(), strict=True))
    return draft.told(guided=count, rmse={**tally.rmse, **expected})


@dataclass(frozen=True)
class _Tiles:
    draft: Draft
    observed: Image
    model: GuideModel
    labels: list[str]
    nodata: Sequence[float]

    def block_means(self, tile: Window) -> Floats:
        """Of the bands, and last of whether a cell is filled."""
        values, filled = self._read(tile)
        planes = np.vstack([values, filled.any(axis=0) + 0 * values[:1]])
        return block_means(planes, self.model.spread.side)

    def correct(self, correction: Correction, tile: Window) -> int:
        """Gives the number of cells that were changed."""
        draft, fine = self.draft, self.model.fine
        values, filled = self._read(tile)
        if not filled.any():
            return 0
        fields = self.model.spread.enlarged(correction.fields, tile)
        changes = correction.changes(fields, fine.of(values)) * fine.unit
        filled &= fields[-1] > 0.05
        for number, label in enumerate(self.labels):
            unit = fine.unit[number]
            shifts = correction.fields[number] * unit
            self._write(label, tile, changes[number], filled[number], shifts)
            if not isinstance(grid := draft.errors[label], Void):
                old = grid[tile.slices]
                growth = old**2 * (correction.kept[number] - 1)
                growth += unit**2 * correction.added[number]
                new = np.sqrt(old**2 + fields[-1] * growth)
                grid[tile.slices] = np.where(filled[number], new, old)
        guided = filled.any(axis=0)
        if not isinstance(draft.source, Void):
            source = np.array(draft.source[tile.slices])
            stays = np.isin(source, (Source.REPLACED, Source.NEIGHBOURS))
            source[guided & ~stays] = Source.GUIDED
            draft.source[tile.slices] = source
        return int(guided.sum())

    def _index(self, label: str) -> int:
        return list(self.observed.places).index(list(self.draft.values).index(label))

    def _read(self, tile: Window) -> tuple[Floats, Mask]:
        """The result's values, and which of them are filled."""
        values, filled = [], []
        for label in self.labels:
            cells = self.draft.values[label][tile.slices]
            band = self.observed.bands[self._index(label)]
            values.append(as_floats(cells))
            filled.append(is_known(cells) & (cells != band.original.read(tile)))
        return np.array(values, np.float32), np.array(filled)

    def _write(
        self, label: str, tile: Window, change: Floats, where: Mask, shifts: Floats
    ) -> None:
        """Within the archive's range, widened by the `shifts`, as in a heat wave."""
        band = self.observed.bands[self._index(label)]
        if band.classes or not (ends := self.draft.limits.get(label)):
            return
        low = -_widened(-ends[0], -shifts.min(), [-x for x in self.nodata])
        high = _widened(ends[1], shifts.max(), self.nodata)
        limits = limits_of(self.observed, self._index(label), (low, high))
        cells = np.array(self.draft.values[label][tile.slices])
        values = band.encoding.encode(cells + change)
        write_values(band, limits, cells, values, where, self.nodata)
        self.draft.values[label][tile.slices] = cells


def _widened(end: float, change: float, nodata: Sequence[float]) -> float:
    """The upper end of a range keeps its sign, and stays short of nodata."""
    ceiling = end / 2 if end < 0 else next(x for x in _CEILINGS if x >= end)
    ceiling = ceiling - 1 if ceiling > 1 else ceiling
    halfway = [(x + end) / 2 for x in nodata if x > end]
    return max(min(end + change, ceiling, *halfway), end)
