"""Exemplar inpainting: the search, the order of the fill, the classes and known
answers.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_array_equal
from scipy import ndimage

from dev.landscape import clouds, landscape, stripes
from grass_gapfill.core.errors import GapfillError, GapfillWarning
from grass_gapfill.methods.exemplar import Exemplar
from grass_gapfill.methods.exemplar.criminisi import Sources, best_match, inpaint
from grass_gapfill.methods.exemplar.mixture import GaussianClasses
from support.arrays import damage, fill_with, read_scene, rmse, seam_ratio

PLAIN = Exemplar(weight=0)


def periodic(rows, columns):
    cell = np.random.default_rng(0).integers(0, 255, (2, 7, 11)).astype(float)
    return np.tile(cell, (1, rows // 7 + 1, columns // 11 + 1))[:, :rows, :columns]


def roughness(image, cells):
    down, east = np.diff(image, axis=1)[:, :, :-1], np.diff(image, axis=2)[:, :-1]
    return np.hypot(down, east)[:, cells[:-1, :-1]].mean()


@pytest.mark.parametrize("method", [PLAIN, Exemplar(classes=4)])
@pytest.mark.parametrize(
    "gaps", [stripes(90, 90), clouds(90, 90)], ids=["stripes", "clouds"]
)
def test_a_periodic_texture_is_restored_exactly(method, gaps):
    truth = periodic(90, 90)
    assert_array_equal(fill_with(method, damage(truth, gaps)), truth)


def test_a_periodic_texture_crosses_tiles_and_rings():
    truth, hole = periodic(220, 640), np.zeros((220, 640), bool)
    hole[25:195, 420:610] = True
    assert_array_equal(fill_with(PLAIN, damage(truth, hole)), truth)


@pytest.mark.parametrize(("slope", "misses"), [(0, 0), (-1, 0), (0.5, 11)])
def test_a_straight_border_continues_across_a_stripe(slope, misses):
    """Exactly, but for a cell per row where a patch cannot see the next step of a
    staircase.
    """
    row, column = np.indices((80, 80)) - 40
    truth = np.where(column > slope * row, 200.0, 50.0)[None]
    wrong = fill_with(PLAIN, damage(truth, abs(row) < 6))[0] != truth[0]
    assert wrong.sum() <= misses


@given(st.integers(0, 999), st.integers(1, 3), st.integers(1, 2), st.integers(6, 12))
def test_the_search_equals_a_direct_one(seed, features, half, radius):
    random = np.random.default_rng(seed)
    image = random.normal(size=(features, 40, 40)).astype(np.float32)
    target = image.copy()
    target[:, 20:23, 18:22] = np.nan
    known = np.isfinite(target[0])
    sources = Sources.of(image, known, half)

    patches = sliding_window_view(target, (2 * half + 1,) * 2, axis=(1, 2))
    errors = np.nansum(
        (patches - patches[:, 20 - half, 19 - half, None, None]) ** 2, (0, 3, 4)
    )
    row, column = np.indices(errors.shape) + half
    errors[np.isnan(patches).any(axis=(0, 3, 4))] = np.inf
    errors[np.maximum(abs(row - 19), abs(column - 19)) > radius] = np.inf
    expected = row.flat[errors.argmin()], column.flat[errors.argmin()]
    assert best_match(target, sources, 20, 19, half, radius) == expected


@pytest.mark.parametrize("contrast", [0, 1])
def test_an_edge_goes_first_and_else_a_corner(contrast):
    image = np.zeros((1, 60, 60), np.float32)
    image[:, :, 30:] = contrast
    hole = np.zeros((60, 60), bool)
    hole[20:40, 15:45] = True
    sources = Sources.of(image, ~hole, 2)
    _, order = inpaint(damage(image, hole), hole, hole, sources, 1, 2, 10)
    columns = np.nonzero(order == 0)[1]
    assert abs(columns.mean() - 29.5) < 3 if contrast else set(columns) == {15, 16, 17}
    assert_array_equal(order >= 0, hole)


def test_filled_cells_pass_on_the_confidence_of_their_patch():
    """On a flat image, each patch lies where a direct account finds the most
    confidence.
    """
    image, hole = np.zeros((1, 50, 50), np.float32), np.zeros((50, 50), bool)
    hole[10:40, 12:37] = True
    _, order = inpaint(
        damage(image, hole), hole, hole, Sources.of(image, ~hole, 2), 1, 2, 10
    )
    confidence = 1.0 * ~hole
    for number in range(order.max() + 1):
        left, filled = order >= number, order == number
        means = ndimage.uniform_filter(confidence, 5) * (
            left & ndimage.maximum_filter(~left, 3)
        )
        patches = [
            np.s_[y - 2 : y + 3, x - 2 : x + 3]
            for y, x in np.argwhere(means > means.max() - 1e-9)
        ]
        assert any(
            left[patch].sum() == filled[patch].sum() == filled.sum()
            for patch in patches
        )
        confidence[filled] = means.max()


def test_classes_continue_a_pattern_that_noisy_bands_drown():
    random, (row, column) = np.random.default_rng(0), np.indices((70, 70))
    bright, gaps = (row + column) % 9 < 4, abs(row - 35) < 5
    truth = random.normal(100, 5, (8, 70, 70))
    truth[0] = 100 + 50 * bright + random.normal(size=bright.shape)
    guided, plain = (
        np.mean((fill_with(method, damage(truth, gaps))[0] > 125)[gaps] != bright[gaps])
        for method in (Exemplar(patch=3), Exemplar(patch=3, weight=0))
    )
    assert guided < plain / 2


@pytest.mark.parametrize("pattern", ["rows", "scattered"])
def test_observed_cells_are_copied_where_no_patch_is_whole(pattern):
    truth = landscape(60, 60)[0]
    scattered = np.random.default_rng(0).random((60, 60)) < 0.6
    gaps = scattered if pattern == "scattered" else np.indices((60, 60))[0] % 4 > 1
    filled = fill_with(PLAIN, damage(truth, gaps))
    assert set(map(tuple, filled[:, gaps].T)) <= set(map(tuple, truth[:, ~gaps].T))
    assert rmse(filled, truth, gaps) < 0.6 * truth.std()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_bic_finds_the_modes_and_numbers_them_by_brightness(seed):
    random = np.random.default_rng(0)
    modes = random.integers(3, size=900)
    sample = np.array([[-1.5, 0, 1], [-1, 1, 1.5]])[:, modes] + random.normal(
        0, 0.12, (2, 900)
    )
    mixture = GaussianClasses.fit(sample, None, seed=seed)
    assert mixture.count == 3
    assert_array_equal(mixture.classify(sample), modes + 1)
    assert mixture.deviation == pytest.approx(modes.std())


def test_no_more_classes_than_values():
    with pytest.warns(GapfillWarning, match="classes=5"):
        assert GaussianClasses.fit(np.array([[0.0, 1, 0, 1]]), 5, seed=1).count == 2


def test_classes_count_only_with_a_weight():
    target = damage(landscape(60, 60)[0], stripes(60, 60))
    plain = fill_with(PLAIN, target)
    assert_array_equal(
        fill_with(Exemplar(weight=0, classes=4, class_map=True), target), plain
    )
    assert_array_equal(fill_with(Exemplar(classes=1), target), plain)
    assert (fill_with(Exemplar(classes=4, seed=-1), target) != plain).any()


def test_a_long_hole_along_a_tile_border_has_no_seam():
    truth, hole = landscape(500, 600, bands=1)[0], np.zeros((500, 600), bool)
    hole[10:490, 490:540] = True
    assert seam_ratio(fill_with(PLAIN, damage(truth, hole)), hole, 512) < 1.2


@pytest.mark.parametrize(
    "setting",
    [{"patch": 8}, {"patch": 33}, {"radius": 201}, {"classes": 0}, {"weight": -1}],
)
def test_limits(setting):
    with pytest.raises(GapfillError, match=f"{next(iter(setting))}="):
        Exemplar(**setting)


def test_real_clouds_get_the_texture_of_the_ground(imagery):
    truth, gaps = (
        read_scene(imagery / "nanjing/2000-05-03.tif")[:, :200, :200],
        clouds(200, 200),
    )
    filled = fill_with(Exemplar(), damage(truth, gaps))
    assert roughness(filled, gaps) == pytest.approx(roughness(truth, gaps), rel=0.25)


def test_many_bands_are_all_copied_from_their_own_cells():
    """They are compared in runs, and the image is cut into smaller tiles."""
    truth = periodic(40, 330).repeat(60, axis=0) + np.arange(120)[:, None, None] / 8
    gaps = np.zeros(truth.shape[1:], bool)
    gaps[15:20, 100:300] = True
    assert_array_equal(fill_with(PLAIN, damage(truth, gaps)), truth)
