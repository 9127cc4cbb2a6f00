"""Change, dates with few or doubtful cells, and what no date shows."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

from dev.archives import seasons
from dev.landscape import clouds, stripes
from grass_gapfill import GapfillWarning, fill_series

SIZE, DAYS = 64, list(range(0, 720, 24))
TIMES = np.datetime64("2019-01-01") + np.array(DAYS)
TRUTH = np.array(list(seasons(SIZE, SIZE, DAYS)))
ROW, COLUMN = np.indices((SIZE, SIZE))
FIELD = (abs(ROW - 30) < 3) & (abs(COLUMN - 30) < 3)
CLOUD = np.hypot(ROW - 30, COLUMN - 30) < 12


def filled(cube, times=TIMES, **options):
    return fill_series(cube, times, uncertainty=True, nprocs=1, **options)


def covered(values, errors, truth, cells):
    return np.mean((abs(values - truth) <= 1.96 * errors)[..., cells])


def test_a_new_roof_under_a_cloud_is_brighter_than_all_that_its_date_shows():
    truth = TRUTH[:16].copy()
    truth[6:, :, FIELD] += 300
    cube = truth.copy()
    cube[10][:, CLOUD] = np.nan
    values, errors = (each[10] for each in filled(cube, TIMES[:16]))
    assert abs(values - truth[10])[:, FIELD].mean() < 30
    assert covered(values, errors, truth[10], FIELD) > 0.8


def test_a_change_stays_on_its_side_of_the_break_and_is_unsure_within_it():
    truth = TRUTH.copy()
    truth[15:, :, FIELD] += 60
    cube = truth.copy()
    cube[[0, 8, 15, 22]] = np.nan
    values, errors = filled(cube)
    for date in (0, 8, 22):
        assert abs((values - truth)[date][:, FIELD].mean()) < 5
    assert covered(values[15], errors[15], truth[15], FIELD) > 0.9
    assert errors[15][:, FIELD].mean() > 1.5 * errors[22][:, FIELD].mean()


def test_a_few_wild_cells_on_a_rim_do_not_spread_into_the_gap():
    haze = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(0, 30, TRUTH.shape), (0, 0, 3, 3)
    )
    cube = TRUTH + haze
    cube[10][:, CLOUD] = np.nan
    clean = filled(cube, keep=True)[0][10]
    cube[10, :, 17:19, 29:32] += 1000
    assert abs(filled(cube, keep=True)[0][10] - clean)[:, CLOUD].mean() < 2


def test_a_few_wild_cells_do_not_teach_the_regression_of_a_cloudy_date():
    cube, gaps = TRUTH.copy(), COLUMN > 14
    cube[10][:, gaps] = np.nan
    clean = filled(cube, keep=True)[0][10]
    cube[10, :, 20:23, 2:6] += 400
    assert abs(filled(cube, keep=True)[0][10] - clean)[:, gaps].mean() < 2


def test_a_flood_on_one_date_goes_on_under_its_stripes():
    truth, gaps = TRUTH.copy(), (abs(ROW - 30) < 2) | (ROW > 55)
    truth[10][:, CLOUD] += 300
    cube = np.where(
        gaps & (np.arange(len(DAYS)) == 10)[:, None, None, None], np.nan, truth
    )
    assert abs(filled(cube, keep=True)[0] - truth)[10][:, FIELD & gaps].mean() < 30


def test_a_date_without_kriging_gets_its_regional_level():
    """Its residuals are white but for a slope, which a few rows of its cells must
    show.
    """
    size, random = 192, np.random.default_rng(0)
    truth = np.array(list(seasons(size, size, DAYS[:12]))) + random.normal(
        0, 6, (12, 2, size, size)
    )
    truth[5] += np.linspace(-5, 5, size)
    cube = truth.copy()
    cube[5, :, 80:112, 150:182] = np.nan
    assert abs((filled(cube, TIMES[:12])[0] - truth)[5, :, 80:112, 150:182].mean()) < 1


def test_a_field_that_is_mown_for_a_few_dates_is_taken_from_those():
    truth = TRUTH.copy()
    truth[19:22, :, FIELD] += np.array([[25], [-25]])
    cube = truth.copy()
    cube[20][:, CLOUD] = np.nan
    assert abs(filled(cube)[0] - truth)[20][:, FIELD].mean() < 13


def test_the_few_cells_of_a_date_set_its_level():
    levels = np.random.default_rng(0).normal(0, 8, (len(DAYS), 1, 1, 1))
    levels[8] = 12
    cube = (truth := TRUTH + levels).copy()
    cube[8][:, COLUMN > 1] = np.nan
    assert abs((filled(cube)[0] - truth)[8][:, COLUMN > 1].mean()) < 3


def test_a_shadow_on_the_rim_does_not_fill_the_gap():
    cube = TRUTH[:16].copy()
    cube[8] -= 40 * np.clip((34 - COLUMN) / 4, 0, 1)
    cube[8][:, COLUMN < 26] = np.nan
    assert (filled(cube, TIMES[:16])[0] - TRUTH[:16])[8][:, COLUMN < 12].mean() > -8


def test_cells_that_no_date_saw_get_a_warning_and_wide_errors():
    cube = TRUTH[:12].copy()
    cube[..., CLOUD] = cube[5] = np.nan
    with pytest.warns(
        GapfillWarning, match=f"No date shows {CLOUD.sum()} of the filled"
    ):
        values, errors = filled(cube, TIMES[:12], mask=np.ones_like(CLOUD))
    for date in (3, 5):
        assert covered(values[date], errors[date], TRUTH[date], CLOUD) > 0.85
        assert errors[date][:, CLOUD].mean() < 1.5 * TRUTH[date].std()


def test_a_season_that_no_year_saw_gets_a_warning_and_wide_errors():
    summers = abs(np.array(DAYS) % 365 - 190) < 50
    with pytest.warns(GapfillWarning, match="No year has observed the season"):
        values, errors = filled(TRUTH[summers], TIMES[summers], at=[TIMES[17]])
    assert covered(values, errors, TRUTH[17], COLUMN >= 0) > 0.9
    with warnings.catch_warnings():
        warnings.simplefilter("error", GapfillWarning)
        assert_array_equal(filled(TRUTH[:9], TIMES[:9], step="48 days")[0], TRUTH[:9:2])


def test_an_unseen_winter_continues_the_course_of_the_year():
    days = np.array([day for day in range(0, 1460, 12) if 70 < day % 365.25 < 295])
    season = -np.cos(2 * np.pi * np.append(days, 730) / 365.25)[:, None, None]
    truth = TRUTH[0, 0, :24, :24] + 40 * season
    with pytest.warns(GapfillWarning, match="season"):
        winter = fill_series(truth[:-1], days, at=[730])[0]
    assert winter.mean() < truth[:-1].mean(axis=(1, 2)).min()


def test_an_overcast_date_among_five_on_two_scales_spoils_no_other():
    cube = TRUTH[:5] * np.array([1, 1, 1, 100, 100])[:, None, None, None]
    cube[2][:, CLOUD] = np.nan
    overcast = cube.copy()
    overcast[1] = 240 + 5 * np.random.default_rng(0).normal(size=cube[1].shape)
    cube[1] = np.nan
    without, beside = (
        abs(filled(x, TIMES[:5])[0][2] - TRUTH[2])[:, CLOUD].mean()
        for x in (cube, overcast)
    )
    assert without < 0.3 * TRUTH[2].std()
    assert beside < 1.2 * without


def test_two_sensors_of_one_day_both_give_their_cells_to_its_step():
    times = np.append(TIMES[:8], TIMES[3] + np.timedelta64(40, "m")) + np.timedelta64(
        10, "h"
    )
    cube = np.append(TRUTH[:8], TRUTH[3:4] + 1, axis=0)
    cube[3][:, COLUMN > 40] = cube[8][:, (COLUMN < 30) | (COLUMN > 55)] = np.nan
    values, source = fill_series(cube, times, step="24 days", source=True)
    expected = np.where(np.isnan(cube[3]), cube[8], cube[3])
    assert_array_equal(values[3][:, COLUMN <= 55], expected[:, COLUMN <= 55])
    assert_array_equal(source[3] == 0, COLUMN <= 55)


def test_a_dead_detector_is_filled_from_the_other_bands_of_its_date():
    own = np.random.default_rng(0).normal(0, 6, (SIZE, SIZE))
    truth, dead = (
        TRUTH[:10] + own * (np.arange(10) == 4)[:, None, None, None],
        ROW % 4 > 1,
    )
    cube = truth.copy()
    cube[4, 1, dead] = np.nan
    assert np.std((filled(cube, TIMES[:10])[0] - truth)[4, 1, dead]) < 2.5


def test_many_bands_are_filled_in_groups():
    truth = np.array(list(seasons(32, 32, DAYS[:8], bands=15)))
    gaps = np.array([stripes(32, 32, shift=7 * date) for date in range(8)])
    misses = filled(np.where(gaps[:, None], np.nan, truth), TIMES[:8])[0] - truth
    assert misses.swapaxes(0, 1)[:, gaps].std(axis=1).max() < 3


@pytest.mark.filterwarnings("ignore::grass_gapfill.GapfillWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=40)
@given(
    st.tuples(
        st.integers(2, 8), st.integers(1, 3), st.integers(1, 20), st.integers(1, 20)
    ),
    st.sampled_from([0, 1e-9, 1, 1e15]),
    st.sampled_from([0.1, 0.5, 0.9]),
    st.booleans(),
)
def test_any_cube_is_filled_within_its_range_and_keeps_its_cells(
    shape, size, share, by_band
):
    random = np.random.default_rng(0)
    cube = 5 * size + size * random.normal(size=shape)
    gaps = np.broadcast_to(
        random.random((shape[0], shape[1] ** by_band, *shape[2:])) < share, shape
    ).copy()
    gaps[0, :, 0, 0] = False
    values, errors = filled(
        np.where(gaps, np.nan, cube), TIMES[: shape[0]], max_bases=0, replace_above=100
    )
    assert_array_equal(values[~gaps], cube[~gaps])
    assert cube[~gaps].min() <= values.min() <= values.max() <= cube[~gaps].max()
    assert np.isfinite(errors[gaps]).all()


def test_tiles_leave_no_seam():
    truth = np.array(list(seasons(40, 600, DAYS[:8])))
    gaps = np.array([clouds(40, 600, share=0.3, seed=date) for date in range(8)])
    misses = abs(
        filled(np.where(gaps[:, None], np.nan, truth), TIMES[:8])[0] - truth
    ).mean(axis=1)
    at_seams = gaps & np.isin(np.arange(600), (0, 255, 256, 511, 512, 599))
    assert misses[at_seams].mean() < 1.2 * misses[gaps].mean()


def test_a_curve_passes_through_its_observations_without_a_spike():
    truth = np.array(list(seasons(32, 32, DAYS[:12])))
    truth[6] += 20 * np.random.default_rng(0).normal(1, 0.2, (32, 32))
    days = TIMES[6] + np.timedelta64(1, "D") * np.arange(-1, 2)
    before, seen, after = fill_series(truth, TIMES[:12], at=days, keep=True)
    assert max(abs(before - seen).mean(), abs(after - seen).mean()) < 4


def test_passes_at_two_times_of_day_are_filled_as_well_as_apart():
    random = np.random.default_rng(0)
    land, heat = random.normal(0, 2, (2, 32, 32))
    weather = np.cumsum(random.normal(0, 0.3, 30)).repeat(2)[:, None, None]
    is_afternoon = np.arange(60) % 2 == 1
    truth = 290 + land + weather + is_afternoon[:, None, None] * (8 + heat)
    truth += random.normal(0, 0.3, truth.shape)
    hours = 24 * (np.arange(60) // 2) + np.where(is_afternoon, 13, 10)
    times = np.datetime64("2021-06-01T00") + hours
    cube = truth.copy()
    cube[[11, 24, 37, 48]] = np.nan
    together, apart = fill_series(cube, times), np.empty_like(cube)
    for passes in (is_afternoon, ~is_afternoon):
        apart[passes] = fill_series(cube[passes], times[passes])
    assert np.mean((together - truth) ** 2) < 1.1 * np.mean((apart - truth) ** 2)


def test_a_doubtful_cell_is_kept_with_an_error_that_covers_the_land():
    truth = np.array(list(seasons(40, 40, DAYS[:12])))
    cube = truth.copy()
    cube[6, :, 10:30, 10:30] += 70
    values, errors = filled(cube, TIMES[:12], replace_above=100)
    assert_array_equal(values, cube)
    assert (abs(values - truth) < 1.96 * errors)[6, :, 12:28, 12:28].all()
    assert np.isnan(errors[3]).all()
