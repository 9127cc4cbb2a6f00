"""Cloud masks without filling, in Python, from the command and in GRASS."""

import json

import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_array_equal
from rasterio.transform import from_origin

from dev.archives import calendar, register, seasons
from grass_gapfill import InputError, fill_series, find_clouds
from support.command import cells, gapfill, refusal

DAYS = range(0, 128, 16)
DATES = calendar(DAYS)
CLOUD = np.hypot(*np.indices((64, 64)) - 24) < 12
TRUTH = np.array(list(seasons(64, 64, DAYS)), "f4")
CUBE = TRUTH.copy()
CUBE[3][:, CLOUD] += TRUTH.max()
CUBE[5, :, 40:50, 40:50] = CUBE[7] = CUBE[..., :4] = np.nan


@pytest.fixture(scope="module")
def found():
    """As the other fronts give it, which keep to the footprint."""
    clouds, percent = find_clouds(CUBE, DATES, probability=True)
    assert (clouds[..., :4] == 7).all()
    clouds[..., :4] = -1
    return clouds, percent


def test_the_cloud_is_masked_and_the_land_is_not(found):
    clouds, percent = found
    assert np.isin(clouds[3][CLOUD], (3, 5)).all()
    assert percent[3][CLOUD].min() > 90
    assert (clouds[[0, 1, 2, 4]] > 0).mean() < 0.01
    assert_array_equal(clouds[..., 4:] == 7, np.isnan(CUBE[:, 0, :, 4:]))
    assert_array_equal(percent < 0, np.isnan(CUBE[:, 0]))


def test_labels_order_and_gaps(found):
    times = np.array(DATES, "datetime64[ns]")
    cube = xr.DataArray(CUBE, {"time": times}, ("time", "band", "y", "x"))[::-1]
    clouds = find_clouds(cube)
    assert clouds.dims == ("time", "y", "x")
    assert_array_equal(clouds.time, cube.time)
    assert_array_equal(clouds[::-1, :, 4:], found[0][..., 4:])
    gaps = np.zeros(clouds.shape, bool)
    gaps[3] = CLOUD
    assert (find_clouds(CUBE, DATES, gaps=gaps)[3][CLOUD] == 7).all()


def test_the_mask_is_what_a_fill_suspects(found):
    _filled, suspect = fill_series(CUBE[:7], DATES[:7], suspect=True)
    observed = np.isfinite(CUBE[:7, 0])
    assert_array_equal(found[0][:7][observed], suspect[observed])


def test_too_few_dates_are_refused_and_not_called_clear():
    with pytest.raises(InputError, match="give at least"):
        find_clouds(CUBE[2:4], DATES[2:4])


def test_the_masks_of_the_command_serve_as_gaps(found, tmp_path):
    images, masks, filled = (tmp_path / name for name in ("images", "masks", "filled"))
    images.mkdir()
    layout = {"count": 2, "height": 64, "width": 64, "dtype": "float32"}
    layout |= {"crs": "EPSG:32633", "transform": from_origin(6e5, 54e5, 30, 30)}
    for date, image in zip(DATES, CUBE, strict=True):
        with rasterio.open(images / f"image_{date}.tif", "w", **layout) as file:
            file.write(image)
    report = json.loads(gapfill("mask", images, masks, "--json").stdout)["dates"]
    clouds = np.vstack([cells(masks / date["files"][0]) for date in report])
    assert_array_equal(clouds[..., 4:], found[0][: len(clouds), :, 4:])
    assert report[3]["cells_suspect"] == (found[0][3] > 0).sum()
    stem = report[3]["files"][0].removesuffix(".tif")
    percent = cells(masks / f"{stem}_probability.tif")[0]
    assert_array_equal(percent[:, 4:], found[1][3, :, 4:])
    assert "kept" in gapfill("mask", images, masks).stdout

    gapfill("series", images, filled, "--gaps", masks)
    result = cells(filled / report[3]["files"][0].replace("clouds", "filled"))
    assert abs(result - TRUTH[3])[:, CLOUD].mean() < 0.3 * TRUTH[3].std()
    assert "go into a folder" in refusal("mask", images, tmp_path / "masks.nc")
    assert "--overwrite" in refusal(
        "mask", images, filled, "--basename", "filled", "--gaps", masks
    )


def test_the_masks_of_the_tool_serve_as_gaps(found, grass):
    register(grass, "scenes", zip(DATES, CUBE, strict=True), ("1", "2"))
    options = {"strds": "scenes", "output": "clouds", "probability": "chance"}
    process = grass.run("r.gapfill.mask", **options, format="json")
    names = [date["maps"][0] for date in json.loads(process.stdout)["dates"]]
    clouds = np.array([grass.read_map(name) for name in names])
    assert_array_equal(np.where(clouds >= 0, clouds, -1), found[0])
    percent = grass.read_map(f"{names[3]}_probability")
    assert_array_equal(percent[:, 4:], found[1][3, :, 4:])
    assert "7 not observed" in grass.run("r.stats", "-l", input=names[5]).stdout

    grass.run("r.gapfill.series", "-k", input="scenes", gaps="clouds", output="f")
    filled = [grass.read_map(f"{names[n].replace('clouds', 'f')}_1") for n in (3, 5)]
    errors = abs(filled - TRUTH[[3, 5], 0])
    assert errors[0][CLOUD].mean() < 0.3 * TRUTH[3].std()
    assert errors[1, 40:50, 40:50].mean() < 0.3 * TRUTH[5].std()


def test_gap_maps_that_count_time_in_another_way_are_refused(grass):
    register(grass, "scenes", zip(DATES, CUBE, strict=True), ("1", "2"))
    register(grass, "marks", [("1", CUBE[0, :1])], unit="days")
    error = grass.fail("r.gapfill.mask", strds="scenes", gaps="marks", output="clouds")
    assert "gaps= counts time in another way than strds=" in error
