"""How the errors of each result go together, as it is stored with its standard
errors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from grass_gapfill.core.archive import Date
from grass_gapfill.core.correlation import ErrorCorrelation
from grass_gapfill.methods.series.timeline import usual_step
from grass_gapfill.series.draft import Draft
from grass_gapfill.series.images import FittedBatch
from grass_gapfill.series.jobs import JobContext, Slot
from grass_gapfill.series.schedule import Task
from grass_gapfill.series.survey import Cover

_CLOCK = Slot[tuple[list[float], list[float]]]("clock")


def set_clock(
    context: JobContext, dates: Sequence[Date], covers: Sequence[Cover]
) -> None:
    """It advances by one for each whole image that is observed, since each renews the
    errors.
    """
    pairs = [
        (date.time.day, x.whole)
        for date, x in zip(dates, covers, strict=True)
        if x.whole
    ]
    days, shares = np.array(pairs or [(0, 1)]).T
    readings, span = np.cumsum(shares) - shares / 2, 1e4
    far = span * usual_step(days)
    ends = (
        [days[0] - far, *days, days[-1] + far],
        [-span, *readings, readings[-1] + span],
    )
    context.save(_CLOCK, ends)


def with_correlations(batch: FittedBatch, task: Task, draft: Draft) -> Draft:
    dates = batch.context.archive.dates
    time = task.request.time if task.date is None else dates[task.date].time
    clock = float(np.interp(time.day, *batch.context.load(_CLOCK)))
    found = {k: ErrorCorrelation.parse(text) for k, text in draft.correlations.items()}
    found |= _of_archive(batch, task) if draft.tally.predicted else {}
    texts = {
        k: str(replace(correlation, clock=clock))
        for k, correlation in found.items()
        if correlation
    }
    return replace(draft, correlations=texts)


def _of_archive(batch: FittedBatch, task: Task) -> Mapping[str, ErrorCorrelation]:
    work, found = batch.work, dict[str, ErrorCorrelation]()
    for number, group in enumerate(work.groups):
        model = work.fitted(task.number, number).residuals.correlation
        labels = (work.panel.labels[band] for band in group.bands)
        for label, each in zip(labels, ErrorCorrelation.of(model, number), strict=True):
            found[label] = replace(each, persistence=group.persistence)
    return found
