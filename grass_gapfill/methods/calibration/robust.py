"""Gains and offsets from the differences between neighbouring lines.

With scan banding, each sweep of the mirror has a level of its own. The steps between
scans do not repeat, and do not cancel within a few lines. They are told from the scene
by where they lie.
"""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.methods.calibration.chain import infer_errors
from grass_gapfill.methods.calibration.steps import Steps, detrend, fit_period
from grass_gapfill.numerics.types import Array, Floats

_SHORTEST, _LONGEST, _FEWEST_SCANS = 4, 128, 6
_CLEAR = 2
"""In standard errors: the median step between scans."""
_BEYOND_CHANCE = 13.0
"""The sum of surprises that no place in any length of scan reaches by chance."""
_VISIBLE = 0.2
"""As a share of the texture."""
_PASSES = 3
_MAJORITY = 0.7
_NEGLIGIBLE = 0.05
"""An error below this share of the texture is none."""


@dataclass(frozen=True)
class Banding:
    length: int
    """Of a scan, in lines."""
    first: int
    """The first line of some scan."""
    strength: float
    """Above 1 for lines that are banded."""

    @classmethod
    def find(cls, steps: Steps, offsets: Floats) -> "Banding | None":
        """From steps in offset that no detector explains."""
        longest, best = min(_LONGEST, len(offsets) // _FEWEST_SCANS), None
        if longest < _SHORTEST:
            return None
        sizes, most = np.abs(_abrupt(offsets)), _BEYOND_CHANCE
        scores = sizes / np.sqrt(steps.variance[0])
        # How surprising each step's rank is: 1 on average, of which twice is taken off.
        gains = -np.log((np.argsort(np.argsort(-scores)) + 1) / len(scores)) - 2
        for length in range(_SHORTEST, longest + 1):
            totals = np.bincount(steps.lines[1:] % length, gains, length)
            if totals.max() > most:
                most, best = totals.max(), (length, int(totals.argmax()))
        if best is None:
            return None
        between = steps.lines[1:] % best[0] == best[1]
        visible = np.median(sizes[between]) / (_VISIBLE * steps.texture.mean() + 1e-6)
        strength = min(np.median(scores[between]) / _CLEAR, visible)
        return cls(*best, float(strength)) if strength > 1 else None

    def levels(self, steps: Steps, offsets: Floats) -> Floats:
        """The offset of each of the steps' lines."""
        scans: Array = (steps.lines - self.first) // self.length
        between = np.flatnonzero(np.diff(scans))
        jumps = np.array([_abrupt(offsets)[between], np.zeros(len(between))])
        levels = infer_errors(jumps, steps.variance[:, between])[0]
        return levels[np.unique(scans, return_inverse=True)[1]]


def _abrupt(offsets: Floats) -> Floats:
    """Steps less the slope of the scene, as the three on each side show it."""
    around = np.lib.stride_tricks.sliding_window_view(np.pad(offsets, 3, "reflect"), 7)
    return offsets - np.median(np.delete(around, 3, axis=1), axis=1)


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
        irregular = detrend(size - np.diff(regular), steps.variance)
        found = regular + infer_errors(*irregular)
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
