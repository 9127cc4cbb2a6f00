"""Statistics of one stored series in all fronts, and grids in degrees."""

import json

import numpy as np
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

from dev.landscape import clouds
from grass_gapfill import summarize
from support.command import cells, gapfill, summary
from support.mapset import new_project
from support.sources import write

DAYS = np.arange(10, 1090, 30)
DATES = np.datetime64("2001-01-01") + DAYS
NOISE = np.random.default_rng(0).normal(0, 0.003, (len(DAYS), 20, 24))
SEASONS = 0.6 - 0.2 * np.cos(2 * np.pi * DAYS / 365)[:, None, None] + NOISE
TRUTH = SEASONS - 0.25 * (DAYS > 600)[:, None, None] * (np.arange(24) < 12)
GAPS = np.array([clouds(20, 24, share=0.15, seed=n) for n in range(len(DAYS))])
CUBE = np.where(GAPS, np.nan, TRUTH).astype("f4")
NAMES = "mean,max,season_start,trend,break_time"


def in_degrees(longitudes, cube=CUBE[:5]):
    axes = {
        "time": DATES[: len(cube)].astype("M8[ns]"),
        "lat": ("lat", 78 - 4.0 * np.arange(20), {"units": "degrees_north"}),
        "lon": ("lon", longitudes, {"units": "degrees_east"}),
    }
    return xr.Dataset({"ndvi": (tuple(axes), cube)}, axes)


def figures(rows, keys=("mean", "standard_error", "observed", "suspect")):
    return np.array([[row[key] for key in keys] for row in rows], float)


def test_all_fronts_give_the_same_statistics(grass_env, tmp_path):
    for date, image in zip(DATES, CUBE, strict=True):
        write(tmp_path / f"in/{date}.tif", image[None], ["ndvi"])
    gapfill("series", tmp_path / "in", tmp_path / "out", "--uncertainty", "--suspect")
    plot, maps = tmp_path / "plot.svg", tmp_path / "maps"
    options = "--statistic", NAMES, "--period", "year", "--plot", plot, "--maps", maps
    rows = summary(tmp_path / "out", *options)
    assert all(word in plot.read_text() for word in ("season start", "break", "trend"))
    assert [row["statistic"] for row in rows[2::3]] == NAMES.split(",")[:3]
    assert not np.isnan(figures(rows)).any()

    breaks = cells(maps / "break_time_all.tif")[0]
    assert np.median(breaks[:, :12]) == pytest.approx(2001 + 595 / 365, abs=0.02)
    assert np.isnan(breaks[:, 12:]).mean() > 0.95
    highest = cells(maps / "max_2003.tif")[0]
    assert rows[5]["mean"] == pytest.approx(highest.mean())
    assert np.median(abs(highest - TRUTH[DAYS > 730].max(axis=0))) < 0.002

    wanted = {"statistic": NAMES.split(","), "period": "year"}
    in_python, arrays = summarize(tmp_path / "out", maps=True, **wanted)
    assert in_python == rows
    assert_allclose(arrays["mean"][arrays["statistic"].index("break_time"), 0], breaks)

    grass = new_project(grass_env, tmp_path, "EPSG:32633")
    grass.run("r.gapfill.import", input=tmp_path / "in", output="scenes")
    grass.run("g.region", region="scenes")
    grass.run(
        "r.gapfill.series", input="scenes", output="f", uncertainty="e", suspect="s"
    )
    wanted["statistic"] = NAMES
    done = grass.run(
        "r.gapfill.summary", input="f", output="a", format="json", **wanted
    )
    assert_allclose(figures(json.loads(done.stdout)["rows"]), figures(rows), rtol=1e-3)
    assert_allclose(grass.read_map("a_all_ndvi_break_time"), breaks, atol=1e-3)
    colours = grass.run("r.colors.out", map="a_all_ndvi_trend").stdout
    assert "0 255:255:255" in colours


def test_steps_and_provisional_results(tmp_path):
    in_degrees(np.arange(24.0), CUBE).to_netcdf(tmp_path / "in.nc")
    series = "series", tmp_path / "in.nc"
    gapfill(*series, tmp_path / "dates", "--uncertainty", "--append")
    steps = "--step", "10 days", "--start", "2001-01-14"
    gapfill(*series, tmp_path / "steps.nc", "--uncertainty", *steps)
    dates, stepped = (
        summarize(tmp_path / x, period="year") for x in ("dates", "steps.nc")
    )
    assert [row["provisional"] for row in dates] == [False, False, True]
    mean, error, observed, _suspect = figures(stepped)[1]
    assert mean == pytest.approx(dates[1]["mean"], abs=0.01)
    assert 0.25 < error / dates[1]["standard_error"] < 2
    assert observed > 0.2


@pytest.mark.parametrize("west", [0, -180])
def test_zones_in_degrees_weigh_by_area_at_any_longitude(west):
    longitudes = west + 7.5 + 15 * np.arange(24)
    values = np.add.outer(np.arange(20) / 40, np.cos(np.radians(longitudes + 40)) / 4)
    cube = np.where(np.arange(5)[:, None, None] == 2, np.nan, values)
    spans = [(-30, 45), (330, 45), (150, -135), (150, 225), (-120, -90), (240, 270)]
    zones = {str(span): shapely.box(span[0], 0, span[1], 80) for span in spans}
    rows = summarize(in_degrees(longitudes, cube), zones=zones, keep=True)[::5]
    areas = np.diff(np.sin(np.radians(80 - 4 * np.arange(21))))
    for row, (first, last) in zip(rows, spans, strict=True):
        columns = (longitudes - first) % 360 < (last - first) % 360
        expected = np.average(values[:, columns].mean(axis=1), weights=areas)
        assert (row["mean"], row["cells"]) == pytest.approx(
            (expected, 20 * columns.sum())
        )


@pytest.mark.parametrize(
    ("west", "box", "longitudes"),
    [
        (0, "-120,0,-90,80", (247.5, 262.5)),
        (0, "-15,0,15,80", (7.5, 352.5)),
        (-180, "165,0,-165,80", (-172.5, 172.5)),
    ],
)
def test_a_box_at_other_longitudes(tmp_path, west, box, longitudes):
    in_degrees(west + 7.5 + 15 * np.arange(24)).to_netcdf(tmp_path / "in.nc")
    gapfill("series", tmp_path / "in.nc", tmp_path / "out.nc", f"--bbox={box}")
    found = xr.load_dataset(tmp_path / "out.nc").ndvi.dropna("x", how="all")
    assert tuple(found.x.values) == longitudes


def test_an_area_across_greenwich(tmp_path):
    in_degrees(7.5 + 15 * np.arange(24)).to_netcdf(tmp_path / "in.nc")
    (area := tmp_path / "a.geojson").write_text(
        shapely.to_geojson(shapely.box(-15, 0, 15, 80))
    )
    gapfill("series", tmp_path / "in.nc", tmp_path / "out.nc", "--area", area)
    found = xr.load_dataset(tmp_path / "out.nc").ndvi.dropna("x", how="all")
    assert tuple(found.x.values) == (7.5, 352.5)
