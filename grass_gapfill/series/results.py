"""The result of a draft: each band on the scale that it is stored in, with its labels
and its history.
"""

from dataclasses import replace

import numpy as np

from grass_gapfill.core.archive import BandInfo
from grass_gapfill.core.categories import UNOBSERVED, Source, Suspicion
from grass_gapfill.core.grid import View, is_known
from grass_gapfill.core.result import (
    OUTPUT,
    PROBABILITY,
    SOURCE,
    SUSPECT,
    UNCERTAINTY,
    Result,
    ResultBand,
)
from grass_gapfill.core.stored import IN_TIME
from grass_gapfill.derive.draws import FilledBand
from grass_gapfill.numerics.types import Array
from grass_gapfill.prepare.scales import rescaled
from grass_gapfill.series.draft import Draft, Tally
from grass_gapfill.series.jobs import JobContext
from grass_gapfill.series.schedule import Task

LEFT_EMPTY = "Left empty"
"""A line of a result's history begins so."""


def result_of(draft: Draft, context: JobContext, task: Task) -> tuple[Result, Tally]:
    """The tally's expected errors are on the results' scales too."""
    if not context.settings.fills:
        return _mask(draft, context, task), draft.tally
    archive = context.archive
    observed = None if task.date is None else archive.dates[task.date].time
    day = (observed or task.request.time).day
    infos = {
        label: archive.result_info(label, day, is_regular=bool(context.settings.times))
        for label in task.request.labels
    }
    bands = _values(draft, context, infos)
    bands |= _categories(draft, context, _unitless(bands[OUTPUT][0].info))
    rmse = dict(draft.tally.rmse)
    for label, info in infos.items():
        if label in rmse and info.encoding and (common := archive.scales.get(label)):
            rmse[label] *= abs(common.scale / info.encoding.scale)
    wanted = {kind: bands[kind] for kind in context.settings.kinds}
    result = Result(task.request, wanted, _history(draft, context), observed)
    return result, replace(draft.tally, rmse=rmse)


def _values(
    draft: Draft, context: JobContext, infos: dict[str, BandInfo]
) -> dict[str, list[ResultBand]]:
    """The estimate, its standard errors and the draws, by kind."""
    filled = [
        FilledBand(
            draft.values[label],
            draft.errors[label],
            draft.limits.get(label),
            draft.correlations.get(label, ""),
        )
        for label in infos
    ]
    settings = context.settings
    images = settings.drawing.make(filled, settings.nodata, context.runner.quiet())
    images[OUTPUT] = [band.values for band in filled]
    bands: dict[str, list[ResultBand]] = {kind: [] for kind in (*images, UNCERTAINTY)}
    for number, (label, info) in enumerate(infos.items()):
        stored = info.encoding
        common = context.archive.scales.get(label)
        for kind, grids in images.items():
            values = grids[number]
            if stored and common:
                values = rescaled(values, common, stored, stored=True)
            bands[kind].append(ResultBand(values, info))
        errors = draft.errors[label]
        if stored and common:
            errors = rescaled(errors, common.of_errors(), stored.of_errors())
        of_errors = replace(
            info,
            encoding=stored and stored.of_errors(),
            correlation=filled[number].correlation,
        )
        bands[UNCERTAINTY].append(ResultBand(errors, of_errors))
    return bands


def _categories(
    draft: Draft, context: JobContext, info: BandInfo
) -> dict[str, list[ResultBand]]:
    unused = [Source.CORRECTED, Source.FIRST_BASE]
    if not context.guide:
        unused.append(Source.GUIDED)
    sources = [key for key in Source if key not in unused]
    count = 0 if draft.tally.predicted else len(draft.tally.bases)
    bases = range(Source.FIRST_BASE, Source.FIRST_BASE + count)
    judged = [grid for grid in (draft.suspect, draft.probability) if grid is not None]
    return {
        SOURCE: [ResultBand(draft.source, info, Source.labels([*sources, *bases]))],
        SUSPECT: [ResultBand(draft.suspect, info, Suspicion.labels())],
        PROBABILITY: [ResultBand(View(_percent, draft.suspect.dtype, judged), info)],
    }


def _percent(suspicion: Array, probability: Array | int = 0) -> Array:
    """What the estimator of scenes finds suspect has no probability, and counts as
    certain.
    """
    percent = np.where((suspicion > 0) & (probability < 50), 100, probability)
    return np.where(is_known(suspicion), percent, suspicion).astype(suspicion.dtype)


def _mask(draft: Draft, context: JobContext, task: Task) -> Result:
    date = context.archive.dates[task.request.dates[0]]
    info = _unitless(date.tiles(date.labels[0])[0])
    labels = {**Suspicion.labels(), UNOBSERVED: "not observed"}
    bands = dict.fromkeys((OUTPUT, SUSPECT), ResultBand(draft.suspect, info, labels))
    assert draft.probability is not None
    bands[PROBABILITY] = ResultBand(draft.probability, info)
    wanted = {kind: [bands[kind]] for kind in context.settings.kinds}
    return Result(task.request, wanted, ("Cloud mask of an archive",), date.time)


def _unitless(info: BandInfo) -> BandInfo:
    return replace(info, label="", long_name="", encoding=None, units="")


def _history(draft: Draft, context: JobContext) -> tuple[str, ...]:
    tally = draft.tally
    lines = []
    if tally.interpolated:
        lines.append(f"{IN_TIME} from the other dates of the archive")
    else:
        if tally.predicted:
            lines.append("Guided by the other dates of the archive")
        for base in (context.archive.dates[number] for number in tally.bases):
            maps = (info for label in base.labels for info in base.tiles(label))
            lines.append(
                f"Base {base.time.text}: {' '.join(x.full_name for x in maps)}"
            )
        empty = [label for label in draft.values if label not in tally.rmse]
        if empty and not context.settings.interpolates:
            lines.append(f"{LEFT_EMPTY}: {' '.join(empty)}")
    if tally.guided:
        lines.append("Corrected by the guide")
    return tuple(lines)
