"""One scene has one NDVI, whichever way it comes in and whichever front reads it."""

import csv
import io
import json
import logging
import re

import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import grass_gapfill
from dev.archives import seasons
from grass_gapfill import InputError, OptionError
from grass_gapfill.prepare.bands.names import INSTRUMENTS, common_names
from support import command
from support.sources import CLOUDS, NORTH, WEST, as_dataset, write
from support.tiles import tile

pytestmark = pytest.mark.filterwarnings("error::grass_gapfill.GapfillWarning")
DAYS = ["2022-01-05", "2022-01-21", "2022-02-06"]
RED = np.random.default_rng(1).uniform(0.03, 0.06, (24, 32)) * np.ones((3, 1, 1))
NIR = 0.25 + 2 * RED + 0.01 * np.arange(3)[:, None, None]
NDVI = ((NIR - RED) / (NIR + RED)).mean((1, 2))
SPECKS = np.random.default_rng(2).integers(-200, 200, (24, 32))
LATE = np.array([0, 0, 0.1])[:, None, None]


def stored(names, scale, offset, cloud, clear):
    bands = [(np.where(CLOUDS, 0.6, x) - offset) / scale for x in (RED, NIR)]
    bands.append(np.where(CLOUDS, cloud, clear))
    return dict(zip(names.split(), np.rint(bands).astype("u2"), strict=True))


LANDSAT = 2.75e-5, -0.2, 22280, 21824
SOURCES = {
    "Landsat of odc-stac": stored("red nir08 qa_pixel", *LANDSAT),
    "Landsat of Earth Engine": stored("SR_B4 SR_B5 QA_PIXEL", *LANDSAT),
    "toBands": stored(
        " ".join(f"LC09_028030_{x}" for x in ("SR_B4", "SR_B5", "QA_PIXEL")), *LANDSAT
    ),
    "Sentinel-2 of odc-stac": stored("B04 B08 SCL", 1e-4, -LATE, 9, 4),
    "Sentinel-2 processed again": stored("red nir scl", 1e-4, -0.1, 9, 4),
    "Sentinel-2 of Earth Engine": stored("B4 B8 QA60", 1e-4, 0, 1024, 0),
    "HLS L30": stored("B04 B05 Fmask", 1e-4, 0, 2, 0),
    "HLS S30": stored("B04 B8A Fmask", 1e-4, 0, 2, 0),
    "MODIS": stored("sur_refl_b01 sur_refl_b02 state_1km", 1e-4, 0, 9, 8),
    "a mask of one's own": stored("red nir cloud", 1e-4, 0, 1, 0),
}


def dataset(bands):
    model = as_dataset().assign_coords(time=np.array(DAYS, "M8[ns]"))
    return xr.Dataset({k: model.red.copy(data=x) for k, x in bands.items()})


def geotiffs(folder, bands):
    for index, day in enumerate(DAYS):
        write(folder / f"{day}.tif", np.array([*bands.values()])[:, index], [*bands])
    return folder


def items(folder, bands):
    features = []
    for index, day in enumerate(DAYS):
        for name, cells in bands.items():
            write(folder / f"{index}{name}.tif", cells[index])
        assets = {name: {"href": f"{index}{name}.tif"} for name in bands}
        facts = {"datetime": f"{day}T10:00:00Z"}
        features.append(
            {"type": "Feature", "id": day, "properties": facts, "assets": assets}
        )
    (folder / "items.json").write_text(json.dumps({"features": features}))
    return folder / "items.json"


def cube(folder, bands):
    folder.mkdir()
    dataset(bands).to_netcdf(folder / "cube.nc")
    return folder / "cube.nc"


def means(table):
    return [float(row["mean"]) for row in csv.DictReader(io.StringIO(table))]


def by_command(path, folder, *options):
    command.gapfill("series", path, folder / "out", "--uncertainty", *options)
    return means(command.gapfill("summary", folder / "out", "--index", "ndvi").stdout)


def in_python(data, **options):
    rows = grass_gapfill.summarize(data, index="ndvi", nprocs=1, **options)
    return [row["mean"] for row in rows]


@pytest.mark.parametrize("front", ["python", geotiffs, cube, items])
@pytest.mark.parametrize("source", SOURCES)
def test_every_source_gives_the_same_ndvi(source, front, tmp_path):
    if front == "python":
        found = in_python(dataset(SOURCES[source]))
    else:
        found = by_command(front(tmp_path / "in", SOURCES[source]), tmp_path)
    assert found == pytest.approx(NDVI, abs=0.004)


@pytest.mark.parametrize("source", ["Landsat of odc-stac", "Sentinel-2 of odc-stac"])
def test_grass_gives_that_ndvi(source, utm, tmp_path):
    utm.run("r.gapfill.import", input=geotiffs(tmp_path, SOURCES[source]), output="a")
    utm.run("g.region", region="a")
    utm.run("r.gapfill.series", input="a", output="filled", uncertainty="sigma")
    table = utm.run("r.gapfill.summary", input="filled", index="ndvi").stdout
    assert means(table) == pytest.approx(NDVI, abs=0.004)


def test_an_overcast_date_has_the_offset_of_its_neighbours():
    bands = stored("red nir scl", 1e-4, -0.1, 9, 4)
    bands["red"][0] = bands["nir"][0] = 9000 + SPECKS  # Snow, which tells no offset.
    bands["scl"][0] = 11
    rows = grass_gapfill.summarize(dataset(bands), index="red", keep=True)
    assert rows[0]["mean"] == pytest.approx(0.8, abs=0.001)


@pytest.mark.parametrize(("scale", "offset"), [(2.75e-5, -0.2), (1e-4, -0.1)])
def test_an_offset_that_nothing_tells_is_asked_for(scale, offset, tmp_path):
    bands = stored("red nir mask", scale, offset, 1, 0)
    with pytest.raises(InputError, match="scale= and offset="):
        in_python(dataset(bands))
    found = in_python(dataset(bands), scale=scale, offset=offset)
    assert found == pytest.approx(NDVI, abs=0.004)
    options = "--scale", scale, "--offset", offset
    found = by_command(geotiffs(tmp_path / "in", bands), tmp_path, *options)
    assert found == pytest.approx(NDVI, abs=0.004)


def test_an_offset_that_was_taken_off_already_is_not_taken_again():
    data = dataset(SOURCES["Sentinel-2 of Earth Engine"])
    for name in ("B4", "B8"):
        data[name].attrs |= {"scale_factor": 1e-4, "add_offset": -0.1}
    assert in_python(data) == pytest.approx(NDVI, abs=0.004)


def test_a_desert_keeps_the_scale_that_it_tells():
    data = dataset(
        {
            "red": 4000 + SPECKS + 0 * RED,
            "nir": 4500 + 1000 * RED,
            "scl": 5 + 4 * CLOUDS,
        }
    )
    for name in ("red", "nir"):
        data[name].attrs |= {"scale_factor": 1e-4, "add_offset": -0.1}
    rows = grass_gapfill.summarize(data, index="red")
    assert rows[0]["mean"] == pytest.approx(0.3, abs=0.001)


@pytest.mark.parametrize(
    "names",
    ["B1 B2 B3 B4", "B1 B2 B3 B4 B5 B6 B7 B8", "b4 b8 b12", "SR_B3 SR_B4 SR_B5"],
)
def test_numbers_that_any_sensor_may_have_tell_no_colour(names):
    assert not {"red", "nir"} & {*common_names(names.split()).values()}


@settings(max_examples=50, derandomize=True, database=None, deadline=None)
@given(st.data(), st.sampled_from(INSTRUMENTS))
def test_no_band_gets_another_colour_than_its_instrument_gives(data, instrument):
    keys = sorted({key.split()[0] for key in instrument.keys.values()} - {"B8"})
    names = data.draw(st.lists(st.sampled_from(keys), min_size=1, unique=True))
    mask = {"LANDSAT": "QA_PIXEL", "HLS": "Fmask", "SENTINEL": "SCL"}
    if instrument.needs:
        names = sorted({*names, "B8A"} - {"B08"})
    for name, common in common_names([*names, mask[instrument.mission.name]]).items():
        assert name in instrument.keys[common].split()


def test_masks_of_ones_own_mark_the_gaps(read, tmp_path):
    bands = stored("red nir codes", 1e-4, 0, 3, 1)
    codes = bands.pop("codes")
    folder = geotiffs(tmp_path / "in", bands)
    for day, cells in zip(DAYS, codes, strict=True):
        write(folder / f"{day}_cloud.tif", cells)
    with pytest.raises(OptionError, match=r"gaps=.*gap_values="):
        read(folder)
    found = read(folder, gaps=(f"{folder}/*_cloud.tif",), gap_values=(2, 3))
    assert found.labels == ["nir", "red"]
    assert (np.isnan(found.band("red")) == CLOUDS).all()


def test_a_buffer_widens_gaps_that_come_as_nodata(read, tmp_path):
    cells = np.full((9, 9), 500, "u2")
    cells[4, 4] = 0
    write(tmp_path / "in" / "2020-06-01.tif", cells, nodata=0)
    assert np.isnan(read(tmp_path / "in", buffer=1).cube).sum() == 5


def test_a_quality_band_is_read_by_its_flag_meanings(read, tmp_path):
    data = dataset(stored("red nir quality", 1e-4, 0, 6, 4))
    with pytest.raises(InputError, match="codes of the quality band quality"):
        in_python(data)
    data.quality.attrs |= {"flag_masks": [2, 4], "flag_meanings": "cloud no_cloud_test"}
    assert in_python(data) == pytest.approx(NDVI, abs=0.004)
    data.to_netcdf(tmp_path / "cube.nc")
    assert (np.isnan(read(tmp_path / "cube.nc").band("red")) == CLOUDS).all()


def test_plain_fill_values_are_missing(caplog):
    cube = np.where(CLOUDS, -9999, RED)
    with caplog.at_level(logging.INFO):
        assert grass_gapfill.fill_series(cube, DAYS) == pytest.approx(RED, abs=0.01)
        assert grass_gapfill.fill(cube[0], [RED[1]]) == pytest.approx(RED[0], abs=0.01)
    assert "taken as missing: nodata=-9999" in caplog.text


def test_terra_and_aqua_keep_their_dates(read, tmp_path):
    for product, kelvin in (("MOD", 290), ("MYD", 300)):
        name = f"{product}11A1.061_LST_Day_1km_doy2020153_aid0001.tif"
        write(tmp_path / "in" / name, np.full((4, 4), 50 * kelvin, "u2"))
        write(
            tmp_path / "in" / name.replace("LST_Day_1km", "QC_Day"),
            np.zeros((4, 4), "u1"),
        )
    found = read(tmp_path / "in")
    assert found.times == ["2020-06-01", "2020-06-01 13:30:00"]
    assert (found.band("lst_day")[:, 0, 0] == [14500, 15000]).all()


@pytest.mark.parametrize(
    ("product", "band", "quality", "good", "bad"),
    [
        ("MOD11A2", "LST_Day_1km", "QC_Day", 0b00000000, 0b11000001),
        ("MOD21A2", "LST_Day_1KM", "QC_Day", 0b11000000, 0b00000001),
        ("VNP15A2H", "Lai", "FparLai_QC", 0b01010000, 0b01010010),
        ("VNP09GA", "SurfReflect_I1_1", "SurfReflect_QF7_1", 0b0100, 0b0110),
    ],
)
def test_each_product_has_its_own_bits(
    product, band, quality, good, bad, read, tmp_path
):
    name = f"in/{product}.061_{{}}_doy2020153_aid0001.tif"
    write(
        tmp_path / name.format(band),
        np.full((2, 2), 20 if band == "Lai" else 14500, "u2"),
    )
    write(tmp_path / name.format(quality), np.array([[good, bad], [good, good]], "u1"))
    assert np.isnan(read(tmp_path / "in").cube[0, 0]).tolist() == [[0, 1], [0, 0]]


def test_both_satellites_of_hls_have_their_near_infrared(read, tmp_path):
    for day, (kind, nir) in enumerate([("L30", "B05"), ("S30", "B8A"), ("L30", "B05")]):
        for band, value in (("B04", 400), (nir, 3000), ("Fmask", 0)):
            name = f"in/HLS{kind}.020_{band}_doy202015{day}_aid0001_10N.tif"
            write(tmp_path / name, np.full((4, 4), value, "i2"))
    assert (read(tmp_path / "in").band("nir") == 3000).all()


def test_the_coordinates_of_stackstac_are_corners():
    cells = np.tile(np.arange(32.0), (3, 24, 1)) + np.where(CLOUDS, np.nan, 0)
    axes = {"time": np.array(DAYS, "M8[ns]"), "y": NORTH - 30 * np.arange(24)}
    axes["x"] = WEST + 30 * np.arange(32)
    attributes = {"crs": "epsg:32633", "transform": (30, 0, WEST, 0, -30, NORTH)}
    data = xr.DataArray(cells, axes, ("time", "y", "x"), attrs=attributes)
    zone = shapely.box(WEST + 61, NORTH - 720, WEST + 89, NORTH)
    rows = grass_gapfill.summarize(data, zones={"strip": zone})
    assert rows[0]["mean"] == pytest.approx(2, abs=0.01)


def test_a_missing_time_is_named():
    with pytest.raises(InputError, match=r"times\[1\] is missing"):
        grass_gapfill.fill_series(RED, np.array([DAYS[0], "NaT", DAYS[2]], "M8[ns]"))


@pytest.mark.parametrize(
    ("source", "form"),
    [
        ("Landsat of Earth Engine", "LC0{satellite}_028030_{day}_{band}"),
        ("Sentinel-2 of Earth Engine", "{day}T101411_{day}T101408_T32UPU_{band}"),
    ],
)
def test_a_stack_of_to_bands(source, form, tmp_path):
    stack = {
        form.format(satellite=8 + n % 2, day=day.replace("-", ""), band=band): cells[n]
        for n, day in enumerate(DAYS)
        for band, cells in SOURCES[source].items()
    }
    write(tmp_path / "in" / "export.tif", np.array([*stack.values()]), [*stack])
    assert by_command(tmp_path / "in", tmp_path) == pytest.approx(NDVI, abs=0.004)


def test_the_two_items_of_a_scene_at_the_usgs_are_one_product(read, tmp_path):
    bands = SOURCES["Landsat of odc-stac"] | {"lwir11": 44000 + SPECKS + 0 * CLOUDS}
    path = items(tmp_path, {k: x.astype("u2") for k, x in bands.items()})
    twins = [
        item
        | {
            "id": f"LC08_L2SP_028030_{item['id'].replace('-', '')}_02_T1_{kind}",
            "assets": {key: item["assets"][key] for key in keys.split()},
        }
        for item in json.loads(path.read_text())["features"]
        for kind, keys in (("SR", "red nir08 qa_pixel"), ("ST", "lwir11 qa_pixel"))
    ]
    path.write_text(json.dumps({"features": twins}))
    found = read(path, labels=("red", "thermal"))
    assert [x.encoding.offset for x in found.bands] == [-0.2, 149]
    assert (np.isnan(found.band("thermal")) == CLOUDS).all()


def registered(grass, bands, prefixes):
    """The dataset `scenes`, with the labels that i.landsat.import gives."""
    lines = []
    for index, (day, prefix) in enumerate(zip(DAYS, prefixes, strict=True)):
        numbers = {"L7": ("B3", "B4"), "L8": ("B4", "B5")}[prefix]
        for key, cells in zip((*numbers, "QA_PIXEL"), bands.values(), strict=True):
            grass.write_map(name := f"scene{index}_{key}", cells[index], "CELL")
            lines.append(f"{name}|{day}|{prefix}_{key}")
    register(grass, lines)


def register(grass, lines):
    grass.run("g.region", raster=lines[0].partition("|")[0])
    grass.run("t.create", output="scenes", title="-", description="-")
    (listing := grass.path / "maps.txt").write_text("\n".join(lines))
    grass.run("t.register", input="scenes", file=listing)


def test_a_dataset_of_two_satellites_has_one_near_infrared(grass):
    registered(grass, SOURCES["Landsat of odc-stac"], ["L8", "L7", "L8"])
    scale = {"scale": 2.75e-5, "offset": -0.2}
    grass.run("r.gapfill.series", input="scenes", output="a", uncertainty="e", **scale)
    table = grass.run("r.gapfill.summary", input="a", index="ndvi").stdout
    assert means(table) == pytest.approx(NDVI, abs=0.004)


def test_grass_takes_masks_of_ones_own(utm, tmp_path):
    bands = stored("red nir codes", 1e-4, 0, 3, 1)
    for day, cells in zip(DAYS, bands.pop("codes"), strict=True):
        write(tmp_path / "masks" / f"{day}.tif", cells)
    masks = {"gaps": tmp_path / "masks", "gap_values": 3, "buffer": 0}
    folder = geotiffs(tmp_path / "in", bands)
    utm.run("r.gapfill.import", input=folder, output="a", **masks)
    utm.run("g.region", region="a")
    assert (np.isnan(utm.read_map("a_2022_01_21.red")) == CLOUDS[1]).all()


def test_the_finer_bands_of_vnp09ga(read, tmp_path):
    coarse, fine = np.full((3, 4), 500, "i2"), np.full((6, 8), 700, "i2")
    adjacent = 2 * np.eye(3, 4, dtype="u1")
    fields = {"SurfReflect_M5_1": coarse, "SurfReflect_I1_1": fine}
    tile(tmp_path, "VNP09GA", 153, fields | {"SurfReflect_QF7_1": adjacent})
    assert np.nanmean(read(tmp_path).band("red")) == 500
    found = read(tmp_path, labels=("SurfReflect_I1_1",)).band("red")[0]
    assert np.nanmean(found) == 700
    assert (np.isnan(found) == (adjacent > 0).repeat(2, 0).repeat(2, 1)).all()


def test_a_tile_that_is_not_in_the_table_tells_its_own_fill_and_scale(read, tmp_path):
    cells = np.where(CLOUDS[0], 32767, 300 + SPECKS).astype("i2")
    attributes = {"_FillValue": 32767, "scale_factor": 0.1}
    tile(tmp_path, "VNP16A2", 153, {"ET_500m": cells}, attributes=attributes)
    found = read(tmp_path)
    assert found.bands[0].encoding.scale == 0.1
    assert (np.isnan(found.cube[0, 0]) == CLOUDS[0]).all()


def test_what_would_give_a_wrong_result_is_refused(read, tmp_path):
    written = {"TIFFTAG_DATETIME": "2024:01:01 00:00:00"}
    write(tmp_path / "tag" / "a.tif", RED[0], tags=written)
    with pytest.raises(InputError, match=r"pattern=.?TIFFTAG_DATETIME"):
        read(tmp_path / "tag")
    assert read(tmp_path / "tag", pattern="TIFFTAG_DATETIME").times == ["2024-01-01"]

    write(tmp_path / "crs" / "2020-06-01.tif", RED[0])
    write(tmp_path / "crs" / "2020-06-02.tif", RED[0], west=0, crs=None)
    with pytest.raises(InputError, match="no coordinate system, unlike the others"):
        read(tmp_path / "crs")

    with pytest.raises(InputError, match="years"):
        grass_gapfill.fill_series(RED, [2019, 2020, 2021])


def test_a_catalogue_at_the_antimeridian(tmp_path):
    place = {"crs": "EPSG:32660", "west": 833_500, "north": 10_000}
    for day, image in zip(DAYS, np.stack([RED, NIR], 1), strict=True):
        write(tmp_path / "in" / f"{day}.tif", image, ["red", "nir"], **place)
    command.gapfill("series", tmp_path / "in", tmp_path / "out")
    item = json.loads(sorted(tmp_path.glob("out/stac/*.json"))[1].read_text())
    assert item["bbox"][0] > 179
    assert item["bbox"][2] < -179
    assert 0 < shapely.geometry.shape(item["geometry"]).area < 1e-4
    assert item["properties"]["proj:wkt2"].startswith("PROJCRS")
    view = tmp_path / "out/stac" / item["assets"]["red"]["href"]
    assert (command.cells(view) == RED[1]).all()


def test_a_validation_takes_masks_and_scales(grass, tmp_path):
    """Half the scale gives half the error."""
    days = np.datetime64("2022-05-01") + 8 * np.arange(8)
    lines = []
    for number, (day, image) in enumerate(
        zip(days, seasons(24, 32, range(0, 64, 8)), strict=True)
    ):
        clouds = CLOUDS[number % 3] * (number % 2)
        write(tmp_path / "in" / f"{day}.tif", image[0])
        write(tmp_path / "masks" / f"{day}.tif", 7 * clouds.astype("u1"))
        grass.write_map(f"band{number}", np.where(clouds, np.nan, image[0]))
        lines.append(f"band{number}|{day}|band")
    register(grass, lines)
    options = "--gaps", tmp_path / "masks", "--gap-values", 7, "--json"
    whole = command.gapfill("validate", tmp_path / "in", *options).stdout
    half = grass.run("r.gapfill.compare", strds="scenes", scale=0.5, format="json")
    errors = [re.findall(r'"rmse": ([\d.e-]+)', x) for x in (whole, half.stdout)]
    assert errors[0]
    assert np.array(errors[1], float) == pytest.approx(
        np.array(errors[0], float) / 2, 0.05
    )
