"""A result from its prediction, and from what that leaves of its date's observed
cells.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import DTypeLike

from grass_gapfill.core.categories import Source
from grass_gapfill.core.census import Overview
from grass_gapfill.core.grid import Grid, View, Void, converted
from grass_gapfill.core.image import Band, Image
from grass_gapfill.core.result import PROBABILITY, SOURCE, SUSPECT, UNCERTAINTY
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.tile import Plan
from grass_gapfill.engine.restore import assemble
from grass_gapfill.methods.kriging.constants import HALO
from grass_gapfill.methods.series.prediction import DateRegression, Prediction
from grass_gapfill.methods.series.residuals import DEEPEST, far_field
from grass_gapfill.numerics.types import Mask
from grass_gapfill.series.draft import Draft
from grass_gapfill.series.images import FittedBatch, hidden
from grass_gapfill.series.layers import Content
from grass_gapfill.series.schedule import Task
from grass_gapfill.series.settings import Settings
from grass_gapfill.series.tiles import GroupFill, estimate

_NEGLIGIBLE = 0.01
"""Of the squared weights of a result's leading date."""


def fill_from_archive(batch: FittedBatch, task: Task) -> Draft:
    context, work, settings = batch.context, batch.work, batch.context.settings
    labels = (
        task.request.labels
        if task.date is None
        else context.archive.dates[task.date].labels
    )
    given = dict(zip(labels, _given(batch, task, labels), strict=True))
    if not (filled := _fillable(batch, task, labels)):
        return Draft.unchanged(given)

    groups = [_part(batch, task, number, filled) for number in range(len(work.groups))]
    parts = [part for part, _ in groups if max(part.rows) >= 0]
    extras = {name: grid for _, grids in groups for name, grid in grids.items()}
    observed = _observed(batch, task, given, filled)
    if flagged := batch.flagged(task.date):
        assert task.date is not None
        observed = hidden(observed, flagged.replaced)
        extras[PROBABILITY] = batch.detected(Content.PROBABILITY, task.date)
    scene = batch.scene(task, _with_overview(observed, parts), (), flagged)
    is_in_time = task.interpolated or parts[0].prediction.trust < 0.5
    source = Source.INTERPOLATED if is_in_time else Source.ARCHIVE
    plan = replace(
        _plan(scene, parts, source, settings),
        extras=extras,
        ranges=dict(enumerate(batch.outline.ranges[label] for label in filled)),
    )
    made = assemble(scene, plan, settings.nodata, SOURCE in settings.kinds)
    rmse = dict.fromkeys((labels[index] for index in scene.target.quality), 0.0)
    for part in parts:
        errors = part.residuals.rmse * part.prediction.unit
        for row, error in zip(part.rows, errors, strict=True):
            if row >= 0:
                rmse[filled[row]] = float(error * scene.target.units[row])
    return Draft.of(labels, scene, made, rmse).told(
        interpolated=is_in_time,
        bases=() if is_in_time else _leading_partners(batch, parts[0].prediction),
        predicted=True,
        unseen=made.filled[Source.NEIGHBOURS],
    )


def _plan(
    scene: Scene, parts: Sequence[GroupFill], source: Source, settings: Settings
) -> Plan:
    bands = scene.target.bands
    # Rounding to a whole number adds the variance of a uniform error.
    are_whole = [band.original.cells.dtype.kind != "f" for band in bands]
    layers: dict[str, tuple[int, DTypeLike]] = {}
    if settings.has_errors:
        layers[UNCERTAINTY] = len(bands), np.float32
    if settings.has_suspects:
        layers[SUSPECT] = 1, np.int8
    is_kriged = any(part.residuals.projection is not None for part in parts)
    return Plan(
        partial(estimate, parts, source, np.array(are_whole, "f4") / 12),
        halo=HALO if is_kriged else DEEPEST * settings.has_errors,
        size=scene.tile_size(HALO, 8),
        copies=8,
        layers=layers,
        everywhere=bool(scene.flagged) and settings.has_errors,
    )


def _fillable(batch: FittedBatch, task: Task, labels: Sequence[str]) -> list[str]:
    """Those that other dates have. One that the date lacks is filled on request."""
    panel, found = batch.work.panel, set()
    for number, group in enumerate(batch.work.groups):
        prediction = batch.work.fitted(task.number, number).prediction
        is_wanted = _bands_of(batch, prediction, group.bands)
        is_wanted |= (
            batch.context.settings.interpolates or prediction.target.member is None
        )
        for band in np.compress(
            is_wanted & np.isfinite(prediction.centre), group.bands
        ):
            label = panel.labels[band]
            if task.date is None or not panel.quantities[label].is_quality:
                found.add(label)
    return [label for label in labels if label in found]


def _bands_of(batch: FittedBatch, prediction: Prediction, bands: list[int]) -> Mask:
    """Whether the date of a prediction has each."""
    if (member := prediction.target.member) is None:
        return np.zeros(len(bands), bool)
    return batch.work.panel.places[member, bands] >= 0


def _part(
    batch: FittedBatch, task: Task, number: int, filled: list[str]
) -> tuple[GroupFill, dict[str, Grid]]:
    """With the grids that it names."""
    work, bands = batch.work, batch.work.groups[number].bands
    prediction, residuals, _variance = work.fitted(task.number, number)
    labels = [work.panel.labels[band] for band in bands]
    rows = [filled.index(label) if label in filled else -1 for label in labels]
    has = _bands_of(batch, prediction, bands) & (np.array(rows) >= 0)
    far = None
    if prediction.trust:
        blocks = batch.blocks(task, number)
        far = Overview(
            np.float32(prediction.trust) * far_field(blocks[:-1], blocks[-1])
        )
    planes = work.planes(task.number, number, errors=batch.context.settings.has_errors)
    grids = {repr(x): batch.grid(x, task.date) for x in chain(*planes.values())}
    return GroupFill(prediction, residuals, rows, has, planes, far), grids


def _given(batch: FittedBatch, task: Task, labels: Sequence[str]) -> list[Band]:
    """The bands of the task's date, if any.

    Those of an empty one get types that hold all dates.
    """
    context, quantities = batch.context, batch.work.panel.quantities
    types = [
        quantities[k].dtype if k in quantities else np.dtype(np.float32) for k in labels
    ]
    if task.date is None:
        return [
            Band(task.request.time.text, Void(context.shape, dtype)) for dtype in types
        ]
    bands = batch.bands(task)
    for number, (band, least) in enumerate(zip(bands, types, strict=True)):
        if (
            task.interpolated
            and (dtype := np.result_type(band.cells.dtype, least)) != band.cells.dtype
        ):
            bands[number] = replace(
                band, cells=View(partial(converted, dtype=dtype), dtype, [band.cells])
            )
    return bands


def _observed(
    batch: FittedBatch, task: Task, given: dict[str, Band], filled: list[str]
) -> Image:
    """The image of the bands that are filled, in their encoding, less the buffer."""
    quantities, bands = batch.work.panel.quantities, []
    for label in filled:
        encoding = replace(
            quantities[label].encoding, observed=batch.outline.ranges[label]
        )
        bands.append(
            replace(given[label], classes=quantities[label].classes).encoded(encoding)
        )
    places = tuple(map(list(given).index, filled))
    quality = tuple(
        n
        for n, k in enumerate(given)
        if k in quantities and quantities[k].is_quality and k not in filled
    )
    originals = tuple(
        replace(band, damage=None) if n in quality else band
        for n, band in enumerate(given.values())
    )
    image = Image(tuple(bands), batch.census(bands), originals, places, quality)
    return batch.buffered(image, task)


def _with_overview(image: Image, parts: Sequence[GroupFill]) -> Image:
    """Blocks without observed cells get the prediction's level.

    Unseen cells are closed from it.
    """
    means = image.census.block_means.copy()
    for part in parts:
        for row, centre in zip(part.rows, part.prediction.centre, strict=True):
            if row >= 0 and np.isnan(means[row]).all():
                means[row] = centre
    return replace(image, census=replace(image.census, block_means=means))


def _leading_partners(batch: FittedBatch, prediction: Prediction) -> tuple[int, ...]:
    """The dates that weigh most beyond the scores."""
    assert isinstance(prediction.model, DateRegression)
    partners, bands = prediction.model.partners, prediction.bands
    slopes = prediction.model.coefficients[:bands, -len(partners) * bands :]
    weights = np.square(slopes).reshape(bands, -1, bands).sum(axis=(0, 2))
    order = np.argsort(-weights, kind="stable")[
        : np.sum(weights > _NEGLIGIBLE * weights.max())
    ]
    dates = [
        batch.work.panel.dates[m]
        for m in partners[order]
        if m != prediction.target.member
    ]
    return tuple(dates[: batch.context.settings.max_bases])
