"""The gains and offsets across tilted stripes.

Resampling has mixed the detectors, and their period is no whole number of lines. So the
errors are smooth functions of u (see `tilt`). The steps between lines are summed along
the stripes, and a Wiener filter keeps the frequencies at which these sums have more
power than sums along other slopes: the peaks of a period, or the broad band of stripes
without one.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from grass_gapfill.numerics.types import Array, Floats

FINENESS = 4
"""Values of a profile for each line."""
_MOST_CELLS = 2**20
_PASSES, _EXTENSIONS = 3, 20
_ASIDE = (-20, -12, 12, 20)
"""In lines, end to end: how far the other slopes differ."""
_PEAK, _BROAD = 8, 2
"""The power, over the scene's own, of a peak and of a broad band of stripes."""
_BAND = 31
"""The frequencies over which power is averaged."""
_LOWEST, _HIGHEST = 1 / 100, 0.9
"""In cycles per line. Steps are blind to 0 and to 1."""


def origin(slope: float, length: int) -> int:
    """The number of lines by which a profile begins before u = 0."""
    return int(np.ceil(max(slope, 0) * length)) + 1


def estimate_profile(
    sample: Floats, places: Array, slope: float, length: int
) -> tuple[Floats, Floats]:
    """The gain and offset, for a standardised sample of lines of some length."""
    step = sample.size // _MOST_CELLS + 1
    sample = sample[:, ::step]
    places = places[::step]
    start = origin(slope, length) + 0.5
    size = FINENESS * (len(sample) + int(abs(slope) * length) + 4)
    padded = 2 * size

    def bins(tilt: float) -> Array:
        shifts = start - slope * places + tilt * (places - length / 2)
        rows = FINENESS * np.arange(len(sample) - 1)[:, None]
        return (rows + np.rint(FINENESS * shifts).astype(int)) % padded

    at_line, others = bins(0), [bins(lines / length) for lines in _ASIDE]
    steps, known = np.diff(sample, axis=0), np.isfinite(np.diff(sample, axis=0))
    steps = np.nan_to_num(steps)
    means = np.nan_to_num(sample[1:] + sample[:-1]).clip(-6, 6) / 2
    frequencies = np.fft.rfftfreq(padded, 1 / FINENESS)
    useful = (frequencies > _LOWEST) & (frequencies < _HIGHEST)
    integral = useful / (2j * np.sin(np.pi * frequencies) + ~useful)
    changes, errors, level = np.zeros((2, padded)), np.zeros((2, padded)), 0.0
    residuals = steps
    for done in range(_PASSES):
        weights = known * _weights(residuals)
        level = (
            level if done else float((weights * means).sum() / (weights.sum() + 1e-30))
        )
        arms = (
            np.ones(1, np.float32),
            (means - level - errors[0, at_line]).astype(np.float32),
        )
        for channel, arm in enumerate(arms):
            explained = changes[1 - channel, at_line] * arms[1 - channel]
            rest = (steps - explained) * weights * arm
            mass = weights * arm**2
            sums = np.bincount(at_line.ravel(), rest.ravel(), padded)
            total = np.bincount(at_line.ravel(), mass.ravel(), padded)
            left = (rest - changes[channel, at_line] * mass).ravel()
            chance = np.array(
                [np.bincount(other.ravel(), left, padded) for other in others]
            )
            changes[channel] = _filtered(sums, total, chance, useful)
            errors[channel] = np.fft.irfft(
                np.fft.rfft(changes[channel]) * integral, padded
            )
        residuals = steps - changes[0, at_line] - changes[1, at_line] * arms[1]
    gain = np.exp(errors[1, :size].clip(-1, 1))
    return gain, errors[0, :size] - (gain - 1) * level


def _weights(residuals: Floats) -> Floats:
    """Student weights on the scale of the cells around each along its line."""
    sizes = np.abs(residuals).astype(np.float32)
    running = np.pad(sizes, ((0, 0), (5, 4)), "edge").cumsum(axis=1)
    local = (running[:, 9:] - running[:, :-9] - sizes) / 8
    width = 3 * (local**2 + (0.3 * sizes.mean()) ** 2)
    return 1 / (width + sizes**2 + np.float32(1e-12))


def _filtered(sums: Array, total: Array, chance: Array, useful: Array) -> Floats:
    """The weighted means, as far as they stand out from (slope, bin) sums by
    `chance`.
    """
    power = np.abs(np.fft.rfft(sums)) ** 2
    noise = (
        _around((np.abs(np.fft.rfft(chance)) ** 2).mean(axis=0)).mean(axis=1) + 1e-30
    )
    broad = np.median(_around(power), axis=1) / np.log(2)
    shares = np.where(broad > _BROAD * noise, 1 - noise / (broad + 1e-30), 0)
    peaks = np.convolve(power > _PEAK * noise, np.ones(3), "same") > 0
    of_peaks = np.maximum(shares, 1 - noise / (power + noise))
    shares = useful * np.where(peaks, of_peaks, shares)
    # Where cells are few, as in the corners, the pattern is continued from elsewhere.
    usual = np.maximum(total, np.quantile(total[total > 0], 0.5) if total.any() else 1)
    means = np.zeros(len(sums))
    for _ in range(_EXTENSIONS):
        means = np.fft.irfft(
            shares * np.fft.rfft(means + (sums - total * means) / usual)
        )
    return means


def _around(values: Floats) -> Floats:
    return sliding_window_view(np.pad(values, _BAND // 2, "edge"), _BAND)
