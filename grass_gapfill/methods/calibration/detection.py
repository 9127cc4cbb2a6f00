"""Whether lines are striped, and with which period."""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.methods.calibration.steps import Steps, detrend
from grass_gapfill.numerics.types import Floats

LONGEST_PERIOD = 128
_FEWEST_SCANS = 4
_FEWEST_LINES = _FEWEST_CELLS = 48
_PERIOD_EVIDENCE = 30
"""The margin in the Bayesian information criterion by which a period has to win."""
_VISIBLE_PATTERN = 0.2
_VISIBLE_STEP = 0.5
"""Both are shares of the texture: smaller steps are not to be seen."""
_STANDARD_ERRORS = 3
_FEWEST_STEPS, _SMALLEST_SHARE = 8, 0.03
"""Fewer clear steps than this are taken for roads and borders."""


@dataclass(frozen=True)
class StripeEvidence:
    period: int | None
    strength: float
    """Above 1 for lines that are striped."""


def weigh_evidence(steps: Steps, period: int | None = None) -> StripeEvidence:
    """Look for a repeating pattern of steps, or many clear ones."""
    period = period or find_period(steps)
    usable = steps.cells >= _FEWEST_CELLS
    if usable.sum() < _FEWEST_LINES:
        return StripeEvidence(period, 0.0)
    texture = steps.texture[usable].mean() + 1e-6
    size, variance = (each[0] for each in detrend(steps.size, steps.variance))
    # The steps of a stripe stand out from those beside them, unlike those of a smooth
    # scene.
    abrupt = np.minimum(
        np.abs(size), np.abs(np.convolve(size, (-0.5, 1, -0.5), "same"))
    )
    visible = abrupt > _VISIBLE_STEP * np.maximum(steps.texture, texture)
    clear = usable & visible & (size**2 > _STANDARD_ERRORS**2 * variance)
    strength = clear.sum() / max(_FEWEST_STEPS, _SMALLEST_SHARE * usable.sum())
    if period:
        pattern, evidence = fit_period(steps, period)
        if evidence > _PERIOD_EVIDENCE:
            amplitude = np.sqrt((pattern**2).sum(axis=0).mean())
            strength = max(strength, amplitude / (_VISIBLE_PATTERN * texture))
    return StripeEvidence(period, float(strength))


def find_period(steps: Steps) -> int | None:
    """The period that best explains the steps, if any does."""
    longest = min(LONGEST_PERIOD, len(steps.lines) // _FEWEST_SCANS)
    evidence = {
        period: fit_period(steps, period)[1] for period in range(2, longest + 1)
    }
    best = max(evidence, key=evidence.__getitem__, default=None)
    return best if best and evidence[best] > _PERIOD_EVIDENCE else None


def fit_period(steps: Steps, period: int) -> tuple[Floats, float]:
    """The mean step after each detector, and how much better than none that fits."""
    phase, count = steps.lines[:-1] % period, len(steps.cells)
    pattern, evidence = np.empty((2, period)), np.empty(2)
    for channel, (size, variance) in enumerate(
        zip(steps.size, steps.variance, strict=True)
    ):
        weight = 1 / (variance + np.median(variance))
        size = size - np.average(size, weights=weight)
        total = np.bincount(phase, weight, period) + 1e-12
        pattern[channel] = np.bincount(phase, weight * size, period) / total
        before = weight @ size**2 + 1
        after = weight @ (size - pattern[channel, phase]) ** 2 + 1
        evidence[channel] = count * np.log(before / after) - (period - 1) * np.log(
            count
        )
    return pattern * (evidence > 0)[:, None], max(evidence.max(), evidence.sum())
