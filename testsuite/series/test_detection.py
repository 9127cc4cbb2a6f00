"""Clouds, haze and shadows in archives without masks, and what must not be taken for
them.
"""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from dev.archives import seasons
from dev.landscape import clouds
from grass_gapfill import OptionError, fill_series
from grass_gapfill.core.categories import Suspicion
from grass_gapfill.prepare.shifts import find_shifts

SIZE, DAYS = 64, np.arange(0, 480, 20)
LABELS = ["blue", "green", "red", "nir", "swir1", "swir2"]
FOREST, SOIL = (
    np.array([[3, 5, 3, 32, 15, 6], [9, 12, 15, 24, 30, 24]])[..., None, None] / 100
)
ROW, COLUMN = np.indices((SIZE, SIZE))
PATCH = (abs(ROW - 30) < 8) & (abs(COLUMN - 30) < 8)


def reflectances():
    fields = np.array(list(seasons(SIZE, SIZE, DAYS, bands=2)))
    bare, light = ((fields - fields.mean()) / fields.std()).swapaxes(0, 1)[:, :, None]
    noise = np.random.default_rng(0).normal(0, 0.002, (len(DAYS), 6, SIZE, SIZE))
    return (FOREST + (0.2 + 0.06 * bare) * (SOIL - FOREST)) * (1 + 0.06 * light) + noise


TRUTH = reflectances()


def judged(cube, labels=LABELS, **options):
    """The values, the suspicions and the probabilities."""
    times = (np.datetime64("2019-01-01") + DAYS[: len(cube)]).astype("M8[ns]")
    given = xr.DataArray(
        cube, {"time": times, "band": labels}, ("time", "band", "y", "x")
    )
    results = fill_series(given, suspect=True, probability=True, nprocs=1, **options)
    return [each.values for each in results]


def cloudy(share):
    """The cube, and the opacity of its clouds."""
    cover = np.array(
        [clouds(SIZE, SIZE, share=share, seed=day) for day in DAYS.tolist()]
    )
    opacity = ndimage.gaussian_filter(cover.astype(float), (0, 1, 1))
    tops = np.random.default_rng(0).uniform(0.35, 0.7, (len(DAYS), 1, 1, 1))
    return TRUTH + opacity[:, None] * (tops - TRUTH), opacity


@pytest.mark.parametrize("share", [0.2, 0.55])
def test_clouds_are_found_and_replaced_even_where_most_dates_are_cloudy(share):
    cube, opacity = cloudy(share)
    values, suspect, probability = judged(cube, replace=True)
    assert np.mean(suspect[opacity > 0.9] == Suspicion.CLOUD) > 0.95
    assert np.mean(suspect[opacity > 0.1] > 0) > 0.97
    assert np.mean(suspect[opacity < 0.001] > 0) < 0.13 * share
    assert np.quantile(abs(values - TRUTH), 0.99) < 0.03
    assert_array_equal(
        (probability >= 50)[probability != 50], (suspect > 0)[probability != 50]
    )


def test_clouds_are_found_in_a_single_index():
    cube, opacity = cloudy(0.3)
    ndvi = (cube[:, 3:4] - cube[:, 2:3]) / (cube[:, 3:4] + cube[:, 2:3])
    suspect = judged(ndvi, ["ndvi"])[1]
    assert np.mean(suspect[opacity > 0.5] > 0) > 0.95
    assert np.mean(suspect[opacity < 0.001] > 0) < 0.03


def test_a_cloud_at_the_turn_of_the_seasons_is_no_change():
    """In NDVI it lies between the summer before it and the winter after."""
    random, is_winter = np.random.default_rng(0), np.arange(len(DAYS)) % 12 > 6
    patterns = ndimage.gaussian_filter(
        random.normal(0, 0.25, (2, 1, SIZE, SIZE)), (0, 0, 1.5, 1.5)
    )
    ndvi = patterns[is_winter * 1] + (0.8 - 0.45 * is_winter)[:, None, None, None]
    ndvi += random.normal(0, 0.01, ndvi.shape)
    ndvi[[2, 14, 16], :, :10, :20] = 0.05
    ndvi[6][:, PATCH] -= 0.25
    suspect = judged(ndvi, ["ndvi"])[1]
    assert np.mean(suspect[6][PATCH] > 0) > 0.8
    assert np.mean(suspect[is_winter] > 0) < 0.001


def test_the_saturated_core_of_a_cloud_is_no_snow():
    cube, cloud = TRUTH.copy(), (abs(ROW - 30) < 15) & (abs(COLUMN - 30) < 15)
    cube[10][:, cloud] += 0.4
    cube[10, :, 28:33, 28:33] = np.array([2, 2, 2, 0.5, 0.18, 0.1])[:, None, None]
    assert (judged(cube)[1][10][cloud] == Suspicion.CLOUD).all()


def test_a_sharp_edge_is_followed_to_the_cell():
    cube, cloud = TRUTH.copy(), PATCH & (ROW + COLUMN < 65)
    cube[10][:, cloud] += 0.05
    assert_array_equal(judged(cube)[1][10] > 0, cloud)


@pytest.mark.parametrize(
    ("gain", "offset", "cells", "reason"),
    [
        (0.25, 0, PATCH, Suspicion.SHADOW),
        (0.25, 0, COLUMN > 20, Suspicion.SHADOW),
        (0.95, 0.03, PATCH, Suspicion.HAZE),
    ],
    ids=["shadow without its cloud", "shadow over most of a date", "thin haze"],
)
def test_shadow_and_haze_are_told_apart(gain, offset, cells, reason):
    cube = TRUTH.copy()
    cube[10] = np.where(cells, gain * cube[10] + offset, cube[10])
    values, suspect, _ = judged(cube)
    found = suspect[10][cells]
    assert (
        np.mean(
            (found == reason) | (reason == Suspicion.HAZE) & (found == Suspicion.CLOUD)
        )
        > 0.9
    )
    assert np.mean(suspect > 0) < 1.3 * cells.mean() / len(DAYS)
    assert np.quantile(abs(values - TRUTH)[10][:, cells], 0.9) < 0.02


@pytest.mark.parametrize(
    ("spectrum", "dates"),
    [
        ([9, 12, 15, 24, 30, 24], slice(10, None)),
        ([25, 27, 28, 32, 34, 30], slice(10, None)),
        ([5, 7, 8, 10, 20, 22], slice(10, 11)),
        ([9, 12, 11, 5, 2, 1], slice(10, 11)),
        ([70, 72, 72, 65, 8, 7], slice(10, 11)),
    ],
    ids=["felling", "new roof", "burn", "muddy flood", "snow"],
)
def test_real_change_is_kept(spectrum, dates):
    cube = TRUTH.copy()
    cube[dates, :, PATCH] += (
        np.array(spectrum)[:, None] / 100 - cube[10][:, PATCH].mean(axis=1)[:, None]
    )
    values = judged(cube, replace=True)[0]
    assert np.mean((values != cube)[dates][..., PATCH]) < 0.1


def test_a_patch_on_the_last_date_is_flagged_and_kept():
    cube = TRUTH.copy()
    cube[-1][:, PATCH] *= 0.25
    values, suspect, _ = judged(cube, replace=True)
    assert np.mean(suspect[-1][PATCH] == Suspicion.UNCONFIRMED) > 0.9
    assert_array_equal(values, cube)


def test_clean_archives_of_other_kinds_are_left_alone():
    random = np.random.default_rng(0)
    weather = ndimage.gaussian_filter(
        random.normal(0, 30, (len(DAYS), 1, SIZE, SIZE)), (0, 0, 8, 8)
    )
    temperature = 290 + COLUMN / 5 + weather + random.normal(0, 4, (len(DAYS), 1, 1, 1))
    town = TRUTH + 0.3 * (random.random((SIZE // 2, SIZE // 2)) < 0.2).repeat(
        2, 0
    ).repeat(2, 1)
    town[10][:, PATCH] = 0.6
    assert np.mean(judged(temperature, ["lst"])[1] > 0) < 0.01
    assert (
        np.mean(judged(town)[1][:, ~ndimage.binary_dilation(PATCH, iterations=2)] > 0)
        < 0.001
    )


def test_keep_trusts_every_cell():
    cube = TRUTH[:8].copy()
    cube[4][:, PATCH] = 0.6
    cube[4, :, 28:32, 28:32] = np.nan
    kept, screened = (
        fill_series(cube, DAYS[:8], keep=x)[4, 0, 30, 30] for x in (True, False)
    )
    assert screened < 0.1 < 0.3 < kept
    with pytest.raises(OptionError, match="keep=True judges no cell"):
        fill_series(cube, DAYS[:8], keep=True, replace=True)


def test_shifts_are_found_to_a_part_of_a_cell():
    images, shifts = TRUTH[:8, 3].copy(), np.zeros((8, 2))
    shifts[2], shifts[5] = (3, -2), (0.3, 0)
    for date in (2, 5):
        images[date] = ndimage.shift(images[date], shifts[date], mode="nearest")
    squares = (
        images[:, :54, :54]
        .reshape(8, 3, 18, 3, 18)
        .swapaxes(2, 3)
        .reshape(8, 9, 18, 18)
    )
    assert_allclose(find_shifts(squares), shifts, atol=0.2)


def test_a_date_that_lies_off_is_filled_on_its_own_cells():
    truth = TRUTH[:10].copy()
    truth[4] = np.roll(truth[4], (3, -2), (1, 2))
    errors = []
    for whole in (TRUTH[:10], truth):
        cube = whole.copy()
        cube[4:6, :, PATCH] = np.nan
        values, suspect, _ = judged(cube)
        assert_array_equal(values[..., ~PATCH], whole[..., ~PATCH])
        assert np.mean(suspect > 0) < 0.005
        errors.append(np.std((values - whole)[4:6, :, PATCH]))
    assert errors[1] < 1.2 * errors[0]
