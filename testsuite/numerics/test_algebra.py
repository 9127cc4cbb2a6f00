"""The compiled linear algebra, against NumPy's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from grass_gapfill.numerics import cholesky
from grass_gapfill.numerics.products import multiply


def padded(values, rows, columns):
    """With NaN all round, which shows wherever the padding is used."""
    array = np.full((rows, columns), np.nan, np.float32)
    array[: values.shape[0], : values.shape[1]] = values
    return array


@given(st.integers(1, 8), st.integers(0, 40), st.integers(1, 96))
def test_a_product_of_any_size(rows, count, columns):
    random = np.random.default_rng(0)
    shares, matrix = random.normal(size=(rows, count)), random.normal(size=(count, columns))
    result = np.zeros((9, 96), np.float32)
    multiply(padded(shares, rows, 40), padded(matrix, 40, 96), count, columns, result)
    np.testing.assert_allclose(result[:rows, :columns], shares @ matrix, atol=1e-4)
    assert not result[rows:].any()


@given(st.integers(1, 128))
def test_a_cholesky_system_of_any_size(size):
    random = np.random.default_rng(size)
    root, sides = random.normal(size=(size, size)), random.normal(size=(3, size))
    matrix = root @ root.T / size
    expected = np.linalg.solve(matrix + 0.5 * np.eye(size), sides.T).T

    factor, solved = padded(matrix, 128, 128), padded(sides, 3, 128)
    cholesky.factorise(factor, size, np.float32(0.5))
    cholesky.solve(factor, size, solved, np.empty_like(solved))
    np.testing.assert_allclose(solved[:, :size], expected, atol=1e-4)

    forms = np.empty(32, np.float32)
    cholesky.quadratic_forms(factor, size, padded(sides.T, 128, 32), 3, forms)
    np.testing.assert_allclose(forms[:3], (sides * expected).sum(axis=1), rtol=1e-4)
