"""Tiles cross the network small and unchanged."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from grass_gapfill.engine.packing import pack

SHAPES = array_shapes(min_dims=1, max_dims=3, min_side=0)
WHOLE = st.sampled_from([np.nan, 0, 1, 255, 256, -1, 32768, 65535, 65536, -32769])


@given(
    arrays("f4", SHAPES) | arrays("f4", SHAPES, elements=WHOLE) | arrays(bool, SHAPES)
)
def test_arrays_come_back_as_they_were(array):
    (copy,) = pickle.loads(pack([array.T]))
    assert_array_equal(copy, array.T, strict=True)


@pytest.mark.parametrize(
    ("low", "high", "size"), [(0, 256, 1), (0, 65536, 2), (-999, 9999, 2)]
)
def test_a_known_cell_takes_the_bytes_of_its_sensor_and_a_gap_one_bit(low, high, size):
    image = (
        np.random.default_rng(0).integers(low, high, (2, 200, 200)).astype(np.float32)
    )
    image[:, :100] = np.nan
    assert len(pack(image)) == pytest.approx(40_000 * size + 80_000 / 8, abs=600)
