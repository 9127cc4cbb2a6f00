"""A date of a very short archive, which the estimator of scenes fills from all the
others.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.grid import Grid, as_floats
from grass_gapfill.core.image import Image, census_of
from grass_gapfill.core.result import SOURCE
from grass_gapfill.core.scene import check_band_count
from grass_gapfill.core.tile import ESTIMATED_RMSE
from grass_gapfill.engine.restore import restore
from grass_gapfill.methods.kriging import GuidedKriging
from grass_gapfill.methods.series.constants import SIDE
from grass_gapfill.numerics.affinity import affinity
from grass_gapfill.numerics.masks import is_whole
from grass_gapfill.numerics.types import Floats
from grass_gapfill.prepare.scenes import vet
from grass_gapfill.series.draft import Draft
from grass_gapfill.series.images import FittedBatch, hidden
from grass_gapfill.series.schedule import Task
from grass_gapfill.series.survey import Sample

_LEAST_COVER = 0.02
"""Of the gaps that any of the other dates covers."""


def fill_from_bases(batch: FittedBatch, task: Task, date: int) -> Draft:
    context, settings = batch.context, batch.context.settings
    numbers = _bases(batch, date)
    observed, *bases = (
        vet(x, context.runner)
        for x in (batch.bands(task), *map(context.bands, numbers))
    )
    check_band_count(sum(map(len, (observed, *bases))))
    target, flagged = batch.buffered(observed, task), batch.flagged(date)
    if flagged:
        target = _without(batch, target, flagged.replaced)
    bases = [
        _without(batch, base, batch.suspects(number))
        for base, number in zip(bases, numbers, strict=True)
    ]
    scene = batch.scene(task, target, bases, flagged)
    method = GuidedKriging(
        uncertainty=settings.has_errors,
        screen=not settings.keep,
        suspect=settings.has_suspects,
        replace=settings.replace,
    )
    scene = replace(
        scene, base_sources=tuple(Source.FIRST_BASE + n for n in range(len(bases)))
    )
    made = restore(
        scene, method, nodata=settings.nodata, source=SOURCE in settings.kinds
    )

    # A band without gaps gets the error of knowing nothing.
    labels = context.archive.dates[date].labels
    rmse = target.kept(made.findings[ESTIMATED_RMSE])
    rmse = np.where(rmse, rmse, target.census.deviation * target.units).tolist()
    by_label = dict.fromkeys((labels[n] for n in target.quality), 0.0)
    by_label.update(zip(target.kept(labels), rmse, strict=True))
    return Draft.of(labels, scene, made, by_label).told(bases=tuple(numbers))


def choose_bases(
    sample: Callable[[int], Floats], date: int, others: Sequence[int]
) -> list[int]:
    """Those that cover some of the gaps and show the date's own contrasts, the best
    first.
    """
    target = sample(date)
    gaps = ~is_whole(target)
    gaps |= not gaps.any()
    images = {other: sample(other) for other in others}
    covered = {
        other: np.isfinite(base[:, gaps]).any(axis=0) for other, base in images.items()
    }
    least = _LEAST_COVER * np.any(list(covered.values()), axis=0).sum()
    worth = {
        k: affinity(target, images[k]) * coverage.sum()
        for k, coverage in covered.items()
        if coverage.sum() > least
    }
    return sorted(
        (other for other in worth if worth[other] > 0), key=lambda other: -worth[other]
    )


def _bases(batch: FittedBatch, date: int) -> list[int]:
    def sample(number: int) -> Floats:
        """The squares side by side."""
        base_sample = Sample.load(batch.context, number)
        return np.array(
            [
                as_floats(base_sample.bands[n]).swapaxes(0, 1).reshape(SIDE, -1)
                for n in base_sample.places
            ]
        )

    others = [other for other in batch.work.panel.dates if other != date]
    return choose_bases(sample, date, others)[: batch.context.settings.max_bases]


def _without(batch: FittedBatch, image: Image, suspects: Grid | None) -> Image:
    """Without those cells, unless that leaves nothing."""
    if suspects is None:
        return image
    census = census_of((rest := hidden(image, suspects)).bands, batch.context.runner)
    return replace(rest, census=census) if census.count.all() else image
