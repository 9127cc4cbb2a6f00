"""From downloads to files that are like them: import, fill and export together."""

import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from scipy import ndimage

from dev.landscape import clouds, landscape
from dev.products import sentinel
from support.command import assert_same_files, gapfill
from support.geotiffs import read_geotiff
from support.mapset import new_project

SIX = ["blue", "green", "red", "nir", "swir1", "swir2"]


def test_an_archive_that_mixes_offsets(utm, tmp_path):
    """The land stays as it is, while the numbers jump by 1000."""
    truth, random = landscape(64, 64, bands=2)[0] * 15, np.random.default_rng(0)
    days = {"20220105": 0, "20220115": 0, "20220125": 1000, "20220204": 1000}
    collar, given = np.add(*np.indices((64, 64))) < 20, []
    for seed, (day, shift) in enumerate(days.items()):
        cloudy = clouds(64, 64, seed=seed, share=0.15)
        given.append(
            np.where(cloudy, 9000, np.rint(random.normal(truth + shift, 5))) * ~collar
        )
        classes = np.where(cloudy, 9, 4) * ~collar
        files = {
            ("B04", 20): given[-1][0],
            ("B8A", 20): given[-1][1],
            ("SCL", 20): classes,
        }
        sentinel(tmp_path / "downloads", day, files, offset=-shift)
    utm.run(
        "r.gapfill.import",
        input=tmp_path / "downloads",
        output="scenes",
        bands="red,nir",
    )
    utm.run("g.region", region="scenes")
    beside = {"uncertainty": "sigma", "source": "source"}
    utm.run("r.gapfill.series", input="scenes", output="filled", **beside)
    utm.run("r.gapfill.series", input="scenes", output="regular", step="7 days")

    utm.run("r.gapfill.export", input="filled", output=tmp_path / "filled", **beside)
    utm.run("r.gapfill.export", input="regular", output=tmp_path / "regular")

    dates = sorted(tmp_path.glob("filled/*31.tif"))
    regular = sorted(tmp_path.glob("regular/*.tif"))
    assert (len(dates), len(regular)) == (4, 5)
    for file in map(read_geotiff, (*dates, *regular)):
        assert (file.cells.dtype, file.bands("noDataValue")) == (np.uint16, [0, 0])
        assert file.bands("description") == ["red", "nir"]
        assert ((file.cells == 0) == collar).all()
        reflectance = file.cells * file.bands("scale")[0] + file.bands("offset")[0]
        assert np.sqrt(np.mean((reflectance - truth / 1e4)[:, ~collar] ** 2)) < 0.003
    for path, download in zip(dates, given, strict=True):
        sigma, source = (
            read_geotiff(path.with_stem(f"{path.stem}_{key}")) for key in beside
        )
        observed = source.cells[0] == 0
        assert 0.3 < observed.mean() < 0.85
        assert_array_equal(read_geotiff(path).cells[:, observed], download[:, observed])
        assert source.bands("metadata")[0][""]["CATEGORY_0"] == "observed"
        assert sigma.bands("scale") == [0.0001] * 2
        assert (sigma.cells[:, ~observed & ~collar] > 0).all()


def read_with_gdal(address, folder):
    whole_bytes = (
        ["-ot", "UInt16", "-co", "NBITS=16"] if address.suffix == ".jp2" else []
    )
    subprocess.run(
        ["gdal_translate", "-q", *whole_bytes, address, folder / "band.tif"], check=True
    )
    return tifffile.imread(folder / "band.tif")


@pytest.mark.parametrize(
    ("pattern", "epsg", "nir", "scale", "offset", "time"),
    [
        (
            "usgs-products/LE07_L1TP_*",
            32652,
            "1_B4.TIF",
            2.8036e-3,
            -0.017555,
            "00:09:40",
        ),
        ("usgs-products/LE07_L2SP_*", 32755, "SR_B4.TIF", 2.75e-5, -0.2, "23:01:59"),
        ("downloads/LC09_*.tar", 32650, "_B5.TIF", 2e-5, -0.1, "02:05:18"),
        ("downloads/S2A_MSIL1C_*.zip", 32756, "_B8A.jp2", 1e-4, 0, "00:02:41"),
        ("downloads/S2A_MSIL2A_*", 32629, "_B8A_60m.jp2", 1e-4, -0.1, "11:54:11"),
    ],
)
def test_real_products(
    grass_env, imagery, tmp_path, pattern, epsg, nir, scale, offset, time
):
    (product,) = imagery.glob(pattern)
    grass = new_project(grass_env, tmp_path, f"EPSG:{epsg}")
    printed = grass.run("r.gapfill.import", input=product, output="scenes").stdout
    group = re.search(r"scenes\w+", printed)[0]
    grass.run(
        "r.gapfill.export", input=group, type="group", output=tmp_path / "scene.tif"
    )

    if product.is_file():
        shutil.unpack_archive(product, product := tmp_path / "unpacked")
    given, file = (
        read_with_gdal(next(product.rglob(f"*{nir}")), tmp_path),
        read_geotiff(tmp_path / "scene.tif"),
    )
    kept = file.cells[3] != 0
    assert file.cells.dtype == given.dtype
    assert_array_equal(file.cells[3][kept], given[kept])
    assert kept.sum() > 0.2 * np.count_nonzero(given)
    assert file.bands("description") == SIX
    assert (file.bands("scale")[3], file.bands("offset")[3]) == pytest.approx(
        (scale, offset)
    )
    assert file.info["metadata"][""]["TIME"].endswith(time)
    for quality in product.rglob("*_QA_PIXEL.TIF"):
        assert not kept[tifffile.imread(quality) & 0b11111 > 0].any()
    for classes in product.rglob("*_SCL_60m.jp2"):
        assert not kept[np.isin(read_with_gdal(classes, tmp_path), (3, 8, 9, 10))].any()


def landsat_bands(product):
    """By label: the cells, the scale and the offset, as the product's own metadata
    gives them.
    """
    text = next(product.glob("*_MTL.txt")).read_text()
    group = (
        "LEVEL2_SURFACE_REFLECTANCE_PARAMETERS"
        if "_L2" in text[:2000]
        else "LEVEL1_RADIOMETRIC"
    )
    figures = dict(reversed(re.findall(r"(\w+) = (\S+)", text[text.index(group) :])))
    numbers = "234567" if re.search('SPACECRAFT_ID = "LANDSAT_[89]', text) else "123457"
    for label, number in zip(SIX, numbers, strict=True):
        name = re.search(rf'FILE_NAME_BAND_{number} = "(.*)"', text)[1]
        factors = (
            float(figures[f"REFLECTANCE_{x}_BAND_{number}"]) for x in ("MULT", "ADD")
        )
        yield label, product / name, *factors


def sentinel_bands(product):
    root = ElementTree.parse(next(product.rglob("MTD_MSIL*.xml")))
    unit = float(
        next(
            x.text
            for x in root.iter()
            if re.fullmatch("(BOA_)?QUANTIFICATION_VALUE", x.tag)
        )
    )
    numbers = {
        x.get("physicalBand"): x.get("bandId")
        for x in root.iter("Spectral_Information")
    }
    offsets = {
        x.get("band_id"): float(x.text)
        for x in root.iter()
        if x.tag.endswith("_ADD_OFFSET")
    }
    for label, key in zip(SIX, ("B02", "B03", "B04", "B8A", "B11", "B12"), strict=True):
        path = next(x for x in product.rglob(f"*_{key}*.jp2") if "IMG_DATA" in x.parts)
        yield (
            label,
            path,
            1 / unit,
            offsets.get(numbers[key.replace("B0", "B")], 0) / unit,
        )


@pytest.mark.parametrize(
    "pattern", ["LC08*", "LC09*", "LT05*", "S2A_MSIL1C*", "S2A_MSIL2A*"]
)
def test_the_whole_job_on_real_downloads(grass_env, imagery, tmp_path, pattern):
    """Both fronts keep each observed value, and give it the scale of the product's
    metadata.
    """
    (download,) = imagery.glob(f"downloads/{pattern}")
    if (product := download).is_file():
        shutil.unpack_archive(download, product := tmp_path / "unpacked")
    bands = list(
        (sentinel_bands if pattern.startswith("S2") else landsat_bands)(product)
    )
    grass = new_project(grass_env, tmp_path, bands[-1][1])
    # The scene of Landsat 8 is overcast.
    marked = (
        "gap" if pattern == "LC08*" else "gap,cloud,shadow,saturated,cirrus,adjacent"
    )
    grass.run("r.gapfill.import", input=download, output="scenes", conditions=marked)
    grass.run("g.region", region="scenes")
    grass.run("r.gapfill.series", input="scenes", output="filled", source="origin")
    grass.run(
        "r.gapfill.export", input="filled", source="origin", output=tmp_path / "grass"
    )
    gapfill("series", download, tmp_path / "shell", "--source", "--conditions", marked)

    assert_same_files(tmp_path / "grass", tmp_path / "shell")
    file, source = map(read_geotiff, sorted(tmp_path.glob("grass/*.tif")))
    observed = source.cells[0] == 0
    assert observed.mean() > 0.1
    for number, (label, path, scale, offset) in enumerate(bands):
        given, made = read_with_gdal(path, tmp_path), file.cells[number]
        assert file.bands("description")[number] == label
        assert (
            file.bands("scale")[number],
            file.bands("offset")[number],
        ) == pytest.approx((scale, offset))
        if given.shape == made.shape:
            assert_array_equal(made[observed], given[observed])
        else:
            means = ndimage.zoom(
                ndimage.uniform_filter(given * 1.0, 2),
                np.divide(made.shape, given.shape),
                order=1,
            )
            assert np.median(made[observed] / means[observed]) == pytest.approx(
                1, abs=0.03
            )
        assert made[source.cells[0] != source.bands("noDataValue")[0]].all()
