import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import spatial

from dev.landscape import stripes
from grass_gapfill.methods.kriging.tuning import holdouts
from grass_gapfill.prepare.fill_values import suspected_fill_values
from grass_gapfill.prepare.scenes import scene_of_arrays


def footprint_of(observed):
    scene = scene_of_arrays(np.where(observed, 1.0, np.nan)[None])
    return scene.footprint.cells(*scene.window.slices)


@given(st.integers(0, 999))
def test_a_framed_footprint_is_the_convex_hull(seed):
    observed = np.pad(np.random.default_rng(seed).random((30, 40)) < 0.03, 2)
    hull = spatial.Delaunay(np.argwhere(observed))
    inside = hull.find_simplex(np.argwhere(observed | True), tol=1e-9) >= 0
    assert_array_equal(footprint_of(observed).ravel(), inside)


@given(st.floats(0, 32), st.integers(2, 14))
def test_stripes_that_run_off_the_region_are_gaps(shift, width):
    assert footprint_of(~stripes(120, 90, width=width, shift=shift)).all()


def test_dead_columns_at_the_edge_are_gaps():
    assert footprint_of(np.tile(np.arange(100) % 30 >= 4, (50, 1))).all()


def test_a_corner_of_collar_is_not():
    row, column = np.indices((120, 120))
    inside = row + column >= 50
    found = footprint_of(inside & ~stripes(120, 120))
    assert not found[~inside].any()
    assert found[row + column > 52].all()


def test_hidden_stripes_do_not_touch_the_real_ones():
    gaps = np.tile((np.arange(320) % 32 < 10)[:, None], 100)
    hidden = holdouts(~gaps, gaps, 1)[0]
    assert hidden.sum() == gaps.sum()
    assert not (
        np.roll(gaps, 2, axis=0) & hidden | np.roll(gaps, -2, axis=0) & hidden
    ).any()


@pytest.mark.parametrize(
    ("extra", "suspects"),
    [
        ([], []),
        ([0] * 50, [0]),
        ([-9999, 20000], [-9999, 20000]),
        ([16000], []),
        ([-3e38], [-3e38]),
    ],
)
def test_fill_values_are_told_from_data(extra, suspects):
    values = np.array([*np.linspace(100, 5000, 1000), *extra])
    assert suspected_fill_values(values, values.min(), values.max()) == suspects


def test_data_that_reach_zero_are_not_suspected():
    values = np.floor(np.random.default_rng(0).exponential(20, 5000)).astype("f4")
    assert suspected_fill_values(values, 0, values.max()) == []
