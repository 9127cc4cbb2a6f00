"""What a cell would show if it were clear: kernels for a run of cells, on all dates."""

from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.series.contamination.constants import (
    ALL_DATES,
    BRIGHT,
    LASTING,
    STEADY,
)
from grass_gapfill.methods.series.contamination.spectra import Spectra
from grass_gapfill.numerics.compiled import subkernel
from grass_gapfill.numerics.lanes import (
    Lanes,
    aligned_zeros,
    if_below,
    load,
    spread,
    store,
)
from grass_gapfill.numerics.types import Array, Floats

_FARTHEST = 1e3
"""It keeps powers of a reflectance within float32. Its negative stands for NaN."""


class Baseline(NamedTuple):
    """What each date is compared with, and how. All but the references are float32."""

    references: Array
    """(date, before | after, reference)"""
    weights: Floats
    levels: Floats
    """(date, band); NaN for a date that is not judged."""
    shifts: Floats
    """(date, before | after, band): the range includes the sides moved by these."""
    noise: Floats
    """By band, the deviation of a clear cell's residual."""
    whitening: Floats
    """(band, band), a lower triangle."""
    precisions: Floats
    """By date, a factor on the squares of whitened residuals."""


class CellRun(NamedTuple):
    """For the cells in the lanes, which are the last axis."""

    values: Floats
    """(date, band): reflectances, less the dates' levels."""
    known: Floats
    whole: Floats
    """By date: the number of bands with a value; and 1 if all have one."""
    trust: Floats
    lengths: Floats
    typical: Floats
    """By band, the trusted mean of all dates."""
    expected: Floats
    residual: Floats
    """By band, of one date."""
    weights: Floats
    """(side, reference), of one date."""

    @classmethod
    def of(cls, baseline: Baseline) -> "CellRun":
        dates, bands = baseline.levels.shape
        shapes = (dates, bands), *[(dates,)] * 4, *[(bands,)] * 3
        return cls(*map(aligned_zeros, (*shapes, baseline.weights.shape[1:])))


@subkernel
def read_run(
    stack: Floats, start: int, spectra: Spectra, levels: Floats, run: CellRun
) -> None:
    """From (date, band, cell) values."""
    bands = len(spectra.bands)
    for date in range(len(stack)):
        count = spread(0)
        for band in range(bands):
            value = load(stack, (date, spectra.bands[band], start))
            value = (value - spectra.zero[band]) * spectra.gain[band] - levels[
                date, band
            ]
            count += if_below(abs(value), _FARTHEST, 1, 0)
            store(
                run.values,
                (date, band),
                if_below(abs(value), _FARTHEST, value, -_FARTHEST),
            )
        store(run.known, (date,), count)
        store(run.whole, (date,), if_below(count, bands, 0, 1))


@subkernel
def set_trust(
    trust: Floats, start: int, is_first: bool, blue: int, run: CellRun
) -> None:
    """Clouds only add, so a cell's low values are clear even where most are not.

    That is the first trust, and the last resort where all dates are suspect.
    """
    low = spread(np.inf)
    for _ in range(3):
        sums, count = spread(0), spread(1e-9)
        for date in range(len(run.whole)):
            value = load(run.values, (date, blue))
            is_low = if_below(value, low + BRIGHT / 4, load(run.whole, (date,)), 0)
            sums += is_low * value
            count += is_low
        low = sums / count
    total = spread(1e-20)
    for date in range(len(run.whole)):
        excess = max(load(run.values, (date, blue)) - low, 0) * (1 / BRIGHT)
        weight = load(run.whole, (date,)) / (1 + excess * excess * excess * excess)
        if is_first:
            store(trust, (date, start), weight)
        weight = max(
            load(trust, (date, start)) * load(run.whole, (date,)), 1e-3 * weight
        )
        store(run.trust, (date,), weight)
        total += weight
    for band in range(len(run.typical)):
        sums = spread(0)
        for date in range(len(run.whole)):
            sums += load(run.trust, (date,)) * load(run.values, (date, band))
        store(run.typical, (band,), sums / total)


@subkernel
def trust_lasting(run: CellRun) -> None:
    """An anomaly that stays, or goes on at its pace, through several observations in a
    row is changed land.
    """
    length, last, pace = spread(0), spread(0), spread(0)
    for date in range(len(run.whole)):
        excess, is_gap = spread(0), 1 - load(run.whole, (date,))
        for band in range(len(run.typical)):
            excess += load(run.values, (date, band)) - load(run.typical, (band,))
        step = excess - last
        surprise = min(abs(step), abs(step - pace))
        longer = if_below(surprise, STEADY * abs(excess), length + 1, 1)
        length = if_below(0, is_gap, length, longer)
        pace = if_below(0, is_gap, pace, step)
        last = if_below(0, is_gap, last, excess)
        store(run.lengths, (date,), length * (1 - is_gap))
    longest = spread(0)
    for date in range(len(run.whole) - 1, -1, -1):
        length = load(run.lengths, (date,))
        longest = max(longest, length)
        trust = if_below(
            longest, LASTING, load(run.trust, (date,)), load(run.whole, (date,))
        )
        store(run.trust, (date,), trust)
        longest = if_below(abs(length - 1), 0.5, 0, longest)


@subkernel
def compare(baseline: Baseline, date: int, run: CellRun) -> tuple[Lanes, Lanes]:
    """Store a date's expected values and residuals.

    Gives the share of their square that counts, which lies outside the range from one
    side to the other; and the squared width of that range, in deviations.
    """
    early = _weigh_side(baseline, date, 0, run)
    late = _weigh_side(baseline, date, 1, run)
    of_all = 1 / (early + late + ALL_DATES)
    of_early, of_late = 1 / (early + ALL_DATES), 1 / (late + ALL_DATES)
    whole, beyond, width, sums = spread(1e-12), spread(0), spread(0), spread(0)
    for band in range(len(run.typical)):
        before, after = spread(0), spread(0)
        for number in range(run.weights.shape[1]):
            first, second = baseline.references[date, :, number]
            before += load(run.weights, (0, number)) * load(run.values, (first, band))
            after += load(run.weights, (1, number)) * load(run.values, (second, band))
        mean = (before + after + ALL_DATES * load(run.typical, (band,))) * of_all
        before = (before - early * mean) * of_early
        after = (after - late * mean) * of_late
        moved = (
            before + baseline.shifts[date, 0, band],
            after + baseline.shifts[date, 1, band],
        )
        low = min(min(before, after), min(moved[0], moved[1]))
        high = max(max(before, after), max(moved[0], moved[1]))
        value = load(run.values, (date, band))
        residual = if_below(-_FARTHEST, value, value - mean, 0)
        sums += residual
        store(run.expected, (band,), mean + baseline.levels[date, band])
        store(run.residual, (band,), residual)
        outside = residual - min(max(residual, low), high)
        whole += residual * residual
        beyond += outside * outside
        width += (high - low) * (high - low) * (1 / baseline.noise[band] ** 2)
    # A cloud saturates some bands, which are missing then. They go with the others.
    usual = sums / max(load(run.known, (date,)), 1)
    for band in range(len(run.typical)):
        value, residual = load(run.values, (date, band)), load(run.residual, (band,))
        store(run.residual, (band,), if_below(-_FARTHEST, value, residual, usual))
    # The mean of all dates is only half as good a guess as the references.
    vagueness = 1 + ALL_DATES * of_all
    return beyond / (whole * vagueness * vagueness), width * (1 / len(run.typical))


@subkernel
def _weigh_side(baseline: Baseline, date: int, side: int, run: CellRun) -> Lanes:
    """Store the weights of its references, and give their sum."""
    total = spread(0)
    for number in range(run.weights.shape[1]):
        trust = load(run.trust, (baseline.references[date, side, number],))
        store(run.weights, (side, number), baseline.weights[date, side, number] * trust)
        total += load(run.weights, (side, number))
    return total
