"""Which results are made how, and from which dates.

A long archive is cut into epochs. The results of an epoch draw on one panel of dates,
whose size is bounded: that keeps time linear in the dates, and memory flat. Epochs and
panels follow from the archive alone, not from the results that are asked for.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from grass_gapfill.core.archive import Date
from grass_gapfill.core.errors import InputError, flag, option, warn
from grass_gapfill.core.result import Request
from grass_gapfill.methods.series.constants import SEASON
from grass_gapfill.methods.series.timeline import days_to_season
from grass_gapfill.series.settings import Settings
from grass_gapfill.series.survey import Cover
from grass_gapfill.translation import _

PANEL_BANDS = 1024
_PANEL_DATES = 8, 128
_LARGEST_PANEL = 1.25
_BATCH = 160
"""Results that are prepared in one pass, and take scratch space together."""


@dataclass(frozen=True)
class Task:
    number: int
    """The place of the request."""
    request: Request
    date: int | None
    interpolated: bool


@dataclass(frozen=True)
class Batch:
    """Tasks of one epoch."""

    name: str
    panel: tuple[int, ...]
    tasks: tuple[Task, ...]


def make_tasks(
    requests: Sequence[Request],
    dates: Sequence[Date],
    covers: Sequence[Cover],
    settings: Settings,
) -> list[Task]:
    """Warns of the requests that get no task, and of those past the archive's ends."""
    tasks = []
    for number, request in enumerate(requests):
        date = max(request.dates, key=lambda date: covers[date].observed, default=None)
        percent = 0 if date is None else 100 * covers[date].observed
        too_little = percent == 0 or percent < settings.min_observed
        if too_little and not settings.interpolates:
            warn(
                _(
                    "{} is skipped: it shows {:.2g}% of the region (see {} and {})"
                ).format(
                    request.time.text, percent, option("min_observed"), flag("empty")
                )
            )
        else:
            tasks.append(Task(number, request, date, too_little))

    wanted = [task.request for task in tasks if task.interpolated]
    if wanted and settings.fills:
        least = min(settings.min_observed / 100, max(cover.whole for cover in covers))
        days = [
            d.time.day
            for d, c in zip(dates, covers, strict=True)
            if c.whole and c.whole >= least
        ]
        _check_reach(wanted, days)
    return tasks


def make_batches(
    tasks: Sequence[Task], dates: Sequence[Date], covers: Sequence[Cover]
) -> list[Batch]:
    """Of tasks that are in order of time."""
    usable = [date for date, cover in enumerate(covers) if cover.whole]
    bands = max(len(date.labels) for date in dates)
    size = int(np.clip(PANEL_BANDS // bands, *_PANEL_DATES))
    # One panel that is somewhat larger takes less time than three.
    size = len(usable) if len(usable) <= _LARGEST_PANEL * size else size
    epochs = np.array_split(
        usable, 1 if len(usable) <= size else -(-len(usable) // (size // 2))
    )
    starts = [dates[epoch[0]].time.day for epoch in epochs[1:]]

    def epoch_of(task: Task) -> int:
        day = task.request.time.day if task.date is None else dates[task.date].time.day
        return int(np.searchsorted(starts, day, side="right"))

    batches: list[Batch] = []
    for epoch, group in groupby(tasks, epoch_of):
        group_tasks = tuple(group)
        panel = _panel(epochs[epoch].tolist(), usable, covers, size)
        for start in range(0, len(group_tasks), _BATCH):
            some = group_tasks[start : start + _BATCH]
            batches.append(Batch(f"batch{len(batches)}", panel, some))
    return batches


def _panel(
    epoch: list[int], usable: list[int], covers: Sequence[Cover], size: int
) -> tuple[int, ...]:
    """The epoch, the dates on both sides, and the clearest from all over the other
    years.
    """
    if len(usable) <= size:
        return tuple(usable)
    first, margin = usable.index(epoch[0]), size // 8
    near = usable[max(first - margin, 0) : first + len(epoch) + margin]
    others = [date for date in usable if not near[0] <= date <= near[-1]]
    spells = np.array_split(others, size - len(near))
    far = [max(spell.tolist(), key=lambda date: covers[date].whole) for spell in spells]
    return tuple(sorted(near + far))


def _check_reach(requests: Sequence[Request], days: Sequence[float]) -> None:
    if not days:
        raise InputError(
            _(
                "No date has observed cells to interpolate from: check the area, and "
                "what is marked as missing"
            )
        )
    step = np.median(np.diff(days)) if len(days) > 1 else 0
    beyond = [
        (max(days[0] - r.time.day, r.time.day - days[-1]), r.time.text)
        for r in requests
    ]
    if far := [each for each in beyond if each[0] > step]:
        distance, name = max(far)
        warn(
            _(
                "Extrapolated past the ends of the observed dates: {} of the results, "
                "{} by {:.4g} days. They show the usual season, not what happened"
            ).format(len(far), name, distance)
        )
    if unseen := [
        r
        for r in requests
        if days_to_season(np.array(days), r.time.day) > max(SEASON, step)
    ]:
        warn(
            _(
                "No year has observed the season of {} of the results, such as {}. "
                "They are guesses, with wide standard errors"
            ).format(len(unseen), unseen[0].time.text)
        )
