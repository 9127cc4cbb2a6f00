"""r.gapfill.export of maps that no import made."""

import os
import shutil
import subprocess

import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from dev.archives import register
from grass_gapfill.core.band_encoding import CELL_TYPES
from grass_gapfill.io.cell_types import Values
from support.geotiffs import read_geotiff
from support.meddling import CTRL_C, KILL, meddle

TOOL = "r.gapfill.export"
NAN = np.nan


@pytest.mark.parametrize(
    ("values", "kind", "fill"),
    [
        ([0, 255], "Byte", None),
        ([1, 255, NAN], "Byte", 0),
        ([0, 254, NAN], "Byte", 255),
        ([0, 255, NAN], "UInt16", 65535),
        ([-1, 5, NAN], "Int16", -9999),
        ([-20000, -9999, 5, NAN], "Int16", -32768),
        ([-1, 40000], "Int32", None),
        ([0.5, np.inf, NAN], "Float32", None),
        ([0.5, 2**24 + 1], "Float64", None),
        ([NAN], "Byte", 0),
    ],
)
def test_the_smallest_type(values, kind, fill):
    assert Values.of([np.array(values, float)], []).smallest_type() == (kind, fill)


@given(
    st.lists(
        st.one_of(st.integers(-70_000, 70_000), st.floats(), st.just(NAN)), min_size=1
    )
)
def test_the_smallest_type_loses_nothing(values):
    values = np.array(values, float)
    kind, fill = Values.of(np.array_split(values, 2), []).smallest_type()
    stored = np.where(np.isnan(values), NAN if fill is None else fill, values)
    stored = stored.astype(CELL_TYPES[kind]).astype(float)
    assert_array_equal(np.where(stored == fill, NAN, stored), values)


def test_a_group_on_its_own_cells_or_the_region(grass, tmp_path):
    image = np.array([[[1, 2, NAN], [4, 5, 6]], [[0.1, 1e300, 0], [NAN, 0, 0]]])
    grass.write("image", image, "DCELL")
    grass.run("r.support", map="image.1", semantic_label="red", units="<K & 'K'>")
    grass.run("r.timestamp", map="image.1", date="2 Nov 2014 9:05/3 Nov 2014")
    grass.run("g.region", w=30)
    grass.run("r.mapcalc", expression="MASK = row() == 1")

    assert not grass.run(TOOL, input="image", output=tmp_path / "whole.tif").stderr
    grass.run(TOOL, input="image.1", output=tmp_path / "part.tif", extent="region")

    whole, part = (read_geotiff(tmp_path / name) for name in ("whole.tif", "part.tif"))
    assert_array_equal(whole.cells, image)
    assert whole.info["geoTransform"] == [0, 30, 0, 60, 0, -30]
    assert whole.info["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"
    assert whole.bands("description") == ["red", "image.2"]
    assert whole.bands("unit") == ["<K & 'K'>", None]
    tags = whole.info["metadata"][""]
    assert (tags["TIME"], tags["END_TIME"]) == (
        "2014-11-02T09:05:00",
        "2014-11-03T00:00:00",
    )
    assert (part.cells.dtype, part.cells.tolist()) == (np.uint8, [[[2, 0], [0, 0]]])


@pytest.mark.parametrize(("side", "factors"), [(512, []), (600, [2]), (2200, [4, 8])])
def test_overviews_hold_the_means_of_the_known_cells(grass, tmp_path, side, factors):
    image = np.random.default_rng(0).random((1, 8, side))
    image[:, ::2] = NAN
    grass.write("image", image)
    grass.run(TOOL, input="image.1", output=tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.overviews(1) == factors
        for factor in factors:
            blocks = image.reshape(8 // factor, factor, -1, factor)
            found = file.read(1, out_shape=blocks.shape[::2])
            assert_allclose(found, np.nanmean(blocks, axis=(1, 3)), rtol=1e-5)


def test_values_that_have_left_the_type_of_their_download(grass, tmp_path):
    grass.write("image", [[[0, 7, NAN]]])
    grass.run(
        "r.support", map="image.1", description="type=UInt16 fill=0 scale=0.5 offset=1"
    )
    assert (
        "is written as Byte"
        in grass.run(TOOL, input="image", output=tmp_path / "a.tif").stderr
    )
    file = read_geotiff(tmp_path / "a.tif")
    assert (file.cells.tolist(), file.bands("noDataValue")) == ([[[0, 7, 255]]], [255])
    assert (file.bands("scale"), file.bands("offset")) == ([0.5], [1])


def test_no_file_is_lost_or_left_half_written(grass, tmp_path):
    folder = tmp_path / "results"
    folder.mkdir()
    grass.write("image", np.random.default_rng(0).random((1, 200, 200)))
    old = {folder / name: b"old" for name in ("a_source.tif", "a.tif.aux.xml")}
    for path, content in old.items():
        path.write_bytes(content)
    options = {"input": "image", "source": "image.1", "output": folder / "a.tif"}
    # Without type=, the search for a dataset of that name may set up the temporal
    # database.
    assert "a_source.tif exists" in grass.fail(TOOL, type="group", **options)
    command = grass.command(TOOL, "--overwrite", **options)
    process = meddle(
        grass, tmp_path, command, CTRL_C, "os.remove", r"[0-9a-f]{16}\.tif", 2
    )
    assert "Interrupted" in process.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == old

    grass.run(*command)
    assert sorted(path.name for path in folder.iterdir()) == ["a.tif", "a_source.tif"]
    grass.run("r.external", "-o", input=folder / "a.tif", output="link")
    assert "is an input" in grass.fail(
        TOOL, "--overwrite", input="link", output=folder / "a.tif"
    )
    grass.run("i.group", group="link", input="image.1")
    assert "type=raster or type=group" in grass.fail(
        TOOL, input="link", output=folder / "b.tif"
    )
    assert "is a folder" in grass.fail(TOOL, input="image", output=folder)
    assert "GeoTIFF" in grass.run(TOOL, input="image", output=folder / "b.png").stderr
    assert "<absent> found" in grass.fail(TOOL, input="absent", output=folder / "b.tif")


def test_a_disk_that_is_too_small(grass, tmp_path):
    if (
        not shutil.which("unshare")
        or subprocess.run(["unshare", "-rm", "true"]).returncode
    ):
        pytest.skip("A small disk of the test's own needs a mount namespace")
    grass.write("image", np.random.default_rng(0).random((1, 200, 200)))
    script = (
        'mount -t tmpfs -o size=100k none "$0" && echo old >"$0/a.tif"; '
        f'{TOOL} --overwrite input=image output="$0/a.tif"; '
        'echo $?; ls -A "$0"; cat "$0/a.tif"'
    )
    process = grass.run("unshare", "-rm", "sh", "-c", script, str(tmp_path))
    assert process.stdout.split() == ["1", "a.tif", "old"]
    assert "ERROR: Cannot write" in process.stderr


def test_a_dataset_of_tiles_in_relative_time(grass, tmp_path):
    cells = {
        "west": [[1, 2]],
        "east": [[NAN, 2, 3]],
        "other": [[4, 5, 6]],
        "later": [[7]],
    }
    for name, values in cells.items():
        grass.write_map(name, values)
    (listing := tmp_path / "maps").write_text(
        "west|1|B10\neast|1|B10\nother|1|B2\nlater|4|B2\n"
    )
    grass.run(
        "t.create", output="days", temporaltype="relative", title="A", description="A"
    )
    grass.run("t.register", input="days", file=listing, unit="days")

    grass.run(TOOL, input="days", output=tmp_path, where="start_time < 3")

    (file,) = map(read_geotiff, list(tmp_path.glob("*.tif")))
    assert (file.bands("description"), file.info["metadata"][""]["TIME"]) == (
        ["B2", "B10"],
        "1 days",
    )
    assert file.cells.tolist() == [[[4, 5, 6]], [[1, 2, 3]]]


def test_a_killed_export_goes_on_and_leaves_no_drafts(grass, tmp_path):
    images = np.arange(12).reshape(3, 1, 2, 2)
    register(grass, "days", zip("123", images, strict=True), unit="days")
    options = {"input": "days", "output": (folder := tmp_path / "results")}
    meddle(
        grass, tmp_path, grass.command(TOOL, **options), KILL, "os.rename", "days_2.tif"
    )
    assert len(list(folder.glob(".r.gapfill.*"))) == 1
    written = (folder / "days_1.tif").stat().st_mtime_ns

    grass.run(TOOL, **options)

    assert (folder / "days_1.tif").stat().st_mtime_ns == written
    assert_array_equal(
        [read_geotiff(path).cells for path in sorted(folder.iterdir())], images
    )
    grass.write_map("days0", images[1, 0])
    assert "days_1.tif exists" in grass.attempt(TOOL, **options).stderr


def test_a_name_that_grass_cannot_decode(grass, tmp_path):
    folder = tmp_path / os.fsdecode(b"r\xe9sultats")
    assert "the locale's encoding" in grass.fail(TOOL, input="image", output=folder)
