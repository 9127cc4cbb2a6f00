"""`gapfill series`."""

import json
import shutil
import signal
import subprocess

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from numpy.testing import assert_array_equal
from rasterio import warp

from dev.archives import seasons
from dev.landscape import clouds
from dev.products import CLEAR, CLOUD, FILL, SITE, Site, landsat, sentinel
from support.cluster import cluster
from support.command import (
    ENV,
    assert_same_files,
    attempt,
    cells,
    gapfill,
    refusal,
    words,
)
from support.sources import write

DAYS = range(1, 31, 5)
TRUTHS = [100 * truth + 7000 for truth in seasons(48, 56, DAYS)]
COLLAR = np.add(*np.indices((48, 56))) < 12
TWO = "--bands", "blue,green"
KINDS = "--uncertainty", "--source", "--suspect"


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    """The third date is overcast."""
    folder = tmp_path_factory.mktemp("downloads")
    for day, truth in zip(DAYS, TRUTHS, strict=True):
        cloudy = clouds(48, 56, share=0.12, seed=day) | (day == 11)
        quality = np.select([COLLAR, cloudy], [FILL, CLOUD], CLEAR)
        landsat(folder, f"202006{day:02}", np.where(cloudy, 40_000, truth), quality)
    return folder


@pytest.fixture(scope="module")
def results(downloads, tmp_path_factory):
    gapfill(
        "series",
        downloads,
        folder := tmp_path_factory.mktemp("results"),
        *TWO,
        *KINDS,
        "--empty",
    )
    return folder


def statuses(process):
    return [date["status"] for date in json.loads(process.stdout)["dates"]]


def test_the_clouds_are_gone(results):
    for day, truth in zip(DAYS, TRUTHS, strict=True):
        stem = results / f"filled_2020_06_{day:02}T09_41_07"
        filled, (source,) = cells(f"{stem}.tif"), cells(f"{stem}_source.tif")
        assert_array_equal(filled[0] == 0, COLLAR)
        assert_array_equal(filled[:, source == 0], truth[:, source == 0])
        assert np.sqrt(np.mean((filled - truth)[:, ~COLLAR] ** 2)) < 0.25 * truth.std()


@pytest.mark.parametrize("options", [{}, {"step": "4 days", "max_bases": 1}])
def test_the_files_are_those_of_import_series_and_export(
    downloads, utm, tmp_path, options
):
    """With a second tile, a product in another zone, and Sentinel-2 on other cells and
    scales.
    """
    shutil.copytree(downloads, folder := tmp_path / "downloads")
    quality = np.where(clouds(48, 56, share=0.1), CLOUD, CLEAR)
    landsat(
        folder,
        "20200601",
        TRUTHS[0],
        quality,
        kind="LC08",
        site=Site(west=SITE.west + 600),
    )
    (x,), (y,) = warp.transform("EPSG:32633", "EPSG:32634", [SITE.west], [SITE.north])
    landsat(
        folder, "20200628", TRUTHS[5], quality, site=Site(32634, round(x), round(y))
    )
    blue, green = (TRUTHS[2] * 2.75e-5 - 0.1) * 1e4 + 1000
    files = {
        ("B02", 20): blue,
        ("B03", 20): green,
        ("SCL", 20): np.where(quality == CLOUD, 9, 4),
    }
    sentinel(
        folder,
        "20200613",
        files,
        offset=-1000,
        site=Site(west=SITE.west + 4, north=SITE.north - 4),
    )
    beside = {"uncertainty": "errors", "source": "origin", "suspect": "odd"}
    utm.run("r.gapfill.import", input=folder, output="scenes", bands=TWO[1])
    utm.run("g.region", region="scenes")
    utm.run(
        "r.gapfill.series", "-er", input="scenes", output="filled", **beside, **options
    )
    utm.run("r.gapfill.export", input="filled", output=tmp_path / "grass", **beside)

    flags = [word for key, value in options.items() for word in (f"--{key}", value)]
    gapfill(
        "series",
        folder,
        tmp_path / "shell",
        *TWO,
        *KINDS,
        "--empty",
        "--replace",
        *flags,
    )

    assert_same_files(tmp_path / "shell", tmp_path / "grass")


def test_a_selection_has_the_same_cells(downloads, results, tmp_path):
    where = "semantic_label = 'green' AND start_time < '2020-06-25'"
    process = gapfill(
        "series",
        downloads,
        tmp_path,
        *TWO,
        "--dates",
        "2020-06-06,2020-06-10/..",
        "--where",
        where,
        "--json",
    )
    assert statuses(process) == ["filled", "skipped", "filled", "filled"]
    assert "(see --min-observed and --empty)" in process.stderr
    for (name,) in filter(
        None, (date["files"] for date in json.loads(process.stdout)["dates"])
    ):
        assert_array_equal(cells(tmp_path / name), cells(results / name)[1:])


def test_a_study_area_from_a_vector_file(downloads, tmp_path):
    """A triangle whose long side passes between the cells' centres."""
    corners = [
        (SITE.west + x, SITE.north - y)
        for x, y in ((301, 301), (1214, 301), (301, 1214))
    ]
    in_degrees = warp.transform_geom(
        "EPSG:32633", "EPSG:4326", shapely.Polygon(corners)
    )
    shape = shapely.to_wkb([shapely.geometry.shape(in_degrees)])
    pyogrio.raw.write(
        area := tmp_path / "a.gpkg",
        shape,
        [],
        [],
        geometry_type="Polygon",
        crs="EPSG:4326",
    )
    gapfill(
        "series", downloads, tmp_path, *TWO, "--area", area, "--dates", "2020-06-01"
    )
    with rasterio.open(*tmp_path.glob("*.tif")) as file:
        assert (file.bounds.left, file.bounds.top) == (
            SITE.west + 300,
            SITE.north - 300,
        )
        assert_array_equal(file.read(1) > 0, np.add(*np.indices((31, 31))) < 30)


def test_another_grid(downloads, tmp_path):
    box = SITE.west + 610, SITE.north - 1190, SITE.west + 1190, SITE.north - 610
    degrees = ",".join(map(str, warp.transform_bounds("EPSG:32633", "EPSG:4326", *box)))
    grid = "--crs", "EPSG:3035", "--resolution", 29, "--bbox", degrees
    gapfill(
        "series", downloads, tmp_path, *TWO, *grid, "--dates", "2020-06-01", "--source"
    )
    image, source = sorted(tmp_path.glob("*.tif"))
    with rasterio.open(image) as file:
        assert (file.crs.to_epsg(), file.res, file.bounds.left % 29) == (
            3035,
            (29, 29),
            0,
        )
        assert 20 <= file.width <= 24
        rows, columns = np.nonzero(cells(source)[0] == 0)
        x, y = np.array(warp.transform(file.crs, "EPSG:32633", *file.xy(rows, columns)))
        under = TRUTHS[0][0][
            ((SITE.north - y) // 30).astype(int), ((x - SITE.west) // 30).astype(int)
        ]
        assert np.mean(file.read(1)[rows, columns] == under) > 0.95


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_run_resumes_and_leaves_nothing_behind(
    downloads, results, tmp_path, stop
):
    (scratch := tmp_path / "scratch").mkdir()
    command = (
        "series",
        downloads,
        tmp_path / "out",
        *TWO,
        *KINDS,
        "--empty",
        "--scratch",
        scratch,
    )
    with subprocess.Popen(
        words(*command), env=ENV, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        run.stdout.readline()
        run.send_signal(stop)
        messages = run.communicate()[1].decode()
    assert (
        bool(list(scratch.iterdir()))
        == ("Interrupted" not in messages)
        == (stop == signal.SIGKILL)
    )

    found = statuses(gapfill(*command, "--json"))

    assert (found[0], found[-1]) == ("kept", "filled")
    assert_same_files(tmp_path / "out", results)
    assert [path.name for path in tmp_path.glob("*/.*")] == [".filled.json"]
    assert not list(scratch.iterdir())


def test_existing_results_are_never_lost(downloads, results, tmp_path):
    shutil.copytree(results, folder := tmp_path / "out")
    command = "series", downloads, folder, *TWO, *KINDS, "--empty"
    assert "(replace)" in refusal(*command, "--replace")
    assert "(buffer)" in refusal(*command, "--buffer", 1)
    assert set(statuses(gapfill(*command, "--json"))) == {"kept"}
    assert_same_files(folder, results)

    (mine := min(folder.glob("*.tif"))).write_text("mine")
    assert f"{mine} exists" in refusal(*command)
    process = gapfill(*command, "--overwrite", "--dates", "2020-06-06")
    assert "19 files of an earlier run are out of date" in process.stderr
    assert mine.read_text() == "mine"


@pytest.mark.slow
def test_workers_that_see_the_files_make_whole_dates(downloads, results, tmp_path):
    with cluster(tmp_path / "cluster") as (client, _):
        options = *KINDS, "--empty", "--scheduler", client.scheduler.address
        process = gapfill("series", downloads, tmp_path / "out", *TWO, *options)
    assert "they get whole dates" in process.stderr
    assert_same_files(tmp_path / "out", results)


def test_a_plot_and_the_progress(downloads, results, tmp_path):
    shutil.copytree(results, tmp_path / "out")
    next(tmp_path.glob("out/*26T09_41_07.tif")).unlink()
    place = (
        "--coordinates",
        f"{SITE.west + 900},{SITE.north - 900}",
        "--plot",
        tmp_path / "a.svg",
    )
    process = gapfill(
        "series", downloads, tmp_path / "out", *TWO, *KINDS, "--empty", *place
    )
    assert "green at 600900, 5399100" in (tmp_path / "a.svg").read_text()
    assert f"[{'#' * 30}] 100%" in process.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--bands purple", "has no purple: choose from blue"),
        ("--bands blue,swir1", "No product could be imported"),
        ("--buffer 500", "--buffer 500 is outside the limits"),
        ("--max-bases many", "invalid int value"),
        ("--step fortnight", "--step fortnight must be"),
        ("--dates June", "--dates June must be"),
        ("--dates 1999", "go from 2020-06-01"),
        ("--where 1;DROP", "--where is not understood"),
        ("--crs EPSG:0", "--crs EPSG:0 is not known"),
        ("--resolution 0.0001", "check --resolution"),
        ("--bbox 1,2,3", "west,south,east,north"),
        ("--bbox 15,-3,16,-2", "check --bbox"),
        ("--area /absent.gpkg", "cannot be read as a vector file"),
        ("--basename ../up", "--basename ../up must be"),
        ("--scratch /absent", "No such file"),
    ],
)
def test_a_mistake_gets_one_line(downloads, tmp_path, options, message):
    assert message in refusal(
        "series", downloads, tmp_path / "out", *TWO, *options.split()
    )
    assert not list(tmp_path.iterdir())


def test_the_output_is_not_forgotten(downloads):
    assert "is a product" in refusal("series", *downloads.iterdir())
    assert attempt("series", downloads).returncode == 2


def test_the_land_in_an_archive_of_the_sea_stays_empty(tmp_path):
    sea = np.random.default_rng(0).normal(290, 1, (12, 60, 60)).astype("f4")
    sea[:, 20:45, 20:45] = sea[:, 5:7, 10:50] = sea[3, 50:55, 5:15] = np.nan
    for day, image in enumerate(sea, 1):
        write(tmp_path / "in" / f"2020-06-{day:02}.tif", image, nodata=np.nan)
    gapfill("series", tmp_path / "in", tmp_path / "out", "--dates", "2020-06-04")
    empty = np.isnan(cells(tmp_path / "out" / "filled_2020_06_04.tif")[0])
    assert empty[20:45, 20:45].all()
    assert empty.sum() == 25**2


def test_a_missed_cloud_is_replaced_unless_the_threshold_is_100(tmp_path):
    days, cloud = range(1, 31, 3), (slice(None), slice(10, 22), slice(10, 24))
    images = [100 * truth + 7000 for truth in seasons(48, 56, days)]
    truth = images[4][cloud].copy()
    images[4][cloud] = 40_000
    for day, image in zip(days, images, strict=True):
        landsat(tmp_path / "in", f"202006{day:02}", image, np.full((48, 56), CLEAR))
    options = *TWO, "--dates", "2020-06-13", "--uncertainty"
    name = "filled_2020_06_13T09_41_07"

    gapfill("series", tmp_path / "in", tmp_path / "a", *options)
    gapfill("series", tmp_path / "in", tmp_path / "b", *options, "--replace-above", 100)

    assert abs(cells(tmp_path / f"a/{name}.tif")[cloud] - truth).mean() < 500
    assert (cells(tmp_path / f"b/{name}.tif")[cloud] == 40_000).all()
    assert (cells(tmp_path / f"b/{name}_suspect.tif")[cloud] > 0).all()
