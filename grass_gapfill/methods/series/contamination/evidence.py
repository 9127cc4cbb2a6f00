"""The evidence of single cells: how far each lies from its references, in what colour.

The whitened residual of a clear cell follows Student's distribution. A cloud mixes the
cell with white, and a shadow multiplies it. Changed land does neither: soil adds more
red than blue, and a burn or a flood darkens some bands and not the others.
"""

import math
from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.series.contamination.constants import (
    ANOMALY,
    BRIGHT,
    CELL_ODDS,
    CLOUD,
    CLOUD_TINT,
    COLOUR_ODDS,
    DARK_INFRARED,
    DEEP_SHADOW,
    FREEDOM,
    LAND_TINT,
    RANGE_ERROR,
    SHADOW_TINT,
    SHALLOW_ODDS,
    SHARPER,
    STRAY,
    WIDE_RANGE,
)
from grass_gapfill.methods.series.contamination.expectation import (
    Baseline,
    CellRun,
    compare,
    read_run,
    set_trust,
    trust_lasting,
)
from grass_gapfill.methods.series.contamination.spectra import Spectra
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
from grass_gapfill.numerics.types import Floats

_RULED_OUT = -36
_ROUGHEST = 9
"""The most that one date adds to a cell's own variance."""


class Evidence(NamedTuple):
    """(date, cell). Odds are logarithms of likelihood ratios."""

    seen: Floats
    trust: Floats
    """The weights of the cells as references, which were given."""
    directed: Floats
    """The odds of an anomaly towards cloud or shadow, against a clear cell."""
    undirected: Floats
    """Those of an anomaly of any colour."""
    colour: Floats
    """The odds of cloud or shadow, against changed land."""
    brightness: Floats
    excess: Floats
    """Means over the bands: of the reflectance, and of the residual."""
    residuals: Floats
    """(date, band, cell), or empty."""

    @classmethod
    def empty(cls, dates: int, cells: int, bands: int = 0) -> "Evidence":
        planes = np.zeros((7, dates, cells), np.float32)
        return cls._make((*planes, np.zeros((dates, bands, cells), np.float32)))


def weigh(
    stack: Floats,
    spectra: Spectra,
    baseline: Baseline,
    evidence: Evidence,
    *,
    is_first: bool,
) -> None:
    """Fill in the evidence of (date, band, cell) values; at first, the trust too."""
    sizes = aligned_zeros((len(stack), 3))
    _weigh(stack, spectra, baseline, evidence, is_first, CellRun.of(baseline), sizes)


@lean_kernel
def _weigh(
    stack: Floats,
    spectra: Spectra,
    baseline: Baseline,
    evidence: Evidence,
    is_first: bool,
    run: CellRun,
    sizes: Floats,
) -> None:
    bands = len(run.residual)
    for start in range(0, stack.shape[2], LANES):
        read_run(stack, start, spectra, baseline.levels, run)
        set_trust(evidence.trust, start, is_first, spectra.blue, run)
        trust_lasting(run)
        misfit, count = spread(2), spread(2)
        for date in range(len(stack)):
            if total(load(run.known, (date,))):
                share, width = compare(baseline, date, run)
                square, cosine = _whitened(baseline.whitening, spectra.darkest, run)
                square *= share * baseline.precisions[date]
                square /= 1 + RANGE_ERROR**2 * width
                store(sizes, (date, 0), square)
                store(sizes, (date, 1), cosine)
                store(sizes, (date, 2), width)
                misfit += load(run.trust, (date,)) * min(
                    square * (1 / bands), _ROUGHEST
                )
                count += load(run.trust, (date,))
                _describe(spectra, baseline.noise, run, evidence, (date, start))
        # A cell that fits on no date, such as a roof or an edge, has a wider variance.
        precision = min(count / misfit, 1)
        for date in range(len(stack)):
            if total(load(run.known, (date,))):
                square = load(sizes, (date, 0)) * precision
                directed = _directed(square, load(sizes, (date, 1)), bands)
                undirected = max(directed, _undirected(SHARPER * square, bands))
                # Nearly any value lies within a wide range, so that tells little.
                wide = 1 + load(sizes, (date, 2)) * (1 / WIDE_RANGE**2)
                undirected = max(undirected, max(undirected, CELL_ODDS[0]) / wide)
                store(evidence.directed, (date, start), directed)
                store(evidence.undirected, (date, start), undirected)


@subkernel
def _whitened(whitening: Floats, darkest: Floats, run: CellRun) -> tuple[Lanes, Lanes]:
    """The residual's squared length, and its cosine to the way to a cloud or shadow."""
    square, to_cloud, to_shadow = spread(1e-12), spread(0), spread(0)
    cloud_square, shadow_square = spread(1e-12), spread(1e-12)
    for band in range(len(whitening)):
        residual, cloud, shadow = spread(0), spread(0), spread(0)
        for other in range(band + 1):
            weight, land = whitening[band, other], load(run.expected, (other,))
            residual += weight * load(run.residual, (other,))
            cloud += weight * max(CLOUD - land, 0.1)
            shadow += weight * min(darkest[other] - land, -0.2 * abs(land))
        square += residual * residual
        to_cloud += residual * cloud
        to_shadow += residual * shadow
        cloud_square += cloud * cloud
        shadow_square += shadow * shadow
    cosine = max(to_cloud / math.sqrt(cloud_square * square), 0)
    if len(whitening) > 1:
        cosine = max(cosine, to_shadow / math.sqrt(shadow_square * square))
    return square, cosine


@subkernel
def _describe(
    spectra: Spectra,
    noise: Floats,
    run: CellRun,
    evidence: Evidence,
    place: tuple[int, int],
) -> None:
    """Store all that does not depend on the cell's variance."""
    bands = len(run.residual)
    brightness, excess = spread(0), spread(0)
    for band in range(bands):
        residual = load(run.residual, (band,))
        brightness += load(run.expected, (band,)) + residual
        excess += residual
        if evidence.residuals.size:
            store(evidence.residuals, (place[0], band, place[1]), residual)
    # One band of several shows no colour, and tells only of a thick cloud.
    known = load(run.known, (place[0],)) + if_below(excess, 2 * BRIGHT * bands, 0, 1)
    seen = if_below(known, min(bands, 2), 0, 1)
    odds = _colour_odds(spectra, noise, run)
    for cover in spectra.covers:
        index, infrared = spread(-cover[bands]), spread(0)
        for band in range(bands):
            value = load(run.expected, (band,)) + load(run.residual, (band,))
            index += cover[band] * value
            infrared = value if cover[band] < 0 else infrared
        odds = if_below(0, min(index, DARK_INFRARED - infrared), _RULED_OUT, odds)
    store(evidence.colour, place, seen * odds)
    store(evidence.seen, place, seen)
    store(evidence.brightness, place, brightness * seen * (1 / bands))
    store(evidence.excess, place, excess * seen * (1 / bands))


@subkernel
def _colour_odds(spectra: Spectra, noise: Floats, run: CellRun) -> Lanes:
    """A cloud adds no more to any band than to blue, and may lie over its shadow.

    A shadow takes about the same share from all bands, but for the light of the path.
    """
    haze = max(load(run.residual, (spectra.blue,)), 0)
    taken, light = spread(0), spread(1e-9)
    for band in range(len(noise)):
        taken -= load(run.residual, (band,)) * load(run.expected, (band,))
        light += load(run.expected, (band,)) * load(run.expected, (band,))
    dimming = max(taken / light, 0)
    depth = min(dimming * (1 / DEEP_SHADOW), 1)
    cloud = spread(0)
    shadow = SHALLOW_ODDS[0] + (SHALLOW_ODDS[1] - SHALLOW_ODDS[0]) * depth
    for band in range(len(noise)):
        residual, land = load(run.residual, (band,)), abs(load(run.expected, (band,)))
        variance = noise[band] ** 2 + LAND_TINT**2 * land * land
        stray = max(residual - haze, 0) + max(-2 * haze - residual, 0)
        cloud += stray * stray / (variance + CLOUD_TINT**2 * haze * haze)
        least, usual = (
            dimming * max(land - spectra.darkest[band] - 0.01, 0),
            dimming * land,
        )
        stray = max(residual + least, 0) + max(-1.3 * usual - residual, 0)
        shadow += stray * stray / (variance + SHADOW_TINT**2 * usual * usual)
    if len(noise) == 1:
        return max(COLOUR_ODDS[1] - cloud, _RULED_OUT)
    return max(COLOUR_ODDS[1] - min(cloud, shadow), COLOUR_ODDS[0])


@subkernel
def _student(square: Lanes, bands: int) -> Lanes:
    """The logarithm of the density, but for a constant."""
    return -(FREEDOM + bands) / 2 * log(1 + square * (1 / FREEDOM))


@subkernel
def _undirected(square: Lanes, bands: int) -> Lanes:
    anomalous = _student(square * (1 / ANOMALY**2), bands) - bands * math.log(ANOMALY)
    return anomalous - _student(square, bands)


@subkernel
def _directed(square: Lanes, cosine: Lanes, bands: int) -> Lanes:
    """The residual strays from its direction in proportion to its length.

    Lengths of under two deviations are rare, and their tail is very long.
    """
    along = square * cosine * cosine
    tail, width = 1 + math.sqrt(along) * (1 / 8), 1 + STRAY**2 * along
    odds = (
        log(along / (3 * (along + 4) * tail * tail) + 1e-4)
        - (bands - 1) / 2 * log(width)
        + _student(max(square - along, 0) / width, bands - 1)
        - _student(square, bands)
    )
    # However large it is, an anomaly that points another way is none of these.
    return min(odds, 40 * (cosine - 0.35))
