"""The pass through a panel that fills the grids of its fitted model, a strip of rows to
a job.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from grass_gapfill.core.footprint import Spans
from grass_gapfill.core.grid import Grid, is_known, read
from grass_gapfill.core.window import Window
from grass_gapfill.methods.series import contamination
from grass_gapfill.methods.series.residuals import block_residuals
from grass_gapfill.numerics.lanes import LANES
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.prepare.registration import MAX_SHIFT, whole_cells
from grass_gapfill.series.jobs import JobContext, Slot
from grass_gapfill.series.layers import Content, ScratchLayer
from grass_gapfill.series.model import MODEL, FittedModel, clean

_TILE_BYTES = 140 * 2**20
_SIDES = 96, 256
_MANY_DATES, _WIDEST_STRIPE = 10, 16

Blocks = Mapping[tuple[int, int], Floats]
"""By task and group, (band | 1, row, column): the mean residual of blocks, with 0 for
each cell that has none; and the share of their cells that have one."""


@dataclass(frozen=True)
class ArchiveOutline:
    """What the pass has seen."""

    spans: Spans
    """Of the cells that are observed on any date."""
    ranges: Mapping[str, tuple[float, float]]
    """Of the values with each label."""

    @classmethod
    def joined(cls, parts: Iterable["ArchiveOutline"]) -> "ArchiveOutline":
        """Of the strips, from the top."""
        spans, ranges = [], dict[str, tuple[float, float]]()
        for part in parts:
            spans.append((part.spans.first, part.spans.last))
            for label, ends in part.ranges.items():
                ranges[label] = _hull(*ends, *ranges.get(label, ()))
        return cls(Spans(*np.concatenate(spans, axis=1)), ranges)


OUTLINE = Slot[ArchiveOutline]("outline")
BLOCKS = Slot[Floats]("blocks")
"""By batch, task, group and the top of the strip."""


def tile_side(dates: int, bands: int) -> int:
    """It follows from the panel alone, since results differ a little with it."""
    side = (_TILE_BYTES / _cell_bytes(dates, bands)) ** 0.5 - 2 * contamination.HALO
    return int(np.clip(side // 32 * 32, *_SIDES))


def tile_bytes(dates: int, bands: int) -> int:
    return (
        _cell_bytes(dates, bands)
        * (tile_side(dates, bands) + 2 * contamination.HALO) ** 2
    )


def _cell_bytes(dates: int, bands: int) -> int:
    return 4 * dates * (2 * bands + 7)


def pass_through(context: JobContext, job: tuple[str, Window]) -> ArchiveOutline:
    """Work through a strip for the batch of that name."""
    name, strip = job
    work = context.load(MODEL.of(name))
    panel, whole, halo = (
        work.panel,
        Window.of(context.shape),
        contamination.HALO + context.settings.buffer,
    )
    reader = _Reader(
        context,
        work,
        strip.grown(halo + MAX_SHIFT * bool(work.shifts.round().any())) & whole,
    )
    blocks: dict[tuple[int, int], list[Floats]] = {}
    side = tile_side(*panel.places.shape)
    for left in range(0, whole.right, side):
        core = Window(strip.top, left, strip.bottom, left + side) & strip
        window = core.grown(halo) & whole.grown(1)
        window = replace(window, right=window.right + -window.shape[1] % LANES)
        stack = reader.stack(window)
        panel.widen_gaps(stack, context.settings.buffer)
        for key, means in _work_on(
            context, work, stack, core, core.within(window)
        ).items():
            blocks.setdefault(key, []).append(means)
    for (task, group), parts in blocks.items():
        context.save(
            BLOCKS.of(name, task, group, strip.top), np.concatenate(parts, axis=2)
        )
    rows = strip.within(reader.rows)
    if len(panel.dates) >= _MANY_DATES and not reader.seen.all():
        work.unshown.grid(context)[strip.slices] = _large_areas(~reader.seen)[rows]
    return ArchiveOutline(Spans.of(reader.seen[rows]), reader.ranges)


def _large_areas(cells: Mask) -> Mask:
    """Those that are somewhere wider than the stripes of Landsat 7."""
    labels = ndimage.label(cells)[0]
    is_wide = ndimage.minimum_filter(cells, _WIDEST_STRIPE + 1, mode="nearest")
    return np.isin(labels, np.unique(labels[is_wide]))


class _Reader:
    """Gives windows of some rows of all dates, and notes what they hold."""

    def __init__(self, context: JobContext, work: FittedModel, rows: Window) -> None:
        self._context, self._work, self.rows = context, work, rows
        self.seen, self.ranges = (
            np.zeros(rows.shape, bool),
            dict[str, tuple[float, float]](),
        )
        self._copies: list[list[Grid]] = []
        for date in work.panel.dates if context.archive.reads_rows else ():
            bands = context.read(date, [rows])
            self._copies.append(
                [context.runner.scratch(rows.shape, band.dtype) for band in bands]
            )
            for grid, band in zip(self._copies[-1], bands, strict=True):
                grid[:, :] = band

    def stack(self, window: Window) -> Floats:
        panel = self._work.panel
        stack = np.empty((*panel.places.shape, *window.shape), np.float32)
        for member, (date, places) in enumerate(
            zip(panel.dates, panel.places, strict=True)
        ):
            shifted = window.moved(*whole_cells(self._work.shifts[member]))
            if 0 in (inside := shifted & self.rows).shape:
                stack[member] = np.nan
                continue
            local = inside.within(self.rows)
            bands = (
                [x[local] for x in self._copies[member]]
                if self._copies
                else self._context.read(date, [inside])
            )
            for label, number in zip(panel.labels, places, strict=True):
                if number >= 0 and (known := is_known(bands[number])).any():
                    self.seen[local] |= known
                    self.ranges[label] = _hull(
                        *_ends(bands[number]), *self.ranges.get(label, ())
                    )
            if inside != shifted:
                bands = [
                    read(band, shifted.moved(-inside.top, -inside.left))
                    for band in bands
                ]
            panel.encode(member, bands, stack[member])
        return stack


def _work_on(
    context: JobContext,
    work: FittedModel,
    stack: Floats,
    core: Window,
    inner: tuple[slice, slice],
) -> Blocks:
    def write(layer: ScratchLayer, cells: Floats) -> None:
        layer.grid(context)[core.slices] = layer.quantised(cells[inner])

    if found := clean(work.detector, stack):
        for date, probability, suspicion in zip(work.panel.dates, *found, strict=True):
            if probability[inner].any():
                write(work.detection(Content.PROBABILITY, date), probability)
                write(work.detection(Content.SUSPICION, date), suspicion)
    blocks, errors = {}, context.settings.has_errors
    for number, group in enumerate(work.groups):
        bands = stack if len(group.bands) == stack.shape[1] else stack[:, group.bands]
        for target, (values, signatures, factors) in group.estimator.apply(
            bands, errors=errors
        ):
            planes: dict[Content, Iterable[Floats]] = {
                Content.VALUES: values,
                Content.SIGNATURES: signatures,
                Content.LOG_FACTORS: [] if factors is None else [np.log(factors)],
            }
            for task in (task for task, each in work.targets.items() if each == target):
                for content, layers in work.planes(task, number, errors=errors).items():
                    for layer, plane in zip(layers, planes[content], strict=False):
                        write(layer, plane)
                prediction = work.fitted(task, number).prediction
                if prediction.trust:
                    observed = bands[target.member][(..., *inner)]
                    has = work.panel.places[target.member, group.bands] >= 0
                    blocks[task, number] = block_residuals(
                        prediction, observed, values[(..., *inner)], has
                    )
    return blocks


def _ends(cells: Array) -> tuple[float, float]:
    """The lowest and highest known value. Indexing by a mask would be far slower."""
    high = np.fmax.reduce(cells, axis=None)
    if cells.dtype.kind == "f":
        return np.fmin.reduce(cells, axis=None), high
    # One less than the missing value wraps round.
    return int((cells - cells.dtype.type(1)).min()) + 1, high


def _hull(*values: float) -> tuple[float, float]:
    return float(min(values)), float(max(values))
