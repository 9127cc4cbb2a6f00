"""A result in the making: on the archive's common scale, with the figures that are
reported.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from grass_gapfill.core.categories import Source
from grass_gapfill.core.correlation import CORRELATION
from grass_gapfill.core.grid import Grid, Void
from grass_gapfill.core.image import Band
from grass_gapfill.core.result import SUSPECT, UNCERTAINTY
from grass_gapfill.core.scene import Scene, Scope
from grass_gapfill.core.tile import Range
from grass_gapfill.engine.restore import Restoration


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
        errors = dict.fromkeys(bands, Void(shape, np.float32))
        nothing = Void(shape, np.int8)
        return cls(Tally(0, rows * columns, 0, 0, {}), values, errors, nothing, nothing)

    def told(self, **figures: object) -> "Draft":
        return replace(self, tally=replace(self.tally, **figures))  # type: ignore[arg-type]
