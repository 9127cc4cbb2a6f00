"""Criminisi's inpainting: fill the most urgent patch with the one most like it, and
repeat.

Features are float32 (feature, row, column); a patch reaches `half` cells from its
centre.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.masks import is_whole
from grass_gapfill.numerics.types import Array, Floats, Mask

Rectangle = tuple[int, int, int, int]
"""Top, bottom, left and right; the bottom and the right are excluded."""

_LEAST_WHOLE_SHARE = 0.1
"""Whole patches that are rarer among the sources offer too little choice."""
_LEAST_DATA_TERM = 1e-3
"""Lets confidence order the front where the image is flat."""


class Sources(NamedTuple):
    """What may be copied."""

    features: Floats
    """Without NaN: the holes of a partly known patch are compared as interpolated."""
    cells: Mask
    whole: Mask
    """The centres of the patches that consist of such cells alone."""
    nearest: Array
    """(row | column, row, column) of the nearest such cell."""

    @classmethod
    def of(cls, features: Floats, cells: Mask, half: int) -> "Sources":
        whole = ndimage.minimum_filter(cells, 2 * half + 1, mode="constant")
        nearest = ndimage.distance_transform_edt(
            ~cells, return_distances=False, return_indices=True
        )
        return cls(features, cells, whole, nearest.astype(np.int64))


class Front(NamedTuple):
    """The state of the fill."""

    known: Mask
    """The cells that have all their features."""
    centres: Mask
    """The gaps on which a patch may still be centred."""
    confidence: Floats
    tensor: Floats
    """(row, column, yy | xx | xy): products of the gradient, summed over the bands."""
    priority: Floats


def inpaint(
    target: Floats,
    gaps: Mask,
    centres: Mask,
    sources: Sources,
    bands: int,
    half: int,
    radius: int,
) -> tuple[Array, Array]:
    """Fill the `gaps` of the target's features in place, with patches set on `centres`.

    The first `bands` features steer the order. Centres lie at least `2 * half + 3`
    cells inside the arrays. Returns, for each cell, the flat index of the cell that it
    was copied from, and the number of the patch that brought it; both are -1 if not
    filled.
    """
    known = is_whole(target)
    tensor = np.zeros((*known.shape, 3), np.float32)
    front = Front(
        known, centres & gaps, known.astype(float), tensor, np.zeros(known.shape)
    )
    origin, order = np.full((2, *known.shape), -1, np.int32)
    _fill(target, gaps, front, sources, bands, half, radius, origin, order)
    return origin, order


@kernel
def _fill(
    target: Floats,
    gaps: Mask,
    front: Front,
    sources: Sources,
    bands: int,
    half: int,
    radius: int,
    origin: Array,
    order: Array,
) -> None:
    rows, columns = gaps.shape
    queue = [(0.0, 0, 0) for _ in range(0)]
    everywhere = _square(gaps, half, half, rows + columns, half)
    _update_tensors(target, bands, front, everywhere)
    _enqueue(queue, front, half, everywhere)
    patches = 0
    while queue:
        urgency, row, column = heapq.heappop(queue)
        # A cell is queued again whenever its priority changes; older entries are void.
        if not front.centres[row, column] or -urgency != front.priority[row, column]:
            continue
        from_row, from_column = best_match(target, sources, row, column, half, radius)
        confidence = _confidence(front, row, column, half)
        for y in range(row - half, row + half + 1):
            for x in range(column - half, column + half + 1):
                from_y, from_x = y - row + from_row, x - column + from_column
                if (
                    gaps[y, x]
                    and not front.known[y, x]
                    and sources.cells[from_y, from_x]
                ):
                    for feature in range(len(target)):
                        if np.isnan(target[feature, y, x]):
                            value = sources.features[feature, from_y, from_x]
                            target[feature, y, x] = value
                    front.known[y, x], front.centres[y, x] = True, False
                    front.confidence[y, x] = confidence
                    origin[y, x], order[y, x] = from_y * columns + from_x, patches
        patches += 1
        _update_tensors(
            target, bands, front, _square(gaps, row, column, half + 1, half)
        )
        _enqueue(queue, front, half, _square(gaps, row, column, 2 * half + 1, half))


@kernel
def _enqueue(
    queue: list[tuple[float, int, int]], front: Front, half: int, area: Rectangle
) -> None:
    """Give the cells of the front within a rectangle their priority, P = C D."""
    top, bottom, left, right = area
    for row in range(top, bottom):
        for column in range(left, right):
            if not front.centres[row, column]:
                continue
            neighbours, down, east = 0, 0.0, 0.0
            for y in range(-1, 2):
                for x in range(-1, 2):
                    if front.known[row + y, column + x]:
                        neighbours += 1
                        down += y * (2 - abs(x))
                        east += x * (2 - abs(y))
            if neighbours:
                data = _data_term(front, row, column, half, down, east)
                confidence = _confidence(front, row, column, half)
                priority = confidence * (data + _LEAST_DATA_TERM)
                if priority != front.priority[row, column]:
                    front.priority[row, column] = priority
                    heapq.heappush(queue, (-priority, row, column))


@kernel
def _confidence(front: Front, row: int, column: int, half: int) -> float:
    total = 0.0
    for y in range(row - half, row + half + 1):
        for x in range(column - half, column + half + 1):
            total += front.confidence[y, x]
    return total / (2 * half + 1) ** 2


@kernel
def _data_term(
    front: Front, row: int, column: int, half: int, down: float, east: float
) -> float:
    """How strongly the patch's steepest isophote runs along the front's normal."""
    steepest, yy, xx, xy = 0.0, 0.0, 0.0, 0.0
    for y in range(row - half, row + half + 1):
        for x in range(column - half, column + half + 1):
            steepness = front.tensor[y, x, 0] + front.tensor[y, x, 1]
            if steepness > steepest:
                steepest = steepness
                yy = front.tensor[y, x, 0]
                xx = front.tensor[y, x, 1]
                xy = front.tensor[y, x, 2]
    flow = yy * east * east + xx * down * down - 2 * xy * down * east
    return np.sqrt(max(flow, 0.0) / max(down * down + east * east, 1.0))


@kernel
def _update_tensors(target: Floats, bands: int, front: Front, area: Rectangle) -> None:
    """Take central differences wherever the four neighbours are known."""
    top, bottom, left, right = area
    for row in range(top, bottom):
        for column in range(left, right):
            yy, xx, xy = 0.0, 0.0, 0.0
            for band in range(bands):
                down = (
                    target[band, row + 1, column] - target[band, row - 1, column]
                ) / 2
                east = (
                    target[band, row, column + 1] - target[band, row, column - 1]
                ) / 2
                if not np.isnan(down + east):
                    yy, xx, xy = yy + down * down, xx + east * east, xy + down * east
            tensor = front.tensor[row, column]
            tensor[0], tensor[1], tensor[2] = yy / bands, xx / bands, xy / bands


@kernel
def best_match(
    target: Floats, sources: Sources, row: int, column: int, half: int, radius: int
) -> tuple[int, int]:
    """The centre of the source patch with the least squared difference; of equals, the
    nearest.

    The search lies around the nearest source, so that it finds as much deep in a hole.
    It goes twice as far if less than a quarter of its square is sources.
    """
    columns = sources.cells.shape[1]
    middle, centre = sources.nearest[0, row, column], sources.nearest[1, row, column]
    square = _square(sources.cells, middle, centre, radius, half)
    if _count(sources.cells, square) < radius**2:
        square = _square(sources.cells, middle, centre, 2 * radius, half)
    top, bottom, left, right = square
    enough = _count(sources.whole, square) >= _LEAST_WHOLE_SHARE * _count(
        sources.cells, square
    )
    candidates = sources.whole if enough else sources.cells
    offsets, values = _known_values(target, row, column, half)

    features, errors = sources.features.reshape(-1), np.empty(right - left, np.float32)
    least, closest, best = np.inf, 0, (middle, centre)
    for y in range(top, bottom):
        for x in range(len(errors)):
            errors[x] = 0 if candidates[y, left + x] else np.inf
        if _add_errors(errors, features, y * columns + left, offsets, values, least):
            for x in range(left, right):
                error, distance = errors[x - left], (y - row) ** 2 + (x - column) ** 2
                if error < least or (error == least and distance < closest):
                    least, closest, best = error, distance, (y, x)
    return best


@kernel
def _square(cells: Mask, row: int, column: int, radius: int, inset: int) -> Rectangle:
    """The square around a cell, cut to stay `inset` cells inside the array."""
    rows, columns = cells.shape
    top, bottom = max(row - radius, inset), min(row + radius + 1, rows - inset)
    left, right = max(column - radius, inset), min(column + radius + 1, columns - inset)
    return top, bottom, left, right


@kernel
def _count(cells: Mask, area: Rectangle) -> int:
    top, bottom, left, right = area
    count = 0
    for row in range(top, bottom):
        line = cells[row, left:right]
        for column in range(len(line)):
            count += line[column]
    return count


@kernel
def _known_values(
    target: Floats, row: int, column: int, half: int
) -> tuple[Array, Floats]:
    """The known values of a patch, and their flat offsets from its centre."""
    count, rows, columns = target.shape
    offsets = np.empty(count * (2 * half + 1) ** 2, np.int64)
    values, known = np.empty(len(offsets), np.float32), 0
    for y in range(-half, half + 1):
        for x in range(-half, half + 1):
            for feature in range(count):
                values[known] = target[feature, row + y, column + x]
                offsets[known] = (feature * rows + y) * columns + x
                known += not np.isnan(values[known])
    return offsets[:known], values[:known]


@kernel
def _add_errors(
    errors: Floats,
    features: Floats,
    start: int,
    offsets: Array,
    values: Floats,
    limit: float,
) -> bool:
    """Sum the squared differences of a row of patches; give up once all are above
    `limit`.
    """
    for index in range(len(values)):
        if index % 16 == 0:
            hopeful, bound = 0, np.float32(limit)
            for x in range(len(errors)):
                hopeful += (errors[x] <= bound) & (errors[x] < np.inf)
            if not hopeful:
                return False
        line, value = features[start + offsets[index] :], values[index]
        for x in range(len(errors)):
            errors[x] += (line[x] - value) * (line[x] - value)
    return True
