"""What the machine, or another run, may do to `gapfill series`."""

import json
import os
import resource
import subprocess

import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from grass_gapfill.engine.locks import exclusive
from support import forking
from support.command import ENV, gapfill, refusal, summary, words
from support.sources import CLOUDS, DAYS, TRUTH, write_dated


@pytest.fixture
def given(tmp_path):
    return write_dated(tmp_path / "in")


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_two_runs_at_once_on_one_cube_take_turns(given, tmp_path, name):
    command = words("series", given, tmp_path / name, "--overwrite")
    with exclusive(tmp_path / f".{name}.lock", ""):
        runs = [
            subprocess.Popen(command, env=ENV, stderr=subprocess.PIPE, text=True)
            for _ in range(2)
        ]
        for each in runs:
            assert any("Waiting for another run" in line for line in each.stderr)
    assert [each.communicate() and each.returncode for each in runs] == [0, 0]
    with xr.open_dataset(tmp_path / name) as cube:
        assert_array_equal(cube["red"].values[~CLOUDS], TRUTH[:, 0][~CLOUDS])
    assert {path.name for path in tmp_path.iterdir()} == {"in", name}


def test_a_small_cube_needs_only_small_files(given, tmp_path):
    command = [
        "gapfill",
        "series",
        str(given),
        str(tmp_path / "out.zarr"),
        "--uncertainty",
    ]
    process = forking.run(command, ENV, limits=[(resource.RLIMIT_FSIZE, 200_000)])
    assert process.returncode == 0, process.stderr


def test_full_scratch_space_is_named(given, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    command = [
        "gapfill",
        "series",
        *map(str, (given, tmp_path / "out", "--scratch", scratch)),
    ]
    for size in (1000, 3000):
        process = forking.run(command, ENV, limits=[(resource.RLIMIT_FSIZE, size)])
        assert f"the scratch space in {scratch}" in process.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    "name", [b"r\xe9sultats", b"r\xe9sultats.nc", b"r\xe9/out.zarr"]
)
def test_results_whose_name_is_not_utf8(given, tmp_path, name):
    gapfill("series", given, results := tmp_path / os.fsdecode(name), "--uncertainty")
    gapfill("series", given, results, "--uncertainty", "--overwrite", "--json")
    rows = summary(results, "--maps", tmp_path / os.fsdecode(b"\xe9"))
    assert len(rows) == 2 * len(DAYS)


def test_a_condition_that_never_ends(given, tmp_path):
    count = "WITH n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n) SELECT max(i) FROM n"
    line = refusal("series", given, tmp_path / "out", "--where", f"({count}) > 0")
    assert "it does not end" in line


@pytest.mark.parametrize(
    "fields",
    [
        {"proj:shape": [float("inf"), 32]},
        {"proj:transform": [30, 0, float("inf"), 0, -30, 0]},
        {"raster:bands": [{"scale": float("inf")}]},
        {"proj:epsg": float("inf")},
    ],
)
def test_infinity_in_an_item(given, tmp_path, fields):
    asset = {"href": f"in/{DAYS[0]}.tif", "proj:epsg": 32633, "proj:shape": [24, 32]}
    asset |= {"proj:transform": [30, 0, 0, 0, -30, 0], **fields}
    item = {"type": "Feature", "id": "a", "properties": {"datetime": DAYS[0]}}
    (file := tmp_path / "a.json").write_text(
        json.dumps({**item, "assets": {"red": asset}})
    )
    assert f"{file} is no valid STAC" in refusal("series", file, tmp_path / "out")
