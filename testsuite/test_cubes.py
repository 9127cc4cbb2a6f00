"""Cubes as xarray, odc-stac and Earth Engine give them."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import threadpoolctl
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from dev.archives import seasons
from dev.landscape import stripes
from grass_gapfill import (
    GapfillError,
    GapfillWarning,
    InputError,
    OptionError,
    fill,
    fill_series,
)

DAYS = np.arange(0, 160, 16)
TIMES = np.datetime64("2020-01-01T10:30", "ns") + DAYS.astype("m8[D]")
TRUTH = np.array(list(seasons(32, 40, DAYS)), "f4")
GAPS = np.array([stripes(32, 40, shift=0.7 * day) for day in DAYS])
COORDS = {
    "time": TIMES,
    "band": ["red", "nir"],
    "y": 30.0 * np.arange(32)[::-1],
    "x": np.arange(40),
}
WHOLE = xr.DataArray(TRUTH, COORDS, name="cube")
MARKS = WHOLE.isel(band=0, drop=True).copy(data=GAPS)
CUBE = WHOLE.where(~MARKS)


@pytest.fixture(scope="module")
def expected():
    return fill_series(CUBE)


def rmse(result, truth):
    return np.sqrt(np.mean(np.asarray(result - truth) ** 2))


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:.*Zarr V3")
@pytest.mark.parametrize("engine", ["netcdf4", "zarr"])
@pytest.mark.parametrize("is_decoded", [True, False])
def test_every_result_is_saved_and_opened_as_it_is(tmp_path, engine, is_decoded):
    def reopened(array, name, **options):
        save = array.to_zarr if engine == "zarr" else array.to_netcdf
        save(tmp_path / name)
        return xr.open_dataarray(
            tmp_path / name, engine=engine, decode_coords="all", **options
        ).load()

    packing = {"scale_factor": 0.002, "add_offset": -0.1, "_FillValue": np.uint16(0)}
    packed = CUBE.fillna(0).astype("u2").assign_attrs(packing).assign_coords(crs=0)
    packed["crs"].attrs["crs_wkt"], packed.encoding["grid_mapping"] = "UTM", "crs"
    given = reopened(packed, "given", mask_and_scale=is_decoded)
    area = np.broadcast_to(np.arange(40) > 3, (32, 40))

    results = fill_series(given, mask=area, uncertainty=True, source=True, suspect=True)
    results += fill(given[0], [given[1]], uncertainty=True)

    scales = [(0.002, -0.1), (0.002, 0), (1, 0), (1, 0), (0.002, -0.1), (0.002, 0)]
    for number, (result, (scale, offset)) in enumerate(
        zip(results, scales, strict=True)
    ):
        back = reopened(result, str(number))
        assert_allclose(
            back, result if is_decoded else scale * result + offset, atol=1e-6
        )
        assert (back.encoding["grid_mapping"], back["crs"].crs_wkt) == ("crs", "UTM")
        assert "_FillValue" not in result.attrs


def test_labelled_arguments_are_aligned(expected):
    shuffled = MARKS.isel(time=[3, 1, 2, 0, 9, 8, 7, 6, 5, 4], y=slice(None, None, -1))
    by_day = shuffled.assign_coords(time=shuffled.time.dt.floor("D"))
    for gaps in (shuffled.T, by_day):
        assert_array_equal(fill_series(WHOLE, gaps=gaps), expected)
    assert_array_equal(fill_series(CUBE, CUBE.time[::-1]), expected)
    with pytest.raises(GapfillError, match="other time coordinates"):
        fill_series(
            WHOLE, gaps=MARKS.assign_coords(time=TIMES + np.timedelta64(3, "D"))
        )

    area = (MARKS.y > 200) & (MARKS.x < 30)
    assert_array_equal(fill_series(CUBE, mask=area[::-1, ::-1])[0, 0].notnull(), area)
    in_red = (MARKS[0] & (WHOLE.band == "red")).transpose("band", ...)
    plain = fill(WHOLE[0], [WHOLE[1]], gaps=in_red, method="hm")
    assert_array_equal(
        fill(WHOLE[0], [WHOLE[1, ::-1, ::-1]], gaps=in_red[::-1], method="hm"), plain
    )


def test_a_dataset_keeps_its_nodata_and_its_quality_band_masks():
    bands = WHOLE.where(~MARKS | (WHOLE.x < 20), 0).astype("u2").to_dataset("band")
    for band in bands.values():
        band.attrs = {"nodata": 0, "units": "1"}
    scl = xr.where(MARKS & (MARKS.x < 20), 9, 4).astype("u1")

    filled, source = fill_series(bands.assign(scl=scl), source=True)
    expected = fill_series(CUBE, scale=1e-4, offset=0)

    assert (list(filled), filled.red.attrs) == (["red", "nir"], {"units": "1"})
    assert_allclose(
        filled.to_array("band").transpose(*expected.dims), expected, rtol=1e-5
    )
    assert_array_equal(source > 0, GAPS)


@pytest.mark.parametrize("seconds", [0, 14])
def test_tiles_of_an_overpass_are_one_date(expected, seconds):
    late = (
        CUBE[[4]]
        .where(CUBE.x > 15)
        .assign_coords(time=TIMES[[4]] + np.timedelta64(seconds, "s"))
    )
    tiles = xr.concat(
        [CUBE.where((CUBE.time != TIMES[4]) | (CUBE.x < 25)), late], "time"
    )
    with pytest.warns(GapfillWarning, match="tiles of an overpass"):
        xr.testing.assert_identical(fill_series(tiles), expected)
    with pytest.warns(GapfillWarning, match="tiles of an overpass"):
        assert_array_equal(fill_series(tiles, gaps=tiles.isnull()), expected)


def test_the_frames_of_a_rapid_scan_stay_apart():
    assert (
        fill_series(CUBE.values, TIMES[0] + np.arange(10).astype("m8[m]")).shape
        == CUBE.shape
    )


def test_masks_deep_in_lists_are_gaps(expected):
    nested = [
        [np.ma.array(band, mask=gaps) for band in x]
        for x, gaps in zip(TRUTH, GAPS, strict=True)
    ]
    assert_array_equal(fill_series(nested, TIMES), expected)


@pytest.mark.parametrize(
    ("code", "unit"), [("s", "as seconds"), ("ms", "milli"), ("ns", "nano")]
)
def test_counts_since_1970_are_understood(expected, code, unit):
    with pytest.warns(GapfillWarning, match=unit):
        filled = fill_series(CUBE.values, TIMES.astype(f"M8[{code}]").astype("i8"))
    assert_array_equal(filled, expected)


def test_numbers_that_may_be_years_are_refused():
    with pytest.raises(InputError, match="may be years or days"):
        fill_series(CUBE.assign_coords(time=range(2011, 2021)))
    years = np.arange("2011", "2021", dtype="M8[Y]").astype("M8[ns]")
    filled = fill_series(CUBE.assign_coords(time=years), step="3 years")
    assert filled.time.dt.year.values.tolist() == [2011, 2014, 2017, 2020]


@pytest.mark.parametrize(
    ("step", "text"),
    [
        (np.timedelta64(48, "D"), "48 days"),
        (np.timedelta64(2, "M"), "2 months"),
        (pd.Timedelta(hours=1500), "1500 hours"),
        (timedelta(weeks=9), "63 days"),
        (pd.DateOffset(months=2), "2 months"),
        (pd.offsets.Day(48), "48 days"),
        (62.5, "1500 hours"),
    ],
)
def test_a_step_may_be_any_duration(step, text):
    xr.testing.assert_identical(
        *(fill_series(CUBE[:6, 0], step=each) for each in (step, text))
    )


@pytest.mark.parametrize(
    "step", [object(), pd.offsets.MonthEnd(), np.timedelta64("NaT"), -3]
)
def test_a_step_that_is_none_is_explained(step):
    with pytest.raises(GapfillError, match="step="):
        fill_series(CUBE, step=step)


def test_times_keep_their_zone():
    """In Sydney these passes are on the next day, and the clocks change in April."""
    local = pd.DatetimeIndex(TIMES + np.timedelta64(12, "h"), tz="UTC").tz_convert(
        "Australia/Sydney"
    )
    filled = fill_series(CUBE.assign_coords(time=local), step="48 days")
    assert filled.time.to_index().equals(local[::3].normalize())
    assert_array_equal(filled.where(~GAPS[::3, None]), CUBE[::3])


@pytest.mark.parametrize("first", [40, -40])
def test_passes_around_midnight_are_each_their_step(first):
    seconds = np.array([first, -35, 15, -50, 30, -10], "m8[s]")
    filled = fill_series(
        CUBE.values[:6], TIMES[:6].astype("M8[D]") + seconds, step="16 days"
    )
    assert_array_equal(np.where(GAPS[:6, None], np.nan, filled), CUBE[:6])


def test_the_series_of_one_point_is_filled():
    days = np.arange(0, 1000, 10)
    truth = 0.5 + 0.3 * np.sin(2 * np.pi * days / 365.25)
    given = truth + np.random.default_rng(0).normal(0, 0.01, len(days))
    given[gaps := np.arange(len(days)) % 7 > 4] = np.nan
    point = xr.DataArray(given, {"time": TIMES[0] + days.astype("m8[D]")})

    filled, errors = fill_series(point, uncertainty=True)

    assert filled.dims == ("time",)
    assert_array_equal(filled[~gaps], given[~gaps])
    assert rmse(filled[gaps], truth[gaps]) < 0.02
    assert 0.005 < errors[gaps].mean() < 0.04
    assert_array_equal(fill_series(given, point.time.values), filled)


@pytest.mark.parametrize("bands", [2, 4])
def test_a_band_that_is_empty_on_one_date_follows_the_others(bands):
    """All bands share a pattern on each date, which no other date can tell."""
    random = np.random.default_rng(0)
    truth = np.array(list(seasons(32, 40, DAYS, bands=bands))) + random.normal(
        0, 5, (10, 1, 32, 40)
    )
    cube = truth.copy()
    cube[5, 0] = np.nan

    filled, errors, source = fill_series(cube, DAYS, uncertainty=True, source=True)

    assert rmse(filled[5, 0], truth[5, 0]) < 3
    assert np.mean(abs(filled - truth)[5, 0] < 1.96 * errors[5, 0]) > 0.85
    assert_array_equal(filled[5, 1:], truth[5, 1:])
    assert (source[5] > 0).all()


def test_a_band_that_stays_empty_draws_one_warning():
    cube = np.array(list(seasons(32, 40, DAYS, bands=3)))
    cube[:, 1] = cube[3, :, :5] = np.nan
    with pytest.warns(GapfillWarning) as caught:
        filled = fill_series(cube, DAYS)
    assert ["empty" in str(each.message) for each in caught] == [True]
    assert_array_equal(np.isnan(filled).any(axis=(0, 2, 3)), [False, True, False])


def test_blas_keeps_to_one_thread_during_a_call(monkeypatch):
    def threads():
        return {
            pool["num_threads"]
            for pool in threadpoolctl.threadpool_info()
            if pool["user_api"] == "blas"
        }

    seen, solve = set(), np.linalg.solve
    monkeypatch.setattr(
        np.linalg, "solve", lambda *x: seen.update(threads()) or solve(*x)
    )
    with threadpoolctl.threadpool_limits(2):
        fill(CUBE[0], nprocs=1)
        fill_series(CUBE[:2], nprocs=1)
        assert (seen, 2 in threads()) == ({1}, True)


def test_the_times_of_the_result_can_be_chosen(expected):
    steps = fill_series(CUBE, step="8 days", start="2020-01-09")
    assert_array_equal(steps.time, np.arange("2020-01-09", "2020-05-25", 8, "M8[D]"))
    assert_array_equal(steps[1::2], expected[1:])

    visits = fill_series(CUBE, at=["2020-02-02", "2020-01-09"])
    xr.testing.assert_identical(visits, steps.sel(time=["2020-02-02", "2020-01-09"]))
    assert_array_equal(fill_series(CUBE.values, DAYS, at=[32])[0], expected[2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2020-01-01"}, "add step="),
        ({"step": 8, "at": ["2020-01-01"]}, "not both"),
        ({"step": 8, "start": "2021-01-01"}, "after the last date"),
        ({"at": [3, 4]}, "like the cube's times"),
        ({"at": ["2020-01-01"] * 2}, "twice"),
    ],
)
def test_times_that_cannot_be_had_are_refused(options, message):
    with pytest.raises(OptionError, match=message):
        fill_series(CUBE, **options)
