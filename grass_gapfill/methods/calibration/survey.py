"""Calibrating the bands of a whole scene."""

from dataclasses import dataclass, replace

import numpy as np

from grass_gapfill.core.grid import as_floats
from grass_gapfill.core.image import Band
from grass_gapfill.core.scene import Scene
from grass_gapfill.core.window import Window
from grass_gapfill.methods.calibration import segments, tilt
from grass_gapfill.methods.calibration.lines import (
    DIRECTIONS,
    as_lines,
    sample_lines,
    sample_places,
    slope_of,
)
from grass_gapfill.methods.calibration.matching import match_histograms, match_moments
from grass_gapfill.methods.calibration.model import Calibration
from grass_gapfill.methods.calibration.profile import estimate_profile, origin
from grass_gapfill.methods.calibration.robust import Banding, estimate_errors
from grass_gapfill.methods.calibration.steps import (
    Steps,
    StripeEvidence,
    weigh_evidence,
)
from grass_gapfill.numerics.robust import median_and_spread
from grass_gapfill.numerics.types import Floats
from grass_gapfill.translation import _

STRIPES = ("auto", *DIRECTIONS, "none")
CALIBRATIONS = ("robust", "moment", "histogram")
_SAMPLE_BYTES = 100 * 2**20
_SPIKE = 5e-4
"""The share of a band's cells at its lowest or highest value that shows saturation."""
_FAINT = 0.1
"""The least correction of tilted stripes, in mean steps between lines where they were
found.
"""


def calibrate_bands(
    scene: Scene,
    stripes: str,
    period: int | None,
    method: str,
    angle: float | None = None,
) -> list[Calibration | None]:
    """The calibration of each band of the target, or None for one without stripes.

    `stripes` is one of `STRIPES` and `method` one of `CALIBRATIONS`. Without a
    `period`, one is looked for. An `angle` takes the place of `stripes`.
    """
    if stripes == "none":
        return [None] * len(scene.target)

    def calibrate(number: int) -> Calibration | None:
        survey = _Survey.of(scene, number, method)
        direction, slope = (stripes, 0.0) if angle is None else slope_of(angle)
        if direction == "auto" and method == "robust":
            direction, slope = survey.find_tilt() or (direction, slope)
        if slope:
            return survey.calibrate_tilted(
                direction, slope, _FAINT if angle is None else 0
            )
        found = survey.find_stripes(direction, period)
        return found and survey.calibrate(*found)

    numbers = range(len(scene.target))
    size = min(_SAMPLE_BYTES, 12 * scene.shape[0] * scene.shape[1])
    return list(
        scene.runner.map(calibrate, numbers, stage=_("Calibrating"), item_bytes=size)
    )


def known_calibration(
    scene: Scene, number: int, direction: str, gains: Floats, offsets: Floats
) -> Calibration:
    """That of a band whose detectors have these errors, in the units of the data."""
    band, count = scene.target.bands[number], scene.shape[DIRECTIONS.index(direction)]
    gain, offset = (
        np.resize(each, count) for each in band.encoding.encode_line(gains, offsets)
    )
    saturated = _Survey.of(scene, number, "robust").saturated
    return Calibration(direction, len(gains), gain, offset, saturated=saturated)


@dataclass(frozen=True)
class _Survey:
    """A band, and what standardises it."""

    band: Band
    method: str
    low: float
    high: float
    saturated: tuple[float, ...]
    centre: float
    spread: float
    quantum: float
    """The usual difference between successive values, standardised."""

    @classmethod
    def of(cls, scene: Scene, number: int, method: str) -> "_Survey":
        census = scene.target.census
        sample = census.sample[number]
        low = census.low[number]
        high = census.high[number]
        values = np.append(sample[(low < sample) & (sample < high)], [low, high])
        centre, spread = median_and_spread(values)
        spread = spread or values.std() or 1.0
        quantum = np.median(np.diff(np.unique(values))) / spread if high > low else 0.0
        spike = max(_SPIKE * len(values), 10)
        saturated = tuple(
            end for end in (low, high) if np.sum(sample == np.float32(end)) > spike
        )
        band = scene.target.bands[number]
        return cls(band, method, low, high, saturated, centre, spread, quantum)

    def find_tilt(self) -> tuple[str, float] | None:
        """The direction and slope of stripes that cross the grid, sought in its
        middle.
        """
        cells = self._middle()
        found = {each: tilt.find_slope(as_lines(cells, each)) for each in DIRECTIONS}
        direction = max(DIRECTIONS, key=lambda each: found[each][1])
        if found[direction][1] < 1:
            return None
        places = sample_places(self.band.cells.shape, direction)
        slope = tilt.refined_slope(self._sample(direction), places, found[direction][0])
        return (direction, slope) if abs(slope) * places[-1] > 1 else None

    def find_stripes(
        self, stripes: str, period: int | None
    ) -> tuple[str, int | None] | None:
        """The direction and the period of stripes along the grid."""
        if stripes != "auto":
            return stripes, period or self._evidence(stripes, None)[0].period
        evidence, broken = zip(
            *(self._evidence(each, period) for each in DIRECTIONS), strict=True
        )
        # Land that seems to have broken stripes has them in both directions.
        strengths = [
            max(evidence[n].strength, broken[n] - 2 * broken[1 - n]) for n in (0, 1)
        ]
        best = int(np.argmax(strengths))
        return (
            (DIRECTIONS[best], evidence[best].period) if strengths[best] > 1 else None
        )

    def calibrate(self, direction: str, period: int | None) -> Calibration:
        if self.method == "robust":
            return self._in_units(self._robust(direction, period))
        sample, curved = sample_lines(self.band, direction), self.method == "histogram"
        tables = match_histograms(sample, period, self.low, self.high) if curved else ()
        moments = match_moments(sample, period)
        return Calibration(
            direction, period, *moments, tables, saturated=self.saturated
        )

    def calibrate_tilted(
        self, direction: str, slope: float, faint: float
    ) -> Calibration | None:
        shape, sample = self.band.cells.shape, self._sample(direction)
        places = sample_places(shape, direction)
        length = shape[1 - DIRECTIONS.index(direction)]
        gain, offset = errors = estimate_profile(sample, places, slope, length)
        size = np.sqrt(np.mean((gain - 1) ** 2 + offset**2))
        if faint and size < faint * np.nanmean(
            abs(np.diff(as_lines(self._middle(), direction), axis=0))
        ):
            return None
        start = origin(slope, length)
        return self._in_units(
            Calibration(direction, None, *errors, slope=slope, origin=start)
        )

    def _evidence(
        self, direction: str, period: int | None
    ) -> tuple[StripeEvidence, float]:
        """Of stripes along whole lines, and the strength of broken ones."""
        sample = self._sample(direction)
        steps = Steps.measure(sample, self.quantum)
        evidence = weigh_evidence(steps, period)
        if self.method != "robust":
            return evidence, 0.0
        if banding := Banding.find(steps, steps.size[0]):
            evidence = replace(
                evidence, strength=max(evidence.strength, banding.strength)
            )
        return evidence, segments.strength(sample, self.quantum)

    def _robust(self, direction: str, period: int | None) -> Calibration:
        sample, shape = self._sample(direction), self.band.cells.shape
        steps = Steps.measure(sample, self.quantum)
        gain, offset = estimate_errors(steps, len(sample), period)
        even: Floats = ((sample - offset[:, None]) / gain[:, None]).astype(np.float32)
        if segments.strength(even, self.quantum) < 1:
            return Calibration(direction, period, gain, offset)
        if not (period or Banding.find(steps, steps.size[0])):
            # What was fitted to whole lines holds for parts of them.
            even, gain, offset = sample, np.ones(len(sample)), np.zeros(len(sample))
        places = sample_places(shape, direction)
        length = shape[1 - DIRECTIONS.index(direction)]
        broken = segments.find_segments(even, self.quantum, places, length)
        return Calibration(direction, period, gain, offset, segments=broken)

    def _in_units(self, standardised: Calibration) -> Calibration:
        offset = (
            self.spread * standardised.offset - (standardised.gain - 1) * self.centre
        )
        broken = standardised.segments * [1, 1, 1, self.spread]
        return replace(
            standardised, offset=offset, segments=broken, saturated=self.saturated
        )

    def _middle(self) -> Floats:
        scene = Window.of(self.band.cells.shape)
        row, column = (side // 2 for side in scene.shape)
        middle = Window(row, column, row, column).grown(tilt.SEARCH_SIZE // 2) & scene
        return self._standardised(as_floats(self.band.read(middle)).astype(np.float32))

    def _sample(self, direction: str) -> Floats:
        return self._standardised(sample_lines(self.band, direction))

    def _standardised(self, cells: Floats) -> Floats:
        """In place.

        Saturated cells are equal whatever the gain, and count as missing.
        """
        cells[(cells == np.float32(self.low)) | (cells == np.float32(self.high))] = (
            np.nan
        )
        cells -= self.centre
        cells /= self.spread
        return cells
