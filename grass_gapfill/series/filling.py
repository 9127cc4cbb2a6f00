"""A result from its prediction, and from what that leaves of its date's observed
cells.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from grass_gapfill.core.categories import Source
from grass_gapfill.core.census import Overview
from grass_gapfill.core.grid import Grid, View, Void, converted
from grass_gapfill.core.image import Band, Image
from grass_gapfill.core.result import PROBABILITY, SOURCE, SUSPECT, UNCERTAINTY
from grass_gapfill.core.tile import Plan
from grass_gapfill.engine.restore import assemble
from grass_gapfill.methods.kriging.constants import HALO
from grass_gapfill.series.constants import ROW_STEP
from grass_gapfill.series.draft import Draft
from grass_gapfill.series.images import FittedBatch, hidden
from grass_gapfill.series.prediction import Prediction
from grass_gapfill.series.residuals import DEEPEST, far_field
from grass_gapfill.series.schedule import Task
from grass_gapfill.series.tiles import GroupFill, estimate

_NEGLIGIBLE = 0.01
"""Of the squared weights of a result's leading date."""


def fill_from_archive(batch: FittedBatch, task: Task) -> Draft:
    place, work, settings = batch.place, batch.work, batch.place.settings
    labels = (
        task.request.labels
        if task.date is None
        else place.archive.dates[task.date].labels
    )
    given = dict(zip(labels, _given(batch, task, labels), strict=True))
    if not (filled := _fillable(batch, task, labels)):
        return Draft.unchanged(given)

    groups = [_part(batch, task, number, filled) for number in range(len(work.groups))]
    parts = [part for part, _ in groups if max(part.rows) >= 0]
    extras = {name: grid for _, grids in groups for name, grid in grids.items()}
    observed = _observed(batch, task, given, filled)
    if flagged := batch.flagged(task.date):
        observed = hidden(observed, flagged.replaced)
        extras[PROBABILITY] = batch.grid(task.date, "probability", task.date or 0)
    target = _with_overview(observed, parts)
    scene = batch.scene(task, target, (), flagged)
    is_in_time = task.interpolated or parts[0].prediction.trust < 0.5
    # Rounding to a whole number adds the variance of a uniform error.
    rounding = np.array(
        [[[(band.original.cells.dtype.kind != "f") / 12]] for band in target.bands],
        "f4",
    )
    source = Source.INTERPOLATED if is_in_time else Source.ARCHIVE

    layers: dict[str, tuple[int, DTypeLike]] = {}
    layers |= {UNCERTAINTY: (len(filled), np.float32)} if settings.has_errors else {}
    layers |= {SUSPECT: (1, np.int8)} if settings.has_suspects else {}
    is_kriged = any(part.residuals.projection is not None for part in parts)
    plan = Plan(
        partial(estimate, parts, source, rounding),
        halo=HALO if is_kriged else DEEPEST * settings.has_errors,
        size=scene.tile_size(HALO, 8),
        copies=8,
        extras=extras,
        layers=layers,
        everywhere=bool(flagged) and settings.has_errors,
        ranges={
            number: batch.outline.ranges[label] for number, label in enumerate(filled)
        },
    )
    made = assemble(scene, plan, settings.nodata, SOURCE in settings.kinds)

    rmse = dict.fromkeys((labels[place] for place in target.quality), 0.0)
    for part in parts:
        figures = zip(
            part.rows, part.residuals.rmse * part.prediction.unit, strict=True
        )
        rmse |= {
            filled[row]: float(own * target.units[row])
            for row, own in figures
            if row >= 0
        }
    bases = () if is_in_time else _leading_partners(batch, parts[0].prediction)
    return Draft.of(labels, scene, made, rmse).told(
        interpolated=is_in_time,
        bases=bases,
        predicted=True,
        unseen=made.filled[Source.NEIGHBOURS],
    )


def _fillable(batch: FittedBatch, task: Task, labels: Sequence[str]) -> list[str]:
    """Those that other dates have.

    One that the date lacks is filled only on request.
    """
    work, target, found = batch.work, batch.work.targets[task.number], set()
    for group in work.groups:
        for band, centre in zip(
            group.bands, group.estimator.predictions[target].centre, strict=True
        ):
            label, is_own = (
                work.panel.labels[band],
                work.panel.places[target.member, band] >= 0,
            )
            is_kept = work.panel.quantities[label].is_quality and task.date is not None
            is_wanted = batch.place.settings.interpolates or target.member < 0 or is_own
            if np.isfinite(centre) and is_wanted and not is_kept:
                found.add(label)
    return [label for label in labels if label in found]


def _part(
    batch: FittedBatch, task: Task, number: int, filled: list[str]
) -> tuple[GroupFill, dict[str, Grid]]:
    """With the grids that it names."""
    place, work = batch.place, batch.work
    group, target = work.groups[number], work.targets[task.number]
    prediction, residuals = (
        group.estimator.predictions[target],
        group.estimator.residuals[target],
    )
    labels = [work.panel.labels[band] for band in group.bands]
    rows = [filled.index(label) if label in filled else -1 for label in labels]
    has = (
        (work.panel.places[target.member, group.bands] >= 0)
        & (target.member >= 0)
        & (np.array(rows) >= 0)
    )
    is_kriged = residuals.projection is not None
    signatures = range((len(prediction.lines) - prediction.bands) * is_kriged)
    far = None
    if target.member >= 0:
        is_sampled = not (prediction.forecast or prediction.has_filter or is_kriged)
        blocks = batch.blocks(task, number) * np.float32(ROW_STEP if is_sampled else 1)
        far = Overview(
            np.float32(prediction.trust) * far_field(blocks[:-1], blocks[-1])
        )
    keys: dict[str, list[tuple[int, ...]]] = {
        "values": [(band,) for band in group.bands],
        "signatures": [(number, signature) for signature in signatures],
        "factors": [(number,)] * place.settings.has_errors,
    }
    grids = {
        kind: {
            f"{kind}{key}": batch.grid(task.date, kind, task.number, *key)
            for key in own
        }
        for kind, own in keys.items()
    }
    names = {kind: list(own) for kind, own in grids.items()}
    part = GroupFill(prediction, residuals, rows, has, names, far)
    return part, {name: grid for own in grids.values() for name, grid in own.items()}


def _given(batch: FittedBatch, task: Task, labels: Sequence[str]) -> list[Band]:
    """The bands of the task's date, if any.

    Those of an empty one get types that hold all dates.
    """
    place, quantities = batch.place, batch.work.panel.quantities
    types = [
        quantities[k].dtype if k in quantities else np.dtype(np.float32) for k in labels
    ]
    if task.date is None:
        return [
            Band(task.request.time.text, Void(place.shape, dtype)) for dtype in types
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
    partners, bands = prediction.partners, prediction.bands
    lines = prediction.lines[:bands, -len(partners) * bands :].reshape(
        bands, len(partners), bands
    )
    weights = np.square(lines).sum(axis=(0, 2))
    order = np.argsort(-weights, kind="stable")[
        : np.sum(weights > _NEGLIGIBLE * weights.max())
    ]
    dates = [
        batch.work.panel.dates[m] for m in partners[order] if m != prediction.member
    ]
    return tuple(dates[: batch.place.settings.max_bases])
