"""The evidence of single cells: how far, and which way, each lies from its references.

The whitened residual of a clear cell follows Student's distribution. That of a
contaminated one lies along a direction, and strays from it in proportion to its length.
"""

import math
from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.series.contamination.constants import (
    ANOMALY,
    CELL_ODDS,
    COLOUR_ODDS,
    CONTRAST_SLACK,
    FREEDOM,
    LASTING,
    LEAST_COSINE,
    LEAST_TRUST,
    ONE_SIDED,
    ROUGHEST,
    SLACK,
    STRAY,
    UNUSUAL,
    WIDE_RANGE,
)
from grass_gapfill.numerics.compiled import lean_kernel, subkernel
from grass_gapfill.numerics.lanes import (
    LANES,
    Lanes,
    aligned_zeros,
    if_below,
    load,
    log,
    spread,
    store,
    total,
)
from grass_gapfill.numerics.stacks import copy_run
from grass_gapfill.numerics.types import Array, Floats


class Baseline(NamedTuple):
    """What each date is compared with, and how. All but the references are float32."""

    references: Array
    """(date, before | after, reference)"""
    weights: Floats
    whitening: Floats
    """(date, band, band), lower triangles."""
    directions: Floats
    """(date, cloud | shadow | shadow, band): of length 1 after whitening, or 0."""


class Odds(NamedTuple):
    """Logarithms of likelihood ratios to a clear cell, as (date, cell)."""

    directed: Floats
    """Of cloud or shadow, whichever is likelier."""
    undirected: Floats
    """Of those, or of an anomaly of any colour."""
    lead: Floats
    """Of cloud over shadow."""
    expected: Floats
    """(date, band, cell): the mean of the references, if that was asked for."""


class _Work(NamedTuple):
    """For the cells in the lanes, which are the last axis."""

    values: Floats
    seen: Floats
    trust: Floats
    weights: Floats
    """(side, reference)"""
    sides: Floats
    """(side, sum of weights | its shrinkage)"""
    residual: Floats
    sizes: Floats
    """(date, squared length | along cloud | along shadow | squared width of the
    range)
    """


def weigh(
    values: Floats,
    seen: Floats,
    trust: Floats,
    baseline: Baseline,
    *,
    expect: bool = False,
) -> Odds:
    """Of a standardised stack."""
    dates, bands, cells = values.shape
    directed, undirected, lead = np.zeros((3, dates, cells), np.float32)
    odds = Odds(
        directed, undirected, lead, np.zeros((dates * expect, bands, cells), np.float32)
    )
    shapes = (
        (dates * bands,),
        (dates,),
        (dates,),
        baseline.weights.shape[1:],
        (2, 2),
        (bands,),
    )
    work = _Work(*map(aligned_zeros, (*shapes, (dates, 4))))
    _weigh(values.reshape(-1, cells), seen, trust, baseline, work, odds)
    return odds


@lean_kernel
def _weigh(
    values: Floats,
    seen: Floats,
    trust: Floats,
    baseline: Baseline,
    work: _Work,
    odds: Odds,
) -> None:
    (dates, cells), bands = seen.shape, len(work.residual)
    for start in range(0, cells, LANES):
        copy_run(values, start, work.values)
        copy_run(seen, start, work.seen)
        for date in range(dates):
            least = LEAST_TRUST * load(work.seen, (date,))
            store(work.trust, (date,), max(load(trust, (date, start)), least))
        misfit, count = spread(2), spread(2)
        for date in range(dates):
            if total(load(work.seen, (date,))):
                _weigh_references(baseline, date, work)
                _find_residual(baseline, date, work, odds.expected, start)
                _measure(baseline, date, work)
                misfit += load(work.trust, (date,)) * min(
                    load(work.sizes, (date, 0)) / bands, ROUGHEST
                )
                count += load(work.trust, (date,))
        # A cell that fits on no date, such as a roof or an edge, has a variance of its
        # own.
        precision = min(count / misfit, 1)
        for date in range(dates):
            if total(load(work.seen, (date,))):
                _find_odds(work, date, precision, odds, start)


@subkernel
def _weigh_references(baseline: Baseline, date: int, work: _Work) -> None:
    for side in range(2):
        trusted, observed, count = spread(1e-20), spread(0), spread(0)
        for number in range(work.weights.shape[1]):
            other = baseline.references[date, side, number]
            weight = baseline.weights[date, side, number]
            store(work.weights, (side, number), weight * load(work.trust, (other,)))
            trusted += load(work.weights, (side, number))
            observed += weight * load(work.seen, (other,))
            count += if_below(0, weight, load(work.seen, (other,)), 0)
        store(work.sides, (side, 0), trusted)
        store(
            work.sides, (side, 1), if_below(count, LASTING, 0.1 * observed, 0) + 1e-12
        )


@subkernel
def _find_residual(
    baseline: Baseline, date: int, work: _Work, expected: Floats, start: int
) -> None:
    """It has the direction from the references' mean, and the length of the part that
    lies outside the range from one side to the other.
    """
    bands = len(work.residual)
    early, late = load(work.sides, (0, 0)), load(work.sides, (1, 0))
    is_compared = if_below(early + late, 1e-15, 0, 1)
    # With references on one side alone, the land is expected to lie further off.
    weight = is_compared * if_below(min(early, late), 1e-15, ONE_SIDED, 1)
    whole, beyond, width = spread(1e-12), spread(0), spread(0)
    for band in range(bands):
        before, after = spread(0), spread(0)
        for number in range(work.weights.shape[1]):
            first, second = baseline.references[date, :, number]
            before += load(work.weights, (0, number)) * load(
                work.values, (first * bands + band,)
            )
            after += load(work.weights, (1, number)) * load(
                work.values, (second * bands + band,)
            )
        mean = (before + after) / (early + late)
        if expected.size:
            store(
                expected,
                (date, band, start),
                if_below(is_compared, 0.5, math.nan, mean),
            )
        before = mean + (before - early * mean) / (early + load(work.sides, (0, 1)))
        after = mean + (after - late * mean) / (late + load(work.sides, (1, 1)))
        low, high, slack = (
            min(before, after),
            max(before, after),
            SLACK * abs(after - before),
        )
        low += CONTRAST_SLACK * min(low + UNUSUAL, 0) - slack
        high += CONTRAST_SLACK * max(high - UNUSUAL, 0) + slack
        value = load(work.values, (date * bands + band,))
        outside = value - min(max(value, low), high)
        store(work.residual, (band,), value - mean)
        whole += (value - mean) * (value - mean)
        beyond += outside * outside
        width += (high - low) * (high - low)
    store(work.sizes, (date, 3), width / bands)
    factor = weight * math.sqrt(beyond / whole)
    for band in range(bands):
        store(work.residual, (band,), load(work.residual, (band,)) * factor)


@subkernel
def _measure(baseline: Baseline, date: int, work: _Work) -> None:
    square, cloud, shadow, darkness = spread(0), spread(0), spread(0), spread(0)
    fall, change = spread(0), spread(1e-12)
    for band in range(len(work.residual)):
        whitened, own = spread(0), load(work.residual, (band,))
        fall, change = fall + min(own, 0) * own, change + own * own
        for other in range(band + 1):
            whitened += baseline.whitening[date, band, other] * load(
                work.residual, (other,)
            )
        square += whitened * whitened
        cloud += baseline.directions[date, 0, band] * whitened
        shadow += baseline.directions[date, 1, band] * whitened
        darkness += baseline.directions[date, 2, band] * whitened
    store(work.sizes, (date, 0), square)
    store(work.sizes, (date, 1), cloud)
    # A shadow brightens no band, which a burn does.
    store(work.sizes, (date, 2), max(shadow, darkness) * fall / change)


@subkernel
def _find_odds(
    work: _Work, date: int, precision: Lanes, odds: Odds, start: int
) -> None:
    bands, square = len(work.residual), load(work.sizes, (date, 0)) * precision
    whiter, darker = load(work.sizes, (date, 1)), load(work.sizes, (date, 2))
    # The density grows with the length along a direction, so the greater one decides.
    length = max(max(whiter, darker), 0) * math.sqrt(precision)
    directed = _directed(square, length, bands)
    clear = _student(square, bands)
    anomalous = _student(square / ANOMALY**2, bands) - bands * math.log(ANOMALY)
    # However large it is, an anomaly of another colour may be a change of the land.
    by_colour = COLOUR_ODDS * (length / math.sqrt(square + 1e-6) - LEAST_COSINE)
    store(odds.directed, (date, start), min(directed - clear, by_colour))
    # Nearly any value lies within a wide range, so that is no sign of a clear cell.
    undirected = max(directed, anomalous) - clear
    weakened = max(undirected, CELL_ODDS[0]) / (
        1 + load(work.sizes, (date, 3)) / WIDE_RANGE**2
    )
    store(odds.undirected, (date, start), max(undirected, weakened))
    store(odds.lead, (date, start), whiter - darker)


@subkernel
def _student(square: Lanes, bands: int) -> Lanes:
    """The logarithm of the density, but for a constant."""
    return -(FREEDOM + bands) / 2 * log(1 + square / FREEDOM)


@subkernel
def _directed(square: Lanes, length: Lanes, bands: int) -> Lanes:
    """Likewise.

    Lengths of under two deviations are rare, and their tail is very long.
    """
    across, width = max(square - length * length, 0), 1 + STRAY**2 * length * length
    along = (
        length
        * length
        / (3 * (length * length + 4) * (1 + length / 8) * (1 + length / 8))
    )
    return (
        log(along + 1e-4)
        - (bands - 1) / 2 * log(width)
        + _student(across / width, bands - 1)
    )
