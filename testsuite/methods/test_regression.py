"""Tiled regression, against numpy's least squares."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

from dev.landscape import landscape
from grass_gapfill.core.categories import Source
from grass_gapfill.core.detectors import AQUA_BAND_6
from grass_gapfill.core.errors import GapfillError, GapfillWarning
from grass_gapfill.core.window import Window
from grass_gapfill.engine.restore import restore
from grass_gapfill.engine.threads import Threads
from grass_gapfill.methods.regression import TiledRegression
from grass_gapfill.prepare.scenes import scene_of_arrays
from grass_gapfill.prepare.transfer import Transfer
from support.arrays import fill_with, rmse, seam_ratio

TRUTH = landscape(160, 160, bands=5)[0]


def without_rows(image):
    """The image with the dead rows of Aqua in its last band, and those cells."""
    damaged = image.copy()
    damaged[-1, AQUA_BAND_6.dead_rows(image.shape[1])] = np.nan
    return damaged, np.isnan(damaged)


def error(method, damaged, gaps, truth=TRUTH):
    return rmse(fill_with(method, damaged), truth, gaps)


def least_squares(image, window, tile, outliers):
    """The last band of a tile by equations 1 to 3. The tile's windows lie in the
    image.
    """
    padded = np.pad(image[:-1], ((0, 0), *[(window // 2,) * 2] * 2))
    windows = np.moveaxis(sliding_window_view(padded, (window, window), (1, 2)), 0, 2)[
        tile
    ]
    response = image[-1][tile].ravel()
    design = np.column_stack(
        [windows.reshape(len(response), -1), np.ones(len(response))]
    )
    used = np.isfinite(response)
    fit = design @ np.linalg.lstsq(design[used], response[used], rcond=None)[0]
    if outliers:
        used &= abs(response - fit) <= outliers * np.nanstd(response - fit)
        fit = design @ np.linalg.lstsq(design[used], response[used], rcond=None)[0]
    return fit.reshape(windows.shape[:2])


@pytest.mark.parametrize(("window", "outliers"), [(1, 0), (3, 2), (5, 0)])
def test_a_disjoint_tile_is_least_squares(window, outliers):
    damaged, gaps = without_rows(TRUTH)
    method = TiledRegression(window=window, tile=50, outliers=outliers, disjoint=True)
    tile = np.s_[50:100, 100:150]
    expected = least_squares(damaged, window, tile, outliers)[gaps[-1][tile]]
    assert_allclose(
        fill_with(method, damaged)[-1][tile][gaps[-1][tile]], expected, atol=1e-3
    )


def test_overlapping_tiles_are_blended():
    damaged, gaps = without_rows(TRUTH)
    total, weights, ramp = (
        np.zeros((160, 160)),
        np.zeros((160, 160)),
        np.arange(20) + 0.5,
    )
    weight = np.outer(*[np.r_[ramp, ramp[::-1]]] * 2)
    for tile in (
        np.s_[top : top + 40, left : left + 40] for top in (40, 60) for left in (60, 80)
    ):
        total[tile] += weight * least_squares(damaged, 3, tile, 0)
        weights[tile] += weight
    gaps = gaps[-1] & (weights == 400)
    filled = fill_with(TiledRegression(window=3, tile=40, outliers=0), damaged)[-1]
    assert gaps.sum() == 240
    assert_allclose(filled[gaps], total[gaps] / 400, atol=1e-3)


def test_no_seams_where_the_relation_drifts():
    truth = landscape(60, 1000, bands=3)[0]
    truth[-1] += 0.3 * np.arange(1000)
    damaged, gaps = without_rows(truth)
    filled = fill_with(TiledRegression(window=3), damaged)
    assert_array_equal(
        filled, fill_with(TiledRegression(window=3), damaged, runner=Threads(3))
    )
    disjoint = fill_with(TiledRegression(window=3, disjoint=True), damaged)
    blended, cut = (
        seam_ratio((each - truth)[-1:], gaps[-1], 200) for each in (filled, disjoint)
    )
    assert blended < 1.2 < 3 < cut


@pytest.mark.parametrize(
    "options", [{"tile": 51}, {"tile": 40, "disjoint": True, "own_rows": True}]
)
def test_the_result_does_not_depend_on_how_the_work_is_cut(options):
    damaged, _ = without_rows(TRUTH[2:])
    damaged[0, 40:90, 50:70] = np.nan
    method = TiledRegression(detectors=20, **options)
    cut = SimpleNamespace(plan=lambda scene: replace(method.plan(scene), size=48))
    assert_array_equal(fill_with(cut, damaged), fill_with(method, damaged))


def test_collinear_and_constant_bands_change_nothing():
    damaged, gaps = without_rows(TRUTH[2:])
    extended = np.concatenate(
        [[0.3 * TRUTH[2] + TRUTH[3], np.full((160, 160), 9)], damaged]
    )
    method = TiledRegression(outliers=0)
    filled, plain = (
        fill_with(method, image)[-1][gaps[-1]] for image in (extended, damaged)
    )
    assert np.abs(filled - plain).mean() < 0.02


def test_tiles_without_working_cells_use_the_whole_scene():
    damaged = TRUTH.copy()
    damaged[-1, 20:140, 20:140] = np.nan
    result = restore(scene_of_arrays(damaged), TiledRegression(tile=20), source=True)
    assert (result.source[20:140, 20:140] == Source.OTHER_BANDS).all()
    assert (
        rmse(np.array(result.bands), TRUTH, np.isnan(damaged)) < 0.3 * TRUTH[-1].std()
    )


def test_gaps_in_the_predictors():
    damaged, gaps = without_rows(TRUTH)
    whole = error(TiledRegression(), damaged, gaps)
    damaged[0, 4::20] = damaged[1, 30:70, 30:70] = damaged[:, 100:104, 100:110] = np.nan
    damaged[2][np.random.default_rng(0).random((160, 160)) < 0.05] = np.nan
    result = restore(scene_of_arrays(damaged), TiledRegression(), source=True)
    assert_array_equal(
        result.source == Source.NEIGHBOURS, np.isnan(damaged).all(axis=0)
    )
    assert (
        rmse(np.array(result.bands), TRUTH, gaps & np.isfinite(damaged[3]))
        < 1.4 * whole
    )


@pytest.mark.parametrize("calibration", ["histogram", "moment", "robust"])
def test_destriping_serves_the_fit_only(calibration):
    damaged, gaps = without_rows(TRUTH)
    damaged[:-1] += np.random.default_rng(0).normal(0, 4, (4, 20, 1))[
        :, np.arange(160) % 20
    ]
    filled = fill_with(TiledRegression(detectors=20, calibration=calibration), damaged)
    assert_array_equal(filled[~gaps], damaged[~gaps])
    assert (filled - TRUTH)[gaps].std() < 0.7 * error(TiledRegression(), damaged, gaps)


def test_bands_without_stripes_are_not_destriped():
    damaged, gaps = without_rows(TRUTH)
    plain = error(TiledRegression(), damaged, gaps)
    assert error(TiledRegression(detectors=20), damaged, gaps) == plain
    assert (
        error(TiledRegression(detectors=20, destripe_all=True), damaged, gaps) > plain
    )


@pytest.mark.parametrize(("level", "unit"), [(0, 1), (0, 1e-12), (1e9, 1)])
def test_an_empty_band_follows_the_relation_in_another_image(level, unit):
    """It leans on one neighbouring cell, and a band with gaps of its own is restored
    too.
    """
    random = np.random.default_rng(0)
    truth, other = (
        random.uniform(0, 100, (3, 40, 50)),
        random.uniform(-50, 200, (3, 70, 60)),
    )
    for image in (truth, other):
        image[1] = 7 + 0.5 * image[0] - 2 * np.roll(image[2], (1, -1), (0, 1))
    damaged = level + unit * truth
    damaged[1] = damaged[0, 0, 5] = np.nan
    training = scene_of_arrays(level + unit * other).target
    with pytest.warns(GapfillWarning, match="Left empty"):
        scene = scene_of_arrays(damaged)
    result = restore(*Transfer.learn(scene, training, TiledRegression(window=3)))
    filled = (np.array(result.bands) - level) / unit
    assert_allclose(filled[:, 1:, :-1], truth[:, 1:, :-1], atol=0.01)
    assert result.filled == {Source.OTHER_BANDS: 40 * 50}


def test_own_rows_supply_what_no_other_band_sees():
    truth = TRUTH.copy()
    truth[-1] += 8 * np.sin(np.arange(160) / 3)
    damaged, _ = without_rows(truth)
    beside = np.zeros(truth.shape, bool)
    beside[-1] = np.isin(np.arange(160) % 20, (1, 4, 5, 9, 11, 15, 17))[:, None]
    plain, own = (
        error(TiledRegression(own_rows=o), damaged, beside, truth)
        for o in (False, True)
    )
    assert own < 0.5 * plain


def test_the_held_out_error_estimates_the_true_one():
    damaged, gaps = without_rows(TRUTH)
    result = restore(scene_of_arrays(damaged), TiledRegression(tile=80))
    *complete, held_out = result.findings["held_out"]
    assert complete == [None] * 4
    assert held_out["rmse"] == pytest.approx(
        rmse(np.array(result.bands), TRUTH, gaps), rel=0.1
    )


@given(
    st.integers(1, 50),
    st.integers(1, 50),
    st.integers(16, 35),
    st.booleans(),
    st.booleans(),
)
def test_a_linear_band_is_recovered_at_any_size(
    rows, columns, tile, disjoint, own_rows
):
    truth = np.random.default_rng(rows).normal(size=(3, rows + 10, columns + 10))
    truth[2] = 2 * truth[0] - truth[1] + 20
    damaged, _ = without_rows(truth)
    method = TiledRegression(tile=tile, disjoint=disjoint, own_rows=own_rows)
    expected = np.clip(truth[2], np.nanmin(damaged[2]), np.nanmax(damaged[2]))
    assert_allclose(fill_with(method, damaged)[2], expected, atol=1e-3)


def test_with_many_bands_only_four_overlapping_tiles_are_held_at_once():
    cube = np.random.default_rng(0).random((100, 450, 450), np.float32)
    plan = TiledRegression(window=1).plan(scene_of_arrays(cube))
    held = [plan.needed(core) for core in Window.of((450, 450)).tiles(plan.size)]
    assert max(max(window.shape) for window in held) == 1 + 200 + 100 + 1


def test_too_many_predictors_are_refused():
    with pytest.raises(GapfillError, match="1025 predictors, and the limit is 1000"):
        fill_with(TiledRegression(), np.ones((42, 4, 4)))
