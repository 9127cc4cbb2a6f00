"""Broken stripes: offsets that hold along a part of a line only.

A line's departure from its two neighbours is fitted by a few constant stretches, at a
price for each change (the Viterbi algorithm). The lines that move most go first, since
a faulty line also makes its sound neighbours seem off.
"""

import numpy as np

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats

_REACH = 4
"""Of the cells along a line that tell how busy the scene is."""
_LARGEST, _RATIO = 4, 1.3
"""The largest offset, in deviations of the band, and the factor between those that are
tried.
"""
_CHANGE, _RENT = 80.0, 0.15
"""In squared deviations: the price of a change, and that of each cell with an
offset.
"""
_FARTHEST = 9.0
"""No cell costs more squared deviations."""
_ROUNDS = 12
_SHORTEST, _TRIED_LINES = 64, 400
_FEWEST_LINES, _SMALLEST_SHARE = 10, 0.03
"""Fewer broken lines than this are taken for roads."""


def strength(sample: Floats, quantum: float) -> float:
    """Above 1 if many of the lines in the middle of a standardised sample have broken
    stripes.
    """
    lines = sample[max(len(sample) - _TRIED_LINES, 0) // 2 :][:_TRIED_LINES]
    places = np.arange(lines.shape[1])
    line, start, end, _ = find_segments(lines, quantum, places, len(places), rounds=2).T
    # A road across the scene also has segments, but leaves no part of its line sound.
    covered = np.bincount(line.astype(int), end - start, len(lines)) / len(places)
    broken = np.count_nonzero(
        covered[np.unique(line[end - start >= _SHORTEST]).astype(int)] < 0.9
    )
    return broken / max(_FEWEST_LINES, _SMALLEST_SHARE * len(lines))


def find_segments(
    sample: Floats, quantum: float, places: Array, length: int, rounds: int = _ROUNDS
) -> Floats:
    """(segment, line | first cell | end | offset).

    Each ends halfway between two `places`.
    """
    bends = np.abs(np.diff(sample[:, ::4], 2, axis=0))
    if min(sample.shape) < _SHORTEST or np.isnan(bends).all():
        return np.empty((0, 4))
    texture = float(np.clip(max(np.nanmedian(bends), quantum) / 2, 1e-3, 1))
    sizes = np.exp(np.arange(np.log(0.3 * texture), np.log(_LARGEST), np.log(_RATIO)))
    levels = np.concatenate([[0], sizes, -sizes]).astype(np.float32)
    offsets = np.zeros(sample.shape, np.float32)
    _descend(
        np.ascontiguousarray(sample, np.float32), levels, 0.4 * texture, rounds, offsets
    )

    edges = np.concatenate([[0], (places[1:] + places[:-1] + 1) // 2, [length]])
    offsets = np.pad(offsets, ((0, 0), (1, 1)))
    line, cell = np.nonzero(offsets[:, 1:] != offsets[:, :-1])
    values = offsets[line, cell + 1]
    first = np.flatnonzero(values)
    return np.column_stack(
        [line[first], edges[cell[first]], edges[cell[first + 1]], values[first]]
    )


@kernel
def _descend(
    sample: Floats, levels: Floats, floor: float, rounds: int, offsets: Floats
) -> None:
    lines, cells = sample.shape
    proposals, moves = np.zeros((lines, cells), np.float32), np.zeros(lines, np.float32)
    stale = np.ones(lines, np.bool_)
    residuals, weights = np.empty(cells, np.float32), np.empty(cells, np.float32)
    for _ in range(rounds):
        for line in range(1, lines - 1):
            if stale[line]:
                _departure(sample, offsets, line, floor, residuals, weights)
                _stretches(residuals, weights, levels, proposals[line])
                gain = _cost(residuals, weights, offsets[line])
                gain -= _cost(residuals, weights, proposals[line])
                moves[line] = (
                    np.abs(proposals[line] - offsets[line]).sum() if gain > 1 else 0
                )
                stale[line] = False
        for line in range(1, lines - 1):
            if moves[line] > moves[line - 1] and moves[line] >= moves[line + 1]:
                offsets[line] = proposals[line]
                stale[line - 1] = stale[line] = stale[line + 1] = True


@kernel
def _departure(
    sample: Floats,
    offsets: Floats,
    line: int,
    floor: float,
    residuals: Floats,
    weights: Floats,
) -> None:
    """A line less the mean of its corrected neighbours, and the inverse of its local
    variance.
    """
    cells = len(residuals)
    for cell in range(cells):
        above = sample[line - 1, cell] - offsets[line - 1, cell]
        below = sample[line + 1, cell] - offsets[line + 1, cell]
        residuals[cell] = sample[line, cell] - (above + below) / 2
    for cell in range(cells):
        count = total = squares = 0.0
        for other in range(max(cell - _REACH, 0), min(cell + _REACH + 1, cells)):
            if not np.isnan(residuals[other]):
                count = count + 1
                total = total + residuals[other]
                squares = squares + residuals[other] ** 2
        known = count > 2 and not np.isnan(residuals[cell])
        # The last term allows for the distance to the nearest level.
        variance = (
            (squares - total**2 / count) / (count - 1)
            + floor**2
            + (residuals[cell] / 10) ** 2
        )
        weights[cell] = 1 / variance if known else 0
    for cell in range(cells):
        residuals[cell] = residuals[cell] if weights[cell] else 0


@kernel
def _stretches(
    residuals: Floats, weights: Floats, levels: Floats, offsets: Floats
) -> None:
    """The cheapest offsets on the levels; then each stretch takes its own weighted
    mean.
    """
    cells = len(residuals)
    costs = np.where(levels != 0, _CHANGE, 0.0).astype(np.float32)
    cheapest = np.empty(cells, np.intp)
    changed = np.empty((cells, len(levels)), np.bool_)
    for cell in range(cells):
        cheapest[cell] = costs.argmin()
        fresh = costs[cheapest[cell]] + np.float32(_CHANGE)
        for each in range(len(levels)):
            changed[cell, each] = fresh < costs[each]
            square = (residuals[cell] - levels[each]) ** 2
            misfit = min(weights[cell] * square, _FARTHEST)
            costs[each] = min(costs[each], fresh) + misfit + _RENT * (each > 0)
    level, end, total, mass = int(costs.argmin()), cells, 0.0, 1e-30
    for cell in range(cells - 1, -1, -1):
        if weights[cell] * (residuals[cell] - levels[level]) ** 2 < _FARTHEST:
            total, mass = total + weights[cell] * residuals[cell], mass + weights[cell]
        if changed[cell, level] or not cell:
            offsets[cell:end] = total / mass if level else 0
            level, end, total, mass = cheapest[cell], cell, 0.0, 1e-30


@kernel
def _cost(residuals: Floats, weights: Floats, offsets: Floats) -> float:
    cost, last = 0.0, 0.0
    for cell in range(len(residuals)):
        cost += min(weights[cell] * (residuals[cell] - offsets[cell]) ** 2, _FARTHEST)
        cost += _RENT * (offsets[cell] != 0) + _CHANGE * (offsets[cell] != last)
        last = offsets[cell]
    return cost
