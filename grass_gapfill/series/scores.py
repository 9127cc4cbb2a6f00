"""Linear functions of each cell's scores, and of what these leave of some dates.

The scores can be had without any one date, so that what predicts a date never contains
it.
"""

from typing import NamedTuple

import numpy as np

from grass_gapfill.numerics import cholesky
from grass_gapfill.numerics.cholesky import PANEL
from grass_gapfill.numerics.compiled import lean_kernel, subkernel
from grass_gapfill.numerics.lanes import (
    LANES,
    aligned_zeros,
    if_below,
    load,
    spread,
    store,
    total,
)
from grass_gapfill.numerics.products import BUNDLE, combine, in_bundles
from grass_gapfill.numerics.stacks import copy_run
from grass_gapfill.numerics.types import Array, Floats, Mask
from grass_gapfill.series.factors import Factors


class Terms(NamedTuple):
    """The factors as the kernel takes them.

    Their number is rounded up to whole panels.
    """

    gains: Floats
    """(date, band, factor): what a value adds to the evidence for a cell's scores."""
    precisions: Floats
    """(date, lower triangle): what a date adds to the precision of the scores."""
    all_gains: Floats
    all_precisions: Floats
    loadings: Floats
    """These three are in bundles, the last for each date."""

    @classmethod
    def of(cls, factors: Factors) -> "Terms":
        count = factors.loadings.shape[2]
        loadings = np.pad(factors.loadings, ((0, 0), (0, 0), (0, -count % PANEL)))
        gains = loadings / factors.noise[..., None]
        precisions = (gains.swapaxes(1, 2) @ loadings)[
            (slice(None), *np.tril_indices(gains.shape[2]))
        ]
        sums = _bundled(gains.reshape(-1, gains.shape[2]).T), _bundled(precisions.T)
        by_date = np.array([_bundled(own) for own in loadings])
        return cls(gains, np.ascontiguousarray(precisions), *sums, by_date)


class _Work(NamedTuple):
    """For the cells in the lanes, which are the last axis."""

    values: Floats
    observed: Floats
    """The values, with 0 in the gaps."""
    seen: Floats
    cover: Floats
    scores: Floats
    misses: Floats
    """These two with all dates, which serves a result in its gaps."""
    precision: Floats
    evidence: Floats
    matrix: Floats
    pivots: Floats
    sides: Floats
    features: Floats
    sums: Floats


def evaluate(
    terms: Terms,
    cells: tuple[Floats, Floats, Floats],
    members: Array,
    partners: Array,
    lines: Floats,
    runs: Mask,
) -> Floats:
    """(result, output, cell), by (result, output, feature) lines.

    `cells` are a standardised stack, where it is observed, and how far it counts as a
    partner. A result's features are the scores without its member (-1 for none), then
    what these leave of each band of its (result, partner) dates. Where its member is
    observed it takes a solve of its own, so it is NaN there outside the (result, run of
    lanes) `runs`.
    """
    (values, seen, cover), (dates, bands, count) = cells, terms.gains.shape
    own = lines.shape[2] - partners.shape[1] * bands
    lines = np.insert(lines, [own] * (count - own), 0, axis=2)
    outputs = np.empty((*lines.shape[:2], seen.shape[1]), np.float32)
    triangle, most = terms.precisions.shape[1], max(bands, lines.shape[1])
    sizes = (
        dates * bands,
        dates * bands,
        dates,
        dates,
        count,
        dates * bands,
        triangle + BUNDLE,
        count + BUNDLE,
    )
    shapes = [(n,) for n in sizes] + [
        (count, count),
        (count,),
        (PANEL, count),
        lines.shape[2:],
    ]
    work = _Work(*map(aligned_zeros, (*shapes, (most + BUNDLE,))))
    steps = LANES * np.arange(max(dates * bands, lines.shape[2]))
    rows, bundles = (
        values.reshape(dates * bands, -1),
        np.array([_bundled(x) for x in lines]),
    )
    members, partners = (np.ascontiguousarray(x, np.intp) for x in (members, partners))
    flat = work.observed.ravel(), work.seen.ravel(), work.features.ravel()
    _evaluate(
        terms,
        rows,
        seen,
        cover,
        members,
        partners,
        runs,
        bundles,
        steps,
        work,
        flat,
        outputs,
    )
    return outputs


def _bundled(weights: Floats) -> Floats:
    return in_bundles(np.pad(weights, ((0, 0), (0, 1))))


@lean_kernel
def _evaluate(
    terms: Terms,
    values: Floats,
    seen: Floats,
    cover: Floats,
    members: Array,
    partners: Array,
    runs: Mask,
    lines: Floats,
    steps: Array,
    work: _Work,
    flat: tuple[Floats, Floats, Floats],
    outputs: Floats,
) -> None:
    """`flat` is the observed values, `seen` and the features of the work, flattened."""
    dates, bands, count = terms.gains.shape
    for start in range(0, seen.shape[1], LANES):
        copy_run(values, start, work.values)
        copy_run(seen, start, work.seen)
        copy_run(cover, start, work.cover)
        for date in range(dates):
            for row in range(date * bands, (date + 1) * bands):
                store(
                    work.observed,
                    (row,),
                    load(work.values, (row,)) * load(work.seen, (date,)),
                )
        combine(terms.all_gains, flat[0], 0, steps[: dates * bands], work.evidence)
        combine(terms.all_precisions, flat[1], 0, steps[:dates], work.precision)
        is_solved = False
        for result in range(len(members)):
            member = members[result]
            observed = total(load(work.seen, (member,))) if member >= 0 else 0
            blank = spread(0)
            if observed and not runs[result, start // LANES]:
                if observed == LANES:
                    for output in range(outputs.shape[1]):
                        store(outputs, (result, output, start), np.nan)
                    continue
                blank, observed = (
                    if_below(load(work.seen, (member,)), 0.5, 0, np.nan),
                    0,
                )
            if observed or not is_solved:
                _solve(terms, member if observed else -1, work)
                for number in range(
                    partners.shape[1] if observed else dates * (partners.size > 0)
                ):
                    date = partners[result, number] if observed else number
                    into = work.features[count:] if observed else work.misses
                    combine(terms.loadings[date], flat[2], 0, steps[:count], work.sums)
                    _subtract_sums(
                        work, date, into[number * bands : (number + 1) * bands]
                    )
            if not observed:
                _use_all_dates(work, partners[result], is_solved)
                is_solved = True
            combine(lines[result], flat[2], 0, steps[: len(work.features)], work.sums)
            for output in range(outputs.shape[1]):
                store(
                    outputs, (result, output, start), load(work.sums, (output,)) + blank
                )


@subkernel
def _subtract_sums(work: _Work, date: int, misses: Floats) -> None:
    for band in range(len(misses)):
        explained = load(work.cover, (date,)) * load(work.sums, (band,))
        store(
            misses, (band,), load(work.values, (date * len(misses) + band,)) - explained
        )


@subkernel
def _use_all_dates(work: _Work, partners: Array, is_kept: bool) -> None:
    """The features from the scores with all dates.

    If these are not kept yet, they are fresh.
    """
    count, bands = len(work.scores), len(work.misses) // len(work.seen)
    for row in range(count):
        store(
            work.scores, (row,), load(work.scores if is_kept else work.features, (row,))
        )
        store(work.features, (row,), load(work.scores, (row,)))
    for number in range(len(partners)):
        for band in range(bands):
            miss = load(work.misses, (partners[number] * bands + band,))
            store(work.features, (count + number * bands + band,), miss)


@subkernel
def _solve(terms: Terms, member: int, work: _Work) -> None:
    """The scores, less one member's share, into the first features."""
    _, bands, count = terms.gains.shape
    date, entry = max(member, 0), 0
    own = load(work.seen, (date,)) * min(member + 1, 1)
    for row in range(count):
        for column in range(row + 1):
            rest = load(work.precision, (entry,)) - own * terms.precisions[date, entry]
            store(work.matrix, (row, column), rest)
            entry += 1
        side = load(work.evidence, (row,))
        for band in range(bands):
            side -= (
                own
                * terms.gains[date, band, row]
                * load(work.values, (date * bands + band,))
            )
        store(work.sides, (0, row), side)
    # The prior of the scores is the nugget.
    cholesky.factorise(work.matrix, count, 1.0, work.pivots)
    cholesky.whiten(work.matrix, work.pivots, count, work.sides)
    cholesky.substitute(work.matrix, work.pivots, count, work.sides[:1])
    for row in range(count):
        store(work.features, (row,), load(work.sides, (0, row)))
