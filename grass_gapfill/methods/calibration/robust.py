"""Gains and offsets from the differences between neighbouring lines."""

import numpy as np

from grass_gapfill.methods.calibration.banding import Banding
from grass_gapfill.methods.calibration.chain import infer_errors
from grass_gapfill.methods.calibration.detection import fit_period
from grass_gapfill.methods.calibration.steps import Steps, detrend
from grass_gapfill.numerics.types import Floats

_PASSES = 3
_MAJORITY = 0.7
_NEGLIGIBLE = 0.05
"""An error below this share of the texture is none."""


def estimate_errors(
    steps: Steps, count: int, period: int | None
) -> tuple[Floats, Floats]:
    """The gain and the offset of `count` lines, in the units of the steps.

    An error is the sum of its detector's, if the steps show the period, its scan's, if
    they show banding, and the line's own. Sound lines get exactly 1 and 0.
    """
    errors = np.zeros((2, count))
    if len(steps.lines) < 3:
        return np.ones(count), np.zeros(count)
    if period and fit_period(steps, period)[1] <= 0:
        period = None
    # Offsets are taken at the level where the steps are measured best.
    level = np.average(
        steps.level, weights=1 / (steps.variance[0] + np.median(steps.variance[0]))
    )
    found: Floats = np.zeros((2, len(steps.lines)))
    for _ in range(_PASSES):
        # Away from that level, a step in gain is part of the measured step in offset.
        arm = steps.level - level - (found[0, 1:] + found[0, :-1]) / 2
        size = np.array([steps.size[0] - arm * np.diff(found[1]), steps.size[1]])
        regular = np.zeros_like(found)
        if period:
            regular = _detector_errors(steps, size, period)[:, steps.lines % period]
        rest = size[0] - np.diff(regular[0])
        if banding := Banding.find(steps, rest):
            regular[0] += banding.levels(steps, rest)
        found = regular + infer_errors(
            *detrend(size - np.diff(regular), steps.variance)
        )
    errors[:, steps.lines] = found
    errors[:, np.hypot(*errors) < _NEGLIGIBLE * np.median(steps.texture)] = 0
    gain = np.exp(errors[1])
    return gain, errors[0] - (gain - 1) * level


def _detector_errors(steps: Steps, size: Floats, period: int) -> Floats:
    """(offset | logarithm of gain, detector), by ridge regression on the steps."""
    detector = steps.lines % period
    design = np.diff(np.eye(period)[detector], axis=0)
    working = np.unique(detector)
    errors = np.zeros((2, period))
    for channel, variance in enumerate(steps.variance):
        # The second fit knows the scatter of lines about their detector, and that of
        # detectors.
        scatter, prior = np.median(variance), 1.0
        for _ in range(2):
            weighted = design.T / (variance + scatter)
            covariance = np.linalg.inv(weighted @ design + np.eye(period) / prior)
            errors[channel] = covariance @ (weighted @ size[channel])
            scatter = np.mean((size[channel] - design @ errors[channel]) ** 2)
            prior = errors[channel, working].var() + np.median(variance)
        # The level that all detectors share is unknown, but tells nothing of their
        # agreement.
        relative = (
            np.diag(covariance)[working] - covariance[np.ix_(working, working)].mean()
        )
        errors[channel, working] = _against_reference(
            errors[channel, working], relative
        )
    return errors


def _against_reference(errors: Floats, variance: Floats) -> Floats:
    """If most detectors agree, they are sound. Otherwise the mean of all is."""
    agree = (errors - np.median(errors)) ** 2 < 3**2 * variance
    if agree.mean() > _MAJORITY:
        return np.where(agree, 0, errors - errors[agree].mean())
    return errors - errors.mean()
