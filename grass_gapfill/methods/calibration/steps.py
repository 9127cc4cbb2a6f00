"""How gain and offset change from line to line, and whether that shows stripes.

Neighbouring lines see nearly the same ground, so their difference is a step in
offset, plus a step in gain times the value, plus the heavy-tailed change of the scene.
"""

from dataclasses import dataclass

import numpy as np

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats

_FEWEST_CELLS = 12
_SEGMENTS = 16
_REWEIGHTINGS = 5
_REACH = 4
"""Of the cells along a line that tell how busy the scene is."""
_UNKNOWN = 1e4
"""The variance of a step that could not be measured."""
_INFLATION = 3
"""Features outlast a segment and a line, so that steps err more than segments show."""
_STEEPEST = 1.0
"""The slope for a ratio of 3 between gains.

A line flatter than that is a road or a canal.
"""
_TREND_LINES = 12
LONGEST_PERIOD = 128
_FEWEST_SCANS = 4
_FEWEST_LINES = _CLEAR_CELLS = 48
_PERIOD_EVIDENCE = 30
"""The margin in the Bayesian information criterion by which a period has to win."""
_VISIBLE_PATTERN = 0.2
_VISIBLE_STEP = 0.5
"""Both are shares of the texture: smaller steps are not to be seen."""
_STANDARD_ERRORS = 3
_FEWEST_STEPS, _SMALLEST_SHARE = 8, 0.03
"""Fewer clear steps than this are taken for roads and borders."""


@dataclass(frozen=True)
class Steps:
    """Each array has an entry for every line in `lines` but the last.

    Values are standardised: a deviation of 1, about a centre of 0.
    """

    lines: Array
    """The numbers of the lines that have enough cells."""
    cells: Array
    level: Floats
    """The value at which the step in offset is measured."""
    size: Floats
    """(offset | logarithm of gain, step)"""
    variance: Floats
    """Of `size`."""
    texture: Floats
    """The typical difference between cells of the two lines, once the step is
    removed.
    """

    @classmethod
    def measure(cls, sample: Floats, quantum: float) -> "Steps":
        """From (line, cell) values, of which no difference below `quantum` is
        resolved.
        """
        lines = np.flatnonzero(np.isfinite(sample).sum(axis=1) >= _FEWEST_CELLS)
        fits = np.empty((max(len(lines) - 1, 0), 7))
        _fit_pairs(np.ascontiguousarray(sample, np.float32), lines, quantum, fits)
        cells, level, offset, gain, *variances, texture = fits.T
        variance = _INFLATION * np.array([_steadied(each) for each in variances])
        return cls(lines, cells, level, np.array([offset, gain]), variance, texture)


def detrend(size: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """(channel, step) sizes without the slope of the scene, which also makes them less
    sure.

    The steps into a stripe and out of it cancel, so what lasts is the scene's own.
    """
    reach, count = 3 * _TREND_LINES, size.shape[1]
    bell = np.exp(-((np.arange(-reach, reach + 1) / _TREND_LINES) ** 2) / 2)
    *sums, total = (
        np.convolve(each, bell)[reach:-reach] for each in (*size, np.ones(count))
    )
    trend = np.array(sums) / total
    return size - trend, variance + 5 * trend**2


def _steadied(variance: Floats) -> Floats:
    """A variance from few segments may be low by chance: raise it to its
    neighbours'.
    """
    if not variance.size:
        return variance
    around = np.lib.stride_tricks.sliding_window_view(np.pad(variance, 4, "reflect"), 9)
    return np.maximum(variance, (variance + np.median(around, axis=1)) / 2) + 1e-10


@kernel
def _fit_pairs(sample: Floats, lines: Array, quantum: float, fits: Floats) -> None:
    """Fit the difference of successive lines as a linear function of their mean."""
    mean, difference = np.empty(sample.shape[1]), np.empty(sample.shape[1])
    for pair in range(len(fits)):
        first, second, count = sample[lines[pair]], sample[lines[pair + 1]], 0
        for cell in range(len(first)):
            mean[count] = (first[cell] + second[cell]) / 2
            difference[count] = second[cell] - first[cell]
            count += not np.isnan(difference[count])
        fit = fits[pair]
        fit[:] = 0.0
        fit[0], fit[4], fit[5] = count, _UNKNOWN, _UNKNOWN
        if count >= _FEWEST_CELLS:
            _fit_pair(mean[:count], difference[:count], quantum, fit)


@kernel
def _fit_pair(mean: Floats, difference: Floats, quantum: float, fit: Floats) -> None:
    """Reweighted least squares, in which quiet stretches and small residuals count
    most.
    """
    weight, residual = np.ones(len(mean)), np.empty(len(mean))
    pull = np.empty(len(mean))
    level = offset = slope = texture = 0.0
    for _ in range(_REWEIGHTINGS):
        level, offset, slope = _weighted_line(mean, difference, weight)
        for cell in range(len(mean)):
            residual[cell] = difference[cell] - offset - slope * (mean[cell] - level)
        texture = _reweigh(residual, quantum, weight, pull)
    # The sandwich variance over segments, since neighbouring cells err together.
    scatter, gain_scatter, stiffness, gain_stiffness = 0.0, 0.0, 1e-12, 1e-12
    for segment in range(_SEGMENTS):
        force = torque = 0.0
        for cell in range(
            segment * len(mean) // _SEGMENTS, (segment + 1) * len(mean) // _SEGMENTS
        ):
            arm = mean[cell] - level
            force += weight[cell] * residual[cell]
            torque += weight[cell] * residual[cell] * arm
            stiffness += pull[cell]
            gain_stiffness += pull[cell] * arm * arm
        scatter += force * force
        gain_scatter += torque * torque
    fit[1], fit[6] = level, texture
    if abs(slope) > _STEEPEST:
        return
    fit[2], fit[4] = offset, scatter / stiffness**2
    if gain_stiffness > 1e-6 * stiffness:
        fit[3] = np.log((2 + slope) / (2 - slope))
        fit[5] = gain_scatter / gain_stiffness**2


@kernel
def _weighted_line(x: Floats, y: Floats, weight: Floats) -> tuple[float, float, float]:
    """The means of x and y, and the slope."""
    total = sum_x = sum_y = sum_xx = sum_xy = 0.0
    for cell in range(len(x)):
        total += weight[cell]
        sum_x += weight[cell] * x[cell]
        sum_y += weight[cell] * y[cell]
        sum_xx += weight[cell] * x[cell] * x[cell]
        sum_xy += weight[cell] * x[cell] * y[cell]
    spread = sum_xx - sum_x * sum_x / total + 1e-6 * total
    return sum_x / total, sum_y / total, (sum_xy - sum_x * sum_y / total) / spread


@kernel
def _reweigh(residual: Floats, quantum: float, weight: Floats, pull: Floats) -> float:
    """Student weights on a local scale, and their derivatives.

    Returns the mean residual.
    """
    count = len(residual)
    running = np.zeros(count + 1)
    for cell in range(count):
        running[cell + 1] = running[cell] + abs(residual[cell])
    floor = max(0.15 * running[count] / count, quantum / 2, 1e-4)
    for cell in range(count):
        start, stop = max(cell - _REACH, 0), min(cell + _REACH + 1, count)
        others = running[stop] - running[start] - abs(residual[cell])
        local = others / (stop - start - 1)
        width, square = 3 * (local * local + floor * floor), residual[cell] ** 2
        weight[cell] = 1 / (width + square)
        pull[cell] = max(width - square, 0.0) * weight[cell] ** 2
    return running[count] / count


@dataclass(frozen=True)
class StripeEvidence:
    period: int | None
    strength: float
    """Above 1 for lines that are striped."""


def weigh_evidence(steps: Steps, period: int | None = None) -> StripeEvidence:
    """Look for a repeating pattern of steps, or many clear ones."""
    period = period or find_period(steps)
    usable = steps.cells >= _CLEAR_CELLS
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
        penalty = (period - 1) * np.log(count)
        evidence[channel] = count * np.log(before / after) - penalty
    return pattern * (evidence > 0)[:, None], max(evidence.max(), evidence.sum())
