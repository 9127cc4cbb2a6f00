"""What the archive contributes to a batch: the models of its panel, and their grids.

The grids lie in the folder: each member's suspect cells, and each result's prediction.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from grass_gapfill.engine.scratch import DiskGrid
from grass_gapfill.methods.series.contamination import Detection, Detector, fit_detector
from grass_gapfill.numerics.types import Array, Floats
from grass_gapfill.prepare.shifts import align, find_shifts
from grass_gapfill.series.constants import SLIVER
from grass_gapfill.series.estimator import Estimator, Target
from grass_gapfill.series.fitting import fit_estimator
from grass_gapfill.series.panel import Panel, gather
from grass_gapfill.series.schedule import Batch, Task
from grass_gapfill.series.survey import SIDE
from grass_gapfill.series.workplace import Workplace

_GROUP = 12
"""More bands are divided into groups, each of which spans the spectrum."""
DOUBTFUL = 0.25
"""An observed cell with more probability of contamination predicts no other date."""
_DTYPES: dict[str, DTypeLike] = {
    "suspicion": np.int8,
    "probability": np.int8,
    "values": np.int16,
    "signatures": np.int8,
    "factors": np.int8,
}
STEPS = {"probability": 100, "values": 512, "signatures": 16, "factors": 12}
"""Of the stored numbers: to certainty, to a deviation, or to a factor e on a
variance.
"""


@dataclass(frozen=True)
class Group:
    """Bands that are modelled together."""

    bands: list[int]
    estimator: Estimator


@dataclass(frozen=True)
class FittedModel:
    name: str
    """Of the batch."""
    panel: Panel
    shifts: Floats
    """(member, south | east). The grids lie where the other dates do."""
    detector: Detector | None
    groups: Sequence[Group]
    targets: Mapping[int, Target]
    """By the number of a task, unless it is filled from its bases alone."""

    def grid(
        self, place: Workplace, kind: str, *keys: int, new: bool = False
    ) -> DiskGrid:
        name = ".".join(map(str, (self.name, kind, *keys)))
        return place.grid(name, _DTYPES[kind], new=new)

    def grid_keys(self, place: Workplace) -> Iterator[tuple[str, tuple[int, ...]]]:
        for date in self.panel.dates if self.detector else ():
            yield "suspicion", (date,)
            yield "probability", (date,)
        for task, target in self.targets.items():
            for number, group in enumerate(self.groups):
                own = group.estimator.predictions[target]
                yield from (("values", (task, band)) for band in group.bands)
                if group.estimator.residuals[target].projection is not None:
                    yield from (
                        ("signatures", (task, number, n))
                        for n in range(len(own.lines) - own.bands)
                    )
                if place.settings.has_errors:
                    yield "factors", (task, number)


def clean(detector: Detector | None, stack: Floats) -> Detection | None:
    """Take the doubtful cells out of a stack, in place."""
    if detector is None:
        return None
    found = detector.find(stack)
    for image, probability in zip(stack, found.probability, strict=True):
        if (is_doubtful := probability > DOUBTFUL).any():
            image[:, is_doubtful] = np.nan
    return found


def fit(place: Workplace, batch: Batch) -> tuple[int, int]:
    """Store a batch's fitted model, and make its empty grids.

    Gives its dates and bands.
    """
    panel, sample = gather(place, batch.panel)
    quantities, present = list(panel.quantities.values()), panel.places >= 0
    amounts = [band for band, own in enumerate(quantities) if not own.classes]
    squares = sample.reshape(*present.shape, -1, SIDE, SIDE)
    shifts = find_shifts(
        squares[
            :,
            max(
                amounts or [0],
                key=lambda n: (present[:, n].sum(), -abs(2 * n - len(amounts))),
            ),
        ]
    )
    for own, shift in zip(squares, shifts, strict=True):
        align(own, shift)
    counts = np.isfinite(sample).any(axis=1).sum(axis=(1, 2))
    is_short = np.sum(counts >= SLIVER * counts.max()) <= place.settings.max_bases + 1
    detector = None
    if not place.settings.keep:
        detector = fit_detector(
            squares, present, panel.days, {n: quantities[n].meaning for n in amounts}
        )
    clean(detector, sample)

    tasks = (
        task
        for task in batch.tasks
        if place.settings.fills and not (is_short and _takes_bases(place, panel, task))
    )
    targets = {task.number: _target(panel, task) for task in tasks}
    count, groups = -(-len(amounts) // _GROUP), []
    classes = [[band] for band, own in enumerate(quantities) if own.classes]
    for bands in (
        [amounts[first::count] for first in range(count)] + classes if targets else ()
    ):
        own = (
            sample[:, bands],
            present[:, bands],
            panel.days,
            list(dict.fromkeys(targets.values())),
        )
        if estimator := fit_estimator(*own, place.runner.quiet()):
            groups.append(Group(bands, estimator))
    work = FittedModel(batch.name, panel, shifts, detector, groups, targets)
    for kind, keys in work.grid_keys(place):
        work.grid(place, kind, *keys, new=True)
    place.save(f"{batch.name}.model", work)
    return len(panel.dates), len(quantities)


def _target(panel: Panel, task: Task) -> Target:
    if task.date in panel.dates:
        member = panel.dates.index(task.date)
        return Target(float(panel.days[member]), member)
    return Target(task.request.time.day, -1)


def _takes_bases(place: Workplace, panel: Panel, task: Task) -> bool:
    """Whether other dates can serve a task's date as bases, and fill all its bands."""
    if task.interpolated or task.date is None:
        return False
    if task.date in panel.dates and place.settings.interpolates:
        own: Array = panel.places[panel.dates.index(task.date)]
        return all(
            own[n] >= 0 for n, k in enumerate(panel.labels) if k in task.request.labels
        )
    return True
