"""The Ambrosio-Tortorelli form of the Mumford-Shah functional, and its minimisation.

Equation 2 of the paper, with ε = 1 cell, is summed over the observed cells p and the
pairs pq of these that share a side:

    Σp  (up - gp)² + α (sp - 1)² / 4   +   Σpq  λ (sp² + sq²) / 2 (up - uq)² + α (sp - sq)²

Here g is `values`, u is `smooth` and s is `continuity`. The sum is quadratic in each
single unknown, so no step to its minimum, nor less than twice as far, can raise it.
"""  # noqa: RUF002

from typing import Any

import numpy as np

from grass_gapfill.numerics.compiled import inlined, kernel
from grass_gapfill.numerics.types import Array, Floats, Mask

Single = Any
"""A float32 number. A Python float among them would halve the speed."""
Sides = tuple[Single, Single, Single, Single]
_HALF, _QUARTER, _ONE = np.float32(0.5), np.float32(0.25), np.float32(1)


def minimise(values: Floats, alpha: float, lambda_: float, sweeps: int) -> tuple[Floats, Floats]:
    """The smooth approximation and the continuity of a (row, column) band.

    Continuity is near 0 on edges and near 1 elsewhere. NaN cells take no part, and
    are NaN in both results.
    """
    missing, root = np.isnan(values), np.float32(np.sqrt(alpha))
    # In a frame of odd width, the even and the odd cells are the colours of a chessboard.
    width = (values.shape[1] + 1) | 1
    # Dividing the values by the root of alpha makes alpha 1.
    data, known = _split(np.where(missing, 0, values / root), width), _split(~missing, width)
    smooth, continuity = data.copy(), known.copy()
    # Young's optimal over-relaxation, for the smoothing inside a region.
    jacobi = 4 * lambda_ / (1 + 4 * lambda_)
    relaxation = np.float32(2 / (1 + np.sqrt(1 - jacobi**2)))
    for colour in (0, 1) * sweeps:
        _relax(data, known, smooth, continuity, colour, width, np.float32(lambda_), relaxation)
    return _join(smooth, width, missing) * root, _join(continuity, width, missing)


def _split(cells: Array, width: int) -> Floats:
    """Framed with zeros, as (colour, cell): a half-sweep is then one loop, and vectorises."""
    rows, columns = cells.shape
    framed = np.zeros((rows + 4 + rows % 2, width), np.float32)
    framed[2 : 2 + rows, :columns] = cells
    return np.array([framed.ravel()[0::2], framed.ravel()[1::2]])


def _join(board: Floats, width: int, missing: Mask) -> Floats:
    rows, columns = missing.shape
    cells = np.stack(list(board), axis=1).reshape(-1, width)[2 : 2 + rows, :columns]
    cells[missing] = np.nan
    return cells


@kernel
def _relax(
    data: Floats,
    known: Floats,
    smooth: Floats,
    continuity: Floats,
    colour: int,
    width: int,
    lambda_: Single,
    relaxation: Single,
) -> None:
    """Half a Gauss-Seidel sweep: update u, then s, in the cells of one colour."""
    u, s = smooth[colour, width:], continuity[colour, width:]
    g, here = data[colour, width:], known[colour, width:]
    around_u, around_s = _around(smooth, colour, width), _around(continuity, colour, width)
    around_known, half_lambda = _around(known, colour, width), _HALF * lambda_
    for cell in range(u.size - width):
        present, others = _at(around_known, cell), _at(around_s, cell)
        steps = _plus(_at(around_u, cell), -u[cell])
        links = _times(present, _plus(_times(others, others), s[cell] * s[cell]))
        pull = g[cell] - u[cell] + half_lambda * _total(_times(links, steps))
        u[cell] += here[cell] * relaxation * pull / (_ONE + half_lambda * _total(links))
    for cell in range(u.size - width):
        present, others = _at(around_known, cell), _at(around_s, cell)
        steps = _plus(_at(around_u, cell), -u[cell])
        tension = half_lambda * _total(_times(present, _times(steps, steps)))
        s[cell] = here[cell] * (_total(others) + _QUARTER) / (_total(present) + _QUARTER + tension)


@inlined
def _around(board: Floats, colour: int, width: int) -> tuple[Floats, ...]:
    """What lies above, left, right and below the cells of one colour, past the frame."""
    other, right, row = board[1 - colour], width + colour, width // 2
    return other[right - 1 - row :], other[right - 1 :], other[right:], other[right + row :]


# Arithmetic on a cell's four sides, written out: a loop over them would not vectorise.


@inlined
def _at(lines: tuple[Floats, ...], cell: int) -> Sides:
    return lines[0][cell], lines[1][cell], lines[2][cell], lines[3][cell]


@inlined
def _plus(sides: Sides, term: Single) -> Sides:
    return sides[0] + term, sides[1] + term, sides[2] + term, sides[3] + term


@inlined
def _times(sides: Sides, by: Sides) -> Sides:
    return sides[0] * by[0], sides[1] * by[1], sides[2] * by[2], sides[3] * by[3]


@inlined
def _total(sides: Sides) -> Single:
    return sides[0] + sides[1] + sides[2] + sides[3]
