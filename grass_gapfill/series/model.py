"""What the archive contributes to a batch: the models of its panel, and their grids.

The grids lie in the folder: each member's suspect cells, and each result's prediction.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, product

import numpy as np

from grass_gapfill.core.correlation import PERSISTENCE, persistence_of
from grass_gapfill.methods.series.constants import SIDE, SLIVER
from grass_gapfill.methods.series.contamination import Detection, Detector, fit_detector
from grass_gapfill.methods.series.estimator import Estimator, Fitted
from grass_gapfill.methods.series.fitting import fit_estimator
from grass_gapfill.methods.series.prediction import Target
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.prepare.registration import align, find_shifts
from grass_gapfill.series.jobs import JobContext, Slot
from grass_gapfill.series.layers import Content, ScratchLayer
from grass_gapfill.series.panel import Panel, gather
from grass_gapfill.series.schedule import Batch, Task

_GROUP = 12
"""More bands are divided into groups, each of which spans the spectrum."""
DOUBTFUL = 0.25
"""An observed cell with more probability of contamination predicts no other date."""


@dataclass(frozen=True)
class Group:
    """Bands that are modelled together."""

    bands: list[int]
    estimator: Estimator
    persistence: float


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

    def detection(self, content: Content, date: int) -> ScratchLayer:
        return ScratchLayer(self.name, content, date)

    @property
    def unshown(self) -> ScratchLayer:
        """The large areas that none of many dates shows."""
        return ScratchLayer(self.name, Content.UNSHOWN, 0)

    def planes(
        self, task: int, group: int, *, errors: bool
    ) -> dict[Content, list[ScratchLayer]]:
        """Those of a task's prediction in a group of bands."""
        prediction, residuals, _variance = self.fitted(task, group)
        is_kriged = residuals.projection is not None
        counts = {
            Content.VALUES: prediction.bands,
            Content.SIGNATURES: prediction.signatures if is_kriged else 0,
            Content.LOG_FACTORS: int(errors),
        }
        return {
            content: [
                ScratchLayer(self.name, content, task, group, n) for n in range(count)
            ]
            for content, count in counts.items()
        }

    def fitted(self, task: int, group: int) -> Fitted:
        return self.groups[group].estimator.results[self.targets[task]]

    def layers(self, *, errors: bool) -> Iterator[ScratchLayer]:
        yield self.unshown
        for date in self.panel.dates if self.detector else ():
            yield self.detection(Content.SUSPICION, date)
            yield self.detection(Content.PROBABILITY, date)
        for task, group in product(self.targets, range(len(self.groups))):
            yield from chain(*self.planes(task, group, errors=errors).values())


MODEL = Slot[FittedModel]("model")


def clean(detector: Detector | None, stack: Floats) -> Detection | None:
    """Take the doubtful cells out of a stack, in place."""
    if detector is None:
        return None
    found = detector.find(stack)
    for image, probability in zip(stack, found.probability, strict=True):
        if (is_doubtful := probability > DOUBTFUL).any():
            image[:, is_doubtful] = np.nan
    return found


def fit(context: JobContext, batch: Batch) -> tuple[int, int]:
    """Store a batch's fitted model, and make its empty grids.

    Gives its dates and bands.
    """
    panel, sample = gather(context, batch.panel)
    quantities, present = list(panel.quantities.values()), panel.places >= 0
    amounts = [band for band, each in enumerate(quantities) if not each.classes]
    squares = sample.reshape(*present.shape, -1, SIDE, SIDE)
    shifts = _registered(squares, present, amounts)
    counts = np.isfinite(sample).any(axis=1).sum(axis=(1, 2))
    is_short = np.sum(counts >= SLIVER * counts.max()) <= context.settings.max_bases + 1
    detector = None
    if not context.settings.keep:
        detector = fit_detector(
            squares, present, panel.days, {n: quantities[n].meaning for n in amounts}
        )
    clean(detector, sample)

    tasks = (
        task
        for task in batch.tasks
        if context.settings.fills
        and not (is_short and _takes_bases(context, panel, task))
    )
    targets = {task.number: _target(panel, task) for task in tasks}
    count = -(-len(amounts) // _GROUP)
    grouped = [amounts[first::count] for first in range(count)]
    grouped += [[band] for band, quantity in enumerate(quantities) if quantity.classes]
    groups, errors = [], context.settings.has_errors
    for bands in grouped if targets else ():
        estimator = fit_estimator(
            sample[:, bands],
            present[:, bands],
            panel.days,
            list(dict.fromkeys(targets.values())),
            context.runner.quiet(),
            errors=errors,
        )
        if estimator:
            persistence = persistence_of(sample[:, bands]) if errors else PERSISTENCE
            groups.append(Group(bands, estimator, persistence))
    work = FittedModel(batch.name, panel, shifts, detector, groups, targets)
    for layer in work.layers(errors=errors):
        layer.grid(context, new=True)
    context.save(MODEL.of(batch.name), work)
    return len(panel.dates), len(quantities)


def _registered(squares: Floats, present: Mask, amounts: list[int]) -> Floats:
    """Move the dates of a sample onto each other, by a middle band that most have."""
    band = max(
        amounts or [0], key=lambda n: (present[:, n].sum(), -abs(2 * n - len(amounts)))
    )
    shifts = find_shifts(squares[:, band])
    for date, shift in zip(squares, shifts, strict=True):
        align(date, shift)
    return shifts


def _target(panel: Panel, task: Task) -> Target:
    if task.date in panel.dates:
        member = panel.dates.index(task.date)
        return Target(float(panel.days[member]), member)
    return Target(task.request.time.day, None)


def _takes_bases(context: JobContext, panel: Panel, task: Task) -> bool:
    """Whether other dates can serve a task's date as bases, and fill all its bands."""
    if task.interpolated or task.date is None:
        return False
    if task.date in panel.dates and context.settings.interpolates:
        positions: Array = panel.places[panel.dates.index(task.date)]
        return all(
            positions[n] >= 0
            for n, k in enumerate(panel.labels)
            if k in task.request.labels
        )
    return True
