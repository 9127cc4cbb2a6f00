"""Calibration on the premise that all detectors see the same distribution of values."""

import numpy as np

from grass_gapfill.numerics.types import Floats

_KNOTS = 128
_REFERENCE_SIZE = 4096


def match_moments(sample: Floats, period: int | None) -> tuple[Floats, Floats]:
    """The gain and offset of each line, from its detector's mean and deviation.

    The reference has the mean of the detectors' moments (Gadallah et al. 2000).
    """
    groups = _by_detector(sample, period)
    count = np.array([len(values) for values in groups])
    mean = np.array([v.mean(dtype=float) if len(v) else 0 for v in groups])
    deviation = np.array([v.std(dtype=float) if len(v) else 0 for v in groups])
    gain, offset, varied = np.ones(len(groups)), np.zeros(len(groups)), deviation > 0
    if varied.any():
        reference = np.average(deviation[varied], weights=count[varied])
        gain[varied] = deviation[varied] / reference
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
    ranks = (np.arange(count) + 0.5) * len(values) / max(count, 1)
    return np.sort(values)[ranks.astype(int)]


def match_histogram(
    values: Floats, source: Floats, reference: Floats, *, slope: float = 1.0
) -> Floats:
    """Map values so that the distribution of `source` becomes that of `reference`.

    A value of the source goes to the reference's quantile at its own cumulative
    frequency, equal values sharing their middle rank. Between those values the map
    is linear, and past the source's ends it goes on with `slope`. The samples may
    have any shapes and sizes, and their NaN are ignored. The result is float32: NaN
    where a value is, and everywhere if a sample is empty.
    """
    source, reference = (
        s[~np.isnan(s)].astype(np.float32) for s in (source, reference)
    )
    values = np.asarray(values, np.float32)
    if not (source.size and reference.size):
        return np.full_like(values, np.nan)
    knots, counts = np.unique(source, return_counts=True)
    places = (counts.cumsum() - counts / 2) * reference.size / source.size - 0.5
    counterparts = np.interp(places, np.arange(reference.size), np.sort(reference))
    beyond = values - values.clip(knots[0], knots[-1])
    return np.asarray(
        np.interp(values, knots, counterparts) + slope * beyond, np.float32
    )
