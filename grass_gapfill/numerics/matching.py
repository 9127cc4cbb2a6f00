"""Histogram matching: give values the distribution that other values have."""

import numpy as np

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats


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
    samples = [np.sort(s[~np.isnan(s)].astype(np.float32)) for s in (source, reference)]
    matched = np.array(values, np.float32, order="C")
    if not all(sample.size for sample in samples):
        return np.full_like(matched, np.nan)
    _match_all(matched.reshape(-1), samples[0], samples[1], float(slope))
    return matched


@kernel
def _match_all(values: Floats, source: Floats, reference: Floats, slope: float) -> None:
    for index in range(values.size):
        values[index] = match_sorted(values[index], source, reference, slope)


@kernel
def match_sorted(value: float, source: Floats, reference: Floats, slope: float) -> float:
    """`match_histogram` of one value, for kernels. The samples are sorted and not empty."""
    if np.isnan(value):
        return np.nan
    rank = _count_below(source, value, False)
    above = source[min(rank, source.size - 1)]
    upper = _counterpart(above, source, reference)
    if rank == 0 or value >= above:
        return upper + slope * (value - above)
    below = source[rank - 1]
    lower = _counterpart(below, source, reference)
    return lower + (upper - lower) * (value - below) / (above - below)


@kernel
def _counterpart(member: float, source: Floats, reference: Floats) -> float:
    """The reference's quantile at the middle rank of a value that the source holds."""
    rank = (_count_below(source, member, False) + _count_below(source, member, True)) / 2
    place = max(rank * reference.size / source.size - 0.5, 0.0)
    first = int(place)
    second = min(first + 1, reference.size - 1)
    return reference[first] + (place - first) * (reference[second] - reference[first])


@kernel
def _count_below(ordered: Array, value: float, or_equal: bool) -> int:
    # A bisection, which compiles in a fraction of the time of np.searchsorted.
    low, high = 0, ordered.size
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] < value or (or_equal and ordered[middle] == value):
            low = middle + 1
        else:
            high = middle
    return low
