"""r.gapfill.import on products that the tests build."""

import json
import re
import subprocess
import tarfile
import zipfile

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from dev.landscape import landscape, stripes
from dev.products import CLEAR, CLOUD, FILL, SHADOW, SITE, Site, landsat, sentinel
from support.arrays import damage
from support.meddling import KILL, meddle
from support.products import description, imported, read, statuses

TOOL = "r.gapfill.import"
SIX = ["blue", "green", "red", "nir", "swir1", "swir2"]
BANDS = landscape(60, 72, bands=6)[0] * 100 + 7000
ROW, COLUMN = np.indices((60, 72))
COLLAR = COLUMN + ROW < 30
CLOUDY = (ROW > 44) & (COLUMN > 50)
"""A corner, which could pass for a collar."""
QUALITY = np.select(
    [COLLAR, CLOUDY, (ROW == 20) & (COLUMN == 40)], [FILL, CLOUD, SHADOW], CLEAR
)
MARKED = COLLAR | (ndimage.distance_transform_edt(np.isin(QUALITY, (CLEAR, FILL))) <= 3)


def test_a_scene_is_marked_and_then_filled_without_options(utm, tmp_path):
    gaps = stripes(60, 72, width=3)
    product = landsat(tmp_path, "20200601", BANDS, np.where(gaps, FILL, QUALITY))
    saturated = (ROW == 30) & (COLUMN == 30)
    SITE.write(next(product.glob("*RADSAT*")), saturated.astype("u2") << 3, 30)
    # At a scene's edge, one band reaches beyond the others.
    SITE.write(next(product.glob("*B1.TIF")), (BANDS[0] * ~gaps).astype("u2"), 30)
    utm.run("r.mapcalc", expression="MASK = null()")
    region = utm.run("g.region", "-g").stdout

    assert "Level 1" not in imported(utm, tmp_path).stderr

    assert utm.run("g.region", "-g").stdout == region
    columns = "name,start_time,semantic_label"
    assert set(
        utm.run(
            "t.rast.list", "-u", input="scenes", columns=columns
        ).stdout.splitlines()
    ) == {f"scenes_2020_06_01.{label}|2020-06-01 09:41:07|{label}" for label in SIX}
    utm.run("g.remove", "-f", type="raster", name="MASK")
    utm.run("g.region", region="scenes")
    near = ndimage.distance_transform_edt(np.isin(QUALITY, (CLEAR, FILL)) | gaps) <= 3
    expected = damage(BANDS, COLLAR | gaps | near)
    expected[3, saturated] = np.nan
    assert_array_equal(utm.read("scenes_2020_06_01"), expected)

    utm.run("r.gapfill", group="scenes_2020_06_01", output="filled")
    assert (np.isnan(utm.read("filled")) == COLLAR).all()
    assert (
        description(utm, "filled.4") == "type=UInt16 fill=0 scale=2.75e-05 offset=-0.2"
    )
    # The footprint holds on other cells too.
    utm.run("g.region", w="w+150", n="n+60", res=15)
    utm.run("r.gapfill.map", input="scenes_2020_06_01.red", output="fine")
    assert_array_equal(np.isnan(utm.read_map("fine"))[4::2, ::2], COLLAR[:, 5:])


def test_archives_and_faulty_products(utm, tmp_path):
    made, folder = tmp_path / "made", tmp_path / "down loads, é"
    whole, packed, cut = (
        landsat(made, f"2020060{n}", BANDS[:2], QUALITY) for n in (1, 2, 3)
    )
    lacking, bare, page, torn = (
        landsat(folder / "more", f"2020060{n}", BANDS[:2], QUALITY)
        for n in (4, 5, 6, 7)
    )
    for product, ending in ((whole, ".tar"), (packed, ".tar.gz"), (cut, ".tar")):
        mode = "w:gz" if product is packed else "w"
        with tarfile.open(folder / f"{product.name}{ending}", mode) as archive:
            for file in product.iterdir():
                archive.add(file, f"../../../../{file.name}")
    for file in (folder / f"{cut.name}.tar", next(torn.glob("*B2.TIF"))):
        file.write_bytes(file.read_bytes()[:5000])
    next(lacking.glob("*B2.TIF")).unlink()
    next(bare.glob("*QA_PIXEL.TIF")).unlink()
    next(page.glob("*B1.TIF")).write_text("<html>Log in</html>")
    (folder / "half.zip").write_bytes(b"PK\3\4")
    files = sorted(tmp_path.rglob("*"))

    process = imported(utm, folder, bands="blue,green", status=1)

    good = {name for name, status in statuses(process).items() if status == "imported"}
    assert good == {whole.name, packed.name, bare.name}
    for name, fault in (
        (cut.name, "cut off"),
        ("half.zip", "cut off"),
        (lacking.name, "lacks B2 (green)"),
        (bare.name, "no cloud mask"),
        (page.name, "is no image"),
        (torn.name, "not imported"),
    ):
        assert any(
            name in line and fault in line for line in process.stderr.splitlines()
        ), name
    for day in "12":
        assert_array_equal(
            read(utm, f"scenes_2020_06_0{day}"), damage(BANDS[:2], MARKED)
        )
    assert sorted(tmp_path.rglob("*")) == files
    assert not list(utm.path.rglob("LE07*"))


def test_another_run_adds_what_is_new_and_leaves_the_rest(utm, tmp_path):
    folder, one = tmp_path / "downloads", {"bands": "blue"}
    first, second = (landsat(folder, f"2020060{n}", BANDS[:2], QUALITY) for n in (1, 2))
    utm.run("r.mapcalc", expression="scenes_2020_06_01.blue = 7")
    command = utm.command(TOOL, input=folder, output="scenes", **one)
    # Between the writing of the second product and its registration.
    assert (
        meddle(utm, tmp_path, command, KILL, "os.remove", "renaming", 2).returncode
        == -9
    )
    before = {
        name: cells
        for name, cells in utm.contents().items()
        if name.startswith("cell/")
    }
    east = Site(west=SITE.west + 900)
    third = landsat(folder, "20200602", BANDS[:2], QUALITY, kind="LC08", site=east)

    found = statuses(imported(utm, folder, **one))

    assert found == {first.name: "kept", second.name: "kept", third.name: "imported"}
    assert before.items() <= utm.contents().items()
    assert utm.figures("g.region", "-gu", region="scenes")["cols"] == "102"
    listing = utm.run(
        "t.rast.list", "-u", input="scenes", columns="name"
    ).stdout.split()
    assert listing == [f"scenes_2020_06_{end}.blue" for end in ("01_2", "02", "02_2")]

    imported(
        utm,
        next(second.glob("*MTL.txt")),
        "--overwrite",
        bands="green",
        conditions="gap",
    )
    assert_array_equal(read(utm, "scenes_2020_06_02"), damage(BANDS[1:2], COLLAR))
    utm.run("g.remove", "-f", type="raster", name="scenes_2020_06_02_2.blue")
    assert statuses(imported(utm, folder, **one))[third.name] == "imported"
    ends = ("01.blue", "01_2.blue", "02.green", "02_2.blue")
    assert utm.names() == {f"scenes_2020_06_{end}" for end in ends}


def test_the_region_alone(utm, tmp_path):
    near = landsat(tmp_path, "20200601", BANDS[:1], QUALITY)
    far = landsat(tmp_path, "20200602", BANDS[:1], QUALITY, site=Site(west=700_000))
    # Its south edge lies within the buffer of the cloud, and no edge on that of a cell.
    edges = {
        "n": SITE.north - 310,
        "s": SITE.north - 1280,
        "w": SITE.west + 310,
        "e": 610_000,
    }
    utm.run("g.region", **edges, res=10)
    found = statuses(imported(utm, tmp_path, bands="blue", extent="region"))
    assert found == {near.name: "imported", far.name: "outside"}
    assert_array_equal(
        read(utm, "scenes_2020_06_01"), damage(BANDS[:1], MARKED)[:, 10:43, 10:]
    )


def test_other_projections(utm, tmp_path):
    landsat(
        tmp_path,
        "20200601",
        BANDS[:1],
        QUALITY,
        site=Site(32733, north=SITE.north + 1e7),
    )
    place = Site(32634, 159_000, 5_409_000)
    landsat(tmp_path, "20200602", BANDS[:1], QUALITY, site=place)
    imported(utm, tmp_path, bands="blue", buffer=0)

    cleared = damage(BANDS[:1], QUALITY != CLEAR)
    assert_array_equal(read(utm, "scenes_2020_06_01"), cleared)
    (cells,), region = read(utm, "scenes_2020_06_02"), utm.figures("g.region", "-g")
    north, west = float(region["n"]), float(region["w"])
    assert (region["nsres"], (north - SITE.north) % 30, (west - SITE.west) % 30) == (
        "30",
        0,
        0,
    )
    centres = "".join(
        f"{west + 30 * c + 15} {north - 30 * r - 15}\n"
        for r, c in np.ndindex(cells.shape)
    )
    command = [
        "gdaltransform",
        "-s_srs",
        "EPSG:32633",
        "-t_srs",
        "EPSG:32634",
        "-output_xy",
    ]
    x, y = np.loadtxt(
        subprocess.check_output(command, input=centres, text=True).splitlines()
    ).T
    places = np.floor([(place.north - y) / 30, (x - place.west) / 30]).astype(int) + 20
    expected = np.pad(cleared[0], 20, constant_values=np.nan)[tuple(places)].reshape(
        cells.shape
    )
    assert np.isclose(cells, expected, rtol=0, equal_nan=True).mean() > 0.99
    assert np.isin(cells[~np.isnan(cells)], cleared).all()


def test_the_resolutions_of_sentinel_2(utm, tmp_path):
    fine, coarse = BANDS[:2].copy(), BANDS[2:5, ::2, ::2].copy()
    coarse[0, 3, 3], classes = 65535, np.where(CLOUDY, 9, 4)[::2, ::2]
    files = {("B04", 10): fine[0], ("B08", 10): fine[1], ("SCL", 20): classes}
    files |= {
        (key, 20): band for key, band in zip(("B04", "B8A", "B11"), coarse, strict=True)
    }
    product = sentinel(tmp_path / "made", "20220601", files, offset=-1000)
    with zipfile.ZipFile(
        zipped := tmp_path / "download.zip", "w", zipfile.ZIP_DEFLATED
    ) as archive:
        for file in product.rglob("*.*"):
            archive.write(file, file.relative_to(product.parent))

    imported(utm, zipped, bands="red,nir,swir1", buffer=0)
    expected = damage(coarse, classes == 9)
    expected[0, 3, 3] = np.nan
    assert_array_equal(read(utm, "scenes_2022_06_01"), expected)
    assert description(utm, "scenes_2022_06_01.nir").endswith(
        "scale=0.0001 offset=-0.1"
    )

    imported(
        utm, product, "--overwrite", bands="red,nir,swir1", buffer=0, resolution=10
    )
    expected = np.array([*fine, np.kron(coarse[2], np.ones((2, 2)))])
    assert_array_equal(
        read(utm, "scenes_2022_06_01"),
        damage(expected, np.kron(classes, np.ones((2, 2))) == 9),
    )


def test_level_1_products_and_hls(utm, tmp_path):
    red, swir = damage(BANDS[0], COLLAR), BANDS[1, ::2, ::2]
    layers = np.zeros((3, 10, 12))
    layers[0, 9, 11] = layers[1, 9, 0] = layers[2, 5, 5] = 1
    files = {("B04", 10): np.nan_to_num(red), ("B11", 20): swir, ("CLASSI", 60): layers}
    sentinel(tmp_path, "20220601", files, level="1C", offset=-1000)
    for key, cells in {
        "B04": np.where(COLLAR, -9999, BANDS[0] - 18_000),
        "B06": BANDS[1],
    }.items():
        SITE.write(
            tmp_path / f"HLS.L30.T33UXP.2022153T094107.v2.0.{key}.tif",
            cells.astype("i2"),
            30,
        )
    fmask = np.select([COLLAR, CLOUDY], [255, 2], 0).astype("u1")
    SITE.write(tmp_path / "HLS.L30.T33UXP.2022153T094107.v2.0.Fmask.tif", fmask, 30)
    stem, numbers = (
        tmp_path / "LE07_L1TP_191026_20220603_20220603_02_T1",
        BANDS // 100 - 70,
    )
    files = {
        "B3": numbers[0],
        "B5": numbers[1],
        "GM_B3": ROW != 9,
        "QA_PIXEL": 0 * ROW + CLEAR,
    }
    for key, cells in files.items():
        dtype = "u2" if key == "QA_PIXEL" else "u1"
        SITE.write(stem.with_name(f"{stem.name}_{key}.TIF"), cells.astype(dtype), 30)
    gains = {"REFLECTANCE_MULT_BAND_3": "1.5E-03", "REFLECTANCE_ADD_BAND_3": "-0.01"}
    stem.with_name(f"{stem.name}_MTL.json").write_text(json.dumps(gains))

    refusal = imported(utm, tmp_path, status=1, bands="red,swir1").stderr
    assert not utm.names()
    assert re.search(r"mix Level 1, such as \w+L1\w+, with .* HLS\.L30", refusal)
    hls = sorted(tmp_path.glob("HLS*"))
    imported(utm, hls[0], bands="red,swir1", buffer=0, output="hls")
    for path in hls:
        path.unlink()
    imported(utm, tmp_path, bands="red,swir1", buffer=0)

    blocks = (
        np.ma.masked_invalid(red).reshape(30, 2, 36, 2).mean(axis=(1, 3)).filled(np.nan)
    )
    expected = damage(
        np.array([blocks, swir]), np.kron(layers[0] + layers[1], np.ones((3, 3))) > 0
    )
    assert_allclose(read(utm, "scenes_2022_06_01"), expected, atol=0.5)
    expected = damage(np.array([BANDS[0] - 18_000, BANDS[1]]), COLLAR | CLOUDY)
    assert_array_equal(read(utm, "hls_2022_06_02"), expected)
    assert_array_equal(
        read(utm, "scenes_2022_06_03"), [damage(numbers[0], ROW == 9), numbers[1]]
    )
    groups = "scenes_2022_06_01", "hls_2022_06_02", "scenes_2022_06_03"
    assert [description(utm, f"{group}.red") for group in groups] == [
        "type=UInt16 fill=0 scale=0.0001 offset=-0.1",
        "type=Int16 fill=-9999 scale=0.0001 offset=0",
        "type=Byte fill=0 scale=0.0015 offset=-0.01",
    ]


def test_mistakes(grass, utm, tmp_path):
    assert "holds no product" in utm.fail(TOOL, input=tmp_path, output="scenes")
    assert "does not exist" in utm.fail(
        TOOL, input=tmp_path / "absent", output="scenes"
    )
    landsat(tmp_path, "20200601", BANDS, QUALITY)
    assert "grass -c EPSG:32633" in grass.fail(TOOL, input=tmp_path, output="scenes")
    utm.run("t.create", output="mine", title="mine", description="mine")
    assert "<mine> exists" in utm.fail(TOOL, input=tmp_path, output="mine")
    utm.run("g.region", save="study")
    assert "region <study> exists" in utm.fail(TOOL, input=tmp_path, output="study")
    assert "check g.region" in utm.fail(
        TOOL, input=tmp_path, output="scenes", extent="region"
    )
