"""Calibration on the premise that all detectors see the same distribution of values."""

import numpy as np

from grass_gapfill.numerics.matching import match_histogram
from grass_gapfill.numerics.types import Floats

_KNOTS = 128
_REFERENCE_SIZE = 4096


def match_moments(sample: Floats, period: int | None) -> tuple[Floats, Floats]:
    """The gain and offset of each line, from its detector's mean and deviation.

    The reference has the mean of the detectors' moments (Gadallah et al. 2000).
    """
    groups = _by_detector(sample, period)
    count = np.array([len(values) for values in groups])
    mean, deviation = np.array(
        [
            (v.mean(dtype=float), v.std(dtype=float)) if len(v) else (0, 0)
            for v in groups
        ]
    ).T
    gain, offset, varied = np.ones(len(groups)), np.zeros(len(groups)), deviation > 0
    if varied.any():
        gain[varied] = deviation[varied] / np.average(
            deviation[varied], weights=count[varied]
        )
    if count.any():
        offset = np.where(count, mean - gain * np.average(mean, weights=count), 0)
    return np.resize(gain, len(sample)), np.resize(offset, len(sample))


def match_histograms(
    sample: Floats, period: int | None, low: float, high: float
) -> tuple[Floats, ...]:
    """An (observed | true, knot) table for each detector, for values from `low` to
    `high`.

    The reference pools all detectors once their moments are matched: pooled as they
    are, the stripes would widen it.
    """
    gain, offset = match_moments(sample, period)
    pooled = (sample - offset[:, None].astype("f4")) / gain[:, None].astype("f4")
    reference = _quantiles(pooled[np.isfinite(pooled)], _REFERENCE_SIZE)
    tables = []
    for values in _by_detector(sample, period):
        ends = [low, high, *((values.min(), values.max()) if len(values) else ())]
        knots = np.unique([*ends, *_quantiles(values, _KNOTS)])
        matched = match_histogram(knots, values, reference) if len(values) else knots
        tables.append(np.array([knots, matched]))
    return tuple(tables)


def _by_detector(sample: Floats, period: int | None) -> list[Floats]:
    count = min(period or len(sample), len(sample))
    return [
        lines[np.isfinite(lines)] for lines in (sample[n::count] for n in range(count))
    ]


def _quantiles(values: Floats, count: int) -> Floats:
    """At most `count` of the values, evenly spaced by rank."""
    count = min(count, len(values))
    return np.sort(values)[
        ((np.arange(count) + 0.5) * len(values) / max(count, 1)).astype(int)
    ]
