"""The command `gapfill`, in an environment that knows nothing of GRASS."""

import json
import os
import sys

import numpy as np
import rasterio

from support import forking
from support.cluster import LIBRARY

KEPT = {
    k: v for k, v in os.environ.items() if "CACHE" in k or "BLAS" in k or k == "HOME"
}
ENV = {**KEPT, "PYTHONPATH": str(LIBRARY), "PATH": "", "LANG": "C.UTF-8"}
ENV["PYTHONSAFEPATH"] = "1"  # The current folder may be a checkout.


def words(*arguments):
    return [sys.executable, "-Bm", "grass_gapfill.cli", *map(str, arguments)]


def attempt(*arguments):
    return forking.run(["gapfill", *map(str, arguments)], ENV, cwd="/")


def gapfill(*arguments):
    process = attempt(*arguments)
    assert process.returncode == 0, process.stderr
    return process


def refusal(*arguments):
    """The one line with which it fails."""
    process = attempt(*arguments, "--quiet")
    lines = [line for line in process.stderr.splitlines() if "warning:" not in line]
    assert process.returncode in (1, 2)
    assert len(lines) == 1, process.stderr
    return lines[0]


def cells(path):
    with rasterio.open(path) as file:
        return file.read()


def assert_same_files(folder, other):
    """In their names, cells and metadata, but for their history."""
    names = sorted(path.name for path in folder.glob("*.tif"))
    assert names
    assert names == sorted(path.name for path in other.glob("*.tif"))
    for name in names:
        np.testing.assert_array_equal(cells(folder / name), cells(other / name), name)
        assert _metadata(folder / name) == _metadata(other / name), name


def _metadata(path):
    with rasterio.open(path) as file:
        bands = file.descriptions, file.scales, file.offsets, file.units, file.tags(1)
        return repr(
            (
                file.profile["transform"],
                file.crs.to_epsg(),
                file.dtypes,
                file.nodata,
                *bands,
                file.tags().get("TIME"),
            )
        )


def contents(folder):
    """Every file under a folder, with its bytes."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def summary(*arguments):
    """The rows of `gapfill summary`."""
    return json.loads(gapfill("summary", *arguments, "--json").stdout)["rows"]
