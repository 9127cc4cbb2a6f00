"""Anomalous patches that are land after all, to judge by their colour or their edges.

An edge is a step that both the image and its residual take, so it is neither the land's
usual pattern nor that pattern's loss under a cloud. The edges of a cloud are gone by
the next date, and pay no heed to fields. Those of snow and of a mown meadow recur, or
lie on outlines that the other dates show.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from grass_gapfill.methods.series.contamination.constants import (
    COLOUR_ODDS,
    LAND_SCORE,
    OFF_COLOUR,
    TEXTURE_ODDS,
    USUAL_DROP,
    WORTH,
)
from grass_gapfill.methods.series.contamination.evidence import Evidence
from grass_gapfill.numerics.compiled import inlined, lean_kernel
from grass_gapfill.numerics.types import Array, Floats

_LEAST = 0.25
"""The probability from which cells belong to a patch."""
_LAGS = -2, -1, 1, 2
_FAINT = 0.15
"""Another date takes part where it has this share of a cell's anomaly."""
_FEW_CELLS, _ENOUGH = 50, 1000
"""What the recurrence of a small patch is shrunk by; and the sample of a large one."""


def spare_land(
    found: Floats, evidence: Evidence, shape: tuple[int, ...], *, by_outlines: bool
) -> None:
    """Lower the (date, cell) probabilities of such patches, in place."""
    # Steps span two cells, since resampling blurs an outline or doubles its cells.
    steps = 2, 2 * shape[1]
    outlines = np.zeros((0, 0), np.float32)
    if by_outlines and (found > _LEAST).any():
        outlines = np.array([_outlines(evidence, step) for step in steps])
    for date, plane in enumerate(found):
        if not (cells := np.flatnonzero(plane > _LEAST)).size:
            continue
        labels, count = ndimage.label(plane.reshape(shape) > _LEAST)
        labels = labels.ravel()
        sizes = np.bincount(labels[cells])
        some = cells[np.arange(len(cells)) % (1 + sizes // _ENOUGH)[labels[cells]] == 0]
        recurring, outlined = np.zeros((2, count + 1, 2, len(_LAGS)))
        _add_edges(evidence, outlines, date, some, labels, steps, recurring, outlined)
        # The mean of the smaller of two edges, signed, over the mean of both.
        score = (recurring[:, 0] / (recurring[:, 1] + 1e-12)).max(axis=1)
        score *= sizes / (sizes + _FEW_CELLS)
        if by_outlines:
            # The outline's strength on the patch's edges, less that all over it.
            on_edges, all_over = (outlined[:, 0, :2] / (outlined[:, 1, :2] + 1e-12)).T
            score += 2 * (on_edges - all_over)
        colours = evidence.colour[date, cells].clip(COLOUR_ODDS[0])
        colour = np.bincount(labels[cells], colours) / (sizes + _FEW_CELLS / 5)
        odds = np.exp(TEXTURE_ODDS * (score - LAND_SCORE))
        odds += np.exp(WORTH * (OFF_COLOUR - colour))
        if by_outlines:
            # Without colour, only its depth tells a drop from the land's usual ones.
            depths = np.bincount(labels[cells], abs(evidence.excess[date, cells]))
            odds += (USUAL_DROP * sizes / (depths + 1e-6)) ** 4
        plane[cells] /= 1 + odds[labels[cells]]


def _outlines(evidence: Evidence, step: int) -> Floats:
    """By cell: the logarithm of the usual step to a later cell, on trusted dates."""
    values, trust = evidence.brightness, evidence.trust
    weights = trust[:, step:] * trust[:, :-step]
    steps = values[:, step:] - values[:, :-step]
    squares = np.einsum("tc,tc,tc->c", weights, steps, steps) / (weights.sum(0) + 1e-6)
    return np.pad(np.log(squares + 1e-6) / 2, (0, step))


@lean_kernel
def _add_edges(
    evidence: Evidence,
    outlines: Floats,
    date: int,
    cells: Array,
    labels: Array,
    steps: tuple[int, int],
    recurring: Floats,
    outlined: Floats,
) -> None:
    """Into (patch, numerator | denominator, score), over the pairs of cells."""
    seen, excess = evidence.seen, evidence.excess
    columns = steps[1] // steps[0]
    for cell in cells:
        patch = labels[cell]
        for way in range(4):
            other = cell + (steps[way] if way < 2 else -steps[way - 2])
            if not (0 <= other < len(labels) and seen[date, other]):
                continue
            if way % 2 == 0 and other // columns != cell // columns:
                continue
            if other < cell and labels[other] == patch:
                continue
            edge = _edge(evidence, date, cell, other)
            if outlines.size:
                strength = outlines[way % 2, min(cell, other)]
                for score, weight in enumerate((edge * edge, np.float32(1))):
                    outlined[patch, 0, score] += weight * strength
                    outlined[patch, 1, score] += weight
            for score, lag in enumerate(_LAGS):
                then = date + lag
                if 0 <= then < len(seen) and seen[then, cell] and seen[then, other]:
                    has_it = excess[then, cell] / excess[date, cell] > _FAINT
                    again = _edge(evidence, then, cell, other) if has_it else 0
                    recurring[patch, 0, score] += abs(edge + again) - abs(edge - again)
                    recurring[patch, 1, score] += abs(edge) + abs(again)


@inlined
def _edge(evidence: Evidence, date: int, cell: int, other: int) -> Any:
    """The smaller of the two steps, or 0 if they differ in sign."""
    first = evidence.brightness[date, cell] - evidence.brightness[date, other]
    second = evidence.excess[date, cell] - evidence.excess[date, other]
    zero = np.float32(0)
    return max(min(first, second), zero) + min(max(first, second), zero)
