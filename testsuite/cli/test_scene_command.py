"""`gapfill scene`."""

import json

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_array_equal

from dev.landscape import landscape, stripes
from dev.products import SITE
from grass_gapfill import fill
from support.arrays import damage
from support.command import cells, gapfill, refusal

TRUTH, BASE = landscape(60, 70, bands=2)
GAPS = stripes(60, 70)


def write(path, image, dtype="u2", nodata=0, west=SITE.west):
    place = {
        "crs": "EPSG:32633",
        "transform": rasterio.Affine(30, 0, west, 0, -30, SITE.north),
    }
    count, height, width = image.shape
    with rasterio.open(
        path,
        "w",
        "GTiff",
        width,
        height,
        count,
        dtype=np.dtype(dtype),
        nodata=nodata,
        **place,
    ) as file:
        file.write(image.astype(dtype))
    return path


def test_the_cells_are_those_of_r_gapfill(utm, tmp_path):
    """The base lies ten cells to the west."""
    target = write(tmp_path / "target.tif", TRUTH * ~GAPS)
    base = write(tmp_path / "base.tif", np.roll(BASE, 10, 2), west=SITE.west - 300)
    for path in (base, target):
        utm.run("r.in.gdal", input=path, output=path.stem)
    utm.run("g.region", raster="target.1")
    beside = {"uncertainty": "errors", "source": "origin", "suspect": "odd"}
    utm.run(
        "r.gapfill",
        "-t",
        group="target",
        base_group="base",
        output="filled",
        buffer=1,
        **beside,
    )
    utm.run("r.gapfill.export", input="filled", output=tmp_path / "grass.tif", **beside)

    flags = "--texture", "--buffer", 1, *(f"--{kind}" for kind in beside)
    process = gapfill(
        "scene", target, tmp_path / "shell.tif", "--base", base, *flags, "--json"
    )

    assert "from base 1" in json.loads(process.stdout)["cells_filled"]
    for ending in ("", *(f"_{kind}" for kind in beside)):
        assert_array_equal(
            *(cells(tmp_path / f"{front}{ending}.tif") for front in ("shell", "grass"))
        )


@pytest.mark.parametrize(
    ("dtype", "nodata"), [("u1", 255), ("i2", -9999), ("f4", np.nan), ("f8", -3.4e38)]
)
def test_the_file_is_like_the_input(tmp_path, dtype, nodata):
    truth = TRUTH - TRUTH[:, ~GAPS].min()
    with rasterio.open(
        write(tmp_path / "a.tif", np.where(GAPS, nodata, truth), dtype, nodata), "r+"
    ) as file:
        file.descriptions, file.scales, file.offsets = ("nir", "red"), (0.5, 2), (-1, 0)

    gapfill("scene", tmp_path / "a.tif", tmp_path / "b.tif", "--all")

    with (
        rasterio.open(tmp_path / "a.tif") as given,
        rasterio.open(tmp_path / "b.tif") as made,
    ):
        for key in (
            "dtypes",
            "nodata",
            "descriptions",
            "scales",
            "offsets",
            "transform",
            "crs",
        ):
            assert repr(getattr(made, key)) == repr(getattr(given, key))
        assert abs(made.read() - fill(damage(truth, GAPS))).max() <= 0.5 + 1e-3
        assert_array_equal(made.read()[:, ~GAPS], truth[:, ~GAPS])


def test_gaps_by_a_file_or_by_a_value(tmp_path):
    marks = write(tmp_path / "gaps.tif", GAPS[None], "u1", None)
    whole, holed = (
        write(tmp_path / f"{n}.tif", x, nodata=None)
        for n, x in enumerate((TRUTH, TRUTH * ~GAPS))
    )
    told = gapfill("scene", holed, tmp_path / "plain.tif", "--all").stderr
    assert "taken as missing: --nodata 0" in told
    gapfill("scene", whole, tmp_path / "marked.tif", "--gaps", marks)
    gapfill("scene", holed, tmp_path / "valued.tif", "--nodata", "0,-9999", "--all")
    assert_array_equal(cells(tmp_path / "marked.tif"), cells(tmp_path / "valued.tif"))
    assert_array_equal(cells(tmp_path / "marked.tif"), cells(tmp_path / "plain.tif"))


def test_a_mistake_gets_one_line_and_loses_nothing(tmp_path):
    given = write(tmp_path / "a.tif", TRUTH * ~GAPS)
    (old := tmp_path / "old_source.tif").write_text("old")
    (tmp_path / "cut.tif").write_bytes(given.read_bytes()[:3000])
    far = write(tmp_path / "far.tif", BASE, west=700_020)
    new, before = (
        tmp_path / "new.tif",
        {path: path.read_bytes() for path in tmp_path.iterdir()},
    )
    for message, arguments in {
        "does not exist": (tmp_path / "absent.tif", new),
        "cut.tif cannot be used": (tmp_path / "cut.tif", new),
        "old_source.tif cannot be used": (old, new),
        "is an input": (given, given, "--overwrite"),
        "old_source.tif exists": (given, tmp_path / "old.tif", "--source"),
        "no observed cells": (given, new, "--base", far),
        "excludes --replace": (given, new, "--keep", "--replace"),
        "must name a GeoTIFF": (given, tmp_path),
    }.items():
        assert message in refusal("scene", *arguments)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
