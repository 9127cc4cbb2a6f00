"""Histogram matching: give values the distribution that other values have."""

import numpy as np

from grass_gapfill.numerics.types import Floats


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
