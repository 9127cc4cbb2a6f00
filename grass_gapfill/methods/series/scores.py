"""Each cell's scores (equation 2), and linear functions of them and of other dates.

The scores can be had without any one date, so that what predicts a date never contains
it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grass_gapfill.methods.series.factors import Factors
from grass_gapfill.numerics import cholesky
from grass_gapfill.numerics.cholesky import PANEL
from grass_gapfill.numerics.compiled import lean_kernel, subkernel
from grass_gapfill.numerics.lanes import LANES, aligned_zeros, load, store
from grass_gapfill.numerics.products import BUNDLE, combine, in_bundles
from grass_gapfill.numerics.stacks import copy_run
from grass_gapfill.numerics.types import Array, Floats, Mask


class Projection(NamedTuple):
    """Its features are the scores without a member, and then what these leave of each
    band of some partner dates.
    """

    member: int | None
    partners: Array
    coefficients: Floats
    """(output, feature)"""
    runs: Mask
    """The runs of `LANES` cells in which it is wanted. It is NaN in the others."""


class _Model(NamedTuple):
    """The factors as the kernel takes them. Their number is one of whole panels."""

    gains: Floats
    """(date, band, factor): what a value adds to the evidence for a cell's scores."""
    precisions: Floats
    """(date, lower triangle): what a date adds to the precision of the scores."""
    all_gains: Floats
    all_precisions: Floats
    loadings: Floats
    """These three are in bundles, the last for each date."""


class _Projections(NamedTuple):
    """Several, as arrays. A member of -1 is none."""

    members: Array
    partners: Array
    coefficients: Floats
    runs: Mask


class _Lanes(NamedTuple):
    """For the cells of a run, which are the last axis."""

    observed: Floats
    """(date x band): the values, with 0 in the gaps."""
    seen: Floats
    precision: Floats
    evidence: Floats
    matrix: Floats
    pivots: Floats
    sides: Floats
    features: Floats
    sums: Floats


def project(
    factors: Factors, values: Floats, seen: Floats, projections: Sequence[Projection]
) -> Floats:
    """(projection, output, cell), of a standardised stack. All have the same shape."""
    model = _model(factors)
    dates, bands, count = model.gains.shape
    coefficients = np.array([each.coefficients for each in projections])
    padding = [factors.count] * (count - factors.count)
    coefficients = np.insert(coefficients, padding, 0, axis=2)
    stacked = _Projections(
        np.array([-1 if x.member is None else x.member for x in projections], np.intp),
        np.array([each.partners for each in projections], np.intp),
        np.array(list(map(_bundled, coefficients))),
        np.array([each.runs for each in projections]),
    )
    _count, outputs, features = coefficients.shape
    lanes = _Lanes(
        observed=aligned_zeros((dates * bands,)),
        seen=aligned_zeros((dates,)),
        precision=aligned_zeros((model.precisions.shape[1] + BUNDLE,)),
        evidence=aligned_zeros((count + BUNDLE,)),
        matrix=aligned_zeros((count, count)),
        pivots=aligned_zeros((count,)),
        sides=aligned_zeros((PANEL, count)),
        features=aligned_zeros((features,)),
        sums=aligned_zeros((max(bands, outputs) + BUNDLE,)),
    )
    flat = lanes.observed.ravel(), lanes.seen.ravel(), lanes.features.ravel()
    steps = LANES * np.arange(max(dates * bands, features))
    result = np.empty((len(projections), outputs, seen.shape[1]), np.float32)
    rows = values.reshape(dates * bands, -1)
    _project(model, rows, seen, stacked, steps, lanes, flat, result)
    return result


def _model(factors: Factors) -> _Model:
    loadings = np.pad(factors.loadings, ((0, 0), (0, 0), (0, -factors.count % PANEL)))
    gains = loadings / factors.noise[..., None]
    rows, columns = np.tril_indices(gains.shape[2])
    precisions = (gains.swapaxes(1, 2) @ loadings)[:, rows, columns]
    return _Model(
        gains,
        np.ascontiguousarray(precisions),
        _bundled(gains.reshape(-1, gains.shape[2]).T),
        _bundled(precisions.T),
        np.array(list(map(_bundled, loadings))),
    )


def _bundled(weights: Floats) -> Floats:
    return in_bundles(np.pad(weights, ((0, 0), (0, 1))))


@lean_kernel
def _project(
    model: _Model,
    values: Floats,
    seen: Floats,
    projections: _Projections,
    steps: Array,
    lanes: _Lanes,
    flat: tuple[Floats, Floats, Floats],
    result: Floats,
) -> None:
    """`flat` is the observed values, `seen` and the features of the lanes."""
    dates, bands, count = model.gains.shape
    for start in range(0, seen.shape[1], LANES):
        copy_run(seen, start, lanes.seen)
        for row in range(dates * bands):
            value = load(values, (row, start)) * load(lanes.seen, (row // bands,))
            store(lanes.observed, (row,), value)
        combine(model.all_gains, flat[0], 0, steps[: dates * bands], lanes.evidence)
        combine(model.all_precisions, flat[1], 0, steps[:dates], lanes.precision)
        for index in range(len(result)):
            if not projections.runs[index, start // LANES]:
                for output in range(result.shape[1]):
                    store(result, (index, output, start), np.nan)
                continue
            _solve(model, projections.members[index], lanes)
            for number in range(projections.partners.shape[1]):
                date = projections.partners[index, number]
                combine(model.loadings[date], flat[2], 0, steps[:count], lanes.sums)
                for band in range(bands):
                    explained = load(lanes.seen, (date,)) * load(lanes.sums, (band,))
                    residual = load(lanes.observed, (date * bands + band,)) - explained
                    store(lanes.features, (count + number * bands + band,), residual)
            features = steps[: len(lanes.features)]
            combine(projections.coefficients[index], flat[2], 0, features, lanes.sums)
            for output in range(result.shape[1]):
                store(result, (index, output, start), load(lanes.sums, (output,)))


@subkernel
def _solve(model: _Model, member: int, lanes: _Lanes) -> None:
    """The scores, less one member's share, into the first features."""
    _, bands, count = model.gains.shape
    date, entry = max(member, 0), 0
    left_out = load(lanes.seen, (date,)) * min(member + 1, 1)
    for row in range(count):
        for column in range(row + 1):
            share = left_out * model.precisions[date, entry]
            store(lanes.matrix, (row, column), load(lanes.precision, (entry,)) - share)
            entry += 1
        side = load(lanes.evidence, (row,))
        for band in range(bands):
            value = load(lanes.observed, (date * bands + band,))
            side -= left_out * model.gains[date, band, row] * value
        store(lanes.sides, (0, row), side)
    # The prior of the scores is the nugget.
    cholesky.factorise(lanes.matrix, count, 1.0, lanes.pivots)
    cholesky.whiten(lanes.matrix, lanes.pivots, count, lanes.sides)
    cholesky.substitute(lanes.matrix, lanes.pivots, count, lanes.sides[:1])
    for row in range(count):
        store(lanes.features, (row,), load(lanes.sides, (0, row)))
