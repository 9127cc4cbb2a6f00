"""Detector calibration: finding stripes, and the gain and offset of each line.

Along the grid, the `steps` between `lines` give the `robust` errors: those of
detectors, of scans and of single lines, or of `segments` of lines. Stripes with a
`tilt` have a `profile` instead. `matching` is the published calibration, and `survey`
chooses.
"""

from grass_gapfill.methods.calibration.model import Calibration
from grass_gapfill.methods.calibration.survey import (
    CALIBRATIONS,
    STRIPES,
    calibrate_bands,
    known_calibration,
)

__all__ = [
    "CALIBRATIONS",
    "STRIPES",
    "Calibration",
    "calibrate_bands",
    "known_calibration",
]
