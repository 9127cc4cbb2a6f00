"""Detector calibration: finding stripes, and the gain and offset of each line."""

from grass_gapfill.methods.calibration.model import Calibration
from grass_gapfill.methods.calibration.survey import CALIBRATIONS, STRIPES, calibrate_bands

__all__ = ["CALIBRATIONS", "STRIPES", "Calibration", "calibrate_bands"]
