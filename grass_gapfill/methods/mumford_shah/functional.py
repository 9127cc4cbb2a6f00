"""The Ambrosio-Tortorelli form of the Mumford-Shah functional, and its minimisation.

Equation 2 of the paper, with ε = 1 cell, is summed over the observed cells p and the
pairs pq of these that share a side:

    Σp  (up - gp)² + α (sp - 1)² / 4   +   Σpq  λ (sp² + sq²) / 2 (up - uq)² + α (sp -
    sq)²

Here g is `values`, u is `smooth` and s is `continuity`. The sum is quadratic in each
single unknown, so no step to its minimum, nor less than twice as far, can raise it.
"""  # noqa: RUF002

from typing import NamedTuple

import numpy as np

from grass_gapfill.numerics.compiled import kernel, subkernel
from grass_gapfill.numerics.lanes import LANES, Lanes, load, spread, store, total
from grass_gapfill.numerics.types import Array, Floats

Place = tuple[int, int]
"""A colour, and the first of as many of its cells as there are lanes."""
Sides = tuple[Lanes, Lanes, Lanes, Lanes]
Known = tuple[Lanes, Sides]
"""1 or 0, for the cells and for their neighbours."""
_EMPTY, _MIXED, _WHOLE = range(3)
"""Of the cells in one set of lanes, none is known, some are, or all and their
neighbours.
"""
_FRAME = 2
"""The rows of unknown cells above and below a band."""
_TOGETHER = 10
"""The sweeps that follow each other down the image, while its rows are in the cache."""


class _Board(NamedTuple):
    """Each is (colour, cell), and 0 where nothing is known."""

    data: Floats
    known: Floats
    smooth: Floats
    continuity: Floats


def minimise(
    values: Floats, alpha: float, lambda_: float, sweeps: int
) -> tuple[Floats, Floats]:
    """The smooth approximation and the continuity of a (row, column) band.

    Continuity is near 0 on edges and near 1 elsewhere. NaN cells take no part, and
    are NaN in both results.
    """
    values, root = np.ascontiguousarray(values, np.float32), np.float32(np.sqrt(alpha))
    # In a frame of odd width, the even and the odd cells are the colours of a
    # chessboard.
    width = (values.shape[1] + 1) | 1
    board = _Board(
        *np.zeros((4, 2, (len(values) // 2 + _FRAME + 1) * width + LANES), np.float32)
    )
    # Dividing the values by the root of alpha makes alpha 1.
    _split(values, np.float32(1 / root), width, board)
    kinds = _kinds_of_chunks(board.known, width)
    # Young's optimal over-relaxation, for the smoothing inside a region.
    jacobi = 4 * lambda_ / (1 + 4 * lambda_)
    relaxation = 2 / (1 + np.sqrt(1 - jacobi**2))
    for done in range(0, sweeps, _TOGETHER):
        count = min(_TOGETHER, sweeps - done)
        _sweep(board, kinds, width, float(lambda_), relaxation, count)
    smooth, continuity = np.empty_like(values), np.empty_like(values)
    _join(board.smooth, board.known, root, width, smooth)
    _join(board.continuity, board.known, np.float32(1), width, continuity)
    return smooth, continuity


@kernel
def _split(values: Floats, factor: np.float32, width: int, board: _Board) -> None:
    """Lay a band on the board, so that the cells of one colour fill the lanes."""
    for row, odd in np.ndindex(len(values), 2):
        colour, first = _place(row, odd, width)
        for number in range(np.uintp((values.shape[1] + 1 - odd) // 2)):
            value = values[row, np.uintp(2 * number + odd)]
            cell = np.uintp(first + number)
            board.known[colour, cell] = board.continuity[colour, cell] = value == value
            board.data[colour, cell] = board.smooth[colour, cell] = (
                factor * value if value == value else 0
            )


@kernel
def _join(
    cells: Floats, known: Floats, factor: np.float32, width: int, values: Floats
) -> None:
    """The reverse, for one array of the board."""
    for row, odd in np.ndindex(len(values), 2):
        colour, first = _place(row, odd, width)
        for number in range(np.uintp((values.shape[1] + 1 - odd) // 2)):
            cell = np.uintp(first + number)
            value = (
                factor * cells[colour, cell]
                if known[colour, cell]
                else np.float32(np.nan)
            )
            values[row, np.uintp(2 * number + odd)] = value


@subkernel
def _place(row: int, column: int, width: int) -> Place:
    cell = (_FRAME + row) * width + column
    return cell % 2, cell // 2


@kernel
def _kinds_of_chunks(known: Floats, width: int) -> Array:
    """(colour, chunk), from the frame's end on."""
    kinds = np.empty((2, (known.shape[1] - 2 * width) // LANES), np.uint8)
    for colour, chunk in np.ndindex(kinds.shape):
        place = colour, width + LANES * chunk
        count = total(load(known, place) * (1 + _total(_around(known, place, width))))
        kinds[colour, chunk] = (
            _WHOLE if count == 5 * LANES else _MIXED if count else _EMPTY
        )
    return kinds


@kernel
def _sweep(
    board: _Board,
    kinds: Array,
    width: int,
    lambda_: float,
    relaxation: float,
    sweeps: int,
) -> None:
    """Gauss-Seidel, colour by colour.

    Each half-sweep is a row behind the one before it.
    """
    row, end = width // 2 // LANES + 1, kinds.shape[1]
    # The compiler drops the products with these, a third of the work.
    one = spread(1)
    whole = one, (one, one, one, one)
    for front in range(0, end + 2 * sweeps * row, row):
        for half in range(2 * sweeps):
            colour, start = half % 2, front - half * row
            chunks = range(max(start, 0), min(start + row, end))
            # One loop for both steps would wait for its divisions.
            for chunk in chunks:
                place = colour, width + LANES * chunk
                if kinds[colour, chunk] == _WHOLE:
                    _smooth(board, place, width, whole, lambda_, relaxation)
                elif kinds[colour, chunk] == _MIXED:
                    known = _known(board, place, width)
                    _smooth(board, place, width, known, lambda_, relaxation)
            for chunk in chunks:
                place = colour, width + LANES * chunk
                if kinds[colour, chunk] == _WHOLE:
                    _break(board, place, width, whole, lambda_)
                elif kinds[colour, chunk] == _MIXED:
                    _break(board, place, width, _known(board, place, width), lambda_)


@subkernel
def _smooth(
    board: _Board,
    place: Place,
    width: int,
    known: Known,
    lambda_: float,
    relaxation: float,
) -> None:
    """Move u past its minimum."""
    (here, present), half_lambda = known, lambda_ / 2
    u, s = load(board.smooth, place), load(board.continuity, place)
    others = _around(board.continuity, place, width)
    steps = _plus(_around(board.smooth, place, width), -u)
    links = _times(present, _plus(_times(others, others), s * s))
    pull = load(board.data, place) - u + half_lambda * _total(_times(links, steps))
    move = here * relaxation * pull / (1 + half_lambda * _total(links))
    store(board.smooth, place, u + move)


@subkernel
def _break(
    board: _Board, place: Place, width: int, known: Known, lambda_: float
) -> None:
    """Move s to its minimum."""
    (here, present), others = known, _around(board.continuity, place, width)
    steps = _plus(_around(board.smooth, place, width), -load(board.smooth, place))
    tension = lambda_ / 2 * _total(_times(present, _times(steps, steps)))
    least = (_total(others) + 0.25) / (_total(present) + 0.25 + tension)
    store(board.continuity, place, here * least)


@subkernel
def _known(board: _Board, place: Place, width: int) -> Known:
    return load(board.known, place), _around(board.known, place, width)


@subkernel
def _around(cells: Floats, place: Place, width: int) -> Sides:
    """What lies above, left, right and below."""
    other, right, row = 1 - place[0], place[0] + place[1], width // 2
    above = load(cells, (other, right - 1 - row))
    below = load(cells, (other, right + row))
    return above, load(cells, (other, right - 1)), load(cells, (other, right)), below


@subkernel
def _plus(sides: Sides, term: Lanes) -> Sides:
    return sides[0] + term, sides[1] + term, sides[2] + term, sides[3] + term


@subkernel
def _times(sides: Sides, by: Sides) -> Sides:
    return sides[0] * by[0], sides[1] * by[1], sides[2] * by[2], sides[3] * by[3]


@subkernel
def _total(sides: Sides) -> Lanes:
    return sides[0] + sides[1] + sides[2] + sides[3]
