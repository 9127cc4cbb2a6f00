"""The commands of docs/landsat.md, from a product's folder to an exported GeoTIFF."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from scipy import ndimage

from dev.landscape import landscape, stripes
from support.mapset import new_project

PAGE = Path(__file__).resolve().parents[2] / "docs" / "landsat.md"
STRIPES = stripes(64, 72, width=6, shift=20)


def follow_the_landsat_page(grass, product, folder):
    """Run the page's commands on a copy of a product, and check the file that they export."""
    shutil.copytree(product, folder)
    folder.chmod(0o755)
    page = PAGE.read_text(encoding="utf-8")
    commands = "".join(re.findall(r"```sh\n(.*?)```", page, re.S))
    subprocess.run(["sh", "-ec", commands], cwd=folder, env=grass.env, check=True)

    files = [path for path in sorted(folder.glob("*_B[1-57].TIF")) if "_GM_" not in path.name]
    given = np.array([tifffile.imread(path) for path in files])
    with tifffile.TiffFile(folder / "filled.tif") as tiff:
        filled, nodata = np.moveaxis(tiff.asarray(), -1, 0), tiff.pages[0].nodata
        assert "GDAL_NODATA" in tiff.pages[0].tags
    gaps, observed = grass.read_map("gaps"), given.any(axis=0)
    quality = tifffile.imread(next(folder.glob("*_QA_PIXEL.TIF")))

    assert (filled.dtype, nodata) == (given.dtype, 0)
    assert_array_equal(filled[:, gaps == 0], given[:, gaps == 0])
    assert (gaps[observed & (quality & 0b11111 > 0)] > 0).all()
    assert np.mean(gaps[observed] == 0) > 0.2
    assert filled[:, observed].all()
    return filled.all(axis=0), observed


@pytest.mark.parametrize("level", ["L1TP", "L2SP"])
def test_usgs_products_from_import_to_export(grass_env, imagery, tmp_path, level):
    (product,) = imagery.glob(f"usgs-products/LE07_{level}_*")
    grass = new_project(grass_env, tmp_path, next(product.glob("*_QA_PIXEL.TIF")))
    filled, observed = follow_the_landsat_page(grass, product, tmp_path / "scene")
    assert not filled[~ndimage.binary_dilation(observed)].any()


def test_a_generated_product_from_import_to_export(grass, tmp_path):
    row, column = np.indices((64, 72)) - np.array([32, 36])[:, None, None]
    inside = (abs(0.9 * row - 0.43 * column) < 20) & (abs(0.43 * row + 0.9 * column) < 25)
    quality = np.select([STRIPES | ~inside, np.hypot(row, column) < 4], [1, 5896], 5440)
    bands = landscape(64, 72, bands=6)[0] * 200 * (quality != 1)
    files = {f"SR_B{number}": band for number, band in zip("123457", bands, strict=True)}
    prefix = tmp_path / "product" / "LE07_L2SP_000000_20200101_20200101_02_T1"
    prefix.parent.mkdir()
    Path(f"{prefix}_MTL.txt").touch()
    for name, cells in {**files, "QA_PIXEL": quality, "QA_RADSAT": 0 * quality}.items():
        tifffile.imwrite(f"{prefix}_{name}.TIF", cells.astype(np.uint16))

    filled, _ = follow_the_landsat_page(grass, prefix.parent, tmp_path / "scene")

    # A stripe cuts off the southern corner, which nothing then tells from the collar.
    assert filled[ndimage.binary_erosion(inside, iterations=3) & (row < 20)].all()
    assert not filled[~inside].any()
