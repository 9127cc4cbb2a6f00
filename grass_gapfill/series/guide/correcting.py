"""The guide's correction of a result's filled cells, tile by tile."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.grid import Void, is_known
from grass_gapfill.core.image import Band, to_float32
from grass_gapfill.core.tile import Range
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.engine.values import limits_of, write_values
from grass_gapfill.numerics.encoding import PLAIN
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.series.draft import Draft
from grass_gapfill.series.guide.clouds import Sight
from grass_gapfill.series.guide.components import (
    CONTRAST,
    DETAIL,
    LEVEL,
    REGIONAL,
    smoothed,
)
from grass_gapfill.series.guide.constants import COARSE_SHARE, LEAST_SEEN, TRANSFER
from grass_gapfill.series.guide.learning import MODEL, GuideModel
from grass_gapfill.series.guide.response import block_sizes, block_sums
from grass_gapfill.series.guide.updating import Update
from grass_gapfill.series.images import FittedBatch
from grass_gapfill.series.schedule import Task

_LEAST_KEPT = 0.3
"""Of the variance of a cell's error, what no coarse sensor removes."""
_CEILINGS = 1, 127, 255, 32767, 65535
"""A band that stays below one of these may have to, for its meaning or its type."""


def corrected(batch: FittedBatch, task: Task, draft: Draft) -> Draft:
    """The draft's grids are changed in place."""
    place = batch.place
    model: GuideModel | None = place.load(MODEL)
    time = (
        task.request.time if task.date is None else place.archive.dates[task.date].time
    )
    if not (model and place.guide and draft.tally.filled and place.guide.near(time)):
        return draft
    if not (bands := _filled_bands(draft, model)):
        return draft
    rows = list(map(list(place.guide.archive.labels).index, model.coarse.labels))
    guide = place.guide.image(time, model.factor)[rows]
    work = _Work(batch, draft, model, bands)
    image, ground, gaps = work.coarse()
    wanted = ground & (gaps > 0.5)
    known = ground & np.isfinite(guide).all(axis=0)
    if not (known & wanted).any():
        return draft.told(is_guide_rejected=bool(wanted.any()))

    image, guide, updater = (
        model.fine.of(image, known),
        model.coarse.of(guide, known),
        model.updater,
    )
    guide -= model.offsets
    innovation = (guide - np.tensordot(updater.lines, image, 1)) * known
    rmse = (
        np.array([draft.tally.rmse[k] for k in model.fine.labels])
        / model.fine.unit.ravel()
    )
    if draft.tally.interpolated:
        update = updater.of_empty(
            Sight(image, guide, innovation, known), known.sum() / ground.sum()
        )
        reach = np.ones_like(gaps)
    else:
        sight = Sight(image, guide, innovation, known & wanted)
        update = updater.of_gaps(sight, known & (gaps < 0.1), COARSE_SHARE * rmse**2)
        reach = np.where(wanted, gaps, 0)
    if update is None:
        return draft.told(is_guide_rejected=True)
    return work.apply(update, reach, rmse)


def _filled_bands(draft: Draft, model: GuideModel) -> dict[str, Band]:
    """By label, as they were observed.

    None, unless the result has all that the guide sees.
    """
    assert draft.scene
    image, labels = (
        draft.scene.target,
        list(draft.values),
    )
    bands = {
        labels[place]: band
        for place, band in zip(image.places, image.bands, strict=True)
    }
    return bands if set(model.fine.labels) <= draft.tally.rmse.keys() else {}


class _Correction(NamedTuple):
    """By band, in the units of the data."""

    fields: Floats
    """On coarse cells. A last one tells how far the correction reaches."""
    slopes: Floats
    centre: Floats
    """Of the change of contrast."""
    shares: Floats
    added: Floats
    """A variance becomes that share of itself, plus that."""


@dataclass(frozen=True)
class _Work:
    batch: FittedBatch
    draft: Draft
    model: GuideModel
    bands: Mapping[str, Band]

    def coarse(self) -> tuple[Floats, Mask, Floats]:
        """The result on the guide's cells; those that it covers; and their share that
        is filled.
        """
        response, labels = self.model.response, self.model.fine.labels
        sizes, side = block_sizes(response.fine.shape, response.side), response.side
        sums = np.zeros((len(labels) + 2, *sizes.shape), np.float32)

        def add(core: Window) -> None:
            _cells, values, filled = self._read(core)
            known = np.isfinite(values).all(axis=0)
            planes = (*np.where(known, values, 0), filled.any(axis=0) & known, known)
            blocks = (
                slice(core.top // side, -(-core.bottom // side)),
                slice(core.left // side, -(-core.right // side)),
            )
            for own, plane in zip(sums, planes, strict=True):
                own[blocks] = block_sums(np.asarray(plane), side)

        list(self.batch.place.runner.map(add, self._tiles, item_bytes=self._tile_bytes))
        means, shares = response.degraded(
            sums[:-1] / np.maximum(sums[-1], 1), sums[-1] / sizes
        )
        return means[:-1], shares >= LEAST_SEEN * shares.max() + 1e-6, means[-1]

    def apply(self, update: Update, reach: Floats, rmse: Floats) -> Draft:
        """`reach` is how far the level and the contrast hold in each coarse cell."""
        fine, parts = self.model.fine, update.fields
        local = parts[REGIONAL] + parts[DETAIL] + (1 - TRANSFER) * parts[CONTRAST]
        # The spline blurs: sharpened first, it keeps the cells' means.
        field = (2 * local - smoothed(local, 0.7) + parts[LEVEL]) * reach * fine.unit
        unit = fine.unit.ravel()
        slopes = TRANSFER * update.slopes * unit[:, None] / unit
        centre = fine.centre.ravel() + update.centre * unit
        # The coarse part of the variance gives way to what the update leaves of it.
        shares = np.maximum(
            1 - update.before / (rmse**2 + 1e-12), _LEAST_KEPT
        ) + update.after / (rmse**2 + 1e-12)
        added = np.maximum(shares - 1, 0) * (rmse * unit) ** 2
        figures = (
            x.astype(np.float32) for x in (slopes, centre, np.minimum(shares, 1), added)
        )
        job = partial(
            self._correct, _Correction(np.concatenate([field, reach[None]]), *figures)
        )
        count = sum(
            self.batch.place.runner.map(job, self._tiles, item_bytes=self._tile_bytes)
        )
        shares = 1 + (shares - 1) * (
            reach[reach > 0].mean() * count / self.draft.tally.filled
        )
        expected = dict(
            zip(fine.labels, (rmse * unit * np.sqrt(shares)).tolist(), strict=True)
        )
        return self.draft.told(guided=count, rmse={**self.draft.tally.rmse, **expected})

    def _correct(self, correction: _Correction, core: Window) -> int:
        fields, slopes, centre, shares, added = correction
        draft, labels = self.draft, self.model.fine.labels
        cells, values, filled = self._read(core)
        if not filled.any():
            return 0
        enlarged = self.model.response.enlarged(fields, core)
        changes, reach = enlarged[:-1], enlarged[-1]
        contrast = values - centre[:, None, None]
        contrast[~np.isfinite(contrast)] = 0
        changes += reach * np.tensordot(slopes, contrast, 1)
        filled &= reach > 0.05
        for number, label in enumerate(labels):
            if not (band := self.bands.get(label)) or band.classes:
                continue
            change, new = changes[number], values[number] + changes[number]
            if band.encoding != PLAIN:
                new = band.encoding.encode(cells[number] + change.astype(float))
            limits = self._limits(label, fields[number])
            write_values(
                band,
                limits,
                cells[number],
                new,
                filled[number],
                self.batch.place.settings.nodata,
            )
            draft.values[label][core.slices] = cells[number]
            if not isinstance(errors := draft.errors[label], Void):
                old = errors[core.slices]
                more = old**2 * (shares[number] - 1) + added[number]
                new = np.sqrt(
                    old**2 + reach * more + np.float32(self.model.doubt) * change**2
                )
                errors[core.slices] = np.where(filled[number], new, old)
        guided = filled.any(axis=0)
        if not isinstance(draft.source, Void):
            source = draft.source[core.slices]
            stays = (source == Source.REPLACED) | (source == Source.NEIGHBOURS)
            draft.source[core.slices] = np.where(
                guided & ~stays, np.int16(Source.GUIDED), source
            )
        return int(guided.sum())

    def _read(self, core: Window) -> tuple[list[Array], Floats, Mask]:
        """The result's cells in their own types and as floats, and those that are
        filled.
        """
        labels = self.model.fine.labels
        cells = [np.array(self.draft.values[label][core.slices]) for label in labels]
        values, filled = (
            np.empty((len(cells), *core.shape), np.float32),
            np.zeros((len(cells), *core.shape), bool),
        )
        for number, (label, own) in enumerate(zip(labels, cells, strict=True)):
            to_float32(own, values[number])
            if band := self.bands.get(label):
                filled[number] = is_known(own) & (own != band.original.read(core))
        return cells, values, filled

    def _limits(self, label: str, field: Floats) -> Range:
        """The archive's range, widened by the correction: a heat wave lies beyond
        it.
        """
        assert self.draft.scene
        (low, high), nodata = (
            self.batch.outline.ranges[label],
            self.batch.place.settings.nodata,
        )
        wider = (
            -_widened(-low, -float(field.min()), [-x for x in nodata]),
            _widened(high, float(field.max()), nodata),
        )
        target = self.draft.scene.target
        return limits_of(target, list(self.bands).index(label), wider)

    @property
    def _tiles(self) -> list[Window]:
        side = self.model.response.side
        return Window.of(self.batch.place.shape).tiles(side * -(-TILE_SIZE // side))

    @property
    def _tile_bytes(self) -> int:
        return 32 * len(self.model.fine.labels) * TILE_SIZE**2


def _widened(end: float, change: float, nodata: Sequence[float]) -> float:
    """The upper end of a range.

    It keeps its sign, and stays short of a ceiling or of nodata.
    """
    if end in (-1, 0):
        return end
    ceiling = end / 2 if end < 0 else next((x for x in _CEILINGS if x >= end), np.inf)
    ceiling = min(
        [ceiling - (ceiling > 1), *((x + end) / 2 for x in nodata if x > end)]
    )
    return max(min(end + change, ceiling), end)
