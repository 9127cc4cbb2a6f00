"""Clouds, haze and shadows in archives without masks, and what must not be taken for
them.
"""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from dev.archives import seasons
from dev.landscape import clouds, stripes
from grass_gapfill import OptionError, fill_series
from grass_gapfill.core.band_encoding import Meaning
from grass_gapfill.core.categories import Suspicion
from grass_gapfill.methods.series.contamination import fit_detector
from grass_gapfill.prepare.registration import find_shifts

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


def chances(cube, labels=LABELS, scale=1.0, days=DAYS):
    """The probabilities of the detector alone, which is fitted on all cells."""
    dates, bands, rows, columns = cube.shape
    squares = cube.reshape(dates, bands, rows // 16, 16, columns // 16, 16).swapaxes(
        3, 4
    )
    detector = fit_detector(
        squares.reshape(dates, bands, -1, 16, 16).astype("f4"),
        np.ones((dates, bands), bool),
        days[:dates].astype(float),
        {band: Meaning(label, scale) for band, label in enumerate(labels)},
    )
    return detector.find(cube).probability if detector else np.zeros_like(cube[:, 0])


def changed(spectrum, dates=slice(10, 11)):
    """With another cover on a patch, in percent."""
    cube = TRUTH.copy()
    pattern = cube[dates, :, PATCH] / cube[10][:, PATCH].mean(axis=1, keepdims=True)
    cube[dates, :, PATCH] = np.array(spectrum)[:, None] / 100 * (0.6 + 0.4 * pattern)
    return cube


def ndvi_of(cube):
    return (cube[:, 3:4] - cube[:, 2:3]) / (cube[:, 3:4] + cube[:, 2:3])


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
    suspect = judged(ndvi_of(cube), ["ndvi"])[1]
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


COVERS = {
    "burn": [5, 7, 8, 10, 20, 22],
    "char": [3, 3.5, 4, 7, 10, 10],
    "stubble": [11, 16, 21, 34, 42, 29],
    "tillage": [6, 8, 10, 16, 24, 20],
    "hay": [6, 9, 12, 26, 30, 18],
    "sand": [18, 25, 31, 38, 48, 42],
    "rape in flower": [5, 14, 14, 50, 16, 8],
    "muddy flood": [9, 12, 11, 5, 2, 1],
    "clear flood": [3, 4, 2.5, 2, 1, 1],
    "ice": [30, 31, 29, 22, 3, 2.5],
    "snow": [70, 72, 72, 65, 8, 7],
}


@pytest.mark.parametrize("cover", COVERS)
def test_a_change_of_one_date_is_kept_beside_gaps(cover):
    cube = changed(COVERS[cover])
    cube[10, :, 28:33, 15:30] = np.nan
    assert np.mean(chances(cube)[10][PATCH] > 0.75) < 0.05


@pytest.mark.parametrize("cover", ["stubble", "tillage", "hay", "sand", "muddy flood"])
def test_such_a_change_is_told_without_the_short_wave_infrared(cover):
    found = chances(changed(COVERS[cover])[:, :4], LABELS[:4])
    assert np.mean(found[10][PATCH] > 0.25) < 0.05


@pytest.mark.parametrize(
    "spectrum",
    [[9, 12, 15, 24, 30, 24], [35, 35, 35, 45, 34, 30]],
    ids=["felling", "roof"],
)
def test_a_lasting_change_is_kept_between_gaps(spectrum):
    cube = changed(spectrum, slice(10, None))
    cube[[12, 13, 15, 18]] = np.nan
    assert np.mean(chances(cube)[:-1, PATCH] > 0.25) < 0.01


def test_tidal_flats_are_kept():
    cube, tides = TRUTH.copy(), np.random.default_rng(0).uniform(20, 64, len(DAYS))
    water, mud = np.array([[5, 6.5, 5, 2.5, 1, 1], [7.5, 10, 11, 15, 14, 9]]) / 100
    for image, tide in zip(cube, tides, strict=True):
        shore = np.where(tide < ROW, water[:, None, None], mud[:, None, None])
        image[:, 20:] = (shore + 0.05 * image)[:, 20:]
    assert np.mean(chances(cube) > 0.25) < 0.005


def test_snow_that_lies_is_told_by_its_pattern_without_the_short_wave_infrared():
    cube, random = TRUTH[:, :4].copy(), np.random.default_rng(0)
    drifts = 0.45 + ndimage.gaussian_filter(random.normal(0, 0.4, (SIZE, SIZE)), 1)
    cube[10:12, :, 20:] += drifts[20:] * np.array([1, 0.7])[:, None, None, None]
    cube[3, :, 20:] += drifts.T[20:]
    found = chances(cube, LABELS[:4])[:, 20:]
    assert found[10:12].mean() < 0.1 < 0.9 < found[3].mean()


def fields(curves):
    """NDVI of 16 square fields, from (date, field) values; one date has a cloud."""
    ndvi = curves[:, ROW // 16 * 4 + COLUMN // 16][:, None]
    ndvi = ndvi + np.random.default_rng(0).normal(0, 0.01, ndvi.shape)
    ndvi[10, 0] *= 1 - 0.8 * ndimage.gaussian_filter(1.0 * PATCH, 2)
    return ndvi


@pytest.mark.parametrize("kind", ["mown", "sown"])
def test_fields_in_an_index_keep_their_own_calendars(kind):
    days, starts = 7 * np.arange(len(DAYS)), np.random.default_rng(1).uniform(0, 50, 16)
    time = days[:, None] - starts
    if kind == "mown":
        curves = 0.85 - 0.45 * np.exp(-(time % 55) / 8)
    else:
        curves = 0.2 + 0.6 / (1 + np.exp((20 - time) / 5)) / (
            1 + np.exp((time - 110) / 4)
        )
    found = chances(fields(curves), ["ndvi"], days=days)
    assert np.mean(np.delete(found[:-1], 10, axis=0) > 0.9) < 0.01
    assert found[10, 27:34, 27:34].min() > 0.5


@pytest.mark.parametrize("scale", [1e-4, None], ids=["reflectance", "bare numbers"])
def test_a_date_that_is_wholly_under_thin_cloud_is_found(scale):
    cube = TRUTH[..., :32, :32].copy()
    cube[[5, 10]] += np.array([0.15, 0.4])[:, None, None, None] * (0.55 - cube[[5, 10]])
    found = chances(1e4 * cube, LABELS if scale else "abcdef", scale)
    assert found[[5, 10]].min() > 0.9
    assert np.delete(found, [5, 10], axis=0).mean() < 0.005


def test_a_cloud_is_found_where_it_saturates_bands():
    cube, cloud = TRUTH.copy(), COLUMN > 10
    cube[10][:, cloud] += 0.4
    cube[10, :3, :, 15:] = cube[14, :3, :, 15:] = np.nan
    found = chances(cube)
    assert found[10][cloud].min() > 0.9
    assert found[14].max() < 0.25


def test_a_date_on_another_scale_is_no_cloud():
    cube = TRUTH.copy()
    cube[10] *= 30
    assert chances(cube).max() < 0.25


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["gradient", "constant", "weather", "rain"])
def test_no_cell_of_another_quantity_is_all_but_certain(kind):
    noise = np.random.default_rng(0).normal(0, 30, (len(DAYS), 1, SIZE, SIZE))
    weather = ndimage.gaussian_filter(noise, (0, 0, 8, 8))
    cube, most = {
        "gradient": (ROW + COLUMN + DAYS[:, None, None, None] * 1.0, 0.01),
        "constant": (0 * noise + 7, 0.01),
        "weather": (290 + weather, 0.25),
        "rain": (np.exp(weather), 0.9),
    }[kind]
    assert chances(cube, ["1"], None).max() < most


@pytest.mark.filterwarnings("error")
@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.floats(0, 0.95), st.sampled_from([2.0**-10, 2.0**13]))
def test_probabilities_follow_no_unit_and_are_0_in_gaps(seed, share, unit):
    cube = changed([40] * 6)[6:14, :, 16:48, 16:48]
    gaps = np.array([clouds(32, 32, share=share, seed=seed + n) for n in range(8)])
    cube = np.where(gaps[:, None], np.nan, cube)
    found = chances(cube, scale=None)
    assert ((found >= 0) & (found <= ~gaps)).all()
    assert_allclose(chances(cube * unit, scale=None), found, atol=0.01)


@pytest.mark.parametrize("dates", [6, 10])
def test_a_field_that_brightens_steadily_is_kept(dates):
    days = 16 * np.arange(dates)
    truth = np.array(list(seasons(32, 40, days)), "f4")
    gaps = np.array([[stripes(32, 40, shift=0.7 * day)] for day in days])
    cube = np.where(gaps, np.nan, truth)
    assert_array_equal(np.where(gaps, np.nan, fill_series(cube, days)), cube)


def test_a_slight_drop_of_an_index_is_kept():
    greenness = np.array([0.55, 0.62, 0.68, 0.72, 0.74, 0.75])[:, None, None, None]
    truth = greenness * np.linspace(0.15, 1, SIZE)[:, None] * (1 + 0.1 * np.sin(COLUMN))
    truth += np.random.default_rng(0).normal(0, 0.003, truth.shape)
    cube = xr.DataArray(truth, {"band": ["ndvi"]}, ("time", "band", "y", "x"))
    assert_array_equal(fill_series(cube, DAYS[:6]), truth)


def test_a_patch_on_the_last_date_is_flagged_and_kept():
    cube = TRUTH.copy()
    cube[-1][:, PATCH] *= 0.25
    values, suspect, _ = judged(cube, replace=True)
    assert np.mean(suspect[-1][PATCH] == Suspicion.UNCONFIRMED) > 0.9
    assert_array_equal(values, cube)


def test_the_errors_of_gaps_in_such_a_patch_cover_both_readings():
    changed = TRUTH + ndimage.gaussian_filter(
        np.random.default_rng(1).normal(0, 0.02, TRUTH.shape), (0, 0, 2, 2)
    )
    unchanged = changed[-1].copy()
    changed[-1][:, PATCH] *= 0.25
    cube, hole = changed.copy(), np.s_[:, 28:33, 28:33]
    cube[-1][hole] = np.nan
    values, errors = (x[-1][hole] for x in judged(cube, uncertainty=True)[:2])
    for reading in (changed[-1], unchanged):
        assert np.mean(abs(values - reading[hole]) < 1.96 * errors) > 0.9


def test_a_cloud_at_the_side_of_a_window_has_no_edge_to_the_other_side():
    """The land's steps from the last column to the first are no outlines."""
    random = np.random.default_rng(0)
    ndvi = 0.9 - COLUMN / 160 + random.normal(0, 0.01, (len(DAYS), 1, SIZE, SIZE))
    ndvi[10, 0] -= 0.3 * ndimage.gaussian_filter(1.0 * (COLUMN > 50), 3)
    assert chances(ndvi, ["ndvi"])[10, :, 54:].min() > 0.9


def test_thin_haze_is_found_although_the_date_before_has_more():
    cube = TRUTH.copy()
    cube[10] += 0.022 * ndimage.gaussian_filter(1.0 * (abs(COLUMN - 32) < 14), 2)
    cube[11] += 0.01 * ndimage.gaussian_filter(1.0 * (abs(ROW - 32) < 14), 2)
    assert chances(cube)[10:12, 22:42, 22:42].min() > 0.9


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
