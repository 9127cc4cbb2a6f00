"""A result in the making: on the archive's common scale, with the figures that are
reported.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from grass_gapfill.core.categories import UNOBSERVED, Source, Suspicion
from grass_gapfill.core.correlation import CORRELATION
from grass_gapfill.core.grid import Grid, View, Void, is_known
from grass_gapfill.core.image import Band
from grass_gapfill.core.result import (
    OUTPUT,
    PROBABILITY,
    SOURCE,
    SUSPECT,
    UNCERTAINTY,
    Result,
    ResultBand,
)
from grass_gapfill.core.scene import Scene, Scope
from grass_gapfill.core.tile import Range
from grass_gapfill.derive.draws import FilledBand
from grass_gapfill.engine.restore import Restoration
from grass_gapfill.numerics.types import Array
from grass_gapfill.prepare.scales import rescaled
from grass_gapfill.series.schedule import Task
from grass_gapfill.series.workplace import Workplace

IN_TIME = "Interpolated in time"
LEFT_EMPTY = "Left empty"
"""Lines of a result's history begin so."""


@dataclass(frozen=True)
class Tally:
    """Cells are counted once, whichever of their bands are concerned."""

    filled: int
    outside: int
    """Left missing outside the footprint."""
    unmarked: int
    """Left missing where the date has marks, and they do not ask for them."""
    masked: int
    rmse: Mapping[str, float]
    """To be expected in the gaps, by label. A band that stays empty has none."""
    suspect: int = 0
    replaced: int = 0
    """Of the filled cells, those that were observed."""
    interpolated: bool = False
    """Also if the date has enough observed cells, but all are suspect."""
    bases: tuple[int, ...] = ()
    predicted: bool = False
    """Whether the dates besides the bases were used."""
    unseen: int = 0
    """Filled from their neighbours, since no other date shows them."""
    shift: tuple[float, float] = (0, 0)
    """By how many cells the date lies south and east of the archive."""
    guided: int = 0
    """Filled cells that the guide has corrected."""
    is_guide_rejected: bool = False
    """Whether the guide's image of that time looks cloudy."""


@dataclass(frozen=True)
class Draft:
    tally: Tally
    values: Mapping[str, Grid]
    """By label, like the errors."""
    errors: Mapping[str, Grid]
    source: Grid
    suspect: Grid
    probability: Grid | None = None
    """In percent, if the archive's detector has judged the date."""
    scene: Scene | None = None
    """That which was filled."""
    limits: Mapping[str, Range | None] = field(default_factory=dict)
    correlations: Mapping[str, str] = field(default_factory=dict)
    """By label, as in `FilledBand`."""

    @classmethod
    def of(
        cls,
        labels: Sequence[str],
        scene: Scene,
        made: Restoration,
        rmse: Mapping[str, float],
    ) -> "Draft":
        """With a label for each band that the scene was given."""
        marked, nothing = scene.scope is Scope.MARKED, Void(scene.shape, np.int8)
        unknown = [Void(scene.shape, np.float32)] * len(labels)
        left = (0, made.unfilled) if marked else (made.unfilled, 0)
        return cls(
            Tally(
                made.filled.total(),
                *left,
                made.masked,
                rmse,
                made.suspect.total(),
                made.filled[Source.REPLACED],
            ),
            dict(zip(labels, made.bands, strict=True)),
            dict(zip(labels, made.layers.get(UNCERTAINTY, unknown), strict=True)),
            nothing if made.source is None else made.source,
            made.layers.get(SUSPECT, [nothing])[0],
            scene=scene,
            limits=dict(zip(labels, made.limits, strict=True)),
            correlations=dict(
                zip(labels, made.findings.get(CORRELATION, ()), strict=False)
            ),
        )

    @classmethod
    def unchanged(cls, bands: Mapping[str, Band]) -> "Draft":
        """For a date that is skipped, or whose bands no date around it has."""
        values = {label: band.cells for label, band in bands.items()}
        rows, columns = shape = next(iter(values.values())).shape
        errors, nothing = (
            dict.fromkeys(bands, Void(shape, np.float32)),
            Void(shape, np.int8),
        )
        return cls(Tally(0, rows * columns, 0, 0, {}), values, errors, nothing, nothing)

    def told(self, **figures: object) -> "Draft":
        return replace(self, tally=replace(self.tally, **figures))  # type: ignore[arg-type]

    def result(self, place: Workplace, task: Task) -> tuple[Result, Tally]:
        """Each band on the scale that it is due."""
        if not place.settings.fills:
            return self._mask(place, task), self.tally
        archive, request, rmse = place.archive, task.request, dict(self.tally.rmse)
        observed = None if task.date is None else archive.dates[task.date].time
        day, is_regular = (observed or request.time).day, bool(place.settings.times)
        filled = [
            FilledBand(
                self.values[k],
                self.errors[k],
                self.limits.get(k),
                self.correlations.get(k, ""),
            )
            for k in request.labels
        ]
        images = place.settings.drawing.make(
            filled, place.settings.nodata, place.runner.quiet()
        )
        images[OUTPUT] = [band.values for band in filled]
        bands: dict[str, list[ResultBand]] = {
            kind: [] for kind in (*images, UNCERTAINTY)
        }
        for number, label in enumerate(request.labels):
            info = archive.result_info(label, day, is_regular=is_regular)
            errors, own, common = (
                self.errors[label],
                info.encoding,
                archive.scales.get(label),
            )
            for kind, grids in images.items():
                values = grids[number]
                values = (
                    rescaled(values, common, own, stored=True)
                    if own and common
                    else values
                )
                bands[kind].append(ResultBand(values, info))
            if own and common:
                errors = rescaled(errors, common.of_errors(), own.of_errors())
                if label in rmse:
                    rmse[label] *= abs(common.scale / own.scale)
            info = replace(
                info,
                encoding=own and own.of_errors(),
                correlation=filled[number].correlation,
            )
            bands[UNCERTAINTY].append(ResultBand(errors, info))

        plain = replace(
            bands[OUTPUT][0].info, label="", long_name="", encoding=None, units=""
        )
        unused = [Source.CORRECTED, Source.FIRST_BASE] + [Source.GUIDED] * (
            not place.guide
        )
        sources = [key for key in Source if key not in unused]
        count = 0 if self.tally.predicted else len(self.tally.bases)
        bases = range(Source.FIRST_BASE, Source.FIRST_BASE + count)
        bands[SOURCE] = [
            ResultBand(self.source, plain, Source.labels([*sources, *bases]))
        ]
        bands[SUSPECT] = [ResultBand(self.suspect, plain, Suspicion.labels())]
        grids = [
            self.suspect,
            *([] if self.probability is None else [self.probability]),
        ]
        bands[PROBABILITY] = [
            ResultBand(View(_percent, self.suspect.dtype, grids), plain)
        ]
        wanted = {kind: bands[kind] for kind in place.settings.kinds}
        history = self._history(place) + ("Corrected by the guide",) * bool(
            self.tally.guided
        )
        result = Result(request, wanted, history, observed)
        return result, replace(self.tally, rmse=rmse)

    def _mask(self, place: Workplace, task: Task) -> Result:
        date = place.archive.dates[task.request.dates[0]]
        info = date.tiles(date.labels[0])[0]
        info = replace(info, label="", long_name="", encoding=None, units="")
        labels = {**Suspicion.labels(), UNOBSERVED: "not observed"}
        bands = dict.fromkeys((OUTPUT, SUSPECT), ResultBand(self.suspect, info, labels))
        assert self.probability is not None
        bands[PROBABILITY] = ResultBand(self.probability, info)
        wanted = {kind: [bands[kind]] for kind in place.settings.kinds}
        return Result(task.request, wanted, ("Cloud mask of an archive",), date.time)

    def _history(self, place: Workplace) -> tuple[str, ...]:
        if self.tally.interpolated:
            return (f"{IN_TIME} from the other dates of the archive",)
        lines = ["Guided by the other dates of the archive"] * self.tally.predicted
        for base in (place.archive.dates[number] for number in self.tally.bases):
            names = (
                info.full_name for label in base.labels for info in base.tiles(label)
            )
            lines.append(f"Base {base.time.text}: {' '.join(names)}")
        empty = [label for label in self.values if label not in self.tally.rmse]
        if empty and not place.settings.interpolates:
            lines.append(f"{LEFT_EMPTY}: {' '.join(empty)}")
        return tuple(lines)


def _percent(suspicion: Array, probability: Array | int = 0) -> Array:
    """What the estimator of scenes finds suspect has no probability, and counts as
    certain.
    """
    percent = np.where((suspicion > 0) & (probability < 50), 100, probability)
    return np.where(is_known(suspicion), percent, suspicion).astype(suspicion.dtype)
