"""Cloud masks in place of filled dates: a run whose settings do not fill."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from grass_gapfill.core.categories import UNOBSERVED
from grass_gapfill.core.errors import InputError
from grass_gapfill.core.grid import Grid, is_known, is_marked, null_of
from grass_gapfill.core.result import OUTPUT, Request
from grass_gapfill.core.window import TILE_SIZE, Window
from grass_gapfill.methods.series.contamination.constants import FEWEST_DATES
from grass_gapfill.prepare.archive import PreparedArchive
from grass_gapfill.series.draft import Draft, Tally
from grass_gapfill.series.images import FittedBatch
from grass_gapfill.series.layers import Content
from grass_gapfill.series.report import DateReport
from grass_gapfill.series.schedule import Task
from grass_gapfill.series.settings import Settings
from grass_gapfill.translation import _


def mask_settings(nodata: Sequence[float], *kinds: str) -> Settings:
    """The mask is the `OUTPUT`, and those kinds go with it."""
    return Settings(fills=False, nodata=tuple(nodata), kinds=(OUTPUT, *kinds))


def mask_requests(archive: PreparedArchive) -> list[Request]:
    """One band for each date."""
    return [Request(date.time, ("",), (n,)) for n, date in enumerate(archive.dates)]


def masked(batch: FittedBatch, task: Task) -> Draft:
    """What the detector has found, and the cells that are missing anyway.

    As with any gap map, the cells outside the footprint or the study area are NULL.
    """
    context, date = batch.context, task.date
    assert date is not None
    if not batch.work.detector:
        message = _(
            "Clouds are found by comparing dates: give at least {} with observed "
            "cells, in a band that is no class map"
        )
        raise InputError(message.format(FEWEST_DATES))
    found: list[Grid] = [np.broadcast_to(np.int8(0), context.shape)] * 2
    if date in batch.work.panel.dates:
        found = [
            batch.detected(x, date) for x in (Content.SUSPICION, Content.PROBABILITY)
        ]
    bands = context.bands(date)
    area = context.archive.fillable(task.request.time.day, context.runner)
    mask, probability = (
        context.runner.scratch(context.shape, np.int8) for _grid in found
    )
    null, count = null_of(np.int8), 0
    for tile in Window.of(context.shape).tiles(TILE_SIZE):
        observed = np.all([is_known(band.read(tile)) for band in bands], axis=0)
        inside = batch.outline.spans.cells(*tile.slices) | context.settings.everywhere
        if area is not None:
            inside &= is_marked(area[tile.slices])
        suspicion = found[0][tile.slices]
        missing = np.where(inside, UNOBSERVED, null)
        mask[tile.slices] = np.where(observed, suspicion, missing).astype(np.int8)
        probability[tile.slices] = np.where(observed, found[1][tile.slices], null)
        count += int(np.sum(observed & (suspicion > 0)))
    tally = Tally(0, 0, 0, 0, {"": 0.0}, suspect=count)
    return Draft(tally, {}, {}, mask, mask, probability)


def mask_line(report: DateReport) -> str:
    if not report.tally:
        return _("{}: kept, finished earlier").format(report.request.time.text)
    message = _("{}: {} observed cells masked as cloud, haze or shadow")
    return message.format(report.request.time.text, report.tally.suspect)


def mask_figures(report: DateReport, noun: str) -> dict[str, Any]:
    """For JSON, in which the outputs are called by that noun."""
    status = "masked" if report.tally else report.status
    figures = replace(report, status=status).figures(noun)
    keys = "date", "status", noun, "cells_suspect"
    return {key: figures[key] for key in keys if key in figures}
