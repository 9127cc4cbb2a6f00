"""Calibrating the bands of a whole scene."""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.methods.calibration.detection import weigh_evidence
from grass_gapfill.methods.calibration.lines import DIRECTIONS, sample_lines
from grass_gapfill.methods.calibration.matching import match_histograms, match_moments
from grass_gapfill.methods.calibration.model import Calibration
from grass_gapfill.methods.calibration.robust import estimate_errors
from grass_gapfill.methods.calibration.steps import Steps
from grass_gapfill.numerics.robust import median_and_spread
from grass_gapfill.numerics.types import Floats
from grass_gapfill.tiling.image import Band
from grass_gapfill.tiling.scene import Scene

STRIPES = ("auto", *DIRECTIONS, "none")
CALIBRATIONS = ("robust", "moment", "histogram")
_SAMPLE_BYTES = 100 * 2**20


def calibrate_bands(
    scene: Scene, stripes: str, period: int | None, method: str
) -> list[Calibration | None]:
    """The calibration of each band of the target, or None for one without stripes.

    `stripes` is one of `STRIPES` and `method` one of `CALIBRATIONS`. Without a
    `period`, one is looked for.
    """
    if stripes == "none":
        return [None] * len(scene.target)
    census = scene.target.census

    def calibrate(number: int) -> Calibration | None:
        figures = census.sample[number], census.low[number], census.high[number]
        survey = _Survey.of(scene.target.bands[number], *figures)
        found = (stripes, period)
        if stripes == "auto" or not period:
            found = survey.find_stripes(stripes, period)
        return None if found[0] == "none" else survey.calibrate(*found, method)

    numbers = range(len(scene.target))
    size = min(_SAMPLE_BYTES, 12 * scene.shape[0] * scene.shape[1])
    return list(scene.runner.map(calibrate, numbers, stage="Calibrating", item_bytes=size))


@dataclass(frozen=True)
class _Survey:
    """A band, and what standardises it."""

    band: Band
    low: float
    high: float
    centre: float
    spread: float
    quantum: float
    """The usual difference between successive values."""

    @classmethod
    def of(cls, band: Band, sample: Floats, low: float, high: float) -> "_Survey":
        values = np.append(sample[(low < sample) & (sample < high)], [low, high])
        centre, spread = median_and_spread(values)
        spread = spread or values.std() or 1.0
        quantum = np.median(np.diff(np.unique(values))) if high > low else 0.0
        return cls(band, low, high, centre, spread, quantum)

    def find_stripes(self, stripes: str, period: int | None) -> tuple[str, int | None]:
        """The direction, which may be "none", and the period."""
        if stripes != "auto":
            return stripes, weigh_evidence(self._steps(stripes), period).period
        evidence = {each: weigh_evidence(self._steps(each), period) for each in DIRECTIONS}
        direction = max(DIRECTIONS, key=lambda each: evidence[each].strength)
        if evidence[direction].strength < 1:
            return "none", None
        return direction, evidence[direction].period

    def calibrate(self, direction: str, period: int | None, method: str) -> Calibration:
        if method == "robust":
            count = self.band.cells.shape[DIRECTIONS.index(direction)]
            gain, offset = estimate_errors(self._steps(direction), count, period)
            offset = self.spread * offset - (gain - 1) * self.centre
            return Calibration(direction, period, gain, offset)
        sample = sample_lines(self.band, direction)
        tables = match_histograms(sample, period, self.low, self.high) if method != "moment" else ()
        return Calibration(direction, period, *match_moments(sample, period), tables)

    def _steps(self, direction: str) -> Steps:
        sample = sample_lines(self.band, direction)
        # Saturated cells are equal whatever the gain.
        sample[(sample == np.float32(self.low)) | (sample == np.float32(self.high))] = np.nan
        sample -= self.centre
        sample /= self.spread
        return Steps.measure(sample, self.quantum / self.spread)
