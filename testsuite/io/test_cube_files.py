"""NetCDF and Zarr cubes, as inputs and as results; and the catalogue of a folder of
results.
"""

import json
import subprocess

import numpy as np
import pyproj
import pystac
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from grass_gapfill import InputError, fill_series
from grass_gapfill.core.extent import Extent
from support.command import cells, gapfill, refusal
from support.sources import CLOUDS, DAYS, MASKED, NORTH, TRUTH, WEST

pytestmark = pytest.mark.filterwarnings("ignore:.*[Cc]onsolidated metadata")
DIMS = "time", "y", "x"


def dataset():
    """As odc-stac gives it."""
    coords = {
        "time": np.array(DAYS, "M8[ns]"),
        "spatial_ref": ((), 0, pyproj.CRS(32633).to_cf()),
    }
    coords |= {
        "y": NORTH - 15.0 - 30 * np.arange(24),
        "x": WEST + 15.0 + 30 * np.arange(32),
    }
    bands = {
        "red": TRUTH[:, 0],
        "nir": TRUTH[:, 1],
        "scl": np.where(CLOUDS, 9, 4).astype("u1"),
    }
    cube = xr.Dataset({k: (DIMS, x, {"nodata": 0}) for k, x in bands.items()}, coords)
    for band in cube.values():
        band.encoding["grid_mapping"] = "spatial_ref"
    return cube


def save(cube, path, **settings):
    (cube.to_zarr if path.suffix == ".zarr" else cube.to_netcdf)(path, **settings)
    return path


@pytest.mark.parametrize("name", ["cube.nc", "cube.zarr"])
@pytest.mark.parametrize(
    "flip", [{}, {"y": slice(None, None, -1), "x": slice(None, None, -1)}]
)
def test_packed_values_in_any_order_and_chunks(read, tmp_path, name, flip):
    cube = dataset().isel(flip).transpose("x", "time", "y")
    cube["red"] = (cube.red * 1e-4 - 0.1).drop_attrs()
    chunks = {"chunks" if "zarr" in name else "chunksizes": (5, 2, 7)}
    packing = {
        "dtype": "i2",
        "scale_factor": 1e-4,
        "add_offset": -0.1,
        "_FillValue": -1,
        **chunks,
    }
    path = save(cube, tmp_path / name, encoding={"red": packing})
    found = read(path)
    assert (found.times, found.labels) == (DAYS, ["nir", "red"])
    assert_array_equal(found.cube, MASKED[:, ::-1])
    assert (found.bands[1].encoding.scale, found.bands[1].encoding.offset) == (
        1e-4,
        -0.1,
    )
    assert found.archive.grid == Extent(NORTH, NORTH - 720, WEST + 960, WEST, 24, 32)
    assert pyproj.CRS(found.crs).to_epsg() == 32633
    part = read(
        tmp_path, area=Extent(NORTH - 90, NORTH - 300, WEST + 600, WEST + 60, 1, 1)
    )
    assert_array_equal(part.cube, found.cube[..., 3:10, 2:20])


@pytest.mark.parametrize(
    ("calendar", "days", "times"),
    [
        ("noleap", [58, 59, 365], ["2020-02-28", "2020-03-01", "2021-01-01"]),
        ("360_day", [15, 45, 75], ["2020-01-16", "2020-02-16", "2020-03-16"]),
        ("360_day", [0, 59, 180], ["2020-01-01", "2020-02-29 23:36:00", "2020-07-02"]),
    ],
)
def test_any_calendar(read, tmp_path, calendar, days, times):
    clock = ("time", days, {"units": "days since 2020-01-01", "calendar": calendar})
    coords = {
        "time": clock,
        "lat": np.arange(24.0),
        "lon": np.arange(32.0),
        "band": ["a", "b"],
    }
    values = xr.DataArray(MASKED, coords, ("time", "band", "lat", "lon"), "values")
    found = read(save(values.assign_attrs(valid_max=3000.0), tmp_path / "cube.nc"))
    assert (found.times, found.labels) == (times, ["a", "b"])
    assert_array_equal(found.cube, np.where(MASKED > 3000, np.nan, MASKED)[:, :, ::-1])
    assert pyproj.CRS(found.crs).to_epsg() == 4326


def test_a_file_for_each_date_or_band(read, tmp_path):
    cube = dataset()
    for number, day in enumerate(DAYS):
        save(cube[["red", "scl"]].isel(time=number), tmp_path / f"{number}.nc")
        save(cube[["nir"]].isel(time=number, drop=True), tmp_path / f"nir_{day}.nc")
    assert_array_equal(read(tmp_path).cube, MASKED[:, ::-1])
    save(cube[["nir"]], tmp_path / "again.nc")
    with pytest.raises(InputError, match=r"nir of again\.nc .* one band of 2020-06-01"):
        read(tmp_path)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_cube_that_is_cut_off(read, tmp_path, form):
    path = save(dataset().astype("i2"), tmp_path / "cube.nc", format=form)
    path.write_bytes(path.read_bytes()[:-5000])
    with (
        pytest.raises(InputError, match=r"cube\.nc.*cut off"),
        pytest.warns(match="cut off"),
    ):
        read(path)


@pytest.mark.parametrize("chunks", [{"time": 1}, {"time": 3, "y": 7, "x": 9}])
def test_a_dataset_is_read_once_and_saved_as_it_is(tmp_path, chunks, monkeypatch):
    monkeypatch.setattr("grass_gapfill.api.stores._BLOCK_VALUES", 1000)
    calls, cube = [], dataset().chunk(chunks)
    cube.red.data = cube.red.data.map_blocks(
        lambda x: calls.append(x.size) or x, meta=TRUTH[0]
    )
    filled = fill_series(cube)
    assert sum(calls) == cube.red.size
    assert_array_equal(
        filled.to_array().transpose("time", ...), fill_series(MASKED, DAYS)
    )
    for name in ("a.nc", "a.zarr"):
        with xr.open_dataset(
            save(filled, tmp_path / name), decode_coords="all"
        ) as again:
            assert_array_equal(again.red, filled.red)
            assert (
                again[again.red.encoding["grid_mapping"]].crs_wkt
                == cube.spatial_ref.crs_wkt
            )


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """The folder of a cube, and of its results as GeoTIFFs."""
    cube, folder = dataset(), tmp_path_factory.mktemp("job")
    for band in (cube.red, cube.nir):
        band.attrs |= {"scale_factor": 1e-4, "add_offset": -0.1}
    gapfill(
        "series",
        save(cube, folder / "cube.nc"),
        folder / "tif",
        "--uncertainty",
        "--source",
    )
    return folder


def assert_like_the_files(path, job):
    values, errors, source = (
        np.array([cells(x) for x in sorted(job.glob(f"tif/*[0-9]{kind}.tif"))])
        for kind in ("", "_uncertainty", "_source")
    )
    with xr.open_dataset(path, decode_coords="all") as cube:
        assert_allclose(cube.red, values[:, 0] * 1e-4 - 0.1, atol=1e-12)
        assert cube.red.ancillary_variables.startswith("red_standard_error source")
        assert_allclose(cube.red_standard_error, errors[:, 0] * 1e-4, rtol=1e-6)
        assert_array_equal(cube.source, source[:, 0])
        assert cube.source.flag_meanings.startswith("observed")
        assert_array_equal(cube.time, dataset().time)
        assert_allclose(cube.y, dataset().y)
        assert pyproj.CRS.from_cf(cube.spatial_ref.attrs).to_epsg() == 32633
    address = (
        f'NETCDF:"{path}":red' if path.suffix == ".nc" else f'ZARR:"{path}":/red:1'
    )
    info = json.loads(subprocess.check_output(["gdalinfo", "-json", address]))
    assert info["geoTransform"] == [WEST, 30, 0, NORTH, 0, -30]
    assert "UTM zone 33N" in info["coordinateSystem"]["wkt"]
    return address, values


@pytest.mark.parametrize("name", ["results.nc", "results.zarr"])
def test_the_command_writes_a_cube(job, read, tmp_path, name):
    command = "series", job / "cube.nc", tmp_path / name, "--uncertainty", "--source"
    gapfill(*command)
    values = assert_like_the_files(tmp_path / name, job)[1]
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert "exists" in refusal(*command)
    assert_array_equal(read(tmp_path / name).cube, values[:, ::-1])


def test_grass_reads_and_writes_cubes(job, utm, tmp_path):
    beside = {"uncertainty": "errors", "source": "origin"}
    utm.run("r.gapfill.import", input=job / "cube.nc", output="scenes")
    utm.run("g.region", region="scenes")
    utm.run("r.gapfill.series", input="scenes", output="filled", **beside)
    for name in ("a.nc", "a.zarr"):
        utm.run("r.gapfill.export", input="filled", output=tmp_path / name, **beside)
        address, values = assert_like_the_files(tmp_path / name, job)
        utm.run(
            "r.external", source=address, output=name, band=2 if "nc" in name else 1
        )
        assert_array_equal(utm.read_map(name), values[1, 0])
    utm.run("r.gapfill.export", input="filled", output=tmp_path / "tif")
    assert len(list(pystac.read_file(tmp_path / "tif/catalog.json").get_items())) == 3


def test_a_folder_has_a_catalogue(job, read):
    items = list(pystac.read_file(job / "tif/catalog.json").get_items())
    assert [f"{item.datetime:%Y-%m-%d}" for item in items] == DAYS
    asset = items[0].assets["data"]
    with rasterio.open(asset.get_absolute_href()) as file:
        assert [band["scale"] for band in asset.extra_fields["raster:bands"]] == list(
            file.scales
        )
        box = rasterio.warp.transform_bounds(file.crs, "EPSG:4326", *file.bounds)
    assert_allclose(items[0].bbox, box)
    with pytest.warns(match="9 raster files.*results of an earlier run"):
        assert_array_equal(read(job / "tif/catalog.json").cube, read(job / "tif").cube)


def test_no_folder_of_the_user_gives_way_to_a_cube(job, tmp_path):
    (mine := tmp_path / "mine.zarr" / "notes.txt").parent.mkdir()
    mine.write_text("Notes")
    assert "not a plain file" in refusal(
        "series", job / "cube.nc", mine.parent, "--overwrite"
    )
    assert "is an input" in refusal(
        "series", job / "cube.nc", job / "cube.nc", "--overwrite"
    )
    assert mine.read_text() == "Notes"
