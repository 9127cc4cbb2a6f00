import threading
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from grass_gapfill.core.categories import Source
from grass_gapfill.core.tile import Estimate, Plan
from grass_gapfill.engine.restore import restore
from grass_gapfill.engine.scratch import DiskGrid
from grass_gapfill.engine.threads import Threads
from grass_gapfill.prepare.scenes import scene_of_arrays


def ranges(size):
    return st.lists(st.integers(0, size), min_size=2, max_size=2).map(
        lambda x: slice(*sorted(x))
    )


@given(st.lists(st.tuples(ranges(20), ranges(300)), min_size=1, max_size=6))
def test_a_disk_grid_behaves_as_an_array(tmp_path_factory, windows):
    grid = DiskGrid.create(
        tmp_path_factory.mktemp("grid") / "cells", (20, 300), np.int16
    )
    array = np.zeros((20, 300), np.int16)
    for number, window in enumerate(windows):
        values = np.random.default_rng(number).integers(-999, 999, array[window].shape)
        grid[window] = array[window] = values
    for window in (*windows, (slice(None), slice(None))):
        assert_array_equal(grid[window], array[window])


def test_the_census_agrees_with_numpy():
    image = np.random.default_rng(0).normal(1000, 30, (2, 40, 1100))
    image[image > 1020] = np.nan
    census = scene_of_arrays(image).target.census
    assert_array_equal(census.count, np.isfinite(image).sum(axis=(1, 2)))
    assert_array_equal(census.high, np.nanmax(image, axis=(1, 2)))
    assert_allclose(census.deviation, np.nanstd(image, axis=(1, 2)))
    assert_allclose(
        census.block_means[:, 2, 68], np.nanmean(image[:, 32:, 1088:], (1, 2)), 1e-6
    )


@pytest.mark.parametrize(("megabytes", "most"), [(1, 1), (25, 2), (1000, 4)])
def test_memory_limits_the_items_at_work(megabytes, most):
    threads = set()

    def work(item):
        threads.add(threading.get_ident())
        time.sleep(0.02)
        return -item

    results = Threads(4, megabytes).map(
        work, range(12), stage="", item_bytes=10 * 2**20
    )
    assert list(results) == [-item for item in range(12)]
    assert len(threads) <= most


class Constant:
    def __init__(self, value):
        self.value = value

    def plan(self, _scene):
        return Plan(
            lambda tile: Estimate(np.full((1, *tile.core.shape), self.value), 11)
        )


@pytest.mark.parametrize(
    ("estimate", "stored"), [(1.6, 2), (99, 7), (-99, -5), (0.2, 2)]
)
def test_estimates_become_values_that_the_band_could_hold(estimate, stored):
    scene = scene_of_arrays(
        np.array([[[-5, 3, 7]]], np.int32), gaps=np.array([0, 1, 0], bool)
    )
    assert restore(scene, Constant(estimate), nodata=(1, 0)).bands[0].tolist() == [
        [-5, stored, 7]
    ]


def test_what_a_method_leaves_is_filled_from_neighbours_across_tiles():
    ramp = np.tile(np.arange(700.0), (1, 60, 1))
    target = ramp.copy()
    target[:, 20:40, 502:522] = np.nan
    result = restore(scene_of_arrays(target), Constant(np.nan), source=True)
    assert_allclose(result.bands[0], ramp[0], atol=1.5)
    assert result.filled == {Source.NEIGHBOURS: 400}
