"""r.gapfill.hm: its options reach the method, and its map of regions is guarded."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dev.landscape import landscape, stripes
from grass_gapfill.methods.histogram import HistogramMatching
from support.arrays import damage, fill_with

TRUTH, BASE = landscape(50, 60, bands=2)
TARGET = damage(TRUTH, stripes(50, 60))
IMAGES = {"group": "target", "base_group": "base"}


@pytest.fixture
def pair(grass):
    grass.write("base", BASE)
    grass.write("target", TARGET)
    return grass


def test_window_options(pair):
    pair.run("r.gapfill.hm", **IMAGES, output="filled", window=13, common=30)
    expected = fill_with(HistogramMatching(window=13, common=30), TARGET, [BASE])
    assert_array_equal(pair.read("filled"), np.rint(expected))


def test_regions(pair):
    cover, null = (BASE[0] // 20 - 5).astype(np.int32), np.iinfo(np.int32).min
    cover[:, :10] = null
    pair.write_map("cover", damage(cover, cover == null))
    options = {**IMAGES, "method": "ecdf", "regions": "cover"}

    pair.run("r.gapfill.hm", **options, output="filled")

    expected = fill_with(HistogramMatching("ecdf", regions=cover), TARGET, [BASE])
    assert_array_equal(pair.read("filled"), np.rint(expected))
    assert "is an input" in pair.fail(
        "r.gapfill.hm", "--overwrite", **options, output="a,cover"
    )
    pair.write_map("cover", BASE[0] / 7)
    assert "whole numbers" in pair.fail("r.gapfill.hm", **options, output="other")
