"""Which values are filled as logarithms."""

import numpy as np
import pytest

from grass_gapfill.numerics.encoding import choose_encodings

RANDOM = np.random.default_rng(0)
WIDE = 600 * RANDOM.lognormal(0, 0.9, 20000) * RANDOM.lognormal(0, 0.05, (2, 20000))


def is_logarithmic(pairs):
    pairs = pairs.astype("f4").astype(float)
    return choose_encodings(pairs[None], [pairs.min()], [pairs.max()])[0].logarithmic


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-4, 0), (2.75e-5, 1e-3)])
def test_reflectance_is_treated_like_the_counts_that_it_comes_from(scale, offset):
    assert not is_logarithmic(np.rint(WIDE) * scale + offset)


def test_continuous_values_of_a_wide_range_are_logarithmic():
    assert is_logarithmic(WIDE * 1e-4)
