"""Histogram matching, against hand calculations and NumPy's quantiles."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import rankdata

from grass_gapfill.methods.calibration.matching import match_histogram
from grass_gapfill.numerics.pools import NO_POOL, KeyedPools, PoolMatching

samples = st.lists(st.integers(-20, 20), min_size=1, max_size=40).map(
    lambda x: np.array(x, float)
)


def test_by_hand():
    source, reference = np.array([1, 2, 2, 4, np.nan]), np.array([10.0, 20, 40, 80])
    values = np.array([[0, 1, 2], [3, 6, np.nan]])
    matched = match_histogram(values, source, reference, slope=3)
    assert_array_equal(matched, [[7, 10, 30], [55, 86, np.nan]])


@given(samples, samples)
def test_members_go_to_the_quantile_of_their_middle_rank(source, reference):
    expected = np.quantile(
        reference, (rankdata(source) - 0.5) / source.size, method="hazen"
    )
    assert_allclose(match_histogram(source, source, reference), expected, atol=1e-4)


@given(samples, samples)
def test_a_linear_change_is_undone_for_any_value(values, source):
    matched = match_histogram(values, source, 3 * source + 5, slope=3)
    assert_allclose(matched, 3 * values + 5, atol=1e-4)


@given(st.integers(0, 60), st.integers(0, 99))
def test_many_pools_at_once_are_matched_as_each_alone(count, seed):
    random = np.random.default_rng(seed)
    keys, wanted = random.integers(0, 5, count), random.integers(0, 6, 30)
    # With -0.
    base, target = np.rint(random.normal(0, 3, (2, 2, count))).astype("f4") / 2
    values = random.integers(-24, 24, (2, 30)) / 4
    keyed = KeyedPools.group(keys, base, target)
    numbers = keyed.find(wanted)

    matched = PoolMatching.fit(keyed.pools)(numbers, values)

    assert_array_equal(numbers == NO_POOL, ~np.isin(wanted, keys))
    for (band, cell), value in np.ndenumerate(values):
        dates = (date[band, keys == wanted[cell]] for date in (base, target))
        assert_allclose(
            matched[band, cell], match_histogram(value, *dates, slope=0), atol=1e-5
        )


def test_an_empty_sample_gives_nothing():
    assert np.isnan(match_histogram(np.ones(3), np.ones(2), np.full(2, np.nan))).all()
