"""Draws, summaries and validation in GRASS and in the shell, which must agree."""

import csv
import io
import json

import numpy as np
import pyogrio
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from dev.archives import seasons
from dev.landscape import clouds
from dev.products import CLEAR, CLOUD, SITE, landsat
from grass_gapfill import InputError, summarize
from support.command import cells, gapfill, refusal
from support.mapset import utm_mapset

DAYS = "0601", "0611", "0621", "0701", "0711", "0721"
TRUTHS = 50 * np.array(list(seasons(32, 40, range(0, 60, 10)))) + 9000
NAMES = ["=stand <1>", "far"]
RATIO = "ratio = green / blue"


@pytest.fixture(scope="module")
def job(grass_env, tmp_path_factory):
    """A mapset and a folder with the same results, and the file of two zones."""
    folder, grass = tmp_path_factory.mktemp("job"), utm_mapset(grass_env, None)
    for number, (day, truth) in enumerate(zip(DAYS, TRUTHS, strict=True)):
        quality = np.where(clouds(32, 40, share=0.25, seed=number), CLOUD, CLEAR)
        landsat(folder / "downloads", f"2020{day}", truth, quality)
    boxes = [
        shapely.box(SITE.west + x, SITE.north - 600, SITE.west + x + 900, SITE.north)
        for x in (0, 9000)
    ]
    layout = {"geometry_type": "Polygon", "crs": "EPSG:32633"}
    pyogrio.raw.write(
        folder / "zones.gpkg",
        shapely.to_wkb(boxes),
        [np.array(NAMES, object)],
        ["name"],
        **layout,
    )
    options = "--bands", "blue,green", "--buffer", 0, "--uncertainty", "--draws", 2
    for name in ("results", "results.nc"):
        gapfill("series", folder / "downloads", folder / name, *options)
    grass.run(
        "r.gapfill.import",
        input=folder / "downloads",
        output="scenes",
        bands="blue,green",
        buffer=0,
    )
    grass.run("g.region", region="scenes")
    grass.run(
        "r.gapfill.series",
        input="scenes",
        output="filled",
        uncertainty="sigma",
        draws=2,
    )
    grass.run("v.in.ogr", input=folder / "zones.gpkg", output="stands")
    return grass, folder


def figures(rows):
    keys = "mean", "standard_error", "observed", "cells"
    return [
        [float(row[key] or "nan") if row[key] != 0 else 0 for key in keys]
        for row in rows
    ]


def test_the_draws_are_the_same_and_like_the_result(job):
    grass, folder = job
    best, errors, first, second = (
        cells(folder / f"results/filled_2020_06_11T09_41_07{kind}.tif")
        for kind in ("", "_uncertainty", "_draw01", "_draw02")
    )
    assert first.dtype == best.dtype
    assert_array_equal(first[np.isnan(errors)], best[np.isnan(errors)])
    assert np.mean((first != second)[np.isfinite(errors)]) > 0.9
    assert_array_equal(
        grass.read_map("filled_2020_06_11T09_41_07_green_draw02"), second[1]
    )
    assert (
        len(grass.run("t.rast.list", "-u", input="filled_draw02").stdout.splitlines())
        == 12
    )


def test_the_draws_of_a_scene(job, tmp_path):
    grass = job[0]
    grass.run("r.gapfill", group="scenes_2020_06_11", output="june", draws=2, seed=5)
    grass.run(
        "r.gapfill.export", input="scenes_2020_06_11", output=tmp_path / "june.tif"
    )
    gapfill(
        "scene",
        tmp_path / "june.tif",
        tmp_path / "a.tif",
        "--draws",
        2,
        "--seed",
        5,
        "--all",
    )
    assert_array_equal(grass.read("june_draw02"), cells(tmp_path / "a_draw02.tif"))
    assert not np.array_equal(grass.read("june_draw02"), grass.read("june"))


def test_all_fronts_give_one_table(job, tmp_path):
    grass, folder = job
    zones, plot = folder / "zones.gpkg", tmp_path / "plot.svg"
    options = "--expression", RATIO, "--zones", zones, "--period", "month"
    process = gapfill(
        "summary", folder / "results", *options, "--plot", plot, "--maps", tmp_path
    )
    rows = list(csv.DictReader(io.StringIO(process.stdout)))
    assert [(x["zone"], x["time"]) for x in rows] == [
        (z, t) for z in ("'=stand <1>", "far") for t in ("2020-06", "2020-07")
    ]
    assert "no cell with data (1): far" in process.stderr
    assert "=stand &lt;1&gt;" in plot.read_text()

    paths = sorted(folder.glob("results/*07.tif"))[:4]
    june = np.array([cells(x) for x in paths])[..., :20, :30] * 2.75e-5 - 0.2
    # The first date of July comes 0.4 days after the end of June.
    days = np.linspace(0, 30 - 34867 / 86400, 10_000)
    weights = [np.interp(days, [0, 10, 20, 30], x).mean() for x in np.eye(4)]
    ratio = np.average(june[:, 1] / june[:, 0], 0, weights)
    assert float(rows[0]["mean"]) == pytest.approx(ratio.mean(), rel=1e-5)
    assert_allclose(
        cells(tmp_path / "composite_2020_06.tif")[0, :20, :30], ratio, rtol=1e-5
    )

    with pytest.warns(match="far"):
        in_python = summarize(
            folder / "results.nc", expression=RATIO, zones=zones, period="month"
        )
    own = {"expression": RATIO, "vector": "stands", "column": "name", "period": "month"}
    process = grass.run(
        "r.gapfill.summary", input="filled", output="monthly", format="json", **own
    )
    in_grass = json.loads(process.stdout)["rows"]
    assert in_grass[0]["zone"] == NAMES[0]
    for other in (in_python, in_grass):
        assert_allclose(figures(other), figures(rows), rtol=1e-4)
    errors = cells(tmp_path / "composite_2020_07_uncertainty.tif")[0]
    assert_allclose(grass.read_map("monthly_2020_07_ratio_se"), errors, rtol=1e-4)
    assert "2020-08-01" in grass.run("t.rast.list", input="monthly_observed").stdout


def test_labelled_zones_are_aligned_with_stored_results(job):
    path = job[1] / "results.nc"
    blue = xr.load_dataset(path).blue[0]
    zones = (blue.y > SITE.north - 300) * xr.ones_like(blue.x, int)
    mean = summarize(path, index="blue", zones=zones[::-1])[0]["mean"]
    assert mean == pytest.approx(float(blue.where(zones).mean()), rel=1e-5)
    with pytest.raises(InputError, match="zones has other x"):
        summarize(path, zones=zones.assign_coords(x=zones.x + 9000))


def test_files_of_an_earlier_run_are_left_out(job, tmp_path):
    series = "series", job[1] / "downloads", tmp_path, "--bands", "blue", "--overwrite"
    gapfill(*series, "--uncertainty")
    gapfill(*series, "--uncertainty", "--at", "2020-06-05")
    process = gapfill("summary", tmp_path, "--json")
    assert [x["time"][:10] for x in json.loads(process.stdout)["rows"]] == [
        "2020-06-05"
    ]
    assert "6 dates of an earlier run are left out" in process.stderr
    gapfill(*series, "--keep", "--at", "2020-06-05")
    assert "no standard errors" in refusal("summary", tmp_path)


def test_zones_of_a_raster_map_and_mistakes(job):
    grass, folder = job
    grass.run("r.mapcalc", expression="cover = if(col() <= 30, 1, null())")
    rows = list(
        csv.DictReader(
            io.StringIO(
                grass.run(
                    "r.gapfill.summary", input="filled", zones="cover", index="blue"
                ).stdout
            )
        )
    )
    blue = cells(folder / "results/filled_2020_06_01T09_41_07.tif")[0, :, :30]
    assert (rows[0]["zone"], float(rows[0]["mean"])) == (
        "1",
        pytest.approx(blue.mean() * 2.75e-5 - 0.2),
    )
    assert (
        "with uncertainty=" in grass.attempt("r.gapfill.summary", input="scenes").stderr
    )
    assert "needs the band nir" in refusal(
        "summary", folder / "results", "--index", "ndvi"
    )
    assert "holds no results" in refusal("summary", folder / "downloads")
    (mine := folder / "mine.csv").touch()
    assert "exists" in refusal("summary", folder / "results", mine)


def test_a_validation_in_both(job, tmp_path):
    grass, folder = job
    (named := tmp_path / "a<b>").symlink_to(folder / "downloads")
    options = (
        "--bands",
        "blue,green",
        "--buffer",
        0,
        "--json",
        "--report",
        tmp_path / "page.html",
    )
    shell = json.loads(gapfill("validate", named, *options).stdout)
    in_grass = json.loads(
        grass.run("r.gapfill.compare", strds="scenes", format="json").stdout
    )
    for ours, theirs in zip(shell["scores"], in_grass["scores"], strict=True):
        assert ours == pytest.approx(theirs, abs=1e-6)
    assert {x["hidden"] for x in shell["scores"]} == {"clouds", "whole dates"}
    page = (tmp_path / "page.html").read_text()
    assert "a&lt;b&gt;" in page
    assert "a<b>" not in page
    assert shell["citation"] in page
