"""What varies across a scene: the relation between the dates, and a lone image's
level.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

from dev.landscape import landscape, stripes
from grass_gapfill.core.census import Overview
from grass_gapfill.core.sample import sample_tiles
from grass_gapfill.core.window import Window
from grass_gapfill.methods.coarse import block_sums, coarsen
from grass_gapfill.methods.kriging import GuidedKriging
from grass_gapfill.methods.kriging.landscapes import Landscapes
from grass_gapfill.methods.kriging.predictors import Bands
from grass_gapfill.methods.kriging.relief import Relief
from grass_gapfill.prepare.scenes import scene_of_arrays
from support.arrays import damage, fill_with, rmse

ROWS, COLUMNS, BORDER = 160, 800, 520
GAPS, EAST = stripes(ROWS, COLUMNS, width=9), np.indices((ROWS, COLUMNS))[1] >= BORDER


def two_landscapes():
    """In the east, what was bright has become dark.

    The border lies near that of two tiles.
    """
    truth, base = landscape(ROWS, COLUMNS)
    return truth, np.where(EAST, 2 * base.mean(axis=(1, 2), keepdims=True) - base, base)


def landscapes_of(target, base):
    scene = scene_of_arrays(target, [base])
    numbers = list(range(len(target)))
    dates = (
        Bands.of(scene.target.census, None, numbers),
        Bands.of(scene.bases[0].census, 0, numbers),
    )
    return Landscapes.fit(scene, sample_tiles(scene), dates)


def test_a_scene_of_one_kind_is_one_landscape():
    truth, base = landscape(ROWS, COLUMNS)
    assert len(landscapes_of(damage(truth, GAPS), base)) == 1


def test_two_landscapes_meet_at_their_border_and_blend_smoothly():
    truth, base = two_landscapes()
    found = landscapes_of(damage(truth, GAPS), base)
    shares = np.array(list(found.shares(Window(0, 0, ROWS, COLUMNS)).values()))
    east = shares[shares[:, EAST].mean(axis=1) > shares[:, ~EAST].mean(axis=1)].sum(
        axis=0
    )
    assert_allclose(shares.sum(axis=0), 1, atol=1e-5)
    assert_allclose(east[:, : BORDER - 48], 0, atol=0.01)
    assert_allclose(east[:, BORDER + 48 :], 1, atol=0.01)
    assert np.abs(np.diff(east)).max() <= 1 / 16


def test_each_landscape_is_filled_nearly_as_well_as_alone():
    truth, base = two_landscapes()
    target = damage(truth, GAPS)
    together = fill_with(GuidedKriging(), target, [base])
    for side in np.s_[..., :BORDER], np.s_[..., BORDER:]:
        alone = fill_with(GuidedKriging(), target[side], [base[side]])
        errors = [
            rmse(filled, truth[side], GAPS[side]) for filled in (together[side], alone)
        ]
        assert errors[0] < 1.12 * errors[1]


@pytest.mark.parametrize(
    "shape", [(200, 300), (420, 520)], ids=["blocks", "merged blocks"]
)
def test_a_lone_slope_runs_on_into_a_wide_hole_at_the_edge(shape):
    row, column = np.indices(shape)
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 2)
    truth = (0.05 * row + 0.02 * column + 0.5 * grain / grain.std())[None]
    hole = np.hypot(row, column - 80) < 110
    filled = fill_with(GuidedKriging(), damage(truth, hole))
    # The level of the rim would be 2 too high. The range of the observed cells bounds a
    # fill.
    reachable = hole & (truth[0] > truth[0][~hole].min())
    assert abs((filled - truth)[:, reachable].mean()) < 0.3


def test_a_relief_without_a_course_returns_to_the_mean():
    means, shares = np.random.default_rng(0).normal(size=(1, 20, 30)), np.ones((20, 30))
    means[0, 8:12, 19], shares[:, 20:] = 2, 0
    relief = Relief.of(means.astype("f4"), shares.astype("f4"))
    assert abs(relief.trend.blocks + relief.rest.blocks)[0, 8:12, 23:].max() < 0.5


@given(st.integers(1, 70), st.integers(1, 1100), st.integers(0, 40))
def test_a_coarse_pass_puts_each_block_in_its_place(rows, columns, halo):
    image = np.random.default_rng(0).integers(20, 200, (2, rows, columns)).astype(float)
    sums = coarsen(
        scene_of_arrays(image), lambda t: block_sums(np.nan_to_num(t.target)), halo
    )
    expected = np.add.reduceat(
        np.add.reduceat(image, range(0, rows, 16), 1), range(0, columns, 16), 2
    )
    assert_allclose(sums, expected)


def test_an_enlarged_overview_is_bilinear():
    blocks = np.random.default_rng(0).normal(size=(1, 5, 7)).astype("f4")
    expected = ndimage.zoom(blocks[0], 16, order=1, mode="nearest", grid_mode=True)
    window = Window(16, 0, 80, 64)
    assert_allclose(
        Overview(blocks).enlarged(window)[0], expected[window.slices], atol=1e-5
    )
