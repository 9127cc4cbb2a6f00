"""Edges reconstructed across holes, in the three cases of section 3.4.

Points and directions are complex numbers, as in `ends`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.spatial import KDTree

from grass_gapfill.methods.lowrank.ends import End, at
from grass_gapfill.numerics.types import Array, Floats, Mask

LONGEST = 32
"""The greatest distance between two ends that are joined."""
_LONGEST_SINGLE = 16
_HALF_WIDTH = 1.5
"""Of the strip along an edge that gets values."""
_MOST_BEND = np.radians(30)
"""Between a matched end and the line to its partner."""
_CLOSELY_RELATED, _MODERATELY_RELATED = 0.5, 0.7
"""Limits of `_difference` for matched and coupled ends."""
_RIM = 2.5
"""How far from its end a curve may still run over observed cells."""
_AROUND = (np.arange(-2, 3)[:, None] + 1j * np.arange(-2, 3)).ravel()


class EdgeKind(IntEnum):
    """The categories of the `edges=` map."""

    MATCHED = 1
    COUPLED = 2
    SINGLE = 3


@dataclass(frozen=True)
class Edge:
    kind: EdgeKind
    curve: Array
    """Its points, at most half a cell apart."""
    first: Floats
    last: Floats
    """(left | right, band): the values at either end."""
    trust: float = 0.0
    """From 1 for ends that are alike and in line, to 0 at the limits of a match."""


def reconstruct(
    ends: list[End], guess: Floats, holes: Mask, *, cautious: bool = False
) -> tuple[Floats, Array]:
    """The values along the edges, NaN elsewhere, and each such cell's `EdgeKind`, or 0.

    `guess` is the image with its holes interpolated. If `cautious`, only matched edges
    are drawn, and each departs from the guess only as far as it is trusted.
    """
    values, kinds = np.full_like(guess, np.nan), np.zeros(holes.shape, np.int16)
    free = set(range(len(ends)))
    for edge, pair in _pairs(ends, holes):
        if cautious and edge.kind != EdgeKind.MATCHED:
            break
        if pair <= free and not at(kinds, edge.curve).any():
            free -= pair
            cells = _draw(edge, holes, values, kinds)
            if cautious:
                values[cells] += (1 - edge.trust) * (guess[cells] - values[cells])
    for index in [] if cautious else sorted(free):
        if single := _single(ends[index], guess, holes, values, kinds):
            _draw(single, holes, values, kinds)
    return values, kinds


def _pairs(ends: list[End], holes: Mask) -> Iterator[tuple[Edge, set[int]]]:
    """All edges that could join two ends: matched ones first, and the most alike
    first.
    """
    points = np.array([(end.point.real, end.point.imag) for end in ends]).reshape(-1, 2)
    found = []
    for one, other in sorted(KDTree(points).query_pairs(LONGEST)):
        start, stop = ends[one], ends[other]
        chord = stop.point - start.point
        bends = np.angle([start.direction / chord, -stop.direction / chord])
        bend = np.abs(bends).max()
        if bend >= np.pi / 2:
            continue
        difference = _difference(start, stop)
        if difference < _CLOSELY_RELATED and bend < _MOST_BEND:
            kind, curve = EdgeKind.MATCHED, _arc(start, stop)
        elif difference < _MODERATELY_RELATED and _converge(abs(chord), *bends):
            kind, curve = EdgeKind.COUPLED, _corner(start, stop, *bends)
        else:
            continue
        inner = (
            np.minimum(np.abs(curve - start.point), np.abs(curve - stop.point)) > _RIM
        )
        if at(holes, curve[inner]).all():
            doubt = max(difference / _CLOSELY_RELATED, bend / _MOST_BEND)
            edge = Edge(kind, curve, start.sides, stop.sides[::-1], max(1 - doubt, 0))
            found.append((difference + bend, edge, {one, other}))
    found.sort(key=lambda item: (item[1].kind, item[0]))
    return ((edge, pair) for _, edge, pair in found)


def _difference(start: End, stop: End) -> float:
    """How unlike two facing ends are, relatively, in their sides or in their
    gradients.
    """
    sides = np.linalg.norm(start.sides - stop.sides[::-1], axis=1).sum()
    gradients = abs(start.gradient - stop.gradient) / (start.gradient + stop.gradient)
    return max(float(sides) / (start.contrast + stop.contrast), gradients)


def _arc(start: End, stop: End) -> Array:
    """The cubic curve that leaves and arrives in the directions of two ends."""
    length = abs(stop.point - start.point)
    t = np.linspace(0, 1, int(3 * length) + 2)
    leaving, arriving = (
        end.point + end.direction * length / 3 for end in (start, stop)
    )
    inner = 3 * t * (1 - t) * ((1 - t) * leaving + t * arriving)
    return (1 - t) ** 3 * start.point + inner + t**3 * stop.point


def _converge(distance: float, first: float, second: float) -> bool:
    """Whether two ends, at these angles to the line between them, meet soon enough."""
    sines = np.abs(np.sin([first, second]))
    limit = LONGEST * abs(np.sin(first - second))
    return first * second < 0 and distance * sines.sum() < limit


def _corner(start: End, stop: End, first: float, second: float) -> Array:
    """Two straight lines that meet, at the paper's point E."""
    length = abs((stop.point - start.point) * np.sin(second) / np.sin(first - second))
    meeting = start.point + length * start.direction
    return np.concatenate(
        [_line(start.point, meeting)[:-1], _line(meeting, stop.point)]
    )


def _line(start: complex, stop: complex) -> Array:
    return np.linspace(start, stop, int(2 * abs(stop - start)) + 2)


def _single(
    end: End, guess: Floats, holes: Mask, values: Floats, kinds: Array
) -> Edge | None:
    """An end extended to another edge or the far rim, fading into the value there."""
    curve = _line(end.point, end.point + _LONGEST_SINGLE * end.direction)
    is_past_rim = np.abs(curve - end.point) > _RIM
    blocked = (at(kinds, curve) > 0) | ~at(holes, curve) & is_past_rim
    if blocked.any():
        curve = curve[: np.argmax(blocked) + 1]
    if abs(curve[-1] - end.point) <= _RIM:
        return None
    last = at(values if at(kinds, curve[-1]) else guess, curve[-1])
    return Edge(EdgeKind.SINGLE, curve, end.sides, np.array([last, last]))


def _draw(
    edge: Edge, holes: Mask, values: Floats, kinds: Array
) -> tuple[slice, Array, Array]:
    """Give the free cells on either side of an edge the distance-weighted values of its
    ends.

    Returns their index in `values`.
    """
    cells = np.unique(np.rint(edge.curve[:, None]) + _AROUND)
    inside = (np.minimum(cells.real, cells.imag) >= 0) & (cells.real < holes.shape[0])
    inside &= cells.imag < holes.shape[1]
    cells = cells[inside & at(holes, cells) & (at(kinds, cells) == 0)]
    nearest = np.abs(cells[:, None] - edge.curve).argmin(axis=1)
    tangents = np.exp(1j * np.angle(np.gradient(edge.curve)[nearest]))
    offsets = (cells - edge.curve[nearest]) / tangents
    near = np.abs(offsets) <= _HALF_WIDTH

    along = (nearest[near] / (len(edge.curve) - 1))[:, None, None]
    left, right = ((1 - along) * edge.first + along * edge.last).transpose(1, 2, 0)
    share = np.clip(0.5 + offsets[near].imag, 0, 1)
    rows, columns = cells[near].real.astype(int), cells[near].imag.astype(int)
    values[:, rows, columns] = share * left + (1 - share) * right
    kinds[rows, columns] = edge.kind
    return slice(None), rows, columns
