"""The compiled linear algebra, against NumPy's."""

import math

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from grass_gapfill.numerics import cholesky
from grass_gapfill.numerics.cholesky import PANEL
from grass_gapfill.numerics.lanes import (
    LANES,
    aligned_zeros,
    if_below,
    load,
    store,
    total,
)
from grass_gapfill.numerics.products import combine, in_bundles, project


@numba.njit
def formula(values):
    a, b = load(values, (0,)), load(values, (1,))
    store(values, (2,), max(2 - a, b) * min(a, 0.5) / math.sqrt(abs(b) + 1))


@numba.njit
def combined(weights, cells, start, steps, sums):
    combine(weights, cells, start, steps, sums)


@numba.njit
def solve(matrix, size, sides, pivots):
    cholesky.factorise(matrix, size, 0.5, pivots)
    cholesky.whiten(matrix, pivots, size, sides)
    store(pivots, (size,), cholesky.square(sides, 0, size))
    cholesky.substitute(matrix, pivots, size, sides)


@numba.njit
def sum_below(values, limit):
    return total(if_below(load(values, (0,)), limit, load(values, (0,)), 100))


def test_lanes_choose_and_add_up():
    values = np.array([np.nan, *range(1, LANES)], "f4")
    assert sum_below(values, 4) == 1 + 2 + 3 + 100 * (LANES - 3)


def test_lanes_calculate_as_numbers_do():
    values = aligned_zeros((3,))
    a, b = values[:2] = np.random.default_rng(0).normal(0, 2, (2, LANES))
    formula(values)
    assert values.ctypes.data % 64 == 0
    assert_allclose(
        values[2], np.maximum(2 - a, b) * np.minimum(a, 0.5) / np.sqrt(abs(b) + 1), 1e-5
    )


@given(st.integers(1, 14), st.integers(0, 40))
def test_combinations_of_any_size(count, terms):
    random = np.random.default_rng(0)
    weights, cells = (
        random.normal(size=(count, terms + 1)),
        random.normal(size=200).astype("f4"),
    )
    steps, sums = random.integers(-50, 50, terms), aligned_zeros((18,))
    combined(in_bundles(weights), cells, 60, steps, sums)
    runs = cells[60 + steps[:, None] + np.arange(LANES)]
    assert_allclose(sums[:count], weights[:, :-1] @ runs + weights[:, -1:], atol=1e-4)


@given(st.integers(1, 3), st.integers(1, 7), st.integers(1, 400))
def test_a_projection_of_any_size(count, bands, columns):
    random = np.random.default_rng(0)
    weights, image = (
        random.normal(size=(count, bands)),
        random.normal(size=(bands, 3, columns)),
    )
    assert_allclose(project(weights, image), np.tensordot(weights, image, 1), atol=1e-4)


@given(st.integers(1, 32))
def test_cholesky_systems_of_any_size(panels):
    random, size = np.random.default_rng(panels), PANEL * panels
    root, sides = (
        random.normal(size=(LANES, size, size)),
        random.normal(size=(LANES, size, PANEL)),
    )
    matrices = root @ root.swapaxes(1, 2) / size
    expected = np.linalg.solve(matrices + 0.5 * np.eye(size), sides)

    # NaN shows wherever the upper triangle is used.
    lower = (
        np.where(np.tri(size), matrices, np.nan)
        .transpose(1, 2, 0)
        .astype("f4", order="C")
    )
    solved, pivots = sides.T.astype("f4", order="C"), aligned_zeros((size + 1,))
    solve(lower, size, solved, pivots)
    assert_allclose(solved.T, expected, atol=2e-4)
    assert_allclose(pivots[size], (sides * expected)[..., 0].sum(axis=1), rtol=1e-4)
