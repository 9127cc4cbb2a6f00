"""The public Python API."""

import gc
import subprocess
import sys
import tempfile

import dask.array
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import grass_gapfill
from dev.archives import seasons
from dev.landscape import landscape, stripes
from grass_gapfill import GapfillError, GapfillWarning, destripe, fill, fill_series
from grass_gapfill.engine.restore import restore
from grass_gapfill.methods.nspi import SimilarPixels
from grass_gapfill.prepare.scenes import scene_of_arrays
from support.arrays import damage

TRUTH, BASE = landscape(50, 60, bands=2)
GAPS = stripes(50, 60)
DAYS = np.arange(0, 160, 16)
TIMES = np.datetime64("2020-01-01T10:30", "ns") + DAYS.astype("timedelta64[D]")
SEASONS = np.array(list(seasons(40, 48, DAYS)), "f4")
MARKS = np.array([stripes(40, 48, shift=0.7 * day) | (day == 64) for day in DAYS])
CUBE = np.where(MARKS[:, None], np.float32("nan"), SEASONS)


def labelled(values, dims="band y x"):
    coords = {
        dim: 30 * np.arange(n)
        for dim, n in zip(dims.split(), values.shape, strict=True)
    }
    if len(values) == len(TIMES):
        coords |= {"time": TIMES, "cover": ("time", DAYS)}
    return xr.DataArray(
        values, {**coords, "crs": 32633}, dims.split(), "image", {"units": "DN"}
    )


def moved(image):
    return image.assign_coords(y=image.y + 30)


def rmse(result, truth):
    return np.sqrt(np.mean((result - truth) ** 2))


@pytest.fixture(scope="module")
def series():
    return fill_series(CUBE, DAYS, uncertainty=True)


def test_the_public_names():
    errors = ["InputError", "OptionError", "OutputError", "ResourceError"]
    functions = ["destripe", "fill", "fill_series", "find_clouds", "summarize"]
    assert grass_gapfill.__all__ == [
        "GapfillError",
        "GapfillWarning",
        *errors,
        *functions,
    ]


def test_all_ways_to_mark_gaps_agree_and_change_no_input():
    target = damage(TRUTH[0], GAPS)
    expected = fill(target, [BASE])
    assert expected.shape == (50, 60)
    assert_array_equal(np.isnan(target), GAPS)
    assert_array_equal(
        fill(np.ma.array(TRUTH[0].astype("u1"), mask=GAPS), [BASE]), expected
    )
    assert_array_equal(fill(TRUTH[0], [BASE], gaps=GAPS), expected)
    assert_array_equal(
        fill(np.asfortranarray(np.where(GAPS, np.inf, TRUTH[0])), [BASE]), expected
    )
    assert fill(target.astype("f4")).dtype == np.float32


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": np.ones(5)}, "shape"),
        ({"target": [["a"]]}, "real numbers"),
        ({"target": TRUTH, "bases": BASE}, r"as \[base\]"),
        ({"target": TRUTH, "bases": [BASE[:, 1:]]}, "resample"),
        ({"target": TRUTH, "gaps": GAPS.T}, "gaps has the shape"),
        ({"target": TRUTH * [[[1]], [[np.nan]]]}, "Band 2 has no observed"),
        ({"target": TRUTH, "method": "magic"}, "not one of gapfill, hm"),
        ({"target": TRUTH, "method": "nspi"}, "needs bases with the target's bands"),
        ({"target": TRUTH, "method": "map", "bases": [BASE]}, "uses no other dates"),
        (
            {"target": TRUTH, "method": "map", "uncertainty": True},
            "map has no uncertainty",
        ),
        ({"target": TRUTH, "nodata": "none"}, "must be one or more numbers"),
        ({"target": labelled(TRUTH, "time y x")}, "use fill_series"),
        ({"target": labelled(TRUTH, "band a b")}, "rename them"),
        (
            {"target": labelled(TRUTH), "bases": [moved(labelled(BASE))]},
            "other y coordinates",
        ),
        ({"target": np.ones((257, 2, 2))}, "limit is 256"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(GapfillError, match=message):
        fill(**arguments)


@pytest.mark.parametrize(
    "method", ["hm", "nspi", "ms", "regress", "map", "exemplar", "lowrank"]
)
def test_each_published_method_fills(method):
    gaps = np.array([GAPS, GAPS & (method != "regress")])
    bases = [BASE] * (method in ("hm", "nspi", "ms"))
    result = fill(np.where(gaps, np.nan, TRUTH), bases, method=method)
    assert_array_equal(result[~gaps], TRUTH[~gaps])
    assert rmse(result[gaps], TRUTH[gaps]) < TRUTH[0].std()


def test_options_reach_the_method():
    target = damage(TRUTH, GAPS)
    expected = restore(scene_of_arrays(target, [BASE]), SimilarPixels(similar=3)).bands
    assert_array_equal(
        fill(target, [BASE], method="nspi", options={"similar": 3}), expected
    )


def test_destriping_keeps_the_form_and_the_collar():
    truth = landscape(160, 160, bands=1)[0]
    striped = truth + np.tile([0, 9, 0, -7], 40)[:, None]
    striped[..., :20] = np.nan
    result = destripe(
        labelled(striped).transpose("x", "y", "band"), stripes="rows", detectors=4
    )
    assert result.dims == ("x", "y", "band")
    assert_array_equal(np.isnan(result.values.T), np.isnan(striped))
    assert np.nanstd((result.values.T - truth)[..., 20:]) < 1


def test_a_data_array_keeps_its_axes_coordinates_and_attributes():
    expected = fill(damage(TRUTH, GAPS), [BASE], uncertainty=True)
    given = labelled(np.where(GAPS, 0, TRUTH).astype("u1")).assign_attrs(nodata=0)
    results = fill(
        given.transpose("y", "x", "band").chunk(), [labelled(BASE).T], uncertainty=True
    )
    for result, values in zip(results, expected, strict=True):
        xr.testing.assert_identical(
            result, labelled(values).transpose("y", "x", "band")
        )


def test_likely_fill_values_and_bands_last_draw_warnings():
    target = np.where(GAPS, -1234, TRUTH)
    with pytest.warns(GapfillWarning, match="Band 1 seems to .* add nodata=-1234$"):
        fill(target)
    assert_array_equal(fill(target, nodata=-1234), fill(damage(TRUTH, GAPS)))
    with pytest.warns(GapfillWarning, match="add nodata=-1234$"):
        fill_series(np.nan_to_num(CUBE[:3, 0], nan=-1234), DAYS[:3])
    with pytest.warns(GapfillWarning, match="read with 2 columns"):
        fill(np.moveaxis(TRUTH[:, :17], 0, -1), method="map")


def test_progress_is_shown_only_on_request(capsys):
    fill(damage(TRUTH, GAPS))
    assert capsys.readouterr() == ("", "")
    fill_series(CUBE[:2], DAYS[:2], progress=True)
    assert capsys.readouterr().err.endswith(f"[{'#' * 30}] 100%\n")


def test_a_series_is_filled_whole(series):
    (filled, errors), gaps = series, np.isnan(CUBE)
    assert filled.dtype == np.float32
    assert_array_equal(filled[~gaps], CUBE[~gaps])
    assert_array_equal(np.isfinite(errors), gaps)
    assert rmse(filled[gaps], SEASONS[gaps]) < 3
    assert np.mean((abs(filled - SEASONS) < 1.96 * errors)[gaps]) > 0.9


def test_gaps_of_a_series_in_any_order_of_time(series):
    order = np.random.default_rng(0).permutation(len(DAYS))
    filled = fill_series(SEASONS[order], DAYS[order], gaps=MARKS[order])
    assert_array_equal(filled, series[0][order])


def test_a_mask_and_a_date_that_is_left_empty():
    area = np.broadcast_to(np.arange(48) > 8, (40, 48))
    with pytest.warns(GapfillWarning, match="Day 64 is skipped"):
        filled, source = fill_series(
            CUBE[2:6, 0], DAYS[2:6], mask=area, empty=False, source=True
        )
    assert_array_equal(np.isfinite(filled), area & (DAYS[2:6] != 64)[:, None, None])
    assert_array_equal(source < 0, np.isnan(filled))


def test_a_dask_cube_is_computed_once_by_date_and_leaves_no_files(
    series, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    reads = []

    class Source:
        shape, dtype, ndim = CUBE.shape, CUBE.dtype, CUBE.ndim

        def __getitem__(self, index):
            reads.append(CUBE[index].size)
            return CUBE[index]

    lazy = dask.array.from_array(Source(), (1, -1, -1, -1), meta=CUBE[:0], name=False)
    given = labelled(lazy, "time band y x").transpose("x", "band", "time", "y")

    result = fill_series(given)

    assert list(filter(None, reads)) == [CUBE[0].size] * len(CUBE)
    assert result.chunksizes["time"] == (1,) * len(CUBE)
    gc.collect()
    expected = labelled(series[0], "time band y x").transpose(*given.dims)
    xr.testing.assert_allclose(result.compute(), expected)
    del result
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_regular_times_of_a_data_array():
    given = labelled(CUBE, "time band y x")
    filled, source = fill_series(given, step="1 month", source=True)
    assert_array_equal(
        filled.time, np.arange("2020-01", "2020-06", dtype="datetime64[M]")
    )
    assert (filled.attrs, filled.crs, source.dims) == (
        {"units": "DN"},
        32633,
        ("time", "y", "x"),
    )
    assert_array_equal(source[0] == 0, ~MARKS[0])
    assert (source[1:] == 6).all()
    assert rmse(filled.values[3], next(seasons(40, 48, [91]))) < 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": None}, "has no times"),
        ({"times": DAYS[1:]}, "each of 10 dates"),
        ({"times": ["soon"] * 10}, "must be dates"),
        ({"times": [f"2020{day}" for day in range(361, 371)]}, "must be dates"),
        ({"times": range(20200601, 20200611)}, "give dates as text"),
        ({"mask": MARKS}, "give clouds as gaps="),
        ({"cube": labelled(CUBE, "time band y x").to_dataset()}, "is a Dataset"),
        ({"step": "1 month"}, "a number of days"),
        ({"gaps": MARKS[1:]}, "gaps has the shape"),
        ({"max_bases": 13}, "outside the limits"),
        ({"cube": CUBE * np.nan}, "No date has observed cells"),
        (
            {
                "cube": labelled(CUBE, "time band y x").assign_coords(
                    band=["red", "SCL"]
                )
            },
            "of Sen",
        ),
    ],
)
def test_a_bad_series_is_explained(arguments, message):
    with pytest.raises(GapfillError, match=message):
        fill_series(**{"cube": CUBE, "times": DAYS, **arguments})


def test_dates_may_be_written_as_in_product_names():
    dates = (np.datetime64("2020-06-01") + DAYS).astype(str)
    compact = [date.replace("-", "") for date in dates]
    assert_array_equal(
        *(fill_series(CUBE, each, step="48 days") for each in (dates, compact))
    )


def test_xarray_and_dask_are_not_imported():
    code = (
        "import sys, grass_gapfill.api; assert not {'xarray', 'dask'} & "
        "sys.modules.keys()"
    )
    subprocess.run(
        [sys.executable, "-Bc", code], cwd=grass_gapfill.__path__[0] + "/..", check=True
    )
