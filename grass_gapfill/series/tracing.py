"""`plot=` and `coordinates=`: following a few cells through a run."""

import importlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path

from grass_gapfill.core.errors import OptionError, option, plot_format
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.grid import as_floats
from grass_gapfill.core.result import OUTPUT, SUSPECT, UNCERTAINTY, Request
from grass_gapfill.core.sink import Sink
from grass_gapfill.core.times import Time
from grass_gapfill.core.window import Window
from grass_gapfill.series.draft import Draft
from grass_gapfill.series.images import FittedBatch
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.schedule import Task
from grass_gapfill.translation import _

_MOST_CELLS, _MOST_BANDS = 6, 12

Notes = dict[tuple[object, Window], list[float]]
"""The standard errors of a request at a cell; or, for the number of a date, that it is
suspect.
"""


When = datetime | float


@dataclass(frozen=True)
class Trace:
    """One band of one cell, in order of time."""

    observed: list[tuple[When, float]] = field(default_factory=list)
    suspect: list[tuple[When, float]] = field(default_factory=list)
    filled: list[tuple[When, float]] = field(default_factory=list)
    result: list[tuple[Time, float, float]] = field(default_factory=list)
    """With the standard error: 0 where the value is observed, and NaN if it is not
    known.
    """


@dataclass(frozen=True)
class Tracer:
    cells: dict[Window, str] = field(default_factory=dict)
    """With their coordinates."""
    file_format: str = ""
    notes: Notes = field(default_factory=dict)

    @classmethod
    def of(cls, path: Path | None, numbers: Sequence[float], grid: Extent) -> "Tracer":
        if path is None:
            return cls()
        file_format = plot_format(path)
        if len(numbers) % 2 or not 0 < len(numbers) <= 2 * _MOST_CELLS:
            message = _("{} must be 1 to {} pairs of east,north")
            raise OptionError(message.format(option("coordinates"), _MOST_CELLS))
        # If it is missing, say so before the work.
        importlib.import_module("matplotlib")
        points = zip(numbers[::2], numbers[1::2], strict=True)
        return cls(
            {grid.cell_at(x, y): f"{x:.10g}, {y:.10g}" for x, y in points}, file_format
        )

    def read(self, task: Task, draft: Draft) -> Notes:
        notes: Notes = {}
        for cell in self.cells:
            errors = (
                draft.errors[label][cell.slices].item() for label in task.request.labels
            )
            notes[task.request, cell] = list(errors)
            notes |= (
                {(task.date, cell): []} if draft.suspect[cell.slices].item() > 0 else {}
            )
        return notes

    def note_suspects(self, batches: Iterable[FittedBatch]) -> None:
        """Also of the dates that are no result."""
        for batch in batches if self.cells else ():
            for date in batch.work.panel.dates:
                if (grid := batch.suspects(date)) is not None:
                    self.notes.update(
                        {(date, x): [] for x in self.cells if grid[x.slices].any()}
                    )

    def traces(
        self, context: JobContext, sink: Sink, results: Sequence[Request], cell: Window
    ) -> dict[str, Trace]:
        """On the archive's common scale."""
        archive = context.archive
        labels = [k for k in archive.labels if any(k in x.labels for x in results)]
        traces = {label: Trace() for label in labels[:_MOST_BANDS]}
        stored = partial(_stored, context, sink, cell)
        suspect = {n for x in results if stored(x, SUSPECT)[0] > 0 for n in x.dates}
        observed = _observed(context, results, cell)
        for (number, label), value in observed.items():
            if label in traces and not math.isnan(value):
                is_off = number in suspect or (number, cell) in self.notes
                points = traces[label].suspect if is_off else traces[label].observed
                points.append((archive.dates[number].time.start, value))

        for request in results:
            errors = self.notes.get((request, cell)) or stored(request, UNCERTAINTY)
            for label, value, error in zip(
                request.labels, stored(request, OUTPUT), errors, strict=True
            ):
                if label not in traces:
                    continue
                rounding = 0.5 if label in archive.scales else 0
                seen = (observed.get((date, label), math.nan) for date in request.dates)
                is_seen = any(abs(other - value) <= rounding for other in seen)
                if not is_seen:
                    traces[label].filled.append((request.time.start, value))
                traces[label].result.append(
                    (request.time, value, 0.0 if is_seen else error)
                )
        return traces


def _stored(
    context: JobContext, sink: Sink, cell: Window, request: Request, kind: str
) -> list[float]:
    """By band, on the archive's common scale."""
    if kind not in sink.names(request):
        return [math.nan] * len(request.labels)
    values = [as_floats(band).item() for band in sink.read(request, kind, cell)]
    is_regular = bool(context.settings.times)
    for band, label in enumerate(request.labels if kind != SUSPECT else ()):
        info = context.archive.result_info(
            label, request.time.day, is_regular=is_regular
        )
        if (stored := info.encoding) and (common := context.archive.scales.get(label)):
            if kind != OUTPUT:
                stored, common = stored.of_errors(), common.of_errors()
            values[band] = stored.convert(values[band], common)
    return values


def _observed(
    context: JobContext, results: Sequence[Request], cell: Window
) -> dict[tuple[int, str], float]:
    """By the date's number and the label, within the time of the results."""
    dates = context.archive.dates
    first = results[0].time.day
    last = max([results[-1].time.day, *(dates[n].time.day for n in results[-1].dates)])
    return {
        (number, label): as_floats(cells).item()
        for number, date in enumerate(dates)
        if first <= date.time.day <= last
        for label, cells in zip(
            date.labels, context.archive.read(date, [cell]), strict=False
        )
    }
