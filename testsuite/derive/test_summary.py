"""Indices, zones and periods, against direct calculations."""

import csv
import io
from datetime import datetime

import numpy as np
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

from dev.archives import calendar, seasons
from dev.landscape import clouds
from grass_gapfill import (
    GapfillWarning,
    InputError,
    OptionError,
    fill_series,
    summarize,
)
from grass_gapfill.core.times import Time
from grass_gapfill.derive.indices import make_formulas
from grass_gapfill.derive.periods import make_periods
from grass_gapfill.derive.rows import FIGURES, as_csv

DAYS = range(0, 96, 12)
DATES, BANDS = calendar(DAYS), ["red", "nir"]
GAPS = np.array([clouds(30, 40, share=0.3, seed=n) for n in range(len(DAYS))])
CUBE = np.where(GAPS[:, None], np.nan, 100 + np.array(list(seasons(30, 40, DAYS))))
ZONES = np.select([np.arange(40) < 10, np.arange(40) > 25], [3, 7]) * np.ones(
    (30, 1), int
)
LABELS = ["blue", "green", "red", "nir", "swir1", "swir2"]


def column(rows, key, *shape):
    return np.array([row[key] for row in rows], float).reshape(shape)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ndvi", 0.6),
        ("NBR", 1 / 7),
        ("ndwi", -2 / 3),
        ("ndmi", 1 / 3),
        ("evi", 0.75 / 1.625),
    ],
)
def test_an_index_by_hand(name, value):
    bands = dict(
        zip(LABELS, np.array([[0.05], [0.08], [0.1], [0.4], [0.2], [0.3]]), strict=True)
    )
    assert make_formulas([name], [], LABELS)[0](bands) == pytest.approx(value)


def test_an_expression_is_arithmetic_on_the_labels():
    (own,) = make_formulas(
        [], ["x = -sqrt(NIR) / max(red, 2) + red ^ 2"], ["S2_4", "S2_8"]
    )
    values = own({"S2_4": np.array([1.0, 1.0]), "S2_8": np.array([9.0, -1.0])})
    assert (own.name, *values.tolist()) == (
        "x",
        -0.5,
        pytest.approx(np.nan, nan_ok=True),
    )


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "red.real",
        "red[0]",
        "sqrt(red, nir)",
        "lambda: red",
        "'a'",
        "2",
        "red +",
        "(" * 200 + "red",
        "red if nir else 1",
    ],
)
def test_nothing_else_is_an_expression(text):
    with pytest.raises(OptionError, match="expression="):
        make_formulas([], [text], LABELS)


def test_december_is_of_the_next_winter():
    times = [
        datetime(2019, 11, 30),
        datetime(2019, 12, 1),
        datetime(2020, 2, 29),
        datetime(2020, 3, 1),
    ]
    periods = make_periods(list(map(Time, times)), "season")
    assert [(x.name, len(x.dates)) for x in periods] == [
        ("2019-SON", 1),
        ("2020-DJF", 2),
        ("2020-MAM", 1),
    ]
    assert periods[1].time == Time(times[1], times[3])


def test_the_figures_are_those_of_the_draws():
    best, errors, draws = fill_series(CUBE, DATES, uncertainty=True, draws=200)
    options = {"index": "ndvi", "bands": BANDS, "zones": ZONES}
    rows, maps = summarize(CUBE, DATES, maps=True, **options)

    ndvi, drawn = (
        (x[..., 1, :, :] - x[..., 0, :, :]) / x.sum(axis=-3) for x in (best, draws)
    )
    assert [(x["zone"], x["time"]) for x in rows] == [
        (z, t) for z in "37" for t in DATES
    ]
    for place, cells in enumerate([ZONES == 3, ZONES == 7]):
        spread = np.sqrt(np.mean((drawn - ndvi)[..., cells].mean(axis=-1) ** 2, axis=0))
        found = {key: column(rows, key, 2, -1)[place] for key in (*FIGURES, "cells")}
        assert_allclose(found["mean"], ndvi[:, cells].mean(axis=1), rtol=1e-6)
        assert_allclose(found["observed"], np.isnan(errors[:, 0, cells]).mean(axis=1))
        assert_allclose(found["standard_error"], spread, rtol=0.25, atol=1e-7)
        assert set(found["cells"]) == {cells.sum()}
    assert_allclose(maps["mean"][:, 0], np.where(ZONES, ndvi, np.nan), atol=1e-6)
    filled = GAPS & (ZONES > 0)
    ratios = maps["standard_error"][:, 0][filled] / (drawn - ndvi).std(axis=0)[filled]
    assert np.median(abs(ratios - 1)) < 0.1


@pytest.mark.parametrize("step", [1, -1])
def test_shapes_may_overlap_or_lie_outside(step):
    coords = {
        "time": np.array(DATES, "M8[ns]"),
        "y": 29.5 - np.arange(30),
        "x": np.arange(40) + 0.5,
    }
    bands = {
        k: (("time", "y", "x"), CUBE[:, n], {"scale_factor": 0.5, "add_offset": 1})
        for n, k in enumerate(BANDS)
    }
    cube = xr.Dataset(bands, coords).isel(y=slice(None, None, step))
    shapes = {"=a": shapely.box(0, 20, 10, 30), "b": shapely.box(5, 25, 15, 30)}
    shapes |= {"point": shapely.Point(7.2, 27.9), "far": shapely.box(90, 0, 99, 9)}
    with pytest.warns(GapfillWarning, match="no cell with data .1.: far"):
        rows = summarize(cube, index="nir", zones=shapes)
    nir = 0.5 * fill_series(cube).nir.values[:, ::step] + 1
    parts = (
        nir[:, :10, :10],
        nir[:, :5, 5:15],
        nir[:, 2:3, 7:8],
        np.full((8, 1, 1), np.nan),
    )
    assert_allclose(
        column(rows, "mean", 4, -1),
        [part.mean(axis=(1, 2)) for part in parts],
        rtol=1e-6,
    )
    assert list(column(rows, "standard_error", 4, -1)[2] > 0) == list(GAPS[:, 2, 7])
    table = list(csv.DictReader(io.StringIO(as_csv(rows))))
    assert (table[0]["zone"], table[-1]["mean"], table[-1]["cells"]) == ("'=a", "", "0")


def test_filled_cells_do_not_pass_for_observed_ones():
    red = xr.DataArray(CUBE[:, 0], dims=("time", "y", "x"), name="red")
    assert summarize(red, DATES, index="red")[0]["quantity"] == "red"
    filled, errors = fill_series(red, DATES, uncertainty=True)
    for series in (filled, errors), xr.Dataset({"a": red, "a_standard_error": errors}):
        with pytest.raises(InputError, match="filled already"):
            summarize(series, DATES)
    with pytest.warns(GapfillWarning, match="no gaps"):
        summarize(filled, DATES)


def test_mistakes():
    with pytest.raises(OptionError, match="index=nbr needs the band swir2"):
        summarize(CUBE, DATES, bands=BANDS, index="nbr")
    with pytest.raises(InputError, match="savi needs reflectances"):
        summarize(CUBE, DATES, bands=BANDS, index="savi")
    with pytest.raises(OptionError, match="period=month needs calendar dates"):
        summarize(CUBE, DAYS, period="month")
    with pytest.raises(OptionError, match="zone is no option"):
        summarize(CUBE, DATES, zone=ZONES)


def test_time_that_is_not_selected_does_not_count():
    options = {
        "index": "1",
        "dates": [f"{DATES[0]}/{DATES[1]}", f"{DATES[6]}/{DATES[7]}"],
    }
    means = column(summarize(CUBE, DATES, **options), "mean", -1)
    mean, highest = summarize(
        CUBE, DATES, period="all", statistic=["mean", "max"], **options
    )
    assert (mean["mean"], mean["days"]) == (pytest.approx(means.mean()), 24)
    assert highest["mean"] > means.max() - 1e-6
    rows = summarize(CUBE, DATES, period="12 days", **options)
    assert [row["time"] for row in rows] == [DATES[n] for n in (0, 1, 6, 7)]


def test_zones_without_a_season_are_explained():
    days = np.arange(0, 360, 10)
    curves = [0.5 + 0 * days, days / 500, 0.2 + 0.6 * (abs(days - 180) < 60)]
    cube = np.transpose(curves)[:, None].repeat(12, 1).repeat(4, 2)
    zones = np.arange(12) // 4 + np.ones((12, 1), int)
    options = {"zones": zones, "statistic": "season_start", "keep": True}
    with pytest.warns(GapfillWarning, match="2 of 3. In 1 .*min_amplitude.* in 1 the"):
        rows = summarize(cube, calendar(days.tolist()), **options)
    assert {row["zone"] for row in rows if row["mean"]} == {"3"}


def test_months_cover_dates_in_a_row_with_the_same_gaps():
    days = range(0, 240, 8)
    dates, truth = calendar(days), np.array(list(seasons(40, 40, days)))[:, 0]
    hidden = (np.arange(len(days)) % 6 > 1)[:, None, None] & clouds(40, 40, share=0.4)
    zones = np.arange(40)[:, None] // 5 * 8 + np.arange(40) // 5 + 1
    options = {"zones": zones, "period": "month", "keep": True}
    rows = summarize(np.where(hidden, np.nan, truth), dates, **options)
    misses = column(rows, "mean", -1)
    misses -= column(summarize(truth, dates, **options), "mean", -1)
    is_covered = abs(misses) <= 1.96 * column(rows, "standard_error", -1)
    assert is_covered[column(rows, "observed", -1) < 0.7].mean() > 0.88


def test_the_persistence_of_errors_is_that_of_the_archive(monkeypatch):
    errors = []
    for value in 0.1, 0.9:
        target = "grass_gapfill.series.model.persistence_of"
        monkeypatch.setattr(target, lambda _sample, found=value: found)
        errors.append(summarize(CUBE, DATES, period="all")[0]["standard_error"])
    assert errors[0] < errors[1]
