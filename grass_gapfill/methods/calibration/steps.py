"""How gain and offset change from each line to the next.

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
        local = (running[stop] - running[start] - abs(residual[cell])) / (
            stop - start - 1
        )
        width, square = 3 * (local * local + floor * floor), residual[cell] ** 2
        weight[cell] = 1 / (width + square)
        pull[cell] = max(width - square, 0.0) * weight[cell] ** 2
    return running[count] / count
