"""The jobs of a series: survey all dates, then fit and finish one batch after
another.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import TypeVar

from grass_gapfill.core.result import PROBABILITY, Request
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.series import model
from grass_gapfill.series.bases import fill_from_bases
from grass_gapfill.series.correlations import set_clock, with_correlations
from grass_gapfill.series.draft import Draft
from grass_gapfill.series.filling import fill_from_archive
from grass_gapfill.series.guide.correcting import corrected
from grass_gapfill.series.images import FittedBatch
from grass_gapfill.series.jobs import Executor, JobContext
from grass_gapfill.series.layers import Content
from grass_gapfill.series.masking import masked
from grass_gapfill.series.schedule import Batch, Task, make_batches, make_tasks
from grass_gapfill.series.strips import (
    OUTLINE,
    ArchiveOutline,
    pass_through,
    tile_bytes,
    tile_side,
)
from grass_gapfill.series.survey import SAMPLE_CELLS, survey
from grass_gapfill.translation import _

Delivered = TypeVar("Delivered")

_SMALL = 64 * TILE_SIZE**2
"""Dates of up to so many cells run side by side, and while an earlier one is
written.
"""
_BYTES_PER_VALUE = 60
"""What a date needs for each cell of a tile, in each band."""
_JOBS_PER_BATCH = 32
"""A larger executor works on several batches at once."""


@dataclass(frozen=True)
class Series:
    context: JobContext
    executor: Executor

    def schedule(self, requests: Sequence[Request]) -> list[Batch]:
        """Survey the archive.

        Requests are in order of time; those that are skipped get no task.
        """
        if not requests:
            return []
        dates = self.context.archive.dates
        size = 32 * SAMPLE_CELLS * self._bands
        covers = list(
            self.executor.map(survey, range(len(dates)), _("Surveying"), size)
        )
        set_clock(self.context, dates, covers)
        return make_batches(
            make_tasks(requests, dates, covers, self.context.settings), dates, covers
        )

    def fitted(self, batches: Sequence[Batch]) -> Iterator[Sequence[Batch]]:
        """A few batches at a time, whose tasks can be finished until the next are asked
        for.
        """
        context = self.context
        executor = self.executor
        step = self.executor.size // _JOBS_PER_BATCH + 1
        for start in range(0, len(batches), step):
            # Later, the progress is that of the results.
            stage = "" if start else _("Going through the archive")
            wave = batches[start : start + step]
            shapes = list(executor.map(model.fit, wave, "", None))
            strips = [
                Window.of(context.shape).strips(tile_side(*shape)) for shape in shapes
            ]
            jobs = [
                (b.name, strip)
                for b, batch_strips in zip(wave, strips, strict=True)
                for strip in batch_strips
            ]
            outlines = executor.map(
                pass_through, jobs, stage, max(tile_bytes(*x) for x in shapes)
            )
            for batch, batch_strips in zip(wave, strips, strict=True):
                context.save(
                    OUTLINE.of(batch.name),
                    ArchiveOutline.joined(islice(outlines, len(batch_strips))),
                )
            list(outlines)
            yield wave
            context.cache.clear()
            for path in (
                p for batch in wave for p in context.folder.glob(f"{batch.name}.*")
            ):
                path.unlink()

    def finish(
        self,
        wave: Sequence[Batch],
        deliver: Callable[[JobContext, Task, Draft], Delivered],
    ) -> Iterator[Delivered]:
        """What `deliver` makes of each result, in the place where that was computed."""
        rows, columns = self.context.shape
        cells = rows * columns
        size = (
            _BYTES_PER_VALUE * min(cells, TILE_SIZE**2) * self._bands
            if cells <= _SMALL
            else None
        )
        jobs = [(batch.name, task) for batch in wave for task in batch.tasks]
        return self.executor.map(partial(_finish, deliver), jobs, "", size)

    @property
    def _bands(self) -> int:
        return max(len(date.labels) for date in self.context.archive.dates)


def _finish(
    deliver: Callable[[JobContext, Task, Draft], Delivered],
    context: JobContext,
    job: tuple[str, Task],
) -> Delivered:
    batch, task = FittedBatch.at(context, job[0]), job[1]
    if not context.settings.fills:
        return deliver(context, task, masked(batch, task))
    if task.date is None or task.number in batch.work.targets:
        draft = fill_from_archive(batch, task)
    else:
        draft = fill_from_bases(batch, task, task.date)
    if context.settings.has_errors:
        draft = with_correlations(batch, task, draft)
    if context.guide:
        draft = corrected(batch, task, draft)
    if task.date in batch.work.panel.dates:
        shift = batch.work.shifts[batch.work.panel.dates.index(task.date)]
        draft = draft.told(shift=tuple(shift.tolist()))
        if batch.work.detector and PROBABILITY in context.settings.kinds:
            draft = replace(
                draft, probability=batch.detected(Content.PROBABILITY, task.date)
            )
    return deliver(context, task, draft)
